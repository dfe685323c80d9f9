"""The dynamic emulator as arrays: everything about it but the roughnesses κ and the nugget Δ."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Array
from ..core.gaussian import cholesky
from ..core.kernels import Kernel
from ..core.pairs import Pairs
from .ensemble import Ensemble
from .filtering import Filtered, FilterPrior, filter_forwards, log_likelihood

JITTER = 1e-10
"""Added to the diagonal of K, so that it can be factored when the nugget is 0. Saved fits depend on its value."""


@dataclass(frozen=True, eq=False)
class DynamicModel:
    """An ensemble of N runs, with the r inputs that its Gaussian process sees."""

    ensemble: Ensemble
    X: Array  # (N, r), each column of range 1
    power: float
    prior: FilterPrior
    delta_w: float
    delta_v: float
    b: Array  # (r,): the correlation at half of an input's range has the prior Beta(1, b)

    @cached_property
    def _pairs(self) -> Pairs:
        return Pairs(self.X, Kernel("power_exponential", self.power))

    def factor(self, kappa: Array, nugget: float) -> Array:
        """The Cholesky factor of K, which holds `paths.correlation` for each pair of runs, and 1 on its diagonal."""
        correlations = (1 - nugget) * np.exp(-kappa @ self._pairs.gaps)
        K = self._pairs.matrix(correlations, 1 + JITTER)
        return cholesky(K, overwrite=True)

    def filter(self, K_root: Array) -> Filtered:
        P = self.ensemble.products(K_root)
        return filter_forwards(P, len(K_root), self.prior, self.delta_w, self.delta_v)

    def log_likelihood(self, kappa: Array, nugget: float) -> float:
        """The log density of the ensemble, with ψ and v integrated out."""
        K_root = self.factor(kappa, nugget)
        return log_likelihood(self.filter(K_root), self.prior, K_root)
