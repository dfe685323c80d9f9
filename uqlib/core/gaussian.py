"""Gaussian linear algebra: Cholesky factors, generalised least squares and conditioning.

LAPACK is called directly, because SciPy's argument checks cost more than the work at a few dozen runs.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from .arrays import Array, Indices


def cholesky(A: Array, *, overwrite: bool = False, clean: bool = True) -> Array:
    """Lower triangular L with L Lᵀ = A. The upper triangle of A is never read, and is zeroed only if `clean`."""
    L, failed = scipy.linalg.lapack.dpotrf(A, lower=True, overwrite_a=overwrite, clean=clean)
    if failed:
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    return L


def jittered_cholesky(A: Array, scale: float = 1.0) -> tuple[Array, float]:
    """Factor A + jitter · scale · I, with no jitter unless some pivot would be lost in rounding."""
    for jitter in (0.0, 1e-10, 1e-8, 1e-6, 1e-4):
        try:
            L = cholesky(A + jitter * scale * np.eye(len(A)) if jitter else A)
        except np.linalg.LinAlgError:
            continue
        if np.diag(L).min(initial=np.inf) ** 2 > 1e-12 * scale:
            return L, jitter
    raise np.linalg.LinAlgError("The covariance matrix is far from positive definite.")


def pivoted_cholesky(A: Array) -> tuple[Array, Indices]:
    """L and an order with L Lᵀ = A[order][:, order], the largest remaining variance always first.

    Both stop at the numerical rank of A.
    """
    L, pivots, rank, _ = scipy.linalg.lapack.dpstrf(A, lower=True)
    return np.tril(L[:rank, :rank]), pivots[:rank] - 1


def solve_lower(L: Array, B: Array, *, transposed: bool = False, overwrite: bool = False) -> Array:
    """L⁻¹B, or L⁻ᵀB, for a lower triangular L and a vector or matrix B."""
    if B.size == 0:
        return B.copy()
    columns = B[:, None] if B.ndim == 1 else B
    solved = scipy.linalg.blas.dtrsm(1.0, L, columns, lower=True, trans_a=transposed, overwrite_b=overwrite)
    return solved.reshape(B.shape)


def half_log_det(L: Array) -> float:
    """½ log |L Lᵀ|, as a sum of logarithms: the determinant itself underflows."""
    return float(np.log(np.abs(L.diagonal())).sum())


@dataclass(eq=False)
class Regression:
    """Generalised least squares for y ~ N(Hβ, A), with n observations and q terms.

    With W = (HᵀA⁻¹H)⁻¹, the estimate is β̂ = W HᵀA⁻¹y and the misfit is S = (y − Hβ̂)ᵀA⁻¹(y − Hβ̂).
    Both come from one QR decomposition of L⁻¹[H y]. A Gaussian prior on β enters as further rows of it.
    """

    L: Array  # (n, n): A = L Lᵀ
    white: Array  # (n, q + 1): L⁻¹[H y]
    root: Array  # (q, q), lower triangular: W⁻¹ = root rootᵀ
    beta: Array  # (q,)
    misfit: float

    @classmethod
    def solve(cls, L: Any, Hy: Array, prior_rows: Array | None = None) -> "Regression":
        """Regress the last column of `Hy`, (n, q + 1), on the others. If `L` is None, A is the identity."""
        white, q = Hy if L is None else solve_lower(L, Hy), Hy.shape[1] - 1
        stacked = white if prior_rows is None else np.vstack([white, prior_rows])
        R = scipy.linalg.lapack.dgeqrf(stacked)[0]
        root = np.tril(R[:q, :q].T)
        misfit = float(R[q, q] ** 2) if len(R) > q else 0.0
        return cls(L, white, root, solve_lower(root, R[:q, q], transposed=True), misfit)

    @property
    def log_volume(self) -> float:
        """−½ log |A| + ½ log |W|: the part of every integrated likelihood that y does not enter."""
        return -half_log_det(self.L) - half_log_det(self.root)

    @property
    def log_likelihood(self) -> float:
        """The log density of y with β integrated out, less its powers of 2π."""
        return self.log_volume - self.misfit / 2

    @property
    def beta_covariance(self) -> Array:
        """W, of shape (q, q)."""
        inverse = solve_lower(self.root, np.eye(len(self.root)))
        return inverse.T @ inverse

    @property
    def white_residual(self) -> Array:
        """L⁻¹(y − Hβ̂), of shape (n,)."""
        return self.white[:, -1] - self.white[:, :-1] @ self.beta

    @property
    def weights(self) -> Array:
        """α = A⁻¹(y − Hβ̂), of shape (n,)."""
        return solve_lower(self.L, self.white_residual, transposed=True)

    def precision(self, less: float = 0.0) -> Array:
        """The lower triangle of P − less · ααᵀ, (n, n), where P = A⁻¹ − A⁻¹H W HᵀA⁻¹.

        P is the precision of y with β integrated out. A likelihood's derivative is −½ tr((P − less · ααᵀ) ∂A).
        """
        trend = solve_lower(self.root, self.white[:, :-1].T).T
        K = solve_lower(self.L, np.column_stack([trend, np.sqrt(less) * self.white_residual]), transposed=True)
        inverse = scipy.linalg.lapack.dpotri(self.L, lower=True)[0]
        return scipy.linalg.blas.dsyrk(-1.0, K, beta=1.0, c=inverse, lower=True, overwrite_c=True)

    def condition(self, cross: Array, H: Array) -> tuple[Array, Array, Array]:
        """Condition m new points, with covariances `cross`, (m, n), and basis `H`, (m, q), on y.

        Returns the mean, (m,), and factors T, (n, m), and U, (q, m): the covariance is the prior's
        − TᵀT + UᵀU, where the last term is the price of not knowing β. `cross` is overwritten.
        """
        T = solve_lower(self.L, cross.T, overwrite=True)
        seen = self.white.T @ T
        unseen = H.T - seen[:-1]
        return seen[-1] + self.beta @ unseen, T, solve_lower(self.root, unseen)


def t_variance(dof: float) -> float:
    """The variance of a Student-t variable of unit scale: ν/(ν − 2)."""
    if dof <= 2:
        return np.inf
    return 1 / (1 - 2 / dof)


def t_falloff(squared: Array, dof: float, p: int) -> Array:
    """How far the log density of Student's t in p dimensions falls, at a `squared` Mahalanobis distance."""
    return (dof + p) / 2 * np.log1p(squared / dof)


def t_log_density(squared: Array, half_log_det: Array, dof: float, p: int) -> Array:
    """That log density in full, given also ½ log |scale matrix|."""
    log_gamma = scipy.special.gammaln
    constant = log_gamma((dof + p) / 2) - log_gamma(dof / 2) - p / 2 * np.log(dof * np.pi)
    return constant - half_log_det - t_falloff(squared, dof, p)


def total_variance(means: Array, variances: Array) -> Array:
    """The variance of an equal mixture of K parts, each along the first axis: E(variance) + Var(mean)."""
    return variances.mean(axis=0) + means.var(axis=0)


def total_covariance(means: Array, summed: Array) -> Array:
    """The same law for m values jointly, from the parts' means, (K, m), and the sum of their covariances, (m, m)."""
    spread = means - means.mean(axis=0)
    return (summed + spread.T @ spread) / len(means)


def squared_norms(T: Array) -> Array:
    """The diagonal of TᵀT."""
    return np.einsum("ij,ij->j", T, T)
