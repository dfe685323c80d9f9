"""The hyperparameters that a fully Bayesian calibration averages over, and how their draws travel with those of θ."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from ..core.arrays import Array
from .reality import Rest

if TYPE_CHECKING:
    import xarray as xr

SCORES = np.linspace(-20, 20, 2001)
"""The normal scores at which a hyperprior's quantiles are tabulated."""


def quantiles(prior: Any, positive: bool) -> Array:
    """The quantiles at `SCORES` of a hyperprior, or of its positive part. Those lost in rounding repeat the last."""
    below, above = (prior.cdf(0), prior.sf(0)) if positive else (0, 1)
    tail = above * scipy.special.ndtr(-np.abs(SCORES))
    with np.errstate(all="ignore"):
        values = np.where(SCORES < 0, prior.ppf(below + tail), prior.isf(tail))
    sound = np.isfinite(values) & ((values > 0) | (not positive))
    return np.interp(SCORES, SCORES[sound], values[sound])


@dataclass(frozen=True, eq=False)
class Unknowns:
    """k of the hyperparameters in `Rest`, each written as the normal score of its hyperprior.

    Their prior is then N(0, I), and one that the data say little about has a posterior that is easy to sample.
    `places` says which they are, counting ρ, the variance, the noise and then the length scales.
    """

    names: Sequence[str]
    places: Sequence[int]
    tables: Array  # (k, len(SCORES))
    estimate: Rest  # stage 2's, which also holds those that are known

    def values(self, scores: Array) -> Array:
        """From scores, (..., k), to the hyperparameters."""
        place = np.clip((scores - SCORES[0]) / (SCORES[1] - SCORES[0]), 0, len(SCORES) - 1.001)
        node, rows = place.astype(int), np.arange(len(self.names))
        low = self.tables[rows, node]
        return low + (place - node) * (self.tables[rows, node + 1] - low)

    @property
    def estimated_scores(self) -> Array:
        every = [*self.estimate[:3], *self.estimate.lengths]
        return np.array([np.interp(every[k], table, SCORES) for k, table in zip(self.places, self.tables, strict=True)])

    def rest(self, values: Array) -> Rest:
        every = [*self.estimate[:3], *self.estimate.lengths]
        for k, value in zip(self.places, values.tolist(), strict=True):
            every[k] = value
        return Rest(every[0], every[1], every[2], np.array(every[3:]))

    def attach(self, draws: "xr.Dataset", first: Array, values: Array) -> None:
        """Keep the values, (..., k), in the attributes, each under the `first` parameter of the θ that it came with.

        The variables stay those of θ alone, and any selection or reordering of the draws still finds its own.
        """
        keys, rows = np.unique(first, return_index=True)
        table = np.column_stack([keys, values.reshape(first.size, -1)[rows]])
        draws.attrs.update(hyperparameters=", ".join(self.names), hyperparameter_draws=table.ravel())

    def attached(self, draws: "xr.Dataset", first: Array) -> Array | None:
        """What `attach` kept for these values of the first parameter, or None if it kept nothing for some."""
        if not self.names or draws.attrs.get("hyperparameters") != ", ".join(self.names):
            return None
        table = np.reshape(draws.attrs["hyperparameter_draws"], (-1, 1 + len(self.names)))
        found = table[np.minimum(np.searchsorted(table[:, 0], first), len(table) - 1)]
        return found[..., 1:] if np.array_equal(found[..., 0], first) else None
