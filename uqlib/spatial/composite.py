"""The block composite likelihood of a map: equations 4.1 and 4.2.

======  ========  =============================================================
symbol  shape     meaning
======  ========  =============================================================
n, M              the numbers of cells and of blocks
nᵢ      (M,)      the number of cells in block i: `sizes`
e       (n,)      a residual: a map less its expected value
E       (n, k)    k residuals, side by side
K       (n, n)    the covariance of e
Kᵢ      (nᵢ, nᵢ)  the part of K that lies within block i
A       (M, n)    averages each block, so that A e holds the blocks' means
H       (M, M)    the covariance of those means, A K Aᵀ
Λ       (n, n)    what stands in for K⁻¹: equation 4.3
======  ========  =============================================================

Two cells at a distance r have the covariance of equation 4.1,

    K = κ_d (ζ_d 1[r = 0] + exp(−φ_d r)),

which is `core.kernels.Exponential`, with the sill κ_d, the nugget ζ_d and the decay
φ_d. The exact likelihood must factor all of K. The composite one needs only each Kᵢ
and H, which are small.

Both are sums of normal log densities, so both have the form

    log likelihood = level − ½ eᵀΛe.

The functions here return those two pieces apart, and for k residuals at once. That
costs hardly more than one, and the emulator needs eᵀΛe′ for every pair of its runs.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, Indices
from ..core.gaussian import cholesky, half_log_det, solve_lower


class Quadratic(NamedTuple):
    """A log likelihood, for each of k residuals."""

    level: float  # its value at e = 0
    products: Array  # (k, k): EᵀΛE

    def log_likelihood(self) -> float:
        """level − ½ eᵀΛe, for the first residual."""
        return self.level - float(self.products[0, 0]) / 2


class NormalParts(NamedTuple):
    """What varies in log N(v; 0, S) = −½ log |S| − ½ vᵀS⁻¹v − ½ log 2π per value."""

    half_log_det: float  # ½ log |S|
    products: Array  # (k, k): VᵀS⁻¹V, where V holds k such vectors side by side


def normal(S: Array, V: Array) -> NormalParts:
    """The parts of log N(v; 0, S), for each column v of V. S may be overwritten.

    With S = L Lᵀ, the values L⁻¹v are independent, or white, and vᵀS⁻¹v = |L⁻¹v|².
    """
    L = cholesky(S, overwrite=True, clean=False)
    white = solve_lower(L, V)
    return NormalParts(half_log_det(L), white.T @ white)


def independent_normals(sd: Array, V: Array) -> NormalParts:
    """The same for a diagonal S, whose entries are sd²."""
    white = V / sd[:, None]
    return NormalParts(np.log(sd).sum(), white.T @ white)


def exact(K: Array, E: Array, constant: float = 0.0) -> Quadratic:
    """log N(e; 0, K) + constant, in which Λ = K⁻¹. K may be overwritten.

    With one block, the two terms for its mean cancel from equation 4.2. What is left
    is this, with the constant log n.
    """
    whole = normal(K, E)
    constant = constant - len(E) / 2 * np.log(2 * np.pi)
    return Quadratic(float(constant - whole.half_log_det), whole.products)


def composite(
    blocks: NormalParts,
    means: Array,
    H: Array,
    mean_sd: Array,
    sizes: Indices,
) -> Quadratic:
    """The composite log likelihood: equation 4.2.

    cℓ = log p(all the means) + Σᵢ [log p(block i) − log p(mean i) + log nᵢ]

    `blocks` is the term Σᵢ log p(block i): the sum over i of `normal`, given Kᵢ and
    the rows of E in block i. That loop is nearly all of the work, so it is compiled,
    in compiled.py. `means` is A E, (M, k). `mean_sd`, (M,), is the standard deviation
    of each mean. It is √Hᵢᵢ, unless H comes from the paper's subsample of the cells.
    """
    all_means = normal(H, means)
    each_mean = independent_normals(mean_sd, means)

    # The three terms add with the signs of equation 4.2.
    log_dets = blocks.half_log_det + all_means.half_log_det - each_mean.half_log_det
    products = blocks.products + all_means.products - each_mean.products

    # They hold n, M and M values, so n + M − M factors of √2π remain.
    n = int(sizes.sum())
    constant = np.log(sizes).sum() - n / 2 * np.log(2 * np.pi)
    return Quadratic(float(constant - log_dets), products)
