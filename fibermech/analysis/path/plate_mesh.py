"""Von Kármán's plate, in the form that the search for an equilibrium takes.

Its rows, six at a time, stand in the place of elements. They are scaled to lengths, and all have one stiffness.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse, norm
from fibermech.part.large import Slopes
from fibermech.part.part import Part, body_of
from fibermech.physics.kinematics import Shape
from fibermech.physics.laws import Hooke
from fibermech.problem.problem import system_of
from fibermech.problem.subsystem import Subsystem
from fibermech.solvers.whole import SparseTangents

from .equilibrium import Equilibrium
from .linearization import Linearization, Trial
from .mesh import Mesh, Setup

_DEFLECTION = sp.csr_array(np.eye(6)[2:3])


@dataclass(frozen=True)
class _Sixes:
    node_count: int
    stiffness: Array
    lengths: Array
    edges: Array
    starts: Array

    def __len__(self) -> int:
        return len(self.lengths)


@dataclass(frozen=True, eq=False)
class PlateSetup(Setup):
    """It is its own kinematics."""

    problem: Part

    @cached_property
    def system(self) -> Subsystem:
        return system_of(self.problem, np.arange(6))[0]

    @cached_property
    def root(self) -> float:
        """Of the one stiffness."""
        return float(np.sqrt(np.median(self.system.diagonal[::6])))

    @cached_property
    def rows(self) -> Sparse:
        rows = self.system.rows / self.root
        rows.resize(6 * -(-rows.shape[0] // 6), rows.shape[1])
        return rows

    @cached_property
    def slopes(self) -> Slopes:
        return Slopes(body_of(self.problem))

    @cached_property
    def elements(self) -> Any:
        count, network = self.rows.shape[0] // 6, self.problem.network
        lengths = np.broadcast_to(network.lengths.mean(), count)
        return _Sixes(len(network.points), np.full((count, 6), self.root**2), lengths, np.zeros(0), np.zeros(0))

    @cached_property
    def holders(self) -> Array:
        return self.system.holder.reshape(-1, 6)

    @cached_property
    def nodal_loads(self) -> Array:
        return self.problem.loads.nodal(replace(self.loading, swelling=0.0))

    @cached_property
    def free_strains(self) -> Array:
        found, swelling = np.zeros(self.rows.shape[0]), self.system.swelling
        if self.loading.swelling != 0 and swelling is not None:
            found[: swelling.shape[0]] = swelling @ self.problem.loads.swelling(self.loading) / self.root
        return found.reshape(-1, 6)

    def prescribed(self, factor: float, derivative: int = 0) -> Array:
        """A support that tilts as a body draws in, to the second order that the plate has."""
        values = self.values * (factor, 1.0, 0.0)[derivative]
        for name, angle in self.loading.turns.items():
            nodes = self.problem.supports[name].nodes
            arms = self.problem.network.points[nodes] - self.problem.centres[list(self.problem.supports).index(name)]
            tilt = angle * [1, 1, 0]
            values[nodes, :3] += np.cross(tilt, np.cross(tilt, arms)) * (factor**2 / 2, factor, 1.0)[derivative]
        return values * (self.holders >= 0)

    def strains(self, shape: Shape) -> Array:
        strains = (self.rows @ shape.motions.ravel()).reshape(-1, 6)
        stretches = self.slopes.stretches(shape.motions[:, 2])
        strains[: len(stretches)] += stretches / self.root
        return strains

    def rows_at(self, shape: Shape) -> Sparse:
        """The derivative of those."""
        more = sp.kron(self.slopes.stretching(shape.motions[:, 2]) / self.root, _DEFLECTION, "csr")
        more.resize(self.rows.shape)
        return self.rows + more


@dataclass(frozen=True, eq=False)
class PlateMesh(Mesh):
    setup: PlateSetup

    def cut(self, edges: Array, starts: Array) -> Mesh:
        return self

    @cached_property
    def kinematics(self) -> Any:
        return self.setup

    @cached_property
    def law(self) -> Hooke:
        return Hooke(self.elements.stiffness)

    @cached_property
    def free_strains(self) -> Array:
        return self.setup.free_strains

    @cached_property
    def fixed(self) -> Array:
        return self.setup.holders >= 0

    @cached_property
    def loads(self) -> Array:
        return self.setup.nodal_loads


class PlateLinearization(Linearization):
    _mesh: PlateMesh
    _tangents: Any
    _matrix: Any

    def __init__(self, mesh: PlateMesh, tangents: SparseTangents, trial: Trial) -> None:
        setup = self._setup = mesh.setup
        self._mesh, self._tangents, self.trial = mesh, tangents, trial
        self.drag, self.is_steadied = 0.0, False
        self._stresses, self._bowing = trial.stresses, np.zeros(trial.stresses.shape)
        self._moments = np.zeros((0, 3))
        self._rows = setup.rows_at(trial.shape)
        self._in_plane = setup.slopes.forces(trial.guide.ravel() / setup.root)
        self._matrix = self._undragged = setup.root**2 * (self._rows.T @ self._rows) + self._on_deflections(
            self._in_plane
        )
        self.residual = trial.factor * mesh.loads - self.forces(self._stresses)

    def factor(self, drag: float) -> None:
        self.drag, self._matrix = drag, self._undragged + drag * self._drag_matrix if drag else self._undragged
        self._tangents.use(self._matrix)

    def forces(self, stresses: Array) -> Array:
        return (self._rows.T @ stresses.ravel()).reshape(-1, 6)

    def forces_at(self, trial: Trial) -> Array:
        return (self._setup.rows_at(trial.shape).T @ trial.stresses.ravel()).reshape(-1, 6)

    def turns(self, change: Array) -> Array:
        return np.hypot(*(slope @ change[:, 2] for slope in self._setup.slopes.along))

    def _strain_changes(self, change: Array) -> Array:
        return (self._rows @ change.ravel()).reshape(-1, 6)

    def _stresses_of(self, strains: Array) -> Array:
        return self._setup.root**2 * strains

    def _on_deflections(self, forces: Array) -> Sparse:
        return sp.kron(self._setup.slopes.geometric(forces), _DEFLECTION.T @ _DEFLECTION, "csr")

    @cached_property
    def _drag_matrix(self) -> Sparse:
        """An even tension, as large as the mean force in the plane, or as one that would buckle the whole plate."""
        body = self._setup.slopes.body
        areas = body.space.rule(2)[1]
        tension = norm(self._in_plane).sum() / areas.sum() + body.law.stiffness[3, 3] / areas.sum()
        return self._on_deflections(np.outer(tension * areas, [1, 1, 0]))


class PlateEquilibrium(Equilibrium):
    _linearization = PlateLinearization
