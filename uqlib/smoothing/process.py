"""The Ornstein-Uhlenbeck process and its bridge: chapter 3, up to equation 3.3.

    dQ ~ N(mean, V),   where V_ts = σ² exp(−|t − s|/τ)

    symbol   shape        meaning
    t        (T,)         increasing times, which need not be evenly spaced
    dQ       (T,)         a path; the chapter's has the mean 0
    σ, τ     numbers      how far it wanders, and over what time it forgets
    V        (T, T)       its covariance
    z        (T, draws)   independent standard normals, a column for each path

The chapter works with V itself, which costs T³ steps. But the process is Markov, so a
path can be built one value at a time, in T steps. Measured from the mean,

    dQₜ = aₜ dQₜ₋₁ + sₜ zₜ,   where aₜ = exp(−(the time since the last value)/τ)
                              and   sₜ = σ √(1 − aₜ²).

A share aₜ of the last value survives, and the fresh noise is just enough to keep the
variance at σ². (The tests in tests/smoothing check all of this file against V.)
"""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from .products import recur


@dataclass(frozen=True)
class PathPrior:
    """The process, at whatever times its methods are given."""

    sigma: float
    tau: float
    mean: float

    def steps(self, t: Array) -> tuple[Array, Array]:
        """aₜ and sₜ, each (T,). The first value has no past, so its a is 0."""
        elapsed = np.empty(len(t))  # in units of τ
        elapsed[0] = np.inf
        elapsed[1:] = (t[1:] - t[:-1]) / self.tau
        a = np.exp(-elapsed)
        s = self.sigma * np.sqrt(-np.expm1(-2 * elapsed))  # expm1(x) = eˣ − 1
        return a, s

    def log_density(self, t: Array, dQ: Array) -> Array:
        """log N(dQ; mean, V) for one path, (T,), or for each row of several.

        Find the z that would have made the path. Then log p = Σₜ log N(sₜzₜ; 0, sₜ²).
        """
        a, s = self.steps(t)
        deviation = dQ - self.mean
        previous = np.roll(deviation, 1, axis=-1)  # what wraps round meets a = 0
        z = (deviation - a * previous) / s
        return -np.sum(z**2 / 2 + np.log(np.sqrt(2 * np.pi) * s), axis=-1)

    def deviations(self, t: Array, z: Array, start: float | None = None) -> Array:
        """Paths less their mean, (T, draws). They begin at `start`, if it is given."""
        a, s = self.steps(t)
        shocks = s[:, None] * z
        if start is not None:
            shocks[0] = start - self.mean
        return recur(a, shocks)  # dQₜ = aₜ dQₜ₋₁ + shockₜ

    def root(self, t: Array) -> Array:
        """The Cholesky factor L of V, (T, T). Deviations are Lz, so we put z = I."""
        return self.deviations(t, np.eye(len(t)))

    def bridge(
        self,
        t: Array,
        z: Array,
        start: float | None,
        end: float | None,
    ) -> Array:
        """Equation 3.3: paths, (T, draws), that are held at whichever ends are given.

        The chapter conditions on both ends at once. Here we take them in turn. Draw
        forwards from the start, and see by how much each path misses the end. Then add
        a share of that miss at each time, which is the regression on the last value:

            weightₜ = Cov(dQₜ, dQ_end | start) / Var(dQ_end | start)
                    = exp(hₜ − h_end) (1 − exp(−2hₜ)) / (1 − exp(−2h_end)),

        where hₜ is the time since the start, over τ. This weight is the column of the
        chapter's W that multiplies the end. It rises from 0 at the start to 1.
        """
        if end is None:
            return self.deviations(t, z, start) + self.mean
        if start is None:  # the process is the same when it is run backwards
            backwards = self.bridge(-t[::-1], z, start=end, end=None)
            return backwards[::-1]

        free = self.deviations(t, z, start)
        miss = end - self.mean - free[-1]
        h = (t - t[0]) / self.tau
        weight = np.exp(h - h[-1]) * np.expm1(-2 * h) / np.expm1(-2 * h[-1])
        return free + weight[:, None] * miss + self.mean
