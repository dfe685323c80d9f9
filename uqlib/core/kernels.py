"""Stationary correlation functions, and their derivatives between the pairs of runs."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ..gate.checks import choice, number
from .arrays import Array

SHAPES = ("gaussian", "matern52", "matern32", "cauchy")
KERNELS = (*SHAPES, "power_exponential", *(f"{form}_{shape}" for form in ("product", "anova") for shape in SHAPES))
CACHED = 12_000
"""So many numbers are worked on at a time, so that temporaries stay in the cache."""


@dataclass(frozen=True)
class Kernel:
    """A correlation c(s) of the distance s = Σₖ sₖ between two points, where sₖ = |dₖ/ℓₖ|^power.

    ====================================  ====================================
    ``gaussian``, ``power_exponential``   exp(−s)
    ``matern52``                          (1 + r + r²/3) exp(−r), r = √(5s)
    ``matern32``                          (1 + r) exp(−r), r = √(3s)
    ``cauchy``                            1/(1 + s)
    ====================================  ====================================

    The power is 2 for all but the power exponential. Those are the radial forms. With ``product_`` before the name it
    is Πₖ c(sₖ), and with ``anova_`` it is Πₖ (1 − wₖ + wₖ c(sₖ)), which is nearly a sum if the shares wₖ are small.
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

    @cached_property
    def form(self) -> str:
        return self.name.split("_")[0] if self.name.startswith(("product", "anova")) else "radial"

    @cached_property
    def shape(self) -> str:
        return self.name.removeprefix(f"{self.form}_")

    def correlation(self, s: Array) -> Array:
        """c(s). The arithmetic is done in place, as this is most of the cost of a prediction."""
        if self.shape == "cauchy":
            return np.reciprocal(c := s + 1, out=c)
        if not self.shape.startswith("matern"):
            decay = np.negative(s)
            return np.exp(decay, out=decay)
        minus_r = np.sqrt(s)
        minus_r *= -np.sqrt(5 if self.shape == "matern52" else 3)
        polynomial = 1 - minus_r
        if self.shape == "matern52":
            polynomial += (5 / 3) * s
        polynomial *= np.exp(minus_r, out=minus_r)
        return polynomial

    def slope(self, s: Array, c: Array) -> Array:
        """dc/ds, given c = c(s)."""
        if self.shape == "matern52":
            linear = 1 + np.sqrt(5 * s)
            return (-5 / 6) * c * linear / (linear + (5 / 3) * s)
        if self.shape == "matern32":
            return -1.5 * c / (1 + np.sqrt(3 * s))
        return -c * c if self.shape == "cauchy" else -c

    def product(self, s: Array, shares: Array | None) -> Array:
        """The product or ANOVA form, from each input's distances, (p, m)."""
        c = self.correlation(s)
        if shares is not None:
            c *= shares[:, None]
            c += (1 - shares)[:, None]
        return c.prod(axis=0)

    def between(self, Z1: Array, Z2: Array, shares: Array | None = None) -> Array:
        """Correlations (m, n) of points (m, p) and (n, p), already divided by their length scales."""
        result = np.empty((len(Z1), len(Z2)))
        if self.form == "radial":
            for rows in _slices(len(Z1), len(Z2)):
                result[rows] = self.correlation(self._distance(Z1[rows], Z2))
            return result
        columns = np.ascontiguousarray(Z2.T)[:, None]
        for rows in _slices(len(Z1), Z2.size):
            gaps = np.subtract(Z1[rows].T[:, :, None], columns, order="C").reshape(len(columns), -1)
            result[rows] = self.product(np.square(gaps, out=gaps), shares).reshape(-1, len(Z2))
        return result

    def _distance(self, Z1: Array, Z2: Array) -> Array:
        if self.power == 2:
            return scipy.spatial.distance.cdist(Z1, Z2, "sqeuclidean")
        s = np.zeros((len(Z1), len(Z2)))
        for a, b in zip(Z1.T, Z2.T, strict=True):
            s += np.abs(a[:, None] - b) ** self.power
        return s


@dataclass(frozen=True, kw_only=True)
class Exponential:
    """The covariance of a discrepancy at a distance r, in space or in time: equation 4.1.

    K(r) = sill · (nugget · 1[r = 0] + exp(−decay · r))
    """

    sill: float
    nugget: float
    decay: float

    def __call__(self, r: Array) -> Array:
        K = -self.decay * r
        np.exp(K, out=K)  # in place, as r may be a large table
        K[r == 0] += self.nugget
        K *= self.sill
        return K


def _slices(count: int, width: int) -> Iterator[slice]:
    step = 1 + CACHED // max(width, 1)
    return (slice(start, start + step) for start in range(0, count, step))


def bent(U: Array, bends: Array) -> Array:
    """(exp(κu) − 1)/κ for each standardised input, so that it may matter more at one end of its range.

    Far outside the design it goes on in a straight line.
    """
    inside = np.clip(U, -1, 1)
    return inside * scipy.special.exprel(bends * inside) + (U - inside) * np.exp(bends * inside)


def fine_detail(U1: Array, U2: Array, spacing: float | None = None) -> Array:
    """Correlations of detail that dies away well within the `spacing` of the runs, by default that of U2.

    Between runs it acts as a nugget does, and yet the emulator stays continuous and passes through them.
    """
    rate = 8 / (spacing or spacing_of(U2))
    return Kernel("matern32").between(rate * U1, rate * U2)


def spacing_of(U: Array) -> float:
    """The median distance from a run to its nearest neighbour."""
    return max(float(np.median(scipy.spatial.KDTree(U).query(U, 2)[0][:, 1])), 1e-9)


@dataclass(frozen=True, eq=False)
class Setting:
    """One choice of all that the covariance depends on, but σ². The three variances are multiples of σ²."""

    kernel: Kernel
    metric: Array  # turns standardised inputs into multiples of the length scales: (p,) rates, or a (p, p) matrix
    shares: Array | None = None  # (p,), for an ANOVA kernel
    nugget: float = 0.0
    detail: float = 0.0  # see `fine_detail`
    trend: float | None = None  # the prior variance of each slope, if they are shrunk
    bends: Array | None = None  # (p,): see `bent`
    widening: float = 1.0  # multiplies σ² in predictions: see `Candidate.widening`

    def scaled(self, U: Array) -> Array:
        U = U if self.bends is None else bent(U, self.bends)
        return U * self.metric if self.metric.ndim == 1 else U @ self.metric

    @property
    def rates(self) -> Array:
        """1/ℓ for each input, (p,). An ANOVA kernel's is that of the plain one with the same curvature at 0."""
        rates = self.metric if self.metric.ndim == 1 else np.linalg.norm(self.metric, axis=1)
        return rates if self.shares is None else rates * np.sqrt(self.shares)


def matrix_root(B: Array) -> Array:
    """M with M Mᵀ = B, for a positive semidefinite B, so that dᵀB d = |dᵀM|²."""
    scale = np.sqrt(np.abs(np.diag(B)))
    scale[scale == 0] = 1
    unit = B / np.outer(scale, scale)
    values, vectors = np.linalg.eigh(unit)
    if not np.allclose(unit, unit.T, atol=1e-10) or values.min() < -1e-10:
        raise ValueError("B must be symmetric and positive semidefinite.")
    return scale[:, None] * vectors * np.sqrt(np.maximum(values, 0))
