"""The covariance between block means (equations 3.1 and 3.3), for any range, without revisiting the cells.

Distances never change, so each pair of blocks is summarised once. Its distances are sorted into narrow bands, and
in a band centred on c, exp(−φd) = exp(−φc) Σₖ (−φc)ᵏ ((d − c)/c)ᵏ/k!. Keeping the sums of those powers gives the mean
of exp(−φd) for every φ. As |d − c|/c < 0.12, ten terms leave an error below 10⁻¹⁰ whatever φ is.
"""

from collections.abc import Sequence

import numpy as np
import scipy

from ..core.arrays import Array

TERMS, RATIO, SHORTEST_KM = 10, 1.25, 5e-4
BANDS = int(np.log(20_100 / SHORTEST_KM) / np.log(RATIO)) + 1
CENTRES = SHORTEST_KM * RATIO ** (np.arange(BANDS) + 0.5)


class BlockMeans:
    """Built from the unit vectors of the cells, or of a subsample of them, in each of M blocks."""

    def __init__(self, groups: Sequence[Array]) -> None:
        from .compiled import band_sums

        self.sizes, rows = np.array([len(group) for group in groups]), []
        starts, (x, y, z) = np.append(0, np.cumsum(self.sizes)), np.vstack(groups).T.copy()
        for i, size in enumerate(self.sizes):
            sums = scipy.sparse.csr_array(band_sums(x, y, z, starts, i).reshape(len(groups) - i, -1))
            rows.append(scipy.sparse.diags_array(1 / (size * self.sizes[i:])) @ sums)
        self._sums, self._upper = scipy.sparse.vstack(rows, format="csr"), np.triu_indices(len(groups))

    def _assemble(self, series: Array) -> Array:
        H = np.empty((len(self.sizes),) * 2)
        H[self._upper] = H.T[self._upper] = self._sums @ series.ravel()
        return H

    @staticmethod
    def _series(decay: float) -> Array:
        z = decay * CENTRES[:, None]
        return np.cumprod(np.hstack([np.exp(-z), -z / np.arange(1, TERMS)]), axis=1)

    def correlation(self, decay: float) -> Array:
        """The mean of exp(−φd) over each pair of blocks, (M, M)."""
        return self._assemble(self._series(decay)) + self.white()

    def slope(self, decay: float) -> Array:
        """Its derivative in log φ."""
        return self._assemble(self._series(decay) * (np.arange(TERMS) - decay * CENTRES[:, None]))

    def white(self) -> Array:
        """The covariance of the means of independent cells of variance 1."""
        return np.diag(1 / self.sizes)
