"""Where a Cholesky factor is not zero, node by node, and how much work it will be."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fibermech._core.arrays import Array, Sparse, offsets
from fibermech._core.compiled import Kernel, at

from .sharing import Tree

_NARROWEST, _WIDEST = 48, 384  # columns that a panel may have, if it is short and if it is long
_SPARE_ZEROS = 0.06  # of its entries: the zeros that a panel may store, to be wider
_A_NODE = 1000  # products of two blocks: what any node costs besides
_FEW_ZEROS = 72  # so many are allowed in any panel, however small


class Panels(NamedTuple):
    """Runs of columns with the same rows. Each is a dense matrix, stored by columns, with its own nodes on top."""

    first: Array
    """The first node of each, by its place in the order."""
    row_starts: Array
    rows: Array
    value_starts: Array
    update_starts: Array
    updates: Array
    """For each panel, the earlier ones that reach it, and the first of their `rows` that does."""


@dataclass(frozen=True, eq=False)
class Sparsity:
    """The last `kept` nodes of the `order` are not eliminated."""

    graph: Sparse
    order: Array
    parents: Array
    """The elimination tree, in postorder. A root has −1."""
    counts: Array
    """The nodes in each node's column, itself included."""
    width: int
    kept: int

    @classmethod
    def of(cls, graph: Sparse, order: Array, width: int, kept: int = 0) -> "Sparsity":
        """For a symmetric graph, eliminated in the given order or in one with the same fill."""
        size = len(order)
        eliminated = size - kept
        order = order.astype(np.int32)
        parents = np.full(size, -1, np.int32)
        counts = np.ones(size, np.int32)
        _grow_tree(*_adjacency(graph), order, inverse(order), eliminated, parents, counts)

        places = np.arange(size, dtype=np.int32)
        _postorder(parents, counts, eliminated, places)
        counts[eliminated:] = np.arange(kept, 0, -1)
        parents = np.where(parents < 0, -1, places[parents])
        back = inverse(places)
        return cls(graph, order[back], parents[back], counts[back], width, kept)

    @property
    def entries(self) -> float:
        return float(self.counts.sum(dtype=float)) * self.width**2

    @property
    def operations(self) -> float:
        return float(np.square(self.counts[: len(self.counts) - self.kept], dtype=float).sum()) * self.width**3

    @cached_property
    def panels(self) -> Panels:
        begins = np.zeros(len(self.order), bool)
        eliminated = len(self.order) - self.kept
        _mark_panels(self.parents, self.counts, eliminated, self.width, begins)
        first = np.append(np.flatnonzero(begins), len(begins))
        heights = np.diff(first) - 1 + self.counts[first[1:] - 1]

        row_starts = offsets(heights)
        rows = np.empty(row_starts[-1], np.int32)
        update_starts = np.zeros(len(first), np.int64)
        updates = np.empty((row_starts[-1], 2), np.int32)
        places = (self.order, inverse(self.order), eliminated)
        tree = (first, np.cumsum(begins) - 1, self.parents, row_starts)
        _list_rows(*_adjacency(self.graph), *places, *tree, rows, update_starts, updates)
        value_starts = offsets(heights * np.diff(first) * self.width**2)
        return Panels(first, row_starts, rows, value_starts, update_starts, updates[: update_starts[-1]].copy())

    @property
    def eliminated_panels(self) -> int:
        return int(np.searchsorted(self.panels.first, len(self.order) - self.kept))

    @cached_property
    def tree(self) -> Tree:
        """Of those panels."""
        first = self.panels.first[: self.eliminated_panels + 1]
        parents = self.parents[first[1:] - 1]
        return Tree(np.where(parents < 0, len(parents), np.searchsorted(first, parents, "right") - 1))

    @cached_property
    def work_before(self) -> Array:
        """That of factoring, before each of those panels, in products of two blocks."""
        done = np.append(0, np.cumsum(self.counts.astype(float) ** 2 + _A_NODE))
        return done[self.panels.first[: self.eliminated_panels + 1]]


def inverse(order: Array) -> Array:
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    return places


def _adjacency(graph: Sparse) -> tuple[Array, Array]:
    return graph.indptr.astype(np.int32, copy=False), graph.indices.astype(np.int32, copy=False)


@Kernel
def _grow_tree(
    starts: Array, neighbours: Array, order: Array, places: Array, eliminated: int, parents: Array, counts: Array
) -> None:
    """Row i of the factor is not zero on the paths from its neighbours up to i."""
    seen = np.zeros(len(order), np.int32)
    for i in range(len(order)):
        for entry in range(starts[order[i]], starts[order[i] + 1]):
            j = places[neighbours[entry]]
            while 0 <= j < min(i, eliminated) and seen[at(j)] != i:
                seen[at(j)] = i
                counts[at(j)] += 1
                if parents[at(j)] < 0 and i < eliminated:
                    parents[j] = i
                j = parents[at(j)]


@Kernel
def _postorder(parents: Array, counts: Array, eliminated: int, places: Array) -> None:
    """The child with the longest column comes last, next to its parent, so that the two can share a panel."""
    sizes = np.zeros(eliminated, np.int32)
    eldest = np.zeros(eliminated, np.int32)
    cursors = np.zeros(eliminated, np.int32)
    end = eliminated
    for node in range(eliminated):
        sizes[node] += 1
        parent = parents[node]
        if parent >= 0:
            if not sizes[parent] or counts[node] >= counts[eldest[parent]]:
                eldest[parent] = node
            sizes[parent] += sizes[node]
    for node in range(eliminated - 1, -1, -1):
        parent = parents[node]
        if parent < 0:
            places[node] = end - 1
            end -= sizes[node]
        elif eldest[parent] == node:
            places[node] = places[parent] - 1
        else:
            places[node] = cursors[parent] - 1
            cursors[parent] -= sizes[node]
        cursors[node] = places[node] - sizes[eldest[node]]


@Kernel
def _mark_panels(parents: Array, counts: Array, eliminated: int, width: int, begins: Array) -> None:
    nodes, entries = 0, 0
    for node in range(len(counts)):
        nodes += 1
        entries += counts[node]
        zeros = nodes * counts[node] + nodes * (nodes - 1) // 2 - entries
        follows = node > eliminated or (node > 0 and parents[node - 1] == node)
        fits = nodes * width <= min(max(_NARROWEST, counts[node] * width // 6), _WIDEST)
        is_dense = zeros <= max(_SPARE_ZEROS * entries, _FEW_ZEROS / width**2)
        if not (follows and fits and is_dense):
            begins[node] = True
            nodes, entries = 1, counts[node]


@Kernel
def _list_rows(
    starts: Array,
    neighbours: Array,
    order: Array,
    places: Array,
    eliminated: int,
    first: Array,
    panel_of: Array,
    parents: Array,
    row_starts: Array,
    rows: Array,
    update_starts: Array,
    updates: Array,
) -> None:
    filled = np.zeros(len(first), np.int32)
    count = 0
    for target in range(len(first) - 1):
        own_end = first[target + 1] if first[target] < eliminated else len(order)
        for i in range(first[target], own_end):
            rows[row_starts[target] + filled[target]] = i
            filled[target] += 1
        for i in range(first[target], first[target + 1]):
            for entry in range(starts[order[i]], starts[order[i] + 1]):
                j = places[neighbours[entry]]
                while 0 <= j < min(first[target], eliminated):
                    panel = panel_of[j]
                    place = row_starts[panel] + filled[panel]
                    if rows[place - 1] == i:
                        break
                    if rows[place - 1] < first[target]:
                        updates[count, 0], updates[count, 1] = panel, filled[panel]
                        count += 1
                    rows[place] = i
                    filled[panel] += 1
                    j = parents[first[panel + 1] - 1]
        update_starts[target + 1] = count
