"""Effective properties, as `homogenize` and `scatter` give them."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from fibermech._core.arrays import Array
from fibermech._core.display import Shown


class Properties(Shown, dict[str, Any]):
    """The dictionary that `homogenize --json` prints, with its main entries as typed attributes too.

    A sheet's values are per width. An attribute is None where the material has no such property.
    """

    @property
    def kind(self) -> Literal["sheet", "solid"]:
        """Whether it is a sheet or a solid."""
        return self["kind"]

    @property
    def stiffness(self) -> Array | None:
        """In Voigt order, with engineering shear."""
        return self._array("stiffness")

    @property
    def youngs_moduli(self) -> dict[str, float] | None:
        """By axis."""
        return self.get("youngs_moduli")

    @property
    def shear_moduli(self) -> dict[str, float] | None:
        """By plane, such as "xy"."""
        return self.get("shear_moduli")

    @property
    def poisson_ratios(self) -> dict[str, float] | None:
        """That of "xy" is the contraction along y under a pull along x."""
        return self.get("poisson_ratios")

    @property
    def bending_stiffness(self) -> Array | None:
        """A sheet's moment per width per curvature."""
        return self._array("bending_stiffness")

    @property
    def conductivity(self) -> Array | None:
        """The tensor."""
        return self._array("conductivity")

    @property
    def expansion(self) -> Array | None:
        """The free strains of a unit of swelling."""
        return self._array("expansion")

    @property
    def curl(self) -> Array | None:
        """A sheet's free curvatures under it."""
        return self._array("curl")

    def _array(self, key: str) -> Array | None:
        return np.array(self[key]) if key in self else None

    def _facts(self) -> Mapping[str, Any]:
        return {key: value for key, value in self.items() if key not in ("runs", "sizes", "scatter")}
