"""The factor of a block matrix, or of a part of one."""

from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.compiled import in_threads, one_blas_thread, threads
from fibermech._core.progress import track
from fibermech.errors import FibermechError
from fibermech.problem.subsystem import dofs_of
from fibermech.solvers.blocks import BlockMatrix

from . import kernels
from .blas import lent
from .sparsity import Sparsity, inverse

_THREADS_PAY = 5e6  # of `Sparsity.work_before`
_HEAVY = 2e9  # operations, from which on threads share the rows of each panel of the trunk
_SOLVES_SHARED = 1e6  # entries, from which on threads share the solve for one column
_MOST_HANDS = 8  # threads in such a solve: more would only wait for the memory
_A_PANEL = 300  # entries: what any panel costs a solve besides
_LEAST_SINGLE_PIVOT = 3e-6  # of its diagonal entry: below this, single precision has no digit left


SHIFTS = (0.0, 1e-15, 1e-14, 1e-13, 1e-12, 1e-10)
"""Of the diagonal: what is added in turn, where rounding leaves a pivot that is not positive."""


def not_definite() -> FibermechError:
    return FibermechError(
        "the stiffness matrix is not positive definite in double precision. "
        "Weld the shortest edges away, or narrow the range of the properties."
    )


class NotDefiniteError(Exception):
    pass


class Factor:
    """Cholesky's factor of the `matrix` on the `nodes` that the sparsity's graph has.

    The graph's entries are the numbers of the matrix's blocks. `shift` times the diagonal is added.
    """

    def __init__(
        self,
        matrix: BlockMatrix,
        sparsity: Sparsity,
        scale: Array,
        nodes: Array | None = None,
        dtype: Any = np.float64,
        shift: float = 0.0,
    ) -> None:
        """`scale` is from `scale_of`."""
        graph, order, self._width = sparsity.graph, sparsity.order, matrix.width
        self.dofs = dofs_of(order if nodes is None else nodes[order], self._width).astype(np.int32)
        self.scale, self._panels = scale[self.dofs], sparsity.panels
        self._values = np.zeros(self._panels.value_starts[-1], dtype)
        self._count = sparsity.eliminated_panels
        self._tallest = int(np.diff(self._panels.row_starts).max(initial=0)) * self._width
        parents = sparsity.parents[self._panels.first[1 : self._count + 1] - 1]
        ends = np.flatnonzero(parents < 0) + 1
        self._trees = np.column_stack([np.append(0, ends)[:-1], ends])
        is_shared = threads() > 1 and len(self._values) > _SOLVES_SHARED and not sparsity.kept
        self._tree = sparsity.tree if is_shared else None
        adjacency = (array.astype(np.int32, copy=False) for array in (graph.indptr, graph.indices, graph.data))
        entries = (*adjacency, matrix.blocks, order, inverse(order), self.scale, float(shift))
        with one_blas_thread():
            self.least_pivot = self._factor(sparsity, entries)
            """As a share of its diagonal entry."""
        self._panels = self._panels._replace(updates=self._panels.updates[:0].copy())

    @property
    def nbytes(self) -> int:
        return self._values.nbytes

    def __call__(self, block: Array) -> Array:
        """The matrix's inverse times a block with a row for each unknown of the whole matrix."""
        result = np.zeros(block.shape)
        self.add(self.solved(self.taken(block)), result)
        return result

    def taken(self, block: Array) -> Array:
        """The factor's own rows of a block, in its own order, scale and precision."""
        own = np.empty((len(self.dofs), block.shape[1]), self._values.dtype)
        kernels.take_scaled(np.require(block, float, ["C", "W"]), self.dofs, self.scale, own)
        return own

    def solved(self, own: Array, forward: bool = True, backward: bool = True) -> Array:
        """Apply L⁻¹, and then L⁻ᵀ, in place."""
        if self._tree and threads() > 1 and own.shape[1] == 1 and forward and backward:
            self._solve_shared(own)
        elif own.size:
            self._substitute(own, forward + 2 * backward, self._trees)
        return own

    def add(self, own: Array, result: Array) -> None:
        kernels.add_scaled(own, self.dofs, self.scale, result)

    def schur(self) -> Array:
        """What is left on the kept unknowns, which are the last of `dofs`. It is still scaled, and only its upper
        triangle is set."""
        first, starts = (self._panels.first[self._count :] - self._panels.first[self._count]), self._panels.value_starts
        size = int(first[-1]) * self._width
        result = np.zeros((size, size))
        for panel, (start, stop) in enumerate(pairwise(first * self._width), start=self._count):
            result[start:stop, start:] = self._values[starts[panel] : starts[panel + 1]].reshape(stop - start, -1)
        return result

    def _substitute(self, own: Array, ways: int, spans: Array) -> None:
        room = (*lent(own.dtype), np.empty(self._tallest * own.shape[1], own.dtype))
        kernels.substitute(spans, ways, self._panels, self._width, self._values, own.reshape(-1), own.shape[1], room)

    def _solve_shared(self, own: Array) -> None:
        """On the way up every thread adds to the trunk's rows, so each has its own copy of them."""
        hands, trunk, owners = self._hands
        copies = [own * (owners == hand) for hand in range(len(hands))]
        list(in_threads(lambda hand: self._substitute(copies[hand], 1, hands[hand]), range(len(hands))))
        own[:] = sum(copies)
        self._substitute(own, 1, trunk)
        self._substitute(own, 2, trunk[::-1].copy())
        list(in_threads(partial(self._substitute, own, 2), hands))

    @cached_property
    def _hands(self) -> tuple[list[Array], Array, Array]:
        """Each thread's subtrees, the trunk, and each row's thread. The trunk's rows are the first one's."""
        assert self._tree
        panels = self._panels
        done = panels.value_starts + _A_PANEL * np.arange(len(panels.first))
        hands, trunk = self._tree.dealt(done, min(threads(), _MOST_HANDS))
        owners = np.zeros((len(self.dofs), 1), np.int8)
        for hand, spans in enumerate(hands):
            for start, stop in panels.first[spans] * self._width:
                owners[start:stop] = hand
        return hands, trunk, owners

    def _room(self) -> tuple[Array, ...]:
        dtype, widest = self._values.dtype, int(np.diff(self._panels.first).max(initial=0)) * self._width
        relative = np.empty(self._panels.first[-1] + kernels.ROWS_AT_ONCE, np.int32)
        return (*lent(dtype), relative, np.empty(kernels.ROWS_AT_ONCE * widest, dtype))

    def _factor(self, sparsity: Sparsity, matrix: tuple[Any, ...]) -> float:
        def run(steps: int, start: int, stop: int, part: int = 0, parts: int = 1) -> float:
            least = kernels.factor_panels(
                start, stop, steps, part, parts, self._panels, matrix, self._values, self._room()
            )
            if not least > 0:
                raise NotDefiniteError
            return float(least)

        def invert(span: tuple[int, int]) -> None:
            kernels.invert_panels(*span, self._panels, self._width, self._values, self._room())

        every = kernels.GATHER | kernels.PIVOT | kernels.DIVIDE
        done = sparsity.work_before if threads() > 1 else np.zeros(1)
        subtrees, trunk, is_heavy = [(0, self._count)], [], sparsity.operations > _HEAVY
        if done[-1] > _THREADS_PAY:
            split = sparsity.tree.split(done, threads() * (16 if is_heavy else 3))
            subtrees, trunk = [(0, 0), *map(tuple, split.subtrees.tolist())], split.trunk[:, 0].tolist()
        least = min(track(in_threads(lambda span: run(every, *span), subtrees), "Factoring", len(subtrees)))
        shares = 2 * threads()
        for panel in track(trunk, "Factoring the separators", len(trunk)):
            if not is_heavy:
                least = min(least, run(every, panel, panel + 1))
                continue
            list(in_threads(partial(run, kernels.GATHER, panel, panel + 1, parts=shares), range(shares)))
            least = min(least, run(kernels.PIVOT, panel, panel + 1))
            list(in_threads(partial(run, kernels.DIVIDE, panel, panel + 1, parts=shares), range(shares)))
        run(kernels.GATHER, self._count, len(self._panels.first) - 1)
        list(in_threads(invert, [*subtrees, *((panel, panel + 1) for panel in trunk)]))
        return least


def scale_of(matrix: BlockMatrix, fixed: Array) -> Array:
    """What gives the matrix a unit diagonal; and zero, which leaves an unknown out, on those that are fixed."""
    diagonal = np.abs(matrix.diagonal)
    return ~fixed / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))


def surely_factored(
    matrix: BlockMatrix,
    sparsity: Sparsity,
    scale: Array,
    nodes: Array | None = None,
    single: bool = False,
    shift: float = 0.0,
) -> Factor:
    """In `single` precision if that leaves some digits, and with a small shift where rounding leaves no pivot."""
    attempts = [(np.float32, 0.0)] * single + [(np.float64, extra) for extra in SHIFTS]
    for dtype, extra in attempts:
        try:
            factor = Factor(matrix, sparsity, scale, nodes, dtype, shift + extra)
        except NotDefiniteError:
            continue
        if dtype is np.float64 or factor.least_pivot > _LEAST_SINGLE_PIVOT:
            return factor
    raise not_definite()
