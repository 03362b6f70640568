"""Solves for loads that are in balance, on a system that nothing need hold: a periodic cell, or a specimen under
traction."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, ratio
from fibermech.errors import AccuracyError
from fibermech.problem.subsystem import Subsystem

from .refinement import Refined, refine
from .two_level import TwoLevel
from .whole import factorized

_FAINT = 1e-14  # of a node's own stiffness: a spring to the ground, which holds what nothing else does
_TOLERANCE = 1e-4  # in the energy norm; a modulus has the square of it


def faintly_held(system: Subsystem) -> Subsystem:
    """With a faint spring on every unknown, as further idle rows."""
    is_turn = system.components >= 3
    scale = system.diagonal.reshape(-1, len(is_turn)) @ np.equal.outer(is_turn, is_turn)
    scale = np.where(scale > 0, scale, scale.max(axis=0, initial=np.finfo(float).tiny))
    rows = sp.vstack([system.rows, sp.diags_array(np.sqrt(_FAINT * scale.ravel()))], format="csr")
    return replace(system, rows=rows, idle_rows=system.idle_rows + system.size)


def responses(system: Subsystem, loads: Array, method: str, sizes: Array | None = None) -> Array:
    """K⁻¹ f by the "direct" or the "iterative" `method`. An error is measured against `sizes`, if those are larger."""
    return refined_responses(system, loads, method, _TOLERANCE, sizes).fields


def refined_responses(
    system: Subsystem, loads: Array, method: str, tolerance: float, sizes: Array | None = None
) -> Refined:
    held = faintly_held(system)
    if method == "direct":
        solve = factorized(held)
        found = refine(held, solve, solve(loads), loads, min(tolerance, 1e-7), patience=5)
    else:
        found = TwoLevel(held).solve(np.zeros(loads.shape), loads, tolerance)
    error = ratio(found.errors, np.maximum(found.norms, 0 if sizes is None else sizes)).max()
    if not error <= 30 * max(tolerance, _TOLERANCE):
        raise AccuracyError(
            f"the {method} solver stopped at an error of {error:.1e}. Try the other, or weld the shortest edges.", error
        )
    return found
