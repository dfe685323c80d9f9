"""The observations given θ and the runs, and what they then say about the real process."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array, blocks
from ..core.gaussian import Regression, jittered_cholesky, squared_norms
from ..emulation.bases import Basis
from ..emulation.fit import EmulatorFit
from ..emulation.sections import Section
from ..gate.inputs import Inputs
from .hyperparameters import KERNEL

SETTINGS = 8
"""The most settings of an emulator's kernel that are averaged over. Each costs as much as the first."""


@dataclass(frozen=True, eq=False)
class Code:
    """An emulator of η(x, θ). `columns` says which of its inputs are θ, and `variance` is σ₁² if stage 1 fixed it."""

    emulator: EmulatorFit
    x: Inputs
    theta: Inputs
    columns: Any
    variance: float | None = None

    def at(self, x: Array) -> Section:
        return self.emulator.section(x, self.columns, self.variance, SETTINGS)


class Rest(NamedTuple):
    """One value of each hyperparameter that is not the code's."""

    rho: float
    variance: float  # of the discrepancy, which is absent if this is 0 and it has no basis
    noise: Any  # one variance, or one for each observation
    lengths: Array  # (p,), along the columns of x · `Reality.axes`


@dataclass(frozen=True, eq=False)
class Reality:
    """Given θ and y, z ~ N(ρ μ(θ) + H₂β₂, ρ² C(θ) + V₂ + λI), where μ and C are the emulator's moments.

    Times the density of y, this is the joint density of all the data, at the cost of an n×n factor.
    """

    code: Code
    basis: Basis | None  # the discrepancy's
    axes: Array  # (p, p): the identity, or a root of B_discrepancy
    x: Array
    z: Array

    @cached_property
    def seen(self) -> Section:
        return self.code.at(self.x)

    @cached_property
    def _H(self) -> Array:
        return self.terms(self.x)

    def terms(self, x: Array) -> Array:
        return np.empty((len(x), 0)) if self.basis is None else self.basis(x)

    def discrepancy(self, x1: Array, x2: Array, rest: Rest) -> Array:
        """The prior covariance of δ."""
        if not rest.variance:
            return np.zeros((len(x1), len(x2)))
        metric = self.axes / rest.lengths
        return rest.variance * KERNEL.between((x1 - self.x[0]) @ metric, (x2 - self.x[0]) @ metric)

    def covariance(self, code_covariance: Array, rest: Rest) -> Array:
        V = self.discrepancy(self.x, self.x, rest)
        V += rest.rho**2 * code_covariance
        V.flat[:: len(V) + 1] += rest.noise
        return V

    def regress(self, code_mean: Array, code_covariance: Array, rest: Rest) -> Regression:
        """Generalised least squares for β₂, when the code at the sites has these moments."""
        V = self.covariance(code_covariance, rest)
        L = jittered_cholesky(V, max(V.diagonal().min(), 0) or self.seen.variances[0] * 1e-6)[0]
        return Regression.solve(L, np.column_stack([self._H, self.z - rest.rho * code_mean]))

    def log_likelihood(self, regression: Regression) -> float:
        return regression.log_likelihood + (self.basis.log_volume if self.basis else 0)

    def given(self, theta: Array, rest: Rest) -> Regression:
        return self.regress(*self.seen.moments(theta), rest)

    def predict(self, x: Array, draws: list[tuple[Array, Rest]], quantity: str, joint: bool) -> tuple[Array, Array]:
        """The posterior of the process, the code or the discrepancy, for each of K draws of θ and the rest.

        Returns the means, (K, m), and either the variances, (K, m), or their `joint` covariance summed over the draws.
        """
        n, b = len(self.x), float(quantity != "code")
        means, spread = np.empty((len(draws), len(x))), np.zeros((len(x) if joint else len(draws), len(x)))
        for rows in blocks(len(x), max(len(x) * joint, n, 48)):
            new = x[rows]
            both, terms = self.code.at(np.vstack([self.x, new])), b * self.terms(new)
            for k, (theta, rest) in enumerate(draws):
                a, (mu, C) = {"process": rest.rho, "code": 1.0, "discrepancy": 0.0}[quantity], both.moments(theta)
                cross = a * rest.rho * C[n:, :n] + b * self.discrepancy(new, self.x, rest)
                mean, T, U = self.regress(mu[:n], C[:n, :n], rest).condition(cross, terms)
                means[k, rows] = a * mu[n:] + mean
                if joint:
                    spread += a**2 * C[n:, n:] + b * self.discrepancy(new, new, rest) - T.T @ T + U.T @ U
                else:
                    prior = a**2 * C.diagonal()[n:] + b * rest.variance
                    spread[k, rows] = np.maximum(prior - squared_norms(T) + squared_norms(U), 0)
        return means, spread
