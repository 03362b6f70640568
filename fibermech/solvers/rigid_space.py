"""The coarse level of the iterations: each hat of a grid, times the rigid motions about its vertex."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array
from fibermech._core.compiled import Kernel, at, in_spans
from fibermech._core.sparse import from_rows
from fibermech.network.grid import Grid
from fibermech.problem.subsystem import Subsystem, rigid_motions

from .blocks import BlockMatrix
from .ordering import best_sparsity
from .supernodal.factor import scale_of, surely_factored

_SHIFT = 1e-12  # hats on few nodes depend on each other
_LEAST_SPAN = 50_000  # nodes times columns: less is not worth a thread


class RigidSpace:
    """P (PᵀKP)⁻¹ Pᵀ. A function of P is a hat times a motion about the origin, which `_moved` takes to its vertex.

    A rotation has half its lever arm. With that, the hats bend a plate with no shear.
    """

    def __init__(self, system: Subsystem, matrix: BlockMatrix, grid: Grid, shift: float = 0.0) -> None:
        points, components = system.network.points, system.components
        cells, self._hats = grid.locate(points)
        self._corners = grid.corners[cells].astype(np.int32)
        self._fixed = system.fixed
        origin = points.mean(axis=0)
        self._arms = (points - origin) / 2
        self._components = components.astype(np.int64)
        self._rows = np.full((len(points), 6), -1, np.int32)
        self._rows[:, components] = np.where(system.fixed, -1, np.arange(system.size)).reshape(len(points), -1)
        self._moved = rigid_motions((origin - grid.vertices) / 2, components)[:, :, components]
        coarse = self._galerkin(matrix, grid.vertex_count)
        sparsity = best_sparsity(coarse.graph, coarse.width)
        scale = scale_of(coarse, coarse.diagonal <= 0)
        self._solve = surely_factored(coarse, sparsity, scale, shift=_SHIFT + shift)

    def add(self, residuals: Array, fields: Array) -> Array:
        """Add the coarse solution for the `residuals` to the `fields`, in place."""
        residuals = np.ascontiguousarray(residuals)
        count = residuals.shape[1]
        vertices, width, _ = self._moved.shape
        size = len(self._hats)
        least = _LEAST_SPAN // count
        nodes = (self._corners, self._hats, self._arms, self._rows)
        loads = np.sum(in_spans(_restrict, size, nodes, residuals, vertices, least=least), axis=0)
        loads = self._moved.transpose(0, 2, 1) @ loads.reshape(vertices, 6, count)[:, self._components]
        solution = self._solve(loads.reshape(-1, count)).reshape(-1, width, count)
        motions = np.zeros((vertices, 6, count))
        motions[:, self._components] = self._moved @ solution
        in_spans(_prolong, size, nodes, motions.reshape(vertices, -1), fields, least=least)
        return fields

    def _galerkin(self, matrix: BlockMatrix, vertices: int) -> BlockMatrix:
        graph, corners = matrix.graph, self._corners
        first = corners[:, 0].astype(np.int64)  # it names the cell
        keys = np.repeat(first, np.diff(graph.indptr)) * vertices + first[graph.indices]
        order = np.argsort(keys, kind="stable")
        starts = np.append(np.flatnonzero(np.diff(keys[order], prepend=-1)), len(order))
        owners = np.repeat(np.arange(len(first), dtype=np.int32), np.diff(graph.indptr))
        count = corners.shape[1]
        width = matrix.width
        sums = np.zeros((len(starts) - 1, count, count, width, width))
        nodes = (self._hats, self._arms, self._components, self._fixed)
        entries = (starts, order, owners, matrix.neighbours, matrix.blocks)
        in_spans(_project, len(sums), *entries, *nodes, sums.reshape(len(sums), count, count, -1), least=8)

        rows, columns = (corners[ends[order[starts[:-1]]]] for ends in (owners, matrix.neighbours))
        rows, columns = (index.ravel() for index in np.broadcast_arrays(rows[:, :, None], columns[:, None, :]))
        every = np.arange(vertices)
        # Each vertex's own block comes first in its row, even if its hat has no nodes.
        keys = np.append(rows.astype(np.int64) * vertices + (columns - rows) % vertices, every * vertices)
        keys, slots = np.unique(keys, return_inverse=True)
        adding = from_rows(np.ones((len(rows), 1)), slots[: len(rows), None], len(keys)).T
        blocks = (sp.csr_array(adding) @ sums.reshape(len(rows), -1)).reshape(-1, width, width)
        rows = keys // vertices
        columns = (rows + keys) % vertices
        blocks = self._moved[rows].transpose(0, 2, 1) @ blocks @ self._moved[columns]
        return BlockMatrix(np.searchsorted(rows, np.arange(vertices + 1)), columns.astype(np.int32), blocks)


@Kernel
def _lever(arms: Array, node: int, moved: int, turned: int) -> float:
    """The entry of `rigid_motions` for two different components."""
    if moved > 2 or turned < 3 or turned - 3 == moved:
        return 0.0
    return arms[node, 6 - moved - turned] * (1.0 if (turned - moved) % 3 == 1 else -1.0)


@Kernel
def _restrict(start: int, stop: int, nodes: Any, residuals: Array, vertices: int) -> Array:
    """Forces and moments about the origin: a row a vertex, with each component's columns side by side."""
    corners, hats, arms, rows = nodes
    count = residuals.shape[1]
    loads = np.zeros((vertices, 6 * count))
    own = np.empty(6 * count)
    for node in range(start, stop):
        for i in range(6):
            for k in range(count):
                own[at(i * count + k)] = residuals[at(rows[node, i]), at(k)] if rows[node, i] >= 0 else 0.0
        _add_cross(arms[node, 0], arms[node, 1], arms[node, 2], own, 0, 3 * count, count)
        for corner in range(corners.shape[1]):
            vertex, weight = at(corners[node, corner]), hats[node, corner]
            for k in range(6 * count):
                loads[vertex, at(k)] += weight * own[at(k)]
    return loads


@Kernel
def _prolong(start: int, stop: int, nodes: Any, motions: Array, fields: Array) -> None:
    corners, hats, arms, rows = nodes
    count = fields.shape[1]
    own = np.empty(6 * count)
    for node in range(start, stop):
        for k in range(6 * count):
            own[at(k)] = 0.0
        for corner in range(corners.shape[1]):
            vertex, weight = at(corners[node, corner]), hats[node, corner]
            for k in range(6 * count):
                own[at(k)] += weight * motions[vertex, at(k)]
        _add_cross(-arms[node, 0], -arms[node, 1], -arms[node, 2], own, 3 * count, 0, count)
        for i in range(6):
            if rows[node, i] >= 0:
                for k in range(count):
                    fields[at(rows[node, i]), at(k)] += own[at(i * count + k)]


@Kernel
def _add_cross(x: float, y: float, z: float, own: Array, source: int, target: int, count: int) -> None:
    """Add (x, y, z) × the vectors that begin at `source` to those at `target`."""
    for k in range(count):
        u, v, w = own[at(source + k)], own[at(source + count + k)], own[at(source + 2 * count + k)]
        own[at(target + k)] += y * w - z * v
        own[at(target + count + k)] += z * u - x * w
        own[at(target + 2 * count + k)] += x * v - y * u


@Kernel
def _project(
    start: int,
    stop: int,
    starts: Array,
    order: Array,
    owners: Array,
    neighbours: Array,
    blocks: Array,
    hats: Array,
    arms: Array,
    components: Array,
    fixed: Array,
    sums: Array,
) -> None:
    """For each pair of cells, the sum over the blocks between them of hat × hat × RᵀKR."""
    width = len(components)
    turned = np.zeros(width * width)
    for pair in range(start, stop):
        for k in range(starts[pair], starts[pair + 1]):
            slot = order[k]
            a, b = owners[slot], neighbours[slot]
            for i in range(width):
                for j in range(width):
                    is_fixed = fixed[a * width + i] or fixed[b * width + j]
                    turned[i * width + j] = 0.0 if is_fixed else blocks[slot, i, j]
            for i in range(width):
                for j in range(i + 1, width):
                    weight = _lever(arms, b, components[i], components[j])
                    if weight:
                        for row in range(width):
                            turned[at(row * width + j)] += weight * turned[at(row * width + i)]
                    weight = _lever(arms, a, components[i], components[j])
                    if weight:
                        for column in range(width):
                            turned[at(j * width + column)] += weight * turned[at(i * width + column)]
            for i in range(hats.shape[1]):
                for j in range(hats.shape[1]):
                    weight = hats[a, i] * hats[b, j]
                    for entry in range(width * width):
                        sums[pair, i, j, at(entry)] += weight * turned[at(entry)]
