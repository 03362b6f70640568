"""From a problem and the settings to what a subsystem's build corrects: the hats and the stored loads."""

import json
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse
from fibermech._core.jobs import Runner
from fibermech._core.work import Work
from fibermech.lod.space.hats import Columns, coarse_space, dual_choices, lift_functions
from fibermech.lod.space.loads import LoadSpace
from fibermech.lod.space.settings import Settings
from fibermech.network.grid import Grid
from fibermech.physics.saving import described
from fibermech.problem.problem import Problem, supported
from fibermech.problem.subsystem import Subsystem
from fibermech.solvers.cost import reach_of
from fibermech.solvers.schwarz import even_shape

from . import naming
from .correctors import Correction
from .iterated import Iterated, pilot_cases
from .naming import named, node_names, none_named
from .patches import Partition
from .pieces import Cutter, Whole, can_be_cut
from .records import Order, Tile
from .sources import Plan, Sources, Spot, forces_on, load_names, probes_at, sources_of
from .tiles import Assembled

_SAMPLES_IN_ALL = 900
_FEWEST_SAMPLES = 4  # of a block
_USUAL_SAMPLES = 12  # the most of a large block, where each one is a dear right-hand side
_MOST_SAMPLES = 24
_LARGE_BLOCK = 5000  # unknowns
_STORED_CELL = 4000  # unknowns, of the cells by which an iterated basis is compressed
_TOLD = ("cells", "load_cells", "plate", "has_weight", "load_correctors")


class Preparation:
    """For the subsystem of this `number`."""

    def __init__(self, problem: Problem, number: int, grid: Grid, settings: Settings) -> None:
        self._problem, self._number, self._grid, self._settings = problem, number, grid, settings
        self.outline = supported(problem, problem.groups[number])
        """The subsystem with no rows."""
        self.names = node_names(problem.network.points)
        self.columns: Columns | None = None
        """Those of an iterated basis. Any other's follow from the names of its hats."""

    @cached_property
    def stored_loads(self) -> LoadSpace:
        return self._load_space(self._settings.load_cells, self._problem.places)

    @property
    def probes(self) -> list[Spot]:
        problem, width = self._problem, len(self.outline.components)
        given = probes_at(list(problem.probes.values()), naming.PROBES, width)
        return given + probes_at(problem.watched, naming.WATCHED, width)

    def correction(self, work: Work) -> Correction:
        settings, problem = self._settings, self._problem
        if settings.iterated:
            return self._iterated(work)
        cells = self._grid.locate(problem.network.points)[0]
        partition = Partition(self.outline, self._grid, cells, settings, reach_of(problem))
        plan = Plan(self._samples_a_block(partition), settings.compression, is_light=not settings.fields)
        spots = forces_on(problem.places, partition.width) + (self.probes if plan.is_light else [])
        if len(partition.tiles()) > 1 and can_be_cut(problem.structure):
            cut = partial(self._cutter(partition, spots, cells).pieces, reach=reach_of(problem))
            return Correction(partition, cut, work, plan)
        space = coarse_space(self._system, self._grid, settings.plate)
        spread = self._load_space(settings.load_cells, {})
        sources = sources_of(self._system, space, spread, spots, settings.load_correctors, plan.is_light)
        assembled = Assembled(self._system, sources, partition.homes, self.names)
        return Correction(partition, partial(_tiles, assembled), work, plan)

    @property
    def _system(self) -> Subsystem:
        return self._problem.subsystems[self._number]

    def _cutter(self, partition: Partition, spots: list[Spot], cells: Array) -> Cutter:
        problem, network, settings = self._problem, self._problem.network, self._settings
        told = {name: getattr(settings, name) for name in _TOLD} | {"material": described(problem.material)}
        told |= {"point_arrays": list(network.point_data), "edge_arrays": list(network.edge_data)}
        frame = [network.frame.origin, network.frame.axes, network.frame.extent]
        whole = Whole(json.dumps(told), frame, network.bounds, self.outline.components)
        holders = np.full((len(cells), len(problem.material.components)), -1, np.int16)
        holders[:, self.outline.components] = self.outline.holder.reshape(len(cells), -1)
        areas = problem.areas if self.stored_loads.has_pressure else None
        by_node = {"holders": holders, "areas": areas, "homes": partition.homes, "names": self.names}
        duals = dual_choices(self.outline, self._grid, settings.plate)
        return Cutter(network, problem.structure.is_fiber, whole, by_node, spots, duals, cells)

    def _samples_a_block(self, partition: Partition) -> int:
        settings = self._settings
        if not settings.layers:
            return 0
        if settings.layers >= settings.covering_layers:
            return _USUAL_SAMPLES
        blocks = int(partition.blocks.max()) + 1
        are_small = self.outline.size < _LARGE_BLOCK * blocks
        most = _MOST_SAMPLES if are_small or settings.block > 2 else _USUAL_SAMPLES
        return int(np.clip(_SAMPLES_IN_ALL // blocks, _FEWEST_SAMPLES, most))

    def _iterated(self, work: Work) -> Correction:
        system, settings, network = self._system, self._settings, self._problem.network
        tested = self.stored_loads.matrix()
        self.columns, lifts, loads = self._to_iterate(tested)
        names = np.append(np.arange(len(self.columns)), load_names(self.stored_loads))
        sources = Sources(
            lifts=named(lifts, names),
            loads=named(loads, names),
            strains=none_named(system.rows.shape[0]),
            tested_loads=named(tested, names[len(self.columns) :]),
            constraints=none_named(system.size),
            local=np.zeros(0, int),
        )
        storage = Grid(network.frame, even_shape(network, system.size / _STORED_CELL))
        by_cell = replace(settings, layers=0, block=1)
        partition = Partition(system, storage, storage.locate(network.points)[0], by_cell, reach_of(self._problem))
        assembled = Assembled(system, sources, partition.homes, self.names)
        pilots = pilot_cases(self.columns, tested.shape[1])
        iterated = Iterated(assembled, lifts, loads, names, pilots, settings.iterated)
        return Correction(partition, partial(_tiles, assembled), work, Plan(0, settings.compression), iterated=iterated)

    def _to_iterate(self, stored: Sparse) -> tuple[Columns, Sparse, Sparse]:
        """The columns, with their lifts and their loads.

        The free functions are the responses to the hats as line loads. They hold any coarser such load's too.
        """
        system, settings = self._system, self._settings
        axes = system.components[system.components < 3]
        vertices = np.arange(self._grid.vertex_count)

        fixed, lifts = lift_functions(system, self._grid)
        columns = Columns(
            vertices=np.append(np.tile(vertices, len(axes)), fixed.vertices),
            components=np.append(np.repeat(axes, len(vertices)), fixed.components),
            supports=np.append(np.full(len(axes) * len(vertices), -1), fixed.supports),
        )
        size = len(columns) + stored.shape[1]

        names = load_names(self.stored_loads)
        is_corrected = (names >= naming.SWELLINGS) | settings.load_correctors
        if not (np.array(settings.cells) % settings.load_cells).any():  # the grids nest
            is_corrected &= names >= naming.FORCES
        corrected = sp.csr_array(stored @ sp.diags_array(is_corrected.astype(float)))
        corrected.eliminate_zeros()
        hats = self._load_space(settings.cells, {}).matrix()[:, : columns.free_count]
        loads = _placed(hats, 0, size) + _placed(corrected, len(columns), size)
        return columns, _placed(lifts, columns.free_count, size), loads

    def _load_space(self, cells: tuple[int, ...], places: dict[str, Array]) -> LoadSpace:
        loads = self._problem.loads if places else self._problem.loads.without_places()
        return LoadSpace(loads, self.outline.components, Grid(self._grid.frame, cells), self._settings.has_weight)


def corrected(system: Subsystem, grid: Grid, settings: Settings, reach: int, *data: Sparse) -> Array:
    """Some columns of a basis as fields, from their lifts, their loads and their free strains."""
    space = coarse_space(system, grid, settings.plate)
    partition = Partition(system, grid, space.cells, settings, reach)
    columns, keys = np.arange(data[0].shape[1]), space.keys[: len(space.is_local)]
    lifts, loads, strains = (named(matrix, columns) for matrix in data)
    constraints = named(space.constraints, keys)
    sources = Sources(lifts, loads, strains, none_named(system.size), constraints, keys[space.is_local])
    names = np.arange(len(system.network.points))
    assembled = Assembled(system, sources, partition.homes, names)
    is_active = assembled.cells_with_sources(partition.grid.cell_count)
    correction = Correction(partition, partial(_tiles, assembled), Work(Runner()), Plan(), is_active)
    correction.run()
    return correction.basis(names, partition.width, columns).expand(np.eye(len(columns)))


def _tiles(assembled: Assembled, orders: list[Order]) -> list[Tile]:
    return list(map(assembled.tile, orders))


def _placed(matrix: Sparse, first: int, size: int) -> Sparse:
    """A matrix with `size` columns, which has these from the `first` on."""
    return sp.csr_array((matrix.data, matrix.indices + np.int32(first), matrix.indptr), (matrix.shape[0], size))
