"""The runs and their regressors, and the products of them that the filter needs, at speed.

There are N runs, p lags and T modelled times. The symbols are those of filtering.py.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from ..core.arrays import Array


@dataclass(frozen=True, eq=False)
class Ensemble:
    """A row of Hₜᵀ is a run's lags, then its static terms, which never change, and then its forced terms."""

    series: Array  # (N, p + T)
    static: Array  # (N, static terms)
    forced: Array  # (N, T, forced terms)

    @property
    def order(self) -> int:
        return self.series.shape[1] - self.forced.shape[1]

    def weighted(self, w: Array) -> tuple[Array, Array, Array]:
        """The sum of the runs with the weights w, (N,): its series, its static terms and its forced terms."""
        N, T, q = self.forced.shape
        row = w[None]
        forced = row @ self.forced.reshape(N, T * q)
        return (row @ self.series)[0], (row @ self.static)[0], forced.reshape(T, q)

    def windows(self) -> Array:
        """Fₜ and then its lags, the most recent first, (T, N, 1 + p)."""
        oldest_first = np.lib.stride_tricks.sliding_window_view(self.series, self.order + 1, axis=1)
        return oldest_first[..., ::-1].swapaxes(0, 1)

    def residuals(self, psi: Array) -> Array:
        """rₜ = Fₜ − Hₜᵀψₜ, as (N, T), for coefficients of shape (T, c)."""
        theta, of_static, of_forced = np.split(psi, [self.order, self.order + self.static.shape[1]], axis=1)
        one_less_theta = np.column_stack([np.ones(len(psi)), -theta])
        less_memory = np.einsum("tnj,tj->nt", self.windows(), one_less_theta)
        return less_memory - self.static @ of_static.T - np.einsum("ntj,tj->nt", self.forced, of_forced)

    def products(self, K_root: Array) -> Array:
        """Pₜ = [Hₜᵀ Fₜ]ᵀ K⁻¹ [Hₜᵀ Fₜ] for every time, (T, c + 1, c + 1), where K = K_root K_rootᵀ.

        The runs are whitened once, as lags are only shifted columns, and the static terms' block is formed once.
        """
        N, T, q = self.forced.shape
        p = self.order
        series, static, forced = self._whitened(K_root)

        # The rows of [Hₜᵀ Fₜ]ᵀ that change with t, and the places of both kinds of row in Pₜ.
        lags = series[np.arange(T)[:, None] + np.arange(p - 1, -1, -1)]
        moving = np.concatenate([lags, forced.reshape(T, q, N), series[p:, None]], axis=1)
        c = p + len(static) + q
        at_moving = np.r_[:p, c - q : c + 1]
        at_static = slice(p, c - q)

        mixed = (moving.reshape(-1, N) @ static.T).reshape(T, p + q + 1, len(static))
        P = np.empty((T, c + 1, c + 1))
        P[:, at_moving[:, None], at_moving] = moving @ moving.swapaxes(1, 2)
        P[:, at_moving, at_static] = mixed
        P[:, at_static, at_moving] = mixed.swapaxes(1, 2)
        P[:, at_static, at_static] = static @ static.T
        return P

    def _whitened(self, K_root: Array) -> list[Array]:
        """K_root⁻¹ times the series, the static terms and the forced terms, each with the runs in its last axis."""
        N, T, q = self.forced.shape
        stacked = np.hstack([self.series, self.static, self.forced.reshape(N, T * q)]).T
        white = scipy.linalg.blas.dtrsm(1.0, K_root, stacked, side=1, lower=True, trans_a=True, overwrite_b=True)
        times = self.series.shape[1]
        return np.split(white, [times, times + self.static.shape[1]])
