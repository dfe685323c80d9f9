"""What P and Q need of a map's whole covariance K, found without ever holding it.

K is formed a strip of columns at a time, so memory grows only with n times the largest block. The results equal
those of the dense matrices in godambe.py's formulas.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, blocks
from ..core.kernels import Exponential
from ..core.memory import require_memory
from ..core.sphere import arcs
from . import godambe
from .blocks import Blocks
from .godambe import SignedSum

STRIP = 64
"""The columns in a strip of the first pass, which may be any number. Set by trial, for speed."""


@dataclass(frozen=True, eq=False)
class Strips:
    """K = emulator + discrepancy, on cells that are sorted by block."""

    blocks: Blocks
    points: Array  # (n, 3)
    emulator: Exponential
    discrepancy: Exponential

    def averaged(self, V: Array) -> Array:
        """A V: the block means of each column of V, (n, k)."""
        return np.add.reduceat(V, self.blocks.starts) / self.blocks.sizes[:, None]

    def products(self, V: Array, M: Sequence[SignedSum]) -> tuple[Array, Array]:
        """VᵀK, and tr(Mₐ K M_b K) for each pair a and b."""
        strips_of_AK = []
        strips_of_VK = []
        for columns in blocks(len(self.points), STRIP):
            strip = self._strip(columns, first_row=0)
            strips_of_AK.append(self.averaged(strip))
            strips_of_VK.append(V.T @ strip)
        AK = np.hstack(strips_of_AK)

        traces = np.zeros((len(M), len(M)))
        for i in range(len(self.blocks.sizes)):
            traces += self._traces_from(i, M, AK)
        return np.hstack(strips_of_VK), traces

    def _strip(self, columns: slice, first_row: int) -> Array:
        r = arcs(self.points[first_row:], self.points[columns])
        return self.emulator(r) + self.discrepancy(r)

    def _traces_from(self, i: int, M: Sequence[SignedSum], AK: Array) -> Array:
        """What block i, paired with itself and with each later block, adds to the traces.

        With X = Mₐ K and Y = M_b K, tr(X Y) is the sum over pairs of blocks of tr(Xᵢⱼ Yⱼᵢ). The pairs with j < i give
        the same with a and b exchanged, so only those with j ≥ i are formed.
        """
        span = self.blocks.spans[i]
        size = self.blocks.sizes[i]
        strip = self._strip(span, first_row=span.start)

        transposed_rows = []  # Xᵢⱼᵀ, for j ≥ i
        columns = []  # Yⱼᵢ, for j ≥ i
        for within, between in M:
            through_means = between[i] @ AK[:, span.start :] / size
            transposed_rows.append(strip @ within[i] + through_means[:, None])
            column = SignedSum(within[i:], between[i:]).times(strip, AK[:, span])
            column[:size] /= 2  # the pair j = i would otherwise count twice
            columns.append(column)

        half = np.array([[np.vdot(row, column) for column in columns] for row in transposed_rows])
        return half + half.T


def moments_by_strips(
    blocks: Blocks, emulator: Exponential, discrepancy: Exponential, slopes: Array
) -> tuple[Array, Array]:
    """`godambe.score_moments`, for an expected map with the `slopes`, (q, n), in the cells' own order."""
    largest = blocks.sizes.max()
    # About a dozen strips are alive at once, and Λ and the four Mₐ each hold a matrix for every block.
    floats = 12 * len(blocks.points) * largest + 5 * np.sum(blocks.sizes**2.0)
    require_memory(floats, f"P and Q for a block of {largest} cells", "Use smaller blocks.")

    g = slopes[:, blocks.order].T
    K = Strips(blocks, blocks.points[blocks.order], emulator, discrepancy)
    within = (godambe.derivatives(emulator, discrepancy, arcs(group, group)) for group in blocks.groups)
    between = None if blocks.means is None else blocks.means.derivatives(emulator, discrepancy)
    return godambe.score_moments(g, K, within, between)
