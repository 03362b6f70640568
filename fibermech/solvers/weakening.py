"""One case, solved again and again while rows of B are taken away.

A row that is taken away keeps a trace of its stiffness. That holds the pieces that come loose, and the mechanisms
that appear, so that neither is an event to the solver.
"""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.linalg import cho_solve, lapack, solve_triangular

from fibermech._core.arrays import Array, ranges
from fibermech.errors import AccuracyError
from fibermech.problem.subsystem import Subsystem

from .blocks import BlockMatrix
from .refinement import Refined
from .supernodal.factor import Factor, scale_of, surely_factored
from .supernodal.sparsity import Sparsity, inverse
from .two_level import TwoLevel
from .whole import fitting_sparsity

TRACE = 1e-11
"""The share of its stiffness that a row keeps."""
_AT_ONCE = 24  # rows, each of which takes a column as long as the field
_NEARLY_LOOSE = 1e-9  # a pivot of the correction under this would cost it too many digits
_FAINTEST = 1e-4  # of the first answer's size: an error is measured against no less


class Weakening(ABC):
    """`free` is each row's free strain, which goes with it."""

    def __init__(self, system: Subsystem, prescribed: Array, loads: Array, free: Array) -> None:
        self._system = system
        self._prescribed = prescribed
        self._loads = loads
        self._free = free
        self.gone = np.zeros(0, int)

    def remove(self, rows: Array) -> None:
        self.gone = np.append(self.gone, rows)

    def unload(self, loads: Array) -> None:
        self._loads = loads

    @abstractmethod
    def solve(self) -> Array:
        """The field, as one column."""

    def _weights(self, trace: float) -> Array:
        weights = np.ones(self._system.rows.shape[0])
        weights[self.gone] = np.sqrt(trace)
        return weights

    def _weakened(self, trace: float = TRACE) -> Subsystem:
        rows = self._system.rows
        data = rows.data * np.repeat(self._weights(trace), np.diff(rows.indptr))
        return replace(self._system, rows=sp.csr_array((data, rows.indices, rows.indptr), rows.shape))

    def _all_loads(self) -> Array:
        if not self._free.any():
            return self._loads
        return self._loads + self._system.rows.T @ (self._weights(TRACE) ** 2 * self._free)[:, None]


class Updated(Weakening):
    """Woodbury's correction of a factor, which is renewed now and then, so that rounding cannot build up.

    With U the rows that have gone since, and Y = L⁻¹Uᵀ, the answer is L⁻ᵀ(L⁻¹f + Y μ), where (I − YᵀY) μ is their
    strain. A column of Y is one path through the elimination tree, so a break costs little more than one solve with Lᵀ.
    """

    def __init__(self, system: Subsystem, prescribed: Array, loads: Array, free: Array) -> None:
        super().__init__(system, prescribed, loads, free)
        self._factor: Factor | None = None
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
        assert self._factor
        half, field = self._half.copy(), self._prescribed.copy()
        if count := len(self._strains):
            weights = cho_solve((self._lower[:count, :count], True), self._strains, check_finite=False)
            half[:, 0] += self._paths.T @ weights
        self._factor.add(self._factor.solved(half, forward=False), field)
        return field

    def _renew(self) -> None:
        system = self._weakened()
        matrix = BlockMatrix.of_rows(system.rows, len(system.components))
        self._sparsity = self._sparsity or fitting_sparsity(matrix, uses=10)
        self._factor = None  # so that there are never two
        self._factor = factor = surely_factored(matrix, self._sparsity, scale_of(matrix, system.fixed))
        self._places = inverse(factor.dofs)
        self._half = factor.solved(factor.taken(self._all_loads() - system.apply(self._prescribed)), backward=False)
        self._lower = np.zeros((updates_between_factors(self._sparsity.operations),) * 2)
        self._paths = sp.csr_array((0, system.size))
        self._strains = np.zeros(0)
        self._is_stale = False

    def _corrected(self, rows: Array) -> bool:
        """Whether the correction could take these rows too."""
        matrix, factor = self._system.rows, self._factor
        assert factor
        lengths = matrix.indptr[rows + 1] - matrix.indptr[rows]
        entries = ranges(matrix.indptr[rows], lengths)
        columns = np.repeat(np.arange(len(rows)), lengths)
        values, dofs = matrix.data[entries] * np.sqrt(1 - TRACE), matrix.indices[entries]

        new = np.zeros((len(factor.dofs), len(rows)))
        new[self._places[dofs], columns] = values * factor.scale[self._places[dofs]]
        factor.solved(new, backward=False)
        reached = np.flatnonzero(new.reshape(-1) != 0) // len(rows)
        reached = reached[np.diff(reached, prepend=-1) > 0]
        paths = new[reached]

        count, beside = len(self._strains), paths[:0]
        if count:
            beside = -solve_triangular(self._lower[:count, :count], self._paths @ new, lower=True, check_finite=False)
        corner, failed = lapack.dpotrf(np.eye(len(rows)) - paths.T @ paths - beside.T @ beside, lower=True)
        if failed or np.diag(corner).min() ** 2 < _NEARLY_LOOSE:
            return False
        self._lower[count : count + len(rows), : count + len(rows)] = np.hstack([beside.T, corner])

        indices = np.tile(reached.astype(np.int32), len(rows))
        starts = np.arange(len(rows) + 1, dtype=np.int32) * len(reached)
        added = sp.csr_array((paths.T.ravel(), indices, starts), (len(rows), len(new)))
        self._paths = sp.vstack([self._paths, added], format="csr")
        own = np.bincount(columns, values * self._prescribed[dofs, 0], len(rows))
        own -= np.sqrt(1 - TRACE) * self._free[rows]
        self._strains = np.append(self._strains, own + paths.T @ self._half[reached, 0])
        return True


class Iterated(Weakening):
    """Conjugate gradients from the last answer, with new local factors. It suits many breaks at a time.

    Those factors are in single precision, and need a larger trace. It is in the preconditioner alone.
    """

    def __init__(self, system: Subsystem, prescribed: Array, loads: Array, free: Array, tolerance: float) -> None:
        super().__init__(system, prescribed, loads, free)
        self._field = prescribed
        self._tolerance = tolerance
        self._first_size = 0.0

    def solve(self) -> Array:
        system, loads = self._weakened(), self._all_loads()
        found = TwoLevel(self._weakened(self._tolerance / 100)).solve(self._field, loads, self._tolerance, system)
        if not self._is_accurate(found):  # what is left is as soft as that trace
            found = TwoLevel(system).solve(self._field, loads, self._tolerance)
        if not self._is_accurate(found):
            error = float(found.errors[0] / found.norms[0])
            raise AccuracyError(f"the iteration stopped at an error of {error:.1e}. Use --method direct.", error)
        self._first_size = self._first_size or float(found.norms[0])
        self._field = found.fields
        return self._field

    def _is_accurate(self, found: Refined) -> bool:
        return bool(found.errors[0] <= 10 * self._tolerance * max(found.norms[0], _FAINTEST * self._first_size))


def iteration_tolerance(batch: int) -> float:
    """A batch's own error is far larger than a single break's."""
    return 1e-3 if batch > 1 else 1e-6


def updates_between_factors(operations: float) -> int:
    """In rows. The correction's work grows with their number, and must stay under a share of a factorization's."""
    return int(np.clip(np.sqrt(operations / 4000), 60, 1500))
