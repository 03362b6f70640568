import numpy as np
import pytest
from helpers import ENDS, STRETCH, WIRE, cli_json, direct, refusal, small_paper, small_sheet, wire

import fibermech as fm


def fiber_length(network):
    return network.lengths[network.edge_data.get("bond", np.zeros(len(network.edges))) == 0].sum()


@pytest.mark.parametrize("angle", [0, 30, 90, -135])
def test_a_crop_at_any_angle_has_faces_that_can_be_gripped(angle):
    specimen = fm.cut(small_paper(), box=(0.35, 0.3, 1.15, 0.9), angle=angle)
    assert specimen.bounds[:, :2].ravel().tolist() == pytest.approx([0.35, 0.3, 1.15, 0.9], abs=1e-14)
    assert len(fm.Face("xmax").nodes(specimen)) > 15
    assert fiber_length(specimen) / 0.48 == pytest.approx(fiber_length(small_paper()) / 1.8, rel=0.15)


def test_a_turned_crop_keeps_the_fibers_along_its_axis():
    diagonal = fm.Network([[0, 0], [2, 2]], [[0, 1]], edge_data={"orientation": [[-1.0, 1, 0]], "hinges": [3]})
    specimen = fm.cut(diagonal, box=(0.5, 0.9, 3, 1.1), angle=0.0)
    assert specimen.edge_data["hinges"].tolist() == [0]
    specimen = fm.cut(diagonal, box=(0.5, 0.9, 1.5, 1.1), angle=45)
    assert specimen.points == pytest.approx(np.array([[0.5, 1, 0], [1.5, 1, 0]]))
    assert specimen.edge_data["orientation"][0] == pytest.approx([0, np.sqrt(2), 0], abs=1e-15 * np.sqrt(2))


def test_a_hole_takes_its_chord_from_each_fiber():
    assert fm.cut(wire(1, (4, 0, 0)), holes=[(2, 0.6, 1)]).lengths.sum() == pytest.approx(4 - 1.6)
    assert fm.cut(wire(7, (4, 0, 0)), holes=[(2, 0, 0.6, 1)]).lengths.sum() == pytest.approx(4 - 1.6)


def test_two_halves_of_a_sheet_add_up_to_it():
    halves = [fm.cut(small_sheet(), box=box) for box in ((0, 0, 0.37, 1), (0.37, 0, 1, 1))]
    assert sum(half.lengths.sum() for half in halves) == pytest.approx(small_sheet().lengths.sum(), rel=1e-6)


def test_a_notch_stays_open_in_its_file(tmp_path):
    fm.lattice("square", 0.1).write(tmp_path / "whole.vtp")
    cli_json("cut", tmp_path / "whole.vtp", tmp_path / "notched.vtp", "--notch", "0.55,0,0.55,0.45")
    result = direct(fm.read_network(tmp_path / "notched.vtp"), fm.Beam(youngs_modulus=1, radius=1e-5), STRETCH, ENDS)
    assert result.reactions["right"]["fx"] == pytest.approx(
        6 * np.pi * 1e-10 * 0.01, rel=1e-4
    )  # 6 of 11 rows are whole


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "nothing to cut"),
        (["--box", "5,5,6,6"], "leaves nothing"),
        (["--hole", "9,9,1"], "meets no fiber"),
        (["--box", "1,1,0"], "Give x0,y0"),
    ],
)
def test_a_cut_that_means_nothing_is_refused(options, message, study):
    assert message in refusal("cut", study.with_name("sheet.vtp"), study.with_name("cut.vtp"), *options)


@pytest.mark.parametrize("gap", [0.0, 0.01])
@pytest.mark.parametrize("suffix", [".vtp", ".csv"])
def test_linking_fibers_moves_neither_and_survives_a_file(gap, suffix, tmp_path):
    cross = fm.Network([[0, 0, 0], [2, 0, 0], [1, -1, gap], [1, 1, gap]], [[0, 1], [2, 3]])
    cross.write(tmp_path / "in.vtp")
    made = cli_json("convert", tmp_path / "in.vtp", out := tmp_path / f"out{suffix}", "--bond-distance", 0.02, "--link")
    assert (made["bonds"], made["length"]) == (1, 4)
    linked = fm.read_network(out)
    assert fm.bond(linked, 0.02, link=True).edge_data["bond"].sum() == 1
    bonds = fm.Bonds(normal_stiffness=1e-6, shear_stiffness=1.0)
    grips = {"low": fm.Face(["xmin", "xmax"]), "high": fm.Face(["ymin", "ymax"])}
    result = direct(
        linked, fm.Beam(**WIRE, shear=False, bonds=bonds), fm.LoadCase(prescribe={"high": {"uz": 1}}), grips
    )
    assert result.reactions["high"]["fz"] == pytest.approx(1 / (1e6 + 2 * 8 / (192 * 1000 * np.pi * 4e-3**4 / 4)))


def test_a_bond_of_no_length_between_unnumbered_segments_is_refused(tmp_path):
    (tmp_path / "n.csv").write_text("x1,y1,x2,y2,bond\n0,0,1,0,0\n1,0,1,0,1\n1,0,1,1,0\n")
    with pytest.raises(fm.InputError, match="which fibers it joins"):
        fm.read_network(tmp_path / "n.csv")


def test_bonds_and_hinges_under_other_names_are_cut_as_such():
    points = [[0, 0], [2, 0], [2, 0], [2, 2]]
    network = fm.Network(points, [[0, 1], [1, 2], [2, 3]], {}, {"glue": [0, 1, 0], "Pins": [3, 0, 0]})
    left = fm.cut(network, holes=[(1, 0, 0.2)], bonds="glue", hinges="pins")
    assert left.edge_data["glue"].sum() == 1
    assert sorted(left.edge_data["Pins"]) == [0, 0, 1, 2]
