"""The likelihood of n observed outputs, reduced to as many numbers as the emulator has patterns.

The observations are z = centre + Pᵀs + e. The r scores s have the emulator's mean m(θ) and covariance V(θ). The rest,
e, is what the patterns leave out plus the discrepancy, and its covariance C = L Lᵀ does not depend on θ. With the QR
decomposition L⁻¹Pᵀ = Q B, all that z says about θ is in y = QᵀL⁻¹(z − centre), which has the mean B m(θ) and the
covariance I + B V(θ) Bᵀ. What lies outside Q speaks only of the discrepancy.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from ..core.arrays import Array, Indices, blocks
from ..core.gaussian import cholesky, half_log_det, solve_lower, squared_norms
from ..emulation.components import left_out
from ..emulation.many import MultiOutputFit
from .discrepancy import Discrepancy, exponential

DOF = 8
"""y is Student-t, with that covariance as its scale: an emulator that errs in one pattern tends to err in many."""

OWN_SHARE = 0.3
"""A few runs cannot show every way of missing the patterns, so each output gets this share of its variance again."""

POWERS = np.linspace(1, 0.1, 19)
RUNS_AT_MOST = 128


def student(squared: Array, half_log_det: Array, dof: float, p: int) -> Array:
    """The log density of Student's t in p dimensions, from the squared Mahalanobis distance and ½ log |scale|."""
    constant = scipy.special.gammaln((dof + p) / 2) - scipy.special.gammaln(dof / 2) - p / 2 * np.log(dof * np.pi)
    return constant - half_log_det - (dof + p) / 2 * np.log1p(squared / dof)


@dataclass(frozen=True, eq=False)
class Reduction:
    """The observations under one setting of the discrepancy, as k = min(r, n) numbers."""

    B: Array  # (k, r)
    y: Array  # (k,)
    outside: float  # the squared length of what lies outside Q
    level: float  # its log density, with the Jacobian of the whitening

    def distances(self, means: Array, roots: Array, y: Array | None = None) -> tuple[Array, Array]:
        """y's squared Mahalanobis distance, and ½ log |I + B V Bᵀ|, for m means, (m, r), and roots of V, (m, r, r)."""
        k, spread = len(self.B), self.B @ roots
        errors = (self.y if y is None else y) - means @ self.B.T
        # The last row of the factor of [[A, e], [eᵀ, c]] is the whitened e, for any c that is large enough.
        A = np.empty((len(means), k + 1, k + 1))
        A[:, :k, :k] = spread @ spread.transpose(0, 2, 1) + np.eye(k)
        A[:, k, :k], A[:, :k, k], A[:, k, k] = errors, errors, 1 + 2 * np.sum(errors**2, axis=1)
        L = np.linalg.cholesky(A)
        return np.sum(L[:, k, :k] ** 2, axis=1), np.log(L.diagonal(axis1=1, axis2=2)[:, :k]).sum(axis=1)

    def log_density(self, means: Array, roots: Array, y: Array | None = None) -> Array:
        return self.level + student(*self.distances(means, roots, y), DOF, len(self.B))


class FieldLikelihood:
    """The density of `values`, (n,), at the emulator's outputs `columns`, which lie `distances`, (n, n), apart.

    What is unknown about the discrepancy is summed over: `settings`, (G, 3), has its values and `shares` their weights.
    """

    def __init__(
        self, fit: MultiOutputFit, columns: Indices, values: Array, distances: Array, discrepancy: Discrepancy
    ) -> None:
        own, reduced = np.cumsum(fit.seen)[columns] - 1, fit.reduced
        self._fit, self._distances, self._remainder = fit, distances, reduced.remainder[:, own]
        self._table = np.vstack([reduced.patterns[:, own], values - reduced.centre[own]]).T
        self._own = OWN_SHARE * squared_norms(self._remainder) + 1e-8 * fit.Y[:, columns].var(axis=0)
        self._scores = np.column_stack([component.y for component in fit.components])

        settings, weights = discrepancy.nodes(lambda setting: self._overall(self._reduced(setting)))
        reductions = [self._reduced(setting) for setting in settings]
        shares = scipy.special.softmax(weights + [self._overall(each) for each in reductions])
        kept = np.flatnonzero(shares > 1e-6)
        self.settings, self.shares = settings[kept], shares[kept]
        self._nodes = [(weights[g], reductions[g]) for g in kept]
        self._typical = self.shares @ self.settings
        self._central = self._reduced(self._typical)

    def _factor(self, setting: Array) -> Array:
        C = exponential(self._distances, *setting)
        C.flat[:: len(C) + 1] += self._own
        C = scipy.linalg.blas.dsyrk(1.0, self._remainder.T, beta=1.0, c=C.T, lower=True, overwrite_c=True)
        return cholesky(C, overwrite=True, clean=False)

    def _reduced(self, setting: Array) -> Reduction:
        L, (n, r) = self._factor(setting), (len(self._table), self._table.shape[1] - 1)
        R: Any = np.linalg.qr(solve_lower(L, self._table), mode="r")
        R, k = R * np.where(R.diagonal() < 0, -1, 1)[:, None], min(n, r)
        outside = float(np.sum(R[k:, r] ** 2))
        return Reduction(R[:k, :r], R[:k, r], outside, -half_log_det(L) - (outside + (n - k) * np.log(2 * np.pi)) / 2)

    def _overall(self, reduction: Reduction) -> float:
        """The log density when θ is unknown, so that the scores vary as they do between the runs."""
        root = self._scores.T / np.sqrt(len(self._scores))
        return float(reduction.log_density(np.zeros((1, len(root))), root[None])[0])

    def _emulated(self, points: Array) -> tuple[Array, Array]:
        means, sds = self._fit.scores(points)
        return means.T, sds.T[:, :, None] * self._fit.reduced.root

    def __call__(self, points: Array) -> Array:
        """The log likelihood at m values of θ, (m, q)."""
        result = np.empty(len(points))
        for rows in blocks(len(points)):
            emulated = self._emulated(points[rows])
            result[rows] = np.logaddexp.reduce([weight + each.log_density(*emulated) for weight, each in self._nodes])
        return result

    @cached_property
    def power(self) -> float:
        """The power of the likelihood with which the left-out runs best pick out their own θ among all the runs'.

        Each run's scores, with e added, stand for the observations, and are compared with the leave-one-out prediction
        at every run. The best power gives the right answers the highest mean log probability.
        """
        order = np.lexsort(self._fit.X.T)
        errors, sds = np.transpose([left_out(fit) for fit in self._fit.components], (1, 2, 0))[:, order]
        scores, here = self._scores[order], self._central
        surprises = np.divide(errors, sds, out=np.zeros_like(sds), where=sds > 0)
        chosen = np.unique(np.linspace(0, len(order) - 1, RUNS_AT_MOST).round().astype(int))
        noises, gains = np.random.default_rng(0).standard_normal((len(chosen), len(here.B))), []
        for run, noise in zip(chosen, noises, strict=True):
            others = np.delete(surprises, run, axis=0)  # the errors' correlation must not have seen this run either
            root = cholesky(others.T @ others + np.eye(others.shape[1]))
            roots = sds[:, :, None] * (root / np.linalg.norm(root, axis=1, keepdims=True))
            both = [here.log_density(scores - errors, roots, here.B @ scores[run] + e) for e in (noise, -noise)]
            gains.append(scipy.special.log_softmax(np.multiply.outer(POWERS, both), axis=2)[:, :, run].mean(axis=1))
        return float(POWERS[np.argmax(np.round(np.mean(gains, axis=0), 3))])

    def beyond_the_patterns(self) -> float:
        """The squared length of what no scores can match, over the most that is to be expected.

        That is the 99.9% point of χ², plus what a run would leave if it missed by twice as much as the worst.
        """
        if not (spare := len(self._table) - len(self._central.B)):
            return 0.0
        within = squared_norms(solve_lower(self._factor(self._typical), self._remainder.T))
        runs = len(within) * within / (1 - within)  # by Sherman and Morrison, as if C had not seen the run
        return float(self._central.outside / (scipy.special.chdtri(spare, 1e-3) + 4 * runs.max()))

    def beyond_the_parameters(self, points: Array) -> float:
        """The least squared distance of y from the emulator at `points`, over its 99.9% point."""
        k, nearest = len(self._central.B), self._central.distances(*self._emulated(points))[0].min()
        return float(nearest / (k * scipy.special.fdtri(k, DOF, 0.999)))

    def unexplained(self) -> Array:
        """What is left of the observations after their least-squares fit by the patterns, (n,)."""
        patterns, anomaly = self._table[:, :-1], self._table[:, -1]
        return anomaly - patterns @ np.linalg.lstsq(patterns, anomaly, rcond=None)[0]
