"""The likelihood of a map or a series, through its patterns: equations 4c.1 and 4c.2.

    z = μ + Pᵀs + e

    z   (n,)     the observations
    μ   (n,)     the runs' mean
    P   (r, n)   the patterns
    s   (r,)     their scores, with the emulators' mean m(θ) and covariance V(θ)
    e   (n,)     the rest, with a covariance C = T + D that does not depend on θ

The case study estimates the scores as ŝ = W P C⁻¹(z − μ), with W = (P C⁻¹Pᵀ)⁻¹, and
gives ŝ the mean m(θ) and the covariance V(θ) + W. But W does not exist if there are
fewer observations than patterns. So this file takes any B with BᵀB = P C⁻¹Pᵀ, and
works with y = B ŝ, which always exists. As B W Bᵀ = I,

    y has the mean B m(θ) and the covariance I + B V(θ) Bᵀ.

The two likelihoods differ only by a factor that is the same for every θ.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from ..core.arrays import Array
from ..core.gaussian import (
    add_to_diagonal,
    cholesky,
    half_log_det,
    solve_lower,
    squared_norms,
    t_log_density,
)

DOF = 8
"""y is Student-t, with that covariance as its scale, since an emulator that errs in
one score tends to err in many. This number was chosen on FAMOUS's runs 60 to 99."""

OWN_SHARE = 0.3
"""A few runs cannot show every way to miss the patterns, so T's diagonal is raised by
this share. It was chosen on the same runs."""


def factor_of_C(R: Array, D: Array, floor: Array) -> Array:
    """L with L Lᵀ = C = T + D, where T is RᵀR with its diagonal raised.

    R, (runs, n), holds the runs' remainders. D, (n, n), is the covariance of the
    discrepancy, and is overwritten. The tiny `floor`, (n,), keeps C invertible.
    """
    add_to_diagonal(D, OWN_SHARE * squared_norms(R) + floor)
    # D + RᵀR. It is symmetric, so only its lower triangle is formed.
    C = scipy.linalg.blas.dsyrk(1.0, R.T, beta=1.0, c=D.T, lower=True, overwrite_c=True)
    return cholesky(C, overwrite=True, clean=False)


@dataclass(frozen=True, eq=False)
class Reduction:
    """The observations as k = min(r, n) numbers, for one C."""

    B: Array  # (k, r)
    y: Array  # (k,)
    leftover: float  # the least eᵀC⁻¹e that any scores can leave
    log_factor: float  # the part of the log density of z that θ does not enter

    def distances(self, y: Array, m: Array, V_root: Array) -> tuple[Array, Array]:
        """Compare y with the emulators at each of several θ.

        m has a row for each θ, and V_root a square root of each V. With the error
        d = y − B m and its covariance Σ = I + B V Bᵀ, this gives dᵀΣ⁻¹d and ½ log |Σ|.
        """
        k = len(self.B)
        d = y - m @ self.B.T
        spread = self.B @ V_root
        Sigma = spread @ spread.mT + np.eye(k)

        # NumPy can factor many matrices at once, but not solve with their factors.
        # So d is put beside and below Σ. The factor of the result is Σ's own factor
        # L, above a last row that holds L⁻¹d. The corner need only be large enough.
        bordered = np.empty((len(m), k + 1, k + 1))
        bordered[:, :k, :k] = Sigma
        bordered[:, k, :k] = d
        bordered[:, :k, k] = d
        bordered[:, k, k] = 1 + 2 * np.sum(d**2, axis=1)
        factors = np.linalg.cholesky(bordered)
        white_d = factors[:, k, :k]
        diagonal_of_L = factors.diagonal(axis1=1, axis2=2)[:, :k]
        return np.sum(white_d**2, axis=1), np.log(diagonal_of_L).sum(axis=1)

    def log_density(self, y: Array, m: Array, V_root: Array) -> Array:
        """log p(z | θ) at each θ, where y is `self.y`, or a simulated one."""
        squared, half_log_det_Sigma = self.distances(y, m, V_root)
        of_y = t_log_density(squared, half_log_det_Sigma, DOF, len(self.B))
        return self.log_factor + of_y


def reduced(L: Array, P: Array, anomaly: Array) -> Reduction:
    """Equation 4c.2 in that form, given the factor L of C and the `anomaly` z − μ.

    Multiplying by L⁻¹ turns generalised least squares into the ordinary kind. A QR
    decomposition of L⁻¹[Pᵀ, z − μ] then has the triangle

        [ B   y         ]
        [ 0   √leftover ]
    """
    r, n = P.shape
    k = min(n, r)
    white = solve_lower(L, np.vstack([P, anomaly]).T)
    triangle = np.asarray(np.linalg.qr(white, mode="r"))
    triangle *= np.where(triangle.diagonal() < 0, -1, 1)[:, None]  # signs are free
    leftover = float(np.sum(triangle[k:, r] ** 2))
    # What y leaves out is n − k independent standard normal numbers.
    log_factor = -half_log_det(L) - (leftover + (n - k) * np.log(2 * np.pi)) / 2
    return Reduction(triangle[:k, :r], triangle[:k, r], leftover, log_factor)
