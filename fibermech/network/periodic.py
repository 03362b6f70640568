"""Periodic networks. Files have them with edges that wrap around the cell, or with matching nodes on opposite faces.

A *cell* has each node and each member once, and its edges may end at an image of their node. A *specimen* is cut at the
cell's faces, and is an ordinary network.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from fibermech._core.arrays import Array, dot, point_text, ranges
from fibermech._core.progress import counted, log
from fibermech._core.sparse import components
from fibermech.errors import InputError

from .cleaning import merge
from .graph import BOND, HINGES, MIDDLE, SHIFT, Network, bond_mask, middles
from .splitting import split

_ON_FACE = 1e-6  # of the period
_MATCH = 1e-4  # of the period: what a file's rounding may leave between a node and its image
_EXACT = 1e-9  # of the period: what double precision may leave
_GRAZING = _ON_FACE * 1e-3  # of the period: an edge that passes a face by less is not cut there
_STRAIGHT = 1e-8  # 1 + cos, under which two edges at a node are one straight bar
_TYPED = 1e-3  # a period that is this close to the distance between two faces is that distance


def checked_period(network: Network, period: float | Sequence[float]) -> Array:
    """A side for each of x, y and z, which is zero along an axis that is not periodic."""
    given = np.atleast_1d(np.asarray(period, float))
    if given.ndim > 1 or len(given) > 3 or not (np.isfinite(given) & (given >= 0)).all() or not given.any():
        raise InputError(
            f"the period is {given.tolist()}. Give the cell's side along each periodic axis, as [1.0, 1.0]."
        )
    sides = np.zeros(3)
    axes = np.argsort(network.flat_axes, kind="stable")
    if len(given) == 2 and network.frame.dimension == 3 and network.frame.is_sheet:
        axes = np.argsort(np.abs(network.frame.normal) > 0.5, kind="stable")
    sides[np.arange(3) if len(given) == 3 else axes[: len(given)]] = given
    return np.where(network.flat_axes, 0.0, sides)


def periodic_cell(
    network: Network, period: Array, formulas: str = "", is_bar: Array | None = None
) -> tuple[Network, Array]:
    """The cell of a network in either form, and its period: to all its digits, if the faces show them.

    `formulas` is the text of the material's properties, which shows the arrays that matter. `is_bar` marks the edges
    with two hinges.
    """
    has_faces, period = _forms(network, period)
    matched, wrapped = _by_form(period, has_faces)
    steps = _wraps(network, wrapped)
    words = set(re.findall(r"\w+", formulas.casefold()))
    used = [name for name in network.edge_data if set(re.findall(r"\w+", name.casefold())) <= words]
    if words & set("xyz"):  # each edge keeps its place in the cell as it was saved
        places = middles(network) + steps * period / 2
        lower = _lower(network, wrapped)
        wraps = wrapped > 0
        places[:, wraps] = lower[wraps] + (places - lower)[:, wraps] % period[wraps]
        network = network.with_arrays(**{MIDDLE: places})
        is_bar = None

    # Of a node's images, the lowest stands for all.
    group = components(len(network.points), _images(network, matched))
    lowest_first = np.lexsort((network.points.sum(axis=1), group))
    group_starts = np.searchsorted(np.sort(group), np.arange(group.max() + 1))
    chosen = lowest_first[group_starts]
    offsets = np.round((network.points - network.points[chosen][group]) / np.where(period > 0, period, np.inf))
    steps += offsets[network.edges[:, 1]] - offsets[network.edges[:, 0]]
    edges = group[network.edges]

    # A member that lies in a face is drawn on the opposite face too. Parallel members keep their own numbers.
    keys = np.column_stack([edges, steps])
    is_loop = edges[:, 0] == edges[:, 1]
    is_back = (edges[:, 0] > edges[:, 1]) | (is_loop & (steps @ [1e4, 1e2, 1] < 0))
    keys[is_back] = np.column_stack([edges[:, ::-1], -steps])[is_back]
    pair = np.sort(network.edges, axis=1) @ [len(network.points), 1]
    order = np.argsort(pair, kind="stable")
    number = np.empty(len(pair))
    number[order] = np.arange(len(pair)) - np.searchsorted(pair[order], pair[order])
    _, first, twin = np.unique(np.column_stack([keys + 0.0, number]), axis=0, return_index=True, return_inverse=True)
    _refuse_unequal_twins(network, first[twin.ravel()], used)
    keep = np.sort(first)
    keep = keep[(edges[keep, 0] != edges[keep, 1]) | steps[keep].any(axis=1)]  # shorter than the faces' mismatch
    cell = Network(
        network.points[chosen],
        edges[keep],
        {name: array[chosen] for name, array in network.point_data.items()},
        {name: array[keep] for name, array in network.edge_data.items()} | {SHIFT: steps[keep] * period},
        network.source_ids[chosen],
    )
    if is_bar is not None:
        cell = _rejoined(cell, np.bincount(group) > 1, is_bar[keep], used)
    return cell, period


def _by_form(period: Array, has_faces: Array) -> tuple[Array, Array]:
    """The period along the axes with matching nodes, and along those where edges wrap. Each is zero on the others."""
    return np.where(has_faces, period, 0.0), np.where(has_faces, 0.0, period)


def _refuse_unequal_twins(network: Network, twins: Array, names: list[str]) -> None:
    for name in names:
        array = network.edge_data[name]
        if array.ndim != 1:
            continue
        others = array[twins]
        if name.casefold() == HINGES:  # a twin may be drawn the other way round
            is_back = dot(network.vectors, network.vectors[twins]) < 0
            others = np.where(is_back & np.isin(others, (1, 2)), 3 - others, others)
        is_other = ~_is_same(array, others)
        if is_other.any():
            raise InputError(
                f"the member from {_named(network, network.edges[is_other.argmax()])} lies in a face, and its "
                f'"{name}" differs from that of its twin on the opposite face. They are one member: give both the same.'
            )


def _is_same(first: Array, second: Array) -> Array:
    return np.isclose(first.astype(float), second.astype(float), rtol=1e-5, atol=0, equal_nan=True)


def _lower(network: Network, wrapped: Array) -> Array:
    """The corner of the cell, which lies evenly around the nodes along the axes where edges wrap."""
    return network.bounds[0] - np.where(wrapped > 0, (wrapped - network.size) / 2, 0)


def lowest_corner(network: Network, period: Array) -> Array:
    """Of the cell of a network in either form."""
    has_faces, period = _forms(network, period)
    return _lower(network, period * ~has_faces)


def as_specimen(network: Network, period: Array, bonds: str | None = BOND) -> Network:
    """A network in either form, with no edge across its cell."""
    has_faces, period = _forms(network, period)
    matched, wrapped = _by_form(period, has_faces)
    _images(network, matched)  # refuses faces that do not match
    if not wrapped.any():
        return network
    cell = network.with_arrays(**{SHIFT: _wraps(network, wrapped) * wrapped})
    return cut_at_faces(cell, _lower(network, wrapped), wrapped, bonds)


def cut_at_faces(cell: Network, lower: Array, period: Array, bonds: str | None = BOND) -> Network:
    """Cut the edges where they leave the box from `lower`, and move every piece into it."""
    count = len(cell.points)
    sides = np.where(period > 0, period, np.inf)
    shifts = cell.edge_data.get(SHIFT, np.zeros((len(cell.edges), 3)))
    leaves = np.flatnonzero(shifts.any(axis=1))
    nodes = np.append(np.arange(count), cell.edges[leaves, 1])
    edges = cell.edges.copy()
    edges[leaves, 1] = count + np.arange(len(leaves))
    arrays = {name: array for name, array in cell.edge_data.items() if name != SHIFT}
    points = cell.points[nodes] + np.pad(shifts[leaves], ((count, 0), (0, 0)))
    point_data = {name: array[nodes] for name, array in cell.point_data.items()}
    whole = Network(points, edges, point_data, arrays, cell.source_ids[nodes])

    ends = (whole.points[whole.edges] - lower) / sides
    first = np.floor(ends.min(axis=1) + _GRAZING) + 1
    last = np.ceil(ends.max(axis=1) - _GRAZING) - 1
    counts = np.maximum(last - first + 1, 0).astype(int)
    is_lost = bond_mask(whole, bonds) & counts.any(axis=1)
    if is_lost.any():
        log.info("%s that cross the cell's faces are left out of the specimen", counted(int(is_lost.sum()), "bond"))
        return cut_at_faces(cell.with_edges(~is_lost), lower, period, bonds)
    edge, axis = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), 3)
    faces = ranges(first.astype(int).ravel(), counts.ravel())
    along = (faces - ends[edge, 0, axis]) / (ends[edge, 1, axis] - ends[edge, 0, axis])
    pieces, _, slivers = split(whole, edge, along)
    own = np.append(nodes, np.arange(len(nodes), len(pieces.points)))  # the node that each is an image of
    pieces = merge(replace(pieces, point_data={**pieces.point_data, SHIFT: own[:, None]}), slivers)
    pieces = pieces.with_edges(pieces.edges[:, 0] != pieces.edges[:, 1])

    boxes = np.floor((pieces.points[pieces.edges].mean(axis=1) - lower) / sides + _GRAZING)
    inside = (pieces.points[pieces.edges] - (boxes * period)[:, None] - lower).reshape(-1, 3)
    is_low = (period > 0) & (inside < _EXACT * period)
    is_high = (period > 0) & (inside > period * (1 - _EXACT))
    inside = np.where(is_high, period, np.where(is_low, 0, inside))
    keys = pieces.point_data[SHIFT][pieces.edges.ravel(), 0] * 8 + is_high @ [1, 2, 4]
    _, chosen, numbers = np.unique(keys, return_index=True, return_inverse=True)
    kept = pieces.edges.ravel()[chosen]
    on_points = {name: array[kept] for name, array in pieces.point_data.items() if name != SHIFT}
    return Network(lower + inside[chosen], numbers.reshape(-1, 2), on_points, pieces.edge_data, pieces.source_ids[kept])


def spanning(cell: Network, period: Array) -> Network:
    """The pieces that go all the way round the cell. The others carry nothing."""
    count = len(cell.points)
    is_kept = np.zeros(count, bool)
    for axis in np.flatnonzero(period):
        # In two cells side by side, such a piece is joined to its own copy.
        is_odd = np.round(cell.edge_data[SHIFT][:, axis] / period[axis]).astype(int) % 2
        copies = [np.column_stack([np.full_like(is_odd, side), is_odd ^ side]) for side in (0, 1)]
        doubled = np.vstack([cell.edges + count * copy for copy in copies])
        is_kept |= np.equal(*components(2 * count, doubled).reshape(2, -1))
    if not is_kept.any():
        raise InputError(
            "no piece of the network goes round the periodic cell. Check the period, and that its fibers are joined."
        )
    return cell.with_edges(is_kept[cell.edges[:, 0]])


def looks_periodic(network: Network) -> bool:
    """Whether all opposite faces have matching nodes."""
    frame = network.frame
    is_wide = np.isin(np.arange(3), np.abs(frame.axes[frame.wide_axes]).argmax(axis=1))
    try:
        _images(network, np.where(is_wide, network.size, 0.0))
    except InputError:
        return False
    return True


def _forms(network: Network, period: Array) -> tuple[Array, Array]:
    """Along which axes nodes have images, and not edges wrap; and the period."""
    size = network.size
    is_close = np.abs(size - period) <= _TYPED * period
    # The nodes of a dense network whose edges wrap come close to both faces too.
    wraps = (np.abs(network.vectors) > period / 2).any(axis=0) & (size < period * (1 - _ON_FACE))

    def places_on_face(axis: int, side: int) -> Array:
        points = network.points[_on_face(network, axis, side)]
        return np.sort(np.delete(points, axis, 1), axis=0)

    for axis in np.flatnonzero(is_close & wraps).tolist():
        low, high = places_on_face(axis, 0), places_on_face(axis, 1)
        is_close[axis] = low.shape == high.shape and np.allclose(low, high, rtol=0, atol=_MATCH * period[axis])
    has_faces = (period > 0) & (is_close | (size > period))
    return has_faces, np.where(is_close & (period > 0), size, period)


def _on_face(network: Network, axis: int, side: int, share: Array | float = _ON_FACE) -> Array:
    return np.abs(network.points[:, axis] - network.bounds[side, axis]) <= share * network.size[axis]


def _wraps(network: Network, period: Array) -> Array:
    """By edge and axis, the cells that it moves on by, if it goes the shortest way."""
    shares = network.vectors / np.where(period > 0, period, np.inf)
    is_half = np.abs(np.abs(shares) - 0.5) < _ON_FACE
    if is_half.any():
        edge = is_half.any(axis=1).argmax()
        raise InputError(
            f"the edge from {_named(network, network.edges[edge])} spans half the period, and may go either way round "
            f"the cell. Split such edges, or save the cell with matching nodes on its faces."
        )
    for axis in np.flatnonzero((period > 0) & ~np.round(shares).any(axis=0)):
        raise InputError(
            f"along {'xyz'[axis]} the network spans {network.size[axis]:.6g}, which is less than the period, "
            f"{period[axis]:.6g}, and no edge wraps around the cell. Check the period."
        )
    return -np.round(shares)


def _images(network: Network, period: Array) -> Array:
    """The pairs of nodes that are whole periods apart: exactly, or if that leaves some alone, to a file's rounding."""
    if not period.any():
        return np.zeros((0, 2), int)
    # A node that only comes close to a face is one whose members do not end there.
    is_end = np.bincount(network.edges.ravel(), minlength=len(network.points)) == 1
    slack = np.where(is_end, _ON_FACE, 1e-10)
    is_on_face = np.array([_on_face(network, axis, 0, slack) | _on_face(network, axis, 1, slack) for axis in range(3)])
    for share in (_EXACT, _MATCH):
        same = _pairs(network, period, share * period.max())
        has_image = np.bincount(same.ravel(), minlength=len(is_end)) > 0
        is_alone = is_on_face & (period > 0)[:, None] & ~has_image
        if not is_alone.any():
            return same
    axis = is_alone.any(axis=1).argmax()
    alone = np.flatnonzero(is_alone[axis])
    raise InputError(
        f"the cell's faces along {'xyz'[axis]} do not match: {counted(len(alone), 'node')} there with no "
        f"partner one period of {period[axis]:.6g} away, such as {_named(network, alone[:3], ', ')}. Check the "
        f"period and those nodes."
    )


def _pairs(network: Network, period: Array, reach: float) -> Array:
    from scipy.spatial import KDTree

    points = network.points
    is_outer = (points <= network.bounds[1] - period + reach) | (points >= network.bounds[0] + period - reach)
    outer = np.flatnonzero((is_outer & (period > 0)).any(axis=1))
    tree = KDTree(points[outer])
    steps = {tuple(step * period) for step in np.array(list(product((-1, 0, 1), repeat=3)))} - {(0, 0, 0)}
    pairs = []
    for step in steps:
        on, back = (tree.query(points[outer] + way * np.array(step), distance_upper_bound=reach)[1] for way in (1, -1))
        # Each must be the other's nearest: a node just inside a face is no image of its neighbour's partner.
        is_pair = np.append(back, -1)[on] == np.arange(len(outer))
        pairs.append(np.column_stack([outer[is_pair], outer[on[is_pair]]]))
    return np.vstack(pairs)


def _named(network: Network, nodes: Array, between: str = " to ") -> str:
    return between.join(f"node {network.source_ids[node]} at {point_text(network.points[node])}" for node in nodes)


def _rejoined(cell: Network, is_on_face: Array, is_bar: Array, names: list[str]) -> Network:
    """Make one edge again of a straight bar that a face has cut: a pin in its middle would be a mechanism."""
    while True:
        at = cell.edges.ravel()
        outward = np.stack([cell.tangents, -cell.tangents], axis=1).reshape(-1, 3)
        has_two_edges = np.bincount(at, minlength=len(is_on_face)) == 2
        meeting = np.flatnonzero((is_on_face & has_two_edges)[at])
        ends = meeting[np.argsort(at[meeting], kind="stable")].reshape(-1, 2)
        edges = ends // 2
        is_straight = dot(outward[ends[:, 0]], outward[ends[:, 1]]) < _STRAIGHT - 1
        is_cut = is_straight & (edges[:, 0] != edges[:, 1]) & is_bar[edges].all(axis=1)
        for array in (cell.edge_data[name] for name in names if cell.edge_data[name].ndim == 1):
            is_cut &= _is_same(array[edges[:, 0]], array[edges[:, 1]])
        ends, edges = ends[is_cut], edges[is_cut]
        # An edge takes part in one joining at a time.
        first = np.full(len(cell.edges), len(ends))
        np.minimum.at(first, edges, np.arange(len(ends))[:, None])
        ends = ends[(first[edges] == np.arange(len(ends))[:, None]).all(axis=1)]
        if not len(ends):
            return cell.with_edges(np.ones(len(cell.edges), bool))

        kept, gone = (ends // 2).T
        far_ends = ends ^ 1
        pairs = cell.edges.copy()
        pairs[kept] = at[far_ends]
        signs = np.where(ends % 2 == 0, 1, -1)
        outward_shifts = cell.edge_data[SHIFT][ends // 2] * signs[..., None]
        arrays = {name: array.copy() for name, array in cell.edge_data.items()}
        arrays[SHIFT][kept] = (outward_shifts * [[-1], [1]]).sum(axis=1)
        stays = ~np.isin(np.arange(len(pairs)), gone)
        cell = replace(cell, edges=pairs[stays], edge_data={name: array[stays] for name, array in arrays.items()})
        is_bar = is_bar[stays]
