"""The stored estimate, from the samples that a build has taken."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse, offsets, ratio
from fibermech._core.records import read_record
from fibermech.lod.space.basis import Block
from fibermech.lod.space.estimator import Estimator

from .correctors import Corrected
from .naming import SAMPLES
from .records import FinishedTile
from .sums import added, on_names

_DEPENDENT = 1e-8  # a singular value under this share of the largest comes from functions that are dependent


def estimator_of(corrected: Corrected, columns: Array, free_count: int, blocks: int, samples: int) -> Estimator | None:
    """Its first groups are the blocks, and the others are the cells that were compressed. `columns` has names."""
    if corrected.errors:
        sampled = sp.csr_array(_of_iterations(corrected.errors, columns, free_count))
        groups = [sampled.shape[0]]
    elif samples:
        groups = [samples] * blocks
        sampled = _residuals(corrected, SAMPLES + np.arange(sum(groups)), columns) / np.sqrt(samples)
    else:
        return None
    losses = [_in_memory(loss) for path in corrected.finished for loss in read_record(path, FinishedTile).losses]
    starts = offsets(np.array([len(loss.dofs) for loss in losses], int))
    placed = (replace(loss, dofs=loss.dofs + start) for loss, start in zip(losses, starts, strict=False))
    lost = on_names(added(placed), np.arange(starts[-1]), columns)
    return Estimator(sp.vstack([sampled, lost], format="csr"), offsets(np.append(groups, np.diff(starts)).astype(int)))


def _residuals(corrected: Corrected, samples: Array, columns: Array) -> Sparse:
    """zᵀ(KΨ − F), with a row for each sample z."""
    if corrected.finished:
        terms = (_in_memory(read_record(path, FinishedTile).residuals) for path in corrected.finished)
        return on_names(added(terms), samples, columns)
    assert corrected.sums
    stiffness, work = corrected.sums.stiffness, corrected.sums.work
    return sp.csr_array(on_names(stiffness, columns, samples).T - on_names(work, samples, columns))


def _of_iterations(errors: list[Block], columns: Array, free_count: int) -> Array:
    """The coarse solve takes away the part of the error that the free functions can."""
    steps, functions = np.split(on_names(added(errors), errors[0].dofs, columns).toarray(), 2)
    free = functions[:, :free_count]
    free = free * ratio(np.ones(1), np.linalg.norm(free, axis=0))
    return steps - free @ np.linalg.lstsq(free, steps, _DEPENDENT)[0]


def _in_memory(block: Block) -> Block:
    """A copy, which does not keep the block's file mapped."""
    return replace(block, dofs=block.dofs + 0, columns=block.columns + 0, values=block.values + 0)
