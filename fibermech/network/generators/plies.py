"""A paper's recipe, ply by ply. Lengths are in mm, a grammage in g/m² and a density in kg/m³."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from fibermech.errors import InputError, located, unknown

from .common import check_positive
from .furnish import Furnish

_USUAL_SHEET_DENSITY = 800.0


@dataclass(frozen=True)
class Ply:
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
    curl: float = 0.0
    furnish: Furnish | None = None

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
        if not 0 <= self.curl <= 1:
            raise InputError(f"the curl is {self.curl:g}. Give a share from 0 to 1: 15% is 0.15.")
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


def stacked(whole: Ply, plies: Sequence[Mapping[str, float]]) -> list[Ply]:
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
    known = [item.name for item in fields(Ply) if item.name != "furnish"]
    stack = []
    for number, ply in enumerate(plies, start=1):
        with located(f"ply {number}"):
            for key in set(ply) - set(known):
                raise unknown("key", key, known)
            if whole.furnish and any(key.startswith(("fiber_l", "fiber_w", "fiber_h")) for key in ply):
                shares["furnish"] = None  # a ply with fibers of its own does not draw from the table
            else:
                shares.pop("furnish", None)
            changes: dict[str, Any] = shares | dict(ply)
            stack.append(replace(whole, **changes))
            stack[-1].check()
    if len({ply.youngs_modulus is None for ply in stack}) > 1:
        raise InputError("some plies have a youngs_modulus and some have none. Give it to all, or to the sheet.")
    return stack
