"""From a part that another program has solved, to its map and its windows."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from fibermech._core.arrays import Array
from fibermech._core.files import PathLike
from fibermech.errors import InputError, located, spelled, unknown
from fibermech.formats.meshes import read_mesh, simplices
from fibermech.network.regions import Box
from fibermech.physics.material import at_first
from fibermech.problem.answers import Answers
from fibermech.problem.cases import LoadCase
from fibermech.problem.checking import CaseChecker
from fibermech.solvers.whole import factorized

from .body import Body
from .law import CellLaw
from .material import UpscaledMaterial, material_data
from .part import Part, body_of, meshed
from .recovery import gradients, interpolated, patches
from .results import PartResult
from .space import Space, simplex_mesh

_NAMES = {1: ("temperature", "t", "nt11", "ndtemp"), 3: ("displacement", "displacements", "u", "disp")}
_THIN = 0.2  # of its least width: the most that a sheet's mesh can be thick


class _Solved(Part):
    _is_solved_elsewhere = True


class _Localized(PartResult):
    @cached_property
    def values(self) -> Array:
        return self._fields.values[self._column]

    def summary(self, fields: bool = True) -> dict[str, Any]:
        """It has nothing of the loads and the supports, which only the other program knows."""
        return {key: value for key, value in super().summary().items() if key not in ("reactions", "probes")}


def localize(
    material: UpscaledMaterial,
    mesh: PathLike,
    *,
    array: str | None = None,
    windows: Mapping[str, Box] | None = None,
    angle: float = 0.0,
) -> PartResult:
    """The map and the windows of a flat or a solid part that another program solved with the material's card.

    Parameters
    ----------
    mesh
        CalculiX's `.frd`, whose last step is taken, or any file that meshio reads.
    array
        That of the displacements or the temperatures on the points, if it has no usual name.
    windows
        Their borders follow the field. They must be clear of supports and loads.
    """
    law = material_data(material).law
    with located(mesh):
        read = read_mesh(Path(mesh))
        points, cells = np.pad(read.points, ((0, 0), (0, 3 - read.points.shape[1]))), simplices(read)
        values = _field(read.point_data, array, law)
        blocks = [block.data for block in read.cells if block.dim == cells.shape[1] - 1]
        if not np.isfinite(values[np.concatenate([block.ravel() for block in blocks])]).all():
            raise InputError("has nodes with no value. Write the result for all of them.")
        if law.dimension == 2 and cells.shape[1] == 4:
            points, cells, blocks, values = _flattened(points, cells, blocks, values)
        near, flat = patches(blocks, len(points), law.dimension), points[:, : law.dimension]
        if law.kind == "plate":  # the normals stay normal
            slopes = gradients(flat, values[:, 2:], near)[..., 0]
            values = np.column_stack([values, slopes[:, 1], -slopes[:, 0]])
        shape = replace(meshed(law, points, cells, {"number": np.arange(len(points))}), is_solved=True)
        given = shape.arrays["number"]
        part = _Solved(material, {}, mesh=shape, angle=angle, windows=windows)  # type: ignore[arg-type]
    body = body_of(part)
    at_first(body.material, "localize")
    source = Space(simplex_mesh(shape.points, shape.cells))
    field = np.zeros((len(body.points), body.width))
    smooth = interpolated(source, values[given], gradients(flat, values, near)[given], body.space.points)
    field[: len(smooth), : smooth.shape[1]] = smooth[:, : body.width]
    _settle_windows(body, field)

    strains = body.continuum.states_in_cells(field)[:, : law.strain_count]
    answers = Answers.of_one(
        field,
        part.sampled,
        body.continuum.energy(strains),
        np.zeros((len(part.supports), body.width + 3)),
        0.0,
        None,
        None,
    )
    return _Localized(part, CaseChecker(part)(LoadCase(name="localized")), answers, 0)


def _field(arrays: Mapping[str, Array], name: str | None, law: CellLaw) -> Array:
    width = 1 if law.kind == "conduction" else 3
    if name is None:
        name = next((key for key in arrays if key.casefold() in _NAMES[width]), None)
        if name is None:
            have = ", ".join(arrays) or "none"
            raise InputError(f"has no point array named {_NAMES[width][0]}. Name it with --array; it has {have}.")
    if (name := spelled(name, arrays)) not in arrays:
        raise unknown("point array", name, arrays)
    values = np.asarray(arrays[name], float).reshape(len(arrays[name]), -1)
    if values.shape[1] not in ((1,) if width == 1 else (law.dimension, 3)):
        raise InputError(f'the array "{name}" has {values.shape[1]} components, and so is no {_NAMES[width][0]}.')
    return np.pad(values, ((0, 0), (0, width - values.shape[1])))


def _flattened(
    points: Array, cells: Array, blocks: list[Array], values: Array
) -> tuple[Array, Array, list[Array], Array]:
    """CalculiX writes a flat mesh as one layer of solids. This is its upper face, with the mean of both faces."""
    lower, upper = points[cells].min(axis=(0, 1)), points[cells].max(axis=(0, 1))
    sides = upper - lower
    is_top, is_bottom = (np.abs(points[:, 2] - face[2]) < 0.01 * sides[2] for face in (upper, lower))
    if sides[2] > _THIN * sides[:2].min() or not (is_top | is_bottom)[cells].all():
        raise InputError("is a solid mesh, and the material needs a flat one along x and y.")
    below = np.flatnonzero(is_bottom)[KDTree(points[is_bottom, :2]).query(points[:, :2])[1]]
    cells = cells[is_top[cells].sum(axis=1) == 3]
    tops = [np.where(is_top[block], block, (block * is_top[block]).max(axis=1, keepdims=True)) for block in blocks]
    middle = np.column_stack([points[:, :2], np.full(len(points), (lower[2] + upper[2]) / 2)])
    return middle, cells[is_top[cells]].reshape(-1, 3), tops, (values + values[below]) / 2


def _settle_windows(body: Body, field: Array) -> None:
    for group in body.groups if body.windows else ():
        system = body.system(group)[0]
        is_given = np.arange(system.size) < len(body.space.points) * len(group)
        system = replace(system, holder=np.where(is_given, 0, -1))
        column = field[:, group].reshape(-1, 1)
        if column.any():
            solve = factorized(system)
            for _ in range(2):
                column = column - solve(system.apply(column))
            field[:, group] = column.reshape(len(field), -1)
