"""XDMF with its data in HDF5: one network, or a series of results that share their geometry."""

import xml.etree.ElementTree as ET
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..network.graph import Network
from ..support.arrays import Array
from ..support.files import replacing, write_text
from .vtk_writers import plain

_TYPES = {"f": "Float", "i": "Int", "u": "UChar"}


class HeavyData:
    """An HDF5 file that stores the geometry once, however many grids use it."""

    def __init__(self, file: Any, name: str) -> None:
        self._file, self._name, self._count = file, name, 0

    def grid(self, network: Network, name: str) -> ET.Element:
        grid = ET.Element("Grid", Name=name, GridType="Uniform")
        cells = {"TopologyType": "Polyline", "NodesPerElement": "2", "NumberOfElements": str(len(network.edges))}
        self._item(ET.SubElement(grid, "Topology", cells), "edges", network.edges)
        self._item(ET.SubElement(grid, "Geometry", GeometryType="XYZ"), "points", network.points)
        for centre, arrays in (("Node", network.point_data), ("Cell", network.edge_data)):
            for label, array in arrays.items():
                kind = {1: "Scalar", 3: "Vector", 9: "Tensor"}.get(array[0].size, "Matrix")
                attribute = ET.SubElement(grid, "Attribute", Name=label, AttributeType=kind, Center=centre)
                self._count += 1
                self._item(attribute, f"arrays/{self._count}", array)
        return grid

    def _item(self, parent: ET.Element, key: str, array: Array) -> None:
        if key not in self._file:
            table = plain(array)
            self._file[key] = table[:, 0] if table.shape[1] == 1 else table
        data = self._file[key]
        described = {"DataType": _TYPES[data.dtype.kind], "Precision": str(data.dtype.itemsize), "Format": "HDF"}
        item = ET.SubElement(parent, "DataItem", described, Dimensions=" ".join(map(str, data.shape)))
        item.text = f"{self._name}:/{key}"


@contextmanager
def heavy_data(path: Path) -> Iterator[HeavyData]:
    import h5py

    if ":" in path.name:
        raise InputError(f"{path}: XDMF cannot point to a file with a colon in its name. Choose another.")
    # Through a Python file, a full disk is an ordinary OSError.
    with replacing(path) as temporary, temporary.open("w+b") as stream, h5py.File(stream, "w") as file:
        yield HeavyData(file, path.name)


def write_grid(path: Path, grid: ET.Element) -> None:
    root = ET.Element("Xdmf", Version="3.0")
    ET.SubElement(root, "Domain").append(grid)
    ET.indent(root)
    write_text(path, f'<?xml version="1.0"?>\n{ET.tostring(root, encoding="unicode")}\n')


def write_series(path: Path, grids: list[ET.Element], times: list[float]) -> None:
    series = ET.Element("Grid", Name="cases", GridType="Collection", CollectionType="Temporal")
    for grid, time in zip(grids, times, strict=True):
        step = ET.SubElement(series, "Grid", grid.attrib)
        step.extend([ET.Element("Time", Value=repr(time)), *grid])
    write_grid(path, series)


def write_xdmf(network: Network, path: Path) -> None:
    with heavy_data(path.with_suffix(".h5")) as data:
        grid = data.grid(network, path.stem)
    write_grid(path, grid)
