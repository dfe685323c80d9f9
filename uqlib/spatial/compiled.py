"""The two loops over a map's blocks that NumPy cannot make fast. Numba loads when the first likelihood is built."""

import math
from typing import Any

import numba
import numpy as np

from ..core.arrays import Array
from ..core.sphere import RADIUS_KM
from .means import BANDS, CENTRES, RATIO, SHORTEST_KM, TERMS

BITS = 7
"""Each doubling of tan²(angle/2) is cut into 2⁷ bins, which are read off the leading bits of the float."""
LEAST, MOST = 2.0**-52, 2.0**76
FIRST, BINS = (1023 - 52) << BITS, (128 << BITS) + 1


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def _add(sums: Array, q: float, weight: float) -> None:
    d = 2 * RADIUS_KM * math.atan(math.sqrt(q))
    band = int(math.log(max(d, SHORTEST_KM) / SHORTEST_KM) / math.log(RATIO))
    ratio = d / CENTRES[band] - 1
    for term in range(TERMS):
        sums[band, term] += weight
        weight *= ratio


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def band_sums(x: Array, y: Array, z: Array, starts: Any, i: int) -> Array:
    """The sums of powers that `BlockMeans` keeps, between block i and each block from i on.

    Pairs of cells first go into fine bins, with no transcendental function. A bin is then replaced by two points with
    its mean and variance. As its distances differ by under 0.4%, that changes a mean of exp(−φd) by under 10⁻⁸.
    """
    sums, fine = np.zeros((len(starts) - 1 - i, BANDS, TERMS)), np.zeros((BINS, 4))
    edges = ((np.arange(BINS) + FIRST) << (52 - BITS)).view(np.float64)
    q = np.empty((starts[1:] - starts[:-1]).max())
    bits = q.view(np.int64)
    for j in range(i, len(starts) - 1):
        least, most, size = 2**62, 0, starts[j + 1] - starts[j]
        u, v, w = x[starts[j] : starts[j + 1]], y[starts[j] : starts[j + 1]], z[starts[j] : starts[j + 1]]
        for a in range(starts[i], starts[i + 1]):
            for b in range(size):
                apart = (x[a] - u[b]) ** 2 + (y[a] - v[b]) ** 2 + (z[a] - w[b]) ** 2
                along = (x[a] + u[b]) ** 2 + (y[a] + v[b]) ** 2 + (z[a] + w[b]) ** 2
                q[b] = min(max(apart / (along + 1e-30), LEAST), MOST)
            for b in range(size):
                slot = np.uint64((bits[b] >> (52 - BITS)) - FIRST)
                gap = q[b] - edges[slot]
                fine[slot, 0] += 1
                fine[slot, 1] += gap
                fine[slot, 2] += gap * gap
            for b in range(size):
                least, most = min(least, bits[b]), max(most, bits[b])
        low, high = (least >> (52 - BITS)) - FIRST, (most >> (52 - BITS)) - FIRST
        for k in range(max(low, 1), high + 1):  # bin 0 holds each cell with itself
            count = fine[k, 0]
            if count > 0:
                mean = fine[k, 1] / count
                sd = np.sqrt(max(fine[k, 2] / count - mean * mean, 0.0))
                _add(sums[j - i], edges[k] + mean - sd, count / 2)
                _add(sums[j - i], edges[k] + mean + sd, count / 2)
        fine[low : high + 1] = 0
    return sums


@numba.njit(cache=True, fastmath={"reassoc", "contract"}, error_model="numpy")
def whiten(table: Array, lookups: Any, sizes: Any, maps: Array) -> tuple[float, Array]:
    """Factor each block's covariance, and overwrite `maps`, (k, n), with L⁻¹ times them.

    `lookups` says where in `table` each entry of each block's lower triangle is. Returns half the sum of the log
    determinants, and the sum of each block's entries.
    """
    half, totals, room, at, first = 0.0, np.empty(len(sizes)), np.zeros(sizes.max() ** 2), 0, 0
    for block, n in enumerate(sizes):
        A, total = room[: n * n].reshape(n, n), 0.0
        for i in range(n):
            row, where = A[i], lookups[at : at + i + 1]
            for j in range(i + 1):
                row[j] = table[where[j]]
                total += row[j]
            total, at = total - row[i] / 2, at + i + 1
        L, totals[block] = _factor(A), 2 * total
        for i in range(n):
            half += np.log(L[i, i])
        for one in maps:
            r = one[first : first + n]
            for i in range(n):
                r[i] = (r[i] - _dot(L[i], r, i)) / L[i, i]
        first += n
    return half, totals


@numba.njit(cache=True, fastmath={"reassoc", "contract"}, inline="always")
def _dot(a: Array, b: Array, n: int) -> float:
    total = 0.0
    for k in range(n):
        total += a[k] * b[k]
    return total


@numba.njit(cache=True)
def _factor(A: Array) -> Array:
    return np.ascontiguousarray(np.linalg.cholesky(A))
