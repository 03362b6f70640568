"""The multiscale basis Ψ, as a few blocks a cell."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, islice

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse, offsets
from fibermech._core.compiled import in_threads, threads
from fibermech._core.records import Record
from fibermech.problem.subsystem import rigid_motions

_THREADS_PAY = 1_000_000  # entries of the fields
_BLOCKS_AT_ONCE = 128  # which bounds the number of files that are open


@dataclass(frozen=True)
class Block(Record):
    """Some rows of a matrix, such as the basis on one cell's unknowns, on the columns that are not zero there."""

    dofs: Array
    columns: Array
    values: Array

    def times(self, coefficients: Array, out: Array) -> None:
        """Fill in `out`, which has a row for each column of the coefficients."""
        np.matmul(coefficients[self.columns].T, self.values.T, out=out)

    def tested(self, loads: Array) -> Array:
        """The transpose times loads on its own unknowns."""
        return self.values.T @ loads

    def rows(self, which: Array) -> Array:
        return self.values[which]

    def gram(self, weights: Array) -> Array:
        return self.values.T @ (weights[:, None] * self.values)


@dataclass(frozen=True)
class Compressed(Block):
    """The block [rigid, values] × weights, in which `values` is thin and in single precision."""

    weights: Array
    origin: Array
    rigid: Array
    """The cell's rigid motions about `origin`. A file leaves them out."""

    def times(self, coefficients: Array, out: Array) -> None:
        np.matmul((self.weights @ coefficients[self.columns]).T, self.thin().T, out=out)

    def tested(self, loads: Array) -> Array:
        return self.weights.T @ (self.thin().T @ loads)

    def rows(self, which: Array) -> Array:
        return self.thin(which) @ self.weights

    def gram(self, weights: Array) -> Array:
        thin = self.thin() * np.sqrt(weights)[:, None]
        return self.weights.T @ (thin.T @ thin) @ self.weights

    def thin(self, which: Array | slice = slice(None)) -> Array:
        return np.ascontiguousarray(np.hstack([self.rigid[which], self.values[which]]))


def rigid_columns(points: Array, components: Array, dofs: Array, origin: Array) -> Array:
    """The rigid motions about `origin`, on some unknowns; less those that are zero on all."""
    nodes, within = np.divmod(dofs, len(components))
    first = np.diff(nodes, prepend=-1) != 0
    motions = rigid_motions(points[nodes[first]] - origin, components)[np.cumsum(first) - 1, within]
    return motions.compress(motions.any(axis=0), axis=1)


@dataclass(frozen=True)
class Basis:
    """A fine × coarse matrix that is never formed. Its blocks stay on disk, and are mapped when used.

    The rows of a cell that has no block are zero.
    """

    shape: tuple[int, int]
    source: Callable[[], Iterable[Block]]

    def __iter__(self) -> Iterator[Block]:
        return iter(self.source())

    @cached_property
    def places(self) -> Array:
        """Where `by_cells` puts each unknown. The last place stays zero, and serves those that are in no block."""
        places = np.full(self.shape[0], self.shape[0])
        dofs = np.concatenate([[], *(b.dofs + 0 for b in self)])
        places[dofs.astype(int)] = np.arange(len(dofs))
        return places

    def by_cells(self, coefficients: Array, fields: Array) -> None:
        """Fill in Ψ c, block after block, with a row a case. Each thread takes whole blocks."""

        def fill(share: list[tuple[Block, int]]) -> None:
            for block, start in share:
                block.times(coefficients, fields[:, start : start + len(block.dofs)])

        if not coefficients.any():
            return
        count = 2 * threads() if fields.size > _THREADS_PAY else 1
        blocks = iter(self)
        filled = 0
        while chunk := list(islice(blocks, _BLOCKS_AT_ONCE)):
            *starts, filled = accumulate((len(block.dofs) for block in chunk), initial=filled)
            placed = list(zip(chunk, starts, strict=True))
            list(in_threads(fill, [placed[k::count] for k in range(count)]))

    def expand(self, coefficients: Array) -> Array:
        """Ψ c."""
        fields = np.zeros((coefficients.shape[1], self.shape[0] + 1))
        self.by_cells(coefficients, fields)
        return fields.T[self.places] if coefficients.any() else fields.T[:-1]

    def restrict(self, loads: Array) -> Array:
        """Ψᵀ f."""
        coarse = np.zeros((self.shape[1], loads.shape[1]))
        if loads.any():
            for block in self:
                coarse[block.columns] += block.tested(loads[block.dofs])
        return coarse

    def gram(self, weights: Array) -> Sparse:
        """ΨᵀWΨ, for a diagonal W."""
        products = (Block(block.columns, block.columns, block.gram(weights[block.dofs])) for block in self)
        return sum_of_blocks(products, (self.shape[1], self.shape[1]))

    def rows(self, dofs: Array) -> Array:
        """A few rows of Ψ."""
        rows = np.zeros((len(dofs), self.shape[1]))
        if not len(dofs):
            return rows
        wanted = np.zeros(self.shape[0], bool)
        wanted[dofs] = True
        for block in self:
            for local in np.flatnonzero(wanted[block.dofs]):
                rows[np.ix_(dofs == block.dofs[local], block.columns)] = block.rows(np.array([local]))
        return rows


def sum_of_blocks(blocks: Iterable[Block], shape: tuple[int, int]) -> Sparse:
    """Dense or sparse blocks, each on sorted rows and columns, as one sparse matrix."""
    # Partial sums of like size are added, as in a merge sort, so that the work stays near linear.
    stack = [sp.csr_array(shape)]
    for block in blocks:
        counts = np.zeros(shape[0], int)
        if sp.issparse(block.values):
            own: Sparse = block.values
            counts[block.dofs] = np.diff(own.indptr)
            values, indices = np.array(own.data), block.columns.astype(np.int32)[own.indices]
        else:
            counts[block.dofs] = len(block.columns)
            values, indices = block.values.flatten(), np.tile(block.columns.astype(np.int32), len(block.dofs))
        stack.append(sp.csr_array((values, indices, offsets(counts).astype(np.int32)), shape))
        while len(stack) > 1 and stack[-2].nnz < 2 * stack[-1].nnz:
            stack.append(stack.pop() + stack.pop())
    return sum(stack[1:], stack[0])
