"""The solvers, by the names that `--method` uses. An analysis takes a `Method`, and asks it for solvers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fibermech._core.progress import log
from fibermech.errors import InputError, unknown, warn
from fibermech.lod.model.upscaled import UpscaledModel
from fibermech.lod.space.settings import Options, build_cost
from fibermech.lod.upscaling import build_model, coarse_elements, settings_for
from fibermech.physics.structure import Structure
from fibermech.problem.cases import LoadCase, Loading, components_of
from fibermech.problem.checking import CaseChecker
from fibermech.problem.problem import Problem, is_network
from fibermech.solvers.base import Solver
from fibermech.solvers.cost import Body, Cost, bodies_of, direct_cost, iterative_cost
from fibermech.solvers.direct import DirectSolver
from fibermech.solvers.iterative import DEFAULT_TOLERANCE, IterativeSolver

_SOLVERS: dict[str, Callable[[Problem, Options], Solver]] = {
    "lod": lambda problem, options: UpscaledModel(build_model(problem, options)),
    "direct": lambda problem, _: DirectSolver(problem),
    "iterative": lambda problem, _: IterativeSolver(problem),
    "fem": lambda problem, options: coarse_elements(problem, cells=options.cells),
}
UNESTIMATED = "plain coarse elements can be many times too stiff, and --no-fields gives no error estimate."
_MUCH_QUICKER = 2.5


@dataclass(frozen=True)
class Method:
    """A kind of solver, or "auto"; its options, of which it takes those that mean something to it; and its work."""

    name: str = "lod"
    options: Options = field(default_factory=Options)
    tolerance: float | None = None
    cases: int = 1
    acting: frozenset[int] | None = None
    """The components that the cases act on, if they are known."""

    @classmethod
    def of(cls, name: str, options: Options, tolerance: float | None, fields: bool) -> "Method":
        """For cases that are solved at once. A model whose `fields` nobody wants is built light."""
        refines = bool(tolerance)
        if name == "fem" and not fields and not refines:
            warn(UNESTIMATED)
        return cls(name, replace(options, will_be_refined=refines, fields=fields or refines), tolerance)

    def solver_for(self, problem: Problem, cases: Sequence[LoadCase]) -> Solver:
        return self.for_cases(problem, list(map(CaseChecker(problem), cases))).solver(problem)

    def for_cases(self, problem: Problem, loadings: Sequence[Loading]) -> "Method":
        acting = frozenset(component for loading in loadings for component in _acts_on(problem, loading))
        options = replace(self.options, loaded=acting) if self.options.is_one_test else self.options
        return replace(self, options=options, cases=len(loadings), acting=acting)

    def solver(self, problem: Problem) -> Solver:
        return _SOLVERS[self.chosen(problem)](problem, self.options)

    def chosen(self, problem: Problem, among: Sequence[str] = ("direct", "iterative", "lod")) -> str:
        """The method's name. Says which it is if it is chosen, and what it will take if that is long."""
        if self.name not in (*_SOLVERS, "auto"):
            raise unknown("method", self.name, [*_SOLVERS, "auto"])
        if not is_network(problem):
            if self.name == "fem":
                raise InputError(
                    "plain coarse elements are for a network. A part takes the direct or iterative method."
                )
            return "iterative" if self.name == "iterative" else "direct"
        if problem.ties:
            name = self.of_whole(problem.structure, self.cases)
            log.debug("the periodic cell is solved by the %s solver", name)
            return name
        if self.name == "fem" or not problem.groups:
            return self.name.replace("auto", "direct")
        costs = {name: self._cost(problem, name) for name in among}
        best = min(costs, key=lambda name: (not costs[name].fits, costs[name].time_for(self.cases)))
        name, advice = best if self.name == "auto" else self.name, ""
        if self.name == "auto":
            log.info("using --method %s, which is predicted to be the quickest", name)
        if costs[name].time_for(self.cases) > _MUCH_QUICKER * costs[best].time_for(self.cases):
            advice = f"--method {best} would take {costs[best].text(self.cases)}"
        if costs[name].fits:
            costs[name].announce(f"--method {name}", self.cases, advice)
        return name

    def of_whole(self, structure: Structure, solves: float = 1) -> str:
        """ "direct" or "iterative", for work that no upscaled model does. Any other name leaves the choice open."""
        if self.name not in (*_SOLVERS, "auto"):
            raise unknown("method", self.name, [*_SOLVERS, "auto"])
        if self.name == "fem":
            raise InputError("plain coarse elements cannot do this. Use the direct or the iterative method.")
        width = len(structure.material.active)
        body = Body.of(structure.network, min(width, 3) if structure.network.flat_axes.any() else width)
        costs = {"direct": direct_cost(body), "iterative": iterative_cost(body, 1e-4)}
        name = (
            self.name
            if self.name in costs
            else min(costs, key=lambda name: (not costs[name].fits, costs[name].time_for(int(solves))))
        )
        costs[name].require(f"the {name} solver", "Use --method iterative, or a smaller network.")
        return name

    def _cost(self, problem: Problem, name: str) -> Cost:
        bodies = bodies_of(problem, self.acting)
        iterative = sum((iterative_cost(body, self.tolerance or DEFAULT_TOLERANCE) for body in bodies), Cost())
        if name != "lod":
            return iterative if name == "iterative" else sum(map(direct_cost, bodies), Cost())
        built = bodies_of(problem, self.options.loaded)
        cost = build_cost(built, len(problem.network.points), settings_for(problem, self.options))
        return replace(cost, case_seconds=iterative.case_seconds) if self.tolerance else cost


def _acts_on(problem: Problem, loading: Loading) -> set[int]:
    pressed = np.flatnonzero(problem.network.frame.normal).tolist() if loading.pressure else []
    pressed += [0, 1, 2] * (loading.swelling != 0)
    return {*pressed, *components_of(loading)}
