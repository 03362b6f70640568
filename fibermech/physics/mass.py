"""The fibers' inertia. Bonds have none."""

from collections.abc import Iterator

import numpy as np

from fibermech._core.arrays import Array, norm
from fibermech.errors import warn
from fibermech.network.graph import Network

from .members import BEND_Y, PLANES, STRETCH, TWIST, Members
from .rows import StrainRows
from .sections import SectionValues
from .structure import Structure

_STRAIGHT = 2 / 3  # between the consistent 1/3 and the lumped 1, whose errors are equal and opposite
_IN_LINE = 0.1  # radians
_Terms = Iterator[tuple[Array | float, Array]]
"""Each is a share of the mass, and the two ends' coefficients of the motion that has it."""


def lumped_masses(structure: Structure) -> Array:
    """By node and component. Rotations have none."""
    fibers, width = structure.fibers, len(structure.material.components)
    masses = np.bincount(fibers.edges.ravel(), np.repeat(structure.weights * fibers.lengths / 2, 2), len(fibers.points))
    return np.outer(masses, np.arange(width) < 3)


def mass_rows(structure: Structure) -> list[StrainRows]:
    """Rows N with M = NᵀN: each member's motion in Legendre's polynomials along it, up to a beam's cubic."""
    members = structure.fiber_members()
    masses = structure.weights * structure.fibers.lengths
    assert structure.section
    terms = _of_beams(members, structure.section) if members.flexure else _of_bars(structure.fibers)
    return [StrainRows.on_edges(structure.fibers, masses * weight, *motion) for weight, motion in terms]


def _straight(direction: Array) -> tuple[Array, Array]:
    """The mean and half the difference of the two ends' motions."""
    return np.array([direction, direction]) / 2, np.array([-direction, direction]) / 2


def _of_bars(fibers: Network) -> _Terms:
    """A bar that swings is straight. Only where another goes on from it in line are they a string, which bends."""
    outward = np.zeros(fibers.points.shape)
    np.add.at(outward, fibers.edges, fibers.tangents[:, None] * [[1], [-1]])
    degrees = np.bincount(fibers.edges.ravel(), minlength=len(fibers.points))
    is_in_line = (degrees == 2) & (norm(outward) < _IN_LINE)
    swinging = np.where(is_in_line[fibers.edges].any(axis=1), _STRAIGHT, 1 / 3)
    for axis in np.eye(3):
        yield from zip((1, swinging), _straight(np.broadcast_to(axis, fibers.vectors.shape)), strict=True)
    yield _STRAIGHT - swinging, _straight(fibers.tangents)[1]


def _of_beams(members: Members, section: SectionValues) -> _Terms:
    flexure, lengths = members.flexure, members.network.lengths
    assert flexure
    is_whole = flexure.held.all(axis=1)
    sides = 2 * flexure.pivots[:, None]
    bent = flexure.bent_shares(lengths)
    yield from zip((1, _STRAIGHT), _straight(members.coefficients(STRETCH)[1]), strict=True)
    polar = is_whole * (section.inertia_y + section.inertia_z) / section.area
    yield from zip((polar, _STRAIGHT * polar), _straight(members.coefficients(TWIST)[1]), strict=True)
    for plane, (sway, bend) in enumerate(PLANES):
        swayed, turned = np.array(members.coefficients(sway)), np.array(members.coefficients(bend))
        levers = is_whole * (-lengths if bend == BEND_Y else lengths)
        bow = (levers[:, None] * turned + 1.5 * sides * swayed) / 12
        wave = swayed * ((bent[:, plane] * is_whole)[:, None] + np.abs(sides) / 4) / 10
        mean, half = _straight(np.pad(members.axes[sway], ((0, 0), (0, 3))))
        yield from ((1, mean - bow), (1 / 3, half + wave), (1 / 5, bow), (1 / 7, wave))
        if np.isfinite(flexure.shear).any():  # a beam that shears has rotary inertia too
            rotary = is_whole * (section.inertia_y if bend == BEND_Y else section.inertia_z) / section.area
            yield from zip((rotary, rotary / 3), _straight(turned[1]), strict=True)


def warn_of_paper_units(structure: Structure, purpose: str) -> None:
    if structure.has_paper_units:
        warn(f'this paper has its density in kg/m³ and its lengths in mm. {purpose}, set density = "density * 1e-12".')
