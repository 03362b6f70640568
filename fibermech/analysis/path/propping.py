"""The tangent of a network whose bonds soften.

A falling bond has a negative stiffness, and in a large network some are always about to snap. So the matrix that is
factored has props, which make each bond's own tangent definite. Conjugate gradients take the props away again, as far
as the true tangent stays stiff along their directions.
"""

from functools import cached_property

import numpy as np

from fibermech._core.arrays import Array, Sparse, dot, ratio
from fibermech.physics.kinematics import times
from fibermech.solvers.blocks import BlockMatrix
from fibermech.solvers.truncated import Effort, Truncated

from .linearization import Linearization, Trial
from .relaxing import FORCING, relaxed

_MISJUDGED = 2e-3  # of a move's work: a bond whose energy is off by more is solved for locally
_MOST_MISJUDGED = 1000  # bonds: the worst, so that their factor stays small
_PREDICTED = 1e-4  # of the energy: about the work of the first move after a step's prediction
_FULL = Effort(tolerance=0.0, reach=1e4, most_steps=200)  # for a solve that is no move
_ROUGH = Effort(tolerance=0.02, reach=30.0, most_steps=16)  # the same, where it is costly
_MOST_ROUNDS = 8  # of those, for a rate
_LAST_ROUND = 0.02  # of the rate's energy: a round that gains less is the last
_SEARCH = Effort(tolerance=3e-3, reach=np.inf, most_steps=16)  # for a shape with no stiffness
_NOTHING = 1e-13  # of the energy


class Propped(Linearization):
    @property
    def is_surely_stable(self) -> bool:
        return super().is_surely_stable and not len(self._propped)

    def move(self, residual: Array, reach: float) -> Array:
        if self._moments.any():
            return self.solved(residual)
        return self._without(self._props * (1 - 1 / reach), residual, Effort(FORCING, 2 * np.sqrt(reach))).solution

    def rate(self, held: Array, loads: Array) -> Array:
        """Moving only the supports takes far more energy than the answer has, so one solve may leave much of that."""
        rate, trial = held, self.trial
        secant = 2 * abs(trial.energy) / trial.factor**2 if trial.factor else 0.0
        for _ in range(_MOST_ROUNDS):
            residual = loads - self.applied(rate)
            change = self.solved(residual, 1e-4)
            rate = rate + change
            energy = max(abs(float(np.vdot(rate, self.applied(rate)))), secant)
            if abs(np.vdot(change, residual)) <= _LAST_ROUND * energy:
                break
        return rate

    def applied(self, change: Array) -> Array:
        return super().applied(change) - self._widened(self._props @ self._narrowed(change))

    def moved(self, change: Array, factor: float | None = None) -> Trial:
        mesh, start, trial = self._mesh, self.trial, super().moved(change, factor)
        assert mesh.inelastic and mesh.inelastic.softening
        bonds = mesh.inelastic.softening.rows
        strained = (trial.strains - start.strains)[bonds]
        foreseen = times(self._stiffness[bonds], strained)
        errors = np.abs(dot(trial.stresses[bonds] - start.stresses[bonds] - foreseen, strained)) / 2
        energy = start.energy or trial.energy
        work = abs(np.vdot(self.residual * ~mesh.fixed, change)) if factor is None else _PREDICTED * energy
        little = max(_MISJUDGED * work, _NOTHING * energy)
        misjudged = np.flatnonzero(errors > little)
        misjudged = bonds[misjudged[np.argsort(-errors[misjudged])[:_MOST_MISJUDGED]]]
        return relaxed(mesh, trial, misjudged, little) if len(misjudged) else trial

    def softest(self) -> tuple[Array, float]:
        """With no drag: a shape along which a solve for a random load finds no stiffness, if it meets one."""
        if self.drag:
            return super().softest()
        noise = np.random.default_rng(0).standard_normal((len(self._tangents.fixed), 1))
        loads = self._props @ (noise * ratio(np.ones(1), np.sqrt(np.abs(self._props.diagonal())))[:, None])
        shape = self._without(self._props, self._widened(loads), _SEARCH).direction
        size = max(self.turns(shape).max(), np.abs(shape[:, :3]).max() / self._mesh.network.diagonal)
        if not size > 0:
            return shape, 0.0
        return shape / size, float(np.vdot(shape, self.applied(shape))) / size**2

    def _assembled(self, geometric: Array | None) -> BlockMatrix:
        mesh = self._mesh
        assert mesh.inelastic and mesh.inelastic.softening
        softening = mesh.inelastic.softening
        some, props = softening.props(self.trial.strains[softening.rows])
        is_active = mesh.is_active[softening.rows[some]]
        self._propped, self._own_props = softening.rows[some[is_active]], props[is_active]

        true = self._stiffness[self._propped]
        self._stiffness[self._propped] += self._own_props
        matrix = super()._assembled(geometric)
        self._stiffness[self._propped] = true
        return matrix

    @cached_property
    def _props(self) -> Sparse:
        return self._tangents.sparse(self._propped, self._slopes[self._propped], self._own_props)

    @property
    def _support(self) -> Sparse:
        return self._props + super()._support if self.drag else self._props

    def _inverse(self, loads: Array, tolerance: float) -> Array:
        effort = _ROUGH if self._tangents.is_costly else _FULL
        effort = effort._replace(tolerance=max(tolerance, effort.tolerance))
        return self._without(self._props, loads, effort).solution

    def _without(self, props: Sparse, loads: Array, effort: Effort) -> Truncated:
        solution, direction = self._tangents.solve_less(props, self._narrowed(loads), effort)
        return Truncated(self._widened(solution), self._widened(direction))
