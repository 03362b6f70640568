"""A solver by its method's name."""

from typing import Any

from ..errors import unknown
from ..lod.build import coarse_elements, upscale
from ..problem.problem import Problem
from ..solvers.base import Solver
from ..solvers.direct import DirectSolver


def make_solver(problem: Problem, method: str, **coarse: Any) -> Solver:
    """`coarse` holds arguments of `upscale`. A method takes those that mean something to it."""
    if method == "direct":
        return DirectSolver(problem)
    if method == "fem":
        return coarse_elements(problem, cells=coarse.get("cells"))
    if method != "lod":
        raise unknown("method", method, ["lod", "direct", "fem"])
    return upscale(problem, **coarse)
