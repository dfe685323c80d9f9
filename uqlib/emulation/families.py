"""Several families of kernels and trends, each fitted to the runs and weighed by its evidence."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from ..core.arrays import Array
from ..core.gaussian import Regression, cholesky, half_log_det, solve_lower
from ..core.kernels import Kernel, Setting, bent, fine_detail
from ..core.pairs import Pairs
from .learning import JITTER, Runs


@dataclass(frozen=True)
class Family:
    """A kernel, with normal priors (mean, sd) for the log variances of a linear trend and of fine detail, over σ².

    `bend` is the prior sd of each input's bend: see `kernels.bent`.
    """

    kernel: str
    trend: tuple[float, float]
    detail: tuple[float, float] | None = None
    bend: float = 0.0


FAMILIES = (
    Family("anova_cauchy", (-4, 3)),
    Family("anova_gaussian", (-4, 3), (-14, 5), 1.0),
    Family("anova_matern52", (3, 2), (-4, 3), 1.0),
    Family("cauchy", (3, 3), (-8, 6)),
)
PLAINER = (Family("anova_matern52", (3, 2), (-4, 3)), FAMILIES[3], Family("matern52", (4, 2)))
FEW = 5
"""With fewer runs an input than this, little but a trend can be learnt, and the plainer families are used."""

NOISE = (-5, 4)
"""The prior of the log nugget, if there is one to estimate. It takes the place of the fine detail."""

RATES = {"anova": (-0.3, 0.8, 1.1), "radial": (-0.3, 0.7, 1.0)}
SHARES = (-1.0, 1.5, 2.5)
"""Priors of log 1/ℓₖ and logit wₖ: the mean, the sd of each input's own part, and that of a part that all share."""

TEMPERATURE = 0.5
"""Weights go as the evidence to the power 1/T, where T is this times the number of inputs, and at least 1.

No family is the truth, so Bayes' rule would trust one too much, and the more so the more it has to adjust.
"""

LIMIT = 12
"""No hyperparameter lies further than this above its prior's mean, as the arithmetic would fail."""


class Peak(NamedTuple):
    z: Array
    height: float
    slope: Array
    root: Array  # lower triangular, of the curvature


class Candidate:
    """The posterior of one family's hyperparameters, in coordinates z in which their prior is standard normal.

    `trend` says whether to add a linear trend to the runs' basis, and `noisy` whether they have a nugget.
    """

    def __init__(self, family: Family, runs: Runs, pairs: Pairs, trend: bool, noisy: bool) -> None:
        self.family, self.runs, self.pairs, self.kernel = family, runs, pairs, Kernel(family.kernel)
        (n, p), U = runs.U.shape, runs.U
        self.p, self.shared, self.bending = p, p * (self.kernel.form == "anova"), p * (family.bend > 0)
        # Each further variance multiplies a fixed matrix.
        further: dict[str, tuple[tuple[float, float], Array]] = {}
        if trend:
            further["trend"] = (family.trend[0] + np.log(12 / p), family.trend[1]), U @ U.T
        if noisy:
            further["nugget"] = NOISE, np.eye(n)
        elif family.detail:
            further["detail"] = family.detail, fine_detail(U, U)
        self.further = list(further)
        self.off_diagonal = np.reshape([pairs.of(M) for _, M in further.values()], (-1, n * (n - 1) // 2))
        self.diagonal = np.reshape([M.diagonal() for _, M in further.values()], (-1, n))

        groups = [(p, *RATES[self.kernel.form]), (self.shared, *SHARES), (self.bending, 0, family.bend, 0)]
        groups += [(1, *prior, 0) for prior, _ in further.values()]
        self.mean = np.concatenate([np.full(size, float(mean)) for size, mean, _, _ in groups])
        self.mean[:p] -= np.log(p) / 2 * (self.kernel.form == "radial")
        blocks = [own**2 * np.eye(size) + common**2 for size, _, own, common in groups if size]
        self.root = cholesky(scipy.linalg.block_diag(*blocks))

    def _unpack(self, z: Array) -> tuple[Array, Array | None, Array | None, Array]:
        """log 1/ℓ, the shares and the bends if the family has them, and the further variances."""
        v, a, b = (
            self.mean + np.minimum(self.root @ z, LIMIT),
            self.p + self.shared,
            self.p + self.shared + self.bending,
        )
        shares = scipy.special.expit(v[self.p : a]) if self.shared else None
        return v[: self.p], shares, v[a:b] if self.bending else None, np.exp(v[b:])

    def _pairs(self, bends: Array | None) -> Pairs:
        return self.pairs if bends is None else self.pairs.moved(bent(self.runs.U, bends))

    def setting(self, z: Array, widening: float = 1.0) -> Setting:
        log_rate, shares, bends, variances = self._unpack(z)
        further = dict(zip(self.further, variances, strict=True))
        return Setting(self.kernel, np.exp(log_rate), shares, bends=bends, widening=widening, **further)

    def _regression(self, c: Array, variances: Array) -> Regression:
        A = self.pairs.matrix(c + variances @ self.off_diagonal, 1 + JITTER + variances @ self.diagonal)
        return Regression.solve(cholesky(A, overwrite=True), self.runs.Hy)

    def __call__(self, z: Array) -> float:
        log_rate, shares, bends, variances = self._unpack(z)
        try:
            regression = self._regression(self._pairs(bends).correlation(self.kernel, log_rate, shares), variances)
        except np.linalg.LinAlgError:
            return -np.inf
        return self.runs.log_likelihood(regression) - float(z @ z) / 2

    def expand(self, z: Array) -> Peak:
        """The log density, its gradient, and the likelihood's average information as its curvature.

        With bⱼ = ∂ⱼA α and tⱼ = αᵀbⱼ, the gradient is (ν tⱼ/S − tr P ∂ⱼA)/2 and the information is
        ν (bⱼᵀP bₖ − tⱼtₖ/S)/2S, which needs no product of matrices.
        """
        log_rate, shares, bends, variances = self._unpack(z)
        pairs = self._pairs(bends)
        c, D = pairs.derivatives(self.kernel, log_rate, shares, self.bending + len(variances))
        if bends is not None:  # a bend stretches each gap as a change of 1/ℓ does, but by its own amount
            motion = (bent(self.runs.U, bends + 1e-5) - bent(self.runs.U, bends - 1e-5)) / 2e-5
            stretch = pairs.differences(motion)
            np.divide(stretch, pairs.signed, out=stretch, where=pairs.signed != 0)
            np.multiply(D[: self.p], stretch, out=D[self.p + self.shared : len(D) - len(variances)])
        D[len(D) - len(variances) :] = variances[:, None] * self.off_diagonal
        diagonal = np.vstack(
            [np.zeros((len(D) - len(variances), len(self.runs.U))), variances[:, None] * self.diagonal]
        )
        regression = self._regression(c, variances)
        alpha, P, S, dof = regression.weights, regression.precision(), regression.misfit, self.runs.dof
        B = self.root.T @ (self.pairs.times(D, alpha) + diagonal * alpha)
        traces, t = self.root.T @ (2 * D @ self.pairs.of(P.T) + diagonal @ P.diagonal()), B @ alpha
        information = dof / (2 * S) * (B @ scipy.linalg.blas.dsymm(1.0, P, B.T, lower=True) - np.outer(t, t) / S)
        height = self.runs.log_likelihood(regression) - float(z @ z) / 2
        return Peak(z, height, (dof * t / S - traces) / 2 - z, cholesky(information + np.eye(len(z))))

    def climb(self, start: Array | None = None) -> "Candidate":
        """Newton's method, which takes a fifth of the steps that one with gradients alone would."""
        peak, reach = self.expand(0 * self.mean if start is None else start), 2.0
        heights = [-np.inf] * 5
        for _ in range(60):
            white = solve_lower(peak.root, peak.slope)
            if white @ white < 0.2 or peak.height - heights[-5] < 0.02 * len(white):
                break
            heights.append(peak.height)
            step = solve_lower(peak.root, white, transposed=True)
            length = min(longest := np.abs(self.root @ step).max(), reach)
            try:
                trial = self.expand(peak.z + step * length / longest)
            except np.linalg.LinAlgError:
                trial = peak
            peak, reach = (trial, min(2 * reach, 2)) if trial.height > peak.height else (peak, length / 4)
        self.peak = peak
        return self

    def start_like(self, other: "Candidate") -> Array:
        """The prior's mean, or the other's length scales and shares if those are better."""
        z, size = 0 * self.mean, self.p + self.shared
        if self.kernel.form == other.kernel.form:
            z[:size] = other.peak.z[:size]
        return max(0 * z, z, key=self)

    @property
    def evidence(self) -> float:
        """Laplace's approximation to the log of the posterior's integral."""
        return self.peak.height - half_log_det(self.peak.root)

    @cached_property
    def widening(self) -> float:
        """ν/(ν − d), at most 3, where d is the number of hyperparameters that the runs determine.

        This is the usual correction of a variance for fitted parameters. A posterior under the true model would need
        none, but simulators are less uniform than any of these families, and without it intervals are too narrow.
        """
        determined = len(self.mean) - np.sum(solve_lower(self.peak.root, np.eye(len(self.mean))) ** 2)
        return float(1 / max(1 - determined / self.runs.dof, 1 / 3))

    def sample(self, draws: int, spacing: int, rng: np.random.Generator) -> list[Setting]:
        """Spaced states of a Crank–Nicolson chain, whose proposals leave the normal approximation as it is.

        So it needs few steps where that is good, and it is exact where it is not. The stride adapts ever more slowly.
        """
        spread = solve_lower(self.peak.root, np.eye(len(self.mean)), transposed=True)
        u, excess, stride, kept = 0 * self.mean, self.peak.height, min(0.8, 3 / np.sqrt(len(self.mean))), []
        for step in range(1, (draws + 2) * spacing + 1):
            trial = np.sqrt(1 - stride**2) * u + stride * rng.standard_normal(len(u))
            trial_excess = self(self.peak.z + spread @ trial) + trial @ trial / 2
            if accepted := np.log(rng.random()) < trial_excess - excess:
                u, excess = trial, trial_excess
            stride = min(stride * np.exp((accepted - 0.3) / np.sqrt(step + 4)), 1.0)
            if step % spacing == 0 and step > 2 * spacing:
                kept.append(self.setting(self.peak.z + spread @ u, self.widening))
        return kept


def climbed(runs: Runs, trend: bool, noisy: bool, families: Sequence[Family] = ()) -> list[Candidate]:
    pairs, (n, p) = Pairs(runs.U, Kernel()), runs.U.shape
    families = families or (FAMILIES if n >= FEW * p else PLAINER)
    first, *others = (Candidate(family, runs, pairs, trend, noisy) for family in families)
    return [first.climb(), *(other.climb(other.start_like(first)) for other in others)]


def best_on_many(runs: Runs, trend: bool, noisy: bool, pilots: Sequence[Candidate]) -> Candidate:
    """Of `pilots` that were fitted to a subset of the runs, carry on with the one that suits all of them best."""
    pairs = Pairs(runs.U, Kernel())
    starts = {Candidate(c.family, runs, pairs, trend, noisy): c.peak.z for c in pilots}
    best = max(starts, key=lambda candidate: candidate(starts[candidate]))
    return best.climb(starts[best])


def averaged(candidates: Sequence[Candidate], draws: int, rng: np.random.Generator) -> list[Setting]:
    """Posterior draws from each candidate, in proportion to its weight."""
    temperature = max(TEMPERATURE * candidates[0].p, 1)
    weights = scipy.special.softmax([candidate.evidence / temperature for candidate in candidates])
    counts = np.diff(np.round(draws * np.cumsum(np.append(0, weights))).astype(int))
    return [
        setting
        for candidate, count, stream in zip(candidates, counts, rng.spawn(len(candidates)), strict=True)
        if count
        for setting in candidate.sample(count, min(3 + len(candidate.mean) // 2, 16), stream)
    ]
