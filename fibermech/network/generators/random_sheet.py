"""The article's flat sheet of straight fibers."""

import math
from collections.abc import Sequence

import numpy as np

from fibermech._core.memory import require_memory
from fibermech.errors import InputError, warn
from fibermech.network.bonding import contacts, join_at
from fibermech.network.cleaning import free_ends, with_single_edges
from fibermech.network.graph import COINCIDENT, Network
from fibermech.network.periodic import periodic_cell, spanning

from .common import (
    check_positive,
    checked_size,
    generator,
    log_normal,
    merged_inside,
    on_border,
    renumbered,
    throw_fibers,
    wrapped,
)

_PERCOLATION = 5.637  # fibers per square of one fiber length, below which sticks form no sheet
_MERGE = 0.01  # of the fiber length, as in example 3.3
_MERGE_SPACINGS = 0.5  # over the density: what that is on the article's densest sheet. Twice as much collapses one
_DENSE_MERGE = 0.2  # over the density: this loses 1% of the fiber length, where the article's loses 5%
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
    merge_distance: float | None = None,
    periodic: bool = False,
) -> Network:
    """Straight fibers thrown on a rectangle and bonded where they cross: the article's example 3.3.

    Nodes that are close together are merged, loose ends are pruned, and the largest piece is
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
    merge_distance
        Nodes this close become one. By default 1% of the fiber length. Where that is more than a third
        of the spacing of the crossings along a fiber, it is an eighth of that spacing.
    periodic
        Opposite faces have matching nodes.
    """
    sides = checked_size(size, 2)
    check_positive(density=density, fiber_length=fiber_length, radius=1.0 if radius is None else radius)
    if not (-1 < alignment < 1 and 0 <= length_spread <= 2 and 0 <= radius_spread <= 2):
        raise InputError("the alignment must lie between -1 and 1, and a spread from 0 to 2.")
    if radius_spread and radius is None:
        raise InputError("a spread of the radius needs a mean radius too.")
    if merge_distance is not None and not 0 <= merge_distance < min(fiber_length, sides.min()) / 2:
        raise InputError("the merge distance must be from 0 to half the fiber length, and under half the size.")
    least = _PERCOLATION / (fiber_length * (1 + length_spread**2))
    if density < least and fiber_length < sides.max():
        raise InputError(
            f"a density of {density:g} is too low to connect fibers of length {fiber_length:g} into a sheet. "
            f"It takes more than {least:.3g}: raise the density or the fiber length."
        )
    nodes = sides.prod() * density * (density / math.pi + 2 / fiber_length)
    require_memory(nodes * _BYTES_A_NODE, f"a sheet of {nodes:.2g} nodes", "Lower the density or the size.")

    rng = generator(seed)
    fibers = throw_fibers(rng, density, fiber_length, sides, alignment, length_spread, periodic)
    count = len(fibers.edges)
    fibers = fibers.with_arrays(fiber=np.arange(count))
    if radius is not None:
        fibers = fibers.with_arrays(radius=radius * log_normal(rng, radius_spread, count))
    if periodic:
        fibers = wrapped(fibers, sides)
    pairs, positions, _ = contacts(fibers, COINCIDENT * fibers.diagonal)
    crossed = join_at(fibers, pairs, positions)

    usual = _MERGE * min(fiber_length, sides.min())
    if usual * density > _MERGE_SPACINGS * (1 + 1e-9):
        usual = _DENSE_MERGE / density
    gap = usual if merge_distance is None else max(merge_distance, COINCIDENT * fibers.diagonal)
    if gap > 1.5 * _MERGE_SPACINGS / density:
        warn(
            f"a merge distance of {gap:g} chains crossings together at this density, so that the sheet loses "
            f"fiber and may collapse. Keep it under {_MERGE_SPACINGS / density:.2g}."
        )
    sheet = with_single_edges(merged_inside(crossed, gap, sides, periodic))
    if periodic:
        period = np.append(sides, 0)
        cell, _ = periodic_cell(sheet, period)
        cell = spanning(cell.largest_piece(), period)
        is_free = free_ends(cell, np.zeros(len(cell.points), bool))
        sheet = wrapped(cell.with_edges(~is_free), sides)
    else:
        sheet = sheet.largest_piece()
    if (sheet.size[:2] < sides * (1 - COINCIDENT)).any():
        raise InputError(
            f"at a density of {density:g} the fibers do not connect across the sheet. "
            "Raise the density or the fiber length."
        )
    return renumbered(sheet.with_edges(~free_ends(sheet, on_border(sheet, sides))))
