"""The interface that every solver has. docs/architecture.md says how to add one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.display import Tabled
from fibermech.errors import AccuracyError, InputError
from fibermech.physics.material import refuse_laws
from fibermech.problem.answers import Answers, Components, Errors, FineFields
from fibermech.problem.cases import LoadCase, Loading, at_end
from fibermech.problem.checking import CaseChecker
from fibermech.problem.problem import Problem, require_specimen
from fibermech.problem.results import Result, result_on, warn_of_limits
from fibermech.problem.subsystem import by_subsystem, dofs_of
from fibermech.problem.supports import prescribed_values

from .refinement import Refined
from .spins import Spins

PEAK_STRESS_TOLERANCE = 1e-4
"""The energy error that a field is refined to before its peak stress is reported."""


class Solver(Tabled, ABC):
    """Answers load cases on one problem."""

    method: str
    """Its name under `--method`."""
    needs_fields = True
    """Whether even a summary takes a fine field."""
    _takes_cells = False
    _is_linear = True

    def __init__(self, problem: Problem) -> None:
        if not self._takes_cells:
            require_specimen(problem)
        if self._is_linear:
            refuse_laws(problem.material, "this solver")
        self.problem = problem
        self._check = CaseChecker(problem)
        self._spins = Spins(problem)
        self._components = Components(problem.groups, len(problem.material.components))
        self._batch = batch_size(problem.fine_dofs)

    def solve(self, case: LoadCase, *, tolerance: float | None = None) -> Result:
        """Solve one case.

        With a `tolerance`, iterate until the relative error in the energy norm is under it, or raise
        an `AccuracyError` that says what was reached.
        """
        return self.solve_many([case], tolerance=tolerance)[0]

    def solve_many(self, cases: Iterable[LoadCase], *, tolerance: float | None = None) -> list[Result]:
        """Solve several cases together, which is much faster than one by one."""
        results = self._answered(cases, tolerance)
        warn_of_limits(results, with_fields=self.needs_fields)
        return results

    def _answered(self, cases: Iterable[LoadCase], tolerance: float | None) -> list[Result]:
        check_tolerance(tolerance)
        loadings = list(map(self._checked, cases))
        return self._solve(loadings, tolerance) if loadings else []

    def _checked(self, case: LoadCase) -> Loading:
        """A linear, elastic answer depends only on where a history ends."""
        loading = self._check(case)
        self._spins.refuse_idle_moments(loading)
        return at_end(loading)

    def _facts(self) -> Mapping[str, Any]:
        return self.describe()

    def _for_fields(self, cases: int) -> "Solver":
        """The solver for so many cases whose fields are all wanted."""
        return self

    def describe(self) -> dict[str, Any]:
        """The head of `summary.json`."""
        return described(self.problem, self.method)

    @abstractmethod
    def _solve(self, loadings: list[Loading], tolerance: float | None) -> list[Result]:
        """Solve checked cases. `_prescribed` and `_loads` give their data, and `_results_of_fields` their results."""

    def _loads(self, loadings: Sequence[Loading]) -> list[Array]:
        return by_subsystem(self.problem.groups, [self.problem.loads.nodal(loading) for loading in loadings])

    def _prescribed(self, loadings: Sequence[Loading]) -> list[Array]:
        values = partial(prescribed_values, self.problem.network.points, self.problem.supports, self._components.width)
        return by_subsystem(self.problem.groups, list(map(values, loadings)))

    def _results_of_fields(
        self,
        loadings: Sequence[Loading],
        refined: list[Refined],
        resultants: list[Array],
        tolerance: float | None,
        refine: Callable[[Loading], Result] | None = None,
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
        values = self._components.joined([part.fields for part in refined])
        fields = FineFields(lambda: values, lambda: errors, self._why_stalled(1.0))
        probes = self.problem.sampled
        energies = [part.norms**2 / 2 for part in refined]
        if any(loading.swelling != 0 for loading in loadings):
            swellings = np.column_stack(list(map(self.problem.loads.swelling, loadings)))
            energies = [
                s.energies(part.fields, swellings) for s, part in zip(self.problem.subsystems, refined, strict=True)
            ]
        parts = [
            (energy, sums, part.fields[dofs_of(probes, len(group))])
            for part, energy, sums, group in zip(refined, energies, resultants, self.problem.groups, strict=True)
        ]
        columns = [(fields, column) for column in range(len(loadings))]
        answers = Answers.of_parts(self._components, parts, columns, None if tolerance is None else steps)
        return [result_on(self.problem, loading, answers, row, refine) for row, loading in enumerate(loadings)]

    def _why_stalled(self, reached: float) -> str:
        if reached < 1e-10:
            return "Rounding in double precision allows no less: ask for a larger tolerance."
        lengths = self.problem.structure.fibers.lengths
        return (
            f"The system is ill-conditioned; its edge lengths span a ratio of {lengths.max() / lengths.min():.1e}. "
            "Weld the shortest edges away, use shear = true, or narrow the range of the properties."
        )


def described(problem: Problem, method: str) -> dict[str, Any]:
    counts = {"nodes": len(problem.network.points), **problem._described(), "fine_dofs": problem.fine_dofs}  # noqa: SLF001
    return {"method": method, "model": problem.material.model, **counts, "coarse_dofs": None}


def unit_responses(solver: Solver, cases: Iterable[LoadCase], tolerance: float | None = None) -> list[Result]:
    """For cases whose size means nothing, and so is not warned of."""
    return solver._answered(cases, tolerance)  # noqa: SLF001


def for_fields(solver: Solver, cases: int) -> Solver:
    return solver._for_fields(cases)  # noqa: SLF001


def checked_responses(solver: Solver, loadings: list[Loading], tolerance: float | None) -> list[Result]:
    """For cases that another solver of the same problem has checked."""
    return solver._solve(loadings, tolerance)  # noqa: SLF001


def check_tolerance(tolerance: float | None) -> None:
    if tolerance is not None and not 0 < tolerance < 1:
        raise InputError(f"the tolerance is {tolerance}. Give a relative error between 0 and 1, such as 1e-6.")


def batch_size(unknowns: int) -> int:
    """How many cases' fine fields to work on at once."""
    return int(np.clip(2.5e7 // unknowns, 1, 64))


def solve_in_batches(
    solver: Solver, cases: Sequence[LoadCase], fields: bool, tolerance: float | None
) -> Iterator[Result]:
    """Each case's result, with only one batch of fine fields in memory."""
    size = batch_size(solver.problem.fine_dofs) if fields or tolerance or solver.needs_fields else len(cases)
    for start in range(0, len(cases), size):
        yield from solver.solve_many(cases[start : start + size], tolerance=tolerance)
