"""The ties of a periodic cell.

Each periodic axis has one more node, whose displacement is the change of the cell's side along that axis. An edge that
wraps round the cell feels it. So a mean strain is a value prescribed on those nodes, and a stress is their reaction.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse
from fibermech.network.graph import MIDDLE, SHIFT, Network, bond_mask, some_edges
from fibermech.network.periodic import checked_period, periodic_cell
from fibermech.physics.material import Material, formulas_of
from fibermech.physics.sections import FileSection
from fibermech.physics.structure import Structure

from .assembly import assembled
from .subsystem import Subsystem

MeanStrain = Mapping[tuple[int, int], float]
"""By i and j, the mean of the derivative of the displacement along i by the position along j."""


class CellState(NamedTuple):
    """Two 3 × 3 matrices. The stress is nominal: the force along i on the face across j, over its area at rest."""

    strain: Array
    stress: Array


@dataclass(frozen=True, eq=False)
class Ties:
    cell: Network
    """With its loose pieces too."""
    period: Array
    """Along x, y and z. It is zero where the cell does not repeat."""

    @classmethod
    def of(cls, network: Network, material: Material, period: Sequence[float]) -> "Ties":
        """The material's joints are stated, and its arrays are the network's."""
        is_bar = ~bond_mask(network, material.bonds.array if material.bonds else None)
        is_bar[is_bar] = material.is_pin_jointed | material.released_ends(some_edges(network, is_bar)).all(axis=1)
        formulas = formulas_of(material)
        if isinstance(material.section, FileSection):
            formulas += " radius width height section_area"
        return cls(*periodic_cell(network, checked_period(network, period), formulas, is_bar))

    @property
    def axes(self) -> Array:
        return np.flatnonzero(self.period)

    @property
    def volume(self) -> float:
        """Or a sheet's area."""
        return float(self.period[self.axes].prod())

    @property
    def names(self) -> dict[str, tuple[int, int]]:
        """The components of a strain or a stress."""
        return {"xyz"[i] + "xyz"[j]: (i, j) for i, j in product(self.axes.tolist(), repeat=2)}

    def wraps(self, shifts: Array) -> Array:
        """The number of cells that each shift moves on by, along each periodic axis."""
        return np.round(shifts[:, self.axes] / self.period[self.axes])

    def conditions(self, strain: MeanStrain, is_large: bool = False) -> tuple[Array, Array]:
        """For each tie and each of six components: whether it is fixed, and its value.

        Where both shears of a plane are left out, the cell could spin. Then the axis that the case acts on keeps its
        direction. That takes no stress, unless a large stretch along both axes holds the cell by itself.
        """
        is_fixed, values = np.ones((3, 6), bool), np.zeros((3, 6))
        is_fixed[np.ix_(self.axes, self.axes)] = False
        for (i, j), value in strain.items():
            is_fixed[j, i] = True
            values[j, i] = value * self.period[j]
        acted_on = {axis for pair, value in strain.items() if value for axis in pair}
        for kept, other in combinations(sorted(self.axes.tolist(), key=lambda axis: axis not in acted_on), 2):
            is_taut = is_large and min(strain.get((kept, kept), 0), strain.get((other, other), 0)) > 0
            if (kept, other) not in strain and (other, kept) not in strain and not is_taut:
                is_fixed[kept, other] = True
        return is_fixed[self.axes], values[self.axes]

    def state(self, motions: Array, reactions: Array) -> CellState:
        """From the ties' own, with a row a tie."""
        strain, stress = np.zeros((2, 3, 3))
        strain[:, self.axes] = motions[:, :3].T / self.period[self.axes]
        stress[:, self.axes] = reactions[:, :3].T * self.period[self.axes] / self.volume
        return CellState(strain, stress)

    def by_name(self, matrix: Array) -> dict[str, float]:
        return {name: float(matrix[pair]) for name, pair in self.names.items()}

    def holders(self, network: Network, strain: MeanStrain, is_large: bool = False) -> Array:
        """For the nodes and then the ties, 0 on each fixed component and -1 on the rest. One node is an anchor."""
        holders = np.full((len(network.points), 6), -1, np.int32)
        holders[np.bincount(network.edges.ravel()).argmax(), :3] = 0
        return np.vstack([holders, np.where(self.conditions(strain, is_large)[0], 0, -1).astype(np.int32)])

    def system(self, structure: Structure, group: Array, strain: MeanStrain) -> tuple[Subsystem, Array]:
        """As `assembled` gives them, with the ties as the last nodes."""
        network, count = structure.network, len(structure.network.points)
        holders = self.holders(network, strain)
        system, is_kept = assembled(structure, group, holders[:count])
        on_ties = self._columns(structure, group)[is_kept]
        on_ties.resize(system.rows.shape[0], on_ties.shape[1])
        rows = sp.hstack([system.rows, on_ties], format="csr")
        rows.sum_duplicates()  # an edge may join a node to its own image
        points = np.vstack([network.points, np.tile(network.points.mean(axis=0), (len(self.axes), 1))])
        tied = Network(points, network.edges, edge_data={SHIFT: network.edge_data[SHIFT]})
        return replace(system, network=tied, rows=rows, holder=holders[:, group].ravel()), is_kept

    def strains(self, structure: Structure, values: Array) -> dict[str, Array]:
        """As `Structure.strains`, of a field that has the ties as its last rows."""
        strains, count = structure.strains(values), len(structure.network.points)
        for name in structure.rows:
            on_ties = np.einsum("rti,ti->r", self._coefficients(structure, name), values[count:, :3])
            strains[name] = strains[name] + on_ties
        return strains

    def _columns(self, structure: Structure, group: Array) -> Sparse:
        parts = []
        for name, kind in structure.rows.items():
            weighted = self._coefficients(structure, name) * np.sqrt(kind.stiffness)[:, None, None]
            on_group = np.pad(weighted, ((0, 0), (0, 0), (0, 3)))[:, :, group]
            parts.append(sp.csr_array(on_group.reshape(len(weighted), -1)))
        return sp.vstack(parts, format="csr")

    def _coefficients(self, structure: Structure, name: str) -> Array:
        """By row, tie and direction."""
        kind, points = structure.rows[name], structure.network.points
        found = np.zeros((len(kind.stiffness), len(self.axes), 3))
        for nodes, coefficients, arm in zip(kind.nodes.T[1:], kind.coefficients[1:], kind.arms, strict=True):
            wraps = self.wraps(points[kind.nodes[:, 0]] + arm - points[nodes])
            found += wraps[:, :, None] * coefficients[:, None, :3]
        return found


def centred(network: Network, values: Array, strain: Array) -> Array:
    """A cell's field, moved so that its periodic part has no mean."""
    arms = network.points - network.bounds.mean(axis=0)
    values = values.copy()
    values[:, :3] -= np.average(values[:, :3] - arms @ strain.T, axis=0, weights=network.masses)
    return values


def unwrapped(field: Network, shifts: Array, strain: Array) -> Network:
    """A cell's result with a node of its own at the image that each wrapping edge ends at."""
    leaves, count = np.flatnonzero(shifts.any(axis=1)), len(field.points)
    nodes = np.append(np.arange(count), field.edges[leaves, 1])
    moves = np.pad(shifts[leaves], ((count, 0), (0, 0)))
    edges = field.edges.copy()
    edges[leaves, 1] = count + np.arange(len(leaves))
    on_points = {name: array[nodes] for name, array in field.point_data.items()}
    on_points["displacement"] = on_points["displacement"] + moves @ strain.T
    on_edges = {name: array for name, array in field.edge_data.items() if name not in (SHIFT, MIDDLE)}
    return Network(field.points[nodes] + moves, edges, on_points, on_edges)
