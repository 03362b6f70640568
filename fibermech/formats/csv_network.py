"""Networks in tables: a segment a row; a point a row, by fiber; or a table of nodes with one of edges."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from fibermech._core.arrays import Array, norm
from fibermech.errors import InputError, located, unknown, warn

from .csv_columns import COUNTDOWN, EXAMPLE, Columns, end_coordinates, end_nodes, key_of
from .csv_pairs import two_tables
from .lines import Lines, positions_of
from .parsing.tables import table_text, write_table

_LABELS = ("id", "node", "nodeid", "label")
_FIBERS = re.compile(r"(fiber|fibre|filament|(poly)?line|curve|track|trace|path|segment|branch)(id|no|number|index)?")
_PATH_LENGTHS = ("branchlength", "branchdistance", "length")
_CURVED = 1.02  # times the straight length: less may be rounding
_OTHER_UNIT = 5  # and more is no curve, but a length in another unit


def read(path: Path, columns: Mapping[str, str] | None = None) -> Lines:
    """`columns` gives, for each of our names, the file's."""
    given = columns or {}
    if both := two_tables(table_text(path)):
        tables, partner = [Columns.read(Path(kind), given, text) for kind, text in both.items()], None
    else:
        tables = [Columns.read(path, given)]
        partner = _partner(path, tables[0].kind)
    if partner:
        with located(partner):
            tables.append(Columns.read(partner, given))
            if {table.kind for table in tables} != {"nodes", "edges"}:
                raise InputError(f"should be the other table of a pair, with a header such as {EXAMPLE}.")
    known = [name for table in tables for name in table.header_in_file]
    for name in given.values():
        if name.strip().casefold() not in map(str.casefold, known):
            raise unknown("column", name, known)
    tables.sort(key=lambda table: table.kind != "nodes")
    lines = _nodes_and_edges(tables[0], tables[1]) if tables[1:] else _of_one(tables[0])
    _warn_of_curves(lines)
    return lines


def _partner(path: Path, kind: str) -> Path | None:
    if kind not in ("nodes", "edges"):
        return None
    swapped = ("edge" if kind == "nodes" else "node").join(re.split("(?i)node|edge", path.name)).lower()
    return next((name for name in path.parent.iterdir() if name.name.lower() == swapped and name != path), None)


def _of_one(columns: Columns) -> Lines:
    if columns.kind == "segments":
        return _segments(columns)
    if columns.kind == "pores":
        return _nodes_and_edges(*columns.split(), first=0)
    fiber = next(filter(_FIBERS.fullmatch, columns.keys), None)
    if columns.kind == "nodes" and fiber:
        return _fibers(columns, fiber)

    other = "edge" if columns.kind == "nodes" else "node"
    remedy = f"Put its table of {other}s beside it, and name the two like sheet_nodes.csv and sheet_edges.csv."
    if columns.kind == "nodes":
        remedy += " If it has a point a row by fiber, say --columns fiber=NAME."
    raise InputError(f"is a table of {columns.kind} alone. {remedy}")


def _fibers(columns: Columns, key: str) -> Lines:
    """Each fiber goes through its points in the order of their rows, or of a column that numbers them."""
    labels = columns.labels(key)
    points = columns.points("{}")
    numbers = labels if labels.dtype.kind == "i" else np.unique(labels, return_inverse=True)[1]
    along = next((name for name in ("order", "point", "pointindex", "pointno", "seq") if name in columns.keys), None)
    order = np.lexsort((columns.take(along) if along else np.arange(len(points)), numbers))
    edges = np.column_stack([order[:-1], order[1:]])[np.diff(numbers[order]) == 0]
    return Lines(points, edges, columns.arrays(), {"fiber": numbers[edges[:, 0]]})


def _warn_of_curves(lines: Lines) -> None:
    """A skeleton's table has only the ends of each branch."""
    for name, lengths in lines.edge_data.items():
        if key_of(name) not in _PATH_LENGTHS or lengths.ndim != 1:
            continue
        straight = norm(np.subtract(*lines.points[lines.edges.T])).sum()
        share = lengths.sum() / (straight or 1)
        if _CURVED < share < _OTHER_UNIT:
            warn(
                f'by its column "{name}" the members are curved, and {share - 1:.0%} longer than the straight '
                "ones that are used."
            )


def _segments(columns: Columns) -> Lines:
    patterns = end_coordinates(columns.keys)
    assert patterns is not None
    first, second = (columns.points(pattern) for pattern in patterns)
    if first.shape != second.shape:
        raise InputError("has a z column for one end of its segments alone. Give both, or neither.")
    points = np.stack([first, second], axis=1).reshape(-1, first.shape[1])
    ends = end_nodes(columns.keys)
    labels = np.column_stack([columns.labels(end) for end in ends]).ravel() if ends else np.arange(len(points))
    _, chosen, nodes = np.unique(labels, return_index=True, return_inverse=True)
    if not np.array_equal(points[chosen][nodes], points, equal_nan=True):
        raise InputError("gives one node number two positions. Correct the node columns, or remove them.")
    on_edges = columns.arrays()
    on_points = {}
    for name in [name[:-2] for name in on_edges if name.endswith("@1") and f"{name[:-2]}@2" in on_edges]:
        both = np.stack([on_edges.pop(f"{name}@{end}") for end in (1, 2)], axis=1)
        on_points[name] = both.reshape(len(points), *both.shape[2:])[chosen]
    return Lines(points[chosen], nodes.reshape(-1, 2), on_points, on_edges)


def _nodes_and_edges(nodes: Columns, edges: Columns, first: int | None = None) -> Lines:
    """`first` is the number of the first node, if that is known."""
    points = nodes.points("{}")
    ends = np.column_stack([edges.labels(end) for end in end_nodes(edges.keys) or ()])
    if first is not None:
        labels = first + np.arange(len(points))
    elif label := next((key for key in _LABELS if key in nodes.keys), None) or nodes.column_that_names(ends):
        labels = nodes.labels(label)
    elif ends.dtype.kind == "i" and (ends.min() == 0 or ends.max() == len(points)):
        labels = np.arange(len(points)) + (0 if ends.min() == 0 else 1)
    else:
        raise InputError("does not show whether its nodes count from 0 or from 1. Give them an id column.")
    if labels.dtype.kind != ends.dtype.kind:
        labels, ends = labels.astype(str), ends.astype(str)
    return Lines(points, positions_of(labels, ends, "node"), nodes.arrays(), edges.arrays())


def write(lines: Lines, path: Path) -> None:
    """A segment a row. An array on the points has a column for each end."""
    columns: dict[str, list[float]] = {}
    for end, nodes in enumerate(lines.edges.T, start=1):
        columns |= {f"{axis}{end}": values.tolist() for axis, values in zip("xyz", lines.points[nodes].T, strict=True)}
    columns |= {"node1": lines.edges[:, 0].tolist(), "node2": lines.edges[:, 1].tolist()}
    if taken := {*columns, COUNTDOWN} & {name.lower() for name in lines.edge_data}:
        raise InputError(f'{path}: the array "{taken.pop()}" has the name of a CSV column. Use another format.')
    columns |= _as_columns(lines.edge_data)
    for end, nodes in enumerate(lines.edges.T, start=1):
        columns |= _as_columns({name: array[nodes] for name, array in lines.point_data.items()}, f"@{end}")
    columns[COUNTDOWN] = np.arange(len(lines.edges))[::-1].tolist()
    write_table(path, list(columns), zip(*columns.values(), strict=True))


def _as_columns(arrays: Mapping[str, Array], suffix: str = "") -> dict[str, list[float]]:
    columns = {}
    for name, array in arrays.items():
        table = (array.astype(int) if array.dtype == bool else array).reshape(len(array), -1)
        for index, column in enumerate(table.T):
            columns[f"{name}:{index}{suffix}" if table.shape[1] > 1 else name + suffix] = column.tolist()
    return columns
