"""Whether a step followed the path, or jumped from one branch of it to another.

The potential of the equilibrium changes with the factor at the rate of its `drive`. Over a smooth step the two agree,
but for the error of the trapezoidal rule, which the drive's own rates bound. A snap loses more than that.
"""

from typing import NamedTuple

import numpy as np

from .equilibrium import State

BALANCE = 3e-3
"""The most that a step's work may be off by, as a share of the energy."""
_ABRUPT = 1.3  # times what the quicker of its two ends would move by: a step that moves further is in doubt
_DROP = 0.01  # of the drive: a fall by more than this, between two states in which it rises, is looked into


class Judgement(NamedTuple):
    lost: float
    """The work by the trapezoidal rule, less what has been stored."""
    doubt: float
    """How far that work may be off, by the end that predicts the other best."""
    is_jump: bool
    is_suspect: bool
    """Whether it may hide a jump."""
    is_abrupt: bool

    def size(self, energy: float) -> float:
        """Over the largest that will do. For a smooth step it grows as the cube of the length."""
        own = self.doubt / 3 if self.is_jump else max(self.doubt / 3, abs(self.lost))
        return own / (BALANCE * energy)


def judged(last: State, state: State, noise: float, joints: int) -> Judgement:
    """Energies under the `noise` mean nothing."""
    step, gain = state.factor - last.factor, state.drive - last.drive
    lost = (last.drive + state.drive) * step / 2 - (state.trial.potential - last.trial.potential)
    doubts = [abs((gain - end.drive_rate * step) * step) / 2 for end in (last, state)]
    is_jump = lost > max(doubts) + noise
    falls = gain / step < 0 < min(last.drive_rate, state.drive_rate) and abs(gain * step) > noise
    is_suspect = falls and abs(gain) > _DROP * abs(last.drive)

    # The later state may have more nodes inside its edges, which are left out.
    before, after = (np.linalg.norm(end.rate[:joints, :3]) for end in (last, state))
    between = np.linalg.norm(state.trial.shape.motions[:joints, :3] - last.trial.shape.motions[:joints, :3]) / abs(step)
    is_abrupt = between > _ABRUPT * max(before, after) and min(doubts) > noise
    return Judgement(lost, min(doubts), bool(is_jump), bool(is_suspect), bool(is_abrupt))
