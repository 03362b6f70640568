"""What an edge is, in its own axes. The linear rows, the finite elements and the mass all follow from this.

An edge has six strains: the gap between its ends along each of its axes, and their turn against each other about each.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fibermech._core.arrays import Array, ratio
from fibermech.network.graph import Network

from .rows import StrainRows

STRETCH, SWAY_Y, SWAY_Z, TWIST, BEND_Y, BEND_Z = range(6)
STRAINS = ("stretch", "sway_y", "sway_z", "twist", "bend_y", "bend_z")
"""A fiber's names for the six."""
PLANES = ((SWAY_Y, BEND_Z), (SWAY_Z, BEND_Y))
"""The two strains of bending towards local y, and those towards local z."""
_NO_LEVER = 1e-14  # of an edge's length: a lever under this is the rounding of a direction along the edge


class Flexure(NamedTuple):
    """A beam's rigidities. `bending` and `shear` have a column for each of the `PLANES`."""

    bending: Array
    shear: Array
    """κGA, which is infinite if the beam does not shear."""
    torsion: Array
    held: Array
    """Which of the two ends are not hinged."""

    def at(self, chosen: Array) -> "Flexure":
        return Flexure(*(array[chosen] for array in self))

    @property
    def shares(self) -> Array:
        """A beam's own axes turn with its held ends."""
        return ratio(self.held[:, 1], self.held.sum(axis=1))

    @property
    def pivots(self) -> Array:
        """Where a shear force has no moment, from −1/2 to 1/2 along the beam: at a hinge, or else at the middle."""
        return ~self.held @ np.array([-0.5, 0.5])

    def bend_stiffness(self, lengths: Array) -> Array:
        """Against one end turning against the other, under a constant moment."""
        return self.bending * (self.held.all(axis=1) / lengths)[:, None]

    def sway_stiffness(self, lengths: Array) -> Array:
        """Against one end moving sideways by more than the held ends' rotation explains, under a constant shear."""
        return self.held.any(axis=1, keepdims=True) / (self._bent_compliance(lengths) + lengths[:, None] / self.shear)

    def bent_shares(self, lengths: Array) -> Array:
        """The share of a sway that is bending. The rest is shear."""
        return self._bent_compliance(lengths) * self.sway_stiffness(lengths)

    def _bent_compliance(self, lengths: Array) -> Array:
        return (lengths**3 / np.where(self.held.all(axis=1), 12, 3))[:, None] / self.bending


@dataclass(frozen=True, eq=False)
class Members:
    """Edges of one kind."""

    network: Network
    names: Sequence[str]
    """Of the six strains."""
    axes: Sequence[Array]
    stiffness: Mapping[int, Array]
    """Against each strain that it resists, by the strain's number."""
    shares: Array | float
    """How far its axes turn from the first node's rotation to the second's."""
    is_joint: bool = False
    """Whether it is a set of springs, with any length or none, and not a fiber along its first axis."""
    flexure: Flexure | None = None

    def rows(self, width: int = 6) -> dict[str, StrainRows]:
        """The linear strains, from the first `width` components of a node."""
        rows = {}
        for strain, stiffness in self.stiffness.items():
            start, end = self.coefficients(strain)
            rows[self.names[strain]] = StrainRows.on_edges(self.network, stiffness, start[:, :width], end[:, :width])
        return rows

    def coefficients(self, strain: int) -> tuple[Array, Array]:
        """Those of the first node's six components, and those of the second's."""
        axis = self.axes[strain % 3]
        if strain >= TWIST:
            end = np.hstack([np.zeros(axis.shape), axis])
            return -end, end
        lever = np.cross(axis, self.network.vectors)
        lever[np.abs(lever) < _NO_LEVER * self.network.lengths[:, None]] = 0
        shares = np.reshape(self.shares, (-1, 1))
        return np.hstack([-axis, lever * (1 - shares)]), np.hstack([axis, lever * shares])
