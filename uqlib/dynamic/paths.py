"""The path of a new run: chapter 2, equations 2.6 to 2.8.

    fₜ(x) = Σⱼ θₜⱼ fₜ₋ⱼ(x) + βₜᵀg(xₜ) + εₜ(x) + ξₜ                               (2.6)

    symbol   shape        meaning
    x        (d,)         the new run's inputs, each as a share of its range
    X        (N, d)       those of the N old runs, to which the emulator was fitted
    f        (p + T,)     the new run: p values that start the lags, and then T years
    F        (N, p + T)   the old runs; Fₜ is a column
    θₜ       (p,)         the coefficients of the lags
    βₜ       (q,)         the coefficients of the regressors; θₜ and βₜ make up ψₜ
    gₜ       (q,)         the new run's regressors, g(xₜ)
    Gₜ       (N, q)       the old runs' regressors
    vₜ       number       the variance of the residual, εₜ(x) + ξₜ
    Δ        number       the nugget: the share of that variance which is pure noise
    κ        (d,)         the roughnesses
    K        (N, N)       the correlations among the old runs' residuals
    k        (N,)         their correlations with the new run's
    w        (N,)         the weights K⁻¹k

By (2.8) the new residual has the mean wᵀrₜ, where the old runs' residuals are

    rₜ = Fₜ − Σⱼ θₜⱼ Fₜ₋ⱼ − Gₜβₜ.

The chapter forms rₜ in every year. But rₜ changes with ψ, so each drawn path would
need all N residuals afresh. Instead, put wᵀrₜ into (2.6), and gather the terms:

    fₜ − wᵀFₜ = Σⱼ θₜⱼ (fₜ₋ⱼ − wᵀFₜ₋ⱼ) + βₜᵀ(gₜ − Gₜᵀw) + noise,
    where the noise has the variance vₜ (1 − kᵀK⁻¹k).

Call wᵀF the *guide*: a weighted sum of the old runs, in which the nearest count most.
The new run's gap from its guide is a plain autoregression. So we weigh the old runs
once, evolve the gap, and add the guide back. (tests/dynamic/test_filter.py checks that
this gives the chapter's paths.) newrun.py joins these steps to a fitted emulator.
"""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.gaussian import solve_lower
from .filtering import Filtered, draw_deviations, draw_variances


def correlation(x: Array, X: Array, kappa: Array, Delta: float, power: float) -> Array:
    """k, (N,): equation 2.7, in which the power is 1.9.

    k = (1 − Δ) exp(−Σᵢ κᵢ |xᵢ − x′ᵢ|^power), for each row x′ of X
    """
    gaps = np.abs(X - x) ** power
    return (1 - Delta) * np.exp(-gaps @ kappa)


def condition(K_root: Array, k: Array) -> tuple[Array, float]:
    """The two parts of equation 2.8 that hold for every year. K = K_root K_rootᵀ.

    w = K⁻¹k,   share = 1 − kᵀK⁻¹k
    """
    white_k = solve_lower(K_root, k)
    w = solve_lower(K_root, white_k, transposed=True)
    share = 1 - float(white_k @ white_k)
    return w, max(share, 0)  # rounding can take it just below 0


@dataclass(frozen=True, eq=False)
class Steering:
    """All that a new run needs from the old ones."""

    guide: Array  # (p + T,): wᵀF
    g_gap: Array  # (T, q): gₜ − Gₜᵀw
    share: float  # 1 − kᵀK⁻¹k: how much of vₜ the old residuals leave unknown


def evolve(start: Array, guide: Array, theta: Array, push: Array) -> Array:
    """Paths, (draws, p + T), from their first values `start`, (draws, p).

    gapₜ = Σⱼ θₜⱼ gapₜ₋ⱼ + pushₜ,   fₜ = guideₜ + gapₜ

    `theta` is (T, draws, p), with lag 1 first. `push`, (T, draws), is all the rest of
    the gap's equation: βₜᵀ(gₜ − Gₜᵀw), and any noise.
    """
    draws, p = start.shape
    gap = np.empty((len(guide), draws))
    gap[:p] = (start - guide[:p]).T
    for t in range(len(push)):
        lags = gap[t : t + p]  # the oldest is first, so θ is reversed to match
        memory = np.einsum("dj,jd->d", theta[t, :, ::-1], lags)  # Σⱼ, for each draw
        gap[t + p] = memory + push[t]
    return gap.T + guide


def mean_parts(run: Steering, filtered: Filtered, p: int) -> tuple[Array, Array]:
    """θ̄ₜ, (T, 1, p), and the push β̄ₜᵀ(gₜ − Gₜᵀw), (T, 1), at the mean ψ̄ of ψ."""
    theta = filtered.smoothed[:, :p]
    beta = filtered.smoothed[:, p:]
    push = np.sum(beta * run.g_gap, axis=1)
    return theta[:, None], push[:, None]


def forecast(start: Array, run: Steering, filtered: Filtered) -> Array:
    """The forecast function, (p + T,): the path with ψ at its mean, and no noise."""
    theta, push = mean_parts(run, filtered, p=len(start))
    return evolve(start[None], run.guide, theta, push)[0]


def draw(
    start: Array,
    run: Steering,
    filtered: Filtered,
    B: Array,
    g_gap: Array,
    rng: np.random.Generator,
) -> Array:
    """A path from each row of `start`, with a ψ and a v of its own: (draws, p + T).

    Read `B` as `filtered.B`, and `g_gap` as `run.g_gap`. They are arguments because
    β matters only through the push, so newrun.py can pass a smaller pair that gives
    θ and the push the same distribution, for fewer random numbers.
    """
    draws, p = start.shape
    mean_theta, mean_push = mean_parts(run, filtered, p)

    # Backwards, by (2.5): the variances, and how far each coefficient is from its mean.
    v = draw_variances(filtered, draws, rng)
    deviations = draw_deviations(B, v, filtered.delta_w, rng)
    theta = mean_theta + deviations[..., :p]
    from_beta = (deviations[..., p:] @ g_gap[..., None])[..., 0]  # (β − β̄)ᵀg_gap

    # Forwards, by (2.6) and (2.8).
    noise = np.sqrt(run.share * v) * rng.standard_normal(v.shape)
    push = mean_push + (from_beta + noise)
    return evolve(start, run.guide, theta, push)
