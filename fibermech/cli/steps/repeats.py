"""A test over many seeds, from its samples to its files."""

from collections.abc import Mapping, Sequence
from typing import Any

from fibermech._core.progress import log
from fibermech.analysis.path.settings import Settings
from fibermech.cli import options as o
from fibermech.problem.cases import LoadCase
from fibermech.report import terminal
from fibermech.report.charts import plot_curves
from fibermech.report.summary import write_json, write_rows
from fibermech.study.repeats import all_runs, combined, of_study
from fibermech.study.samples import SampleData, check_samples, forget_samples
from fibermech.study.study import Study

from .outputs import check_folder


def repeat_study(
    study: Study,
    cases: Sequence[LoadCase],
    settings: Settings,
    count: int,
    workers: int | None,
    scheduler: str | None,
    results: o.Output,
) -> None:
    check_samples(count, workers)
    repeat({case.name: of_study(study, case.name, settings, count) for case in cases}, workers, scheduler, results)


def repeat(
    samples: Mapping[str, Sequence[SampleData]], workers: int | None, scheduler: str | None, results: o.Output
) -> None:
    """The samples go by the names of their cases."""
    folder = results.output
    kept = folder and folder / "samples.partial"
    if folder:
        check_folder(folder, [], None)
    runs = all_runs(samples, workers, scheduler, kept)
    cases = {name: combined(own) for name, own in runs.items()}
    summary: dict[str, Any] = next(iter(runs.values()))[0]["head"] | {"cases": cases}
    if folder and kept:
        write_json(folder / "summary.json", summary)
        write_rows(folder / "samples.csv", [{"name": name} | run for name in cases for run in cases[name]["runs"]])
        for name, entry in cases.items():
            mean = entry["mean_curve"]
            write_rows(
                folder / f"{name}_curve.csv",
                [dict(zip(mean, row, strict=True)) for row in zip(*mean.values(), strict=True)],
            )
            plot_curves([run["curve"] for run in runs[name]], mean, name, folder / f"{name}_curve.png")
        forget_samples(kept)
        log.info("results are in %s", folder)
    terminal.show(summary, results.json, terminal.samples)
