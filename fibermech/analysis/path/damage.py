"""Which edges have broken, and what that leaves joined."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import minimum_spanning_tree

from fibermech._core.arrays import Array
from fibermech._core.compiled import Kernel, at
from fibermech.network.graph import SHIFT
from fibermech.problem.problem import Problem

from .gauge import CellGauge, Gauge, SupportGauge

NEARLY_AS_LOADED = 1.03
"""A batch takes only the edges that would break within this factor of the load."""


class Damage:
    def __init__(self, problem: Problem, gauge: Gauge) -> None:
        self._problem, self._gauge = problem, gauge
        self._edges = np.array(problem.network.edges)
        self.is_whole = np.ones(len(self._edges), bool)
        self._pieces = self._pieces_of(self.is_whole)
        self._was_joined = self._is_joined()

    def remove(self, edges: Array) -> None:
        self.is_whole[edges] = False
        self._pieces = self._pieces_of(self.is_whole)

    @property
    def is_parted(self) -> bool:
        """Whether the support that moves has come away from all the others, or a cell from its neighbours."""
        return self._was_joined and not self._is_joined()

    @property
    def is_loose(self) -> Array:
        """Which nodes no support holds any more. Where there never was one, none is."""
        if self._problem.ties or self._problem.is_free:
            return np.zeros(len(self._pieces), bool)
        is_held = np.zeros(len(self._pieces), bool)
        for support in self._problem.supports.values():
            is_held[self._pieces[support.nodes]] = True
        return ~is_held[self._pieces]

    def next_to_break(self, usage: Array, batch: int) -> Array:
        """The most used edge; and in a batch, those that nearly use all their strength too."""
        edges = np.flatnonzero(usage * NEARLY_AS_LOADED >= 1)
        if batch == 1 or len(edges) < 2:
            return np.array([usage.argmax()])
        return self._not_in_series(edges[np.argsort(-usage[edges], kind="stable")[:batch]])

    def _not_in_series(self, edges: Array) -> Array:
        """Of edges that would set a piece loose together, the last is spared: it bears nothing once the rest go."""
        stays = self.is_whole.copy()
        stays[edges] = False
        ends = np.sort(self._pieces_of(stays)[self._edges[edges]], axis=1)
        between = np.flatnonzero(ends[:, 0] != ends[:, 1])[::-1]
        between = between[np.unique(ends[between], axis=0, return_index=True)[1]]
        links = sp.csr_array((len(edges) - between, tuple(ends[between].T)), (ends.max() + 1,) * 2)
        spared = len(edges) - minimum_spanning_tree(links).data.astype(int)
        return np.delete(edges, spared[spared > 0])

    def _is_joined(self) -> bool:
        if isinstance(self._gauge, CellGauge):
            return self._goes_round(self._gauge.component[1])
        if not isinstance(self._gauge, SupportGauge):
            return False
        pieces = [self._pieces[support.nodes] for support in self._problem.supports.values()]
        is_moved = np.zeros(len(self._pieces), bool)
        is_moved[pieces.pop(self._gauge.number)] = True
        return any(is_moved[other].any() for other in pieces)

    def _goes_round(self, axis: int) -> bool:
        """In two cells side by side, a piece that goes round is joined to its own copy."""
        network, ties, count = self._problem.network, self._problem.ties, len(self._pieces)
        assert ties
        is_odd = np.round(network.edge_data[SHIFT][:, axis] / ties.period[axis]).astype(int) % 2
        doubled = [self._edges + count * np.column_stack([0 * is_odd + side, is_odd ^ side]) for side in (0, 1)]
        pieces = _join(2 * count, np.vstack(doubled), np.tile(self.is_whole, 2))
        return bool((pieces[:count] == pieces[count:]).any())

    def _pieces_of(self, stays: Array) -> Array:
        return _join(len(self._problem.network.points), self._edges, stays)


@Kernel
def _join(count: int, edges: Array, stays: Array) -> Array:
    """The lowest node of each node's piece. It is asked after every break, for which SciPy's is too slow."""
    parents = np.arange(count)
    for edge in range(len(edges)):
        if stays[edge]:
            a, b = edges[edge, 0], edges[edge, 1]
            while parents[at(a)] != parents[at(b)]:
                if parents[at(a)] < parents[at(b)]:
                    a, b = b, a
                above = parents[at(a)]
                parents[at(a)] = parents[at(b)]
                a = above
    for node in range(count):
        parents[node] = parents[at(parents[node])]
    return parents
