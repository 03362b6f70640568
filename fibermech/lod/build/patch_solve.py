"""The second round of a build. One patch problem: assembled from its cells' shares, and solved for its correctors."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse, add_block, column_dot, distinct
from fibermech.lod.space.basis import Block
from fibermech.problem.subsystem import dofs_of
from fibermech.solvers.cholmod import Solve
from fibermech.solvers.cost import Body
from fibermech.solvers.supernodal.factor import NotDefiniteError
from fibermech.solvers.whole import factorized_lower

from .elimination import constrained
from .fronts import Front, Fronts, packed
from .records import PatchCorrectors, PatchLayout, Share, Uncondensed

_DENSE_LIMIT = 2500  # unknowns of a cell that was not condensed
_DOFS_AN_UNCONDENSED = 9  # the fewest of a patch for each such unknown: dense blocks waste those cells' zeros


def solve_patch(patch: PatchLayout, *shares_by_tile: Mapping[int, Share]) -> PatchCorrectors:
    """Solve K w = rhs under C w = 0, with w = 0 on the rim, for the right-hand sides of the centre's cells.

    Each further argument has, by cell, the shares of the patch's cells in one tile.
    """
    by_cell = {cell: share for tile in shares_by_tile for cell, share in tile.items()}
    shares = [by_cell[cell] for cell in patch.cells.tolist()]
    centre = patch.centre.tolist()
    dofs, degrees, positions = _numbering(shares)
    place = dict(zip(patch.cells.tolist(), positions, strict=True))

    rhs, columns = _gathered(len(dofs), [(place[c], by_cell[c].rhs, by_cell[c].columns) for c in centre])
    constraints = [
        (at, share.operator.weights, share.operator.numbers)
        for share, at in zip(shares, positions, strict=True)
        if isinstance(share.operator, Uncondensed)
    ]
    weights, _ = _gathered(len(dofs), constraints)
    correctors = constrained(_factored(patch, shares, positions, dofs, degrees), weights, rhs)

    energies = np.zeros(len(columns))
    for cell in centre:
        share = by_cell[cell]
        inside = place[cell] >= 0
        own = np.searchsorted(columns, share.columns)
        energies[own] += share.energies - column_dot(share.rhs[inside], correctors[place[cell][inside]][:, own])
    by_tile = {}
    for tile in distinct(patch.tiles).tolist():
        rows = distinct(np.concatenate([place[c] for c in patch.cells[patch.tiles == tile].tolist()]))
        rows = rows[rows >= 0]
        by_tile[tile] = Block(dofs[rows], columns, correctors[rows])
    return PatchCorrectors(by_tile, columns, np.abs(energies), None)


def _numbering(shares: list[Share]) -> tuple[Array, Array, list[Array]]:
    """The patch's unknowns, their degrees, and the position of each cell's among them: -1 on the patch's rim."""
    every = np.concatenate([share.dofs for share in shares])
    degrees = np.concatenate([share.degrees for share in shares])
    dofs, first, inverse, counts = np.unique(every, return_index=True, return_inverse=True, return_counts=True)
    inside = np.flatnonzero(counts == degrees[first])
    position = np.full(len(dofs), -1, np.int32)
    position[inside] = np.arange(len(inside))
    cuts = np.cumsum([len(share.dofs) for share in shares])[:-1]
    return dofs[inside], counts[inside], np.split(position[inverse], cuts)


def _gathered(size: int, blocks: list[tuple[Array, Array, Array]]) -> tuple[Array, Array]:
    """The sum of dense blocks, each with its positions and columns; and the columns of the sum."""
    columns = distinct(np.concatenate([np.zeros(0, int), *(block[2] for block in blocks)]))
    total = np.zeros((size + 1, len(columns)))  # the last row takes what falls on the rim
    for positions, values, named in blocks:
        add_block(total, positions % (size + 1), np.searchsorted(columns, named), values)
    return total[:-1], columns


def _factored(patch: PatchLayout, shares: list[Share], positions: list[Array], dofs: Array, degrees: Array) -> Solve:
    """With dense blocks where the unknowns are mostly those between cells, and as a sparse matrix otherwise."""
    if _is_mostly_condensed(shares):
        with suppress(NotDefiniteError):
            return Fronts(list(map(_front, shares, positions)), patch.indices, degrees)

    every = dofs_of(distinct(dofs // patch.width), patch.width)  # the fixed unknowns of these nodes get unit pivots
    used = np.searchsorted(every, dofs)
    unit = np.setdiff1d(np.arange(len(every)), used, assume_unique=True)
    terms = [(np.ones(len(unit)), unit, unit)]
    for share, place in zip(shares, positions, strict=True):
        values, (a, b) = _entries(share)
        inside = (place[a] >= 0) & (place[b] >= 0)
        a = used[place[a[inside]]].astype(np.int32)
        b = used[place[b[inside]]].astype(np.int32)
        terms.append((values[inside], np.maximum(a, b), np.minimum(a, b)))
    values, *places = map(np.concatenate, zip(*terms, strict=True))
    lower: Sparse = sp.csc_array((values, places), (len(every), len(every)))
    del terms, values, places
    solve = factorized_lower(lower, patch.width, Body(len(every), patch.cuts))

    def on_used(block: Array) -> Array:
        padded = np.zeros((len(every), block.shape[1]))
        padded[used] = block
        return solve(padded)[used]

    return on_used if len(unit) else solve


def _is_mostly_condensed(shares: list[Share]) -> bool:
    whole = [len(share.dofs) for share in shares if isinstance(share.operator, Uncondensed)]
    total = sum(len(share.dofs) for share in shares)
    return _DOFS_AN_UNCONDENSED * sum(whole) <= total and max(whole, default=0) <= _DENSE_LIMIT


def _front(share: Share, place: Array) -> Front:
    if isinstance(share.operator, Uncondensed):
        return Front.of_packed(place, packed(share.operator.matrix.T.toarray(), np.ones(len(place))))
    return Front.of_packed(place, share.operator)


def _entries(share: Share) -> tuple[Array, tuple[Array, ...]]:
    if isinstance(share.operator, Uncondensed):
        entries = share.operator.matrix.tocoo()
        return entries.data, entries.coords
    return share.operator, np.triu_indices(len(share.dofs))
