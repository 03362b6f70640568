"""The article's network and wire, and the options that its experiments share."""

import argparse
from pathlib import Path

import fibermech as fm
from fibermech.report.charts import plot_convergence
from fibermech.report.summary import write_json
from fibermech.report.terminal import convergence

WIRE = {"youngs_modulus": 210e9, "radius": 2.5e-3}
ENDS = {"left": fm.Face("xmin"), "right": fm.Face("xmax")}
PLAIN = {"block": 1, "load_correctors": False}  # one patch a cell, and no load correctors: the method as printed


def options(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--density", type=float, default=1000.0)
    parser.add_argument("--fiber-length", type=float, default=0.05)
    parser.add_argument("--finest", type=int, default=32, help="1/H of the finest grid")
    parser.add_argument("--samples", type=int, default=10, help="sheets of each kind, for the connectivity")
    parser.add_argument("-o", "--output", type=Path, default=Path("results/article"))
    return parser.parse_args()


def sheet(given: argparse.Namespace) -> fm.Network:
    return fm.random_sheet(given.density, given.fiber_length)


def grids(given: argparse.Namespace) -> list[int]:
    return [cells for cells in (4, 8, 16, 32, 64) if cells <= given.finest]


def converge(problem: fm.Problem, case: fm.LoadCase, cells: list[int], layers: list[int], folder: Path) -> None:
    """What `fibermech converge` does."""
    study = fm.converge(problem, case, cells=cells, layers=layers, **PLAIN)
    convergence(study)
    write_json(folder / f"{case.name}.json", study)
    plot_convergence(study, folder / f"{case.name}.png")
