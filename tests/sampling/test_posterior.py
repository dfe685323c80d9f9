"""A space and a list of terms, against a posterior that is known."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

from uqlib.sampling.posterior import Posterior
from uqlib.sampling.space import Space


@dataclass
class Linear:
    """One observation of slopes · θ, plus any bias of its own, plus standard normal noise."""

    slopes: list
    observed: float
    nuisance: Space
    power: float = 1.0

    def log_likelihood(self, theta, psi):
        return -((theta @ self.slopes + psi.sum(axis=1) - self.observed) ** 2) / 2


def test_two_terms_with_a_power_a_nuisance_and_a_held_parameter_give_the_normal_posterior():
    space = Space({"b": stats.norm(0, 2), "held": 3, "a": stats.norm(1, 1)}, "prior", ["a", "held", "b"])
    plain = Linear([2, 1, 1], 6.0, Space.empty(), power=0.5)
    biased = Linear([1, 0, -3], 1.0, Space({"bias": stats.norm(0, 2)}, "prior"))
    draws = Posterior(space, [plain, biased]).sample(2000, 2000, 4, 0, None, False, lambda draws, *_: draws)

    G, variances = np.array([[1, 0], [0, 1], [2, 1], [1, -3]]), np.array([1, 4, 2, 5])
    covariance = np.linalg.inv(G.T / variances @ G)
    found = np.array([draws.a.values.ravel(), draws.b.values.ravel()])
    assert list(draws) == ["a", "b"]
    assert found.mean(axis=1) == pytest.approx(covariance @ G.T @ ([1, 0, 3, 1] / variances), abs=0.04)
    assert np.cov(found) == pytest.approx(covariance, abs=0.03)


def test_normal_scores_reach_far_into_every_tail_and_come_back():
    pair = stats.multivariate_normal([1, 2], [[1, 0.6], [0.6, 4]])
    space = Space({("a", "b"): pair, "l": stats.lognorm(0.5), "t": stats.t(30)}, "prior")
    U = np.outer([-15, -6.5, -1, 0.3, 5, 6.5, 15], [1, -1, 1, -1])
    assert space.from_normal(U)[:, 2] == pytest.approx(np.exp(0.5 * U[:, 2]))
    assert space.to_normal(space.from_normal(U)) == pytest.approx(U, rel=1e-6)
