"""Cutting tiles from an assembled subsystem: the whole one, or that of a piece of the network."""

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse, distinct, offsets, ranges
from fibermech.problem.subsystem import Subsystem, dofs_of

from .records import Order, Tile
from .sources import Sources


class Assembled:
    """K as a sum of K_T over the cells. `homes` has each node's cell, and `names` its name.

    A row belongs wholly to the lowest cell that it reaches. Against half to each side, this halves
    the nodes between cells, and keeps the hats that K_T reaches to one side of T.
    """

    def __init__(self, system: Subsystem, sources: Sources, homes: Array, names: Array) -> None:
        self.system, self.sources = system, sources
        self._width = width = len(system.components)
        self._homes, self._names = homes, names
        count, nodes = int(homes.max()) + 1, system.rows.indices // width
        owners = np.minimum.reduceat(homes[nodes], system.rows.indptr[:-1])
        self._row_order = np.argsort(owners.astype(np.min_scalar_type(count)), kind="stable")
        self._row_starts = offsets(np.bincount(owners, minlength=count))
        self._touches = _touches(homes, np.repeat(owners, np.diff(system.rows.indptr)), nodes)
        self._degrees = np.bincount(self._touches.indices, minlength=len(homes))

    def dofs_in(self, cells: Array) -> tuple[Array, Array]:
        """The unknowns that these cells touch, and their names."""
        nodes = distinct(self._touches[cells].indices)
        return dofs_of(nodes, self._width), dofs_of(self._names[nodes], self._width)

    def cells_with_sources(self, count: int) -> Array:
        """Which of so many cells have a right-hand side."""
        sources = self.sources
        has_source = np.diff(sources.lifts.indptr) + np.diff(sources.loads.indptr) > 0
        has_source[self.system.rows[np.diff(sources.strains.indptr) > 0].indices] = True
        found = self._touches @ has_source.reshape(-1, self._width).any(axis=1)
        return np.pad(found, (0, count - len(found)))

    def tile(self, order: Order) -> Tile:
        system, sources, width, cells = self.system, self.sources, self._width, order.cells
        dofs, names = self.dofs_in(cells)
        nodes = dofs[::width] // width
        local = np.empty(system.size, np.int32)
        local[dofs] = np.arange(len(dofs))
        touches = self._touches[cells]
        touched = local[dofs_of(touches.indices, width)]

        counts = self._row_starts[cells + 1] - self._row_starts[cells]
        numbers = self._row_order[ranges(self._row_starts[cells], counts)]
        rows = system.rows[numbers]
        is_home = np.repeat(np.isin(self._homes[nodes], cells), width)
        constraints = _on(is_home, sources.constraints[dofs])
        return Tile(
            order=order,
            rows=sp.csr_array((rows.data, local[rows.indices], rows.indptr), (len(numbers), len(dofs))),
            strains=sources.strains[numbers],
            row_starts=offsets(counts),
            touches=sp.csr_array(
                (np.ones(len(touched), bool), touched, touches.indptr * width), (len(cells), len(dofs))
            ),
            points=system.network.points[nodes],
            components=system.components,
            dofs=names,
            homes=np.repeat(self._homes[nodes], width),
            degrees=np.repeat(self._degrees[nodes], width),
            fixed=system.fixed[dofs],
            diagonal=system.diagonal[dofs],
            lifts=sources.lifts[dofs],
            corrected_loads=_on(is_home, sources.loads[dofs]),
            tested_loads=_on(is_home, sources.tested_loads[dofs]),
            constraints=constraints,
            local=np.intersect1d(sources.local, constraints.indices),
        )


def _on(rows: Array, matrix: Sparse) -> Sparse:
    """With all other rows empty."""
    counts = np.diff(matrix.indptr)
    is_kept = np.repeat(rows, counts)
    return sp.csr_array((matrix.data[is_kept], matrix.indices[is_kept], offsets(counts * rows)), matrix.shape)


def _touches(homes: Array, owners: Array, nodes: Array) -> Sparse:
    """For each cell: its own nodes, and those that its rows reach. `owners` and `nodes` are by entry of B."""
    is_away = owners != homes[nodes]
    visitors, visited = np.divmod(distinct(owners[is_away].astype(np.int64) * len(homes) + nodes[is_away]), len(homes))
    entries = (np.append(homes, visitors), np.append(np.arange(len(homes)), visited))
    return sp.csr_array((np.ones(len(entries[0]), bool), entries), (int(homes.max()) + 1, len(homes)))
