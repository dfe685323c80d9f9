"""One choice of everything that an emulator's correlation depends on.

Chapter 1 has only a kernel and its length scales. The other fields serve noisy simulators and the default emulator.
Points are in standardised inputs, each of which runs from −½ to ½ over the design.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from ..core.arrays import Array
from ..core.kernels import Kernel

DETAIL_RATE = 8
"""Fine detail dies away in an eighth of the runs' spacing, so that neighbouring runs share almost none of it.

Saved fits depend on this number.
"""

LEAST_SPACING = 1e-9


@dataclass(frozen=True, eq=False)
class Setting:
    """The variances `nugget`, `detail` and `trend` are multiples of σ²."""

    kernel: Kernel
    metric: Array  # turns points into multiples of the length scales: (p,) rates 1/ℓ, or a (p, p) matrix
    shares: Array | None = None  # (p,), for an ANOVA kernel
    nugget: float = 0.0
    detail: float = 0.0  # see `fine_detail`
    spacing: float = 1.0  # of the runs, which sets the size of that detail
    trend: float | None = None  # the prior variance of each slope, if the slopes are shrunk
    bends: Array | None = None  # (p,): see `bent`
    widening: float = 1.0  # multiplies σ² in predictions
    jitter_growth: float = 1.0  # how many times a new point's variance has the jitter: 1, but in older files

    def scaled(self, X: Array) -> Array:
        """The points in multiples of the length scales."""
        if self.bends is not None:
            X = bent(X, self.bends)
        return X * self.metric if self.metric.ndim == 1 else X @ self.metric

    def smooth_part(self, X1: Array, X2: Array) -> Array:
        """The kernel between m points and n points, (m, n)."""
        return self.kernel.between(self.scaled(X1), self.scaled(X2), self.shares)

    def correlation(self, X1: Array, X2: Array) -> Array:
        """c(x, x′), (m, n): the kernel, plus any fine detail."""
        c = self.smooth_part(X1, X2)
        if self.detail:
            c += self.detail * fine_detail(X1, X2, self.spacing)
        return c

    @property
    def at_no_distance(self) -> float:
        """c(x, x)."""
        return 1 + self.detail

    def noise(self, jitter: float, noisy: bool) -> float:
        """What a new point adds to its own variance alone. It has the nugget only if it is `noisy`."""
        floor = jitter * self.jitter_growth
        return floor + self.nugget if noisy else floor

    @property
    def rates(self) -> Array:
        """1/ℓ for each input, (p,). An ANOVA kernel's is that of the plain one with the same curvature at 0."""
        rates = self.metric if self.metric.ndim == 1 else np.linalg.norm(self.metric, axis=1)
        return rates if self.shares is None else rates * np.sqrt(self.shares)


@dataclass(frozen=True, eq=False)
class Hyperparameters:
    """K equally likely settings, and how they were found."""

    method: str  # "fixed", "posterior", "mode" or "likelihood"
    settings: Sequence[Setting]
    jitter: float


def bent(X: Array, bends: Array) -> Array:
    """(exp(κx) − 1)/κ for each input, so that it may matter more at one end of its range.

    Far outside the design it goes on in a straight line.
    """
    inside = np.clip(X, -1, 1)
    return inside * scipy.special.exprel(bends * inside) + (X - inside) * np.exp(bends * inside)


def fine_detail(X1: Array, X2: Array, spacing: float) -> Array:
    """Correlations of detail that dies away well within the `spacing` of the runs.

    Between runs it acts as a nugget does, and yet the emulator stays continuous and passes through them.
    """
    rate = DETAIL_RATE / spacing
    return Kernel("matern32").between(rate * X1, rate * X2)


def spacing_of(X: Array) -> float:
    """The median distance from a run to its nearest neighbour."""
    distances, _ = scipy.spatial.KDTree(X).query(X, 2)  # the nearest of all is the run itself
    return max(float(np.median(distances[:, 1])), LEAST_SPACING)
