"""From a state on a mesh to its result, on the user's own nodes and edges."""

from collections.abc import Mapping
from dataclasses import fields, replace
from functools import partial

import numpy as np

from fibermech._core.arrays import Array, dot, ratio
from fibermech.network.bows import STATIONS
from fibermech.physics.elements import by_kind
from fibermech.physics.interior import Interior
from fibermech.physics.kinematics import Shape
from fibermech.physics.members import STRAINS
from fibermech.physics.rotations import composed, quaternion, rotation_vector, turn
from fibermech.physics.spans import Spans
from fibermech.problem.answers import Answers, Deformation
from fibermech.problem.cases import Loading, scaled
from fibermech.problem.problem import Problem, holders_in
from fibermech.problem.results import Result, result_on
from fibermech.problem.subsystem import less_rigid_motion
from fibermech.problem.supports import resultant_matrix
from fibermech.problem.ties import centred

from .linearization import Trial
from .mesh import Mesh
from .record import Point


def result_of(
    problem: Problem,
    loading: Loading,
    point: Point,
    values: Array,
    reactions: Array,
    deformation: Deformation,
    error: float = 0.0,
    iterations: int | None = None,
) -> Result:
    """The two arrays have six columns, and a row for each node and each tie."""
    network, count, width = problem.network, len(problem.network.points), len(problem.material.components)
    holders = holders_in(problem)
    nodes, components = np.nonzero(holders >= 0)
    places = network.points + values[:count, :3] if deformation.is_large else network.points
    shifts = [
        (places[support.nodes] - network.points[support.nodes]).mean(axis=0) for support in problem.supports.values()
    ]
    centres = np.reshape(problem.centres, (-1, 3)) + np.reshape(shifts, (-1, 3))
    totals = resultant_matrix(centres, width, places[nodes], holders[nodes, components], components)
    resultants = (totals @ reactions[nodes, components]).reshape(-1, width + 3)
    if problem.ties:
        cell = problem.ties.state(values[count:], reactions[count:])
        deformation = replace(deformation, cell=cell)
        values = centred(network, values[:count], cell.strain)
    elif problem.is_free:
        values = less_rigid_motion(network, values[:, :width])
    answers = Answers.of_one(
        values[:, :width], problem.sampled, point.stored_energy, resultants, error, deformation, iterations
    )
    return result_on(problem, scaled(loading, point.load_factor), answers, 0)


def mesh_result(
    mesh: Mesh, trial: Trial, point: Point, reactions: Array, error: float, iterations: int, past: Mapping[str, Array]
) -> Result:
    setup, count = mesh.setup, mesh.setup.elements.node_count
    shape = trial.shape
    if setup.problem.is_free and setup.is_large:
        shape = _turned_back(mesh, shape)
    values = shape.motions[:count].copy()
    if setup.is_large:
        # The sum of the turns is the rotation vector, past a full turn too, wherever they were all about one axis.
        is_sum = np.abs(quaternion(values[:, 3:]) - shape.rotations[:count]).max(axis=1, keepdims=True) < 1e-6
        values[:, 3:] = np.where(is_sum, values[:, 3:], rotation_vector(shape.rotations[:count]))
    bows = (
        partial(_bows, mesh, trial._replace(shape=shape)) if setup.is_large and mesh.elements.can_bend.any() else None
    )
    deformation = Deformation(partial(member_results, mesh, trial, past), setup.is_large, bows)
    return result_of(setup.problem, setup.loading, point, values, reactions, deformation, error, iterations)


def member_results(mesh: Mesh, trial: Trial, past: Mapping[str, Array]) -> dict[str, Array]:
    """Of an edge's pieces: the sum of the energies, the mean axial force and torque, and the largest of the rest.

    Where the law has a memory, the `past` has its results and its energies by element.
    """
    elements, structure = mesh.elements, mesh.setup.structure
    firsts = np.flatnonzero(elements.starts == 0)
    energies = np.add.reduceat(
        past["energy"] if past else mesh.law.respond(trial.strains, trial.stresses).energies, firsts
    )
    more = {name: np.maximum.reduceat(past[name], firsts) for name in ("plastic_strain", "damage") if name in past}
    forces = by_kind(structure, np.add.reduceat(trial.stresses * elements.fractions[:, None], firsts))
    tensions = forces["stretch"]
    rigidities = (mesh.setup.elements.stiffness[:, 0] * mesh.setup.elements.lengths)[structure.is_fiber]
    on_fibers = {"axial_force": tensions, "axial_strain": tensions / rigidities}
    if past:
        more["dissipated_work"] = np.add.reduceat(past["dissipated"], firsts)
        stretches = np.add.reduceat(trial.strains[:, 0] + past["bowed"], firsts) * mesh.is_active[firsts]
        on_fibers["axial_strain"] = stretches[structure.is_fiber] / structure.fibers.lengths
    if structure.section:
        on_fibers["axial_stress"] = tensions / structure.section.area
    if elements.can_bend.any():
        pieces = np.flatnonzero(elements.can_bend)
        along = _along(mesh, trial, pieces)
        if "stress_share" in past:
            along["peak_stress"] *= past["stress_share"][pieces]
        firsts = np.flatnonzero(elements.starts[pieces] == 0)
        on_fibers |= {name: np.maximum.reduceat(values, firsts) for name, values in along.items()}
        on_fibers["torque"] = forces.get("twist", np.zeros(len(firsts)))
    return structure.edge_results(energies, on_fibers, forces) | more


def past_of(mesh: Mesh, trial: Trial) -> dict[str, Array]:
    """For `member_results`. `stress_share` is the peak stress over an elastic one."""
    if not mesh.inelastic:
        return {}
    past, elements = dict(mesh.inelastic.results), mesh.elements
    past["energy"] = (mesh.law.respond(trial.strains, trial.stresses).energies - past["dissipated"]) * mesh.is_active
    past["bowed"] = (
        dot(mesh.law.tangent(trial.strains, trial.stresses).bowing, trial.strains**2) / 2
        if mesh.setup.is_large
        else np.zeros(len(elements))
    )
    if mesh.inelastic.yields.any() and elements.can_bend.any():
        stresses = mesh.inelastic.peak_stresses(trial.strains * mesh.is_active[:, None])
        pieces, shares = np.flatnonzero(stresses), np.ones(len(elements))
        spans, forces = _spans(mesh, pieces), dict(zip(STRAINS, trial.stresses[pieces].T, strict=True))
        assert spans.section
        true = stresses[pieces] * (elements.stiffness[:, 0] * elements.lengths)[pieces] / spans.section.area
        twisting = 3 * (forces["twist"] / spans.section.torsion_modulus) ** 2
        shares[pieces] = ratio(np.sqrt(true**2 + twisting), _along(mesh, trial, pieces)["peak_stress"])
        past["stress_share"] = shares
    return past


def _along(mesh: Mesh, trial: Trial, pieces: Array) -> dict[str, Array]:
    return _spans(mesh, pieces).results(
        dict(zip(STRAINS, trial.stresses[pieces].T, strict=True)),
        trial.factor * mesh.local_loads[pieces],
        mesh.beam_column.tautness(trial.stresses[:, 0])[pieces] if mesh.setup.is_large else None,
    )


def _spans(mesh: Mesh, pieces: Array) -> Spans:
    elements, structure = mesh.elements, mesh.setup.structure
    section = structure.section
    if section:
        fibers = (np.cumsum(structure.is_fiber) - 1)[elements.edges[pieces]]
        arrays = {item.name: getattr(section, item.name) for item in fields(section)}
        section = replace(section, **{name: array[fibers] for name, array in arrays.items() if np.ndim(array)})
    return Spans(elements.lengths[pieces], elements.flexure.at(pieces), section)


def _bows(mesh: Mesh, trial: Trial) -> Array:
    elements, whole = mesh.elements, mesh.setup.elements
    interior = Interior(elements, mesh.beam_column, trial.shape, trial.strains, trial.stresses[:, 0])
    displacements = trial.shape.motions[: whole.node_count, :3]
    changes = whole.vector_changes(displacements)
    bows = np.zeros((len(whole), len(STATIONS), 3), np.float32)
    bending = np.flatnonzero(whole.can_bend & mesh.is_there)
    for number, station in enumerate(STATIONS):
        pieces = np.searchsorted(elements.edges + elements.starts, bending + station, "right") - 1
        inside = interior.at(pieces, (station - elements.starts[pieces]) / elements.fractions[pieces])
        straight = displacements[whole.nodes[bending, 0]] + station * changes[bending]
        bows[bending, number] = inside.motions[:, :3] - straight
    return bows.reshape(len(whole), -1)


def _turned_back(mesh: Mesh, shape: Shape) -> Shape:
    """Less the finite rotation that fits the displacements of the user's nodes best."""
    network = mesh.setup.problem.network
    count = len(network.points)
    places = network.points + shape.motions[:count, :3]
    back = quaternion(np.zeros((1, 3)))
    for _ in range(8):
        values = np.pad(places + turn(back, places) - network.points, ((0, 0), (0, 3)))
        back = composed(quaternion((less_rigid_motion(network, values) - values)[:1, 3:]), back)
    displacements = shape.motions[:, :3] + turn(back, mesh.network.points + shape.motions[:, :3])
    rotations = composed(np.repeat(back, len(displacements), axis=0), shape.rotations)
    return Shape(np.hstack([displacements, rotation_vector(rotations)]), rotations)
