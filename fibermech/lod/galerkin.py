"""The coarse system of one subsystem."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..solvers.cholmod import Solve, factor
from ..support.arrays import Array, Sparse, column_dot
from .basis import Basis
from .space import Columns

_DEPENDENT = 1e-11  # an eigenvalue of the scaled matrix below this comes from functions that are dependent
_SHIFT = 1e-13


@dataclass(frozen=True, eq=False)
class CoarseSystem:
    """The basis and its products.

    The basis has a column for each of `columns`, and then a load corrector for each load column. Only
    the first `free` coefficients are unknown: the lift's and the load correctors' come from the case.
    """

    columns: Columns
    basis: Basis
    stiffness: Sparse
    """ΨᵀKΨ."""
    work: Sparse
    """ΨᵀF."""
    probes: Array
    """The rows of Ψ at the probes."""

    @cached_property
    def free(self) -> int:
        return self.columns.free_count

    def solve(self, rhs: Array) -> Array:
        """The free coefficients, for right-hand sides on the free columns."""
        return self._solver(rhs) if rhs.any() else np.zeros(rhs.shape)

    def answer(self, known: Array, extra: Array | None = None) -> tuple[Array, Array, Array]:
        """Complete the coefficients of some cases. `extra` is Ψᵀ times any further load.

        Also gives the residual tested with the lift's functions, and cᵀAc.
        """
        free, lifted = self.free, len(self.columns)
        loads = self.work @ known[lifted:] if known[lifted:].any() else np.zeros(known.shape)
        if extra is not None:
            loads += extra
        coefficients = known.copy()
        coefficients[:free] = self.solve(loads[:free] - self._known_rows[:, :free].T @ known[free:])
        forces = self._known_rows @ coefficients
        # On the free rows A c equals the loads, which saves the largest product.
        twice_energy = column_dot(coefficients[:free], loads[:free]) + column_dot(known[free:], forces)
        return coefficients, forces[: lifted - free] - loads[free:lifted], twice_energy

    @cached_property
    def _known_rows(self) -> Sparse:
        return self.stiffness[self.free :]

    @cached_property
    def _solver(self) -> Solve:
        """Hats on few nodes can depend on each other. Any solution then gives the same field."""
        matrix = self.stiffness[: self.free][:, : self.free]
        diagonal = matrix.diagonal()
        lower = sp.triu(matrix, format="csr").T + sp.diags_array((diagonal == 0).astype(float))
        solve = factor(lower)
        root = np.sqrt(diagonal)[:, None]
        vector = np.random.default_rng(0).standard_normal(root.shape)
        for _ in range(3):
            vector = root * solve(root * vector / (np.linalg.norm(vector) or 1))
        if np.linalg.norm(vector) * _DEPENDENT < 1:
            return solve
        shifted = factor(lower, shift=_SHIFT)

        def refined(rhs: Array) -> Array:
            solution = shifted(rhs)
            for _ in range(3):
                solution += shifted(rhs - matrix @ solution)
            return solution

        return refined
