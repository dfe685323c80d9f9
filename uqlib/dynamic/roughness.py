"""The posterior of the roughnesses κ: equations 2d.1 and 2d.2, its modes, and the paper's sampler.

Searches and the paper's sampler work on u = log κ. Adaptive Metropolis works on w = κ^⅓: each κ is roughly gamma
distributed, which makes w nearly normal.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from ..core.arrays import Array
from ..core.gaussian import half_log_det, solve_lower, squared_norms
from ..sampling.modes import Mode, Search, scattered
from .filtering import sample_backwards
from .model import DynamicModel

LADDER = np.array([0.01, 0.1, 1, 3, 10, 30])
"""Roughnesses to start from. A process can explain residuals by being nearly constant, or by being nearly noise."""

NUGGET_LADDER = np.linspace(-5, 5, len(LADDER))
"""The logits of nuggets to start from, when nothing else is sought: from under 1% to over 99%."""

LARGEST_LOG = 25
"""The prior is cut off where abs(log κ) exceeds this, which keeps exp from overflowing."""

LARGEST_SOUGHT_LOG = 20
LARGEST_SOUGHT_LOGIT = 16
"""The search holds log κ inside that cut-off, and the nugget off 0 and 1, so that its density stays finite."""

DIGITS = 2
"""A mode is rounded to this many decimals: more than the data determine, and the same in any units."""

SCATTERED_STARTS = 8
SCATTER_SD = 2.5
CLIMBS = 4
SEARCH_BUDGET = 900
"""The search for rival modes: its starts besides the ladder, their spread in log κ, and its effort. Set by trial."""

START_BETWEEN = (1e-6, 1e3)
"""That search also starts from the fit's own κ, moved into this range, as a user may have fixed it at 0."""


def log_prior(model: DynamicModel, u: Array) -> float:
    """Equation 2d.1 as a density of u, up to a constant: s = exp(−κ/2^power) is Beta(1, b).

    The density of s is (1 − s)^(b − 1), and moving it to u multiplies it by abs(s log s).
    """
    if np.abs(u).max(initial=0) > LARGEST_LOG:
        return -np.inf
    log_s = -np.exp(u) / 2**model.power
    return float(np.sum(u + log_s + (model.b - 1) * np.log(-np.expm1(log_s))))


def log_marginal(model: DynamicModel, nugget: float, u: Array) -> float:
    """Equation 2d.2: the log posterior of u, up to a constant, with ψ and v integrated out by the filter."""
    prior = log_prior(model, u)
    if not prior > -np.inf:
        return prior
    return prior + model.log_likelihood(np.exp(u), nugget)


def log_marginal_of_root(model: DynamicModel, nugget: float, w: Array) -> float:
    """The same as a density of w."""
    if not (w > 0).all():
        return -np.inf
    return log_marginal(model, nugget, 3 * np.log(w)) - np.log(w).sum()


def log_conditional(model: DynamicModel, nugget: float, u: Array, scaled: Array) -> tuple[float, Array]:
    """The log posterior of u given ψ and v, through the residuals over √vₜ, (N, T); and the factor of K."""
    K_root = model.factor(np.exp(np.minimum(u, LARGEST_LOG)), nugget)
    misfit = squared_norms(solve_lower(K_root, scaled)).sum()
    times = scaled.shape[1]
    return log_prior(model, u) - times * half_log_det(K_root) - misfit / 2, K_root


@dataclass(frozen=True, eq=False)
class ModeSearch:
    """The marginal posterior of whichever of κ and the nugget is None. A point is log κ, then the nugget's logit."""

    model: DynamicModel
    kappa: Array | None
    nugget: float | None

    @property
    def _roughnesses(self) -> int:
        """How many are sought."""
        return self.model.X.shape[1] if self.kappa is None else 0

    def _values(self, point: Array) -> tuple[Array, float]:
        kappa = self.kappa
        if kappa is None:
            kappa = np.exp(np.clip(point[: self._roughnesses], -LARGEST_SOUGHT_LOG, LARGEST_SOUGHT_LOG))
        nugget = self.nugget
        if nugget is None:
            nugget = float(scipy.special.expit(np.clip(point[-1], -LARGEST_SOUGHT_LOGIT, LARGEST_SOUGHT_LOGIT)))
        return kappa, nugget

    def _log_density(self, point: Array) -> float:
        kappa, nugget = self._values(point)
        prior = 0.0
        if self._roughnesses:
            prior += log_prior(self.model, np.log(kappa))
        if self.nugget is None:
            prior += np.log(nugget - nugget**2)  # a uniform prior, as a density of the logit
        return prior + self.model.log_likelihood(kappa, nugget)

    def _starts(self) -> Array:
        starts = np.tile(np.log(LADDER)[:, None], self._roughnesses)
        if self.nugget is not None:
            return starts
        logits = np.zeros(len(LADDER)) if self._roughnesses else NUGGET_LADDER
        return np.column_stack([starts, logits])

    def best(self) -> tuple[Array, float]:
        """κ and the nugget at the highest mode that is found."""
        starts = self._starts()
        if not starts.size:
            return self._values(np.empty(0))
        search = Search(self._log_density, np.ones(starts.shape[1]))
        search.explore(starts, 1)
        search.branch(starts, 1)
        return self._values(np.round(search.best, DIGITS))


def modes_of_root(model: DynamicModel, nugget: float, kappa: Array) -> list[Mode]:
    """The modes of w. They are sought on the log scale, from `kappa` and from far and wide."""
    r = len(kappa)
    ladder = np.tile(np.log(LADDER)[:, None], r)
    starts = np.vstack([ladder, scattered(np.zeros(r), SCATTER_SD, SCATTERED_STARTS)])
    search = Search(partial(log_marginal, model, nugget), np.ones(r))
    search.climb(np.log(np.clip(kappa, *START_BETWEEN)))
    search.explore(starts, CLIMBS, budget=SEARCH_BUDGET)

    modes = []
    for mode in search.modes():
        w = np.exp(mode.centre / 3)
        slope = w / 3  # dw/du
        modes.append(Mode(w, slope[:, None] * mode.root, mode.share))
    return modes


class GibbsChain:
    """The paper's sampler: ψ and v by filtering forwards and sampling backwards, and then a random walk on u."""

    failed = 0

    def __init__(self, u: Array, step_sd: Array, nugget: float, rng: np.random.Generator) -> None:
        self.u = u
        self.step_sd = step_sd
        self.nugget = nugget
        self.rng = rng
        self.steps = 0
        self.accepted = 0

    @property
    def acceptance(self) -> float:
        return self.accepted / self.steps

    def advance(self, model: DynamicModel, steps: int) -> Array:
        """Take `steps` steps, and return u after each."""
        states = np.empty((steps, len(self.u)))
        filtered = model.filter(model.factor(np.exp(self.u), self.nugget))
        for i in range(steps):
            psi, v = sample_backwards(filtered, 1, self.rng)
            scaled = model.ensemble.residuals(psi[:, 0]) / np.sqrt(v[:, 0])

            proposal = self.u + self.step_sd * self.rng.standard_normal(len(self.u))
            there, K_root = log_conditional(model, self.nugget, proposal, scaled)
            here, _ = log_conditional(model, self.nugget, self.u, scaled)
            if -self.rng.standard_exponential() < there - here:
                self.u = proposal
                self.accepted += 1
                filtered = model.filter(K_root)
            states[i] = self.u
            self.steps += 1
        return states
