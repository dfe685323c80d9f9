"""The block composite likelihood of a map, and the exact one (Chang et al., section 3.2)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from ..core.checks import Array, Seed, as_floats, count, frozen, number
from ..core.gaussian import cholesky, half_log_det, solve_lower
from .geometry import arcs, label_codes, read_places, require_distinct, unit_vectors
from .means import BlockMeans

BYTES_PER_PAIR = 40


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


class BlockLikelihood:
    """The likelihood of a map whose blocks are taken as independent, given their means.

    A block of nᵢ cells, less any one of them, has the density nᵢ p(block)/p(its mean) given that mean. So

        log composite likelihood = log p(all the means) + Σᵢ [log p(block i) − log p(mean i) + log nᵢ].

    With one block this is the exact log likelihood, plus the constant log n that comes from trading a cell for the
    mean.

    Parameters
    ----------
    lat, lon : arrays of shape (n,)
        In degrees.
    blocks : array of shape (n,)
        A label for each cell, as from `tessellate`.
    subsample
        If given, the covariance between the means uses at most this many random cells of each block, as in equation
        3.3. The exact one is as fast here, and is the default.
    max_gb
        Blocks that would need more memory than this are refused.
    rng
        Seeds the subsample.
    """

    def __init__(
        self, lat: Any, lon: Any, blocks: Any, *, subsample: int | None = None, max_gb: float = 8, rng: Seed = 0
    ) -> None:
        self.lat, self.lon = (frozen(angle.ravel()) for angle in read_places(lat, lon))
        if not len(self.lat):
            raise ValueError("lat and lon are empty; give at least one cell.")
        labels, self._max_gb = label_codes(blocks, "blocks", np.shape(lat)), number(max_gb, "max_gb", 0, ends="()")
        self._sizes = np.bincount(labels)
        if (needed := BYTES_PER_PAIR * np.sum(self._sizes**2.0) / 1e9) > max_gb:
            raise ValueError(
                f"This likelihood has a block of {self._sizes.max()} cells, and would need {needed:.1f} GB of memory. "
                f"Use a BlockLikelihood with smaller blocks, or raise max_gb from {max_gb:g}."
            )
        self._points = unit_vectors(self.lat, self.lon)
        require_distinct(self._points)
        self._labels, self._order, ends = labels, np.argsort(labels, kind="stable"), np.cumsum(self._sizes)
        self._spans = [slice(end - size, end) for end, size in zip(ends.tolist(), self._sizes.tolist(), strict=True)]
        self._groups = [self._points[self._order[span]] for span in self._spans]
        self._subsample = None if subsample is None else count(subsample, "subsample")
        self._seed, self._constant = int(np.random.default_rng(rng).integers(2**62)), float(np.log(self._sizes).sum())
        self._subset: tuple[bytes, BlockLikelihood] | None = None
        self._distances, self._lookups = self._tabulate_distances()
        self._means  # noqa: B018  (built now, so that workers receive it ready)

    def _tabulate_distances(self) -> tuple[Array, list[Any]]:
        """The distances within blocks, and where each block finds its own. A grid repeats most of them."""
        if len(self._groups) == 1:
            return arcs(self._points, self._points).ravel(), [slice(None)]
        every = np.concatenate([arcs(group, group).ravel() for group in self._groups])
        distinct, where = np.unique(np.round(every, 9), return_inverse=True)
        return distinct, np.split(where, np.cumsum(self._sizes**2)[:-1])

    @cached_property
    def _means(self) -> Any:
        if len(self._groups) == 1:  # the one mean's density cancels
            return None
        rng = np.random.default_rng(self._seed)
        return BlockMeans([rng.permutation(g)[: self._subsample] if self._subsample else g for g in self._groups])

    def _at(self, seen: Any) -> "BlockLikelihood":
        """The likelihood of only the cells that were `seen`. The last one made is kept."""
        if seen.all():
            return self
        if not seen.any():
            raise ValueError("Every cell is missing; give at least one that is not NaN.")
        if self._subset is None or self._subset[0] != seen.tobytes():
            self._subset = seen.tobytes(), self._restricted(seen)
        return self._subset[1]

    def _restricted(self, seen: Any) -> "BlockLikelihood":
        settings: dict[str, Any] = {"subsample": self._subsample, "max_gb": self._max_gb, "rng": self._seed}
        return BlockLikelihood(self.lat[seen], self.lon[seen], self._labels[seen], **settings)

    def _read(self, values: Any, argument: str, ndim: int = 1) -> Array:
        maps = as_floats(values, argument, allow_nan=True)
        if maps.ndim != ndim or maps.shape[-1] != len(self.lat):
            raise ValueError(
                f"{argument} has shape {maps.shape}, but the likelihood has {len(self.lat)} cells. "
                "Give a value for each cell, in the order of lat and lon; regrid moves a map between grids."
            )
        return maps

    def _tables(self, covariance: Exponential) -> tuple[Array, Any]:
        """A covariance at the distances within blocks, and between the means. Tables of two covariances add."""
        return covariance(self._distances), covariance.of_means(self._means) if self._means else 0.0

    def _block(self, table: Array, i: int) -> Array:
        lookup = self._lookups[i]
        return (table if isinstance(lookup, slice) else table.take(lookup, mode="clip")).reshape(self._sizes[i], -1)

    def _terms(self, table: Array, H: Any, maps: Array) -> tuple[float, Array]:
        """For k maps, (k, n): the log density of a map of zeros, and their products under the composite precision.

        A map's log density is the first less half of its own product. With one block, `table` is overwritten.
        """
        R, variances = maps[:, self._order].T, np.empty(len(self._sizes))
        white, trtrs = np.empty(R.shape), scipy.linalg.lapack.dtrtrs
        pivots = np.empty(len(R))
        for i, span in enumerate(self._spans):
            A = self._block(table, i)
            variances[i] = A.sum()
            L = cholesky(A.T, overwrite=True, clean=False)
            white[span], pivots[span] = trtrs(L, R[span], lower=True)[0], L.diagonal()
        half, products = np.log(pivots).sum(), white.T @ white
        if self._means:
            means = np.add.reduceat(R, [span.start for span in self._spans]) / self._sizes[:, None]
            L, sd = cholesky(H), np.sqrt(variances) / self._sizes
            together, apart = solve_lower(L, means), means / sd[:, None]
            half += half_log_det(L) - np.log(sd).sum()
            products += together.T @ together - apart.T @ apart
        return float(self._constant - half - len(R) / 2 * np.log(2 * np.pi)), products

    def log_density(self, residual: Any, sill: float, range_km: float, nugget: float = 0.0) -> float:
        """The log density of a map, (n,), with mean zero and covariance sill · (nugget · 1[d = 0] + exp(−d/range_km)).

        Cells that are NaN are left out.
        """
        values = self._read(residual, "residual")
        like = self._at(seen := ~np.isnan(values))
        try:
            level, products = like._terms(*like._tables(Exponential.read(sill, range_km, nugget)), values[None, seen])
        except np.linalg.LinAlgError:
            raise ValueError("The covariance is numerically singular; shorten range_km, or add a nugget.") from None
        return level - float(products[0, 0]) / 2


class ExactLikelihood(BlockLikelihood):
    """The Gaussian likelihood of the whole map. It takes 40n² bytes, and is refused at once beyond `max_gb`."""

    def __init__(self, lat: Any, lon: Any, *, max_gb: float = 8) -> None:
        super().__init__(lat, lon, np.zeros(np.size(lat), int), max_gb=max_gb)
        self._constant = 0.0

    def _restricted(self, seen: Any) -> "BlockLikelihood":
        return ExactLikelihood(self.lat[seen], self.lon[seen], max_gb=self._max_gb)
