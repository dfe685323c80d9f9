import numpy as np
import pytest

import uqlib as uq
from tests.support import assert_close
from uqlib.simulators import ocean


def test_a_step_equals_a_dense_implicit_solve():
    rng = np.random.default_rng(0)
    T, exchange = rng.random((6, 1)), rng.random((5, 1))
    difference = np.diff(np.eye(6), axis=0)
    system = np.eye(6) + difference.T @ (exchange * difference)
    system[0] = np.eye(6)[0]
    expected = np.linalg.solve(system, T)
    ocean._diffuse(T, exchange)
    assert_close(T, expected)


def test_the_pattern_changes_with_the_sensitivity_and_periods_add():
    low, high = maps = uq.simulators.ocean_warming([1.14, 11.23])
    assert 5500 < maps.sizes["cell"] < 6500 and set(maps.basin.values) == {0, 1, 2}
    assert (high > low).all() and np.corrcoef(low, high)[0, 1] < 0.95
    parts = [
        uq.simulators.ocean_warming(1.14, *periods)
        for periods in (((1955, 1964), (1980, 1980)), ((1980, 1980), (2000, 2009)))
    ]
    assert_close(sum(parts)[0], low)


def test_a_period_outside_the_forcing_is_refused():
    with pytest.raises(ValueError, match="after must be.*1765 to 2030"):
        uq.simulators.ocean_warming(3, after=(2090, 2099))
