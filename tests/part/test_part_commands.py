"""A saved material from the command line and the service."""

import shutil
import subprocess

import meshio
import numpy as np
import pytest
from cells import grid, material
from fastapi.testclient import TestClient
from helpers import ROOT, cli, cli_json, refusal

import fibermech as fm
from fibermech.formats.meshes import read_mesh
from fibermech.service.app import make_app

pytestmark = pytest.mark.filterwarnings("ignore::fibermech.FibermechWarning")
CELL = """
[network]
generate = { kind = "triangular", spacing = 1, size = 1, periodic = true }
[material]
youngs_modulus = 1e3
radius = 0.05
density = 1.0
strength = 10
"""
PART = """
[part]
material = "m.fmm"
size = [80, 40]
holes = [[40, 20, 5]]
[supports]
left = { face = "xmin" }
right = { face = "xmax" }
[cases.pull]
prescribe.right = { ux = 0.01 }
"""
WINDOW = "[windows.rim]\nbox = [[35, 22], [45, 30]]\n"
with_calculix = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")


@pytest.fixture
def found(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {"cell": CELL, "part": PART, "window": PART + WINDOW}.items():
        (tmp_path / f"{name}.toml").write_text(text)
    return cli_json("homogenize", "cell.toml", "--save", "m.fmm", "-o", ".")


def test_the_tests_give_the_materials_constants(found):
    assert cli_json("inspect", "m.fmm")["stiffness"] == found["stiffness"]
    pulled = cli_json("tensile", "m.fmm", "--size", "1e5,1e3", "--grip-depth", 1e4)["cases"]["tensile"]
    assert pulled["gauge_length"] == pytest.approx(8e4)
    assert pulled["tensile_stiffness"] == pytest.approx(found["youngs_moduli"]["x"], rel=0.003)
    assert pulled["contraction_ratio"] == pytest.approx(found["poisson_ratios"]["xy"], rel=0.003)
    narrow = 1 / np.linalg.inv(found["bending_stiffness"])[0, 0]
    bent = cli_json("bending", "m.fmm", "--size", "1e5,1e3", "--grip-depth", 1e4)["cases"]["bending"]
    assert bent["bending_stiffness"] == pytest.approx(narrow, rel=0.003)
    sag = cli_json("lateral", "m.fmm", "--size", "1e3,1e5", "--axis", "y", "--pressure", 1e-25)["cases"]["lateral"]
    assert sag["peak_deflection"] == pytest.approx(1e-5 / 384 / narrow, rel=0.003)


@pytest.mark.parametrize("form", ["vtu", "xdmf"])
def test_a_run_writes_the_part_and_its_windows(found, form, tmp_path):
    cli("run", "window.toml", "-o", "out", "--format", form)
    assert meshio.read(f"out/pull.{form}").cells[0].type == "triangle6"
    assert "peak_stress" in fm.read_network(f"out/pull_rim.{form}").edge_data
    cli("plot", f"out/pull.{form}", "-o", "p.png")
    assert (tmp_path / "p.png").stat().st_size > 20_000


def test_the_most_loaded_place_is_offered_and_is_where_it_breaks(found):
    (lower, upper) = cli_json("run", "part.toml")["cases"]["pull"]["offered_window"]
    assert lower[0] < 40 < upper[0]
    assert "[windows.pull]" in cli("run", "part.toml").stdout
    broken = cli_json("fracture", "part.toml", "-o", "out")["cases"]["pull"]
    assert broken["breaks"] > 0 < broken["strength_per_width"]
    assert cli("tensile", "m.fmm", "--size", "80,20", "--to-failure").stdout


def test_a_table_and_the_service_give_what_a_run_gives(found, tmp_path):
    force = cli_json("run", "window.toml")["cases"]["pull"]["reactions"]["right"]["fx"]
    (tmp_path / "t.csv").write_text("name,right.ux\na,0.01\n")
    assert cli_json("solve", "window.toml", "t.csv")["cases"]["a"]["reactions"]["right"]["fx"] == pytest.approx(force)
    client = TestClient(make_app([tmp_path / "window.toml"]), base_url="http://127.0.0.1")
    body = {"cases": {"a": {"prescribe": {"right": {"ux": 0.01}}}}}
    answer = client.post("/models/window/solve", json=body).json()
    assert answer["cases"]["a"]["reactions"]["right"]["fx"] == pytest.approx(force)
    assert b"axial_force" in client.post("/models/window/field?window=rim", json=body).content
    assert b"membrane_force" in client.post("/models/window/field", json=body).content


def test_shapes_and_steps_are_written(found, tmp_path):
    cli("modes", "part.toml", "-o", "out", "--count", 2)
    cli("lateral", "m.fmm", "--size", "40,20", "--pressure", 1e-6, "--nonlinear", "--steps", 2, "-o", "out")
    assert {"mode_2.vtu", "lateral.vtu", "lateral_steps.pvd"} <= {path.name for path in (tmp_path / "out").iterdir()}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("tensile m.fmm", "--size"),
        ("tensile m.fmm --size 9,9 --radius 2 --no-shear", "--radius or --shear"),
        ("bending m.fmm --size 90,9 --nonlinear", "free end"),
        ("build part.toml -o x.fmm", "needs no model"),
        ("homogenize part.toml", "[network]"),
        ("solve m.fmm part.toml", "is a material"),
        ("run part.toml --cells 4", "--cells"),
        ("homogenize cell.toml --save cell.toml", "another name"),
    ],
)
def test_what_makes_no_sense_is_refused(found, words, message):
    assert message in refusal(*words.split())


def test_a_damaged_file_is_refused(found, tmp_path):
    content = bytearray((tmp_path / "m.fmm").read_bytes())
    (tmp_path / "m.fmm").write_bytes(content[: len(content) // 2])
    assert "m.fmm" in refusal("tensile", "m.fmm", "--size", "9,9")


def test_a_material_of_format_3_opens():
    saved = fm.load_material(ROOT / "tests/lod/files/format3.fmm", verify=True)
    options = {"size": (30, 20), "windows": {"w": fm.Box((9, 9), (12, 12))}}
    case, ends = fm.LoadCase(swelling=1.0), {"a": fm.Face("xmin"), "b": fm.Face("xmax")}
    old, new = (fm.DirectSolver(fm.Part(m, ends, **options)).solve(case) for m in (saved, material("triangular")))
    assert old.reactions["b"]["fx"] == pytest.approx(new.reactions["b"]["fx"], rel=1e-3)


def calculix(folder, size, counts, element, card, step):
    """On a grid of quadratic quadrilaterals, with the sets LEFT and RIGHT."""
    columns = 2 * counts[0] + 1
    x, y = (a.ravel() for a in np.meshgrid(*(np.linspace(0, s, 2 * c + 1) for s, c in zip(size, counts, strict=True))))
    deck = "*NODE, NSET=NALL\n" + "".join(f"{n + 1}, {x[n]:.8f}, {y[n]:.8f}, 0\n" for n in range(len(x)))
    deck += f"*ELEMENT, TYPE={element}, ELSET=SHEET\n"
    steps = (0, 0, 2, 2 * columns + 2, 2 * columns, 1, columns + 2, 2 * columns + 1, columns)
    for first in (1 + 2 * i + 2 * j * columns for i in range(counts[0]) for j in range(counts[1])):
        deck += ", ".join(str(first + k) for k in steps) + "\n"
    for name, side in (("LEFT", 0), ("RIGHT", size[0])):
        deck += f"*NSET, NSET={name}\n" + "".join(f"{n + 1}\n" for n in np.flatnonzero(x == side))
    (folder / "job.inp").write_text(f"{deck}{card}{step}*NODE FILE\nU\n*END STEP\n")
    run = subprocess.run(["ccx", "job"], cwd=folder, capture_output=True, text=True)
    assert "ERROR" not in run.stdout, run.stdout


@with_calculix
def test_a_plane_result_of_calculix_is_localized(found, tmp_path):
    card = "*INCLUDE, INPUT=material.inp\n*SOLID SECTION, ELSET=SHEET, MATERIAL=NETWORK\n1\n"
    calculix(
        tmp_path, (400, 200), (16, 8), "CPS8", card, "*STEP\n*STATIC\n*BOUNDARY\nLEFT,1,2\nRIGHT,1,1\nRIGHT,2,2,1\n"
    )
    theirs = cli_json("localize", "m.fmm", "job.frd", "--window", "100,150,106,156", "-o", "out")["cases"]["localized"]
    ends, windows = {"left": fm.Face("xmin"), "right": fm.Face("xmax")}, {"w": fm.Box((100, 150), (106, 156))}
    part = fm.Part(fm.load_material("m.fmm"), ends, size=(400, 200), windows=windows)
    ours = fm.DirectSolver(part).solve(fm.LoadCase(prescribe={"right": {"uy": 1}})).summary()
    assert theirs["windows"]["window_1"]["peak_stress"] == pytest.approx(ours["windows"]["w"]["peak_stress"], rel=0.02)
    assert theirs["energy"] == pytest.approx(ours["energy"], rel=0.02)
    assert (tmp_path / "out/localized_window_1.vtu").exists()


@pytest.mark.slow
@with_calculix
def test_von_karmans_plate_sags_as_calculixs_shells(found, tmp_path):
    step = "*STEP, NLGEOM\n*STATIC\n0.02, 1\n*BOUNDARY\nLEFT,1,6\nRIGHT,1,6\n*DLOAD\nSHEET, P, -2e-8\n"
    calculix(tmp_path, (100, 60), (20, 6), "S8R", "*INCLUDE, INPUT=shell.inp\n", step)
    theirs = np.nanmax(np.abs(read_mesh(tmp_path / "job.frd").point_data["displacement"][:, 2]))
    test = ("lateral", "m.fmm", "--size", "100,60", "--pressure", 2e-8)
    ours, linear = (cli_json(*test, *more)["cases"]["lateral"] for more in (["--nonlinear"], []))
    assert ours["peak_deflection"] == pytest.approx(theirs, rel=0.01)
    assert linear["peak_deflection"] > 3 * theirs


def test_a_solids_even_strain_is_localized_exactly(tmp_path):
    corners = 20.0 * np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]])
    mesh = meshio.Mesh(corners, [("hexahedron", [range(8)])], {"moved": corners * [1e-3, 0, 0]})
    meshio.write(tmp_path / "r.vtu", mesh)
    with pytest.raises(fm.InputError, match="it has moved"):
        fm.localize(material("cubic"), tmp_path / "r.vtu")
    result = fm.localize(material("cubic"), tmp_path / "r.vtu", array="moved", windows={"w": fm.Box([9] * 3, [11] * 3)})
    assert result.map["peak_stress"].max() == pytest.approx(1.0, rel=1e-5)
    assert result.windows["w"].edge_data["peak_stress"].max() == pytest.approx(1.0, rel=1e-5)


def test_a_bent_plate_is_localized(tmp_path):
    points, cells = grid([100, 100], 10)
    bent = np.outer(points[:, 0] ** 2 * 1e-4 / 2, [0, 0, 1])
    meshio.write(tmp_path / "r.vtu", meshio.Mesh(points, [("quad", cells)], {"U": bent}))
    result = fm.localize(material("square"), tmp_path / "r.vtu", windows={"w": fm.Box([48, 48], [52, 52])})
    assert result.map["peak_stress"].max() == pytest.approx(1e3 * 0.05 * 1e-4, rel=1e-3)
    assert result.windows["w"].edge_data["peak_stress"].max() == pytest.approx(1e3 * 0.05 * 1e-4, rel=0.01)
