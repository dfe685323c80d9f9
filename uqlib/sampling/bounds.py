"""Free coordinates for bounded parameters, so that a search or a chain never meets a bound."""

from collections.abc import Callable

import numpy as np
import scipy

from ..core.arrays import Array

LARGEST_EXPONENT = 700
"""exp overflows a little above 709."""

KNEES = 3
"""A `SoftBox` turns from logarithmic to linear at a knee, and a typical value lies so many knees from the bound.

That is far enough for the scale to be nearly straight there. The value was set by trial.
"""


class Box:
    """Maps p parameters x, within their bounds, (p, 2), to coordinates u that may lie anywhere.

    ============  ================================
    two bounds    x = low + (high − low) expit(u)
    one bound     x = low + exp(u), or high − exp(u)
    no bound      x = u
    ============  ================================
    """

    def __init__(self, bounds: Array) -> None:
        self.low, self.high = np.asarray(bounds, dtype=float).T
        has_low = np.isfinite(self.low)
        has_high = np.isfinite(self.high)

        # The parameters with two bounds.
        self._both = np.flatnonzero(has_low & has_high)
        self._base = self.low[self._both]
        self._width = self.high[self._both] - self._base

        # Those with one: where it is, and on which side of it they lie.
        self._one = np.flatnonzero(has_low ^ has_high)
        self._edge = np.where(has_low, self.low, self.high)[self._one]
        self._sign = np.where(has_low, 1, -1)[self._one]

    def _stretch(self, u: Array) -> Array:
        """The distance from a parameter's only bound."""
        return np.exp(np.minimum(u, LARGEST_EXPONENT))

    def _shrink(self, distance: Array) -> Array:
        """The inverse of `_stretch`."""
        return np.log(distance)

    def _log_slope(self, u: Array) -> Array:
        """The log of the derivative of `_stretch`, up to a constant."""
        return u

    def free(self, x: Array) -> Array:
        """From parameters strictly inside their bounds, (..., p), to free coordinates."""
        u = np.array(x, dtype=float)
        fraction = (x[..., self._both] - self._base) / self._width
        u[..., self._both] = scipy.special.logit(fraction)
        distance = self._sign * (x[..., self._one] - self._edge)
        u[..., self._one] = self._shrink(distance)
        return u

    def bounded(self, u: Array) -> Array:
        """From free coordinates, (..., p), to parameters."""
        x = np.array(u, dtype=float)
        fraction = scipy.special.expit(u[..., self._both])
        x[..., self._both] = self._base + self._width * fraction
        distance = self._stretch(u[..., self._one])
        x[..., self._one] = self._edge + self._sign * distance
        return x

    def _log_jacobian(self, u: Array) -> float:
        """log |dx/du| at one point, up to a constant."""
        size = np.abs(u[self._both])
        flattening = size + 2 * np.log1p(np.exp(-size))  # −log expit′(u), in a form that cannot overflow
        return self._log_slope(u[self._one]).sum() - flattening.sum()

    def density(self, log_density: Callable[[Array], float]) -> Callable[[Array], float]:
        """The log density of the free coordinates, up to a constant: the parameters' plus the log Jacobian."""

        def free_density(u: Array) -> float:
            x = self.bounded(u)
            if (x <= self.low).any() or (x >= self.high).any():  # rounded on to a bound
                return -np.inf
            height = np.asarray(log_density(x)).item()  # a user's function may give an array of one number
            return height + self._log_jacobian(u)

        return free_density


class SoftBox(Box):
    """A `Box` in which a parameter with one bound is on a log scale only near it, and linear at `typical` values.

    Its distance from the bound is knee · log(1 + exp(u)). Data often fix a sum of positive parameters. That ridge is
    straight on this scale, and curved on a log scale.
    """

    def __init__(self, bounds: Array, typical: Array) -> None:
        super().__init__(bounds)
        typical_distance = self._sign * (typical[self._one] - self._edge)
        self._knee = typical_distance / KNEES

    def _stretch(self, u: Array) -> Array:
        return self._knee * np.logaddexp(0, u)

    def _shrink(self, distance: Array) -> Array:
        knees = distance / self._knee
        return knees + np.log(-np.expm1(-knees))  # log(exp(knees) − 1), in a form that cannot overflow

    def _log_slope(self, u: Array) -> Array:
        return -np.logaddexp(0, -u)
