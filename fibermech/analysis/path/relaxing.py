"""Local solves round the bonds that a move has misjudged.

In a large network every move lets some bonds snap, and shuts some that were open. Each such event is put right among
its near neighbours, with the rest held still. So none of them cuts short the move of the whole.
"""

import numpy as np

from fibermech._core.arrays import Array, dot
from fibermech._core.sparse import components
from fibermech.physics.kinematics import nodal_forces, strain_changes
from fibermech.solvers.definite import DefiniteTangents

from .linearization import Trial
from .mesh import Mesh

_REACH = 5  # edges, from a misjudged bond
_MOST_ITERATIONS = 8
FORCING = 0.25  # the relative error of a move: it is no use to solve more exactly than the bonds are foreseen
_LONGER, _SHORTER = (2.0, 4.0, 8.0), (0.4, 0.15, 0.05, 0.01, 0.002)  # times a move


def relaxed(mesh: Mesh, trial: Trial, bonds: Array, little: float) -> Trial:
    """With less energy round these elements, if that can be had. A `little` gain is not worth another iteration."""
    is_free = _near(mesh, bonds)
    if not is_free.any():
        return trial
    patches = _Patches(mesh, trial, is_free)
    for _ in range(_MOST_ITERATIONS):
        if patches.improve() < little:
            break
    found = patches.trial()
    return found if found.potential < trial.potential else trial


def _near(mesh: Mesh, bonds: Array) -> Array:
    """By node. Those that the surroundings hold are left out, since the elements alone do not give their stiffness."""
    is_near = mesh.elements.near(bonds, _REACH)
    if outside := mesh.setup.surroundings.matrix:
        is_near &= ~outside.diagonal.reshape(len(is_near), -1).any(axis=1)
    return is_near & ~mesh.fixed.all(axis=1)


class _Patches:
    """The connected groups of some free nodes. They are solved side by side, and each has its own length of move.

    The bonds have their law. All else has its elastic stiffness, under which its energy is no less than the true one.
    """

    def __init__(self, mesh: Mesh, trial: Trial, is_free: Array) -> None:
        assert mesh.inelastic and mesh.inelastic.softening
        self._mesh, self._start = mesh, trial
        whole, softening = mesh.elements, mesh.inelastic.softening
        self._rows = rows = np.flatnonzero(is_free[whole.nodes[:, :2]].any(axis=1) & mesh.is_active)
        self._nodes, self._elements = whole.part(rows)
        self._slopes = mesh.kinematics.slopes(trial.shape)[rows]

        self._bonds = np.flatnonzero(mesh.inelastic.softens[rows])
        self._law = softening.at(np.searchsorted(softening.rows, rows[self._bonds]))
        self._strains, self._stresses = trial.strains[rows], trial.stresses[rows]
        self._loads = trial.factor * mesh.loads[self._nodes]

        is_free = is_free[self._nodes]
        self._fixed = mesh.fixed[self._nodes] | ~is_free[:, None]
        self._tangents = DefiniteTangents(self._elements, mesh.network, mesh.freedom.components, self._fixed, "direct")
        self._of_nodes, self._of_elements = _groups(self._elements.nodes, is_free)
        self._motions, self._changes = np.zeros(self._fixed.shape), np.zeros(self._strains.shape)

    def improve(self) -> float:
        """One step of Newton's method. Gives the most that any patch has gained."""
        elements = self._elements
        move = self._newton()
        changes = strain_changes(elements, self._slopes, move)
        before = self._potentials(self._motions, self._changes)
        best, shares = before, np.zeros(len(before))

        def attempt(share: float, among: Array) -> None:
            nonlocal best
            found = self._potentials(self._motions + share * move, self._changes + share * changes)
            is_better = among & (found < best)
            best, shares[is_better] = np.where(is_better, found, best), share

        attempt(1.0, np.ones(len(before), bool))
        for share in _LONGER:
            if (shares == share / 2).any():
                attempt(share, shares == share / 2)
        for share in _SHORTER:
            attempt(share, shares < 1)
        self._motions += shares[self._of_nodes, None] * move
        self._changes += shares[self._of_elements, None] * changes
        return float((before - best).max())

    def trial(self) -> Trial:
        start = self._start
        change, guide = np.zeros(start.shape.motions.shape), start.guide.copy()
        change[self._nodes] = self._motions
        guide[self._rows] = self._answer(self._changes)[1]
        return Trial.of(self._mesh, start.factor, start.shape.moved(change), guide)

    def _answer(self, changes: Array) -> tuple[Array, Array]:
        """The elements' energies, but for a constant; and their stresses."""
        stresses = self._stresses + self._elements.stiffness * changes
        energies = dot(self._stresses + stresses, changes) / 2
        bonds = self._bonds
        energies[bonds], stresses[bonds], _ = self._law.answer(self._strains[bonds] + changes[bonds])
        return energies, stresses

    def _potentials(self, motions: Array, changes: Array) -> Array:
        work = np.bincount(self._of_nodes, dot(self._loads, motions))
        return np.bincount(self._of_elements, self._answer(changes)[0], len(work)) - work

    def _newton(self) -> Array:
        elements, tangents, bonds = self._elements, self._tangents, self._bonds
        strains = self._strains[bonds] + self._changes[bonds]
        stiffness = elements.stiffness[:, :, None] * np.eye(6)
        stiffness[bonds] = self._law.answer(strains).tangents()
        propped, props = self._law.props(strains)
        stiffness[bonds[propped]] += props

        matrix = tangents.assembled(None, self._slopes, stiffness)
        tangents.steady(matrix, is_slack=True)
        tangents.use(matrix)
        residual = self._loads - nodal_forces(elements, self._slopes, self._answer(self._changes)[1])
        move, column = np.zeros(residual.shape), residual[:, tangents.components].reshape(-1, 1)
        move[:, tangents.components] = tangents.solve(column, FORCING).reshape(len(move), -1)
        return move


def _groups(ends: Array, is_free: Array) -> tuple[Array, Array]:
    """The patch of each node, and of each element. A node that is held is one by itself."""
    patches = components(len(is_free), ends[is_free[ends].all(axis=1)])
    return patches, patches[np.where(is_free[ends[:, 0]], ends[:, 0], ends[:, 1])]
