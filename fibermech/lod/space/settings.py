"""The coarse settings, and how those that are left out are chosen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np

from fibermech._core.files import PathLike
from fibermech.errors import InputError
from fibermech.network.graph import Network
from fibermech.solvers.cost import OPERATIONS_A_SECOND, Body, Cost, direct_cost, iterative_cost

_MAX_CELLS = 1_000_000
_NODES_A_CELL = {1: 100, 2: 190, 3: 700}  # by dimension: fewer are not homogeneous
_THICKNESSES_A_CELL = 2.5  # the least side of a cell in a sheet with a thickness
_NODES_A_THICK_CELL = 1200
_NODES_A_CORNER = 20  # of a cell, at the least, so that its hats are independent
_FEW_CELLS = {1: 4, 2: 16, 3: 8}
_CELLS_FOR_BLOCKS_OF_2 = 6  # on the longest side, which then has three blocks
_CELLS_FOR_BLOCKS_OF_4 = 10
_QUICK = 6.0  # seconds: an exact model that takes no longer is always chosen
_WORTH = 2.0  # and a slower one, unless an approximate one takes this much less time or memory
DEFAULT_ACCURACY = 0.05
_COMPRESSION_PAYS = 20_000  # unknowns
_THRESHOLD = 2e-4  # of the compression, at the default accuracy and two layers
_SMALL_BASIS = 1e7  # entries, up to which patches cover a grid that the user gave
_GAIN_A_LAYER = 3.5
_MOST_GAINING_LAYERS = 20  # beyond them the threshold is far under rounding
_LEAST_THRESHOLD = 3e-6  # under it, the single precision of a compressed block would lose more
_PLATE_THRESHOLD = 8  # times the usual: a plate's errors are larger, and its cells hold many loose fibers
FINEST_ITERATED = 1e-4  # a smaller error is left to an exact model
_ITERATED_SHARE = 0.4  # of the accuracy: the error that the columns are iterated to
_ITERATED_AIM = 0.7  # of the error that would just do, so that the next try passes
_STILL_FEW = 1.5  # times `_FEW_CELLS`, since a grid rounds its counts up
_SMALL_SHORTFALL = 1.3  # larger blocks make up for this much in a plate
_MOST_FINE_LAYERS = 3  # where more are needed, larger cells are cheaper
_EDGES_A_CELL = 1.5  # a cell's least side, in lengths of a long edge
_LONG_EDGE = 0.95  # the quantile of the lengths
_ALWAYS_ALLOWED_CELLS = 4096
_MOST_CELLS_A_NODE = 8


@dataclass(frozen=True)
class Options:
    """What was asked of a build. `upscale` says what each means. None leaves the choice to fibermech."""

    cells: int | Sequence[int] | None = None
    layers: int | None = None
    accuracy: float | None = None
    block: int | None = None
    load_correctors: bool = True
    load_cells: int | Sequence[int] | None = None
    check: bool = True
    workers: int | None = None
    scheduler: str | None = None
    workspace: PathLike | None = None
    compress: bool = True
    fields: bool = True
    will_be_refined: bool = False
    """The answers will be iterated to a tolerance, so that the model's own accuracy is not worth a warning."""
    loaded: frozenset[int] | None = None
    """For a model that is used at once and not saved: the components that its cases act on."""
    is_one_test: bool = False
    """Its cases move the supports as bodies, and have uniform loads."""


@dataclass(frozen=True)
class Settings:
    """What a model is built with."""

    cells: tuple[int, ...]
    layers: int
    """The article's k. Zero leaves the hats uncorrected."""
    block: int
    """A block of this many cells a side shares one patch. The article has 1."""
    load_cells: tuple[int, ...]
    load_correctors: bool
    plate: bool = False
    """Whether the coarse functions are a plate's."""
    iterated: float = 0.0
    """If not zero, the patch covers the network, and the basis is iterated to this error."""
    compression: float = 0.0
    """The share of each function's energy norm that a cell may lose."""
    has_weight: bool = False
    """Whether gravity is among the stored loads."""
    fields: bool = True
    """Whether the basis is kept. A model without is light."""

    @property
    def covering_layers(self) -> int:
        """The fewest layers with which every patch is the whole grid."""
        return max(1, *((count - 1) // self.block * self.block for count in self.cells))

    @property
    def is_even(self) -> bool:
        """Whether every patch is made of whole groups of two cells a side."""
        return self.block % 2 == 0 and self.layers % 2 == 0


def choose_settings(network: Network, bodies: Sequence[Body], options: Options, has_weight: bool = False) -> Settings:
    """Fill in what was left out, for a network with these subsystems.

    A few cells with a patch that covers them are exact. Local patches, or iterations in a solid, are chosen where
    they are predicted to cost much less.
    """
    for name, value in (("layers", options.layers), ("block", options.block)):
        if value is not None and not _is_count(value):
            raise InputError(f"{name} is {value!r}. It must be a whole number, 1 or more.")

    def settings(shape: tuple[int, ...], layers: int | None) -> Settings:
        plate = _is_plate(network, bodies, shape)
        block = int(options.block or _block_side(shape, plate))
        load_cells = _load_cells(network, shape, options)
        found = Settings(shape, 0, block, load_cells, options.load_correctors, plate, has_weight=has_weight)
        found = replace(found, fields=options.fields)
        layers = int(options.layers or min(layers or found.covering_layers, found.covering_layers))
        return with_compression(replace(found, layers=layers), options, bodies)

    given = None if options.cells is None else _shape(network, "cells", options.cells)
    few, fine = (given or _cells(network, count) for count in _cell_counts(network))
    one_cell_will_do = options.is_one_test and not given and not options.layers
    exact = settings((1,) * len(few) if one_cell_will_do else few, None)
    approximate = settings(fine, 2)

    dimension = len(network.frame.wide_axes)
    are_few = math.prod(few) <= _STILL_FEW * _FEW_CELLS[dimension]
    accuracy = options.accuracy or DEFAULT_ACCURACY
    if dimension == 3 and are_few and not options.layers:
        if accuracy <= FINEST_ITERATED:
            return exact
        approximate = with_compression(replace(exact, iterated=_ITERATED_SHARE * accuracy), options, bodies)
    elif given:
        vertices = math.prod(count + 1 for count in given)
        entries = max(body.unknowns**2 for body in bodies) / len(network.points) * vertices
        return exact if are_few or entries <= _SMALL_BASIS else approximate

    cost = build_cost(bodies, len(network.points), exact)
    other = build_cost(bodies, len(network.points), approximate)
    is_dear = cost.seconds > _WORTH * other.seconds or cost.memory > _WORTH * other.memory or not cost.fits
    return approximate if cost.seconds > _QUICK and is_dear else exact


def _is_plate(network: Network, bodies: Sequence[Body], shape: tuple[int, ...]) -> bool:
    """Beams with all six components, in a sheet with one cell through its thickness."""
    frame = network.frame
    is_thin = len(frame.wide_axes) < frame.dimension and shape[frame.extent.argmin()] == 1
    return is_thin and any(body.unknowns == 6 * len(network.points) for body in bodies)


def _block_side(shape: tuple[int, ...], plate: bool) -> int:
    """A plate's correctors decay more slowly. Larger blocks cut off fewer of them, at no more cost."""
    if plate and max(shape) >= _CELLS_FOR_BLOCKS_OF_4:
        return 4
    return 2 if max(shape) >= _CELLS_FOR_BLOCKS_OF_2 else 1


def _load_cells(network: Network, shape: tuple[int, ...], options: Options) -> tuple[int, ...]:
    if options.load_cells is not None:
        return _shape(network, "load_cells", options.load_cells)
    is_solid = len(network.frame.wide_axes) == 3
    most = 2 if is_solid else 4
    return tuple(min(max(1, count // 4), most) for count in shape)


def with_compression(settings: Settings, options: Options, bodies: Sequence[Body]) -> Settings:
    """The compression loses far less than the patches do. An exact model stays exact, and so does a small one."""
    accuracy = (1 / _ITERATED_SHARE) * settings.iterated or options.accuracy or DEFAULT_ACCURACY
    threshold = _THRESHOLD * min(1, accuracy / DEFAULT_ACCURACY)
    if settings.plate:
        threshold *= _PLATE_THRESHOLD
    if not settings.iterated:
        threshold *= min(1, _GAIN_A_LAYER ** (2 - min(settings.layers, _MOST_GAINING_LAYERS)))

    is_approximate = settings.iterated or 0 < settings.layers < settings.covering_layers
    is_large = sum(body.unknowns for body in bodies) > _COMPRESSION_PAYS
    is_formed = settings.fields or settings.iterated
    pays = is_formed and is_approximate and is_large and threshold > _LEAST_THRESHOLD
    return replace(settings, compression=threshold if options.compress and pays else 0.0)


def build_cost(bodies: Sequence[Body], nodes: int, settings: Settings) -> Cost:
    """The subsystems are built one after another."""
    costs = [_build_cost(body, body.unknowns / nodes, settings) for body in bodies]
    return replace(sum(costs, Cost()), memory=max(cost.memory for cost in costs), case_seconds=1e-4)


def _build_cost(body: Body, width: float, settings: Settings) -> Cost:
    """`width` is the unknowns a node. The numbers in the three predictions are seconds and bytes."""
    if settings.iterated:
        return _iterated_cost(body, width, settings)
    functions = 2.5 if settings.plate else width  # a vertex: a plate has five for each two
    if settings.layers >= settings.covering_layers:
        return _covering_cost(body, width, functions, settings)
    return _patches_cost(body, functions, settings)


def _iterated_cost(body: Body, width: float, settings: Settings) -> Cost:
    cells = np.array(settings.cells)
    columns = (cells + 1).prod() * (min(width, 3) + 2 * width / (cells.min() + 1))
    seconds = iterative_cost(body).seconds + columns * iterative_cost(body, settings.iterated).case_seconds / 2
    return Cost(seconds, 3300 * body.unknowns, 12 * columns * body.unknowns)


def _covering_cost(body: Body, width: float, functions: float, settings: Settings) -> Cost:
    size = body.unknowns
    columns = (np.array(settings.cells) + 1).prod() * functions + 12 * width
    direct = direct_cost(body)
    seconds = direct.seconds + columns * (direct.case_seconds + 1e-7 * size)
    return Cost(seconds, direct.memory + 32 * columns * size, 24 * columns * size)


def _patches_cost(body: Body, functions: float, settings: Settings) -> Cost:
    size = body.unknowns
    cells = np.array(settings.cells)
    reach = np.minimum(settings.block + 2 * settings.layers, cells)
    columns = (reach + 1).prod() * functions + 50
    blocks = np.ceil(cells / settings.block).prod()

    block = body.part(np.minimum(settings.block / cells, 1))
    patch = body.part(reach / cells)
    levels = int(np.log2((reach / settings.block).prod() + 1)) + 1
    own, _ = block.dissected(np.where(cells > 1, 2.0, 0.0))
    shared, entries = patch.dissected(levels=levels)
    rim = 2.8 * block.cuts[cells > 1].sum()

    seconds = 2.0 + 4.5 * blocks * (own + shared) / OPERATIONS_A_SECOND
    memory = 2 * 12 * entries + 5e8
    if not settings.fields:
        return Cost(seconds + 1e-8 * columns * size, memory + 700 * size, 4 * blocks * rim**2)
    memory += 1300 * size + 2 * 14 * columns * block.unknowns
    return Cost(seconds + 7e-8 * columns * size, memory, 4 * blocks * rim**2 + 4 * columns * size)


def more_accurate(settings: Settings, shortfall: float, may_coarsen: bool) -> Settings:
    """Settings whose patches reach further, for an error that is `shortfall` times too large.

    Where one more layer will not do, larger cells give the same reach with a far narrower basis.
    """
    if settings.iterated:
        return replace(settings, iterated=_ITERATED_AIM * settings.iterated / shortfall)
    if settings.plate and settings.block == 2 and shortfall < _SMALL_SHORTFALL:  # a layer costs far more here
        return replace(settings, block=4)
    more = math.ceil(math.log(shortfall) / math.log(_GAIN_A_LAYER))
    if settings.plate and settings.is_even:  # so that cells stay merged
        return replace(settings, layers=min(settings.layers + 2, settings.covering_layers))
    if may_coarsen and settings.layers + more > _MOST_FINE_LAYERS:
        cells = tuple(-(-count // 2) for count in settings.cells)
        settings = replace(settings, cells=cells, block=min(settings.block, max(1, max(cells) // 4)))
        return replace(settings, layers=min(_MOST_FINE_LAYERS, settings.covering_layers))
    return replace(settings, layers=min(settings.layers + max(more, settings.layers // 2), settings.covering_layers))


def advised_cells(network: Network) -> tuple[int, ...]:
    """What would be chosen for beams."""
    width = 3 if network.flat_axes.any() else 6
    return choose_settings(network, [Body.of(network, width)] * (6 // width), Options()).cells


def _cell_counts(network: Network) -> tuple[float, float]:
    """For a patch that covers the network, and for local ones."""
    frame = network.frame
    nodes = len(network.points)
    dimension = len(frame.wide_axes)
    fine = nodes / _NODES_A_CELL[dimension]
    if dimension < frame.dimension:
        area = frame.extent[frame.wide_axes].prod()
        side = _THICKNESSES_A_CELL * frame.extent.min()
        fine = min(nodes / _NODES_A_THICK_CELL, area / side**2)
    few = min(_FEW_CELLS[dimension], nodes / (_NODES_A_CORNER * 2**frame.dimension))
    return max(1, few), max(fine, 1)


def _cells(network: Network, count: float) -> tuple[int, ...]:
    """About `count` near-cubic cells, but wider than most edges are long."""
    frame = network.frame
    dimension = len(network.frame.wide_axes)
    sides = np.sort(frame.extent[frame.wide_axes])[::-1]
    # A strip may be narrower than one cell; its cells are then shared out along its length alone.
    size = max((sides[:d].prod() / count) ** (1 / d) for d in range(1, dimension + 1))
    size = max(size, _EDGES_A_CELL * float(np.quantile(network.lengths, _LONG_EDGE)))
    return _with_side(network, size, 0.5)


def _with_side(network: Network, size: float, round_up: float) -> tuple[int, ...]:
    frame = network.frame
    shape = np.ones(frame.dimension, int)
    shape[frame.wide_axes] = np.maximum(1, frame.extent[frame.wide_axes] / size + round_up)
    return tuple(shape.tolist())


def _is_count(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1


def _shape(network: Network, name: str, cells: int | Sequence[int]) -> tuple[int, ...]:
    """A count for each axis of the network's frame, from one count for the longest side, or several."""
    frame = network.frame
    counts = list(cells) if isinstance(cells, Sequence | np.ndarray) else [cells]
    if not 1 <= len(counts) <= 3 or not all(map(_is_count, counts)):
        raise InputError(f"{name} is {cells!r}. Give one to three whole numbers, each 1 or more.")
    counts = [min(int(count), _MAX_CELLS + 1) for count in counts]
    if len(counts) == frame.dimension:
        shape = tuple(counts)
    elif len(counts) == 1:
        shape = _with_side(network, frame.extent.max() / counts[0], 0.5)
    elif len(counts) < frame.dimension:
        if not frame.is_sheet:
            raise InputError(f"{name} has 2 numbers, but the network fills 3 dimensions. Give 3.")
        shape = tuple(np.insert(counts, frame.extent.argmin(), 1).tolist())
    else:
        # Counts along x, y and z: those along which the network has no extent mean nothing.
        along = np.abs(frame.axes).argmax(axis=1)
        shape = tuple(counts[axis if axis < len(counts) else 0] for axis in along)
    limit = min(_MAX_CELLS, max(_ALWAYS_ALLOWED_CELLS, _MOST_CELLS_A_NODE * len(network.points)))
    if math.prod(shape) > limit:
        raise InputError(
            f"{name} = {cells!r} is too fine a grid: for {len(network.points)} nodes the limit is {limit} cells, "
            f"beyond which it only costs memory. Try {list(advised_cells(network))}."
        )
    return shape
