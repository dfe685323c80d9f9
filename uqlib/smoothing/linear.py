"""Moving the constants and the path at once: chapter 3, equations 3.2 and 3.4 to 3.6.

    symbol  shape   meaning
    S       any     the constants; in the chapter, the climate sensitivity
    dQ      (T,)    the path, less its prior mean; its prior is N(0, V)
    y       (n,)    the observations, whose errors are N(0, R)
    e       (n,)    y less the model's run at S with dQ = 0; for the box, y − GQ
    G       (n, T)  the Jacobian at S: how each prediction changes with each dQₜ
    L       (T, T)  the Cholesky factor of V, so that LLᵀ = V
    W       (n, n)  the inverse of the Cholesky factor of R, so that W R Wᵀ = I

If the model were linear in the path, we would have e = G dQ + errors. We change units
so that both the path and the errors are standard normal, which is called *whitening*.
Write dQ = Lz, and multiply through by W:

    We = Bz + standard normal errors,   where B = W G L.

The chapter's formulas still hold, with these in the place of its matrices:

    the chapter's    dQ   e    G   V   R   Σ = GVGᵀ + R   A = VGᵀΣ⁻¹
    here             z    We   B   I   I   I + BBᵀ        Bᵀ(I + BBᵀ)⁻¹

(tests/smoothing/test_equations.py checks each function against the chapter's form.)

The chain's state is S and the *noise*: the standard normals behind the u and ε of
(3.5). Together they fix the path. A sweep, which chains.py runs, has two moves.

1. S takes a step of a random walk, judged by `log_target`. The noise is held, so the
   path is carried along to suit the new S.
2. The noise is changed by `renew`, with S held.
"""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.gaussian import half_log_det, solve_lower
from .products import between_triangles, root_of_identity_plus_square


@dataclass(frozen=True, eq=False)
class Linearised:
    """The linear model at one S, whitened."""

    white_e: Array  # (n,): We
    B: Array  # (n, T)
    Sigma_root: Array  # (n, n): the Cholesky factor of I + BBᵀ


def linearise(white_e: Array, G: Array, L: Array, W: Array) -> Linearised:
    B = between_triangles(W, G, L)  # W @ G @ L
    Sigma_root = root_of_identity_plus_square(B)  # cholesky(I + B @ B.T)
    return Linearised(white_e, B, Sigma_root)


def log_marginal(model: Linearised) -> float:
    """log p_linear(y | S), with the path integrated out: equation 3.4.

    −log p_linear(y | S) = ½ eᵀΣ⁻¹e + ½ log det Σ = misfit + volume

    Whitening takes ½ log det R from the volume, which is the same for every S.
    """
    standardised = solve_lower(model.Sigma_root, model.white_e)
    misfit = float(standardised @ standardised) / 2
    volume = half_log_det(model.Sigma_root)
    return -misfit - volume


def gain(model: Linearised, miss: Array) -> Array:
    """A times a vector, (T,), where A = Bᵀ(I + BBᵀ)⁻¹ is the gain of equation 3.2.

    The posterior mean of z is the gain times We.
    """
    halfway = solve_lower(model.Sigma_root, miss)
    solved = solve_lower(model.Sigma_root, halfway, transposed=True)
    return model.B.T @ solved


def draw_path(model: Linearised, noise: Array) -> Array:
    """z, (T,), from T + n standard normals: equation 3.5, a draw from (3.2).

    z = u + A (We − Bu − ε)
    """
    T = model.B.shape[1]
    u = noise[:T]  # a path from the prior
    epsilon = noise[T:]  # errors for a record simulated with it
    miss = model.white_e - model.B @ u - epsilon
    return u + gain(model, miss)


def log_r(model: Linearised, z: Array, log_likelihood: float) -> float:
    """The correction in equation 3.6, given the full model's `log_likelihood` at z.

    r = p(y | S, dQ) / p_linear(y | S, dQ),   where log p_linear = −½ |We − Bz|²
    """
    linear_error = model.white_e - model.B @ z
    linear_log_likelihood = -float(linear_error @ linear_error) / 2
    return log_likelihood - linear_log_likelihood


def log_target(log_prior: float, log_marginal: float, log_r: float) -> float:
    """The log of p(S) p_linear(y | S) r. Equation 3.6 is the ratio of two of these.

    Why is it exact? Fresh noise gives a path from p_linear(dQ | S, y). Multiply that by
    this target, and Bayes' rule cancels everything linear, leaving the true posterior:

        p(S) p_linear(y | S) p_linear(dQ | S, y) r = p(S) p(dQ) p(y | S, dQ)
    """
    return log_prior + log_marginal + log_r


def renew(noise: Array, step: float, rng: np.random.Generator) -> Array:
    """A proposal for the noise, which is wholly new if `step` is 1.

    noise′ = √(1 − step²) noise + step × fresh standard normals

    Like a bridge, this leaves the prior as it is, so the prior cancels. S is held, so
    all that is left of (3.6) is the chance min{1, r′/r}.
    """
    fresh = rng.standard_normal(len(noise))
    return np.sqrt(1 - step**2) * noise + step * fresh
