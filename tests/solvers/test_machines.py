"""Machines that lack a wheel, have a damaged cache, or are shared."""

import os
import subprocess
import sys

import pytest
from helpers import ENDS, STRETCH, WIRE, direct, energy_error, small_sheet

import fibermech as fm
from fibermech._core.memory import cgroup_limits


def test_all_works_with_no_cholmod(monkeypatch):
    expected = direct(small_sheet(), fm.Beam(**WIRE), STRETCH)
    monkeypatch.setenv("FIBERMECH_CHOLMOD", "none")
    assert direct(small_sheet(), fm.Beam(**WIRE), STRETCH).energy == pytest.approx(expected.energy, rel=1e-9)
    model = fm.upscale(fm.Problem(small_sheet(), fm.Beam(**WIRE), ENDS), cells=4, workers=1)
    assert model.describe()["cholmod"] == "none"
    assert energy_error(model.solve(STRETCH), expected) < 0.05


def python(code, **variables):
    return subprocess.run(
        [sys.executable, "-c", code], env=os.environ | variables, capture_output=True, text=True, check=True
    ).stdout


def test_a_damaged_cache_costs_a_compilation(tmp_path):
    code = "from fibermech.physics.beam_column import _langevin as f; print(round(3 * f(0.0)[0], 9))"
    python(code, NUMBA_CACHE_DIR=str(tmp_path))
    files = list(tmp_path.rglob("*.nb?"))
    assert files
    for file in files:
        file.write_bytes(file.read_bytes()[:50])
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)) == "1.0\n"


def test_one_thread_is_one():
    assert python("from fibermech._core.compiled import threads; print(threads())", OMP_NUM_THREADS="1") == "1\n"


@pytest.mark.parametrize(
    ("line", "file"),
    [("0::/jobs/7/step", "jobs/7/memory.max"), ("4:cpu,memory:/jobs/7", "memory/jobs/memory.limit_in_bytes")],
)
def test_a_batch_jobs_limit_is_found(line, file, tmp_path):
    for name, text in {
        "proc/self/cgroup": line,
        "sys/fs/cgroup/memory.max": "max",
        f"sys/fs/cgroup/{file}": "1000",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert list(cgroup_limits(tmp_path)) == [1000]
