from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import uqlib as uq
from tests.spatial import literal
from tests.support import REFERENCE, assert_close
from uqlib import spatial
from uqlib.gate.cells import Cells
from uqlib.spatial.model import split

RNG = np.random.default_rng(0)
LAT, LON = RNG.uniform(-12, 12, (2, 36))
LABELS, D = spatial.tessellate(LAT, LON, 5, rng=0), literal.distances(LAT, LON)
LIKE, THETA = spatial.BlockLikelihood(LAT, LON, LABELS), uq.latin_hypercube(7, {"a": (0, 4), "b": (0, 1)}, rng=0)
NOISE = RNG.multivariate_normal(np.zeros(36), literal.exponential(D, 0.05, 900, 0.2), 8, method="cholesky")
MAPS = np.outer(THETA.a, 2 + LON / 8) + np.outer(THETA.b, np.sin(LAT / 3)) + NOISE[:7]
FIT = replace(spatial.emulate_maps(THETA, MAPS, LIKE), range_km=1500.0, theta_decay=np.array([0.1, 0.2]))
AT = {"a": 1.7, "b": 0.45, "emulator_sill": 3.0, "nugget": 0.1, "sill": 1.0, "decay": 1 / 700}
OBSERVED = FIT.predict([1.7, 0.45]).mean + 4 * NOISE[7]


def theta_covariance(fit, A, B):
    return np.exp(-np.abs(A[:, None] - B) @ fit.theta_decay) + fit.theta_nugget * (A[:, None] == B).all(axis=2)


def moments(a, b, emulator_sill, nugget, sill, decay):
    """The mean and covariance of the observations, as in the paper's equation 3.2."""
    point = np.array([[a, b]])
    cross, among = theta_covariance(FIT, point, FIT.theta), theta_covariance(FIT, FIT.theta, FIT.theta)
    mean = np.kron(np.eye(36), cross @ np.linalg.inv(among)) @ MAPS.T.ravel()
    share = theta_covariance(FIT, point, point) - cross @ np.linalg.solve(among, cross.T)
    own = literal.exponential(D, emulator_sill, FIT.range_km, FIT.nugget)
    return mean, np.kron(own, share) + literal.exponential(D, sill, 1 / decay, nugget)


def test_the_emulator_maximises_the_literal_kronecker_likelihood():
    def slow(fit):
        K = literal.exponential(D, fit.sill, fit.range_km, fit.nugget)
        return literal.composite(MAPS.T, K, LABELS, theta_covariance(fit, fit.theta, fit.theta))

    best = spatial.emulate_maps(THETA, MAPS, LIKE)
    assert best.log_likelihood == pytest.approx(slow(best), rel=1e-8)
    for name in ("sill", "theta_nugget", "theta_decay"):
        assert all(slow(replace(best, **{name: getattr(best, name) * k})) < best.log_likelihood for k in (0.9, 1.1))


def test_the_calibration_likelihood_is_the_papers_equation_3_2():
    mean, K = moments(**AT)
    ours = [
        spatial.MapCalibration(FIT, OBSERVED, like, sill=1).log_likelihood(AT)
        for like in (LIKE, spatial.ExactLikelihood(LAT, LON))
    ]
    slow = literal.composite((OBSERVED - mean)[:, None], K, LABELS), stats.multivariate_normal.logpdf(OBSERVED, mean, K)
    assert ours == pytest.approx(slow, rel=1e-8)


@pytest.mark.parametrize("subsample", [None, 3])
def test_p_and_q_match_simulated_scores(subsample):
    """Each term is quadratic in the data, so one set of products scores every simulated map."""
    like, x = spatial.BlockLikelihood(LAT, LON, LABELS, subsample=subsample), np.array(list(AT.values()))
    cal, (mean, K) = spatial.MapCalibration(FIT, OBSERVED, like, sill=1), moments(**AT)
    maps, steps = np.random.default_rng(1).multivariate_normal(mean, K, 60_000), 1e-3 * np.diag(x)

    def log_likelihoods(y):
        (weights,), (share,) = FIT.separable.weights(y[None, :2])
        level, precision = cal._term.quadratic(share * y[2], split(y)[1].discrepancy, np.eye(36))
        residual = maps - weights @ MAPS
        return level - np.sum(residual @ precision * residual, axis=1) / 2

    found, scores = (
        cal.information(AT),
        np.array([(log_likelihoods(x + s) - log_likelihoods(x - s)) / (2 * s.sum()) for s in steps]),
    )
    unit = np.outer(*[np.sqrt(np.diag(found.P))] * 2)
    np.testing.assert_allclose(np.cov(scores) / unit, found.P / unit, atol=0.03)
    if subsample is None:
        corners = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
        Q = [
            [
                -sum(i * j * log_likelihoods(x + i * s + j * t).mean() for i, j in corners) / (4 * s.sum() * t.sum())
                for s in steps
            ]
            for t in steps
        ]
        np.testing.assert_allclose(Q / unit, found.Q / unit, atol=0.03)
        assert np.abs((found.P - found.Q) / unit).max() > 0.1
        assert_close(found.G / unit, found.Q @ np.linalg.solve(found.P, found.Q) / unit, 1e-6)


def test_an_exact_likelihood_has_p_equal_to_q():
    found = spatial.MapCalibration(FIT, OBSERVED, spatial.ExactLikelihood(LAT, LON), sill=1).information(AT)
    np.testing.assert_allclose(found.P, found.Q, rtol=1e-7)


def pinned(**changes):
    """Only a is free."""
    prior = {name: stats.lognorm(1e-3, scale=value) for name, value in AT.items() if name != "a"}
    return spatial.MapCalibration(FIT, OBSERVED, LIKE, prior=prior | changes)


def test_the_sampler_and_the_conditional_equal_quadrature():
    cal, grid = pinned(), np.linspace(THETA.a.min(), THETA.a.max(), 300)
    log_p = np.array([cal.log_likelihood(AT | {"a": a}) for a in grid])
    assert np.ptp(cal.conditional({"a": grid, "b": 0.45}, AT) - log_p) < 0.02
    weights, draws = np.exp(log_p - log_p.max()), cal.sample(6000, adjustment=None, rng=0).a.values
    mean = np.average(grid, weights=weights)
    assert (draws.mean(), draws.var()) == pytest.approx(
        (mean, np.average((grid - mean) ** 2, weights=weights)), rel=0.03, abs=0.004
    )


def test_the_three_adjustments_stretch_by_godambes_ratio():
    cal = pinned(emulator_sill=stats.lognorm(1e-3, scale=1e-3))
    found, plain = cal.information(), cal.sample(2500, adjustment=None, rng=0).a.values.std()
    ratio = np.sqrt(found.P[0, 0] / found.Q[0, 0])
    assert ratio > 1.08
    for adjustment in ("sandwich", "curvature"):
        assert cal.sample(2500, adjustment=adjustment, rng=0).a.values.std() / plain == pytest.approx(ratio, rel=0.04)
    assert cal.sample(5000, adjustment="normal", rng=0).a.values.std() == pytest.approx(
        ratio / np.sqrt(found.Q[0, 0]), rel=0.05
    )


@pytest.mark.parametrize("adjustment", ["sandwich", "curvature", "normal"])
def test_adjusted_draws_stay_in_bounds(adjustment):
    draws = pinned(a=(1.8, 3)).sample(adjustment=adjustment, rng=0)
    assert 1.8 < draws.a.min() < 1.81 and draws.a.max() < 3 and (draws.to_dataarray() > 0).all()


def test_missing_observations_are_left_out():
    seen = np.arange(36) % 5 > 0
    fewer = replace(FIT, cells=Cells(LAT[seen], LON[seen]), runs=replace(FIT.runs, Y=MAPS[:, seen]))
    expected = spatial.MapCalibration(
        fewer, OBSERVED[seen], spatial.BlockLikelihood(LAT[seen], LON[seen], LABELS[seen]), sill=1
    )
    gappy = spatial.MapCalibration(FIT, np.where(seen, OBSERVED, np.nan), LIKE, sill=1)
    assert gappy.log_likelihood(AT) == pytest.approx(expected.log_likelihood(AT), rel=1e-12)
    with pytest.raises(ValueError, match="mismatched grids"):
        spatial.MapCalibration(fewer, OBSERVED, LIKE, sill=1)


def test_saving_and_format_1(tmp_path):
    FIT.save(tmp_path / "fit")
    assert uq.load(tmp_path / "fit").predict([2, 0.5]).to_frame().equals(FIT.predict([2, 0.5]).to_frame())
    old = uq.load(REFERENCE / "map-format-1.npz").predict({"b": 0.5, "a": 2})
    assert_close(old.to_frame(), pd.read_csv(REFERENCE / "map-format-1.csv"))
