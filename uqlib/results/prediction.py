"""Predictive distributions: equal mixtures of Student-t or normal distributions, point by point."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import scipy

from ..core.arrays import Array, blocks, frozen
from ..core.gaussian import t_variance
from ..core.transforms import IDENTITY, Transform
from ..gate.axes import Axis
from ..gate.checks import as_floats, number
from ..gate.labels import aligned

if TYPE_CHECKING:
    import pandas as pd

Parts: TypeAlias = Callable[[slice], tuple[Array, Array]]
"""Gives the locations and scales of K components at a slice of the points, each (K, points)."""

KEPT_AT_MOST = 8_000_000
"""Beyond this many components times points, a mixture recomputes its parts and does not store them."""


class Prediction:
    """What is believed about an output at m points.

    Attributes
    ----------
    mean, sd : arrays of shape (m,)
        The posterior mean and standard deviation. The Student-t scale is smaller than `sd`.
    dof : float
        The degrees of freedom of each Student-t component; infinite for a normal one.
    """

    def __init__(
        self,
        parts: Parts,
        size: int,
        dof: float = np.inf,
        components: int = 1,
        rows: Axis | None = None,
        transform: Transform = IDENTITY,
    ) -> None:
        # The points' labels, for what is compared with them; and the scale on which the components lie.
        self.rows, self._transform = replace(rows or Axis("run"), owner="prediction"), transform
        mean, sd = np.empty(size), np.empty(size)
        keep = components == 1 or components * size <= KEPT_AT_MOST
        self._kept = np.empty((2, components, size)) if keep else None
        self._recompute = None if keep else parts
        for some in blocks(size):
            location, scale = parts(some)
            means, variances = transform.moments(location, t_variance(dof) * scale**2)
            mean[some], sd[some] = means.mean(axis=0), np.sqrt(variances.mean(axis=0) + means.var(axis=0))
            if self._kept is not None:
                self._kept[:, :, some] = location, scale
        self.mean, self.sd, self.dof = frozen(mean), frozen(sd), dof

    def _parts(self) -> Iterator[tuple[slice, Array, Array]]:
        for rows in blocks(len(self)):
            if self._kept is not None:
                yield rows, self._kept[0, :, rows], self._kept[1, :, rows]
            elif self._recompute is not None:
                yield rows, *self._recompute(rows)

    def _cdf(self, value: Array, location: Array, scale: Array) -> Array:
        gap = value - location
        z = np.divide(gap, scale, out=np.where(gap >= 0, np.inf, -np.inf), where=scale > 0)
        return np.mean(scipy.special.ndtr(z) if np.isinf(self.dof) else scipy.special.stdtr(self.dof, z), axis=0)

    def cdf(self, value: Any) -> Array:
        """The probability that the output is at most `value` (a number, or one per point), shape (m,)."""
        value = as_floats(aligned(value, "value", self.rows), "value")
        if value.shape not in ((), (len(self),)):
            raise ValueError(f"value has shape {value.shape}; give one number, or one for each of {len(self)} points.")
        value, result = np.broadcast_to(self._transform(value), len(self)), np.empty(len(self))
        for rows, location, scale in self._parts():
            result[rows] = self._cdf(value[rows], location, scale)
        return result

    def _solve(self, probability: float, location: Array, scale: Array) -> Array:
        """A mixture's quantile lies between the least and the greatest of its components'."""
        each = location + scale * scipy.special.stdtrit(self.dof, probability)
        if len(each) == 1:
            return each[0]
        from scipy.optimize.elementwise import find_root

        low, span = each.min(axis=0), np.ptp(each, axis=0)

        def excess(share: Array, i: Any) -> Array:
            return self._cdf(low[i] + share * span[i], location[:, i], scale[:, i]) - probability

        root = find_root(excess, (0.0, 1.0), args=(np.arange(len(low)),), tolerances={"xatol": 1e-10})
        return low + span * np.where(root.success, root.x, 0)

    def _quantiles(self, *probabilities: float) -> Array:
        result = np.empty((len(probabilities), len(self)))
        for rows, location, scale in self._parts():
            result[:, rows] = [self._solve(probability, location, scale) for probability in probabilities]
        return self._transform.back(result)

    def quantile(self, probability: float) -> Array:
        """The value that the output stays below with the given probability, shape (m,)."""
        return self._quantiles(number(probability, "probability", 0, 1, ends="()"))[0]

    def interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """The ends ``(low, high)`` of the central interval that holds `level` of the probability."""
        tail = (1 - number(level, "level", 0, 1, ends="()")) / 2
        low, high = self._quantiles(tail, 1 - tail)
        return low, high

    def to_frame(self, level: float = 0.95) -> "pd.DataFrame":
        """A table with a row per point, and columns mean, sd, low and high."""
        import pandas as pd

        low, high = self.interval(level)
        return pd.DataFrame({"mean": self.mean, "sd": self.sd, "low": low, "high": high})

    def __len__(self) -> int:
        return len(self.mean)

    def __repr__(self) -> str:
        with np.printoptions(precision=4, threshold=6):
            return f"Prediction(mean={self.mean}, sd={self.sd})"


def mixture(location: Array, scale: Array, dof: float = np.inf, transform: Transform = IDENTITY) -> Prediction:
    """A prediction from its components' locations and scales, each (K, m)."""
    count, size = location.shape
    return Prediction(lambda rows: (location[:, rows], scale[:, rows]), size, dof, count, transform=transform)
