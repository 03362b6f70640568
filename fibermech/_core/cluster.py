"""Jobs on a Dask cluster.

A record stays with the worker that made it, and other workers are sent just the parts that their jobs pick. If it is
lost with its worker, Dask makes it again. Workers that see the client's folder also write their records there, so
that a later build can take them up.
"""

import concurrent.futures
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from fibermech.errors import FibermechError, InputError

from .compiled import become_worker
from .jobs import Job, Runner, in_window
from .records import Record, Stored, is_whole, write_record

_CONNECT_SECONDS = 10
_IDLE_SECONDS = 60
_JOBS_A_THREAD = 4  # in flight: enough that Dask can put each near its inputs


@contextmanager
def cluster(address: str) -> Iterator[Runner]:
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask. Install fibermech with its `dask` extra.") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "or leave the scheduler out to use local workers."
        ) from None
    with client, client.as_current():
        yield _Cluster(client, address)


class _Cluster(Runner):
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._held: dict[Path, Any] = {}
        self._is_shared: dict[Path, bool] = {}

    def __call__(self, jobs: Iterable[Job]) -> Iterator[Job]:
        import distributed

        jobs = list(jobs)
        yield from super().__call__(job for job in jobs if job.stays_here)
        try:
            sent = (job for job in jobs if not job.stays_here)
            for job, future in in_window(sent, self._window, self._submit, self._wait):
                if future.status in ("error", "cancelled"):
                    future.result()
                if not job.is_passed_on and not is_whole(job.output):
                    write_record(job.output, future.result())
                yield job
        except (distributed.KilledWorker, concurrent.futures.CancelledError, OSError) as error:
            raise FibermechError(
                f"the cluster at {self._address} lost its workers or its scheduler ({error}). "
                "Check their logs and their memory, and run again."
            ) from error

    def forget(self, paths: Iterable[Path]) -> None:
        for path in paths:
            self._held.pop(path, None)

    def _window(self) -> int:
        return max(1, _JOBS_A_THREAD * sum(self._client.nthreads().values()))

    def _submit(self, job: Job) -> Any:
        output = job.output.absolute() if self._sees(job.output.parent) else None
        with warnings.catch_warnings():
            # Scattered data is lost with its worker; data in the task itself is sent again.
            warnings.filterwarnings("ignore", "Sending large graph")
            arguments = [self._argument(item) if isinstance(item, Stored) else item for item in job.inputs]
            key = f"{job.output.name.partition('-')[0]}-{uuid.uuid4().hex}"
            self._held[job.output] = self._client.submit(_run, job.function, output, *arguments, key=key)
        return self._held[job.output]

    def _argument(self, stored: Stored[Any, Any]) -> Any:
        if stored.path in self._held:
            return self._client.submit(stored.pick, self._held[stored.path], key=f"part-{uuid.uuid4().hex}")
        if self._sees(stored.path.parent):
            return Stored(stored.path.absolute(), stored.kind, stored.pick)
        return stored.load()

    def _sees(self, folder: Path) -> bool:
        """Whether the workers have this very folder."""
        if folder not in self._is_shared:
            self._wait([self._client.submit(int, pure=False)], "ALL_COMPLETED")
            token = folder.absolute() / f"seen-{uuid.uuid4().hex}"
            token.touch()
            try:
                self._is_shared[folder] = all(self._client.run(_exists, token).values())
            finally:
                token.unlink()
        return self._is_shared[folder]

    def _wait(self, futures: list[Any], return_when: str) -> Any:
        import distributed

        while True:
            try:
                return distributed.wait(futures, _IDLE_SECONDS, return_when)
            except TimeoutError:
                if not self._client.nthreads():
                    raise FibermechError(
                        f"the scheduler at {self._address} has no workers. Start some with `dask worker`."
                    ) from None


def _exists(path: Path) -> bool:
    return path.exists()


def _run(function: Callable[..., Record], output: Path | None, *arguments: Any) -> Record:
    become_worker()
    with threadpool_limits(1):
        record = function(*(item.load() if isinstance(item, Stored) else item for item in arguments))
    if output is not None and output.parent.is_dir():
        write_record(output, record)
    return record
