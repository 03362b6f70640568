"""A light model, the pieces that a build is cut into, and what a change redoes."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import ENDS, STRETCH, WIRE, cli, cli_json, dense_sheet, ribbons
from scipy.io import mmread

import fibermech as fm
from fibermech.lod.build import correctors

pytestmark = pytest.mark.filterwarnings("ignore::fibermech.FibermechWarning")
PULL = {"prescribe": {"right": {"ux": 1e-4}}}
BENT = fm.LoadCase(move={"right": {"ux": 1e-5, "uz": 1e-4, "ry": 1e-4}}, line_load={"fz": 1e-4}, pressure=1e-5)
PLACES = {"regions": {"spot": fm.Box((0.3, 0.3), (0.5, 0.5))}, "probes": {"middle": (0.45, 0.5)}}
SETTINGS = {"cells": 6, "layers": 1, "block": 1, "workers": 1, "compress": False, "check": False}


def flat():
    return fm.random_sheet(90, 0.25, seed=3)


def paper():
    return fm.paper(30, 1.2, fiber_length=0.6, fiber_width=0.04, fiber_height=0.015, seed=1)


def crossing_wires(count=30):
    """With a bond of no length at each crossing."""
    places = np.indices((count, count)).reshape(2, -1).T / (count - 1)
    lower = np.arange(count**2).reshape(count, count)
    upper = lower + count**2
    pairs = [(lower[:-1], lower[1:]), (upper[:, :-1], upper[:, 1:]), (lower, upper)]
    edges = np.vstack([np.column_stack([a.ravel(), b.ravel()]) for a, b in pairs])
    return fm.Network(np.vstack([places, places]), edges, {}, {"bond": np.arange(len(edges)) >= len(edges) - count**2})


class Steel(fm.Beam):
    pass


def springy():
    return {"left": fm.Face("xmin"), "right": fm.Face("xmax", stiffness={"ux": 1e3, "uy": 1e3, "uz": 1e3})}


PROBLEMS = {
    "beam": lambda: (flat(), fm.Beam(**WIRE, density=1.0), ENDS, replace(BENT, gravity=(0, 0, -1e3))),
    "fiber": lambda: (flat(), fm.Fiber(**WIRE, planar=True), ENDS, fm.LoadCase(**PULL, force={"spot": {"fy": 1}})),
    "conduction": lambda: (flat(), fm.Conduction(conductivity="1 + x"), ENDS, fm.LoadCase(line_load={"heat": 1})),
    "swelling": lambda: (
        flat(),
        fm.Beam(**WIRE, planar=True, expansion="1e-3*y"),
        ENDS,
        fm.LoadCase(**PULL, swelling=1),
    ),
    "springs": lambda: (flat(), fm.Beam(**WIRE), springy(), fm.LoadCase(**PULL, pressure=1e-5)),
    "paper": lambda: (paper(), ribbons(), ENDS, BENT),
    "wet paper": lambda: (paper(), ribbons(expansion=1e-3), ENDS, fm.LoadCase(swelling=1)),
    "crossing wires": lambda: (crossing_wires(), fm.Beam(**WIRE, bonds=fm.Bonds()), ENDS, BENT),
    "hinges": lambda: (fm.lattice("triangular", 0.03), fm.Beam(**WIRE, planar=True, hinges=3), ENDS, STRETCH),
    "truss": lambda: (fm.lattice("triangular", 0.03), fm.Spring(**WIRE, planar=True), ENDS, STRETCH),
}


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    monkeypatch.setattr("fibermech.lod.build.patches._TILE_DOFS", 600)


def numbers(result):
    """Each kind of number in a summary, as an array."""
    named = (result.reactions, result.probes)
    tables = (np.array([list(row.values()) for row in table.values()]) for table in named)
    return np.array(result.energy), *tables


def assert_same(found, expected, error=1e-7):
    for ours, theirs in zip(numbers(found), numbers(expected), strict=True):
        assert np.abs(ours - theirs).max() <= error * np.abs(theirs).max()


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name not in ("fiber", "paper"))) for name in PROBLEMS]
)
def test_a_light_model_has_the_summary_and_the_estimate_of_a_full_one(name, tmp_path, monkeypatch):
    *given, case = PROBLEMS[name]()
    problem = fm.Problem(*given, **PLACES)
    settings = SETTINGS | {"layers": 2, "block": 2} if name in ("beam", "paper") else SETTINGS
    fm.upscale(problem, fields=False, **settings).save(tmp_path / "light.fmm")
    light = fm.load_model(tmp_path / "light.fmm")
    monkeypatch.setattr("fibermech.lod.build.preparation.can_be_cut", lambda _: False)
    full = fm.upscale(problem, **settings)
    assert light.coarse_dofs == full.coarse_dofs
    assert_same(light.solve(case), full.solve(case))
    assert light.solve(case).error_estimate == pytest.approx(full.solve(case).error_estimate, rel=0.15)


@pytest.mark.parametrize("settings", [{"load_correctors": False}, {"cells": 3, "layers": 3}])
@pytest.mark.slow
def test_so_it_has_with_plain_loads_and_with_one_patch(settings):
    problem, settings = fm.Problem(flat(), fm.Beam(**WIRE), ENDS, **PLACES), SETTINGS | settings
    assert_same(*(fm.upscale(problem, fields=fields, **settings).solve(BENT) for fields in (False, True)))


def test_a_light_solid_keeps_its_accuracy(monkeypatch):
    monkeypatch.setattr("fibermech.lod.space.settings._QUICK", 0)
    monkeypatch.setattr("fibermech.lod.space.settings._WORTH", 0)
    problem = fm.Problem(
        fm.voronoi(150, seed=1), fm.Beam(**WIRE, expansion=1e-3), ENDS, probes={"middle": (0.5, 0.5, 0.5)}
    )
    light, full = (fm.upscale(problem, fields=fields, workers=1) for fields in (False, True))
    assert light.describe()["iterated"]
    assert_same(light.solve(STRETCH), full.solve(STRETCH))
    swollen = fm.LoadCase(swelling=1)
    assert light.solve(swollen).energy == pytest.approx(fm.DirectSolver(problem).solve(swollen).energy, rel=0.2, abs=0)


@pytest.mark.slow
def test_a_light_model_is_exported_with_its_widened_patches(tmp_path, monkeypatch):
    monkeypatch.setattr("fibermech.lod.space.settings._SMALL_BASIS", 0)
    network = fm.lattice("square", 1 / 96)
    x, y, _ = network.points[network.edges].mean(axis=1).T
    seam = fm.Conduction(conductivity=np.where((abs(x - 0.2) < 0.1) & (abs(y - 0.25) < 1e-6), 1e4, 1.0))
    problem = fm.Problem(network, seam, ENDS)
    accuracy = fm.upscale(problem, cells=24, layers=2).describe()["accuracy"] / 2
    for fields in (True, False):
        fm.upscale(problem, cells=24, accuracy=accuracy, fields=fields).save(tmp_path / "m.fmm")
        assert fm.load_model(tmp_path / "m.fmm").describe()["widened_patches"]
        fm.export(fm.load_model(tmp_path / "m.fmm"), tmp_path / str(fields))
    full, light = (mmread(tmp_path / name / "stiffness.mtx") for name in ("True", "False"))
    assert abs(full - light).max() < 1e-9 * abs(full).max()


def test_a_light_model_turns_to_its_network_for_all_else():
    problem = fm.Problem(flat(), fm.Beam(**WIRE, planar=True), ENDS, **PLACES)
    model, direct = fm.upscale(problem, fields=False, **SETTINGS), fm.DirectSolver(problem)
    wavy = fm.LoadCase(line_load={"fy": "sin(20*x)"})
    rough, stored = model.solve_many([wavy, STRETCH])
    assert_same(rough, direct.solve(wavy), 1e-5)
    assert_same(model.solve(STRETCH, tolerance=1e-6), direct.solve(STRETCH), 1e-5)
    assert stored.displacement == pytest.approx(direct.solve(STRETCH).displacement, abs=1e-7)
    excess = stored.energy / direct.solve(STRETCH).energy - 1
    assert stored.error_estimate == pytest.approx(np.sqrt(excess), rel=0.2)


@pytest.mark.slow
def test_the_commands_take_a_light_model(study, tmp_path):
    light, full = tmp_path / "light.fmm", tmp_path / "full.fmm"
    assert cli_json("build", study, "-o", light, "--no-fields")["fields"] is False
    assert cli_json("build", study, "-o", full)["file_bytes"] > 2 * light.stat().st_size
    summaries = [cli_json("solve", model, study, "--no-fields")["cases"] for model in (light, full)]
    for name, case in summaries[0].items():
        assert case["energy"] == pytest.approx(summaries[1][name]["energy"], rel=1e-7)
    assert (
        "solved on its network: by the direct solver, in about"
        in cli("solve", light, study, "-o", tmp_path / "out").stderr
    )
    assert len(list((tmp_path / "out").glob("*.vtu"))) == len(summaries[0])
    assert cli_json("run", study, "--no-fields")["fields"] is False
    for model in (light, full):
        cli("export", model, "-o", model.with_suffix(""))
    assert (tmp_path / "light" / "numbering.csv").read_text() == (tmp_path / "full" / "numbering.csv").read_text()


@pytest.mark.slow
def test_a_users_own_class_of_material_is_built():
    models = (fm.upscale(fm.Problem(flat(), kind(**WIRE), ENDS, **PLACES), **SETTINGS) for kind in (Steel, fm.Beam))
    assert_same(*(model.solve(BENT) for model in models))


def weakened(network):
    middles = network.points[network.edges].mean(axis=1)
    return network.with_arrays(modulus=np.where(np.linalg.norm(middles[:, :2] - 0.1, axis=1) < 0.03, 0.1, 1.0))


CHANGES = {
    "notch": lambda network: (fm.cut(network, notches=[(0.1, 0, 0.1, 0.08)]), ENDS),
    "support": lambda network: (network, ENDS | {"pin": fm.Box((0.08, 0.08), (0.12, 0.12))}),
    "weak fibers": lambda network: (weakened(network), ENDS),
}


@pytest.mark.slow
@pytest.mark.parametrize("fields", [False, True])
@pytest.mark.parametrize("change", CHANGES)
def test_a_change_solves_only_the_patches_that_reach_it(change, fields, tmp_path, monkeypatch):
    network = dense_sheet()
    network = network.with_arrays(modulus=np.ones(len(network.edges)))
    material = fm.Beam(youngs_modulus="modulus", radius=2e-3, planar=True)
    settings = SETTINGS | {"cells": 10, "fields": fields, "compress": True}
    fm.upscale(fm.Problem(network, material, ENDS), workspace=tmp_path, **settings)
    changed, supports = CHANGES[change](network)
    problem = fm.Problem(changed, material, supports)
    expected = fm.upscale(problem, **settings).solve(STRETCH)

    solved, solve_patch = [], correctors.solve_patch
    monkeypatch.setattr(correctors, "solve_patch", lambda *records: solved.append(1) or solve_patch(*records))
    found = fm.upscale(problem, workspace=tmp_path, **settings).solve(STRETCH)
    assert 0 < len(solved) <= 25
    assert found.summary(fields=False) == expected.summary(fields=False)


def test_the_command_keeps_its_work_where_it_is_told(study, tmp_path):
    arguments = ("build", study, "-o", tmp_path / "m.fmm", "--workspace", tmp_path / "kept")
    assert "resuming" not in cli(*arguments).stderr
    assert "resuming" in cli(*arguments).stderr
