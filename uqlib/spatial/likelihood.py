"""The block composite likelihood of a map, and the exact one (Chang et al., section 3.2)."""

from typing import Any

import numpy as np

from ..core.arrays import Seed, frozen
from ..gate.cells import Cells
from ..gate.checks import count, number
from .blocks import Blocks, Exponential
from .geometry import require_distinct

BYTES_PER_PAIR = 40


class BlockLikelihood:
    """The likelihood of a map whose blocks are taken as independent, given their means.

    A block of nᵢ cells, less any one of them, has the density nᵢ p(block)/p(its mean) given that mean. So

        log composite likelihood = log p(all the means) + Σᵢ [log p(block i) − log p(mean i) + log nᵢ].

    With one block this is the exact log likelihood, plus the constant log n that comes from trading a cell for the
    mean.

    Parameters
    ----------
    lat, lon : arrays of shape (n,)
        In degrees. They may also be two-dimensional, or the two coordinates of a DataArray on a grid. A map with
        coordinates of its own is then matched to these cells, whatever its order.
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
        self.cells = Cells.at(lat, lon)
        self.lat, self.lon = frozen(self.cells.lat.ravel()), frozen(self.cells.lon.ravel())
        if not len(self.lat):
            raise ValueError("lat and lon are empty; give at least one cell.")
        exact = isinstance(self, ExactLikelihood)
        labels = np.zeros(len(self.lat), np.intp) if exact else self.cells.codes(blocks, "blocks")
        sizes = np.bincount(labels)
        if (needed := BYTES_PER_PAIR * np.sum(sizes**2.0) / 1e9) > number(max_gb, "max_gb", 0, ends="()"):
            raise ValueError(
                f"This likelihood has a block of {sizes.max()} cells, and would need {needed:.1f} GB of memory. "
                f"Use a BlockLikelihood with smaller blocks, or raise max_gb from {max_gb:g}."
            )
        require_distinct(self.cells.points)
        most, seed = (
            None if subsample is None else count(subsample, "subsample"),
            np.random.default_rng(rng).integers(2**62),
        )
        self.algebra = Blocks(self.cells.points, labels, most, int(seed), exact)

    def log_density(self, residual: Any, sill: float, range_km: float, nugget: float = 0.0) -> float:
        """The log density of a map, (n,), with mean zero and covariance sill · (nugget · 1[d = 0] + exp(−d/range_km)).

        Cells that are NaN are left out.
        """
        values = self.cells.read(residual, "residual")
        like = self.algebra.at(seen := ~np.isnan(values))
        try:
            level, products = like.terms(*like.tables(Exponential.read(sill, range_km, nugget)), values[None, seen])
        except np.linalg.LinAlgError:
            raise ValueError("The covariance is numerically singular; shorten range_km, or add a nugget.") from None
        return level - float(products[0, 0]) / 2


class ExactLikelihood(BlockLikelihood):
    """The Gaussian likelihood of the whole map. It takes 40n² bytes, and is refused at once beyond `max_gb`."""

    def __init__(self, lat: Any, lon: Any, *, max_gb: float = 8) -> None:
        super().__init__(lat, lon, None, max_gb=max_gb)
