"""The kernels of `kernels.py` between all pairs of runs, at speed and with derivatives, for learning length scales.

A correlation matrix is symmetric, with ones on its diagonal. So n runs need only a value for each of their n(n − 1)/2
pairs, which are kept in the order (0, 1), (0, 2), ..., (1, 2), ...

============  ============  ==========================================================
`gaps`        (p, pairs)    |dₖ|^power, where dₖ is a pair's difference in input k
`log_rate`    (p,)          log 1/ℓₖ
sₖ            (p, pairs)    |dₖ/ℓₖ|^power; the distance s is their sum over the inputs
`shares`, w   (p,)          the shares wₖ of an ANOVA kernel
c             (pairs,)      the correlations
============  ============  ==========================================================
"""

from copy import copy
from functools import cached_property

import numpy as np
import scipy

from .arrays import Array, Indices
from .kernels import Kernel, cached_blocks

TINY = 1e-300
"""Keeps a factor of a product above zero when its correlation underflows, so that it can be divided out."""


class Pairs:
    """The gaps of every pair of n runs, kept so that a new length scale costs one product."""

    signed: Array
    """dₖ itself, (p, pairs). Only pairs that were `moved` have it."""

    def __init__(self, X: Array, kernel: Kernel) -> None:
        n, p = X.shape
        self.kernel = kernel
        self.size = n
        self.gaps = np.empty((p, n * (n - 1) // 2))
        for k, column in enumerate(X.T):
            self.gaps[k] = scipy.spatial.distance.pdist(column[:, None], "cityblock") ** kernel.power
        self._upper = ~np.tri(n, dtype=bool)

    @cached_property
    def _second(self) -> Indices:
        """The later run of each pair."""
        _, columns = np.nonzero(self._upper)
        return columns.copy()  # contiguous, for speed

    def differences(self, X: Array) -> Array:
        """Xᵢ − Xⱼ for each pair i < j and each column of X, (n, p): shape (p, pairs)."""
        columns = np.ascontiguousarray(X.T)
        later_runs = np.arange(self.size)[::-1]  # each run comes first in so many pairs
        result = columns.repeat(later_runs, axis=1)
        result -= columns.take(self._second, axis=1, mode="clip")  # "clip" spares a check of every index
        return result

    def moved(self, X: Array) -> "Pairs":
        """The same pairs, with the runs at X, and with their `signed` differences. The power must be 2."""
        other = copy(self)
        other.signed = self.differences(X)
        other.gaps = np.square(other.signed)
        return other

    def distance(self, log_rate: Array) -> Array:
        """s for each pair."""
        return np.exp(self.kernel.power * log_rate) @ self.gaps

    def correlation(self, kernel: Kernel, log_rate: Array, shares: Array | None = None) -> Array:
        """c for each pair, under any kernel of the same power."""
        if kernel.form == "radial":
            return kernel.f(self.distance(log_rate))
        weights = np.exp(2 * log_rate)[:, None]
        p, count = self.gaps.shape
        c = np.empty(count)
        for some in cached_blocks(count, p):
            c[some] = kernel.product(weights * self.gaps[:, some], shares)
        return c

    def derivatives(self, kernel: Kernel, log_rate: Array, shares: Array | None, spare: int = 0) -> tuple[Array, Array]:
        """c, and a row of its derivatives by each log 1/ℓₖ, then by each logit wₖ, and then `spare` rows unfilled."""
        if kernel.form == "radial":
            return self._radial_derivatives(kernel, log_rate, spare)
        return self._product_derivatives(kernel, log_rate, shares, spare)

    def _radial_derivatives(self, kernel: Kernel, log_rate: Array, spare: int) -> tuple[Array, Array]:
        """For c = f(s), where f is the kernel's shape, ∂c/∂log_rateₖ = power · f′(s) · sₖ."""
        p, count = self.gaps.shape
        weights = np.exp(kernel.power * log_rate)[:, None]
        c = np.empty(count)
        D = np.empty((p + spare, count))
        for some in cached_blocks(count, p):
            s_k = weights * self.gaps[:, some]
            s = s_k.sum(axis=0)
            c[some] = kernel.f(s)
            D[:p, some] = kernel.power * kernel.slope(s, c[some]) * s_k
        return c, D

    def _product_derivatives(
        self, kernel: Kernel, log_rate: Array, shares: Array | None, spare: int
    ) -> tuple[Array, Array]:
        """For c = Πₖ factorₖ, where factorₖ = 1 − wₖ + wₖ f(sₖ), and every wₖ is 1 if there are no shares:

        ∂c/∂log_rateₖ = 2 wₖ sₖ f′(sₖ) · c/factorₖ
        ∂c/∂logit wₖ  = wₖ (1 − wₖ) (f(sₖ) − 1) · c/factorₖ
        """
        p, count = self.gaps.shape
        weights = np.exp(kernel.power * log_rate)[:, None]
        w = np.ones((p, 1)) if shares is None else shares[:, None]
        filled = p if shares is None else 2 * p
        c = np.empty(count)
        D = np.empty((filled + spare, count))
        for some in cached_blocks(count, p):
            s_k = weights * self.gaps[:, some]
            f_k = kernel.f(s_k)
            factors = w * f_k + (1 - w + TINY)
            c[some] = factors.prod(axis=0)
            other_factors = c[some] / factors
            D[:p, some] = 2 * w * s_k * kernel.slope(s_k, f_k) * other_factors
            if shares is not None:
                D[p:filled, some] = w * (1 - w) * (f_k - 1) * other_factors
        return c, D

    def of(self, M: Array) -> Array:
        """The value for each pair, from the upper triangle of M, (n, n)."""
        return M[self._upper]

    def matrix(self, values: Array, diagonal: float | Array) -> Array:
        """Lay a value per pair into the lower triangle of an (n, n) matrix, in LAPACK's order."""
        A = np.zeros((self.size, self.size))
        A[self._upper] = values
        A.flat[:: self.size + 1] = diagonal
        return A.T

    def times(self, D: Array, x: Array) -> Array:
        """A x, (k, n), for each of the k symmetric matrices with no diagonal whose pairs are the rows of D.

        The pairs are in the order in which BLAS packs a triangular matrix of n − 1 rows, so A is never formed.
        """
        triangle_times = scipy.linalg.blas.dtpmv
        result = np.zeros((len(D), self.size))
        for row, values in zip(result, D, strict=True):
            row[1:] = triangle_times(self.size - 1, values, x[:-1], lower=True)  # below the diagonal
            row[:-1] += triangle_times(self.size - 1, values, x[1:], lower=True, trans=1)  # above it
        return result

    def total(self, values: Array, G: Array) -> float:
        """Σᵢⱼ Gᵢⱼ Aᵢⱼ off the diagonal, from A's value per pair and the lower triangle of a symmetric G."""
        return 2 * float(values @ self.of(G.T))

    def chain_rule(self, log_rate: Array, slope: Array, G: Array) -> Array:
        """Σᵢⱼ Gᵢⱼ ∂Aᵢⱼ/∂log_rate, (p,), from dc/ds per pair and the lower triangle of a symmetric G."""
        power = self.kernel.power
        by_distance = slope * self.of(G.T)
        return 2 * power * np.exp(power * log_rate) * (self.gaps @ by_distance)
