"""The normal-inverse-gamma prior of the first coefficients and variance."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy

from ..core.arrays import frozen
from ..gate.axes import Axis
from ..gate.checks import as_floats, count, covariance_matrix, number
from ..gate.labels import axis_of, square
from .terms import Selection


@dataclass(frozen=True, eq=False)
class DynamicPrior:
    """ψ₀ | v₀ ~ N(mean, v₀ C), and 1/v₀ ~ Gamma(n/2, rate d/2), in the units of the series.

    Parameters
    ----------
    mean, C : arrays of shapes (order + q,) and (order + q, order + q)
        For the autoregression's coefficients, most recent lag first, and then the basis's.
    n, d : float
        The prior is worth `n` residuals whose squares add up to `d`.
    """

    mean: Any
    C: Any
    n: float
    d: float
    terms: Axis = field(init=False, repr=False)

    def __post_init__(self) -> None:
        mean, terms = as_floats(self.mean, "mean").ravel(), axis_of(self.mean, "mean", "term")
        object.__setattr__(self, "terms", terms)
        object.__setattr__(self, "mean", frozen(mean))
        object.__setattr__(self, "C", frozen(covariance_matrix(square(self.C, "C", terms), "C", len(mean))))
        object.__setattr__(self, "n", number(self.n, "n", 0, ends="()"))
        object.__setattr__(self, "d", number(self.d, "d", 0, ends="()"))

    @classmethod
    def from_regressions(
        cls, level: Selection, response: Selection, *, order: int, n: float, d: float
    ) -> "DynamicPrior":
        """The recipe of Williamson and Blaker's section 4, for the basis ``level.terms + response.terms``.

        Each lag has mean 1/order and variance 4. The `level` terms keep their least-squares estimates and
        covariance. The `response` terms have mean 0, with standard deviations doubled and correlations halved.
        """
        lags, V = np.ones(count(order, "order", 0)), response.covariance
        loosened = 4 * (V + np.diag(np.diag(V))) / 2
        mean = np.concatenate([lags / max(order, 1), level.coefficients, np.zeros(len(V))])
        return cls(mean, scipy.linalg.block_diag(np.diag(4 * lags), level.covariance, loosened), n, d)
