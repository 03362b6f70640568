"""How the work of one run is divided: its patches, its tiles, and what each job is told of them."""

import numpy as np

from fibermech._core.arrays import Array, distinct
from fibermech._core.memory import require_memory

from .naming import SAMPLES
from .patches import Partition
from .records import Order, PatchLayout
from .sources import Plan


class Layout:
    """All the patches and tiles; or those that the cells reach which are active."""

    def __init__(self, partition: Partition, plan: Plan, wider: Array | int, is_active: Array | None) -> None:
        self._partition, self._plan = partition, plan

        self.covers = len(partition.patches()) == 1
        """Whether one patch is the whole network."""
        self.blocks = np.zeros_like(partition.blocks) if self.covers else partition.blocks
        """For each cell, the group of samples that it belongs to."""

        is_used = np.array(partition.filled if is_active is None else is_active)
        self.patches = [patch for patch in partition.patches(wider) if is_used[patch.centre].any()]
        for patch in self.patches:
            is_used[patch.cells] = True

        self.tiles = [cells[is_used[cells]] for cells in partition.tiles() if is_used[cells].any()]
        self.tile_of_cell = np.zeros(len(is_used), int)
        for number, cells in enumerate(self.tiles):
            self.tile_of_cell[cells] = number
        self.tiles_of_patch = [distinct(self.tile_of_cell[patch.cells]).tolist() for patch in self.patches]

    def require_memory(self) -> None:
        """Refuse patches whose dense right-hand sides and constraints cannot fit, if their cells stay whole."""
        partition = self._partition
        dofs = partition.width * np.diff(partition.touches.indptr)
        sizes = (dofs[patch.cells].sum() * (len(patch.cells) + 2 * len(patch.centre)) for patch in self.patches)
        remedy = "Use fewer layers or cells, or the iterative solver."
        require_memory(16 * partition.functions_a_cell * max(sizes, default=0), "the largest patch", remedy)

    def patch(self, number: int) -> PatchLayout:
        partition, patch = self._partition, self.patches[number]
        indices = partition.grid.cell_indices[patch.cells]
        cuts = partition.body.part((np.ptp(indices, axis=0) + 1) / partition.grid.shape).cuts
        cuts = np.exp2(np.round(np.log2(cuts + 1)))  # so that a small change elsewhere leaves them as they are
        return PatchLayout(patch.cells, indices, self.tile_of_cell[patch.cells], patch.centre, partition.width, cuts)

    def orders(self, is_corrected: bool) -> list[Order]:
        samples, is_light = self._plan.samples, self._plan.is_light
        condenses = not self.covers  # it pays only where a cell is in several patches
        return [
            Order(
                cells,
                SAMPLES + samples * self.blocks[cells, None] + np.arange(samples),
                is_corrected,
                condenses,
                is_light,
            )
            for cells in self.tiles
        ]
