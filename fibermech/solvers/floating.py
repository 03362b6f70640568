"""Solves for loads that are in balance, on a system that nothing need hold: a periodic cell, or a specimen under
traction."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, ratio
from fibermech.errors import AccuracyError
from fibermech.problem.subsystem import Subsystem

from .cholmod import Solve
from .refinement import Refined, refine
from .two_level import TwoLevel
from .whole import factorized

_FAINT = 1e-14  # of a node's own stiffness: a spring to the ground, which holds what nothing else does
TOLERANCE = 1e-4
"""In the energy norm. A modulus has the square of it."""


def faintly_held(system: Subsystem) -> Subsystem:
    """With a faint spring on every unknown, as further idle rows."""
    is_turn = system.components >= 3
    scale = system.diagonal.reshape(-1, len(is_turn)) @ np.equal.outer(is_turn, is_turn)
    scale = np.where(scale > 0, scale, scale.max(axis=0, initial=np.finfo(float).tiny))
    rows = sp.vstack([system.rows, sp.diags_array(np.sqrt(_FAINT * scale.ravel()))], format="csr")
    return replace(system, rows=rows, idle_rows=system.idle_rows + system.size)


class Floating:
    """K⁻¹ by the "direct" or the "iterative" `method`. It is prepared when it is first needed."""

    def __init__(self, system: Subsystem, method: str) -> None:
        self._system, self._method = system, method

    def solve(self, loads: Array, tolerance: float = TOLERANCE, sizes: Array | None = None) -> Refined:
        """An error is refused if it is large against the answer, and against any `sizes` too."""
        held, inverse = self._prepared
        if isinstance(inverse, TwoLevel):
            found = inverse.solve(np.zeros(loads.shape), loads, tolerance)
        else:
            found = refine(held, inverse, inverse(loads), loads, min(tolerance, 1e-7), patience=5)
        error = ratio(found.errors, np.maximum(found.norms, 0 if sizes is None else sizes)).max()
        if not error <= 30 * max(tolerance, TOLERANCE):
            remedy = "Try the other, or weld the shortest edges."
            raise AccuracyError(f"the {self._method} solver stopped at an error of {error:.1e}. {remedy}", error)
        return found

    @cached_property
    def _prepared(self) -> tuple[Subsystem, Solve]:
        held = faintly_held(self._system)
        return held, factorized(held) if self._method == "direct" else TwoLevel(held)
