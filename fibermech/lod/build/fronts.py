"""A patch of condensed cells, factored with dense blocks: neighbours are joined, and what lies between them goes."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from fibermech._core.archive import release
from fibermech._core.arrays import Array, distinct
from fibermech._core.compiled import Kernel, at
from fibermech.solvers.supernodal.factor import NotDefiniteError

_ROWS_AT_ONCE = 32  # with the columns, a square of entries that stays in the processor's cache
_COLUMNS_AT_ONCE = 128


@dataclass(frozen=True)
class Front:
    """A symmetric matrix on the patch's unknowns `places`, of which −1 is none.

    Its entry (i, j), for j from i on, is values[starts[i] + j].
    """

    places: Array
    values: Array
    starts: Array

    @classmethod
    def of_packed(cls, places: Array, values: Array) -> "Front":
        rows = np.arange(len(places))
        return cls(places, values, rows * (len(rows) - 1) - rows * (rows - 1) // 2)


class Fronts:
    """The factor of the sum of the cells' `fronts`. Each unknown is in as many as its degree."""

    def __init__(self, fronts: list[Front], indices: Array, degrees: Array) -> None:
        self._missing = degrees.astype(np.int64) - 1
        self._steps: list[tuple[Array, Array, Array, Array]] = []
        self._joined(fronts, indices)

    def __call__(self, rhs: Array) -> Array:
        solution = np.array(rhs, order="C")
        for pivots, others, lower, coupling in self._steps:
            own = solution[pivots]
            if own.any():
                own = blas.dtrsm(1.0, lower, own.T, side=1, lower=True, trans_a=True).T
                solution[pivots] = own
                solution[others] -= coupling @ own
        for pivots, others, lower, coupling in reversed(self._steps):
            own = solution[pivots] - coupling.T @ solution[others]
            solution[pivots] = blas.dtrsm(1.0, lower, own.T, side=1, lower=True, overwrite_b=True).T
        return solution

    def _joined(self, fronts: list[Front], indices: Array) -> Front:
        """Halve the cells along their longest side, and join the halves."""
        if len(fronts) > 1:
            along = indices[:, np.ptp(indices, axis=0).argmax()]
            is_low = along <= (along.min() + along.max()) // 2
            sides = (is_low, ~is_low)
            fronts = [self._joined([fronts[k] for k in np.flatnonzero(side)], indices[side]) for side in sides]
        every = np.concatenate([front.places for front in fronts])
        every = every[every >= 0]
        places = distinct(every)
        self._missing[places] -= np.bincount(every, minlength=len(self._missing))[places] - 1
        pivots = places[self._missing[places] == 0]
        others = places[self._missing[places] > 0]
        if len(fronts) == 1 and not len(pivots):
            return fronts[0]
        position = np.full(len(self._missing) + 1, -1)
        position[np.append(pivots, others)] = np.arange(len(places))
        top = np.zeros((len(pivots), len(pivots)))
        side = np.zeros((len(pivots), len(others)))
        rest = np.zeros((len(others), len(others)))
        for front in fronts:
            values = front.values.view()
            values.flags.writeable = False  # as one that is mapped from a file is
            positions = position[front.places]
            _add_front(values, front.starts, positions, np.argsort(positions), top, side, rest)
            release(values)
        del fronts, front, values
        if len(pivots):
            lower, failed = lapack.dpotrf(top.T, lower=True, clean=False, overwrite_a=True)
            if failed:
                raise NotDefiniteError
            coupling = side.T
            if len(others):
                coupling = blas.dtrsm(1.0, lower, coupling, side=1, lower=True, trans_a=True, overwrite_b=True)
                rest = blas.dsyrk(-1.0, coupling, 1.0, rest.T, lower=True, overwrite_c=True).T
            self._steps.append((pivots, others, lower, coupling))
        return Front(others, rest.reshape(-1), np.arange(len(others)) * len(others))


def packed(matrix: Array, scale: Array) -> Array:
    """The upper triangle, row after row, with each row and column scaled."""
    values = np.empty(len(scale) * (len(scale) + 1) // 2)
    _pack(np.ascontiguousarray(matrix), scale, values)
    return values


@Kernel
def _pack(matrix: Array, scale: Array, values: Array) -> None:
    start = 0
    for i in range(len(scale)):
        for j in range(i, len(scale)):
            values[at(start + j - i)] = scale[i] * matrix[at(i), at(j)] * scale[at(j)]
        start += len(scale) - i


@Kernel
def _add_front(
    values: Array, starts: Array, positions: Array, order: Array, top: Array, side: Array, rest: Array
) -> None:
    """Add to the upper triangle of [top, side; ·, rest]. It goes in small squares, since some are transposed."""
    split = len(top)
    first = 0
    count = len(order)
    while first < count and positions[order[first]] < 0:
        first += 1
    for row_start in range(first, count, _ROWS_AT_ONCE):
        for column_start in range(row_start, count, _COLUMNS_AT_ONCE):
            for a in range(row_start, min(row_start + _ROWS_AT_ONCE, count)):
                i = order[at(a)]
                p = positions[at(i)]
                for b in range(max(a, column_start), min(column_start + _COLUMNS_AT_ONCE, count)):
                    j = order[at(b)]
                    q = positions[at(j)]
                    value = values[at(starts[at(min(i, j))] + max(i, j))]
                    if q < split:
                        top[at(p), at(q)] += value
                    elif p < split:
                        side[at(p), at(q - split)] += value
                    else:
                        rest[at(p - split), at(q - split)] += value
