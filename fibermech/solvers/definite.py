"""Tangents that are definite by the way they are made, so that no factorization need show it.

A large network's factor, or its two levels, are then kept for many matrices. Where the elements have changed since, a
small factor of the present matrix mends it, before and after.
"""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array
from fibermech._core.compiled import one_blas_thread
from fibermech.errors import FibermechError

from .blocks import BlockMatrix
from .conjugate import Preconditioner
from .ordering import best_sparsity
from .schwarz import apart
from .supernodal.factor import NotDefiniteError, scale_of, surely_factored
from .tangent import Tangents
from .truncated import Effort

_OPERATIONS_AN_ENTRY = 35.0  # a factorization does so many in the time that a solve takes for one entry of the factor
_COSTLY = 5.0  # solves: a factor that takes the time of more is kept
_TWO_LEVELS = 25.0  # of their own solves: the time that they take to make
_RENEWAL = 2.0  # times its making: the work that is done with a mended inverse before it is made anew
_CHANGED = 2.0  # times: an element's stiffness that has changed by more is mended
_MARGIN = 1  # edges, round such an element


class _Mending:
    """Exact solves on some `nodes`, with all others held."""

    def __init__(self, matrix: BlockMatrix, fixed: Array, nodes: Array) -> None:
        graph, _ = apart(matrix.graph, sp.csr_array((nodes >= 0, nodes, [0, len(nodes)])))
        self.sparsity = best_sparsity(graph, matrix.width)
        self._factor = surely_factored(matrix, self.sparsity, scale_of(matrix, fixed), nodes)
        self._rows = matrix.rows_of(nodes[self.sparsity.order])
        self._columns = self._rows.T

    def around(self, inverse: Preconditioner, loads: Array) -> Array:
        """Before and after another inverse, so that the whole is symmetric."""
        factor = self._factor
        scale = factor.scale[:, None]
        first = scale * factor.solved(factor.taken(loads))
        found = inverse(loads - self._columns @ first)
        found[factor.dofs] += scale * factor.solved(scale * (loads[factor.dofs] - self._rows @ found))
        return found


class DefiniteTangents(Tangents):
    def hold(self, fixed: Array) -> None:
        super().hold(fixed)
        self._kept: Preconditioner | None = None
        self._mending: _Mending | None = None

    @property
    def is_costly(self) -> bool:
        return self._making > _COSTLY

    def assembled(self, geometric: Array | None, slopes: Array, tangents: Array) -> BlockMatrix:
        self._stiffness = np.abs(np.einsum("nii->ni", tangents))
        return super().assembled(geometric, slopes, tangents)

    def use(self, matrix: BlockMatrix) -> None:
        self.matrix, self._mending = matrix, None
        is_costly = self.is_costly  # this refuses a factor that is too large, which is no lack of stiffness
        try:
            if self._kept is None or not is_costly or self._spent > _RENEWAL * self._making:
                self._renew()
            elif len(nodes := self._changed_nodes()):
                self._mending = _Mending(matrix, self.fixed, nodes)
                self._spent += self._mending.sparsity.operations / _OPERATIONS_AN_ENTRY / self._entries
        except FibermechError:
            raise NotDefiniteError from None

    def roughly(self, loads: Array) -> Array:
        assert self._kept
        with one_blas_thread():
            if not self._mending:
                return self._kept(loads)
            self._spent += 1 + 2 * self._mending.sparsity.entries / self._entries
            return self._mending.around(self._kept, loads)

    def solve(self, loads: Array, tolerance: float = 1e-6) -> Array:
        return self.solve_less(None, loads, Effort(tolerance)).solution if self.is_costly else self.roughly(loads)

    def require_definite(self) -> None:
        """It is."""

    def _ready(self) -> None:
        if self._kept is None:
            self.use(self.matrix)

    def _renew(self) -> None:
        self._kept = None  # its memory is needed
        if self.method == "direct":
            scale = scale_of(self.matrix, self.fixed)
            self._kept = surely_factored(self.matrix, self._sparsity, scale, single=self.is_costly)
        else:
            levels, is_free = self._two_level(), ~self.fixed[:, None]
            self._kept = lambda loads: levels.balanced(loads * is_free)
        self._kept_stiffness, self._spent = self._stiffness, 0.0

    def _changed_nodes(self) -> Array:
        now, then = self._stiffness, self._kept_stiffness
        has_changed = ((now > _CHANGED * then) | (then > _CHANGED * now)).any(axis=1)
        return np.flatnonzero(self._elements.near(np.flatnonzero(has_changed), _MARGIN))

    @cached_property
    def _entries(self) -> float:
        """Those that one solve goes through."""
        return self._sparsity.entries if self.method == "direct" else 8.0 * self.matrix.blocks.size

    @cached_property
    def _making(self) -> float:
        """The time that a new inverse takes, in solves."""
        if self.method != "direct":
            return _TWO_LEVELS
        return self._sparsity.operations / _OPERATIONS_AN_ENTRY / self._entries
