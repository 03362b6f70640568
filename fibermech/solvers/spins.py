"""Hinges may leave a node free to spin. That is no mechanism until a moment acts on it."""

from functools import cached_property

import numpy as np

from fibermech._core.arrays import Array
from fibermech.errors import MechanismError
from fibermech.problem.cases import Loading
from fibermech.problem.problem import Problem, is_network

from .mechanisms import idle_spin

_NO_WORK = 1e-7  # of the most that a moment could do on the spin


class Spins:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def refuse_idle_moments(self, loading: Loading) -> None:
        for (place, component), moment in loading.forces.items():
            if component < 3 or not is_network(self._problem) or self.idle is None:
                continue
            spins = self.idle[self._problem.places[place]]
            work = sum(total * spins[:, c] for (at, c), total in loading.forces.items() if at == place)
            if np.abs(work).max() > _NO_WORK * np.abs(self.idle).max() * abs(moment):
                raise MechanismError(
                    f'the moment on "{place}" acts on a node that its hinges leave free to spin: that is a mechanism. '
                    "Release fewer ends there, or apply forces."
                )

    @cached_property
    def idle(self) -> Array | None:
        """By node and component: a random one of the spins, if there can be any."""
        problem = self._problem
        released = [getattr(problem.material, name, None) for name in ("hinges", "torque_free")]
        if all(value is None for value in released) and not problem.material.bonds:
            return None
        spins = np.zeros((len(problem.network.points), len(problem.material.components)))
        for system in problem.subsystems:
            if system.hinged is not None:
                spins[:, system.components] = idle_spin(system).reshape(len(spins), -1)
        return spins
