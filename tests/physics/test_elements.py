import numpy as np
import pytest
from helpers import ENDS, WIRE, ribbons, wire

import fibermech as fm
from fibermech.physics.beam_column import BeamColumn
from fibermech.physics.elements import Elements, by_kind
from fibermech.physics.kinematics import Corotational, Linear, Shape, strain_changes
from fibermech.physics.rotations import quaternion, turn

pytestmark = pytest.mark.filterwarnings("ignore:.*cross-section")


@pytest.fixture(scope="module")
def mixed():
    """Ribbons with hinges of every kind, bonds, and springs to the ground."""
    sheet = fm.paper(30, 0.6, fiber_length=0.5, fiber_width=0.04, fiber_height=0.015, seed=2)
    supports = {"left": fm.Face("xmin"), "right": fm.Face("xmax", stiffness={"ux": 3.0, "uz": 1.0, "ry": 0.1})}
    return fm.Problem(sheet.with_arrays(hinges=np.arange(len(sheet.edges)) % 7 % 4), ribbons(), supports)


def test_a_rigid_turn_of_any_size_strains_nothing(mixed):
    points, q = mixed.network.points, quaternion(np.array([[2.0, -3.0, 1.5]]))
    shape = Shape(np.pad(turn(q, points) + 5, ((0, 0), (0, 3))), np.repeat(q, len(points), axis=0))
    assert np.abs(Corotational(Elements.of(mixed.structure)).strains(shape)).max() < 1e-13


def test_small_motions_give_the_strains_of_the_linear_rows(mixed):
    elements = Elements.of(mixed.structure)
    motions = np.random.default_rng(0).standard_normal((elements.node_count, 6))
    found = by_kind(mixed.structure, Linear(elements).strains(Shape.at_rest(elements.node_count).moved(motions)))
    for name, strains in mixed.structure.strains(motions).items():
        is_stiff = mixed.strain_rows[name].stiffness > 0
        assert found[name][is_stiff] == pytest.approx(strains[is_stiff], abs=1e-12)


@pytest.mark.parametrize(("moves", "turns"), [(1e-4, 0.3), (1e-6, 0.01), (3e-3, 0.05)])
def test_forces_and_tangent_are_the_derivatives_of_each_elements_energy(mixed, moves, turns):
    elements, rng = Elements.of(mixed.structure), np.random.default_rng(0)
    kinematics, law = Corotational(elements), BeamColumn(elements)
    start, way = np.repeat([moves, turns], 3) * rng.standard_normal((2, elements.node_count, 6))
    shape, nothing = Shape.at_rest(elements.node_count).moved(start), np.zeros((len(elements), 6))

    def energies(step):
        return law.respond(kinematics.strains(shape.moved(step * way)), nothing).energies

    strains = kinematics.strains(shape)
    stresses = law.respond(strains, nothing).stresses
    slopes, geometric = kinematics.linearized(shape, stresses)
    own, changes = elements.motions(way), strain_changes(elements, slopes, way)
    first = np.sum(stresses * changes, axis=1)
    second = np.einsum("ei,eij,ej->e", own, geometric, own)
    second += np.einsum("ei,eij,ej->e", changes, law.tangent(strains, stresses).stiffness, changes)
    sizes = np.abs(energies(0)) + np.abs(second)
    assert (np.abs((energies(1e-6) - energies(-1e-6)) / 2e-6 - first) <= 1e-6 * sizes).all()
    assert (np.abs((energies(1e-4) - 2 * energies(0) + energies(-1e-4)) / 1e-8 - second) <= 1e-4 * sizes).all()


@pytest.mark.parametrize("u", [0.01, 1.0, 30.0, 1.5j])
def test_one_element_has_livesleys_stiffness_under_an_axial_force(u):
    """With u half of l √(N/EI). Its end's moment is s EI θ/l."""
    beam = fm.Beam(rigidities=fm.Rigidities(axial=1e9, bending=1, torsion=1), shear=False)
    law = BeamColumn(Elements.of(fm.Problem(wire(1), beam, ENDS).structure))
    tension, angle, k = (4 * u**2).real, 1e-9, 2 * u
    strains = np.array([[tension / 1e9, -angle / 2, 0, 0, 0, angle]])
    stresses = law.respond(strains, 0 * strains).stresses[0]
    s = (k * (k * np.cosh(k) - np.sinh(k)) / (2 - 2 * np.cosh(k) + k * np.sinh(k))).real
    assert (stresses[5] - stresses[1] / 2) / angle == pytest.approx(s, rel=1e-5)


@pytest.mark.parametrize("material", [fm.Beam(**WIRE), fm.Spring(**WIRE), fm.Conduction()])
def test_member_results_takes_a_field_or_strains_as_each_release_did(material):
    network, width = wire(3), len(material.components)
    rows, values = material.strain_rows(network), np.zeros((4, width))
    values[:, 0] = 0.01 * network.points[:, 0]
    strains = {name: np.full(3, {"stretch": 0.01 / 3, "drop": -0.01 / 3}.get(name, 0.0)) for name in rows}
    name, expected = ("flux", -0.01) if width == 1 else ("axial_force", 10 * np.pi * WIRE["radius"] ** 2)
    calls = [
        material.member_results(network, rows, values, np.zeros((4, 3))),
        material.member_results(network, rows, values=values, line_load=np.zeros((4, 3))),
        material.member_results(network, rows, strains, np.zeros((3, 3))),
        material.member_results(network, rows, strains=strains, line_load=np.zeros((3, 3))),
    ]
    assert np.array([found[name] for found in calls]) == pytest.approx(expected)
