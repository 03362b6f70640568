"""Foams: the edges of random Voronoi cells."""

from collections.abc import Sequence

import numpy as np

from fibermech._core.memory import require_memory
from fibermech.network.cleaning import clean
from fibermech.network.graph import Network

from .common import check_positive, checked_size, clipped, generator, merged_inside, renumbered

_MERGE = 0.01  # of the cells' spacing
_BYTES_A_SEED = 10_500
_MARGIN = 2.5  # spacings of seeds around the box, so that the cells at its border are like the others
_IMAGE_REACH = 4  # spacings: a seed that is farther outside shapes no cell inside


def voronoi(
    cells: int = 1000, size: float | Sequence[float] = (1.0, 1.0, 1.0), *, seed: int = 0, periodic: bool = False
) -> Network:
    """The edges of about `cells` random Voronoi cells, cut off at a box: flat if `size` has two sides."""
    from scipy.spatial import Delaunay

    sides = checked_size(size, 2 if np.size(size) == 2 else 3)
    check_positive(cells=cells)
    spacing = (sides.prod() / cells) ** (1 / len(sides))
    outer = sides + 2 * _MARGIN * spacing
    count = cells * (outer / sides).prod()
    require_memory(count * _BYTES_A_SEED, f"a foam of {cells} cells", "Ask for fewer cells.")
    seeds = generator(seed).random((int(count), len(sides))) * outer - _MARGIN * spacing
    if periodic:  # the seeds of one cell, and their images as far out as any can matter
        reach = np.ceil(_IMAGE_REACH * spacing / sides).astype(int)
        images = (np.indices(2 * reach + 1).reshape(len(sides), -1).T - reach) * sides
        in_cell = generator(seed).random((int(cells), len(sides))) * sides
        seeds = (in_cell + images[:, None]).reshape(-1, len(sides))
        is_near = np.abs(seeds - sides / 2) < sides / 2 + _IMAGE_REACH * spacing
        seeds = seeds[is_near.all(axis=1)]
    mesh = Delaunay(seeds)
    corners = seeds[mesh.simplices]
    arms = corners[:, 1:] - corners[:, :1]
    if periodic:  # images lie in common planes, which leaves flat simplices on the hull, far outside
        is_flat = np.abs(np.linalg.det(arms)) < 1e-12 * spacing ** len(sides)
        arms[is_flat] = spacing * np.eye(len(sides))
    centres = corners[:, 0] + np.linalg.solve(arms, (arms**2).sum(axis=2, keepdims=True) / 2)[..., 0]
    own, side = np.nonzero(mesh.neighbors > np.arange(len(centres))[:, None])
    edges = clipped(centres[own], centres[mesh.neighbors[own, side]], sides)
    foam = clean(merged_inside(edges, _MERGE * spacing, sides, periodic), weld=False)[0]
    return renumbered(foam if periodic else foam.largest_piece())
