"""Bonds: edges that are springs of their own, with no mass."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fibermech._core.arrays import Array, norm, point_text, ratio, upward
from fibermech.errors import InputError, located
from fibermech.network.graph import BOND, BOND_DIRECTION, COINCIDENT, Network

from .members import Members
from .properties import ZERO_TOO, Property, by_edge
from .sections import Orientation

BOND_STRAINS = ("bond_opening", "bond_slip_1", "bond_slip_2", "bond_twist", "bond_bend_1", "bond_bend_2")


@dataclass(frozen=True, kw_only=True, eq=False)
class Bonds:
    """Which edges are bonds, and their properties. Each is a number, an array by edge, or an array's name.

    A bond is six springs at its middle, on rigid arms. One that is given no stiffness is a block of the
    fibers' own material: as wide and as long as the two are wide, and as high as their mean height.

    Parameters
    ----------
    array
        The edges where this array is not zero are bonds.
    normal_stiffness, shear_stiffness
        Force per opening, and per slip.
    bending_stiffness, twist_stiffness
        Moment per radian, across the bond and about its own direction. By default, those of the normal and
        the shear stiffness spread evenly over the block.
    normal_strength, shear_strength
        The forces that break it. Compression never does.
    weibull_modulus, seed
        If given, each bond's strengths are scaled by one draw from Weibull's distribution.
    toughness
        All the work that parts a bond, which then lets go gradually from its strength on. With none it is brittle.
    conductance
        In conduction: heat flow per drop in temperature.
    direction
        The direction of the opening. By default the array `bond_direction`, or else the edge's own. For a bond
        of no length it is across the two fibers, with its largest component positive: the edge's first end is
        taken to lie below its second.

    Examples
    --------
    >>> soft = Bonds(normal_stiffness=80.0, shear_stiffness=20.0)
    """

    array: str = BOND
    normal_stiffness: Property | None = None
    shear_stiffness: Property | None = None
    bending_stiffness: Property | None = None
    twist_stiffness: Property | None = None
    normal_strength: Property | None = None
    shear_strength: Property | None = None
    conductance: Property | None = None
    direction: Orientation = None
    weibull_modulus: float | None = None
    seed: int = 0
    toughness: Property | None = None


class Contacts:
    """The bonds of a network beside its fibers. Both have all the network's points."""

    def __init__(self, bonds: Bonds, links: Network, fibers: Network) -> None:
        self.bonds, self.links, self.fibers = bonds, links, fibers

    def given(self, name: str, low: float = ZERO_TOO) -> Array | None:
        """A property as the material gives it; or a stiffness as the network does, which may be infinite."""
        value = getattr(self.bonds, name)
        if value is None and (own := self.links.edge_data.get(f"bond_{name}")) is not None:
            return np.where(
                np.isposinf(own), np.inf, by_edge(self.links, f"bond_{name}", np.where(np.isposinf(own), 1, own), low)
            )
        return None if value is None else by_edge(self.links, f"bonds.{name}", value, low)

    def at_ends(self, values: Array) -> Array:
        """The mean over the fibers' edges at each end of each bond, or zero where there is none."""
        at, count = self.fibers.edges.ravel(), len(self.fibers.points)
        return ratio(np.bincount(at, np.repeat(values, 2), count), np.bincount(at, minlength=count))[self.links.edges]

    def of_fibers(self, values: Array) -> Array:
        """A property of the fibers at both ends of each bond. An end on no fiber takes that of the other."""
        ends = self.at_ends(values)
        if not ends.any(axis=1).all():
            raise InputError(f"{self._first(~ends.any(axis=1))} joins no fiber. Give the bonds all their stiffnesses.")
        return np.where(ends > 0, ends, ends[:, ::-1])

    def directions(self, matter: Array) -> Array:
        """Each bond's unit normal. Where it does not `matter`, any will do."""
        links, given = self.links, self.bonds.direction
        if given is None:
            given = links.edge_data.get(BOND_DIRECTION, np.zeros(3))
        with located("bonds.direction"):
            normals = np.nan_to_num(np.asarray(links.edge_array(given) if isinstance(given, str) else given, float))
            if normals.shape not in ((3,), links.vectors.shape):
                raise InputError(f"has shape {normals.shape}. Give 3 components, or 3 for each edge.")
        along = np.zeros(links.points.shape)
        along[self.fibers.edges] = self.fibers.tangents[:, None]
        across = upward(np.cross(*along[links.edges.T]))
        has_length = (links.lengths > COINCIDENT * links.diagonal)[:, None]
        # A normal points from the first end to the second, so that an opening is positive.
        normals = normals * np.where(has_length & ((normals * links.vectors).sum(axis=1, keepdims=True) < 0), -1, 1)
        for other in (
            links.tangents * has_length,
            across * (norm(across) > 1e-6)[:, None],
            np.outer(~matter, [0, 0, 1]),
        ):
            normals = np.where(normals.any(axis=1, keepdims=True), normals, other)
        if not normals.any(axis=1).all():
            raise InputError(
                f"{self._first(~normals.any(axis=1))} has no length, and its fibers do not cross, so it has no "
                "direction. Give one, as direction = [0, 0, 1] under [bonds]."
            )
        return normals / norm(normals)[:, None]

    def _first(self, which: Any) -> str:
        return f"the bond at {point_text(self.links.points[self.links.edges[which.argmax(), 0]])}"


def bond_members(links: Network, normals: Array, stiffness: Mapping[str, Array]) -> Members:
    """The gap u_b − u_a − (θ_a + θ_b)/2 × (x_b − x_a) and the turn θ_b − θ_a, along and across the normal."""
    # In a flat network, one of the two directions across a bond is across the plane, so that the two stay apart.
    up = np.eye(3)[np.flatnonzero(links.flat_axes)[-1] if links.flat_axes.any() else 2]
    first = np.cross(up, normals)
    first = np.where((norm(first) > 0.1)[:, None], first, np.cross(np.roll(up, 1), normals))
    first /= norm(first)[:, None]
    springs = [stiffness[way] for way in ("normal", "shear", "shear", "twist", "bending", "bending")]
    axes = (normals, first, np.cross(normals, first))
    return Members(links, BOND_STRAINS, axes, dict(enumerate(springs)), shares=0.5, is_joint=True)


def spring_results(forces: Mapping[str, Array]) -> dict[str, Array]:
    """From the forces of the bonds' springs. Those that are left out are zero."""
    zero = np.zeros(max((len(forces[name]) for name in BOND_STRAINS if name in forces), default=1))
    normal, slip_1, slip_2, torque, bend_1, bend_2 = (forces.get(name, zero) for name in BOND_STRAINS)
    shear = np.sqrt(slip_1**2 + slip_2**2)
    return {
        "axial_force": normal,
        "shear_force": shear,
        "bending_moment": np.sqrt(bend_1**2 + bend_2**2),
        "torque": torque,
        "bond_normal_force": normal,
        "bond_shear_force": shear,
    }
