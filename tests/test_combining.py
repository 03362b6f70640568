"""Every cell of the manual's table of features."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from helpers import ENDS, ROOT

import fibermech as fm

RODS = {"youngs_modulus": 1000.0, "radius": 0.01, "density": 1.0, "strength": 5.0}
PUSH = {"prescribe": {"right": {"ux": -2e-4}}}


def lattice():
    return fm.lattice("triangular", 0.25, periodic=True)


def joined():
    """A lattice with a fiber bonded over one of its members."""
    network = lattice()
    ends = network.edges[np.linalg.norm(network.points[network.edges].mean(axis=1)[:, :2] - 0.45, axis=1).argmin()]
    above = len(network.points) + np.arange(2)
    points = np.vstack([network.points, network.points[ends] + [0.01, 0.02, 0]])
    edges = np.vstack([network.edges, above, np.column_stack([ends, above])])
    return fm.Network(points, edges, {}, {"bond": np.arange(len(edges)) > len(network.edges)})


def truss():
    """Its members end on the cell's corners, so that pins leave it rigid."""
    corners = [[x / 3, y / 3] for x in range(4) for y in range(4)]
    steps = ((0, 1), (1, 0), (1, 1))
    links = [(x, y, x + dx, y + dy) for x in range(4) for y in range(4) for dx, dy in steps if max(x + dx, y + dy) < 4]
    return fm.Network(corners, [[4 * a + b, 4 * c + d] for a, b, c, d in links])


def beams(**more):
    return fm.Beam(**RODS | more, planar=True)


FEATURES = {
    "Beams": {},
    "Hinges": {"network": truss, "material": beams(hinges=3)},
    "Bonds": {"network": joined, "material": beams(bonds=fm.Bonds())},
    "The `spring` model": {"network": truss, "material": fm.Spring(**RODS, planar=True)},
    "The `fiber` model": {"material": fm.Fiber(**RODS, planar=True)},
    "Conduction": {"material": fm.Conduction(strength=1.0), "case": {"prescribe": {"right": {"temperature": 1}}}},
    "Swelling": {"material": beams(expansion=1e-4), "case": PUSH | {"swelling": 1}},
    "Gravity": {"case": PUSH | {"gravity": (0, -1e-3, 0)}},
    "Elastic supports": {"supports": ENDS | {"right": fm.Face("xmax", stiffness={"ux": 10.0, "uy": 10.0})}},
    "A periodic cell under a strain": {"supports": {}, "case": {"strain": {"xx": -2e-4}}},
    "Yield": {"material": beams(yield_stress=0.1, tangent_modulus=500)},
    "A curve": {"material": beams(youngs_modulus=None, curve=[[1e-4, 0.1], [1e-2, 20]])},
    "Softening bonds": {"network": joined, "material": beams(bonds=fm.Bonds(normal_strength=1e-3, toughness=1e-3))},
    "Tension only": {"material": beams(tension_only=True), "case": {"prescribe": {"right": {"ux": 2e-4}}}},
}


def run(problem, case, method):
    if any(getattr(problem.material, law, None) for law in ("yield_stress", "curve", "tension_only", "bonds")):
        return fm.follow(problem, case, nonlinear=False, method=method).result.energy
    return {"direct": fm.DirectSolver, "iterative": fm.IterativeSolver}[method](problem).solve(case).energy


SOLVED = {
    "`run`": run,
    "`--nonlinear`": lambda problem, case, method: fm.follow(problem, case, method=method).result.energy,
    "`fracture`": lambda problem, case, method: fm.fracture(problem, case, stop=0.9, method=method).peak_force,
    "`buckle`": lambda problem, case, method: fm.buckle(problem, case, 1, method=method).load_factors[0],
    "`modes`": lambda problem, _, method: fm.modes(problem, 1, method=method).frequencies[0],
}


def cells():
    lines = (ROOT / "docs/combining.md").read_text(encoding="utf-8").split("\n\n")[2].splitlines()
    (_, *columns), _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    assert [row[0] for row in rows] == list(FEATURES)
    return [(row[0], column, entry) for row in rows for column, entry in zip(columns, row[1:], strict=True) if entry]


def answers(feature, column):
    """The same number in two ways, where there are two."""
    given = {"network": truss, "material": beams(), "supports": ENDS, "case": PUSH} | FEATURES[feature]
    network, material, case = given["network"](), given["material"], fm.LoadCase(**given["case"])
    period = tuple(network.size[:2])
    if column == "`homogenize`":
        found = fm.homogenize(network, material, period=period)
        return [(found.conductivity if found.stiffness is None else found.stiffness)[0, 0]]
    if column == "Saved material":
        part = fm.Part(fm.upscale_material(network, material, period=period), ENDS, size=(30, 20))
        return [fm.DirectSolver(part).solve(replace(case, strain=None, **PUSH) if case.strain else case).energy]
    problem = fm.Problem(network, material, given["supports"], period=None if given["supports"] else period)
    if column == "`build`":
        return [fm.upscale(problem, fields=fields).solve(case).energy for fields in (True, False)]
    return [SOLVED[column](problem, case, method) for method in ("direct", "iterative")]


@pytest.mark.slow
@pytest.mark.parametrize(("feature", "column", "entry"), cells())
def test_the_table_of_features_holds(feature, column, entry):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", fm.FibermechWarning)
        if entry == "no":
            with pytest.raises(fm.InputError):
                answers(feature, column)
            return
        found = answers(feature, column)
    assert found[0] > 0
    assert found[-1] == pytest.approx(found[0], rel=0.01, abs=0)
    said = " ".join(str(warning.message) for warning in caught)
    assert ("first slope" in said) == (entry != "yes")
    assert ("windows alone" in said) == (entry == "in windows")
