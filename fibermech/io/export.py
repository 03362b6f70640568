"""Files for other simulation programs: a material card, and the coarse system."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..errors import InputError
from ..lod.grid import Grid
from ..lod.model import UpscaledModel
from ..support.arrays import Array, offsets
from ..support.files import make_folder, replacing, write_text
from .tables import write_table

_ABAQUS_ORDER = [0, 1, 2, 5, 4, 3]  # 11, 22, 33, 12, 13, 23, as positions in Voigt order
_CELL_TYPES = {1: ("line", [0, 1]), 2: ("quad", [0, 2, 3, 1]), 3: ("hexahedron", [0, 4, 6, 2, 1, 5, 7, 3])}


def write_material_card(properties: Mapping[str, Any], path: Path, thickness: float) -> None:
    """An Abaqus and CalculiX material named NETWORK, from what `homogenize` gives.

    A sheet's values are per width, so they are divided by the `thickness` that its section will have.
    Its in-plane and through-thickness terms are not coupled, so that plane stress leaves them as they are.
    """
    is_sheet = properties["kind"] == "sheet"
    depth = thickness if is_sheet else 1.0
    lines = ["** Effective properties of a fiber network, by fibermech."]
    if is_sheet:
        lines += [
            f"** A sheet: give its section the thickness {thickness:g}.",
            f"** Its axes 1 and 2 are {' and '.join(properties['axes'])}.",
            "** Only its in-plane terms were computed. The others are stand-ins, and so is its bending.",
        ]
    if "stiffness" in properties:
        stiffness = np.array(properties["stiffness"]) / depth
        if is_sheet:
            in_plane = stiffness
            stiffness = np.diag([0, 0, in_plane[:2, :2].trace() / 2, in_plane[2, 2], in_plane[2, 2], 0])
            stiffness[np.ix_([0, 1, 5], [0, 1, 5])] = in_plane
        constants = stiffness[np.ix_(_ABAQUS_ORDER, _ABAQUS_ORDER)][np.tril_indices(6)]
        lines += ["*MATERIAL, NAME=NETWORK", "*ELASTIC, TYPE=ANISO", *_data_lines(constants)]
    else:
        # The two programs order a full conductivity differently, so it is given in its principal axes.
        values, axes = np.linalg.eigh(np.array(properties["conductivity"]) / depth)
        axes = np.pad(axes, ((0, 3 - len(axes)), (0, 0)))
        lines += ["** Give its section ORIENTATION=NETWORK_AXES.", "*ORIENTATION, NAME=NETWORK_AXES"]
        lines += [*_data_lines(axes.T[:2].ravel()), "*MATERIAL, NAME=NETWORK", "*CONDUCTIVITY, TYPE=ORTHO"]
        lines += _data_lines(np.append(values, values.mean())[:3])
    if mass := properties.get("grammage", properties.get("density")):
        lines += ["*DENSITY", *_data_lines(np.array([mass / depth]))]
    write_text(path, "\n".join(lines) + "\n")


def _data_lines(values: Array) -> list[str]:
    return [", ".join(f"{value:.10e}" for value in values[start : start + 8]) for start in range(0, len(values), 8)]


def export_coarse_system(model: UpscaledModel, folder: Path, functions: Sequence[int]) -> list[Path]:
    """Write the coarse stiffness, its numbering and its mesh, and some basis functions by their rows."""
    from scipy.io import mmwrite

    systems = [part.coarse for part in model._parts]
    starts = offsets(np.array([len(system.columns) for system in systems]))
    for row in functions:
        if not 1 <= row <= starts[-1]:
            raise InputError(f"there is no basis function {row}. They run from 1 to {starts[-1]}: see numbering.csv.")
    make_folder(folder)
    paths = [folder / name for name in ("stiffness.mtx", "numbering.csv", "coarse_mesh.vtu")]
    blocks = [system.stiffness[: len(system.columns), : len(system.columns)] for system in systems]
    with replacing(paths[0]) as temporary, temporary.open("wb") as file:
        mmwrite(file, sp.block_diag(blocks, format="coo"), "rows as in numbering.csv", symmetry="symmetric")

    vertices, components, supports = (
        np.concatenate([getattr(system.columns, name) for system in systems])
        for name in ("vertices", "components", "supports")
    )
    problem = model.problem
    names = (np.array(problem.material.components)[components], np.array([*problem.supports, ""])[supports])
    columns = [np.arange(1, starts[-1] + 1), vertices, *model._grid.vertices[vertices].T, *names]
    header = ["row", "vertex", "x", "y", "z", "component", "support"]
    write_table(paths[1], header, zip(*(column.tolist() for column in columns), strict=True))
    _write_grid(model._grid, paths[2])

    for row in functions:
        part = int(np.searchsorted(starts, row)) - 1
        paths.append(folder / f"basis_{row}.vtu")
        values = basis_function(model, part, row - 1 - starts[part])
        arrays = {"temperature": values[:, 0]} if values.shape[1] == 1 else {"displacement": values[:, :3]}
        arrays |= {"rotation": values[:, 3:]} if values.shape[1] > 3 else {}
        replace(problem.network, point_data=arrays, edge_data={}).write(paths[-1])
    return paths


def basis_function(model: UpscaledModel, part: int, column: int) -> Array:
    """One corrected hat, with a row a node."""
    problem, basis = model.problem, model._parts[part].coarse.basis
    values = np.zeros((len(problem.network.points), len(problem.material.components)))
    values[:, problem.groups[part]] = basis.expand(np.eye(basis.shape[1], 1, -column)).reshape(len(values), -1)
    return values


def _write_grid(grid: Grid, path: Path) -> None:
    import meshio

    kind, order = _CELL_TYPES[len(grid.shape)]
    mesh = meshio.Mesh(grid.vertices, [(kind, grid.corners[:, order])], {"vertex": np.arange(grid.vertex_count)})
    with replacing(path) as temporary:
        meshio.vtu.write(temporary, mesh)
