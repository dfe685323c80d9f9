"""A discrepancy that is correlated in space or in time, and what is not known about it."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy

from ..core.arrays import Array
from ..core.gaussian import jittered_cholesky
from ..gate.checks import number
from ..sampling.modes import Search, scattered
from ..sampling.space import Prior

NAMES = ("sill", "nugget", "decay")
NODES = 16


def exponential(distances: Array, sill: float, nugget: float, decay: float) -> Array:
    """sill · (nugget · 1[same place] + exp(−decay · distance)), for a square table of distances."""
    covariance = np.exp(-decay * distances)
    covariance.flat[:: len(covariance) + 1] += nugget
    covariance *= sill
    return covariance


def simulate(distances: Array, sill: float, nugget: float, decay: float, rng: np.random.Generator) -> Array:
    """One draw with that covariance, (n,)."""
    root = jittered_cholesky(exponential(distances, 1, nugget, decay))[0]
    return np.sqrt(sill) * root @ rng.standard_normal(len(root))


class Discrepancy:
    """The prior of the sill, the nugget and the decay. Each is a number, a range or a distribution.

    By default the nugget is log-uniform from 0.001 to 1, and 1/decay is log-uniform over `ranges`.
    """

    def __init__(self, sill: float | None, given: Mapping[str, Any], ranges: tuple[float, float]) -> None:
        if (sill is None) == ("sill" not in given):
            raise ValueError(
                "Give the discrepancy's variance as sill, or a distribution as prior['sill'], but not both. "
                "sill=0 means that there is no discrepancy."
            )
        specs = {
            "nugget": scipy.stats.loguniform(1e-3, 1),
            "decay": scipy.stats.loguniform(*np.divide(1, ranges[::-1])),
        }
        specs |= dict(given) if sill is None else {"sill": number(sill, "sill", 0), **given}
        self._held = {k: number(v, f"prior[{k!r}]", 0) for k, v in specs.items() if np.isscalar(v)}
        free = {k: specs[k] for k in NAMES if k not in self._held}
        self._prior = Prior(free, "prior") if free else None
        if self._prior and (self._prior.support[:, 0] < 0).any():
            raise ValueError(f"The priors of {', '.join(NAMES)} must allow only positive values.")
        if self._held.get("sill") == 0:
            self._held, self._prior = dict.fromkeys(NAMES, 0.0), None

    def _at(self, u: Array) -> Array:
        """The three values, from a point on whose scale the prior is standard normal."""
        values = dict(self._held)
        if self._prior:
            values |= zip(self._prior.names, self._prior.from_unit(scipy.special.ndtr(u[None]))[0], strict=True)
        return np.array([values[name] for name in NAMES])

    def draw(self, rng: np.random.Generator) -> Array:
        return self._at(rng.standard_normal(len(NAMES) - len(self._held)))

    def nodes(self, log_likelihood: Callable[[Array], float]) -> tuple[Array, Array]:
        """Settings, (G, 3), and log weights, (G,), for integrating over the prior where a likelihood is high.

        They are Sobol points of a normal approximation at the mode, weighted by the prior over that approximation.
        """
        if not (p := len(NAMES) - len(self._held)):
            return self._at(np.empty(0))[None], np.zeros(1)
        limits = np.tile([-5.0, 5.0], (p, 1))
        search = Search(
            lambda u: log_likelihood(self._at(u)) - float(u @ u) / 2, np.ones(p), bounds=limits, steepness=10
        )
        if not search.explore(np.vstack([np.zeros(p), scattered(np.zeros(p), 1.0, 8)]), 1).peaks:
            raise ValueError("The likelihood cannot be computed anywhere in the prior; check the sill's units.")
        mode = search.modes()[0]
        white = scipy.special.ndtri(scipy.stats.qmc.Sobol(p, scramble=False).random(NODES) + 0.5 / NODES)
        U, volume = mode.centre + 1.2 * white @ mode.root.T, np.log(1.2 * mode.root.diagonal()).sum()
        return np.array([self._at(u) for u in U]), np.sum(white**2 - U**2, axis=1) / 2 + volume - np.log(NODES)
