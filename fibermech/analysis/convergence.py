"""Errors against the direct solution, over coarse sizes and layers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fibermech._core.arrays import Array, ratio
from fibermech._core.display import Shown
from fibermech._core.progress import log
from fibermech.lod.space.settings import Options, advised_cells
from fibermech.problem.cases import LoadCase
from fibermech.problem.problem import Problem, require_specimen
from fibermech.problem.results import Result, elastic_scale
from fibermech.solvers.direct import DirectSolver

from .methods import Method

_STRAIN_FREE = 1e-11  # of the diagonal's norm: if both fields have less energy, they are rigid motions
_ROUNDING = 1e-9  # an error below this says nothing of a rate
_RUN_KEYS = ("method", "cells", "layers", "block", "load_correctors", "coarse_dofs")
_NORMS = ("energy", "mass")


def relative_errors(result: Result, reference: Result) -> dict[str, float]:
    """A result's errors in the energy norm and in the mass norm, which counts no rotations.

    Where a flat network moves both in and out of its plane, those of the latter alone are given too.
    """
    problem = reference.problem
    pair = np.stack([result.values - reference.values, reference.values], axis=-1)
    energy = np.array([system.norms(pair[:, system.components].reshape(-1, 2)) ** 2 for system in problem.subsystems])
    diagonal = [system.diagonal @ reference.values[:, system.components].ravel() ** 2 for system in problem.subsystems]
    energy[energy.max(axis=1) < _STRAIN_FREE**2 * np.array(diagonal)] = 0
    mass = np.array([problem.network.masses @ (pair[:, group[group < 3]] ** 2).sum(axis=1) for group in problem.groups])

    def relative(squares: Array) -> float:
        return float(np.sqrt(ratio(squares[0], squares[1])))

    errors = {"energy_error": relative(energy.sum(axis=0)), "mass_error": relative(mass.sum(axis=0))}
    errors["energy_error"] *= elastic_scale(reference, float(np.sqrt(energy[:, 1].sum())))
    for part, group in enumerate(problem.groups):
        is_out_of_plane = group[0] < 3 and problem.network.flat_axes[group[0]]
        shares_the_energy = 0 < energy[part, 1] < energy[:, 1].sum()
        if is_out_of_plane and shares_the_energy:
            errors["out_of_plane_energy_error"] = relative(energy[part])
            errors["out_of_plane_mass_error"] = relative(mass[part])
    return errors


class Convergence(Shown, dict[str, Any]):
    """The dictionary that `converge --json` prints. Each of its "cases" has its "runs", "rates" and "decay"."""

    def _facts(self) -> Mapping[str, Any]:
        return {
            name: {f"H = {run['H']:.3g}, k = {run['layers']}": run["energy_error"] for run in case["runs"]}
            for name, case in self["cases"].items()
        }


def converge(
    problem: Problem,
    cases: LoadCase | Sequence[LoadCase],
    *,
    cells: Sequence[int] | None = None,
    layers: Sequence[int] = (0, 1, 2, 3),
    block: int = 1,
    load_correctors: bool = True,
    load_cells: int | Sequence[int] | None = None,
    workers: int | None = None,
) -> Convergence:
    """The upscaled model's errors against the direct solution, on each grid and with each number of layers.

    Parameters
    ----------
    cells
        The grids, each by its cells along the longest side. By default, up to four that end at the usual one.
    layers
        0 stands for plain coarse elements.
    block, load_correctors, load_cells, workers
        As for `upscale`.
    """
    require_specimen(problem)
    cases = [cases] if isinstance(cases, LoadCase) else cases
    grids = usual_grids(advised_cells(problem.network)) if cells is None else cells
    options = Options(block=block, load_correctors=load_correctors, load_cells=load_cells, workers=workers)
    require_specimen(problem)
    direct = DirectSolver(problem)
    references = direct.solve_many(cases)
    runs: list[list[dict[str, Any]]] = [[] for _ in cases]
    for grid in grids:
        for k in layers:
            log.info("cells %s, %s", grid, f"k = {k}" if k else "plain coarse elements")
            unchecked = replace(options, cells=grid, layers=k, check=False, compress=False)
            model = Method("lod" if k else "fem", unchecked).solver(problem)
            described = model.describe()
            run = {key: described[key] for key in _RUN_KEYS}
            run["H"] = float((problem.network.frame.extent / described["cells"]).max())
            for found, result, reference in zip(runs, model.solve_many(cases), references, strict=True):
                found.append(run | relative_errors(result, reference))
    head = {key: value for key, value in direct.describe().items() if key not in ("method", "coarse_dofs")}
    names = [case.name or (f"case_{n}" if len(cases) > 1 else "") for n, case in enumerate(cases, start=1)]
    by_case = {name: {"runs": found} | _rates(found) for name, found in zip(names, runs, strict=True)}
    return Convergence(head | {"cases": by_case})


def usual_grids(cells: Sequence[int]) -> list[int]:
    finest = max(4, *cells)
    return [count for count in (finest // 8, finest // 4, finest // 2, finest) if count >= min(4, finest // 2)]


def _rates(runs: list[dict[str, Any]]) -> dict[str, Any]:
    """Least-squares fits: the order in H for each k, and the factor gained by a layer for each H."""

    def slope(chosen: list[dict[str, Any]], along: str, measure: str) -> float | None:
        points = [(run[along], run[f"{measure}_error"]) for run in chosen if run[f"{measure}_error"] > _ROUNDING]
        if len({x for x, _ in points}) < 2:
            return None
        x, y = np.transpose(points)
        return float(np.polyfit(np.log(x) if along == "H" else x, np.log(y), 1)[0])

    rates = []
    for k in dict.fromkeys(run["layers"] for run in runs):
        chosen = [run for run in runs if run["layers"] == k]
        orders = {measure: slope(chosen, "H", measure) for measure in _NORMS}
        rates.append({"method": chosen[0]["method"], "layers": k} | orders)

    decay = []
    for size in dict.fromkeys(run["H"] for run in runs):
        chosen = [run for run in runs if run["H"] == size and run["layers"]]
        slopes = {measure: slope(chosen, "layers", measure) for measure in _NORMS}
        factors = {measure: value and float(np.exp(-value)) for measure, value in slopes.items()}
        decay.append({"H": size} | factors)
    return {"rates": rates, "decay": decay}
