"""Three plain operations, done at speed by LAPACK and BLAS, for process.py and linear.py."""

import numpy as np
import scipy

from ..core.arrays import Array
from ..core.gaussian import cholesky


def recur(a: Array, shocks: Array) -> Array:
    """x, (T, draws), with x[0] = shocks[0] and x[t] = a[t] x[t − 1] + shocks[t]. It is a bidiagonal solve."""
    bands = np.zeros((2, len(a)), order="F")
    bands[1, :-1] = -a[1:]
    return scipy.linalg.lapack.dtbtrs(bands, shocks, uplo="L", diag="U")[0]


def between_triangles(W: Array, G: Array, L: Array) -> Array:
    """W @ G @ L, for lower triangular W and L, in half of the usual steps."""
    if not len(G):
        return G
    multiply = scipy.linalg.blas.dtrmm
    transposed = multiply(1.0, L, G.T, lower=True, trans_a=True)
    transposed = multiply(1.0, W, transposed, side=1, lower=True, trans_a=True, overwrite_b=True)
    return transposed.T


def root_of_identity_plus_square(B: Array) -> Array:
    """The Cholesky factor of I + B @ B.T. Only the lower triangle of that is formed."""
    if not len(B):
        return np.empty((0, 0))
    square = scipy.linalg.blas.dsyrk(1.0, B.T, trans=1, lower=True)
    square[np.diag_indices(len(square))] += 1
    return cholesky(square, overwrite=True)
