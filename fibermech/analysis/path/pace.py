"""How long a step may be: short enough for its work to be right, and for no peak and no jump to hide in it."""

from dataclasses import dataclass

import numpy as np

from .equilibrium import State
from .judging import Judgement
from .mesh import Mesh

_LEAST_STEP = 1e-3  # of the load that has been reached: events are found to within this
_LARGE_JUMP = 0.02  # of the energy: a jump that releases more is an event
_PEAK = 0.003  # of the force: its peak is found to within this
_LARGE_FALL = 0.06  # of the force: one that is not foreseen is a large jump's


@dataclass
class Pace:
    softens: bool
    goes_on: bool
    """Whether it follows a jump."""
    step: float = np.inf
    energy: float = 0.0
    """The largest that has been seen. Errors are measured against it."""
    highest: float = 0.0
    """The largest drive so far."""
    fallen: float = 0.0
    """A factor ahead, if any, at which the drive has been found to be past a peak."""

    def least(self, last: State, reach: float, usual: float) -> float:
        """A step that is not made shorter. `reach` is the largest factor so far."""
        share = _PEAK if self.softens else _LEAST_STEP
        return max(share * max(abs(last.factor), reach / 100), 1e-12 * usual)

    def longest(self, last: State, least: float) -> float:
        """The next step. A peak that is known to lie ahead is closed in on by halves."""
        if not self.fallen or not self._should_rise(last, self.fallen):
            self.fallen = 0.0
            return self.step
        return min(self.step, max(abs(self.fallen - last.factor) / 2, 0.95 * least))

    def floor(self, mesh: Mesh, last: State, factor: float) -> float:
        """A step whose drive falls under this has passed a peak or a large jump.

        It will be made shorter, so there is no need to follow its fall to the end.
        """
        step = factor - last.factor
        is_moved = not mesh.loads.any() and not mesh.free_strains.any()
        if not (self.softens and is_moved and last.drive * step > 0):
            return 0.0
        drive = abs(last.drive)
        if self._should_rise(last, factor):
            return (1 - _PEAK) * drive
        return (1 - _LARGE_FALL) * min(drive, drive + last.drive_rate * abs(step))

    def share_to_take(self, mesh: Mesh, last: State, state: State, verdict: Judgement) -> float:
        """Of the step between these states."""
        if self.softens and not mesh.loads.any() and self._may_hide_a_peak(last, state):
            return 0.4
        if not self.goes_on and (state.has_buckled or verdict.is_jump or verdict.is_abrupt):
            return 0.5
        if verdict.is_suspect and not verdict.is_jump:
            return 0.5
        if verdict.is_jump and verdict.lost > _LARGE_JUMP * self.energy:
            return 0.5
        if (size := verdict.size(self.energy)) > 2:
            return float(np.clip(0.8 / np.cbrt(size), 0.2, 0.6))
        return 1.0

    def plan(self, step: float, verdict: Judgement, is_retry: bool, least: float, factor: float, usual: float) -> None:
        """The next step, after this one has led to the `factor`."""
        growth = np.clip(0.8 / np.cbrt(verdict.size(self.energy) + 1e-9), 0.5, 1.0 if is_retry else 3.0)
        self.step = max(step * growth, 0.7 * least) if is_retry or growth < 1 else max(step * growth, self.step)
        self.step = min(self.step, max(usual, abs(factor)))
        if verdict.is_jump:
            self.step = max(self.step, min(usual, abs(factor) / 20))

    def _should_rise(self, last: State, factor: float) -> bool:
        """Whether the drive's rate leads it clearly higher than ever, on the way to the factor."""
        step = (factor - last.factor) * np.sign(last.drive)
        return bool(
            step > 0 and abs(last.drive) + last.drive_rate * step > (1 + _PEAK) * max(abs(last.drive), self.highest)
        )

    def _may_hide_a_peak(self, last: State, state: State) -> bool:
        """Whether the force falls at the step's end, and may have been clearly higher than ever within it."""
        reached = max(abs(last.drive), abs(state.drive), self.highest)
        foreseen = abs(last.drive + last.drive_rate * (state.factor - last.factor))
        is_falling = state.drive_rate < 0 or abs(state.drive) < abs(last.drive)
        return is_falling and foreseen > (1 + _PEAK) * reached
