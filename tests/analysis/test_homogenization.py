import numpy as np
import pytest
from helpers import WIRE, cli_json, small_sheet

import fibermech as fm

E, R, SPACING = 1000.0, 0.05, 1.0
A, INERTIA = np.pi * R**2, np.pi * R**4 / 4
S, B, ROOT3 = E * A / SPACING, 12 * INERTIA / (A * SPACING**2), np.sqrt(3)
SLENDER = fm.Beam(youngs_modulus=E, radius=R, shear=False, planar=True)
CLOSED_FORMS = {  # E, ν and G per width, for rigid joints and Euler–Bernoulli members
    "triangular": (2 / ROOT3 * S * (1 + B) / (1 + B / 3), (1 - B) / (3 + B), ROOT3 / 4 * S * (1 + B)),
    "honeycomb": (4 / ROOT3 * S * B / (1 + 3 * B), (1 - B) / (1 + 3 * B), S * B / (ROOT3 * (1 + B))),
    "square": (S, 0.0, 6 * E * INERTIA / SPACING**3),
}


@pytest.mark.parametrize("kind", CLOSED_FORMS)
def test_lattices_tend_to_their_closed_forms(kind):
    modulus, poisson, shear = CLOSED_FORMS[kind]
    misses = []
    for size in (26, 104):
        found = fm.homogenize(fm.lattice(kind, SPACING, size), SLENDER, method="direct")
        values = [*found["youngs_moduli"].values(), found["shear_moduli"]["xy"]]
        misses.append(np.abs(np.array(values) / [modulus, modulus, shear] - 1).max())
    assert misses[1] < min(0.03, misses[0] / 3)
    assert found["poisson_ratios"]["xy"] == pytest.approx(poisson, abs=0.01)


def test_a_grillage_has_its_bending_stiffness():
    found = fm.homogenize(fm.lattice("square", SPACING, 20), fm.Beam(youngs_modulus=E, radius=R, shear=False))
    torsion = E / 2.6 * 2 * INERTIA
    expected = 21 / 20 * np.diag([E * INERTIA, E * INERTIA, torsion / 2]) / SPACING  # 21 lines on 20 spacings
    assert np.array(found["bending_stiffness"]) == pytest.approx(expected, abs=1e-8 * E * INERTIA)


def test_a_cubic_lattice_has_its_stiffness_conductivity_and_density():
    lattice, lines = fm.lattice("cubic", SPACING, (4, 5, 6)), np.array([6 * 7 / 30, 5 * 7 / 24, 5 * 6 / 20])
    solid = fm.homogenize(lattice, fm.Beam(youngs_modulus=E, radius=R, density=2.0))
    assert np.array(solid["stiffness"])[:3, :3] == pytest.approx(np.diag(S * lines), abs=1e-9)
    assert np.shape(solid["stiffness"]) == (6, 6)
    assert list(solid["free_sided"].values()) == pytest.approx(S * lines)
    assert solid["density"] == pytest.approx(2 * A * lines.sum())
    assert np.array(fm.homogenize(lattice, fm.Conduction())["conductivity"]) == pytest.approx(np.diag(lines), abs=1e-9)


def test_a_slender_random_sheet_stays_under_the_affine_bounds():
    sheet = fm.random_sheet(150, 0.2)
    density, rigidity = sheet.lengths.sum(), E * np.pi * 1e-4**2
    found = fm.homogenize(sheet, fm.Beam(youngs_modulus=E, radius=1e-4, planar=True, density=3.0), method="direct")
    for axis in "xy":
        assert found["free_sided"][axis] < found["youngs_moduli"][axis] < rigidity * density / 3
    assert 0 < found["shear_moduli"]["xy"] < rigidity * density / 8
    assert found["grammage"] == pytest.approx(3 * np.pi * 1e-4**2 * density)
    assert found["tensile_stiffness_index"]["x"] == pytest.approx(found["youngs_moduli"]["x"] / found["grammage"])
    assert np.trace(fm.homogenize(sheet, fm.Conduction())["conductivity"]) < density


def test_the_upscaled_properties_agree_with_the_direct_ones():
    lod, direct = (
        fm.homogenize(small_sheet(), fm.Beam(**WIRE), method=m, cells=6, layers=2) for m in ("lod", "direct")
    )
    for key in ("stiffness", "bending_stiffness"):
        assert np.abs(np.subtract(lod[key], direct[key])).max() < 0.01 * np.diag(direct[key]).min()
    assert lod["free_sided"] == pytest.approx(direct["free_sided"], rel=0.01)


def test_a_sheet_in_another_plane_has_the_same_properties():
    upright = fm.Network(small_sheet().points[:, [0, 2, 1]], small_sheet().edges)
    flat, turned = (fm.homogenize(network, fm.Beam(**WIRE), method="direct") for network in (small_sheet(), upright))
    for key in ("stiffness", "bending_stiffness"):
        assert np.array(turned[key]) == pytest.approx(np.array(flat[key]), rel=1e-6)


def test_the_tensile_test_of_a_lattice_gives_its_modulus_and_contraction(tmp_path):
    network = fm.lattice("triangular", SPACING, (240, 40))
    network.write(tmp_path / "strip.vtu")
    options = ["--youngs-modulus", E, "--radius", R, "--no-shear", "--strain", 0.02, "--method", "direct"]
    found = cli_json("tensile", tmp_path / "strip.vtu", *options)["cases"]["tensile"]
    modulus, poisson, _ = CLOSED_FORMS["triangular"]
    assert found["tensile_stiffness"] == pytest.approx(modulus, rel=0.04)
    assert found["force"] == pytest.approx(found["tensile_stiffness"] * network.size[1] * 0.02)
    assert found["contraction"] == pytest.approx(0.02 * poisson, rel=0.02)


@pytest.mark.parametrize("depth", [0, 0.09, 0.25])
def test_neither_the_grips_depth_nor_a_loose_speck_changes_a_lattices_stiffness(depth, tmp_path):
    grid, speck = fm.lattice("square", 0.1), [[0.4, 2, 0.3], [0.5, 2, 0.3]]
    edges = np.vstack([grid.edges, len(grid.points) + np.arange(2)])
    fm.Network(np.vstack([grid.points, speck]), edges).write(tmp_path / "grid.vtu")
    found = cli_json("tensile", tmp_path / "grid.vtu", "--youngs-modulus", E, "--radius", 0.01, "--grip-depth", depth)
    assert found["cases"]["tensile"]["tensile_stiffness"] == pytest.approx(11 * E * np.pi * 0.01**2)
    assert "tensile_modulus" not in found["cases"]["tensile"]


def test_the_lateral_test_of_clamped_wires_gives_their_deflection(tmp_path):
    x, y = np.meshgrid(np.linspace(0, 10, 21), np.arange(4))
    index = np.arange(x.size).reshape(x.shape)
    edges = np.column_stack([index[:, :-1].ravel(), index[:, 1:].ravel()])
    fm.Network(np.column_stack([x.ravel(), y.ravel()]), edges).write(tmp_path / "wires.vtk")
    options = [tmp_path / "wires.vtk", "--youngs-modulus", E, "--radius", R, "--no-shear"]
    found = cli_json("lateral", *options, "--line-load", -2e-6)["cases"]["lateral"]
    assert found["peak_deflection"] == pytest.approx(2e-6 * 10**4 / (384 * E * INERTIA))
    pressed = cli_json("lateral", *options, "--pressure", 0.5)["cases"]["lateral"]["reactions"]
    assert pressed["left"]["fz"] + pressed["right"]["fz"] == pytest.approx(0.5 * 10 * 3)


@pytest.mark.parametrize("test", [["tensile"], ["lateral", "--line-load", 1e-6], ["lateral", "--pressure", 1e-6]])
def test_a_tilted_sheet_in_other_units_tests_the_same(test, tmp_path):
    sheet, tilt = small_sheet(), np.array([[1, 0, 0], [0, 0.8, 0.6], [0, -0.6, 0.8]])
    found = []
    for turn, unit in ((np.eye(3), 1), (tilt, 1e6)):
        radius = np.full(len(sheet.edges), 4e-3 * unit)
        fm.Network(sheet.points @ turn * unit, sheet.edges, edge_data={"radius": radius}).write(tmp_path / "n.vtp")
        found.append(cli_json(test[0], tmp_path / "n.vtp", *test[1:], "--scale", 1 / unit, "--method", "direct"))
    flat, tilted = (summary["cases"][test[0]] for summary in found)
    for key in ("tensile_stiffness", "contraction") if test[0] == "tensile" else ("peak_deflection",):
        assert tilted[key] == pytest.approx(flat[key], rel=1e-3 if "--pressure" in test else 1e-7)
