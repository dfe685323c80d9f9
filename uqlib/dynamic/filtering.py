"""Filtering forwards and sampling backwards: chapter 2, equations 2.2 to 2.5.

    Fₜ = Hₜᵀψₜ + noise of covariance vₜK,        ψₜ = ψₜ₋₁ + drift               (2.2)

    symbol     shape     meaning
    Fₜ         (N,)      the N runs in year t, for each of T years
    Hₜ         (c, N)    their regressors: a row for each of c coefficients
    ψₜ         (c,)      the coefficients
    vₜ         number    the variance of the noise
    K          (N, N)    its correlation between runs, by (2.7); in (2.3) it is I
    mₜ         (c,)      the mean of ψₜ, given the years up to t
    Cₜ         (c, c)    its covariance
    nₜ, dₜ     numbers   a count and a sum of squares; Sₜ = dₜ/nₜ estimates vₜ
    δ_w, δ_v   numbers   the discounts of the coefficients and of the variance

The chapter's `update` solves with the N × N matrix Qₜ in every year. This file gets
the same mₜ, Cₜ, nₜ and dₜ from matrices of about c × c. Four steps lead from there
to here. (tests/dynamic/test_filter.py checks each, and the result.)

1. Divide out the variance. Write C*ₜ = Cₜ/Sₜ and Q*ₜ = Qₜ/Sₜ₋₁. Then S cancels from
   (2.3) and (2.4). With R*ₜ = C*ₜ₋₁/δ_w and the error eₜ = Fₜ − Hₜᵀmₜ₋₁, they become

       Q*ₜ = HₜᵀR*ₜHₜ + K               Aₜ  = R*ₜHₜQ*ₜ⁻¹
       mₜ  = mₜ₋₁ + Aₜeₜ                C*ₜ = R*ₜ − AₜQ*ₜAₜᵀ
       nₜ  = δ_v nₜ₋₁ + N               dₜ  = δ_v dₜ₋₁ + eₜᵀQ*ₜ⁻¹eₜ

2. Use precisions. The first two rows are Bayes' rule for a regression of Fₜ on Hₜᵀ,
   with the prior N(mₜ₋₁, R*ₜ). In such a regression the precisions of the prior and
   of the data add up, and so do their precisions times their means. So the
   *information* Λₜ = C*ₜ⁻¹ follows a rule with no gain, and no Q, in it:

       Λₜ   = δ_w Λₜ₋₁     + HₜK⁻¹Hₜᵀ
       Λₜmₜ = δ_w Λₜ₋₁mₜ₋₁ + HₜK⁻¹Fₜ

3. Recover the *surprise* eₜᵀQ*ₜ⁻¹eₜ, which dₜ needs. It is that regression's residual
   sum of squares, with the prior counted as data. As in ordinary least squares, that
   is the total sum of squares (two terms here) less the part that the fit explains:

       eₜᵀQ*ₜ⁻¹eₜ = δ_w mₜ₋₁ᵀΛₜ₋₁mₜ₋₁ + FₜᵀK⁻¹Fₜ − mₜᵀΛₜmₜ

   Keep a fading total of the surprises, sₜ = δ_w sₜ₋₁ + eₜᵀQ*ₜ⁻¹eₜ. Then

       mₜᵀΛₜmₜ + sₜ = δ_w (mₜ₋₁ᵀΛₜ₋₁mₜ₋₁ + sₜ₋₁) + FₜᵀK⁻¹Fₜ

4. These three rules have one form: δ_w times last year's, plus a product of this
   year's data. So they are the blocks of one rule, Mₜ = δ_w Mₜ₋₁ + Pₜ, where

       Mₜ = [ Λₜ      Λₜmₜ         ]        Pₜ = [ HₜK⁻¹Hₜᵀ    HₜK⁻¹Fₜ  ]
            [ mₜᵀΛₜ   mₜᵀΛₜmₜ + sₜ ]             [ FₜᵀK⁻¹Hₜᵀ   FₜᵀK⁻¹Fₜ ]

   That is the whole filter. To read its results, take the Cholesky factor of Mₜ. If
   Λₜ = LₜLₜᵀ, that factor is the matrix below, as multiplying it out will show.

       [ Lₜ      0   ]
       [ mₜᵀLₜ   √sₜ ]

The products Pₜ are formed in ensemble.py. Below, time is the first axis of an array.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ..core.arrays import Array
from ..core.gaussian import half_log_det, solve_lower


@dataclass(frozen=True, eq=False)
class FilterPrior:
    """The state before the first year: m₀, C*₀, n₀ and d₀."""

    m: Array
    C_star: Array
    n: float
    d: float

    @cached_property
    def root(self) -> Array:
        """The Cholesky factor of C*₀."""
        return factor(self.C_star)


@dataclass(frozen=True, eq=False)
class Filtered:
    """What the filter knew after each year."""

    factors: Array  # (T, c + 1, c + 1): the Cholesky factor of each Mₜ
    n: Array  # (T,)
    d: Array  # (T,)
    delta_w: float
    delta_v: float

    @cached_property
    def B(self) -> Array:
        """Bₜ = Lₜ⁻¹, (T, c, c). It is a square root of the covariance: C*ₜ = BₜᵀBₜ."""
        invert = scipy.linalg.lapack.dtrtri  # for a triangular matrix
        return np.array([invert(L, lower=True)[0] for L in self.factors[:, :-1, :-1]])

    @cached_property
    def m(self) -> Array:
        """mₜ, (T, c). The factor's last row holds mₜᵀLₜ, and (mₜᵀLₜ)Bₜ = mₜᵀ."""
        last_rows = self.factors[:, -1, :-1]
        return np.einsum("tij,ti->tj", self.B, last_rows)

    @cached_property
    def smoothed(self) -> Array:
        """ψ̄ₜ, the mean of ψₜ given all T years, (T, c): the mean of (2.5).

        ψ̄ₜ = (1 − δ_w) mₜ + δ_w ψ̄ₜ₊₁, and in the last year ψ̄ = m.
        """
        mean = self.m.copy()
        for t in reversed(range(len(mean) - 1)):
            mean[t] = self.m[t] + self.delta_w * (mean[t + 1] - self.m[t])
        return mean


def factor(A: Array) -> Array:
    """The Cholesky factor L, with LLᵀ = A, of one matrix or of each in a stack."""
    return np.asarray(np.linalg.cholesky(A), dtype=float)


# Filtering forwards


def filter_forwards(
    P: Array,
    N: int,
    prior: FilterPrior,
    delta_w: float,
    delta_v: float,
) -> Filtered:
    """Equations 2.3 and 2.4 for every year. P, (T, c + 1, c + 1), is overwritten.

    Mₜ = δ_w Mₜ₋₁ + Pₜ                                                (step 4)
    nₜ = δ_v nₜ₋₁ + N
    dₜ = δ_v dₜ₋₁ + eₜᵀQ*ₜ⁻¹eₜ,   where eₜᵀQ*ₜ⁻¹eₜ = sₜ − δ_w sₜ₋₁    (step 3)
    """
    s_0 = prior.d / prior.n  # it cancels; any s₀ > 0 lets M be factored
    M = P  # each Pₜ is overwritten by Mₜ, as a copy would slow the filter down
    M[0] += delta_w * first_matrix(prior, s_0)
    for t in range(1, len(M)):
        M[t] += delta_w * M[t - 1]
    factors = factor(M)

    s = np.append(s_0, factors[:, -1, -1] ** 2)
    surprises = s[1:] - delta_w * s[:-1]

    n = [prior.n]
    d = [prior.d]
    for surprise in surprises.tolist():
        n.append(delta_v * n[-1] + N)
        d.append(delta_v * d[-1] + surprise)
    return Filtered(factors, np.array(n[1:]), np.array(d[1:]), delta_w, delta_v)


def first_matrix(prior: FilterPrior, s_0: float) -> Array:
    """M₀ of step 4, which is [I m₀]ᵀ C*₀⁻¹ [I m₀], with s₀ added to its corner."""
    I_and_m = np.column_stack([np.eye(len(prior.m)), prior.m])
    white = solve_lower(prior.root, I_and_m)
    M_0 = white.T @ white
    M_0[-1, -1] += s_0
    return M_0


def log_likelihood(filtered: Filtered, prior: FilterPrior, K_root: Array) -> float:
    """Σₜ log p(Fₜ | earlier years): the likelihood by which a discount is judged.

    ψ and v are integrated out, and `K_root` is the Cholesky factor of K.
    Each forecast is Student's t, with νₜ = δ_v nₜ₋₁ degrees of freedom:

        p(Fₜ | earlier years) = Γ(nₜ/2) / Γ(νₜ/2)
                                × (δ_v dₜ₋₁)^(νₜ/2) / dₜ^(nₜ/2)
                                / √(π^N |Q*ₜ|)

    We never formed Q*ₜ, but |Q*ₜ| = |K| |Λₜ| / |δ_w Λₜ₋₁|. In the product over the
    years each |Λₜ| cancels the next year's, and only the first and the last are left.
    """
    N = len(K_root)
    T = len(filtered.n)
    c = len(prior.m)
    n = filtered.n
    nu = n - N
    faded_d = filtered.delta_v * np.append(prior.d, filtered.d[:-1])

    log_gamma = scipy.special.gammaln
    yearly = log_gamma(n / 2) - log_gamma(nu / 2) - n / 2 * np.log(filtered.d)
    yearly += nu / 2 * np.log(faded_d) - N / 2 * np.log(np.pi) - half_log_det(K_root)

    last = half_log_det(filtered.factors[-1, :-1, :-1])  # ½ log |Λ| in year T
    first = -half_log_det(prior.root)  # ½ log |Λ₀|
    volume = last - first - T * c / 2 * np.log(filtered.delta_w)
    return float(yearly.sum() - volume)


# Sampling backwards


def draw_variances(filtered: Filtered, draws: int, rng: np.random.Generator) -> Array:
    """vₜ for every year, (T, draws): the first line of (2.5).

    1/vₜ = δ_v/vₜ₊₁ + Gamma((1 − δ_v) nₜ/2, rate dₜ/2), with δ_v = 0 in the last year
    """
    T = len(filtered.n)
    shape = (1 - filtered.delta_v) * filtered.n / 2
    shape[-1] = filtered.n[-1] / 2
    scale = 2 / filtered.d
    precision = rng.gamma(shape[:, None], scale[:, None], (T, draws))
    for t in reversed(range(T - 1)):
        precision[t] += filtered.delta_v * precision[t + 1]
    return 1 / precision


def draw_deviations(
    B: Array,
    v: Array,
    delta_w: float,
    rng: np.random.Generator,
) -> Array:
    """ψₜ − ψ̄ₜ for every year, (T, draws, c), given v: the second line of (2.5).

    Subtract the rule for ψ̄ₜ, in `Filtered.smoothed`, from (2.5), and mₜ drops out:

        ψₜ − ψ̄ₜ ~ N(δ_w (ψₜ₊₁ − ψ̄ₜ₊₁), (1 − δ_w) vₜC*ₜ), with δ_w = 0 in the last year

    If z is a row of standard normals, then zBₜ has the covariance BₜᵀBₜ = C*ₜ.
    """
    T, draws = v.shape
    c = B.shape[1]
    sd = np.sqrt((1 - delta_w) * v)
    sd[-1] = np.sqrt(v[-1])
    deviations = np.empty((T, draws, c))
    for t in reversed(range(T)):
        z = rng.standard_normal((draws, c))
        z *= sd[t, :, None]
        np.matmul(z, B[t], out=deviations[t])
        if t < T - 1:
            deviations[t] += delta_w * deviations[t + 1]
    return deviations


def sample_backwards(
    filtered: Filtered,
    draws: int,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Equation 2.5: joint draws of ψ, (T, draws, c), and of v, (T, draws)."""
    v = draw_variances(filtered, draws, rng)
    deviations = draw_deviations(filtered.B, v, filtered.delta_w, rng)
    psi = filtered.smoothed[:, None] + deviations
    return psi, v
