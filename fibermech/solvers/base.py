"""The one `solve` that the direct solver and the upscaled model share."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..errors import AccuracyError, InputError
from ..problem.cases import LoadCase, Loading
from ..problem.loads import CaseChecker, nodal_loads, prescribed_values
from ..problem.problem import Problem
from ..problem.results import Answers, Errors, FineFields, Result
from ..support.arrays import Array
from .refinement import Refined

PEAK_STRESS_TOLERANCE = 1e-4
"""The energy error that a field is refined to before its peak stress is reported."""


class Solver(ABC):
    """Answers load cases on one problem."""

    method: str

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._check = CaseChecker(problem)

    def solve(self, case: LoadCase, *, tolerance: float | None = None) -> Result:
        """Solve one case.

        With a `tolerance`, iterate until the relative error in the energy norm is under it, or raise
        an `AccuracyError` that says what was reached.
        """
        return self.solve_many([case], tolerance=tolerance)[0]

    def solve_many(self, cases: Iterable[LoadCase], *, tolerance: float | None = None) -> list[Result]:
        """Solve several cases together, which is much faster than one by one."""
        check_tolerance(tolerance)
        loadings = [self._check(case) for case in cases]
        return self._solve(loadings, tolerance) if loadings else []

    def describe(self) -> dict[str, Any]:
        """The head of `summary.json`."""
        network = self.problem.network
        return {
            "method": self.method,
            "model": self.problem.material.model,
            "nodes": len(network.points),
            "edges": len(network.edges),
            "fine_dofs": self.problem.fine_dofs,
            "coarse_dofs": None,
        }

    @property
    def _batch(self) -> int:
        """How many cases' fine fields to work on at once."""
        return int(np.clip(2.5e7 // self.problem.fine_dofs, 1, 64))

    @abstractmethod
    def _solve(self, loadings: list[Loading], tolerance: float | None) -> list[Result]: ...

    def _loads(self, loadings: Sequence[Loading]) -> list[Array]:
        return self._by_subsystem([nodal_loads(self.problem, loading) for loading in loadings])

    def _prescribed(self, loadings: Sequence[Loading]) -> list[Array]:
        return self._by_subsystem([prescribed_values(self.problem, loading) for loading in loadings])

    def _by_subsystem(self, fields: list[Array]) -> list[Array]:
        return [np.column_stack([field[:, group].ravel() for field in fields]) for group in self.problem.groups]

    def _results_of_fields(
        self, loadings: Sequence[Loading], refined: list[Refined], resultants: list[Array], tolerance: float | None
    ) -> list[Result]:
        """Results from fields that were iterated on the fine network."""
        errors = Errors(np.array([part.errors for part in refined]), np.array([part.norms for part in refined]))
        reached = errors.by_subsystem.max(axis=0)
        steps = np.max([part.steps for part in refined], axis=0)
        if tolerance is not None and not reached.max() <= tolerance:
            worst = int(reached.argmax())
            label = f'case "{loadings[worst].name}": ' if loadings[worst].name else ""
            raise AccuracyError(
                f"{label}the tolerance {tolerance:g} was not reached: the error stopped falling at "
                f"{reached[worst]:.1e}, after {steps[worst]} iterations. {self._why_stalled(reached[worst])}",
                float(reached[worst]),
            )
        fields = FineFields(
            self.problem, lambda: [part.fields for part in refined], lambda _: errors, self._why_stalled(1.0)
        )
        probes = list(self.problem.probes.values())
        parts = [
            (part.norms**2 / 2, sums, part.fields[dofs_of(probes, len(group))])
            for part, sums, group in zip(refined, resultants, self.problem.groups, strict=True)
        ]
        columns = [(fields, column) for column in range(len(loadings))]
        answers = Answers.of_parts(self.problem, parts, columns, None if tolerance is None else steps)
        return [Result(self.problem, loading, answers, row) for row, loading in enumerate(loadings)]

    def _why_stalled(self, reached: float) -> str:
        if reached < 1e-10:
            return "Rounding in double precision allows no less: ask for a larger tolerance."
        lengths = self.problem.network.lengths
        return (
            f"The system is ill-conditioned; its edge lengths span a ratio of {lengths.max() / lengths.min():.1e}. "
            "Weld the shortest edges away, use shear = true, or narrow the range of the properties."
        )


def check_tolerance(tolerance: float | None) -> None:
    if tolerance is not None and not 0 < tolerance < 1:
        raise InputError(f"the tolerance is {tolerance}. Give a relative error between 0 and 1, such as 1e-6.")


def dofs_of(nodes: Sequence[int] | Array, width: int) -> Array:
    """The unknowns of some nodes, in a subsystem with `width` components."""
    return (np.asarray(nodes, int)[:, None] * width + np.arange(width)).ravel()
