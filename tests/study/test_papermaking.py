"""Draped sheets, furnishes, the datasheet and the calibration."""

import re
import warnings

import numpy as np
import pytest
from helpers import cli, cli_json, refusal, ribbons

import fibermech as fm

pytestmark = pytest.mark.filterwarnings("ignore::fibermech.FibermechWarning")
COARSE = {"fiber_length": 0.6, "fiber_width": 0.05, "fiber_height": 0.015}
PAPER = """
[network.generate]
kind = "paper"
grammage = 25
size = 0.8
draped = true
fiber_length = 0.6
fiber_width = 0.05
fiber_height = 0.015
[material]
youngs_modulus = 30e3
expansion = 2e-4
"""


@pytest.mark.parametrize(
    "options", [{"draped": True}, {"curl": 0.15}, {"draped": True, "curl": 0.3, "length_spread": 0.8}]
)
def test_a_sheet_has_its_grammage_and_is_a_periodic_cell(options):
    sheet = fm.paper(60, 1.2, thickness=0.09, periodic=True, **COARSE, **options)
    found = fm.describe_paper(sheet)
    assert (found["grammage"], found["thickness"]) == (pytest.approx(60, rel=1e-3), pytest.approx(0.09, rel=0.03))
    properties = fm.homogenize(sheet, ribbons(density="density"), period=(1.2, 1.2))
    assert 0 < properties["tensile_stiffness_index"]["x"] < 30e3 / 1500 / 3 * 1.2
    assert sum(properties["energy_shares"].values()) == pytest.approx(1)


def test_draping_stiffens_a_sheet_through_its_thickness():
    level, draped = (
        fm.homogenize(
            fm.paper(110, 0.6, thickness=0.14, fiber_length=0.95, periodic=True, draped=d),
            ribbons(shear_modulus=2500),
            period=(0.6, 0.6),
        )
        for d in (False, True)
    )
    assert level["thickness_modulus"] < 10 < draped["thickness_modulus"] < 100
    assert 20 < draped["transverse_shear_moduli"]["xz"] < 150


def test_a_cubic_slabs_moduli_are_those_of_its_posts():
    slab = fm.lattice("cubic", 1, (12, 12, 1))
    found = fm.homogenize(slab, fm.Beam(youngs_modulus=1, radius=0.05, shear=False))
    posts = 13**2 / 12**2
    assert found["thickness_modulus"] == pytest.approx(posts * np.pi * 0.05**2)
    assert found["transverse_shear_moduli"]["xz"] == pytest.approx(posts * 12 * np.pi * 0.05**4 / 4)


def test_draped_plies_lie_in_their_order():
    sheet = fm.paper(80, 1, draped=True, plies=[{"grammage": 30}, {"grammage": 50}], **COARSE)
    heights = sheet.points[sheet.edges, 2].mean(axis=1)
    lower, upper = (np.median(heights[sheet.edge_data["ply"] == n]) for n in (0, 1))
    assert (lower, upper) == pytest.approx((0.019, 0.069), abs=0.008)


def test_a_curl_and_the_two_mean_lengths_are_as_given():
    def fibers(sheet):
        own = sheet.edge_data["bond"] == 0
        return np.bincount(sheet.edge_data["fiber"][own], sheet.lengths[own])

    lengths = fibers(fm.paper(20, 12, periodic=True, curl=0.1, weighted_length=0.9, **COARSE))
    assert (lengths.mean(), lengths @ lengths / lengths.sum()) == pytest.approx((0.6, 0.9), rel=0.05)
    sheet = fm.paper(20, 3, periodic=True, curl=0.2, fiber_length=0.6, coarseness=0.9, fiber_width=0.05)
    chord = sheet.vectors[(sheet.edge_data["fiber"] == 0)].sum(axis=0)
    assert fibers(sheet)[0] / np.linalg.norm(chord) == pytest.approx(1.2, rel=0.01)
    assert sheet.edge_data["height"] == pytest.approx(0.012)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("1\t1.0\t24\t4\t10\n2\t0.05\t0\t0\t-1\n3\t1.0\t24\t0\t-1\n", ["--columns", "length=2,width=3,wall=4,curl=5"]),
        ("Length [µm];Width [µm];CWT;Curl\n1000;24,0;4;10\n50;;;\n", []),
    ],
)
def test_a_furnish_is_read_and_blended_by_mass(text, options, tmp_path):
    (tmp_path / "a.txt").write_text(text, encoding="utf-8")
    (tmp_path / "b.txt").write_text(text.replace("24", "44"), encoding="utf-8")
    tables = ("--furnish", tmp_path / "a.txt", "--furnish", tmp_path / "b.txt", "--shares", "75,25", *options)
    said = cli("generate", "paper", "--grammage", 20, "--size", 5, "--draped", *tables, "-o", tmp_path / "p.vtp").stderr
    assert "1 fines" in said
    sheet = fm.read_network(tmp_path / "p.vtp")
    widths, masses = sheet.edge_data["width"], sheet.edge_data["width"] * sheet.lengths * (sheet.edge_data["bond"] == 0)
    assert np.unique(widths) == pytest.approx(np.pi * np.array([0.02, 0.04]) / 2)
    assert masses[widths < 0.04].sum() / masses.sum() == pytest.approx(0.75, abs=0.04)


def test_a_table_with_no_header_needs_its_columns(tmp_path):
    (tmp_path / "a.txt").write_text("1 1.0 24\n")
    assert "--columns" in refusal("generate", "paper", "--furnish", tmp_path / "a.txt", "-o", tmp_path / "p.vtp")


def test_a_calibration_finds_the_modulus_that_made_its_data_and_says_what_it_cannot_tell(tmp_path):
    path = tmp_path / "s.toml"
    path.write_text(PAPER.replace("30e3", "21e3"))
    true = cli_json("datasheet", path, "--samples", 2, "--workers", 1)["measures"]["tensile_stiffness_index"]["md"][
        "mean"
    ]
    table = '[calibrate]\nsamples = 2\nfit = ["material.youngs_modulus", "material.expansion"]\n'
    path.write_text(
        f"{PAPER}{table}sheets.a.tensile_stiffness_index = {true}\nsheets.b = {{ predicted = true, modulus = 1 }}"
    )
    found = cli_json("calibrate", path, "--workers", 1, "-o", tmp_path / "fit")
    assert found["fitted"]["material.youngs_modulus"] == pytest.approx(21e3, rel=0.005)
    assert found["undetermined"] == [["material.expansion"]]
    assert fm.read_study(tmp_path / "fit/calibrated.toml").material.youngs_modulus == pytest.approx(21e3, rel=0.005)


@pytest.mark.slow
def test_a_datasheet_has_the_usual_units(tmp_path):
    path = tmp_path / "s.toml"
    path.write_text(PAPER + "strength = 500\n[bonds]\nshear_strength = 0.02\ntoughness = 2e-5\n")
    found = cli_json("datasheet", path, "--samples", 2, "--workers", 1, "-o", tmp_path)["measures"]
    means = {name: entry["md"]["mean"] for name, entry in found.items()}
    elastic_strain = means["tensile_index"] / means["tensile_stiffness_index"] / 10
    assert 0.8 * elastic_strain < means["strain_at_break"] < 3 * elastic_strain
    assert 0.45 < means["energy_absorption_index"] / (means["tensile_index"] * means["strain_at_break"] / 100) < 1
    assert means["hygroexpansion"] == pytest.approx(0.02, rel=1e-3)
    assert 0 < means["compression_index"] < 2 * means["tensile_index"]
    assert "data:image/png" in (tmp_path / "datasheet.html").read_text(encoding="utf-8")


def test_a_test_warns_of_a_narrow_strip_and_of_nothing_in_a_wide_one(tmp_path):
    def said(size):
        fm.paper(60, size, fiber_length=1.2, fiber_width=0.05, fiber_height=0.015).write(tmp_path / "p.vtp")
        return cli("tensile", tmp_path / "p.vtp", "--youngs-modulus", 30e3, "--method", "direct").stderr

    assert "narrow" in said((4, 0.6))
    assert "warning" not in said((3, 5))


def test_an_advised_grip_depth_will_do_and_a_fracture_weighs_every_fiber():
    sheet = fm.paper(40, 1.2, thickness=0.12, **COARSE)

    def advice(depth):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fm.Problem(sheet, ribbons(), {"top": fm.Face("zmax", depth)})
        return re.findall(r"depth = (\S+)", " ".join(str(item.message) for item in caught))

    assert not advice(float(advice(0.0)[0]))
    problem = fm.Problem(sheet, ribbons(strength=100, density="density"), {"a": fm.Face("xmin"), "b": fm.Face("xmax")})
    assert fm.fracture(problem, fm.LoadCase(prescribe={"b": {"ux": 1}}), stop=0.99).summary()[
        "grammage"
    ] == pytest.approx(40)


@pytest.mark.slow
def test_a_curve_gives_back_the_yield_stress_that_made_it(tmp_path):
    path, laws = tmp_path / "s.toml", "yield_stress = {}\ntangent_modulus = 3e3\nstrength = 400\n"
    path.write_text(PAPER + laws.format(100))
    strains, forces = fm.datasheet(path, 2, tests=["tension"], workers=1)["curves"]["md"][0]
    rows = [[strain, float(np.interp(strain, strains, forces))] for strain in (0.2, 0.4, 0.6, 0.8)]  # before any break
    path.write_text(f'{PAPER}{laws.format(130)}[calibrate]\nfit = "material.yield_stress"\nsheets.a.curve = {rows}')
    found = cli_json("calibrate", path, "--workers", 1, "-o", tmp_path / "fit")
    assert found["fitted"]["material.yield_stress"] == pytest.approx(100, rel=0.03)
