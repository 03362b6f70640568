"""The forces and stresses along a beam, between its ends."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from fibermech._core.arrays import Array

from .members import Flexure
from .sections import SectionValues

_ENDS = (-0.5, 0.5)
_STATIONS = np.linspace(-0.5, 0.5, 21)  # where a peak is sought that may lie between the ends
_LEAST_WAVE = 1e-4  # radians: it stands for none, and spares a division by zero


class _Cut(NamedTuple):
    axial: Any
    shear_y: Any
    shear_z: Any
    about_y: Any
    about_z: Any


@dataclass(frozen=True, eq=False)
class Spans:
    """Each method takes the `forces` by the names of their strains, of which those that are left out are zero.

    `loads` is the total of each beam's even load, along its own axes. With large displacements, `tautness` is the
    beam's tension as `BeamColumn` measures it, which is negative in compression.
    """

    lengths: Array
    flexure: Flexure
    section: SectionValues | None

    def results(self, forces: Mapping[str, Any], loads: Array | None, tautness: Array | None = None) -> dict[str, Any]:
        """The largest shear force, bending moment and stress along each, and its torque."""
        shear, moment, normal = np.zeros((3, len(self.lengths)))
        for cut in self._cuts(forces, loads, tautness):
            shear = np.maximum(shear, np.hypot(cut.shear_y, cut.shear_z))
            moment = np.maximum(moment, np.hypot(cut.about_y, cut.about_z))
            if self.section:
                normal = np.maximum(normal, self._normal_stress(cut))
        torque = forces.get("twist", np.zeros(len(self.lengths)))
        results = {"shear_force": shear, "bending_moment": moment, "torque": torque}
        if self.section:
            results["peak_stress"] = self._with_torque(normal, forces)
        return results

    def peak_stresses(self, forces: Mapping[str, Any], loads: Array | None) -> Array:
        """That alone of the `results`."""
        normal = reduce(np.maximum, map(self._normal_stress, self._cuts(forces, loads, None)))
        return self._with_torque(normal, forces)

    @cached_property
    def end_moments(self) -> Array:
        """By plane, beam and end: the moment at an end that stays put under an even load. No hinge gives 1."""
        held = self.flexure.held
        shear_ratios = 12 * self.flexure.bending / (self.flexure.shear * self.lengths[:, None] ** 2)
        return held * np.where(held[:, ::-1], 1, 6 / (4 + shear_ratios.T[:, :, None]))

    @cached_property
    def _pivots(self) -> Array:
        return self.flexure.pivots

    def _normal_stress(self, cut: _Cut) -> Array:
        section = self.section
        assert section
        if np.ndim(cut.about_y):
            bending = section.bending_stress(cut.about_y, cut.about_z)
        else:
            bending = np.abs(cut.about_z) * section.half_width / section.inertia_z
        return np.abs(cut.axial) / section.area + bending

    def _with_torque(self, normal: Array, forces: Mapping[str, Any]) -> Array:
        assert self.section
        if "twist" not in forces:
            return normal
        return np.sqrt(normal**2 + 3 * (forces["twist"] / self.section.torsion_modulus) ** 2)

    def _cuts(self, forces: Mapping[str, Any], loads: Array | None, tautness: Array | None) -> Iterator[_Cut]:
        if loads is not None and not loads.any():
            loads = None
        stations = _ENDS if loads is None and tautness is None else _STATIONS
        axial = forces.get("stretch", 0.0)
        in_y = self._in_plane(0, forces.get("sway_y"), forces.get("bend_z"), loads, tautness, stations)
        in_z = self._in_plane(1, forces.get("sway_z"), forces.get("bend_y"), loads, tautness, stations)
        for station, (shear_y, about_z), (shear_z, about_y) in zip(stations, in_y, in_z, strict=True):
            yield _Cut(axial if loads is None else axial - station * loads[:, 0], shear_y, shear_z, about_y, about_z)

    def _in_plane(
        self, plane: int, sway: Any, bend: Any, loads: Array | None, tautness: Array | None, stations: Any
    ) -> Iterator[tuple[Any, Any]]:
        """The shear force and the moment at each station."""
        if sway is None and bend is None and loads is None:
            yield from ((0.0, 0.0) for _ in stations)
            return
        sway = 0.0 if sway is None else sway
        bend = 0.0 if bend is None else bend
        levers = self.lengths if plane else -self.lengths
        relief: Any = 1.0
        if tautness is not None:
            waves = np.sqrt(np.maximum(-tautness[:, plane], _LEAST_WAVE**2))
            decays = np.sqrt(np.maximum(tautness[:, plane], _LEAST_WAVE))
            relief = 3 * (decays / np.tanh(decays) - 1) / decays**2  # a taut beam hangs, and hardly bends
            reach = 0.5 + np.abs(self._pivots)
        for station in stations:
            arms = station - self._pivots
            if tautness is None:
                moment = bend + levers * arms * sway
            else:  # a compression adds the moment of its own lever
                moment = bend * np.cos(2 * waves * station) / np.cos(waves)
                moment += levers * sway * reach * np.sin(waves * arms / reach) / np.sin(waves)
            if loads is None:
                yield sway, moment
                continue
            ends, load = self.end_moments[plane], loads[:, 1 + plane]
            held_moment = station**2 / 2 - 1 / 8 + ends @ [0.5 - station, 0.5 + station] / 12
            held_shear = station + ends @ [-1, 1] / 12
            yield sway - held_shear * load, moment - levers * load * held_moment * relief
