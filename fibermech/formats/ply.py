"""The edges of a PLY file, as text or binary."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from fibermech._core.arrays import Array, ranges
from fibermech._core.files import read_bytes
from fibermech.errors import InputError

from .lines import POLYLINE, Lines, cut_short, from_cells, whole_numbers
from .parsing.cursor import parse_numbers

_TYPES = {
    "char": "i1",
    "uchar": "u1",
    "short": "i2",
    "ushort": "u2",
    "int": "i4",
    "uint": "u4",
    "float": "f4",
    "double": "f8",
}
_TYPES |= {np.dtype(code).name: code for code in _TYPES.values()}
_ENDS = (("vertex1", "vertex2"), ("v1", "v2"), ("vertex_index1", "vertex_index2"), ("source", "target"))


def read(path: Path) -> Lines:
    head, found, body = read_bytes(path).partition(b"end_header")
    lines = [line.split() for line in head.decode("latin-1").splitlines() if line.strip()]
    if not found or lines[0] != ["ply"]:
        raise InputError("is not a PLY file, or its header is cut short. Check the file and its suffix.")
    elements: dict[str, tuple[int, list[list[str]]]] = {}
    for keyword, *words in lines:
        if keyword == "element":
            properties: list[list[str]] = []
            elements[words[0]] = (int(words[1]), properties)
        elif keyword == "property":
            properties.append(words)
    form = next(words[1] for words in lines if words[0] == "format")
    data = _Body(body.partition(b"\n")[2], form)
    tables: dict[str, dict[str, Array]] = {}
    for name, (count, described) in elements.items():
        if not {"vertex", "edge"} <= tables.keys():
            tables[name] = data.element(count, described)
    skipped = elements.get("face", (0,))[0]
    vertices = tables.get("vertex", {})
    edges = tables.get("edge")
    if edges is None:
        return Lines(np.zeros((0, 3)), np.zeros((0, 2), int), skipped=skipped)
    points = np.column_stack([vertices.pop(axis) for axis in "xyz" if axis in vertices])
    if ends := next((ends for ends in _ENDS if set(ends) <= edges.keys()), None):
        nodes = np.column_stack([edges.pop(end) for end in ends]).ravel()
        counts = np.full(elements["edge"][0], 2)
    elif listed := next((name for name in edges if f"{name} count" in edges), None):
        nodes = edges.pop(listed)
        counts = edges.pop(f"{listed} count")
    else:
        raise InputError("has edges with no vertex1 and vertex2. Export it again.")
    vertices = {name: array for name, array in vertices.items() if len(array) == len(points)}
    starts = np.cumsum(counts) - counts
    cells = from_cells(points, nodes, starts, counts, np.full(len(counts), POLYLINE), vertices, edges)
    return replace(cells, skipped=skipped)


class _Body:
    """As text, it is an array of numbers. As binary, it is one of bytes."""

    def __init__(self, body: bytes, form: str) -> None:
        self._order = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}[form]
        self._data = np.frombuffer(body, np.uint8) if self._order else parse_numbers(body, float, "its data")

    def element(self, count: int, properties: list[list[str]]) -> dict[str, Array]:
        """Each property's values. A list's are end to end, and their counts are under its name and " count"."""
        if not 0 <= count <= len(self._data):
            raise cut_short(f"an element should have {count} rows")
        if any(words[0] == "list" for words in properties):
            # From the end of a row that would begin at each place, the rows' true starts follow by doubling.
            jumps = np.append(self._walk(np.arange(len(self._data)), properties, None), len(self._data))
            starts = np.zeros(1, np.int64)
            jumps = np.clip(jumps, 0, len(self._data))
            while len(starts) < count:
                starts, jumps = np.append(starts, jumps[starts]), jumps[jumps]
        else:
            starts = np.arange(count) * sum(self._size(words[0]) for words in properties)
        values: dict[str, Array] = {}
        if count and self._walk(starts[count - 1 : count], properties, None)[0] > len(self._data):
            raise cut_short(f"an element should have {count} rows")
        self._data = self._data[self._walk(starts[:count], properties, values).max(initial=0) :]
        return values

    def _walk(self, places: Array, properties: list[list[str]], values: dict[str, Array] | None) -> Array:
        for *kinds, name in properties:
            counts = np.ones(len(places), np.int64)
            if kinds[0] == "list":
                counts = np.clip(np.nan_to_num(self._at(places, kinds[1])), 0, 2**31).astype(np.int64)
                places = places + self._size(kinds[1])
            if values is not None:
                items = np.repeat(places, counts) + ranges(np.zeros_like(counts), counts) * self._size(kinds[-1])
                found = self._at(items, kinds[-1])
                values[name] = found if _TYPES[kinds[-1]][0] == "f" else whole_numbers(found)
                if kinds[0] == "list":
                    values[f"{name} count"] = counts
            places = places + counts * self._size(kinds[-1])
        return places

    def _size(self, kind: str) -> int:
        return np.dtype(_TYPES[kind]).itemsize if self._order else 1

    def _at(self, places: Array, kind: str) -> Array:
        if not self._order:
            return self._data.take(places, mode="clip")
        raw = self._data.take(places[:, None] + np.arange(self._size(kind)), mode="clip")
        return raw.view(self._order + _TYPES[kind])[:, 0]
