"""The commands that find a network's limits: fracture, buckle and modes."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from fibermech.cli import options as o
from fibermech.report import terminal

_Count = Annotated[int, o.option("Cases", "Find so many of the lowest shapes.")]
_OneCase = Annotated[str | None, o.option("Cases", "Take only the case of this name.")]


def fracture(
    study: o.StudyFile,
    *,
    case: _OneCase = None,
    breaking: o.Breaking,
    stepping: o.Stepping,
    method: o.WholeMethod = None,
    samples: o.Samples = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    results: o.Output,
) -> None:
    """Break fibers and bonds until the network fails: its curve, its strength and its crack."""
    from fibermech.cli.steps.paths import follow_cases, settings_of
    from fibermech.cli.steps.repeats import repeat_study
    from fibermech.cli.steps.shapes import cases_of
    from fibermech.physics.material import laws_of
    from fibermech.study.study import read_study

    read = read_study(study)
    stepping.needed(bool(laws_of(read.problem.material)))
    settings = settings_of(stepping, o.whole_method(method), breaking)
    o.check_sampling(samples, workers=workers, scheduler=scheduler)
    if samples is not None:
        return repeat_study(read, cases_of(read, case), settings, samples, workers, scheduler, results)
    summary = follow_cases(read.problem, cases_of(read, case), study, settings, results)
    terminal.show(summary, results.json, terminal.entries)


def buckle(
    study: o.StudyFile,
    *,
    count: _Count = 3,
    case: _OneCase = None,
    method: o.WholeMethod = None,
    results: o.Output,
) -> None:
    """Find the lowest factors on each case at which the network buckles, and their shapes."""
    from fibermech.cli.steps.shapes import buckle_study

    terminal.show(buckle_study(study, count, case, o.whole_method(method), results), results.json, terminal.entries)


def modes(
    source: Annotated[
        Path, Argument(metavar="STUDY|MODEL", help="A study file, or a saved model. It needs a density.")
    ],
    *,
    count: _Count = 6,
    case: Annotated[str | None, o.option("Cases", "Prestress the network by the study's case of this name.")] = None,
    method: o.WholeMethod = None,
    results: o.Output,
) -> None:
    """Find the lowest natural frequencies, and their shapes."""
    from fibermech.cli.steps.shapes import modes_of

    terminal.show(modes_of(source, count, case, o.whole_method(method), results), results.json, terminal.frequencies)
