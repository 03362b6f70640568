"""Boundary values from a continuum simulation: submodelling."""

import contextlib
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fibermech._core.arrays import Array, norm, point_text
from fibermech._core.files import PathLike, note_input, read_bytes
from fibermech.errors import InputError, located, spelled, unknown
from fibermech.formats import gmsh
from fibermech.formats.vtk_xml import vtk_errors_refused
from fibermech.problem.cases import Field
from fibermech.problem.problem import Problem

_OUTSIDE = 1e-6  # of the mesh's diagonal: single-precision coordinates can miss by this much
_THIN = 0.2  # of a flat mesh's diagonal: the farthest from it that a node of its sheet may be
_DEEPEST_INPUT = 4  # files that name files; it also ends a circle of them
_HEAD_BYTES = 1 << 22  # of an XML file: where the names of its pieces are looked for
_NAMED_FILE = rb"""(?:file|Source|href)\s*=\s*["']([^"']+)|>\s*([^<>:\n]{1,255}):/"""
_USUAL_NAMES = {1: ("temperature", "T", "NT11"), 3: ("displacement", "U", "DISP", "DISPL", "disp_")}


def boundary_data(
    problem: Problem, support: str, mesh: PathLike, array: str | None = None, *, scale: float = 1.0
) -> list[tuple[float | None, dict[str, Field]]]:
    """Sample a continuum's displacement or temperature at a support's nodes.

    Gives, for each time step of the mesh, its time and the values for `LoadCase.prescribe[support]`.
    Fixed rotations follow the continuum's own rotation, half the curl of its displacement.

    Parameters
    ----------
    mesh
        Any file that VTK or meshio reads.
    array
        A point array of the mesh. By default "displacement" or "temperature".
    scale
        Multiplies the mesh's coordinates and displacements, where its length unit is another.
    """
    if support not in problem.supports:
        raise unknown("support", support, problem.supports)
    if not 0 < scale < np.inf:
        raise InputError(f"the scale is {scale}. It must be positive and finite.")
    path = Path(mesh)
    held = problem.supports[support]
    read_bytes(path, 1)
    _note_inputs(path)
    points = problem.network.points[held.nodes]
    names = problem.material.components
    steps = []
    with located(path):
        for time, grid in _time_steps(path):
            values = _sampled(grid, array, points / scale, min(len(names), 3), problem.network.frame.is_sheet)
            if len(names) > 1:  # a displacement is a length, and a temperature is not
                values[:, :3] *= scale
            wanted = [c for c in held.components if values[:, c].any()]
            steps.append((time, {names[c]: _at_nodes(points, values[:, c]) for c in wanted}))
    return steps


def _note_inputs(path: Path, depth: int = 0) -> None:
    """The mesh, and the pieces and data files that its XML names."""
    note_input(path)
    if depth >= _DEEPEST_INPUT or not path.is_file():
        return
    head = read_bytes(path, _HEAD_BYTES)
    if head.lstrip().startswith(b"<"):
        for names in re.findall(_NAMED_FILE, head):
            _note_inputs(path.parent / b"".join(names).decode(errors="replace"), depth + 1)


def _at_nodes(nodes: Array, values: Array) -> Field:
    from scipy.spatial import KDTree

    return lambda points: values[KDTree(nodes).query(points)[1]]


def _time_steps(path: Path) -> list[tuple[float | None, Any]]:
    failures = []
    # meshio first for XDMF and Abaqus, which pyvista misreads; VTK first for the rest.
    meshio_first = path.suffix.lower() in (".xdmf", ".xmf", ".inp")
    readers = (_by_meshio, _by_vtk) if meshio_first else (_by_vtk, _by_meshio)
    for reader in readers:
        try:
            with vtk_errors_refused(), contextlib.redirect_stdout(io.StringIO()):
                steps = list(reader(path))
            if steps and all(grid.n_cells for _, grid in steps):
                return steps
        except Exception as error:  # both libraries raise whatever a damaged file makes them meet
            failures.append(str(error).strip()[:150] or type(error).__name__)
    reason = f" ({failures[0]})" if failures else ""
    raise InputError(f"holds no mesh that VTK or meshio can read{reason}. Export it as .vtu or .xdmf.")


def _by_vtk(path: Path) -> Iterator[tuple[float | None, Any]]:
    import pyvista as pv

    def whole(data: Any) -> Any:
        if not isinstance(data, pv.MultiBlock):
            return data.cast_to_unstructured_grid()
        data.clean()  # VTK 9.5 reports an empty block as an error
        return data.combine()

    if path.suffix.lower() in (".xdmf", ".xmf"):
        from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

        source = vtkXdmfReader()
        source.SetFileName(str(path))
        source.UpdateInformation()
        times = source.GetOutputInformation(0).Get(source.GetExecutive().TIME_STEPS())
        for time in times or [None]:
            if time is None:
                source.Update()
            else:
                source.UpdateTimeStep(time)
            yield time, whole(pv.wrap(source.GetOutputDataObject(0))).copy()
        return
    reader = pv.get_reader(path)
    if hasattr(reader.reader, "ApplyDisplacementsOff"):  # Exodus: the supports are where the mesh was at rest
        reader.reader.ApplyDisplacementsOff()
    times = sorted(getattr(reader, "time_values", None) or [])
    for time in times or [None]:
        if time is not None:
            reader.set_active_time_value(time)
        yield time, whole(reader.read()).copy()


def _by_meshio(path: Path) -> Iterator[tuple[float | None, Any]]:
    import meshio
    import pyvista as pv

    if path.suffix.lower() in (".xdmf", ".xmf") and b"Temporal" in read_bytes(path):
        with meshio.xdmf.TimeSeriesReader(path) as steps:
            points, cells = steps.read_points_cells()
            for step in range(steps.num_steps):
                time, point_data, _ = steps.read_data(step)
                yield time, pv.from_meshio(meshio.Mesh(points, cells, point_data))
        return
    try:
        with contextlib.redirect_stderr(io.StringIO()):
            mesh = meshio.read(path)
    except SystemExit:  # meshio's way to say that it cannot read a file
        raise InputError("meshio cannot read it") from None
    series = gmsh.node_series(path) if read_bytes(path, 11) == b"$MeshFormat" else {}  # meshio keeps the last step
    for time, arrays in series.items() if len(series) > 1 else [(None, mesh.point_data)]:
        yield time, pv.from_meshio(meshio.Mesh(mesh.points, mesh.cells, arrays))


def _chosen_array(grid: Any, name: str | None, width: int) -> Array:
    known = list(grid.point_data)
    names = [spelled(candidate, known) for candidate in (_USUAL_NAMES[width] if name is None else [name])]
    name = next((candidate for candidate in names if candidate in known), names[0])
    if name not in known:
        raise InputError(f"has an {unknown('point array', name, known)}")
    values = np.asarray(grid.point_data[name], float).reshape(grid.n_points, -1)
    if values.shape[1] not in ((1,) if width == 1 else (2, 3)):
        raise InputError(f'its array "{name}" has {values.shape[1]} components, where {width} are needed.')
    return np.pad(values, ((0, 0), (0, width - values.shape[1])))


def _sampled(source: Any, name: str | None, points: Array, width: int, is_sheet: bool) -> Array:
    """The field at the points, and for a displacement its rotation in three more columns."""
    import pyvista as pv

    grid = source.copy()
    values = _chosen_array(grid, name, width)
    grid.clear_data()
    grid.points = np.asarray(grid.points, float)
    grid.point_data.update({"values": values, "position": np.array(grid.points)})
    grid = grid.compute_derivative("values", gradient="gradient")
    bounds = np.reshape(grid.bounds, (3, 2))
    # A flat mesh stands for the mid-surface of a thin sheet.
    flat = (np.ptp(bounds, axis=1) <= _OUTSIDE * grid.length) & is_sheet
    flat &= np.abs(points - bounds[:, 0]).max(axis=0) <= _THIN * grid.length
    targets = np.where(flat, bounds[:, 0], points)
    cells, closest = grid.find_closest_cell(targets, return_closest_point=True)
    closest = np.reshape(closest, (-1, 3))
    distances = norm(closest - targets)
    outside = distances > _OUTSIDE * grid.length
    if outside.any():
        raise InputError(
            f"{outside.sum()} of the {len(points)} supported nodes are outside this mesh, by up to a distance of "
            f"{distances.max():.3g}, at {point_text(points[distances.argmax()])}. Check the units and the position."
        )
    near = grid.extract_cells(np.unique(cells))
    found = pv.PolyData(closest).sample(near, tolerance=_OUTSIDE * grid.length, snap_to_closest_point=True)
    if not found["vtkValidPointMask"].all():
        raise InputError("has cells that are too distorted to sample at the supported nodes. Mesh it again.")
    gradient = np.array(found["gradient"]).reshape(len(points), width, 3)
    if width == 3:  # across a flat mesh, normals stay normal
        gradient[:, :, flat] = -gradient[:, flat, :].transpose(0, 2, 1)
    # The first-order term mends what VTK's search left, and makes a linear field exact.
    offsets = points - np.asarray(found["position"])
    sampled = np.asarray(found["values"]).reshape(len(points), width) + np.einsum("nij,nj->ni", gradient, offsets)
    if width == 1:
        return sampled
    curl = gradient[:, [2, 0, 1], [1, 2, 0]] - gradient[:, [1, 2, 0], [2, 0, 1]]
    return np.hstack([sampled, curl / 2])
