"""A laboratory's set of tests on a study's paper, along and across the machine direction, over several seeds."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

from fibermech._core.files import PathLike
from fibermech._core.progress import log
from fibermech.analysis.statistics import scatter_of_rows
from fibermech.errors import unknown
from fibermech.physics.structure import Structure

from .laboratory import DIRECTIONS, MEASURES, measured, paper_sample, paper_tables
from .samples import check_samples, run_samples
from .study import Study

TESTS = ("stiffness", "tension", "compression")


def datasheet(
    study: PathLike,
    samples: int = 4,
    *,
    tests: Collection[str] = TESTS,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
) -> dict[str, Any]:
    """Each measure's `unit`, and its mean, deviation and 95% interval along the machine direction and across it.

    The `tests` are of "stiffness", "tension" and "compression". The last two need a strength. Samples that are done are
    kept in the folder `checkpoint`.
    """
    read = Study(Path(study))
    check_samples(samples, workers)
    for name in set(tests) - set(TESTS):
        raise unknown("test", name, TESTS)
    tables = [paper_tables(read, {}, number) for number in range(samples)]
    first = Study(read.path, tables[0])
    if not Structure(first.as_saved, first.material).has_strength:
        log.info("the material has no strength, so only its stiffness is tested")
        tests = ["stiffness"]
    given = [paper_sample(read, own, tests, DIRECTIONS) for own in tables]
    runs = run_samples(measured, given, workers, scheduler, None if checkpoint is None else Path(checkpoint))

    def scatter(part: str) -> dict[str, Any]:
        return scatter_of_rows([{k: v for k, v in run[part].items() if isinstance(v, float)} for run in runs])

    found = {direction: scatter(direction) for direction in DIRECTIONS}
    measures = {
        name: {"unit": measure.unit, **{way: found[way][name] for way in DIRECTIONS}, "differs": measure.differs}
        for name, measure in MEASURES.items()
        if all(name in found[way] for way in DIRECTIONS)
    }
    curves = {way: [run[way]["curve"] for run in runs if "curve" in run[way]] for way in DIRECTIONS}
    return {"samples": samples, "sheet": scatter("sheet"), "measures": measures, "curves": curves}
