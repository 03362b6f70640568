"""The local level of the iterations: exact solves on overlapping boxes of nodes, added up."""

import math

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse, column_dot, offsets, ranges
from fibermech._core.compiled import in_threads
from fibermech._core.progress import track
from fibermech.network.graph import Network

from .blocks import BlockMatrix
from .ordering import best_sparsity
from .supernodal.factor import Factor, scale_of, surely_factored

_OVERLAP, _MOST_OVERLAP = 1.55, 2.6  # the mean number of boxes that a node is in
_MOST_LAYERS = 12
_UNKNOWNS_A_FACTOR = 30_000  # small boxes are factored together, so that Python's share of the work is small
_SMALLEST, _LARGEST = 1e-12, 1e12  # a residual beyond these is scaled, since single precision has a narrow range


class Schwarz:
    """Additive Schwarz. `boxes` has a row for each box, which marks its nodes."""

    def __init__(self, matrix: BlockMatrix, fixed: Array, boxes: Sparse, shift: float = 0.0) -> None:
        boxes = boxes[np.diff(boxes.indptr) > 0].sorted_indices()
        scale = scale_of(matrix, fixed)
        self._typical_scale = scale.mean()
        shares = boxes.indptr[:-1].astype(np.int64) * matrix.width // _UNKNOWNS_A_FACTOR
        groups = np.split(np.arange(boxes.shape[0]), np.flatnonzero(np.diff(shares)) + 1)

        def factor(group: Array) -> Factor:
            graph, nodes = apart(matrix.graph, boxes[group])
            sparsity = best_sparsity(graph, matrix.width)
            return surely_factored(matrix, sparsity, scale, nodes, single=not shift, shift=shift)

        self._factors = list(track(in_threads(factor, groups), "Local solvers", len(groups)))

    @property
    def nbytes(self) -> int:
        return sum(factor.nbytes for factor in self._factors)

    def __call__(self, residuals: Array) -> Array:
        sizes = np.sqrt(column_dot(residuals, residuals)) * self._typical_scale
        is_extreme = (sizes > 0) & np.isfinite(sizes) & ((sizes < _SMALLEST) | (sizes > _LARGEST))
        if is_extreme.any():
            sizes = np.where(is_extreme, sizes, 1.0)
            return self._solve(residuals / sizes) * sizes
        return self._solve(residuals)

    def _solve(self, residuals: Array) -> Array:
        residuals = np.ascontiguousarray(residuals)
        result = np.zeros(residuals.shape)
        solved = in_threads(lambda factor: factor.solved(factor.taken(residuals)), self._factors)
        for factor, own in zip(self._factors, solved, strict=True):
            factor.add(own, result)
        return result


def apart(graph: Sparse, boxes: Sparse) -> tuple[Sparse, Array]:
    """The graph of the boxes side by side, each with its own copy of the nodes that it shares; and those nodes."""
    nodes = boxes.indices
    count = graph.shape[0]
    bases = np.repeat(np.arange(boxes.shape[0]) * count, np.diff(boxes.indptr))
    degrees = graph.indptr[nodes + 1] - graph.indptr[nodes]
    entries = ranges(graph.indptr[nodes], degrees)
    keys = bases + nodes
    wanted = np.repeat(bases, degrees) + graph.indices[entries]
    places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    inside = keys[places] == wanted
    starts = offsets(inside)[offsets(degrees)]
    parts = (graph.data[entries[inside]], places[inside].astype(np.int32), starts.astype(np.int32))
    return sp.csr_array(parts, (len(nodes), len(nodes))), nodes


def even_shape(network: Network, count: float) -> tuple[int, ...]:
    """About `count` near-cubic parts of the network's frame, as a number along each axis."""
    sides = np.sort(network.frame.extent)[::-1]
    side = max((sides[:d].prod() / max(count, 1)) ** (1 / d) for d in range(1, len(sides) + 1))
    return tuple(np.maximum(1, np.round(network.frame.extent / side)).astype(int).tolist())


def widened_boxes(network: Network, graph: Sparse, count: float) -> Sparse:
    """About `count` boxes with equally many nodes, each widened by some layers of neighbours."""
    shape = even_shape(network, count)
    size = len(network.points)
    box = np.zeros(size, np.int64)
    for position, parts in zip(network.frame.local(network.points).T, shape, strict=True):
        order = np.argsort(box + position / 2)
        sizes = np.bincount(box)
        rank_in_box = ranges(np.zeros_like(sizes), sizes)
        box[order] = box[order] * parts + rank_in_box * parts // sizes[box[order]]
    boxes = marked(box, math.prod(shape))
    if boxes.shape[0] <= 1:
        return boxes
    pattern = sp.csr_array((np.ones(len(graph.indices), bool), graph.indices, graph.indptr), graph.shape)
    for _ in range(_MOST_LAYERS):
        wider = boxes @ pattern
        if boxes.nnz > size and wider.nnz > _MOST_OVERLAP * size:
            break
        boxes = wider
        if boxes.nnz > _OVERLAP * size:
            break
    return boxes


def marked(box: Array, count: int) -> Sparse:
    """From each node's box to each box's nodes."""
    return sp.csr_array((np.ones(len(box), bool), (box, np.arange(len(box)))), (count, len(box)))
