import numpy as np
import pytest
from helpers import ENDS, HEATED, ROOT, STRETCH, WEIGHT, energy_error, small_sheet

import fibermech as fm
from fibermech.lod.model.upscaled import data_of

FILES = ROOT / "tests/lod/files"


def test_a_saved_model_gives_the_same_answers(tmp_path):
    sheet = small_sheet()
    section = fm.Rectangle(np.linspace(5e-3, 8e-3, len(sheet.edges)), 2e-3, (0, 0, 1))
    problem = fm.Problem(sheet, fm.Beam(youngs_modulus=np.float32(5), section=section), ENDS, probes={"c": (0.5, 0.5)})
    model = fm.upscale(problem, cells=5, layers=2)
    model.save(tmp_path / "m.fmm")
    loaded = fm.load_model(tmp_path / "m.fmm")
    loaded.save(tmp_path / "m.fmm")  # over the file that it maps
    assert loaded.describe() == model.describe()
    for case in (STRETCH, fm.LoadCase(pressure=1e-9, prescribe={"left": {"uz": "y^2"}})):
        before, after = model.solve(case), fm.load_model(tmp_path / "m.fmm").solve(case)
        assert after.summary(fields=False) == before.summary(fields=False)
        assert np.array_equal(after.members["peak_stress"], before.members["peak_stress"])


@pytest.mark.parametrize(
    ("positional", "named"),
    [
        ("problem settings grid systems record", ""),
        ("problem settings", "record systems grid"),
        ("", "problem settings grid systems record"),
        ("data", ""),
        ("", "data"),
    ],
)
def test_the_constructor_takes_the_arguments_of_each_release(positional, named, model_file, tmp_path):
    original = fm.load_model(model_file)
    data = data_of(original)

    def argument(name):
        return data if name == "data" else getattr(data, name)

    model = fm.UpscaledModel(*map(argument, positional.split()), **{name: argument(name) for name in named.split()})
    model.save(tmp_path / "m.fmm")
    expected = fm.DirectSolver(data.problem).solve(STRETCH)
    assert energy_error(model.solve(STRETCH), expected) < 1e-8
    assert energy_error(fm.load_model(tmp_path / "m.fmm").solve(STRETCH), expected) < 1e-8
    assert model.describe() == original.describe()


def test_the_constructor_refuses_a_call_of_neither_form(model_file):
    data = data_of(fm.load_model(model_file))
    with pytest.raises(TypeError, match="problem, settings, grid, systems, record"):
        fm.UpscaledModel(data.problem)
    with pytest.raises(TypeError, match="'systems' and 'record'"):
        fm.UpscaledModel(data.problem, data.settings, data.grid)
    with pytest.raises(TypeError, match="'data'"):
        fm.UpscaledModel(data=data, record={})


def test_the_summary_needs_no_patch_and_no_fine_operator(model_file, monkeypatch):
    expected = fm.DirectSolver(fm.load_model(model_file).problem).solve(WEIGHT)
    for name in (
        "fibermech.lod.model.part.corrected",
        "fibermech.lod.space.basis.Basis.__iter__",
        "fibermech.Beam.strain_rows",
    ):
        monkeypatch.setattr(name, None)
    other = fm.LoadCase(prescribe={"right": {"ux": "1 + y"}}, force={"middle": {"fz": 1}}, pressure=2.0)
    result, _ = fm.load_model(model_file).solve_many([WEIGHT, other])
    assert result.probes["centre"]["uz"] == pytest.approx(expected.probes["centre"]["uz"])
    assert result.summary(fields=False)["error_estimate"] < 1e-6


def test_a_changed_byte_anywhere_is_refused(tmp_path):
    content = (FILES / "version_1.fmm").read_bytes()
    for position in [*range(20), *range(20, len(content), 397), *range(len(content) - 30, len(content))]:
        (tmp_path / "m.fmm").write_bytes(content[:position] + bytes([content[position] ^ 1]) + content[position + 1 :])
        with pytest.raises(fm.InputError, match=r"damaged|newer"):
            fm.load_model(tmp_path / "m.fmm")


@pytest.mark.parametrize("share", [0, 1e-4, 0.5, 0.9999])
def test_a_cut_model_is_refused(share, tmp_path):
    content = (FILES / "version_1.fmm").read_bytes()
    (tmp_path / "m.fmm").write_bytes(content[: int(share * len(content))])
    with pytest.raises(fm.InputError, match="damaged"):
        fm.load_model(tmp_path / "m.fmm")


def test_damage_in_a_large_file_is_found_before_the_basis_is_used(model_file, tmp_path, monkeypatch):
    content = bytearray(model_file.read_bytes())
    content[len(content) // 3] ^= 1
    (tmp_path / "m.fmm").write_bytes(content)
    monkeypatch.setattr("fibermech.lod.model.file._CHECK_AT_ONCE", 0)
    result = fm.load_model(tmp_path / "m.fmm").solve(STRETCH)
    with pytest.raises(fm.InputError, match="fails its checksum"):
        result.write(tmp_path / "r.vtu")


def test_a_newer_format_is_refused_with_the_remedy(tmp_path):
    content = (FILES / "version_1.fmm").read_bytes()
    (tmp_path / "m.fmm").write_bytes(content[:8] + b"\x04" + content[9:])
    with pytest.raises(fm.InputError, match=r"version 4.* Upgrade"):
        fm.load_model(tmp_path / "m.fmm")


def test_a_compressed_model_of_format_2_still_opens():
    """This file was written once, and is never written again."""
    model = fm.load_model(FILES / "version_2.fmm")
    result = model.solve(HEATED)
    error = energy_error(result, fm.DirectSolver(model.problem).solve(HEATED))
    assert 1e-3 < error < 0.05
    assert 0.7 < result.summary(fields=False)["error_estimate"] / error < 1.5


@pytest.mark.parametrize("saved_again", [False, True])
def test_a_model_and_a_study_of_format_1_still_open(saved_again, tmp_path):
    """These files were written once, and are never written again."""
    model, study = fm.load_model(FILES / "version_1.fmm"), fm.read_study(FILES / "version_1.toml")
    if saved_again:
        model.save(tmp_path / "m.fmm")
        model = fm.load_model(tmp_path / "m.fmm")
    assert model.describe()["layers"] == study.coarse["layers"]
    for case, expected in zip(study.cases, fm.DirectSolver(study.problem).solve_many(study.cases), strict=True):
        result = model.solve(case)
        assert energy_error(result, expected) < 1e-8
        assert result.summary(fields=False)["error_estimate"] < 1e-6
        assert result.probes["tip"] == pytest.approx(expected.probes["tip"], rel=1e-6, abs=1e-12)
        assert result.first_failure()["load_factor"] == pytest.approx(expected.first_failure()["load_factor"])
