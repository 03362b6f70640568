"""K as dense blocks between nodes: assembled from its strain rows, and applied, by compiled kernels."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse, offsets, ranges
from fibermech._core.compiled import Kernel, at, in_spans


@dataclass(frozen=True, eq=False)
class BlockMatrix:
    """A symmetric matrix, with both its triangles. Each node's own block comes first in its row."""

    starts: Array
    neighbours: Array
    blocks: Array

    @classmethod
    def of_rows(cls, rows: Sparse, width: int) -> "BlockMatrix":
        """BᵀB."""
        count, pointers = rows.shape[1] // width, rows.indptr.astype(np.int64)
        columns = rows.indices.astype(np.int32, copy=False)
        nodes = columns // np.int32(width)
        matrix = _frozen(pointers, nodes, *_rows_at_nodes(pointers, nodes, count))
        degrees = np.empty(count, np.int64)
        in_spans(_count_neighbours, count, *matrix, degrees)
        starts = offsets(degrees)
        neighbours, blocks = np.empty(starts[-1], np.int32), np.zeros((starts[-1], width, width))
        in_spans(_add_products, count, *matrix, *_frozen(columns, rows.data), starts, neighbours, blocks)
        return cls(starts, neighbours, blocks)

    @classmethod
    def of_matrix(cls, matrix: Sparse, width: int) -> "BlockMatrix":
        """From a whole symmetric matrix with no zero on its diagonal."""
        blocked = sp.bsr_array(matrix, blocksize=(width, width))
        owners = np.repeat(np.arange(len(blocked.indptr) - 1), np.diff(blocked.indptr))
        order = np.argsort(2 * owners + (blocked.indices != owners), kind="stable")
        return cls(blocked.indptr.astype(np.int64), blocked.indices[order].astype(np.int32), blocked.data[order])

    @property
    def width(self) -> int:
        return self.blocks.shape[1]

    @cached_property
    def graph(self) -> Sparse:
        """Which nodes are coupled. Its entries are the numbers of the blocks."""
        count = len(self.starts) - 1
        numbers = np.arange(len(self.neighbours), dtype=np.int32)
        return sp.csr_array((numbers, self.neighbours, self.starts.astype(np.int32)), (count, count))

    @property
    def diagonal(self) -> Array:
        return self.blocks.reshape(-1)[self.diagonal_places]

    @property
    def diagonal_places(self) -> Array:
        """Among the entries of all the blocks."""
        return (self.starts[:-1, None] * self.width**2 + np.arange(self.width) * (self.width + 1)).ravel()

    def rows_of(self, nodes: Array) -> Sparse:
        counts = np.diff(self.starts)[nodes]
        entries, size = ranges(self.starts[nodes], counts), (len(self.starts) - 1) * self.width
        return sp.bsr_array(
            (self.blocks[entries], self.neighbours[entries], offsets(counts)), (len(nodes) * self.width, size)
        )

    def __matmul__(self, fields: Array) -> Array:
        fields, count = np.require(fields, float, ["C", "W"]), len(self.starts) - 1
        result, least = np.empty(fields.shape), 200_000 // (self.width * max(1, fields.shape[1]))
        flat = (self.blocks.reshape(-1), fields.reshape(-1), result.reshape(-1))
        in_spans(_multiply, count, self.starts, self.neighbours, *flat, self.width, fields.shape[1], least=least)
        return result


def _frozen(*arrays: Array) -> list[Array]:
    """Read-only views, so that arrays that are mapped from a file need no kernels of their own."""
    views = [array.view() for array in arrays]
    for view in views:
        view.flags.writeable = False
    return views


def _rows_at_nodes(pointers: Array, nodes: Array, count: int) -> tuple[Array, Array]:
    totals = np.zeros(count, np.int64)
    _list_rows(pointers, nodes, np.full(count, -1, np.int32), totals, np.zeros(0, np.int32))
    starts = offsets(totals)
    rows = np.empty(starts[-1], np.int32)
    _list_rows(pointers, nodes, np.full(count, -1, np.int32), starts[:-1].copy(), rows)
    return starts, rows


@Kernel
def _list_rows(pointers: Array, nodes: Array, last: Array, cursors: Array, rows: Array) -> None:
    """With no room for `rows`, this only counts them."""
    for row in range(len(pointers) - 1):
        for entry in range(pointers[row], pointers[row + 1]):
            node = at(nodes[at(entry)])
            if last[node] != row:
                last[node] = row
                if len(rows):
                    rows[cursors[node]] = row
                cursors[node] += 1


@Kernel
def _count_neighbours(
    start: int, stop: int, pointers: Array, nodes: Array, row_starts: Array, rows: Array, degrees: Array
) -> None:
    seen = np.zeros(len(degrees), np.int32)
    for node in range(start, stop):
        seen[node], found = node + 1, 1
        for k in range(row_starts[node], row_starts[node + 1]):
            for entry in range(pointers[rows[k]], pointers[rows[k] + 1]):
                other = at(nodes[at(entry)])
                found += seen[other] != node + 1
                seen[other] = node + 1
        degrees[node] = found


@Kernel
def _add_products(
    start: int,
    stop: int,
    pointers: Array,
    nodes: Array,
    row_starts: Array,
    rows: Array,
    columns: Array,
    values: Array,
    starts: Array,
    neighbours: Array,
    blocks: Array,
) -> None:
    width, slots = blocks.shape[1], np.zeros(len(starts), np.int32)  # a slot is a block's number, plus one
    for node in range(start, stop):
        first = filled = starts[node]
        neighbours[first], slots[node] = node, first + 1
        for k in range(row_starts[node], row_starts[node + 1]):
            begin, end = pointers[rows[k]], pointers[rows[k] + 1]
            for entry in range(begin, end):
                if slots[at(nodes[at(entry)])] <= first:
                    filled += 1
                    neighbours[filled], slots[nodes[entry]] = nodes[entry], filled + 1
            for own in range(begin, end):
                if nodes[at(own)] == node:
                    i, value = at(columns[own] - node * width), values[own]
                    for entry in range(begin, end):
                        other = nodes[at(entry)]
                        j = at(columns[at(entry)] - other * width)
                        blocks[at(slots[at(other)] - 1), i, j] += value * values[at(entry)]


@Kernel
def _multiply(
    start: int, stop: int, starts: Array, neighbours: Array, blocks: Array, x: Array, y: Array, width: int, count: int
) -> None:
    if count == 1 and width == 6:  # with constant bounds, these loops are unrolled
        for node in range(start, stop):
            y0 = y1 = y2 = y3 = y4 = y5 = 0.0
            for slot in range(starts[node], starts[node + 1]):
                for j in range(6):
                    place, value = slot * 36 + j, x[at(neighbours[at(slot)] * 6 + j)]
                    y0, y1 = y0 + blocks[at(place)] * value, y1 + blocks[at(place + 6)] * value
                    y2, y3 = y2 + blocks[at(place + 12)] * value, y3 + blocks[at(place + 18)] * value
                    y4, y5 = y4 + blocks[at(place + 24)] * value, y5 + blocks[at(place + 30)] * value
            for i, total in enumerate((y0, y1, y2, y3, y4, y5)):
                y[at(node * 6 + i)] = total
        return
    if count > 3 and width % 3 == 0:
        _multiply_by_threes(start, stop, starts, neighbours, blocks, x, y, width, count)
        return
    for node in range(start, stop):
        for i in range(width):
            target, total = (node * width + i) * count, 0.0
            for column in range(count):
                y[at(target + column)] = 0.0
            for slot in range(starts[node], starts[node + 1]):
                for j in range(width):
                    value, source = (
                        blocks[at((slot * width + i) * width + j)],
                        (neighbours[at(slot)] * width + j) * count,
                    )
                    if count == 1:
                        total += value * x[at(source)]
                    elif value != 0:
                        for column in range(count):
                            y[at(target + column)] += value * x[at(source + column)]
            y[at(target)] += total


@Kernel
def _multiply_by_threes(
    start: int, stop: int, starts: Array, neighbours: Array, blocks: Array, x: Array, y: Array, width: int, count: int
) -> None:
    """Nine entries at a time: each number that is loaded then serves three products."""
    sums = np.empty((3, count))
    first, second, third = sums[0], sums[1], sums[2]
    for node in range(start, stop):
        for i in range(0, width, 3):
            sums[:] = 0.0
            for slot in range(starts[node], starts[node + 1]):
                for j in range(0, width, 3):
                    a = (slot * width + i) * width + j
                    b, c, source = a + width, a + 2 * width, (neighbours[at(slot)] * width + j) * count
                    a0, a1, a2 = blocks[at(a)], blocks[at(a + 1)], blocks[at(a + 2)]
                    b0, b1, b2 = blocks[at(b)], blocks[at(b + 1)], blocks[at(b + 2)]
                    c0, c1, c2 = blocks[at(c)], blocks[at(c + 1)], blocks[at(c + 2)]
                    for k in range(count):
                        u, v, w = x[at(source + k)], x[at(source + count + k)], x[at(source + 2 * count + k)]
                        first[at(k)] += a0 * u + a1 * v + a2 * w
                        second[at(k)] += b0 * u + b1 * v + b2 * w
                        third[at(k)] += c0 * u + c1 * v + c2 * w
            for row in range(3):
                for k in range(count):
                    y[at((node * width + i + row) * count + k)] = sums[row, at(k)]
