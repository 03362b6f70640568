"""What a solve will take, predicted from the network's shape alone. It is good to a factor of about two.

Times are those of the benchmarks' machine, so that what is chosen by them is the same on every machine.
"""

from dataclasses import dataclass

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.memory import usable_memory
from fibermech._core.progress import log
from fibermech.errors import InputError
from fibermech.network.graph import Network
from fibermech.problem.problem import Problem

OPERATIONS_A_SECOND = 5e10
LONG = 20.0
"""Seconds of work, from which on it is announced."""
_LEAST_CUT = 0.5  # the smallest cut through a network has this share of the edges that a plane meets
_LEAST_CUT_OF_PAPER = 0.72
_DOUBT = 1.25  # a prediction may be this much too high, so only work beyond that is refused
_HELD = 900  # bytes an unknown: the network, its strain rows and its matrix


@dataclass(frozen=True)
class Cost:
    seconds: float = 0.0
    memory: float = 0.0
    disk: float = 0.0
    case_seconds: float = 0.0

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(*(mine + theirs for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True)))

    def time_for(self, cases: int) -> float:
        return self.seconds + cases * self.case_seconds

    @property
    def fits(self) -> bool:
        return self.memory <= usable_memory()

    def text(self, cases: int = 1) -> str:
        seconds = self.time_for(cases)
        time = f"{max(seconds, 1):.0f} s" if seconds < 100 else f"{seconds / 60:.0f} min"
        disk = f", with {self.disk / 1e9:.2g} GB on disk" if self.disk else ""
        return f"about {time} and {self.memory / 1e9:.2g} GB of memory{disk}"

    def require(self, work: str, remedy: str) -> None:
        """Refuse what will surely not fit."""
        if self.memory > _DOUBT * usable_memory():
            raise InputError(f"{work} needs {self.text()}, and there are {usable_memory() / 1e9:.3g} GB. {remedy}")

    def announce(self, work: str, cases: int = 1, advice: str = "") -> None:
        if self.time_for(cases) > LONG:
            ending = f". {advice}" if advice else ""
            log.info("%s will take %s on two cores%s", work, self.text(cases), ending)


@dataclass(frozen=True, eq=False)
class Body:
    """A box that is evenly filled with `unknowns`. A cut across each of its axes goes through `cuts` of them."""

    unknowns: float
    cuts: Array

    @classmethod
    def of(cls, network: Network, width: int, reach: int = 1) -> "Body":
        """With `reach` 2, the matrix couples nodes that are two edges apart."""
        nodes = len(network.points)
        is_paper = network.frame.dimension == 3 and network.frame.is_sheet
        share = _LEAST_CUT_OF_PAPER if is_paper else _LEAST_CUT
        nodes_cut = np.minimum(network.crossings * reach, nodes)
        return cls(nodes * width, nodes_cut * width * share)

    def part(self, shares: Array) -> "Body":
        """A box with these shares of the sides."""
        volume = float(np.prod(shares))
        return Body(self.unknowns * volume, self.cuts * volume / shares)

    def dissected(self, walls: Array | float = 0.0, levels: int = 64) -> tuple[float, float]:
        """The operations and the entries of a factor by nested dissection. Each axis has `walls` that are kept."""
        operations, entries = 0.0, 0.0
        parts = np.ones(len(self.cuts))
        left = self.unknowns
        for _ in range(levels):
            box = self.part(1 / parts)
            axis = int(box.cuts.argmin())
            count = parts.prod()
            cut = min(box.cuts[axis] + 1, left / count)
            rim = float(box.cuts @ (2 + (walls - 2) / parts))
            rim = min(rim, 4 * box.unknowns**0.85)
            operations += count * cut * (cut**2 / 3 + cut * rim + rim**2)
            entries += count * cut * (cut / 2 + rim)
            left -= count * cut
            parts[axis] *= 2
            if left < 1:
                break
        return operations, entries


def bodies_of(problem: Problem, loaded: frozenset[int] | None = None) -> list[Body]:
    """One for each subsystem, or for those with some of the `loaded` components."""
    groups = [group for group in problem.groups if not loaded or loaded & set(group)]
    return [Body.of(problem.network, len(group), reach_of(problem)) for group in groups]


def reach_of(problem: Problem) -> int:
    """How many edges apart the nodes of a row can be."""
    return 2 if problem.material.model == "fiber" else 1


def direct_cost(body: Body) -> Cost:
    operations, entries = body.dissected()
    seconds = operations / OPERATIONS_A_SECOND + 4e-6 * body.unknowns + 1e-8 * entries
    memory = 8.5 * entries + _HELD * body.unknowns
    case_seconds = 8e-10 * entries + 2e-7 * body.unknowns
    return Cost(seconds, memory, case_seconds=case_seconds)


def iterative_cost(body: Body, tolerance: float = 1e-6) -> Cost:
    steps = 8 * np.log10(1 / tolerance)
    case_seconds = 6e-8 * steps * body.unknowns
    seconds = 1.0 + 3e-6 * body.unknowns + 1.5 * case_seconds
    memory = (_HELD + 550) * body.unknowns
    return Cost(seconds, memory, case_seconds=case_seconds)
