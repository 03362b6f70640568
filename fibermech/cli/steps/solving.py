"""Solving a command's cases, and writing what comes of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fibermech._core.progress import log, track
from fibermech.analysis.methods import UNESTIMATED, Method
from fibermech.analysis.trials import Adapt, Measure
from fibermech.cli import options as o
from fibermech.errors import located, warn
from fibermech.lod.space.settings import Options
from fibermech.problem.cases import LoadCase, Loading
from fibermech.problem.checking import CaseChecker
from fibermech.problem.problem import Problem, is_network
from fibermech.report.fields import write_fields
from fibermech.report.summary import write_summary
from fibermech.solvers.base import Solver, check_tolerance, for_fields, solve_in_batches

from .outputs import check_folder


def method_of(
    asked: o.Solving, study: Mapping[str, Any], problem: Problem, fields: bool, scheduler: str | None = None
) -> Method:
    """The command line's options win over the `study`'s."""
    name = asked.method or o.MethodName.lod
    given = o.given(
        asked.cells, layers=asked.layers, accuracy=asked.accuracy, workers=asked.workers, scheduler=scheduler
    )
    if name in ("direct", "iterative"):
        o.unused(f"--method {name}", **given)
    elif problem.ties or not is_network(problem):
        o.unused("a periodic cell" if problem.ties else "a part", **given)
    elif name == "fem":
        o.unused("--method fem", **{key: value for key, value in given.items() if key != "cells"})
    return Method.of(name, Options(**{**study, **given}), asked.tolerance, fields)


@dataclass(frozen=True)
class Run:
    problem: Problem
    cases: Sequence[LoadCase]
    source: Path
    """The file that has the cases."""
    results: o.Output
    tolerance: float | None

    def solve(
        self, method: Method | Solver, measure: Measure | None = None, adapt: Adapt | None = None
    ) -> dict[str, Any]:
        """The summary. Whatever can be refused is refused before the solver is made."""
        loadings = self._check()
        folder, fields = self.results.output, self.results.fields
        with located(self.source):
            solver = (
                method if isinstance(method, Solver) else method.for_cases(self.problem, loadings).solver(self.problem)
            )
            if solver is method and solver.method == "fem" and not fields and not self.tolerance:
                warn(UNESTIMATED)
            if fields:
                solver = for_fields(solver, len(loadings))
            cases = [adapt(solver, self.tolerance)] if adapt else self.cases
            solved = solve_in_batches(solver, cases, fields, self.tolerance)
            if folder and fields:
                solved = write_fields(solved, cases, folder, self.results.form)
            else:
                solved = track(solved, "Cases", len(cases))
            entries = {result.name: (measure(result) if measure else {}) | result.summary(fields) for result in solved}
            summary = solver.describe() | {"cases": entries}
            if folder:
                write_summary(summary, folder)
                log.info("results are in %s", folder)
        return summary

    def _check(self) -> list[Loading]:
        check_tolerance(self.tolerance)
        if not self.results.fields and self.problem.structure.has_strength:
            log.warning("a strength needs the fine field, so --no-fields reports no failure. Leave --no-fields out")
        checker = CaseChecker(self.problem)
        with located(self.source):
            loadings = list(map(checker, track(self.cases, "Checking the cases", len(self.cases))))
        if self.results.output:
            form = self.results.form.value if self.results.fields else None
            check_folder(self.results.output, [case.name for case in self.cases], form)
        return loadings
