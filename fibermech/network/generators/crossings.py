"""Where a sheet's fibers cross, seen from above."""

import math

import numpy as np

from fibermech._core.arrays import Array, ranges
from fibermech._core.compiled import Kernel
from fibermech.network.cleaning import close_pairs
from fibermech.network.graph import Network

_CLOSEST = 0.005  # of the bonds' spacing along a fiber: closer ones would leave an edge that ruins the conditioning
_PAIRS_AT_ONCE = 1 << 20


def touching_crossings(fibers: Network) -> tuple[Array, Array]:
    """The pairs of fibers that cross, seen from above, and touch there; and how far along each that is."""
    heights = fibers.edge_data["height"]
    starts = fibers.points[fibers.edges[:, 0]]
    vectors = fibers.vectors
    # Pieces of about this length have a few dozen neighbours each.
    thin = min(1.0, 2 * heights.max() / (fibers.size[2] or 1))
    piece = min(5 * fibers.size[:2].prod() / fibers.lengths.sum() / thin, fibers.lengths.mean())
    counts = np.ceil(fibers.lengths / piece).astype(int)
    owner = np.repeat(np.arange(len(counts)), counts)
    index = ranges(np.zeros_like(counts), counts)
    middles = starts[owner] + ((index + 0.5) / counts[owner])[:, None] * vectors[owner]
    nearby = close_pairs(middles * [1, 1, piece / heights.max()], math.sqrt(2) * piece)
    found = []
    for chunk in np.array_split(nearby, 1 + len(nearby) // _PAIRS_AT_ONCE):
        a, b = owner[chunk.T]
        is_level = np.abs(starts[a, 2] - starts[b, 2]) <= (heights[a] + heights[b]) / 2
        chunk = chunk[(a != b) & is_level]
        pair = owner[chunk.T]
        a, b = pair
        with np.errstate(divide="ignore", invalid="ignore"):
            along = _turn(starts[b] - starts[a], vectors[pair[::-1]]) / _turn(vectors[a], vectors[b])
            hit = (np.floor(along * counts[pair]) == index[chunk.T]).all(axis=0)
        found.append((pair.T[hit], along.T[hit]))
    pairs, positions = map(np.concatenate, zip(*found, strict=True))
    order = np.lexsort(pairs.T[::-1])
    return pairs[order], positions[order]


def all_crossings(fibers: Network) -> tuple[Array, Array]:
    """The same for straight pieces at any height. Each goes in the boxes of a grid that it comes near."""
    starts, vectors = fibers.points[fibers.edges[:, 0], :2], np.ascontiguousarray(fibers.vectors[:, :2])
    side = min(10 * fibers.size[:2].prod() / fibers.lengths.sum(), fibers.size[:2].min())
    counts = np.ceil(2 * fibers.lengths / side).astype(int)
    owners = np.repeat(np.arange(len(counts)), counts)
    shares = (ranges(0 * counts, counts)[:, None] + [0, 1]) / counts[owners, None]
    ends = np.floor((starts[owners, None] + shares[..., None] * vectors[owners, None]) / side).astype(np.int64) + 1
    columns = int(ends.max()) + 1
    boxes = (ends[:, :, None, 0] * columns + ends[:, None, :, 1]).reshape(-1, 4)
    keys = np.sort(boxes * len(counts) + owners[:, None], axis=None)
    boxes, owners = np.divmod(keys[np.diff(keys, prepend=-1) > 0], len(counts))
    pairs, positions = np.empty((0, 2), np.int64), np.empty((0, 2))
    for _ in range(2):  # the first counts them
        count = _cross_in_boxes(boxes, owners, starts, vectors, side, columns, pairs, positions)
        pairs, positions = (pairs, positions) if len(pairs) else (np.empty((count, 2), np.int64), np.empty((count, 2)))
    return pairs, positions


@Kernel
def _cross_in_boxes(
    boxes: Array,
    owners: Array,
    starts: Array,
    vectors: Array,
    side: float,
    columns: int,
    pairs: Array,
    positions: Array,
) -> int:
    """A crossing counts in the box that it lies in."""
    count = 0
    for first in range(len(boxes)):
        a = owners[first]
        for second in range(first + 1, len(boxes)):
            if boxes[second] != boxes[first]:
                break
            b = owners[second]
            x, y = starts[b, 0] - starts[a, 0], starts[b, 1] - starts[a, 1]
            turn = vectors[a, 0] * vectors[b, 1] - vectors[a, 1] * vectors[b, 0]
            on_a, on_b = (x * vectors[b, 1] - y * vectors[b, 0]) / turn, (x * vectors[a, 1] - y * vectors[a, 0]) / turn
            if not (0 < on_a < 1 and 0 < on_b < 1):
                continue
            i, j = (starts[a, 0] + on_a * vectors[a, 0]) / side, (starts[a, 1] + on_a * vectors[a, 1]) / side
            if (math.floor(i) + 1) * columns + math.floor(j) + 1 == boxes[first]:
                if len(pairs):
                    pairs[count, 0], pairs[count, 1], positions[count, 0], positions[count, 1] = a, b, on_a, on_b
                count += 1
    return count


def _turn(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def apart(fibers: Network, pairs: Array, positions: Array) -> tuple[Array, Array]:
    """Leave out the bonds that all but meet another on one of their fibers, or its end: about one in a hundred."""
    spacing = fibers.lengths.sum() / max(pairs.size, 1)
    least = _CLOSEST * min(spacing, 2 * fibers.edge_data["width"].mean())
    fiber = pairs.ravel()
    lengths = fibers.lengths[fiber]
    place = positions.ravel() * lengths
    order = np.lexsort((place, fiber))
    crowded = np.minimum(place, lengths - place) < least
    crowded[order[1:]] |= (np.diff(fiber[order]) == 0) & (np.diff(place[order]) < least)
    keep = ~crowded.reshape(-1, 2).any(axis=1)
    return pairs[keep], positions[keep]
