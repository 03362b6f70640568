"""A mesh's tangent at one shape, and the moves that can be made with it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, gmres

from fibermech._core.arrays import Array, Sparse, dot, norm, ratio
from fibermech.physics.elements import JOINT
from fibermech.physics.kinematics import Shape, nodal_forces, strain_changes, times
from fibermech.solvers.blocks import BlockMatrix
from fibermech.solvers.eigen import ritz_pairs
from fibermech.solvers.tangent import Tangents

from .mesh import Mesh

_PROJECTIONS = 4
_PROJECTED = 1e-3  # of a move's own work: a projection that does less is the last
_LARGEST_PROJECTION = 0.5  # radians
_PLANE = 1e3  # times a node's stiffness: the spring that keeps it in a tilted plane
_STEADYING = 4.0  # times a moment: the spring against its node's turning, with which the tangent is factored
_EVEN_DRAG = 0.3  # of the mean force: what each element has besides its own
_LEAST_FORCE = 1e-9  # of the axial rigidity
_SEARCHES = 10  # solves, in the search for the softest shape


class Trial(NamedTuple):
    """A shape under `factor` times the case, which need not be in balance."""

    factor: float
    shape: Shape
    strains: Array
    """The elastic ones."""
    stresses: Array
    guide: Array
    """The stresses that the move to it predicted.

    A turn stretches a slender member to second order, so its own stresses are far further from the truth.
    """
    energy: float
    potential: float

    @classmethod
    def of(cls, mesh: Mesh, factor: float, shape: Shape, guide: Array | None, strains: Array | None = None) -> "Trial":
        if strains is None:
            strains = mesh.kinematics.strains(shape) - factor * mesh.free_strains
        energies, stresses = mesh.law.respond(strains, np.zeros(strains.shape) if guide is None else guide)
        energy = float(energies.sum()) + mesh.setup.surroundings.energy(shape.motions, factor)
        potential = energy - factor * float(np.vdot(mesh.loads, shape.motions))
        return cls(factor, shape, strains, stresses, stresses if guide is None else guide, energy, potential)


class Linearization:
    """Call `factor` before any solve. Changes and loads have a row a node, and six columns."""

    def __init__(self, mesh: Mesh, tangents: Tangents, trial: Trial) -> None:
        freedom = mesh.freedom
        self.trial = trial
        self.drag = 0.0
        """The tangent has this much of a fictitious tension, relative to the forces that might topple each element."""
        self.is_steadied = False
        self._mesh, self._tangents = mesh, tangents
        self._stresses, self._stiffness, self._bowing = mesh.law.tangent(trial.strains, trial.guide)
        self._slopes, geometric = mesh.kinematics.linearized(trial.shape, trial.guide * mesh.is_active[:, None])
        self._matrix = self._assembled(geometric)
        tangents.steady(self._matrix, freedom.is_slack or not mesh.is_there.all())
        if freedom.normal is not None:
            self._keep_in_plane(freedom.normal)
        is_dead = mesh.setup.is_large and freedom.normal is None and len(tangents.components) == 6
        self._moments = trial.factor * mesh.padded(mesh.setup.nodal_loads[:, 3:]) * is_dead
        self.residual = trial.factor * mesh.loads - self.forces(self._stresses) - self._outer_forces(trial)

    @property
    def is_surely_stable(self) -> bool:
        """Whether the matrix that has been found definite is the true tangent."""
        return not self.drag

    @property
    def can_be_steadied(self) -> bool:
        return bool(self._moments.any()) and not self.is_steadied

    def steady(self) -> None:
        """A moment that keeps its direction has no potential. Its tangent may be regular with an indefinite symmetric
        part, so that part is factored with springs at the moments, which `solved` takes off again."""
        springs = _STEADYING * norm(self._moments)
        self._matrix.blocks[self._matrix.starts[:-1], 3:, 3:] += springs[:, None, None] * np.eye(3)
        self.is_steadied = True

    def factor(self, drag: float) -> None:
        """Raises NotDefiniteError, now or in a solve, if the drag is too little."""
        if drag != self.drag:
            np.einsum("nii->ni", self._matrix.blocks)[...] += (drag - self.drag) * self._dragging
            self.drag = drag
        matrix = self._matrix
        self._tangents.use(BlockMatrix(matrix.starts, matrix.neighbours, matrix.blocks))

    def solved(self, loads: Array, tolerance: float = 1e-3) -> Array:
        if not self._moments.any():
            return self._inverse(loads, tolerance)
        # The rest of the tangent is on the moments' nodes alone, so this takes a few steps for each.
        nodes = np.flatnonzero(self._moments.any(axis=1))
        moments = self._moments[nodes]
        springs = _STEADYING * norm(moments)[:, None] * self.is_steadied

        def response(turns: Array) -> Array:
            turns = turns.reshape(-1, 3)
            rest = np.zeros(loads.shape)
            rest[nodes, 3:] = springs * turns + np.cross(moments, turns) / 2
            return self._inverse(rest, tolerance)

        plain = self._inverse(loads, tolerance)
        operator = LinearOperator((moments.size,) * 2, lambda x: x - response(x)[nodes, 3:].ravel(), dtype=float)
        return plain + response(gmres(operator, plain[nodes, 3:].ravel(), rtol=1e-8, restart=30, maxiter=1)[0])

    def move(self, residual: Array, reach: float) -> Array:
        """Towards the balance of these forces. Where bonds have props, a larger `reach` leaves less of them in."""
        return self.solved(residual)

    def rate(self, held: Array, loads: Array) -> Array:
        """Of the shape, by the factor on the case: with these rates of the supports and of the loads."""
        return held + self.solved(loads - self.applied(held), 1e-4)

    def applied(self, change: Array) -> Array:
        """The tangent times a change."""
        return self._widened(self._matrix @ self._narrowed(change))

    def dragged(self, change: Array) -> Array:
        """The drag's part of that."""
        return self.drag * self._widened(self._drag_matrix @ self._narrowed(change))

    def forces(self, stresses: Array) -> Array:
        return nodal_forces(self._mesh.elements, self._slopes, stresses)

    def forces_at(self, trial: Trial) -> Array:
        """Those of another shape's own stresses."""
        own = nodal_forces(self._mesh.elements, self._mesh.kinematics.slopes(trial.shape), trial.stresses)
        return own + self._outer_forces(trial)

    def stress_changes(self, change: Array, more_factor: float = 0.0) -> Array:
        strains = self._strain_changes(change)
        if more_factor:
            strains -= more_factor * self._mesh.free_strains
        return self._stresses_of(strains)

    def turns(self, change: Array) -> Array:
        """The most that a change turns each element's chord or either of its ends, in radians."""
        elements = self._mesh.elements
        own = elements.motions(change).reshape(-1, 3, 3)
        chords, first, second = dot(own, own).T
        return np.sqrt(np.maximum(chords * self._per_length**2, np.maximum(first, second))) * self._mesh.is_active

    def moved(self, change: Array, factor: float | None = None) -> Trial:
        """Move by the change, and then by as much more as takes away the strains that it has to second order."""
        mesh, start = self._mesh, self.trial
        factor = start.factor if factor is None else factor
        if not mesh.setup.is_large:
            return Trial.of(mesh, factor, start.shape.moved(change), None)
        # What the strains should change by: to first order, and with all the corrections so far.
        wanted = self._strain_changes(change) - (factor - start.factor) * mesh.free_strains
        limit = np.inf
        enough = _PROJECTED * abs(np.vdot(self.applied(change), change))
        for attempt in range(_PROJECTIONS + 1):
            shape = start.shape.moved(change)
            strains = mesh.kinematics.strains(shape) - factor * mesh.free_strains
            if attempt == _PROJECTIONS:
                break
            changed = strains - start.strains
            changed[:, 0] += dot(self._bowing, changed**2) / 2
            excess = self._stresses_of(changed - wanted)
            if not limit or np.vdot(excess, changed - wanted) <= enough:
                break
            loads = -self.forces(excess)
            extra = self._inverse(loads, 0.1)
            work = float(np.vdot(extra, loads))
            if not work < limit or self.turns(extra).max() > _LARGEST_PROJECTION:
                break
            change = change + extra
            wanted = changed + self._strain_changes(extra)
            limit = work if work > enough else 0.0
        return Trial.of(mesh, factor, shape, self._within_law(self._stresses + self._stresses_of(wanted)), strains)

    def softest(self) -> tuple[Array, float]:
        """The shape that the drag does the most for, with a largest turn of 1; and the curvature along it without."""
        matrix, dragging = self._matrix, self._support
        vector = np.random.default_rng(0).standard_normal((len(self._tangents.fixed), 1))
        basis = images = np.zeros((len(vector), 0))
        for _ in range(_SEARCHES):
            vector = self._tangents.solve(dragging @ vector, 1e-3)
            for _ in range(2):
                vector = vector - basis @ (images.T @ vector)
            image = matrix @ vector
            size = np.sqrt(abs(np.vdot(vector, image)))
            if not size > 0:
                break
            basis, images = np.hstack([basis, vector / size]), np.hstack([images, image / size])
            vector = basis[:, -1:]
        shares, mixing = ritz_pairs(basis.T @ (dragging @ basis), basis.T @ images)
        shape = self._widened(basis @ mixing[:, :1])
        turn = self.turns(shape).max()
        return shape / turn, float(1 - shares[0]) / turn**2

    @property
    def _support(self) -> Sparse:
        """What the matrix that is solved with has more than the true tangent."""
        return self.drag * self._drag_matrix

    @cached_property
    def _per_length(self) -> Array:
        elements = self._mesh.elements
        return (elements.kinds != JOINT) / np.where(elements.kinds != JOINT, elements.lengths, 1.0)

    def _assembled(self, geometric: Array | None) -> BlockMatrix:
        return self._tangents.assembled(geometric, self._slopes, self._stiffness)

    def _outer_forces(self, trial: Trial) -> Array | float:
        return self._mesh.setup.surroundings.forces(trial.shape.motions, trial.factor)

    def _strain_changes(self, change: Array) -> Array:
        return strain_changes(self._mesh.elements, self._slopes, change)

    def _stresses_of(self, strains: Array) -> Array:
        return times(self._stiffness, strains)

    def _within_law(self, guide: Array) -> Array:
        """The guide with no more compression than the law can give, and the other stresses that go with that."""
        over = np.flatnonzero(guide[:, 0] < self._mesh.law.least_tensions)
        if len(over):
            relief = np.asarray(self._mesh.law.least_tensions)[over] - guide[over, 0]
            guide[over] += ratio(relief, self._stiffness[over, 0, 0])[:, None] * self._stiffness[over, 0]
        return guide

    @cached_property
    def _dragging(self) -> Array:
        mesh, guide = self._mesh, self.trial.guide
        is_fiber = mesh.elements.kinds != JOINT
        usual = np.average(mesh.elements.lengths[is_fiber], weights=mesh.elements.lengths[is_fiber])
        lengths = np.where(is_fiber, mesh.elements.lengths, usual)
        forces = np.maximum(-guide[:, 0], 0) + norm(guide[:, 1:3]) + norm(guide[:, 3:]) / np.maximum(lengths, usual)
        rigidity = np.median((mesh.elements.stiffness[:, 0] * lengths)[is_fiber])
        load = abs(self.trial.factor) * norm(mesh.loads[:, :3]).mean()
        even = _EVEN_DRAG * max(np.average(forces, weights=lengths), load, _LEAST_FORCE * rigidity)
        tensions = (forces + even) * mesh.is_active
        return self._tangents.drag(tensions / lengths, tensions * lengths / 6)

    @cached_property
    def _drag_matrix(self) -> Sparse:
        graph, width = self._matrix.graph, self._matrix.width
        rows = np.repeat(np.arange(graph.shape[0]), np.diff(graph.indptr))
        entries = tuple((index[:, None] * width + np.arange(width)).ravel() for index in (rows, graph.indices))
        return sp.coo_array((self._dragging.ravel(), entries), (graph.shape[0] * width,) * 2)

    def _keep_in_plane(self, normal: Array) -> None:
        """Nothing acts across the plane, so these springs bear nothing. They only keep rounding from growing."""
        components, matrix = self._tangents.components, self._matrix
        across = np.zeros((6, 6))
        across[:3, :3] = np.outer(normal, normal)
        across[3:, 3:] = np.eye(3) - np.outer(normal, normal)
        springs = _PLANE * self._tangents.node_scales(matrix)
        matrix.blocks[matrix.starts[:-1]] += springs[:, :, None] * across[np.ix_(components, components)]

    def _inverse(self, loads: Array, tolerance: float) -> Array:
        return self._widened(self._tangents.solve(self._narrowed(loads), tolerance))

    def _narrowed(self, array: Array) -> Array:
        components = self._tangents.components
        return (array if len(components) == 6 else array[:, components]).reshape(-1, 1)

    def _widened(self, column: Array) -> Array:
        components = self._tangents.components
        if len(components) == 6:
            return column.reshape(-1, 6)
        array = np.zeros((len(column) // len(components), 6))
        array[:, components] = column.reshape(len(array), -1)
        return array
