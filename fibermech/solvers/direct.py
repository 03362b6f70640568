"""The whole network, factored once, and reused for every case."""

from functools import partial
from typing import Any

import numpy as np

from fibermech._core.arrays import Array, ratio
from fibermech.errors import warn
from fibermech.problem.problem import Problem, is_network

from .cholmod import Solve, backend
from .cost import bodies_of, direct_cost
from .fine import FineSolver
from .mechanisms import refuse_mechanisms
from .refinement import Refined, refine
from .whole import factorized

_AIM = 1e-8
_ACCURACY_LOST = 1e-5


class DirectSolver(FineSolver):
    """The full network, with no upscaling.

    Each answer is checked through its residual, and refined where short edges have cost digits.

    Examples
    --------
    >>> import fibermech as fm
    >>> ends = {"cold": fm.Face("xmin"), "hot": fm.Face("xmax")}
    >>> solver = DirectSolver(fm.Problem(fm.lattice("square", 0.25), fm.Conduction(), ends))
    >>> round(solver.solve(fm.LoadCase(prescribe={"hot": {"temperature": 1}})).reactions["hot"]["heat"], 9)
    5.0
    """

    method = "direct"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        # Subsystems are factored only when they are loaded.
        for body in bodies_of(problem):
            direct_cost(body).require("the direct solver", "Use --method iterative.")
        if is_network(problem) and not problem.ties:
            refuse_mechanisms(problem.subsystems, problem.material)
        self._factors: dict[int, Solve] = {}

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"cholmod": backend()}

    def _solve_subsystem(self, part: int, prescribed: Array, loads: Array, tolerance: float | None) -> Refined:
        system = self.problem.subsystems[part]
        invert = partial(self._invert, part)
        fields = prescribed + invert(loads - system.apply(prescribed))
        refined = refine(system, invert, fields, loads, min(tolerance or _AIM, _AIM), patience=5)
        if tolerance is None and (error := ratio(refined.errors, refined.norms).max()) > _ACCURACY_LOST:
            warn(f"the direct solution is accurate only to about {error:.0e}. {self._why_stalled(error)}")
        return refined

    def _invert(self, part: int, residuals: Array) -> Array:
        if not residuals.any():
            return np.zeros(residuals.shape)
        if part not in self._factors:
            self._factors[part] = factorized(self.problem.subsystems[part])
        return self._factors[part](residuals)
