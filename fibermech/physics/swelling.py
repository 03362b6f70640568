"""The strains that a unit of swelling gives a network with no stress.

A fiber swells far more across than along. Where it is bonded it stretches the other fiber, and that is most of a
sheet's expansion. Each bond is a laminate of two orthotropic plies that stays flat, as in Bosco, Peerlings and Geers,
"Predicting hygro-elastic properties of paper sheets based on an idealized model of the underlying fibrous network",
Int. J. Solids Struct. 56–57 (2015).
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fibermech._core.arrays import Array, dot, ratio
from fibermech.errors import InputError
from fibermech.network.graph import Network

from .bonds import Contacts
from .properties import by_edge
from .rows import StrainRows
from .sections import SectionValues

_LEAST_SINE = 0.2  # fibers that cross at a smaller angle overlap no further


def free_strains(
    material: Any,
    fibers: Network,
    contacts: Contacts | None,
    section: SectionValues | None,
    rows: Mapping[str, StrainRows],
) -> dict[str, Array]:
    """By kind, for those that have any."""
    along = by_edge(fibers, "expansion", 0.0 if material.expansion is None else material.expansion, -np.inf)
    across, elongations = along, along * fibers.lengths
    if material.transverse_expansion is not None:
        if not contacts or not section:
            raise InputError(
                "a transverse_expansion acts at bonds between fibers with a section, and there are none. "
                "Use `generate paper` or `convert --link`, or leave it out."
            )
        across = by_edge(fibers, "transverse_expansion", material.transverse_expansion, -np.inf)
        elongations = elongations + _from_bonds(
            material, contacts, section, rows["stretch"].stiffness * fibers.lengths, along, across
        )
    strains = {"stretch": elongations}
    if contacts:  # the gap between two fibers' axes is their own thickness
        gaps = contacts.links.vectors * contacts.at_ends(across).mean(axis=1)[:, None]
        strains |= {
            name: dot(rows[name].coefficients[1][:, :3], gaps)
            for name in ("bond_opening", "bond_slip_1", "bond_slip_2")
        }
    return strains


def _from_bonds(
    material: Any, contacts: Contacts, section: SectionValues, axial: Array, along: Array, across: Array
) -> Array:
    """What each edge is lengthened by, beyond its own swelling, in the bonds at its nodes."""
    fibers, ends, stiffness = contacts.fibers, contacts.links.edges, float(material.transverse_ratio)
    if not 0 < stiffness <= 1:
        raise InputError(f"transverse_ratio is {stiffness:g}. It must be above 0 and at most 1.")
    poisson, shear = float(material.wall_poisson_ratio), float(material.wall_shear_ratio)
    if not (0 <= poisson**2 * stiffness < 1 and 0 < shear <= 1):
        raise InputError("wall_shear_ratio must be above 0 and at most 1, and wall_poisson_ratio well under 1.")
    tangents = np.zeros(fibers.points.shape)
    tangents[fibers.edges] = fibers.tangents[:, None]
    cos = np.clip(dot(*tangents[ends.T]), -1, 1)
    sin, widths = np.sqrt(1 - cos**2), contacts.of_fibers(2 * section.half_width)
    ply = np.array(
        [
            [1, poisson * stiffness, 0],
            [poisson * stiffness, stiffness, 0],
            [0, 0, shear * (1 - poisson**2 * stiffness)],
        ]
    )
    # From strains in the first fiber's axes to those in each fiber's own.
    turned = np.array(
        [[cos**2, sin**2, sin * cos], [sin**2, cos**2, -sin * cos], [-2 * sin * cos, 2 * sin * cos, cos**2 - sin**2]]
    )
    turns = np.stack([np.broadcast_to(np.eye(3), (len(ends), 3, 3)), turned.transpose(2, 0, 1)], axis=1)
    pulls = turns.transpose(0, 1, 3, 2) @ ply * (contacts.of_fibers(axial) / widths)[..., None, None]
    free = np.stack([contacts.at_ends(along), contacts.at_ends(across), np.zeros(ends.shape)], axis=2)[..., None]
    strains = (turns @ np.linalg.solve((pulls @ turns).sum(axis=1), (pulls @ free).sum(axis=1))[:, None] - free)[
        ..., 0, 0
    ]

    # A fiber that is covered more than once over has the mean of its bonds' strains.
    lengths, pieces = widths[:, ::-1] / np.maximum(sin, _LEAST_SINE)[:, None], fibers.pieces
    covered = ratio(
        np.bincount(pieces[ends.ravel()], lengths.ravel(), pieces.max() + 1), np.bincount(pieces, fibers.masses)
    )
    at_nodes = np.bincount(ends.ravel(), (strains * lengths).ravel(), len(pieces)) / np.maximum(covered, 1)[pieces]
    return ratio(at_nodes, fibers.masses)[fibers.edges].mean(axis=1) * fibers.lengths
