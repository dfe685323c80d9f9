"""How sure a composite likelihood should be, and how to correct it: 4.3 to 4.5.

======  ========  =============================================================
symbol  shape     meaning
======  ========  =============================================================
n, M              the numbers of cells and of blocks; cells are sorted by block
q, d              the numbers of parameters of the mean, and of all parameters
e       (n,)      the residual: the map less its expected value
g       (n, q)    the expected map's slope in each parameter of the mean
K       (n, n)    the true covariance of e
A       (M, n)    averages each block
H       (M, M)    the covariance of the blocks' means, A K Aᵀ
Λ       (n, n)    what the composite likelihood uses in place of K⁻¹
S       (m, m)    the covariance in one term of equation 4.2, of m values
Sₐ      (m, m)    its derivative in a parameter a of the covariance
Mₐ      (n, n)    is to that parameter what Λ is to those of the mean
Q       (d, d)    the log likelihood's expected curvature
P       (d, d)    the covariance of its slope, the score
G       (d, d)    the Godambe information
======  ========  =============================================================

The posterior claims the covariance Q⁻¹, but its peak really varies by G⁻¹. The first
part of this file finds P and Q: start at `score_moments`. The second part corrects
the posterior with them.

In the chapter's first example K is known, and only the mean has a parameter. Here K
is the emulator's error plus the discrepancy, each of the form 4.1, and has four
unknown parameters a. They need an Mₐ each, which is built just as Λ is. So the five
matrices are made together, in a stack with Λ first. In the code, `M` lists the Mₐ.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
import scipy

from ..core.arrays import Array
from ..core.kernels import Exponential


class SignedSum(NamedTuple):
    """An n by n matrix like Λ, kept in small parts: diag(within) + Aᵀ between A."""

    within: list[Array]  # (nᵢ, nᵢ) for each block, down the diagonal
    between: Array  # (M, M)

    def times(self, V: Array, AV: Array) -> Array:
        """The product with V, (n, k), given also V's block means, (M, k)."""
        sizes = np.array([len(block) for block in self.within])
        # Aᵀ shares each block's value equally among its cells.
        product = np.repeat(self.between @ AV / sizes[:, None], sizes, axis=0)
        start = 0
        for block in self.within:
            cells = slice(start, start + len(block))
            product[cells] += block @ V[cells]
            start = cells.stop
        return product


class WholeCovariance(Protocol):
    """K is too large to hold, so strips.py works through it a strip at a time."""

    def averaged(self, V: Array) -> Array:
        """A V."""

    def products(self, V: Array, M: Sequence[SignedSum]) -> tuple[Array, Array]:
        """VᵀK, and tr(Mₐ K M_b K) for each pair a and b."""


def derivatives(emulator: Exponential, discrepancy: Exponential, r: Array) -> Array:
    """Sₐ for cells at the distances r, (4, m, m), where S = emulator + discrepancy.

    The four parameters are the logarithms of the emulator's sill, and of the
    discrepancy's nugget, sill and decay: ζ_d, κ_d and φ_d in equation 4.1.
    """
    by_emulator_sill = emulator(r)
    by_nugget = np.where(r == 0, discrepancy.sill * discrepancy.nugget, 0)
    by_sill = discrepancy(r)
    by_decay = -discrepancy.decay * r * by_sill
    return np.array([by_emulator_sill, by_nugget, by_sill, by_decay])


def one_term(S_a: Array) -> tuple[Array, Array]:
    """What one normal density in equation 4.2 contributes, given its `derivatives`.

    To Λ it gives S⁻¹, and to each Mₐ it gives S⁻¹SₐS⁻¹. These are returned in one
    stack, (5, m, m). To Q it gives ½ tr(S⁻¹Sₐ S⁻¹S_b), (4, 4).
    """
    # Each part of S is proportional to its sill, and so is its own derivative.
    by_emulator_sill, _, by_sill, _ = S_a
    S_inverse = np.linalg.inv(by_emulator_sill + by_sill)
    ratios = S_inverse @ S_a
    stack = np.concatenate([S_inverse[None], ratios @ S_inverse])
    traces = np.einsum("aij,bji->ab", ratios, ratios)
    return stack, traces / 2


def signed_sums(
    blocks: Iterable[Array],
    means: Array | None,
) -> tuple[SignedSum, list[SignedSum], Array]:
    """Λ, each Mₐ, and Q for the covariance's parameters. The first is equation 4.3:

    Λ = Aᵀ H⁻¹ A + K_within⁻¹ − Aᵀ diag(H)⁻¹ A
        all means  each block   each mean

    The others add up the same terms with the same signs. `blocks` holds Sₐ for each
    block, and `means` the derivatives of H. It is None if there is only one block.
    """
    within = []
    each_mean = []
    Q = np.zeros((4, 4))
    for S_a in blocks:
        block, Q_of_block = one_term(S_a)
        within.append(block)
        # The variance of a block's mean is the average of its covariances.
        mean, Q_of_mean = one_term(S_a.mean(axis=(1, 2), keepdims=True))
        each_mean.append(mean[:, 0, 0])
        Q += Q_of_block if means is None else Q_of_block - Q_of_mean

    if means is None:  # the two terms for the only mean cancel
        between = np.zeros((5, 1, 1))
    else:
        all_means, Q_of_means = one_term(means)
        diagonals = [np.diag(values) for values in np.transpose(each_mean)]
        between = all_means - np.array(diagonals)
        Q += Q_of_means

    sums = [SignedSum([block[k] for block in within], between[k]) for k in range(5)]
    return sums[0], sums[1:], Q


def score_moments(
    g: Array,
    K: WholeCovariance,
    blocks: Iterable[Array],
    means: Array | None,
) -> tuple[Array, Array]:
    """P and Q, for the q parameters of the mean and then the covariance's four.

    For the mean, equation 4.4:   Q = gᵀΛg,   P = gᵀΛ K Λg

    For the covariance, from the folded note below equation 4.5:

        Q = ½ Σ ± tr(S⁻¹Sₐ S⁻¹S_b),   P = ½ tr(Mₐ K M_b K)

    Between a parameter of one kind and one of the other, both are zero. `blocks` and
    `means` are as for `signed_sums`.
    """
    Lambda, M, Q_covariance = signed_sums(blocks, means)
    Lambda_g = Lambda.times(g, K.averaged(g))
    g_Lambda_K, traces = K.products(Lambda_g, M)

    Q_mean = g.T @ Lambda_g
    P_mean = g_Lambda_K @ Lambda_g
    P_covariance = traces / 2

    P = scipy.linalg.block_diag(P_mean, P_covariance)
    Q = scipy.linalg.block_diag(Q_mean, Q_covariance)
    return P, Q


def godambe(P: Array, Q: Array) -> Array:
    """G = Q P⁻¹ Q: equation 4.5.

    The parameters' units may differ greatly, so P is inverted as a correlation matrix.
    """
    sd = np.sqrt(np.diag(P))
    correlation = P / np.outer(sd, sd)
    scaled_Q = Q / sd
    return scaled_Q @ np.linalg.pinv(correlation) @ scaled_Q.T


# The three adjustments. Each works on offsets from the posterior's mode, and gives
# them the covariance G⁻¹ = Q⁻¹ P Q⁻¹. With one parameter, each widens by √(P/Q).


def normal_limit(noise: Array, P: Array, Q: Array) -> Array:
    """Offsets from N(0, G⁻¹): Q⁻¹ P^½ times each row of standard normal `noise`."""
    return noise @ power(P, 0.5) @ np.linalg.inv(Q)


def open_faced_sandwich(offsets: Array, P: Array, Q: Array) -> Array:
    """Q⁻¹ P^½ Q^½ times each row of `offsets`, which have the covariance Q⁻¹.

    Q^½ makes that covariance the identity, and Q⁻¹ P^½ then makes it G⁻¹.
    """
    stretch = np.linalg.solve(Q, power(P, 0.5) @ power(Q, 0.5))
    return offsets @ stretch.T


def curvature_adjustment(P: Array, Q: Array) -> Array:
    """C = Q^−½ G^½, (d, d). The chain then reads the likelihood at mode + C · offset.

    That changes the likelihood's curvature from Q to CᵀQ C, which is G.
    """
    G = Q @ np.linalg.solve(P, Q)
    return power(Q, -0.5) @ power(G, 0.5)


def power(matrix: Array, exponent: float) -> Array:
    """A power of a symmetric matrix: the same eigenvectors, with its values raised."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors * values**exponent @ vectors.T
