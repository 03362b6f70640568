"""What each of the laboratory's tests solves, and what it measures. The commands and Python share these."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

from fibermech._core.progress import log
from fibermech.errors import InputError
from fibermech.physics.material import at_first, laws_of
from fibermech.problem.cases import LoadCase
from fibermech.problem.problem import Problem
from fibermech.problem.results import Result
from fibermech.solvers.base import Solver, unit_responses

from .bending import BendingTest
from .methods import Method
from .path.settings import Settings
from .specimen import Specimen

Measure: TypeAlias = Callable[[Result], dict[str, Any]]
"""What a test adds to a case's summary."""
Adapt: TypeAlias = Callable[[Solver, float | None], LoadCase]
"""For a test whose one case depends on the specimen's stiffness: that case, from a solver and the tolerance."""


@dataclass(frozen=True)
class Trial:
    problem: Problem
    case: LoadCase
    measure: Measure | None
    settings: Settings | None
    """If it goes in steps."""
    adapt: Adapt | None = None


def check_strain(strain: float, name: str = "strain") -> None:
    if not strain or not math.isfinite(strain):
        raise InputError(f"{name} is {strain}. Give a finite number other than zero.")


def pulled(specimen: Specimen, strain: float, settings: Settings | None, fields: bool) -> Trial:
    if settings and settings.is_large and strain > 0:  # some fibers of any network buckle as it is pulled
        settings = replace(settings, past_buckling=True)
    if settings and settings.is_large and getattr(specimen.material, "planar", False):
        log.info("the flat network is kept in its plane, and so cannot wrinkle")
    measure = None if settings and settings.breaks else partial(specimen.tensile_values, strain=strain, fields=fields)
    return Trial(specimen.problem, specimen.stretched(strain, "tensile"), measure, settings)


def pressed(specimen: Specimen, case: LoadCase, settings: Settings | None, fields: bool) -> Trial:
    return Trial(specimen.problem, case, partial(specimen.lateral_values, fields=fields), settings)


def bent(specimen: Specimen, deflection: float, settings: Settings | None) -> Trial:
    test = BendingTest(specimen, deflection)
    if settings is None:
        return Trial(specimen.problem, test.lifted, test.values, None, test.balanced)
    problem, case = test.pivoted()
    if laws_of(problem.material):
        test = BendingTest(replace(specimen, material=at_first(specimen.material, "the bending stiffness")), deflection)
    straight = test.specimen.problem  # the stiffnesses are those of its small deflections
    solver = Method(Method(settings.method).of_whole(straight.structure)).solver(straight)
    small = test.values(unit_responses(solver, [test.balanced(solver, None)])[0])
    return Trial(problem, case, lambda result: small | test.force(result), settings)
