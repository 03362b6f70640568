"""Three ways to deform a specimen uniformly on average: by its border's motion, by periodicity, and by traction."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fibermech._core.arrays import Array
from fibermech.network.regions import FACES, Face
from fibermech.physics.material import active_numbers
from fibermech.physics.structure import Structure
from fibermech.problem.assembly import assembled, coupled_groups
from fibermech.problem.cases import Field, LoadCase
from fibermech.problem.subsystem import Subsystem
from fibermech.problem.supports import anchors, holders_of
from fibermech.solvers.base import Solver, unit_responses
from fibermech.solvers.floating import Floating

from .cell import Cell
from .moduli import Motion, voigt_pairs

TOLERANCE = 0.01
"""In the energy norm. A modulus has the square of it."""


class Energies(NamedTuple):
    matrix: Array
    """u_a · K u_b, for the solutions under unit deformations."""
    swelling: Array
    """The work on each of them of a unit of swelling."""
    strains: Callable[[Array], dict[str, Array]] | None = None
    """From a combination of them to its weighted strains by kind."""

    @classmethod
    def of(cls, systems: Sequence[Subsystem], strains: Sequence[Array]) -> "Energies":
        pairs = [(system.swelling, block) for system, block in zip(systems, strains, strict=True)]
        work = [block.T @ (np.zeros(len(block)) if free is None else free.sum(axis=1)) for free, block in pairs]
        return cls(np.sum([block.T @ block for block in strains], axis=0), np.sum(work, axis=0))


def affine(solver: Solver, motions: Sequence[Motion]) -> Energies:
    """The support "border" follows each motion."""
    problem = solver.problem
    centre, names = problem.network.bounds.mean(axis=0), problem.material.components
    border = problem.network.points[problem.supports["border"].nodes] - centre

    def component(motion: Motion, column: int) -> Field:
        return lambda points: motion(points - centre)[:, column]

    def case(motion: Motion) -> LoadCase:
        moved = np.abs(motion(border)).max(axis=0) > 0
        stiff = [c for group in problem.groups for c in group if moved[c]]
        return LoadCase(prescribe={"border": {names[c]: component(motion, c) for c in stiff}})

    results = unit_responses(solver, map(case, motions), TOLERANCE)
    fields = [np.column_stack([result.values[:, group].ravel() for result in results]) for group in problem.groups]
    found = Energies.of(
        problem.subsystems, [system.rows @ block for system, block in zip(problem.subsystems, fields, strict=True)]
    )

    def strains(weights: Array) -> dict[str, Array]:
        structure = problem.structure
        own = structure.strains(np.tensordot(weights, [result.values for result in results], 1))
        return {name: np.sqrt(structure.rows[name].stiffness) * values for name, values in own.items()}

    return found._replace(strains=strains)


def periodic(structure: Structure, centre: Array, motions: Sequence[Motion], method: str) -> Energies:
    """Each motion, plus the periodic field that gives it the least energy."""
    cell = Cell(structure, centre, method)
    strains = cell.relaxed(cell.uniform(motions)).strains
    free = -cell.swollen(np.ones((len(cell.points), 1)))[:, 0] if structure.material.swells else np.zeros(len(strains))
    return Energies(strains.T @ strains, strains.T @ free, lambda weights: cell.by_kind(strains @ weights))


def under_traction(body: Structure, axes: list[int], depth: float, method: str) -> Array:
    """The energy matrix when the border is free to take any shape, and only its mean strain is given.

    That is a uniform traction, which each face's nodes share equally. The `body` is in one piece.
    """
    network, width = body.network, len(body.material.components)
    means = np.zeros((len(axes), len(network.points)))
    for row, axis in enumerate(axes):
        for sign, face in zip((-1, 1), FACES[2 * axis :], strict=False):
            nodes = Face(face, depth).nodes(network)
            means[row, nodes] += sign / len(nodes)
    gradients = np.linalg.solve(means @ network.points[:, axes], means)  # exact for a linear field
    pairs = [(i, i) for i in range(len(axes))] if width == 1 else voigt_pairs(len(axes))
    loads = np.zeros((len(network.points), width, len(pairs)))
    for column, (i, j) in enumerate(pairs):
        for a, b in {(i, j), (j, i)}:
            loads[:, axes[a] * (width > 1), column] += gradients[b]

    holders = (
        holders_of(body, anchors(network, active_numbers(body.material)))
        if width > 1
        else np.zeros((len(network.points), 1), np.int32) - 1
    )
    holders[0, : width == 1] = 0
    compliance = np.zeros((len(pairs), len(pairs)))
    for group in coupled_groups(body, holders):
        if (block := loads[:, group].reshape(-1, len(pairs))).any():
            compliance += block.T @ Floating(assembled(body, group, holders)[0], method).solve(block).fields
    return np.linalg.pinv((compliance + compliance.T) / 2, 1e-16, hermitian=True)
