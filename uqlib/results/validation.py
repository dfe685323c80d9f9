"""Diagnostics that compare predictions with runs."""

from typing import Any

import numpy as np
import scipy

from ..core.arrays import Array, frozen
from ..core.gaussian import pivoted_cholesky, solve_lower, squared_norms, t_variance
from ..core.summary import Summarised
from ..gate.checks import as_vector
from ..gate.screening import without_fill_values
from .prediction import Prediction


class Validation(Summarised):
    """Predictions of m runs beside their outputs, one run at a time.

    Attributes
    ----------
    observed : array of shape (m,)
    prediction : Prediction
    errors : array of shape (m,)
        Observed minus predicted.
    standardised : array of shape (m,)
        The errors over their posterior standard deviations. About 95% should lie within ±2.
    rmse : float
        The root mean squared error.
    """

    def __init__(self, observed: Any, prediction: Prediction) -> None:
        observed = as_vector(observed, "observed", len(prediction), prediction.rows)
        observed = without_fill_values(observed, "observed", beside=prediction.mean)
        self.observed, self.prediction = frozen(observed), prediction
        self.errors = frozen(observed - prediction.mean)
        certain = np.where(self.errors == 0, 0, np.copysign(np.inf, self.errors))
        self.standardised = frozen(np.divide(self.errors, prediction.sd, out=certain, where=prediction.sd > 0))
        self.rmse = float(np.sqrt(np.mean(self.errors**2)))

    def inside(self, level: float = 0.95) -> Any:
        """Whether each run lies in its central interval, as m booleans."""
        low, high = self.prediction.interval(level)
        rounding = 1e-12 * np.abs(self.observed)
        return (low - rounding <= self.observed) & (self.observed <= high + rounding)

    def coverage(self, level: float = 0.95) -> float:
        """The share of runs that lie in their central intervals."""
        return float(self.inside(level).mean())

    def _summary(self) -> tuple[str, dict[str, str], Any]:
        facts = {
            "RMSE": f"{self.rmse:.3g}",
            "inside 95% intervals": f"{self.inside().sum()} of {len(self.observed)}",
            "largest standardised error": f"{np.abs(self.standardised).max():.1f}",
        }
        return "Validation", facts, None


class HeldOut(Validation):
    """A `Validation` on fresh runs, which also judges the errors jointly.

    Attributes
    ----------
    pivoted : array of shape (k,)
        The errors made uncorrelated by a pivoted Cholesky factor. Large early ones blame the variance, and
        large late ones the length scales. k is m, unless some runs are predicted exactly by the others.
    pivot_order : array of shape (k,)
        The run to which each pivoted error belongs.
    mahalanobis : float
        The sum of the squared pivoted errors. Its expected value is k.
    mahalanobis_interval : tuple of float
        The central 95% interval for that distance, if the emulator is right.
    """

    def __init__(self, observed: Array, prediction: Prediction, covariance: Array, draws: Array | None) -> None:
        super().__init__(observed, prediction)
        L, self.pivot_order = pivoted_cholesky(covariance)
        self.pivoted = frozen(solve_lower(L, self.errors[self.pivot_order]))
        self.mahalanobis = float(self.pivoted @ self.pivoted)
        k, tails = len(L), [0.025, 0.975]
        if k == 0:
            ends = np.zeros(2)
        elif draws is None:  # a multivariate t: the distance is k (ν − 2)/ν times an F(k, ν) variable
            ends = scipy.special.fdtri(k, prediction.dof, tails) * k / t_variance(prediction.dof)
        else:
            ends = np.quantile(squared_norms(solve_lower(L, (draws - prediction.mean).T[self.pivot_order])), tails)
        self.mahalanobis_interval = (float(ends[0]), float(ends[1]))

    def _summary(self) -> tuple[str, dict[str, str], Any]:
        title, facts, _ = super()._summary()
        low, high = self.mahalanobis_interval
        facts["Mahalanobis distance"] = f"{self.mahalanobis:.1f} (95% expected in {low:.1f} to {high:.1f})"
        return title, facts, None
