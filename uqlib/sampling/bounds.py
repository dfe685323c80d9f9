"""Free coordinates for bounded parameters."""

from collections.abc import Callable

import numpy as np
import scipy

from ..core.arrays import Array


class Box:
    """Maps p parameters between their bounds, (p, 2), and the whole line: by a logit, a log, or not at all."""

    def __init__(self, bounds: Array) -> None:
        self.low, self.high = np.asarray(bounds, dtype=float).T
        below, above = np.isfinite(self.low), np.isfinite(self.high)
        self._both, self._one = np.flatnonzero(below & above), np.flatnonzero(below ^ above)
        self._base, self._width = self.low[self._both], self.high[self._both] - self.low[self._both]
        self._edge, self._sign = (
            np.where(below, self.low, self.high)[self._one],
            np.where(below, 1, -1)[self._one],
        )

    def _stretch(self, u: Array) -> Array:
        """The distance from a parameter's only bound."""
        return np.exp(np.minimum(u, 700))

    def _shrink(self, distance: Array) -> Array:
        return np.log(distance)

    def _log_slope(self, u: Array) -> Array:
        return u

    def free(self, x: Array) -> Array:
        """From parameters strictly inside their bounds, (..., p), to free coordinates."""
        u = np.array(x, dtype=float)
        u[..., self._both] = scipy.special.logit((x[..., self._both] - self._base) / self._width)
        u[..., self._one] = self._shrink(self._sign * (x[..., self._one] - self._edge))
        return u

    def bounded(self, u: Array) -> Array:
        """From free coordinates, (..., p), to parameters."""
        x = np.array(u, dtype=float)
        x[..., self._both] = self._base + self._width * scipy.special.expit(u[..., self._both])
        x[..., self._one] = self._edge + self._sign * self._stretch(u[..., self._one])
        return x

    def density(self, log_density: Callable[[Array], float]) -> Callable[[Array], float]:
        """The log density of the free coordinates, up to a constant: the parameters' plus the log Jacobian."""

        def free_density(u: Array) -> float:
            x, size = self.bounded(u), np.abs(u[self._both])
            if (x <= self.low).any() or (x >= self.high).any():  # rounded on to a bound
                return -np.inf
            jacobian = self._log_slope(u[self._one]).sum() - (size + 2 * np.log1p(np.exp(-size))).sum()
            return np.asarray(log_density(x)).item() + jacobian

        return free_density


class SoftBox(Box):
    """A `Box` in which a parameter with one bound is on a log scale only near it, and linear at `typical` values.

    Data often fix a sum of positive parameters. That ridge is straight on this scale, and curved on a log scale.
    """

    def __init__(self, bounds: Array, typical: Array) -> None:
        super().__init__(bounds)
        self._knee = self._sign * (typical[self._one] - self._edge) / 3

    def _stretch(self, u: Array) -> Array:
        return self._knee * np.logaddexp(0, u)

    def _shrink(self, distance: Array) -> Array:
        return distance / self._knee + np.log(-np.expm1(-distance / self._knee))

    def _log_slope(self, u: Array) -> Array:
        return -np.logaddexp(0, -u)
