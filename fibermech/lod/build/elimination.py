"""Solving under constraints, and the static condensation of one cell's interior together with its constraints."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas, cho_solve, lapack, solve_triangular

from fibermech._core.arrays import Array, add_block, column_dot
from fibermech.lod.space.basis import Block
from fibermech.solvers.blocks import BlockMatrix
from fibermech.solvers.cholmod import Solve
from fibermech.solvers.ordering import best_sparsity
from fibermech.solvers.supernodal.factor import Factor, NotDefiniteError, scale_of, surely_factored
from fibermech.solvers.supernodal.sparsity import Sparsity

from .fronts import packed

_STIFFEST = 1e4  # the most that an eliminated constraint may stiffen an unknown
_INDEPENDENT = 1e-3  # the least share of a constraint that the others may not account for
_ENTRIES_OF_A_CELL = 3_000_000
_ENTRIES_AT_ONCE = 50_000_000  # of a block of right-hand sides, of which a solver makes three copies
_FEWEST_COLUMNS_OF_A_CELL = 32  # at a time: narrower blocks waste the dense products
_FEWEST_COLUMNS_AT_ONCE = 16
_SHIFTS = 10.0 ** np.arange(-13, 1, 2)  # of a unit diagonal: the first that lets it be factored is taken


class Eliminated(NamedTuple):
    kept: Array
    schur: Array
    rhs: Array
    gains: Array
    """The products of the right-hand sides with the responses to them, when the kept unknowns stay put."""
    inner_nodes: Array


def eliminate(matrix: BlockMatrix, fixed: Array, shared: Array, weights: Array, rhs: Array) -> Eliminated | None:
    """What is left of K w + Cᵀλ = rhs and C w = 0 on the `shared` unknowns. None where that would lose accuracy."""
    sparsity = best_sparsity(matrix.graph, matrix.width, shared[:: matrix.width])
    scale = scale_of(matrix, fixed)
    try:
        factor = Factor(matrix, sparsity, scale)
    except NotDefiniteError:
        return None
    count = weights.shape[1]
    inner = len(fixed) - int(shared.sum())
    half = factor.solved(factor.taken(np.hstack([weights, rhs])), backward=False)
    is_free = ~fixed[factor.dofs[inner:]]
    kept = factor.dofs[inner:][is_free]
    schur = factor.schur()
    if not is_free.all():
        schur = np.ascontiguousarray(schur[is_free][:, is_free])
    outer = half[inner:][is_free]
    products = half[:inner, :count].T @ half[:inner]
    gains = half[:inner, count:].T @ half[:inner, count:]

    if count:
        lower, failed = lapack.dpotrf(products[:, :count], lower=True)
        if failed or not (np.diag(lower) ** 2 > _INDEPENDENT**2 * np.diag(products)).all():
            return None
        coupling = solve_triangular(lower, outer[:, :count].T, lower=True)
        loads = solve_triangular(lower, products[:, count:], lower=True)
        typical = np.mean(np.diag(schur) / scale[kept] ** 2) if len(kept) else 0.0
        if (column_dot(coupling, coupling) > _STIFFEST * typical * scale[kept] ** 2).any():
            return None
        if len(kept):
            schur = blas.dsyrk(1.0, coupling, 1.0, schur.T, trans=True, lower=True, overwrite_c=True).T
        outer[:, count:] -= coupling.T @ loads
        gains -= loads.T @ loads
    nodes = sparsity.order[: inner // matrix.width]
    return Eliminated(kept, packed(schur, 1 / scale[kept]), outer[:, count:] / scale[kept, None], gains, nodes)


def extend(matrix: BlockMatrix, fixed: Array, nodes: Array, weights: Array, rhs: Block, fields: Array) -> None:
    """Fill in the inner `nodes` of solutions that are known on the others."""
    sparsity = Sparsity.of(matrix.graph[nodes][:, nodes], np.arange(len(nodes)), matrix.width)
    factor = surely_factored(matrix, sparsity, scale_of(matrix, fixed), nodes)
    constraints = factor.solved(factor.taken(weights), backward=False)
    sizes = np.linalg.norm(constraints, axis=0)[:, None]
    gram = constraints.T @ constraints / sizes / sizes.T
    step = max(_FEWEST_COLUMNS_OF_A_CELL, _ENTRIES_OF_A_CELL // len(fields))
    for start in range(0, fields.shape[1], step):
        known = np.ascontiguousarray(fields[:, start : start + step])
        residuals = matrix @ known
        is_here = (rhs.columns >= start) & (rhs.columns < start + step)
        np.negative(residuals, out=residuals)
        add_block(residuals, rhs.dofs, rhs.columns[is_here] - start, rhs.values[:, is_here])
        own = factor.solved(factor.taken(residuals), backward=False)
        if weights.shape[1]:
            violations = constraints.T @ own + weights.T @ known
            multipliers = np.linalg.solve(gram, violations / sizes) / sizes
            own -= constraints @ multipliers
        factor.add(factor.solved(own, forward=False), known)
        fields[:, start : start + step] = known


def _in_place(solve: Solve, block: Array) -> Array:
    step = max(_FEWEST_COLUMNS_AT_ONCE, _ENTRIES_AT_ONCE // max(1, len(block)))
    for start in range(0, block.shape[1], step):
        block[:, start : start + step] = solve(block[:, start : start + step])
    return block


def constrained(solve: Solve, weights: Array, rhs: Array) -> Array:
    """Solve K w = rhs − Cᵀλ with C w = 0, through the small Schur complement C K⁻¹ Cᵀ. Overwrites both blocks."""
    correctors = _in_place(solve, rhs)
    used = weights.any(axis=0)
    if not used.any() or not rhs.shape[1]:
        return correctors
    weights = weights if used.all() else weights[:, used]
    constraints = sp.csr_array(weights).T
    responses = _in_place(solve, weights)
    schur = constraints @ responses
    scale = 1 / np.sqrt(np.diag(schur))[:, None]
    schur *= scale * scale.T
    # Constraints may depend on each other. A small shift turns them into a very stiff penalty, which
    # spans the same multiscale space.
    for shift in _SHIFTS:
        lower, failed = lapack.dpotrf(schur + shift * np.eye(len(schur)), lower=True)
        if not failed:
            break
    for _ in range(2):
        correctors -= responses @ (scale * cho_solve((lower, True), scale * (constraints @ correctors)))
    return correctors
