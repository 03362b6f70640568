"""Welding coincident points, and dropping the edges that this empties or repeats."""

import re
from dataclasses import dataclass

import numpy as np

from fibermech._core.arrays import Array, distinct, point_text
from fibermech._core.memory import require_memory
from fibermech._core.progress import counted
from fibermech._core.sparse import components
from fibermech.errors import InputError

from .graph import BOND, COINCIDENT, Network, bond_mask

_LABEL = re.compile(
    r"(?i:vtk.*|(.*[ _])?(ids?|index|label|number|no)|fiber|element|edge|segment|orientation)|.*[a-z]I[dD]s?"
)
"""Arrays that name an edge or turn with it, and so do not make a repeat another member."""
_SAMPLED_POINTS = 200  # enough to foresee how many pairs a search will find
_BYTES_A_NEIGHBOUR = 40


@dataclass(frozen=True)
class Cleaning:
    """How much cleaning changed."""

    unused_points: int
    welded_points: int
    empty_edges: int
    repeated_edges: int

    def notes(self) -> list[str]:
        counts = [
            ("dropped {} that no line uses", self.unused_points, "point"),
            ("welded {}", self.welded_points, "coincident point"),
            ("dropped {}", self.empty_edges, "empty edge"),
            ("dropped {}", self.repeated_edges, "repeated edge"),
        ]
        return [text.format(counted(count, noun)) for text, count, noun in counts if count]


def clean(network: Network, weld: float | bool = True, *, bonds: str | None = BOND) -> tuple[Network, Cleaning]:
    """Join the points within `weld` of each other: True for 1e-9 of the diagonal, False for none.

    The edges where the array `bonds` is not zero keep their two ends apart, however short they are. An edge that
    repeats another is dropped, but two between the same nodes with different properties are both kept.
    """
    return _cleaned(network, weld, bonds, keep_parallel=True)


def with_single_edges(network: Network) -> Network:
    """One edge between two nodes, whatever their properties."""
    return _cleaned(network, False, BOND, keep_parallel=False)[0]


def _cleaned(network: Network, weld: float | bool, bonds: str | None, keep_parallel: bool) -> tuple[Network, Cleaning]:
    used = network.with_edges(np.ones(len(network.edges), bool))
    if not isinstance(weld, bool) and not 0 <= weld < used.diagonal:
        raise InputError(f"weld = {weld} must be a distance from 0 to the network's size, {used.diagonal:.6g}.")
    # The two ends of an edge of no length are one point, even where welding is off.
    is_bond = bond_mask(used, bonds)
    pairs = used.edges[(used.lengths == 0) & ~is_bond]
    if weld is not False:
        distance = COINCIDENT * used.diagonal if weld is True else weld
        pairs = np.vstack([pairs, close_pairs(used.points, distance)])
    welded = merge(used, _sparing_bonds(used, pairs, is_bond))
    low, high = np.minimum(*welded.edges.T), np.maximum(*welded.edges.T)
    keep = np.zeros(len(low), bool)
    _, first, same = np.unique(low * len(welded.points) + high, return_index=True, return_inverse=True)
    if keep_parallel and len(first) < len(same):
        first, same = _alike(welded, same)
    keep[first] = True
    sets = {name: array for name, array in welded.edge_data.items() if array.dtype == bool and array.ndim == 1}
    welded = welded.with_arrays(**{name: (np.bincount(same, array) > 0)[same] for name, array in sets.items()})
    empty = low == high
    keep &= ~empty
    report = Cleaning(
        unused_points=len(network.points) - len(used.points),
        welded_points=len(used.points) - len(welded.points),
        empty_edges=int(empty.sum()),
        repeated_edges=int((~keep & ~empty).sum()),
    )
    return welded.with_edges(keep), report


def _alike(network: Network, same_nodes: Array) -> tuple[Array, Array]:
    """The first of each group of edges with the same nodes and properties, and each edge's group."""
    shared = np.flatnonzero(np.bincount(same_nodes)[same_nodes] > 1)
    properties = [
        np.nan_to_num(array[shared].reshape(len(shared), -1).astype(float), nan=-np.pi)
        for name, array in network.edge_data.items()
        if name == BOND or not (array.dtype == bool or _LABEL.fullmatch(name))
    ]
    keys = np.column_stack([same_nodes[shared], *properties])
    groups = same_nodes.copy()
    groups[shared] = len(groups) + np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    return np.unique(groups, return_index=True, return_inverse=True)[1:]


def _sparing_bonds(network: Network, pairs: Array, is_bond: Array) -> Array:
    """The pairs to weld, less those that would close a bond. There only the points of one fiber are welded."""
    if not is_bond.any() or not len(pairs):
        return pairs
    count = len(network.points)
    ends, fibers = network.edges[is_bond], network.edges[~is_bond]
    ends = ends[ends[:, 0] != ends[:, 1]]
    group = components(count, pairs)
    would_close = group[ends[:, 0]] == group[ends[:, 1]]
    contested = np.isin(group, group[ends[would_close, 0]])

    label = -2.0 - np.arange(count)  # a point of no known fiber is like no other
    fiber = network.edge_data.get("fiber")
    if fiber is not None and fiber.ndim == 1:
        label[fibers] = fiber[~is_bond, None]
    is_one_fiber = label[pairs[:, 0]] == label[pairs[:, 1]]
    kept = pairs[~contested[pairs[:, 0]] | is_one_fiber]

    group = components(count, kept)
    on_fiber = np.bincount(fibers.ravel(), minlength=count) > 0
    is_adrift = np.bincount(group, on_fiber)[group[ends]] == 0
    is_closed = group[ends] == group[ends[:, ::-1]]
    is_lost = contested[ends] & (is_adrift | is_closed)
    if is_lost.any():
        raise InputError(
            f"the bond at {point_text(network.points[ends[is_lost][0]])} is too short to show which fibers it joins. "
            "Give each of its ends the node number of one fiber, or set weld = false."
        )
    return kept


def close_pairs(points: Array, distance: float) -> Array:
    from scipy.spatial import KDTree

    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    sample = points[:: 1 + len(points) // _SAMPLED_POINTS]
    neighbours = tree.query_ball_point(sample, distance, return_length=True)
    memory = _BYTES_A_NEIGHBOUR * neighbours.mean() * len(points)
    require_memory(memory, f"joining points within {distance:.3g}", "Use a smaller distance.")
    return tree.query_pairs(distance, output_type="ndarray")


def merge(network: Network, pairs: Array, priority: Array | None = None) -> Network:
    """Make one point of each linked group: its first, or its first of the highest priority."""
    if not len(pairs):
        return network
    group = components(len(network.points), pairs)
    order = np.arange(len(group)) if priority is None else np.argsort(-priority, kind="stable")
    chosen = order[np.unique(group[order], return_index=True)[1]]

    def merged(array: Array) -> Array:
        """A set keeps every member, and a label is not lost to a point that has none."""
        values = array[chosen]
        if array.ndim == 1:
            labelled = np.flatnonzero((array != 0) & (values[group] == 0))
            values[group[labelled]] = array[labelled]
        return values

    point_data = {name: merged(array) for name, array in network.point_data.items()}
    edges = group[network.edges]
    return Network(network.points[chosen], edges, point_data, network.edge_data, network.source_ids[chosen])


def free_ends(network: Network, spare: Array) -> Array:
    """The edges that lead only to loose ends. The nodes in `spare` are not loose."""
    is_free = np.zeros(len(network.edges), bool)
    degrees = np.bincount(network.edges.ravel(), minlength=len(spare))
    # With one edge left at a node, the sum of its edges' numbers names that edge.
    sums = np.bincount(network.edges.ravel(), np.arange(network.edges.size) // 2, len(spare)).astype(np.int64)
    loose = np.flatnonzero((degrees == 1) & ~spare)
    while len(loose):
        edges = distinct(sums[loose])
        is_free[edges] = True
        np.subtract.at(degrees, network.edges[edges], 1)
        np.subtract.at(sums, network.edges[edges], edges[:, None])
        nodes = distinct(network.edges[edges])
        loose = nodes[(degrees[nodes] == 1) & ~spare[nodes]]
    return is_free
