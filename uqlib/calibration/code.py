"""The simulator given its runs: a Gaussian process in (x, θ) with known hyperparameters."""

from dataclasses import dataclass

import numpy as np

from ..core.bases import Basis
from ..core.checks import Array
from ..core.gaussian import Regression, jittered_cholesky, squared_norms
from .hyperparameters import JITTER, KERNEL, Geometry


@dataclass(frozen=True, eq=False)
class Sites:
    """m values of x, with the part of their correlations with the N runs that θ never changes."""

    x: Array  # (m, p)
    scaled: Array  # (m, p), in length scales
    to_runs: Array  # (m, N)


@dataclass(frozen=True, eq=False)
class Belief:
    """The code at some sites for one θ. Its covariance is σ₁² (k − TᵀT + UᵀU)."""

    sites: Sites
    mean: Array
    T: Array
    U: Array

    def correlation(self, other: "Belief", prior: Array | None = None) -> Array:
        """The covariance with another belief at the same θ, over σ₁². `prior` is k, if it is at hand."""
        prior = KERNEL.between(self.sites.scaled, other.sites.scaled) if prior is None else prior
        return prior - self.T.T @ other.T + self.U.T @ other.U

    def diagonal(self) -> Array:
        return 1 - squared_norms(self.T) + squared_norms(self.U)


class Code:
    """The runs' block of the covariance, factored once. Everything later works with its Schur complement."""

    def __init__(self, x: Geometry, theta: Geometry, runs: Array, y: Array, basis: Basis, variance: float) -> None:
        self.x, self.theta, self.basis, self.variance = x, theta, basis, variance
        p = len(x.inputs.names)
        self.theta_runs = runs[:, p:]
        self._x_scaled, self._theta_scaled = x.scaled(runs[:, :p]), theta.scaled(self.theta_runs)
        Z = np.hstack([self._x_scaled, self._theta_scaled])
        jitter = JITTER * (x.estimated or theta.estimated)
        L, further = jittered_cholesky(KERNEL.between(Z, Z) + jitter * np.eye(len(Z)))
        self.jitter = jitter + further
        self.regression = Regression.solve(L, np.column_stack([basis(runs), y]))

    @property
    def log_likelihood(self) -> float:
        """The log density of y, with β₁ integrated out in the user's units, less its powers of 2π."""
        fit, (N, q) = self.regression, self.regression.white[:, :-1].shape
        return (
            fit.log_volume + self.basis.log_volume - ((N - q) * np.log(self.variance) + fit.misfit / self.variance) / 2
        )

    def sites(self, x: Array) -> Sites:
        scaled = self.x.scaled(x)
        return Sites(x, scaled, KERNEL.between(scaled, self._x_scaled))

    def terms(self, sites: Sites, theta: Array) -> Array:
        """h₁(x, θ) at each site, (m, q)."""
        return self.basis(np.hstack([sites.x, np.broadcast_to(theta, (len(sites.x), len(theta)))]))

    def at(self, sites: Sites, theta: Array) -> Belief:
        """The code at the sites for one θ. The kernel is a product, so θ costs one row of correlations."""
        by_theta = np.exp(-((self._theta_scaled - self.theta.scaled(theta)) ** 2).sum(axis=1))
        return Belief(sites, *self.regression.condition(sites.to_runs * by_theta, self.terms(sites, theta)))
