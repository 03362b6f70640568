"""Meshes of surfaces and solids: reading them as triangles or tetrahedra, and writing a field on one."""

import contextlib
import io
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.files import PathLike, note_input, read_bytes, write_chunks
from fibermech.errors import InputError

from . import frd, xdmf
from .lines import Lines
from .vtk_xml.writing import MESH_MARK, grid_chunks

_CORNERS = {"triangle": 3, "quad": 4, "tetra": 4, "pyramid": 5, "wedge": 6, "hexahedron": 8}
_FLAT = ("triangle", "quad")
_MARKS = (MESH_MARK, b"Triangle_6", b"Tetrahedron_10")
_VTK_TYPES = {6: 22, 10: 24}  # quadratic triangles and tetrahedra, by their numbers of nodes


@dataclass(frozen=True, eq=False)
class MeshField:
    """Quadratic triangles or tetrahedra, with arrays on their points."""

    points: Array
    cells: Array
    point_data: Mapping[str, Array] = field(default_factory=dict)

    def write(self, path: PathLike) -> None:
        """Save it as `.vtu` or `.xdmf`."""
        path = Path(path)
        if path.suffix.lower() == ".vtu":
            return write_chunks(path, self.chunks())
        if path.suffix.lower() != ".xdmf":
            raise InputError(f"{path}: a part's field is written as .vtu or .xdmf. Give it one of those suffixes.")
        xdmf.write(self.as_lines(), path)

    def facets(self) -> Array:
        """Its surface as flat triangles, four to each face."""
        faces = self.cells
        if faces.shape[1] == 10:
            faces = faces[:, [[0, 1, 2, 4, 5, 6], [0, 1, 3, 4, 8, 7], [1, 2, 3, 5, 9, 8], [0, 2, 3, 6, 9, 7]]].reshape(
                -1, 6
            )
            _, first, counts = np.unique(np.sort(faces[:, :3], axis=1), axis=0, return_index=True, return_counts=True)
            faces = faces[first[counts == 1]]
        return faces[:, [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]].reshape(-1, 3)

    def as_lines(self) -> Lines:
        """As XDMF's writer takes it, with its cells in the place of edges."""
        return Lines(self.points, self.cells, dict(self.point_data))

    def chunks(self) -> Iterable[Any]:
        """Of its `.vtu` file."""
        return grid_chunks(self.points, self.cells, _VTK_TYPES[self.cells.shape[1]], self.point_data)


def read_mesh(path: Path) -> Any:
    """As one of meshio's."""
    import meshio

    read_bytes(path, 1)
    note_input(path)
    if path.suffix.lower() == ".frd":
        return frd.read(path)[-1][1]
    try:
        with contextlib.redirect_stderr(io.StringIO()), contextlib.redirect_stdout(io.StringIO()):
            return meshio.read(path)
    except (Exception, SystemExit) as error:  # meshio raises whatever a damaged file makes it meet, or exits
        reason = str(error).strip()[:150] if isinstance(error, Exception) else ""
        raise InputError(f"holds no mesh that meshio can read{reason and f' ({reason})'}. Export it as .vtu.") from None


def read_field(path: Path) -> MeshField | None:
    """If the file is a part's result."""
    if path.suffix.lower() not in (".vtu", ".xdmf") or not any(mark in read_bytes(path, 4000) for mark in _MARKS):
        return None
    mesh = read_mesh(path)
    return MeshField(mesh.points, mesh.cells[0].data, mesh.point_data)


def simplices(mesh: Any) -> Array:
    """The solid cells' corners as tetrahedra; or if there are none, the flat cells' as triangles."""
    blocks = [(block.type.rstrip("0123456789"), np.asarray(block.data)) for block in mesh.cells]
    blocks = [(kind, cells[:, : _CORNERS[kind]]) for kind, cells in blocks if kind in _CORNERS and len(cells)]
    if not blocks:
        raise InputError("has no triangles, quadrilaterals or solid cells. For a network of lines, use [network].")
    if all(kind in _FLAT for kind, _ in blocks):
        halves = [cells if kind == "triangle" else cells[:, [[0, 1, 2], [0, 2, 3]]] for kind, cells in blocks]
        return np.vstack([cells.reshape(-1, 3) for cells in halves])
    blocks = [(kind, cells) for kind, cells in blocks if kind not in _FLAT]
    if all(kind == "tetra" for kind, _ in blocks):
        return np.vstack([cells for _, cells in blocks])
    import meshio
    import pyvista as pv

    # VTK cuts each face by its corners' numbers, so that neighbours agree.
    return pv.from_meshio(meshio.Mesh(mesh.points, blocks)).triangulate().cells_dict[pv.CellType.TETRA]


def labels(mesh: Any) -> dict[str, Array]:
    """By point: the named sets of points and of cells, and the scalar arrays."""
    count = len(mesh.points)
    found = {name: np.ravel(array) for name, array in mesh.point_data.items() if np.size(array) == count}
    sets: dict[str, list[Any]] = {name: [nodes] for name, nodes in mesh.point_sets.items()}
    for name, blocks in mesh.cell_sets.items():
        if not name.startswith("gmsh:"):
            chosen = zip(mesh.cells, blocks, strict=False)
            sets.setdefault(name, []).extend(
                block.data[np.asarray(own, int)] for block, own in chosen if own is not None
            )
    for name, entry in mesh.field_data.items() if "gmsh:physical" in mesh.cell_data else ():
        tagged = zip(mesh.cells, mesh.cell_data["gmsh:physical"], strict=True)
        sets.setdefault(name, []).extend(
            block.data[tags == entry[0]] for block, tags in tagged if block.dim == entry[1]
        )
    for name, parts in sets.items():
        found[name] = np.isin(np.arange(count), np.concatenate([np.zeros(0, int), *map(np.ravel, parts)]))
    return found
