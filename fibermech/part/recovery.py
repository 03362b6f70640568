"""A smooth field from the nodal values on another program's mesh, whatever its elements."""

from itertools import combinations_with_replacement

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse, norm

from .space import Space

_PLENTY = 1.5  # nodes in a patch, over the terms of its quadratic
_RIDGE = 1e-9  # it keeps a term at zero that a patch cannot tell


def patches(cells: list[Array], count: int, dimension: int) -> Sparse:
    """Each node's neighbours: those of its cells, and where these are too few, of theirs. None is across a cut."""
    owners = np.repeat(np.arange(sum(map(len, cells))), np.concatenate([[b.shape[1]] * len(b) for b in cells]))
    nodes = np.concatenate([block.ravel() for block in cells])
    incidence = sp.csr_array((np.ones(len(nodes)), (owners, nodes)), (owners[-1] + 1, count))
    near = sp.csr_array(incidence.T @ incidence)
    is_few = np.diff(near.indptr) <= _PLENTY * (dimension + 1) * (dimension + 2) / 2 + 3 * (dimension == 3)
    return sp.csr_array(near + sp.csr_array(near * is_few[:, None]) @ near)


def gradients(points: Array, values: Array, near: Sparse) -> Array:
    """By node, axis and component: those of the quadratic that fits each node's patch best."""
    own, others = near.nonzero()
    dimension, arms = points.shape[1], points[others] - points[own]

    def total(terms: Array) -> Array:
        return np.bincount(own, terms, len(points))

    reach = np.sqrt(total(norm(arms) ** 2) / np.maximum(np.diff(near.indptr), 1)) + 1e-300
    arms /= reach[own, None]
    terms = [*arms.T, *(arms[:, i] * arms[:, j] for i, j in combinations_with_replacement(range(dimension), 2))]
    weights = 1 / (norm(arms) ** 2 + 0.1) ** 2
    normal = np.array([[total(weights * a * b) for a in terms] for b in terms]).T
    changes = (values[others] - values[own]).T
    sides = np.array([[total(weights * term * change) for term in terms] for change in changes]).T
    ridge = np.diag(np.where(np.arange(len(terms)) < dimension, _RIDGE**2, _RIDGE))
    return np.linalg.solve(normal + ridge, sides)[:, :dimension] / reach[:, None, None]


def interpolated(source: Space, values: Array, slopes: Array, points: Array) -> Array:
    """From the values and the gradients at the source's corners. It is exact for a quadratic."""
    places = source.locate(points)
    corners = source.corners[places.cells]
    arms = (points[:, None] - source.points[corners])[..., : source.dimension]
    halfway = values[corners] + np.einsum("pca,pcav->pcv", arms, slopes[corners]) / 2
    return np.einsum("pc,pcv->pv", places.barycentric, halfway)
