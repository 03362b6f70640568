"""Tangent matrices: one pattern and one ordering, or one preconditioner, for many matrices that may be indefinite."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse, column_dot
from fibermech._core.compiled import one_blas_thread
from fibermech._core.sparse import from_rows
from fibermech.errors import FibermechError
from fibermech.network.graph import Network
from fibermech.physics.elements import Elements
from fibermech.problem.subsystem import Subsystem

from .assembling import add_elements
from .blocks import BlockMatrix
from .conjugate import ConjugateGradients
from .supernodal.factor import Factor, NotDefiniteError, scale_of
from .supernodal.sparsity import Sparsity
from .truncated import Effort, Truncated, truncated_solve
from .two_level import TwoLevel
from .whole import fitting_sparsity

_FAINT = 1e-13  # of a node's stiffness: it holds what is slack, or free to spin
_ROUNDING = 1e-15
_FEWEST_STEPS, _MOST_STEPS = 4, 1500


class Tangents:
    """For some `components` of the elements' nodes, which are those of the `network`, by one `method`.

    `fixed` has a row a node and a column for each of all six components. A `coarser` one, of the same edges in fewer
    pieces, lends its ordering. A `constant` matrix is a part of each one.
    """

    def __init__(
        self,
        elements: Elements,
        network: Network,
        components: Array,
        fixed: Array,
        method: str,
        coarser: "Tangents | None" = None,
        constant: BlockMatrix | None = None,
    ) -> None:
        self.components = components
        self.method = method
        self._elements = elements
        self._network = network
        self._joints: Array | None = coarser.joint_order if coarser and method == "direct" else None
        self._constant = constant
        links = from_rows(np.abs(elements.weights), elements.nodes, elements.node_count)
        pairs = np.zeros((0, 2), np.int64)
        if constant:
            pairs = np.column_stack(
                [np.repeat(np.arange(elements.node_count), np.diff(constant.starts)), constant.neighbours]
            )
            links = sp.vstack([links, from_rows(np.ones(pairs.shape), pairs, elements.node_count)], format="csr")
        self._pattern = BlockMatrix.of_rows(links, 1)
        self._constant_slots = _slots(self._pattern, pairs)[:, 0, 1]
        self._slots = _slots(self._pattern, elements.nodes)
        self._factor: Factor | None = None
        self._fresh_steps = 0.0
        self.hold(fixed)

    @property
    def is_costly(self) -> bool:
        """Whether a solve is so much work that none should be made without need."""
        return False

    def hold(self, fixed: Array) -> None:
        self.fixed = fixed[:, self.components].ravel()
        self._levels: TwoLevel | None = None

    def assembled(self, geometric: Array | None, slopes: Array, tangents: Array) -> BlockMatrix:
        """From each element's own 9 × 9 matrix, if it has one; and its law's tangent, through its slopes."""
        width = len(self.components)
        blocks = np.zeros((len(self._pattern.neighbours), width, width))
        if self._constant:
            blocks[self._constant_slots] = self._constant.blocks
        add_elements(geometric, slopes, tangents, self._slots, self._elements.weights, self.components, blocks)
        return BlockMatrix(self._pattern.starts, self._pattern.neighbours, blocks)

    def sparse(self, some: Array, slopes: Array, tangents: Array) -> Sparse:
        """The matrix of just `some` elements, whose slopes and tangents these are."""
        used, slots = np.unique(self._slots[some], return_inverse=True)
        width, slots = len(self.components), slots.reshape(self._slots[some].shape)
        blocks = np.zeros((len(used), width, width))
        add_elements(None, slopes, tangents, slots, self._elements.weights[some], self.components, blocks)
        starts = np.searchsorted(used, self._pattern.starts)
        return sp.bsr_array((blocks, self._pattern.neighbours[used], starts), (len(self.fixed),) * 2)

    def drag(self, on_chords: Array, on_turns: Array) -> Array:
        """The diagonal of each block of a matrix that resists each element's change of vector, and its ends' turns."""
        elements, count = self._elements, len(self._pattern.neighbours)
        pairs = elements.weights[:, :, None] * elements.weights[:, None, :] * on_chords[:, None, None]
        moving = np.bincount(self._slots.ravel(), pairs.ravel(), count)
        turning = np.bincount(self._slots[:, [0, 1], [0, 1]].ravel(), np.repeat(on_turns, 2), count)
        return np.where(self.components < 3, moving[:, None], turning[:, None])

    def node_scales(self, matrix: BlockMatrix) -> Array:
        """For each unknown, its node's stiffness in translation or in rotation. None of them is zero."""
        is_turn = self.components >= 3
        own = np.abs(matrix.diagonal).reshape(-1, len(is_turn))
        scales = own @ np.equal.outer(is_turn, is_turn).astype(float)
        levers = self._elements.lengths.mean() ** (2 * is_turn)
        # Where only pinned bars meet, the geometric stiffness leaves a rotation its rounding.
        is_stiff = scales > _ROUNDING * (own @ np.outer(~is_turn, levers))
        return np.where(is_stiff, scales, own.max() * levers)

    def steady(self, matrix: BlockMatrix, is_slack: bool) -> None:
        """Hold faintly the spins that hinges leave free; and the nodes, if the network may be a mechanism."""
        faint = _FAINT * self.node_scales(matrix) * ((self.components >= 3) | is_slack)
        matrix.blocks.reshape(-1)[matrix.diagonal_places] += faint.ravel()

    def use(self, matrix: BlockMatrix) -> None:
        """Get ready to solve with a matrix. This or `solve` raises NotDefiniteError if it is not positive definite."""
        self.matrix = matrix
        if self.method == "direct":
            self._factor = None
            self._factor = Factor(matrix, self._sparsity, scale_of(matrix, self.fixed))
        elif self._levels is None:
            self._levels, self._fresh_steps = self._two_level(), 0.0

    def _two_level(self) -> TwoLevel:
        rows, holder = sp.csr_array((0, len(self.fixed))), np.where(self.fixed, 0, -1)
        try:
            return TwoLevel(Subsystem(self._network, self.components, rows, holder), self.matrix)
        except FibermechError:
            raise NotDefiniteError from None

    @property
    def diagonal(self) -> Array:
        return self.matrix.diagonal

    def forces(self, fields: Array) -> tuple[Array, Array]:
        forces = self.matrix @ fields
        return forces, column_dot(fields, forces)

    def roughly(self, loads: Array) -> Array:
        """The inverse, or a preconditioner for it."""
        if self._factor:
            with one_blas_thread():
                return self._factor(loads)
        assert self._levels
        return self._levels.balanced(loads * ~self.fixed[:, None])

    def solve(self, loads: Array, tolerance: float = 1e-6) -> Array:
        if self.method == "direct":
            return self.roughly(loads)
        self._ready()
        iteration = ConjugateGradients(self, self.roughly, np.zeros(loads.shape), loads, self.matrix.__matmul__)
        gains: list[Array] = []
        while not _has_settled(gains, tolerance):
            iteration.look(anew=not gains)
            gains.append(iteration.step())
            if (iteration.curvature < 0).any() or len(gains) > _MOST_STEPS:
                self._levels = None
                raise NotDefiniteError
        steps = len(gains) / np.log(1 / tolerance)
        self._fresh_steps = self._fresh_steps or steps
        if steps > 2 * self._fresh_steps:  # the network has turned too far from where the preconditioner was made
            self._levels = None
        return iteration.fields

    def solve_less(self, props: Sparse | None, loads: Array, effort: Effort) -> Truncated:
        """With the matrix less some `props`, as `truncated_solve` does."""
        self._ready()
        return truncated_solve(self.matrix, props, self.roughly, loads * ~self.fixed[:, None], effort, self._patience)

    def require_definite(self) -> None:
        """A factor has shown it already. Conjugate gradients do, if a random load meets no negative curvature."""
        if self.method != "direct":
            noise = np.random.default_rng(0).standard_normal((len(self.fixed), 1))
            self.solve(noise * np.sqrt(np.abs(self.matrix.diagonal))[:, None], 1e-7)
            self.use(self.matrix)

    def _ready(self) -> None:
        if self.method != "direct" and self._levels is None:
            self.use(self.matrix)

    @property
    def _patience(self) -> int:
        """The steps of an iteration that must have gained little before it ends."""
        return 1 if self.method == "direct" else _FEWEST_STEPS

    @property
    def _joint_count(self) -> int:
        """The nodes that lie inside no edge come first."""
        return self._elements.node_count - int(np.count_nonzero(self._elements.starts))

    @property
    def joint_order(self) -> Array | None:
        if "_sparsity" not in vars(self):
            return self._joints
        return self._sparsity.order[self._sparsity.order < self._joint_count]

    @cached_property
    def _sparsity(self) -> Sparsity:
        if self._joints is None:
            return fitting_sparsity(self.matrix, uses=50)
        inner = np.arange(self._joint_count, self._elements.node_count)
        return Sparsity.of(self.matrix.graph, np.append(inner, self._joints), self.matrix.width)


def _has_settled(gains: list[Array], tolerance: float) -> bool:
    """Whether the last fifth of the steps gained next to nothing."""
    if len(gains) < _FEWEST_STEPS:
        return False
    lately = np.sum(gains[-max(_FEWEST_STEPS, len(gains) // 5) :], axis=0)
    return bool((lately <= tolerance**2 * np.sum(gains, axis=0)).all())


def _slots(pattern: BlockMatrix, nodes: Array) -> Array:
    """By element and pair of its nodes, the number of their block. It is any number where they have none."""
    count = len(pattern.starts) - 1
    keys = np.repeat(np.arange(count), np.diff(pattern.starts)) * count + pattern.neighbours
    order = np.argsort(keys)
    places = np.searchsorted(keys[order], nodes[:, :, None] * count + nodes[:, None, :])
    return order[np.minimum(places, len(order) - 1)]
