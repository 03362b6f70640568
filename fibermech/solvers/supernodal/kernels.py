"""The loops of a left-looking supernodal factorization, and of its solves.

A finished panel [L₁₁; L₂₁] is replaced by [I; −L₂₁] L₁₁⁻¹. Each way of a solve is then one product a panel.
"""

from typing import Any

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.compiled import Kernel, at

from .blas import N, T, gemm, gemv, potrf, trsm
from .sparsity import Panels

GATHER, PIVOT, DIVIDE = 1, 2, 4
"""The steps of a panel. Threads can share the first and the last by rows."""
_FETCHED = 32_768  # entries
ROWS_AT_ONCE = 768
_SMALL = 12  # columns, up to which a call to LAPACK costs more than its work


@Kernel
def factor_panels(
    start: int, stop: int, steps: int, part: int, parts: int, panels: Panels, matrix: Any, values: Array, room: Any
) -> float:
    """Do the `steps` on one of `parts` shares of the rows of each panel. Gives the least pivot, or zero."""
    first, row_starts, rows, value_starts, _, _ = panels
    words, signs, relative, _ = room
    width, size, least = matrix[3].shape[1], values.itemsize, 1.0
    for panel in range(start, stop):
        nodes, height = first[panel + 1] - first[panel], row_starts[panel + 1] - row_starts[panel]
        k, m, base = nodes * width, height * width, value_starts[panel]
        address = np.intp(values.ctypes.data) + base * size
        low, high = height * part // parts, height * (part + 1) // parts
        if steps & GATHER and low < high:
            for row in range(height):
                relative[rows[row_starts[panel] + row]] = row
            _load(panel, low, high, panels, matrix, values, relative)
            _update(panel, low, high, panels, width, values, room)
        if steps & PIVOT:
            if k > _SMALL and not potrf(words, signs, k, (address, m)):
                return 0.0
            for j in range(k):
                if k <= _SMALL:
                    if not values[base + j * m + j] > 0:
                        return 0.0
                    _eliminate_column(values, base, m, k, j)
                least = min(least, values[base + j * m + j] ** 2)
        if steps & DIVIDE and k > _SMALL and max(low, nodes) < high:
            top = max(low, nodes) * width
            trsm(words, signs, T, high * width - top, k, (address, m), (address + top * size, m))
    return least


@Kernel
def _eliminate_column(values: Array, base: int, m: int, k: int, j: int) -> None:
    column = base + j * m
    scale = values.dtype.type(1 / np.sqrt(values[column + j]))
    for i in range(j, m):
        values[at(column + i)] *= scale
    for later in range(j + 1, k):
        weight = values[column + later]
        for i in range(later, m):
            values[at(base + later * m + i)] -= weight * values[at(column + i)]


@Kernel
def _load(panel: int, low: int, high: int, panels: Panels, matrix: Any, values: Array, relative: Array) -> None:
    """The matrix's own entries, scaled. An unknown whose scale is zero is left out, and gets a unit pivot."""
    starts, neighbours, slots, blocks, order, places, scale, shift = matrix
    width, begin = blocks.shape[1], panels.first[panel]
    m = (panels.row_starts[panel + 1] - panels.row_starts[panel]) * width
    for node in range(begin, panels.first[panel + 1]):
        for entry in range(starts[order[node]], starts[order[node] + 1]):
            other = places[neighbours[entry]]
            if other >= node and low <= relative[other] < high:
                for j in range(width):
                    place = panels.value_starts[panel] + ((node - begin) * width + j) * m + relative[other] * width
                    own = scale[node * width + j]
                    for i in range(width):
                        values[at(place + i)] = own * blocks[slots[entry], j, i] * scale[at(other * width + i)]
                    if other == node:
                        values[place + j] += shift if own else 1.0


@Kernel
def _update(panel: int, low: int, high: int, panels: Panels, width: int, values: Array, room: Any) -> None:
    """Take away what the earlier panels give to the rows from `low` to `high`."""
    first, row_starts, rows, value_starts, update_starts, updates = panels
    words, signs, relative, buffer = room
    origin, size, spare = np.intp(values.ctypes.data), values.itemsize, np.intp(buffer.ctypes.data)
    m = (row_starts[panel + 1] - row_starts[panel]) * width
    for update in range(update_starts[panel], update_starts[panel + 1]):
        source = updates[update, 0]
        head, end = row_starts[source], row_starts[source + 1]
        k, lead = (first[source + 1] - first[source]) * width, (end - head) * width
        begin = top = inside = head + updates[update, 1]
        while inside < end and rows[inside] < first[panel + 1]:
            inside += 1
        while top < end and relative[rows[top]] < low:
            top += 1
        while top < end and relative[rows[end - 1]] >= high:
            end -= 1
        n = (inside - begin) * width
        right = (origin + (value_starts[source] + (begin - head) * width) * size, lead)
        is_run = top < end and relative[rows[end - 1]] - relative[rows[top]] == end - 1 - top
        is_run = is_run and rows[inside - 1] - rows[begin] == inside - 1 - begin
        while top < end:
            count = end - top if is_run else min(end - top, ROWS_AT_ONCE // width)
            left = (origin + (value_starts[source] + (top - head) * width) * size, lead)
            if is_run:
                place = value_starts[panel] + ((rows[begin] - first[panel]) * m + relative[rows[top]]) * width
                target, how = (origin + place * size, m), (N, T, -1, 1)
            else:
                target, how = (spare, count * width), (N, T, 1, 0)
            gemm(words, signs, how, (count * width, n, k), left, right, target)
            for row in range(0 if is_run else count):
                for i in range(width):
                    relative[len(relative) - ROWS_AT_ONCE + row * width + i] = relative[rows[top + row]] * width + i
            for j in range(0 if is_run else n):
                column = value_starts[panel] + ((rows[begin + j // width] - first[panel]) * width + j % width) * m
                for i in range(count * width):
                    place = column + relative[at(len(relative) - ROWS_AT_ONCE + i)]
                    values[at(place)] -= buffer[at(j * count * width + i)]
            top += count


@Kernel
def invert_panels(start: int, stop: int, panels: Panels, width: int, values: Array, room: Any) -> None:
    words, signs, _, buffer = room
    for panel in range(start, stop):
        k = (panels.first[panel + 1] - panels.first[panel]) * width
        m, base = (panels.row_starts[panel + 1] - panels.row_starts[panel]) * width, panels.value_starts[panel]
        for j in range(k):
            for i in range(k):
                buffer[at(j * k + i)], values[at(base + j * m + i)] = values[at(base + j * m + i)], i == j
            for i in range(k, m):
                values[at(base + j * m + i)] = -values[at(base + j * m + i)]
        if k > _SMALL:
            address = np.intp(values.ctypes.data) + base * values.itemsize
            trsm(words, signs, N, m, k, (np.intp(buffer.ctypes.data), k), (address, m))
            continue
        for j in range(k - 1, -1, -1):
            for later in range(j + 1, k):
                weight = buffer[j * k + later]
                for i in range(m):
                    values[at(base + j * m + i)] -= weight * values[at(base + later * m + i)]
            weight = values.dtype.type(1 / buffer[j * k + j])
            for i in range(m):
                values[at(base + j * m + i)] *= weight


@Kernel
def substitute(
    spans: Array, ways: int, panels: Panels, width: int, values: Array, x: Array, count: int, room: Any
) -> None:
    """Solve with L (way 1) and Lᵀ (way 2), span by span, so that a tree is still in the cache for its second way.

    x has `count` numbers an unknown, side by side.
    """
    first, row_starts, rows, value_starts, _, _ = panels
    words, signs, buffer = room
    size, run, spare = values.itemsize, width * count, np.intp(buffer.ctypes.data)
    for span in range(len(spans)):
        start, stop = spans[span, 0], spans[span, 1]
        lowest, fetched = value_starts[start], value_starts[stop]
        for step in range(2 * (stop - start)):
            forward = step < stop - start
            panel = start + step if forward else 2 * stop - start - 1 - step
            if not ways & (1 if forward else 2):
                continue
            nodes, head = first[panel + 1] - first[panel], row_starts[panel]
            height = row_starts[panel + 1] - head
            k, m, own = nodes * width, height * width, first[panel] * run
            matrix, vector = (
                np.intp(values.ctypes.data) + value_starts[panel] * size,
                np.intp(x.ctypes.data) + own * size,
            )
            if forward:
                is_zero = True
                for i in range(nodes * run):
                    if x[at(own + i)] != 0:
                        is_zero = False
                        break
                if is_zero:
                    continue
                if count == 1:
                    gemv(words, signs, N, m, k, matrix, vector, spare)
                else:
                    gemm(words, signs, (N, T, 1, 0), (count, m, k), (vector, count), (matrix, m), (spare, count))
                for i in range(nodes * run):
                    x[at(own + i)] = buffer[at(i)]
                for row in range(nodes, height):
                    place = rows[at(head + row)] * run
                    for i in range(6 if run == 6 else 0):  # with a constant bound, this is unrolled
                        x[at(place + i)] += buffer[at(row * 6 + i)]
                    for i in range(0 if run == 6 else run):
                        x[at(place + i)] += buffer[at(row * run + i)]
            else:
                # The processor fetches ahead only upwards. Small panels, taken downwards, would each wait for memory.
                if value_starts[panel] < fetched and m * k < _FETCHED // 4:
                    fetched, total = max(lowest, value_starts[panel] - _FETCHED), values.dtype.type(0)
                    for i in range(fetched, value_starts[panel + 1]):
                        total += values[at(i)]
                    buffer[-1] = total  # so that the sum is not left out
                for row in range(height):
                    place = rows[at(head + row)] * run
                    for i in range(6 if run == 6 else 0):
                        buffer[at(row * 6 + i)] = x[at(place + i)]
                    for i in range(3 if run == 3 else 0):
                        buffer[at(row * 3 + i)] = x[at(place + i)]
                    for i in range(0 if run in (3, 6) else run):
                        buffer[at(row * run + i)] = x[at(place + i)]
                if count == 1:
                    gemv(words, signs, T, m, k, matrix, spare, vector)
                else:
                    gemm(words, signs, (N, N, 1, 0), (count, k, m), (spare, count), (matrix, m), (vector, count))


@Kernel
def take_scaled(source: Array, rows: Array, scale: Array, target: Array) -> None:
    if target.shape[1] == 1:
        for k in range(len(rows)):
            target[at(k), 0] = scale[at(k)] * source[at(rows[at(k)]), 0]
        return
    for k in range(len(rows)):
        for column in range(target.shape[1]):
            target[at(k), at(column)] = scale[at(k)] * source[at(rows[at(k)]), at(column)]


@Kernel
def add_scaled(source: Array, rows: Array, scale: Array, target: Array) -> None:
    if target.shape[1] == 1:
        for k in range(len(rows)):
            target[at(rows[at(k)]), 0] += scale[at(k)] * source[at(k), 0]
        return
    for k in range(len(rows)):
        for column in range(target.shape[1]):
            target[at(rows[at(k)]), at(column)] += scale[at(k)] * source[at(k), at(column)]
