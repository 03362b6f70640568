"""A part that is cut from an upscaled material."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fibermech._core.arrays import Array, point_text
from fibermech._core.files import PathLike
from fibermech.errors import InputError, located, warn
from fibermech.formats.meshes import labels, read_mesh, simplices
from fibermech.network.frame import FLAT
from fibermech.network.regions import Box, Region
from fibermech.physics.material import without_laws
from fibermech.physics.structure import Structure
from fibermech.problem.problem import Problem
from fibermech.problem.subsystem import Subsystem
from fibermech.problem.validity import Validity

from .body import Body
from .law import CellLaw
from .loads import PartLoads
from .material import UpscaledMaterial, material_data
from .results import MARGINS, PartResult
from .shapes import Block, Meshed, Shape
from .windows import Placement

_FEWEST_CELLS = 2.0  # across a part
_SMALLEST_FEATURE = 8.0  # inner lengths
_MOST_REFINEMENT = 4


class Part(Problem):
    """A plate or a solid of an upscaled material. `DirectSolver`, `follow`, `buckle`, `modes` and `fracture` take it.

    Parameters
    ----------
    supports, regions, probes
        As for a `Problem`. A force is spread evenly over its region.
    size
        The sides of a rectangle or a box, from the origin.
    mesh
        In place of a size: a file with a flat or a solid mesh, in any format that meshio reads.
    angle
        Of the cell's x axis, in degrees from the part's x towards y.
    holes, notches
        With a size, as `cut` takes them.
    windows
        Named boxes that have real fibers.
    refine
        How many more times the elements' size is halved.

    Examples
    --------
    >>> import fibermech as fm
    >>> wires = fm.Beam(youngs_modulus=210e3, radius=0.05)
    >>> mesh = fm.upscale_material(fm.lattice("square", 1.0, periodic=True), wires, period=(1, 1))
    >>> strip = Part(mesh, {"left": fm.Face("xmin"), "right": fm.Face("xmax")}, size=(1000, 100))
    >>> round(fm.DirectSolver(strip).solve(fm.LoadCase(prescribe={"right": {"ux": 1}})).reactions["right"]["fx"], 1)
    164.9
    """

    _result_type = PartResult
    _is_solved_elsewhere = False

    def __init__(
        self,
        material: UpscaledMaterial,
        supports: Mapping[str, Region],
        *,
        size: Sequence[float] | None = None,
        mesh: PathLike | None = None,
        angle: float = 0.0,
        holes: Sequence[Sequence[float]] = (),
        notches: Sequence[Sequence[float]] = (),
        regions: Mapping[str, Region] | None = None,
        probes: Mapping[str, Sequence[float]] | None = None,
        windows: Mapping[str, Box] | None = None,
        refine: int = 0,
    ) -> None:
        if not isinstance(material, UpscaledMaterial):
            raise InputError("a part needs an upscaled material. Use upscale_material, or load_material.")
        self._given: dict[str, Any] = {
            key: value for key, value in locals().items() if key not in ("self", "__class__")
        }
        data, regions, probes = material_data(material), regions or {}, probes or {}
        has_laws = bool(windows) and not self._is_solved_elsewhere
        self.material = data.fibers if has_laws else without_laws(data.fibers)
        self.is_free = not supports
        if self.is_free and not data.fibers.swells and not self._is_solved_elsewhere:
            raise InputError("there is no support, so nothing holds the part. Add one, such as face xmin.")
        if not math.isfinite(angle) or refine not in range(_MOST_REFINEMENT + 1):
            raise InputError(f"the angle must be finite, and refine a whole number from 0 to {_MOST_REFINEMENT}.")
        for name in regions.keys() & supports.keys():
            raise InputError(f'region "{name}" has the name of a support. Change it.')
        for name in windows or ():
            if name.casefold() == MARGINS:
                raise InputError(f'a window is named "{name}", as the file of the fibers round them is. Rename it.')
            if not re.fullmatch(r"[\w\- .]+", name):
                raise InputError(f'window "{name}" names a file. Use only letters, digits, spaces, "-", "_" and ".".')
        shape = _shape(data.law, size, mesh, holes, notches)
        corner = np.zeros(3)
        if data.law.dimension == 2:
            corner[2] = shape.height if isinstance(shape, Meshed) else data.law.origin[2]
        self._body = body = Body(
            Placement(data, corner, angle), shape, supports, regions, probes, windows or {}, refine
        )
        self.network, self.supports, self.regions = body.network, body.supports, body.regions
        self.probes = {name: self._nearest(name, point) for name, point in probes.items()}
        _warn_of_sizes(body)

    def __repr__(self) -> str:
        body = self._body
        return f"Part({body.law.kind}, {len(body.space.cells)} elements, supports {', '.join(self.supports)})"

    @property
    def fine_dofs(self) -> int:
        return len(self.network.points) * sum(map(len, self.groups))

    @cached_property
    def structure(self) -> Structure:
        return _NoFibers(self._body.mesh, self.material, self._body.placement.material.properties)

    @cached_property
    def groups(self) -> list[Array]:
        return self._body.groups

    @cached_property
    def subsystems(self) -> list[Subsystem]:
        return [self._body.system(group)[0] for group in self.groups]

    @cached_property
    def validity(self) -> Validity:
        law = self._body.law
        return Validity(Structure(self.network, self.material), self.supports, law.thickness + law.fiber_depth)

    @cached_property
    def loads(self) -> PartLoads:  # type: ignore[override]
        return PartLoads(self._body, self.places)

    @cached_property
    def centres(self) -> Array:
        """The centre of each support: of its face, and not of its nodes, which crowd where the mesh is fine."""
        if self.is_free:
            return super().centres
        places = (self.places[name] for name in self.supports)
        return np.array([self._body.shares(nodes) @ self.network.points[nodes] for nodes in places])

    def _stiff_components(self) -> set[int]:
        return set(self._body.law.components.tolist())

    def _holders(self) -> Array:
        return self._body.holders

    def _fibers(self) -> Structure:
        return self._body.windows.structure if self._body.windows else self.structure

    def _system(self, group: Array) -> tuple[Subsystem, Array]:
        return self._body.system(group)

    def _described(self) -> dict[str, Any]:
        body = self._body
        found = {"part": body.law.kind, "elements": len(body.space.cells)}
        return found | {"edges": len(body.windows.fibers.shares) if body.windows else 0}

    def _nearest(self, name: str, point: Sequence[float]) -> int:
        position = np.asarray(point, float)
        if position.shape not in ((2,), (3,)) or not np.isfinite(position).all():
            raise InputError(f'probe "{name}" needs 2 or 3 finite coordinates.')
        node, distance = self._body.nearest(position)
        if distance > 0.05 * self.network.diagonal:
            warn(f'probe "{name}" is far from its nearest node, at {point_text(self.network.points[node])}.')
        return node


def body_of(part: Part) -> Body:
    return part._body  # noqa: SLF001


def remade(part: Part, **changes: Any) -> Part:
    """The same part with some of its arguments changed."""
    return Part(**part._given | changes)  # noqa: SLF001


@dataclass(frozen=True, eq=False)
class _NoFibers(Structure):
    """For what the solvers ask of any problem's structure."""

    properties: Mapping[str, Any]

    @cached_property
    def is_bond(self) -> Array:
        return np.zeros(len(self.network.edges), bool)

    @property
    def has_strength(self) -> bool:
        return False

    @property
    def has_paper_units(self) -> bool:
        return "density_unit" in self.properties


def _shape(law: CellLaw, size: Any, mesh: Any, holes: Sequence[Any], notches: Sequence[Any]) -> Shape:
    if (size is None) == (mesh is None):
        raise InputError("give the part either a size or a mesh.")
    if size is None:
        if len(holes) or len(notches):
            raise InputError("holes and notches go with a size. Put them in the mesh itself.")
        if isinstance(mesh, Meshed):
            return mesh
        with located(mesh):
            read = read_mesh(Path(mesh))
            return meshed(law, read.points, simplices(read), labels(read))
    sides = np.atleast_1d(np.asarray(size, float))
    if sides.shape != (law.dimension,) or not (np.isfinite(sides) & (sides > 0)).all():
        kind = "a sheet, so give a length and a width" if law.dimension == 2 else "a solid, so give three sides"
        raise InputError(f"the size is {sides.tolist()}. The material is {kind}, each above zero.")
    return Block(sides, holes, notches)


def meshed(law: CellLaw, points: Array, cells: Array, arrays: Mapping[str, Array]) -> Meshed:
    used, numbers = np.unique(cells, return_inverse=True)
    points = np.pad(np.asarray(points, float)[used], ((0, 0), (0, 3 - np.shape(points)[1])))
    dimension, cells = len(cells[0]) - 1, numbers.reshape(len(cells), -1)
    if dimension != law.dimension:
        have, need = ("flat", "solid") if dimension == 2 else ("solid", "flat")
        raise InputError(f"is a {have} mesh, and the material needs a {need} one.")
    size = float(np.linalg.norm(np.ptp(points, axis=0)))
    if not np.isfinite(size) or (dimension == 2 and np.ptp(points[:, 2]) > FLAT * size):
        raise InputError("is a curved or a tilted surface. A sheet's mesh must be flat, and lie along x and y.")
    spans = points[cells[:, 1:], :dimension] - points[cells[:, :1], :dimension]
    is_sound = np.abs(np.linalg.det(spans)) > 1e-12 * np.abs(spans).max(axis=(1, 2)) ** dimension
    if not is_sound.all():  # a collapsed quadrilateral or brick leaves such ones
        return meshed(law, points, cells[is_sound], {name: array[used] for name, array in arrays.items()})
    return Meshed(points[:, :dimension], cells, {name: array[used] for name, array in arrays.items()}, points[0, 2])


def _warn_of_sizes(body: Body) -> None:
    law, sides = body.law, np.ptp(body.shape.bounds, axis=0)
    if body.continuum.is_ghost.all():
        return
    if sides.min() < _FEWEST_CELLS * law.period[: law.dimension].min() * (1 - 1e-9):
        warn(
            f"the part is only {sides.min():.3g} across, and its cell {law.cell_size:.3g}, which is too small for a "
            "continuum. Check the units; or cut it from the whole network, and solve that."
        )
    for name, place, size in body.shape.features:
        count = min(len(place), law.dimension)
        is_covered = any(
            ((box[0, :count] <= place[:count]) & (place[:count] <= box[1, :count])).all() for box in body.boxes.values()
        )
        if size < _SMALLEST_FEATURE * law.inner_length and not is_covered:
            warn(f"{name} is too small for the fibers around it. Put a window there, or solve the whole network.")
