"""Legacy VTK files, versions 2.0 to 5.1.

They are parsed here because VTK's own reader fills in what a truncated file lacks, and returns a
plausible network with no error; and meshio reads neither POLYDATA nor polylines.
"""

from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote, unquote

import numpy as np

from fibermech._core.arrays import Array, offsets
from fibermech._core.files import read_bytes, write_chunks
from fibermech.errors import InputError
from fibermech.formats.parsing.cursor import Cursor

from .lines import LINE, OTHER, POLYLINE, Lines, cut_short, from_cells, plain, record_starts

_TYPES = {
    **{"bit": "u1", "char": "i1", "signed_char": "i1", "unsigned_char": "u1", "short": ">i2"},
    **{"unsigned_short": ">u2", "int": ">i4", "unsigned_int": ">u4", "long": ">i8", "unsigned_long": ">u8"},
    **{"vtkidtype": ">i4", "float": ">f4", "double": ">f8", "vtktypefloat32": ">f4", "vtktypefloat64": ">f8"},
    **{f"vtktype{u}int{8 * size}": f">{u or 'i'}{size}" for u in ("", "u") for size in (1, 2, 4, 8)},
}
_WRITTEN_TYPES = {"u1": "unsigned_char", "i4": "int", "i8": "long", "f4": "float", "f8": "double"}
_CELL_LISTS = ("VERTICES", "LINES", "POLYGONS", "TRIANGLE_STRIPS", "CELLS")  # in the order of cell data
_WIDTHS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6, "GLOBAL_IDS": 1, "PEDIGREE_IDS": 1}


def read(path: Path) -> Lines:
    return _File(read_bytes(path).removeprefix(b"\xef\xbb\xbf")).read()


def write(lines: Lines, path: Path) -> None:
    write_chunks(path, _chunks(lines))


def _chunks(lines: Lines) -> Iterator[bytes]:
    def block(head: str, table: Array) -> bytes:
        return f"{head}\n".encode() + table.astype(table.dtype.newbyteorder(">")).tobytes() + b"\n"

    count = len(lines.edges)
    yield b"# vtk DataFile Version 4.2\nfibermech network\nBINARY\nDATASET UNSTRUCTURED_GRID\n"
    yield block(f"POINTS {len(lines.points)} double", lines.points)
    yield block(f"CELLS {count} {3 * count}", np.insert(lines.edges, 0, 2, axis=1).astype(np.int32))
    yield block(f"CELL_TYPES {count}", np.full(count, LINE, np.int32))
    for place, rows, arrays in (("POINT", len(lines.points), lines.point_data), ("CELL", count, lines.edge_data)):
        if arrays:
            yield f"{place}_DATA {rows}\nFIELD FieldData {len(arrays)}\n".encode()
        for name, array in arrays.items():
            table = plain(array)
            yield block(f"{quote(name)} {table.shape[1]} {rows} {_WRITTEN_TYPES[table.dtype.str[1:]]}", table)


class _File:
    def __init__(self, data: bytes) -> None:
        self._cursor = Cursor(data)
        self._points = np.zeros((0, 3))
        self._types: Array | None = None
        self._lists: dict[str, tuple[Array, Array, Array]] = {}
        self._point_data: dict[str, Array] = {}
        self._cell_data: dict[str, Array] = {}
        self._arrays: dict[str, Array] = {}  # where attributes go: nowhere, until POINT_DATA or CELL_DATA
        self._rows = 0

    def read(self) -> Lines:
        cursor = self._cursor
        if not " ".join(cursor.words()).lower().startswith("# vtk"):
            raise InputError('is not a legacy VTK file, which begins "# vtk DataFile". Check the suffix.')
        cursor.line()  # the title
        form, dataset = ([word.upper() for word in cursor.words()] for _ in range(2))
        if form not in (["ASCII"], ["BINARY"]) or dataset[:1] != ["DATASET"]:
            raise cut_short("its header is incomplete")
        if dataset[1:] not in (["POLYDATA"], ["UNSTRUCTURED_GRID"]):
            raise InputError(f"holds no lines: it is a {' '.join(dataset)}. Export POLYDATA or an UNSTRUCTURED_GRID.")
        cursor.binary = form == ["BINARY"]
        last = ""
        while words := cursor.words():
            last = words[0].upper()
            if cursor.position == len(cursor.data) and not cursor.data.endswith(b"\n"):
                raise cut_short(f"it ends inside the line {last[:20]}")
            self._section(last, words[1:])
        self._check_last_number(last)
        return self._piece()

    def _section(self, keyword: str, words: list[str]) -> None:
        cursor = self._cursor
        if keyword == "POINTS":
            self._points = self._numbers(3 * int(words[0]), words[1], keyword, 3).reshape(-1, 3)
        elif keyword in _CELL_LISTS:
            self._lists[keyword] = self._cell_list(keyword, int(words[0]), int(words[1]))
        elif keyword == "CELL_TYPES":
            self._types = self._numbers(int(words[0]), "int", keyword)
        elif keyword in ("POINT_DATA", "CELL_DATA"):
            self._arrays = self._point_data if keyword == "POINT_DATA" else self._cell_data
            self._rows = int(words[0])
        elif keyword == "SCALARS":
            if cursor.next_is(b"LOOKUP_TABLE"):
                cursor.words()
            self._array(words[0], self._rows, int(words[2]) if len(words) > 2 else 1, words[1])
        elif keyword in _WIDTHS:
            self._array(words[0], self._rows, _WIDTHS[keyword], words[1])
        elif keyword == "TEXTURE_COORDINATES":
            self._array(words[0], self._rows, int(words[1]), words[2])
        elif keyword == "COLOR_SCALARS":  # how VTK writes scalars of one byte: as text, they are over 255
            self._array(words[0], self._rows, int(words[1]), "unsigned_char" if cursor.binary else "float")
            if not cursor.binary:
                self._arrays[unquote(words[0])] = np.round(255 * self._arrays[unquote(words[0])]).astype(np.uint8)
        elif keyword == "LOOKUP_TABLE":
            self._numbers(4 * int(words[1]), "unsigned_char" if cursor.binary else "float", keyword)
        elif keyword == "FIELD":
            self._field(int(words[1]))
        else:
            raise InputError(
                f'has "{keyword[:20]}" where a keyword should be: a count in it is wrong. Export it again.'
            )

    def _cell_list(self, keyword: str, count: int, size: int) -> tuple[Array, Array, Array]:
        """Connectivity, and each cell's start and length in it."""
        if self._cursor.next_is(b"OFFSETS"):
            bounds = self._numbers(count, self._cursor.words()[1], f"the OFFSETS of {keyword}").astype(np.int64)
            words = self._cursor.words()
            if len(words) < 2 or (count and bounds[-1] != size):
                raise cut_short(f"{keyword} lacks its CONNECTIVITY")
            return self._numbers(size, words[1], f"the CONNECTIVITY of {keyword}"), bounds[:-1], np.diff(bounds)
        flat = self._numbers(size, "int", keyword).astype(np.int64)
        starts = record_starts(flat + 1)
        if len(starts) != count:
            raise cut_short(f"{keyword} should have {count} cells, and has {len(starts)}")
        return flat, starts + 1, flat[starts]

    def _field(self, count: int) -> None:
        for _ in range(count):
            words = self._cursor.words()
            if words[:1] != ["NULL_ARRAY"]:
                if len(words) < 4:
                    raise cut_short(f"a FIELD should have {count} arrays")
                self._array(words[0], int(words[2]), int(words[1]), words[3])

    def _array(self, name: str, rows: int, width: int, kind: str) -> None:
        if kind.lower() in ("string", "utf8_string", "variant"):
            self._skip_strings(rows * width)
        else:
            values = self._numbers(rows * width, kind, f'the array "{name}"', width)
            self._arrays[unquote(name)] = values.reshape(rows, width)

    def _numbers(self, count: int, kind: str, what: str, width: int = 1) -> Array:
        if kind.lower() not in _TYPES:
            raise InputError(f'{what} has the unknown type "{kind[:20]}". Export the file again.')
        if kind.lower() == "bit" and self._cursor.binary:
            values = np.unpackbits(self._cursor.numbers(-(-count // 8), "u1", what))[:count]
        else:
            values = self._cursor.numbers(count, _TYPES[kind.lower()], what)
        self._skip_metadata(width)
        return values

    def _skip_metadata(self, width: int = 1) -> None:
        """It ends at a blank line. But a component with no name has a blank line too."""
        if self._cursor.next_is(b"METADATA"):
            self._cursor.words()
            while line := self._cursor.line():
                if line.upper() == "COMPONENT_NAMES":
                    for _ in range(width):
                        self._cursor.line()

    def _skip_strings(self, count: int) -> None:
        cursor = self._cursor
        for _ in range(count):
            if cursor.position >= len(cursor.data):
                raise cut_short(f"an array should have {count} strings")
            if cursor.binary:  # the top two bits say how many bytes hold the length
                size = 8 >> (cursor.data[cursor.position] >> 6)
                head = int.from_bytes(cursor.data[cursor.position : cursor.position + size])
                length = head % 2 ** (8 * size - 2)
                cursor.position += size + length
            else:
                cursor.line()
        self._skip_metadata()

    def _check_last_number(self, section: str) -> None:
        """With no line end after it, the last number may have lost digits: accept it only if it cannot have."""
        data = self._cursor.data
        if self._cursor.binary or data[-1:].isspace():
            return
        last = data[-40:].split()[-1]
        if section == "CELL_TYPES":
            safe = last in (b"3", b"4") or len(last) == 2
        else:
            safe = section in _CELL_LISTS and (int(last) == 0 or 10 * int(last) >= len(self._points))
        if not safe:
            raise InputError(
                "ends in a number with no line end after it, and so may be cut short. If it is whole, add a line end."
            )

    def _piece(self) -> Lines:
        names = [name for name in _CELL_LISTS if name in self._lists]
        if not names:
            return Lines(self._points, np.zeros((0, 2), int))
        flats, starts, counts = zip(*(self._lists[name] for name in names), strict=True)
        cells_a_list = list(map(len, counts))
        types = np.repeat([POLYLINE if name == "LINES" else OTHER for name in names], cells_a_list)
        if "CELLS" in names:
            if self._types is None:
                raise cut_short("it has no CELL_TYPES")
            types = self._types
        list_starts = offsets(np.array(list(map(len, flats))))[:-1]
        shifts = np.repeat(list_starts, cells_a_list)
        cells = (np.concatenate(flats), np.concatenate(starts) + shifts, np.concatenate(counts), types)
        return from_cells(self._points, *cells, self._point_data, self._cell_data)
