"""Straighten a curved ridge, along which a random walk would crawl."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..sampling.modes import Mode, Search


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
        peak, root = mode.centre, mode.root
        steps, others = np.array([0, 1, 2, 3.5, 6, -1, -2, -3.5]), scale * (np.arange(len(peak)) != axis)
        knots, points = peak[axis] + np.linalg.norm(root[axis]) * steps, [peak]
        for step, knot in zip(steps[1:], knots[1:], strict=True):
            guess = np.where(others > 0, peak if step == -1 else points[-1], knot)
            points.append(Search(density, others).climb(guess).best if np.isfinite(density(guess)) else guess)
        order, grain = np.argsort(knots), scale / 256  # rounded, as the last digits differ between processors
        return cls(axis, knots[order], np.round((np.array(points)[order] - peak) / grain) * grain * (others > 0))

    def bend(self, u: Array) -> Array:
        """From straightened coordinates back to the ordinary ones."""
        place = np.interp(u[self.axis], self.knots, np.arange(len(self.knots)))
        left = min(int(place), len(self.knots) - 2)
        return u + self.shifts[left] + (place - left) * (self.shifts[left + 1] - self.shifts[left])

    def straighten(self, u: Array) -> Array:
        return 2 * u - self.bend(u)
