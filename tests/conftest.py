import os

# The tests run side by side, a core each.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_THREAD_LIMIT", "1")

import pytest
from helpers import STUDY, cli, small_sheet
from hypothesis import settings

settings.register_profile("quick", derandomize=True, max_examples=8, deadline=None, database=None)
settings.load_profile("quick")

# With pytest's own 1e-12, `approx` passes any two small quantities. test_approx.py shows that this takes effect.
type(pytest.approx(0.0)).DEFAULT_ABSOLUTE_TOLERANCE = 0


@pytest.fixture
def study(tmp_path):
    """A study of the small sheet, with its network beside it."""
    small_sheet().write(tmp_path / "sheet.vtp")
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


@pytest.fixture(scope="session")
def model_file(tmp_path_factory):
    """That study's saved model, with the study and the network gone."""
    folder = tmp_path_factory.mktemp("model")
    small_sheet().write(folder / "sheet.vtp")
    (folder / "study.toml").write_text(STUDY)
    cli("build", folder / "study.toml", "-o", folder / "sheet.fmm")
    (folder / "sheet.vtp").unlink()
    (folder / "study.toml").unlink()
    return folder / "sheet.fmm"
