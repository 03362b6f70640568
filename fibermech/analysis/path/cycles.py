"""What a history's curve shows of its cycles."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from fibermech._core.arrays import Array

_UNLOADED = 1e-5  # of the largest force


def cycles_of(curve: Mapping[str, Array]) -> dict[str, float]:
    """The displacement at which the force last came back to nothing, and the last loop's area, if there are any."""
    moves, forces = curve["displacement"], curve["force_along"]
    ways = np.sign(np.diff(curve["load_factor"]))
    steps = np.flatnonzero(ways)
    turns = steps[1:][ways[steps[1:]] != ways[steps[:-1]]]
    if not len(turns):
        return {}
    found = {}
    signs = np.sign(forces) * (np.abs(forces) > _UNLOADED * np.abs(forces).max())
    crossings = np.flatnonzero((signs[:-1] != 0) & (signs[1:] != signs[:-1]))
    if len(crossings := crossings[crossings >= turns[0]]):
        row = crossings[-1]
        found["permanent_set"] = float(_between(moves, row, forces[row] / (forces[row] - forces[row + 1])))
    for start, turn in reversed(list(pairwise(turns))):
        if (area := _loop(curve, start, turn, -ways[start])) is not None:
            return found | {"loop_area": area}
    return found


def _loop(curve: Mapping[str, Array], start: int, turn: int, way: float) -> float | None:
    """The work from a turning point, past the next, and back to the same factor."""
    factors, moves, forces = curve["load_factor"], curve["displacement"], curve["force_along"]
    back = np.flatnonzero(way * (factors[turn:] - factors[start]) >= -1e-12 * np.abs(factors).max())
    if not len(back):
        return None
    row = turn + back[0] - 1
    share = (factors[start] - factors[row]) / (factors[row + 1] - factors[row])
    moves, forces = (np.append(column[start : row + 1], _between(column, row, share)) for column in (moves, forces))
    return float(np.diff(moves) @ (forces[1:] + forces[:-1]) / 2)


def _between(column: Array, row: int, share: float) -> float:
    return column[row] + share * (column[row + 1] - column[row])
