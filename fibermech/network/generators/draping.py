"""Paper whose fibers may curl, come from a furnish, and drape over each other.

The fibers fall one by one on a periodic raster of heights. Each takes the lowest profile over what lies under it that
is nowhere steeper than its flexibility. The pile is then pressed, so that its mass fills each ply's thickness evenly.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fibermech._core.arrays import Array, dot, norm, offsets, ranges
from fibermech._core.compiled import Kernel
from fibermech._core.memory import require_memory
from fibermech.network.bonding import link_at
from fibermech.network.covering import COVERED, covered_shares
from fibermech.network.graph import BOND_DIRECTION, Network, bond_mask

from .common import log_normal, wrapped
from .crossings import all_crossings, apart
from .plies import Ply

_PIXELS = 3  # across the mean width
_TURN = 0.5  # radians: the most that a curled fiber turns by from one straight piece to the next
_TOUCHING = 1.1  # heights: fibers whose axes come this near anywhere in their overlap are bonded
_CLEAR = 1e-5  # of a side: a node that is nearer to a face would be taken to lie in it
_LEAST_SINE = 0.5
_INDEX = 2.0**-40  # mm for each place in the profile: so little that it adds nothing to any length


class _Thrown(NamedTuple):
    """By fiber, in the order in which they fall."""

    lengths: Array
    widths: Array
    heights: Array
    turns: Array
    """The angle through which each one's arc turns."""
    angles: Array
    middles: Array
    plies: Array


def laid(rng: np.random.Generator, stack: Sequence[Ply], sides: Array, flexibility: float | None) -> Network:
    """A periodic cell. With no flexibility, the fibers lie level at random heights."""
    thrown = _Thrown(
        *map(np.concatenate, zip(*(_thrown(rng, ply, sides, n) for n, ply in enumerate(stack)), strict=True))
    )
    pixel = np.average(thrown.widths, weights=thrown.lengths) / _PIXELS
    counts = np.ceil(thrown.lengths / pixel).astype(int) + 1
    require_memory(100.0 * counts.sum() + 8 * sides.prod() / pixel**2, "laying the fibers", "Lower the size.")
    starts, owners = offsets(counts), np.repeat(np.arange(len(counts)), counts)
    if flexibility is None:
        profile = rng.random(len(counts))[owners]
    else:
        places, angles = _on_arcs(thrown, owners, ranges(0 * counts, counts) / (counts - 1)[owners])
        raster, profile = np.zeros(np.ceil(sides / pixel).astype(int)), np.empty(len(owners))
        rises = flexibility * thrown.lengths / (counts - 1)
        _drape(raster, raster.shape / sides, places, angles, starts, thrown.widths, thrown.heights, rises, profile)
    piled, profile = profile, _pressed(profile, (thrown.widths * thrown.heights)[owners], thrown.plies[owners], stack)

    # Until the bonds are made, each point's z is its place in the profile.
    fibers = wrapped(_in_pieces(thrown, stack, starts, sides), sides)
    pairs, positions = apart(fibers, *_contacts(fibers, [profile] if flexibility is None else [profile, piled]))
    places = fibers.points[fibers.edges[pairs[:, 0], 0]] + positions[:, :1] * fibers.vectors[pairs[:, 0]]
    is_clear = ~_is_at_a_face(places[:, :2], sides).any(axis=1)
    pairs, positions = pairs[is_clear], positions[is_clear]
    sheet = link_at(fibers, pairs, positions)
    heights = np.interp(sheet.points[:, 2] / _INDEX, np.arange(len(profile)), profile)
    sheet = Network(np.column_stack([sheet.points[:, :2], heights]), sheet.edges, {}, sheet.edge_data)
    upward = np.outer(bond_mask(sheet) * np.where(sheet.vectors[:, 2] < 0, -1, 1), [0.0, 0.0, 1.0])
    # A fiber's length is that along its slope, so its density is lowered to keep its mass.
    weights = sheet.edge_data["density"] * sheet.edge_data["width"] * sheet.edge_data["height"] * ~bond_mask(sheet)
    slopes = weights @ norm(sheet.vectors[:, :2]) / (weights @ sheet.lengths)
    arrays = {BOND_DIRECTION: upward, "density": sheet.edge_data["density"] * slopes}
    return sheet.with_arrays(**arrays, **({} if flexibility is None else {COVERED: covered_shares(sheet)}))


def _thrown(rng: np.random.Generator, ply: Ply, sides: Array, number: int) -> _Thrown:
    """The last is shortened so that the grammage is met."""
    count = int(20 + 3 * ply.length_density * sides.prod() / ply.fiber_length)
    if furnish := ply.furnish:
        rows = rng.choice(len(furnish.chances), count, p=furnish.chances)
        lengths, widths, heights = furnish.lengths[rows], furnish.widths[rows], furnish.heights[rows]
        curls = np.full(count, ply.curl) if ply.curl else furnish.curls[rows]
    else:
        lengths = ply.fiber_length * log_normal(rng, ply.length_spread, count)
        widths = ply.fiber_width * log_normal(rng, ply.width_spread, count)
        heights, curls = ply.fiber_height * log_normal(rng, ply.height_spread, count), np.full(count, ply.curl)
    masses = ply.fiber_density * widths * heights * lengths
    wanted = np.clip((ply.grammage * sides.prod() - np.cumsum(masses) + masses) / masses, 0, 1)
    count = max(1, int((wanted > 1e-3).sum()))
    halves = np.linspace(1e-6, 2.0, 2000)  # an arc's length over its chord is 1 + its curl
    turns = 2 * np.interp(curls[:count], halves / np.sin(halves) - 1, halves) * rng.choice([-1, 1], count)
    even = rng.random(count) * np.pi
    angles = np.arctan2((1 - ply.alignment) * np.sin(even), (1 + ply.alignment) * np.cos(even))
    sizes = ((lengths * wanted)[:count], widths[:count], heights[:count])
    return _Thrown(*sizes, turns, angles, rng.random((count, 2)) * sides, np.full(count, number, np.int32))


def _on_arcs(thrown: _Thrown, owners: Array, shares: Array) -> tuple[Array, Array]:
    """The places and the directions' angles, so far along these fibers."""
    along, turned = (shares - 0.5) * thrown.lengths[owners], (shares - 0.5) * thrown.turns[owners]
    chords, angles = along * np.sinc(turned / (2 * np.pi)), thrown.angles[owners] + turned / 2
    places = thrown.middles[owners] + chords[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    return places, angles + turned / 2


@Kernel
def _drape(
    raster: Array,
    per_length: Array,
    places: Array,
    angles: Array,
    starts: Array,
    widths: Array,
    heights: Array,
    rises: Array,
    profile: Array,
) -> None:
    """The `profile` becomes the height of each place on each fiber's axis."""
    columns, rows = raster.shape
    for fiber in range(len(widths)):
        first, stop = starts[fiber], starts[fiber + 1]
        for n in range(first, stop):
            under = raster[
                int(np.floor(places[n, 0] * per_length[0])) % columns,
                int(np.floor(places[n, 1] * per_length[1])) % rows,
            ]
            profile[n] = under if n == first else max(under, profile[n - 1] - rises[fiber])
        for n in range(stop - 2, first - 1, -1):
            profile[n] = max(profile[n], profile[n + 1] - rises[fiber])
        count = int(1.5 * widths[fiber] * per_length[0]) + 1
        for n in range(first, stop):
            for k in range(count):
                aside = widths[fiber] * ((k + 0.5) / count - 0.5) * (1 - 0.5 / count)
                i = int(np.floor((places[n, 0] - aside * np.sin(angles[n])) * per_length[0])) % columns
                j = int(np.floor((places[n, 1] + aside * np.cos(angles[n])) * per_length[1])) % rows
                raster[i, j] = max(raster[i, j], profile[n] + heights[fiber])
            profile[n] += heights[fiber] / 2


def _pressed(profile: Array, masses: Array, plies: Array, stack: Sequence[Ply]) -> Array:
    """In each ply, a height goes to where the same share of the mass lies below it."""
    pressed, floor = np.empty(len(profile)), 0.0
    for number, ply in enumerate(stack):
        own = slice(*np.searchsorted(plies, [number, number + 1]))
        counts, levels = np.histogram(profile[own], 64, weights=masses[own])
        pressed[own] = np.interp(profile[own], levels, floor + ply.depth * np.append(0, counts.cumsum()) / counts.sum())
        floor += ply.depth
    return pressed


def _in_pieces(thrown: _Thrown, stack: Sequence[Ply], starts: Array, sides: Array) -> Network:
    counts = np.maximum(np.ceil(np.abs(thrown.turns) / _TURN), 1).astype(int)
    owners = np.repeat(np.arange(len(counts)), counts + 1)
    shares = ranges(0 * counts, counts + 1) / counts[owners]
    longer = thrown._replace(lengths=thrown.lengths / np.sinc(thrown.turns / counts / (2 * np.pi)))
    points = np.column_stack(
        [_on_arcs(longer, owners, shares)[0], _INDEX * (starts[owners] + shares * (np.diff(starts) - 1)[owners])]
    )
    points[:, :2] += 2 * _CLEAR * sides * _is_at_a_face(points[:, :2], sides)
    firsts = np.flatnonzero(shares < 1)
    fibers = owners[firsts]
    arrays = {
        "fiber": fibers,
        "width": thrown.widths[fibers],
        "height": thrown.heights[fibers],
        "ply": thrown.plies[fibers],
    }
    arrays["density"] = np.array([float(ply.fiber_density) for ply in stack])[arrays["ply"]]
    if stack[0].youngs_modulus is not None:
        arrays["youngs_modulus"] = np.array([ply.youngs_modulus for ply in stack], float)[arrays["ply"]]
    return Network(points, firsts[:, None] + [0, 1], {}, arrays)


def _is_at_a_face(places: Array, sides: Array) -> Array:
    return np.abs(places / sides - np.round(places / sides)) < _CLEAR


def _contacts(fibers: Network, profiles: Sequence[Array]) -> tuple[Array, Array]:
    """The pairs of pieces that cross, and touch in any of the profiles; and how far along each that is.

    So fibers that came to rest on each other stay bonded in a sheet that is bulkier than their pile.
    """
    flat = Network(fibers.points * [1, 1, 0], fibers.edges)
    pairs, positions = all_crossings(flat)
    ends = fibers.points[fibers.edges, 2] / _INDEX
    places = ends[pairs, 0] + positions * (ends[:, 1] - ends[:, 0])[pairs]
    widths, heights, labels = (fibers.edge_data[name][pairs] for name in ("width", "height", "fiber"))
    sines = np.sqrt(np.maximum(1 - dot(*flat.tangents[pairs.T]) ** 2, _LEAST_SINE**2))
    reaches = widths[:, ::-1] / (2 * sines[:, None]) * (np.abs(ends[:, 1] - ends[:, 0]) / flat.lengths)[pairs]
    own = np.clip([places - reaches, places, places + reaches], ends.min(axis=1)[pairs], ends.max(axis=1)[pairs])
    samples, is_bonded = np.rint(own).astype(np.int64), np.zeros(len(pairs), bool)
    for levels in (profile[samples] for profile in profiles):
        gaps = np.maximum(*(levels.min(axis=0) - levels.max(axis=0)[:, ::-1]).T)
        is_bonded |= gaps <= (_TOUCHING if profiles[1:] else 1.0) * heights.mean(axis=1)
    is_bonded &= (labels[:, 0] != labels[:, 1]) | (np.abs(places[:, 0] - places[:, 1]) > 4 * _PIXELS)
    return pairs[is_bonded], positions[is_bonded]
