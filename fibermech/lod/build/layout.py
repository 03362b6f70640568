"""How the work of one run is divided: its patches, its tiles, and what each job is told of them."""

import numpy as np
import scipy.sparse as sp
from xxhash import xxh3_64_hexdigest

from fibermech._core.arrays import Array, Sparse, distinct, offsets, ranges
from fibermech._core.memory import require_memory
from fibermech.solvers.cost import Body

from .patches import Partition
from .records import PatchLayout, Tile
from .sources import Plan, Sources

_COLUMNS_AT_ONCE = 32  # of an iterated basis: each takes several fields of memory


class Layout:
    """The patches and tiles that the sources reach. In an iterated build, batches of columns stand for the patches."""

    def __init__(self, partition: Partition, sources: Sources, plan: Plan, wider: Array | int) -> None:
        self._partition = partition
        self._sources = sources
        self._plan = plan

        self.covers = len(partition.patches()) == 1
        """Whether one patch is the whole network."""
        self.blocks = np.zeros_like(partition.blocks) if self.covers else partition.blocks
        """For each cell, the group of samples that it belongs to."""

        is_active = self._cells_with_sources()
        self.patches = [patch for patch in partition.patches(wider) if is_active[patch.centre].any()]
        for patch in self.patches:
            is_active[patch.cells] = True

        self.tiles = [cells[is_active[cells]] for cells in partition.tiles() if is_active[cells].any()]
        self.tile_of_cell = np.zeros(len(is_active), int)
        for number, cells in enumerate(self.tiles):
            self.tile_of_cell[cells] = number

        if plan.iterated:
            self.batches = self._batches_of_columns()
            self.patch_names = [str(number) for number in range(len(self.batches))]
            self.tiles_of_patch = [list(range(len(self.tiles))) for _ in self.batches]
        else:
            contents = (np.append(patch.centre, patch.cells).tobytes() for patch in self.patches)
            self.patch_names = [xxh3_64_hexdigest(content) for content in contents]
            self.tiles_of_patch = [distinct(self.tile_of_cell[patch.cells]).tolist() for patch in self.patches]

        self.stamp = "-of-" + xxh3_64_hexdigest(" ".join(self.patch_names).encode())
        """Ends the name of each record that depends on all the patches."""

    def require_memory(self) -> None:
        """Refuse patches whose dense right-hand sides and constraints cannot fit, if their cells stay whole."""
        dofs = np.diff(self._partition.touches.indptr)
        per_cell = self._sources.constraints.shape[1] / self._partition.filled.sum()
        sizes = (dofs[patch.cells].sum() * (len(patch.cells) + 2 * len(patch.centre)) for patch in self.patches)
        remedy = "Use fewer layers or cells, or the iterative solver."
        require_memory(16 * per_cell * max(sizes, default=0), "the largest patch", remedy)

    def patch(self, number: int) -> PatchLayout:
        patch = self.patches[number]
        system = self._partition.system
        grid = self._partition.grid
        width = len(system.components)
        indices = grid.cell_indices[patch.cells]
        share_of_grid = (np.ptp(indices, axis=0) + 1) / grid.shape
        cuts = Body.of(system.network, width).part(share_of_grid).cuts
        return PatchLayout(patch.cells, indices, self.tile_of_cell[patch.cells], patch.centre, width, cuts)

    def tile(self, number: int) -> Tile:
        partition = self._partition
        system = partition.system
        sources = self._sources
        samples = self._plan.samples
        width = len(system.components)

        cells = self.tiles[number]
        touches = partition.touches[cells]
        dofs = distinct(touches.indices)
        local = np.empty(system.size, np.int32)
        local[dofs] = np.arange(len(dofs))

        def localized(matrix: Sparse) -> Sparse:
            return sp.csr_array((matrix.data, local[matrix.indices], matrix.indptr), (matrix.shape[0], len(dofs)))

        counts = partition.row_starts[cells + 1] - partition.row_starts[cells]
        rows = partition.row_order[ranges(partition.row_starts[cells], counts)]
        return Tile(
            cells=cells,
            rows=localized(system.rows[rows]),
            strains=sources.strains[rows],
            row_starts=offsets(counts),
            touches=localized(touches),
            samples=sources.column_count + samples * self.blocks[cells, None] + np.arange(samples),
            points=system.network.points[dofs[::width] // width],
            components=system.components,
            dofs=dofs,
            homes=partition.homes[dofs],
            degrees=partition.degrees[dofs],
            fixed=system.fixed[dofs],
            diagonal=system.diagonal[dofs],
            lifts=sources.lifts[dofs],
            corrected_loads=sources.loads[dofs],
            tested_loads=sources.tested_loads[dofs],
            constraints=sources.constraints[dofs],
            is_local=sources.is_local,
            corrected=bool(self.patches),
            condense=not self.covers,  # it pays only where a cell is in several patches
        )

    def _cells_with_sources(self) -> Array:
        partition = self._partition
        sources = self._sources
        has_source = np.diff(sources.lifts.indptr) + np.diff(sources.loads.indptr) > 0
        is_strained = np.diff(sources.strains.indptr) > 0
        has_source[partition.system.rows[is_strained].indices] = True
        is_active = partition.touches @ has_source
        if sources.load_count:  # the projection needs every cell
            is_active |= partition.filled
        return is_active

    def _batches_of_columns(self) -> list[Array]:
        has_lift = np.diff(self._sources.lifts.tocsc().indptr) > 0
        has_load = abs(self._sources.loads).T @ ~self._partition.system.fixed > 0
        columns = np.flatnonzero(has_lift | has_load)
        return np.array_split(columns, 1 + len(columns) // (_COLUMNS_AT_ONCE + 1))
