"""The normal-inverse-gamma prior of the first coefficients and variance."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import scipy

from ..core.arrays import Array
from ..gate.axes import Axis
from ..gate.checks import count, number
from ..gate.matrices import in_order_of, read_normal
from .selection import Selection

LAG_VARIANCE = 4.0
"""The paper's, for each lag's coefficient."""


@dataclass(frozen=True, eq=False)
class DynamicPrior:
    """ψ₀ | v₀ ~ N(mean, v₀ C), and 1/v₀ ~ Gamma(n/2, rate d/2), in the units of the series.

    Parameters
    ----------
    mean, C : arrays of shapes (order + q,) and (order + q, order + q)
        For the autoregression's coefficients, most recent lag first, and then the basis's.
    n, d : float
        The prior is worth `n` residuals whose squares add up to `d`.

    Examples
    --------
    >>> import numpy as np
    >>> import uqlib as uq
    >>> vague = uq.DynamicPrior(mean=[0.5, 0.0], C=np.eye(2), n=2, d=2)  # for one lag and a constant
    >>> emulator = uq.DynamicEmulator(order=1, basis=["1"], prior=vague)
    >>> emulator.prior.C.shape
    (2, 2)
    """

    mean: Array
    C: Array
    n: float
    d: float
    terms: Axis = field(init=False, repr=False)

    def __post_init__(self) -> None:
        mean, C, terms = read_normal(self.mean, self.C, "C")
        object.__setattr__(self, "terms", terms)
        object.__setattr__(self, "mean", mean)
        object.__setattr__(self, "C", C)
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
        order = count(order, "order", 0)
        lag_means = np.ones(order) / max(order, 1)
        V = response.covariance
        halved_correlations = (V + np.diag(np.diag(V))) / 2
        mean = np.concatenate([lag_means, level.coefficients, np.zeros(len(V))])
        C = scipy.linalg.block_diag(LAG_VARIANCE * np.eye(order), level.covariance, 2**2 * halved_correlations)
        return cls(mean, C, n, d)


def arranged_for(coefficients: Sequence[str], prior: DynamicPrior) -> DynamicPrior:
    """The prior for these named coefficients. If its own are labelled, they may be in any order."""
    mean, C = in_order_of(coefficients, prior.mean, prior.C, prior.terms)
    return replace(prior, mean=mean, C=C)
