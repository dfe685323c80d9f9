"""Leave-one-out densities from draws of the full posterior: equations 3b.1 and 3b.2."""

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import scipy

from ..core.arrays import Array, Indices
from ..sampling.diagnostics import arviz

if TYPE_CHECKING:
    import pandas as pd

BATCHES = 10
"""Each chain is cut into this many batches, whose spread gives the Monte Carlo error."""


@dataclass(frozen=True, eq=False)
class PseudoLikelihood:
    """The sum over observations of log p(yᵢ | the others).

    Attributes
    ----------
    harmonic, harmonic_error : float
        The paper's estimate, and its Monte Carlo standard error by batch means. Where a k̂ is above 0.5 the
        harmonic mean has infinite variance, and that error is too small.
    smoothed : float
        The Pareto-smoothed estimate. It is reliable where k̂ is under 0.7.
    pointwise : DataFrame
        A row for each observation that is not missing, with columns harmonic, smoothed and k.

    Examples
    --------
    >>> import uqlib as uq
    >>> def model(constants, path):
    ...     return constants["level"] + path
    >>> process = uq.OrnsteinUhlenbeck(sd=0.1, timescale=4)
    >>> problem = uq.Smoothing(model, {"level": (0, 3)}, process, range(4), [1.1, 1.3, 1.9, 1.6], covariance=0.25)
    >>> draws = problem.sample(600, method="linear", warmup=200, chains=2, rng=1, progress=False)
    >>> score = problem.pseudo_likelihood(draws)
    >>> list(score.pointwise)
    ['harmonic', 'smoothed', 'k']
    >>> print(-3 < score.smoothed < -2)
    True
    """

    harmonic: float
    harmonic_error: float
    smoothed: float
    pointwise: "pd.DataFrame"


def conditional_log_densities(errors: Array, whitener: Array) -> Array:
    """log p(yᵢ | the others, the model's output), for errors e of shape (..., n): equation 3b.1.

    With P = R⁻¹, observation i misses its prediction by (Pe)ᵢ/Pᵢᵢ, with the variance 1/Pᵢᵢ.
    """
    P = whitener.T @ whitener
    Pe = errors @ P
    P_ii = np.diag(P)
    return (np.log(P_ii / (2 * np.pi)) - Pe**2 / P_ii) / 2


def pseudo_likelihood(log_densities: Array, positions: Indices) -> PseudoLikelihood:
    """From conditional log densities of shape (chain, draw, n), for the observations at `positions`."""
    import pandas as pd

    pooled = log_densities.reshape(-1, log_densities.shape[2])
    harmonic = np.log(len(pooled)) - scipy.special.logsumexp(-pooled, axis=0)  # equation 3b.2
    error = _harmonic_error(log_densities, harmonic)
    smoothed, k = _pareto_smoothed(pooled)
    table = pd.DataFrame({"harmonic": harmonic, "smoothed": smoothed, "k": k}, index=positions)
    return PseudoLikelihood(float(harmonic.sum()), error, float(smoothed.sum()), table)


def _harmonic_error(log_densities: Array, harmonic: Array) -> float:
    """To first order, the total's error is that of the mean over draws of Σᵢ (weight of i)/(its mean weight)."""
    relative = np.exp(harmonic - log_densities).sum(axis=2)
    batch_means = np.array([batch.mean(axis=1) for batch in np.array_split(relative, BATCHES, axis=1)])
    return float(scipy.stats.sem(batch_means, None))


def _pareto_smoothed(pooled: Array) -> tuple[Array, Array]:
    """The same means with their largest weights smoothed, and k̂, each (n,). ArviZ negates what it is given."""
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        log_weights, k = arviz().psislw(pooled.T.copy())
    return scipy.special.logsumexp(log_weights + pooled.T, axis=1), k
