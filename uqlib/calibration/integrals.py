"""The code at the observed sites, averaged over the prior of θ. No stage-2 hyperparameter enters.

Given θ, the code has mean μ(θ) and covariance C(θ). Wanted are E μ, E C and Cov μ.
"""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.gaussian import cholesky, half_log_det, solve_lower
from ..core.transforms import IDENTITY
from ..emulation.sections import Section
from ..sampling.space import Prior
from .hyperparameters import KERNEL


@dataclass(frozen=True, eq=False)
class Moments:
    mean: Array  # E μ, (n,)
    within: Array  # E C, (n, n)
    between: Array  # Cov μ, (n, n)
    method: str


def integrate(code: Section, prior: Prior, points: int, rng: np.random.Generator) -> Moments:
    """In closed form where that exists and is accurate, and otherwise by quasi-Monte Carlo."""
    gaussian = prior.gaussian
    if gaussian is not None and _is_gaussian(code) and (slopes := _affine_terms(code, prior)) is not None:
        moments, rounding = closed_form(code, *gaussian, slopes)
        if rounding < 1e-3 * moments.within.diagonal().mean():
            return moments
    return quasi_monte_carlo(code, prior.sobol(points, rng))


def quasi_monte_carlo(code: Section, thetas: Array) -> Moments:
    """Plain averages over the given values of θ."""
    means, within = [], np.zeros_like(code.priors[0])
    for theta in thetas:
        mean, covariance = code.moments(theta)
        means.append(mean)
        within += covariance
    spread = means - (mean := np.mean(means, axis=0))
    return Moments(mean, within / len(thetas), spread.T @ spread / len(thetas), "quasi-Monte Carlo")


def _is_gaussian(code: Section) -> bool:
    """Whether the emulator has one kernel, which is a Gaussian in x times a Gaussian in θ."""
    setting = code.processes[0].setting
    plain = setting.bends is None and not setting.detail and not code.inputs.logged and code.transform is IDENTITY
    return plain and len(code.processes) == 1 and setting.kernel == KERNEL and code.factors[0] is not None


def _affine_terms(code: Section, prior: Prior) -> Array | None:
    """If h₁ is affine in θ: its value at the prior mean and then its slope in each θₖ, (1 + p, n, q)."""
    centre, sd = (np.array([getattr(marginal, name)() for marginal in prior.marginals]) for name in ("mean", "std"))
    base = code.basis(code.points(centre))
    slopes = np.array([code.basis(code.points(centre + step)) - base for step in np.diag(sd)]) / sd[:, None, None]
    for theta in prior.sobol(16, 0):
        actual = code.basis(code.points(theta))
        missed = np.abs(base + np.tensordot(theta - centre, slopes, 1) - actual)
        if (missed > 1e-9 * (np.abs(actual) + np.abs(base)).max(axis=0)).any():
            return None
    return np.concatenate([base[None], slopes])


def kernel_expectations(code: Section, mean: Array, covariance: Array) -> tuple[Array, Array, Array]:
    """Expectations of kₖ = k(θ, τₖ), the correlation in θ with run k, for θ ~ N(mean, covariance).

    Returns E kₖ, (N,); E kₖkₗ, (N, N); and the shift of θ's mean when its density is tilted by kₖ, (N, p).
    In units of the length scales, with S the covariance of θ and gₖ = τₖ − mean,

        E kₖ   = |I + 2S|^(−½) exp(−gₖᵀ(I + 2S)⁻¹gₖ)
        E kₖkₗ = |I + 4S|^(−½) exp(−½|gₖ − gₗ|² − ½(gₖ + gₗ)ᵀ(I + 4S)⁻¹(gₖ + gₗ))
    """
    (process,), inputs = code.processes, code.inputs
    M = process.setting.scaled(np.diag(inputs.varies / inputs.width))[code.shared]
    runs = (inputs.centre + inputs.width * process.runs.U)[:, code.shared]
    S, g = M.T @ covariance @ M, (runs - mean) @ M
    L2, L4 = (cholesky(np.eye(len(S)) + factor * S) for factor in (2, 4))
    g2, g4 = solve_lower(L2, g.T), solve_lower(L4, g.T).T / np.sqrt(2)
    single = np.exp(-half_log_det(L2) - (g2**2).sum(axis=0))
    double = np.exp(-half_log_det(L4)) * KERNEL.between(g / np.sqrt(2), g / np.sqrt(2)) * KERNEL.between(g4, -g4)
    return single, double, 2 * (covariance @ M @ solve_lower(L2, g2, transposed=True)).T


def closed_form(code: Section, mean: Array, covariance: Array, h: Array) -> tuple[Moments, float]:
    """The moments for a Gaussian prior and a basis affine in θ, and a bound on their rounding error.

    Site i's correlation with run k is tᵢₖ = aᵢₖ kₖ(θ). So E tᵢᵀP tⱼ, for all n² pairs of sites at once, is
    a (P ∘ E kkᵀ) aᵀ: this one product replaces an N×N integral for each pair.
    """
    fit, variance, a = code.processes[0].regression, code.variances[0], code.factors[0]
    single, double, shift = kernel_expectations(code, mean, covariance)
    tilted = single[:, None] * np.column_stack([np.ones(len(shift)), shift])  # E kₖ (1, θ − mean)

    def expected(P: Array, G: Array, W: Array, h: Array) -> Array:
        """E[tᵢᵀP tⱼ + tᵢᵀG hⱼ + hᵢᵀGᵀtⱼ + hᵢᵀW hⱼ]."""
        mixed = sum((a * tilt) @ G @ term.T for tilt, term in zip(tilted.T, h, strict=True))
        paired = np.tensordot(covariance, h[1:], 1)
        slopes = sum(left @ W @ right.T for left, right in zip(h[1:], paired, strict=True))
        return a @ (P * double) @ a.T + mixed + np.transpose(mixed) + h[0] @ W @ h[0].T + slopes

    lower, W, alpha, beta = np.tril(fit.precision()), fit.beta_covariance, fit.weights, fit.beta
    P = lower + np.tril(lower, -1).T
    G = solve_lower(fit.L, fit.white[:, :-1], transposed=True) @ W
    within = variance * (code.priors[0] + expected(-P, -G, W, h))
    # The trend at the prior mean is the same for every θ, and would only cost digits in Cov μ.
    bumps, varying = a @ (single * alpha), np.concatenate([0 * h[:1], h[1:]])
    between = expected(np.outer(alpha, alpha), np.outer(alpha, beta), np.outer(beta, beta), varying)
    rounding = np.finfo(float).eps * np.linalg.norm((variance * np.abs(P) + np.abs(np.outer(alpha, alpha))) * double)
    moments = Moments(h[0] @ beta + bumps, within, between - np.outer(bumps, bumps), "closed form")
    return moments, float(rounding * len(a))
