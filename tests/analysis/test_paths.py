"""Past buckling, splitting, slack networks and histories."""

import numpy as np
import pytest
import pyvista as pv
from helpers import (
    ENDS,
    WIRE,
    cli,
    cli_json,
    grip_in_opensees,
    imbalance,
    opensees,
    refusal,
    ribbons,
    sparse_network,
    truss,
    wire,
)
from scipy.optimize import brentq
from scipy.special import ellipe, ellipk

import fibermech as fm

pytestmark = pytest.mark.filterwarnings("ignore:.*(cross-section|holds only|dropped|under moments)")

R = 1e-3
A, INERTIA = np.pi * R**2, np.pi * R**4 / 4
ROD = {"youngs_modulus": 1 / INERTIA, "radius": R, "shear": False}  # EI is one
BARS = fm.Spring(rigidities=fm.Rigidities(axial=1))
ROOT, TIP = {"root": fm.Face("xmin")}, {"tip": fm.Face("xmax")}
KINDS = ["flat", "solid", "triangular", "sticks"]


def pulled(strain, **more):
    return fm.LoadCase(prescribe={"right": {"ux": strain}}, **more)


def sparse_problem(kind, slenderness, seed, size, **more):
    network = sparse_network(kind, seed, size)
    beam = fm.Beam(youngs_modulus=1000, radius=slenderness * network.lengths.mean(), planar=kind != "solid", **more)
    return fm.Problem(network, beam, ENDS)


def elastica(shortening):
    """A pinned strut of unit length and rigidity: its load, and its deflection."""
    m = brentq(lambda m: 2 - 2 * ellipe(m) / ellipk(m) - shortening, 0, 0.9)
    return 4 * ellipk(m) ** 2, np.sqrt(m) / ellipk(m)


@pytest.mark.parametrize("method", ["direct", "iterative"])
@pytest.mark.parametrize(("hinges", "planar"), [(0, True), (0, False), (3, True), (3, False)])
def test_a_perfect_strut_of_one_edge_buckles_into_the_elastica(hinges, planar, method, tmp_path):
    problem = fm.Problem(wire(1), fm.Beam(**ROD, hinges=hinges, planar=planar), ENDS)
    path = fm.follow(problem, pulled(-0.15), past_buckling=True, method=method)
    load, deflection = elastica(0.15)
    result = path.result
    assert -result.reactions["right"]["fx"] == pytest.approx(load * (1 if hinges else 4), rel=0.01)
    assert result.members["bending_moment"] == pytest.approx([load * deflection * (1 if hinges else 2)], rel=0.015)
    assert not path.curve["jump"].any()
    assert imbalance(path.curve) < 0.01
    result.write(tmp_path / "r.vtu")
    bows = pv.read(tmp_path / "r.vtu")["bow"].reshape(-1, 3)
    assert np.linalg.norm(bows[:, 1:], axis=1).max() == pytest.approx(deflection, rel=0.01)


def test_without_the_option_it_stops_and_names_it():
    with pytest.raises(fm.StabilityError, match=r"bifurcation.*--past-buckling") as caught:
        fm.follow(fm.Problem(wire(1), fm.Beam(**ROD, hinges=3, planar=True), ENDS), pulled(-1e-5))
    assert caught.value.path.curve["force"][-1] == pytest.approx(np.pi**2, rel=3e-3)


def arch(hanging=False):
    points = [[0, 0], [1, 0.1], [2, 0], [1, -1]]
    network = fm.Network(points[: 3 + hanging], [[0, 1], [1, 2], [1, 3]][: 2 + hanging])
    return fm.Problem(network, BARS, ENDS, regions={"at": fm.Face("ymin" if hanging else "ymax")})


def arch_load(height):
    return 2 * height * (1 / np.hypot(1, height) - 1 / np.hypot(1, 0.1))


def test_a_snap_is_marked_at_its_limit_load_and_releases_what_theory_says():
    heights = np.linspace(0.1, -0.2, 300_001)
    top = arch_load(heights[:100_000]).argmax()
    limit = arch_load(heights[top])
    landing = top + np.flatnonzero(arch_load(heights[top + 1 :]) > limit)[0]
    released = np.trapezoid(limit - arch_load(heights[top:landing]), dx=1e-6)
    case = fm.LoadCase(force={"at": {"fy": -2 * limit}}, history=[1, -1, 0])
    curve = fm.follow(arch(), case, past_buckling=True).curve
    assert curve["force"][curve["jump"] == 1] == pytest.approx([limit, -limit], rel=3e-3)
    assert curve["released"][-1] == pytest.approx(2 * released, rel=0.01)
    assert curve["work"][-1] == pytest.approx(2 * released, rel=0.01)
    assert curve["displacement"][-1] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("times", [1.2, 30, 1000])
def test_a_slack_network_does_not_jump_a_snap_in_its_first_step(times):
    limit = arch_load(np.linspace(0, 0.1, 10_001)).max()
    with pytest.raises(fm.StabilityError, match="limit point") as caught:
        fm.follow(arch(hanging=True), fm.LoadCase(force={"at": {"fy": -times * limit}}))
    assert caught.value.load_factor * times == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize("material", [fm.Spring(**WIRE), fm.Beam(**WIRE, hinges=3)])
@pytest.mark.parametrize("depth", [0, 0.15])
def test_a_slack_chain_is_pulled_taut(material, depth):
    chain = fm.Network([[0, 0, 0], [0.3, 0.2, depth], [0.7, -0.2, 0], [1, 0, 0]], [[0, 1], [1, 2], [2, 3]])
    result = fm.follow(fm.Problem(chain, material, ENDS), pulled(0.4)).result
    assert result.members["axial_strain"] == pytest.approx([1.4 / chain.lengths.sum() - 1] * 3, rel=1e-5)


def test_a_chain_falls_into_its_catenary():
    x = np.linspace(0, 1, 41)
    zigzag = fm.Network(np.column_stack([x, 0.015 * (np.arange(41) % 2), 0 * x]), np.arange(40)[:, None] + [0, 1])
    result = fm.follow(fm.Problem(zigzag, BARS, ENDS), fm.LoadCase(line_load={"fz": -1e-5})).result
    a = brentq(lambda a: 2 * a * np.sinh(0.5 / a) - zigzag.lengths.sum(), 0.1, 10)
    assert result.reactions["right"]["fx"] == pytest.approx(1e-5 * a, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("dimension", [2, 3])
def test_a_truss_of_stout_pinned_beams_is_one_of_springs(dimension, seed):
    network = truss(dimension, 30 + seed)
    beams = fm.Beam(rigidities=fm.Rigidities(axial=1, bending=1, torsion=1), shear=False, hinges=3)
    found = [fm.follow(fm.Problem(network, m, ENDS), pulled(0.01), past_buckling=True).result for m in (beams, BARS)]
    linear = fm.DirectSolver(fm.Problem(network, BARS, ENDS)).solve(pulled(0.01))
    assert found[0].energy == pytest.approx(found[1].energy, rel=1e-5)
    assert found[0].energy == pytest.approx(linear.energy, rel=0.1)


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_truss_goes_on_while_its_bars_buckle_at_eulers_load(dimension):
    problem = fm.Problem(truss(dimension, 20), fm.Beam(**WIRE, hinges=3, shear=False), ENDS)
    path = fm.follow(problem, pulled(0.01), past_buckling=True, steps=3)
    euler = np.pi**3 / 4 * WIRE["youngs_modulus"] * WIRE["radius"] ** 4 / problem.network.lengths**2
    assert 0.99 < (-path.result.members["axial_force"] / euler).max() < 1.05
    assert imbalance(path.curve) < 0.01


@pytest.mark.parametrize("direction", [(1, 0, 0), (0.6, 0.8, 0), (2 / 7, 3 / 7, 6 / 7)])
@pytest.mark.parametrize("angle", [np.pi, 2.5 * np.pi])
def test_a_rod_in_any_direction_rolls_up(direction, angle):
    axis = np.cross(direction, [0.3, 0.5, 0.8]) / np.linalg.norm(np.cross(direction, [0.3, 0.5, 0.8]))
    problem = fm.Problem(wire(4, direction), fm.Beam(**ROD), ROOT, regions=TIP)
    moments = dict(zip(("mx", "my", "mz"), angle * axis, strict=True))
    tip = problem.network.points[-1] + fm.follow(problem, fm.LoadCase(force={"tip": moments})).result.displacement[-1]
    expected = (np.sin(angle) * np.array(direction) + (1 - np.cos(angle)) * np.cross(axis, direction)) / angle
    assert tip == pytest.approx(expected, abs=2e-3)


@pytest.mark.filterwarnings("ignore:a moment that keeps")
def test_a_skew_moment_winds_a_rod_into_a_helix():
    moment = np.array([2.0, 0, 4.0])
    problem = fm.Problem(wire(24), fm.Beam(**ROD), ROOT, regions=TIP)
    result = fm.follow(problem, fm.LoadCase(force={"tip": {"mx": 2.0, "mz": 4.0}})).result
    rate = np.linalg.norm(moment)
    along = moment * moment[0] / rate**2
    across = np.eye(3)[0] - along
    tip = along + (np.sin(rate) * across + (1 - np.cos(rate)) * np.cross(moment / rate, across)) / rate
    assert result.displacement[-1] + [1, 0, 0] == pytest.approx(tip, abs=3e-3)


@pytest.mark.parametrize("side", [1e-3, 1e-5, 1e-7])
def test_a_column_with_a_tiny_side_load_has_no_limit_point(side):
    problem = fm.Problem(wire(3), fm.Beam(**ROD, planar=True), ROOT, regions=TIP)
    load, deflection = elastica(0.2)
    result = fm.follow(problem, fm.LoadCase(force={"tip": {"fx": -load / 4, "fy": side}})).result
    assert result.displacement[-1, :2] == pytest.approx([-0.2, 2 * deflection], rel=0.015)


@pytest.mark.parametrize("load", [1, 10, 1000])
def test_one_edge_is_split_until_it_is_the_elastica(load):
    def tip(count):
        problem = fm.Problem(wire(count), fm.Beam(**ROD), ROOT, regions=TIP)
        return fm.follow(problem, fm.LoadCase(force={"tip": {"fy": load}})).result

    rough, fine = tip(1), tip(100)
    assert rough.displacement[-1] == pytest.approx(fine.displacement[-1], abs=3e-3)
    assert rough.energy == pytest.approx(fine.energy, rel=0.01)
    assert rough.members["peak_stress"] == pytest.approx([fine.members["peak_stress"].max()], rel=0.01)
    assert len(rough.problem.network.edges) == 1


def in_opensees(problem, factors, strain, pieces):
    """The force on the right grip of a flat frame. The pieces crowd towards each member's ends."""
    program, network, section = opensees(), problem.network, problem.structure.section
    program.wipe()
    program.model("basic", "-ndm", 2, "-ndf", 3)
    program.geomTransf("Corotational", 1)
    for node, point in enumerate(network.points[:, :2].tolist()):
        program.node(node, *point)
    count = len(network.points)
    for edge, (a, b) in enumerate(network.edges.tolist()):
        chain = [a, *range(count, count + pieces - 1), b]
        count += pieces - 1
        for k, node in enumerate(chain[1:-1], start=1):
            place = network.points[a] + network.vectors[edge] * (1 - np.cos(np.pi * k / pieces)) / 2
            program.node(node, *place[:2].tolist())
        constants = (section.area[edge], 1000.0, section.inertia_z[edge])
        for k in range(pieces):
            program.element("elasticBeamColumn", edge * pieces + k, chain[k], chain[k + 1], *constants, 1)
    left = grip_in_opensees(program, problem, strain)
    program.system("BandGeneral" if count < 300 else "UmfPack")
    program.test("NormDispIncr", 1e-9, 30)
    program.integrator("LoadControl", 0.01)
    program.analysis("Static")
    forces = []
    for factor in factors:
        step = 2e-3
        while program.getTime() < factor - 1e-12:
            program.integrator("LoadControl", min(step, factor - program.getTime()))
            step = min(1.5 * step, 4e-3) if program.analyze(1) == 0 else step / 4
            assert step > 1e-7, "OpenSees has stopped"
        program.reactions()
        forces.append(-sum(program.nodeReaction(node, 1) for node in left))
    return np.array(forces)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("network", "slenderness"),
    [
        (lambda: sparse_network("flat", 3, 0.1), 0.01),
        (lambda: sparse_network("flat", 2, 0.1), 0.03),
        (lambda: sparse_network("sticks", 3, 0.15), 0.03),
        (lambda: fm.lattice("honeycomb", 0.2), 0.01),
    ],
)
def test_a_sparse_network_meets_opensees_on_finely_split_members(network, slenderness):
    network = network()
    beam = fm.Beam(youngs_modulus=1000, radius=slenderness * network.lengths.mean(), planar=True, shear=False)
    problem = fm.Problem(network, beam, ENDS)
    curve = fm.follow(problem, pulled(0.4), past_buckling=True).curve
    tenths = np.arange(1, 11) / 10
    found = np.interp(tenths, curve["load_factor"], curve["force_along"])
    expected = in_opensees(problem, tenths, 0.4, 40)
    assert found == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("kind", KINDS)
def test_a_small_sparse_network_reaches_forty_percent_with_its_energy_in_balance(kind):
    curve = fm.follow(sparse_problem(kind, 0.01, 0, 0.12), pulled(0.4), past_buckling=True).curve
    assert curve["displacement"][-1] == 0.4
    assert np.abs(curve["work"] - curve["stored_energy"] - curve["released"]).max() < 0.01 * curve["work"][-1]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("slenderness", [0.003, 0.01, 0.03])
@pytest.mark.parametrize("kind", KINDS)
def test_sparse_networks_reach_forty_percent(kind, slenderness, seed):
    curve = fm.follow(sparse_problem(kind, slenderness, seed, 1.0), pulled(0.4), past_buckling=True).curve
    assert curve["displacement"][-1] == 0.4
    assert np.abs(curve["work"] - curve["stored_energy"] - curve["released"]).max() < 0.01 * curve["work"][-1]


def test_a_crushed_foam_snaps_and_its_energy_balances():
    problem = sparse_problem("flat", 0.02, 1, 0.3)
    curve = fm.follow(problem, pulled(-0.5), past_buckling=True, steps=25).curve
    assert curve["jump"].any()
    assert np.abs(curve["work"] - curve["stored_energy"] - curve["released"]).max() < 0.01 * curve["work"][-1]


@pytest.mark.parametrize("method", ["direct", "iterative"])
@pytest.mark.slow
def test_a_paper_with_hinges_springs_gravity_and_swelling_returns_to_rest(method):
    sheet = fm.paper(30, 0.6, fiber_length=0.5, fiber_width=0.04, fiber_height=0.015, seed=2)
    supports = {
        "left": fm.Face("xmin", 0.08),
        "right": fm.Face("xmax", 0.08, fix=["uy", "uz", "rx", "ry", "rz"], stiffness={"ux": 50}),
    }
    material = ribbons(density=1.0, expansion=0.01, hinges=np.arange(len(sheet.edges)) % 40 == 7)
    case = pulled(0.02, gravity=(0, 0, -100), swelling=-1, history=[1, 0.5, 0])
    curve = fm.follow(fm.Problem(sheet, material, supports), case, past_buckling=True, steps=4, method=method).curve
    assert curve["stored_energy"][-1] < 1e-9 * curve["stored_energy"].max()
    assert curve["work"] == pytest.approx(curve["stored_energy"] + curve["released"], abs=0.01 * curve["work"].max())


@pytest.mark.filterwarnings("ignore:.*(buckling|linear theory|sags)")
def test_a_linear_history_ends_where_its_last_factor_does():
    problem = fm.Problem(sparse_network("flat", 0, 0.2), fm.Beam(**WIRE, density=1.0, expansion=0.01), ENDS)
    case = {"line_load": {"fy": "1e-6*x"}, "gravity": (0, 0, -1e-3), "swelling": 0.2, "move": {"left": {"rz": 0.01}}}
    once, cycled = pulled(0.01, **case), pulled(0.01, history=[1, 0, -1.5], **case)
    expected = -1.5 * fm.DirectSolver(problem).solve(once).values
    model = fm.upscale(problem, cells=2, layers=2, workers=1)
    stepped = fm.follow(problem, cycled, nonlinear=False, steps=2)
    for found in (fm.DirectSolver(problem).solve(cycled), model.solve(cycled, tolerance=1e-8), stepped.result):
        assert found.values == pytest.approx(expected, abs=1e-6 * np.abs(expected).max())
    assert {1, 0, -1.5} <= set(stepped.curve["load_factor"][1:])


@pytest.mark.parametrize("steps", [0, 1.5, 1e12, np.inf, np.nan, "3"])
def test_steps_that_make_no_sense_are_refused(steps):
    with pytest.raises(fm.InputError, match="steps is"):
        fm.NonlinearSolver(arch(), steps=steps)


@pytest.mark.parametrize("history", [[], [0], [1, np.nan], "1, 0", 2])
def test_a_history_that_makes_no_sense_is_refused(history):
    with pytest.raises(fm.InputError, match="history"):
        fm.follow(arch(), pulled(0.1, history=history))


def test_a_path_refuses_a_moment_on_a_free_spin_as_a_solve_does():
    problem = fm.Problem(
        arch().network, fm.Beam(**WIRE, hinges=np.array([2, 1])), ENDS, regions={"at": fm.Face("ymax")}
    )
    with pytest.raises(fm.MechanismError, match="free to spin"):
        fm.NonlinearSolver(problem).path(fm.LoadCase(force={"at": {"mz": 1e-9}}))


def test_a_pull_goes_past_buckling_by_itself_and_its_files_show_the_bent_shapes(tmp_path):
    network, out = sparse_network("flat", 0, 0.1), tmp_path / "out"
    network.write(tmp_path / "n.vtp")
    test = ("tensile", tmp_path / "n.vtp", "--radius", 1e-3, "--youngs-modulus", 1, "--nonlinear", "--steps", 3)
    found = cli_json(*test, "--strain", 0.3, "-o", out)["cases"]["tensile"]
    field, bent = pv.read(out / "tensile.vtu"), pv.read(out / "tensile_bent.vtu")
    assert found["curve"]["force"][-1] == pytest.approx(found["force"], rel=0.01)
    assert field.n_cells == len(set(bent["edge"])) == len(network.edges) < bent.n_cells
    cli("plot", out / "tensile.vtu", "-o", out / "bent.png")
    wire(2).write(tmp_path / "n.vtp")
    assert "--past-buckling" in cli(*test, "--strain", -0.3, "-o", out, status=1).stderr
    assert not {"tensile.vtu", "tensile_bent.vtu", "tensile.partial"} & {file.name for file in out.iterdir()}
    assert "--nonlinear" in refusal("tensile", tmp_path / "n.vtp", "--past-buckling")


@pytest.mark.parametrize("method", ["direct", "iterative"])
def test_a_flat_pinned_truss_is_pushed_in_the_usual_steps(method):
    truss = fm.Network([[0, 0], [0, 1], [1, 0.4], [2, 0], [2, 1]], [[0, 2], [1, 2], [2, 3], [2, 4]])
    problem = fm.Problem(truss, fm.Beam(youngs_modulus=1e3, radius=0.02, hinges=3, planar=True), ENDS)
    case = fm.LoadCase(prescribe={"right": {"ux": -2e-5}})
    path = fm.follow(problem, case, method=method)
    assert path.summary()["steps"] == 10
    assert path.result.energy == pytest.approx(fm.DirectSolver(problem).solve(case).energy, rel=1e-3, abs=0)
