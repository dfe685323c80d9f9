"""The filter, the draws and the samplers, against the paper's formulas."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import uqlib as uq
from tests.dynamic.literal import correlation, literal_backward, literal_filter, regressors
from tests.support import assert_close

RNG = np.random.default_rng(0)
X = pd.DataFrame(np.vstack([np.eye(2), RNG.random((14, 2))]), columns=["a", "b"])  # each has range 1
FORCING = np.outer(X.b + 0.5, np.linspace(0, 1, 14))
SERIES = 5 + X[["a"]].to_numpy() - 2 * FORCING + 0.2 * RNG.normal(size=(16, 14)).cumsum(axis=1)
KAPPA, BASIS = np.array([2.0, 0.7]), ["c", "1", "a*c^2", "a"]


def terms(a, c):
    return np.stack([c, 1 + 0 * c, a[:, None] * c**2, a[:, None] + 0 * c], axis=-1)


def both(order=2, delta_w=0.9, delta_v=0.8, nugget=0.4):
    k = order + 4
    prior = uq.DynamicPrior(np.linspace(0.3, 0, k), 2 * np.eye(k) + 0.5, n=6, d=1.5)
    discounts = {"coefficient_discount": delta_w, "variance_discount": delta_v}
    emulator = uq.DynamicEmulator(order, basis=BASIS, roughness=KAPPA, nugget=nugget, prior=prior, **discounts)
    K = (1 - nugget) * correlation(X.values, X.values, KAPPA) + (nugget + 1e-10) * np.eye(16)
    rows = regressors(SERIES, terms(X.a.values, FORCING), order)
    return emulator.fit(X, SERIES, {"c": FORCING}), K, rows, *literal_filter(SERIES, rows, K, prior, delta_w, delta_v)


@pytest.mark.parametrize("settings", [{}, {"order": 0}, {"order": 4, "nugget": 0.05}, {"delta_w": 1, "delta_v": 1}])
def test_the_filter_equals_the_literal_recursions(settings):
    fit, _, _, states, log_likelihood = both(**settings)
    for name, expected in states.items():
        assert_close(fit.states[name], expected, 1e-9)
    assert fit.log_likelihood == pytest.approx(log_likelihood, rel=1e-9)


def test_backward_draws_have_the_right_moments():
    fit, _, _, states, _ = both()
    (psi, v), (A, c) = fit._filter.draw(40_000, np.random.default_rng(1)), fit._spec.to_user
    psi, (m, C, n, d) = psi @ A.T + c, states.values()
    mean, precision, spread = m[-1], n[-1] / d[-1], C[-1] * n[-1] / d[-1] * v[-1].mean()
    for t in reversed(range(len(m) - 1)):
        mean, precision = 0.1 * m[t] + 0.9 * mean, 0.2 * n[t] / d[t] + 0.8 * precision
        spread = 0.1 * C[t] * n[t] / d[t] * v[t].mean() + 0.81 * spread
        assert_close(fit.states.smoothed[t], mean, 1e-9)
        assert (np.abs(psi[t].mean(axis=0) - mean) < 5 * np.sqrt(np.diag(spread) / 40_000)).all()
        assert np.mean(1 / v[t]) == pytest.approx(precision, rel=0.005)
        assert_close(np.cov(psi[t].T), spread, 0.03)


def test_paths_follow_equations_6_and_7():
    (fit, K, rows, states, _), rng = both(), np.random.default_rng(2)
    x, c, draws = np.array([[0.3, 0.9]]), np.linspace(0, 1.6, 14), 60_000
    psi, v = literal_backward(states, 0.9, 0.8, draws, rng)
    rho, g = correlation(x, X.values, KAPPA)[0], terms(x[:, 0], c[None])[0]
    slow, forecast, smoothed = (
        np.tile([5.0, 5.5] + [0] * 12, (draws, 1)),
        np.r_[5, 5.5, np.zeros(12)],
        fit.states.smoothed.values,
    )

    def mu(past, psi, t):
        own = np.concatenate([past[..., t - 2 : t][..., ::-1], np.broadcast_to(g[t], (*past.shape[:-1], 4))], axis=-1)
        return np.sum(own * psi, axis=-1) + 0.6 * (SERIES[:, t] - psi @ rows[t - 2].T) @ np.linalg.solve(K, rho)

    for t in range(2, 14):
        slow[:, t] = rng.normal(mu(slow, psi[t - 2], t), np.sqrt(v[t - 2] * (1 - 0.36 * rho @ np.linalg.solve(K, rho))))
        forecast[t] = mu(forecast, smoothed[t - 2], t)
    fast = fit.sample(x, draws, [5, 5.5], forcing={"c": c}, rng=3)
    assert_close(fit.forecast(x, [5, 5.5], forcing={"c": c}), forecast)
    np.testing.assert_allclose(fast.mean(axis=0), slow.mean(axis=0), atol=0.015)
    assert_close(np.cov(fast.T), np.cov(slow.T), 0.03)


@pytest.mark.parametrize("method", ["marginal", "gibbs"])
def test_without_discounting_both_samplers_give_the_exact_posterior(method):
    series = SERIES + 0.3 * np.sin(5 * X[["a"]].to_numpy()) * np.cos(np.arange(14) ** 2)
    settings = {"nugget": 0.3, "coefficient_discount": 1, "variance_discount": 1, "half_length_b": 4.5}
    fit = uq.DynamicEmulator(1, basis=["1"], **settings).fit(X[["a"]], series)
    s = (np.arange(600) + 0.5) / 600  # half-length correlations, denser towards 0
    kappa = -np.log(s**6) * 2**1.9
    log_p = [fit.with_roughness(k).log_likelihood for k in kappa] + stats.beta(1, 4.5).logpdf(s**6) + 5 * np.log(s)
    weights = np.exp(log_p - log_p.max())
    mean = np.average(np.log(kappa), weights=weights)
    sd = np.sqrt(np.average((np.log(kappa) - mean) ** 2, weights=weights))
    found = uq.summarise(np.log(fit.sample_roughness(3000, method=method, rng=0))).loc["a"]
    assert found["mean"] == pytest.approx(mean, abs=4 * sd / np.sqrt(found.ess))
    assert found.sd == pytest.approx(sd, rel=0.1)
