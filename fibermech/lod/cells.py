"""The work on single cells, before and after the patch solves.

A corrector w solves K w = f − K_T φ under C w = 0. Each of the paper's constraints lives in one cell,
so it can be eliminated together with that cell's interior, once, for all the patches that hold the
cell. A patch problem is then small and positive definite. A cell that is too large, too sparse or
degenerate for this goes to the patch as it is, with its constraints.

Both functions are jobs (see support/jobs.py) on a tile of cells. In a record, a cell's arrays are
in a folder named by its number.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas, lapack

from ..support.arrays import Array, Sparse, add_block, distinct
from ..support.jobs import Record
from ..support.sparse import dense_rows, pack, unpack

_DENSE_LIMIT = 1600  # interior unknowns; beyond it a sparse factorization of the patch is cheaper
_STIFFEST = 1e4  # the most that an eliminated constraint may stiffen an unknown


@dataclass(frozen=True)
class _Cell:
    """A cell's own rows and unknowns. `dofs` are positions in its tile."""

    number: int
    dofs: Array
    rows: Sparse
    is_home: Array


def _cells(tile: Record) -> Iterator[_Cell]:
    rows, touches = unpack("tile/rows", tile), unpack("tile/touches", tile)
    starts, homes = tile["tile/row_starts"], tile["tile/homes"]
    local = np.empty(rows.shape[1], np.int32)
    for k, number in enumerate(tile["tile/cells"].tolist()):
        dofs = touches.indices[touches.indptr[k] : touches.indptr[k + 1]]
        local[dofs] = np.arange(len(dofs))
        pointers = rows.indptr[starts[k] : starts[k + 1] + 1]
        span = slice(pointers[0], pointers[-1])
        parts = (rows.data[span], local[rows.indices[span]], pointers - pointers[0])
        yield _Cell(number, dofs, sp.csr_array(parts, (len(pointers) - 1, len(dofs))), homes[dofs] == number)


def _on_home(matrix: Sparse, cell: _Cell) -> tuple[Array, Array]:
    """Rows of a tile's matrix on the cell's unknowns, with zeros on those whose home is another cell."""
    block, columns = dense_rows(matrix, cell.dofs[cell.is_home])
    padded = np.zeros((len(cell.dofs), len(columns)))
    padded[cell.is_home] = block
    return padded, columns


def condense(tile: Record) -> Record:
    """Each cell's share of the patch problems: a matrix, constraints and right-hand sides on `dofs`."""
    record = dict(tile)
    if not tile["tile/corrected"]:
        return record
    lifts, sources, constraints = (unpack(f"tile/{name}", tile) for name in ("lifts", "sources", "constraints"))
    for cell in _cells(tile):
        stiffness = cell.rows.T.tocsr() @ cell.rows
        lift, lift_columns = dense_rows(lifts, cell.dofs)
        source, source_columns = _on_home(sources, cell)
        columns = distinct(np.append(lift_columns, source_columns))
        rhs = np.zeros((len(cell.dofs), len(columns)))
        rhs[:, np.searchsorted(columns, source_columns)] = source
        rhs[:, np.searchsorted(columns, lift_columns)] -= cell.rows.T @ (cell.rows @ lift)
        weights, numbers = _on_home(constraints, cell)

        free, alone = ~tile["tile/fixed"][cell.dofs], tile["tile/degrees"][cell.dofs] == 1
        inner, kept = np.flatnonzero(free & alone), np.flatnonzero(free & ~alone)
        share = None
        worthwhile = len(kept) / 2 < len(inner) <= _DENSE_LIMIT
        if tile["tile/condense"] and worthwhile and tile["tile/is_local"][numbers].all():
            share = _eliminate(stiffness.toarray(), weights, rhs, inner, kept)
        if share is None:
            inner, kept = inner[:0], np.flatnonzero(free)
            share = pack("matrix", sp.tril(stiffness[kept][:, kept]))
            share = {name.replace("/", "."): array for name, array in share.items()}
            share |= {"rhs": rhs[kept], "weights": weights[kept], "constraints": numbers}
        place = cell.dofs[kept]
        share |= {name: tile[f"tile/{name}"][place] for name in ("dofs", "degrees", "low", "high")}
        private = {"inner": inner, "kept": kept, "extension": share.pop("extension", np.zeros((0, 0)))}
        record |= {f"{cell.number}/{name}": array for name, array in (share | {"columns": columns}).items()}
        record |= {f"{cell.number}.own/{name}": array for name, array in (private | {"columns": columns}).items()}
    return record


def _eliminate(stiffness: Array, weights: Array, rhs: Array, inner: Array, kept: Array) -> dict[str, Array] | None:
    """Eliminate the inner unknowns and the constraints, or give None where that would lose accuracy.

    With K_ii = L Lᵀ, Z = L⁻¹[K_ib, r_i] and L⁻¹C_iᵀ = Q R, the constraints add DᵀD to the Schur
    complement, where D = R⁻ᵀ[C_b, 0] − QᵀZ. The inner values are then X_r − X_b w_b, with X = L⁻ᵀ(Z + Q D).
    """
    count, width = len(kept), len(kept) + rhs.shape[1]
    inner_rows = stiffness[inner]
    lower, failed = lapack.dpotrf(inner_rows[:, inner].T, lower=True, overwrite_a=True, clean=False)
    if failed:
        return None
    # Transposed, a C-ordered block is in BLAS's order, and is solved from the right with no copy.
    z = np.hstack([inner_rows[:, kept], rhs[inner], weights[inner]])
    z = blas.dtrsm(1.0, lower, z.T, side=1, lower=True, trans_a=True, overwrite_b=True).T
    z, y = z[:, :width], z[:, width:]
    boundary = stiffness[kept][:, kept]
    coupling = z[:, :count]
    schur, reduced = boundary - coupling.T @ coupling, rhs[kept] - coupling.T @ z[:, count:]
    if y.shape[1]:
        q, r = np.linalg.qr(y)
        if len(r) < y.shape[1] or not (np.abs(np.diag(r)) > 1e-6 * np.linalg.norm(y, axis=0)).all():
            return None
        d = -q.T @ z
        d[:, :count] += np.linalg.inv(r).T @ weights[kept].T
        if ((d[:, :count] ** 2).sum(axis=0) > _STIFFEST * np.diag(boundary).mean()).any():
            return None
        schur += d[:, :count].T @ d[:, :count]
        reduced += d[:, :count].T @ d[:, count:]
        z = z + q @ d
    extension = blas.dtrsm(1.0, lower, z.T, side=1, lower=True).T
    return {"schur": schur, "rhs": reduced, "extension": extension}


def finish(tile: Record, *patches: Record) -> Record:
    """Sum the patches' correctors into each cell's block of the basis, with its Galerkin products."""
    lifts, loads = unpack("tile/lifts", tile), unpack("tile/loads", tile)
    numbers = tile["tile/dofs"]
    shares = [
        (patch[name], patch[name.replace("dofs", "columns")], patch[name.replace("dofs", "values")])
        for patch in patches
        for name in patch
        if name.endswith("/dofs")
    ]
    own_columns = [tile[name] for name in tile if name.endswith(".own/columns")]
    columns = distinct(np.concatenate([lifts.indices, *own_columns, *(share[1] for share in shares)]))
    reached = distinct(np.concatenate([numbers[:0], *(share[0] for share in shares)]))
    summed = np.zeros((len(reached) + 1, len(columns)))  # the last row stands for what no patch reached
    for dofs, named, values in shares:
        add_block(summed, np.searchsorted(reached, dofs), np.searchsorted(columns, named), values)
    slot = np.full(len(numbers), len(reached))
    slot[np.searchsorted(numbers, reached)] = np.arange(len(reached))

    load_columns = distinct(loads.indices)
    gram, work = np.zeros((len(columns), len(columns))), np.zeros((len(columns), len(load_columns)))
    record: dict[str, Array] = {}
    for cell in _cells(tile):
        basis, used = _corrected(tile, cell, dense_rows(lifts, cell.dofs), summed, slot, columns)
        block = basis[cell.is_home]
        home = cell.dofs[cell.is_home]
        record |= {f"{cell.number}/dofs": numbers[home], f"{cell.number}/columns": columns[used]}
        record[f"{cell.number}/values"] = block
        if tile["tile/galerkin"]:
            strains = cell.rows @ basis
            add_block(gram, used, used, strains.T @ strains)
            load, named = dense_rows(loads, home)
            add_block(work, used, np.searchsorted(load_columns, named), block.T @ load)
    return record | {"tile/columns": columns, "tile/gram": gram, "tile/load_columns": load_columns, "tile/work": work}


def _corrected(
    tile: Record, cell: _Cell, lift: tuple[Array, Array], summed: Array, slot: Array, columns: Array
) -> tuple[Array, Array]:
    """φ + w on the cell's unknowns, and which of the tile's columns are not zero there."""
    folder = f"{cell.number}.own"
    none = np.zeros(0, int)
    inner, kept, own = (tile.get(f"{folder}/{name}", none) for name in ("inner", "kept", "columns"))
    outer = summed[slot[cell.dofs[kept]]]
    is_used = np.asarray(outer.any(axis=0))
    is_used[np.searchsorted(columns, np.append(own, lift[1]))] = True
    used = np.flatnonzero(is_used)
    basis = np.zeros((len(cell.dofs), len(used)))
    basis[kept] = outer = outer[:, used]
    if len(inner):
        extension = tile[f"{folder}/extension"]
        inside = extension[:, : len(kept)] @ -outer
        inside[:, np.searchsorted(columns[used], own)] += extension[:, len(kept) :]
        basis[inner] = inside
    basis[:, np.searchsorted(columns[used], lift[1])] += lift[0]
    return basis, used
