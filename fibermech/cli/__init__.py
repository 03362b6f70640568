"""The command line. Each command imports what it needs when it runs, so that `--help` is instant."""

import io
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from fibermech._core.version import __version__

from .commands import analyses, laboratory, limits, models, networks, paper
from .running import command

app = typer.Typer(
    help="Stiffness, strength, swelling and conduction of fiber networks: paper, nonwovens, foams and lattices.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_PANELS: dict[str, list[Callable[..., None]]] = {
    "Make and look at a network": [networks.generate, networks.inspect, networks.convert, networks.cut, networks.plot],
    "Test a specimen, as a laboratory would": [laboratory.tensile, laboratory.lateral, laboratory.bending],
    "Solve a study: loads, properties and limits": [
        models.run,
        analyses.homogenize,
        limits.fracture,
        limits.buckle,
        limits.modes,
    ],
    "Hold a paper against measurements": [paper.calibrate, paper.datasheet],
    "Build a model once, and solve many cases": [models.build, models.solve, models.serve],
    "Check a model, or take it elsewhere": [analyses.converge, analyses.export, analyses.localize],
}
for _panel, _functions in _PANELS.items():
    for _function in _functions:
        app.command(rich_help_panel=_panel)(command(_function))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"fibermech {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


def main() -> None:
    # CHOLMOD asks OpenMP for four threads whatever the machine, and they fight BLAS's for the cores.
    os.environ.setdefault("OMP_THREAD_LIMIT", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a terminal may lack × or θ
    app(prog_name="fibermech")
