"""The sampler for likelihoods that are evaluated in batches, against posteriors that are known."""

import numpy as np
import pytest
from scipy import stats

from uqlib.sampling.jumps import JumpChain, jump_chains
from uqlib.sampling.mixtures import Mixture


def drawn(log_likelihood, p, steps=3000, seed=0, rugged=False):
    chains = jump_chains(log_likelihood, p, 4, 10_000, np.random.default_rng(seed), rugged=rugged)
    return np.vstack([chain.advance(log_likelihood, steps) for chain in chains])


def test_the_mixture_draws_from_its_own_density():
    mixture = Mixture(np.array([0.3, 0.7]), np.array([[-2.0], [1.0]]), np.array([[[0.5]], [[2.0]]]))
    parts = stats.t(10, -2, 0.5), stats.t(10, 1, 2)
    x = mixture.from_unit(np.random.default_rng(0).random((20_000, 3)))
    assert stats.kstest(x[:, 0], lambda v: 0.3 * parts[0].cdf(v) + 0.7 * parts[1].cdf(v)).pvalue > 0.01
    density = np.exp(mixture.log_density(x)) * stats.t(10).pdf(0)
    np.testing.assert_allclose(density, (0.3 * parts[0].pdf(x) + 0.7 * parts[1].pdf(x))[:, 0])


@pytest.mark.parametrize(("sd", "rugged"), [(10, False), (0.1, False), (1e-4, False), (0.1, True)])
def test_a_linear_model_gives_its_normal_posterior(sd, rugged):
    rng = np.random.default_rng(1)
    A = rng.standard_normal((3, 5))
    y = A @ rng.standard_normal(5)
    precision = np.eye(5) + A.T @ A / sd**2
    U = drawn(lambda U: -np.sum((U @ A.T - y) ** 2, axis=1) / sd**2 / 2, 5, rugged=rugged)
    white = (U - np.linalg.solve(precision, A.T @ y / sd**2)) @ np.linalg.cholesky(precision)
    np.testing.assert_allclose(white.mean(axis=0), 0, atol=0.07)
    np.testing.assert_allclose(np.cov(white.T), np.eye(5), atol=0.09)


def test_two_narrow_modes_get_their_shares():
    U = drawn(lambda U: -(((U[:, 0] - 0.25) ** 2 - 1) ** 2) / 0.01**2 / 2, 3)
    heights = stats.norm.pdf([1.25, -0.75])
    assert np.mean(U[:, 0] > 0) == pytest.approx(heights[0] / heights.sum(), abs=0.03)


@pytest.mark.parametrize("seed", range(4))
def test_a_thin_ring_is_covered_evenly(seed):
    U = drawn(lambda U: -((np.hypot(*U.T) - 1) ** 2) / 0.01**2 / 2, 2, 6000, seed)
    shares = np.histogram(np.arctan2(*U.T), 6, (-np.pi, np.pi))[0] / len(U)
    np.testing.assert_allclose(shares, 1 / 6, atol=0.03)


def test_the_proposal_learns_a_curved_ridge():
    def banana(U):
        return stats.norm.logpdf(U[:, 1], U[:, 0] ** 2 / 3, 0.1) - stats.norm.logpdf(U[:, 1])

    rng = np.random.default_rng(0)
    (chain,) = jump_chains(banana, 2, 1, 2400, rng, rugged=True)
    U = chain.proposal.from_unit(rng.random((100_000, 4)))
    weight = np.exp(banana(U) - np.sum(U**2, axis=1) / 2 - chain.proposal.log_density(U))
    assert weight.sum() ** 2 / (weight @ weight) > 0.4 * len(U)
    assert np.average(U * [1, 3], 0, weight) == pytest.approx([0, 1], abs=0.05)


def test_walking_keeps_a_chain_exact_under_a_poor_proposal_and_failures_are_counted():
    def half_a_normal(U):
        return np.where(U[:, 0] > 0, 0.0, np.nan)

    too_narrow = Mixture(np.ones(1), np.array([[0.3]]), np.array([[[0.5]]]))
    chain = JumpChain(np.ones(1), too_narrow, True, np.random.default_rng(0))
    x = chain.advance(half_a_normal, 40_000)[:, 0]
    assert (x.mean(), x.std()) == pytest.approx((stats.halfnorm.mean(), stats.halfnorm.std()), rel=0.04)
    assert 0.15 < chain.failed / chain.steps < 0.35
