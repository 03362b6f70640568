"""Writing XDMF 3, with its arrays in an HDF5 file."""

import xml.etree.ElementTree as ET
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote

from xxhash import xxh3_64_hexdigest

from fibermech._core.arrays import Array
from fibermech._core.files import check_destination, replacing, write_text
from fibermech.formats.lines import Lines, plain

_TYPES = {"f": "Float", "i": "Int", "u": "UChar"}
_TOPOLOGIES = {2: "Polyline", 6: "Triangle_6", 10: "Tetrahedron_10"}  # by the nodes of a cell


def write(lines: Lines, path: Path, geometry: list[ET.Element] | None = None) -> ET.Element:
    """Write the file and its HDF5 file, which leaves out a `geometry` that is stored already. Gives the grid."""
    check_destination(path)
    grid = ET.Element("Grid", Name=path.stem, GridType="Uniform")
    with _heavy_data(path.parent, path.stem) as data:
        grid.extend(geometry or data.geometry(lines))
        grid.extend(data.attributes(lines))
    _write_grid(path, grid)
    return grid


def write_geometry(lines: Lines, folder: Path) -> list[ET.Element]:
    """The file is named by its content, so that an earlier result in the folder keeps its own."""
    digest = xxh3_64_hexdigest(lines.points.tobytes() + lines.edges.tobytes())
    with _heavy_data(folder, f"geometry-{digest}") as data:
        return data.geometry(lines)


def write_series(path: Path, grids: list[ET.Element], times: list[float]) -> None:
    series = ET.Element("Grid", Name="cases", GridType="Collection", CollectionType="Temporal")
    for grid, time in zip(grids, times, strict=True):
        step = ET.SubElement(series, "Grid", grid.attrib)
        step.extend([ET.Element("Time", Value=repr(time)), *grid])
    _write_grid(path, series)


class _HeavyData:
    """Stores arrays in an HDF5 file, and gives the XML that points to them."""

    def __init__(self, file: Any, name: str) -> None:
        self._file = file
        self._name = name

    def geometry(self, lines: Lines) -> list[ET.Element]:
        count, width = lines.edges.shape
        cells = {"TopologyType": _TOPOLOGIES[width], "NodesPerElement": str(width), "NumberOfElements": str(count)}
        return [
            self._element("Topology", cells, "edges", lines.edges),
            self._element("Geometry", {"GeometryType": "XYZ"}, "points", lines.points),
        ]

    def attributes(self, lines: Lines) -> Iterator[ET.Element]:
        for centre, arrays in (("Node", lines.point_data), ("Cell", lines.edge_data)):
            for label, array in arrays.items():
                kind = {1: "Scalar", 3: "Vector", 9: "Tensor"}.get(array[0].size, "Matrix")
                described = {"Name": label, "AttributeType": kind, "Center": centre}
                yield self._element("Attribute", described, f"{centre}/_{quote(label, safe='')}", array)

    def _element(self, tag: str, attributes: dict[str, str], key: str, array: Array) -> ET.Element:
        table = plain(array)
        if attributes.get("AttributeType") == "Matrix":  # VTK takes the last two dimensions for a matrix's
            table = table[:, None]
        data = self._file.create_dataset(key, data=table[:, 0] if table.shape[1:] == (1,) else table)
        described = {"DataType": _TYPES[data.dtype.kind], "Precision": str(data.dtype.itemsize), "Format": "HDF"}
        element = ET.Element(tag, attributes)
        item = ET.SubElement(element, "DataItem", described, Dimensions=" ".join(map(str, data.shape)))
        item.text = f"{self._name}:/{key}"
        return element


def heavy_name(stem: str) -> str:
    return stem.replace("%", "%25").replace(":", "%3A").replace(" ", "%20") + ".h5"  # readers split at these


@contextmanager
def _heavy_data(folder: Path, stem: str) -> Iterator[_HeavyData]:
    import h5py

    name = heavy_name(stem)
    # Through a Python file, a full disk is an ordinary OSError.
    with replacing(folder / name) as temporary, temporary.open("w+b") as stream, h5py.File(stream, "w") as file:
        yield _HeavyData(file, name)


def _write_grid(path: Path, grid: ET.Element) -> None:
    root = ET.Element("Xdmf", Version="3.0")
    ET.SubElement(root, "Domain").append(grid)
    ET.indent(root)
    write_text(path, f'<?xml version="1.0"?>\n{ET.tostring(root, encoding="unicode")}\n')
