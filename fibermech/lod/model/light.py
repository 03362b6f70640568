"""A light model has no basis. It keeps what its summaries need, and turns to its network for anything else."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array
from fibermech._core.progress import log
from fibermech.lod.space.basis import Basis
from fibermech.lod.space.hats import Columns
from fibermech.problem.cases import Loading
from fibermech.problem.problem import Problem
from fibermech.problem.results import Result
from fibermech.solvers.base import Solver, checked_responses
from fibermech.solvers.cost import Cost, bodies_of, direct_cost, iterative_cost
from fibermech.solvers.direct import DirectSolver
from fibermech.solvers.iterative import IterativeSolver

from .coarse_system import CoarseSystem


def condensed(coarse: CoarseSystem) -> CoarseSystem:
    """With its free functions eliminated: each function that is left is the whole answer to one known coefficient."""
    response = coarse.with_response().response
    if response is None:
        return replace(coarse, basis=Basis(coarse.basis.shape, list))
    columns, free = coarse.columns, coarse.free
    work = response.coefficients.T @ coarse.work[:free] + coarse.work[free:].toarray()
    samples = response.samples.astype(np.float32)
    return CoarseSystem(
        Columns(columns.vertices[free:], columns.components[free:], columns.supports[free:]),
        Basis((coarse.basis.shape[0], len(work)), list),
        upper=sp.csr_array(np.triu(response.energies)),
        work=sp.csr_array(work),
        probes=response.probes,
        estimator=coarse.estimator and replace(coarse.estimator, matrix=samples),
        free_energies=coarse.free_energies,
    ).with_response()


class OnTheNetwork:
    """Solves by whichever solver is predicted to be quicker for the first cases that it is given."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._solver: Solver | None = None

    def solver(self, cases: int, wanted: str) -> Solver:
        """Says what that will cost."""
        if self._solver is None:
            bodies = bodies_of(self._problem)
            direct, iterative = (sum(map(cost, bodies), Cost()) for cost in (direct_cost, iterative_cost))
            is_direct = direct.fits and direct.time_for(cases) < iterative.time_for(cases)
            name, cost = ("direct", direct) if is_direct else ("iterative", iterative)
            log.info(
                "the model is light, so %s is solved on its network: by the %s solver, in %s",
                wanted,
                name,
                cost.text(cases),
            )
            self._solver = (DirectSolver if is_direct else IterativeSolver)(self._problem)
        return self._solver

    def solve(self, loadings: list[Loading], tolerance: float | None, wanted: str) -> list[Result]:
        return checked_responses(self.solver(len(loadings), wanted), loadings, tolerance)


class SolvedFields:
    """Each case's field, which is solved when it is asked for."""

    def __init__(self, network: OnTheNetwork, loadings: Sequence[Loading]) -> None:
        self._network, self._loadings = network, loadings

    def __getitem__(self, case: int) -> Array:
        return self._network.solve([self._loadings[case]], None, "a field")[0].values
