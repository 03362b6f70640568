"""Where a model's stored samples do not show its error as they are."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, column_dot
from fibermech.lod.build.iterated import pilot_cases
from fibermech.lod.space.loads import LoadSpace
from fibermech.problem.subsystem import Subsystem
from fibermech.solvers.refinement import estimate
from fibermech.solvers.two_level import TwoLevel

from .coarse_system import CoarseSystem

_MOST_CANCELLED = 1e11  # the stiffest members' energy, if they alone moved, over a field's own
_OVERLAP = 2.25  # the square of a sum of hats, over the sum of their squares
_SCATTER = 1.5  # the most that the cases' scales may differ by, for one scale to serve them all
_MEASURABLE = 1e-5  # a smaller relative error is rounding
_MARGIN = 1.05  # the measured error is a lower bound


def loses_digits(coarse: CoarseSystem, system: Subsystem | Array) -> bool:
    """Whether rounding may cost an answer more than a hundredth of a percent. The samples cannot see that.

    In place of the system, the hats' sizes by its diagonal will do.
    """
    known = np.zeros((coarse.basis.shape[1] - coarse.free, 1))
    known[coarse.lift_count :] = 1  # loads, which find the softest way to bend
    coefficients, forces, _ = coarse.complete(known)
    if isinstance(system, Subsystem):
        size = system.diagonal @ coarse.basis.expand(coefficients) ** 2
    else:
        size = _OVERLAP * system @ coefficients**2
    return not (size <= _MOST_CANCELLED * column_dot(coefficients, forces)).all()


def calibrated(coarse: CoarseSystem, system: Subsystem, loads: LoadSpace) -> CoarseSystem:
    """An iterated basis has samples of its last steps. Scale them to the errors of a few cases, measured in full.

    The supports' motions get one scale, and the loads another. If either does not fit, the samples are dropped.
    """
    assert coarse.estimator
    lifts = coarse.lift_count
    count = coarse.basis.shape[1] - coarse.free
    pilots = pilot_cases(coarse.columns, loads.size)[coarse.free :]
    axes = int((system.components < 3).sum())
    known = pilots[:, pilots.any(axis=0)]
    if len(np.unique(coarse.columns.supports[coarse.free :])) == 1:  # a translation of it strains nothing
        known = np.random.default_rng(0).standard_normal(known.shape) * (known != 0)
    lines = np.zeros((count, axes))
    lines[lifts : lifts + axes * loads.grid.vertex_count] = np.repeat(np.eye(axes), loads.grid.vertex_count, axis=0)
    is_load = np.arange(known.shape[1] + axes) >= known.shape[1]
    known = np.hstack([known, lines])
    fields = coarse.basis.expand(coarse.coefficients(known))
    errors, norms = estimate(system, TwoLevel(system).balanced, fields, loads.matrix() @ known[lifts:])

    samples = coarse.summarize(np.eye(count)).samples
    split = coarse.estimator.starts[1]
    is_measured = errors > _MEASURABLE * norms
    for family, columns in ((~is_load, slice(lifts)), (is_load, slice(lifts, None))):
        cases = family & is_measured
        scales = errors[cases] / np.linalg.norm(samples[:split] @ known[:, cases], axis=0)
        if not cases.any() or not scales.max() < _SCATTER * scales.min():
            return replace(coarse, estimator=None)
        samples[:split, columns] *= _MARGIN * np.sqrt(scales.max() * scales.min())
    matrix = sp.csr_array(np.pad(samples, ((0, 0), (coarse.free, 0))))
    return replace(coarse, estimator=replace(coarse.estimator, matrix=matrix))
