"""The coarse stiffness and mass as a pair, and its lowest eigenvalues.

The matrices are banded along the coarse grid, and so full within the band that a sparse factorization would only be
slower.
"""

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas, lapack

from fibermech._core.arrays import Array, Sparse
from fibermech.solvers.cholmod import not_definite
from fibermech.solvers.eigen import ritz_pairs

from .coarse_system import CoarseSystem

_DENSE = 500  # coarse unknowns
_SHIFTS = (1e-15, 1e-13, 1e-11)  # of the diagonal: functions that depend on each other have no mass either
_MASSLESS = 1e-14  # of the largest 1/ω²: a smaller one is rounding
_TOLERANCE = 1e-4  # of Lanczos's residuals: the eigenvalues' error is about its square


class Pencil:
    """`mass` is an upper triangle, and `cells` is the coarse grid."""

    def __init__(self, coarse: CoarseSystem, mass: Sparse, cells: tuple[int, ...]) -> None:
        self._size = coarse.free
        self._mass = mass
        self._stiffness = sp.coo_array(coarse.upper[: self._size, : self._size])
        places = np.unravel_index(coarse.columns.vertices[: self._size], np.add(cells, 1))
        self._order = np.lexsort([places[axis] for axis in np.argsort(cells, kind="stable")])
        self._places = np.argsort(self._order)

    def has_none_under(self, value: float) -> bool:
        """By Sylvester's law of inertia."""
        return self._factor(value, _SHIFTS[0]) is not None

    def lowest(self, count: int) -> tuple[Array, Array]:
        """The lowest ω², and coefficients with a mass of one."""
        from scipy.sparse.linalg import LinearOperator, eigsh

        mass = self._mass
        size = self._size
        if size <= max(_DENSE, 3 * count):
            inverses, vectors = ritz_pairs(_full(mass), _full(self._stiffness))
            keep = np.flatnonzero(inverses > _MASSLESS * inverses.max(initial=0))[:count]
            return 1 / inverses[keep], vectors[:, keep] / np.sqrt(inverses[keep])
        lower = self._stiffness_factor()
        diagonal = mass.diagonal()
        turned = mass.T
        reach = len(lower) - 1

        def coefficients(vector: Array) -> Array:
            return blas.dtbsv(reach, lower, vector, lower=1, trans=1)[self._places]

        def product(vector: Array) -> Array:
            x = coefficients(vector)
            return blas.dtbsv(reach, lower, (mass @ x + turned @ x - diagonal * x)[self._order], lower=1)

        start = np.random.default_rng(0).standard_normal(size)
        operator = LinearOperator((size, size), product, dtype=float)
        inverses, vectors = eigsh(operator, count, tol=_TOLERANCE, v0=start)
        return 1 / inverses, np.column_stack(list(map(coefficients, vectors.T))) / np.sqrt(inverses)

    def _stiffness_factor(self) -> Array:
        for shift in _SHIFTS:
            lower = self._factor(0.0, shift)
            if lower is not None:
                return lower
        raise not_definite()

    def _factor(self, value: float, shift: float) -> Array | None:
        """Cholesky's factor of K − value × M, as LAPACK's band."""
        terms = [(self._stiffness, 1.0)]
        if value > 0:
            terms.append((sp.coo_array(self._mass), -value))
        ends = [(self._places[matrix.row], self._places[matrix.col]) for matrix, _ in terms]
        height = 1 + max(int(np.abs(a - b).max(initial=0)) for a, b in ends)
        band = np.zeros((self._size, height))
        for (matrix, weight), (a, b) in zip(terms, ends, strict=True):
            band.reshape(-1)[np.minimum(a, b) * height + np.abs(a - b)] += weight * matrix.data
        band[:, 0] = np.where(band[:, 0] == 0, 1, band[:, 0] * (1 + shift))
        lower, failed = lapack.dpbtrf(band.T, lower=1, overwrite_ab=1)
        return None if failed else lower


def _full(upper: Sparse) -> Array:
    return (upper + sp.triu(upper, 1).T).toarray()
