"""The supports' motions and the loads that a model takes, each with a range that suits it."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from fibermech.errors import InputError
from fibermech.physics.material import LOAD_OF
from fibermech.problem.checking import CaseChecker
from fibermech.problem.problem import Problem
from fibermech.problem.results import watched_motion
from fibermech.solvers.base import Solver, unit_responses
from fibermech.study.cases import cases_from_tables
from fibermech.study.schema import CaseTable

_MOTION = 2e-3  # of the size: about how far the end of each range moves the network
_ROUND = np.array([1, 2, 5, 10])


def controls_of(model: Solver) -> list[dict[str, Any]]:
    """Each has its `path` in a case's table, and the `limit` of its range."""
    problem, check = model.problem, CaseChecker(model.problem)
    wanted = 1.0 if len(problem.material.components) == 1 else _MOTION * problem.network.diagonal
    paths, cases = [], []
    for path in _paths(problem):
        with suppress(InputError):  # it does not take this one
            (case,) = cases_from_tables({"unit": CaseTable(**_table(path))}, problem, folder=None)
            check(case)
            paths.append(path)
            cases.append(case)
    motions = map(watched_motion, unit_responses(model, cases))
    return [
        {"path": path, "limit": _rounded(wanted / motion)}
        for path, motion in zip(paths, motions, strict=True)
        if motion
    ]


def _paths(problem: Problem) -> Iterator[list[str]]:
    names, active = problem.material.components, problem.material.active
    loads = [LOAD_OF[name] for name in active if not name.startswith("r")]
    for name, support in () if problem.is_free else problem.supports.items():
        kind = "prescribe" if len(names) == 1 else "move"
        yield from ([kind, name, names[c]] for c in support.components if names[c] in active)
    for name in (name for name in problem.regions if name not in problem.supports):
        yield from (["force", name, load] for load in loads)
    yield from (["line_load", load] for load in loads)
    if len(names) > 1:
        yield ["pressure"]
        yield from (["gravity", axis] for axis in "xyz" if problem.material.density is not None)
    if problem.material.swells:
        yield ["swelling"]


def _table(path: list[str]) -> Any:
    """Of the case with a unit of one control."""
    if path[0] == "gravity":
        return {"gravity": [float(axis == path[1]) for axis in "xyz"]}
    return _table_of(path)


def _table_of(keys: list[str]) -> Any:
    return {keys[0]: _table_of(keys[1:])} if keys else 1.0


def _rounded(value: float) -> float:
    decade = 10 ** np.floor(np.log10(value))
    return float(f"{decade * _ROUND[np.abs(np.log(_ROUND * decade / value)).argmin()]:.1g}")
