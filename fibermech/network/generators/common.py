"""What the generators share."""

import math
from collections.abc import Sequence

import numpy as np

from fibermech._core.arrays import Array, norm
from fibermech._core.memory import require_memory
from fibermech.errors import InputError
from fibermech.network.cleaning import close_pairs, merge
from fibermech.network.graph import COINCIDENT, Network
from fibermech.network.periodic import cut_at_faces

_ON_BORDER = 1e-12  # of a side: what rounding leaves of a point that was cut there
_CUT_OFF = 4  # standard deviations of a logarithm: it bounds the longest fiber, and so the margin
_BYTES_A_FIBER = 200


def checked_size(size: float | Sequence[float], dimension: int) -> Array:
    sides = np.atleast_1d(np.asarray(size, float))
    if sides.shape not in ((1,), (dimension,)) or not (np.isfinite(sides) & (sides > 0)).all():
        raise InputError(f"the size must be one positive length, or {dimension} of them.")
    return sides * np.ones(dimension)


def check_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise InputError(f"the {name.replace('_', ' ')} is {value}. It must be positive and finite.")


def clipped(starts: Array, ends: Array, sides: Array) -> Network:
    """The parts of segments inside the box from the origin to `sides`, each with points of its own."""
    vectors = ends - starts
    with np.errstate(divide="ignore", invalid="ignore"):
        low, high = -starts / vectors, (sides - starts) / vectors
    enter = np.maximum(np.minimum(low, high).max(axis=1), 0)
    leave = np.minimum(np.maximum(low, high).min(axis=1), 1)
    inside = leave - enter > COINCIDENT
    along = np.column_stack([enter, leave])[inside]
    points = (starts[inside, None] + along[..., None] * vectors[inside, None]).reshape(-1, len(sides))
    is_low, is_high = points < _ON_BORDER * sides, points > (1 - _ON_BORDER) * sides
    points = np.where(is_low, 0, np.where(is_high, sides, points))
    return Network(points, np.arange(len(points)).reshape(-1, 2))


def wrapped(network: Network, sides: Array) -> Network:
    """Cut at the faces of the box from the origin to `sides`, with what sticks out brought in from the other side."""
    return cut_at_faces(network, np.zeros(3), np.pad(sides, (0, 3 - len(sides))))


def merged_inside(network: Network, distance: float, sides: Array, periodic: bool) -> Network:
    """Merge close nodes. One on the border stays there; and in a periodic cell, where it has a partner, stays put."""
    pairs = close_pairs(network.points, distance)
    is_border = on_border(network, sides)
    if periodic:
        pairs = pairs[~is_border[pairs].any(axis=1)]
    return merge(network, pairs, is_border.astype(int))


def renumbered(network: Network) -> Network:
    return Network(network.points, network.edges, network.point_data, network.edge_data)


def generator(seed: int) -> np.random.Generator:
    if seed < 0:
        raise InputError(f"the seed is {seed}. It must be zero or more.")
    return np.random.default_rng(seed)


def log_normal(rng: np.random.Generator, spread: float, count: int) -> Array:
    """Samples with mean 1, cut off at four standard deviations of their logarithm."""
    sigma = math.sqrt(math.log1p(spread**2))
    return np.exp(sigma * np.clip(rng.standard_normal(count), -_CUT_OFF, _CUT_OFF) - sigma**2 / 2)


def on_border(network: Network, sides: Array) -> Array:
    points = network.points[:, : len(sides)]
    return ((points == 0) | (points == sides)).any(axis=1)


def throw_fibers(
    rng: np.random.Generator,
    density: float,
    length: float,
    sides: Array,
    alignment: float,
    spread: float,
    periodic: bool = False,
) -> Network:
    """Fibers with their midpoints in a wider rectangle, until the sheet holds its length of them.

    For a `periodic` sheet they are thrown on the rectangle itself, and left whole.
    """
    longest = length * math.exp(_CUT_OFF * math.sqrt(math.log1p(spread**2)))
    margin = 0.0 if periodic else longest / 2
    mean = density * (sides + 2 * margin).prod() / length
    fibers_inside = density * sides.prod() / min(length, *sides)
    count = int(1.2 * mean * (1 + 8 * (1 + spread) / math.sqrt(fibers_inside)))  # enough, whatever is drawn
    require_memory(_BYTES_A_FIBER * count, f"throwing {count:.2g} fibers", "Use shorter fibers, or less spread.")
    middles = rng.random((count, 2)) * (sides + 2 * margin) - margin
    # Stretching isotropic directions along x gives the elliptical distribution used for paper.
    angles = rng.random(count) * math.pi
    directions = np.column_stack([(1 + alignment) * np.cos(angles), (1 - alignment) * np.sin(angles)])
    halves = directions * (length / 2 * log_normal(rng, spread, count) / norm(directions))[:, None]
    if periodic:
        ends = np.stack([middles - halves, middles + halves], axis=1).reshape(-1, 2)
        fibers = Network(ends, np.arange(len(ends)).reshape(-1, 2))
    else:
        fibers = clipped(middles - halves, middles + halves, sides)
    return fibers.with_edges(np.cumsum(fibers.lengths) - fibers.lengths / 2 <= density * sides.prod())
