"""When an edge breaks."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fibermech._core.arrays import Array, ratio
from fibermech.errors import InputError
from fibermech.network.graph import Network

from .bonds import Contacts
from .material import Material
from .properties import by_edge


@dataclass(frozen=True, eq=False)
class Strengths:
    """By fiber, and by bond. What is None never breaks."""

    fiber: Array | None
    normal: Array | None
    shear: Array | None

    @classmethod
    def of(cls, material: Material, fibers: Network, contacts: Contacts | None) -> "Strengths":
        fiber = None if material.strength is None else by_edge(fibers, "strength", material.strength)
        normal = contacts.given("normal_strength", 0.0) if contacts else None
        shear = contacts.given("shear_strength", 0.0) if contacts else None
        return cls(_scattered(fiber, material), _scattered(normal, material.bonds), _scattered(shear, material.bonds))

    @property
    def given(self) -> list[Array]:
        return [values for values in (self.fiber, self.normal, self.shear) if values is not None]

    def usage(self, stresses: Array | None, on_bonds: Mapping[str, Array]) -> tuple[Any, Any]:
        """The share of its strength that each fiber uses, and each bond, from their stresses and their results."""
        of_fibers = 0.0 if self.fiber is None or stresses is None else stresses / self.fiber
        of_bonds: Any = 0.0
        for way, strength in (("normal", self.normal), ("shear", self.shear)):
            if strength is not None:
                force = np.abs(on_bonds["flux"]) if "flux" in on_bonds else on_bonds[f"bond_{way}_force"]
                of_bonds = np.maximum(of_bonds, ratio(force, strength))
        return of_fibers, of_bonds


def _scattered(strengths: Array | None, owner: Any) -> Array | None:
    if strengths is None or owner.weibull_modulus is None:
        return strengths
    if isinstance(owner.weibull_modulus, str) or not owner.weibull_modulus > 0 or owner.seed < 0 or owner.seed % 1:
        raise InputError("a weibull_modulus must be a positive number, and its seed a whole one, zero or more.")
    draws = np.random.default_rng([int(owner.seed), isinstance(owner, Material)])
    return strengths * draws.weibull(owner.weibull_modulus, len(strengths))
