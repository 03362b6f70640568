"""Names for unknowns and for the basis's columns, which a change elsewhere in the network leaves as they are.

A record that used their numbers would be of no use once a notch had renumbered them. A hat's name is its key in
space/hats.py, and the other columns' follow. Names sort as the columns do.
"""

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse

_A_KIND = 2**36
LINES, FORCES, PRESSURE, WEIGHTS, SWELLINGS, PROBES, WATCHED, SAMPLES, _END = (_A_KIND * n for n in range(1, 10))
"""Where each kind begins. The stored loads come first. A probe is a unit load that is only tested."""
_MIXERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0xD6E8FEB86659FD93], np.uint64)


def named(matrix: Sparse, names: Array) -> Sparse:
    """With its columns at their names."""
    matrix = sp.csr_array(matrix)
    indices = np.asarray(names, np.int64)[matrix.indices]
    return sp.csr_array((matrix.data, indices, matrix.indptr.astype(np.int64)), (matrix.shape[0], _END))


def none_named(rows: int) -> Sparse:
    return named(sp.csr_array((rows, 0)), np.zeros(0))


def node_names(points: Array) -> Array:
    """From their coordinates; and among nodes that coincide, from their order."""
    names = np.zeros(len(points), np.uint64)
    for axis, mixer in zip((points + 0.0).T, _MIXERS, strict=True):
        names = (names ^ np.ascontiguousarray(axis).view(np.uint64)) * mixer
        names ^= names >> np.uint64(31)
    names = (names >> np.uint64(6)).astype(np.int64)  # room for a node's components
    order = np.argsort(names, kind="stable")
    ranks = np.arange(len(names))
    names[order] = np.maximum.accumulate(names[order] - ranks) + ranks
    return names


def places_of(wanted: Array, names: Array) -> Array:
    """Where each of the `wanted` is among names that are not sorted."""
    order = np.argsort(names)
    return order[np.searchsorted(names, wanted, sorter=order)]
