"""One case, solved again and again while rows of B are taken away.

A row that is taken away keeps a trace of its stiffness. That holds the pieces that come loose, and the mechanisms
that appear, so that neither is an event to the solver.
"""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.linalg import cho_solve, lapack, solve_triangular

from fibermech._core.arrays import Array, ranges, ratio
from fibermech.errors import AccuracyError
from fibermech.problem.subsystem import Subsystem

from .blocks import BlockMatrix
from .supernodal.factor import scale_of, surely_factored
from .supernodal.sparsity import Sparsity, inverse
from .two_level import TwoLevel
from .whole import fitting_sparsity

_AT_ONCE = 24  # rows, each of which takes a column as long as the field
_NEARLY_LOOSE = 1e-9  # a pivot of the correction under this would cost it too many digits


class Weakening(ABC):
    trace: float
    """The share of its stiffness that a row keeps."""

    def __init__(self, system: Subsystem, prescribed: Array, loads: Array) -> None:
        self._system, self._prescribed, self._loads = system, prescribed, loads
        self.is_gone = np.zeros(system.rows.shape[0], bool)

    def remove(self, rows: Array) -> None:
        self.is_gone[rows] = True

    def unload(self, loads: Array) -> None:
        self._loads = loads

    @abstractmethod
    def solve(self) -> Array:
        """The field, as one column."""

    def _weakened(self) -> Subsystem:
        rows = self._system.rows
        data = rows.data * np.repeat(np.where(self.is_gone, np.sqrt(self.trace), 1.0), np.diff(rows.indptr))
        return replace(self._system, rows=sp.csr_array((data, rows.indices, rows.indptr), rows.shape))


class Updated(Weakening):
    """Woodbury's correction of a factor, which is renewed now and then, so that rounding cannot build up.

    With U the rows that have gone since, and Y = L⁻¹Uᵀ, the answer is L⁻ᵀ(L⁻¹f + Y μ), where (I − YᵀY) μ is their
    strain. A column of Y is one path through the elimination tree, so a break costs little more than one solve with Lᵀ.
    """

    trace = 1e-11

    def __init__(self, system: Subsystem, prescribed: Array, loads: Array) -> None:
        super().__init__(system, prescribed, loads)
        self._sparsity: Sparsity | None = None
        self._is_stale = True

    def remove(self, rows: Array) -> None:
        super().remove(rows)
        self._is_stale = self._is_stale or len(self._strains) + len(rows) > len(self._lower)
        for start in range(0, len(rows), _AT_ONCE):
            self._is_stale = self._is_stale or not self._corrected(rows[start : start + _AT_ONCE])

    def unload(self, loads: Array) -> None:
        super().unload(loads)
        self._is_stale = True

    def solve(self) -> Array:
        if self._is_stale:
            self._renew()
        count, half, field = len(self._strains), self._half.copy(), self._prescribed.copy()
        if count:
            half[:, 0] += self._paths.T @ cho_solve(
                (self._lower[:count, :count], True), self._strains, check_finite=False
            )
        self._factor.add(self._factor.solved(half, forward=False), field)
        return field

    def _renew(self) -> None:
        system = self._weakened()
        matrix = BlockMatrix.of_rows(system.rows, len(system.components))
        self._sparsity = self._sparsity or fitting_sparsity(matrix, uses=10)
        vars(self).pop("_factor", None)
        self._factor = factor = surely_factored(matrix, self._sparsity, scale_of(matrix, system.fixed))
        self._places, self._is_stale = inverse(factor.dofs), False
        self._half = factor.solved(factor.taken(self._loads - system.apply(self._prescribed)), backward=False)
        self._lower = np.zeros((updates_between_factors(self._sparsity.operations),) * 2)
        self._paths, self._strains = sp.csr_array((0, system.size)), np.zeros(0)

    def _corrected(self, rows: Array) -> bool:
        matrix, factor, count = self._system.rows, self._factor, len(self._strains)
        lengths = matrix.indptr[rows + 1] - matrix.indptr[rows]
        entries, columns = ranges(matrix.indptr[rows], lengths), np.repeat(np.arange(len(rows)), lengths)
        values, dofs = matrix.data[entries] * np.sqrt(1 - self.trace), matrix.indices[entries]
        new = np.zeros((len(factor.dofs), len(rows)))
        new[self._places[dofs], columns] = values * factor.scale[self._places[dofs]]
        factor.solved(new, backward=False)
        reached = np.flatnonzero(new.reshape(-1) != 0) // len(rows)
        reached = reached[np.diff(reached, prepend=-1) > 0]
        paths = new[reached]
        beside = (
            -solve_triangular(self._lower[:count, :count], self._paths @ new, lower=True, check_finite=False)
            if count
            else paths[:0]
        )
        corner, failed = lapack.dpotrf(np.eye(len(rows)) - paths.T @ paths - beside.T @ beside, lower=True)
        if failed or np.diag(corner).min() ** 2 < _NEARLY_LOOSE:
            return False
        self._lower[count : count + len(rows), : count + len(rows)] = np.hstack([beside.T, corner])
        added = sp.csr_array(
            (
                paths.T.ravel(),
                np.tile(reached.astype(np.int32), len(rows)),
                np.arange(len(rows) + 1, dtype=np.int32) * len(reached),
            ),
            (len(rows), len(new)),
        )
        self._paths = sp.vstack([self._paths, added], format="csr")
        own = np.bincount(columns, values * self._prescribed[dofs, 0], len(rows))
        self._strains = np.append(self._strains, own + paths.T @ self._half[reached, 0])
        return True


class Iterated(Weakening):
    """Conjugate gradients from the last answer, with new local factors. It suits many breaks at a time."""

    def __init__(self, system: Subsystem, prescribed: Array, loads: Array, tolerance: float) -> None:
        super().__init__(system, prescribed, loads)
        self._field, self._tolerance, self.trace = prescribed, tolerance, tolerance / 100

    def solve(self) -> Array:
        found = TwoLevel(self._weakened()).solve(self._field, self._loads, self._tolerance)
        if (error := float(ratio(found.errors, found.norms)[0])) > 10 * self._tolerance:
            raise AccuracyError(f"the iteration stopped at an error of {error:.1e}. Use --method direct.", error)
        self._field = found.fields
        return self._field


def updates_between_factors(operations: float) -> int:
    """In rows. The correction's work grows with their number, and must stay under a share of a factorization's."""
    return int(np.clip(np.sqrt(operations / 4000), 60, 1500))
