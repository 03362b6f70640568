"""The linear system of one group of components that no other is coupled to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..network.graph import Network
from ..support.arrays import Array, Sparse, column_dot


@dataclass(frozen=True, eq=False)
class Subsystem:
    """K u = f for some of the components, such as a flat network's in-plane ones.

    Unknowns are numbered node by node. A block of fields has a column each.
    """

    network: Network
    components: Array
    """Their numbers among the material's components."""
    rows: Sparse
    """B, with K = BᵀB."""
    holder: Array
    """The number of the support that fixes each unknown, or -1."""

    @property
    def size(self) -> int:
        return len(self.holder)

    @cached_property
    def fixed(self) -> Array:
        return self.holder >= 0

    @cached_property
    def free(self) -> Array:
        return np.flatnonzero(~self.fixed)

    @cached_property
    def diagonal(self) -> Array:
        return np.bincount(self.rows.indices, self.rows.data**2, self.size)

    def free_stiffness(self) -> Sparse:
        """The lower triangle of K on the free unknowns."""
        columns = self.rows.T.tocsr()[self.free]
        stiffness = columns @ columns.T.tocsr()
        stiffness.data[stiffness.indices > np.repeat(np.arange(len(self.free)), np.diff(stiffness.indptr))] = 0
        stiffness.eliminate_zeros()
        return stiffness.tocsc()

    def apply(self, fields: Array) -> Array:
        """K u, through B. The assembled K loses soft members' stiffness in the rounding of stiff ones'."""
        return self.rows.T @ (self.rows @ fields)

    def norms(self, fields: Array) -> Array:
        """The energy norm of each column."""
        strains = self.rows @ fields
        return np.sqrt(column_dot(strains, strains))
