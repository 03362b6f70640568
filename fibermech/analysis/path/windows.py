"""The steppers for the fibers in a part's windows. The continuum round them stays linear and whole."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fibermech._core.arrays import Array, point_text
from fibermech._core.progress import log
from fibermech.errors import InputError, warn
from fibermech.network.regions import Box
from fibermech.part.part import Part, body_of, remade
from fibermech.part.results import OVER, PartResult, offered_window
from fibermech.physics.rows import StrainRows
from fibermech.problem.cases import LoadCase, Loading
from fibermech.solvers.base import unit_responses
from fibermech.solvers.direct import DirectSolver

from .breaks import Breaks
from .equilibrium import State
from .freedom import Freedom, small_freedom
from .gauge import Gauge, Reading
from .linearization import Trial
from .mesh import Mesh
from .record import AT_THE_BORDER, PARTED, Record
from .scaling import Scaling
from .settings import Settings
from .stepping import Stepping
from .window_mesh import WindowMesh, WindowSetup

_RAISED = 1.5  # times its first stress: an edge at the border that has this much is at the crack's tip
_SEVERED = 1e-3  # of its first stiffness


def with_a_window(part: Part, case: LoadCase) -> Part:
    """One that has none gets it where the case loads it the most."""
    if not len(body_of(part).placement.material.peaks.strengths.given):
        raise InputError("the material has no strength, so nothing can break. Give it one, and save it again.")
    if body_of(part).windows:
        return part
    (result,) = unit_responses(DirectSolver(part), [replace(case, history=None)])
    assert isinstance(result, PartResult)
    if (box := offered_window(result)) is None:
        raise InputError("the case strains nothing, so nothing can break.")
    log.info("no window is named, so the fibers break in one at the most loaded place: %s", box.tolist())
    return remade(part, windows={"most_loaded": Box(*box.tolist())})


class _Border:
    """An edge near the ties to the continuum cannot break. The run ends where the crack would take one."""

    def __init__(self, part: Part) -> None:
        windows = body_of(part).windows
        assert windows
        self.fibers = windows.fibers
        self._is_watched = ~self.fibers.is_inner & ~self.fibers.has_tie
        self._latest = self._at_first = np.zeros(0)

    def inner(self, usage: Array) -> Array:
        """Of the edges' usage under the case as it is given, that which can break them. The rest is noted."""
        self._latest = usage * self._is_watched
        if not len(self._at_first):
            self._at_first = self._latest
        return usage * self.fibers.is_inner

    def is_reached(self, factor: float) -> bool:
        return bool(((self._latest * abs(factor) > 1) & (self._latest > _RAISED * self._at_first)).any())


class WindowScaling(Scaling):
    def __init__(self, problem: Part, loading: Loading, settings: Settings, gauge: Gauge) -> None:
        self._border = _Border(problem)
        super().__init__(problem, loading, settings, gauge)
        self._usage(self._system.rows @ self._solver.solve()[:, 0] - self._free)

    def advance(self, record: Record) -> None:
        super().advance(record)
        if not record.ended and self._border.is_reached(record.points[-1].load_factor):
            record.ended = AT_THE_BORDER

    def warn_of_limits(self, record: Record) -> None:
        super().warn_of_limits(record)
        _warn_of_the_outside(self, record)

    def _is_parted(self, reading: Reading, record: Record) -> bool:
        return _is_severed(reading.force, reading.displacement, record)

    def _usage(self, strains: Array) -> Array:
        return self._border.inner(super()._usage(strains))

    def _shares(self, kind: StrainRows) -> Array:
        return self._border.fibers.shares[kind.owners].min(axis=1)


class _WindowBreaks(Breaks):
    def __init__(self, problem: Part, gauge: Gauge, settings: Settings) -> None:
        super().__init__(problem, gauge, settings)
        self._border = _Border(problem)

    def ending(self, record: Record, mesh: Mesh, state: State, has_history: bool) -> str:
        point = record.points[-1]
        is_limp = not has_history or _is_severed(point.slope, 1.0, record)  # a history passes through no force
        if record.broken and is_limp and _is_severed(point.force, point.displacement, record):
            return PARTED
        if ending := super().ending(record, mesh, state, has_history):
            return ending
        self._of(mesh, state.trial, is_new=False)
        return AT_THE_BORDER if record.broken and self._border.is_reached(state.factor) else ""

    def _of(self, mesh: Mesh, trial: Trial, is_new: bool) -> Array:
        factor = abs(trial.factor)
        usage = super()._of(mesh, trial, is_new)
        return factor * self._border.inner(usage / factor) if factor else usage * self._border.fibers.is_inner


class WindowStepping(Stepping):
    """With small displacements."""

    _setup: WindowSetup
    _breaks_type = _WindowBreaks

    def fingerprint(self) -> Iterator[Array]:
        yield from super().fingerprint()
        yield from (self._setup.surroundings.rows.data, self._setup.surroundings.free)

    def warn_of_limits(self, record: Record) -> None:
        if self._settings.breaks:
            _warn_of_the_outside(self, record)

    def _made_setup(self, problem: Any, loading: Loading) -> WindowSetup:
        return WindowSetup(problem, loading, is_large=False)

    def _found_freedom(self) -> Freedom:
        return small_freedom(self._setup.problem)._replace(is_slack=True)

    def _first_mesh(self) -> Mesh:
        return WindowMesh.of(self._setup, self._freedom)


def _is_severed(force: float, displacement: float, record: Record) -> bool:
    """A crack across a window leaves only the trace of the continuum that lies under it."""
    first = next((point.force / point.displacement for point in record.points if point.force * point.displacement), 0.0)
    return abs(force) < abs(_SEVERED * first * displacement)


def _warn_of_the_outside(stepper: Scaling | Stepping, record: Record) -> None:
    if record.ended == AT_THE_BORDER:
        share = record.points[-1].force / record.peak.force
        warn(
            f"the damage has reached a window's border, where the run ends with {share:.0%} of the peak force. "
            "The part may bear more. Make the window larger along the crack."
        )
    if not record.frames:
        return
    peak = stepper.result(record.frames[record.peak_frame], np.array(record.broken[: record.peak.breaks], int))
    assert isinstance(peak, PartResult)
    usage = peak.map["failure_index"]
    if usage.max() > OVER:
        warn(
            f"at the peak, fibers outside the windows bear {usage.max():.2g} times their strength, at "
            f"{point_text(peak.problem.network.points[usage.argmax()])}. They do not break, so the peak may be "
            "too high. Put a window there too."
        )
