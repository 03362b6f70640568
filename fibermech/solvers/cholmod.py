"""CHOLMOD behind one small interface: from scikit-sparse, or from cvxopt's wheel. With neither, our own serves."""

import os
from collections.abc import Callable
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse, by_columns
from fibermech.errors import InputError, unknown

from .blocks import BlockMatrix
from .ordering import best_sparsity
from .supernodal.factor import SHIFTS, Factor, NotDefiniteError, not_definite, scale_of

Solve: TypeAlias = Callable[[Array], Array]
"""A⁻¹ times a block of columns."""

_VARIABLE = "FIBERMECH_CHOLMOD"
_MANY_ENTRIES = 1e7  # of a matrix: beyond this, its factor may need long indices
_DENSE = 1 / 16  # of all entries: cvxopt sorts triplets in time that grows as the square of a column
_MANY_COLUMNS = 8  # cvxopt's `spsolve` takes four columns at a time, and its `solve` one


class _NotPositiveDefiniteError(Exception):
    pass


def backend() -> str:
    """The binding in use. The environment variable FIBERMECH_CHOLMOD chooses one by name."""
    chosen = os.environ.get(_VARIABLE)
    if not chosen:
        return "scikit-sparse" if _has_scikit_sparse() else "cvxopt" if find_spec("cvxopt") else "none"
    if chosen not in _BACKENDS:
        raise unknown(_VARIABLE, chosen, _BACKENDS)
    if chosen == "scikit-sparse" and not _has_scikit_sparse():
        raise InputError(f"{_VARIABLE} asks for scikit-sparse 0.4, which is not installed. Unset it.")
    if chosen == "cvxopt" and not find_spec("cvxopt"):
        raise InputError(f"{_VARIABLE} asks for cvxopt, which is not installed. Unset it.")
    return chosen


def load_cholmod() -> None:
    """Load the binding now. It brings a BLAS of its own, which a limit on threads misses if it comes later."""
    import_module({"scikit-sparse": "sksparse.cholmod", "cvxopt": "cvxopt.cholmod", "none": "scipy.linalg"}[backend()])


def factor(lower: Sparse, shift: float = 0.0) -> Solve:
    """Factor a positive definite matrix, given its lower triangle, plus `shift` times its diagonal.

    The ordering is by minimum degree: a matrix that needs a better one goes to `whole.py`.
    Where rounding leaves a pivot that is not positive, the shift is raised a little. Whoever needs
    the last digits refines the answer against the true operator.
    """
    if not lower.shape[0]:
        return np.array
    lower = lower.tocsc()
    for extra in SHIFTS:
        shifted = lower + sp.diags_array((shift + extra) * lower.diagonal()) if shift + extra else lower
        if solve := factor_if_definite(shifted):
            return solve
    raise not_definite()


def factor_if_definite(lower: Sparse) -> Solve | None:
    try:
        return _BACKENDS[backend()](lower.tocsc())
    except _NotPositiveDefiniteError:
        return None


@cache
def _has_scikit_sparse() -> bool:
    try:
        from sksparse import cholmod
    except ImportError:
        return False
    return hasattr(cholmod, "analyze") and hasattr(cholmod, "Factor")  # gone in version 0.5


def _with_scikit_sparse(lower: Sparse) -> Solve:
    from sksparse import cholmod

    index = np.int64 if lower.nnz > _MANY_ENTRIES else np.int32
    matrix = sp.csc_matrix(lower)
    matrix.sum_duplicates()
    matrix.indices = matrix.indices.astype(index, copy=False)
    matrix.indptr = matrix.indptr.astype(index, copy=False)
    try:
        # Supernodal, since the simplicial LDLᵀ accepts an indefinite matrix.
        result = cholmod.cholesky(matrix, mode="supernodal", ordering_method="amd", use_long=index is np.int64)
    except cholmod.CholmodNotPositiveDefiniteError:
        raise _NotPositiveDefiniteError from None
    except (cholmod.CholmodOutOfMemoryError, cholmod.CholmodTooLargeError):
        raise MemoryError("CHOLMOD's factor does not fit in memory") from None
    return lambda block: result(by_columns(block)) if block.size else np.array(block)


def _with_cvxopt(lower: Sparse) -> Solve:
    import cvxopt
    from cvxopt import cholmod

    if lower.nnz > _DENSE * lower.shape[0] ** 2:
        matrix = cvxopt.sparse(cvxopt.matrix(lower.toarray(order="F")))
    else:
        entries = lower.tocoo()
        rows, columns = (cvxopt.matrix(index.astype(np.int64)) for index in entries.coords)
        matrix = cvxopt.spmatrix(cvxopt.matrix(entries.data), rows, columns, lower.shape)
    options = dict(cholmod.options)
    cholmod.options.update(supernodal=2, nmethods=2)
    try:
        result = cholmod.symbolic(matrix)
        cholmod.numeric(matrix, result)
    except ArithmeticError:
        raise _NotPositiveDefiniteError from None
    finally:
        cholmod.options.clear()
        cholmod.options.update(options)

    def solve(block: Array) -> Array:
        if not block.size:
            return np.array(block)
        answer = cvxopt.matrix(by_columns(block))
        if block.ndim > 1 and block.shape[1] >= _MANY_COLUMNS:
            answer = cvxopt.matrix(cholmod.spsolve(result, cvxopt.sparse(answer)))
        else:
            cholmod.solve(result, answer)
        return np.asarray(answer).reshape(block.shape)

    return solve


def _with_none(lower: Sparse) -> Solve:
    matrix = BlockMatrix.of_matrix(sp.csr_array(sp.tril(lower) + sp.tril(lower, -1).T), 1)
    try:
        result = Factor(matrix, best_sparsity(matrix.graph, 1), scale_of(matrix, np.zeros(lower.shape[0], bool)))
    except NotDefiniteError:
        raise _NotPositiveDefiniteError from None
    return lambda block: result(block.reshape(len(block), -1)).reshape(block.shape) if block.size else np.array(block)


_BACKENDS = {"scikit-sparse": _with_scikit_sparse, "cvxopt": _with_cvxopt, "none": _with_none}
