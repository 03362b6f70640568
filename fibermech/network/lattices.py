"""Regular lattices, whose stiffness has closed forms."""

import math
from collections.abc import Sequence

import numpy as np

from ..errors import InputError, unknown
from ..support.memory import require_memory
from .cleaning import close_pairs
from .graph import Network
from .random_networks import check_positive, checked_size

LATTICES = ("triangular", "honeycomb", "square", "cubic")
_BYTES_A_NODE = 600


def lattice(kind: str, spacing: float = 0.05, size: float | Sequence[float] = 1.0) -> Network:
    """A lattice of members of length `spacing`, with as many whole rows as come nearest to `size`.

    `kind` is "triangular", "honeycomb", "square" or "cubic". No member is cut, so that the
    triangular lattice and the honeycomb have nodes on their x faces in every other row.

    Examples
    --------
    >>> lattice("square", spacing=0.5)
    Network(9 nodes, 12 edges, length 6)
    """
    if kind not in LATTICES:
        raise unknown("lattice", kind, LATTICES)
    sides = checked_size(size, 3 if kind == "cubic" else 2)
    check_positive(spacing=spacing)
    if spacing > sides.min():
        raise InputError(f"the spacing, {spacing:g}, is larger than the specimen. Make it smaller.")
    # Every node is a point of a rectangular grid, with these steps in member lengths.
    height = math.sqrt(3) / 2
    steps = np.array({"triangular": (0.5, height), "honeycomb": (height, 0.5)}.get(kind, np.ones(len(sides))))
    counts = np.round(sides / spacing / steps) + 1
    require_memory(counts.prod() * _BYTES_A_NODE, f"a lattice of {counts.prod():.2g} nodes", "Use a wider spacing.")
    grid = np.indices(counts.astype(int)).reshape(len(sides), -1).T
    if kind == "triangular":
        grid = grid[grid.sum(axis=1) % 2 == 0]
    elif kind == "honeycomb":
        grid = grid[np.isin((grid[:, 1] + 3 * grid[:, 0]) % 6, (0, 4))]
    edges = close_pairs(grid * steps, 1.01)
    edges = edges[np.lexsort(edges.T[::-1])]
    connected = Network(grid * steps * spacing, edges).largest_piece()
    return Network(connected.points, connected.edges)
