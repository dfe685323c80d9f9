"""Errors that are correlated in time: an autoregression fitted to a control run (Tomassini et al., section 5.2)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ..core.arrays import Array, frozen
from ..core.memory import require_memory
from ..gate.axes import Axis
from ..gate.checks import as_floats, count, number
from ..gate.labels import aligned, axis_of
from ..gate.screening import screened


@dataclass(frozen=True, eq=False)
class Autoregression:
    """A stationary process xₜ = Σⱼ coefficientsⱼ xₜ₋ⱼ + noise, whose noise has the given variance."""

    coefficients: Any
    noise_variance: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "coefficients", frozen(as_floats(self.coefficients, "coefficients").ravel()))
        object.__setattr__(self, "noise_variance", number(self.noise_variance, "noise_variance", 0))
        if (np.abs(np.roots(np.append(1, -self.coefficients))) >= 1).any():
            raise ValueError("coefficients describe a process that is not stationary; remove the trend and refit.")

    @classmethod
    def fit(cls, series: Any, max_order: int = 25) -> "Autoregression":
        """Fit a series with no trend by the Yule-Walker equations, and choose the order by AIC."""
        x = as_floats(aligned(series, "series", Axis("time")), "series")
        x = screened(x, "series")
        if x.ndim != 1 or len(x) < 2 * count(max_order, "max_order", 0) + 2 or np.ptp(x) == 0:
            raise ValueError(
                f"series must be one varying sequence of at least {2 * max_order + 2} values; or lower max_order."
            )
        x -= x.mean()
        gamma = np.correlate(x, x, "full")[len(x) - 1 :] / len(x)
        fits = [
            np.empty(0),
            *(scipy.linalg.solve_toeplitz(gamma[:p], gamma[1 : p + 1]) for p in range(1, max_order + 1)),
        ]
        variances = np.array([gamma[0] - a @ gamma[1 : len(a) + 1] for a in fits])
        best = int(np.argmin(len(x) * np.log(variances) + 2 * np.arange(max_order + 1)))
        return cls(fits[best], variances[best])

    def autocovariance(self, lags: int) -> Array:
        """The covariance at lags 0 to `lags`."""
        a, p = self.coefficients, len(self.coefficients)
        equations = np.eye(p + 1)  # γₖ = Σⱼ aⱼ γ_|k−j|, plus the noise at k = 0
        for k, j in np.ndindex(p + 1, p):
            equations[k, abs(k - j - 1)] -= a[j]
        gamma = list(np.linalg.solve(equations, self.noise_variance * np.eye(p + 1)[0]))
        while len(gamma) <= count(lags, "lags", 0):
            gamma.append(a @ gamma[: -p - 1 : -1])
        return np.array(gamma[: lags + 1])

    def error_covariance(
        self, times: Any, sd: Any = 0.0, *, sd_factor: float = 1.0, variance_factor: float = 1.0
    ) -> Array:
        """The covariance, (n, n), of this variability plus independent observation errors, at whole-number `times`.

        The errors' standard deviations `sd` are multiplied by `sd_factor`, and the variability's covariance by
        `variance_factor`. For ocean heat content the paper takes 1.8 and 1.25.
        """
        grid, errors = as_floats(times, "times").ravel(), as_floats(aligned(sd, "sd", axis_of(times, "times")), "sd")
        require_memory(5 * len(grid) ** 2, f"The covariance at {len(grid)} times", "Use fewer times.")
        lags = np.abs(grid[:, None] - grid)
        if (lags != np.round(lags)).any() or errors.shape not in ((), grid.shape) or (errors < 0).any():
            raise ValueError("times must be whole steps apart, and sd one number of at least 0, or one for each time.")
        variability = self.autocovariance(int(lags.max(initial=0)))[lags.astype(int)]
        factors = number(variance_factor, "variance_factor", 0), number(sd_factor, "sd_factor", 0)
        return factors[0] * variability + np.eye(len(grid)) * (factors[1] * errors) ** 2
