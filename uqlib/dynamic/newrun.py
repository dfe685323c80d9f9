"""What paths.py needs from a fitted emulator: a new run's steering, its first values, and draws at speed."""

import numpy as np

from ..core.arrays import Array, blocks
from ..core.gaussian import jittered_cholesky
from . import paths
from .ensemble import Ensemble
from .filtering import Filtered, factor
from .paths import Steering

PATHS_AT_ONCE = 512
"""This bounds the memory that the coefficients' draws take. It also fixes the order of the random numbers."""


def steer(ensemble: Ensemble, K_root: Array, k: Array, static: Array, forced: Array) -> Steering:
    """For a run with the correlations k, (N,), and with one run's `static` and `forced` terms, as in `Ensemble`."""
    w, share = paths.condition(K_root, k)
    guide, guide_static, guide_forced = ensemble.weighted(w)
    static_gap = np.tile(static - guide_static, (len(forced), 1))
    return Steering(guide, np.hstack([static_gap, forced - guide_forced]), share)


def merge_static_terms(B: Array, g_gap: Array, lags: int, static: int) -> tuple[Array, Array]:
    """A smaller B and g_gap for `paths.draw`, under which θ and the push have the same distribution.

    The first `static` terms never change, so their coefficients reach a path only through one sum. That sum takes
    their place, as a single coefficient whose regressor is 1.
    """
    of_lags, of_static, of_forced = np.split(B, [lags, lags + static], axis=2)
    static_gap = g_gap[0, :static]
    columns = [of_lags, of_forced]
    regressors = g_gap[:, static:]
    if static_gap.any():  # else the sum is always 0, and has no variance to factor
        columns.append(of_static @ static_gap[:, None])
        regressors = np.column_stack([regressors, np.ones(len(B))])
    tall = np.concatenate(columns, axis=2)
    C_star = tall.swapaxes(1, 2) @ tall
    return factor(C_star).swapaxes(1, 2), regressors


def draw_paths(start: Array, run: Steering, filtered: Filtered, static: int, rng: np.random.Generator) -> Array:
    """`paths.draw`, a block of paths at a time, and with the `static` terms merged."""
    draws, lags = start.shape
    B, g_gap = merge_static_terms(filtered.B, run.g_gap, lags, static)
    result = np.empty((draws, len(run.guide)))
    for rows in blocks(draws, PATHS_AT_ONCE):
        result[rows] = paths.draw(start[rows], run, filtered, B, g_gap, rng)
    return result


class FirstValues:
    """A least-squares regression of the values that start a run's lags on its static terms."""

    def __init__(self, ensemble: Ensemble) -> None:
        runs, terms = ensemble.static.shape
        self._first = ensemble.series[:, : ensemble.order]
        self._dof = runs - terms
        self._size = np.linalg.norm(ensemble.static, axis=0)
        G = ensemble.static / self._size  # so that the terms' units do not decide the rank
        self._inverse = np.linalg.pinv(G)
        residuals = self._first - G @ (self._inverse @ self._first)
        self._scatter = residuals.T @ residuals

    def _weights(self, static: Array) -> Array:
        """The weight of each run in the regression's estimate."""
        return static / self._size @ self._inverse

    def mean(self, static: Array) -> Array:
        return self._weights(static) @ self._first

    def sample(self, static: Array, draws: int, rng: np.random.Generator) -> Array:
        """With the regression's error, which is Student-t and correlated between the values, (draws, order)."""
        weights = self._weights(static)
        scale = np.trace(self._scatter)
        root = jittered_cholesky(self._scatter, scale)[0] if scale > 0 else self._scatter
        spread = np.sqrt((1 + weights @ weights) / rng.chisquare(self._dof, (draws, 1)))
        return self.mean(static) + spread * rng.standard_normal((draws, len(root))) @ root.T
