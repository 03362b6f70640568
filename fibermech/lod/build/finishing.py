"""The third round of a build: the patches' correctors, summed and extended into each cell, and compressed there."""

import numpy as np

from fibermech._core.arrays import Array, add_block, distinct
from fibermech.lod.space.basis import Block

from .cells import Cell, cells_of
from .compression import compressed
from .elimination import extend
from .naming import SAMPLES, places_of
from .records import Compression, CondensedTile, FinishedTile


def finish(condensed: CondensedTile, compression: Compression, *correctors: Block) -> FinishedTile:
    tile = condensed.tile
    assert tile
    loads = tile.tested_loads
    own = [tile.lifts.indices, tile.corrected_loads.indices, tile.strains.indices, loads.indices]
    corrected = [block.columns for block in correctors]
    columns = distinct(np.concatenate([*own, tile.order.samples.ravel(), *corrected]))
    count = int(np.searchsorted(columns, SAMPLES))  # the others are samples
    reached = distinct(np.concatenate([tile.dofs[:0], *(block.dofs for block in correctors)]))
    summed = np.zeros((len(reached), len(columns)))
    for block in correctors:
        add_block(summed, np.searchsorted(reached, block.dofs), np.searchsorted(columns, block.columns), block.values)
    slot = np.full(len(tile.dofs), -1)
    slot[places_of(reached, tile.dofs)] = np.arange(len(reached))

    blocks = {}
    losses = []
    residuals = np.zeros((len(columns) - count, count))
    for cell in cells_of(tile):
        solved = np.flatnonzero(slot[cell.dofs] >= 0)
        inner_nodes = condensed.interiors.get(cell.number)
        basis, samples, used = _corrected(cell, inner_nodes, solved, summed[slot[cell.dofs[solved]]], columns, count)
        named = used[: basis.shape[1]]
        sampled = used[basis.shape[1] :] - count
        if len(sampled):
            load, load_columns = cell.on_home(loads)
            forces = cell.matrix @ samples if inner_nodes is not None else cell.rows.T @ (cell.rows @ samples)
            add_block(residuals, sampled, named, forces.T @ basis)
            add_block(residuals, sampled, np.searchsorted(columns, load_columns), -samples.T @ load)
        if compression.allowed is not None:
            blocks[cell.number], loss = compressed(cell, basis, compression.on(columns[named]))
            losses += loss
        else:
            blocks[cell.number] = [Block(tile.dofs[cell.dofs[cell.is_home]], columns[named], basis[cell.is_home])]
    return FinishedTile(blocks, Block(columns[count:], columns[:count], residuals), losses)


def _corrected(
    cell: Cell, inner_nodes: Array | None, solved: Array, values: Array, columns: Array, count: int
) -> tuple[Array, Array, Array]:
    """φ + w and the samples on a cell, from the `values` of w where it is `solved`; and which columns they are."""
    lift, lift_columns = cell.lifts
    if inner_nodes is None:
        rhs, rhs_columns = lift, lift_columns
    else:
        rhs, rhs_columns, _ = cell.right_hand_sides()
    is_used = np.asarray(values.any(axis=0))
    is_used[np.searchsorted(columns, rhs_columns)] = True
    used = np.flatnonzero(is_used)
    fields = np.zeros((len(cell.dofs), len(used)))
    fields[solved] = values[:, used]
    if inner_nodes is not None:
        loads = Block(np.arange(len(rhs)), np.searchsorted(columns[used], rhs_columns), rhs)
        weights = cell.on_home(cell.tile.constraints)[0]
        extend(cell.matrix, cell.tile.fixed[cell.dofs], inner_nodes, weights, loads, fields)
    add_block(fields, np.arange(len(lift)), np.searchsorted(columns[used], lift_columns), lift)
    split = np.searchsorted(used, count)
    return fields[:, :split], fields[:, split:], used
