"""Running one job for each of many samples: side by side or on Dask, and only once, whatever interrupts it."""

import json
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from xxhash import xxh3_64

from fibermech._core.arrays import Array
from fibermech._core.compiled import all_cores
from fibermech._core.files import make_folder, read_bytes
from fibermech._core.jobs import Job
from fibermech._core.progress import log, track
from fibermech._core.records import Record, read_record
from fibermech._core.runners import runner
from fibermech._core.version import __version__
from fibermech.errors import FibermechError, FibermechWarning, InputError, located, warn

from .study import Study

MOST_SAMPLES = 100_000
_MOST_WARNINGS = 5  # each sample may give the same one, with its own figures


@dataclass(frozen=True)
class SampleData(Record):
    """What a sample's job takes and gives: JSON, and any arrays."""

    content: str
    arrays: list[Array]

    @classmethod
    def of(cls, content: Any, arrays: Sequence[Array] = ()) -> "SampleData":
        return cls(json.dumps(content), list(arrays))

    @property
    def digest(self) -> str:
        digest = xxh3_64((__version__ + self.content).encode())
        for array in self.arrays:
            digest.update(array.tobytes())
        return digest.hexdigest()


def stamp_of(study: Study) -> str:
    """Of the files that it names, so that no sample is taken up again once one of them has changed."""
    digest = xxh3_64()
    for file in study.files:
        if file != study.path and file.is_file():
            digest.update(read_bytes(file))
    return digest.hexdigest()


def check_samples(count: int, workers: int | None) -> None:
    if not 2 <= count <= MOST_SAMPLES:
        raise InputError(f"samples is {count}. Give from 2 to {MOST_SAMPLES}.")
    if workers is not None and workers < 1:
        raise InputError(f"workers is {workers}. It must be 1 or more.")


def answered(seed: int, work: Callable[[], Any]) -> SampleData:
    """In a job: what the work gives, with its warnings."""
    with warnings.catch_warnings(record=True) as caught, located(f"seed {seed}"), _quiet():
        warnings.simplefilter("always", FibermechWarning)
        found = work()
    return SampleData.of([found, [str(item.message) for item in caught if item.category is FibermechWarning]])


def run_samples(
    job: Callable[[SampleData], SampleData],
    samples: Sequence[SampleData],
    workers: int | None,
    scheduler: str | None,
    kept: Path | None = None,
    says_what_is_kept: bool = True,
) -> list[Any]:
    """Each one's answer. Those that are done stay in the folder `kept`, until `forget_samples`."""
    with tempfile.TemporaryDirectory(prefix="fibermech-") as temporary:
        folder = kept or Path(temporary)
        make_folder(folder)
        jobs = {sample.digest: Job(job, [sample], folder / f"{sample.digest}.sample") for sample in samples}
        left = [one for one in jobs.values() if not _is_done(one.output)]
        if len(left) < len(jobs) and says_what_is_kept:
            log.info("an earlier run finished %d of the %d samples", len(jobs) - len(left), len(jobs))
        if left:
            with runner(min(workers or all_cores(), len(left)), scheduler) as run:
                for _ in track(run(left), "Samples", len(left)):
                    pass
        results = [json.loads(read_record(jobs[sample.digest].output, SampleData).content) for sample in samples]
    for message in list(dict.fromkeys(message for _, said in results for message in said))[:_MOST_WARNINGS]:
        warn(message)
    return [found for found, _ in results]


def forget_samples(kept: Path) -> None:
    for file in kept.glob("*.sample"):
        file.unlink()
    with suppress(OSError):
        kept.rmdir()


def _is_done(output: Path) -> bool:
    try:
        return output.exists() and bool(read_record(output, SampleData))
    except FibermechError:
        return False


@contextmanager
def _quiet() -> Iterator[None]:
    """Every sample would say the same."""
    level = log.level
    log.setLevel("WARNING")
    try:
        yield
    finally:
        log.setLevel(level)
