"""The last rounds of a build: the tiles' terms of the coarse matrices, added up in one order."""

from collections.abc import Iterable
from dataclasses import fields, replace

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse, distinct
from fibermech._core.sparse import dense_rows
from fibermech.lod.space.basis import Block, sum_of_blocks

from .records import Measures, Sums, Tile


def measures_of(tile: Tile) -> Measures:
    lifts = tile.lifts.tocoo()
    is_home = np.isin(tile.homes, tile.order.cells)
    hats, numbers = np.unique(lifts.col[is_home[lifts.row]], return_inverse=True)
    sizes = np.bincount(numbers, (tile.diagonal[lifts.row] * lifts.data**2)[is_home[lifts.row]], len(hats))
    strains, swellings = dense_rows(tile.strains, np.arange(tile.strains.shape[0]))
    width, one = len(tile.components), np.zeros(1, int)
    traces = (tile.diagonal * is_home).reshape(-1, width).sum(axis=0)
    return Measures(
        sizes=Block(one, hats, sizes[None]),
        swollen=Block(swellings, swellings, strains.T @ strains),
        traces=Block(one, np.arange(width), traces[None]),
    )


def add_up(*terms: Sums) -> Sums:
    measures = (added(getattr(term.measures, item.name) for term in terms) for item in fields(Measures))
    stiffness = added(_upper(term.stiffness) for term in terms)
    return Sums(stiffness, added(term.work for term in terms), Measures(*measures))


def added(blocks: Iterable[Block]) -> Block:
    """A sparse one, on all their rows and columns."""
    terms = list(blocks)
    rows = distinct(np.concatenate([np.zeros(0, np.int64), *(block.dofs for block in terms)]))
    columns = distinct(np.concatenate([np.zeros(0, np.int64), *(block.columns for block in terms)]))
    placed = (Block(np.searchsorted(rows, b.dofs), np.searchsorted(columns, b.columns), b.values) for b in terms)
    return Block(rows, columns, sum_of_blocks(placed, (len(rows), len(columns))))


def on_names(block: Block, rows: Array, columns: Array) -> Sparse:
    """The matrix on these sorted names, which is zero on those that the block lacks."""
    has_row, has_column = np.isin(block.dofs, rows), np.isin(block.columns, columns)
    values = sp.csr_array(block.values)[has_row][:, has_column]
    places = np.searchsorted(rows, block.dofs[has_row]), np.searchsorted(columns, block.columns[has_column])
    return sum_of_blocks([Block(*places, values)], (len(rows), len(columns)))


def _upper(block: Block) -> Block:
    if sp.issparse(block.values):
        return block
    return replace(block, values=sp.csr_array(block.values * (block.dofs[:, None] <= block.columns)))
