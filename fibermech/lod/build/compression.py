"""On one cell, the basis functions that reach it are nearly dependent. Keep the few combinations that matter."""

import numpy as np
from scipy.linalg import eigh

from fibermech._core.arrays import Array, ratio
from fibermech.lod.space.basis import Block, Compressed, rigid_columns

from .cells import Cell
from .records import Compression

LOSS_SAMPLES = 4
_WORTH_KEEPING = 0.75  # of a block's bytes: a compression that needs more is not worth its loss
_ENTRIES_AT_ONCE = 3_000_000
_ROUNDING = 1e-7  # of a function's energy norm on the cell: its Gram matrix can tell nothing smaller
_FEWEST_COLUMNS = 64  # at a time: narrower blocks waste the dense products
_ON_THE_RIM = 1e-12  # the share of a diagonal entry that other cells must give, for it not to be rounding
_DEPENDENT = 1e-10  # a rigid motion with less of the largest one's energy depends on the others


def compressed(cell: Cell, basis: Array, compression: Compression) -> tuple[list[Block], list[Block]]:
    """The cell's blocks, and samples of what they lose, in the energy of all the edges that touch the cell.

    Prescribed values and each function's rigid motion are kept exactly.
    """
    tile, columns, allowed = cell.tile, compression.columns, compression.allowed
    assert allowed is not None
    is_fixed = tile.fixed[cell.dofs]
    held = np.flatnonzero(cell.is_home & is_fixed)
    free = np.flatnonzero(cell.is_home & ~is_fixed)
    numbers = tile.dofs[cell.dofs]
    lifted = basis[held].any(axis=0)
    blocks = [Block(numbers[held], columns[lifted], basis[held][:, lifted])] if lifted.any() else []
    if not len(free) or not len(columns):
        return blocks, []
    origin = tile.points[cell.dofs[free[len(free) // 2]] // len(tile.components)]
    rigid = rigid_columns(tile.points, tile.components, cell.dofs[free], origin)
    count = rigid.shape[1]
    both = np.zeros((len(basis), count + len(columns)))
    both[:, count:] = basis
    both[free, :count] = rigid
    both[is_fixed | ~cell.is_home] = 0

    gram = _energy_products(cell, both)
    sizes = ratio(np.ones(count), np.sqrt(np.abs(np.diag(gram)[:count])))[:, None]
    inverse = np.linalg.pinv(gram[:count, :count] * sizes * sizes.T, _DEPENDENT, hermitian=True)
    motions = sizes * inverse @ (sizes * gram[:count, count:])

    scale = np.maximum(allowed, _ROUNDING * np.sqrt(np.abs(np.diag(gram)[count:])))
    scale[scale == 0] = 1
    rest = (gram[count:, count:] - gram[count:, :count] @ motions) / scale / scale[:, None]
    energies, vectors = eigh(rest, driver="evd", check_finite=False)
    keep = energies > 1
    signs = np.random.default_rng(cell.number).choice([-1, 1], (LOSS_SAMPLES, int((~keep).sum())))
    lost = (signs * np.sqrt(np.abs(energies[~keep]) / LOSS_SAMPLES)) @ vectors[:, ~keep].T * scale
    compressed_bytes = keep.sum() * (4 * len(free) + 8 * len(columns))
    full_bytes = 8 * len(free) * len(columns)
    if compressed_bytes > _WORTH_KEEPING * full_bytes:
        return [*blocks, Block(numbers[free], columns, basis[free])], []

    mixing = vectors[:, keep] / scale[:, None]
    thin = (both @ np.vstack([-motions @ mixing, mixing]))[free]
    heights = np.abs(thin).max(axis=0)
    weights = np.vstack([motions, heights[:, None] * vectors[:, keep].T * scale])
    block = Compressed(numbers[free], columns, ratio(thin, heights).astype(np.float32), weights, origin, rigid)
    return [*blocks, block], [Block(np.arange(LOSS_SAMPLES), columns, lost)]


def _energy_products(cell: Cell, fields: Array) -> Array:
    """The Gram matrix of fields on a cell. Edges that other cells own count by their diagonal."""
    diagonal = cell.tile.diagonal[cell.dofs]
    others = diagonal - cell.matrix.diagonal
    rim = np.flatnonzero(others > _ON_THE_RIM * diagonal)
    count = fields.shape[1]
    step = max(_FEWEST_COLUMNS, _ENTRIES_AT_ONCE // len(fields))
    gram = np.zeros((count, count))
    for start in range(0, count, step):
        span = slice(start, start + step)
        forces = cell.matrix @ fields[:, span]
        forces[rim] += others[rim, None] * fields[rim, span]
        gram[start:, span] = fields[:, start:].T @ forces
    return np.tril(gram) + np.tril(gram, -1).T
