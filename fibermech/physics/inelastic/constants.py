"""A material's constants for those laws, checked, with a row for each edge of the network."""

from dataclasses import dataclass

import numpy as np

from fibermech._core.arrays import Array, point_text
from fibermech.errors import InputError
from fibermech.network.graph import Network
from fibermech.physics.bonds import BOND_STRAINS
from fibermech.physics.material import Elastic, youngs_moduli
from fibermech.physics.properties import ZERO_TOO, by_edge
from fibermech.physics.structure import Structure

from .points import as_layers, section_points

_LEAST_HARDENING = 1e-6  # of the modulus: it keeps a member that has yielded through from being a mechanism


@dataclass(frozen=True, eq=False)
class Constants:
    yield_strains: Array
    """Infinite where an edge does not yield."""
    hardenings: Array
    """The tangent modulus over the modulus."""
    layouts: Array
    """Which of the `points` its section has."""
    points: Array
    goes_slack: Array
    curve: Array | None
    """Strains, and stresses over the modulus."""
    toughness: Array
    """Zero where an edge does not soften."""
    strengths: Array
    """A softening bond's, for each of its six springs."""

    @classmethod
    def of(cls, structure: Structure) -> "Constants":
        material, fibers, count = structure.material, structure.fibers, len(structure.is_bond)
        assert isinstance(material, Elastic)
        strains, hardenings = np.full(count, np.inf), np.zeros(count)
        layouts, points = np.zeros(count, np.int64), np.zeros((1, 2, 1))
        if material.yield_stress is not None:
            strains[structure.is_fiber], hardenings[structure.is_fiber] = _yielding(material, fibers)
            assert structure.section
            if not material.is_pin_jointed:
                layouts[structure.is_fiber], points = section_points(structure.section)
                if material.planar and not structure.fiber_members().axes[2][:, :2].any():
                    points = as_layers(points)
        goes_slack = np.zeros(count, bool)
        if material.tension_only is not None:
            goes_slack[structure.is_fiber] = (
                by_edge(fibers, "tension_only", material.tension_only, -np.inf, blank=0) != 0
            )
        curve = None if material.curve is None else np.array(material.curve) / [1, youngs_moduli(material, fibers)[0]]
        return cls(strains, hardenings, layouts, points, goes_slack, curve, *_softening(structure))


def _yielding(material: Elastic, fibers: Network) -> tuple[Array, Array]:
    assert material.yield_stress is not None
    moduli = youngs_moduli(material, fibers)
    stresses = by_edge(fibers, "yield_stress", material.yield_stress, blank=np.inf)
    given = 0.0 if material.tangent_modulus is None else material.tangent_modulus
    tangents = by_edge(fibers, "tangent_modulus", given, ZERO_TOO, blank=0)
    if (is_over := tangents > moduli).any():
        edge = is_over.argmax()
        raise InputError(
            f"the tangent_modulus, {tangents[edge]:g}, is above the modulus, {moduli[edge]:g}. It is the slope of "
            "stress over strain after yield: make it smaller."
        )
    return stresses / moduli, np.maximum(tangents / moduli, _LEAST_HARDENING)


def _softening(structure: Structure) -> tuple[Array, Array]:
    toughness, strengths = np.zeros(len(structure.is_bond)), np.zeros((len(structure.is_bond), 6))
    contacts = structure.contacts
    if not contacts or (given := contacts.given("toughness", 0.0)) is None:
        return toughness, strengths
    stiffness = np.column_stack([structure.rows[name].stiffness for name in BOND_STRAINS])
    # A spring with no strength fades with the others. Alone, it parts the bond when it holds all the toughness.
    own = np.sqrt(2 * given[:, None] * stiffness)
    for columns, strength in (([0], structure.strengths.normal), ([1, 2], structure.strengths.shear)):
        if strength is None:
            continue
        if (is_under := strength > own[:, columns[0]] * (1 + 1e-9)).any():
            bond = (strength / (own[:, columns[0]] + 1e-300)).argmax()
            place = point_text(contacts.links.points[contacts.links.edges[bond, 0]])
            energy = strength[bond] ** 2 / (2 * stiffness[bond, columns[0]] + 1e-300)
            raise InputError(
                f"bonds.toughness is under the elastic energy that {is_under.sum()} bonds hold at their strength: the "
                f"one at {place} holds {energy:.3g}, and has {given[bond]:.3g}. Raise it, or leave it out for brittle "
                "bonds."
            )
        own[:, columns] = strength[:, None]
    toughness[structure.is_bond], strengths[structure.is_bond] = given, own
    return toughness, strengths
