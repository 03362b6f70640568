"""A specimen clamped at two opposite faces: the tensile and the lateral test, and the base of bending.py."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.progress import log
from fibermech.errors import InputError, unknown, warn
from fibermech.network.area import share_of_holes
from fibermech.network.cleaning import free_ends
from fibermech.network.graph import Network, sheet_normal
from fibermech.network.regions import Grip
from fibermech.physics.material import Material, with_named_arrays, with_stated_joints
from fibermech.physics.structure import Structure
from fibermech.problem.cases import LoadCase, Loading
from fibermech.problem.problem import Problem, as_given
from fibermech.problem.results import Result
from fibermech.problem.supports import prescribed_values

_STRIP = 1.5  # widths: in a shorter specimen, the grips make up for the sides
_NARROW = 0.1  # of the stiffness: a loss at the sides that is more than chance
_MIDDLE = 0.1  # of the length, to each side of the middle: where the contraction is measured


@dataclass(frozen=True)
class Specimen:
    """The supports are "left", at the lower face along `axis`, and "right", which moves."""

    network: Network
    material: Material
    axis: str = "x"
    grip_depth: float = 0.0
    keep: Literal["supported", "largest"] = "supported"
    supported: Problem | None = None
    """A problem with two supports of its own, whatever their names."""

    @classmethod
    def of(cls, problem: Problem, axis: str) -> "Specimen":
        return cls(as_given(problem), problem.material, axis, supported=problem)

    @cached_property
    def problem(self) -> Problem:
        if self.supported:
            return self.supported
        if self.axis not in ("x", "y", "z"):
            raise unknown("axis", self.axis, "xyz")
        box = self.network.largest_piece() if self.keep == "largest" else self.network
        if box.flat_axes[self.along]:
            raise InputError(f"the network has no extent along {self.axis}. Choose another axis.")
        if not box.size[self.along] - 2 * self.grip_depth > 1e-6 * box.diagonal:
            raise InputError(f"a grip depth of {self.grip_depth:g} leaves nothing between the grips. Make it smaller.")
        left, right = (Grip(f"{self.axis}{side}", self.grip_depth) for side in ("min", "max"))
        problem = Problem(self.network, self.material, {"left": left, "right": right}, keep=self.keep)
        if not _joins_grips(problem):
            warn(
                "no piece of the network joins the two grips, so it carries no tension. "
                "Give --grip-depth or --keep largest, or bond the fibers."
            )
        return problem

    @property
    def is_joined(self) -> bool:
        return _joins_grips(self.problem)

    @cached_property
    def gauge_length(self) -> float:
        """The free length between the innermost gripped nodes."""
        left, right = sorted(
            (self._tested.points[grip.nodes, self.along] for grip in self.problem.supports.values()), key=np.min
        )
        return float(right.min() - left.max())

    def elongation(self, loading: Loading) -> float:
        """How much further apart a case moves the two grips."""
        points, supports = self._tested.points, self.problem.supports
        values = prescribed_values(points, supports, len(self.material.components), loading)[:, self.along]
        near, far = sorted((grip.nodes for grip in supports.values()), key=lambda n: points[n, self.along].min())
        return float(values[far].mean() - values[near].mean())

    def stretched(self, strain: float, name: str) -> LoadCase:
        return LoadCase(prescribe={"right": {f"u{self.axis}": strain * self.gauge_length}}, name=name)

    def loaded(self, strain: float, line_load: float, pressure: float) -> LoadCase:
        loads = {f"f{axis}": line_load * share for axis, share in zip("xyz", self.across[1].tolist(), strict=True)}
        return replace(self.stretched(strain, "lateral"), line_load=loads, pressure=pressure)

    def tensile_values(self, result: Result, strain: float, fields: bool) -> dict[str, Any]:
        width, thickness = self.sides
        is_line = self._tested.frame.dimension == 1
        force = result.reactions["right"][f"f{self.axis}"]
        values: dict[str, Any] = {"strain": strain, "gauge_length": self.gauge_length, "width": width, "force": force}
        values |= {"tensile_stiffness": None if is_line else force / width / strain}
        if self._tested.frame.dimension == 3 and not (self._tested.frame.is_sheet and self.is_sheet):
            values["tensile_modulus"] = force / width / thickness / strain
        stiffness = values["tensile_stiffness"] if self.is_sheet else values.get("tensile_modulus")
        values |= self.by_mass(stiffness, "tensile_stiffness_index")
        if fields and self.is_sheet and self.problem.structure.contacts and self.gauge_length > _STRIP * width:
            self._warn_of_narrowness(result)
        contraction = self._contraction(result) if fields and not is_line else None
        return values | {"contraction": contraction, "contraction_ratio": contraction and contraction / strain}

    def lateral_values(self, result: Result, fields: bool) -> dict[str, Any]:
        if not fields:
            log.info("the peak deflection needs the fine field: leave out --no-fields to get it")
            return {"peak_deflection": None} | self.by_mass()
        deflection = np.abs(result.displacement @ self.across[1])
        if self.problem.structure.contacts:  # a free end hangs far below the sheet that it belongs to
            held = np.isin(np.arange(len(deflection)), np.concatenate(list(self.problem.places.values())))
            bearing = self._tested.edges[~free_ends(self._tested, held)]
            if len(bearing):
                deflection[np.bincount(bearing.ravel(), minlength=len(held)) == 0] = 0
        return self._peak(deflection)

    def _peak(self, deflection: Array) -> dict[str, Any]:
        place = self._tested.points[deflection.argmax()]
        return {"peak_deflection": float(deflection.max()), "peak_deflection_at": place.tolist()} | self.by_mass()

    @cached_property
    def sides(self) -> list[float]:
        """The width and the thickness, between the outermost nodes."""
        return list(np.ptp(self._tested.points @ self.across.T, axis=0).tolist())

    @property
    def depth(self) -> float:
        """The thickness over the fibers' outer faces."""
        section = self.problem.structure.section
        return self.sides[1] + (2 * float(np.median(section.half_height)) if section else 0)

    @property
    def is_single_layer(self) -> bool:
        return self._tested.frame.dimension == 2

    def by_mass(self, stiffness: float | None = None, index: str = "", power: int = 1) -> dict[str, Any]:
        """With a density: the grammage, or a solid's density; and a stiffness over a power of that.

        The mass of every fiber counts, of loose pieces too, as it would on a balance.
        """
        network, frame = self.network, self._tested.frame
        if frame.dimension == 1:
            return {}
        spans = np.ptp(network.points @ np.vstack([np.eye(3)[self.along], self.across]).T, axis=0)
        mass = mass_per_size(network, self.material, spans[: 2 if self.is_sheet else 3].prod())
        if mass is None:
            return {}
        if self.is_sheet and frame.is_sheet:
            mass /= 1 - share_of_holes(network)
        found = {"grammage" if self.is_sheet else "density": mass}
        return found if stiffness is None else found | {index: stiffness / mass**power}

    @property
    def _tested(self) -> Network:
        """Without the pieces that no grip holds, which must not count towards the width."""
        return self.problem.network

    @property
    def along(self) -> int:
        return "xyz".index(self.axis)

    @cached_property
    def across(self) -> Array:
        """The directions of the width and of the thickness: a sheet's normal, or else the last of x, y and z."""
        if self._normal is None:
            return np.delete(np.eye(3), self.along, axis=0)
        width = np.cross(self._normal, np.eye(3)[self.along])
        return np.array([width / np.linalg.norm(width), self._normal])

    @property
    def is_sheet(self) -> bool:
        """Whether it is a sheet or a board that is gripped in its plane."""
        return self._normal is not None

    @cached_property
    def _normal(self) -> Array | None:
        normal = sheet_normal(self.problem.structure.fibers)
        return normal if normal is not None and abs(normal[self.along]) < 0.5 else None

    def _warn_of_narrowness(self, result: Result) -> None:
        """Cut fibers bear less along the sides than those in the middle."""
        network, width = self._tested, self.sides[0]
        places = network.points[network.edges].mean(axis=1) @ self.across[0]
        is_middle = np.abs(places - (places.min() + places.max()) / 2) < width / 4
        energies, lengths = result.members["energy"], network.lengths
        lost = 1 - energies.sum() / lengths.sum() / (energies[is_middle].sum() / lengths[is_middle].sum() or np.inf)
        if not _NARROW < lost < 1:
            return
        warn(
            f"the strip is narrow for its fibers, which are cut loose along its sides: it is softer than the sheet by "
            f"{lost:.0%} or more. Use a wider one, or save a material with `homogenize --save`, and test that."
        )

    def _contraction(self, result: Result) -> float | None:
        """The strain by which the width shrinks at mid-length, from a straight-line fit across it."""
        network, across = self._tested, self.across[0]
        offset = np.abs(network.points[:, self.along] - self._tested.bounds[:, self.along].mean())
        band = offset <= max(_MIDDLE * self.gauge_length, 1.001 * offset.min())
        position, weights = network.points[band] @ across, network.masses[band]
        position = position - np.average(position, weights=weights)
        if np.ptp(position) < 1e-6 * self._tested.diagonal:
            return None
        return float(-(weights * position) @ result.displacement[band] @ across / (weights @ position**2))


def mass_per_size(network: Network, material: Material, size: float) -> float | None:
    """Over an area or a volume. It is None if the material has no density."""
    network, material = with_named_arrays(network, material)
    masses = Structure(network, with_stated_joints(network, material)).masses
    return None if masses is None else float(masses.sum() / size)


def _joins_grips(problem: Problem) -> bool:
    first, second = (problem.network.pieces[grip.nodes] for grip in problem.supports.values())
    return bool(np.isin(first, second).any())
