"""The commands on studies and models: run, build, solve and serve."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fibermech.cli import options as o
from fibermech.errors import InputError
from fibermech.report import terminal


def run(
    study: o.StudyFile,
    *,
    solving: o.Solving,
    stepping: o.Stepping,
    scheduler: o.BuildScheduler = None,
    samples: o.Samples = None,
    results: o.Output,
) -> None:
    """Solve a study's cases."""
    from fibermech.cli.steps.paths import follow_cases, refuse_upscaling, settings_of
    from fibermech.cli.steps.repeats import repeat_study
    from fibermech.cli.steps.solving import Run, method_of
    from fibermech.physics.material import laws_of
    from fibermech.study.study import read_study

    read = read_study(study)
    unused = {"cells": solving.cells, "layers": solving.layers, "accuracy": solving.accuracy, "scheduler": scheduler}
    if read.tables.part:
        refuse_upscaling("a part", **unused)
    if samples is not None:
        refuse_upscaling("--samples", **unused | {"scheduler": None})
        settings = settings_of(stepping, o.whole_method(solving.method), tolerance=solving.tolerance)
        return repeat_study(read, read.cases, settings, samples, solving.workers, scheduler, results)
    if stepping.needed(bool(laws_of(read.problem.material))):
        refuse_upscaling("--nonlinear" if stepping.nonlinear else "a path in steps", **unused)
        o.unused("without --samples, a path in steps", workers=solving.workers)
        settings = settings_of(stepping, o.whole_method(solving.method), tolerance=solving.tolerance)
        return terminal.show(
            follow_cases(read.problem, read.cases, study, settings, results), results.json, terminal.cases
        )
    method = method_of(solving, read.coarse, read.problem, results.fields, scheduler)
    summary = Run(read.problem, read.cases, study, results, solving.tolerance).solve(method)
    terminal.show(summary, results.json, terminal.cases)


def build(
    study: o.StudyFile,
    output: Annotated[Path, o.option("Output", "The model file to write (.fmm).", "--output", "-o")],
    cells: o.Cells = None,
    layers: o.Layers = None,
    accuracy: o.Accuracy = None,
    workers: o.Workers = None,
    scheduler: o.BuildScheduler = None,
    fields: Annotated[
        bool, o.option("Output", "With --no-fields the model is light: quicker, far smaller, and for summaries.")
    ] = True,
    workspace: Annotated[
        Path | None,
        o.option("Output", "Keep the work in this folder. A later build redoes only what a change reaches."),
    ] = None,
    json: o.Json = False,
) -> None:
    """Compute the model of a study's specimen, and save it as one file. A killed build resumes."""
    from fibermech.cli.steps.models import build_and_save

    given = o.given(cells, layers=layers, accuracy=accuracy, workers=workers, scheduler=scheduler, fields=fields)
    terminal.show(build_and_save(study, output, given, workspace), json, terminal.facts)


def solve(
    model: Annotated[Path, Argument(metavar="MODEL", help="A saved model (.fmm), or the study of a part.")],
    cases: Annotated[Path, Argument(metavar="CASES", help="A TOML file of cases (a study serves), or a CSV table.")],
    *,
    tolerance: o.Tolerance = None,
    results: o.Output,
) -> None:
    """Apply a saved model to new cases."""
    from fibermech.cli.steps.models import solve_saved

    terminal.show(solve_saved(model, cases, results, tolerance), results.json, terminal.cases)


def serve(
    models: Annotated[
        list[Path],
        Argument(metavar="MODEL...", help="Saved models, or studies of parts. Each is named by its file's stem."),
    ],
    host: Annotated[str, Option(help="The address to listen on. Any but loopback needs a token.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="The port to listen on. With 0, a free one is chosen.")] = 8000,
    token: Annotated[
        str | None, Option(envvar="FIBERMECH_TOKEN", help="The secret that clients must send, as a bearer token.")
    ] = None,
) -> None:
    """Keep models in memory, with a page to explore them, and solve cases over HTTP."""
    try:
        from fibermech.service.app import serve_models
    except ModuleNotFoundError as error:
        raise InputError(f"serve needs {error.name}. Install fibermech with its `serve` extra.") from None
    serve_models(models, host, port, token)
