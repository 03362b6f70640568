"""The third round of a light build: ΨᵀKΨ and ΨᵀF from the condensed cells, with no basis formed.

On a cell, Ψ = φ + w + E b. Here w answers the cell's own right-hand side r while its rim is held, b is what the patches
give on the rim, and E extends that with the least energy. w and E b are orthogonal in K, E has the cell's Schur
complement S as its energy, and Eᵀr is its condensed right-hand side. So all that b adds are products with those two.
"""

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas, lapack

from fibermech._core.arrays import Array, add_block, distinct
from fibermech.lod.space.basis import Block

from .naming import LINES, SAMPLES
from .records import CondensedTile, Share, Sums, Uncondensed


def project_condensed(condensed: CondensedTile, *correctors: Block) -> Sums:
    """The samples count as loads here, and so have rows in the work and columns in the stiffness."""
    shares = list(condensed.shares.values())
    dofs = distinct(np.concatenate([share.dofs for share in shares]))
    columns = distinct(np.concatenate([block.columns for block in correctors] + [own.columns for own in shares]))
    rims = np.zeros((len(dofs), len(columns)))
    for block in correctors:
        add_block(rims, np.searchsorted(dofs, block.dofs), np.searchsorted(columns, block.columns), block.values)

    count = int(np.searchsorted(columns, SAMPLES))
    loads = distinct(np.concatenate([own.work.columns for own in condensed.own.values()]))
    stiffness, work = np.zeros((count, len(columns))), np.zeros((len(columns), len(loads)))
    for cell, share in condensed.shares.items():
        own, on_rim = condensed.own[cell], rims[np.searchsorted(dofs, share.dofs)]
        is_used = np.asarray(on_rim.any(axis=0))
        is_used[np.searchsorted(columns, share.columns)] = True
        used = np.flatnonzero(is_used)
        on_rim, local = on_rim[:, used], np.searchsorted(columns[used], share.columns)
        in_basis = int(np.searchsorted(used, count))

        energies = np.zeros((len(used), len(used)))
        energies[:in_basis] = _applied(share, on_rim[:, :in_basis]).T @ on_rim
        is_hat = share.columns < LINES
        across = on_rim.T @ share.rhs[:, is_hat]
        energies[:, local[is_hat]] -= across
        energies[local[is_hat]] -= across.T
        add_block(energies, local, local, own.energies)
        add_block(stiffness, used[:in_basis], used, energies[:in_basis])

        tested = on_rim.T @ own.loads
        tested[local] += own.work.values
        add_block(work, used, np.searchsorted(loads, own.work.columns), tested)
    return Sums(Block(columns[:count], columns, stiffness), Block(columns, loads, work), condensed.measures)


def _applied(share: Share, fields: Array) -> Array:
    if isinstance(share.operator, Uncondensed):
        lower = share.operator.matrix
        return lower @ fields + sp.tril(lower, -1).T @ fields
    if not fields.size:
        return fields
    lower = lapack.dtpttr(len(fields), share.operator, uplo="L")[0]
    return blas.dsymm(1.0, lower, fields.T, side=1, lower=True).T
