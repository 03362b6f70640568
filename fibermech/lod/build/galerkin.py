"""The fourth round of a build with fields: ΨᵀKΨ and ΨᵀF, for the basis as it is stored."""

from collections.abc import Mapping

import numpy as np

from fibermech._core.arrays import Array, Sparse, add_block, distinct
from fibermech._core.sparse import dense_rows, used_columns
from fibermech.lod.space.basis import Block, Compressed

from .cells import cells_of
from .naming import places_of
from .records import CondensedTile, Sums


def project(condensed: CondensedTile, *blocks_by_tile: Mapping[int, list[Block]]) -> Sums:
    """Each further argument has, by cell, the blocks in one tile that this tile's rows reach."""
    tile = condensed.tile
    assert tile
    by_cell = {cell: blocks for other in blocks_by_tile for cell, blocks in other.items()}
    of_blocks = [block.columns for blocks in by_cell.values() for block in blocks]
    columns = distinct(np.concatenate([tile.dofs[:0], *of_blocks]))
    load_columns = distinct(tile.tested_loads.indices)
    gram = np.zeros((len(columns), len(columns)))
    work = np.zeros((len(columns), len(load_columns)))
    for cell in cells_of(tile):
        numbers = tile.dofs[cell.dofs]
        rows = cell.rows
        for block in by_cell.get(cell.number, ()):
            own = places_of(block.dofs, numbers)
            used = np.searchsorted(columns, block.columns)
            load, named = dense_rows(tile.tested_loads, cell.dofs[own])
            add_block(work, used, np.searchsorted(load_columns, named), block.tested(load))
            if isinstance(block, Compressed):  # most rows lie inside it, and need only its thin factor
                inside, rows = _split(rows, own)
                strains = inside @ block.thin()
                add_block(gram, used, used, block.weights.T @ (strains.T @ strains) @ block.weights)
        rows, reached = used_columns(rows)
        homes = distinct(tile.homes[cell.dofs[reached]]).tolist()
        near = [block for home in homes for block in by_cell.get(home, ())]
        basis, named = _rows_of(near, numbers[reached])
        strains = rows @ basis
        used = np.searchsorted(columns, named)
        add_block(gram, used, used, strains.T @ strains)
    return Sums(Block(columns, columns, gram), Block(columns, load_columns, work), condensed.measures)


def _split(rows: Sparse, dofs: Array) -> tuple[Sparse, Sparse]:
    """The rows that reach only these unknowns, on those alone; and the other rows."""
    is_outside = np.ones(rows.shape[1], bool)
    is_outside[dofs] = False
    leaves = np.logical_or.reduceat(is_outside[rows.indices], rows.indptr[:-1]) if rows.nnz else np.zeros(0, bool)
    return rows[~leaves][:, dofs], rows[leaves]


def _rows_of(blocks: list[Block], dofs: Array) -> tuple[Array, Array]:
    """The basis on some unknowns, and its columns there."""
    columns = distinct(np.concatenate([dofs[:0], *(block.columns for block in blocks)]))
    basis = np.zeros((len(dofs), len(columns)))
    for block in blocks:
        _, wanted, local = np.intersect1d(dofs, block.dofs, assume_unique=True, return_indices=True)
        if len(block.columns) == len(columns):
            basis[wanted] = block.rows(local)
        else:
            add_block(basis, wanted, np.searchsorted(columns, block.columns), block.rows(local))
    return basis, columns
