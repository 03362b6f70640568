"""Adding elements' matrices into the blocks between their nodes."""

from typing import Any

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.compiled import Kernel, at, inner_kernel


def add_elements(
    geometric: Array | None,
    slopes: Array,
    tangents: Array,
    slots: Array,
    weights: Array,
    components: Array,
    blocks: Array,
) -> None:
    """`slots` has the block of each pair of an element's nodes. The arrays by element are as `Tangents` takes them."""
    own = np.zeros((0, 9, 9)) if geometric is None else geometric
    moves, turns = (components[components // 3 == kind].astype(np.uintp) for kind in range(2))
    _add(own, slopes, tangents, slots, weights, np.concatenate([moves, turns, turns + np.uintp(3)]), len(moves), blocks)


@inner_kernel
def _column(matrix: Array, j: int) -> tuple[float, ...]:
    """As numbers, which stay in the processor's registers."""
    return matrix[0, j], matrix[1, j], matrix[2, j], matrix[3, j], matrix[4, j], matrix[5, j]


@inner_kernel
def _dot(a: Any, b: Any) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3] + a[4] * b[4] + a[5] * b[5]


@Kernel
def _add(
    geometric: Array,
    slopes: Array,
    tangents: Array,
    slots: Array,
    weights: Array,
    motions: Array,
    moves: int,
    blocks: Array,
) -> None:
    """Of the nine `motions`, only those of the components are worked on: first the vector's, then each end's turns."""
    count, places = len(motions), weights.shape[1]
    turns = (count - moves) // 2
    own = np.zeros((9, 9))
    for e in range(len(slopes)):
        slope, tangent = slopes[at(e)], tangents[at(e)]
        for k in range(count):
            strains = _column(slope, motions[at(k)])
            stresses = (
                _dot(tangent[0], strains),
                _dot(tangent[1], strains),
                _dot(tangent[2], strains),
                _dot(tangent[3], strains),
                _dot(tangent[4], strains),
                _dot(tangent[5], strains),
            )
            for j in range(k + 1):
                own[at(j), at(k)] = own[at(k), at(j)] = _dot(_column(slope, motions[at(j)]), stresses)
        for j in range(count if len(geometric) else 0):
            for k in range(count):
                own[at(j), at(k)] += geometric[at(e), motions[at(j)], motions[at(k)]]

        # A node's displacement counts by its weight in the vector. Only the two ends have turns.
        for a in range(places):
            for b in range(places):
                first, second = weights[at(e), at(a)], weights[at(e), at(b)]
                if first == 0 or second == 0:
                    continue
                slot = at(slots[at(e), at(a), at(b)])
                for i in range(moves + turns * (a < 2)):
                    row, share = (at(i), first) if i < moves else (at(i + a * turns), 1.0)
                    for j in range(moves):
                        blocks[slot, at(i), at(j)] += share * second * own[row, at(j)]
                    for j in range(moves, moves + turns * (b < 2)):
                        blocks[slot, at(i), at(j)] += share * own[row, at(j + b * turns)]
