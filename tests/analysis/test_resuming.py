"""Interrupting a path, and going on from there."""

import json
import signal

import pytest
from helpers import cli, cli_json, sparse_network

from fibermech.analysis.path.scaling import Scaling
from fibermech.analysis.path.stepping import Stepping

STUDY = """\
[network]
file = "n.vtp"
[material]
youngs_modulus = 1000
radius = 4e-3
planar = true
strength = 60
[supports.left]
face = "xmin"
[supports.right]
face = "xmax"
[cases.a]
prescribe.right = { ux = 0.1 }
[cases.b]
prescribe.right = { ux = 0.1, uy = 0.05 }
"""


@pytest.mark.parametrize(
    ("command", "stepper", "key"),
    [
        (("fracture",), Scaling, "work_to_failure"),
        (("fracture", "--nonlinear", "--past-buckling", "--stop", 0.5), Stepping, "work_to_failure"),
        (("run", "--nonlinear", "--past-buckling", "--steps", 5), Stepping, "energy"),
    ],
)
def test_interruptions_lose_nothing_and_no_case_is_run_twice(command, stepper, key, tmp_path, monkeypatch):
    sparse_network("flat", 0, 0.1).write(tmp_path / "n.vtp")
    (tmp_path / "s.toml").write_text(STUDY)
    out, advance = tmp_path / "out", stepper.advance
    command = (*command, tmp_path / "s.toml", "-o", out)
    steps, interrupted_at = [], set()

    def counted(self, record):
        advance(self, record)
        steps.append(record.count)
        if len(steps) in interrupted_at:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(stepper, "advance", counted)
    whole = cli_json(*command)["cases"]
    expected, first = list(steps), steps.index(1, 1)
    steps.clear()
    interrupted_at |= {first + 1, first + 2}
    for _ in interrupted_at:
        cli(*command, status=130)
        cases = json.loads((out / "summary.json").read_text())["cases"]
        assert cases["a"][key] == pytest.approx(whole["a"][key])
        assert "interrupted" in cases["b"].values()
        assert (out / "a.vtu").exists()
        assert (out / "b.vtu").exists() == (command[0] == "fracture")
    assert cli_json(*command)["cases"]["b"][key] == pytest.approx(whole["b"][key], rel=1e-3)
    assert steps == expected
    assert not list(out.glob("*.partial"))
