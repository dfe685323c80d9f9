"""Leave-one-out densities from draws of the full posterior (Tomassini et al., equations 10 to 13)."""

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import scipy

from ..core.arrays import Array
from ..sampling.diagnostics import arviz

if TYPE_CHECKING:
    import pandas as pd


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
    """

    harmonic: float
    harmonic_error: float
    smoothed: float
    pointwise: "pd.DataFrame"


def conditional_log_densities(residuals: Array, whitener: Array) -> Array:
    """log p(yᵢ | the others, the model's output), for residuals (..., n).

    With P = R⁻¹, the conditional error is (Pe)ᵢ/Pᵢᵢ, and its variance is 1/Pᵢᵢ.
    """
    P = whitener.T @ whitener
    return (np.log(np.diag(P) / (2 * np.pi)) - (residuals @ P) ** 2 / np.diag(P)) / 2


def _pareto_smoothed(log_ratios: Array) -> tuple[Array, Array]:
    """Normalised log weights and k̂ for each row. ArviZ negates what it is given."""
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        return arviz().psislw(-log_ratios)


def pseudo_likelihood(log_densities: Array, positions: Array) -> PseudoLikelihood:
    """From conditional log densities of shape (chain, draw, n)."""
    import pandas as pd

    flat, logsumexp = log_densities.reshape(-1, log_densities.shape[2]), scipy.special.logsumexp
    harmonic = np.log(len(flat)) - logsumexp(-flat, axis=0)  # equation 12
    # To first order, the total's error is that of the mean over draws of Σᵢ (weight of i)/(its mean weight).
    relative = np.exp(harmonic - log_densities).sum(axis=2)
    batches = np.array([part.mean(axis=1) for part in np.array_split(relative, 10, axis=1)])
    log_weights, k = _pareto_smoothed(np.ascontiguousarray(-flat.T))
    smoothed = logsumexp(log_weights + flat.T, axis=1)
    table = pd.DataFrame({"harmonic": harmonic, "smoothed": smoothed, "k": k}, index=positions)
    return PseudoLikelihood(float(harmonic.sum()), float(scipy.stats.sem(batches, None)), float(smoothed.sum()), table)
