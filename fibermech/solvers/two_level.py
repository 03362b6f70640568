"""Conjugate gradients on one subsystem, with local solves and a plain coarse space."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.compiled import one_blas_thread
from fibermech._core.memory import usable_memory
from fibermech._core.progress import log
from fibermech.network.grid import Grid
from fibermech.problem.subsystem import Subsystem

from .blocks import BlockMatrix
from .conjugate import Operator, Preconditioner
from .refinement import Refined, refine
from .rigid_space import RigidSpace
from .schwarz import Schwarz, even_shape, widened_boxes

_BOX = {1: 15_000, 2: 15_000, 3: 5_000}  # unknowns, by the number of wide axes
_NODES_A_CELL = {1: 100, 2: 450, 3: 350}
_MOST_CELLS = {1: 100_000, 2: 20_000, 3: 4_000}
_SLOW = 150  # steps, after which larger boxes are likely to be quicker
_GROWTH = 8


def deflated(
    local: Preconditioner, add_coarse: Callable[[Array, Array], Array], apply: Preconditioner
) -> Preconditioner:
    """The local solves, and then the coarse solve of what they leave. The iteration starts from a coarse solution."""

    def precondition(residuals: Array) -> Array:
        if not residuals.any():
            return np.zeros(residuals.shape)
        smoothed = local(residuals)
        left = apply(smoothed)
        return add_coarse(np.subtract(residuals, left, out=left), smoothed)

    return precondition


class TwoLevel:
    """The preconditioner of a subsystem. `matrix` may stand in for its own, and `shift` is for a singular one."""

    def __init__(self, system: Subsystem, matrix: BlockMatrix | None = None, shift: float = 0.0) -> None:
        network, dimension = system.network, len(system.network.frame.wide_axes)
        self.matrix = matrix or BlockMatrix.of_rows(system.rows, len(system.components))
        self._system, self._shift, self._boxes = system, shift, system.size / _BOX[dimension]
        cells = min(len(network.points) / _NODES_A_CELL[dimension], _MOST_CELLS[dimension])
        self._coarse = RigidSpace(system, self.matrix, Grid(network.frame, even_shape(network, cells)), shift)
        self._local = self._local_solves()

    def __call__(self, residuals: Array) -> Array:
        with one_blas_thread():
            return deflated(self._local, self._coarse.add, self.matrix.__matmul__)(residuals)

    def balanced(self, residuals: Array) -> Array:
        """The same for an iteration that did not start from a coarse solution."""
        coarse = self._coarse.add(residuals, np.zeros(residuals.shape))
        return coarse + self(residuals - self.matrix @ coarse)

    def start(self, fields: Array, loads: Array) -> Array:
        """The fields, with the coarse part of their error taken away."""
        return self._coarse.add(loads - self.matrix @ fields, np.array(fields, order="C"))

    def solve(self, fields: Array, loads: Array, tolerance: float, operator: Operator | None = None) -> Refined:
        """Iterate from `fields`, which have the prescribed values. Where that is slow, the boxes grow."""
        steps = np.zeros(fields.shape[1], int)
        while True:
            most = _SLOW if self.can_grow else None
            start, quick = self.start(fields, loads), self.matrix.__matmul__
            with one_blas_thread():
                refined = refine(operator or self._system, self, start, loads, tolerance, 60, quick, most)
            fields, steps = refined.fields, steps + refined.steps
            if not self.can_grow or (refined.errors <= max(tolerance, 1e-10) * refined.norms).all():
                return replace(refined, steps=steps)
            self.grow()

    @property
    def can_grow(self) -> bool:
        """Boxes with eight times the unknowns have up to twice the entries an unknown, and perhaps in double."""
        return self._boxes > 1 and 4 * self._local.nbytes + 6 * self.matrix.blocks.nbytes < 0.8 * usable_memory()

    def grow(self) -> None:
        log.debug("the iteration is slow on this network: trying larger boxes")
        self._boxes /= _GROWTH
        del self._local
        self._local = self._local_solves()

    def _local_solves(self) -> Schwarz:
        boxes = widened_boxes(self._system.network, self.matrix.graph, self._boxes)
        return Schwarz(self.matrix, self._system.fixed, boxes, self._shift)
