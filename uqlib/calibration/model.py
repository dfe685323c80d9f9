"""Observations, given the parameters θ: equations 1.7 and 1.8, and the real process.

    z = ρ η(x, θ) + δ(x) + ε

There are n sites, each with p coordinates, and m new sites.

    x     (n, p)   the sites
    z     (n,)     the observations
    μ     (n,)     the emulator's mean for the code η at the sites, given θ
    C     (n, n)   its covariance there, given θ
    V_δ   (n, n)   the covariance of the discrepancy δ
    λ              the variance of the noise ε
    ψ              all that is left to choose: ρ, λ, and δ's variance and length scales

θ enters only through μ and C, which come from equation 1.3.

In equation 1.8, δ has the mean zero. Here it may have a mean Hβ, where H, (n, q), is
a basis at the sites, and β is integrated out as the emulator's was. A mean of zero
is the case q = 0, and `Regression` then only whitens z − ρμ.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.gaussian import add_to_diagonal, jittered_cholesky
from ..core.kernels import GAUSSIAN
from ..emulation.likelihood import log_likelihood_given_variance
from ..emulation.process import Regression


class Psi(NamedTuple):
    """ψ: one value of each hyperparameter that is not the code's."""

    rho: float
    variance: float  # of δ
    noise: float | Array  # λ, or one for each observation
    lengths: Array  # δ's length scales, (p,)


@dataclass(frozen=True, eq=False)
class Model:
    """The observations, and the form of their discrepancy."""

    x: Array
    z: Array
    H: Array
    axes: Array  # (p, p): the directions of the length scales, usually the identity
    least_variance: float  # a small one, which sizes any jitter if nothing else can

    def V_delta(self, x1: Array, x2: Array, psi: Psi) -> Array:
        """The covariance of δ between two sets of sites: its variance times (1.1)."""
        if psi.variance == 0:
            return np.zeros((len(x1), len(x2)))
        metric = self.axes / psi.lengths
        origin = self.x[0]  # only gaps matter, and small numbers round better
        c = GAUSSIAN.between((x1 - origin) @ metric, (x2 - origin) @ metric)
        return psi.variance * c

    def V(self, C: Array, psi: Psi) -> Array:
        """The covariance of z, which is ρ²C + V_δ + λI."""
        V = self.V_delta(self.x, self.x, psi)
        V += psi.rho**2 * C
        add_to_diagonal(V, psi.noise)
        return V

    def regress(self, mu: Array, C: Array, psi: Psi) -> Regression:
        """Fit z − ρμ ~ N(Hβ, V)."""
        V = self.V(C, psi)
        scale = V.diagonal().min()
        L, _ = jittered_cholesky(V, scale if scale > 0 else self.least_variance)
        return Regression(L, self.H, self.z - psi.rho * mu)

    def log_likelihood(self, mu: Array, C: Array, psi: Psi) -> float:
        """The logarithm of equation 1.8, less its powers of 2π.

        With q = 0 it is −½ log |V| − ½ (z − ρμ)ᵀV⁻¹(z − ρμ).
        """
        return log_likelihood_given_variance(self.regress(mu, C, psi))

    def predict(
        self,
        new: Array,
        h: Array,
        mu: Array,
        C: Array,
        psi: Psi,
        a: float,
        b: float,
    ) -> tuple[Array, Array]:
        """The mean, (m,), and covariance, (m, m), of a η + b δ at `new` sites, given z.

        Reality is a = ρ and b = 1. The code is a = 1 and b = 0, and δ is the reverse.
        h, (m, q), is δ's basis at the new sites. This time μ and C cover the n
        observed sites and then the m new ones.

        This is equation 1.3 once more, with z − ρμ for y and V for A. t is now the
        covariance of z with what is wanted.
        """
        n = len(self.x)
        prior_mean = a * mu[n:]
        prior_covariance = a**2 * C[n:, n:] + b**2 * self.V_delta(new, new, psi)
        t = (a * psi.rho * C[n:, :n] + b * self.V_delta(new, self.x, psi)).T

        regression = self.regress(mu[:n], C[:n, :n], psi)
        shift, white_t, white_u = regression.condition(t, b * h)
        covariance = prior_covariance - white_t.T @ white_t + white_u.T @ white_u
        return prior_mean + shift, covariance
