"""The boxes of the local solves with which a model's field is checked and refined."""

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Sparse
from fibermech.network.grid import Grid
from fibermech.problem.subsystem import Subsystem
from fibermech.solvers.schwarz import marked

_SIDE = 2.0  # cells, as in the patch around a vertex
_LARGEST_BOX = {1: 1e6, 2: 1e5, 3: 1e4}  # unknowns, by dimension: beyond, the boxes would be a direct solve
_THICK_SHEET = 4  # a box of one may have this many times fewer: it fills in more than a flat one
_JUST_INSIDE = 1 - 1e-9  # so that the nodes on the far faces start no boxes of their own


def tilings(system: Subsystem, grid: Grid) -> Sparse:
    """Boxes of two cells a side, with a row each.

    The patches around all vertices are 2^d tilings of the domain. Here d + 1 tilings, shifted along
    the diagonal, do the same job for less: every point is still well inside a box of one of them.
    """
    wide = grid.frame.wide_axes
    largest = _LARGEST_BOX[len(wide)] / (_THICK_SHEET if len(wide) < grid.frame.dimension else 1)
    side = min(_SIDE, (largest * grid.cell_count / system.size) ** (1 / len(wide)))
    positions = (grid.frame.local(system.network.points) * grid.shape)[:, wide] / side
    boxes = []
    for shift in np.arange(len(wide) + 1) / (len(wide) + 1):
        indices = (positions * _JUST_INSIDE + shift).astype(int)
        box = np.ravel_multi_index(tuple(indices.T), indices.max(axis=0) + 1)
        boxes.append(marked(box, box.max() + 1))
    return sp.vstack(boxes, format="csr")
