"""Line cells in VTK's formats, as a stream of bytes.

meshio can mark no active vectors and writes no PolyData, and loading VTK takes longer than most solves.
"""

from base64 import b64encode
from collections.abc import Iterator, Mapping
from urllib.parse import quote
from xml.sax.saxutils import quoteattr

import numpy as np

from ..network.graph import Network
from ..support.arrays import Array

_VTK_LINE = 3
_LEGACY_TYPES = {"u1": "unsigned_char", "i4": "int", "i8": "long", "f4": "float", "f8": "double"}


def plain(array: Array) -> Array:
    """The array as a table, in a type that every reader knows."""
    kind = array.dtype.str[1:].replace("b1", "u1")
    if array.dtype.kind in "iu" and kind != "u1":
        kind = "i4" if array.min() >= -(2**31) and array.max() < 2**31 else "i8"
    return np.ascontiguousarray(array, f"<{kind if kind in _LEGACY_TYPES else 'f8'}").reshape(len(array), -1)


def xml_chunks(network: Network, kind: str) -> Iterator[bytes]:
    count = len(network.edges)
    cells = {"connectivity": network.edges.ravel(), "offsets": np.arange(2, 2 * count + 1, 2)}
    if kind == "UnstructuredGrid":
        cells["types"] = np.full(count, _VTK_LINE, np.uint8)
    listed = "Cells" if kind == "UnstructuredGrid" else "Lines"
    yield (
        f'<?xml version="1.0"?>\n<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
        f'<{kind}>\n<Piece NumberOfPoints="{len(network.points)}" NumberOf{listed}="{count}">\n'
    ).encode()
    yield from _xml_arrays("PointData", network.point_data)
    yield from _xml_arrays("CellData", network.edge_data)
    yield from _xml_arrays("Points", {"Points": network.points})
    yield from _xml_arrays(listed, cells)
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


def legacy_chunks(network: Network) -> Iterator[bytes]:
    def block(head: str, table: Array) -> bytes:
        return f"{head}\n".encode() + table.astype(table.dtype.newbyteorder(">")).tobytes() + b"\n"

    count = len(network.edges)
    yield b"# vtk DataFile Version 4.2\nfibermech network\nBINARY\nDATASET UNSTRUCTURED_GRID\n"
    yield block(f"POINTS {len(network.points)} double", network.points)
    yield block(f"CELLS {count} {3 * count}", np.insert(network.edges, 0, 2, axis=1).astype(np.int32))
    yield block(f"CELL_TYPES {count}", np.full(count, _VTK_LINE, np.int32))
    for place, rows, arrays in (("POINT", len(network.points), network.point_data), ("CELL", count, network.edge_data)):
        if arrays:
            yield f"{place}_DATA {rows}\nFIELD FieldData {len(arrays)}\n".encode()
        for name, array in arrays.items():
            table = plain(array)
            yield block(f"{quote(name)} {table.shape[1]} {rows} {_LEGACY_TYPES[table.dtype.str[1:]]}", table)
