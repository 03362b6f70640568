"""The laboratory's specimen, cut from an upscaled material."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fibermech._core.arrays import Array
from fibermech.errors import InputError, unknown
from fibermech.network.regions import Face
from fibermech.part.law import CellLaw
from fibermech.part.material import UpscaledMaterial, material_data
from fibermech.part.part import Part, body_of
from fibermech.problem.results import Result

from .specimen import Specimen


def cut_specimen(
    material: UpscaledMaterial, size: Sequence[float], angle: float, axis: str, grip_depth: float, in_plane: bool
) -> Specimen:
    if axis not in ("x", "y", "z"):
        raise unknown("axis", axis, "xyz")
    law, along = material_data(material).law, "xyz".index(axis)
    if law.kind == "conduction":
        raise InputError("the material conducts, and this test needs a mechanical one.")
    if law.kind == "membrane" and not in_plane:
        raise InputError(
            'the material has no stiffness out of its plane. Save one of model = "beam" that is not planar.'
        )
    if along >= law.dimension:
        raise InputError("a sheet's material has no extent along z. Choose another axis.")
    if len(size) == law.dimension and not (grip_depth >= 0 and 2 * grip_depth < size[along]) and size[along] > 0:
        raise InputError(f"a grip depth of {grip_depth:g} must be from 0 to under half the length.")
    grips = {"left": Face(f"{axis}min", grip_depth), "right": Face(f"{axis}max", grip_depth)}
    return PartSpecimen.of(Part(material, grips, size=size, angle=angle), axis)


@dataclass(frozen=True)
class PartSpecimen(Specimen):
    @cached_property
    def sides(self) -> list[float]:
        width, thickness = np.ptp(self.network.points @ self.across.T, axis=0).tolist()
        return [width, thickness or self._law.thickness]

    @property
    def depth(self) -> float:
        return self.sides[1] + self._law.fiber_depth

    @property
    def is_single_layer(self) -> bool:
        return not self.sides[1]

    def lateral_values(self, result: Result, fields: bool) -> dict[str, Any]:
        return self._peak(np.abs(result.displacement @ self.across[1]))

    def by_mass(self, stiffness: float | None = None, index: str = "", power: int = 1) -> dict[str, Any]:
        if not (mass := self._law.mass):
            return {}
        found = {"grammage" if self.is_sheet else "density": mass}
        return found if stiffness is None else found | {index: stiffness / mass**power}

    @property
    def _law(self) -> CellLaw:
        assert isinstance(self.problem, Part)
        return body_of(self.problem).law

    @cached_property
    def _normal(self) -> Array | None:
        return np.eye(3)[2] if self._law.dimension == 2 else None
