"""Adding elements' matrices into the blocks between their nodes."""

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.compiled import Kernel, at, in_spans

_A_THREAD = 10_000  # blocks


def add_elements(
    geometric: Array | None,
    slopes: Array,
    tangents: Array,
    slots: Array,
    weights: Array,
    components: Array,
    blocks: Array,
) -> None:
    """`slots` has the block of each pair of an element's nodes. The arrays by element are as `Tangents` takes them.

    Each thread fills the rows of the nodes whose own blocks lie in its span. An element between two is worked on twice.
    """
    own = np.zeros((0, 9, 9)) if geometric is None else geometric
    moves, turns = (components[components // 3 == kind].astype(np.uintp) for kind in range(2))
    motions = np.concatenate([moves, turns, turns + np.uintp(3)])
    in_spans(_add, len(blocks), own, slopes, tangents, slots, weights, motions, len(moves), blocks, least=_A_THREAD)


@Kernel
def _add(
    start: int,
    stop: int,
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
    own, stresses = np.zeros((9, 9)), np.zeros(6)
    for e in range(len(slopes)):
        is_mine = False
        for a in range(places):
            is_mine |= weights[at(e), at(a)] != 0 and start <= slots[at(e), at(a), at(a)] < stop
        if not is_mine:
            continue
        for k in range(count):
            for i in range(6):
                total = 0.0
                for j in range(6):
                    total += tangents[at(e), i, j] * slopes[at(e), j, motions[at(k)]]
                stresses[i] = total
            for j in range(k + 1):
                total = 0.0
                for i in range(6):
                    total += stresses[i] * slopes[at(e), i, motions[at(j)]]
                own[at(j), at(k)] = own[at(k), at(j)] = total
        for j in range(count if len(geometric) else 0):
            for k in range(count):
                own[at(j), at(k)] += geometric[at(e), motions[at(j)], motions[at(k)]]

        # A node's displacement counts by its weight in the vector. Only the two ends have turns.
        for a in range(places):
            for b in range(places if start <= slots[at(e), at(a), at(a)] < stop else 0):
                first, second = weights[at(e), at(a)], weights[at(e), at(b)]
                if first == 0 or second == 0:
                    continue
                slot = at(slots[at(e), at(a), at(b)])
                if count == 9 and a < 2 and b < 2:  # with constant bounds, these loops are unrolled
                    for i in range(3):
                        for j in range(3):
                            row, column = at(3 + 3 * a + i), at(3 + 3 * b + j)
                            blocks[slot, i, j] += first * second * own[i, j]
                            blocks[slot, i, 3 + j] += first * own[i, column]
                            blocks[slot, 3 + i, j] += second * own[row, j]
                            blocks[slot, 3 + i, 3 + j] += own[row, column]
                    continue
                for i in range(moves + turns * (a < 2)):
                    row, share = (at(i), first) if i < moves else (at(i + a * turns), 1.0)
                    for j in range(moves):
                        blocks[slot, at(i), at(j)] += share * second * own[row, at(j)]
                    for j in range(moves, moves + turns * (b < 2)):
                        blocks[slot, at(i), at(j)] += share * own[row, at(j + b * turns)]
