"""Conjugate gradients on a matrix that may be indefinite, and is definite with some props (after Steihaug)."""

from typing import NamedTuple

import numpy as np

from fibermech._core.arrays import Array, Sparse

from .blocks import BlockMatrix
from .conjugate import Preconditioner
from .supernodal.factor import NotDefiniteError

_LONGEST_CUT = 30.0  # times what the props would allow


class Effort(NamedTuple):
    tolerance: float
    reach: float = np.inf
    """How many times further a step may go than the props would let it."""
    most_steps: int = 1500


class Truncated(NamedTuple):
    solution: Array
    direction: Array
    """Of the last step."""


def truncated_solve(
    propped: BlockMatrix,
    props: Sparse | None,
    precondition: Preconditioner,
    loads: Array,
    effort: Effort,
    patience: int,
) -> Truncated:
    """Solve for one column with the `propped` matrix less its `props`, until `patience` steps have gained little.

    A step that would go beyond its reach is cut short, and is the last; with no bound, it is left out. So the
    solution always leads downhill.
    """
    tolerance, reach, most_steps = effort
    solution, direction, image = np.zeros((3, *loads.shape))
    residual, curvature, gains = loads.copy(), 1.0, [0.0]
    for _ in range(most_steps):
        search = precondition(residual)
        direction = search - float(np.vdot(search, image)) / curvature * direction
        image = propped @ direction
        slope, stiffness = float(np.vdot(residual, direction)), float(np.vdot(direction, image))
        if stiffness < 0:
            raise NotDefiniteError
        if stiffness == 0:
            break
        if props is not None:
            image -= props @ direction
        curvature = float(np.vdot(direction, image))
        if curvature <= stiffness / reach:
            last = min(reach, _LONGEST_CUT) * slope / stiffness if np.isfinite(reach) else 0.0
            return Truncated(solution + last * direction, direction)
        solution += slope / curvature * direction
        residual -= slope / curvature * image
        gains.append(slope**2 / curvature)
        if sum(gains[-max(patience, len(gains) // 10) :]) <= tolerance**2 * sum(gains):
            break
    return Truncated(solution, direction)
