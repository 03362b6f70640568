"""The spatial graphs of Amira and Avizo, as text or binary. Each edge is a polyline between two vertices."""

import re
from pathlib import Path

import numpy as np

from fibermech._core.arrays import Array, offsets
from fibermech._core.files import read_bytes
from fibermech.errors import InputError

from .lines import POLYLINE, Lines, cut_short, from_cells
from .parsing.cursor import parse_numbers

_FIELD = re.compile(rb"(\w+)\s*\{\s*(\w+)(?:\[(\d+)\])?\s+(\w+)\s*\}\s*=?\s*@(\d+)(\()?")
_TYPES = {"float": "f4", "double": "f8", "int": "i4", "short": "i2", "byte": "u1"}
_NEEDED = {
    "VertexCoordinates": "VERTEX",
    "EdgeConnectivity": "EDGE",
    "NumEdgePoints": "EDGE",
    "EdgePointCoordinates": "POINT",
}


def read(path: Path) -> Lines:
    fields = _fields(read_bytes(path))
    if not all((owner, name) in fields for name, owner in _NEEDED.items()):
        raise InputError("is no spatial graph of Amira. Export one with Auto Skeleton, or the filament editor.")
    vertices, ends, counts, points = (fields.pop((owner, name)) for name, owner in _NEEDED.items())
    counts, ends = counts.astype(np.int64), ends.astype(np.int64)
    if counts.sum() != len(points) or (counts < 2).any() or not ((ends >= 0) & (ends < len(vertices))).all():
        raise InputError("has edges that do not fit its points or its vertices. Export it again.")
    # An edge's first and last points are its vertices, which its neighbours share.
    starts, connectivity = offsets(counts), np.arange(len(points))
    outer = np.column_stack([starts[:-1], starts[1:] - 1])
    gaps = [np.abs(points[outer] - vertices[order]).sum(axis=(1, 2)) for order in (ends, ends[:, ::-1])]
    ends = np.where((gaps[1] < gaps[0])[:, None], ends[:, ::-1], ends)
    _, first, vertex = np.unique(ends, return_index=True, return_inverse=True)
    connectivity[outer] = outer.ravel()[first][vertex.reshape(ends.shape)]
    on_points, on_edges = ({name: a for (own, name), a in fields.items() if own == kind} for kind in ("POINT", "EDGE"))
    return from_cells(points, connectivity, starts[:-1], counts, np.full(len(counts), POLYLINE), on_points, on_edges)


def _fields(data: bytes) -> dict[tuple[str, str], Array]:
    head = re.split(rb"\n@\d+\s*\n", data, maxsplit=1)[0]
    first, place = head.split(b"\n")[0], len(head)
    counts = {name: int(count) for name, count in re.findall(rb"define\s+(\w+)\s+(\d+)", head)}
    found = {}
    for owner, kind, width, name, number, packed in sorted(_FIELD.findall(head), key=lambda field: int(field[4])):
        start = re.compile(rb"@" + number + rb"[ \t]*\r?\n").search(data, place)
        if packed or owner not in counts or kind.decode() not in _TYPES:
            raise InputError(f"has the field {name.decode()} in a form that is not read. Save it as ASCII.")
        if start is None:
            raise cut_short(f"it lacks {name.decode()}")
        shape, place = (counts[owner], int(width or 1)), start.end()
        if b"BINARY" in first:
            dtype = np.dtype(("<" if b"LITTLE" in first else ">") + _TYPES[kind.decode()])
            block = data[place : place + shape[0] * shape[1] * dtype.itemsize]
            values, place = np.frombuffer(block, dtype, len(block) // dtype.itemsize).astype(float), place + len(block)
        else:
            values = parse_numbers(data[place:].split(b"@")[0].decode("latin-1"), float, name.decode())
        if len(values) != shape[0] * shape[1]:
            raise cut_short(f"{name.decode()} has {len(values)} numbers, and not {shape[0] * shape[1]}")
        found[owner.decode().upper(), name.decode()] = values.reshape(shape) if shape[1] > 1 else values
    return found
