"""The filter, the draws and the samplers, against the paper's formulas."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import uqlib as uq
from tests.dynamic.literal import correlation, literal_backward, literal_filter, regressors
from tests.support import assert_close
from uqlib.dynamic import filtering, newrun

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


def test_each_step_from_the_chapters_filter_to_the_information_form_holds():
    _, K, rows, states, _ = both()
    before, now = ({name: values[t] for name, values in states.items()} for t in (4, 5))
    H, F = rows[5].T, SERIES[:, 2 + 5]
    C_before, C_now = (state["C"] * state["n"] / state["d"] for state in (before, now))

    R = C_before / 0.9
    Q = H.T @ R @ H + K
    A = R @ H @ np.linalg.inv(Q)
    e = F - H.T @ before["m"]
    surprise = e @ np.linalg.solve(Q, e)
    assert_close(now["m"], before["m"] + A @ e)
    assert_close(C_now, R - A @ Q @ A.T)
    assert_close(now["d"], 0.8 * before["d"] + surprise)

    def M(C, m, s):
        information = np.linalg.inv(C)
        return np.block([[information, (information @ m)[:, None]], [information @ m, m @ information @ m + s]])

    data = np.column_stack([H.T, F])
    s = 0.9 * 7 + surprise
    updated = 0.9 * M(C_before, before["m"], 7) + data.T @ np.linalg.solve(K, data)
    assert_close(updated, M(C_now, now["m"], s))
    L = np.linalg.cholesky(np.linalg.inv(C_now))
    assert_close(np.linalg.cholesky(updated), np.block([[L, np.zeros((6, 1))], [now["m"] @ L, np.sqrt(s)]]))


def test_the_fast_products_and_residuals_are_the_plain_ones():
    fit, K, _, _, _ = both()
    ensemble = fit._emulator.spec.model.ensemble
    G = np.concatenate([np.repeat(ensemble.static[:, None], 12, axis=1), ensemble.forced], axis=2)
    rows = regressors(ensemble.series, np.pad(G, [(0, 0), (2, 0), (0, 0)]), 2)
    psi = np.random.default_rng(0).normal(size=(12, 6))
    for t, P in enumerate(ensemble.products(np.linalg.cholesky(K))):
        data = np.column_stack([rows[t], ensemble.series[:, 2 + t]])
        assert_close(P, data.T @ np.linalg.solve(K, data))
        assert_close(ensemble.residuals(psi)[:, t], data[:, -1] - rows[t] @ psi[t])


def test_merging_the_static_terms_keeps_the_distribution_of_theta_and_the_push():
    def covariance(B, g_gap):
        parts = np.concatenate([B[..., :2], B[..., 2:] @ g_gap[..., None]], axis=2)
        return parts.swapaxes(1, 2) @ parts

    emulator = both()[0]._emulator
    run, static = emulator._steer(np.array([0.3, 0.9]), np.linspace(0, 1.6, 14)[:, None])
    B, g_gap = newrun.merge_static_terms(emulator.filtered.B, run.g_gap, 2, len(static))
    assert B.shape == (12, 5, 5)
    assert_close(covariance(B, g_gap), covariance(emulator.filtered.B, run.g_gap))


def test_backward_draws_have_the_right_moments():
    fit, _, _, states, _ = both()
    psi, v = filtering.sample_backwards(fit._emulator.filtered, 40_000, np.random.default_rng(1))
    A, c = fit._emulator.spec.to_user
    psi, (m, C, n, d) = psi @ A.T + c, states.values()
    mean, precision, spread = m[-1], n[-1] / d[-1], C[-1] * n[-1] / d[-1] * v[-1].mean()
    for t in reversed(range(len(m) - 1)):
        mean, precision = 0.1 * m[t] + 0.9 * mean, 0.2 * n[t] / d[t] + 0.8 * precision
        spread = 0.1 * C[t] * n[t] / d[t] * v[t].mean() + 0.81 * spread
        assert_close(fit.states.smoothed[t], mean, 1e-9)
        assert (np.abs(psi[t].mean(axis=0) - mean) < 5 * np.sqrt(np.diag(spread) / 40_000)).all()
        assert np.mean(1 / v[t]) == pytest.approx(precision, rel=0.005)
        assert_close(np.cov(psi[t].T), spread, 0.03)


def test_paths_follow_equations_2_6_to_2_8():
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
