"""Python does what the commands do, and its results show in a notebook."""

import json
import runpy

import numpy as np
import pytest
from helpers import ENDS, ROOT, STRETCH, WIRE, cli, cli_json, small_sheet
from typer.main import get_command

import fibermech as fm
from fibermech.cli import app

pytestmark = pytest.mark.filterwarnings("ignore::fibermech.FibermechWarning")
AS_OPTIONS = ("--youngs-modulus", WIRE["youngs_modulus"], "--radius", WIRE["radius"])


@pytest.fixture
def net(tmp_path):
    fm.lattice("triangular", 0.2).write(tmp_path / "net.vtp")
    return tmp_path / "net.vtp"


@pytest.mark.parametrize(
    ("test", "options", "key"),
    [
        ("tensile", {"strain": 0.002, "axis": "y"}, "tensile_stiffness"),
        ("tensile", {"strain": 0.02, "nonlinear": True}, "force"),
        ("tensile", {"to_failure": True}, "peak_force"),
        ("lateral", {"pressure": 1e-6, "grip_depth": 0.15}, "peak_deflection"),
        ("bending", {"deflection": 0.02}, "bending_stiffness"),
        ("bending", {"deflection": 0.2, "nonlinear": True}, "force"),
    ],
)
def test_a_test_from_python_is_that_of_its_command(test, options, key, net):
    found = getattr(fm, test)(fm.read_network(net), fm.Beam(**WIRE, strength=5), **options)
    words = [
        word for name, value in options.items() for word in ("--" + name.replace("_", "-"), value) if word is not True
    ]
    (expected,) = cli_json(test, net, *AS_OPTIONS, "--strength", 5, "--method", "auto", *words)["cases"].values()
    assert found.keys() == expected.keys()
    assert found[key] == pytest.approx(expected[key], rel=1e-9, abs=0)
    assert (found.path is None) == (options.keys().isdisjoint({"nonlinear", "to_failure"}))


def test_a_saved_material_is_pulled_to_its_closed_form():
    mesh = fm.upscale_material(fm.lattice("square", 1.0, periodic=True), fm.Beam(**WIRE), period=(1, 1))
    stiffness = WIRE["youngs_modulus"] * np.pi * WIRE["radius"] ** 2
    assert fm.tensile(mesh, size=(400, 200))["tensile_stiffness"] == pytest.approx(stiffness, rel=0.01)
    for options, words in (({}, "needs a size"), ({"size": (9, 9), "grip_dept": 1}, "grip_depth")):
        with pytest.raises(fm.InputError, match=words):
            fm.tensile(mesh, **options)


def test_properties_are_typed_and_still_a_dictionary():
    found = fm.homogenize(fm.lattice("square", 0.5, periodic=True), fm.Conduction(), period=(1, 1))
    assert found.conductivity == pytest.approx(2 * np.eye(2))
    assert found.stiffness is None
    assert json.loads(json.dumps(found)) == found


def test_repeat_gives_what_samples_does(tmp_path):
    study = tmp_path / "study.toml"
    study.write_text(
        '[network]\ngenerate = { kind = "square", spacing = 0.25 }\n'
        '[material]\nmodel = "conduction"\nstrength = 1\nweibull_modulus = 4\n'
        '[supports]\nleft = { face = "xmin" }\nright = { face = "xmax" }\n'
        "[cases.hot]\nprescribe.right = { temperature = 1 }\n"
    )
    expected = cli_json("fracture", study, "--samples", 3, "--workers", 1)["cases"]["hot"]["scatter"]["peak_force"]
    assert fm.repeat(study, 3, to_failure=True, workers=1)["hot"]["scatter"]["peak_force"] == expected


def test_networks_and_results_show_a_table_and_a_picture(tmp_path):
    network, rods = (
        fm.lattice("square", 0.25).with_arrays(**{"<i>": np.ones(40)}),
        fm.Beam(**WIRE, density=1, strength=5),
    )
    problem = fm.Problem(network, rods, ENDS)
    shown = {
        "&lt;i&gt;": network,
        "reactions": fm.DirectSolver(problem).solve(STRETCH),
        "peak_force": fm.fracture(problem, STRETCH),
        "frequencies": fm.modes(problem, 2),
        "youngs_moduli": fm.homogenize(network, rods),
        "tensile_stiffness": fm.tensile(network, rods),
        "k = 1": fm.converge(
            fm.Problem(small_sheet(), fm.Conduction(), ENDS), fm.LoadCase(line_load={"heat": 1}), cells=[4], layers=[1]
        ),
    }
    for words, thing in shown.items():
        assert words in thing._repr_html_()
        assert thing.plot()._repr_png_().startswith(b"\x89PNG")
    shown["reactions"].plot(tmp_path / "a.png", colour="torque", warp=2)
    assert (tmp_path / "a.png").stat().st_size > 5000
    assert "coarse_dofs" in fm.upscale(problem)._repr_html_()


def test_the_reference_is_that_of_todays_docstrings():
    page = runpy.run_path(str(ROOT / "docs/reference.py"))["page"]()
    assert page == (ROOT / "docs/reference.md").read_text(encoding="utf-8"), "run python docs/reference.py"


@pytest.mark.parametrize(
    ("options", "named"),
    [
        (("--nonlinear", "--workers", 2), "--workers"),
        (("--nonlinear", "--method", "lod"), "--method lod"),
        (("--method", "direct", "--layers", 2, "--accuracy", 0.1), "--layers or --accuracy"),
        (("--method", "direct", "--format", "xdmf"), "--format"),
    ],
)
def test_an_option_that_has_no_effect_is_named(options, named, net):
    assert named in cli("tensile", net, *AS_OPTIONS, "--strain", 1e-4, *options).stderr


def test_a_plain_run_has_no_notes_unless_they_are_asked_for(tmp_path):
    fm.paper(30, 0.8, fiber_length=0.5).write(tmp_path / "paper.vtp")
    command = ("tensile", tmp_path / "paper.vtp", "--youngs-modulus", 3e4, "--strain", 1e-4, "--method", "direct")
    assert "using the file's array" in cli(*command, "--verbose").stderr
    assert not cli(*command).stderr


def test_every_option_has_a_sentence_of_help():
    for name, command in get_command(app).commands.items():
        for option in command.params:
            text = option.help or ""
            assert text[:1].isupper(), (name, option.name)
            assert text.endswith("."), (name, option.name)
            assert len(text.split()) >= 3, (name, option.name)
