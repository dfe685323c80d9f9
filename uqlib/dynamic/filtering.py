"""Forward filtering and backward sampling (Williamson and Blaker, sections 2.3 and 2.4).

There are n runs, T modelled times, and k = order + q coefficients ψₜ. K = τΣ + ΔI is the residuals' correlation.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ..core.arrays import Array
from ..core.gaussian import half_log_det, solve_lower
from .prior import DynamicPrior


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Runs and their regressors. A row of Hₜᵀ is the lags, then the static terms, then the forced terms."""

    series: Array  # (n, order + T)
    static: Array  # (n, q_static)
    forced: Array  # (n, T, q_forced)

    @property
    def order(self) -> int:
        return self.series.shape[1] - self.forced.shape[1]

    def transformed(self, by: Array) -> "Ensemble":
        """The ensemble after a linear map of the runs, (m, n). It commutes with taking lags."""
        n, T, q = self.forced.shape
        forced = by @ self.forced.reshape(n, T * q)
        return Ensemble(by @ self.series, by @ self.static, forced.reshape(len(forced), T, q))

    def windows(self) -> Array:
        """The output and then its lags, most recent first, (T, n, 1 + order)."""
        return np.lib.stride_tricks.sliding_window_view(self.series, self.order + 1, axis=1)[..., ::-1].swapaxes(0, 1)

    def regressors(self) -> Array:
        """Hₜᵀ for every time, (T, n, k)."""
        static = np.broadcast_to(self.static, (self.forced.shape[1], *self.static.shape))
        return np.concatenate([self.windows()[..., 1:], static, self.forced.swapaxes(0, 1)], axis=2)

    def residuals(self, psi: Array) -> Array:
        """Fₜ − Hₜᵀψₜ for coefficients of shape (T, k), as (n, T)."""
        lags, static, forced = np.split(psi, [self.order, self.order + self.static.shape[1]], axis=1)
        moving = np.einsum("tnj,tj->nt", self.windows(), np.column_stack([np.ones(len(psi)), -lags]))
        return moving - self.static @ static.T - np.einsum("ntj,tj->nt", self.forced, forced)


def cross_products(ensemble: Ensemble, L: Array) -> Array:
    """[Hₜᵀ Fₜ]ᵀ K⁻¹ [Hₜᵀ Fₜ] for every time, (T, k + 1, k + 1), where K = L Lᵀ.

    The runs are whitened once, as lags are only shifted columns, and the static terms' block is formed once.
    """
    (n, T, q), p = ensemble.forced.shape, ensemble.order
    # Solving from the right keeps the runs in the last axis, where the products below want them.
    stacked = np.hstack([ensemble.series, ensemble.static, ensemble.forced.reshape(n, T * q)]).T
    white = scipy.linalg.blas.dtrsm(1.0, L, stacked, side=1, lower=True, trans_a=True, overwrite_b=True)
    series, static, forced = np.split(white, [p + T, p + T + ensemble.static.shape[1]])
    shifts = np.arange(T)[:, None] + np.arange(p - 1, -1, -1)
    moving = np.concatenate([series[shifts], forced.reshape(T, q, n), series[p:, None]], axis=1)
    mixed = (moving.reshape(-1, n) @ static.T).reshape(T, p + q + 1, len(static))

    k = p + len(static) + q
    M, own, fixed = np.empty((T, k + 1, k + 1)), np.r_[:p, k - q : k + 1], slice(p, k - q)
    M[:, own[:, None], own] = moving @ moving.swapaxes(1, 2)
    M[:, own, fixed], M[:, fixed, own], M[:, fixed, fixed] = mixed, mixed.swapaxes(1, 2), static @ static.T
    return M


class Filter:
    """The paper's recursions in information form, which never forms the n×n matrix Qₜ.

    With Λₜ = C*ₜ⁻¹, the update is Λₜ = δ_w Λₜ₋₁ + HₜK⁻¹Hₜᵀ. Bordering Λₜ with Λₜmₜ and a running sum of squares
    keeps that recursion linear, and one Cholesky factor of the bordered matrix then yields all of the rest.
    """

    def __init__(self, ensemble: Ensemble, L: Array, prior: DynamicPrior, delta_w: float, delta_v: float) -> None:
        self.delta_w, self.delta_v, runs = delta_w, delta_v, len(L)
        root = np.linalg.cholesky(prior.C)
        rows = solve_lower(root, np.column_stack([np.eye(len(root)), prior.mean]))
        M, previous, first = cross_products(ensemble, L), rows.T @ rows, prior.d / prior.n
        previous[-1, -1] += first  # keeps the border positive, and cancels below
        for matrix in M:
            matrix += delta_w * previous
            previous = matrix
        self._factors = np.linalg.cholesky(M)
        pivots = np.diagonal(self._factors, axis1=1, axis2=2)
        squares = np.append(first, pivots[:, -1] ** 2)
        surprise = squares[1:] - delta_w * squares[:-1]  # eₜᵀ Q*ₜ⁻¹ eₜ

        n, d = [prior.n], [prior.d]
        for value in surprise.tolist():
            n.append(delta_v * n[-1] + runs)
            d.append(delta_v * d[-1] + value)
        self.n, self.d = np.array(n[1:]), np.array(d[1:])

        # Fₜ is multivariate t, and |Q*ₜ| = |K| |Λₜ| / |δ_w Λₜ₋₁|, which telescopes over time.
        T, before, gammaln = len(M), self.n - runs, scipy.special.gammaln
        volume = np.log(pivots[-1, :-1]).sum() + half_log_det(root) - T * len(root) / 2 * np.log(delta_w)
        each = gammaln(self.n / 2) - gammaln(before / 2) - self.n / 2 * np.log(self.d)
        each += before / 2 * np.log(delta_v * np.array(d[:-1])) - runs / 2 * np.log(np.pi) - half_log_det(L)
        self.log_likelihood = float(each.sum() - volume)

    @cached_property
    def roots(self) -> Array:
        """Bₜ with C*ₜ = BₜᵀBₜ, (T, k, k)."""
        return np.array([scipy.linalg.lapack.dtrtri(L[:-1, :-1], lower=True)[0] for L in self._factors])

    @cached_property
    def means(self) -> Array:
        """mₜ, (T, k)."""
        return np.einsum("tij,ti->tj", self.roots, self._factors[:, -1, :-1])

    @cached_property
    def smoothed(self) -> Array:
        """The mean of ψₜ given all the data, (T, k)."""
        result = self.means.copy()
        for t in range(len(result) - 2, -1, -1):
            result[t] += self.delta_w * (result[t + 1] - result[t])
        return result

    def draw_variances(self, draws: int, rng: np.random.Generator) -> Array:
        """v₁ to v_T, (T, draws). It is the precision 1/v that is gamma distributed."""
        shape = np.append((1 - self.delta_v) * self.n[:-1], self.n[-1]) / 2
        precision = rng.gamma(shape[:, None], 2 / self.d[:, None], (len(shape), draws))
        for t in range(len(shape) - 2, -1, -1):
            precision[t] += self.delta_v * precision[t + 1]
        return 1 / precision

    def draw_deviations(self, v: Array, roots: Array, rng: np.random.Generator) -> Array:
        """Draws of ψₜ less `smoothed`, (T, draws, d), given the variances, (T, draws).

        `roots` is `self.roots`; or, for only d linear functions of ψ, factors (T, d, d) of their C*ₜ.
        """
        result = np.empty((*v.shape, roots.shape[2]))
        for t in range(len(v) - 1, -1, -1):
            noise = rng.standard_normal((v.shape[1], roots.shape[1]))
            noise *= np.sqrt(v[t] * (1 if t == len(v) - 1 else 1 - self.delta_w))[:, None]
            np.matmul(noise, roots[t], out=result[t])
            if t < len(v) - 1:
                result[t] += self.delta_w * result[t + 1]
        return result

    def draw(self, draws: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Joint draws of ψ, (T, draws, k), and v, (T, draws)."""
        v = self.draw_variances(draws, rng)
        return self.smoothed[:, None] + self.draw_deviations(v, self.roots, rng), v
