"""How a path is to be followed."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

from fibermech.errors import InputError
from fibermech.solvers.base import check_tolerance

DEFAULT_STEPS, DEFAULT_STOP = 10, 0.05
_MOST_STEPS = 10_000


@dataclass(frozen=True, kw_only=True)
class Settings:
    is_large: bool
    """Whether displacements are: corotational elements, or else linear ones."""
    breaks: bool = False
    past_buckling: bool = False
    method: str = "auto"
    steps: int = DEFAULT_STEPS
    tolerance: float | None = None
    batch: int = 1
    stop: float = DEFAULT_STOP

    def __post_init__(self) -> None:
        if not _is_whole(self.steps, _MOST_STEPS):
            raise InputError(f"steps is {self.steps}. It must be a whole number from 1 to {_MOST_STEPS:,}.")
        if not _is_whole(self.batch, float("inf")):
            raise InputError(f"the batch is {self.batch}. It must be a whole number, 1 or more.")
        if not 0 <= self.stop < 1:
            raise InputError(f"stop is {self.stop:g}. It must be from 0 to under 1.")
        if self.past_buckling and not self.is_large:
            raise InputError("only large displacements can go past buckling. Add --nonlinear.")
        check_tolerance(self.tolerance)
        object.__setattr__(self, "steps", int(self.steps))
        object.__setattr__(self, "batch", int(self.batch))


def _is_whole(number: Any, most: float) -> bool:
    return isinstance(number, Real) and 1 <= float(number) <= most and float(number).is_integer()
