"""Smaller versions of the article's experiments, and how well the model knows its own error."""

from functools import partial
from itertools import pairwise

import numpy as np
import pytest
from helpers import ENDS, HEATED, SOURCE, STRETCH, WEIGHT, WIRE, dense_sheet, energy_error, small_sheet

import fibermech as fm

plainly = partial(fm.converge, load_correctors=False, workers=1)
PLAIN = {"block": 1, "load_correctors": False, "workers": 1}


@pytest.fixture(scope="module")
def heat():
    sheet = fm.random_sheet(300, 0.07)
    conductivity = np.random.default_rng(0).uniform(0.1, 1, len(sheet.edges))
    return fm.Problem(sheet, fm.Conduction(conductivity=conductivity), {"border": fm.Face("all")})


@pytest.mark.slow
def test_heat_converges_at_the_papers_rates_while_plain_elements_stall(heat):
    plain, lod = plainly(heat, SOURCE, cells=[4, 8, 16], layers=[0, 2])["cases"][""]["rates"]
    assert lod["energy"] == pytest.approx(1, abs=0.15)
    assert lod["mass"] == pytest.approx(2, abs=0.25)
    assert plain["energy"] < 0.2


@pytest.mark.slow
def test_load_correctors_remove_the_first_order_error(heat):
    reference = fm.DirectSolver(heat).solve(SOURCE)
    plain, better = (
        fm.upscale(heat, cells=8, layers=3, block=1, load_correctors=on, check=False) for on in (False, True)
    )
    assert better.coarse_dofs == plain.coarse_dofs
    assert energy_error(better.solve(SOURCE), reference) < energy_error(plain.solve(SOURCE), reference) / 20


@pytest.mark.slow
def test_the_error_in_tension_falls_threefold_with_each_layer():
    problem = fm.Problem(dense_sheet(), fm.Fiber(**WIRE, planar=True), ENDS)
    runs = plainly(problem, STRETCH, cells=[10], layers=[1, 2, 3])["cases"][""]["runs"]
    assert all(after["energy_error"] < before["energy_error"] / 3 for before, after in pairwise(runs))


@pytest.mark.filterwarnings("ignore:the fiber model")
@pytest.mark.slow
def test_the_lateral_case_meets_the_papers_accuracy_with_three_layers():
    problem = fm.Problem(dense_sheet(), fm.Fiber(youngs_modulus=210e9, radius=5e-3), ENDS)
    case = fm.LoadCase(prescribe={"right": {"ux": 0.5}}, line_load={"fz": -1e5})
    (run,) = plainly(problem, case, cells=[10], layers=[3])["cases"][""]["runs"]
    assert run["energy_error"] < 0.01
    assert run["mass_error"] < 0.001
    assert run["energy_error"] < run["out_of_plane_energy_error"]


@pytest.mark.filterwarnings("ignore::fibermech.FibermechWarning")
@pytest.mark.parametrize("layers", [1, 2, 3])
@pytest.mark.parametrize("network", [small_sheet(), fm.voronoi(500, (1, 1))], ids=["dense", "bending"])
def test_the_estimate_is_within_a_factor_of_two(network, layers):
    problem = fm.Problem(network, fm.Beam(youngs_modulus=1.0, radius=1e-3), ENDS)
    model, solver = fm.upscale(problem, cells=7, layers=layers, block=1, check=False), fm.DirectSolver(problem)
    for case in (STRETCH, WEIGHT):
        result = model.solve(case)
        assert 0.5 < result.error_estimate / energy_error(result, solver.solve(case)) < 2


@pytest.mark.parametrize("threads_pay", [0, 10**9])
def test_data_outside_the_coarse_space_is_corrected_on_the_patches_that_it_reaches(threads_pay, monkeypatch):
    monkeypatch.setattr("fibermech.lod.space.basis._THREADS_PAY", threads_pay)
    problem = fm.Problem(small_sheet(), fm.Conduction(), ENDS)
    model, solver = fm.upscale(problem, cells=8, layers=2, block=1, check=False), fm.DirectSolver(problem)
    cases = [fm.LoadCase(prescribe={"right": {"temperature": formula}}) for formula in ("y^2", "sin(40*y)")]
    cases.append(fm.LoadCase(line_load={"heat": "exp(-200*((x - 0.3)^2 + (y - 0.6)^2))"}))
    for case in cases:
        result, reference = model.solve(case), solver.solve(case)
        assert energy_error(result, reference) < 0.03
        assert result.energy == pytest.approx(result.members["energy"].sum())


def test_a_field_with_no_energy_has_no_energy_error():
    problem = fm.Problem(small_sheet(), fm.Conduction(), ENDS)
    case = fm.LoadCase(prescribe={name: {"temperature": 293.0} for name in ENDS})
    result = fm.upscale(problem, cells=5, layers=1, check=False).solve(case)
    assert fm.relative_errors(result, fm.DirectSolver(problem).solve(case))["energy_error"] == 0


def test_a_large_error_is_warned_of_with_its_remedy():
    model = fm.upscale(fm.Problem(small_sheet(), fm.Beam(**WIRE), ENDS), cells=10, layers=1, block=1, check=False)
    with pytest.warns(fm.FibermechWarning, match="estimated error .* more layers"):
        assert model.solve(STRETCH).error_estimate > 0.1


@pytest.mark.parametrize("accuracy", [0.05, 0.002])
@pytest.mark.parametrize("cells", [None, 12])
@pytest.mark.slow
def test_chosen_settings_meet_the_accuracy(accuracy, cells, monkeypatch):
    monkeypatch.setattr("fibermech.lod.space.settings._SMALL_BASIS", 0)
    monkeypatch.setattr("fibermech.lod.space.settings._QUICK", 0)
    monkeypatch.setattr("fibermech.lod.space.settings._WORTH", 0)
    monkeypatch.setattr("fibermech.lod.space.settings._NODES_A_CELL", {2: 20})
    problem = fm.Problem(fm.voronoi(1200, (1, 1)), fm.Beam(youngs_modulus=1.0, radius=1e-3, planar=True), ENDS)
    model = fm.upscale(problem, cells=cells, accuracy=accuracy)
    assert model.describe()["accuracy"] <= accuracy
    assert energy_error(model.solve(STRETCH), fm.DirectSolver(problem).solve(STRETCH)) < 1.1 * accuracy


def test_an_accuracy_that_the_given_layers_miss_is_an_error():
    with pytest.raises(fm.AccuracyError, match="Leave layers out"):
        fm.upscale(fm.Problem(small_sheet(), fm.Conduction(), ENDS), cells=8, layers=1, accuracy=1e-4)


@pytest.mark.parametrize(
    ("material", "case", "most"), [(fm.Conduction(), HEATED, 30), (fm.Beam(**WIRE, planar=True), STRETCH, 60)]
)
@pytest.mark.slow
def test_refinement_reaches_its_tolerance_in_steps_that_do_not_grow_with_the_sheet(material, case, most):
    steps = []
    for size in (1, 2):
        problem = fm.Problem(fm.random_sheet(100, 0.2, size), material, ENDS)
        result = fm.upscale(problem, cells=7 * size, layers=2, block=1, check=False, workers=1).solve(
            case, tolerance=1e-8
        )
        assert energy_error(result, fm.DirectSolver(problem).solve(case)) < 1e-8
        steps.append(result.iterations)
    assert 3 < steps[1] <= min(most, steps[0] + 3)


@pytest.mark.parametrize("solver", [fm.upscale, fm.DirectSolver])
def test_a_tolerance_below_rounding_is_an_error_that_says_what_was_reached(solver):
    with pytest.raises(fm.AccuracyError, match=r"stopped falling at .* Rounding") as caught:
        solver(fm.Problem(small_sheet(), fm.Beam(**WIRE, planar=True), ENDS)).solve(STRETCH, tolerance=1e-18)
    assert 1e-18 < caught.value.reached < 1e-10


def test_the_first_failure_comes_from_a_refined_field():
    problem = fm.Problem(small_sheet(), fm.Beam(**WIRE, strength=50.0, planar=True), ENDS)
    stress = fm.DirectSolver(problem).solve(STRETCH).members["peak_stress"]
    result = fm.upscale(problem, cells=8, layers=1, block=1, check=False).solve(STRETCH)
    assert result.members["peak_stress"].max() != pytest.approx(stress.max(), rel=5e-3)
    assert result.first_failure()["load_factor"] == pytest.approx(50 / stress.max(), rel=1e-3)
    assert result.first_failure()["edge"] == stress.argmax()


def test_a_large_batch_gives_the_direct_solvers_numbers(monkeypatch):
    monkeypatch.setattr("fibermech.lod.space.basis._THREADS_PAY", 0)
    problem = fm.Problem(small_sheet(), fm.Beam(**WIRE), ENDS, probes={"p": (0.3, 0.3)})
    values = np.random.default_rng(0).standard_normal((250, 3))
    cases = [fm.LoadCase(prescribe={"right": {"ux": a, "uz": b}}, line_load={"fy": c / 100}) for a, b, c in values]
    references = fm.DirectSolver(problem).solve_many(cases[::83])
    for result, reference in zip(fm.upscale(problem).solve_many(cases)[::83], references, strict=True):
        assert result.energy == pytest.approx(reference.energy)
        assert result.reactions["left"] == pytest.approx(reference.reactions["left"])
        assert result.probes["p"] == pytest.approx(reference.probes["p"])
        assert energy_error(result, reference) < 1e-9


def test_a_load_field_is_the_multilinear_load_that_it_describes():
    model = fm.upscale(fm.Problem(small_sheet(), fm.Conduction(), ENDS), cells=4, load_cells=4)
    case = fm.LoadCase(line_load={"heat": model.load_field(np.random.default_rng(0).random(25))})
    assert energy_error(model.solve(case), fm.DirectSolver(model.problem).solve(case)) < 1e-9
