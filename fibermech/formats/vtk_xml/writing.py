"""Writing VTK's XML files, with their arrays inline."""

from base64 import b64encode
from collections.abc import Iterator, Mapping
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.files import write_chunks
from fibermech.formats.lines import LINE, Lines, plain

MESH_MARK = b"<!-- a part of an upscaled material -->\n"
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
    return _piece(
        kind,
        len(lines.points),
        len(lines.edges),
        lines.point_data,
        lines.edge_data,
        geometry or xml_geometry(lines, kind),
    )


def grid_chunks(points: Array, cells: Array, cell_type: int, point_data: Mapping[str, Array]) -> Iterator[bytes]:
    """A grid whose cells are all of one of VTK's types."""
    ends = np.arange(1, len(cells) + 1) * cells.shape[1]
    listed = {"connectivity": cells.ravel(), "offsets": ends, "types": np.full(len(cells), cell_type, np.uint8)}
    geometry = [*_xml_arrays("Points", {"Points": points}), *_xml_arrays("Cells", listed)]
    head, *rest = _piece("UnstructuredGrid", len(points), len(cells), point_data, {}, geometry)
    return iter([head, MESH_MARK, *rest])


def _piece(
    kind: str,
    points: int,
    cells: int,
    on_points: Mapping[str, Array],
    on_cells: Mapping[str, Array],
    geometry: list[bytes],
) -> Iterator[bytes]:
    yield (
        f'<?xml version="1.0"?>\n<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
        f'<{kind}>\n<Piece NumberOfPoints="{points}" NumberOf{_LISTED[kind]}="{cells}">\n'
    ).encode()
    yield from _xml_arrays("PointData", on_points)
    yield from _xml_arrays("CellData", on_cells)
    yield from geometry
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
