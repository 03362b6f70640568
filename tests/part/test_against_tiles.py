"""A part against its cell, tiled and solved whole."""

import numpy as np
import pytest
from cells import PULL, ROOT_ONLY, both, solved
from helpers import ENDS
from scipy.spatial import KDTree

import fibermech as fm

pytestmark = pytest.mark.filterwarnings("ignore::fibermech.FibermechWarning")
FOAM = pytest.param("foam", marks=pytest.mark.slow)


@pytest.mark.parametrize("name", ["paper", "flat", "triangular", "cubic", FOAM])
def test_the_force_in_tension_is_within_a_percent_and_is_estimated(name):
    whole, part = solved(both(name, (10, 4), ENDS), PULL)
    error = abs(part.reactions["right"]["fx"] / whole.reactions["right"]["fx"] - 1)
    assert error < 0.01
    assert error / 2 - 1e-9 < part.error_estimate < 0.01


def test_a_conductor_carries_the_same_heat():
    whole, part = solved(both("conductor", (6, 4), ENDS), fm.LoadCase(prescribe={"right": {"temperature": 1}}))
    assert part.reactions["right"]["heat"] == pytest.approx(whole.reactions["right"]["heat"], rel=0.01)


@pytest.mark.parametrize("name", ["paper", "flat", "triangular", FOAM])
@pytest.mark.slow
def test_the_deflection_under_its_weight_and_the_lowest_frequency_are_within_three_percent(name):
    problems = both(name, (10, 4), ENDS)
    whole, part = solved(problems, fm.LoadCase(gravity=(0, 0, -1e-6)))
    assert part.energy == pytest.approx(whole.energy, rel=0.03)
    if name != "foam":
        whole, part = (fm.modes(problem, 1).frequencies[0] for problem in problems)
        assert part == pytest.approx(whole, rel=0.03)


def test_a_cantilever_feels_where_the_cell_is_soft():
    """With the cell's mean alone, this one is 4% off."""
    whole, part = solved(both("flat", (10, 4), ROOT_ONLY), fm.LoadCase(line_load={"fz": -1e-12}))
    assert part.energy == pytest.approx(whole.energy, rel=0.005)


def test_a_lattice_buckles_at_the_same_load():
    push = fm.LoadCase(prescribe={"right": {"ux": -1e-3}})
    whole, part = (fm.buckle(problem, push, 1).load_factors[0] for problem in both("triangular", (16, 4), ENDS))
    assert part == pytest.approx(whole, rel=0.03)


def test_a_free_sheet_curls_alike():
    def curl(result):
        x, y, _ = result.problem.network.points.T
        terms = np.column_stack([x**2, y**2, x * y, x, y, x**0])
        roots = np.sqrt(result.problem.network.masses)
        return np.linalg.lstsq(terms * roots[:, None], result.displacement[:, 2] * roots)[0][:3]

    whole, part = map(curl, solved(both("paper", (8, 8), {}), fm.LoadCase(swelling=1.0)))
    assert np.linalg.norm(part - whole) < 0.03 * np.linalg.norm(whole)


@pytest.mark.slow
def test_a_lattice_sags_alike_with_large_deflections():
    case = fm.LoadCase(line_load={"fz": -1e-4})
    problems = both("triangular", (20, 4), ENDS)
    whole, part = (np.abs(fm.follow(problem, case).result.displacement[:, 2]).max() for problem in problems)
    assert part == pytest.approx(whole, rel=0.02)
    assert part < np.abs(solved(problems, case)[0].displacement[:, 2]).max() / 2


NOTCHED = {
    "paper": ((6, 4), [3, 0, 3, 1.5, 0.1], [[2.4, 1], [3.6, 2.2]]),
    "flat": ((6, 4), [3, 0, 3, 1.5, 0.1], [[2.4, 1], [3.6, 2.2]]),
    "triangular": ((40, 16), [20.2, 0, 20.2, 9.1, 0.3], [[14, 5], [26, 19]]),
}


def notched(name):
    counts, notch, box = NOTCHED[name]
    return both(name, counts, ENDS, {"tip": fm.Box(*box)}, notches=[notch])


@pytest.mark.parametrize("name", NOTCHED)
def test_a_window_has_the_fibers_of_the_whole_network(name):
    whole, part = solved(notched(name), PULL)
    window, network = part.windows["tip"], whole.problem.network
    distances, same = KDTree(network.points[network.edges].mean(axis=1)).query(window.points[window.edges].mean(axis=1))
    assert distances.max() < 1e-7
    assert window.edge_data["peak_stress"].max() == pytest.approx(whole.members["peak_stress"][same].max(), rel=0.03)

    nodes, structure = KDTree(network.points).query(window.points)[1], whole.problem.structure
    error = np.zeros(whole.values.shape)
    error[nodes] = whole.values[nodes] - np.hstack([window.point_data[key] for key in ("displacement", "rotation")])
    energies = structure.members(structure.strains(error), np.zeros(structure.fibers.vectors.shape))["energy"]
    assert energies[same].sum() < 0.05**2 * whole.members["energy"][same].sum()


@pytest.mark.parametrize("name", ["flat", "triangular"])
def test_a_notched_sheet_breaks_at_the_same_force(name):
    whole, part = (fm.fracture(problem, PULL, stop=0.7) for problem in notched(name))
    assert part.peak_force == pytest.approx(whole.peak_force, rel=0.05)
    assert part.at_peak().edge_data["break_order"].max() == len(part.broken)


def test_a_part_that_is_all_window_parts_as_its_network_does():
    whole, part = (fm.fracture(p, PULL) for p in both("triangular", (10, 2), ENDS, {"all": fm.Box((0, 0), (10, 4))}))
    assert part.peak_force == pytest.approx(whole.peak_force, rel=0.01)


def test_a_crack_that_reaches_the_border_ends_the_run():
    part = notched("triangular")[1]
    with pytest.warns(fm.FibermechWarning, match="reached a window's border"):
        assert "border" in fm.fracture(part, PULL, stop=0).summary()["ended"]


def test_the_map_has_the_peak_stress_of_an_evenly_strained_cell():
    whole, part = solved(both("flat", (10, 6), ENDS), PULL)
    middles = whole.problem.network.points[whole.problem.network.edges].mean(axis=1)
    expected = whole.members["peak_stress"][(np.abs(middles[:, :2] - [5, 3]) < 0.5).all(axis=1)].max()
    node = np.linalg.norm(part.problem.network.points[:, :2] - [5, 3], axis=1).argmin()
    assert part.map["peak_stress"][node] == pytest.approx(expected, rel=0.02)
    assert part.map["failure_index"][node] == pytest.approx(expected / 10, rel=0.02)
