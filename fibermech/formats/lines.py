"""What every format reads and writes: `Lines`. Cells of any kind become its edges, and pieces join into one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order

from fibermech._core.arrays import Array, offsets, ranges
from fibermech._core.files import read_bytes
from fibermech.errors import InputError, located

# VTK's cell types, which every reader translates to.
OTHER, LINE, POLYLINE, CURVE = 0, 3, 4, 68
_IN_ORDER = (LINE, POLYLINE)
_ENDS_FIRST = (21, 35, CURVE)
_BEZIER = 75
_PLAIN_TYPES = ("u1", "i4", "i8", "f4", "f8")


@dataclass(frozen=True)
class Lines:
    """Points, edges and their arrays, unchecked and uncleaned. There may be none."""

    points: Array
    """A row of 2 or 3 coordinates each."""
    edges: Array
    """A pair of indices into `points` each, counted from 0."""
    point_data: dict[str, Array] = field(default_factory=dict)
    edge_data: dict[str, Array] = field(default_factory=dict)
    """These have a row a point, and a row an edge. A boolean array is a named set."""
    skipped: int = 0
    """How many cells of the file were not lines."""


def cut_short(what: str) -> InputError:
    return InputError(f"is cut short, or claims more data than it holds: {what}. Copy or export it again.")


def from_cells(
    points: Array,
    connectivity: Array,
    starts: Array,
    counts: Array,
    types: Array,
    point_data: Mapping[str, Array],
    cell_data: Mapping[str, Array],
) -> Lines:
    """The edges of the line cells. Cell c has the points connectivity[starts[c] : starts[c] + counts[c]]."""
    is_ragged = len(types) != len(counts) or (counts < 0).any()
    if is_ragged or (starts < 0).any() or (starts + counts > len(connectivity)).any():
        raise cut_short("its cells do not match their connectivity")
    if ((types == _BEZIER) & (counts > 2)).any():
        raise InputError("holds Bézier curves, whose points are not on the fiber. Tessellate them first.")
    is_line = np.isin(types, (*_IN_ORDER, *_ENDS_FIRST, _BEZIER))
    segments = np.where(is_line, np.maximum(counts - 1, 0), 0)
    cell = np.repeat(np.arange(len(counts)), segments)
    steps = ranges(np.zeros_like(segments), segments)[:, None] + [0, 1]
    # A higher-order edge lists its two ends first, and then the nodes between them.
    reordered = np.where(steps == segments[cell, None], 1, np.where(steps == 0, 0, steps + 1))
    steps = np.where(np.isin(types, _ENDS_FIRST)[cell, None], reordered, steps)
    edges = whole_numbers(connectivity)[starts[cell, None] + steps]
    if edges.size and (edges.min() < 0 or edges.max() >= len(points)):
        raise InputError(
            f"a line uses point index {edges[(edges < 0) | (edges >= len(points))][0]}, which is out of range: "
            f"there are {len(points)} points, numbered from 0. Check the connectivity."
        )
    on_cells = _sized(cell_data, len(counts), "cell")
    on_edges = {name: array[cell] for name, array in on_cells.items()}
    return Lines(points, edges, _sized(point_data, len(points), "point"), on_edges, int((~is_line).sum()))


def _sized(arrays: Mapping[str, Array], count: int, place: str) -> dict[str, Array]:
    sized = {}
    for name, array in arrays.items():
        if len(array) != count:
            raise cut_short(f'the {place} array "{name}" has {len(array)} rows for {count} {place}s')
        array = array.reshape(count, array.size // count if count else 1)
        array = np.array(array[:, 0] if array.shape[1] == 1 else array, array.dtype.newbyteorder("="))
        is_set = array.dtype == np.uint8 and array.ndim == 1 and array.max(initial=0) <= 1
        sized[name] = array.astype(bool) if is_set else array
    return sized


def whole_numbers(values: Array) -> Array:
    if values.dtype.kind == "f" and not ((np.abs(values) < 2**53) & (np.floor(values) == values)).all():
        raise InputError("has an index that is not a whole number. Export it again.")
    return values.astype(np.int64)


def positions_of(ids: Array, wanted: Array, what: str) -> Array:
    """Where each wanted label stands among the labels that a file gave its nodes or elements."""
    order = np.argsort(ids, kind="stable")
    ordered = ids[order]
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if len(repeated):
        raise InputError(f"defines {what} {repeated[0]} twice. Give each its own number.")
    found = np.searchsorted(ordered, wanted)
    missing = found == len(ids)
    missing[~missing] = ordered[found[~missing]] != wanted[~missing]
    if missing.any():
        raise InputError(
            f"uses {what} {wanted[missing][0]}, which it does not define: the index is out of range. "
            "Check that the file is whole."
        )
    return order[found]


def record_starts(lengths: Array) -> Array:
    """Where the records of a flat list begin, given the length that a record at each position would have."""
    size = len(lengths)
    if size and lengths[0] > 0 and size % lengths[0] == 0 and (lengths[:: lengths[0]] == lengths[0]).all():
        return np.arange(0, size, lengths[0])
    # Each position points to the next record's. Following that chain from 0 is a graph search.
    following = np.arange(size) + lengths
    following[(lengths <= 0) | (following > size)] = size + 1
    pointers = np.append(np.arange(size + 1), [size, size])
    chain = sp.csr_array((np.ones(size), following, pointers), (size + 2, size + 2))
    starts = breadth_first_order(chain, 0, return_predecessors=False)
    if starts[-1] != size:
        raise cut_short("its list of cells ends inside a cell, or holds a cell of unknown type")
    return starts[:-1].astype(np.int64)


def joined(pieces: Sequence[Lines]) -> Lines:
    """Pieces side by side. An array that some lack is NaN there, and a set is empty there."""
    skipped = sum(piece.skipped for piece in pieces)
    pieces = [piece for piece in pieces if len(piece.edges)]
    if not pieces:
        return Lines(np.zeros((0, 3)), np.zeros((0, 2), int), skipped=skipped)
    starts = offsets(np.array([len(piece.points) for piece in pieces]))
    return Lines(
        np.vstack([np.pad(piece.points, ((0, 0), (0, 3 - piece.points.shape[1]))) for piece in pieces]),
        np.vstack([piece.edges + start for piece, start in zip(pieces, starts, strict=False)]),
        _stacked([(piece.point_data, len(piece.points)) for piece in pieces]),
        _stacked([(piece.edge_data, len(piece.edges)) for piece in pieces]),
        skipped,
    )


def _stacked(parts: list[tuple[dict[str, Array], int]]) -> dict[str, Array]:
    samples = {name: array for arrays, _ in parts for name, array in arrays.items()}
    stacked = {}
    for name, sample in samples.items():
        blank = False if sample.dtype == bool else np.nan
        blocks = [arrays[name] if name in arrays else np.full((n, *sample.shape[1:]), blank) for arrays, n in parts]
        stacked[name] = np.concatenate(blocks)
    return stacked


def plain(array: Array) -> Array:
    """The array as a table, in a type that every reader knows."""
    kind = array.dtype.str[1:].replace("b1", "u1")
    if array.dtype.kind in "iu" and kind != "u1":
        kind = "i4" if array.min() >= -(2**31) and array.max() < 2**31 else "i8"
    if kind not in _PLAIN_TYPES:
        kind = "f8"
    return np.ascontiguousarray(array, f"<{kind}").reshape(len(array), -1)


def checked_read(read: Callable[[Path], Lines], path: Path) -> Lines:
    """Run a format's reader, and turn whatever a damaged file makes it meet into a refusal."""
    is_empty = not read_bytes(path, 1)
    with located(path):
        if is_empty:
            raise InputError("is empty. Export it again.")
        try:
            lines = read(path)
        except InputError:
            raise
        except (ValueError, IndexError, KeyError, OverflowError, RecursionError) as error:
            raise InputError(f"is damaged, or not what its suffix says ({error!r:.120}). Export it again.") from error
    return replace(lines, points=lines.points.astype(float))
