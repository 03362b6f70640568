"""Following a command's cases along their paths, so that no interruption loses or misleads."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fibermech._core.files import make_folder
from fibermech._core.interrupts import held_interrupts
from fibermech._core.progress import log
from fibermech.analysis.path.driver import Driver
from fibermech.analysis.path.outcome import outcome_of
from fibermech.analysis.path.record import COMPLETE
from fibermech.analysis.path.settings import Settings
from fibermech.analysis.trials import Measure
from fibermech.cli import options as o
from fibermech.errors import InputError, StabilityError, located
from fibermech.problem.cases import LoadCase
from fibermech.problem.problem import Problem
from fibermech.report import terminal
from fibermech.report.paths import write_path
from fibermech.report.summary import write_summary
from fibermech.solvers.base import described

from .outputs import check_folder


def settings_of(stepping: o.Stepping, method: str, breaking: o.Breaking | None = None, **more: Any) -> Settings:
    given = {"is_large": stepping.nonlinear, "past_buckling": stepping.past_buckling, "steps": stepping.steps} | more
    if breaking:
        given |= {"breaks": True, "batch": breaking.batch, "stop": breaking.stop}
    return Settings(method=str(method), **given)  # type: ignore[arg-type]


def refuse_upscaling(option: str, **given: Any) -> None:
    if names := [f"--{name}" for name, value in given.items() if value is not None]:
        raise InputError(f"{option} builds no model, and has no use for {' or '.join(names)}. Leave that out.")


def follow_cases(
    problem: Problem,
    cases: Sequence[LoadCase],
    source: Path,
    settings: Settings,
    results: o.Output,
    measure: Measure | None = None,
) -> dict[str, Any]:
    """The summary. Every case keeps its checkpoint until all are done, so that none is run twice."""
    folder = results.output
    with located(source):
        drivers = [Driver(problem, case, settings, folder and folder / f"{case.name}.partial") for case in cases]
    if folder:
        check_folder(folder, [case.name for case in cases], results.form.value if results.fields else None)
        make_folder(folder)
    summary = described(drivers[0].problem, drivers[0].settings.method)
    summary |= {"nonlinear": True} if settings.is_large else {}
    summary |= {"batch": settings.batch} if settings.breaks else {}
    summary["cases"] = {}
    log.debug("the steps are solved by the %s solver", summary["method"])

    unwritten: list[Driver] = []
    for driver in drivers:
        unwritten.append(driver)
        try:
            with located(source):
                driver.run()
        except KeyboardInterrupt:
            log.info("the same command resumes from here" if folder else "with -o, an interrupted run can resume")
            raise
        finally:
            is_new = not driver.was_finished and bool(driver.record.frames or driver.record.ended)
            if is_new or (driver is drivers[-1] and driver.was_finished):
                _report(unwritten, summary, results, measure)
    for driver in drivers:
        driver.forget()
    if folder:
        log.info("results are in %s", folder)

    if stops := [driver.record.stopped for driver in drivers if driver.record.stopped]:
        if results.json:
            terminal.show(summary, True, terminal.cases)
        raise StabilityError(" ".join(stops if folder else [*stops, "Give -o to keep those steps."]))
    return summary


def _report(drivers: list[Driver], summary: dict[str, Any], results: o.Output, measure: Measure | None) -> None:
    """Empty the list of drivers into the summary and the files."""
    with held_interrupts():
        while drivers:
            driver = drivers.pop(0)
            path, is_complete = outcome_of(driver), driver.record.ended == COMPLETE
            measured = measure(path.result) if measure and is_complete else {}
            summary["cases"][driver.loading.name] = measured | path.summary(results.fields)
            if results.output:
                form = results.form.value if results.fields else None
                write_path(path, driver.loading.name, results.output, form, is_complete)
        if results.output:
            write_summary(summary, results.output)
