"""A periodic network's answers to strains that are given row by row."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fibermech._core.arrays import Array, dot, offsets
from fibermech.physics.rows import StrainRows
from fibermech.physics.structure import Structure
from fibermech.problem.assembly import assembled, coupled_groups
from fibermech.solvers.floating import TOLERANCE, Floating

from .moduli import Motion

_BALANCED = 1e-13  # of the strains' size: loads under this are rounding


class Relaxed(NamedTuple):
    """With a last axis for the cases."""

    strains: Array
    """The weighted ones of all the kinds' rows."""
    fields: Array
    """Periodic, by node and component."""


class Cell:
    """Positions are taken from the `centre`. The `held` nodes have no periodic field; by default, one is an anchor."""

    def __init__(self, structure: Structure, centre: Array, method: str, held: Array | None = None) -> None:
        self.structure = structure
        self.points = structure.network.points - centre
        self.width = len(structure.material.components)
        holders = np.full((len(self.points), self.width), -1, np.int32)
        groups = coupled_groups(structure, holders)
        if held is None:
            holders[np.bincount(structure.network.edges.ravel()).argmax(), :3] = 0
        else:
            holders[held] = 0
        self._systems = [assembled(structure, group, holders) for group in groups]
        self._solvers = [Floating(system, method) for system, _ in self._systems]
        self._is_solved = np.any([is_kept for _, is_kept in self._systems], axis=0)

    def places(self, kind: StrainRows) -> list[Array]:
        """Of each of a row's nodes, or of the images that it reaches."""
        return [self.points[kind.nodes[:, 0]] + arm for arm in (0, *kind.arms)]

    def strains(self, values: Callable[[StrainRows, int, Array], Array]) -> Array:
        """Of a field whose `values` are given for a kind of row, the number of a node in it, and its places."""
        parts = []
        for kind in self.structure.rows.values():
            places = enumerate(self.places(kind))
            total = sum(dot(kind.coefficients[n], values(kind, n, at)[:, : self.width]) for n, at in places)
            parts.append(np.sqrt(kind.stiffness) * total)
        return np.concatenate(parts) * self._is_solved

    def uniform(self, motions: Sequence[Motion]) -> Array:
        return np.column_stack([self.strains(lambda _, __, at, motion=motion: motion(at)) for motion in motions])  # type: ignore[misc]

    def swollen(self, swellings: Array) -> Array:
        """The strains of swellings at the nodes, if no node moves."""
        return -(self.structure.swelling_matrix() @ swellings) * self._is_solved[:, None]

    def by_kind(self, strains: Array) -> dict[str, Array]:
        rows = self.structure.rows
        starts = offsets(np.array([len(kind.stiffness) for kind in rows.values()]))
        return dict(zip(rows, np.split(strains, starts[1:-1]), strict=True))

    def relaxed(self, strains: Array, loads: Array | None = None, tolerance: float = TOLERANCE) -> Relaxed:
        """Add the periodic field that balances the strains, with any `loads` by node and component."""
        strains = strains.copy()
        fields = np.zeros((len(self.points), self.width, strains.shape[1]))
        for (system, is_kept), solver in zip(self._systems, self._solvers, strict=True):
            block = np.pad(strains[is_kept], ((0, system.idle_rows), (0, 0)))
            sizes, forces = np.linalg.norm(block, axis=0), -(system.rows.T @ block)
            if loads is not None:
                forces += loads[:, system.components].reshape(forces.shape)
            compliances = ~system.fixed / np.where(system.diagonal > 0, system.diagonal, np.inf)
            cases = np.flatnonzero(np.sqrt(np.square(forces).T @ compliances) > _BALANCED * sizes)
            if len(cases):
                found = solver.solve(np.ascontiguousarray(forces[:, cases]), tolerance, sizes[cases]).fields
                strains[np.ix_(is_kept, cases)] += (system.rows @ found)[: is_kept.sum()]
                own = found.reshape(len(fields), len(system.components), -1)
                fields[np.ix_(np.arange(len(fields)), system.components, cases)] = own
        return Relaxed(strains, fields)
