"""The observations given θ and the runs, and what they then say about the real process."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.bases import Basis
from ..core.checks import Array
from ..core.gaussian import Regression, jittered_cholesky, squared_norms
from .code import Belief, Code, Sites
from .hyperparameters import KERNEL, Geometry


@dataclass(frozen=True, eq=False)
class Discrepancy:
    """δ(x), a Gaussian process. It has no mean without a basis, and is absent if its variance is 0 too."""

    geometry: Geometry
    basis: Basis | None
    variance: float

    def terms(self, x: Array) -> Array:
        return np.empty((len(x), 0)) if self.basis is None else self.basis(x)

    def covariance(self, x1: Array, x2: Array) -> Array:
        return self.variance * KERNEL.between(self.geometry.scaled(x1), self.geometry.scaled(x2))


@dataclass(frozen=True, eq=False)
class Reality:
    """Given θ and y, z ~ N(ρ μ(θ) + H₂β₂, ρ² C(θ) + V₂ + λI).

    Times the density of y, this is the joint density of all the data, at the cost of an n×n factor.
    """

    code: Code
    discrepancy: Discrepancy
    rho: float
    noise: Array  # (n,)
    sites: Sites
    z: Array

    @cached_property
    def _fixed(self) -> tuple[Array, Array, Array]:
        """The parts that θ never changes: the code's prior correlation, V₂ + λI, and H₂."""
        x, scaled = self.sites.x, self.sites.scaled
        rest = self.discrepancy.covariance(x, x) + np.diag(self.noise)
        return KERNEL.between(scaled, scaled), rest, self.discrepancy.terms(x)

    def covariance(self, code_covariance: Array) -> Array:
        return self.rho**2 * code_covariance + self._fixed[1]

    def regress(self, code_mean: Array, code_covariance: Array) -> Regression:
        """Generalised least squares for β₂, when the code at the sites has these moments."""
        V = self.covariance(code_covariance)
        L = jittered_cholesky(V, max(V.diagonal().min(), 0) or self.code.variance * 1e-6)[0]
        return Regression.solve(L, np.column_stack([self._fixed[2], self.z - self.rho * code_mean]))

    def log_likelihood(self, regression: Regression) -> float:
        return regression.log_likelihood + (self.discrepancy.basis.log_volume if self.discrepancy.basis else 0)

    def given(self, theta: Array) -> tuple[Belief, Regression]:
        belief = self.code.at(self.sites, theta)
        return belief, self.regress(belief.mean, self.code.variance * belief.correlation(belief, self._fixed[0]))

    def predict(self, x: Array, thetas: Array, weights: tuple[float, float], joint: bool) -> tuple[Array, Array]:
        """The posterior of a η(x, θ) + b δ(x), with `weights` (a, b), for each of K values of θ.

        Returns the means, (K, m), and either the variances, (K, m), or their `joint` covariance summed over θ.
        """
        (a, b), new, delta = weights, self.code.sites(x), self.discrepancy
        to_sites, shared = KERNEL.between(new.scaled, self.sites.scaled), b * delta.covariance(x, self.sites.x)
        own = KERNEL.between(new.scaled, new.scaled) if joint else None
        terms, sigma2 = b * delta.terms(x), self.code.variance
        means, spread = np.empty((len(thetas), len(x))), np.zeros((len(x) if joint else len(thetas), len(x)))
        for k, theta in enumerate(thetas):
            seen, regression = self.given(theta)
            code = self.code.at(new, theta)
            mean, T, U = regression.condition(a * self.rho * sigma2 * code.correlation(seen, to_sites) + shared, terms)
            means[k] = a * code.mean + mean
            if joint:
                spread += a**2 * sigma2 * code.correlation(code, own) - T.T @ T + U.T @ U
            else:
                prior = a**2 * sigma2 * code.diagonal() + b**2 * delta.variance
                spread[k] = np.maximum(prior - squared_norms(T) + squared_norms(U), 0)
        return means, spread + len(thetas) * b**2 * delta.covariance(x, x) if joint else spread
