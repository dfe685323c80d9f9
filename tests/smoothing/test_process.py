import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

import uqlib as uq
from tests.support import assert_close

TIMES, PROCESS = np.array([0, 0.1, 1.5, 2, 6, 6.2]), uq.OrnsteinUhlenbeck(2, 3, mean=1)
V = 4 * np.exp(-np.abs(TIMES[:, None] - TIMES) / 3)


@pytest.mark.parametrize("ends", [{}, {"start": 3}, {"end": -2}, {"start": 3, "end": -2}])
def test_paths_and_bridges_are_the_conditioned_normal(ends):
    held = [{"start": 0, "end": -1}[end] for end in ends]
    gain = V[:, held] @ np.linalg.inv(V[np.ix_(held, held)])
    paths = PROCESS.sample(TIMES, 200_000, rng=0, **ends)
    np.testing.assert_allclose(paths.mean(axis=0), 1 + gain @ (np.array(list(ends.values())) - 1), atol=0.015)
    assert_close(np.cov(paths.T), V - gain @ V[held], 0.015)


@given(st.integers(0, 99), st.sampled_from([1e-6, 1, 1e6]))
def test_the_density_is_the_normal_one_in_any_unit_of_time(seed, unit):
    path = PROCESS.sample(TIMES, rng=seed)[0]
    ours = uq.OrnsteinUhlenbeck(2, 3 * unit, 1).log_density(TIMES * unit, path)
    assert ours == pytest.approx(stats.multivariate_normal(np.ones(6), V).logpdf(path))


def test_unsorted_times_are_refused():
    with pytest.raises(ValueError, match="position 2"):
        PROCESS.sample([0, 1, 1])


def test_an_autoregression_is_recovered_with_its_covariance():
    series = signal.lfilter([1], [1, -0.9, 0.4], np.random.default_rng(0).normal(0, 2, 20_000))
    fit = uq.Autoregression.fit(series, 4)
    assert (*fit.coefficients[:2], fit.noise_variance) == pytest.approx((0.9, -0.4, 4), rel=0.05)
    impulse = signal.lfilter([1], [1, -0.9, 0.4], np.eye(200)[0])
    gamma = 4 * np.correlate(impulse, impulse, "full")[199:]
    R = uq.Autoregression([0.9, -0.4], 4).error_covariance(
        [1955, 1956, 1961], [1, 2, 3], sd_factor=1.8, variance_factor=1.25
    )
    assert_close(R, 1.25 * gamma[np.array([[0, 1, 6], [1, 0, 5], [6, 5, 0]])] + np.diag([1.8, 3.6, 5.4]) ** 2)


def test_aic_seldom_adds_lags_to_white_noise():
    rng = np.random.default_rng(0)
    assert np.mean([len(uq.Autoregression.fit(rng.normal(size=300), 5).coefficients) == 0 for _ in range(100)]) > 0.6
