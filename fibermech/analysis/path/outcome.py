"""What comes of a path: its curve, its summary and its states."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.display import Shown
from fibermech.analysis.part_specimen import PartSpecimen
from fibermech.analysis.specimen import Specimen, mass_per_size
from fibermech.errors import StabilityError
from fibermech.network.graph import Network
from fibermech.part.part import Part
from fibermech.physics.material import laws_of
from fibermech.problem.problem import Problem, fibers_in
from fibermech.problem.results import Result, result_field, result_files

from .cycles import cycles_of
from .driver import Driver
from .gauge import CellGauge, SupportGauge
from .record import COMPLETE, Frame, Point


@dataclass(frozen=True, eq=False, repr=False)
class LoadPath(Shown):
    """The course of a case that was followed in steps. Made by `follow`."""

    problem: Problem
    method: str
    _driver: Driver

    def __repr__(self) -> str:
        record = self._driver.record
        return f"LoadPath({record.count} steps, to {record.points[-1].load_factor:.6g} times the load)"

    @property
    def curve(self) -> dict[str, Array]:
        """A row a step, from the unloaded state.

        It has the `load_factor`, the `displacement` and the `force`, of which `force_along` is the part along the
        motion. `jump` is 1 where the network has snapped since the row before. The `work` that has been done is the
        `stored_energy`, and what has been `released`, and `dissipated` if the material can do that.
        A periodic cell has its `strain`, `stress` and `tangent_modulus`.
        """
        return self._columns(
            "load_factor", "displacement", "force", "force_along", "jump", "work", "stored_energy", "released"
        )

    @property
    def result(self) -> Result:
        """At the last step."""
        record = self._driver.record
        if not record.frames:
            raise StabilityError(record.stopped or "no step has been taken.")
        return self._driver.result(record.last)

    def summary(self, fields: bool = True) -> dict[str, Any]:
        """This case's entry in `summary.json`. A path that has not reached its end has no answer in it."""
        record = self._driver.record
        last = record.points[-1]
        if record.ended == COMPLETE:
            found = self.result.summary(fields)
        else:
            found = {"stopped": record.stopped or "interrupted", "load_factor": last.load_factor}
        if self.problem.ties and isinstance(self._driver.gauge, CellGauge):
            found["tangent_modulus"] = last.slope
        found |= {"steps": record.count, "jumps": sum(point.jump for point in record.points)}
        found |= {
            "largest_force": abs(record.peak.force),
            "work": last.work,
            "released": last.released,
        } | self._of_laws()
        return found | {"curve": {name: column.tolist() for name, column in self.curve.items()}}

    def frames(self) -> Iterator[tuple[Any, Network]]:
        """Each step's factor on the case, and the network with the arrays of its result."""
        return ((self._time(frame), result_field(*self._state(frame))) for frame in self._driver.record.frames.values())

    def _facts(self) -> Mapping[str, Any]:
        return {key: value for key, value in self.summary(fields=False).items() if key != "curve"}

    def _of_laws(self) -> dict[str, float]:
        if not laws_of(self.problem.material):
            return {}
        return {"dissipated": self._driver.record.points[-1].dissipated} | cycles_of(self.curve)

    def _time(self, frame: Frame) -> Any:
        return frame.point.load_factor

    def _state(self, frame: Frame) -> tuple[Result, dict[str, Array]]:
        """Its result, and more arrays on the fibers."""
        return self._driver.result(frame), {}

    @property
    def _main_frame(self) -> Frame:
        return self._driver.record.last

    def _columns(self, *names: str) -> dict[str, Array]:
        points, gauge = self._driver.record.points, self._driver.gauge
        every = dict(zip(Point._fields, map(np.array, zip(*points, strict=True)), strict=True))
        columns = {name: every[name] for name in names}
        if laws_of(self.problem.material):
            columns["dissipated"] = every["dissipated"]
        if isinstance(gauge, CellGauge):
            sign = np.sign(gauge.strain)
            columns |= {"strain": sign * every["displacement"] + 0.0, "stress": sign * every["force"] + 0.0}
            columns["tangent_modulus"] = every["slope"]
        return columns


@dataclass(frozen=True, eq=False, repr=False)
class Fracture(LoadPath):
    """The course of a test to failure. Made by `fracture`."""

    def __repr__(self) -> str:
        return f"Fracture(peak_force={self.peak_force:.6g}, {len(self.broken)} breaks)"

    @property
    def peak_force(self) -> float:
        """The largest resultant on the support that moves, or its moment if it only turns.

        Where none moves, it is the largest total load; and in a periodic cell, the largest stress.
        """
        return abs(float(self._driver.record.peak.force))

    @property
    def broken(self) -> Array:
        """The edges of `problem.network`, in the order in which they broke."""
        return np.array(self._driver.record.broken, np.int64)

    @property
    def curve(self) -> dict[str, Array]:
        """As a testing machine would record it: the `displacement`, the `force` and the `breaks` so far.

        The other columns are those of any `LoadPath`.
        """
        return self._columns("displacement", "force", "force_along", "breaks") | super().curve

    def summary(self, fields: bool = True) -> dict[str, Any]:
        """This case's entry in `summary.json`."""
        record, gauge, structure = self._driver.record, self._driver.gauge, fibers_in(self.problem)
        broken, peak, last = self.broken, record.peak, record.points[-1]
        fibers, labels = broken[structure.is_fiber[broken]], structure.network.edge_data.get("fiber")
        found: dict[str, Any] = {"peak_force": self.peak_force, "work_to_peak": peak.work}
        if isinstance(gauge, SupportGauge) and gauge.turns:
            found["peak_moment"] = record.peak_moment
        found |= {
            "displacement_at_peak": peak.displacement,
            "load_factor_at_peak": peak.load_factor,
            "work_to_failure": last.work,
            "stored_energy": last.stored_energy,
            "released": last.released,
            **self._of_laws(),
            "breaks": len(broken),
            "breaks_before_peak": peak.breaks,
            "broken_fibers": len(fibers if labels is None else np.unique(labels[fibers], axis=0)),
            "broken_bonds": int(structure.is_bond[broken].sum()),
            "ended": record.ended or "interrupted",
        }
        if self._driver.settings.is_large:
            found["jumps"] = sum(point.jump for point in record.points)
        if record.stopped:
            found |= {"stopped": record.stopped, "load_factor": last.load_factor}
        return found | (self._as_cell(gauge, peak) if isinstance(gauge, CellGauge) else self._as_specimen(peak))

    def frames(self) -> Iterator[tuple[int, Network]]:
        """Up to 25 states of the growing crack, each with its count of breaks.

        Their arrays are those of a result, and `broken` and `break_order`.
        """
        return super().frames()

    def at_peak(self) -> Network:
        """The network with the arrays of its result at the peak force."""
        return result_field(*self._state(self._main_frame))

    def _time(self, frame: Frame) -> int:
        return frame.point.breaks

    @property
    def _main_frame(self) -> Frame:
        return self._driver.record.frames[self._driver.record.peak_frame]

    def _state(self, frame: Frame) -> tuple[Result, dict[str, Array]]:
        order = np.zeros(len(fibers_in(self.problem).is_bond), np.int32)
        order[self.broken] = np.arange(len(self.broken)) + 1
        is_broken = (order > 0) & (order <= frame.point.breaks)
        result = self._driver.result(frame)
        more = {"broken": is_broken, "break_order": order}
        if "radius" in result.members:  # ParaView's tubes then show the crack as a gap
            more["radius"] = result.members["radius"] * ~is_broken
        return result, more

    def _as_specimen(self, peak: Point) -> dict[str, Any]:
        """Where two supports move along the axis between them: what a laboratory would quote."""
        problem, loading = self.problem, self._driver.loading
        axes = {component for _, component in loading.prescribed}
        if len(problem.supports) != 2 or len(axes) != 1 or max(axes) > 2 or len(problem.material.components) == 1:
            return {}
        specimen = (PartSpecimen if isinstance(problem, Part) else Specimen).of(problem, "xyz"[max(axes)])
        if not specimen.gauge_length > 0:
            return {}
        found: dict[str, Any] = {"gauge_length": specimen.gauge_length}
        found["strain_at_peak"] = abs(peak.displacement) / specimen.gauge_length
        if problem.network.frame.dimension == 1:
            return found
        width, thickness = specimen.sides
        strength = self.peak_force / (width if specimen.is_sheet else width * thickness)
        name, index = _names(specimen.elongation(loading) * peak.load_factor, specimen.is_sheet)
        absorbed = peak.work * strength / (self.peak_force * specimen.gauge_length)
        found |= {"width": width, name: strength, "energy_absorption": absorbed}
        return found | specimen.by_mass(strength, index) | specimen.by_mass(absorbed, "energy_absorption_index")

    def _as_cell(self, gauge: CellGauge, peak: Point) -> dict[str, Any]:
        ties = self.problem.ties
        assert ties
        found: dict[str, Any] = {"strain_at_peak": abs(peak.displacement)}
        if len(set(gauge.component)) > 1 or len(ties.axes) == 1:
            return found
        is_sheet = len(ties.axes) == 2
        name, index = _names(gauge.strain * peak.load_factor, is_sheet)
        found |= {name: self.peak_force, "energy_absorption": peak.work / ties.volume}
        if (mass := mass_per_size(ties.cell, self.problem.material, ties.volume)) is not None:
            found |= {"grammage" if is_sheet else "density": mass, index: self.peak_force / mass}
            found["energy_absorption_index"] = peak.work / ties.volume / mass
        return found


def _names(stretch: float, is_sheet: bool) -> tuple[str, str]:
    """Of a strength, and of that over the mass."""
    name, index = (
        ("compressive_strength", "compression_index") if stretch < 0 else ("tensile_strength", "tensile_index")
    )
    return "strength_per_width" if is_sheet else name, index


def main_result(path: LoadPath) -> Result:
    """At its end, or at a fracture's peak."""
    return path._state(path._main_frame)[0]  # noqa: SLF001


def main_files(path: LoadPath) -> dict[str, Any]:
    """The `result_files` at its end, or at a fracture's peak."""
    return result_files(*path._state(path._main_frame))  # noqa: SLF001


def frame_files(path: LoadPath) -> Iterator[tuple[Any, dict[str, Any]]]:
    for frame in path._driver.record.frames.values():  # noqa: SLF001
        yield path._time(frame), result_files(*path._state(frame))  # noqa: SLF001


def outcome_of(driver: Driver) -> LoadPath:
    return (Fracture if driver.settings.breaks else LoadPath)(driver.problem, driver.settings.method, driver)
