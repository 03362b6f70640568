"""The coarse system of one subsystem."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse, column_dot
from fibermech.lod.space.basis import Basis
from fibermech.lod.space.estimator import Estimator
from fibermech.lod.space.hats import Columns
from fibermech.solvers.cholmod import Solve, factor

_DEPENDENT = 1e-11  # an eigenvalue of the scaled matrix below this comes from functions that are dependent
_SHIFT = 1e-13
_INVERSE_STEPS = 3  # enough to tell an eigenvalue of rounding from a true one
_REFINEMENTS = 3  # of a solve with the shifted matrix
_LARGEST_RESPONSE = 4e7  # entries


class Balance(NamedTuple):
    """Coarse solutions, a column a case."""

    coefficients: Array
    forces: Array
    """A c."""
    residuals: Array
    """A c less the loads, on the lift's columns."""


class Response(NamedTuple):
    """The answers as matrices on the known coefficients. With these a case solves nothing."""

    coefficients: Array
    """The free ones."""
    energies: Array
    """The matrix of twice the energy."""
    residuals: Array
    probes: Array
    samples: Array
    """The estimator's."""


class Summary(NamedTuple):
    """Every array has a column a case."""

    energies: Array
    residuals: Array
    """On the lift."""
    probes: Array
    samples: Array


@dataclass(frozen=True, eq=False)
class CoarseSystem:
    """The basis and its products.

    The basis has a column for each of `columns`, and then a load corrector for each load column. Only
    the first `free` coefficients are unknown: the lift's and the load correctors' come from the case.
    """

    columns: Columns
    basis: Basis
    upper: Sparse
    """The upper triangle of ΨᵀKΨ."""
    work: Sparse
    """ΨᵀF."""
    probes: Array
    """The rows of Ψ at the probes."""
    estimator: Estimator | None = None
    response: Response | None = None
    free_energies: Array | None = None
    """For the swellings among the loads, the matrix of twice the energy that they have if no node moves."""
    mass: Sparse | None = None
    """The upper triangle of ΨᵀMΨ on the free columns, if the model has weight."""

    @cached_property
    def stiffness(self) -> Sparse:
        return sp.csr_array(self.upper + sp.triu(self.upper, 1).T)

    @cached_property
    def free(self) -> int:
        return self.columns.free_count

    @property
    def lift_count(self) -> int:
        return len(self.columns) - self.free

    def solve(self, rhs: Array) -> Array:
        """The free coefficients, for right-hand sides on the free columns."""
        return self._solver(rhs) if rhs.any() else np.zeros(rhs.shape)

    def complete(self, known: Array, extra: Array | None = None) -> Balance:
        """Solve for the cases whose lift and load coefficients are `known`. `extra` is Ψᵀ times any further load."""
        free = self.free
        lifts = self.lift_count
        loads = self.work @ known[lifts:] if known[lifts:].any() else np.zeros((self.work.shape[0], known.shape[1]))
        if extra is not None:
            loads += extra
        coefficients = np.vstack([self.solve(loads[:free] - self._known_rows[:, :free].T @ known), known])
        forces = self._known_rows @ coefficients
        # On the free rows A c equals the loads, which saves the largest product.
        return Balance(coefficients, np.vstack([loads[:free], forces]), forces[:lifts] - loads[free : free + lifts])

    def coefficients(self, known: Array) -> Array:
        if self.response:
            return np.vstack([self.response.coefficients @ known, known])
        if not known.any():
            return np.vstack([np.zeros((self.free, known.shape[1])), known])
        return self.complete(known).coefficients

    def summarize(self, known: Array) -> Summary:
        if response := self.response:
            energies = column_dot(known, response.energies @ known) / 2
            return Summary(energies, response.residuals @ known, response.probes @ known, response.samples @ known)
        coefficients, forces, residuals = self.complete(known)
        energies = column_dot(coefficients, forces) / 2
        return Summary(energies, residuals, self.probes @ coefficients, self._sampled(coefficients))

    def gram(self, known: Array) -> Array:
        """The energy products of these cases' answers with each other."""
        if self.response:
            return known.T @ self.response.energies @ known
        coefficients, forces, _ = self.complete(known)
        return coefficients.T @ forces

    def sizes(self, known: Array) -> Array:
        """The energy norm that the known functions would have, if nothing in them cancelled."""
        return np.sqrt(self._known_diagonal @ np.square(known))

    def with_response(self) -> "CoarseSystem":
        count = self.basis.shape[1] - self.free
        if self.response or count * self.basis.shape[1] > _LARGEST_RESPONSE:
            return self
        if not self.free:
            return replace(self, response=self._own_response())
        coefficients, forces, residuals = self.complete(np.eye(count))
        response = Response(
            coefficients=coefficients[: self.free],
            energies=forces.T @ coefficients,
            residuals=residuals,
            probes=self.probes @ coefficients,
            samples=self._sampled(coefficients),
        )
        return replace(self, response=Response(*map(np.ascontiguousarray, response)))

    def _own_response(self) -> Response:
        """With no free functions, the matrices themselves."""
        energies, lifts = self.stiffness.toarray(), self.lift_count
        residuals = energies[:lifts] - np.pad(self.work[:lifts].toarray(), ((0, 0), (lifts, 0)))
        samples = self.estimator.matrix if self.estimator else energies[:0]
        dense = samples if isinstance(samples, np.ndarray) else samples.toarray()
        return Response(energies[:0], energies, residuals, self.probes, dense.astype(float))

    def _sampled(self, coefficients: Array) -> Array:
        return self.estimator.matrix @ coefficients if self.estimator else coefficients[:0]

    @cached_property
    def _known_diagonal(self) -> Array:
        return np.abs(self.upper.diagonal()[self.free :])

    @cached_property
    def _known_rows(self) -> Sparse:
        return self.stiffness[self.free :]

    @cached_property
    def _solver(self) -> Solve:
        """Hats on few nodes can depend on each other. Any solution then gives the same field."""
        matrix = self.stiffness[: self.free][:, : self.free]
        diagonal = matrix.diagonal()
        lower = sp.triu(matrix, format="csr").T + sp.diags_array((diagonal == 0).astype(float))
        solve = factor(lower)
        root = np.sqrt(diagonal)[:, None]
        vector = np.random.default_rng(0).standard_normal(root.shape)
        for _ in range(_INVERSE_STEPS):
            vector = root * solve(root * vector / (np.linalg.norm(vector) or 1))
        if np.linalg.norm(vector) * _DEPENDENT < 1:
            return solve
        shifted = factor(lower, shift=_SHIFT)

        def refined(rhs: Array) -> Array:
            solution = shifted(rhs)
            for _ in range(_REFINEMENTS):
                solution += shifted(rhs - matrix @ solution)
            return solution

        return refined
