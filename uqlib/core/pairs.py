"""The kernels of `kernels.py` between all pairs of runs, at speed and with derivatives, for learning length scales."""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from .arrays import Array
from .kernels import Kernel, cached_blocks


class Pairs:
    """The gaps |dₖ|^power of every pair of n runs, kept so that a new length scale costs one product."""

    signed: Array

    def __init__(self, X: Array, kernel: Kernel) -> None:
        self.kernel, self.size = kernel, len(X)
        self.gaps = np.empty((X.shape[1], len(X) * (len(X) - 1) // 2))
        for k, column in enumerate(X.T):
            self.gaps[k] = scipy.spatial.distance.pdist(column[:, None], "cityblock") ** kernel.power
        self._upper = ~np.tri(len(X), dtype=bool)

    @cached_property
    def _second(self) -> Any:
        return np.nonzero(self._upper)[1].copy()

    def differences(self, X: Array) -> Array:
        """The difference in each column of X, (n, p), for each pair: shape (p, pairs)."""
        columns = np.ascontiguousarray(X.T)
        result = columns.repeat(np.arange(self.size)[::-1], axis=1)
        result -= columns.take(self._second, axis=1, mode="clip")
        return result

    def moved(self, X: Array) -> "Pairs":
        """The same pairs, with the runs at X, and with their `signed` differences. The power must be 2."""
        signed, other = self.differences(X), copy(self)
        other.signed, other.gaps = signed, np.square(signed)
        return other

    def distance(self, log_rate: Array) -> Array:
        """s for each pair, where log_rate = log(1/ℓ) has shape (p,)."""
        return np.exp(self.kernel.power * log_rate) @ self.gaps

    def correlation(self, kernel: Kernel, log_rate: Array, shares: Array | None = None) -> Array:
        """c for each pair, under any kernel of the same power."""
        if kernel.form == "radial":
            return kernel.correlation(self.distance(log_rate))
        weights, c = np.exp(2 * log_rate)[:, None], np.empty(self.gaps.shape[1])
        for some in cached_blocks(len(c), len(weights)):
            c[some] = kernel.product(weights * self.gaps[:, some], shares)
        return c

    def derivatives(self, kernel: Kernel, log_rate: Array, shares: Array | None, spare: int = 0) -> tuple[Array, Array]:
        """c, and a row of its derivatives by each log 1/ℓₖ, then by each logit wₖ, and then `spare` rows unfilled."""
        (p, count), weights = self.gaps.shape, np.exp(kernel.power * log_rate)[:, None]
        c, D = np.empty(count), np.empty((p * (1 if shares is None else 2) + spare, count))
        w = np.ones((p, 1)) if shares is None else shares[:, None]
        for some in cached_blocks(count, p):
            s = weights * self.gaps[:, some]
            if kernel.form == "radial":
                c[some] = kernel.correlation(total := s.sum(axis=0))
                D[:p, some] = kernel.power * kernel.slope(total, c[some]) * s
                continue
            each = kernel.correlation(s)
            factors = w * each + (1 - w + 1e-300)
            c[some] = factors.prod(axis=0)
            others = c[some] / factors
            D[:p, some] = 2 * w * s * kernel.slope(s, each) * others
            if shares is not None:
                D[p : 2 * p, some] = w * (1 - w) * (each - 1) * others
        return c, D

    def of(self, M: Array) -> Array:
        """The value for each pair, from the upper triangle of M, (n, n)."""
        return M[self._upper]

    def times(self, D: Array, x: Array) -> Array:
        """A x, (k, n), for each of the k symmetric matrices with no diagonal whose pairs are the rows of D."""
        result, packed = np.zeros((len(D), self.size)), scipy.linalg.blas.dtpmv
        for row, values in zip(result, D, strict=True):
            row[1:] = packed(self.size - 1, values, x[:-1], lower=True)
            row[:-1] += packed(self.size - 1, values, x[1:], lower=True, trans=1)
        return result

    def matrix(self, values: Array, diagonal: float | Array) -> Array:
        """Lay a value per pair into the lower triangle of an (n, n) matrix, in LAPACK's order."""
        A = np.zeros((self.size, self.size))
        A[self._upper] = values
        A.flat[:: self.size + 1] = diagonal
        return A.T

    def total(self, values: Array, G: Array) -> float:
        """Σᵢⱼ Gᵢⱼ Aᵢⱼ off the diagonal, from A's value per pair and the lower triangle of a symmetric G."""
        return 2 * float(values @ self.of(G.T))

    def chain_rule(self, log_rate: Array, slope: Array, G: Array) -> Array:
        """Σᵢⱼ Gᵢⱼ ∂Aᵢⱼ/∂log_rate, (p,), from dc/ds per pair and the lower triangle of a symmetric G."""
        power = self.kernel.power
        return 2 * power * np.exp(power * log_rate) * (self.gaps @ (slope * self.of(G.T)))
