import numpy as np
import pytest

from uqlib import simulators


def test_branin_has_its_three_known_minima():
    minima = [[-np.pi, 12.275], [np.pi, 2.275], [3 * np.pi, 2.475]]
    np.testing.assert_allclose(simulators.branin(minima), 0.397887, atol=1e-6)


def test_the_borehole_is_three_resistances_in_series():
    point = {name: np.mean(ends) for name, ends in simulators.borehole.ranges.items()}
    aquifers = np.log(point["r"] / point["rw"]) / (2 * np.pi) * (1 / point["Tu"] + 1 / point["Tl"])
    shaft = point["L"] / (np.pi * point["rw"] ** 2 * point["Kw"])
    assert simulators.borehole(point) == pytest.approx((point["Hu"] - point["Hl"]) / (aquifers + shaft))


def test_the_circuit_follows_its_divider_without_feedback():
    assert simulators.otl_circuit([100, 50, 0, 2, 1, 100]) == pytest.approx(4 + 0.74)
