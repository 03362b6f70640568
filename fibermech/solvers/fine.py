"""What the solvers of the whole network share."""

from abc import abstractmethod

import numpy as np

from fibermech._core.arrays import Array
from fibermech.problem.cases import Loading
from fibermech.problem.results import Result
from fibermech.problem.supports import resultant_matrix

from .base import Solver
from .cells import solve_cell
from .refinement import Refined


class FineSolver(Solver):
    _takes_cells = True

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.problem!r})"

    def _solve(self, loadings: list[Loading], tolerance: float | None) -> list[Result]:
        if self.problem.ties:
            return [solve_cell(self.problem, loading, self.method, tolerance) for loading in loadings]
        results = []
        for start in range(0, len(loadings), self._batch):
            batch = loadings[start : start + self._batch]
            prescribed, loads = self._prescribed(batch), self._loads(batch)
            refined = [
                self._solve_subsystem(part, prescribed[part], loads[part], tolerance) for part in range(len(loads))
            ]
            resultants = [self._resultants(part, done.fields, loads[part]) for part, done in enumerate(refined)]
            results += self._results_of_fields(batch, refined, resultants, tolerance)
        return results

    @abstractmethod
    def _solve_subsystem(self, part: int, prescribed: Array, loads: Array, tolerance: float | None) -> Refined: ...

    def _resultants(self, part: int, fields: Array, loads: Array) -> Array:
        system = self.problem.subsystems[part]
        fixed = np.flatnonzero(system.fixed)
        nodes, components = np.divmod(fixed, len(system.components))
        held = (system.network.points[nodes], system.holder[fixed], system.components[components])
        totals = resultant_matrix(self.problem.centres, self._components.width, *held)
        return totals @ (system.apply(fields) - loads)[fixed]
