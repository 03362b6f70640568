"""What a mesh's elements are joined to. It is linear and elastic."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fibermech._core.arrays import Array, Sparse
from fibermech.solvers.blocks import BlockMatrix


class Surroundings:
    """None at all. Motions and forces have a row a node, and six columns."""

    @property
    def matrix(self) -> BlockMatrix | None:
        return None

    def energy(self, motions: Array, factor: float) -> float:
        return 0.0

    def forces(self, motions: Array, factor: float) -> Array | float:
        """The derivative of the energy by the motions."""
        return 0.0

    def drive(self, motions: Array, factor: float) -> float:
        """Its derivative by the factor on the case."""
        return 0.0


@dataclass(frozen=True, eq=False)
class StrainedRows(Surroundings):
    """Weighted strain `rows` on some `components`, with the `free` strains of the whole case."""

    rows: Sparse
    free: Array
    components: Array

    @cached_property
    def matrix(self) -> BlockMatrix:
        return BlockMatrix.of_rows(self.rows, len(self.components))

    def energy(self, motions: Array, factor: float) -> float:
        strains = self._strains(motions, factor)
        return float(strains @ strains) / 2

    def forces(self, motions: Array, factor: float) -> Array:
        forces = np.zeros(motions.shape)
        forces[:, self.components] = (self.rows.T @ self._strains(motions, factor)).reshape(len(motions), -1)
        return forces

    def drive(self, motions: Array, factor: float) -> float:
        return -float(self._strains(motions, factor) @ self.free)

    def _strains(self, motions: Array, factor: float) -> Array:
        return self.rows @ motions[:, self.components].ravel() - factor * self.free
