"""One subsystem of an upscaled model: from cases to coarse coefficients, and on to fine fields."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse, column_dot, ratio
from fibermech._core.progress import log
from fibermech.lod.build.preparation import corrected
from fibermech.lod.space.estimator import is_trusted
from fibermech.lod.space.hats import lift_functions
from fibermech.lod.space.loads import LoadSpace, Rest
from fibermech.lod.space.settings import Settings
from fibermech.network.grid import Grid
from fibermech.problem.cases import Loading
from fibermech.problem.subsystem import Subsystem
from fibermech.solvers.blocks import BlockMatrix
from fibermech.solvers.refinement import estimate
from fibermech.solvers.schwarz import Schwarz
from fibermech.solvers.two_level import TwoLevel, deflated

from .coarse_system import CoarseSystem
from .lift import Lift
from .smoother import tilings

_OWN_LOAD_CORRECTOR = 0.05  # the share of a line load outside the load space, above which it gets one
_MEASURED = 1e-5  # the error of the field that a light model is measured against
_ROUNDING = 3e-6
_ROUNDING_IF_ITERATED = 1e-4


@dataclass(frozen=True)
class CoarseAnswer:
    """Some cases' numbers, and what their fields are rebuilt from. Every array has a column a case."""

    known: Array
    """The coefficients of the lift and of the load correctors."""
    fields: Array | None
    """Only where a case needed work on the fine network."""
    energies: Array
    norms: Array
    """The energy norms. Where something swells, the elastic energies are not half their squares."""
    resultants: Array
    probes: Array
    errors: Array
    """In the energy norm, by the stored estimate."""
    is_trusted: Array


def _has_rest(lifts: list[list[tuple[Array, Array]]], loads: list[Rest]) -> bool:
    return any(lifts) or any(rest.loads is not None or rest.swelling is not None for rest in loads)


@dataclass(frozen=True, eq=False)
class Part:
    coarse: CoarseSystem
    grid: Grid
    settings: Settings
    lift: Lift
    loads: LoadSpace
    totals: Sparse
    """From residuals on the lift's columns to the supports' resultants."""
    probe_dofs: Array
    reach: int
    assemble: Callable[[], Subsystem]
    """Gives the fine operator, which a summary never needs."""

    @cached_property
    def system(self) -> Subsystem:
        return self.assemble()

    def is_stored(self, loading: Loading) -> bool:
        """Whether the stored functions give all of the case's data."""
        return not _has_rest(*self._expanded([loading])[1:])

    def _expanded(self, loadings: Sequence[Loading]) -> tuple[Array, list[list[tuple[Array, Array]]], list[Rest]]:
        """The known coefficients, and what they leave out of the lifts and of the loads."""
        coarse = self.coarse
        rows = np.zeros((len(loadings), coarse.basis.shape[1]))
        lifts = [self.lift.expand(loading, row) for loading, row in zip(loadings, rows, strict=True)]
        load_rows = rows[:, len(coarse.columns) :]
        loads = [self.loads.expand(loading, row) for loading, row in zip(loadings, load_rows, strict=True)]
        return rows[:, coarse.free :].T, lifts, loads

    def answer(self, loadings: Sequence[Loading]) -> CoarseAnswer:
        coarse = self.coarse
        known, lifts, loads = self._expanded(loadings)
        if _has_rest(lifts, loads):
            return self._answer_with_rest(known, lifts, loads)
        energies, residuals, probes, samples = coarse.summarize(known)
        norms = np.sqrt(2 * np.maximum(energies, 0))
        swelling = self._swellings(known)
        if swelling.any():
            assert coarse.free_energies is not None
            forces = coarse.work[:, self.loads.swelling_columns].T @ coarse.coefficients(known)
            energies = energies + column_dot(swelling, coarse.free_energies @ swelling / 2 - forces)
        errors, trusted = self._errors(known, norms, samples)
        return CoarseAnswer(
            known,
            fields=None,
            energies=np.maximum(energies, 0),
            norms=norms,
            resultants=self.totals @ residuals,
            probes=probes,
            errors=errors,
            is_trusted=trusted,
        )

    def _swellings(self, known: Array) -> Array:
        return known[self.coarse.lift_count :][self.loads.swelling_columns]

    def _errors(self, known: Array, norms: Array, samples: Array) -> tuple[Array, Array]:
        if not self.coarse.estimator:
            return np.zeros(len(norms)), np.asarray(~known.any(axis=0))
        errors, counts = self.coarse.estimator.errors(samples)
        errors[np.maximum(errors, norms) <= self.rounding * self.coarse.sizes(known)] = 0
        relative = np.where(norms > 0, ratio(errors, norms), errors > 0)
        return errors, is_trusted(relative, counts)

    @property
    def rounding(self) -> float:
        """The share of its functions' size that is left of a rigid motion's energy norm."""
        return _ROUNDING_IF_ITERATED if self.settings.iterated else _ROUNDING

    def fields(self, answer: CoarseAnswer, cases: slice | Array) -> Array:
        if answer.fields is not None:
            return answer.fields[:, cases]
        return self.coarse.basis.expand(self.coarse.coefficients(answer.known[:, cases]))

    def measured(self, known: Array) -> tuple[Array, Array]:
        """On the network: the errors of these cases in the energy norm, and their sizes."""
        coarse, system = self.coarse, self.system
        loads = self.loads.matrix() @ known[coarse.lift_count :]
        if self.settings.fields:
            return estimate(system, self.precondition, coarse.basis.expand(coarse.coefficients(known)), loads)
        # The potential of a Galerkin answer is too high by half the square of its error.
        lifts = lift_functions(system, self.grid)[1] @ known[: coarse.lift_count]
        exact = self._levels.solve(lifts, loads, _MEASURED).fields
        norms = system.norms(exact)
        works = column_dot(coarse.work.T @ coarse.coefficients(known), known[coarse.lift_count :])
        excess = coarse.summarize(known).energies - works - (norms**2 / 2 - column_dot(loads, exact))
        errors = np.sqrt(2 * np.abs(excess))
        return errors * (np.maximum(errors, norms) > self.rounding * coarse.sizes(known)), norms

    def resultants(self, fields: Array, loads: Array) -> Array:
        """Reactions from the residual tested with the corrected lift: their error is of second order."""
        tested = self.coarse.basis.restrict(self.system.apply(fields) - loads)
        return self.totals @ tested[self.coarse.free : len(self.coarse.columns)]

    def precondition(self, residuals: Array) -> Array:
        if self.settings.iterated:  # its few coarse functions do little for the iteration
            return self._levels.balanced(residuals) if residuals.any() else np.zeros(residuals.shape)
        return deflated(lambda block: self._smoother(block), self._add_coarse, self.quick)(residuals)

    def quick(self, fields: Array) -> Array:
        return self._matrix @ fields

    def _add_coarse(self, residuals: Array, fields: Array) -> Array:
        coarse = self.coarse
        coefficients = coarse.basis.restrict(residuals)
        coefficients[: coarse.free] = coarse.solve(coefficients[: coarse.free])
        coefficients[coarse.free :] = 0
        return fields + coarse.basis.expand(coefficients)

    def _answer_with_rest(
        self, known: Array, lifts: list[list[tuple[Array, Array]]], rests: list[Rest]
    ) -> CoarseAnswer:
        """Cases with data that the stored functions do not give: that data gets correctors of its own."""
        system = self.system
        coarse = self.coarse
        own, loads = np.zeros((2, system.size, known.shape[1]))
        swellings = np.zeros((len(system.network.points), known.shape[1]))
        for case, (lift, rest) in enumerate(zip(lifts, rests, strict=True)):
            if rest.loads is not None:
                loads[:, case] = rest.loads
            if rest.swelling is not None:
                swellings[:, case] = rest.swelling
            for dofs, values in lift:
                own[dofs, case] = values
        rough = np.array([rest.share > _OWN_LOAD_CORRECTOR and self.settings.load_correctors for rest in rests])
        strains = sp.csr_array((system.rows.shape[0], len(rests)))
        if system.swelling is not None:
            strains = system.swelling @ sp.csr_array(swellings)
            swellings += self.loads.hats @ self._swellings(known)
        if self.settings.layers and (own.any() or rough.any() or strains.nnz):
            own = self._corrected(own, np.where(rough, loads, 0.0), strains)
        balance = coarse.complete(known, coarse.basis.restrict(loads + system.rows.T @ strains - system.apply(own)))
        fields = coarse.basis.expand(balance.coefficients) + own
        return CoarseAnswer(
            known,
            fields,
            energies=system.energies(fields, swellings),
            norms=system.norms(fields),
            resultants=self.totals @ balance.residuals,
            probes=fields[self.probe_dofs],
            errors=np.zeros(known.shape[1]),
            is_trusted=np.zeros(known.shape[1], bool),
        )

    def _corrected(self, lifts: Array, loads: Array, strains: Sparse) -> Array:
        if self.settings.iterated:
            return self._levels.solve(lifts, loads + self.system.rows.T @ strains, self.settings.iterated).fields
        log.debug("solving patches for data outside the model's coarse space")
        return corrected(self.system, self.grid, self.settings, self.reach, *map(sp.csr_array, (lifts, loads, strains)))

    @cached_property
    def _levels(self) -> TwoLevel:
        return TwoLevel(self.system, self._matrix)

    @cached_property
    def _matrix(self) -> BlockMatrix:
        return BlockMatrix.of_rows(self.system.rows, len(self.system.components))

    @cached_property
    def _smoother(self) -> Schwarz:
        return Schwarz(self._matrix, self.system.fixed, tilings(self.system, self.grid))
