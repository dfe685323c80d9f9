"""Stationary correlation functions, each a function of one scaled distance."""

from dataclasses import dataclass

import numpy as np
import scipy

from .checks import Array, choice, number

KERNELS = ("gaussian", "matern52", "matern32", "power_exponential")


@dataclass(frozen=True)
class Kernel:
    """A correlation c(s) of the distance s = Σₖ |dₖ/ℓₖ|^power between two points.

    ====================================  ====================================
    ``gaussian``, ``power_exponential``   exp(−s)
    ``matern52``                          (1 + r + r²/3) exp(−r), r = √(5s)
    ``matern32``                          (1 + r) exp(−r), r = √(3s)
    ====================================  ====================================

    The power is 2 for all but the power exponential.
    """

    name: str = "gaussian"
    power: float = 2.0

    @classmethod
    def named(cls, name: str, power: float | None) -> "Kernel":
        """Check a user's choice of kernel."""
        if choice(name, "kernel", KERNELS) == "power_exponential":
            return cls(name, 1.9 if power is None else number(power, "power", 0, 2, ends="(]"))
        if power is not None:
            raise ValueError(f"power applies only to kernel='power_exponential', not to {name!r}.")
        return cls(name)

    def correlation(self, s: Array) -> Array:
        """c(s). The arithmetic is done in place, as this is most of the cost of a prediction."""
        if not self.name.startswith("matern"):
            decay = np.negative(s)
            return np.exp(decay, out=decay)
        minus_r = np.sqrt(s)
        minus_r *= -np.sqrt(5 if self.name == "matern52" else 3)
        polynomial = 1 - minus_r
        if self.name == "matern52":
            polynomial += (5 / 3) * s
        polynomial *= np.exp(minus_r, out=minus_r)
        return polynomial

    def slope(self, s: Array, c: Array) -> Array:
        """dc/ds, given c = c(s)."""
        if self.name == "matern52":
            linear = 1 + np.sqrt(5 * s)
            return (-5 / 6) * c * linear / (linear + (5 / 3) * s)
        if self.name == "matern32":
            return -1.5 * c / (1 + np.sqrt(3 * s))
        return -c

    def between(self, Z1: Array, Z2: Array) -> Array:
        """Correlations (m, n) of points (m, p) and (n, p), already divided by their length scales."""
        result, step = np.empty((len(Z1), len(Z2))), 1 + 12_000 // max(len(Z2), 1)
        for start in range(0, len(Z1), step):  # a few rows at a time, so that temporaries stay in the cache
            result[start : start + step] = self.correlation(self._distance(Z1[start : start + step], Z2))
        return result

    def _distance(self, Z1: Array, Z2: Array) -> Array:
        if self.power == 2:
            return scipy.spatial.distance.cdist(Z1, Z2, "sqeuclidean")
        s = np.zeros((len(Z1), len(Z2)))
        for a, b in zip(Z1.T, Z2.T, strict=True):
            s += np.abs(a[:, None] - b) ** self.power
        return s


class Pairs:
    """The gaps |dₖ|^power of every pair of n runs, kept so that a new length scale costs one product."""

    def __init__(self, X: Array, kernel: Kernel) -> None:
        self.kernel, self.size = kernel, len(X)
        self.gaps = np.empty((X.shape[1], len(X) * (len(X) - 1) // 2))
        for k, column in enumerate(X.T):
            self.gaps[k] = scipy.spatial.distance.pdist(column[:, None], "cityblock") ** kernel.power
        self._upper = ~np.tri(len(X), dtype=bool)

    def distance(self, log_rate: Array) -> Array:
        """s for each pair, where log_rate = log(1/ℓ) has shape (p,)."""
        return np.exp(self.kernel.power * log_rate) @ self.gaps

    def matrix(self, values: Array, diagonal: float | Array) -> Array:
        """Lay a value per pair into the lower triangle of an (n, n) matrix, in LAPACK's order."""
        A = np.zeros((self.size, self.size))
        A[self._upper] = values
        A.flat[:: self.size + 1] = diagonal
        return A.T

    def total(self, values: Array, G: Array) -> float:
        """Σᵢⱼ Gᵢⱼ Aᵢⱼ off the diagonal, from A's value per pair and the lower triangle of a symmetric G."""
        return 2 * float(values @ G.T[self._upper])

    def chain_rule(self, log_rate: Array, slope: Array, G: Array) -> Array:
        """Σᵢⱼ Gᵢⱼ ∂Aᵢⱼ/∂log_rate, (p,), from dc/ds per pair and the lower triangle of a symmetric G."""
        power = self.kernel.power
        return 2 * power * np.exp(power * log_rate) * (self.gaps @ (slope * G.T[self._upper]))


def matrix_root(B: Array) -> Array:
    """M with M Mᵀ = B, for a positive semidefinite B, so that dᵀB d = |dᵀM|²."""
    scale = np.sqrt(np.abs(np.diag(B)))
    scale[scale == 0] = 1
    unit = B / np.outer(scale, scale)
    values, vectors = np.linalg.eigh(unit)
    if not np.allclose(unit, unit.T, atol=1e-10) or values.min() < -1e-10:
        raise ValueError("B must be symmetric and positive semidefinite.")
    return scale[:, None] * vectors * np.sqrt(np.maximum(values, 0))
