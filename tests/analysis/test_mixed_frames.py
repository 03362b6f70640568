"""Buckling and modes where features meet, against dense solves of finely split members that share no code."""

import numpy as np
import pytest
from helpers import wire
from scipy.linalg import block_diag, eigh, solve
from scipy.spatial import Delaunay

import fibermech as fm

pytestmark = pytest.mark.filterwarnings("ignore::fibermech.FibermechWarning")
E, PIECES = 1000.0, 24
PINS = {"left": fm.Face("xmin", fix=["ux", "uy", "uz"]), "right": fm.Face("xmax", fix=["ux", "uy", "uz"])}


def rod(**more):
    return fm.Beam(**{"youngs_modulus": E, "radius": 0.004, "density": 1.0, "shear": False} | more)


def triangulated(rng, count, dimension):
    points = rng.random((count, dimension))
    points[:dimension, 0] = 0
    points[-1, 0] = 1.2
    cells = Delaunay(points).simplices
    pairs = np.vstack([cells[:, [i, j]] for i in range(dimension + 1) for j in range(i)])
    return fm.Network(points, np.unique(np.sort(pairs, axis=1), axis=0))


def dense(network, radii, hinges, load, tip_mass):
    """A flat frame's lowest load factor and frequency, by cubic elements that crowd towards each member's ends."""
    count, members = 3 * len(network.points), []
    places = (1 - np.cos(np.linspace(0, np.pi, PIECES + 1))) / 2
    for edge, ends in enumerate(network.edges):
        dofs = np.vstack(
            [3 * ends[0] + np.arange(3), count + np.arange(3 * PIECES - 3).reshape(-1, 3), 3 * ends[1] + np.arange(3)]
        )
        count += 3 * PIECES - 3
        for end, bit in ((0, 1), (-1, 2)):
            if hinges[edge] & bit:
                dofs[end, 2], count = count, count + 1
        c, s = network.tangents[edge, :2]
        turn = block_diag(*[[[c, s, 0], [-s, c, 0], [0, 0, 1]]] * 2)
        members += [
            (dofs[k : k + 2].ravel(), turn, h * network.lengths[edge], radii[edge])
            for k, h in enumerate(np.diff(places))
        ]

    def assembled(local):
        matrix = np.zeros((count, count))
        for dofs, turn, h, radius in members:
            along, across = local(dofs, turn, h, np.pi * radius**2, np.pi * radius**4 / 4)
            own = np.zeros((6, 6))
            own[np.ix_([0, 3], [0, 3])] = along
            own[np.ix_([1, 2, 4, 5], [1, 2, 4, 5])] = across * np.outer([1, h, 1, h], [1, h, 1, h])
            matrix[np.ix_(dofs, dofs)] += turn.T @ own @ turn
        return matrix

    bending = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
    inertia = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]) / 420
    slopes = np.array([[36, 3, -36, 3], [3, 4, -3, -1], [-36, -3, 36, -3], [3, -1, -3, 4]]) / 30
    stiffness = assembled(lambda _, __, h, a, i: (E * a / h * np.array([[1, -1], [-1, 1]]), E * i / h**3 * bending))
    mass = assembled(lambda _, __, h, a, i: (a * h / 6 * np.array([[2, 1], [1, 2]]), a * h * inertia))
    tip = 3 * (len(network.points) - 1) + np.arange(2)
    mass[tip, tip] += tip_mass
    free = np.flatnonzero((np.diag(stiffness) > 0) & (np.arange(count) >= 6))
    field, forces, kept = np.zeros(count), np.zeros(count), np.ix_(free, free)
    forces[tip] = load
    field[free] = solve(stiffness[kept], forces[free], assume_a="pos")
    geometric = assembled(
        lambda dofs, turn, h, a, i: (0, E * a / h**2 * np.subtract(*(turn @ field[dofs])[[0, 3]]) * slopes)
    )
    largest = [
        eigh(m[kept], stiffness[kept], eigvals_only=True, subset_by_index=[len(free) - 1] * 2)[0]
        for m in (geometric, mass)
    ]
    return 1 / largest[0], 1 / (2 * np.pi * np.sqrt(largest[1]))


@pytest.mark.parametrize("seed", [0, 7, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 7))])
def test_a_random_frame_with_ties_hinges_and_a_mass(seed):
    rng = np.random.default_rng(seed)
    network = triangulated(rng, 6, 2)
    radii, hinges = 0.004 * 10 ** rng.uniform(-0.7, 0.3, len(network.edges)), rng.integers(0, 4, len(network.edges))
    load, tip_mass = 1e-7 * rng.standard_normal(2), 1e-4 * (seed % 2)
    options = {"regions": {"tip": fm.Face("xmax")}, "masses": {"tip": tip_mass}}
    problem = fm.Problem(network, rod(radius=radii, hinges=hinges, planar=True), {"root": fm.Face("xmin")}, **options)
    factor, frequency = dense(network, radii, hinges, load, tip_mass)
    buckled = fm.buckle(problem, fm.LoadCase(force={"tip": {"fx": load[0], "fy": load[1]}}), 1)
    assert buckled.load_factors[0] == pytest.approx(factor, rel=min(0.005, 2 * buckled.errors[0] + 1e-4))
    assert fm.modes(problem, 1).frequencies[0] == pytest.approx(frequency, rel=0.002)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("torque_free", [0, 1])
def test_a_space_truss_buckles_and_sings_as_its_weakest_bar(seed, torque_free):
    network = triangulated(np.random.default_rng(seed), 8, 3)
    material = rod(radius=2e-4, hinges=3, torque_free=torque_free)
    problem = fm.Problem(network, material, {"left": PINS["left"]}, regions={"tip": fm.Face("xmax")})
    case = fm.LoadCase(force={"tip": {"fz": 1e-12}})
    rigidity, forces = E * np.pi * 2e-4**4 / 4, fm.DirectSolver(problem).solve(case).members["axial_force"]
    euler = 1 / (-forces * network.lengths**2 / (np.pi**2 * rigidity)).max()
    assert fm.buckle(problem, case, 1).load_factors[0] == pytest.approx(euler, rel=0.003)
    lowest = np.pi / 2 / network.lengths.max() ** 2 * np.sqrt(E) * 1e-4
    assert fm.modes(problem, 1).frequencies[0] == pytest.approx(lowest, rel=0.01)


def test_a_column_buckles_by_twisting():
    material = fm.Beam(rigidities=fm.Rigidities(axial=1e4, bending=1, torsion=1e-4), shear=False)
    problem = fm.Problem(wire(1), material, {"a": fm.Face("xmin"), "b": fm.Face("xmax", fix=["uy", "uz", "rx"])})
    assert fm.buckle(problem, fm.LoadCase(force={"b": {"fx": -1}}), 2).load_factors == pytest.approx([0.5, 0.5])


def test_splitting_keeps_a_radius_that_a_formula_gives():
    plain, formula = (
        fm.modes(fm.Problem(wire(1), rod(radius=r, planar=True), PINS), 3) for r in (0.004, "0.002 + 0.004*x")
    )
    assert formula.frequencies == pytest.approx(plain.frequencies)


def test_a_free_rod_has_six_rigid_modes_that_hold_its_mass():
    found = fm.modes(fm.Problem(wire(1), rod(), {}), 8)
    assert found.frequencies == pytest.approx([0] * 6 + [4.730041**2 / (2 * np.pi) * np.sqrt(E) * 0.002] * 2, rel=0.002)
    assert found.effective_masses[:6].sum(axis=0) == pytest.approx([np.pi * 0.004**2] * 3, rel=1e-3)


def test_a_free_bar_with_hinges_sings_as_one_without():
    plain, hinged = (fm.modes(fm.Problem(wire(1), rod(hinges=h), {}), 8).frequencies for h in (0, 3))
    assert hinged[hinged > 0][0] == pytest.approx(plain[6], rel=0.002)


def test_an_added_mass_lowers_the_frequency_and_the_first_mode_holds_most_of_it():
    area = np.pi * 0.004**2
    dry, wet = (fm.modes(fm.Problem(wire(1), rod(planar=True, added_mass=m), PINS), 1) for m in (0, 3 * area))
    assert wet.frequencies == pytest.approx(dry.frequencies / 2, rel=1e-3)
    assert dry.effective_masses[0, 1] == pytest.approx(8 / np.pi**2 * area, rel=0.002)


def test_a_point_mass_has_its_weight():
    problem = fm.Problem(wire(2), rod(), {"a": fm.Face("xmin")}, regions={"tip": fm.Face("xmax")}, masses={"tip": 1e-4})
    case = fm.LoadCase(gravity=(0, 0, -1e-5))
    for result in (fm.DirectSolver(problem).solve(case), fm.follow(problem, case).result):
        assert result.reactions["a"]["fz"] == pytest.approx(1e-5 * (1e-4 + np.pi * 0.004**2), rel=1e-5)


def test_a_slack_string_that_its_weight_makes_taut_has_mersennes_frequency():
    string = fm.Problem(wire(20), fm.Spring(youngs_modulus=E, radius=0.004, density=1.0), PINS)
    tension = (E * 1e-3**2 / 24) ** (1 / 3)  # over the area, of a shallow cable
    assert fm.modes(string, 1, case=fm.LoadCase(gravity=(0, 0, -1e-3))).frequencies[0] == pytest.approx(
        np.sqrt(tension) / 2, rel=0.01
    )


@pytest.mark.parametrize("gap", [1e-3, 1e-4, 1e-5, 1e-6])
def test_a_very_short_edge_gives_the_right_frequency_or_is_refused(gap):
    network = fm.Network([[0, 0], [0.5, 0], [0.5 + gap, 0], [1, 0]], [[0, 1], [1, 2], [2, 3]])
    try:
        found = fm.modes(fm.Problem(network, rod(), {"a": fm.Face("xmin")}), 1).frequencies[0]
    except fm.AccuracyError as error:
        assert gap < 1e-3 and "weld" in str(error)
    else:
        assert found == pytest.approx(1.875104**2 / (2 * np.pi) * np.sqrt(E) * 0.002, rel=0.005)
