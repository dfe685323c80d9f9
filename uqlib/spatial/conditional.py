"""The likelihood of a map at many values of θ, for the price of a few, when the other parameters are held.

θ reaches the covariance only through one number, the sill of the emulator's error. And every residual is a weighted
sum of the same maps: the runs and the observations. So the products of those maps are found at a few values of that
sill, and the likelihood is interpolated between them. It equals `MapTerm.log_likelihood_at` to within that error.
"""

import numpy as np
import scipy

from ..core.arrays import Array
from ..core.parallel import one_thread
from .model import MapTerm, Statistical

NODES = 6
"""The values of the sill at which the covariance is factored. Set by trial."""

FLOOR = 1e-3
"""The emulator's sill matters on a log scale, until it is lost beside the discrepancy's at about this share of it."""

LEAST_SPAN = 1e-3
"""Keeps the nodes apart if every θ has the same sill."""


class Conditional:
    """The log likelihood of θ given the `rest`, over the range of the emulator's error that `points`, (m, q), span."""

    def __init__(self, term: MapTerm, rest: Statistical, points: Array) -> None:
        self._separable = term.emulator.separable
        self._emulator_sill = rest.emulator_sill
        self._floor = FLOOR * rest.sill

        _, shares = self._separable.weights(points)
        spanned = self._log_sill(shares)
        chebyshev = 1 - np.cos(np.linspace(0, np.pi, NODES))  # from 0 to 2, and closer together near the ends
        self._nodes = spanned.min() + (np.ptp(spanned) + LEAST_SPAN) * chebyshev / 2
        with one_thread():
            found = [term.quadratic(np.exp(node) - self._floor, rest.discrepancy, term.maps) for node in self._nodes]
        self._levels = np.array([each.level for each in found])
        self._products = np.array([each.products for each in found])
        # SciPy shuffles the nodes, which changes the last digits unless it is seeded.
        self._node_weights = scipy.interpolate.BarycentricInterpolator(self._nodes, np.eye(NODES), rng=0)

    def _log_sill(self, shares: Array) -> Array:
        return np.log(self._floor + shares * self._emulator_sill)

    def log_likelihood(self, theta: Array) -> Array:
        """At each row of `theta`, (m, q)."""
        weights, shares = self._separable.weights(theta)
        mix = np.column_stack([-weights, np.ones(len(theta))])  # each residual is a row of this, times the maps
        at_nodes = self._levels[:, None] - np.sum(mix @ self._products * mix, axis=2) / 2
        wanted = np.clip(self._log_sill(shares), self._nodes[0], self._nodes[-1])
        return np.sum(self._node_weights(wanted) * at_nodes.T, axis=1)
