"""The commands that hold a generated paper against a laboratory's: datasheet and calibrate."""

from typing import Annotated

from typer import Option

from fibermech.cli import options as o
from fibermech.report import terminal


def datasheet(
    study: o.StudyFile,
    output: o.Folder = None,
    samples: Annotated[int, Option(help="How many sheets to make, from the study's seed on.")] = 4,
    tests: Annotated[str, Option(help="The tests to run, with commas between them.")] = "stiffness,tension,compression",
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    json: o.Json = False,
) -> None:
    """Run a laboratory's tests on a study's paper, along and across the machine direction."""
    from fibermech.cli.steps import paper

    names = [name.strip().lower() for name in tests.split(",")]
    terminal.show(paper.datasheet(study, output, samples, names, workers, scheduler), json, paper.show_datasheet)


def calibrate(
    study: o.StudyFile,
    output: o.Folder = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    json: o.Json = False,
) -> None:
    """Fit properties of fibers and bonds to measured sheets. With -o it writes the fitted study, and it resumes."""
    from fibermech.cli.steps import paper

    terminal.show(paper.calibrate(study, output, workers, scheduler), json, paper.show_fit)
