"""Writing VTK's XML files, with their arrays inline."""

from base64 import b64encode
from collections.abc import Iterator, Mapping
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.files import write_chunks
from fibermech.formats.lines import LINE, Lines, plain

_LISTED = {"UnstructuredGrid": "Cells", "PolyData": "Lines"}


def write(lines: Lines, path: Path) -> None:
    write_chunks(path, xml_chunks(lines, "PolyData" if path.suffix.lower() == ".vtp" else "UnstructuredGrid"))


def xml_geometry(lines: Lines, kind: str) -> list[bytes]:
    """The points and the cells, which the files of a series have in common."""
    cells = {"connectivity": lines.edges.ravel(), "offsets": np.arange(2, 2 * len(lines.edges) + 1, 2)}
    if kind == "UnstructuredGrid":
        cells["types"] = np.full(len(lines.edges), LINE, np.uint8)
    return [*_xml_arrays("Points", {"Points": lines.points}), *_xml_arrays(_LISTED[kind], cells)]


def xml_chunks(lines: Lines, kind: str, geometry: list[bytes] | None = None) -> Iterator[bytes]:
    count = len(lines.edges)
    listed = _LISTED[kind]
    yield (
        f'<?xml version="1.0"?>\n<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
        f'<{kind}>\n<Piece NumberOfPoints="{len(lines.points)}" NumberOf{listed}="{count}">\n'
    ).encode()
    yield from _xml_arrays("PointData", lines.point_data)
    yield from _xml_arrays("CellData", lines.edge_data)
    yield from geometry or xml_geometry(lines, kind)
    yield f"</Piece>\n</{kind}>\n</VTKFile>\n".encode()


def _xml_arrays(tag: str, arrays: Mapping[str, Array]) -> Iterator[bytes]:
    active = {"displacement": "Vectors", "temperature": "Scalars"} if tag == "PointData" else {}
    marks = "".join(f' {role}="{name}"' for name, role in active.items() if name in arrays)
    yield f"<{tag}{marks}>\n".encode()
    for name, array in arrays.items():
        table = plain(array)
        kind = table.dtype.name.title().replace("Ui", "UI")
        width = f' NumberOfComponents="{table.shape[1]}"' if table.shape[1] > 1 else ""
        yield f'<DataArray type="{kind}" Name={quoteattr(name, {">": "&gt;"})}{width} format="binary">'.encode()
        yield b64encode(table.nbytes.to_bytes(8, "little") + table.tobytes())
        yield b"</DataArray>\n"
    yield f"</{tag}>\n".encode()
