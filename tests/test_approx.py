"""`pytest.approx` as conftest.py sets it up."""

import numpy as np
import pytest


@pytest.mark.parametrize("options", [{}, {"rel": 1e-3}])
def test_small_quantities_are_told_apart(options):
    assert pytest.approx(1e-15, **options) != 2e-15
    assert pytest.approx(0, **options) != 1e-15
    assert pytest.approx(np.array([1, 1e-15]), **options) != np.array([1, 2e-15])


@pytest.mark.parametrize("size", [1e-20, 1.0, 1e20])
def test_the_relative_tolerance_is_a_millionth_at_any_size(size):
    assert size * (1 + 0.9e-6) == pytest.approx(size)
    assert size * (1 + 1.1e-6) != pytest.approx(size)


def test_an_absolute_tolerance_alone_is_the_only_one():
    assert pytest.approx(0, abs=1e-9) == 1e-10
    assert pytest.approx(1, abs=1e-9) != 1 + 1e-7


def test_a_table_may_still_hold_text():
    assert pytest.approx({"unit": "N", "force": 1e-15}) == {"unit": "N", "force": 1.0000001e-15}
    assert pytest.approx({"unit": "N", "force": 1e-15}) != {"unit": "N", "force": 2e-15}
