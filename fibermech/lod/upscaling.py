"""Building the upscaled material."""

import math
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from fibermech._core.compiled import all_cores
from fibermech._core.files import PathLike
from fibermech._core.jobs import Runner
from fibermech._core.progress import log
from fibermech._core.runners import runner
from fibermech.errors import AccuracyError, InputError, warn
from fibermech.lod.assembly import Build
from fibermech.lod.model.data import ModelData
from fibermech.lod.model.light import condensed
from fibermech.lod.model.upscaled import UpscaledModel
from fibermech.lod.space.settings import (
    DEFAULT_ACCURACY,
    Options,
    Settings,
    advised_cells,
    build_cost,
    choose_settings,
    more_accurate,
    with_compression,
)
from fibermech.problem.problem import Problem, require_specimen
from fibermech.solvers.cost import Cost, bodies_of
from fibermech.solvers.mechanisms import refuse_mechanisms_of
from fibermech.solvers.whole import is_heavy

_WORKERS_PAY_ALONE = 10.0  # seconds, where one patch is most of the work
_WORKERS_PAY = 40_000  # unknowns; below this, starting them takes longer than the work
_DISK_MARGIN = 1.5  # the predicted size is rough, so only a build that is far too large is refused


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
    compress: bool = True,
    fields: bool = True,
) -> UpscaledModel:
    """Compute a problem's multiscale basis. Settings that are left out are chosen from the network.

    Parameters
    ----------
    cells
        The coarse grid: a count for each axis, or one for the longest side.
    layers
        The article's k. If left out, the patches grow until the check cases meet `accuracy`.
    accuracy
        The relative error in the energy norm to meet: 0.05 unless given. One that is given and
        missed raises an `AccuracyError`.
    block
        Cells a side that share one patch. 1 is the article's method; more is faster and more accurate.
    load_correctors
        False gives the article's plain method, whose error under a load is O(H).
    load_cells
        The grid of the line loads whose correctors are stored.
    check
        False skips the check cases, and with them any growing of the patches.
    workers, scheduler
        The number of local processes (by default, all cores), or the address of a Dask scheduler.
    workspace
        A folder in which the finished pieces are kept. A build that was killed resumes from them, and one of a
        changed problem redoes only what the change reaches. The model reads its basis from there until it is saved.
    compress
        False stores the basis in full, which takes about four times the room.
    fields
        False builds a light model, which has no basis: it is quicker to build, and its file is small. Its summaries
        are as good. It solves on the network for a field.

    Examples
    --------
    >>> import fibermech as fm
    >>> problem = fm.Problem(fm.lattice("square", 0.025), fm.Conduction(), {"rim": fm.Face("all")})
    >>> upscale(problem, cells=4, layers=2).coarse_dofs
    25
    """
    options = Options(
        cells=cells,
        layers=layers,
        accuracy=accuracy,
        block=block,
        load_correctors=load_correctors,
        load_cells=load_cells,
        check=check,
        workers=workers,
        scheduler=scheduler,
        workspace=workspace,
        compress=compress,
        fields=fields,
    )
    return UpscaledModel(build_model(problem, options))


def coarse_elements(problem: Problem, *, cells: int | Sequence[int] | None = None) -> UpscaledModel:
    """Plain finite elements on the coarse grid, with no correctors: what the article compares LOD with."""
    if cells is None:
        cells = advised_cells(problem.network)
    options = Options(cells, layers=1, block=1, load_cells=1, load_correctors=False)
    settings = replace(settings_for(problem, options), layers=0, plate=False, compression=0.0)
    refuse_mechanisms_of(problem)
    return UpscaledModel(Build(problem, settings, Runner(), options).model())


def settings_for(problem: Problem, options: Options) -> Settings:
    require_specimen(problem)
    if not problem.groups:
        raise InputError("no component of this model has any stiffness. Set planar = false.")
    is_mechanical = len(problem.material.components) > 1
    has_weight = is_mechanical and problem.material.density is not None and not options.is_one_test
    return choose_settings(problem.network, bodies_of(problem, options.loaded), options, has_weight)


def build_model(problem: Problem, options: Options) -> ModelData:
    """Build, check, and widen the patches until the check passes."""
    accuracy = options.accuracy
    layers = options.layers
    workers = options.workers
    if accuracy is not None and not (0 < accuracy < 1 and options.check):
        raise InputError("the accuracy must be a relative error between 0 and 1, and needs the check cases.")
    if workers is not None and workers < 1:
        raise InputError(f"workers is {workers}. It must be 1 or more.")
    settings = settings_for(problem, options)
    target = accuracy or DEFAULT_ACCURACY
    cost = _require_room(problem, settings, options)
    if workers is None:
        is_one_job = settings.layers >= settings.covering_layers and cost.seconds < _WORKERS_PAY_ALONE
        workers = all_cores() if problem.fine_dofs > _WORKERS_PAY and not is_one_job else 1
    with runner(workers, options.scheduler) as run:
        refuse_mechanisms_of(problem, not is_heavy(bodies_of(problem)[0]))
        build = Build(problem, settings, run, options)
        model = build.model()
        if not options.check:
            build.drop_doubtful_samples(model)
        while options.check:
            may_retry = layers is None and build.can_improve
            error = build.check(model, target if may_retry else math.inf)
            if error <= target or not may_retry:
                break
            try:
                if not build.widen(target):
                    settings = more_accurate(build.settings, error / target, may_coarsen=options.cells is None)
                    settings = with_compression(settings, options, bodies_of(problem))
                    change = f"{list(settings.cells)} cells, k = {settings.layers}"
                    if settings.iterated:
                        change = "more steps"
                    log.debug("the check cases show an error of %.2g: trying %s", error, change)
                    _require_room(problem, settings, options)
                    build = Build(problem, settings, run, options)
                model = build.model()
            except InputError as refusal:
                log.warning("%s", refusal)
                error = build.check(model, math.inf)
                break
        build.clear()
    if options.check and error > target:
        _report_miss(model, error, target, options)
    if options.fields:
        return model
    record = model.record | {"coarse_dofs": sum(system.free for system in model.systems)}
    return ModelData(problem, model.settings, list(map(condensed, model.systems)), record, wider=model.wider)


def with_fields(model: ModelData) -> ModelData:
    """A light model is built again with its settings, for what it has not kept."""
    if model.settings.fields:
        return model
    problem, settings = model.problem, replace(model.settings, fields=True)
    cost = _require_room(problem, settings, Options())
    log.info("the model is light, so its basis is built from its network, in %s", cost.text())
    with runner(all_cores() if problem.fine_dofs > _WORKERS_PAY else 1) as run:
        return Build(problem, settings, run, Options(check=False), model.wider).model()


def _report_miss(model: ModelData, error: float, target: float, options: Options) -> None:
    missed = f"the model's check cases show an error of {error:.2g}, against an accuracy of {target:g}."
    if options.accuracy is not None:
        hint = "Leave layers out, or ask" if options.layers else "Ask"
        raise AccuracyError(f"{missed} {hint} for less accuracy and solve with a tolerance.", error)
    is_unexpected = options.layers is None or error > 2 * target
    if is_unexpected and not options.will_be_refined:
        warn(f"{missed} {model.remedy}")


def _require_room(problem: Problem, settings: Settings, options: Options) -> Cost:
    cost = build_cost(bodies_of(problem, options.loaded), len(problem.network.points), settings)
    cost.require("this build", "Use fewer layers or cells, or --method iterative.")
    folder = Path(options.workspace or tempfile.gettempdir()).absolute()
    existing = next(path for path in (folder, *folder.parents) if path.exists())
    free = shutil.disk_usage(existing).free
    if cost.disk > _DISK_MARGIN * free:
        raise InputError(f"this build needs {cost.text()}, and {folder} has {free / 1e9:.3g} GB free. Make room.")
    return cost
