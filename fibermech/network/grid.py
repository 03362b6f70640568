"""The coarse grid: equal boxes over a network's frame, and the hat functions on them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse
from fibermech._core.sparse import from_rows

from .frame import Frame

_ON_A_LINE = 1e-12  # of a cell: a point this close to a grid line is on it


@dataclass(frozen=True, eq=False)
class Grid:
    """`shape` cells along the frame's axes. Cells and vertices are numbered with the last axis fastest."""

    frame: Frame
    shape: tuple[int, ...]

    @property
    def cell_count(self) -> int:
        return math.prod(self.shape)

    @property
    def vertex_shape(self) -> tuple[int, ...]:
        return tuple(count + 1 for count in self.shape)

    @property
    def vertex_count(self) -> int:
        return math.prod(self.vertex_shape)

    @cached_property
    def cell_indices(self) -> Array:
        return _indices(self.shape)

    @cached_property
    def vertices(self) -> Array:
        """Their positions in space."""
        return self.frame.place(_indices(self.vertex_shape) / self.shape)

    @cached_property
    def corners(self) -> Array:
        """The vertices of each cell."""
        indices = self.cell_indices[:, None] + _indices((2,) * len(self.shape))
        return np.ravel_multi_index(tuple(np.moveaxis(indices, 2, 0)), self.vertex_shape)

    def locate(self, points: Array) -> tuple[Array, Array]:
        """Each point's cell, and the values of that cell's corners' hats there."""
        scaled = self.frame.local(points) * self.shape
        scaled = np.where(np.abs(scaled - np.round(scaled)) < _ON_A_LINE, np.round(scaled), scaled)
        index = np.clip(scaled.astype(int), 0, np.array(self.shape) - 1)
        values = np.ones((len(points), 1))
        for t in np.clip(scaled - index, 0, 1).T:
            along_axis = np.column_stack([1 - t, t])
            values = (values[:, :, None] * along_axis[:, None, :]).reshape(len(points), -1)
        return np.ravel_multi_index(tuple(index.T), self.shape), values

    def gradients(self, points: Array) -> Array:
        """By point and by corner of its cell, the gradient of that corner's hat."""
        cells, _ = self.locate(points)
        within = np.clip(self.frame.local(points) * self.shape - self.cell_indices[cells], 0, 1)[:, None]
        is_upper = _indices((2,) * len(self.shape))
        factors = np.where(is_upper, within, 1 - within)
        others = np.stack([np.delete(factors, axis, axis=2).prod(axis=2) for axis in range(len(self.shape))], axis=2)
        return (others * (2 * is_upper - 1) * self.shape / self.frame.extent) @ self.frame.axes

    def hats(self, points: Array) -> Sparse:
        """Every hat's values at the points, with a row a point."""
        cells, values = self.locate(points)
        return from_rows(values, self.corners[cells], self.vertex_count)

    def neighbours(self) -> Sparse:
        """Which cells touch, each itself included."""
        vertices = from_rows(np.ones(self.corners.shape), self.corners, self.vertex_count)
        return sp.csr_array(vertices @ vertices.T, dtype=bool)

    def blocks(self, side: int) -> Array:
        """For each cell, the number of its block of `side` cells along each axis."""
        counts = tuple(-(-count // side) for count in self.shape)
        return np.ravel_multi_index(tuple((self.cell_indices // side).T), counts)


def _indices(shape: tuple[int, ...]) -> Array:
    return np.indices(shape).reshape(len(shape), -1).T


@dataclass(frozen=True, eq=False)
class GridField:
    """A multilinear field on a grid, given by its values at the vertices."""

    grid: Grid
    values: Array

    def __call__(self, points: Array) -> Array:
        return self.grid.hats(points) @ self.values
