"""The separable emulator of maps: equation 4.6, and the likelihood of its runs.

======  =======  ==============================================================
symbol  shape    meaning
======  =======  ==============================================================
p, n, q          the numbers of runs, of cells and of parameters
θ       (q,)     the parameters; in the chapter, the sensitivity S alone
Y       (p, n)   the runs' maps, one in each row
K       (n, n)   the emulator's covariance in space, of the form 4.1
κ                its sill, so that K = κ K₁
φ_θ     (q,)     the decay of the correlation along each parameter: `decay`
ζ_θ              the nugget in the parameters: `nugget`
C       (p, p)   the correlations among the runs
c(θ)    (p,)     the correlations of the runs with a new θ
R       (p, p)   C + ζ_θ I, which is L Lᵀ
w       (p,)     the weight of each run's map in a prediction
======  =======  ==============================================================

The maps are a Gaussian process with mean zero. Its covariance is a product, of one
factor for the parameters and one for space:

    Cov(run i at cell s, run j at cell t) = Rᵢⱼ Kₛₜ

So all np values together have the covariance R ⊗ K, a Kronecker product. Its inverse
is R⁻¹ ⊗ K⁻¹, so it never has to be formed.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ..core.arrays import Array
from ..core.gaussian import cholesky, half_log_det, solve_lower, squared_norms
from .composite import Quadratic


@dataclass(frozen=True, eq=False)
class Separable:
    """The emulator's factor for the parameters. K cancels from all that is here."""

    runs: Array  # (p, q): each run's θ
    decay: Array
    nugget: float

    def correlation(self, theta: Array) -> Array:
        """c(θ) for each of m rows of `theta`, (p, m).

        c(θ)ᵢ = exp(−Σₖ φ_θₖ |θₖ − θₖ of run i|)
        """
        scaled_runs = self.runs * self.decay
        scaled_theta = theta * self.decay
        distances = scipy.spatial.distance.cdist(scaled_runs, scaled_theta, "cityblock")
        return np.exp(-distances)

    @cached_property
    def L(self) -> Array:
        """The Cholesky factor of R = C + ζ_θ I."""
        C = self.correlation(self.runs)
        return cholesky(C + self.nugget * np.eye(len(C)))

    def weights(self, theta: Array) -> tuple[Array, Array]:
        """w, (m, p), and the share of K that is left, (m,), for each row of `theta`.

        ŷ(θ) = wᵀY,   w = R⁻¹c(θ)                                    equation 4.6
        Cov(y(θ) − ŷ(θ)) = share · K,   share = 1 + ζ_θ − c(θ)ᵀR⁻¹c(θ)
        """
        white_c = solve_lower(self.L, self.correlation(theta))
        w = solve_lower(self.L, white_c, transposed=True)
        share = 1 + self.nugget - squared_norms(white_c)
        return w.T, np.maximum(share, 0)  # rounding can take it below 0 at a run

    def left_out(self) -> tuple[Array, Array]:
        """The same for each run, when it is predicted from the others.

        The error for run i is (R⁻¹Y)ᵢ / (R⁻¹)ᵢᵢ, and its share of K is 1 / (R⁻¹)ᵢᵢ.
        Returns the matrix that turns Y into those errors, (p, p), and the shares.
        """
        L_inverse = solve_lower(self.L, np.eye(len(self.L)))
        R_inverse = L_inverse.T @ L_inverse
        shares = 1 / squared_norms(L_inverse)  # the diagonal of R⁻¹
        return shares[:, None] * R_inverse, shares


def kronecker_likelihood(
    decay: Array, nugget: float, gaps: Array, in_space: Quadratic, n: int
) -> tuple[float, Array, float]:
    """The runs' log likelihood at the best sill κ, its gradient, and that sill.

    ℓ = p · level − (n/2) log |R| − (np/2) log κ − tr(R⁻¹ Y Λ Yᵀ) / 2κ

    This is log N(Y; 0, R ⊗ κK₁), if Λ is K₁⁻¹. All that it needs of space is
    `in_space`: the level and the products Y Λ Yᵀ, (p, p), which composite.py finds
    under K₁, exactly or by blocks. `gaps`, (q, p, p), holds |θₖ − θₖ′| for each pair
    of runs. The gradient is in the logarithms of the q decays and of the nugget.
    """
    level, products = in_space
    p = len(products)
    C = np.exp(-np.tensordot(decay, gaps, 1))
    L = cholesky(C + nugget * np.eye(p))
    L_inverse = solve_lower(L, np.eye(p))

    # ℓ is greatest at κ = tr(R⁻¹ Y Λ Yᵀ) / np, where its last term is −np/2.
    white_products = L_inverse @ products @ L_inverse.T
    sill = np.trace(white_products) / (n * p)
    value = p * level - n * half_log_det(L) - n * p / 2 * (np.log(sill) + 1)

    # A change in R changes ℓ by tr(D ∂R), where D = ½ (R⁻¹ Y Λ Yᵀ R⁻¹ / κ − n R⁻¹).
    D = L_inverse.T @ (white_products / sill - n * np.eye(p)) @ L_inverse / 2
    by_decay = -decay * np.tensordot(gaps, D * C)  # ∂R = −φ_θₖ gapsₖ C, entry by entry
    by_nugget = nugget * np.trace(D)  # ∂R = ζ_θ I
    return value, np.append(by_decay, by_nugget), sill
