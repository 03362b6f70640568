"""The area of a sheet that each node stands for, which turns a pressure into forces."""

import numpy as np

from ..errors import InputError
from ..support.arrays import Array
from .graph import Network

_PIXELS = (40_000, 1_000_000)
_HOLE = 16.0  # times the lower quartile of the distance to a node: a wider void is no pore


def tributary_areas(network: Network) -> Array:
    """Give each point of the sheet to its nearest node. Holes, notches and cut-outs carry nothing."""
    from scipy.ndimage import distance_transform_edt
    from scipy.spatial import KDTree

    frame = network.frame
    if not frame.is_sheet:
        raise InputError("a pressure needs a flat or thin sheet, which this network is not. Use a line_load.")
    sides = frame.extent[frame.wide_axes]
    points = frame.local(network.points)[:, frame.wide_axes] * sides
    step = np.sqrt(sides.prod() / np.clip(4 * len(points), *_PIXELS))
    counts = np.ceil(sides / step).astype(int)
    pixel = sides / counts
    centres = (np.indices(counts).reshape(2, -1).T + 0.5) * pixel
    distance, nearest = KDTree(points).query(centres, workers=-1)

    # The pores' size is taken from the finer half of the sheet, so that a large hole does not set it.
    hole = _HOLE * np.quantile(distance, 0.25)
    void = (distance > hole).reshape(counts)
    if void.any():
        nearest = nearest[distance_transform_edt(~void, sampling=pixel).ravel() > hole]
    return np.bincount(nearest, minlength=len(points)) * pixel.prod()
