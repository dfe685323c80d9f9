"""Straighten a curved ridge, along which a random walk would crawl."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..sampling.modes import Mode, Search

STEPS_OUT = ((1, 2, 3.5, 6), (-1, -2, -3.5))
"""Where the ridge is traced on each side of the peak, in standard deviations along its axis. Set by trial."""

GRAIN = 256
"""Shifts are rounded to one part in this many of their scale, as the last digits differ between processors."""


@dataclass(frozen=True, eq=False)
class Ridge:
    """Measures the other coordinates from their most probable values given coordinate `axis`.

    That is a shear, so it changes no volume: a poor ridge slows a chain down, but cannot bias it.
    """

    axis: int
    knots: Array  # (m,): increasing values of that coordinate
    shifts: Array  # (m, p): the ridge at each, less the peak; 0 along the axis itself

    @classmethod
    def trace(cls, density: Callable[[Array], float], mode: Mode, scale: Array, axis: int) -> "Ridge":
        """Walk out from the peak, and at each knot climb in the other coordinates from where the last climb ended."""
        peak = mode.centre
        sd = np.linalg.norm(mode.root[axis])
        climbing_scale = scale.copy()
        climbing_scale[axis] = 0  # which holds that coordinate

        knots = [peak[axis]]
        points = [peak]
        for side in STEPS_OUT:
            point = peak
            for step in side:
                point = point.copy()
                point[axis] = peak[axis] + sd * step
                knots.append(point[axis])
                if np.isfinite(density(point)):
                    point = Search(density, climbing_scale).climb(point).best
                points.append(point)

        order = np.argsort(knots)
        grain = scale / GRAIN
        shifts = np.round((np.array(points)[order] - peak) / grain) * grain
        shifts[:, axis] = 0
        return cls(axis, np.array(knots)[order], shifts)

    def bend(self, u: Array) -> Array:
        """From straightened coordinates back to the ordinary ones."""
        place = np.interp(u[self.axis], self.knots, np.arange(len(self.knots)))
        left = min(int(place), len(self.knots) - 2)
        rise = self.shifts[left + 1] - self.shifts[left]
        return u + self.shifts[left] + (place - left) * rise

    def straighten(self, u: Array) -> Array:
        """The inverse of `bend`, which takes away the shift that `bend` would add."""
        return 2 * u - self.bend(u)
