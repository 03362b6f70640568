"""The program of a path: which factors on the case it visits, and how far apart its steps may lie."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

_ON_A_STOP = 1e-9  # of a step


@dataclass
class Program:
    """With no `stops`, the factor grows without end."""

    stops: Sequence[float]
    steps: int
    usual: float
    """The longest step."""
    leg: int = 0

    @classmethod
    def through(cls, stops: Sequence[float], steps: int) -> "Program":
        program = cls(stops, steps, max(map(abs, stops)) / steps)
        program.reach(0.0)
        return program

    @classmethod
    def endless(cls, first_event: float, steps: int) -> "Program":
        return cls((), steps, first_event / steps)

    @property
    def is_done(self) -> bool:
        return bool(self.stops) and self.leg == len(self.stops)

    def direction(self, factor: float) -> float:
        return math.copysign(1.0, self.stops[self.leg] - factor) if self.stops else 1.0

    def towards(self, factor: float, step: float) -> float:
        """The next factor: at most a `step` on, and not past a whole number of usual steps, or the leg's end."""
        if not self.stops:
            return factor + min(step, max(self.usual, factor / self.steps))
        way, stop = self.direction(factor), self.stops[self.leg]
        mark = math.floor(way * factor / self.usual + _ON_A_STOP) + 1
        end = way * mark * max(map(abs, self.stops)) / self.steps
        if way * (stop - end) < _ON_A_STOP * self.usual:
            end = stop
        left = abs(end - factor)
        # What is left is shared out evenly, so that no sliver of a step remains.
        count = math.ceil(left / step - 0.25)
        return end if count <= 1 else factor + way * left / count

    def reach(self, factor: float) -> None:
        while self.leg < len(self.stops) and factor == self.stops[self.leg]:
            self.leg += 1
