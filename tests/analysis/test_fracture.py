import json

import numpy as np
import pytest
import pyvista as pv
from helpers import (
    ENDS,
    HEATED,
    STRETCH,
    WIRE,
    cli,
    cli_json,
    imbalance,
    refusal,
    ribbons,
    small_paper,
    sparse_network,
    truss,
    wire,
)

import fibermech as fm
from fibermech.analysis.path.scaling import Scaling
from fibermech.solvers.base import unit_responses

pytestmark = pytest.mark.filterwarnings("ignore:.*(buckl|linear theory|cross-section|holds only|dropped)")


def bundle(count):
    ends = np.array([[[0, y], [1, y]] for y in np.linspace(0, 1, count)]).reshape(-1, 2)
    return fm.Network(ends, np.arange(2 * count).reshape(-1, 2))


def tiny_sheet():
    return fm.random_sheet(35, 0.4, seed=1)


def tiny_paper():
    return fm.paper(30, (1.0, 0.6), fiber_length=0.5, fiber_width=0.04, fiber_height=0.015, seed=2)


def afresh(problem, case, broken):
    """The network without these edges, solved from the start; and each of the problem's edges' usage then."""
    keep = ~np.isin(np.arange(len(problem.network.edges)), broken)
    left = problem.network.with_arrays(number=np.arange(len(keep))).with_edges(keep)
    grips = {"left": fm.Box((-1, -1), (1e-9, 9)), "right": fm.Box((problem.network.size[0] - 1e-9, -1), (9, 9))}
    damaged = fm.Problem(left, problem.material, grips)
    (result,), usage = unit_responses(fm.DirectSolver(damaged), [case]), np.zeros(len(keep))
    usage[damaged.network.edge_data["number"]] = damaged.structure.usage(result.members)
    return result, usage


@pytest.mark.parametrize("material", [fm.Spring, fm.Beam])
def test_a_bundle_has_daniels_peak(material):
    strengths = np.random.default_rng(0).weibull(3, 200)
    problem = fm.Problem(bundle(200), material(**WIRE, strength=strengths), ENDS)
    found = fm.fracture(problem, STRETCH, stop=0)
    daniels = (np.sort(strengths) * np.arange(200, 0, -1)).max() * np.pi * WIRE["radius"] ** 2
    assert found.peak_force == pytest.approx(daniels, rel=1e-9)
    assert np.array_equal(found.broken, np.argsort(strengths))
    assert found.summary()["ended"] == "the supports are parted"
    assert found.summary()["work_to_failure"] == pytest.approx(
        np.pi * WIRE["radius"] ** 2 * (strengths**2).sum() / 2000
    )


def test_strengths_are_weibulls_from_their_seed():
    def strengths(seed):
        return fm.Problem(
            bundle(20_000), fm.Spring(**WIRE, strength=3, weibull_modulus=2, seed=seed), ENDS
        ).structure.strengths.fiber

    assert np.mean(strengths(1) < 1.5) == pytest.approx(1 - np.exp(-0.25), abs=0.01)
    assert np.array_equal(strengths(1), strengths(1))
    assert not np.array_equal(strengths(1), strengths(2))


@pytest.mark.parametrize(
    ("network", "material", "case"),
    [
        (tiny_sheet, fm.Beam(**WIRE, strength=1), STRETCH),
        (tiny_sheet, fm.Beam(**WIRE, strength=1), fm.LoadCase(prescribe={"right": {"ux": 0.01, "uz": 0.05}})),
        (tiny_sheet, fm.Conduction(strength="1.01 + sin(900*x*y)"), HEATED),
        (
            tiny_paper,
            ribbons(strength=900, bonds=fm.Bonds(normal_strength=0.01, shear_strength="0.031 + 0.03*sin(900*x*y)")),
            STRETCH,
        ),
    ],
)
def test_the_sequence_and_the_energy_are_those_of_solving_afresh(network, material, case):
    problem = fm.Problem(network(), material, ENDS)
    found = fm.fracture(problem, case, stop=0.1)
    reach, released, energy = 0.0, 0.0, None
    for count in range(len(found.broken) + 1):
        result, usage = afresh(problem, case, found.broken[:count])
        released += reach**2 * (energy - result.energy) if count else 0
        is_parted = usage.max() * reach < 1e-6 and count > 0
        reach, energy = reach if is_parted else max(reach, 1 / usage.max()), result.energy
        assert count == len(found.broken) or usage[found.broken[count]] == pytest.approx(usage.max(), rel=1e-6)
    assert len(found.broken) >= 10
    assert found.summary()["work_to_failure"] == pytest.approx(released + energy * reach**2, rel=1e-5, abs=0)
    area = np.trapezoid(found.curve["force_along"], found.curve["displacement"])
    assert area == pytest.approx(released + energy * reach**2, rel=1e-5, abs=0)


@pytest.mark.parametrize("material", [fm.Spring(**WIRE, strength=1), fm.Beam(**WIRE, strength=1, hinges=3)])
@pytest.mark.parametrize("case", [STRETCH, fm.LoadCase(line_load={"fx": 1e-6})])
def test_mechanisms_and_loose_pieces_are_ordinary_events(material, case):
    found = fm.fracture(fm.Problem(truss(2, 150), material, ENDS), case)
    assert 0 <= found.curve["force"][-1] < 0.06 * found.peak_force
    assert (np.diff(found.curve["displacement"]) >= 0).all()


@pytest.mark.slow
def test_rounding_does_not_grow_over_thousands_of_updates():
    network = fm.lattice("square", 1 / 70)
    strengths = np.random.default_rng(0).random(len(network.edges)) ** 8 + 1e-12
    problem = fm.Problem(network.with_arrays(s=strengths), fm.Conduction(strength="s"), ENDS)
    found = fm.fracture(problem, HEATED, stop=0.5)
    assert len(found.broken) > 2000
    exact = afresh(problem, HEATED, found.broken)[0].reactions["right"]["heat"]
    assert found.curve["force"][-1] / found.curve["displacement"][-1] == pytest.approx(exact, rel=1e-7)


def test_a_notch_lowers_the_strength_and_starts_the_crack():
    sheet, material = fm.lattice("triangular", 0.04), fm.Beam(**WIRE, strength=1, weibull_modulus=20, planar=True)
    notched = fm.Problem(fm.cut(sheet, notches=[(0.51, 0, 0.51, 0.3)]), material, ENDS)
    found = fm.fracture(notched, STRETCH)
    assert found.peak_force < 0.8 * fm.fracture(fm.Problem(sheet, material, ENDS), STRETCH).peak_force
    assert (
        np.linalg.norm(notched.network.points[notched.network.edges[found.broken[0]]].mean(axis=0) - [0.51, 0.3, 0])
        < 0.06
    )


def test_strength_rises_with_the_bonds_and_levels_off_as_page_says():
    def tested(bond):
        found = fm.fracture(
            fm.Problem(tiny_paper(), ribbons(strength=900, bonds=fm.Bonds(shear_strength=bond)), ENDS),
            STRETCH,
            stop=0.4,
        )
        return found.peak_force, found.summary()["broken_fibers"]

    (weak, none), (double, _), (middle, _), (strong, many), (stronger, _) = map(tested, (1e-4, 2e-4, 0.1, 10, 100))
    assert (double / weak, stronger / strong) == pytest.approx((2, 1))
    assert none == 0 < many
    assert 0.6 < middle * (1 / strong + 1e-4 / (weak * 0.1)) < 1.7  # 1/T = 1/T_fibers + 1/T_bonds


@pytest.mark.parametrize("method", ["direct", "iterative"])
def test_batches_give_nearly_the_same_peak(method):
    problem = fm.Problem(small_paper(), ribbons(strength=2000, bonds=fm.Bonds(shear_strength=0.03)), ENDS)
    one, many = (
        fm.fracture(problem, STRETCH, stop=0.8),
        fm.fracture(problem, STRETCH, stop=0.8, batch=20, method=method),
    )
    assert many.peak_force == pytest.approx(one.peak_force, rel=0.06)


def test_an_interrupted_run_keeps_what_it_has_and_resumes(tmp_path, monkeypatch):
    tiny_sheet().write(tmp_path / "n.vtp")
    test = (
        "tensile",
        tmp_path / "n.vtp",
        "--to-failure",
        "--strength",
        1,
        "--radius",
        4e-3,
        "--density",
        1,
        "-o",
        tmp_path / "out",
    )
    step, steps = Scaling.advance, []

    def counted(*arguments):
        steps.append(1)
        if len(steps) == 8:
            raise KeyboardInterrupt
        step(*arguments)

    whole = cli_json(*test[:-2])["cases"]["tensile"]
    monkeypatch.setattr(Scaling, "advance", counted)
    cli(*test, status=130)
    assert json.loads((tmp_path / "out/summary.json").read_text())["cases"]["tensile"]["breaks"] == 7
    assert cli_json(*test)["cases"]["tensile"] == pytest.approx(whole)
    assert len(steps) == whole["breaks"] + 2
    assert whole["tensile_index"] == pytest.approx(whole["peak_force"] / whole["width"] / whole["grammage"])
    assert pv.read(tmp_path / "out/tensile.vtu")["break_order"].max() == whole["breaks"]
    names = {path.name for path in (tmp_path / "out").iterdir()}
    assert {"tensile_crack.pvd", "tensile_curve.csv", "tensile_curve.png"} <= names
    assert "tensile.partial" not in names


def test_a_study_with_no_strength_is_refused(study):
    assert "nothing has a strength" in refusal("fracture", study)


def test_a_cantilever_breaks_under_its_weight_and_a_rod_in_twist():
    rod, radius = fm.Beam(**WIRE, strength=10, density=1.0), WIRE["radius"]
    hung = fm.fracture(fm.Problem(wire(4), rod, {"left": fm.Face("xmin")}), fm.LoadCase(gravity=(0, 0, -1)))
    assert hung.peak_force / (10 * np.pi * radius**3 / 2) == pytest.approx(1)
    twisted = fm.fracture(fm.Problem(wire(4), rod, ENDS), fm.LoadCase(move={"right": {"rx": 1}}))
    assert twisted.peak_force / (10 / np.sqrt(3) * np.pi * radius**3 / 2) == pytest.approx(1)


@pytest.mark.parametrize("moves", [(-1, 1), (1, 1.1)])
def test_the_strain_is_that_between_two_grips_that_both_move(moves):
    case = fm.LoadCase(prescribe={name: {"ux": move} for name, move in zip(ENDS, moves, strict=True)})
    found = fm.fracture(fm.Problem(wire(2), fm.Beam(**WIRE, strength=10), ENDS), case)
    assert found.summary()["strain_at_peak"] == pytest.approx(0.01)


def test_the_stub_of_a_cantilever_on_springs_is_not_taken_for_its_strength():
    springs = fm.Face("xmin", stiffness=dict.fromkeys(("ux", "uy", "uz", "rx", "ry", "rz"), 1.0))
    problem = fm.Problem(wire(4), fm.Beam(**WIRE, strength=10), {"left": springs})
    found = fm.fracture(problem, fm.LoadCase(line_load={"fz": -1}))
    assert found.peak_force / (10 * np.pi * WIRE["radius"] ** 3 / 2) == pytest.approx(1)
    assert found.summary()["ended"] == "the supports are parted"


@pytest.mark.parametrize("method", ["direct", "iterative"])
@pytest.mark.parametrize("softness", [1e-3, 1e-6])
def test_broken_edges_carry_nothing_and_a_soft_fiber_still_joins_the_supports(method, softness):
    material = fm.Spring(
        youngs_modulus=np.array([1, 1, softness, softness]), radius=0.01, strength=np.array([1, 1, 2, 3])
    )
    fibers = fm.Network([[0, 0], [0.5, 0], [1, 0], [0, 1], [0.5, 1], [1, 1]], [[0, 1], [1, 2], [3, 4], [4, 5]])
    found = fm.fracture(fm.Problem(fibers, material, ENDS), STRETCH, method=method, batch=2, stop=0)
    assert found.peak_force == pytest.approx(2 * np.pi * 1e-4, rel=1e-4)


@pytest.mark.parametrize("nonlinear", [False, True])
def test_a_run_with_gravity_ends_when_the_supports_are_parted(nonlinear):
    problem = fm.Problem(sparse_network("flat", 0, 0.12), fm.Beam(**WIRE, strength=1, density=1), ENDS)
    case = fm.LoadCase(prescribe={"right": {"ux": 0.001}}, gravity=(0, -0.01, 0))
    found = fm.fracture(problem, case, stop=0, nonlinear=nonlinear, past_buckling=nonlinear)

    def is_joined(broken):
        network = problem.network
        pieces = fm.Network(network.points, np.delete(network.edges, broken, axis=0)).pieces
        return np.isin(*(pieces[support.nodes] for support in problem.supports.values())).any()

    assert is_joined(found.broken[:-1])
    assert not is_joined(found.broken)


def test_a_twist_has_a_peak_moment():
    found = fm.fracture(
        fm.Problem(bundle(2), fm.Spring(**WIRE, strength=10), ENDS), fm.LoadCase(move={"right": {"rz": 0.1}})
    )
    assert found.summary()["peak_moment"] == pytest.approx(10 * np.pi * WIRE["radius"] ** 2)


@pytest.mark.parametrize("options", [{}, {"method": "iterative"}, {"nonlinear": True}])
def test_a_drying_bundle_has_daniels_peak(options):
    strengths = np.random.default_rng(0).weibull(3, 12)
    halves = fm.Network(
        np.reshape([[[x, y] for x in (0, 0.5, 1)] for y in range(12)], (-1, 2)),
        [[3 * n + k, 3 * n + k + 1] for n in range(12) for k in (0, 1)],
    )
    material = fm.Beam(**WIRE, strength=np.repeat(strengths, 2) * np.tile([1, 2], 12), expansion=0.01, planar=True)
    found = fm.fracture(fm.Problem(halves, material, ENDS), fm.LoadCase(swelling=-1), stop=0.01, **options)
    daniels = (np.sort(strengths) * np.arange(12, 0, -1)).max() * np.pi * WIRE["radius"] ** 2
    assert found.peak_force == pytest.approx(daniels, rel=2e-3 if "nonlinear" in options else 1e-5)
    assert np.array_equal(found.broken, 2 * np.argsort(strengths))
    assert found.curve["released"][-1] == pytest.approx(
        np.pi * WIRE["radius"] ** 2 * (strengths**2).sum() / 2000, rel=3e-3
    )


def test_a_swelling_sheet_breaks_as_solving_afresh_says():
    problem = fm.Problem(tiny_paper(), ribbons(strength=900, expansion=0.001, transverse_expansion=0.02), ENDS)
    case = fm.LoadCase(prescribe={"right": {"ux": 0.001}}, swelling=-1)
    found = fm.fracture(problem, case)
    assert found.curve["load_factor"][1] == pytest.approx(1 / afresh(problem, case, [])[1].max())
    assert found.curve["released"][-1] > 0


@pytest.mark.parametrize(
    ("network", "material"),
    [
        (lambda: sparse_network("flat", 1, 0.15), fm.Beam(**WIRE, strength=1e-3, weibull_modulus=5, planar=True)),
        (tiny_paper, ribbons(strength=0.09, bonds=fm.Bonds(shear_strength="3e-6 + 2e-6*sin(900*x*y)"))),
    ],
)
def test_a_weak_network_breaks_with_large_displacements_as_with_small(network, material):
    problem = fm.Problem(network(), material, ENDS)
    small, large = (fm.fracture(problem, STRETCH, stop=0.5, nonlinear=flag) for flag in (False, True))
    assert np.array_equal(small.broken, large.broken[: len(small.broken)])
    assert large.peak_force == pytest.approx(small.peak_force, rel=3e-3)
    assert imbalance(large.curve) < 2e-3


def test_slack_fibers_break_in_turn_as_they_come_taut():
    kinks = [0.1, 0.2, 0.3]
    points = [[x, y + kink * (x == 0.5)] for y, kink in enumerate(kinks) for x in (0, 0.5, 1)]
    chains = fm.Network(points, [[3 * n + k, 3 * n + k + 1] for n in range(3) for k in (0, 1)])
    problem = fm.Problem(chains, fm.Spring(**WIRE, strength=np.tile([10, 11], 3)), ENDS)
    found = fm.fracture(problem, STRETCH, stop=0, nonlinear=True)
    breaks = np.flatnonzero(np.diff(found.curve["breaks"]))
    assert found.curve["displacement"][breaks] == pytest.approx(1.01 * np.hypot(1, 2 * np.array(kinks)) - 1, rel=1e-3)
    assert found.summary()["ended"] == "the supports are parted"
    assert imbalance(found.curve) < 0.01


@pytest.mark.parametrize("batch", [1, 5])
def test_a_network_that_aligns_before_it_breaks_keeps_its_energy_in_balance(batch):
    problem = fm.Problem(sparse_network("flat", 2, 0.15), fm.Beam(**WIRE, strength=200, planar=True), ENDS)
    found = fm.fracture(problem, STRETCH, nonlinear=True, past_buckling=True, batch=batch)
    assert found.at_peak().edge_data["peak_stress"].max() > 0.998 * 200
    assert imbalance(found.curve) < 0.01


def test_a_history_unloads_a_damaged_bundle_towards_the_origin():
    problem = fm.Problem(bundle(4), fm.Spring(**WIRE, strength=np.array([4, 8, 12, 16])), ENDS)
    found = fm.fracture(problem, fm.LoadCase(prescribe={"right": {"ux": 0.01}}, history=[1, 0, 0.5]))
    assert found.broken.tolist() == [0, 1]
    assert found.curve["force"][-1] == pytest.approx(2 * 5 * np.pi * WIRE["radius"] ** 2)
    assert imbalance(found.curve) < 1e-9


def test_a_pushed_sheet_is_warned_of_and_has_no_tensile_index():
    problem = fm.Problem(fm.lattice("triangular", 0.1), fm.Beam(**WIRE, strength=0.5, density=1), ENDS)
    with pytest.warns(fm.FibermechWarning, match="buckles before it reaches its peak"):
        found = fm.fracture(problem, fm.LoadCase(prescribe={"right": {"ux": -0.01}}), stop=0.9).summary()
    assert "tensile_index" not in found
    assert found["compression_index"] == pytest.approx(found["strength_per_width"] / found["grammage"])


def test_a_deflection_beyond_linear_theory_is_warned_of():
    problem = fm.Problem(wire(4), fm.Beam(**WIRE, strength=100), {"left": fm.Face("xmin")})
    with pytest.warns(fm.FibermechWarning, match="beyond linear theory"):
        fm.fracture(problem, fm.LoadCase(line_load={"fz": -1}))
