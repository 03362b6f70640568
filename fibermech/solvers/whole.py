"""A factorization of a whole matrix, by whichever library and ordering predicts the least work."""

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse
from fibermech._core.memory import require_memory
from fibermech._core.progress import log
from fibermech.problem.subsystem import Subsystem

from . import cholmod
from .blocks import BlockMatrix
from .cholmod import Solve
from .cost import Body, direct_cost
from .ordering import best_sparsity, can_dissect
from .supernodal.factor import NotDefiniteError, scale_of, surely_factored
from .supernodal.sparsity import Sparsity

_KERNELS_PAY = 0.8  # seconds of a factorization: below this, loading the compiled kernels takes longer than they save


def is_heavy(body: Body) -> bool:
    return direct_cost(body).seconds > _KERNELS_PAY


def factorized(system: Subsystem, shift: float = 0.0) -> Solve:
    """K⁻¹ on the free unknowns, and zero on the fixed ones. `shift` times the diagonal is added to K."""
    width = len(system.components)
    if is_heavy(Body.of(system.network, width)):
        return factorized_blocks(BlockMatrix.of_rows(system.rows, width), system.fixed, shift)
    solve = cholmod.factor(system.free_stiffness(), shift=shift)

    def on_free(block: Array) -> Array:
        solution = np.zeros(block.shape)
        solution[system.free] = solve(block[system.free])
        return solution

    return on_free


class SparseTangents:
    """Matrices on a subsystem's unknowns, which need not be definite. Each is factored when it is put to use."""

    is_costly = False

    def __init__(self, system: Subsystem) -> None:
        self.components, self.fixed, self._free = system.components, system.fixed, system.free

    def use(self, matrix: Sparse) -> None:
        """Raises NotDefiniteError."""
        solve = cholmod.factor_if_definite(sp.tril(sp.csr_array(matrix)[self._free][:, self._free]))
        if solve is None:
            raise NotDefiniteError
        self._solve = solve

    def require_definite(self) -> None:
        """The factorization has shown that."""

    def solve(self, block: Array, tolerance: float = 0.0) -> Array:
        solution = np.zeros(block.shape)
        solution[self._free] = self._solve(block[self._free])
        return solution


def factorized_blocks(matrix: BlockMatrix, fixed: Array, shift: float = 0.0) -> Solve:
    return surely_factored(matrix, fitting_sparsity(matrix), scale_of(matrix, fixed), shift=shift)


def fitting_sparsity(matrix: BlockMatrix, uses: float = 1.0) -> Sparsity:
    sparsity = best_sparsity(matrix.graph, matrix.width, uses=uses)
    if not can_dissect() and sparsity.operations > 1e12:
        log.info("with the package pymetis installed, this factorization would be several times quicker")
    require_memory(8.5 * sparsity.entries + 2 * matrix.blocks.nbytes, "the factor", "Use --method iterative.")
    return sparsity


def factorized_lower(lower: Sparse, width: int, body: Body) -> Solve:
    """The inverse of a matrix on whole nodes, from its lower triangle. It is about the `body`'s size."""
    if not is_heavy(body):
        return cholmod.factor(lower)
    matrix = BlockMatrix.of_matrix(lower + sp.tril(lower, -1).T, width)
    return factorized_blocks(matrix, np.zeros(lower.shape[0], bool))
