"""Drawn paths beside the runs that they try to predict."""

from typing import Any

import numpy as np

from ..core.arrays import Array, frozen
from ..core.summary import Summarised
from ..gate.axes import Axis
from ..gate.checks import as_floats, count, number
from ..gate.labels import aligned, axis_of
from ..gate.screening import without_fill_values


class SeriesValidation(Summarised):
    """Paths from any emulator, scored against m runs that it has not seen.

    Parameters
    ----------
    observed : array of shape (m, times)
    draws : array of shape (m, draws, times)
    forecast : array of shape (m, times)
        By default, the mean of the draws.
    skip
        How many of the first times to leave out of the scores, as they only start the lags.

    Attributes
    ----------
    observed, draws, forecast : arrays
    rmse : float
        The forecast's root mean squared error.
    """

    def __init__(self, observed: Any, draws: Any, forecast: Any = None, *, skip: int = 0) -> None:
        observed = aligned(observed, "observed", Axis("run"), Axis("time"))
        rows, when = axis_of(observed, "observed"), axis_of(observed, "observed", "time", 1)
        draws, forecast = aligned(draws, "draws", rows, Axis("draw"), when), aligned(forecast, "forecast", rows, when)
        self.observed = frozen(without_fill_values(as_floats(observed, "observed"), "observed", observed))
        self.draws = frozen(as_floats(draws, "draws"))
        if self.draws.ndim != 3 or self.draws.shape[::2] != self.observed.shape:
            raise ValueError(
                f"draws has shape {self.draws.shape}, and observed {self.observed.shape}; "
                "give (m, draws, times) and (m, times)."
            )
        self.forecast = frozen(self.draws.mean(axis=1) if forecast is None else as_floats(forecast, "forecast"))
        if self.forecast.shape != self.observed.shape or count(skip, "skip", 0) >= self.observed.shape[1]:
            raise ValueError(f"forecast must have the shape {self.observed.shape}, and skip must leave some times.")
        self._scored = slice(skip, None)
        self.rmse = float(np.sqrt(np.mean((self.observed - self.forecast)[:, self._scored] ** 2)))

    def interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """The central band's ends, each (m, times). They hold `level` of new draws even if the draws are few."""
        tail = (1 - number(level, "level", 0, 1, ends="()")) / 2
        low, high = np.quantile(self.draws, [tail, 1 - tail], axis=1, method="weibull")
        return low, high

    def coverage(self, level: float = 0.95) -> float:
        """The share of the scored values that lie in their bands."""
        low, high = self.interval(level)
        return float(((low <= self.observed) & (self.observed <= high))[:, self._scored].mean())

    def _summary(self) -> tuple[str, dict[str, str], Any]:
        facts = {"RMSE": f"{self.rmse:.3g}", "inside 95% bands": f"{self.coverage():.0%}"}
        return f"Validation on {len(self.observed)} runs", facts, None
