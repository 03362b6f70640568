"""From a subsystem and the settings to what its build corrects: the hats and the stored loads."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Sparse
from fibermech.lod.space.hats import Columns, coarse_space, lift_functions
from fibermech.lod.space.loads import LoadSpace
from fibermech.lod.space.settings import Settings
from fibermech.network.grid import Grid
from fibermech.problem.loads import Loads
from fibermech.problem.subsystem import Subsystem
from fibermech.solvers.schwarz import even_shape

from .correctors import Correction
from .iterated import pilot_cases
from .patches import Partition
from .sources import Plan, Sources
from .workspace import scratch_for

_SAMPLES_IN_ALL = 900
_FEWEST_SAMPLES = 4  # of a block
_USUAL_SAMPLES = 12  # the most of a large block, where each one is a dear right-hand side
_MOST_SAMPLES = 24
_LARGE_BLOCK = 5000  # unknowns
_STORED_CELL = 4000  # unknowns, of the cells by which an iterated basis is compressed


class Preparation:
    def __init__(self, system: Subsystem, loads: Loads, grid: Grid, settings: Settings) -> None:
        self._system = system
        self._loads = loads
        self._grid = grid
        self._settings = settings

    def stored_loads(self) -> LoadSpace:
        return self._load_space(self._settings.load_cells)

    def correction(self, workspace: Path | None) -> tuple[Columns, Correction]:
        settings = self._settings
        stored = self.stored_loads()
        loads = stored.matrix()
        first_swelling = stored.swelling_columns.start
        corrected_count = first_swelling if settings.load_correctors else 0
        corrected = _placed(loads[:, :corrected_count], 0, stored.size)

        if settings.iterated:
            swellings = _placed(loads[:, first_swelling:], first_swelling, stored.size)
            columns, sources, partition = self._to_iterate(loads, corrected + swellings)
            plan = Plan(0, settings.compression, settings.iterated, pilot_cases(columns, loads.shape[1]))
        else:
            columns, sources, partition = self._on_patches(stored, loads, corrected)
            plan = Plan(self._samples_a_block(partition), settings.compression)

        scratch = scratch_for(workspace, settings, self._system.rows, sources.lifts, sources.constraints, loads)
        return columns, Correction(partition, sources, scratch, plan)

    def _on_patches(self, stored: LoadSpace, loads: Sparse, corrected: Sparse) -> tuple[Columns, Sources, Partition]:
        system = self._system
        space = coarse_space(system, self._grid, self._settings.plate)
        partition = Partition(system, self._grid, space.cells, self._settings)
        strains = sp.csr_array((system.rows.shape[0], 0)) if system.swelling is None else system.swelling @ stored.hats
        first_load = len(space.columns)
        size = first_load + stored.size
        sources = Sources(
            lifts=_placed(space.hats, 0, size),
            loads=_placed(corrected, first_load, size),
            strains=_placed(strains, first_load + stored.swelling_columns.start, size),
            tested_loads=loads,
            constraints=space.constraints,
            is_local=space.is_local,
        )
        return space.columns, sources, partition

    def _samples_a_block(self, partition: Partition) -> int:
        settings = self._settings
        if not settings.layers:
            return 0
        if settings.layers >= settings.covering_layers:
            return _USUAL_SAMPLES
        blocks = int(partition.blocks.max()) + 1
        are_small = self._system.size < _LARGE_BLOCK * blocks
        most = _MOST_SAMPLES if are_small or settings.block > 2 else _USUAL_SAMPLES
        return int(np.clip(_SAMPLES_IN_ALL // blocks, _FEWEST_SAMPLES, most))

    def _to_iterate(self, loads: Sparse, corrected: Sparse) -> tuple[Columns, Sources, Partition]:
        """The free functions are the responses to the hats as line loads. They hold any coarser such load's too."""
        system = self._system
        network = system.network
        settings = self._settings
        axes = system.components[system.components < 3]
        vertices = np.arange(self._grid.vertex_count)

        fixed, lifts = lift_functions(system, self._grid)
        columns = Columns(
            vertices=np.append(np.tile(vertices, len(axes)), fixed.vertices),
            components=np.append(np.repeat(axes, len(vertices)), fixed.components),
            supports=np.append(np.full(len(axes) * len(vertices), -1), fixed.supports),
        )
        size = len(columns) + loads.shape[1]

        hats = self._load_space(settings.cells).matrix()[:, : columns.free_count]
        grids_nest = not (np.array(settings.cells) % settings.load_cells).any()
        if grids_nest:
            lines = len(axes) * Grid(network.frame, settings.load_cells).vertex_count
            corrected = _placed(corrected[:, lines:], lines, loads.shape[1])
        sources = Sources(
            lifts=_placed(lifts, columns.free_count, size),
            loads=_placed(hats, 0, size) + _placed(corrected, len(columns), size),
            strains=sp.csr_array((system.rows.shape[0], size)),
            tested_loads=loads,
            constraints=sp.csr_array((system.size, 0)),
            is_local=np.zeros(0, bool),
        )

        storage = Grid(network.frame, even_shape(network, system.size / _STORED_CELL))
        cells = np.repeat(storage.locate(network.points)[0], len(system.components))
        return columns, sources, Partition(system, storage, cells, replace(settings, layers=0, block=1))

    def _load_space(self, cells: tuple[int, ...]) -> LoadSpace:
        grid = Grid(self._grid.frame, cells)
        return LoadSpace(self._loads, self._system.components, grid, self._settings.has_weight)


def _placed(matrix: Sparse, first: int, size: int) -> Sparse:
    """A matrix with `size` columns, which has these from the `first` on."""
    return sp.csr_array((matrix.data, matrix.indices + np.int32(first), matrix.indptr), (matrix.shape[0], size))
