"""The whole network by conjugate gradients, with no factorization of it and no build."""

import numpy as np

from fibermech._core.arrays import Array
from fibermech.problem.cases import Loading
from fibermech.problem.problem import Problem, is_network
from fibermech.problem.results import Result

from .base import PEAK_STRESS_TOLERANCE
from .cost import Cost, bodies_of, iterative_cost
from .fine import FineSolver
from .mechanisms import refuse_mechanisms
from .refinement import Refined
from .two_level import TwoLevel

DEFAULT_TOLERANCE = 1e-6


class IterativeSolver(FineSolver):
    """The full network, by two-level conjugate gradients. On thick sheets and foams it is the quickest for a few cases.

    It stops at a relative error of 1e-6 in the energy norm, or at the `tolerance` that `solve` is given.

    Examples
    --------
    >>> import fibermech as fm
    >>> ends = {"cold": fm.Face("xmin"), "hot": fm.Face("xmax")}
    >>> solver = IterativeSolver(fm.Problem(fm.lattice("square", 0.25), fm.Conduction(), ends))
    >>> round(solver.solve(fm.LoadCase(prescribe={"hot": {"temperature": 1}})).reactions["hot"]["heat"], 5)
    5.0
    """

    method = "iterative"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        sum(map(iterative_cost, bodies_of(problem)), Cost()).require("the iterative solver", "Use a smaller network.")
        if is_network(problem) and not problem.ties:
            refuse_mechanisms(problem.subsystems, problem.material, may_factor=False)
        self._levels: dict[int, TwoLevel] = {}

    def _solve(self, loadings: list[Loading], tolerance: float | None) -> list[Result]:
        tolerance = tolerance or DEFAULT_TOLERANCE
        if self.problem.structure.has_strength:
            tolerance = min(tolerance, PEAK_STRESS_TOLERANCE)
        return super()._solve(loadings, tolerance)

    def _solve_subsystem(self, part: int, prescribed: Array, loads: Array, tolerance: float | None) -> Refined:
        if not (prescribed.any() or loads.any()):
            none = np.zeros(loads.shape[1])
            return Refined(prescribed, none, none, none.astype(int))
        if part not in self._levels:
            self._levels[part] = TwoLevel(self.problem.subsystems[part])
        return self._levels[part].solve(prescribed, loads, tolerance or DEFAULT_TOLERANCE)
