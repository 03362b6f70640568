"""Paper: level ribbons at random heights, bonded where they cross and touch.

Lengths are in mm, a grammage in g/m² and a density in kg/m³. A density times a length is then a grammage.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from fibermech._core.arrays import Array, ranges
from fibermech._core.memory import require_memory
from fibermech.errors import InputError, located, unknown
from fibermech.network.bonding import link_at
from fibermech.network.cleaning import close_pairs, free_ends
from fibermech.network.graph import COINCIDENT, Network, bond_mask

from .common import check_positive, checked_size, generator, log_normal, on_border, renumbered, throw_fibers, wrapped

_USUAL_SHEET_DENSITY = 800.0
_CLOSEST = 0.005  # of the bonds' spacing along a fiber: closer ones would leave an edge that ruins the conditioning
_BYTES_A_BOND = 1500
_PAIRS_AT_ONCE = 1 << 20
_LEAST_SHARE = 1e-3  # of the last fiber: a shorter stub of it is left out


@dataclass(frozen=True)
class _Ply:
    grammage: float
    thickness: float | None
    fiber_length: float
    fiber_width: float
    fiber_height: float
    fiber_density: float
    alignment: float
    length_spread: float
    width_spread: float
    height_spread: float
    youngs_modulus: float | None

    @property
    def depth(self) -> float:
        return self.grammage / _USUAL_SHEET_DENSITY if self.thickness is None else self.thickness

    @property
    def length_density(self) -> float:
        """Fiber length per area."""
        return self.grammage / (self.fiber_density * self.fiber_width * self.fiber_height)

    @property
    def bond_density(self) -> float:
        """Bonds per area, about."""
        return self.length_density**2 / math.pi * min(1, 2 * self.fiber_height / self.depth)

    def check(self) -> None:
        sizes = (
            "grammage",
            "thickness",
            "fiber_length",
            "fiber_width",
            "fiber_height",
            "fiber_density",
            "youngs_modulus",
        )
        check_positive(**{name: getattr(self, name) for name in sizes if getattr(self, name) is not None})
        if not (-1 < self.alignment < 1 and 0 <= self.length_spread <= 2):
            raise InputError("the alignment must lie between -1 and 1, and the length's spread from 0 to 2.")
        if not (0 <= self.width_spread <= 1 and 0 <= self.height_spread <= 1):
            raise InputError("the spreads of the width and the height must lie from 0 to 1.")
        if max(self.fiber_width, self.fiber_height) > self.fiber_length / 2:
            raise InputError(
                f"fibers {self.fiber_width:g} wide and {self.fiber_height:g} high are not slender at a length of "
                f"{self.fiber_length:g}. Give all three in mm: 30 µm is 0.03."
            )
        density = self.grammage / self.depth
        if density > self.fiber_density * (1 + 1e-9):
            raise InputError(
                f"{self.grammage:g} g/m² in a thickness of {self.depth:g} mm is {density:.4g} kg/m³, which is denser "
                f"than the fibers' {self.fiber_density:g} kg/m³. Make the sheet thicker, or check the units."
            )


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
) -> Network:
    """A sheet of paper or a board in the xy plane, with x the machine direction. All lengths are in mm.

    It has every fiber, free ends and loose ones too, and the edge arrays `fiber`, `width`, `height`,
    `density`, `ply` and `bond`.

    Parameters
    ----------
    grammage, fiber_density
        In g/m² and in kg/m³.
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

    Examples
    --------
    >>> round(describe_paper(paper(60, size=1))["grammage"])
    60
    """
    sides = checked_size(size, 2)
    whole = _Ply(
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
    )
    stack = _stack(whole, plies)
    bonds = sum(ply.bond_density for ply in stack) * sides.prod()
    remedy = "Lower the size, or check that all is in mm."
    require_memory(bonds * _BYTES_A_BOND, f"a sheet of {bonds:.2g} bonds", remedy)

    rng = generator(seed)
    floors = np.cumsum([0, *(ply.depth for ply in stack)])
    layers = [_fibers(rng, ply, sides, floors[number], number, periodic) for number, ply in enumerate(stack)]
    points = np.vstack([layer.points for layer in layers])
    arrays = {name: np.concatenate([layer.edge_data[name] for layer in layers]) for name in layers[0].edge_data}
    edges = np.arange(len(points)).reshape(-1, 2)
    fibers = Network(points, edges, {}, {"fiber": np.arange(len(edges))} | arrays)
    if periodic:
        fibers = wrapped(fibers, sides)
    pairs, positions = _touching_crossings(fibers)
    pairs, positions = _apart(fibers, pairs, positions)
    sheet = link_at(fibers, pairs, positions)
    if (sheet.largest_piece().size[:2] < sides * (1 - COINCIDENT)).any():
        raise InputError(
            "the fibers do not bond into a sheet that reaches all four sides. "
            "Raise the grammage, the fibers' length or their height, or lower the thickness."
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
        "free_end_share": float(masses[is_free].sum() / masses.sum()),
        "loose_share": float(masses[is_loose].sum() / masses.sum()),
    }


def _stack(whole: _Ply, plies: Sequence[Mapping[str, float]]) -> list[_Ply]:
    if not plies:
        whole.check()
        return [whole]
    shares: dict[str, Any] = {}
    for name in ("grammage", "thickness"):
        total = getattr(whole, name)
        given = [ply[name] for ply in plies if name in ply]
        if total is not None and len(given) < len(plies):
            shares[name] = (total - sum(given)) / (len(plies) - len(given))
            if not shares[name] > 0:
                raise InputError(
                    f"the plies that give their {name} leave none of the sheet's {total:g} for the others."
                )
        elif name == "thickness" and total is not None and not math.isclose(sum(given), total):
            raise InputError(f"the plies are {sum(given):g} thick in all, and the sheet {total:g}. Leave one out.")
    known = [item.name for item in fields(_Ply)]
    stack = []
    for number, ply in enumerate(plies, start=1):
        with located(f"ply {number}"):
            for key in set(ply) - set(known):
                raise unknown("key", key, known)
            stack.append(replace(whole, **shares | dict(ply)))
            stack[-1].check()
    if len({ply.youngs_modulus is None for ply in stack}) > 1:
        raise InputError("some plies have a youngs_modulus and some have none. Give it to all, or to the sheet.")
    return stack


def _fibers(rng: np.random.Generator, ply: _Ply, sides: Array, floor: float, number: int, periodic: bool) -> Network:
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


def _touching_crossings(fibers: Network) -> tuple[Array, Array]:
    """The pairs of fibers that cross, seen from above, and touch there; and how far along each that is."""
    heights = fibers.edge_data["height"]
    starts = fibers.points[fibers.edges[:, 0]]
    vectors = fibers.vectors
    # Pieces of about this length have a few dozen neighbours each.
    thin = min(1.0, 2 * heights.max() / (fibers.size[2] or 1))
    piece = min(5 * fibers.size[:2].prod() / fibers.lengths.sum() / thin, fibers.lengths.mean())
    counts = np.ceil(fibers.lengths / piece).astype(int)
    owner = np.repeat(np.arange(len(counts)), counts)
    index = ranges(np.zeros_like(counts), counts)
    middles = starts[owner] + ((index + 0.5) / counts[owner])[:, None] * vectors[owner]
    nearby = close_pairs(middles * [1, 1, piece / heights.max()], math.sqrt(2) * piece)
    found = []
    for chunk in np.array_split(nearby, 1 + len(nearby) // _PAIRS_AT_ONCE):
        a, b = owner[chunk.T]
        is_level = np.abs(starts[a, 2] - starts[b, 2]) <= (heights[a] + heights[b]) / 2
        chunk = chunk[(a != b) & is_level]
        pair = owner[chunk.T]
        a, b = pair
        with np.errstate(divide="ignore", invalid="ignore"):
            along = _turn(starts[b] - starts[a], vectors[pair[::-1]]) / _turn(vectors[a], vectors[b])
            hit = (np.floor(along * counts[pair]) == index[chunk.T]).all(axis=0)
        found.append((pair.T[hit], along.T[hit]))
    pairs, positions = map(np.concatenate, zip(*found, strict=True))
    order = np.lexsort(pairs.T[::-1])
    return pairs[order], positions[order]


def _turn(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _apart(fibers: Network, pairs: Array, positions: Array) -> tuple[Array, Array]:
    """Leave out the bonds that all but meet another on one of their fibers, or its end: about one in a hundred."""
    spacing = fibers.lengths.sum() / max(pairs.size, 1)
    least = _CLOSEST * min(spacing, 2 * fibers.edge_data["width"].mean())
    fiber = pairs.ravel()
    lengths = fibers.lengths[fiber]
    place = positions.ravel() * lengths
    order = np.lexsort((place, fiber))
    crowded = np.minimum(place, lengths - place) < least
    crowded[order[1:]] |= (np.diff(fiber[order]) == 0) & (np.diff(place[order]) < least)
    keep = ~crowded.reshape(-1, 2).any(axis=1)
    return pairs[keep], positions[keep]
