"""The area of a sheet that each node stands for, which turns a pressure into forces."""

import numpy as np

from fibermech._core.arrays import Array, norm, ranges
from fibermech.errors import InputError

from .graph import Network

_PIXELS = (160_000, 1_000_000)
_ABOVE = 1e-6  # of a pixel
_ASIDE = np.array([1e-4, 0.6e-4])  # of a pixel: so that in a lattice no two nodes are as near
_GAP = 5.0  # a hole has this many times the area of the largest pore
_LEAST_SHEET = 0.1  # of the rectangle: what must be left when the holes are taken out


def tributary_areas(network: Network) -> Array:
    """Give each point of the sheet to its nearest node. Holes, notches and cut-outs carry nothing."""
    from scipy.spatial import KDTree

    frame = network.frame
    if not frame.is_sheet:
        raise InputError("a pressure needs a flat or thin sheet, which this network is not. Use a line_load.")
    points, counts = _in_pixels(network)
    pixel = frame.extent[frame.wide_axes] / counts
    centres = np.argwhere(~_holes(points[network.edges], counts)) + 0.5 + _ASIDE
    # Of nodes that lie above each other, the first takes the area, whatever the rest of the sheet is like.
    places = np.round(points / _ABOVE)
    firsts = np.unique(places[:, 0] + 1j * places[:, 1], return_index=True)[1]
    nearest = KDTree(points[firsts] * pixel, balanced_tree=False).query(centres * pixel, workers=-1)[1]
    return np.bincount(firsts[nearest], minlength=len(points)) * pixel.prod()


def share_of_holes(network: Network) -> float:
    """How much of a sheet's rectangle is holes, notches and cut-outs."""
    points, counts = _in_pixels(network)
    return float(_holes(points[network.edges], counts).mean())


def _in_pixels(network: Network) -> tuple[Array, Array]:
    """The nodes on a picture of the sheet, and its size."""
    frame = network.frame
    sides = frame.extent[frame.wide_axes]
    pixels = np.clip(2 ** np.ceil(np.log2(2 * len(network.points))), *_PIXELS)  # the same after a small cut
    pixel_side = np.sqrt(sides.prod() / pixels)
    counts = np.ceil(sides / pixel_side).astype(int)
    return frame.local(network.points)[:, frame.wide_axes] * counts, counts


def _holes(ends: Array, counts: Array) -> Array:
    """The pixels of the voids that are far larger than all the others, and than any edge could span."""
    from scipy.ndimage import label

    vectors = ends[:, 1] - ends[:, 0]
    steps = (2 * norm(vectors)).astype(int) + 2
    edge = np.repeat(np.arange(len(steps)), steps)
    along = ranges(np.zeros_like(steps), steps) / (steps[edge] - 1)
    drawn = np.clip((ends[edge, 0] + along[:, None] * vectors[edge]).astype(int), 0, counts - 1)
    empty = np.ones(counts, bool)
    empty[tuple(drawn.T)] = False
    voids = label(empty)[0]
    sizes = np.bincount(voids.ravel())
    sizes[0] = 0  # the fibers themselves

    ordered = np.sort(sizes)[::-1]
    larger, next_smaller = ordered[:-1], ordered[1:]
    stands_out = larger > _GAP * next_smaller
    is_beyond_edges = larger > (2 * norm(vectors).max()) ** 2
    leaves_a_sheet = np.cumsum(larger) < (1 - _LEAST_SHEET) * empty.size
    smallest_hole = larger[stands_out & is_beyond_edges & leaves_a_sheet].min(initial=empty.size + 1)
    return sizes[voids] >= smallest_hole
