"""The algebra of a covariance on blocks of cells. With one block it is the exact Gaussian density."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array, Indices
from ..core.gaussian import cholesky, half_log_det, solve_lower
from ..core.memory import require_memory
from ..core.sphere import arcs
from ..gate.checks import number
from .means import BlockMeans


@dataclass(frozen=True)
class Exponential:
    """The covariance sill · (nugget · 1[d = 0] + exp(−decay · d)) of equation 3.4."""

    sill: float
    decay: float
    nugget: float

    @classmethod
    def read(cls, sill: float, range_km: float, nugget: float) -> "Exponential":
        return cls(
            number(sill, "sill", 0, ends="()"),
            1 / number(range_km, "range_km", 0, ends="()"),
            number(nugget, "nugget", 0),
        )

    def __call__(self, d: Array) -> Array:
        result = np.multiply(d, -self.decay)
        np.exp(result, out=result)
        result[d == 0] += self.nugget
        result *= self.sill
        return result

    def of_means(self, means: BlockMeans) -> Array:
        return self.sill * (means.correlation(self.decay) + self.nugget * means.white())


class Blocks:
    """n cells with the unit vectors `points`, in the blocks `labels`, which count from 0.

    `order` sorts the cells by block, and `spans` are the blocks' slices of that order. `means` is None for one block,
    whose mean's density cancels. `constant` is added to every log density.
    """

    def __init__(self, points: Array, labels: Indices, subsample: int | None, seed: int, exact: bool) -> None:
        self.points, self.labels, self._settings = points, labels, (subsample, seed, exact)
        self.sizes, self.order = np.bincount(labels), np.argsort(labels, kind="stable")
        self.starts, self.constant = np.cumsum(self.sizes) - self.sizes, 0.0 if exact else np.log(self.sizes).sum()
        self.spans = [slice(start, start + size) for start, size in zip(self.starts, self.sizes, strict=True)]
        self.groups = [points[self.order[span]] for span in self.spans]
        self._subset: tuple[bytes, Blocks] | None = None
        self.means: Any = None
        if len(self.groups) == 1:
            require_memory(3 * len(points) ** 2, f"The exact likelihood of {len(points)} cells", "Use blocks.")
            self._distances = arcs(points, points).ravel()
            return
        size = 4 * np.sum(self.sizes**2.0) + 50 * len(self.sizes) ** 2
        require_memory(size, f"A likelihood of {len(self.sizes)} blocks", "Use blocks of a few hundred cells each.")
        # A grid repeats most distances, so each block looks its own up in one table.
        every = np.concatenate([arcs(group, group)[np.tri(len(group), dtype=bool)] for group in self.groups])
        self._distances, lookups = np.unique(np.round(every, 9), return_inverse=True)
        self._lookups, rng = lookups.astype(np.uint32), np.random.default_rng(seed)
        self.means = BlockMeans([rng.permutation(g)[:subsample] if subsample else g for g in self.groups])

    def at(self, seen: Any) -> "Blocks":
        """Only the cells that were `seen`. The last one made is kept."""
        if seen.all():
            return self
        if not seen.any():
            raise ValueError("Every cell is missing; give at least one that is not NaN.")
        if self._subset is None or self._subset[0] != seen.tobytes():
            labels = np.unique(self.labels[seen], return_inverse=True)[1]
            self._subset = seen.tobytes(), Blocks(self.points[seen], labels, *self._settings)
        return self._subset[1]

    def tables(self, covariance: Exponential) -> tuple[Array, Any]:
        """A covariance at the distances within blocks, and between the means. Tables of two covariances add."""
        return covariance(self._distances), covariance.of_means(self.means) if self.means else 0.0

    def terms(self, table: Array, H: Any, maps: Array) -> tuple[float, Array]:
        """For k maps, (k, n): the log density of a map of zeros, and their products under the composite precision.

        A map's log density is the first less half of its own product. With one block, `table` is overwritten.
        """
        level = self.constant - maps.shape[1] / 2 * np.log(2 * np.pi)
        if self.means is None:
            L = cholesky(table.reshape(maps.shape[1], -1).T, overwrite=True, clean=False)
            white = solve_lower(L, maps.T)
            return float(level - half_log_det(L)), white.T @ white
        from .compiled import whiten

        white = np.ascontiguousarray(maps[:, self.order])
        means = (np.add.reduceat(white, self.starts, axis=1) / self.sizes).T
        half, totals = whiten(table, self._lookups, self.sizes, white)
        L, sd = cholesky(H), np.sqrt(totals) / self.sizes
        together, apart = solve_lower(L, means), means / sd[:, None]
        level -= half + half_log_det(L) - np.log(sd).sum()
        return float(level), white @ white.T + together.T @ together - apart.T @ apart
