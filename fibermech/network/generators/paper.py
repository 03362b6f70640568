"""Paper: ribbons, level at random heights or draped, and bonded where they cross and touch.

Lengths are in mm, a grammage in g/m² and a density in kg/m³. A density times a length is then a grammage.
"""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.files import PathLike
from fibermech._core.memory import require_memory
from fibermech.errors import InputError
from fibermech.network.bonding import link_at
from fibermech.network.cleaning import free_ends
from fibermech.network.covering import bonded_area
from fibermech.network.graph import COINCIDENT, Network, bond_mask

from .common import check_positive, checked_size, generator, log_normal, on_border, renumbered, throw_fibers, wrapped
from .crossings import apart, touching_crossings
from .draping import laid
from .furnish import read_furnish
from .plies import Ply, stacked

_BYTES_A_BOND = 1500
_LEAST_SHARE = 1e-3  # of the last fiber: a shorter stub of it is left out
_USUAL = {"fiber_length": 2.0, "fiber_width": 0.03, "fiber_height": 0.008}
_FLEXIBILITY = 0.3


def paper(
    grammage: float = 80.0,
    size: float | Sequence[float] = 4.0,
    *,
    thickness: float | None = None,
    fiber_length: float = 2.0,
    fiber_width: float = 0.03,
    fiber_height: float = 0.008,
    fiber_density: float = 1500.0,
    alignment: float = 0.0,
    length_spread: float = 0.0,
    width_spread: float = 0.0,
    height_spread: float = 0.0,
    youngs_modulus: float | None = None,
    plies: Sequence[Mapping[str, float]] = (),
    seed: int = 0,
    periodic: bool = False,
    draped: bool = False,
    flexibility: float | None = None,
    curl: float = 0.0,
    coarseness: float | None = None,
    weighted_length: float | None = None,
    furnish: PathLike | Sequence[PathLike] | None = None,
    shares: Sequence[float] = (),
    columns: Mapping[str, str | int] | str | None = None,
    units: Mapping[str, str] | str | None = None,
) -> Network:
    """A sheet of paper or a board in the xy plane, with x the machine direction. All lengths are in mm.

    It has every fiber, free ends and loose ones too, and the edge arrays `fiber`, `width`, `height`,
    `density`, `ply` and `bond`.

    Parameters
    ----------
    grammage, fiber_density
        In g/m² and in kg/m³.
    fiber_length
        The mean by number. An analyser mostly quotes the `weighted_length`, the mean by length, which is longer. Given
        both, they set the spread.
    coarseness
        A fiber's mass per length, in mg/m, in place of its height.
    thickness
        By default, that of a sheet of 800 kg/m³.
    alignment
        The mean of cos 2θ, with θ the angle to x: 0 for none, towards 1 for all.
    length_spread, width_spread, height_spread
        Standard deviation over mean, of log-normal distributions by fiber.
    youngs_modulus
        If given, it is stored as an edge array. That lets plies differ in it.
    plies
        From the bottom up. Each has any of the arguments from `grammage` to `youngs_modulus`, but `size`.
        Those that leave out their grammage or thickness share equally what the others leave of the sheet's.
    periodic
        A fiber that leaves by one side comes back by the other, so that opposite faces have matching nodes.
    draped, flexibility
        Whether the fibers fall over each other; and the steepest slope that they then take, 0.3 by default.
    curl
        A fiber's length over the distance between its ends, less 1.
    furnish, shares, columns, units
        Analysers' tables to draw the fibers from, and their shares of the mass. The last two go by "length", "width",
        "wall" and "curl": each column's name or number, and its unit.

    Examples
    --------
    >>> round(describe_paper(paper(60, size=1))["grammage"])
    60
    """
    sides = checked_size(size, 2)
    whole = Ply(
        grammage=grammage,
        thickness=thickness,
        fiber_length=fiber_length,
        fiber_width=fiber_width,
        fiber_height=fiber_height,
        fiber_density=fiber_density,
        alignment=alignment,
        length_spread=length_spread,
        width_spread=width_spread,
        height_spread=height_spread,
        youngs_modulus=youngs_modulus,
        curl=curl,
    )
    if flexibility is not None and not (draped and 0 < flexibility <= 2):
        raise InputError("a flexibility is a slope above 0 and at most 2, and goes with draped fibers.")
    whole = _of_means(whole, coarseness, weighted_length)
    if furnish is not None:
        if coarseness or weighted_length or length_spread or width_spread or height_spread or _has_own_fibers(whole):
            raise InputError("a furnish's table gives the fibers' lengths, widths and heights. Leave those out.")
        tables = [furnish] if isinstance(furnish, str | os.PathLike) else list(furnish)
        drawn = read_furnish(tables, shares, _by_name(columns), _by_name(units))
        whole = replace(whole, furnish=drawn, **drawn.means)  # type: ignore[arg-type]
    elif len(shares) or columns or units:
        raise InputError("shares, columns and units go with a furnish. Give its table.")
    stack = stacked(whole, plies)
    bonds = sum(ply.bond_density for ply in stack) * sides.prod()
    remedy = "Lower the size, or check that all is in mm."
    require_memory(bonds * _BYTES_A_BOND, f"a sheet of {bonds:.2g} bonds", remedy)

    rng = generator(seed)
    if draped or any(ply.curl or ply.furnish for ply in stack):
        sheet = laid(rng, stack, sides, (flexibility or _FLEXIBILITY) if draped else None)
    else:
        sheet = _level(rng, stack, sides, periodic)
    if (sheet.largest_piece().size[:2] < sides * (1 - COINCIDENT)).any():
        raise InputError(
            "the fibers do not bond into a sheet that reaches all four sides. "
            "Raise the grammage, the fibers' length or their height, or lower the thickness. Lengths are in mm."
        )
    return renumbered(sheet)


def describe_paper(network: Network) -> dict[str, Any]:
    """What a generated sheet is: its grammage and thickness, its bonds, and the shares of mass that carry no load."""
    is_bond = bond_mask(network)
    area = network.edge_array("width") * network.edge_array("height")
    masses = network.edge_array("density") * area * network.lengths * ~is_bond
    is_loose = network.pieces[network.edges[:, 0]] != np.bincount(network.pieces).argmax()
    corner = Network(network.points - network.bounds[0], network.edges)
    at_border = on_border(corner, network.size[:2])
    is_free = free_ends(network, at_border) & ~is_loose
    # The border cuts fibers into pieces. Whole fibers are counted by their own ends, two to each.
    degrees = np.bincount(network.edges[~is_bond].ravel(), minlength=len(at_border))
    ends = ((degrees == 1) & ~at_border).sum()
    count = len(np.unique(network.edge_array("fiber")[~is_bond]))
    return {
        "grammage": float(masses.sum() / network.size[:2].prod()),
        "thickness": float(network.size[2]),
        "fibers": count,
        "bonds": int(is_bond.sum()),
        "bonds_per_fiber": float(4 * is_bond.sum() / ends) if ends else None,
        "bonded_area": bonded_area(network),
        "free_end_share": float(masses[is_free].sum() / masses.sum()),
        "loose_share": float(masses[is_loose].sum() / masses.sum()),
    }


def _has_own_fibers(ply: Ply) -> bool:
    return any(getattr(ply, name) != usual for name, usual in _USUAL.items())


def _by_name(given: Mapping[str, Any] | str | None) -> dict[str, str]:
    entries = (
        (entry.partition("=")[::2] for entry in given.split(",")) if isinstance(given, str) else (given or {}).items()
    )
    return {name.strip().lower(): str(value).strip() for name, value in entries}


def _of_means(ply: Ply, coarseness: float | None, weighted_length: float | None) -> Ply:
    if coarseness is not None:
        check_positive(coarseness=coarseness, fiber_density=ply.fiber_density, fiber_width=ply.fiber_width)
        if ply.fiber_height != _USUAL["fiber_height"]:
            raise InputError("a coarseness sets the fibers' height. Give one of the two.")
        ply = replace(ply, fiber_height=coarseness / (ply.fiber_density * ply.fiber_width))
    if weighted_length is None:
        return ply
    check_positive(weighted_length=weighted_length, fiber_length=ply.fiber_length)
    if ply.fiber_length == _USUAL["fiber_length"]:
        return replace(ply, fiber_length=weighted_length / (1 + ply.length_spread**2))
    if ply.length_spread or weighted_length < ply.fiber_length:
        raise InputError("the weighted length is at least the mean by number, and the two set the spread. Give two.")
    return replace(ply, length_spread=math.sqrt(weighted_length / ply.fiber_length - 1))


def _level(rng: np.random.Generator, stack: Sequence[Ply], sides: Array, periodic: bool) -> Network:
    floors = np.cumsum([0, *(ply.depth for ply in stack)])
    layers = [_fibers(rng, ply, sides, floors[number], number, periodic) for number, ply in enumerate(stack)]
    points = np.vstack([layer.points for layer in layers])
    arrays = {name: np.concatenate([layer.edge_data[name] for layer in layers]) for name in layers[0].edge_data}
    edges = np.arange(len(points)).reshape(-1, 2)
    fibers = Network(points, edges, {}, {"fiber": np.arange(len(edges))} | arrays)
    if periodic:
        fibers = wrapped(fibers, sides)
    return link_at(fibers, *apart(fibers, *touching_crossings(fibers)))


def _fibers(rng: np.random.Generator, ply: Ply, sides: Array, floor: float, number: int, periodic: bool) -> Network:
    """A ply's fibers, an edge each. The last is shortened so that the grammage is met."""
    # Enough for the grammage, however thin the fibers that are drawn.
    surplus = 1.1 + 3 * (ply.width_spread + ply.height_spread)
    enough = ply.length_density * surplus + 2 * ply.fiber_length / sides.prod()
    thrown = throw_fibers(rng, enough, ply.fiber_length, sides, ply.alignment, ply.length_spread, periodic)
    width = ply.fiber_width * log_normal(rng, ply.width_spread, len(thrown.edges))
    height = ply.fiber_height * log_normal(rng, ply.height_spread, len(thrown.edges))
    masses = ply.fiber_density * width * height * thrown.lengths
    wanted = np.clip((ply.grammage * sides.prod() - np.cumsum(masses) + masses) / masses, 0, 1)
    count = max(1, int((wanted > _LEAST_SHARE).sum()))
    ends = thrown.points[thrown.edges[:count]]
    ends[-1, 1] = ends[-1, 0] + wanted[count - 1] * thrown.vectors[count - 1]
    # One fiber in each of as many levels: uniform heights, with less scatter than independent ones have.
    ends[:, :, 2] = (floor + ply.depth * (rng.permutation(count) + rng.random(count)) / count)[:, None]
    arrays = {"width": width[:count], "height": height[:count], "density": np.full(count, float(ply.fiber_density))}
    arrays["ply"] = np.full(count, number, np.int32)
    if ply.youngs_modulus is not None:
        arrays["youngs_modulus"] = np.full(count, float(ply.youngs_modulus))
    return Network(ends.reshape(-1, 3), np.arange(2 * count).reshape(-1, 2), {}, arrays)
