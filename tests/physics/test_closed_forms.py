import numpy as np
import pytest
from helpers import ENDS, HEATED, WIRE, direct, small_sheet, truss, wire
from scipy.spatial.transform import Rotation

import fibermech as fm

E, NU, R, L = 200.0, 0.25, 0.1, 2.0
G, A, INERTIA = E / (2 * (1 + NU)), np.pi * R**2, np.pi * R**4 / 4
KGA = 6 * (1 + NU) / (7 + 6 * NU) * G * A


def cantilever(case, count=5, **material):
    material = material or {"youngs_modulus": E, "poisson_ratio": NU, "radius": R}
    places = {"regions": {"tip": fm.Face("xmax")}, "probes": {"tip": (L, 0, 0)}}
    return direct(wire(count, (L, 0, 0)), fm.Beam(**material), case, {"root": fm.Face("xmin")}, **places)


def at_tip(**loads):
    return fm.LoadCase(force={"tip": loads})


@pytest.mark.parametrize("count", [1, 7])
@pytest.mark.parametrize("axis", ["y", "z"])
def test_a_cantilever_under_an_end_load(count, axis):
    result = cantilever(at_tip(**{f"f{axis}": 3.0}), count)
    assert result.probes["tip"][f"u{axis}"] == pytest.approx(3 * L**3 / (3 * E * INERTIA) + 3 * L / KGA, rel=1e-10)
    assert result.members["shear_force"] == pytest.approx(3)
    assert result.members["bending_moment"] == pytest.approx(3 * L * (1 - np.arange(count) / count))
    assert result.members["peak_stress"][0] == pytest.approx(3 * L * R / INERTIA)
    assert result.members["energy"].sum() == pytest.approx(result.energy)


@pytest.mark.parametrize("count", [1, 4])
@pytest.mark.parametrize(("axis", "about", "sign"), [("y", "z", -1), ("z", "y", 1)])
def test_a_cantilever_under_a_line_load(count, axis, about, sign):
    result = cantilever(fm.LoadCase(line_load={f"f{axis}": 3.0}), count)
    assert result.probes["tip"][f"u{axis}"] == pytest.approx(
        3 * L**4 / (8 * E * INERTIA) + 3 * L**2 / (2 * KGA), rel=1e-10
    )
    assert result.reactions["root"][f"m{about}"] == pytest.approx(sign * 3 * L**2 / 2)
    free = L * (1 - np.arange(count) / count)
    assert result.members["bending_moment"] == pytest.approx(3 * free**2 / 2)
    assert result.members["shear_force"] == pytest.approx(3 * free)


def test_the_peak_moment_of_a_simply_supported_member_is_found_between_its_ends():
    pins = {"a": fm.Face("xmin", fix=["ux", "uy", "uz", "rx"]), "b": fm.Face("xmax", fix=["uy", "uz"])}
    result = direct(wire(1, (L, 0, 0)), fm.Beam(**WIRE), fm.LoadCase(line_load={"fz": 3.0}), pins)
    assert result.members["bending_moment"] == pytest.approx([3 * L**2 / 8])


def test_torsion_and_stretch():
    result = cantilever(at_tip(mx=2.0, fx=5.0))
    assert result.probes["tip"]["rx"] == pytest.approx(2 * L / (G * 2 * INERTIA))
    assert result.probes["tip"]["ux"] == pytest.approx(5 * L / (E * A))
    assert result.members["torque"] == pytest.approx(2)
    assert result.members["axial_strain"] == pytest.approx(5 / (E * A))
    assert result.members["peak_stress"] == pytest.approx(np.sqrt((5 / A) ** 2 + 3 * (2 * R / (2 * INERTIA)) ** 2))


# Area, I about y, I about z, J, and the torque for unit shear stress. The rectangle's 0.229 and 0.246
# are Timoshenko and Goodier's for sides 2:1.
SECTIONS = [
    (fm.Tube(0.2, 0.1), 0.03 * np.pi, 0.000375 * np.pi, 0.000375 * np.pi, 0.00075 * np.pi, 0.00375 * np.pi),
    (fm.Rectangle(0.2, 0.1), 0.02, 0.2 * 0.1**3 / 12, 0.1 * 0.2**3 / 12, 0.229 * 0.2 * 0.1**3, 0.246 * 0.2 * 0.1**2),
    (fm.Rectangle(0.2, 0.1, (0, 1, 0)), 0.02, 0.1 * 0.2**3 / 12, 0.2 * 0.1**3 / 12, 0.229 * 2e-4, 0.246 * 2e-3),
    (fm.Ellipse(0.4, 0.2), 0.02 * np.pi, 5e-5 * np.pi, 2e-4 * np.pi, 1.6e-4 * np.pi, 1e-3 * np.pi),
]


@pytest.mark.parametrize(("section", "area", "about_y", "about_z", "torsion", "modulus"), SECTIONS)
def test_each_section_has_its_handbook_constants(section, area, about_y, about_z, torsion, modulus):
    material = {"youngs_modulus": E, "poisson_ratio": NU, "section": section, "shear": False}
    tip = cantilever(at_tip(fx=1, fy=1, fz=1, mx=1), **material).probes["tip"]
    expected = [L / (E * area), L**3 / (3 * E * about_z), L**3 / (3 * E * about_y)]
    assert [tip["ux"], tip["uy"], tip["uz"]] == pytest.approx(expected, rel=1e-10)
    assert tip["rx"] == pytest.approx(L / (G * torsion), rel=2e-3)
    assert cantilever(at_tip(mx=1), **material).members["peak_stress"] == pytest.approx(np.sqrt(3) / modulus, rel=2e-3)


def test_an_ellipse_with_equal_axes_is_a_circle():
    ellipse = cantilever(at_tip(fy=1, fz=2, mx=3), youngs_modulus=E, poisson_ratio=NU, section=fm.Ellipse(2 * R, 2 * R))
    assert ellipse.values == pytest.approx(cantilever(at_tip(fy=1, fz=2, mx=3)).values)


def test_rigidities_given_by_edge_add_in_series():
    given = fm.Rigidities(axial=np.array([1.0, 4.0]), bending=2.0, bending_z=5.0, torsion=3.0, shear=7.0)
    tip = cantilever(at_tip(fx=1, fy=1, fz=1, mx=1), 2, rigidities=given).probes["tip"]
    expected = [1.25, L**3 / 15 + L / 7, L**3 / 6 + L / 7, L / 3]
    assert [tip["ux"], tip["uy"], tip["uz"], tip["rx"]] == pytest.approx(expected)


def test_conductances_add_in_series():
    radius = np.array([0.1, 0.2, 0.3])
    result = direct(wire(3), fm.Conduction(conductivity=5.0, radius=radius), HEATED)
    heat = 1 / (1 / 3 / (5 * np.pi * radius**2)).sum()
    assert result.reactions["right"]["heat"] == pytest.approx(heat)
    assert result.members["flux"] == pytest.approx(-heat)


def test_two_bars_carry_a_load_as_statics_says():
    frame = fm.Network([[0, 0], [1, 1], [2, 0]], [[0, 1], [1, 2]])
    case = fm.LoadCase(force={"apex": {"fy": -1}})
    result = direct(frame, fm.Spring(youngs_modulus=E, radius=R), case, regions={"apex": fm.Face("ymax")})
    assert result.members["axial_force"] == pytest.approx(-np.sqrt(0.5))
    assert result.displacement[1] == pytest.approx([0, -np.sqrt(2) / (E * A), 0])


@pytest.mark.filterwarnings("ignore:the fiber model")
@pytest.mark.parametrize("direction", ["uy", "uz"])
def test_a_straight_wire_of_the_fiber_model_has_half_of_ei(direction):
    bent = fm.LoadCase(prescribe={"all": {direction: "x^2 / 2"}})
    result = direct(wire(10), fm.Fiber(youngs_modulus=E, radius=R), bent, {"all": fm.Box((0, 0), (1, 0))})
    assert result.energy == pytest.approx(E * INERTIA / 2 * 0.9 / 2)  # nine inner nodes, each for a tenth


def test_the_fiber_model_is_the_sum_that_the_paper_writes_but_for_one_sign():
    network, rng = truss(3, 20), np.random.default_rng(0)
    u, x = rng.standard_normal((20, 3)), network.points
    twice_energy = sum(
        E * A * ((u[b] - u[a]) @ (x[b] - x[a])) ** 2 / np.linalg.norm(x[b] - x[a]) ** 3 for a, b in network.edges
    )
    for node in range(20):
        others = [int(b if a == node else a) for a, b in network.edges if node in (a, b)]
        for y, z in [(y, z) for y in others for z in others if y != z]:
            a, b = np.linalg.norm(x[y] - x[node]), np.linalg.norm(x[z] - x[node])
            dy, dz = (x[node] - x[y]) / a, (x[node] - x[z]) / b
            eta = np.cross(dy, dz) / np.linalg.norm(np.cross(dy, dz))
            for eta_y, eta_z in ((eta, eta), (np.cross(dy, eta), -np.cross(dz, eta))):
                bracket = (u[y] - u[node]) @ eta_y / a + (u[z] - u[node]) @ eta_z / b
                twice_energy += 2 * E * INERTIA / (a + b) ** 2 * (a + b) / 4 * bracket**2
    (system,) = fm.Problem(network, fm.Fiber(youngs_modulus=E, radius=R), ENDS).subsystems
    assert system.norms(u.reshape(-1, 1))[0] ** 2 == pytest.approx(twice_energy, rel=1e-10)


@pytest.mark.parametrize(
    ("network", "material", "turn"),
    [
        (truss(3), fm.Spring(**WIRE), (0.3, -0.2, 0.5)),
        (truss(3), fm.Beam(**WIRE), (0.3, -0.2, 0.5)),
        (small_sheet(), fm.Beam(**WIRE), (0.3, -0.2, 0.5)),
        (small_sheet(), fm.Fiber(**WIRE), (0, 0, 0.5)),
    ],
)
def test_rigid_motions_cost_no_energy(network, material, turn):
    rigid = np.hstack([np.cross(turn, network.points) + np.array([1, 2, 3]), np.tile(turn, (len(network.points), 1))])
    for system in fm.Problem(network, material, ENDS).subsystems:
        field = rigid[:, system.components].reshape(-1, 1)
        assert system.norms(field)[0] < 1e-14 * np.sqrt(system.diagonal @ field[:, 0] ** 2)


def test_a_random_frame_of_rectangular_members_matches_pynite():
    pynite = pytest.importorskip("Pynite")
    base, rng = truss(3, 30), np.random.default_rng(5)
    network = fm.Network(Rotation.from_rotvec([0.4, 0, 0]).apply(base.points), base.edges)
    width, height = rng.uniform(0.01, 0.04, (2, len(network.edges)))
    torsion = fm.Rectangle(width, height).values(network).torsion
    frame = pynite.FEModel3D()
    frame.add_material("m", E, G, NU, 1.0)
    for n, point in enumerate(network.points):
        frame.add_node(f"n{n}", *point)
        frame.def_support(f"n{n}", *[point[0] == 0] * 6)
    for e, ((a, b), w, h) in enumerate(zip(network.edges, width, height, strict=True)):
        frame.add_section(f"s{e}", w * h, w * h**3 / 12, h * w**3 / 12, torsion[e])
        frame.add_member(f"e{e}", f"n{a}", f"n{b}", "m", f"s{e}", rotation=rng.uniform(0, 180))
        frame.add_member_dist_load(f"e{e}", "FZ", -0.01, -0.01)
    frame.add_node_load("n29", "FY", 0.2)
    frame.add_node_load("n29", "MX", 0.05)
    frame.analyze_linear(check_stability=False)
    local_z = np.array([member.T()[2, :3] for member in frame.members.values()])

    material = fm.Beam(youngs_modulus=E, poisson_ratio=NU, shear=False, section=fm.Rectangle(width, height, local_z))
    case = fm.LoadCase(line_load={"fz": -0.01}, force={"tip": {"fy": 0.2, "mx": 0.05}})
    result = direct(
        network, material, case, {"wall": fm.Face("xmin")}, regions={"tip": fm.Sphere(network.points[29], 0)}
    )
    names = ("DX", "DY", "DZ", "RX", "RY", "RZ")
    expected = np.array([[getattr(node, name)["Combo 1"] for name in names] for node in frame.nodes.values()])
    assert np.abs(result.values - expected).max() < 1e-8 * np.abs(expected).max()
    torques = [abs(member.torque(0)) for member in frame.members.values()]
    assert np.abs(result.members["torque"]) == pytest.approx(torques, rel=1e-8, abs=1e-12)
