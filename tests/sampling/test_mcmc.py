import itertools

import numpy as np
import pytest
from scipy import stats

import uqlib as uq
from tests.support import assert_close
from uqlib.sampling import chains as mcmc
from uqlib.sampling.bounds import Box, SoftBox
from uqlib.sampling.metropolis import Chain, Proposal


def standard(x):
    return -x @ x / 2


def test_a_correlated_normal_in_wild_units():
    sd, correlation = np.array([1e-5, 1, 1e5]), np.array([[1, 0.95, 0], [0.95, 1, 0.2], [0, 0.2, 1]])
    precision = np.linalg.inv(correlation)
    draws = uq.metropolis(lambda x: -(x / sd - 3) @ precision @ (x / sd - 3) / 2, dict.fromkeys("abc", 0.0), rng=0)
    values = draws.to_dataarray().values.reshape(3, -1) / sd[:, None]
    np.testing.assert_allclose(values.mean(axis=1), 3, atol=0.08)
    assert_close(np.cov(values), correlation, 0.08)
    assert (uq.summarise(draws).ess > 1500).all()


def test_bounded_parameters_have_their_distributions():
    def log_density(x):
        return np.log(x[0]) + 4 * np.log1p(-x[0]) + 0.5 * np.log(x[1]) - x[1] + x[2]

    bounds = {"p": (0, 1), "g": (0, None), "e": (None, 0)}
    draws = uq.metropolis(log_density, {"p": 0.5, "g": 1, "e": -1}, bounds=bounds, draws=5000, rng=0)
    for values, exact in ((draws.p, stats.beta(2, 5)), (draws.g, stats.gamma(1.5)), (-draws.e, stats.expon())):
        assert stats.kstest(values.values.ravel(), exact.cdf).statistic < 0.025


def test_neither_workers_nor_rounds_change_the_draws(monkeypatch):
    serial = uq.metropolis(standard, {"a": 1}, draws=300, warmup=100, rng=1, n_jobs=1)
    monkeypatch.setattr(mcmc, "ROUND_SECONDS", 0.02)
    assert uq.metropolis(standard, {"a": 1}, draws=300, warmup=100, rng=1, n_jobs=2).identical(serial)


def test_an_interrupted_run_keeps_its_draws():
    calls = itertools.count()

    def impatient(x):
        if next(calls) == 6000:
            raise KeyboardInterrupt
        return standard(x)

    with pytest.warns(uq.SamplingWarning, match="Interrupted"):
        part = uq.metropolis(impatient, {"a": 1}, warmup=100, draws=2000, rng=0)
    whole = uq.metropolis(standard, {"a": 1}, warmup=100, draws=2000, rng=0)
    assert 0 < part.sizes["draw"] < 2000
    assert part.a.equals(whole.a[:, : part.sizes["draw"]])


def test_nan_is_rejected_and_counted():
    draws = uq.metropolis(lambda x: standard(x) if x[0] < 1 else np.nan, {"a": 0}, rng=0)
    assert draws.a.max() < 1 and draws.attrs["failed_proposals"] > 100
    assert draws.a.mean() == pytest.approx(stats.truncnorm(-np.inf, 1).mean(), abs=0.05)


def test_a_short_run_warns():
    with pytest.warns(uq.SamplingWarning, match="too short to trust for a"):
        uq.metropolis(standard, {"a": 0}, draws=20, chains=1, rng=0)


@pytest.mark.parametrize(
    ("density", "bounds", "message"),
    [
        (lambda x: np.nan, None, "nan at start"),
        (standard, {"a": (0, 1)}, r"start\['a'\] must be a finite number in \(0, 1\)"),
        (standard, {"b": (0, 1)}, "bounds names"),
        (standard, {"a": (1,)}, "must be a pair"),
    ],
)
def test_a_bad_start_is_refused(density, bounds, message):
    with pytest.raises(ValueError, match=message):
        uq.metropolis(density, {"a": 0}, bounds=bounds)


def test_a_chain_with_a_long_history_can_go_to_a_worker():
    chain = Chain(np.zeros(2), np.eye(2), 100_000, np.random.default_rng(0))
    assert mcmc.run_chains([chain], standard, 0, 5, 2, False)[1].shape == (1, 5, 2)


BOUNDS = np.array([[2, 5], [1, np.inf], [-np.inf, -1], [-np.inf, np.inf]])


@pytest.mark.parametrize("box", [Box(BOUNDS), SoftBox(BOUNDS, np.array([3, 4, -2, 0]))])
def test_free_coordinates_go_both_ways_and_carry_their_jacobian(box):
    U = np.random.default_rng(0).normal(size=(6, 4))
    assert_close(box.free(box.bounded(U)), U)
    slopes = (box.bounded(U + 1e-6) - box.bounded(U - 1e-6)) / 2e-6
    flat = box.density(lambda x: 0.0)
    constants = [flat(u) for u in U] - np.log(np.abs(slopes)).sum(axis=1)
    assert np.ptp(constants) < 1e-6


def test_a_jump_has_the_ratio_of_its_student_t_densities():
    centre = np.array([1.0, -1])
    root = np.array([[2, 0], [0.5, 0.3]])
    x = np.array([0.2, 0.4])
    candidate, log_ratio, is_jump = Proposal(centre, root, 1.0, jump_share=1.0).draw(x, np.random.default_rng(0))
    here, there = (stats.t(3).logpdf(np.linalg.solve(root, point - centre)).sum() for point in (x, candidate))
    assert is_jump and log_ratio == pytest.approx(here - there)


def test_the_proposal_is_held_after_the_warm_up():
    chain = Chain(np.zeros(2), 30 * np.eye(2), 400, np.random.default_rng(0))
    chain.advance(standard, 400)
    tuned = repr(chain.proposal)
    chain.advance(standard, 400)
    assert repr(chain.proposal) == tuned and chain.acceptance > 0.2
