"""Reading VTK's XML files: single ones, and those that list others."""

import re
import xml.etree.ElementTree as ET
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.files import read_bytes
from fibermech._core.memory import require_memory
from fibermech._core.progress import log
from fibermech.errors import InputError, located
from fibermech.formats import legacy_vtk, xdmf
from fibermech.formats.lines import OTHER, POLYLINE, Lines, checked_read, cut_short, from_cells, joined
from fibermech.formats.parsing.markup import parse_xml

_BEST_COMPRESSION = 2000  # items a byte
_HEAD = 65536  # bytes, within which the opening tag stands
_TAIL = 4096  # and the closing one
_DEEPEST = 8  # files that name files: more go round in a circle
_BYTES_AN_ITEM = 100  # of memory, while it is read
_OTHER_MEMBERS = {".vtk": legacy_vtk.read, ".xdmf": xdmf.read}


def read(path: Path, depth: int = 0) -> Lines:
    data = read_bytes(path)
    found = re.search(rb"<VTKFile[^>]*?\stype\s*=\s*[\"'](\w+)", data[:_HEAD])
    if not found:
        raise InputError("is not a VTK XML file, or is cut short: it has no <VTKFile> element. Check the suffix.")
    if b"</VTKFile>" not in data[-_TAIL:]:
        raise cut_short("it is truncated before </VTKFile>")
    kind = found[1].decode()
    if kind in ("PolyData", "UnstructuredGrid"):
        _check_claims(data)
        return _single(path, kind)
    if depth > _DEEPEST:
        raise InputError("names files that name it in turn. Export it again.")
    return joined(list(_members(path, parse_xml(data), depth)))


def _members(path: Path, root: ET.Element, depth: int) -> Iterator[Lines]:
    """The pieces of a parallel file, the blocks of a multi-block one, or the first step of a series."""
    parents = {child: parent for parent in root.iter() for child in parent}
    entries = [entry for entry in root.iter() if entry.get("Source") or entry.get("file")]
    first = [entry for entry in entries if entry.get("timestep") == entries[0].get("timestep")]
    if len(first) < len(entries):
        log.info("%s: read the first step of its series", path.name)
    for entry in first:
        member = path.parent / (entry.get("Source") or entry.attrib["file"])
        with located(member):
            other = _OTHER_MEMBERS.get(member.suffix)
            piece = checked_read(other, member) if other else read(member, depth + 1)
        names = filter(None, (entry.get("name"), parents[entry].get("name")))
        yield replace(piece, edge_data=dict.fromkeys(names, np.ones(len(piece.edges), bool)) | piece.edge_data)


def _check_claims(data: bytes) -> None:
    """VTK allocates what the header asks for before it reads any data."""
    head = data.partition(b"<AppendedData")[0]
    claims = [int(count) for count in re.findall(rb"\sNumberOf[A-Za-z]+\s*=\s*[\"']\s*(-?\d+)", head)]
    limit = len(data) * (_BEST_COMPRESSION if b"compressor" in head[:_HEAD] else 1)
    if claims and not 0 <= min(claims) <= max(claims) <= limit:
        raise cut_short(f"its header counts {max(claims, key=abs)} items, in a file of {len(data)} bytes")
    require_memory(_BYTES_AN_ITEM * max(claims, default=0), "reading it", "Check the counts in its header.")


@contextmanager
def vtk_errors_refused() -> Iterator[None]:
    """VTK prints its errors and carries on. Here they become a refusal."""
    from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow

    window = vtkStringOutputWindow()
    before = vtkOutputWindow.GetInstance()
    vtkOutputWindow.SetInstance(window)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    try:
        yield
    finally:
        vtkOutputWindow.SetInstance(before)
        vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_INFO)
    if found := re.search(r"ERROR:[^\n]*\n(?:\w+ \(\w+\): )?([^\n]*)", str(window.GetOutput())):
        raise InputError(f"is damaged or cut short. VTK says: {found[1][:200].strip(' .')}. Export it again.")


def _single(path: Path, kind: str) -> Lines:
    from vtkmodules import vtkIOXML
    from vtkmodules.util.numpy_support import vtk_to_numpy

    reader = getattr(vtkIOXML, f"vtkXML{kind}Reader")()
    reader.SetFileName(str(path))
    with vtk_errors_refused():
        reader.Update()
    mesh = reader.GetOutput()
    if mesh.GetNumberOfCells() != reader.GetNumberOfCells() or mesh.GetNumberOfPoints() != reader.GetNumberOfPoints():
        raise cut_short("VTK read fewer points or cells than its header counts")
    if not mesh.GetNumberOfCells():
        return joined([])
    if mesh.GetPoints() is None:
        raise cut_short("it has cells but no points")
    cells = mesh.GetLines() if kind == "PolyData" else mesh.GetCells()
    bounds = vtk_to_numpy(cells.GetOffsetsArray()).astype(np.int64)
    starts, counts = bounds[:-1], np.diff(bounds)
    if kind == "PolyData":
        # Cell data runs over the vertices, then the lines, then the rest.
        around = (mesh.GetNumberOfVerts(), mesh.GetNumberOfPolys() + mesh.GetNumberOfStrips())
        types = np.pad(np.full(len(counts), POLYLINE), around, constant_values=OTHER)
        starts, counts = np.pad(starts, around), np.pad(counts, around)
    else:
        types = vtk_to_numpy(_cell_types(mesh))

    def arrays(data: Any) -> dict[str, Array]:
        found = (data.GetArray(index) for index in range(data.GetNumberOfArrays()))
        return {array.GetName(): vtk_to_numpy(array) for array in found if array and array.GetName()}

    points = np.array(vtk_to_numpy(mesh.GetPoints().GetData()))
    connectivity = vtk_to_numpy(cells.GetConnectivityArray())
    point_data = arrays(mesh.GetPointData())
    cell_data = arrays(mesh.GetCellData())
    return from_cells(points, connectivity, starts, counts, types, point_data, cell_data)


def _cell_types(grid: Any) -> Any:
    try:
        return grid.GetCellTypes()
    except TypeError:  # before VTK 9.6
        return grid.GetCellTypesArray()
