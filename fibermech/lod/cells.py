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

from ..support.arrays import Array, Sparse, add_block, distinct
from ..support.jobs import Record
from ..support.sparse import dense_rows, pack, unpack
from .elimination import eliminate, extend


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
        lift, lift_columns = dense_rows(lifts, cell.dofs)
        source, source_columns = _on_home(sources, cell)
        columns = distinct(np.append(lift_columns, source_columns))
        rhs = np.zeros((len(cell.dofs), len(columns)))
        rhs[:, np.searchsorted(columns, source_columns)] = source
        rhs[:, np.searchsorted(columns, lift_columns)] -= cell.rows.T @ (cell.rows @ lift)
        weights, numbers = _on_home(constraints, cell)

        free, alone = ~tile["tile/fixed"][cell.dofs], tile["tile/degrees"][cell.dofs] == 1
        inner, kept = np.flatnonzero(free & alone), np.flatnonzero(free & ~alone)
        eliminated = None
        if tile["tile/condense"] and len(kept) / 2 < len(inner) and tile["tile/is_local"][numbers].all():
            eliminated = eliminate(cell.rows, weights, rhs, tile["tile/boxes"][cell.dofs], inner, kept)
        if eliminated:
            schur, reduced, steps = eliminated
            share = {"schur": schur, "rhs": reduced}
        else:
            kept, steps = np.flatnonzero(free), {}
            rows = cell.rows[:, kept]
            share = {name.replace("/", "."): array for name, array in pack("matrix", sp.tril(rows.T @ rows)).items()}
            share |= {"rhs": rhs[kept], "weights": weights[kept], "constraints": numbers}
        share |= {name: tile[f"tile/{name}"][cell.dofs[kept]] for name in ("dofs", "degrees", "low", "high")}
        for folder, arrays in ((cell.number, share), (f"{cell.number}.own", steps | {"kept": kept})):
            record |= {f"{folder}/{name}": array for name, array in (arrays | {"columns": columns}).items()}
    return record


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
    folder = f"{cell.number}.own/"
    private = {name.removeprefix(folder): tile[name] for name in tile if name.startswith(folder)}
    kept, own = (private.get(name, np.zeros(0, int)) for name in ("kept", "columns"))
    outer = summed[slot[cell.dofs[kept]]]
    is_used = np.asarray(outer.any(axis=0))
    is_used[np.searchsorted(columns, np.append(own, lift[1]))] = True
    used = np.flatnonzero(is_used)
    if "size" in private:
        basis = extend(private, kept, outer[:, used], np.searchsorted(columns[used], own))[: len(cell.dofs)]
    else:
        basis = np.zeros((len(cell.dofs), len(used)))
        basis[kept] = outer[:, used]
    basis[:, np.searchsorted(columns[used], lift[1])] += lift[0]
    return basis, used
