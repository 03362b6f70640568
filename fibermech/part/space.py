"""Quadratic triangles or tetrahedra, from scikit-fem, as plain arrays."""

from functools import cached_property
from itertools import combinations
from math import factorial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
import skfem
from scipy.spatial import KDTree
from skfem.quadrature import get_quadrature

from fibermech._core.arrays import Array, Sparse, norm
from fibermech._core.sparse import from_rows

_EDGES = {2: [(0, 1), (1, 2), (0, 2)], 3: [(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)]}
_CANDIDATES = (8, 64, 1024)  # cells that a point is sought in, in turn
_AT_ONCE = 1 << 21  # of those
_INSIDE = -1e-9


class Places(NamedTuple):
    """Points in cells."""

    cells: Array
    local: Array
    """The coordinates in the unit simplex."""

    @property
    def barycentric(self) -> Array:
        return np.column_stack([1 - self.local.sum(axis=1), self.local])

    @property
    def is_inside(self) -> Array:
        return self.barycentric.min(axis=1) > _INSIDE


class Faces(NamedTuple):
    """Simplices of one dimension. Each has its corners first, and then its edges' middles."""

    nodes: Array
    sizes: Array
    owners: Array
    """A cell that each is of."""
    counts: Array
    """How many cells each is of."""


def simplex_mesh(points: Array, cells: Array) -> Any:
    kind = skfem.MeshTri if points.shape[1] == 2 else skfem.MeshTet
    return kind(np.ascontiguousarray(points.T, float), np.ascontiguousarray(cells.T, np.int32))


class Space:
    """The corners are the first nodes. A cell's nodes are in VTK's order. A flat mesh lies at the `height`."""

    def __init__(self, mesh: Any, height: float = 0.0) -> None:
        self.dimension = dimension = int(mesh.p.shape[0])
        self._element = skfem.ElementTriP2() if dimension == 2 else skfem.ElementTetP2()
        self.cells: Array = skfem.assembly.Dofs(mesh, self._element).element_dofs.T.astype(np.int64)
        self.corner_count = int(mesh.p.shape[1])
        self.points = np.full((self.cells.max() + 1, 3), height)
        self.points[: self.corner_count, :dimension] = mesh.p.T
        self.points[self.cells[:, dimension + 1 :]] = self.points[self.cells[:, _EDGES[dimension]]].mean(axis=2)
        corners = self.points[self.corners, :dimension]
        self.jacobians = (corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)
        self.inverses = np.linalg.inv(self.jacobians)
        self.volumes = np.abs(np.linalg.det(self.jacobians)) / factorial(dimension)
        self.centres = corners.mean(axis=1)

    @property
    def corners(self) -> Array:
        return self.cells[:, : self.dimension + 1]

    def rule(self, order: int) -> tuple[Places, Array]:
        """Quadrature points, cell by cell, with the volume of each."""
        local, weights = get_quadrature(self._element.refdom, order)
        return self.everywhere(local.T), np.outer(self.volumes, weights / weights.sum()).ravel()

    def everywhere(self, local: Array) -> Places:
        return Places(np.repeat(np.arange(len(self.cells)), len(local)), np.tile(local, (len(self.cells), 1)))

    @property
    def at_nodes(self) -> Places:
        return self.everywhere(self._element.doflocs)

    @property
    def at_centres(self) -> Places:
        return self.everywhere(np.full((1, self.dimension), 1 / (self.dimension + 1)))

    def shapes(self, local: Array) -> Array:
        """By point and node of its cell."""
        return np.column_stack([self._element.lbasis(local.T, node)[0] for node in range(self.cells.shape[1])])

    def slopes(self, places: Places) -> Array:
        """By point, node of its cell, and axis."""
        own = np.array([self._element.lbasis(places.local.T, node)[1] for node in range(self.cells.shape[1])])
        return own.transpose(2, 0, 1) @ self.inverses[places.cells]

    def sampling(self, places: Places) -> Sparse:
        """From values at the nodes to those at the places."""
        return from_rows(self.shapes(places.local), self.cells[places.cells], len(self.points))

    def linear(self, places: Places) -> Sparse:
        """The same from values at the corners alone."""
        return from_rows(places.barycentric, self.corners[places.cells], self.corner_count)

    def spread(self, places: Places, values: Array, width: int) -> Sparse:
        """A row for each place and each strain, from its values by node of its cell and by component."""
        count, strains = values.shape[:2]
        columns = (self.cells[places.cells, :, None] * width + np.arange(values.shape[3])).reshape(count, 1, -1)
        columns = np.broadcast_to(columns, (count, strains, columns.shape[2])).reshape(count * strains, -1)
        return from_rows(values.reshape(count * strains, -1), columns, len(self.points) * width)

    def averaging(self, weights: Array, corners_only: bool = False) -> Sparse:
        """From values by cell and node of it, or by cell alone for `corners_only`, to weighted means at the nodes."""
        nodes = self.corners if corners_only else self.cells
        columns = np.repeat(np.arange(len(nodes)), nodes.shape[1]) if corners_only else np.arange(nodes.size)
        weights = np.repeat(weights, nodes.shape[1])
        totals = np.bincount(nodes.ravel(), weights)
        means = sp.csr_array((weights / np.where(totals > 0, totals, 1)[nodes.ravel()], (nodes.ravel(), columns)))
        means.eliminate_zeros()
        return means

    def faces(self, dimension: int, among: Array) -> Faces:
        """Those of the cells that `among` marks, each once."""
        edges, cells = _EDGES[self.dimension], np.flatnonzero(among)
        local = [
            [*corners, *(self.dimension + 1 + edges.index(pair) for pair in combinations(corners, 2))]
            for corners in combinations(range(self.dimension + 1), dimension + 1)
        ]
        nodes = self.cells[cells][:, local].reshape(-1, len(local[0]))
        middles = np.sort(nodes[:, dimension + 1 :], axis=1)  # the outermost two tell a face from every other
        keys = middles[:, 0] * len(self.points) + middles[:, -1]
        if dimension == self.dimension:
            keys = np.arange(len(nodes))
        _, first, counts = np.unique(keys, return_index=True, return_counts=True)
        spans = self.points[nodes[first, 1 : dimension + 1]] - self.points[nodes[first, :1]]
        sizes = np.sqrt(np.abs(np.linalg.det(spans @ spans.transpose(0, 2, 1)))) / factorial(dimension)
        return Faces(nodes[first], sizes, cells[first // len(local)], counts)

    def locate(self, points: Array) -> Places:
        """The cell that each point is in; or for one outside, the cell that it is least outside of."""
        points = points[:, : self.dimension]
        found = Places(np.zeros(len(points), np.int64), np.zeros(points.shape))
        sought = np.arange(len(points))
        for count in _CANDIDATES:
            for some in np.array_split(sought, 1 + len(sought) * count // _AT_ONCE):
                found.cells[some], found.local[some] = self._best_of(points[some], min(count, len(self.cells)))
            sought = sought[~Places(found.cells[sought], found.local[sought]).is_inside]
            if count >= len(self.cells):
                break
        return found

    def _best_of(self, points: Array, count: int) -> tuple[Array, Array]:
        cells = self._tree.query(points, count)[1].reshape(len(points), count)
        offsets = points[:, None] - self.points[self.cells[cells, 0], : self.dimension]
        local = np.einsum("pcij,pcj->pci", self.inverses[cells], offsets)
        depths = np.concatenate([1 - local.sum(axis=2, keepdims=True), local], axis=2) * self._heights[cells]
        best = depths.min(axis=2).argmax(axis=1)
        return cells[np.arange(len(points)), best], local[np.arange(len(points)), best]

    @cached_property
    def _heights(self) -> Array:
        """Of each corner over the opposite face."""
        return 1 / np.column_stack([norm(self.inverses.sum(axis=1)), norm(self.inverses)])

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.centres)

    @cached_property
    def links(self) -> Array:
        """Pairs of nodes, as the edges of a network that stands for the mesh."""
        count = self.cells.shape[1]
        local = [(corner, self.dimension + 1 + n) for n, pair in enumerate(_EDGES[self.dimension]) for corner in pair]
        # A solid's factorization is far heavier, which its many more couplings show.
        pairs = np.sort(self.cells[:, local if self.dimension == 2 else list(combinations(range(count), 2))], axis=2)
        return np.column_stack(np.divmod(np.unique(pairs @ [len(self.points), 1]), len(self.points)))
