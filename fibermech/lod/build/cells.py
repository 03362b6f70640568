"""The first round of a build: each cell's share of the patch problems.

A corrector w solves K w = f − K_T φ under C w = 0. Each of the article's constraints lives in one cell,
so it can be eliminated together with that cell's interior, once, for all the patches that hold the
cell. A patch problem is then small and positive definite. A cell that is too large, too sparse or
degenerate for this goes to the patch as it is, with its constraints.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse, column_dot, distinct
from fibermech._core.sparse import dense_rows
from fibermech.solvers.blocks import BlockMatrix

from .elimination import eliminate
from .records import CondensedTile, Share, Tile, Uncondensed

_MOST_KEPT = 7000  # unknowns of a dense block; beyond it a sparse factorization of the patch is cheaper


@dataclass(frozen=True)
class Cell:
    """A cell's own rows and unknowns. `dofs` are positions in its tile."""

    tile: Tile
    number: int
    dofs: Array
    rows: Sparse
    is_home: Array
    samples: Array
    first_row: int

    @cached_property
    def matrix(self) -> BlockMatrix:
        return BlockMatrix.of_rows(self.rows, len(self.tile.components))

    @cached_property
    def lifts(self) -> tuple[Array, Array]:
        return dense_rows(self.tile.lifts, self.dofs)

    def on_home(self, matrix: Sparse) -> tuple[Array, Array]:
        """Rows of a tile's matrix on the cell's unknowns, with zeros on those whose home is another cell."""
        block, columns = dense_rows(matrix, self.dofs[self.is_home])
        padded = np.zeros((len(self.dofs), len(columns)))
        padded[self.is_home] = block
        return padded, columns

    def right_hand_sides(self) -> tuple[Array, Array, Array]:
        """f − K_T φ, and Bᵀξ for random signs ξ; their columns; and φ · K_T φ."""
        lift, lift_columns = self.lifts
        source, source_columns = self.on_home(self.tile.corrected_loads)
        free, free_columns = dense_rows(self.tile.strains, self.first_row + np.arange(self.rows.shape[0]))
        columns = np.append(distinct(np.concatenate([lift_columns, source_columns, free_columns])), self.samples)
        rhs = np.zeros((len(self.dofs), len(columns)))
        energies = np.zeros(len(columns))
        rhs[:, np.searchsorted(columns, source_columns)] = source
        if len(free_columns):
            rhs[:, np.searchsorted(columns, free_columns)] = self.rows.T @ free
        strains = self.rows @ lift
        lifted = np.searchsorted(columns, lift_columns)
        rhs[:, lifted] -= self.rows.T @ strains
        energies[lifted] = column_dot(strains, strains)
        signs = np.random.default_rng(self.number).integers(0, 2, (self.rows.shape[0], len(self.samples)), np.int8)
        rhs[:, len(columns) - len(self.samples) :] = self.rows.T @ (2.0 * signs - 1)
        return rhs, columns, energies


def cells_of(tile: Tile) -> Iterator[Cell]:
    rows = tile.rows
    touches = tile.touches
    starts = tile.row_starts
    local = np.empty(rows.shape[1], np.int32)
    for k, number in enumerate(tile.cells.tolist()):
        dofs = touches.indices[touches.indptr[k] : touches.indptr[k + 1]]
        local[dofs] = np.arange(len(dofs))
        pointers = rows.indptr[starts[k] : starts[k + 1] + 1]
        span = slice(pointers[0], pointers[-1])
        parts = (rows.data[span], local[rows.indices[span]], pointers - pointers[0])
        own = sp.csr_array(parts, (len(pointers) - 1, len(dofs)))
        yield Cell(tile, number, dofs, own, tile.homes[dofs] == number, tile.samples[k], int(starts[k]))


def condense(tile: Tile) -> CondensedTile:
    shares, interiors = {}, {}
    if tile.corrected:
        for cell in cells_of(tile):
            shares[cell.number], inner_nodes = _share(cell)
            if inner_nodes is not None:
                interiors[cell.number] = inner_nodes
    return CondensedTile(tile, shares, interiors)


def _share(cell: Cell) -> tuple[Share, Array | None]:
    """A cell's share; and its inner nodes, if they were eliminated."""
    tile = cell.tile
    rhs, columns, energies = cell.right_hand_sides()
    weights, numbers = cell.on_home(tile.constraints)
    fixed = tile.fixed[cell.dofs]
    shared = tile.degrees[cell.dofs] > 1

    inner = (~fixed & ~shared).sum()
    outer = (~fixed & shared).sum()
    is_worth_it = tile.condense and outer / 2 < inner and outer <= _MOST_KEPT
    eliminated = None
    if is_worth_it and tile.is_local[numbers].all():
        eliminated = eliminate(cell.matrix, fixed, shared, weights, rhs)

    operator: Array | Uncondensed
    if eliminated:
        kept, operator, rhs, gains, inner_nodes = eliminated
        energies -= gains
    else:
        kept = np.flatnonzero(~fixed)
        rows = cell.rows[:, kept]
        operator = Uncondensed(sp.tril(rows.T @ rows, format="csr"), weights[kept], numbers)
        rhs = rhs[kept]
        inner_nodes = None
    at = cell.dofs[kept]
    return Share(tile.dofs[at], tile.degrees[at], operator, rhs, columns, energies), inner_nodes
