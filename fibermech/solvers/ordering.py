"""The order in which nodes are eliminated: by minimum degree, or by nested dissection where that predicts less work."""

from functools import cache
from importlib.util import find_spec

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse

from .supernodal.sparsity import Sparsity

_DISSECTING_A_NODE = 6e5  # operations of a factorization that take as long


def best_sparsity(graph: Sparse, width: int, kept: Array | None = None, uses: float = 1.0) -> Sparsity:
    """The factor's sparsity for a symmetric graph. The nodes where `kept` is true come last, and stay.

    `uses` weighs the factor's work against the time that a dissection takes.
    """
    last = np.zeros(0, int) if kept is None else np.flatnonzero(kept)
    inner = np.arange(graph.shape[0]) if kept is None else np.flatnonzero(~kept)
    pattern = sp.csr_array((np.ones(len(graph.indices), bool), graph.indices, graph.indptr), graph.shape)
    if len(last):
        pattern = pattern[inner][:, inner]

    def sparsity(order: Array) -> Sparsity:
        return Sparsity.of(graph, np.append(inner[order], last), width, len(last))

    best = sparsity(minimum_degree(pattern))
    hoped_saving = uses * best.operations / 2
    if can_dissect() and len(inner) and hoped_saving > _DISSECTING_A_NODE * len(inner):
        return min(best, sparsity(dissection(pattern)), key=lambda found: found.operations)
    return best


@cache
def can_dissect() -> bool:
    return find_spec("pymetis") is not None


def minimum_degree(graph: Sparse) -> Array:
    import cvxopt.amd

    rows, columns = _off_diagonal(graph)
    upper = rows < columns  # turned over, these are the lower triangle in cvxopt's own order
    if not upper.any():
        return np.arange(graph.shape[0])
    entries = (cvxopt.matrix(index[upper].astype(np.int64)) for index in (columns, rows))
    return np.asarray(cvxopt.amd.order(cvxopt.spmatrix(1.0, *entries, graph.shape))).ravel()


def dissection(graph: Sparse) -> Array:
    import pymetis

    rows, columns = _off_diagonal(graph)
    if not len(rows):
        return np.arange(graph.shape[0])
    index = pymetis.zero_copy_dtype()
    starts = np.searchsorted(rows, np.arange(graph.shape[0] + 1))
    adjacency = pymetis.CSRAdjacency(starts.astype(index), columns.astype(index))
    return np.asarray(pymetis.nested_dissection(adjacency)[0])


def _off_diagonal(graph: Sparse) -> tuple[Array, Array]:
    rows = np.repeat(np.arange(graph.shape[0], dtype=np.int32), np.diff(graph.indptr))
    keep = rows != graph.indices
    return rows[keep], graph.indices[keep]
