"""Regular lattices, whose stiffness has closed forms."""

import math
from collections.abc import Sequence

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.memory import require_memory
from fibermech.errors import InputError, unknown
from fibermech.network.cleaning import clean, close_pairs
from fibermech.network.graph import SHIFT, Network

from .common import check_positive, checked_size, clipped, renumbered, wrapped

LATTICES = ("triangular", "honeycomb", "square", "cubic")
_BYTES_A_NODE = 600
_HEIGHT = math.sqrt(3) / 2
_PITCHES = {"triangular": np.array([0.5, _HEIGHT]), "honeycomb": np.array([_HEIGHT, 1.5])}  # of columns and rows

_UNIT_CELLS: dict[str, tuple[list[float], list[list[float]]]] = {  # sides and nodes, in members' lengths
    "square": ([1, 1], [[0.5, 0.5]]),
    "cubic": ([1, 1, 1], [[0.5, 0.5, 0.5]]),
    "triangular": ([1, 2 * _HEIGHT], [[0.125, _HEIGHT / 2], [0.625, 1.5 * _HEIGHT]]),
    "honeycomb": ([2 * _HEIGHT, 3], [[_HEIGHT / 2, 0.5], [1.5 * _HEIGHT, 1], [1.5 * _HEIGHT, 2], [_HEIGHT / 2, 2.5]]),
}


def lattice(
    kind: str, spacing: float = 0.05, size: float | Sequence[float] = 1.0, *, periodic: bool = False
) -> Network:
    """A lattice of members of length `spacing`, with as many whole rows as come nearest to `size`.

    `kind` is "triangular", "honeycomb", "square" or "cubic". The honeycomb is cut through the middles
    of its border members, where a uniform strain moves it affinely, so that grips do not stiffen it.
    A `periodic` lattice is whole unit cells, with matching nodes on its opposite faces.

    Examples
    --------
    >>> lattice("square", spacing=0.5)
    Network(9 nodes, 12 edges, length 6)
    """
    if kind not in LATTICES:
        raise unknown("lattice", kind, LATTICES)
    sides = checked_size(size, 3 if kind == "cubic" else 2)
    check_positive(spacing=spacing)
    if periodic:
        return _periodic(kind, spacing, sides)
    if spacing > sides.min():
        raise InputError(f"the spacing, {spacing:g}, is larger than the specimen. Make it smaller.")
    counts = np.round(sides / spacing / _PITCHES.get(kind, 1.0))
    require_memory(counts.prod() * _BYTES_A_NODE, f"a lattice of {counts.prod():.2g} nodes", "Use a wider spacing.")
    if kind == "honeycomb":
        return _honeycomb(counts.astype(int), spacing)
    grid = np.indices([int(count) + 1 for count in counts]).reshape(len(sides), -1).T
    points = grid[grid.sum(axis=1) % 2 == 0] * _PITCHES[kind] if kind == "triangular" else grid.astype(float)
    return Network(points * spacing, _members(points))


def _periodic(kind: str, spacing: float, sides: Array) -> Network:
    """Each node's members go to its neighbours among the unit cells around. No node lies on a face."""
    pitch, basis = (np.array(values, float) for values in _UNIT_CELLS[kind])
    counts = np.maximum(1, np.round(sides / spacing / pitch)).astype(int)
    require_memory(counts.prod(dtype=float) * len(basis) * _BYTES_A_NODE, "this lattice", "Use a wider spacing.")
    cells, around = (np.indices(shape).reshape(len(sides), -1).T for shape in (counts, (3,) * len(sides)))
    vectors = basis[None, :, None] + (around - 1) * pitch - basis[:, None, None]
    is_forward = vectors @ np.array([1, np.pi, np.e])[: len(sides)] > 0
    start, end, step = np.nonzero(np.isclose(np.linalg.norm(vectors, axis=3), 1) & is_forward)
    turns, reached = np.divmod(cells[:, None] + around[step] - 1, counts)
    firsts = np.arange(len(cells))[:, None] * len(basis) + start
    seconds = np.ravel_multi_index(tuple(np.moveaxis(reached, 2, 0)), counts) * len(basis) + end
    period = counts * pitch * spacing
    points = (cells[:, None] * pitch + basis).reshape(-1, len(sides)) * spacing
    edges = np.column_stack([firsts.ravel(), seconds.ravel()])
    shifts = np.pad((turns * period).reshape(-1, len(sides)), ((0, 0), (0, 3 - len(sides))))
    cell = Network(points, edges, {}, {SHIFT: shifts})
    return renumbered(wrapped(cell, period))


def _honeycomb(counts: Array, spacing: float) -> Network:
    """Cut from a larger one, whose nodes are some of a grid's."""
    grid = np.indices((counts[0] + 2, 3 * counts[1] + 5)).reshape(2, -1).T
    is_node = np.isin((grid[:, 1] + 3 * grid[:, 0]) % 6, (0, 4))
    points = grid[is_node] * [_HEIGHT, 0.5] - [_HEIGHT / 2, 1]
    ends = points[_members(points)] * spacing
    sides = counts * _PITCHES["honeycomb"] * spacing
    welded, _ = clean(clipped(ends[:, 0], ends[:, 1], sides))
    return renumbered(welded.largest_piece())


def _members(points: Array) -> Array:
    """The pairs of points that are one length apart."""
    edges = close_pairs(points, 1.01)
    return edges[np.lexsort(edges.T[::-1])]
