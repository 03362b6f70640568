"""Periodic cells under a mean strain."""

import numpy as np
import pytest
import pyvista as pv
from helpers import ENDS, WIRE, cli, cli_json, imbalance, refusal, ribbons

import fibermech as fm

pytestmark = pytest.mark.filterwarnings("ignore:.*(buckl|linear theory)")
EA = WIRE["youngs_modulus"] * np.pi * WIRE["radius"] ** 2
STUDY = """\
[network]
generate = { kind = "voronoi", cells = 12, size = [1, 1], seed = 1, periodic = true }
[material]
youngs_modulus = 1000
radius = 4e-3
planar = true
strength = 30
[cases.sheared]
strain = { xy = 0.3, yx = 0 }
"""


def cell(network, material, period):
    return fm.Problem(network, material, {}, period=period)


def square(material, count=2):
    return cell(fm.lattice("square", 1 / count, periodic=True), material, (1, 1))


CELLS = {
    "flat": lambda: (fm.voronoi(30, (1, 1), seed=1, periodic=True), fm.Beam(**WIRE, expansion=0.01), (1, 1)),
    "solid": lambda: (fm.voronoi(12, seed=1, periodic=True), fm.Beam(**WIRE, expansion="0.01 + x/100"), (1, 1, 1)),
    "fiber": lambda: (fm.voronoi(30, (1, 1), seed=1, periodic=True), fm.Fiber(**WIRE, expansion=0.01), (1, 1)),
    "paper": lambda: (
        fm.paper(30, 0.6, fiber_length=0.4, fiber_width=0.04, fiber_height=0.015, seed=2, periodic=True),
        ribbons(expansion=0.001, transverse_expansion=0.02),
        (0.6, 0.6),
    ),
}


@pytest.mark.parametrize("solver", [fm.DirectSolver, fm.IterativeSolver, fm.NonlinearSolver])
@pytest.mark.parametrize("kind", CELLS)
def test_a_small_strain_gives_the_homogenized_stress(kind, solver):
    if kind == "fiber" and solver is fm.NonlinearSolver:
        with pytest.raises(fm.InputError, match="beam or the spring"):
            solver(cell(*CELLS[kind]()))
        return
    network, material, period = CELLS[kind]()
    found = fm.homogenize(network, material, period=period, method="direct")
    problem, stiffness = cell(network, material, period), np.array(found["stiffness"])
    case = fm.LoadCase(strain={"xx": 1e-8}, swelling=1e-7)
    result = solver(problem).solve(case)
    stress = np.eye(len(stiffness))[0] * result.stress["xx"]
    strains = np.linalg.solve(stiffness, stress)
    swollen = np.linalg.solve(stiffness, stiffness @ np.array(found["expansion"])) if kind != "paper" else None
    assert np.array(list(result.stress.values())[1:]) == pytest.approx(0, abs=1e-4 * abs(stress[0]))
    if swollen is not None:  # a thick sheet's expansion is that with its curl free, which a cell holds flat
        assert [result.strain["xx"], result.strain["yy"]] == pytest.approx((strains + 1e-7 * swollen)[:2], rel=1e-3)
    pure = solver(problem).solve(
        fm.LoadCase(strain={"xx": 0, "yy": 0, "xy": 1e-8, "yx": 0} | {name: 0 for name in result.strain if "z" in name})
    )
    assert pure.stress["xy"] == pytest.approx(1e-8 * stiffness[-1, -1], rel=1e-3)


@pytest.mark.parametrize("count", [1, 3])
def test_a_net_of_springs_in_simple_shear_has_its_closed_form(count):
    problem = square(fm.Spring(**WIRE), count)
    path = fm.follow(problem, fm.LoadCase(strain={"xx": 0, "yy": 0, "xy": 0.5, "yx": 0}))
    shear, lengths = path.curve["strain"], np.hypot(1, path.curve["strain"])
    assert path.curve["stress"] == pytest.approx(count * EA * shear * (1 - 1 / lengths), rel=1e-5, abs=1e-12)
    assert path.curve["tangent_modulus"] == pytest.approx(count * EA * (1 - lengths**-3), rel=5e-3, abs=1e-9)
    assert path.result.stress["yy"] == pytest.approx(count * EA * (1 - 1 / lengths[-1]), rel=1e-5)


@pytest.mark.parametrize("strain", [{"xx": 0.4}, {"xy": 0.6, "yx": 0}, {"xx": 0.1, "yy": 0.15}])
@pytest.mark.parametrize("kind", ["flat", "solid"])
def test_what_is_left_out_has_no_stress_and_the_modulus_is_the_curves_slope(kind, strain):
    network, _, period = CELLS[kind]()
    problem = cell(network, fm.Beam(**WIRE, planar=kind == "flat"), period)
    path = fm.follow(problem, fm.LoadCase(strain=strain), past_buckling=True, steps=30)
    stress, curve = path.result.stress, path.curve
    assert max(abs(stress[name]) for name in stress.keys() - strain) < 2e-3 * max(map(abs, stress.values()))
    assert curve["work"] == pytest.approx(curve["stored_energy"] + curve["released"], abs=0.01 * curve["work"][-1])
    if len(set(strain.values()) - {0}) == 1 and not curve["jump"].any():
        assert np.trapezoid(curve["tangent_modulus"], curve["strain"]) == pytest.approx(curve["stress"][-1], rel=0.02)


@pytest.mark.parametrize("options", [{}, {"method": "iterative"}, {"nonlinear": True}])
def test_a_cell_breaks_at_its_weakest_rows(options):
    problem = square(fm.Beam(**WIRE, strength="5 + 4*y + x/10", planar=True), 3)
    found = fm.fracture(problem, fm.LoadCase(strain={"xx": 0.01}), **options)
    weakest = problem.structure.strengths.fiber[np.abs(problem.network.tangents[:, 0]) > 0.5].min()
    assert found.summary()["strength_per_width"] == pytest.approx(3 * weakest * EA / 1000, rel=2e-3)
    assert imbalance(found.curve) < 0.01


def test_the_commands_take_a_cell_with_a_strain(tmp_path):
    study, out = tmp_path / "cell.toml", tmp_path / "out"
    study.write_text(STUDY)
    linear = cli_json("run", study, "-o", out)["cases"]["sheared"]
    field = pv.read(out / "sheared.vtu")
    assert field.compute_cell_sizes()["Length"].max() < 0.6
    large = cli_json("run", study, "--nonlinear", "--past-buckling", "-o", out)["cases"]["sheared"]
    assert large["curve"]["tangent_modulus"][0] == pytest.approx(linear["stress"]["xy"] / 0.3, rel=1e-6)
    assert (out / "sheared_modulus.png").exists()
    assert "stress" in cli("run", study).stdout
    assert cli_json("fracture", study, "-o", out)["cases"]["sheared"]["breaks"] > 0
    for command in (
        ("buckle", study),
        ("modes", study),
        ("build", study, "-o", tmp_path / "m.fmm"),
        ("converge", study),
    ):
        assert "periodic cell" in refusal(*command)
    study.write_text(STUDY + "line_load = { fx = 1 }\n")
    assert "takes only a strain" in refusal("run", study)
    study.write_text(STUDY.replace("xy =", "xz ="))
    assert "unknown component" in refusal("run", study)
    study.write_text(STUDY + '[supports.left]\nface = "xmin"\n')
    assert "no supports" in refusal("run", study)


def test_a_lone_shear_component_is_warned_of():
    with pytest.warns(fm.FibermechWarning, match="add yx = 0"):
        fm.DirectSolver(square(fm.Beam(**WIRE))).solve(fm.LoadCase(strain={"xy": 0.01}))


def test_a_cell_takes_no_supports():
    with pytest.raises(fm.InputError, match="takes no supports"):
        fm.Problem(fm.lattice("square", 0.5, periodic=True), fm.Beam(**WIRE), ENDS, period=(1, 1))
