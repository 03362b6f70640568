"""A member that is one edge has motions of its own, between its ends. Here it is judged, and split to have them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fibermech._core.arrays import Array, dot, norm, ranges, ratio
from fibermech.network.graph import HINGES
from fibermech.network.splitting import split
from fibermech.physics.beam import Beam
from fibermech.physics.structure import Structure
from fibermech.problem.problem import Problem, restored_problem

_MOST_PIECES = 64


def bending_rigidities(structure: Structure) -> Array:
    """The least EI of each edge, in the planes that it may bend in. Infinite on what is not a beam."""
    rigidities, material = np.full(len(structure.is_fiber), np.inf), structure.material
    if isinstance(material, Beam):
        rows, lengths = replace(material, hinges=None).strain_rows(structure.fibers), structure.fibers.lengths
        names = ["bend_z"] if material.planar and structure.network.flat_axes[2] else ["bend_y", "bend_z"]
        rigidities[structure.is_fiber] = np.min([rows[name].stiffness for name in names], axis=0) * lengths
    return rigidities


def euler_loads(structure: Structure) -> tuple[Array, Array]:
    """Each edge's own buckling load with its nodes held; and that with pinned ends, unless it has two hinges
    already."""
    hinges = np.zeros(len(structure.is_fiber), int)
    hinges[structure.is_fiber] = structure.material.released_ends(structure.fibers).sum(axis=1)
    pinned = np.pi**2 * bending_rigidities(structure) / np.where(structure.is_fiber, structure.network.lengths, 1) ** 2
    return pinned * np.array([4, 2.046, 1])[hinges], np.where(hinges == 2, np.inf, pinned)


def shear_ratios(structure: Structure) -> Array:
    """Timoshenko's φ = 12 EI/(κGA l²) of each edge, in the plane where it is larger."""
    ratios, material = np.zeros(len(structure.is_fiber)), structure.material
    if isinstance(material, Beam) and material.shear:
        rows, lengths = replace(material, hinges=None).strain_rows(structure.fibers), structure.fibers.lengths
        planes = [
            rows[bend].stiffness / rows[sway].stiffness for bend, sway in (("bend_z", "sway_y"), ("bend_y", "sway_z"))
        ]
        ratios[structure.is_fiber] = np.maximum(12 * np.max(planes, axis=0) / lengths**2 - 1, 0)
    return ratios


def twisting_waves(structure: Structure, members: Mapping[str, Array]) -> Array:
    """The radians along each edge of the wave that its moments would buckle it in, sideways or as a screw."""
    waves, fibers = np.zeros(len(structure.is_fiber)), structure.is_fiber
    if "twist" in structure.rows and "rx" in structure.material.active:
        lengths, bending = structure.fibers.lengths, bending_rigidities(structure)[fibers]
        sideways = ratio(
            members["bending_moment"][fibers], np.sqrt(bending * structure.rows["twist"].stiffness * lengths)
        )
        waves[fibers] = lengths * np.maximum(sideways, np.abs(members["torque"][fibers]) / bending)
    return waves


def spread_loads(structure: Structure, line_load: Array) -> tuple[Array, Array]:
    """The total of each edge's line load, along it and across it."""
    totals = np.zeros((len(structure.is_fiber), 3))
    totals[structure.is_fiber] = line_load * structure.fibers.lengths[:, None]
    along = dot(totals, structure.network.tangents)
    return np.abs(along), norm(totals - along[:, None] * structure.network.tangents)


def subdivided(problem: Problem, pieces: Array) -> Problem:
    """The same problem with each edge in so many equal `pieces`. The nodes keep their numbers."""
    network, material, structure = problem.network, problem.material, problem.structure
    pieces = np.clip(np.where(structure.is_fiber, pieces, 1), 1, _MOST_PIECES).astype(int)
    if (pieces == 1).all():
        return problem
    if isinstance(material, Beam) and material.hinges is not None:
        codes = np.zeros(len(pieces), np.int32)
        codes[structure.is_fiber] = material.released_ends(structure.fibers) @ [1, 2]
        others = {name: array for name, array in network.edge_data.items() if name.casefold() != HINGES}
        network, material = replace(network, edge_data=others | {HINGES: codes}), replace(material, hinges=HINGES)
    # An array on the points stands for its mean over an edge, which each piece must keep.
    means = {
        name: network.edge_array(name) for name, array in network.point_data.items() if name not in network.edge_data
    }
    edges = np.repeat(np.arange(len(pieces)), pieces - 1)
    finer = split(
        replace(network, point_data={}).with_arrays(**means),
        edges,
        ranges(np.ones_like(pieces), pieces - 1) / pieces[edges],
    )[0]
    return restored_problem(finer, material, problem.supports, problem.regions, problem.probes, problem.is_free)
