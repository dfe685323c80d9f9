"""Errors that are correlated in time: an autoregression fitted to a control run (the paper's section 5.2)."""

from dataclasses import dataclass

import numpy as np
import scipy

from ..core.arrays import Array, frozen
from ..core.memory import require_memory
from ..gate.axes import Data
from ..gate.checks import as_floats, count, number
from ..gate.series import read_one_series, read_sd_at_times


@dataclass(frozen=True, eq=False)
class Autoregression:
    """A stationary process xₜ = Σⱼ coefficientsⱼ xₜ₋ⱼ + noise, whose noise has the given variance.

    Examples
    --------
    >>> import uqlib as uq
    >>> weather = uq.Autoregression([0.5], noise_variance=3)
    >>> weather.autocovariance(2).round(6).tolist()
    [4.0, 2.0, 1.0]
    >>> weather.error_covariance([1990, 1992], sd=1).round(6).tolist()
    [[5.0, 1.0], [1.0, 5.0]]
    """

    coefficients: Array
    noise_variance: float

    def __post_init__(self) -> None:
        coefficients = as_floats(self.coefficients, "coefficients").ravel()
        object.__setattr__(self, "coefficients", frozen(coefficients))
        object.__setattr__(self, "noise_variance", number(self.noise_variance, "noise_variance", 0))
        roots = np.roots(np.append(1, -coefficients))
        if (np.abs(roots) >= 1).any():
            raise ValueError("coefficients describe a process that is not stationary; remove the trend and refit.")

    @classmethod
    def fit(cls, series: Data, max_order: int = 25) -> "Autoregression":
        """Fit a series with no trend by the Yule-Walker equations, and choose the order by AIC."""
        x = read_one_series(series, "series")
        needed = 2 * count(max_order, "max_order", 0) + 2
        if x.ndim != 1 or len(x) < needed or np.ptp(x) == 0:
            raise ValueError(f"series must be one varying sequence of at least {needed} values; or lower max_order.")

        n = len(x)
        x = x - x.mean()
        gamma = np.correlate(x, x, "full")[n - 1 :] / n  # the autocovariance at lags 0, 1, 2, ...
        fits = [np.empty(0)]
        for order in range(1, max_order + 1):
            fits.append(scipy.linalg.solve_toeplitz(gamma[:order], gamma[1 : order + 1]))
        variances = np.array([gamma[0] - a @ gamma[1 : len(a) + 1] for a in fits])
        aic = n * np.log(variances) + 2 * np.arange(max_order + 1)
        best = int(np.argmin(aic))
        return cls(fits[best], variances[best])

    def autocovariance(self, lags: int) -> Array:
        """The covariance at lags 0 to `lags`."""
        lags = count(lags, "lags", 0)
        a = self.coefficients
        p = len(a)

        # γₖ = Σⱼ aⱼ γ_|k−j|, plus the noise at k = 0. The first p + 1 of these equations are solved together.
        equations = np.eye(p + 1)
        for k, j in np.ndindex(p + 1, p):
            equations[k, abs(k - j - 1)] -= a[j]
        noise = np.append(self.noise_variance, np.zeros(p))
        gamma = list(np.linalg.solve(equations, noise))
        while len(gamma) <= lags:
            latest_first = gamma[: -p - 1 : -1]
            gamma.append(a @ latest_first)
        return np.array(gamma[: lags + 1])

    def error_covariance(
        self, times: Data, sd: Data = 0.0, *, sd_factor: float = 1.0, variance_factor: float = 1.0
    ) -> Array:
        """The covariance, (n, n), of this variability plus independent observation errors, at whole-number `times`.

        The errors' standard deviations `sd` are multiplied by `sd_factor`, and the variability's covariance by
        `variance_factor`. For ocean heat content the paper takes 1.8 and 1.25.
        """
        t, error_sd = read_sd_at_times(times, sd)
        require_memory(5 * len(t) ** 2, f"The covariance at {len(t)} times", "Use fewer times.")
        lags = np.abs(t[:, None] - t)
        if (lags != np.round(lags)).any() or error_sd.shape not in ((), t.shape) or (error_sd < 0).any():
            raise ValueError("times must be whole steps apart, and sd one number of at least 0, or one for each time.")
        variance_factor = number(variance_factor, "variance_factor", 0)
        sd_factor = number(sd_factor, "sd_factor", 0)

        gamma = self.autocovariance(int(lags.max(initial=0)))
        variability = variance_factor * gamma[lags.astype(int)]
        return variability + np.eye(len(t)) * (sd_factor * error_sd) ** 2
