"""Evolving the emulator at a new input (equations 6 and 7), and the values that start it off."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array, blocks
from ..core.gaussian import jittered_cholesky, solve_lower
from .filtering import Ensemble, Filter


@dataclass(frozen=True, eq=False)
class Path:
    """What a new run needs from the ensemble.

    With w = τK⁻¹ρₓ, equation 6 says that the new run less wᵀ(the ensemble) obeys the same dynamic regression,
    on its own regressors less wᵀ(the ensemble's). So the recursion is run on that difference.
    """

    filter: Filter
    anchor: Array  # (order + T,): wᵀF
    terms: Array  # (T, q): g(xₜ) − wᵀGₜ
    static: int  # how many of the terms never change
    share: float  # σₜ²(x)/vₜ, from equation 7

    @classmethod
    def at(cls, fit: Filter, ensemble: Ensemble, L: Array, cross: Array, static: Array, forced: Array) -> "Path":
        """For a run with covariances `cross` = τρₓ, (n,), and the terms `static` and `forced` of `Ensemble`."""
        white = solve_lower(L, cross)
        nearby = ensemble.transformed(solve_lower(L, white, transposed=True)[None])
        terms = np.hstack([np.tile(static - nearby.static, (len(forced), 1)), forced - nearby.forced[0]])
        return cls(fit, nearby.series[0], terms, len(static), max(1 - float(white @ white), 0))

    def _evolve(self, start: Array, theta: Array, drive: Array) -> Array:
        """Run the autoregression from `start`, (draws, order), with θ, (T, draws, order), and a drive, (T, draws)."""
        p = start.shape[1]
        gap = np.vstack([(start - self.anchor[:p]).T, drive])
        for t in range(len(drive)):
            gap[t + p] += np.einsum("dj,jd->d", theta[t, :, ::-1], gap[t : t + p])
        return gap.T + self.anchor

    def _mean_parts(self) -> tuple[Array, Array]:
        p, psi = len(self.anchor) - len(self.terms), self.filter.smoothed
        return psi[:, None, :p], np.sum(psi[:, p:] * self.terms, axis=1)[:, None]

    def forecast(self, start: Array) -> Array:
        """The path under the posterior mean of ψ, with no noise, (order + T,)."""
        return self._evolve(start[None], *self._mean_parts())[0]

    def sample(self, start: Array, rng: np.random.Generator) -> Array:
        """Paths from the rows of `start`, each with its own ψ and v, (draws, order + T).

        The static coefficients enter through one linear combination, so only that is drawn.
        """
        p, (theta, drive), s = start.shape[1], self._mean_parts(), self.static
        B, loadings = self.filter.roots, self.terms[:, s:]
        columns = [B[..., :p], B[..., p + s :]]
        if self.terms[0, :s].any():
            columns.append(B[..., p : p + s] @ self.terms[0, :s, None])
            loadings = np.column_stack([loadings, np.ones(len(B))])
        projected = np.concatenate(columns, axis=2)
        roots: Any = np.linalg.cholesky(projected.swapaxes(1, 2) @ projected).swapaxes(1, 2)
        result = np.empty((len(start), len(self.anchor)))
        for rows in blocks(len(start), 512):
            v = self.filter.draw_variances(rows.stop - rows.start, rng)
            off = self.filter.draw_deviations(v, roots, rng)
            noise = (off[..., p:] @ loadings[..., None])[..., 0]
            noise += np.sqrt(self.share * v) * rng.standard_normal(v.shape)
            result[rows] = self._evolve(start[rows], theta + off[..., :p], drive + noise)
        return result


class Start:
    """A least-squares regression of the first `order` values of a run on its static terms."""

    def __init__(self, ensemble: Ensemble) -> None:
        G, first = ensemble.static, ensemble.series[:, : ensemble.order]
        self._size = np.linalg.norm(G, axis=0)
        self._inverse = np.linalg.pinv(G / self._size)
        self._first, self._dof = first, len(G) - G.shape[1]
        residual = first - (G / self._size) @ (self._inverse @ first)
        self._scatter = residual.T @ residual

    def mean(self, static: Array) -> Array:
        return static / self._size @ self._inverse @ self._first

    def sample(self, static: Array, draws: int, rng: np.random.Generator) -> Array:
        """With the regression's error, which is Student-t and correlated between the values, (draws, order)."""
        weights, scale = static / self._size @ self._inverse, np.trace(self._scatter)
        root = jittered_cholesky(self._scatter, scale)[0] if scale > 0 else self._scatter
        spread = np.sqrt((1 + weights @ weights) / rng.chisquare(self._dof, (draws, 1)))
        return self.mean(static) + spread * rng.standard_normal((draws, len(root))) @ root.T
