import logging

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import (
    ENDS,
    HEATED,
    STRETCH,
    WEIGHT,
    WIRE,
    cli,
    cli_json,
    dense_sheet,
    energy_error,
    ribbons,
    small_paper,
    small_sheet,
    truss,
)

import fibermech as fm
from fibermech.solvers import ordering
from fibermech.solvers.blocks import BlockMatrix
from fibermech.solvers.cost import Body
from fibermech.solvers.supernodal.factor import Factor, scale_of


@pytest.fixture
def small_boxes(monkeypatch):
    monkeypatch.setattr("fibermech.solvers.two_level._BOX", {1: 500, 2: 1000, 3: 600})
    monkeypatch.setattr("fibermech.solvers.two_level._NODES_A_CELL", {1: 50, 2: 60, 3: 60})


def contrast(network):
    return np.where(np.random.default_rng(0).random(len(network.edges)) < 0.3, 1e4, 1.0)


PROBLEMS = {
    "sheet": lambda: (small_sheet(), fm.Beam(**WIRE), [STRETCH, WEIGHT]),
    "paper": lambda: (small_paper(), ribbons(), [STRETCH, WEIGHT, fm.LoadCase(move={"right": {"rx": 0.01}})]),
    "soft bonds": lambda: (
        small_paper(),
        ribbons(bonds=fm.Bonds(normal_stiffness=0.1, shear_stiffness=0.03)),
        [STRETCH],
    ),
    "hole": lambda: (fm.cut(small_sheet(), holes=[(0.5, 0.5, 0.3)]), fm.Beam(**WIRE), [STRETCH, WEIGHT]),
    "contrast": lambda: (small_sheet(), fm.Beam(youngs_modulus=contrast(small_sheet()), radius=4e-3), [STRETCH]),
    "hinges": lambda: (truss(3), fm.Beam(**WIRE, hinges=3), [STRETCH, WEIGHT]),
    "springs": lambda: (truss(3), fm.Spring(**WIRE), [STRETCH]),
    "fiber": lambda: (small_sheet(), fm.Fiber(**WIRE, planar=True), [STRETCH]),
    "heat": lambda: (dense_sheet(), fm.Conduction(), [HEATED]),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_iterative_solver_meets_its_tolerance(name, small_boxes):
    network, material, cases = PROBLEMS[name]()
    problem = fm.Problem(network, material, ENDS)
    results = fm.IterativeSolver(problem).solve_many(cases, tolerance=1e-4)
    for result, exact in zip(results, fm.DirectSolver(problem).solve_many(cases), strict=True):
        assert energy_error(result, exact) < 1e-4
        assert result.error_estimate < 1e-4
        assert result.energy == pytest.approx(exact.energy, rel=1e-4)


def test_its_steps_do_not_grow_with_the_sheet(small_boxes):
    sheets = (fm.Problem(fm.random_sheet(70, 0.25, size), fm.Beam(**WIRE, planar=True), ENDS) for size in (1.5, 4))
    few, many = (fm.IterativeSolver(problem).solve(STRETCH).iterations for problem in sheets)
    assert 5 < many <= 1.3 * few


@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_single_precision_does_not_limit_the_units(scale):
    problem = fm.Problem(small_sheet(), fm.Conduction(), ENDS)
    result = fm.IterativeSolver(problem).solve(fm.LoadCase(prescribe={"right": {"temperature": scale}}))
    assert result.energy / scale**2 == pytest.approx(fm.DirectSolver(problem).solve(HEATED).energy)


@pytest.mark.parametrize("material", [fm.Spring(**WIRE, planar=True), fm.Beam(**WIRE, hinges=3, planar=True)])
@pytest.mark.parametrize("kind", ["square", "triangular"])
def test_a_mechanism_is_found_with_no_factorization(material, kind, small_boxes, monkeypatch):
    monkeypatch.setattr("fibermech.solvers.mechanisms.factorized", None)
    problem = fm.Problem(fm.lattice(kind, 0.025), material, {"left": fm.Face("xmin")})
    if kind == "triangular":
        assert fm.IterativeSolver(problem).solve(fm.LoadCase(line_load={"fy": 1e-6})).energy > 0
    else:
        with pytest.raises(fm.MechanismError, match="uy"):
            fm.IterativeSolver(problem)


def test_an_iteration_that_cannot_converge_says_so():
    with pytest.raises(fm.AccuracyError, match="not reached"):
        fm.IterativeSolver(fm.Problem(small_sheet(), fm.Beam(**WIRE), ENDS)).solve(WEIGHT, tolerance=1e-17)


@pytest.mark.parametrize("threads_pay", [0, np.inf])
def test_the_supernodal_factor_solves_as_superlu_does(threads_pay, monkeypatch):
    monkeypatch.setattr("fibermech.solvers.supernodal.factor._THREADS_PAY", threads_pay)
    (system,) = fm.Problem(truss(3), fm.Beam(**WIRE), ENDS).subsystems
    matrix, loads = BlockMatrix.of_rows(system.rows, 6), np.random.default_rng(0).random((system.size, 3))
    factor = Factor(matrix, ordering.best_sparsity(matrix.graph, 6), scale_of(matrix, system.fixed))
    free = system.rows[:, system.free]
    expected = sp.linalg.spsolve((free.T @ free).tocsc(), loads[system.free])
    assert np.abs(factor(loads)[system.free] - expected).max() < 1e-9 * np.abs(expected).max()
    assert not factor(loads[:, :1])[system.fixed].any()


@pytest.mark.parametrize("count", [1, 2, 4, 13])
@pytest.mark.parametrize("material", [fm.Beam(**WIRE), fm.Spring(**WIRE), fm.Conduction()])
def test_a_block_matrix_multiplies_as_its_rows_do(material, count):
    (system,) = fm.Problem(truss(3), material, ENDS).subsystems
    fields = np.random.default_rng(0).standard_normal((system.size, count))
    expected = system.rows.T @ (system.rows @ fields)
    found = BlockMatrix.of_rows(system.rows, len(system.components)) @ fields
    assert np.abs(found - expected).max() < 1e-13 * np.abs(expected).max()


def test_a_solid_is_dissected_and_its_work_is_predicted(monkeypatch):
    pytest.importorskip("pymetis")
    network = fm.lattice("cubic", 0.05)
    graph = BlockMatrix.of_rows(fm.Problem(network, fm.Conduction(), ENDS).subsystems[0].rows, 1).graph
    best = ordering.best_sparsity(graph, 6)
    assert 0.4 < Body.of(network, 6).dissected()[1] / best.entries < 2.5
    monkeypatch.setattr(ordering, "can_dissect", lambda: False)
    assert ordering.best_sparsity(graph, 6).operations > 1.3 * best.operations


def test_auto_says_which_method_it_chose(study):
    ran = cli("run", study, "--method", "auto", "--json")
    assert "using --method direct" in ran.stderr
    found = cli_json("run", study, "--method", "iterative")
    assert found["method"] == "iterative"
    assert found["cases"]["sag"]["energy"] == pytest.approx(
        cli_json("run", study, "--method", "auto")["cases"]["sag"]["energy"]
    )


def test_what_cannot_fit_is_refused_at_once(monkeypatch):
    problem = fm.Problem(small_paper(), ribbons(), ENDS)
    monkeypatch.setattr("fibermech.solvers.cost.usable_memory", lambda: 1e6)
    for make in (fm.DirectSolver, fm.IterativeSolver, fm.upscale):
        with pytest.raises(fm.InputError, match="GB of memory"):
            make(problem)


def test_long_work_is_announced_with_a_quicker_method(monkeypatch, caplog):
    from fibermech.analysis.methods import Method

    monkeypatch.setattr("fibermech.solvers.cost.LONG", 0)
    with caplog.at_level(logging.INFO, "fibermech"):
        Method("direct").chosen(fm.Problem(fm.lattice("cubic", 1 / 45), fm.Beam(**WIRE), ENDS))
    assert "GB of memory" in caplog.text
    assert "--method iterative would take" in caplog.text
