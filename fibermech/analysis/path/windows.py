"""Breaking the fibers in a part's windows. The continuum round them stays whole."""

import numpy as np

from fibermech._core.arrays import Array, point_text
from fibermech._core.progress import log
from fibermech.errors import InputError, warn
from fibermech.network.regions import Box
from fibermech.part.part import Part, body_of, remade
from fibermech.part.results import PartResult, offered_window
from fibermech.physics.rows import StrainRows
from fibermech.problem.cases import LoadCase, Loading
from fibermech.solvers.base import unit_responses
from fibermech.solvers.direct import DirectSolver

from .gauge import Gauge, Reading
from .record import AT_THE_BORDER, Record
from .scaling import Scaling
from .settings import Settings

_RAISED = 1.5  # times its first stress: an edge at the border that has this much is at the crack's tip
_SEVERED = 1e-3  # of its first stiffness
_OVER = 1.5  # of a strength: with this much outside the windows, more than the odd fiber would break there


def with_a_window(part: Part, case: LoadCase) -> Part:
    """One that has none gets it where the case loads it the most."""
    if not len(body_of(part).placement.material.peaks.strengths.given):
        raise InputError("the material has no strength, so nothing can break. Give it one, and save it again.")
    if body_of(part).windows:
        return part
    (result,) = unit_responses(DirectSolver(part), [case])
    assert isinstance(result, PartResult)
    if (box := offered_window(result)) is None:
        raise InputError("the case strains nothing, so nothing can break.")
    log.info("no window is named, so the fibers break in one at the most loaded place: %s", box.tolist())
    return remade(part, windows={"most_loaded": Box(*box.tolist())})


class WindowScaling(Scaling):
    """An edge near the ties to the continuum cannot break. The run ends where the crack would take one."""

    def __init__(self, problem: Part, loading: Loading, settings: Settings, gauge: Gauge) -> None:
        windows = body_of(problem).windows
        assert windows
        self._fibers = windows.fibers
        self._is_at_border = ~self._fibers.is_inner
        self._is_watched = self._is_at_border & ~self._fibers.is_tied[self._fibers.network.edges].any(axis=1)
        super().__init__(problem, loading, settings, gauge)
        self._at_border = np.zeros(0)
        self._at_first = super()._usage(self._system.rows @ self._solver.solve()[:, 0] - self._free)

    def advance(self, record: Record) -> None:
        super().advance(record)
        usage = self._at_border
        is_due = usage * record.points[-1].load_factor > 1
        if not record.ended and (is_due & (usage > _RAISED * self._at_first)).any():
            record.ended = AT_THE_BORDER

    def warn_of_limits(self, record: Record) -> None:
        super().warn_of_limits(record)
        if record.ended == AT_THE_BORDER:
            share = record.points[-1].force / record.peak.force
            warn(
                f"the damage has reached a window's border, where the run ends with {share:.0%} of the peak force. "
                "The part may bear more. Make the window larger along the crack."
            )
        if not record.frames:
            return
        result = self.result(record.frames[record.peak_frame], np.array(record.broken[: record.peak.breaks], int))
        assert isinstance(result, PartResult)
        usage = result.map["failure_index"]
        if usage.max() > _OVER:
            warn(
                f"at the peak, fibers outside the windows bear {usage.max():.2g} times their strength, at "
                f"{point_text(self._problem.network.points[usage.argmax()])}. They do not break, so the peak may be "
                "too high. Put a window there too."
            )

    def _is_parted(self, reading: Reading, record: Record) -> bool:
        """A crack across a window leaves only the trace of the continuum that lies under it."""
        first = next((point.slope for point in record.points if point.slope), 0.0)
        return reading.force < _SEVERED * first * reading.displacement

    def _usage(self, strains: Array) -> Array:
        usage = super()._usage(strains)
        self._at_border = usage * self._is_watched
        return usage * ~self._is_at_border

    def _shares(self, kind: StrainRows) -> Array:
        return self._fibers.shares[kind.owners].min(axis=1)
