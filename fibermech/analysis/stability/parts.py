"""A part's buckling loads and frequencies: those of its continuum."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse
from fibermech._core.progress import log
from fibermech.errors import InputError, StabilityError
from fibermech.part.estimate import estimated
from fibermech.part.large import Slopes
from fibermech.part.part import Part, body_of, remade
from fibermech.physics.material import at_first
from fibermech.problem.cases import LoadCase
from fibermech.problem.checking import CaseChecker
from fibermech.problem.supports import prescribed_values
from fibermech.solvers.eigen import Pairs, largest_pairs
from fibermech.solvers.supernodal.factor import NotDefiniteError
from fibermech.solvers.whole import SparseTangents, factorized


class Pencil:
    """The values are the largest μ of A x = μ K x. Their errors include the continuum's own."""

    def __init__(self, part: Part, work: str) -> None:
        if len(part.material.components) == 1 or part.is_free:
            raise InputError(f"{work} needs a mechanical material, and a support.")
        at_first(body_of(part).material, work)
        if body_of(part).windows:
            log.info("%s is found without the windows", work)
            part = remade(part, windows={})
        self.part, self._body = part, body_of(part)
        self._system = self._body.system(np.arange(self._body.width))[0]
        self._solve = factorized(self._system)

    def buckling(self, case: LoadCase, count: int) -> Pairs:
        geometric = self._geometric(case)
        return self._pairs(-geometric, self._system.apply, count)

    def vibration(self, case: LoadCase | None, count: int) -> Pairs:
        body, law = self._body, self._body.law
        if not law.bearing_mass:
            raise InputError("vibration needs a mass. Give the material a density, and save it again.")
        mass = law.bearing_mass * body.continuum.mass
        mass.resize((len(body.points),) * 2)
        inertias = np.array([1, 1, 1, law.thickness**2 / 12, law.thickness**2 / 12, 0])
        mass = sp.kron(mass, np.diag(inertias[: body.width] * self._is_own), "csr")
        if case is None:
            return self._pairs(mass, self._system.apply, count)
        geometric = self._geometric(case)
        tangents = SparseTangents(self._system)
        try:
            tangents.use(self._system.rows.T @ self._system.rows + geometric)
        except NotDefiniteError:
            raise StabilityError("the case buckles the part, which then has no frequencies. See `buckle`.") from None
        self._solve = tangents.solve
        return self._pairs(mass, lambda block: self._system.apply(block) + geometric @ block, count)

    def whole(self, vectors: Array) -> Array:
        return vectors.T.reshape(vectors.shape[1], len(self._body.points), self._body.width).copy()

    @property
    def _is_own(self) -> Array:
        return np.isin(np.arange(self._body.width), self._body.law.components)

    def _geometric(self, case: LoadCase) -> Sparse:
        part, system, width = self.part, self._system, self._body.width
        loading = CaseChecker(part)(case)
        field = prescribed_values(part.network.points, part.supports, width, loading).reshape(-1, 1)
        for _ in range(2):
            field = field + self._solve(part.loads.nodal(loading).reshape(-1, 1) - system.apply(field))
        rows = system.rows @ field[:, 0]
        if loading.swelling != 0 and system.swelling is not None:
            rows -= system.swelling @ part.loads.swelling(loading)
        slopes = Slopes(self._body)
        forces = slopes.forces(rows)
        rounding = 1e-9 * np.abs(slopes.weighting).max() * np.abs(rows).max()
        moving = np.diag((np.arange(width) < 3) * self._is_own).astype(float)
        return sp.kron(slopes.geometric(forces * (np.abs(forces) > rounding)), moving, "csr")

    def _pairs(self, matrix: Sparse, stiffness: Callable[[Array], Array], count: int) -> Pairs:
        found = largest_pairs(matrix.__matmul__, stiffness, self._solve, ~self._system.fixed, count)
        body, errors = self._body, []
        for shape in self.whole(found.vectors):  # each has the energy 1/2
            strains = body.continuum.states_in_cells(shape)[:, : body.law.strain_count]
            errors.append(estimated(body, strains, 0.5).total)
        return found._replace(errors=found.errors + errors)
