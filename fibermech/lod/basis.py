"""The multiscale basis Ψ, as one dense block a cell."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..support.arrays import Array


class Block(NamedTuple):
    """The values, on one cell's unknowns, of the columns that are not zero there."""

    dofs: Array
    columns: Array
    values: Array


@dataclass(frozen=True)
class Basis:
    """A fine × coarse matrix that is never formed. Its blocks stay on disk, and are mapped when used."""

    shape: tuple[int, int]
    source: Callable[[], Iterable[Block]]

    def __iter__(self) -> Iterator[Block]:
        return iter(self.source())

    def expand(self, coefficients: Array) -> Array:
        """Ψ c."""
        fields = np.zeros((self.shape[0], coefficients.shape[1]))
        if coefficients.any():
            for block in self:
                fields[block.dofs] = block.values @ coefficients[block.columns]
        return fields

    def restrict(self, loads: Array) -> Array:
        """Ψᵀ f."""
        coarse = np.zeros((self.shape[1], loads.shape[1]))
        if loads.any():
            for block in self:
                coarse[block.columns] += block.values.T @ loads[block.dofs]
        return coarse

    def rows(self, dofs: Array) -> Array:
        """A few rows of Ψ."""
        rows = np.zeros((len(dofs), self.shape[1]))
        wanted = np.zeros(self.shape[0], bool)
        wanted[dofs] = True
        for block in self if len(dofs) else ():
            for local in np.flatnonzero(wanted[block.dofs]):
                rows[np.ix_(dofs == block.dofs[local], block.columns)] = block.values[local]
        return rows
