"""The posterior of the roughnesses κ (Williamson and Blaker, section 5), in the coordinates u = log κ."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import scipy

from ..core.arrays import Array
from ..core.gaussian import cholesky, half_log_det, solve_lower, squared_norms
from ..core.kernels import Kernel
from ..core.pairs import Pairs
from ..sampling.modes import Mode, Search, scattered
from .filtering import Ensemble, Filter
from .prior import DynamicPrior

JITTER = 1e-10
LADDER = np.array([0.01, 0.1, 1, 3, 10, 30])
"""Roughnesses to start from. A process can explain residuals by being nearly constant, or by being nearly noise."""


@dataclass(frozen=True, eq=False)
class Model:
    """Everything about the emulator but κ and the nugget. U holds the r inputs of the process, each of range 1."""

    ensemble: Ensemble
    U: Array
    power: float
    prior: DynamicPrior
    delta_w: float
    delta_v: float
    b: Array  # (r,): half-length correlations are Beta(1, b)

    @cached_property
    def _pairs(self) -> Pairs:
        return Pairs(self.U, Kernel("power_exponential", self.power))

    def factor(self, kappa: Array, nugget: float) -> Array:
        """The Cholesky factor of K = τΣ + ΔI, with τ = 1 − Δ."""
        K = self._pairs.matrix((1 - nugget) * np.exp(-kappa @ self._pairs.gaps), 1 + JITTER)
        return cholesky(K, overwrite=True)

    def cross(self, u: Array, kappa: Array, nugget: float) -> Array:
        """τρₓ, (n,)."""
        return (1 - nugget) * np.exp(-(np.abs(self.U - u) ** self.power) @ kappa)

    def filter(self, L: Array) -> Filter:
        return Filter(self.ensemble, L, self.prior, self.delta_w, self.delta_v)

    def log_prior(self, u: Array) -> float:
        """The density of u when s = exp(−κ/2^power), the correlation at half the range, is Beta(1, b)."""
        if np.abs(u).max(initial=0) > 25:
            return -np.inf
        minus_log_s = np.exp(u) / 2**self.power
        return float(np.sum(u - minus_log_s + (self.b - 1) * np.log(-np.expm1(-minus_log_s))))

    def log_marginal(self, u: Array, nugget: float) -> float:
        """The log posterior of u, up to a constant, with ψ and v integrated out by the filter."""
        prior = self.log_prior(u)
        return prior + self.filter(self.factor(np.exp(u), nugget)).log_likelihood if prior > -np.inf else prior

    def log_marginal_of_root(self, w: Array, nugget: float) -> float:
        """The same as a density of w = κ^⅓. Each κ is roughly gamma distributed, which makes w nearly normal."""
        return self.log_marginal(3 * np.log(w), nugget) - np.log(w).sum() if (w > 0).all() else -np.inf

    def log_conditional(self, u: Array, nugget: float, scaled: Array) -> tuple[float, Array]:
        """The same given ψ and v, through the residuals over √vₜ, (n, T); and the factor of K."""
        L = self.factor(np.exp(np.minimum(u, 25)), nugget)
        misfit = squared_norms(solve_lower(L, scaled)).sum()
        return self.log_prior(u) - scaled.shape[1] * half_log_det(L) - misfit / 2, L

    def mode(self, kappa: Array | None, nugget: float | None) -> tuple[Array, float]:
        """The marginal posterior mode of whichever is None. The nugget's prior is uniform."""
        r = self.U.shape[1] * (kappa is None)

        def unpack(v: Array) -> tuple[Array, float]:
            share = float(scipy.special.expit(np.clip(v[-1], -16, 16))) if nugget is None else nugget
            return np.exp(np.clip(v[:r], -20, 20)) if kappa is None else kappa, share

        def density(v: Array) -> float:
            roughness, share = unpack(v)
            prior = self.log_prior(np.log(roughness)) if r else 0
            prior += np.log(share - share**2) if nugget is None else 0
            return prior + self.filter(self.factor(roughness, share)).log_likelihood

        if not (size := r + (nugget is None)):
            return unpack(np.empty(0))
        starts = np.zeros((len(LADDER), size))
        starts[:, :r] = np.log(LADDER)[:, None]
        starts[:, r:] = 0 if r else np.linspace(-5, 5, len(LADDER))[:, None]
        # Two digits are more than the data determine, and they come out the same in any units.
        return unpack(np.round(Search(density, np.ones(size)).explore(starts, 1).branch(starts, 1).best, 2))

    def modes_of_root(self, kappa: Array, nugget: float) -> list[Mode]:
        """The modes of w = κ^⅓. They are sought on the log scale, from `kappa` and from far and wide."""
        r = len(kappa)
        starts = np.vstack([np.log(LADDER)[:, None] + np.zeros(r), scattered(np.zeros(r), 2.5, 8)])
        search = Search(partial(self.log_marginal, nugget=nugget), np.ones(r))
        search.climb(np.log(np.clip(kappa, 1e-6, 1e3))).explore(starts, 4, budget=900)
        return [
            Mode(np.exp(mode.centre / 3), np.exp(mode.centre / 3)[:, None] / 3 * mode.root, mode.share)
            for mode in search.modes()
        ]


class GibbsChain:
    """The paper's sampler: ψ and v by forward filtering and backward sampling, then a random walk on u."""

    failed = 0

    def __init__(self, u: Array, step_sd: Array, nugget: float, rng: np.random.Generator) -> None:
        self.u, self.step_sd, self.nugget, self.rng = u, step_sd, nugget, rng
        self.steps = self.accepted = 0

    @property
    def acceptance(self) -> float:
        return self.accepted / self.steps

    def advance(self, model: Model, steps: int) -> Array:
        states, fit = np.empty((steps, len(self.u))), model.filter(model.factor(np.exp(self.u), self.nugget))
        for i in range(steps):
            psi, v = fit.draw(1, self.rng)
            scaled = model.ensemble.residuals(psi[:, 0]) / np.sqrt(v[:, 0])
            candidate = self.u + self.step_sd * self.rng.standard_normal(len(self.u))
            (new, L), (old, _) = (model.log_conditional(u, self.nugget, scaled) for u in (candidate, self.u))
            if -self.rng.standard_exponential() < new - old:
                self.u, fit, self.accepted = candidate, model.filter(L), self.accepted + 1
            states[i], self.steps = self.u, self.steps + 1
        return states
