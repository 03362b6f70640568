"""Repeating a periodic cell over a box, and mirroring a specimen into a cell."""

from dataclasses import replace

import numpy as np

from fibermech._core.arrays import Array, ranges
from fibermech._core.memory import require_memory
from fibermech.errors import InputError

from .cleaning import clean, merge
from .graph import SHIFT, Network

_BYTES_AN_EDGE = 4000  # until it has been solved
_ON_FACE = 1e-7  # of the diagonal


def tiled(cell: Network, period: Array, boxes: Array) -> Network:
    """The edges of the endless network that may meet any of the boxes, each of two corners. They are whole."""
    edges, offsets = map(np.concatenate, zip(*(_copies(cell, period, *box) for box in boxes), strict=True))
    if len(boxes) > 1:
        first = np.unique(np.column_stack([edges, offsets]), axis=0, return_index=True)[1]
        edges, offsets = edges[first], offsets[first]
    if not len(edges):
        raise InputError("it holds no fiber. Make it larger.")
    sides = np.where(period > 0, period, np.inf)
    wraps = np.round(cell.edge_data[SHIFT][edges] / sides).astype(int)
    images = np.stack([offsets, offsets + wraps], axis=1).reshape(-1, 3)
    nodes, steps = cell.edges[edges].ravel(), images - images.min(axis=0, initial=0)
    keys = np.ravel_multi_index((*steps.T, nodes), (*(steps.max(axis=0, initial=0) + 1), len(cell.points)))
    _, chosen, ends = np.unique(keys, return_index=True, return_inverse=True)
    return Network(
        cell.points[nodes[chosen]] + images[chosen] * period,
        ends.reshape(-1, 2),
        {name: array[nodes[chosen]] for name, array in cell.point_data.items()},
        {name: array[edges] for name, array in cell.edge_data.items() if name != SHIFT},
        cell.source_ids[nodes[chosen]],
    )


def _copies(cell: Network, period: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """An edge for each copy that may meet the box, and the cells that it is moved on by."""
    starts = cell.points[cell.edges[:, 0]]
    low, high = np.minimum(starts, starts + cell.vectors), np.maximum(starts, starts + cell.vectors)
    sides = np.where(period > 0, period, np.inf)
    first = np.ceil((lower - high) / sides - _ON_FACE).astype(int)
    counts = np.maximum(np.floor((upper - low) / sides + _ON_FACE).astype(int) - first + 1, 0)
    total = counts.prod(axis=1, dtype=float).sum()
    require_memory(_BYTES_AN_EDGE * total, f"a piece with {total:.2g} edges", "Make it smaller.")
    edges, offsets = np.arange(len(starts)), np.zeros((len(starts), 0), int)
    for axis in range(3):
        repeats = counts[edges, axis]
        offsets = np.column_stack([np.repeat(offsets, repeats, axis=0), ranges(first[edges, axis], repeats)])
        edges = np.repeat(edges, repeats)
    return edges, offsets


def mirrored(network: Network, axes: list[int]) -> Network:
    """The specimen beside its mirror image, along each of the axes in turn. Its opposite faces then match.

    An array with three components is taken for a direction. An array `fiber` numbers each image's fibers anew.
    """
    for axis in axes:
        flip = np.where(np.arange(3) == axis, -1, 1)
        face = network.bounds[1, axis]
        count = len(network.points)

        def doubled(name: str, array: Array, flip: Array = flip) -> Array:
            if name == "fiber" and array.ndim == 1:
                return np.concatenate([array, array + array.max() + 1])
            return np.concatenate([array, array * flip if array.shape[1:] == (3,) else array])

        is_on_face = network.points[:, axis] >= face - _ON_FACE * network.diagonal
        is_kept = np.append(np.ones(len(network.edges), bool), ~is_on_face[network.edges].all(axis=1))
        both = Network(
            np.vstack([network.points, network.points * flip + (flip < 0) * 2 * face]),
            np.vstack([network.edges, network.edges + count]),
            {name: doubled(name, array) for name, array in network.point_data.items()},
            {name: doubled(name, array) for name, array in network.edge_data.items()},
            np.tile(network.source_ids, 2),
        )
        both = replace(both, edges=both.edges[is_kept], edge_data={n: a[is_kept] for n, a in both.edge_data.items()})
        network = clean(merge(both, np.flatnonzero(is_on_face)[:, None] + [0, count]), weld=False)[0]
    return network
