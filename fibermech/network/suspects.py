"""Signs that a network does not mean what it seems: members that touch unjoined, and edges that wrap around a cell."""

import numpy as np

from fibermech._core.arrays import Array, dot, norm, point_text, ranges
from fibermech._core.progress import counted, log
from fibermech.errors import warn

from .bonding import contacts
from .graph import Network, bond_mask, some_edges

_TOUCHING = 1e-4  # of the median edge
_MOST_SEARCHED = 30_000  # edges: of a larger network, only so many in the middle are searched for crossings
_FEW = 0.05  # crossings a node: no more than merging close nodes leaves in a random sheet
_INSIDE = 0.499  # of an edge, from its middle: a contact that is farther out is at a node


def warn_of_unjoined(network: Network, bonds: str | None) -> None:
    is_bond = bond_mask(network, bonds)
    if is_bond.all():
        return
    fibers = some_edges(Network(network.points, network.edges), ~is_bond)
    reach = _TOUCHING * float(np.median(fibers.lengths))
    remedy = "If they should be, join them with `fibermech convert --bond`."
    is_end = np.bincount(network.edges.ravel()) == 1
    ends = _ends_on_sides(fibers, is_end, reach)
    if len(ends):
        warn(
            f"{counted(len(ends), 'member')} end on another's side unjoined, the first at "
            f"{point_text(ends[0])}. {remedy}"
        )
    if len(fibers.edges) > _MOST_SEARCHED:
        starts = fibers.points[fibers.edges[:, 0]]
        distances = np.abs(starts - starts[len(starts) // 2]).max(axis=1)
        fibers = fibers.with_edges(distances <= np.partition(distances, _MOST_SEARCHED)[_MOST_SEARCHED])
    pairs, positions, _ = contacts(fibers, reach)
    is_apart = (fibers.edges[pairs[:, 0], :, None] != fibers.edges[pairs[:, 1], None, :]).all(axis=(1, 2))
    is_inside = np.abs(positions - 0.5) < _INSIDE
    nearest_nodes = fibers.edges[pairs, positions.round().astype(int)]
    is_joint = np.bincount(fibers.edges.ravel())[nearest_nodes] > 1
    crossing = np.flatnonzero(is_apart & is_inside.any(axis=1) & (is_inside | is_joint).all(axis=1))
    if len(crossing):
        edge = pairs[crossing[0], 0]
        where = point_text(fibers.points[fibers.edges[edge, 0]] + positions[crossing[0], 0] * fibers.vectors[edge])
        text = f"members cross unjoined in {counted(len(crossing), 'place')} or more, such as {where}. {remedy}"
        if "fiber" in network.edge_data and len(crossing) < _FEW * len(fibers.points):
            log.debug("%s", text)
        else:
            warn(text)


def _ends_on_sides(fibers: Network, is_end: Array, reach: float) -> Array:
    """The free ends that lie inside another edge."""
    from scipy.spatial import KDTree

    ends = np.flatnonzero(is_end)
    if not len(ends):
        return fibers.points[:0]
    piece = float(fibers.lengths.mean())
    counts = np.ceil(fibers.lengths / piece).astype(int)
    owner = np.repeat(np.arange(len(counts)), counts)
    along = (ranges(np.zeros_like(counts), counts) + 0.5) / counts[owner]
    middles = fibers.points[fibers.edges[owner, 0]] + along[:, None] * fibers.vectors[owner]
    nearest = KDTree(fibers.points[ends]).query(middles, 2, distance_upper_bound=piece / 2 + reach, workers=-1)[1]
    is_found = nearest < len(ends)
    edges = np.repeat(owner, 2)[is_found.ravel()]
    nodes = ends[nearest[is_found]]
    offsets = fibers.points[nodes] - fibers.points[fibers.edges[edges, 0]]
    position = dot(offsets, fibers.tangents[edges])
    is_on = norm(offsets - position[:, None] * fibers.tangents[edges]) <= reach
    is_inside = (position > reach) & (position < fibers.lengths[edges] - reach)
    return fibers.points[np.unique(nodes[is_on & is_inside])]


def warn_of_wrapping(network: Network) -> bool:
    """Such edges are far longer than the others, and would be as short as those if they went out by the far face."""
    usual = float(np.median(network.lengths))
    spans = np.abs(network.vectors)
    is_long = spans > np.maximum(0.6 * network.size, 1.9 * usual)
    is_short_the_other_way = network.size - spans < 3 * usual
    wraps = is_long & is_short_the_other_way
    counts = wraps.sum(axis=0)
    # They are a whole cross-section of the others, and not a tie or two.
    inner = np.where(wraps, 0.0, spans).sum(axis=0) / np.where(network.flat_axes, 1, network.size)
    found = (counts > 1) & (counts > 0.4 * inner) & (counts < 2.5 * inner)
    if found.any():
        axes = " and ".join(np.array(list("xyz"))[found])
        warn(
            f"{counts[found].sum()} edges span the network along {axes}, as if "
            f"they wrapped around a periodic cell. They are taken as long members. If it is such a cell, give its "
            f"period (period under [network], or --period)."
        )
    return bool(found.any())
