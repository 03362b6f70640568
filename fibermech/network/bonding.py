"""Joining fibers that cross, or pass close by, but share no point."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, distinct, dot, norm, ranges, ratio, upward
from fibermech._core.sparse import components
from fibermech.errors import InputError, spelled

from .cleaning import clean, close_pairs, merge
from .graph import BOND, BOND_DIRECTION, COINCIDENT, HINGES, Network, bond_mask
from .splitting import split, with_joints_named

_PAIRS_AT_ONCE = 1 << 17
_SLIVER = 1e3 * COINCIDENT  # of the diagonal: so short a piece ruins the conditioning, and has no sure direction
_MOST_SNAP = 0.25  # of an edge: the farthest that a cut moves to meet a node
_PARALLEL = 1e-6  # the sine under which two fibers have no plane in common


def bond(
    network: Network, distance: float = 0.0, *, link: bool = False, bonds: str = BOND, hinges: str = HINGES
) -> Network:
    """Give a shared node to fibers that cross, or that pass within `distance` of each other.

    Each of two edges is cut where it comes closest to the other, and the two cuts are welded.
    With `link`, the cuts stay where they are, and a bond joins them: an edge with `bond` = 1.
    Edges that are already joined close by along the fibers are left alone.
    `bonds` and `hinges` name the edge arrays that mark the bonds, and the released ends.

    Examples
    --------
    >>> bond(Network([[0, 0], [2, 2], [0, 2], [2, 0]], [[0, 1], [2, 3]]))
    Network(5 nodes, 4 edges, length 5.65685)
    """
    if not 0 <= distance < network.diagonal:
        raise InputError(f"the bond distance must be from 0 to the network's size, {network.diagonal:.6g}.")
    return with_joints_named(network, bonds, hinges, lambda named: _bonded(named, distance, link))


def _bonded(network: Network, distance: float, link: bool) -> Network:
    reach = max(distance, COINCIDENT * network.diagonal)
    pairs, positions, gaps = contacts(network, reach)
    is_bond = bond_mask(network)
    keep = ~is_bond[pairs].any(axis=1)
    pairs, positions, gaps = pairs[keep], positions[keep], gaps[keep]
    keep = _not_yet_joined(network, pairs, positions, gaps) & ~_is_bonded_already(network, is_bond, pairs)
    pairs, positions, gaps = pairs[keep], positions[keep], gaps[keep]
    if distance > 0:
        keep = _closest_of_each_contact(network, pairs, gaps, reach)
        pairs, positions = pairs[keep], positions[keep]
    normals = _contact_normals(network, pairs, positions)
    # A cut that all but meets a node would leave a sliver, which ruins the conditioning.
    shortest_piece = max(distance / 10, _SLIVER * network.diagonal)
    near = np.minimum(shortest_piece / network.lengths[pairs], _MOST_SNAP)
    positions = np.where(positions < near, 0.0, np.where(positions > 1 - near, 1.0, positions))
    joined = link_at(network, pairs, positions, normals) if link else join_at(network, pairs, positions)
    return clean(joined, weld=False)[0]


def contacts(network: Network, reach: float) -> tuple[Array, Array, Array]:
    """The pairs of edges within `reach`, how far along each (0 to 1) they are closest, and their gaps."""
    starts = network.points[network.edges[:, 0]]
    vectors = network.vectors
    # Long edges are searched in pieces, so that a few of them do not widen the search for all.
    piece = max(1.01 * float(network.lengths.mean()), reach)
    counts = np.maximum(np.ceil(network.lengths / piece).astype(int), 1)
    owner = np.repeat(np.arange(len(counts)), counts)
    along = (ranges(np.zeros_like(counts), counts) + 0.5) / counts[owner]
    nearby = owner[close_pairs(starts[owner] + along[:, None] * vectors[owner], piece + reach)]
    keys = distinct(nearby[:, 0] * len(counts) + nearby[:, 1])
    found = []
    for chunk in np.array_split(keys, 1 + len(keys) // _PAIRS_AT_ONCE):
        a, b = np.divmod(chunk, len(counts))
        s, t, gap = _closest_approach(starts[a] - starts[b], vectors[a], vectors[b])
        hit = (gap <= reach) & (a != b)
        found.append((np.column_stack([a[hit], b[hit]]), np.column_stack([s[hit], t[hit]]), gap[hit]))
    pairs, positions, gaps = (np.concatenate(parts) for parts in zip(*found, strict=True))
    return pairs, positions, gaps


def _closest_approach(offset: Array, a: Array, b: Array) -> tuple[Array, Array, Array]:
    """The s and t in [0, 1] that make |offset + s a − t b| least, and that least distance."""
    aa, ab, bb = dot(a, a), dot(a, b), dot(b, b)
    ao, bo = dot(a, offset), dot(b, offset)
    s = np.clip(ratio(ab * bo - bb * ao, aa * bb - ab * ab), 0, 1)
    t = np.clip(ratio(ab * s + bo, bb), 0, 1)
    s = np.clip(ratio(ab * t - ao, aa), 0, 1)
    return s, t, norm(offset + s[:, None] * a - t[:, None] * b)


def _not_yet_joined(network: Network, pairs: Array, positions: Array, gaps: Array) -> Array:
    """Leave out neighbours along a fiber or at a junction, which are close because they are joined.

    A true contact is a local minimum of the gap: stepping to the next edge brings the two no closer.
    """
    ends = network.edges[pairs]
    touching = (ends[:, 0, :, None] == ends[:, 1, None, :]).any(axis=(1, 2))
    count = len(network.edges)
    # The diagonal is added so that a gap of zero differs from no entry.
    gap_of = sp.coo_array((gaps + network.diagonal, pairs.T), shape=(count, count)).tocsr()
    gap_of = gap_of + gap_of.T
    at_node = sp.csr_array((np.ones(2 * count), (network.edges.ravel(), np.arange(2 * count) // 2)))
    slides = np.zeros(len(pairs), bool)
    for side in (0, 1):
        at_end = np.flatnonzero((positions[:, side] == 0) | (positions[:, side] == 1))
        end_nodes = ends[at_end, side, positions[at_end, side].astype(int)]
        which, following = at_node[end_nodes].nonzero()
        if len(which):
            which = at_end[which]
            next_gaps = gap_of[following, pairs[which, 1 - side]]
            is_no_wider = (next_gaps > 0) & (next_gaps < gaps[which] + (1 - COINCIDENT) * network.diagonal)
            slides[which[is_no_wider]] = True
    return ~touching & ~slides


def _closest_of_each_contact(network: Network, pairs: Array, gaps: Array, reach: float) -> Array:
    """One bond for each place where two finely divided fibers meet."""
    if not len(pairs):
        return np.zeros(0, int)
    ends = network.edges[pairs]
    # Two contacts are one if their edges meet at a node on both sides.
    first, second = ends[:, 0, :, None], ends[:, 1, None, :]
    keys = (np.minimum(first, second) * len(network.points) + np.maximum(first, second)).ravel()
    owner = np.arange(len(keys)) // 4
    order = np.argsort(keys)
    same = np.flatnonzero(keys[order][1:] == keys[order][:-1])
    links = np.column_stack([owner[order[same]], owner[order[same + 1]]])
    short = network.lengths[pairs].max(axis=1) < 2 * reach
    group = components(len(pairs), links[short[links].all(axis=1)])
    by_gap = np.argsort(gaps, kind="stable")
    return by_gap[np.unique(group[by_gap], return_index=True)[1]]


def join_at(network: Network, pairs: Array, positions: Array) -> Network:
    """Cut each pair of edges at its positions, and make one node of the two cuts."""
    cut, nodes, slivers = split(network, pairs.ravel(), positions.ravel())
    return merge(cut, np.vstack([nodes.reshape(-1, 2), slivers]))


def link_at(network: Network, pairs: Array, positions: Array, directions: Array | None = None) -> Network:
    """Cut each pair of edges at its positions, and put a bond between the two cuts.

    A bond has the arrays of its first edge, but is in no set and of no fiber.
    """
    marks = network.edge_data.get(spelled(BOND, network.edge_data), np.zeros(len(network.edges), bool))
    arrays = {name: array for name, array in network.edge_data.items() if array is not marks} | {BOND: marks}
    if "fiber" in arrays and arrays["fiber"].dtype.kind == "u":
        arrays["fiber"] = arrays["fiber"].astype(np.int64)
    if directions is not None:
        arrays.setdefault(BOND_DIRECTION, np.zeros(network.vectors.shape))
    cut, nodes, slivers = split(replace(network, edge_data=arrays), pairs.ravel(), positions.ravel())
    added = {
        name: np.zeros_like(array[pairs[:, 0]]) if array.dtype == bool else array[pairs[:, 0]]
        for name, array in arrays.items()
    }
    added[BOND] = np.ones(len(pairs), marks.dtype)
    if "fiber" in added and added["fiber"].dtype.kind in "if":
        added["fiber"] = np.full_like(added["fiber"], -1)
    if directions is not None:
        added[BOND_DIRECTION] = directions
    joined = {name: np.concatenate([array, added[name]]) for name, array in cut.edge_data.items()}
    edges = np.vstack([cut.edges, nodes.reshape(-1, 2)])
    return merge(replace(cut, edges=edges, edge_data=joined), slivers)


def _contact_normals(network: Network, pairs: Array, positions: Array) -> Array:
    """From the first fiber to the second: across both, where they meet with no gap."""
    places = network.points[network.edges[pairs, 0]] + positions[..., None] * network.vectors[pairs]
    gaps = places[:, 1] - places[:, 0]
    first, second = network.tangents[pairs.T]
    across = np.cross(first, second)
    sideways = np.cross(first, np.eye(3)[np.abs(first).argmin(axis=1)])
    is_crossing = norm(across) > _PARALLEL
    normals = upward(np.where(is_crossing[:, None], across, sideways))
    has_gap = norm(gaps) > _SLIVER * network.diagonal
    normals = np.where(has_gap[:, None], gaps, normals)
    return normals / norm(normals)[:, None]


def _is_bonded_already(network: Network, is_bond: Array, pairs: Array) -> Array:
    """Whether a bond joins an end of one edge to an end of the other."""
    count = len(network.points)
    ends = network.edges[pairs]
    keys = ends[:, 0, :, None] * count + ends[:, 1, None, :]
    bonds_both_ways = network.edges[is_bond] @ np.array([[count, 1], [1, count]])
    return np.isin(keys, bonds_both_ways).sum(axis=(1, 2)) > 0
