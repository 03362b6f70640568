"""Fibers that yield, go slack or soften in a part's windows, against the cell tiled and solved whole."""

from dataclasses import replace

import numpy as np
import pytest
from cells import CELLS, sides, tiled
from helpers import ENDS, cli_json

import fibermech as fm

pytestmark = pytest.mark.filterwarnings("ignore::fibermech.FibermechWarning")
YIELD = {"yield_stress": 2.0, "tangent_modulus": 50.0}
EVERYWHERE = {"all": fm.Box((0, 0), (99, 99))}


def saved(name, folder, **laws):
    cell, fibers, period = CELLS[name]()
    fm.upscale_material(cell, replace(fibers, **laws), period=tuple(period)).save(folder / "material.fmm")
    return fm.load_material(folder / "material.fmm")


def both(name, counts, windows, laws, folder, **cuts):
    network, fibers = tiled(name, counts, **cuts)
    part = fm.Part(saved(name, folder, **laws), ENDS, size=sides(name, counts), windows=windows, **cuts)
    return fm.Problem(network, replace(fibers, **laws), ENDS), part


def pulled(distance, **more):
    return fm.LoadCase(prescribe={"right": {"ux": distance}}, **more)


def forces_at(curve, displacements):
    rising = slice(curve["displacement"].argmax() + 1)
    return np.interp(displacements, curve["displacement"][rising], curve["force"][rising])


@pytest.mark.parametrize(
    ("name", "laws"),
    [
        ("triangular", YIELD),
        ("triangular", {"tension_only": True}),
        ("triangular", {"youngs_modulus": None, "curve": [[0.001, 1], [0.01, 50]]}),
    ],
)
def test_a_part_that_is_all_window_follows_its_network(name, laws, tmp_path):
    case = pulled(0.04, history=[1, -0.5])
    whole, part = (fm.follow(p, case, nonlinear=False).curve for p in both(name, (8, 2), EVERYWHERE, laws, tmp_path))
    peak = whole["force"].max()
    for row in (np.argmax, np.argmin):
        found, expected = (curve["force_along"][row(curve["load_factor"])] for curve in (part, whole))
        assert found == pytest.approx(expected, abs=0.01 * peak)
    assert part["dissipated"][-1] == pytest.approx(whole["dissipated"][-1], rel=0.01)


@pytest.mark.parametrize(("name", "angle"), [("triangular", 30), ("truss", 0), ("hinged", 0)])
def test_below_yield_the_steps_give_the_linear_answer(name, angle, tmp_path):
    given = {"size": (30, 20), "angle": angle, "windows": {"middle": fm.Box((13, 8), (17, 12))}}
    case = pulled(1e-3, **{"swelling": 0.02, "gravity": (0, 1e-4, 1e-6)} if name == "triangular" else {})
    linear = fm.DirectSolver(fm.Part(saved(name, tmp_path), ENDS, **given)).solve(case)
    path = fm.follow(fm.Part(saved(name, tmp_path, **YIELD), ENDS, **given), case, nonlinear=False)
    assert path.result.reactions["right"] == pytest.approx(linear.reactions["right"], rel=1e-4, abs=1e-8)
    assert path.result.energy == pytest.approx(linear.energy, rel=1e-5)
    assert path.result.members["axial_stress"] == pytest.approx(linear.members["axial_stress"], rel=1e-3, abs=1e-6)


@pytest.mark.slow
def test_a_ligament_yields_in_its_window(tmp_path):
    width = sides("triangular", (60, 12))[1]
    notches = [(30.2, 0, 30.2, 0.4 * width), (30.2, width, 30.2, 0.6 * width)]
    problems = both("triangular", (60, 12), {"neck": fm.Box((25, 0), (35, 99))}, YIELD, tmp_path, notches=notches)
    whole, part = (fm.follow(problem, pulled(0.12), nonlinear=False).curve for problem in problems)
    assert whole["force"][-1] < 0.8 * whole["force"][1] / whole["load_factor"][1]
    assert forces_at(part, whole["displacement"]) == pytest.approx(whole["force"], rel=0.02)
    assert part["dissipated"][-1] == pytest.approx(whole["dissipated"][-1], rel=0.05)


@pytest.mark.slow
def test_bonds_soften_in_a_window(tmp_path):
    laws = {"strength": None, "bonds": fm.Bonds(normal_strength=0.01, shear_strength=0.01, toughness=2e-5)}
    problems = both("paper", (6, 2), {"neck": fm.Box((2.3, 0), (3.7, 2))}, laws, tmp_path, notches=[(3, 0, 3, 1.3)])
    whole, part = (fm.fracture(problem, pulled(1e-3), stop=0.9) for problem in problems)
    assert part.peak_force == pytest.approx(whole.peak_force, rel=0.05)


def test_yield_outside_the_windows_is_warned_of(tmp_path):
    material = saved("triangular", tmp_path, **YIELD)
    with pytest.warns(fm.FibermechWarning, match="no window fibers bear .* times their yield stress"):
        fm.DirectSolver(fm.Part(material, ENDS, size=(60, 30))).solve(pulled(1.0))
    part = fm.Part(material, ENDS, size=(60, 30), windows={"spot": fm.Box((28, 13), (32, 17))})
    with pytest.warns(fm.FibermechWarning, match="outside the windows fibers bear .* times their yield stress"):
        fm.follow(part, pulled(0.3), nonlinear=False)
    with pytest.raises(fm.InputError, match="linear, and cannot have the material's yield_stress"):
        fm.DirectSolver(part)


def test_whatever_leaves_out_a_parts_laws_says_so(tmp_path):
    part = fm.Part(saved("triangular", tmp_path, **YIELD), ENDS, size=(60, 30))
    with pytest.warns(fm.FibermechWarning, match="times their yield stress"):
        fm.follow(part, pulled(0.6), past_buckling=True)
    with pytest.warns(fm.FibermechWarning, match="vibration takes the first slope"):
        fm.modes(part, 1)
    with pytest.raises(fm.InputError, match="tension_only"):
        fm.buckle(fm.Part(saved("triangular", tmp_path, tension_only=True), ENDS, size=(60, 30)), pulled(-0.1))


@pytest.mark.slow
def test_the_commands_follow_and_break_a_window(tmp_path):
    saved("triangular", tmp_path, strength=3.0, **YIELD)
    study = tmp_path / "study.toml"
    study.write_text(
        '[part]\nmaterial = "material.fmm"\nsize = [40, 12]\nnotches = [[20.2, 0, 20.2, 8]]\n'
        "[windows.neck]\nbox = [[17, 6], [23, 12]]\n"
        '[supports.left]\nface = "xmin"\n[supports.right]\nface = "xmax"\n'
        "[cases.pull]\nprescribe.right = { ux = 0.08 }\n"
    )
    assert cli_json("run", study, "-o", tmp_path / "run")["cases"]["pull"]["dissipated"] > 0
    assert fm.read_network(tmp_path / "run" / "pull_neck.vtu").edge_data["plastic_strain"].max() > 0
    assert cli_json("fracture", study, "-o", tmp_path / "broken")["cases"]["pull"]["breaks"] > 0
