"""Which cells make each patch, and which cells make each job."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse, distinct
from fibermech.lod.space.settings import Settings
from fibermech.network.graph import Network
from fibermech.network.grid import Grid
from fibermech.problem.subsystem import Subsystem
from fibermech.solvers.cost import Body

_TILE_DOFS = 12_000
_MERGED_DOFS = {1: 80_000, 2: 80_000, 3: 3_000}  # the most that cells taken as one may have
_FEW_LONG_EDGES = 0.01  # of all edges: so few that reach past a cell hardly widen the patches


@dataclass(frozen=True)
class Patch:
    """The correctors of the `centre` cells are sought on the `cells`."""

    centre: Array
    cells: Array


class Partition:
    """The grid's cells, given that of each node. A row of B may `reach` over so many edges.

    Where blocks and layers are both even, every patch is made of whole groups of two cells a side. Such a
    group is one cell from here on, so that the lines inside it are eliminated once, and not in each patch.
    """

    def __init__(self, system: Subsystem, grid: Grid, cells: Array, settings: Settings, reach: int = 1) -> None:
        self.width = len(system.components)
        self.body = Body.of(system.network, self.width)
        self.merged = merged = _merged_side(system, grid, cells, settings)
        self._layers = settings.layers // merged
        self._block = settings.block // merged
        self.homes = grid.blocks(merged)[cells].astype(np.int32)
        """Each node's cell."""
        self.grid = Grid(grid.frame, tuple(-(-count // merged) for count in grid.shape))
        """For which cells are neighbours, not for where they are."""
        self.blocks = self.grid.blocks(self._block)
        """The block of each cell."""

        self.touches = _touches(system.network, self.homes, self.grid.cell_count, reach)
        """For each cell: its own nodes, and those that its rows may reach."""
        self.filled = np.diff(self.touches.indptr) > 0
        functions = 2.5 if settings.plate else self.width
        self.functions_a_cell = functions * len(distinct(grid.corners[distinct(cells)])) / self.filled.sum()

    @cached_property
    def _neighbours(self) -> Sparse:
        """Cells that share an unknown count as neighbours, so that a patch follows an edge longer than a cell."""
        return self.grid.neighbours() + self.touches @ self.touches.T

    def reach(self, wider: Array | int = 0) -> tuple[Sparse, Sparse]:
        """For each block, its cells and those of its patch. Each has `wider` more layers than the settings give."""
        cells = np.flatnonzero(self.filled)
        count = self.blocks.max() + 1
        entries = (self.blocks[cells], cells)
        members = sp.csr_array((np.ones(len(cells), bool), entries), (count, len(self.blocks)))
        reach = members
        layers = np.broadcast_to(self._layers + np.asarray(wider) // self.merged, count)
        for layer in range(min(layers.max(), max(self.grid.shape))):
            reach = reach + sp.diags_array(layers > layer, dtype=bool) @ reach @ self._neighbours
        return members, reach.sorted_indices()

    def patches(self, wider: Array | int = 0) -> list[Patch]:
        """One patch for each block of cells. Blocks whose patches are the same share one."""
        if not self._layers:
            return []
        shared: dict[bytes, list[Array]] = {}
        for centre, patch in zip(*map(_by_row, self.reach(wider)), strict=True):
            if len(centre):
                key = patch[self.filled[patch]].astype(np.int64).tobytes()
                shared.setdefault(key, []).append(centre)
        return [Patch(distinct(np.concatenate(parts)), np.frombuffer(key, np.int64)) for key, parts in shared.items()]

    def ending_at(self, blocks: Array, wider: Array | int) -> Array:
        """Which blocks' patches reach the marked `blocks`, or end next to them."""
        _, reach = self.reach(wider)
        return (reach @ self._neighbours) @ blocks[self.blocks]

    def reached_from(self, cells: Array) -> Array:
        """The cells of all the nodes that these touch."""
        return distinct(self.homes[self.touches[cells].indices])

    def tiles(self) -> list[Array]:
        """Groups of whole blocks, large enough that a job's overhead does not count."""
        cells = np.flatnonzero(self.filled)
        wide = max(1, sum(count > 1 for count in self.grid.shape))
        side = (_TILE_DOFS * len(cells) / self.body.unknowns) ** (1 / wide)
        step = self._block if side >= self._block / 2 else 1
        tile = self.grid.blocks(step * max(1, int(side / step)))[cells]
        order = np.argsort(tile, kind="stable")
        return np.split(cells[order], np.flatnonzero(np.diff(tile[order])) + 1)


def _touches(network: Network, homes: Array, cell_count: int, reach: int) -> Sparse:
    """A row belongs to the lowest cell that it reaches."""
    count, pairs = len(homes), np.vstack([network.edges, network.edges[:, ::-1]])
    pairs = pairs[homes[pairs[:, 0]] != homes[pairs[:, 1]]] if reach == 1 else pairs
    links = sp.csr_array((np.ones(len(pairs), bool), tuple(pairs.T)), (count, count))
    touches = sp.csr_array((np.ones(count, bool), (homes, np.arange(count))), (cell_count, count))
    for _ in range(reach):
        touches = touches + touches @ links
    cells, nodes = touches.tocoo().coords
    is_kept = cells <= homes[nodes]
    return sp.csr_array((np.ones(is_kept.sum(), bool), (cells[is_kept], nodes[is_kept])), touches.shape)


def _merged_side(system: Subsystem, grid: Grid, cells: Array, settings: Settings) -> int:
    """Cells are not merged if they are large already, or if edges often reach past the next cell."""
    wide = grid.frame.wide_axes
    filled_cells = np.count_nonzero(np.bincount(cells))
    is_small = 2 ** len(wide) * system.size <= _MERGED_DOFS[len(wide)] * filled_cells
    shortest_side = (grid.frame.extent / grid.shape)[wide].min()
    is_local = np.mean(system.network.lengths > shortest_side) < _FEW_LONG_EDGES
    return 2 if settings.is_even and is_small and is_local else 1


def _by_row(matrix: Sparse) -> list[Array]:
    return np.split(matrix.indices, matrix.indptr[1:-1])
