"""Learning length scales and the nugget from the integrated likelihood.

The unknowns are v = (log 1/ℓ of each standardised input, or one for all; any ANOVA logit shares; the log nugget).
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from ..core.arrays import Array, Indices
from ..core.gaussian import Regression, cholesky
from ..core.kernels import Kernel, Setting
from ..core.pairs import Pairs
from ..sampling.chains import chains_at
from ..sampling.metropolis import Chain
from ..sampling.modes import Search, scattered

JITTER = 1e-11
"""Added to the diagonal whenever something is estimated, so that long length scales stay computable."""

LOG_RATE_BOUNDS = (-10.0, 6.0)
LOGIT_SHARE_BOUNDS = (-20.0, 10.0)
LOG_NUGGET_BOUNDS = (-20.0, 7.0)
SHARE_SD = 3.0


@dataclass(frozen=True, eq=False)
class Runs:
    """All that the likelihood needs: n runs in p standardised inputs, q terms, and the conjugate prior."""

    U: Array  # (n, p)
    Hy: Array  # (n, q + 1): the basis, then the output
    prior_rows: Array | None  # (q, q + 1): V^(-1/2) [I z], the prior written as q more observations
    a: float
    dof: float  # ν = n + r; the weak prior has r = −q

    def log_likelihood(self, regression: Regression) -> float:
        """−(ν/2) log σ̂² − ½ log|A| + ½ log|W|: Hankin's equation 5, with its base corrected to σ̂²."""
        variance = (self.a + regression.misfit) / (self.dof - 2)
        return regression.log_volume - self.dof / 2 * np.log(variance) if variance > 0 else np.inf

    def thinned(self, count: int) -> "Runs":
        """At most `count` evenly spaced rows."""
        rows = np.linspace(0, len(self.U) - 1, min(count, len(self.U))).astype(int)
        return replace(self, U=self.U[rows], Hy=self.Hy[rows], dof=self.dof - len(self.U) + len(rows))


def canonical(runs: Runs) -> tuple[Runs, Indices]:
    """Rewrite the runs so that units and the order of rows and columns leave no trace, even in rounding.

    Searches amplify differences in the last digit. So the least-squares trend is removed, which changes the
    likelihood by a constant; all is scaled and rounded to 24 bits; and rows and columns are sorted.
    Returns the new runs, and the order in which the inputs were taken.
    """

    def rounded(values: Array) -> Array:
        return np.round(values * 2.0**24) / 2.0**24

    H, y = runs.Hy[:, :-1], runs.Hy[:, -1]
    size = np.where(H.any(axis=0), np.abs(H).max(axis=0), 1)
    trend = np.linalg.lstsq(H / size, y)[0] / size
    spread = max(np.std(y - H @ trend), np.sqrt(runs.a / runs.dof), 1e-8 * np.abs(y).max()) or 1.0

    def rescaled(rows: Array) -> Array:
        return np.column_stack([rows[:, :-1] / size, (rows[:, -1] - rows[:, :-1] @ trend) / spread])

    U, Hy = rounded(runs.U), rounded(rescaled(runs.Hy))
    rows = np.lexsort((*U.T, Hy[:, -1]))
    inputs = np.lexsort(U[rows][::-1])
    terms = np.append(np.lexsort(Hy[rows, :-1][::-1]), -1)
    prior_rows = None if runs.prior_rows is None else rescaled(runs.prior_rows)[:, terms]
    U, Hy = U[np.ix_(rows, inputs)], np.asfortranarray(Hy[np.ix_(rows, terms)])
    return replace(runs, U=U, Hy=Hy, prior_rows=prior_rows, a=runs.a / spread**2), inputs


def spread_over(setting: Setting, varies: Any, order: Indices) -> Setting:
    """A setting that was found for `canonical` runs of the inputs that vary, put back among all the inputs."""

    def spread(values: Array | None, elsewhere: float) -> Any:
        if values is None:
            return None
        result = np.full(len(varies), elsewhere)
        result[np.flatnonzero(varies)[order]] = values
        return result

    metric, shares, bends = spread(setting.metric, 0.0), spread(setting.shares, 1.0), spread(setting.bends, 0.0)
    return replace(setting, metric=metric, shares=shares, bends=bends)


class Posterior:
    """The log density of v, up to a constant, and its gradient.

    Parameters
    ----------
    runs
        The runs, with only the inputs that vary.
    log_rate
        The fixed log 1/ℓ, (p,), or None to estimate them.
    nugget
        The fixed nugget, or None to estimate it.
    isotropic
        Whether all inputs share one length scale.
    robust
        Whether to include the prior, or use the likelihood alone.
    """

    def __init__(
        self,
        runs: Runs,
        kernel: Kernel,
        log_rate: Array | None,
        nugget: float | None,
        isotropic: bool,
        robust: bool,
    ) -> None:
        self.runs, self.kernel, self.pairs = runs, kernel, Pairs(runs.U, kernel)
        self.log_rate, self.nugget, self.robust = log_rate, nugget, robust
        self.p = runs.U.shape[1]
        self.rates = 0 if log_rate is not None else 1 if isotropic else self.p
        self.shares = slice(self.rates, self.rates + self.p * (kernel.form == "anova"))
        limits = [LOG_RATE_BOUNDS] * self.rates + [LOGIT_SHARE_BOUNDS] * (self.shares.stop - self.rates)
        self.bounds = np.array(limits + [LOG_NUGGET_BOUNDS] * (nugget is None))

    def unpack(self, v: Array) -> tuple[Array, Array | None, float]:
        """log 1/ℓ, (p,), the shares if the kernel has them, and the nugget."""
        log_rate = v[: self.rates] + np.zeros(self.p) if self.log_rate is None else self.log_rate
        shares = scipy.special.expit(v[self.shares]) if self.kernel.form == "anova" else None
        return log_rate, shares, float(np.exp(v[-1])) if self.nugget is None else self.nugget

    def setting(self, v: Array) -> Setting:
        log_rate, shares, nugget = self.unpack(v)
        return Setting(self.kernel, np.exp(log_rate), shares, nugget)

    def log_prior(self, v: Array) -> tuple[float, Array]:
        """The prior as a density of v, and its gradient.

        The rates have the density tᵃ exp(−bt − 1/2t), where t = Σ 1/ℓₖ. This is RobustGaSP's jointly robust
        prior, which keeps A from being all ones or the identity and yet lets any one input drop out. Ours
        spreads t more widely, with shape a + p = max(1, p/4) and mean 2.5 n^(2/p), as chosen on the accuracy
        benchmark; but the mean is capped at p n^(1/p), where length scales equal the runs' spacing. The last
        factor keeps length scales from growing until the jitter acts as noise.
        The nugget g has density ∝ g^−0.9 exp(−g), and the logit shares are normal.
        """
        value, gradient = 0.0, np.zeros(len(v))
        if self.robust and self.rates:
            rate = np.exp(v[: self.rates]) * (self.p / self.rates)
            total, shape = rate.sum(), max(1, self.p / 4)
            per_input = len(self.runs.U) ** (1 / self.p)
            a, b = shape - self.rates, shape / min(2.5 * per_input**2, self.p * per_input)
            value += a * np.log(total) - b * total - 0.5 / total + v[: self.rates].sum()
            gradient[: self.rates] = (a / total - b + 0.5 / total**2) * rate + 1
        if self.robust and self.kernel.form == "anova":
            value -= float(v[self.shares] @ v[self.shares]) / (2 * SHARE_SD**2)
            gradient[self.shares] = -v[self.shares] / SHARE_SD**2
        if self.robust and self.nugget is None:
            value += 0.1 * v[-1] - np.exp(v[-1])
            gradient[-1] = 0.1 - np.exp(v[-1])
        return value, gradient

    def _regression(self, c: Array, nugget: float) -> Regression:
        L = cholesky(self.pairs.matrix(c, 1 + nugget + JITTER), overwrite=True)
        return Regression.solve(L, self.runs.Hy, self.runs.prior_rows)

    def __call__(self, v: Array) -> float:
        if (v < self.bounds[:, 0]).any() or (v > self.bounds[:, 1]).any():
            return -np.inf
        log_rate, shares, nugget = self.unpack(v)
        regression = self._regression(self.pairs.correlation(self.kernel, log_rate, shares), nugget)
        return self.runs.log_likelihood(regression) + self.log_prior(v)[0]

    def with_gradient(self, v: Array) -> tuple[float, Array]:
        """The likelihood's derivative is −½ tr(G ∂A), with G = P − (ν/S) ααᵀ."""
        log_rate, shares, nugget = self.unpack(v)
        if radial := self.kernel.form == "radial":  # this form needs no derivative for each pair and input
            c = self.kernel.correlation(s := self.pairs.distance(log_rate))
        else:
            c, D = self.pairs.derivatives(self.kernel, log_rate, shares)
        regression = self._regression(c, nugget)
        G = regression.precision(less=self.runs.dof / (self.runs.a + regression.misfit))
        value, gradient = self.log_prior(v)
        traces = self.pairs.chain_rule(log_rate, self.kernel.slope(s, c), G) if radial else 2 * D @ self.pairs.of(G.T)
        gradient[self.shares] -= traces[self.p :] / 2
        if self.rates:
            gradient[: self.rates] -= traces[: self.p].reshape(self.rates, -1).sum(axis=1) / 2
        if self.nugget is None:
            gradient[-1] -= nugget * np.trace(G) / 2
        return value + self.runs.log_likelihood(regression), gradient

    def search(self, restarts: int, others: int, rng: np.random.Generator) -> Search:
        """Climb from the best of a few equal length scales, from `restarts` points around it, and from `others`."""
        rest = [0.0] * (self.shares.stop - self.rates) + [-4.0] * (self.nugget is None)
        ladder = np.array([[np.log(r / np.sqrt(self.p))] * self.rates + rest for r in (0.3, 1, 3, 10)])
        first = max(ladder, key=self)
        options = {"steepness": max(self.runs.dof / 4, 1), "ftol": 1e-7, "maxcor": 20, "maxls": 8}
        search = Search(self, np.ones(len(first)), with_gradient=self.with_gradient, bounds=self.bounds, **options)
        for start in [first, *(first + 1.5 * rng.standard_normal((restarts, len(first))))]:
            search.climb(np.clip(start, *self.bounds.T))
        starts = np.vstack([ladder[(ladder != first).any(axis=1)], scattered(first, 1.5, 2 * others)])
        return search.explore(np.clip(starts, *self.bounds.T), others)

    def sample(self, found: Search, draws: int, rng: np.random.Generator) -> Array:
        """`draws` evenly spaced states of one chain, which hops between the modes, (draws, len(v))."""
        # Rounding the start hides the optimiser's last digits, which differ between processors.
        start, spacing = np.round(found.best, 1), 20 + 5 * len(found.best)
        warmup = 300 + 100 * len(start)
        chain = Chain(start, 0.4 * np.eye(len(start)), warmup, rng)
        if len(found.peaks) > 1 and len(modes := found.modes()) > 1:
            (chain,) = chains_at(self, modes, 1, warmup, rng)
        return chain.advance(self, warmup + draws * spacing)[warmup + spacing - 1 :: spacing]
