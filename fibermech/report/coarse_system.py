"""A model's coarse system and basis functions, as files for other programs."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, offsets
from fibermech._core.files import PathLike, make_folder, replacing
from fibermech.errors import InputError
from fibermech.formats.parsing.tables import write_table
from fibermech.lod.model.data import ModelData
from fibermech.lod.model.upscaled import UpscaledModel, data_of
from fibermech.lod.upscaling import with_fields
from fibermech.network.grid import Grid

_CELL_TYPES = {1: ("line", [0, 1]), 2: ("quad", [0, 2, 3, 1]), 3: ("hexahedron", [0, 4, 6, 2, 1, 5, 7, 3])}


def export(model: UpscaledModel, folder: PathLike, *, basis: Sequence[int] = ()) -> list[Path]:
    """Write a model's coarse stiffness in Matrix Market form, with its numbering and its mesh. Gives the files.

    `basis` has rows of that matrix, from 1, whose basis functions are written too. A light model is built again.
    """
    return _export(with_fields(data_of(model)), Path(folder), basis)


def _export(model: ModelData, folder: Path, functions: Sequence[int]) -> list[Path]:
    from scipy.io import mmwrite

    systems = model.systems
    starts = offsets(np.array([len(system.columns) for system in systems]))
    for row in functions:
        if not 1 <= row <= starts[-1]:
            raise InputError(f"there is no basis function {row}. They run from 1 to {starts[-1]}: see numbering.csv.")
    make_folder(folder)
    paths = [folder / name for name in ("stiffness.mtx", "numbering.csv", "coarse_mesh.vtu")]
    blocks = [system.stiffness[: len(system.columns), : len(system.columns)] for system in systems]
    with replacing(paths[0]) as temporary, temporary.open("wb") as file:
        mmwrite(file, sp.block_diag(blocks, format="coo"), "rows as in numbering.csv", symmetry="symmetric")

    vertices = np.concatenate([system.columns.vertices for system in systems])
    components = np.concatenate([system.columns.components for system in systems])
    supports = np.concatenate([system.columns.supports for system in systems])
    problem = model.problem
    component_names = np.array(problem.material.components)[components]
    support_names = np.array([*problem.supports, ""])[supports]
    rows = np.arange(1, starts[-1] + 1)
    columns = [rows, vertices, *model.grid.vertices[vertices].T, component_names, support_names]
    header = ["row", "vertex", "x", "y", "z", "component", "support"]
    write_table(paths[1], header, zip(*(column.tolist() for column in columns), strict=True))
    _write_grid(model.grid, paths[2])

    for row in functions:
        part = int(np.searchsorted(starts, row)) - 1
        paths.append(folder / f"basis_{row}.vtu")
        values = basis_function(model, part, row - 1 - starts[part])
        arrays = {"temperature": values[:, 0]} if values.shape[1] == 1 else {"displacement": values[:, :3]}
        if values.shape[1] > 3:
            arrays["rotation"] = values[:, 3:]
        replace(problem.network, point_data=arrays, edge_data={}).write(paths[-1])
    return paths


def basis_function(model: ModelData, part: int, column: int) -> Array:
    """One corrected hat, with a row a node."""
    problem = model.problem
    basis = model.systems[part].basis
    coefficients = np.eye(basis.shape[1], 1, -column)
    values = np.zeros((len(problem.network.points), len(problem.material.components)))
    values[:, problem.groups[part]] = basis.expand(coefficients).reshape(len(values), -1)
    return values


def _write_grid(grid: Grid, path: Path) -> None:
    import meshio

    kind, order = _CELL_TYPES[len(grid.shape)]
    mesh = meshio.Mesh(grid.vertices, [(kind, grid.corners[:, order])], {"vertex": np.arange(grid.vertex_count)})
    with replacing(path) as temporary:
        meshio.vtu.write(temporary, mesh)
