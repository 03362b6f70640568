"""One patch problem: assembled from its cells' shares, and factored by CHOLMOD."""

import numpy as np
import scipy.sparse as sp
from scipy.linalg import cho_solve, lapack

from ..solvers.cholmod import Solve, factor, ordering_for
from ..support.arrays import Array, Sparse, distinct
from ..support.jobs import Record

_Share = dict[str, Array]


def solve_patch(patch: Record, *tiles: Record) -> Record:
    """The correctors of the patch's sources, in a folder for each tile that they reach."""
    shares: dict[int, _Share] = {cell: {} for cell in patch["cells"].tolist()}
    for tile in tiles:
        for name in tile:
            folder, _, key = name.partition("/")
            shares[int(folder)][key] = tile[name]
    dofs, positions = _numbering(list(shares.values()), int(patch["dimension"]))
    place = dict(zip(shares, positions, strict=True))

    sources = patch["sources"].tolist()
    rhs, columns = _gathered(len(dofs), [(place[c], shares[c]["rhs"], shares[c]["columns"]) for c in sources])
    sparse = [c for c in shares if "schur" not in shares[c]]
    weights, _ = _gathered(len(dofs), [(place[c], shares[c]["weights"], shares[c]["constraints"]) for c in sparse])
    matrix = _assembled(len(dofs), list(shares.values()), positions)
    ordering = "natural" if _is_condensed(list(shares.values())) else ordering_for(int(patch["dimension"]))
    correctors = _constrained(factor(matrix, ordering), weights, rhs)

    record: dict[str, Array] = {}
    for tile in distinct(patch["tiles"]).tolist():
        rows = distinct(np.concatenate([place[c] for c in patch["cells"][patch["tiles"] == tile].tolist()]))
        rows = rows[rows >= 0]
        record |= {f"{tile}/dofs": dofs[rows], f"{tile}/columns": columns, f"{tile}/values": correctors[rows]}
    return record


def _is_condensed(shares: list[_Share]) -> bool:
    """Whether the unknowns are mostly those between cells."""
    return sum(len(share["dofs"]) * (-1 if "schur" in share else 8) for share in shares) < 0


def _numbering(shares: list[_Share], dimension: int) -> tuple[Array, list[Array]]:
    """The patch's unknowns, and the position of each cell's among them: -1 on the patch's rim."""
    stacked = {key: np.concatenate([share[key] for share in shares]) for key in ("dofs", "degrees", "low", "high")}
    dofs, first, inverse, counts = np.unique(
        stacked["dofs"], return_index=True, return_inverse=True, return_counts=True
    )
    inside = np.flatnonzero(counts == stacked["degrees"][first])
    if len(inside) and _is_condensed(shares):
        inside = inside[_dissection(stacked["low"][first[inside]], stacked["high"][first[inside]])]
    position = np.full(len(dofs), -1, np.int32)
    position[inside] = np.arange(len(inside))
    return dofs[inside], np.split(position[inverse], np.cumsum([len(share["dofs"]) for share in shares])[:-1])


def _dissection(low: Array, high: Array) -> Array:
    """A nested-dissection order along the grid's lines, from the span of cells that touch each unknown."""
    rows = np.arange(len(low))
    start, stop = (np.tile(corner, (len(low), 1)) for corner in (low.min(axis=0), high.max(axis=0) + 1))
    undecided = np.ones(len(low), bool)
    keys = []
    while (undecided := undecided & ((stop - start).max(axis=1) > 1)).any():
        axis = (stop - start).argmax(axis=1)
        cut = (start[rows, axis] + stop[rows, axis]) // 2
        before, after = high[rows, axis] < cut, low[rows, axis] >= cut
        keys.append(np.where(undecided, 2 - 2 * before - after, 0))
        stop[rows[before], axis[before]] = cut[before]
        start[rows[after], axis[after]] = cut[after]
        undecided = undecided & (before | after)
    return np.lexsort([*low.T, *high.T, *keys[::-1]])


def _gathered(size: int, blocks: list[tuple[Array, Array, Array]]) -> tuple[Array, Array]:
    """The sum of dense blocks, each with its positions and columns; and the columns of the sum."""
    columns = distinct(np.concatenate([np.zeros(0, int), *(block[2] for block in blocks)]))
    total = np.zeros((size, len(columns)), order="F")
    for positions, values, named in blocks:
        inside = positions >= 0
        total[np.ix_(positions[inside], np.searchsorted(columns, named))] += values[inside]
    return total, columns


def _assembled(size: int, shares: list[_Share], positions: list[Array]) -> Sparse:
    """The lower triangle of the patch's matrix."""
    rows, columns, values = [], [], []
    for share, place in zip(shares, positions, strict=True):
        if "schur" in share:
            order = np.argsort(place)[(place < 0).sum() :]
            lower = np.tri(len(order), dtype=bool)
            rows.append(np.repeat(place[order], np.arange(1, len(order) + 1)))
            columns.append(np.broadcast_to(place[order], lower.shape)[lower])
            values.append(share["schur"].take(order, axis=0).take(order, axis=1)[lower])
        else:
            a, b = np.repeat(place, np.diff(share["matrix.indptr"])), place[share["matrix.indices"]]
            inside = (a >= 0) & (b >= 0)
            rows.append(np.maximum(a, b)[inside])
            columns.append(np.minimum(a, b)[inside])
            values.append(share["matrix.data"][inside])
    entries = sp.coo_array((np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))), (size, size))
    return entries.tocsc()


def _constrained(solve: Solve, weights: Array, rhs: Array) -> Array:
    """Solve K w = rhs − Cᵀλ with C w = 0, through the small Schur complement C K⁻¹ Cᵀ."""
    correctors = solve(rhs)
    weights = weights[:, weights.any(axis=0)]
    if not weights.shape[1] or not rhs.shape[1]:
        return correctors
    responses = solve(weights)
    constraints = sp.csr_array(weights.T)
    schur = constraints @ responses
    scale = 1 / np.sqrt(np.diag(schur))[:, None]
    schur *= scale * scale.T
    # Constraints may depend on each other. A small shift turns them into a very stiff penalty, which
    # spans the same multiscale space.
    for shift in 10.0 ** np.arange(-13, 1, 2):
        lower, failed = lapack.dpotrf(schur + shift * np.eye(len(schur)), lower=True)
        if not failed:
            break
    for _ in range(2):
        correctors -= responses @ (scale * cho_solve((lower, True), scale * (constraints @ correctors)))
    return correctors
