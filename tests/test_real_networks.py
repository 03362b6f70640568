"""Public networks saved by other programs, against OpenSees's and SciPy's answers. They are not in this repository."""

import json
import re

import numpy as np
import pytest
from helpers import cli_json, energy_error, reaction_error, reference_file, refusal

import fibermech as fm

BEAMS = ["fiber_voronoi2d.xdmf", "fiber_embedded3d_polylines.vtk", "vessel_chaste_retinal.vtp"]


def expected():
    return json.loads(reference_file("networks/expected.json").read_text())


def problem_of(name, entry, material):
    grips = {side: fm.Face(entry["axis"] + side, entry["grip_depth"]) for side in ("min", "max")}
    problem = fm.Problem(fm.read_network(reference_file(f"networks/{name}")), material, grips, keep="largest")
    assert [len(grip.nodes) for grip in problem.supports.values()] == entry["gripped_nodes"]
    return problem


def test_every_network_has_its_counts():
    for name, entry in expected().items():
        found = cli_json("inspect", reference_file(f"networks/{name}"))
        assert found["length_in_file"] == pytest.approx(entry["length_in_file"], rel=1e-7)
        counts = [found[key] for key in ("segments_in_file", "nodes", "pieces", "nodes_in_largest_piece")]
        keys = ("segments_in_file", "nodes_after_welding", "pieces_after_welding", "nodes_in_largest_piece")
        assert counts == [entry[key] for key in keys]


def test_every_awkward_file_is_read_or_refused():
    table = re.findall(r"(?m)^\| `(\S+)` \| (\d+) \| (\d+) \|", reference_file("inputs/README.md").read_text())
    assert table
    for name, segments, length in table:
        found = cli_json("inspect", reference_file(f"inputs/{name}"))
        assert (found["segments_in_file"], found["length_in_file"]) == (int(segments), float(length))
    for path in reference_file("inputs").glob("bad_*"):
        assert path.name in refusal("inspect", path)


@pytest.mark.parametrize("test", ["pull", "sag"])
@pytest.mark.parametrize("name", [*BEAMS, pytest.param("fiber_delaunay3d.vtp", marks=pytest.mark.slow)])
def test_beams_meet_opensees(name, test):
    entry = expected()[name]["beam"]
    problem = problem_of(name, entry, fm.Beam(youngs_modulus=1000, radius=entry["radius"], shear=test == "pull"))
    pull = fm.LoadCase(prescribe={"max": {f"u{entry['axis']}": entry["pull"]["move"]}})
    case = pull if test == "pull" else fm.LoadCase(line_load={"fz": -1e-6})
    result = fm.DirectSolver(problem).solve(case)
    assert reaction_error(result.reactions["max"], entry[test]["reaction"]) < 1e-5
    assert np.linalg.norm(result.displacement, axis=1).max() == pytest.approx(entry[test]["max_displacement"], rel=1e-5)
    model = fm.upscale(problem, workers=1)
    assert model.coarse_dofs <= problem.fine_dofs / 10
    assert reaction_error(model.solve(case).reactions["max"], entry[test]["reaction"]) < 0.01


@pytest.mark.filterwarnings("ignore::fibermech.FibermechWarning")
def test_a_pore_network_meets_its_flow_and_knows_its_error():
    entry = expected()["pore_berea.vtp"]["conduction"]
    problem = problem_of("pore_berea.vtp", entry, fm.Conduction(radius=entry["radius"]))
    case = fm.LoadCase(prescribe={"max": {"temperature": 1}})
    reference = fm.DirectSolver(problem).solve(case)
    assert reference.reactions["max"]["heat"] == pytest.approx(entry["heat"], rel=1e-5)
    assert fm.upscale(problem).solve(case).reactions["max"]["heat"] == pytest.approx(entry["heat"], rel=0.01)
    rough = fm.upscale(problem, cells=5, layers=1, check=False).solve(case)
    assert 0.5 < rough.error_estimate / energy_error(rough, reference) < 2
