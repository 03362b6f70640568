"""Iterating to estimate an error, or to remove it.

Whatever is reported comes from a residual that was computed anew through B, and so is true of the field itself, down to
rounding.
"""

from dataclasses import dataclass, replace

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.progress import track
from fibermech.problem.subsystem import Subsystem

from .conjugate import ConjugateGradients, Operator, Preconditioner

_MAX_STEPS = 2000
_MAX_ESTIMATE_STEPS = 60
_SETTLED = 0.3  # an estimate is taken when a step gains less than this share of the mean step


@dataclass(frozen=True)
class Refined:
    fields: Array
    errors: Array
    norms: Array
    steps: Array


def estimate(system: Subsystem, precondition: Preconditioner, fields: Array, loads: Array) -> tuple[Array, Array]:
    """Lower bounds of the fields' errors in the energy norm, and the norms of the true solutions.

    The steps of conjugate gradients are K-orthogonal, so their squares add up towards the squared
    error. On a dense network the first step has nearly all of it; a sparse one takes more.
    """
    iteration = ConjugateGradients(system, precondition, fields, loads)
    rounding = iteration.rounding()
    total, active = np.zeros(fields.shape[1]), np.ones(fields.shape[1], bool)
    for _ in range(_MAX_ESTIMATE_STEPS):
        iteration.look()
        gain = iteration.step(active)
        total += gain
        active &= (gain > _SETTLED * total / len(iteration.alphas)) & (total > (1e-4 * rounding) ** 2)
        if not active.any():
            break
    errors, norms = np.sqrt(total), system.norms(iteration.fields)
    return np.where(np.maximum(errors, norms) < rounding, 0.0, errors), norms


def refine(
    system: Operator,
    precondition: Preconditioner,
    fields: Array,
    loads: Array,
    tolerance: float,
    patience: int = 25,
    quick: Preconditioner | None = None,
    most: int | None = None,
) -> Refined:
    """Iterate until each relative error is under `tolerance`, or has not halved in `patience` steps."""
    iteration = ConjugateGradients(system, precondition, fields, loads, quick)
    count = fields.shape[1]
    most = most or _MAX_STEPS
    bounds = np.zeros((count, 2))
    active = np.ones(count, bool)
    steps = np.zeros(count, int)
    best, best_step = np.full(count, np.inf), np.zeros(count, int)

    def unfinished(step: int, anew: bool, columns: Array) -> Array:
        iteration.look(anew)
        bounds[columns] = [iteration.error(column) for column in np.flatnonzero(columns).tolist()]
        if anew:
            bounds[np.maximum(bounds[:, 0], iteration.norms) <= iteration.rounding()] = 0
        improved = iteration.products[-1] < best / 4
        best[improved] = iteration.products[-1][improved]
        best_step[improved] = steps[active] = step
        # Until a few steps have shown the spectrum, only a residual far under the tolerance will do.
        error = bounds[:, 1] * (1.0 if step >= 3 else 50.0)
        is_falling = step - best_step < max(patience, step // 2)
        return columns & (error > tolerance * iteration.norms) & is_falling & (step < most)

    for step in track(range(most + 1), "Iterating", None):
        is_quick = bool(step and iteration.quick)
        active = unfinished(step, not is_quick, active)
        if is_quick and not active.any():  # the quick product may have drifted from the true one
            active = unfinished(step, True, np.ones(count, bool))
            iteration.quick = None
            if active.any():
                rest = refine(system, precondition, iteration.fields, loads, tolerance, patience, None, most)
                return replace(rest, steps=rest.steps + steps)
        if not active.any():
            break
        iteration.step(active)
    return Refined(iteration.fields, bounds[:, 0], iteration.norms, steps)
