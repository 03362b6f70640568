"""Tangent matrices: one pattern and one ordering, or one preconditioner, for many matrices that may be indefinite."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, column_dot, ratio
from fibermech._core.sparse import from_rows
from fibermech.errors import FibermechError
from fibermech.network.graph import Network
from fibermech.physics.corotational import LOCAL
from fibermech.problem.subsystem import Subsystem

from .blocks import BlockMatrix
from .supernodal.factor import Factor, NotDefiniteError, scale_of
from .supernodal.sparsity import Sparsity
from .two_level import TwoLevel
from .whole import fitting_sparsity

_FAINT = 1e-13  # of a node's stiffness: it holds what is slack, or free to spin
_MOST_STEPS = 1500


@dataclass(eq=False)
class Tangents:
    """For the `components` of a network, with the supports' `holder` of each unknown, by one `method`."""

    network: Network
    components: Array
    holder: Array
    method: str
    is_slack: bool = False
    """Whether the network is a mechanism until it is stretched."""

    def __post_init__(self) -> None:
        self.fixed, edges, count = self.holder >= 0, self.network.edges, len(self.network.points)
        self._pattern = pattern = BlockMatrix.of_rows(from_rows(np.ones(edges.shape), edges, count), 1)
        keys = np.repeat(np.arange(count), np.diff(pattern.starts)) * count + pattern.neighbours
        order = np.argsort(keys)
        slots = order[np.searchsorted(keys[order], (edges[:, :, None] * count + edges[:, None, :]).ravel())]
        self._adding = sp.csr_array((np.ones(len(slots)), (slots, np.arange(len(slots)))), (len(keys), len(slots)))
        self._levels: TwoLevel | None = None
        self._fresh_steps = 0.0

    def assembled(self, by_edge: Array, is_stiffness: bool = True) -> BlockMatrix:
        """From each edge's 9 × 9 matrix."""
        width, local = len(self.components), LOCAL[:, np.append(self.components, self.components + 6)]
        pairs = (local.T @ by_edge @ local).reshape(-1, 2, width, 2, width).swapaxes(2, 3)
        matrix = BlockMatrix(
            self._pattern.starts,
            self._pattern.neighbours,
            (self._adding @ pairs.reshape(-1, width**2)).reshape(-1, width, width),
        )
        if is_stiffness:
            own, is_turn = np.abs(matrix.diagonal).reshape(-1, width), self.components >= 3
            scale = own @ np.equal.outer(is_turn, is_turn)
            scale = np.where(scale > 0, scale, own.max() * self.network.lengths.mean() ** (2 * is_turn))
            matrix.blocks[matrix.starts[:-1]] += (
                _FAINT * (scale * (is_turn | self.is_slack))[:, :, None] * np.eye(width)
            )
        return matrix

    def use(self, matrix: BlockMatrix) -> None:
        """Get ready to solve with a matrix. This or `solve` raises NotDefiniteError if it is not positive definite."""
        self.matrix = matrix
        if self.method == "direct":
            vars(self).pop("_factor", None)
            self._factor = Factor(matrix, self._sparsity, scale_of(matrix, self.fixed))
        elif self._levels is None:
            system = Subsystem(self.network, self.components, sp.csr_array((0, len(self.holder))), self.holder)
            try:
                self._levels, self._fresh_steps = TwoLevel(system, matrix), 0
            except FibermechError:
                raise NotDefiniteError from None

    def roughly(self, loads: Array) -> Array:
        """The inverse, or a preconditioner for it."""
        return self._factor(loads) if self._levels is None else self._levels.balanced(loads * ~self.fixed[:, None])

    def solve(self, loads: Array, tolerance: float = 1e-6) -> Array:
        if self.method == "direct":
            return self._factor(loads)
        self.use(self.matrix)
        is_free = ~self.fixed[:, None]
        fields, residuals, direction, product = (
            np.zeros(loads.shape),
            loads * is_free,
            np.zeros(loads.shape),
            np.zeros(loads.shape[1]),
        )
        gains: list[Array] = []
        while (
            len(gains) < 4
            or (np.sum(gains[-max(4, len(gains) // 5) :], axis=0) > tolerance**2 * np.sum(gains, axis=0)).any()
        ):
            search, last = self.roughly(residuals), product
            product = column_dot(residuals, search)
            direction = search + direction * ratio(product, last)
            image = (self.matrix @ direction) * is_free
            if ((curvature := column_dot(direction, image)) < 0).any() or len(gains) > _MOST_STEPS:
                self._levels = None
                raise NotDefiniteError
            step = ratio(product, curvature)
            fields, residuals = fields + step * direction, residuals - step * image
            gains.append(step * product)
        steps = len(gains) / np.log(1 / tolerance)
        self._fresh_steps = self._fresh_steps or steps
        if steps > 2 * self._fresh_steps:  # the network has turned too far from where the preconditioner was made
            self._levels = None
        return fields

    def require_definite(self) -> None:
        """A factor has shown it already. Conjugate gradients do, if a random load meets no negative curvature."""
        if self.method != "direct":
            noise = np.random.default_rng(0).standard_normal((len(self.fixed), 1))
            self.solve(noise * np.sqrt(np.abs(self.matrix.diagonal))[:, None], 1e-7)
            self.use(self.matrix)

    @cached_property
    def _sparsity(self) -> Sparsity:
        return fitting_sparsity(self.matrix, uses=20)
