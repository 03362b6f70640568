"""A member that is one edge has motions of its own, between its ends. Here it is judged, and split to have them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fibermech._core.arrays import Array, dot, norm, ranges, ratio
from fibermech.network.graph import HINGES, MIDDLE, middles
from fibermech.network.splitting import split
from fibermech.physics.beam import Beam
from fibermech.physics.mass import POINT_MASS
from fibermech.physics.members import STRETCH, TWIST
from fibermech.physics.structure import Structure
from fibermech.problem.problem import Problem, restored_problem

_MOST_PIECES = 64
_MOST_LAYERS = 2e3  # an edge that is tauter bends at next to no cost
_GROWTH = 1.7  # from each piece to the next, away from a taut edge's end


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


def torsional_loads(structure: Structure) -> Array:
    """The compression at which each edge buckles by twisting alone: G J A over the polar moment."""
    loads, material = np.full(len(structure.is_fiber), np.inf), structure.material
    if "twist" in structure.rows and "rx" in material.active:
        members = structure.fiber_members()
        assert members.flexure
        own = members.stiffness[TWIST] * members.stiffness[STRETCH] * structure.fibers.lengths**2
        loads[structure.is_fiber] = np.where(own > 0, own / members.flexure.bending.sum(axis=1), np.inf)
    return loads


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


def subdivided(problem: Problem, pieces: Array, layers: Array | float = 0.0) -> Problem:
    """The same problem with each edge in so many equal `pieces`. The nodes keep their numbers.

    Where an edge has more `layers` than that, its pieces also grow finer towards its ends, down to one of those.
    """
    network, material, structure = problem.network, problem.material, problem.structure
    pieces = np.clip(np.where(structure.is_fiber, pieces, 1), 1, _MOST_PIECES).astype(int)
    layers = np.minimum(layers * structure.is_fiber, _MOST_LAYERS)
    pieces = np.where(layers > pieces, np.maximum(pieces, 2), pieces)
    if (pieces == 1).all():
        return problem
    if isinstance(material, Beam) and material.hinges is not None:
        codes = np.zeros(len(pieces), np.int32)
        codes[structure.is_fiber] = material.released_ends(structure.fibers) @ [1, 2]
        others = {name: array for name, array in network.edge_data.items() if name.casefold() != HINGES}
        network, material = replace(network, edge_data=others | {HINGES: codes}), replace(material, hinges=HINGES)
    # An array on the points stands for its mean over an edge, which each piece must keep.
    arrays = {name: network.edge_array(name) for name in network.point_data.keys() - {*network.edge_data, POINT_MASS}}
    arrays[MIDDLE] = middles(network)  # and so must a formula of the position
    edges = np.repeat(np.arange(len(pieces)), pieces - 1)
    places = ranges(np.ones_like(pieces), pieces - 1) / pieces[edges]
    counts = np.ceil(np.log(np.maximum(layers / pieces, 1)) / np.log(_GROWTH)).astype(int)
    graded = np.repeat(np.arange(len(pieces)), counts)
    depths = _GROWTH ** -ranges(np.ones_like(counts), counts).astype(float) / pieces[graded]
    cuts = np.concatenate([edges, graded, graded]), np.concatenate([places, depths, 1 - depths])
    finer = split(replace(network, point_data={}).with_arrays(**arrays), *cuts)[0]
    if POINT_MASS in network.point_data:
        masses = np.pad(network.point_data[POINT_MASS], (0, len(finer.points) - len(network.points)))
        finer = replace(finer, point_data={POINT_MASS: masses})
    return restored_problem(finer, material, problem.supports, problem.regions, problem.probes, problem.is_free)
