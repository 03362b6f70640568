"""The largest μ of A x = μ K x, for a positive definite K, by the locally optimal block conjugate gradient method.

A block finds the equal eigenvalues of symmetric structures, which a single Lanczos vector can miss.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fibermech._core.arrays import Array, column_dot, ratio
from fibermech._core.progress import track

Product = Callable[[Array], Array]
_TOLERANCE = 1e-4  # of a vector in the energy norm; its value has the square of it
_NONE = 1e-9  # of the largest magnitude: a value under this is zero
_MOST_STEPS = 400
_STEPS_TO_FIND_ANY = 40  # a value that is not positive by then is given up
_STEPS_A_REFRESH = 10  # the products drift, and are taken anew this often
_DEPENDENT = 1e-11  # of the largest energy: a direction with less repeats the others


class Pairs(NamedTuple):
    """The positive values, falling."""

    values: Array
    vectors: Array
    errors: Array
    """Relative, of the values."""


def largest_pairs(a: Product, k: Product, precondition: Product, is_free: Array, count: int) -> Pairs:
    """The preconditioner is K⁻¹ or near it, and is zero on the unknowns that are not free."""

    def with_products(block: Array) -> Array:
        return np.array([block, a(block) * is_free[:, None], k(block) * is_free[:, None]])

    def random(columns: int) -> Array:
        return precondition(a(precondition(draws.standard_normal((len(is_free), columns)))))

    def beside_best(block: Array) -> Array:
        """K⁻¹ favours the softest shapes, by so much that the others can be lost in rounding."""
        for _ in range(2):
            block = block - best[0] @ (best[2].T @ block)
        return block

    draws = np.random.default_rng(0)
    size = count + max(3, count // 4)
    space = with_products(random(size))
    largest = 0.0
    kept = 0
    for step in track(range(_MOST_STEPS), "Finding the shapes", None):
        values, mixing = ritz_pairs(space[0].T @ space[1], space[0].T @ space[2])
        largest = max(largest, np.abs(values).max(initial=0))
        values, mixing = values[:size], mixing[:, :size]
        best = space @ mixing
        moves = space[:, :, kept:] @ mixing[kept:]
        if (step + 1) % _STEPS_A_REFRESH == 0:
            best = with_products(best[0])

        residuals = best[1] - best[2] * values
        search = beside_best(precondition(residuals)) if len(values) else residuals
        errors = ratio(np.abs(column_dot(residuals, search)), values**2)
        is_positive = values > _NONE * largest
        is_open = (errors > _TOLERANCE**2) & (is_positive | (step < _STEPS_TO_FIND_ANY))
        lacking = size - len(values) if len(values) > kept else 0
        if not is_open[:count].any() and not lacking:
            break

        fresh = [beside_best(random(lacking))] if lacking else []
        search = np.hstack([search[:, is_open], *fresh])
        earlier = [moves[:, :, is_open]] if step else []
        space = np.concatenate([best, with_products(search), *earlier], axis=2)
        kept = len(values)
    found = np.flatnonzero(is_positive[:count])
    return Pairs(values[found], best[0][:, found], errors[found])


def ritz_pairs(a: Array, k: Array) -> tuple[Array, Array]:
    """All the pairs of two small matrices, falling. Directions that K cannot tell apart are left out."""
    scale = ratio(np.ones(1), np.sqrt(np.abs(np.diag(k))))
    sizes, vectors = np.linalg.eigh((k + k.T) / 2 * np.outer(scale, scale))
    is_kept = sizes > _DEPENDENT * sizes.max(initial=0)
    basis = scale[:, None] * vectors[:, is_kept] / np.sqrt(sizes[is_kept])
    values, vectors = np.linalg.eigh(basis.T @ (a + a.T) @ basis / 2)
    return values[::-1], basis @ vectors[:, ::-1]
