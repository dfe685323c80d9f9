"""How well a correlation matrix A suits the runs: equation 1.4, and its gradient.

Every length scale of an emulator or of a calibration is learnt from this one
likelihood. The symbols are those of `process.py`. With β and σ² integrated out,

    log p(y | A) = −½ log |A| + ½ log |W| − (ν/2) log σ̂² + a constant,

where σ̂² = S/(ν − 2), and ν = n − q under the weak prior. The last term rewards a
small misfit S. The first two charge for a model that would have fitted anything.

A calibration treats σ² as one more hyperparameter, and puts it inside A. Then only
β is integrated out, and the last term is −S/2.
"""

from collections.abc import Callable

import numpy as np
import scipy

from ..core.arrays import Array
from ..core.gaussian import cholesky, half_log_det
from .process import Regression, Training


def log_volume(regression: Regression) -> float:
    """−½ log |A| + ½ log |W|, from A = L Lᵀ and W⁻¹ = M Mᵀ."""
    return -half_log_det(regression.L) - half_log_det(regression.M)


def log_likelihood(regression: Regression, data: Training) -> float:
    """The logarithm of equation 1.4."""
    sigma2 = (data.a + regression.S) / (data.dof - 2)
    if not sigma2 > 0:  # the basis fits y exactly
        return np.inf
    return log_volume(regression) - data.dof / 2 * np.log(sigma2)


def log_likelihood_given_variance(regression: Regression) -> float:
    """The same when A is the whole covariance, with σ² in it."""
    return log_volume(regression) - regression.S / 2


class Likelihood:
    """The log likelihood at one A, and its slopes in the hyperparameters v of A.

    Write Aⱼ for ∂A/∂vⱼ, and take P and α from `Regression`. The first two terms
    have the slope −½ tr(P Aⱼ), and S has the slope −αᵀAⱼα. Together,

        ∂ log p / ∂vⱼ = −½ tr(G Aⱼ),   where G = P − k ααᵀ.

    k is the posterior mean of 1/σ², which is ν/S. If σ² is inside A, then k is 1.
    """

    def __init__(self, A: Array, data: Training, *, has_variance: bool = False) -> None:
        """Only the lower triangle of A is read, and it is overwritten."""
        self.data = data
        L = cholesky(A, overwrite=True)
        self.regression = Regression(L, data.H, data.y, data.prior_rows)
        if has_variance:
            self.value = log_likelihood_given_variance(self.regression)
        else:
            self.value = log_likelihood(self.regression, data)
        self.has_variance = has_variance

    def gradient(self, traces: Callable[[Array], Array]) -> Array:
        """The slope in each vⱼ. From G's lower triangle, `traces` gives tr(G Aⱼ)."""
        S = self.data.a + self.regression.S
        k = 1.0 if self.has_variance else self.data.dof / S
        G = self.regression.precision(less=k)
        return -traces(G) / 2

    def newton(
        self,
        traces: Callable[[Array], Array],
        products: Callable[[Array], Array],
    ) -> tuple[Array, Array]:
        """The same gradient and a curvature, for Newton's method under the weak prior.

        `products` gives the rows bⱼ = Aⱼα, from α. With the numbers gⱼ = αᵀbⱼ,

            gradient    ½ (ν gⱼ/S − tr(P Aⱼ))
            curvature   ½ (ν/S) (bⱼᵀP bₖ − gⱼgₖ/S)

        The curvature is the *average information*. It is close to the negative
        Hessian, but needs no product of two n × n matrices.
        """
        nu = self.data.dof
        S = self.regression.S
        alpha = self.regression.alpha
        P = self.regression.precision()
        b = products(alpha)
        g = b @ alpha
        gradient = (nu * g / S - traces(P)) / 2
        P_b = scipy.linalg.blas.dsymm(1.0, P, b.T, lower=True)  # from P's one triangle
        curvature = nu / (2 * S) * (b @ P_b - np.outer(g, g) / S)
        return gradient, curvature
