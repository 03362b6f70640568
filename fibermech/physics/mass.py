"""The fibers' inertia, and that of masses at the nodes. Bonds have none."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse, norm
from fibermech.errors import InputError, warn
from fibermech.network.graph import Network

from .members import BEND_Y, PLANES, STRETCH, TWIST, Members
from .properties import ZERO_TOO, by_edge
from .rows import StrainRows, stacked
from .sections import SectionValues
from .structure import Structure

POINT_MASS = "point_mass"
"""The point array of masses at the nodes."""
_STRAIGHT = 2 / 3  # between the consistent 1/3 and the lumped 1, whose errors are equal and opposite
_IN_LINE = 0.1  # radians
_Terms = Iterator[tuple[Array | float, Array]]
"""Each is a share of the mass, and the two ends' coefficients of the motion that has it."""


def lumped_masses(structure: Structure) -> Array:
    """By node and component. Rotations have none."""
    fibers, width = structure.fibers, len(structure.material.components)
    masses = np.bincount(fibers.edges.ravel(), np.repeat(structure.weights * fibers.lengths / 2, 2), len(fibers.points))
    added = np.bincount(fibers.edges.ravel(), np.repeat(_added(structure) * fibers.lengths / 2, 2), len(masses))
    return np.outer(masses + added + point_masses(structure), np.arange(width) < 3)


def point_masses(structure: Structure) -> Array:
    masses = np.nan_to_num(structure.network.point_data.get(POINT_MASS, np.zeros(len(structure.network.points))))
    if masses.ndim > 1 or (masses < 0).any():
        raise InputError(f'the array "{POINT_MASS}" must have one number for each point, zero or more.')
    return masses


def mass_matrix(structure: Structure, components: Array, may_spin: Array | bool = False) -> Sparse:
    """On those components. The fibers that `may_spin` have no inertia against that."""
    rows = stacked(_mass_rows(structure, may_spin), components, len(structure.network.points))[0]
    return sp.csr_array(rows.T @ rows + sp.diags_array(np.outer(point_masses(structure), components < 3).ravel()))


def _added(structure: Structure) -> Array:
    given = getattr(structure.material, "added_mass", None)
    return by_edge(structure.fibers, "added_mass", 0.0 if given is None else given, ZERO_TOO)


def _mass_rows(structure: Structure, may_spin: Array | bool) -> list[StrainRows]:
    """Rows N with M = NᵀN: each member's motion in Legendre's polynomials along it, up to a beam's cubic."""
    members = structure.fiber_members()
    masses = (structure.weights + _added(structure)) * structure.fibers.lengths
    assert structure.section
    terms = _of_beams(members, structure.section, may_spin) if members.flexure else _of_bars(structure.fibers)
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


def _of_beams(members: Members, section: SectionValues, may_spin: Array | bool) -> _Terms:
    flexure, lengths = members.flexure, members.network.lengths
    assert flexure
    is_whole = flexure.held.all(axis=1)
    sides = 2 * flexure.pivots[:, None]
    bent = flexure.bent_shares(lengths)
    yield from zip((1, _STRAIGHT), _straight(members.coefficients(STRETCH)[1]), strict=True)
    polar = (is_whole & ~np.asarray(may_spin)) * (section.inertia_y + section.inertia_z) / section.area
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
