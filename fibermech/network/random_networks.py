"""Random networks: the paper's sheet of straight fibers, and Voronoi foams."""

import math
from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..support.arrays import Array, norm
from ..support.memory import require_memory
from .bonding import contacts, join_at
from .cleaning import clean, close_pairs, merge, prune
from .generating import check_positive, checked_size, clipped, renumbered
from .graph import COINCIDENT, Network

_PERCOLATION = 5.637  # fibers per square of one fiber length, below which sticks form no sheet
_MERGE = 0.01  # of the fiber length, as in example 3.3
_BYTES_A_NODE = 1500


def random_sheet(
    density: float = 1000.0,
    fiber_length: float = 0.05,
    size: float | Sequence[float] = 1.0,
    *,
    seed: int = 0,
    alignment: float = 0.0,
    length_spread: float = 0.0,
    radius: float | None = None,
    radius_spread: float = 0.0,
) -> Network:
    """Straight fibers thrown on a rectangle and bonded where they cross: the paper's example 3.3.

    Nodes within 1% of the fiber length are merged, loose ends are pruned, and the largest piece is
    kept. The edge array `fiber` numbers the fibers.

    Parameters
    ----------
    density
        Fiber length per area, before pruning.
    alignment
        The mean of cos 2θ, with θ the angle to x (the machine direction): 0 for none, towards 1 for all.
    length_spread, radius_spread
        Standard deviation over mean, of log-normal distributions by fiber.
    radius
        The mean radius. If given, it is stored as the edge array `radius`.
    """
    sides = checked_size(size, 2)
    check_positive(density=density, fiber_length=fiber_length, radius=1.0 if radius is None else radius)
    if not (-1 < alignment < 1 and 0 <= length_spread <= 2 and 0 <= radius_spread <= 2):
        raise InputError("the alignment must lie between -1 and 1, and a spread from 0 to 2.")
    if radius_spread and radius is None:
        raise InputError("a spread of the radius needs a mean radius too.")
    least = _PERCOLATION / (fiber_length * (1 + length_spread**2))
    if density < least and fiber_length < sides.max():
        raise InputError(
            f"a density of {density:g} is too low to connect fibers of length {fiber_length:g} into a sheet. "
            f"It takes more than {least:.3g}: raise the density or the fiber length."
        )
    nodes = sides.prod() * density * (density / math.pi + 2 / fiber_length)
    require_memory(nodes * _BYTES_A_NODE, f"a sheet of {nodes:.2g} nodes", "Lower the density or the size.")

    rng = _generator(seed)
    fibers = _throw_fibers(rng, density, fiber_length, sides, alignment, length_spread)
    count = len(fibers.edges)
    fibers = fibers.with_arrays(fiber=np.arange(count))
    if radius is not None:
        fibers = fibers.with_arrays(radius=radius * _log_normal(rng, radius_spread, count))
    pairs, positions, _ = contacts(fibers, COINCIDENT * fibers.diagonal)
    crossed = join_at(fibers, pairs, positions)
    # A merged node stays on the border if any of its group was there, so that the faces keep their nodes.
    gap = _MERGE * min(fiber_length, sides.min())
    merged = merge(crossed, close_pairs(crossed.points, gap), _on_border(crossed, sides).astype(int))
    sheet = clean(merged, weld=False)[0].largest_piece()
    if (sheet.size[:2] < sides * (1 - COINCIDENT)).any():
        raise InputError(
            f"at a density of {density:g} the fibers do not connect across the sheet. "
            "Raise the density or the fiber length."
        )
    return renumbered(prune(sheet, _on_border(sheet, sides)))


def voronoi(cells: int = 1000, size: float | Sequence[float] = (1.0, 1.0, 1.0), *, seed: int = 0) -> Network:
    """The edges of about `cells` random Voronoi cells, cut off at a box: flat if `size` has two sides."""
    from scipy.spatial import Delaunay

    sides = checked_size(size, 2 if np.size(size) == 2 else 3)
    check_positive(cells=cells)
    spacing = (sides.prod() / cells) ** (1 / len(sides))
    outer = sides + 5 * spacing
    count = cells * (outer / sides).prod()
    require_memory(count * 7 * _BYTES_A_NODE, f"a foam of {cells} cells", "Ask for fewer cells.")
    seeds = _generator(seed).random((int(count), len(sides))) * outer - 2.5 * spacing
    mesh = Delaunay(seeds)
    corners = seeds[mesh.simplices]
    arms = corners[:, 1:] - corners[:, :1]
    centres = corners[:, 0] + np.linalg.solve(arms, (arms**2).sum(axis=2, keepdims=True) / 2)[..., 0]
    own, side = np.nonzero(mesh.neighbors > np.arange(len(centres))[:, None])
    edges = clipped(centres[own], centres[mesh.neighbors[own, side]], sides)
    foam = merge(edges, close_pairs(edges.points, _MERGE * spacing), _on_border(edges, sides).astype(int))
    return renumbered(clean(foam, weld=False)[0].largest_piece())


def _generator(seed: int) -> np.random.Generator:
    if seed < 0:
        raise InputError(f"the seed is {seed}. It must be zero or more.")
    return np.random.default_rng(seed)


def _log_normal(rng: np.random.Generator, spread: float, count: int) -> Array:
    """Samples with mean 1, cut off at four standard deviations of their logarithm."""
    sigma = math.sqrt(math.log1p(spread**2))
    return np.exp(sigma * np.clip(rng.standard_normal(count), -4, 4) - sigma**2 / 2)


def _throw_fibers(
    rng: np.random.Generator, density: float, length: float, sides: Array, alignment: float, spread: float
) -> Network:
    """Fibers with their midpoints in a wider rectangle, until the sheet holds its length of them."""
    margin = length * math.exp(4 * math.sqrt(math.log1p(spread**2))) / 2
    mean = density * (sides + 2 * margin).prod() / length
    count = int(1.2 * mean * (1 + 8 * (1 + spread) / math.sqrt(density * sides.prod() / min(length, *sides))))
    require_memory(200 * count, f"throwing {count:.2g} fibers", "Use shorter fibers, or less spread.")
    middles = rng.random((count, 2)) * (sides + 2 * margin) - margin
    # Stretching isotropic directions along x gives the elliptical distribution used for paper.
    angles = rng.random(count) * math.pi
    directions = np.column_stack([(1 + alignment) * np.cos(angles), (1 - alignment) * np.sin(angles)])
    halves = directions * (length / 2 * _log_normal(rng, spread, count) / norm(directions))[:, None]
    fibers = clipped(middles - halves, middles + halves, sides)
    return fibers.with_edges(np.cumsum(fibers.lengths) - fibers.lengths / 2 <= density * sides.prod())


def _on_border(network: Network, sides: Array) -> Array:
    points = network.points[:, : len(sides)]
    return ((points == 0) | (points == sides)).any(axis=1)
