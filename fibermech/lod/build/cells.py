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
from fibermech.lod.space.basis import Block
from fibermech.solvers.blocks import BlockMatrix

from .elimination import eliminate
from .naming import LINES, SAMPLES
from .pieces import Piece
from .records import CondensedTile, OwnTerms, Share, Tile, Uncondensed
from .sums import measures_of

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
    for k, number in enumerate(tile.order.cells.tolist()):
        dofs = touches.indices[touches.indptr[k] : touches.indptr[k + 1]]
        local[dofs] = np.arange(len(dofs))
        pointers = rows.indptr[starts[k] : starts[k + 1] + 1]
        span = slice(pointers[0], pointers[-1])
        parts = (rows.data[span], local[rows.indices[span]], pointers - pointers[0])
        own = sp.csr_array(parts, (len(pointers) - 1, len(dofs)))
        yield Cell(tile, number, dofs, own, tile.homes[dofs] == number, tile.order.samples[k], int(starts[k]))


def condense(given: Tile | Piece) -> CondensedTile:
    tile = given.tile() if isinstance(given, Piece) else given
    shares, interiors, own = {}, {}, {}
    for cell in cells_of(tile) if tile.order.is_corrected else ():
        shares[cell.number], inner_nodes, terms = _share(cell)
        if terms:
            own[cell.number] = terms
        elif inner_nodes is not None:
            interiors[cell.number] = inner_nodes
    return CondensedTile(None if tile.order.is_light else tile, measures_of(tile), own, shares, interiors)


def _share(cell: Cell) -> tuple[Share, Array | None, OwnTerms | None]:
    """A cell's share; its inner nodes, if they were eliminated; and its own terms, for a light build."""
    tile = cell.tile
    rhs, columns, energies = cell.right_hand_sides()
    tested = columns[:0]
    if tile.order.is_light:
        more, tested = cell.on_home(tile.tested_loads)
        rhs = np.hstack([rhs, more])
    weights, numbers = cell.on_home(tile.constraints)
    fixed = tile.fixed[cell.dofs]
    shared = tile.degrees[cell.dofs] > 1

    inner = (~fixed & ~shared).sum()
    outer = (~fixed & shared).sum()
    is_worth_it = tile.order.condenses and outer / 2 < inner and outer <= _MOST_KEPT
    eliminated = None
    if is_worth_it and np.isin(numbers, tile.local).all():
        eliminated = eliminate(cell.matrix, fixed, shared, weights, rhs)

    operator: Array | Uncondensed
    if eliminated:
        kept, operator, reduced, gains, inner_nodes = eliminated
    else:
        kept = np.flatnonzero(~fixed)
        rows = cell.rows[:, kept]
        operator = Uncondensed(sp.tril(rows.T @ rows, format="csr"), weights[kept], numbers)
        reduced, gains, inner_nodes = rhs[kept], np.zeros((rhs.shape[1],) * 2), None
    at, count = cell.dofs[kept], len(columns)
    share = Share(
        tile.dofs[at], tile.degrees[at], operator, reduced[:, :count], columns, energies - np.diag(gains)[:count]
    )
    terms = _own_terms(cell, np.append(columns, tested), rhs, reduced, gains[:count]) if tile.order.is_light else None
    return share, inner_nodes, terms


def _own_terms(cell: Cell, columns: Array, rhs: Array, reduced: Array, gains: Array) -> OwnTerms:
    """Of φ + w in condensed.py. The `gains` are the products of each w with all the right-hand sides."""
    count, (lift, hats) = len(gains), cell.lifts
    loads = np.flatnonzero((columns >= LINES) & (columns < SAMPLES))
    loads = loads[np.argsort(columns[loads])]
    work = gains[:, loads]
    work[: len(hats)] += lift.T @ rhs[:, loads]

    # A hat's φ + w has the least energy for its rim, so it is orthogonal to every load's w.
    energies, strains = np.zeros((count, count)), cell.rows @ lift
    energies[: len(hats), : len(hats)] = strains.T @ strains - gains[: len(hats), : len(hats)]
    energies[len(hats) :, len(hats) :] = gains[len(hats) :, len(hats) : count]
    return OwnTerms(energies, Block(columns[:count], columns[loads], work), reduced[:, loads])
