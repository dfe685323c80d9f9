"""The algebra that normal and Student-t distributions need: Cholesky factors, densities and variances.

A covariance A is always used through its Cholesky factor L, with A = L Lᵀ. Multiplying by L⁻¹ *whitens* a vector: if v
has the covariance A, then L⁻¹v has the covariance I. And vᵀA⁻¹w is the plain product of the whitened v and w.

LAPACK is called directly, because SciPy's argument checks cost more than the work at a few dozen runs.
"""

import numpy as np
import scipy

from .arrays import Array, Indices

JITTERS = (1e-10, 1e-8, 1e-6, 1e-4)
"""Tried in turn. The first is a hundred times `LEAST_PIVOT`, and more than the last would change the model."""

LEAST_PIVOT = 1e-12
"""A conditional variance below this share of the whole has lost all but a few of its digits to rounding."""


def cholesky(A: Array, *, overwrite: bool = False, clean: bool = True) -> Array:
    """Lower triangular L with L Lᵀ = A. The upper triangle of A is never read, and is zeroed only if `clean`."""
    L, failed = scipy.linalg.lapack.dpotrf(A, lower=True, overwrite_a=overwrite, clean=clean)
    if failed:
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    return L


def jittered_cholesky(A: Array, scale: float = 1.0) -> tuple[Array, float]:
    """Factor A + jitter · scale · I, with no jitter unless some pivot would be lost in rounding. Returns both."""
    for jitter in (0.0, *JITTERS):
        try:
            L = cholesky(A + jitter * scale * np.eye(len(A)) if jitter else A)
        except np.linalg.LinAlgError:
            continue
        if L.diagonal().min(initial=np.inf) ** 2 > LEAST_PIVOT * scale:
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


def inverse_less(L: Array, K: Array) -> Array:
    """The lower triangle of (L Lᵀ)⁻¹ − K Kᵀ. It is symmetric, so the other triangle would be wasted work."""
    inverse, _ = scipy.linalg.lapack.dpotri(L, lower=True)
    return scipy.linalg.blas.dsyrk(-1.0, K, beta=1.0, c=inverse, lower=True, overwrite_c=True)


def triangle_of_qr(M: Array) -> Array:
    """The upper triangular R, (k, k), with RᵀR = MᵀM, for M of shape (n, k). It never forms MᵀM, which loses digits."""
    k = M.shape[1]
    packed = scipy.linalg.lapack.dgeqrf(M)[0]
    R = np.zeros((k, k))
    R[: len(packed)] = packed[:k]
    for row in range(1, k):  # below the diagonal, LAPACK leaves its own notes
        R[row, :row] = 0
    return R


def half_log_det(L: Array) -> float:
    """½ log |L Lᵀ|, as a sum of logarithms: the determinant itself underflows."""
    return float(np.log(np.abs(L.diagonal())).sum())


def squared_norms(T: Array) -> Array:
    """The diagonal of TᵀT."""
    return np.einsum("ij,ij->j", T, T)


def add_to_diagonal(A: Array, amount: float | Array) -> None:
    """A += diag(amount)."""
    A.flat[:: len(A) + 1] += amount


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
