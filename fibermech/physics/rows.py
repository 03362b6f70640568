"""Weighted strain rows B, with K = BᵀB: all that the solvers know of the physics."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse, dot, offsets
from fibermech.network.graph import Network

_AT_ONCE = 1 << 14  # rows: they stay in the cache


@dataclass(frozen=True, eq=False)
class StrainRows:
    """One kind of strain, such as stretch or twist, wherever it occurs.

    Row r is the sum over its nodes n of `coefficients[n][r] · u[nodes[r, n]]`, and its energy is half
    of `stiffness[r]` times its square. That energy belongs in equal parts to the edges `owners[r]`.
    """

    nodes: Array
    coefficients: Sequence[Array]
    stiffness: Array
    owners: Array
    arms: Sequence[Array]
    """From a row's first node to each of its others. In a periodic cell, to the images that it reaches."""

    @classmethod
    def on_edges(cls, network: Network, stiffness: Array, start: Array, end: Array) -> "StrainRows":
        return cls(network.edges, (start, end), stiffness, np.arange(len(network.edges))[:, None], (network.vectors,))

    @cached_property
    def involves(self) -> Array:
        """Which of a node's components the strain depends on."""
        stiff = slice(None) if self.stiffness.all() else self.stiffness > 0
        return np.any([[column[stiff].any() for column in part.T] for part in self.coefficients], axis=0)

    def entries(self, components: Array) -> Iterator[tuple[Array, Array]]:
        """The weighted rows on the chosen components, a few at a time: their values, and their columns."""
        used = np.flatnonzero(self.involves[components])
        for start in range(0, len(self.stiffness), _AT_ONCE):
            span = slice(start, start + _AT_ONCE)
            values = np.hstack([part[span][:, components[used]] for part in self.coefficients])
            values *= np.sqrt(self.stiffness[span])[:, None]
            firsts = self.nodes[span].astype(np.int32) * np.int32(len(components))
            columns = firsts[:, :, None] + used.astype(np.int32)
            yield values, columns.reshape(values.shape)


def strains_of(kinds: Mapping[str, StrainRows], values: Array) -> dict[str, Array]:
    """The unweighted strains of a field with a row a node. Kinds on the same nodes share the look-ups."""
    ends: dict[int, list[Array]] = {}
    strains = {}
    for name, kind in kinds.items():
        if not values[:, kind.involves].any():
            strains[name] = np.zeros(len(kind.stiffness))
            continue
        if id(kind.nodes) not in ends:
            ends[id(kind.nodes)] = [values.take(nodes, axis=0) for nodes in kind.nodes.T]
        strains[name] = reduce(np.add, map(dot, kind.coefficients, ends[id(kind.nodes)]))
    return strains


def forces_of(kinds: Mapping[str, StrainRows], strains: Mapping[str, Array]) -> dict[str, Array]:
    return {name: kind.stiffness * strains[name] for name, kind in kinds.items() if name in strains}


def stacked(kinds: Sequence[StrainRows], components: Array, node_count: int) -> tuple[Sparse, Array]:
    """B on the chosen components, which are numbered node by node; and which of the kinds' rows it has.

    Rows that are all zero are left out. It is filled in place, so that there is never a second copy of it.
    """
    room = sum(len(kind.stiffness) * len(kind.coefficients) * int(kind.involves[components].sum()) for kind in kinds)
    data, indices = np.empty(room), np.empty(room, np.int32)
    lengths = [np.zeros(0, np.int8)]
    filled = 0
    for values, columns in (chunk for kind in kinds for chunk in kind.entries(components)):
        is_used = values != 0
        lengths.append(is_used.sum(axis=1, dtype=np.int8))
        span = slice(filled, filled + int(lengths[-1].sum()))
        filled = span.stop
        data[span], indices[span] = values[is_used], columns[is_used]
    for array in (data, indices):
        array.resize(filled, refcheck=False)
    length = np.concatenate(lengths)
    starts = offsets(length[length > 0]).astype(np.int32 if filled < 2**31 else np.int64)
    return sp.csr_array((data, indices, starts), (len(starts) - 1, node_count * len(components))), length > 0
