"""Building the upscaled material."""

import re
import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from xxhash import xxh3_64

from .. import __version__
from ..errors import AccuracyError, InputError, warn
from ..problem.problem import Problem
from ..solvers.base import dofs_of
from ..solvers.cholmod import backend
from ..solvers.mechanisms import refuse_mechanisms
from ..support.arrays import Sparse
from ..support.files import PathLike, make_folder
from ..support.jobs import Runner, all_cores, run_here, runner
from ..support.progress import log
from .checks import check_errors
from .correctors import Correction, Scratch, Sources
from .galerkin import CoarseSystem
from .grid import Grid
from .load_space import LoadSpace
from .model import UpscaledModel
from .patches import Partition
from .settings import Settings, choose_settings, more_accurate
from .space import coarse_space

DEFAULT_ACCURACY = 0.05
_WORKERS_PAY = 40_000  # unknowns; below this, starting them takes longer than the work


def upscale(
    problem: Problem,
    *,
    cells: int | Sequence[int] | None = None,
    layers: int | None = None,
    accuracy: float | None = None,
    block: int | None = None,
    load_correctors: bool = True,
    load_cells: int | Sequence[int] | None = None,
    check: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    workspace: PathLike | None = None,
) -> UpscaledModel:
    """Compute a problem's multiscale basis. Settings that are left out are chosen from the network.

    Parameters
    ----------
    cells
        The coarse grid: a count for each axis, or one for the longest side.
    layers
        The paper's k. If left out, the patches grow until the check cases meet `accuracy`.
    accuracy
        The relative error in the energy norm to meet: 0.05 unless given. One that is given and
        missed raises an `AccuracyError`.
    block
        Cells a side that share one patch. 1 is the paper's method; more is faster and more accurate.
    load_correctors
        False gives the paper's plain method, whose error under a load is O(H).
    load_cells
        The grid of the line loads whose correctors are stored.
    check
        False skips the check cases, and with them any growing of the patches.
    workers, scheduler
        The number of local processes (by default, all cores), or the address of a Dask scheduler.
    workspace
        A folder for the finished pieces, from which a build that was killed resumes. The model
        reads its basis from there, so keep the folder until the model is saved.

    Examples
    --------
    >>> import fibermech as fm
    >>> problem = fm.Problem(fm.lattice("square", 0.025), fm.Conduction(), {"rim": fm.Face("all")})
    >>> upscale(problem, cells=4, layers=2).coarse_dofs
    25
    """
    if accuracy is not None and not (0 < accuracy < 1 and check):
        raise InputError("the accuracy must be a relative error between 0 and 1, and needs the check cases.")
    if workers is not None and workers < 1:
        raise InputError(f"workers is {workers}. It must be 1 or more.")
    width = max(map(len, problem.groups), default=0)
    settings = choose_settings(problem.network, width, cells, layers, block, load_cells, load_correctors)
    if workers is None:
        workers = all_cores() if problem.fine_dofs > _WORKERS_PAY else 1
    folder = None if workspace is None else Path(workspace)
    with runner(workers, scheduler) as run:
        refuse_mechanisms(problem)
        model = _build(problem, settings, run, folder)
        if not check:
            return model
        target = accuracy or DEFAULT_ACCURACY
        while (error := _checked(model)) > target and layers is None and settings.layers < settings.covering_layers:
            settings = more_accurate(settings, error / target, may_coarsen=cells is None)
            log.info(
                "the check cases show an error of %.2g: trying %s cells, k = %d",
                error,
                list(settings.cells),
                settings.layers,
            )
            try:
                model = _build(problem, settings, run, folder)
            except InputError as refusal:
                log.warning("%s", refusal)
                break
    if error > target:
        missed = f"the model's check cases show an error of {error:.2g}, against an accuracy of {target:g}."
        if accuracy is not None:
            hint = "Leave layers out, or ask" if layers else "Ask"
            raise AccuracyError(f"{missed} {hint} for less accuracy and solve with a tolerance.", error)
        if layers is None or error > 2 * target:
            warn(f"{missed} {model._remedy}")
    return model


def coarse_elements(problem: Problem, *, cells: int | Sequence[int] | None = None) -> UpscaledModel:
    """Plain finite elements on the coarse grid, with no correctors: what the paper compares LOD with."""
    settings = choose_settings(problem.network, 1, cells, 1, 1, 1, load_correctors=False)
    refuse_mechanisms(problem)
    return _build(problem, replace(settings, layers=0), run_here, None)


def _checked(model: UpscaledModel) -> float:
    """Record the check cases' errors, and give the worst of those that more layers would lower."""
    errors = check_errors(model)
    model._record |= {"accuracy": max(errors.values(), default=0.0), "check_errors": errors}
    plain = not model._settings.load_correctors
    return max((error for name, error in errors.items() if not (plain and name.startswith("uniform"))), default=0.0)


def _build(problem: Problem, settings: Settings, run: Runner, workspace: Path | None) -> UpscaledModel:
    if not problem.groups:
        raise InputError("no component of this model has any stiffness. Set planar = false.")
    grid = Grid(problem.network.frame, settings.cells)
    systems = [_coarse_system(problem, part, settings, grid, run, workspace) for part in range(len(problem.groups))]
    record: dict[str, Any] = {"accuracy": None, "check_errors": {}}
    record |= {"cholmod": backend(), "built_by": f"fibermech {__version__}"}
    return UpscaledModel(problem, settings, grid, systems, record)


def _coarse_system(
    problem: Problem, part: int, settings: Settings, grid: Grid, run: Runner, workspace: Path | None
) -> CoarseSystem:
    system = problem.subsystems[part]
    space = coarse_space(system, grid)
    loads = LoadSpace(problem, system.components, Grid(grid.frame, settings.load_cells)).matrix()
    hats, shape = space.hats, (system.size, len(space.columns) + loads.shape[1])
    lifts = sp.csr_array((hats.data, hats.indices, hats.indptr), shape)
    sources = sp.csr_array(shape)
    if settings.load_correctors:
        sources = sp.csr_array((loads.data, loads.indices + len(space.columns), loads.indptr), shape)
    correction = Correction(Partition(system, grid, space.cells, settings), space, Sources(lifts, sources))

    scratch = Scratch()
    if workspace is not None:
        scratch = Scratch(workspace / _fingerprint(settings, system.rows, hats, space.constraints, loads))
        if scratch.path.is_dir():
            log.info("resuming from %s", scratch.path)
        make_folder(scratch.path)
    basis = correction.run(run, scratch, loads)
    probes = basis.rows(dofs_of(list(problem.probes.values()), len(system.components)))
    return CoarseSystem(space.columns, basis, *correction.products(loads.shape[1]), probes)


def _fingerprint(settings: Settings, *matrices: Sparse) -> str:
    """A name for all that the records depend on, so that a changed study never resumes from old ones."""
    digest = xxh3_64(f"{__version__} {settings}".encode())
    for matrix in matrices:
        for array in (matrix.data, matrix.indices, matrix.indptr):
            digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def clear_workspace(workspace: Path) -> None:
    """Remove what builds have left in a folder, and the folder if that is all it holds."""
    for child in workspace.glob("*"):
        if re.fullmatch("[0-9a-f]{16}", child.name):
            shutil.rmtree(child, ignore_errors=True)
    if workspace.is_dir() and not any(workspace.iterdir()):
        workspace.rmdir()
