"""Learning one named kernel's length scales and nugget: the likelihood of equation 1.4, times a robust prior.

The unknowns v are, in order: log 1/ℓ for each standardised input, or one for them all; the logit of each share, for
an ANOVA kernel; and the log nugget. Those that the user has fixed are left out.
"""

from functools import partial

import numpy as np
import scipy

from ..core.arrays import Array
from ..core.kernels import Kernel
from ..core.pairs import Pairs
from ..sampling.chains import chains_at
from ..sampling.metropolis import Chain
from ..sampling.modes import Search, scattered
from .likelihood import Likelihood
from .process import Training
from .setting import Setting

JITTER = 1e-11
"""Added to the diagonal whenever something is estimated, so that long length scales stay computable.

It is the least that keeps every pivot ten times above the level at which `jittered_cholesky` gives up on it.
"""

LOG_RATE_BOUNDS = (-10.0, 6.0)
LOGIT_SHARE_BOUNDS = (-20.0, 10.0)
LOG_NUGGET_BOUNDS = (-20.0, 7.0)
"""Beyond these the likelihood is flat: an input has no effect, or no two runs are correlated, or all is noise."""

SHARE_SD = 3.0
"""The prior sd of a logit share, which allows anything from 0.3% to 99.7%."""

NUGGET_SHAPE = 0.1
"""The nugget's prior is gamma with this shape, so it is nearly flat in the logarithm below 1."""

LADDER = (0.3, 1, 3, 10)
"""The search starts from equal length scales, at which the design's diagonal is so many of them long."""

FIRST_LOG_NUGGET = -4.0
SCATTER = 1.5
"""The sd of the other starts about the best of those, so most length scales stay within a factor of 20 of it."""


class OneKernel:
    """The log posterior density of v, up to a constant, and its gradient.

    Parameters
    ----------
    data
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
        data: Training,
        kernel: Kernel,
        log_rate: Array | None,
        nugget: float | None,
        isotropic: bool,
        robust: bool,
    ) -> None:
        self.data = data
        self.kernel = kernel
        self.log_rate = log_rate
        self.nugget = nugget
        self.robust = robust
        self.pairs = Pairs(data.X, kernel)
        self.p = data.X.shape[1]

        # How many of each kind of unknown there are.
        self.rates = 1 if isotropic else self.p
        if log_rate is not None:
            self.rates = 0
        self.shares = self.p if kernel.form == "anova" else 0
        self.nuggets = 1 if nugget is None else 0
        self.share_places = slice(self.rates, self.rates + self.shares)
        limits = [LOG_RATE_BOUNDS, LOGIT_SHARE_BOUNDS, LOG_NUGGET_BOUNDS]
        self.bounds = np.repeat(limits, [self.rates, self.shares, self.nuggets], axis=0)

    def unpack(self, v: Array) -> tuple[Array, Array | None, float]:
        """log 1/ℓ, (p,), the shares if the kernel has them, and the nugget."""
        log_rate = v[: self.rates] + np.zeros(self.p) if self.log_rate is None else self.log_rate
        shares = scipy.special.expit(v[self.share_places]) if self.shares else None
        nugget = float(np.exp(v[-1])) if self.nugget is None else self.nugget
        return log_rate, shares, nugget

    def setting(self, v: Array) -> Setting:
        log_rate, shares, nugget = self.unpack(v)
        return Setting(self.kernel, np.exp(log_rate), shares, nugget)

    def _log_prior_of_rates(self, log_rate: Array) -> tuple[float, Array]:
        """The rates have the density tᵃ exp(−bt − 1/2t), where t = Σ 1/ℓₖ.

        This is RobustGaSP's jointly robust prior, which keeps A from being all ones or the identity and yet lets any
        one input drop out. Ours spreads t more widely, with shape a + p = max(1, p/4) and mean 2.5 n^(2/p), as chosen
        on the accuracy benchmark; but the mean is capped at p n^(1/p), where length scales equal the runs' spacing.
        The last factor keeps length scales from growing until the jitter acts as noise.
        """
        runs_per_input = len(self.data.y) ** (1 / self.p)
        shape = max(1, self.p / 4)
        mean = min(2.5 * runs_per_input**2, self.p * runs_per_input)
        a = shape - self.rates
        b = shape / mean
        rate = np.exp(log_rate) * (self.p / self.rates)  # a shared rate counts once for each input
        t = rate.sum()
        value = a * np.log(t) - b * t - 0.5 / t + log_rate.sum()  # the last term is the logarithm's Jacobian
        return value, (a / t - b + 0.5 / t**2) * rate + 1

    def log_prior(self, v: Array) -> tuple[float, Array]:
        """The prior as a density of v, and its gradient."""
        value = 0.0
        gradient = np.zeros(len(v))
        if not self.robust:
            return value, gradient
        if self.rates:
            value, gradient[: self.rates] = self._log_prior_of_rates(v[: self.rates])
        if self.shares:
            logits = v[self.share_places]
            value -= float(logits @ logits) / (2 * SHARE_SD**2)
            gradient[self.share_places] = -logits / SHARE_SD**2
        if self.nuggets:
            value += NUGGET_SHAPE * v[-1] - np.exp(v[-1])
            gradient[-1] = NUGGET_SHAPE - np.exp(v[-1])
        return value, gradient

    def _likelihood(self, c: Array, nugget: float) -> Likelihood:
        return Likelihood(self.pairs.matrix(c, 1 + nugget + JITTER), self.data)

    def __call__(self, v: Array) -> float:
        if (v < self.bounds[:, 0]).any() or (v > self.bounds[:, 1]).any():
            return -np.inf
        log_rate, shares, nugget = self.unpack(v)
        c = self.pairs.correlation(self.kernel, log_rate, shares)
        log_prior, _ = self.log_prior(v)
        return self._likelihood(c, nugget).value + log_prior

    def with_gradient(self, v: Array) -> tuple[float, Array]:
        log_rate, shares, nugget = self.unpack(v)
        if self.kernel.form == "radial":  # this form needs no derivative for each pair and each input
            s = self.pairs.distance(log_rate)
            c = self.kernel.f(s)
            kernel_traces = partial(self.pairs.chain_rule, log_rate, self.kernel.slope(s, c))
        else:
            c, derivatives = self.pairs.derivatives(self.kernel, log_rate, shares)
            kernel_traces = partial(self._traces_from, derivatives)

        def traces(G: Array) -> Array:
            of_kernel = kernel_traces(G)
            result = np.empty(len(v))
            if self.rates:
                result[: self.rates] = of_kernel[: self.p].reshape(self.rates, -1).sum(axis=1)
            result[self.share_places] = of_kernel[self.p :]
            if self.nuggets:
                result[-1] = nugget * np.trace(G)
            return result

        likelihood = self._likelihood(c, nugget)
        log_prior, prior_gradient = self.log_prior(v)
        return log_prior + likelihood.value, prior_gradient + likelihood.gradient(traces)

    def _traces_from(self, derivatives: Array, G: Array) -> Array:
        """Each pair of runs stands twice in a symmetric matrix."""
        return 2 * derivatives @ self.pairs.of(G.T)

    def search(self, restarts: int, others: int, rng: np.random.Generator) -> Search:
        """Climb from the best rung of the ladder, from `restarts` random points around it, and from `others`."""
        sizes = [self.rates, self.shares, self.nuggets]
        ladder = np.array([np.repeat([np.log(rung / np.sqrt(self.p)), 0, FIRST_LOG_NUGGET], sizes) for rung in LADDER])
        first = max(ladder, key=self)
        low, high = self.bounds.T
        search = Search(
            self,
            np.ones(len(first)),
            with_gradient=self.with_gradient,
            bounds=self.bounds,
            steepness=max(self.data.dof / 4, 1),
            ftol=1e-7,  # rounding in a nearly singular A makes the density rough, so more care would be wasted
            maxcor=20,
            maxls=8,
        )
        around = first + SCATTER * rng.standard_normal((restarts, len(first)))
        for start in [first, *around]:
            search.climb(np.clip(start, low, high))
        other_rungs = ladder[(ladder != first).any(axis=1)]
        starts = np.vstack([other_rungs, scattered(first, SCATTER, 2 * others)])
        return search.explore(np.clip(starts, low, high), others)

    def sample(self, found: Search, draws: int, rng: np.random.Generator) -> Array:
        """`draws` evenly spaced states of one chain, which hops between the modes, (draws, len(v))."""
        start = np.round(found.best, 1)  # the optimiser's last digits differ between processors
        # A random walk needs steps in proportion to its dimension. These multiples were set by trial.
        warmup = 300 + 100 * len(start)
        gap = 20 + 5 * len(start)
        modes = found.modes() if len(found.peaks) > 1 else []
        if len(modes) > 1:
            (chain,) = chains_at(self, modes, 1, warmup, rng)
        else:
            chain = Chain(start, 0.4 * np.eye(len(start)), warmup, rng)
        states = chain.advance(self, warmup + draws * gap)
        return states[warmup + gap - 1 :: gap]
