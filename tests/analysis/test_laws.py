"""Fibers that yield, go slack or follow a curve, and bonds that soften."""

import numpy as np
import pytest
from helpers import ENDS, cli, cli_json, grip_in_opensees, opensees, refusal, ribbons, sparse_network, wire

import fibermech as fm
from fibermech.analysis.path.driver import Driver
from fibermech.analysis.path.settings import Settings
from fibermech.analysis.stability.members import subdivided

pytestmark = pytest.mark.filterwarnings("ignore::fibermech.FibermechWarning")
E, YIELD = 1000.0, 2.0


def pulled(distance, **more):
    return fm.LoadCase(prescribe={"right": {"ux": distance}}, **more)


def followed(problem, case, **options):
    return fm.follow(problem, case, **{"nonlinear": False} | options)


def imbalance(curve):
    """Between the area under the curve, and the energy that is stored, dissipated and released."""
    areas = np.append(
        0, np.cumsum(np.diff(curve["displacement"]) * (curve["force_along"][1:] + curve["force_along"][:-1]) / 2)
    )
    return np.abs(areas - curve["stored_energy"] - curve["dissipated"] - curve["released"]).max() / areas.max()


def bundle(count):
    rows = np.arange(count)
    return fm.Network(
        np.column_stack([np.tile([0, 1], count), np.repeat(rows, 2)]), np.column_stack([2 * rows, 2 * rows + 1])
    )


@pytest.mark.parametrize("kind", [fm.Spring, fm.Beam])
@pytest.mark.parametrize("nonlinear", [False, True])
def test_a_bundle_yields_and_unloads(kind, nonlinear):
    yields, tangent, area = np.array([1.0, 2.0, 3.0]), 100.0, np.pi * 0.2**2
    material = kind(youngs_modulus=E, radius=0.2, yield_stress=yields, tangent_modulus=tangent)
    path = followed(fm.Problem(bundle(3), material, ENDS), pulled(0.004, history=[1, 0.7]), nonlinear=nonlinear)
    top = yields + tangent * (0.004 - yields / E)
    assert path.curve["force"].max() == pytest.approx(area * top.sum(), rel=1e-5)
    assert path.result.members["axial_stress"] == pytest.approx(top - E * 0.0012, rel=1e-4)
    plastic = 0.004 - top / E
    assert path.result.members["plastic_strain"] == pytest.approx(plastic, rel=1e-4)
    assert path.result.members["dissipated_work"] == pytest.approx(area * yields * plastic, rel=1e-4)
    assert imbalance(path.curve) < 0.01


def test_a_cycle_has_its_permanent_set_and_its_loop():
    bar = fm.Problem(wire(1), fm.Spring(youngs_modulus=E, radius=0.1, yield_stress=YIELD, tangent_modulus=100), ENDS)
    plastic, force = 0.008 * 0.9, YIELD * np.pi * 0.01
    assert followed(bar, pulled(0.01, history=[1, 0.6])).summary()["permanent_set"] == pytest.approx(plastic, rel=1e-4)
    assert followed(bar, pulled(0.01, history=[1, -1, 1])).summary()["loop_area"] == pytest.approx(
        4 * force * plastic, rel=0.01
    )


SECTIONS = {
    fm.Rectangle(0.02, 0.04): 0.02 * 0.04**2 / 4,
    fm.Circle(0.02): 4 * 0.02**3 / 3,
    fm.Tube(0.02, 0.017): 4 * (0.02**3 - 0.017**3) / 3,
    fm.Ellipse(0.02, 0.04): 0.02 * 0.04**2 / 6,
}


@pytest.mark.parametrize("section", SECTIONS, ids=str)
@pytest.mark.parametrize(("hinges", "count"), [(0, 2), (2, 1), (1, 1)])
def test_a_member_of_one_edge_forms_its_hinges(section, hinges, count):
    problem = fm.Problem(wire(1), fm.Beam(youngs_modulus=E, section=section, yield_stress=YIELD, hinges=hinges), ENDS)
    path = followed(problem, fm.LoadCase(prescribe={"right": {"uz": 0.3}}))
    assert path.curve["force"][-1] == pytest.approx(count * YIELD * SECTIONS[section], rel=0.01)
    assert path.result.members["peak_stress"] == pytest.approx([YIELD], rel=0.01)


def test_a_tension_lowers_the_plastic_moment():
    material = fm.Beam(youngs_modulus=E, section=fm.Rectangle(0.02, 0.04), yield_stress=YIELD)
    # A motion whose neutral axis lies a quarter of the height from the middle.
    case = fm.LoadCase(prescribe={"right": {"ux": 0.03, "ry": 3.0, "uz": -1.5}})
    reactions = followed(fm.Problem(wire(1), material, ENDS), case).result.reactions["right"]
    assert reactions["fx"] == pytest.approx(YIELD * 8e-4 / 2, rel=0.03)
    assert reactions["my"] == pytest.approx(0.75 * YIELD * 8e-6, rel=0.02)


def test_a_clamped_beam_collapses_under_its_limit_load():
    beam = fm.Problem(wire(1), fm.Beam(youngs_modulus=E, section=fm.Rectangle(0.02, 0.04), yield_stress=YIELD), ENDS)
    with pytest.raises(fm.StabilityError, match="collapse") as stop:
        followed(beam, fm.LoadCase(line_load={"fz": -2 * 16 * YIELD * 8e-6}))
    assert stop.value.load_factor == pytest.approx(0.5, rel=0.01)


def test_a_honeycomb_collapses_at_its_closed_form():
    cell = fm.lattice("honeycomb", 1, 1, periodic=True)
    walls = fm.Beam(youngs_modulus=E, section=fm.Rectangle(0.05, 1), yield_stress=YIELD, planar=True)
    path = followed(fm.Problem(cell, walls, {}, period=cell.size[:2]), fm.LoadCase(strain={"yy": -0.2}))
    assert -path.result.stress["yy"] == pytest.approx(2 / 3 * 0.05**2 * YIELD, rel=0.01)


@pytest.mark.parametrize("kind", [fm.Spring, fm.Beam])
@pytest.mark.parametrize("nonlinear", [False, True])
def test_a_curve_is_followed_there_and_back_and_a_slack_fiber_bears_nothing(kind, nonlinear):
    curve = [[0.01, 1.0], [0.05, 2.0], [0.1, 50.0]]
    problem = fm.Problem(bundle(2), kind(curve=curve, radius=0.1, tension_only=True), ENDS)
    found = followed(problem, pulled(0.12, history=[1, -0.5]), nonlinear=nonlinear).curve
    expected = np.interp(found["displacement"], [0, 0.01, 0.05, 0.1, 0.2], [0, 1, 2, 50, 146])
    assert found["force_along"] / (2 * np.pi * 0.01) == pytest.approx(expected, abs=1e-4)
    assert imbalance(found) < 0.01


def test_a_rope_that_has_yielded_hangs_slack():
    rope = fm.Spring(youngs_modulus=E, radius=0.1, yield_stress=YIELD, tension_only=True)
    curve = followed(fm.Problem(wire(1), rope, ENDS), pulled(0.01, history=[1, 0, 0.9])).curve
    assert curve["force_along"].min() > -1e-9
    assert curve["force_along"][-1] == pytest.approx(E * 0.001 * np.pi * 0.01, rel=1e-3)


def test_of_two_braces_only_the_stretched_one_works():
    frame = fm.Network([[0, 0], [1, 0], [0, 1], [1, 1]], [[0, 3], [1, 2]])
    supports = {"foot": fm.Face("ymin"), "head": fm.Face("ymax")}
    problem = fm.Problem(frame, fm.Spring(youngs_modulus=E, radius=0.1, tension_only=True), supports)
    result = followed(problem, fm.LoadCase(prescribe={"head": {"ux": 0.01}})).result
    assert result.members["axial_stress"] == pytest.approx([5, 0], abs=1e-6)


def one_bond(toughness=0.01, **strengths):
    points = [[0, 0, 0], [1, 0, 0], [1, 0, 0.1], [2, 0, 0.1]]
    network = fm.Network(points, [[0, 1], [2, 3], [1, 2]], edge_data={"bond": np.array([0, 0, 1])})
    bonds = fm.Bonds(normal_stiffness=300, shear_stiffness=100, toughness=toughness, **strengths)
    supports = {"left": fm.Face("zmin"), "right": fm.Face("zmax")}
    return fm.Problem(network, fm.Beam(youngs_modulus=E, radius=0.1, bonds=bonds), supports)


@pytest.mark.parametrize(("motion", "peak"), [({"ux": 1}, 0.5), ({"uz": 1}, 0.8), ({"ux": 3, "uy": 1, "uz": 1}, None)])
def test_a_bond_takes_its_toughness_to_part(motion, peak):
    case = fm.LoadCase(prescribe={"right": {key: 0.01 * value for key, value in motion.items()}})
    found = fm.fracture(one_bond(normal_strength=0.8, shear_strength=0.5), case, stop=0)
    summary = found.summary()
    assert summary["work_to_failure"] == pytest.approx(0.01, rel=0.005)
    assert (summary["broken_bonds"], summary["dissipated"]) == (1, pytest.approx(0.01))
    if peak:
        assert found.peak_force == pytest.approx(peak, rel=0.005)


def test_a_bond_unloads_to_the_origin_and_resists_closing():
    case = fm.LoadCase(prescribe={"right": {"uz": 0.01}}, history=[1.5, -0.1, 1])
    curve = followed(one_bond(normal_strength=0.8), case).curve
    softened = 0.8 * (0.025 - 0.015) / (0.025 - 0.8 / 300)
    assert curve["force_along"][-1] == pytest.approx(softened / 1.5, rel=1e-5)
    assert curve["force_along"].min() == pytest.approx(-0.3, rel=1e-5)


def test_a_bond_on_a_soft_fiber_snaps_and_releases_the_rest():
    bond = one_bond(0.002, shear_strength=0.5, bending_stiffness=1e4)
    supports = {"left": fm.Face("xmin"), "right": fm.Face("zmax")}
    found = fm.fracture(fm.Problem(bond.network, bond.material, supports), pulled(0.01))
    assert found.peak_force == pytest.approx(0.5, rel=0.005)
    assert found.curve["jump"].any()
    assert imbalance(found.curve) < 0.01


def sheet(size=0.6, **more):
    network = fm.paper(30, size, fiber_length=0.5, fiber_width=0.04, fiber_height=0.015, seed=2)
    bonds = fm.Bonds(normal_strength=0.01, shear_strength=0.01, toughness=2e-5)
    return fm.Problem(
        network, ribbons(bonds=bonds, **more), {"left": fm.Face("xmin", 0.05), "right": fm.Face("xmax", 0.05)}
    )


def test_a_paper_balances_its_energy_and_its_peak_does_not_hang_on_the_steps_or_the_solver():
    paper = sheet(yield_stress=60, tangent_modulus=7000, density=1.5e-9)
    runs = [
        fm.fracture(paper, pulled(0.001), stop=0.8, **options)
        for options in ({}, {"steps": 20}, {"method": "iterative"})
    ]
    assert [run.peak_force for run in runs] == pytest.approx([runs[0].peak_force] * 3, rel=0.01)
    assert imbalance(runs[0].curve) < 0.01
    found = runs[0].summary()
    assert found["energy_absorption_index"] * found["grammage"] * found["width"] * found[
        "gauge_length"
    ] == pytest.approx(found["work_to_peak"])
    assert runs[0].at_peak().edge_data["plastic_strain"].max() > 0 < runs[0].at_peak().edge_data["damage"].max()


@pytest.mark.slow
def test_a_paper_with_every_law_breaks_with_large_displacements():
    found = fm.fracture(
        sheet(yield_stress=60, tangent_modulus=7000, strength=200),
        pulled(0.001),
        stop=0.7,
        nonlinear=True,
        past_buckling=True,
    )
    assert imbalance(found.curve) < 0.01


def test_a_hardening_bar_breaks_at_its_strength():
    bar = fm.Beam(youngs_modulus=E, radius=0.1, yield_stress=YIELD, tangent_modulus=50, strength=3)
    found = fm.fracture(fm.Problem(wire(1), bar, ENDS), pulled(0.001)).summary()
    assert found["peak_force"] == pytest.approx(3 * np.pi * 0.01, rel=0.002)
    assert found["strain_at_peak"] == pytest.approx(0.022, rel=0.005)
    assert found["work_to_failure"] == pytest.approx(found["dissipated"] + found["released"], rel=0.005)


def test_an_interrupted_run_resumes_with_its_past(tmp_path):
    problem, case = sheet(0.4, yield_stress=60), pulled(0.003, history=[1, 0])
    steps = Driver(problem, case, Settings(is_large=False), tmp_path / "saved").steps()
    for _ in range(12):
        next(steps)
    steps.close()
    resumed, whole = followed(problem, case, checkpoint=tmp_path / "saved").curve, followed(problem, case).curve
    assert resumed["dissipated"][-1] == pytest.approx(whole["dissipated"][-1], rel=0.005)
    assert resumed["force"][-1] == pytest.approx(whole["force"][-1], rel=0.005)


def in_opensees(problem, moves, side, tangent, nonlinear):
    """The force on a flat frame of square members. Each member has pieces."""
    program, network = opensees(), problem.network
    program.wipe()
    program.model("basic", "-ndm", 2, "-ndf", 3)
    program.geomTransf("Corotational" if nonlinear else "Linear", 1)
    program.uniaxialMaterial("Steel01", 1, YIELD, E, tangent / E)
    program.section("Fiber", 1)
    program.patch("rect", 1, 40, 1, -side / 2, -side / 2, side / 2, side / 2)
    program.beamIntegration("Lobatto", 1, 1, 5)
    for node, point in enumerate(network.points[:, :2].tolist()):
        program.node(node, *point)
    count, pieces = len(network.points), 6
    for edge, (a, b) in enumerate(network.edges.tolist()):
        chain = [a, *range(count, count + pieces - 1), b]
        count += pieces - 1
        for k in range(pieces):
            if k < pieces - 1:
                place = network.points[a] + network.vectors[edge] * (1 - np.cos(np.pi * (k + 1) / pieces)) / 2
                program.node(chain[k + 1], *place[:2].tolist())
            program.element("forceBeamColumn", edge * pieces + k, chain[k], chain[k + 1], 1, 1, "-iter", 30, 1e-14)
    left = grip_in_opensees(program, problem, 1.0)
    program.system("UmfPack")
    program.test("NormDispIncr", 1e-9, 25)
    program.integrator("LoadControl", 0.0)
    program.analysis("Static")
    forces, longest = [], np.abs(moves).max() / 100
    for move in moves:
        step = longest
        while abs(move - program.getTime()) > 1e-12:
            program.integrator("LoadControl", float(np.clip(move - program.getTime(), -step, step)))
            step = min(1.5 * step, longest) if program.analyze(1) == 0 else step / 4
            assert step > 1e-6 * longest, "OpenSees has stopped"
        program.reactions()
        forces.append(-sum(program.nodeReaction(node, 1) for node in left))
    return np.array(forces)


@pytest.mark.slow
@pytest.mark.parametrize("nonlinear", [False, True])
@pytest.mark.parametrize("kind", ["flat", "sticks"])
def test_a_random_frame_meets_opensees_along_a_cycle(kind, nonlinear):
    network = sparse_network(kind, 3, 0.1 if kind == "flat" else 0.15)
    side = 0.1 * network.lengths.mean()
    material = fm.Beam(
        youngs_modulus=E,
        section=fm.Rectangle(side, side),
        yield_stress=YIELD,
        tangent_modulus=20,
        planar=True,
        shear=False,
    )
    problem = fm.Problem(network, material, ENDS)
    curve = followed(problem, pulled(0.04, history=[1, 0.6]), nonlinear=nonlinear, past_buckling=nonlinear).curve
    expected = in_opensees(problem, curve["displacement"], side, 20, nonlinear)
    assert np.abs(curve["force_along"] - expected).max() < 0.02 * expected.max()
    assert imbalance(curve) < 0.01


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"yield_stress": 1, "tangent_modulus": 2 * E}, "above the modulus"),
        ({"tangent_modulus": 1}, "Give a yield_stress"),
        ({"youngs_modulus": None, "curve": [[0.1, 2], [0.2, 1]]}, "falls"),
        ({"youngs_modulus": None, "curve": [[0.2, 2], [0.1, 3]]}, "must rise"),
        ({"curve": [[0.1, 2]]}, "in place of"),
        ({"shear_modulus": 3, "poisson_ratio": 0.2}, "in place of"),
    ],
)
def test_a_law_that_makes_no_sense_is_refused(options, words):
    with pytest.raises(fm.InputError, match=words):
        followed(fm.Problem(wire(1), fm.Beam(**{"youngs_modulus": E, "radius": 0.1} | options), ENDS), pulled(0.1))


def test_a_toughness_under_the_elastic_energy_is_refused():
    with pytest.raises(fm.InputError, match="under the elastic energy"):
        fm.fracture(one_bond(1e-3, shear_strength=0.5), pulled(0.1))


def test_the_commands_follow_a_deck_and_a_model_refuses_it(tmp_path):
    deck = "*NODE\n1,0,0,0\n2,1,0,0\n*ELEMENT,TYPE=B31,ELSET=E\n1,1,2\n*BEAM SECTION,ELSET=E,MATERIAL=M,SECTION=RECT\n"
    deck += "0.1,0.1\n*MATERIAL,NAME=M\n*ELASTIC\n1000,0.3\n*PLASTIC,HARDENING=KINEMATIC\n2,0\n3,0.009\n"
    (tmp_path / "a.inp").write_text(deck)
    assert cli_json("tensile", tmp_path / "a.inp", "--strain", 0.012)["cases"]["tensile"]["force"] == pytest.approx(
        0.03
    )
    (tmp_path / "b.inp").write_text(deck.split("*PLASTIC")[0] + "*NO COMPRESSION\n")
    assert abs(cli_json("tensile", tmp_path / "b.inp", "--strain", -0.01)["cases"]["tensile"]["force"]) < 1e-8
    (tmp_path / "s.toml").write_text('[network]\nfile = "a.inp"\n[supports]\na.face = "xmin"\n')
    assert "yield_stress" in refusal("build", tmp_path / "s.toml", "-o", tmp_path / "m.fmm")


def test_a_bent_strip_yields_at_its_root(tmp_path):
    wire(4).write(tmp_path / "w.vtp")
    options = ("--youngs-modulus", E, "--width", 0.02, "--height", 0.04, "--yield-stress", YIELD, "--strain", 0.3)
    assert cli_json("bending", tmp_path / "w.vtp", *options)["cases"]["bending"]["force"] == pytest.approx(
        YIELD * 8e-6, rel=0.01
    )


def test_a_shear_modulus_gives_the_twist():
    rod = fm.Problem(wire(1), fm.Beam(youngs_modulus=E, radius=0.1, shear_modulus=20), ENDS)
    result = fm.DirectSolver(rod).solve(fm.LoadCase(prescribe={"right": {"rx": 1e-3}}))
    assert result.reactions["right"]["mx"] == pytest.approx(20 * np.pi * 1e-4 / 2 * 1e-3)


def test_samples_are_the_runs_of_their_seeds_and_resume(tmp_path, monkeypatch):
    text = '[network]\ngenerate = {{ kind = "voronoi", cells = 12, size = [1, 1], seed = {} }}\n[material]\n'
    text += "youngs_modulus = 1e3\nradius = 0.01\nyield_stress = 2\ntangent_modulus = 200\nstrength = 4\n"
    text += '[supports]\nleft.face = "xmin"\nright.face = "xmax"\n[cases.a]\nprescribe.right.ux = 0.01\n'
    peaks = []
    for seed in (2, 1):
        (tmp_path / "s.toml").write_text(text.format(seed))
        peaks.append(cli_json("fracture", tmp_path / "s.toml")["cases"]["a"]["peak_force"])
    words = ("fracture", tmp_path / "s.toml", "--samples", 2, "--workers", 1, "-o", tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr("fibermech.cli.steps.repeats.forget_samples", lambda _: None)
        found = cli_json(*words)["cases"]["a"]
    assert found["peak_force"] == pytest.approx(np.mean(peaks))
    assert found["scatter"]["peak_force"]["deviation"] == pytest.approx(np.std(peaks, ddof=1))
    assert "finished 2 of the 2" in cli(*words).stderr
    assert not (tmp_path / "samples.partial").exists()


def test_a_networks_samples_draw_other_strengths(tmp_path):
    bundle(5).write(tmp_path / "b.vtp")
    words = ("tensile", tmp_path / "b.vtp", "--youngs-modulus", E, "--radius", 0.1, "--strength", 1, "--to-failure")
    assert "nothing here is random" in refusal(*words, "--samples", 2)
    runs = cli_json(*words, "--weibull-modulus", 3, "--samples", 2, "--workers", 1)["cases"]["tensile"]["runs"]
    alone = cli_json(*words, "--weibull-modulus", 3, "--seed", 1)["cases"]["tensile"]["peak_force"]
    assert runs[1]["peak_force"] == pytest.approx(alone)
    assert runs[0]["peak_force"] != pytest.approx(alone)


@pytest.mark.slow
def test_a_bonded_layer_fails_at_the_same_load_with_its_fibers_split():
    whole = sheet(yield_stress=60, tangent_modulus=7000)
    halved = subdivided(whole, np.where(whole.structure.is_fiber, 2, 1))
    peaks = [fm.fracture(problem, pulled(0.001), stop=0.9).peak_force for problem in (whole, halved)]
    assert peaks[1] == pytest.approx(peaks[0], rel=0.01)


def bonded_in_opensees(problem, moves, springs, strength, parting):
    """Its links soften in each direction apart. Here they do so only along x, where the fibers' bonds slip."""
    program, network, side = opensees(), problem.network, 0.02
    program.geomTransf("Linear", 1, 0, 0, 1)
    program.uniaxialMaterial("Steel01", 10, 6 * YIELD, E, 0.2)
    program.section("Fiber", 1, "-GJ", E / 2.6 * 0.1406 * side**4)
    program.patch("rect", 10, 8, 8, -side / 2, -side / 2, side / 2, side / 2)
    program.beamIntegration("Lobatto", 1, 1, 5)
    for tag, value in enumerate(springs, start=1):
        program.uniaxialMaterial("Elastic", tag, value)
    rise = [strength, strength / springs[1], 1e-6 * strength, parting, 1e-6 * strength, 100 * parting]
    program.uniaxialMaterial("Hysteretic", 7, *rise, *(-value for value in rise), 1, 1, 0, 0, 1)
    for node, point in enumerate(network.points.tolist()):
        program.node(node, *point)
    for tag, (ends, bond) in enumerate(zip(network.edges.tolist(), network.edge_data["bond"], strict=True)):
        if bond:
            program.element(
                "twoNodeLink", tag, *ends, "-mat", 1, 7, 3, 4, 5, 6, "-dir", *range(1, 7), "-orient", 1.0, 0.0, 0.0
            )
        else:
            program.element("forceBeamColumn", tag, *ends, 1, 1)
    left, right = (support.nodes.tolist() for support in problem.supports.values())
    program.timeSeries("Linear", 1)
    program.pattern("Plain", 1, 1)
    for node in left + right:
        program.fix(node, int(node in left), 1, 1, 1, 1, 1)
    for node in right:
        program.sp(node, 1, 1.0)
    program.constraints("Lagrange"), program.numberer("RCM"), program.system("UmfPack")
    program.test("NormDispIncr", 1e-10, 40), program.algorithm("Newton")
    program.integrator("LoadControl", 0.0), program.analysis("Static")
    forces = []
    for move in moves:
        program.integrator("LoadControl", (move - program.getTime()) / 4)
        assert program.analyze(4) == 0
        program.reactions()
        forces.append(-sum(program.nodeReaction(node, 1) for node in left))
    return np.array(forces)


def lapped_sheet(rows=6, seed=1):
    """Pairs of fibers along x from the two grips, which lap at random, and are bonded through fibers along y."""
    draws, places = np.random.default_rng(seed), np.linspace(0, 1, 11)
    points, edges, is_bond, numbers = [], [], [], {}

    def node(*key):
        if key not in numbers:
            numbers[key] = len(points)
            points.append([places[key[0]], 0.05 * key[1], 0.002 * key[2]])
        return numbers[key]

    for row in range(2 * rows):
        columns = range(draws.integers(6, 9)) if row % 2 else range(draws.integers(3, 6), 11)
        edges += [[node(column, row, 0), node(column + 1, row, 0)] for column in columns[:-1]]
    for column in range(3, 8):
        edges += [[node(column, row, 1), node(column, row + 1, 1)] for row in range(2 * rows - 1)]
    is_bond = [0] * len(edges)
    edges += [[number, numbers[key[0], key[1], 1]] for key, number in numbers.items() if not key[2] and 3 <= key[0] < 8]
    return fm.Network(points, edges, {}, {"bond": np.pad(is_bond, (0, len(edges) - len(is_bond)), constant_values=1)})


@pytest.mark.slow
def test_a_bonded_sheet_meets_opensees_over_its_peak():
    springs, strength, parting = [50.0, 5.0, 5.0, 1e-7, 1e-2, 1e-2], 2e-3, 0.1
    stiffness = dict(zip(["normal", "shear", "twist", "bending"], np.array(springs)[[0, 1, 3, 4]], strict=True))
    given = {f"{name}_stiffness": value for name, value in stiffness.items()}
    bonds = fm.Bonds(shear_strength=strength, toughness=strength * parting / 2, **given)
    laws = {"yield_stress": 6 * YIELD, "tangent_modulus": 0.2 * E, "bonds": bonds}
    problem = fm.Problem(
        lapped_sheet(), fm.Beam(youngs_modulus=E, section=fm.Rectangle(0.02, 0.02), shear=False, **laws), ENDS
    )
    path = followed(problem, pulled(0.08), steps=40)
    curve = path.curve
    expected = bonded_in_opensees(problem, curve["displacement"][1:], springs, strength, parting)
    assert curve["force"][-1] < 0.7 * curve["force"].max()
    assert path.result.members["plastic_strain"].max() > 0
    assert np.abs(curve["force"][1:] - expected).max() < 0.02 * expected.max()
