import json

import numpy as np
import pytest
from helpers import (
    ENDS,
    STRETCH,
    WIRE,
    cli,
    cli_json,
    dense_sheet,
    opensees,
    refusal,
    ribbons,
    small_paper,
    small_sheet,
    truss,
    wire,
)

import fibermech as fm

ROOT, TIP = {"root": fm.Face("xmin")}, {"tip": fm.Face("xmax")}
R = 1e-3
A, INERTIA = np.pi * R**2, np.pi * R**4 / 4
ROD = {"youngs_modulus": 1 / INERTIA, "radius": R, "shear": False}  # EI is one


def at_tip(count, **loads):
    problem = fm.Problem(wire(count), fm.Beam(**ROD), ROOT, regions=TIP)
    return fm.NonlinearSolver(problem).solve(fm.LoadCase(force={"tip": loads}))


def test_a_cantilever_follows_the_elastica():
    result = at_tip(10, fy=0.6, fz=0.8)
    assert (np.linalg.norm(result.displacement[-1, 1:]), result.displacement[-1, 0]) == pytest.approx(
        (0.30172, -0.05643), abs=1e-5
    )
    assert result.moments["root"]["mz"] == pytest.approx(-0.6 * (1 - 0.05643), rel=1e-4)


@pytest.mark.filterwarnings("ignore:under moments")
def test_an_end_moment_rolls_a_beam_into_a_circle():
    result = at_tip(16, mz=2 * np.pi)
    places = result.problem.network.points + result.displacement
    assert np.linalg.norm(places - [0, 1 / (2 * np.pi), 0], axis=1) == pytest.approx(1 / (2 * np.pi), rel=1e-4)
    assert (np.abs(places[-1]).max(), result.rotation[-1, 2]) == pytest.approx((0, 2 * np.pi), abs=1e-5)


def mixed():
    sheet = fm.paper(30, 0.6, fiber_length=0.5, fiber_width=0.04, fiber_height=0.015, seed=2)
    return fm.Problem(sheet.with_arrays(hinges=np.arange(len(sheet.edges)) % 7 % 4), ribbons(), ENDS)


def test_a_rigid_turn_of_any_size_costs_nothing():
    frame = fm.Problem(truss(3, 40), fm.Beam(**WIRE), {"left": fm.Face("xmin")})
    result = fm.NonlinearSolver(frame).solve(fm.LoadCase(move={"left": {"rx": 2, "rz": 3}}))
    assert result.energy < 1e-20
    assert result.rotation == pytest.approx(np.tile([2, 0, 3], (40, 1)), abs=1e-6)


@pytest.mark.parametrize("method", ["direct", "iterative"])
def test_small_loads_give_the_linear_answer(method):
    problem, case = (
        fm.Problem(small_paper(), ribbons(), ENDS),
        fm.LoadCase(prescribe={"right": {"ux": 1e-7}}, line_load={"fz": 1e-8}),
    )
    found, linear = fm.NonlinearSolver(problem, method, steps=1).solve(case), fm.DirectSolver(problem).solve(case)
    assert found.energy == pytest.approx(linear.energy, rel=1e-4)
    assert found.members["peak_stress"] == pytest.approx(
        linear.members["peak_stress"], abs=1e-3 * linear.members["peak_stress"].max()
    )


@pytest.mark.parametrize("strain", [0, 1e-3])
@pytest.mark.parametrize(
    "material", [fm.Spring(youngs_modulus=1 / A, radius=R), fm.Beam(youngs_modulus=1e10 / np.pi, radius=1e-5)]
)
@pytest.mark.filterwarnings("ignore:.*out of proportion")
def test_a_taut_wire_hangs_in_a_parabola(material, strain):
    case = fm.LoadCase(prescribe={"right": {"ux": strain}}, line_load={"fz": -1e-5})
    pinned = {name: fm.Face(face.face, fix=["ux", "uy", "uz", "rx"]) for name, face in ENDS.items()}
    result = fm.NonlinearSolver(fm.Problem(wire(40), material, pinned), steps=2).solve(case)
    tension = np.roots([1, -strain, 0, -1e-10 / 24]).real.max()  # with EA of one
    assert (result.reactions["right"]["fx"], -result.displacement[20, 2]) == pytest.approx(
        (tension, 1e-5 / (8 * tension)), rel=3e-3
    )


@pytest.mark.parametrize(("count", "within"), [(16, 1e-3), (2, 0.01)])
def test_a_clamped_beam_stiffens_as_a_membrane(count, within):
    u = 3.0  # half of √(N/EI), with Timoshenko's exact deflection under that tension
    x = np.linspace(-0.5, 0.5, 20_001)
    unit = (np.cosh(2 * u * x) - np.cosh(u)) / (16 * u**3 * np.sinh(u)) + (0.25 - x**2) / (8 * u**2)
    load = np.sqrt(4 * u**2 * INERTIA / A / np.trapezoid(np.gradient(unit, x) ** 2 / 2, x))
    result = fm.NonlinearSolver(fm.Problem(wire(count), fm.Beam(**ROD), ENDS)).solve(
        fm.LoadCase(line_load={"fz": load})
    )
    assert (result.displacement[count // 2, 2], result.reactions["right"]["fx"]) == pytest.approx(
        (load * unit.max(), 4 * u**2), rel=within
    )


@pytest.mark.parametrize("times", [1.5, 40])
def test_a_snap_through_stops_at_its_limit_load(times):
    arch, limit = fm.Network([[0, 0], [1, 0.05], [2, 0]], [[0, 1], [1, 2]]), 2 * 0.05**3 / (3 * np.sqrt(3))
    problem = fm.Problem(arch, fm.Spring(youngs_modulus=1 / A, radius=R), ENDS, regions={"top": fm.Face("ymax")})
    with pytest.raises(fm.StabilityError, match="limit point") as caught:
        fm.NonlinearSolver(problem).solve(fm.LoadCase(force={"top": {"fy": -times * limit}}))
    assert caught.value.load_factor * times == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize(("count", "method"), [(1, "direct"), (8, "direct"), (8, "iterative")])
def test_a_pushed_column_stops_at_its_bifurcation(count, method):
    case = fm.LoadCase(prescribe={"right": {"ux": -2 * 4 * np.pi**2 * INERTIA / A}})
    with pytest.raises(fm.StabilityError, match="bifurcation") as caught:
        fm.NonlinearSolver(fm.Problem(wire(count), fm.Beam(**ROD), ENDS), method).solve(case)
    assert caught.value.load_factor == pytest.approx(0.5, rel=5e-3)


@pytest.mark.slow
def test_a_random_network_meets_opensees():
    network, program = small_sheet(), opensees()
    problem, area, inertia = (
        fm.Problem(network, fm.Beam(**WIRE, shear=False), ENDS),
        np.pi * 4e-3**2,
        np.pi * 4e-3**4 / 4,
    )
    network, loads = problem.network, -2e-6 * problem.network.masses
    program.geomTransf("Corotational", 1, 0, 0, 1)
    program.timeSeries("Linear", 1)
    program.pattern("Plain", 1, 1)
    for node, point in enumerate(network.points.tolist()):
        program.node(node, *point)
        program.load(node, 0, 0, loads[node], 0, 0, 0)
    for node in np.concatenate([support.nodes for support in problem.supports.values()]).tolist():
        program.fix(node, *[1] * 6)
    for edge, ends in enumerate(network.edges.tolist()):
        program.element("elasticBeamColumn", edge, *ends, area, 1000, 1000 / 2.6, 2 * inertia, inertia, inertia, 1)
    for name, arguments in {
        "system": ["UmfPack"],
        "numberer": ["RCM"],
        "constraints": ["Plain"],
        "algorithm": ["Newton"],
    }.items():
        getattr(program, name)(*arguments)
    program.test("NormDispIncr", 1e-8, 30)
    program.integrator("LoadControl", 0.1)
    program.analysis("Static")
    assert program.analyze(10) == 0
    expected = np.array([program.nodeDisp(node)[:3] for node in range(len(loads))])
    found = fm.NonlinearSolver(problem, steps=3).solve(fm.LoadCase(line_load={"fz": -2e-6})).displacement
    assert np.abs(found - expected).max() < 0.01 * np.abs(expected).max()
    assert 0.01 < np.abs(expected).max() < 0.03  # linear theory gives 0.067


@pytest.mark.parametrize("method", ["direct", "iterative"])
@pytest.mark.parametrize(
    ("left", "right", "hinges", "load"),
    [
        (None, None, 0, 0.25),
        (None, ["uy", "uz", "rx", "ry", "rz"], 0, 4),
        (None, ["uy", "uz"], 0, 2.0457),
        (None, ["uy", "uz"], 3, 1),
    ],
)
def test_a_column_of_one_edge_buckles_at_eulers_load(left, right, hinges, load, method):
    supports = {"left": fm.Face("xmin", fix=left)} | ({"right": fm.Face("xmax", fix=right)} if right else {})
    problem = fm.Problem(wire(1), fm.Beam(**ROD, hinges=hinges), supports, regions=TIP)
    found = fm.buckle(problem, fm.LoadCase(force={"tip": {"fx": -1}}), 3, method=method)
    assert found.load_factors[:2] == pytest.approx([load * np.pi**2] * 2, rel=1e-3)
    assert found.load_factors[2] > 2 * found.load_factors[1]
    assert np.linalg.norm(found.shapes[0, :, :3], axis=1).max() == pytest.approx(1)


def test_a_stretched_rod_does_not_buckle():
    assert not len(fm.buckle(fm.Problem(wire(5), fm.Beam(**ROD), ENDS), STRETCH).load_factors)


@pytest.mark.parametrize(
    ("supports", "hinges", "roots"), [(ROOT, 0, [1.87510, 4.69409, 7.85476]), (ENDS, 3, [np.pi, 2 * np.pi, 3 * np.pi])]
)
def test_a_beam_of_one_edge_has_its_frequencies(supports, hinges, roots):
    found = fm.modes(fm.Problem(wire(1), fm.Beam(**ROD, density=1 / A, hinges=hinges), supports), 6)
    errors = found.frequencies / np.repeat(np.square(roots) / (2 * np.pi), 2) - 1
    assert np.abs(errors).max() < 5e-4
    assert (np.abs(errors) < 2 * found.errors + 1e-5).all()


def test_a_taut_string_has_its_frequencies():
    problem = fm.Problem(wire(30), fm.Spring(youngs_modulus=1 / A, radius=R, density=1 / A), ENDS)
    found = fm.modes(problem, 6, case=fm.LoadCase(prescribe={"right": {"ux": 1e-4}}))
    assert found.frequencies == pytest.approx(np.repeat([1, 2, 3], 2) * 0.01 / 2, rel=1e-4)
    with pytest.raises(fm.StabilityError, match="buckles"):
        fm.modes(problem, case=fm.LoadCase(prescribe={"right": {"ux": -1e-4}}))


@pytest.mark.parametrize("cells", [4, 12])
@pytest.mark.slow
def test_a_saved_model_has_the_lowest_modes_and_knows_their_errors(cells, tmp_path):
    problem = fm.Problem(dense_sheet(), fm.Beam(**WIRE, density=1.0, shear=False), ENDS)
    fm.upscale(problem, cells=cells, layers=2 if cells > 4 else 4, workers=1).save(tmp_path / "m.fmm")
    found, exact = fm.modes(fm.load_model(tmp_path / "m.fmm"), 8), fm.modes(problem, 8)
    errors = found.frequencies / exact.frequencies - 1
    assert np.abs(errors).max() < (0.01 if cells > 4 else 0.05)
    assert (np.abs(errors) < 2 * found.errors + 1e-4).all()
    assert (found.errors < 3 * np.abs(errors) + 1e-3).all()
    assert np.abs(found.shapes[0, :, :3] - exact.shapes[0, : found.shapes.shape[1], :3]).max() < 0.02


def test_the_commands_write_their_curves_and_shapes(study, tmp_path):
    out = tmp_path / "out"
    study.write_text(
        study.read_text().replace("radius = 4e-3", "radius = 4e-3\ndensity = 1").replace("ux = 0.01", "ux = -0.01")
    )
    factor = cli_json("buckle", study, "--case", "pull", "--count", 1, "-o", out)["cases"]["pull"]["load_factors"][0]
    assert "bifurcation" in cli("run", study, "--nonlinear", "--steps", 2, "-o", out, status=1).stderr
    cases = json.loads((out / "summary.json").read_text())["cases"]
    assert (cases["pull"]["load_factor"], "energy" in cases["pull"]) == (pytest.approx(factor, rel=0.02), False)
    assert cases["sag"]["curve"]["load_factor"][-1] == 1
    assert len(cli_json("modes", study, "--count", 2, "-o", out)["frequencies"]) == 2
    names = {path.name for path in out.iterdir()}
    assert {"pull_shape_1.vtu", "pull_step_001.vtu", "sag.vtu", "sag_steps.pvd", "sag_curve.png", "mode_2.vtu"} <= names
    assert "pull.vtu" not in names
    assert "beam or the spring" in refusal("tensile", tmp_path / "sheet.vtp", "--nonlinear", "--model", "fiber")


def test_a_nonlinear_bending_test_follows_the_elastica(tmp_path):
    wire(10).write(tmp_path / "n.vtp")
    options = ("--nonlinear", "--radius", R, "--youngs-modulus", 1 / INERTIA, "--strain", 0.30172)
    found = cli_json("bending", tmp_path / "n.vtp", *options)["cases"]["bending"]
    assert (found["force"], found["bending_rigidity"]) == pytest.approx((1, 1), rel=2e-3)


def test_a_generated_papers_density_is_not_taken_for_tonnes_in_silence():
    def lowest(density):
        return fm.modes(fm.Problem(mixed().network, ribbons(density=density, hinges=0), ENDS), 1).frequencies

    with pytest.warns(fm.FibermechWarning, match="kg/m³"):
        assert lowest("density * 1e-12") == pytest.approx(1e6 * lowest("density"))


FORKS = {"left": fm.Face("xmin", fix=["ux", "uy", "uz", "rx"]), "right": fm.Face("xmax", fix=["uy", "uz", "rx"])}
STRIP = fm.Beam(rigidities=fm.Rigidities(axial=1e8, bending=1, bending_z=1e4, torsion=4), shear=False)


@pytest.mark.parametrize(
    ("material", "supports", "case", "load"),
    [
        (fm.Beam(**ROD), ROOT, fm.LoadCase(line_load={"fx": -1}), 7.837),  # Greenhill's column
        (fm.Beam(**ROD), ENDS, fm.LoadCase(line_load={"fx": -1}), 353.4),
        (fm.Beam(**ROD), ENDS, fm.LoadCase(move={"right": {"rx": 1.3}}), 8.987),  # and his shaft
        (STRIP, FORKS, fm.LoadCase(force={"left": {"mz": 1}, "right": {"mz": -1}}), 2 * np.pi),  # Prandtl's beam
    ],
)
def test_one_edge_buckles_under_its_weight_in_twist_and_sideways(material, supports, case, load):
    found = fm.buckle(fm.Problem(wire(1), material, supports), case, 1)
    assert found.load_factors[0] == pytest.approx(load, rel=0.012)


def test_a_case_with_no_stress_does_not_buckle():
    problem = fm.Problem(wire(3, (1, 0.3, 0.2)), fm.Beam(**ROD, expansion=0.01), ROOT)
    assert not len(fm.buckle(problem, fm.LoadCase(swelling=1)).load_factors)


def test_a_soft_bed_leaves_the_modes_of_a_free_beam():
    bed = fm.Box((0, 0), (1, 1), stiffness={"ux": 1e-2, "uy": 1e-2})
    found = fm.modes(fm.Problem(wire(8), fm.Beam(**ROD, density=1 / A, planar=True), {"bed": bed}), 5)
    assert 2 * np.pi * found.frequencies[3:] == pytest.approx([4.73004**2, 7.85320**2], rel=1e-3)


def test_a_bar_on_a_spring_swings_with_a_third_of_its_mass():
    supports = {"left": fm.Face("xmin"), "tip": fm.Face("xmax", stiffness={"uy": 1e-3, "uz": 1e-3})}
    found = fm.modes(fm.Problem(wire(1), fm.Spring(youngs_modulus=1 / A, radius=R, density=1 / A), supports), 1)
    assert 2 * np.pi * found.frequencies[0] == pytest.approx(np.sqrt(3e-3))


def test_a_stocky_beam_has_timoshenkos_frequency():
    radius, shear = 0.1, 6 * 1.3 / (7 + 6 * 0.3) / 2.6  # κG/E
    problem = fm.Problem(wire(1), fm.Beam(youngs_modulus=1, radius=radius, density=1, planar=True), FORKS)
    inertia = radius**2 / 4
    exact = np.sqrt(np.roots([inertia / shear, -1 - inertia * np.pi**2 * (1 + 1 / shear), inertia * np.pi**4]).min())
    found = fm.modes(problem, 1)
    assert abs(2 * np.pi * found.frequencies[0] / exact - 1) < min(2 * found.errors[0], 0.005)


def test_a_free_square_swells_without_turning():
    problem = fm.Problem(fm.lattice("square", 1.0), fm.Beam(**WIRE, expansion=0.01, planar=True), {})
    result = fm.NonlinearSolver(problem).solve(fm.LoadCase(swelling=10))
    assert result.displacement == pytest.approx(0.1 * (problem.network.points - [0.5, 0.5, 0]), abs=1e-7)


def test_a_nonlinear_failure_factor_is_not_passed_off_as_linear():
    problem = fm.Problem(wire(8), fm.Beam(**ROD, strength=1e12), ENDS)
    with pytest.warns(fm.FibermechWarning, match="in proportion"):
        fm.NonlinearSolver(problem).solve(fm.LoadCase(line_load={"fz": 1})).first_failure()


@pytest.mark.filterwarnings("error")
def test_a_sheet_that_is_clamped_at_one_border_is_not_said_to_stretch():
    result = fm.DirectSolver(fm.Problem(fm.lattice("square", 0.25), fm.Beam(**ROD), ROOT)).solve(
        fm.LoadCase(line_load={"fz": 0.1})
    )
    assert 10 * R < result.summary()["max_displacement"] < 0.1
