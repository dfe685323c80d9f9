"""The posterior of the paper's form, in the free coordinates u in which it is searched, sampled and adjusted.

A parameter with two bounds is free on a logit scale, and one with a single bound on a log scale.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..core.arrays import Array
from ..sampling.bounds import Box
from ..sampling.posterior import Posterior
from ..sampling.space import Space
from .conditional import Conditional
from .model import MapTerm, Statistical, split
from .priors import marginals_of

SCALE_POINTS = 64
"""Points of the prior from which its spread is measured, which need only be rough."""

LARGEST_LOG_STEP = 0.3
"""A typical move in a logarithm is kept to this, however wide its prior. Set by trial."""


class MapDensity:
    """A `posterior` whose only term is a map's. `prior` is that of θ and the statistical parameters together."""

    def __init__(self, posterior: Posterior) -> None:
        (term,) = posterior.terms
        assert isinstance(term, MapTerm)
        self.term = term
        self.prior = Space(marginals_of(posterior.space, term.nuisance), "prior")
        self.box = Box(self.prior.support)

    def log_prior(self, u: Array) -> float:
        return self.box.density(self.prior.log_density)(u)

    def log_posterior(self, u: Array, likelihood_at: Array | None = None) -> float:
        """The curvature adjustment reads the likelihood at another point than the prior."""
        log_prior = self.log_prior(u)
        if log_prior == -np.inf:
            return log_prior
        theta, rest = split(self.box.bounded(u if likelihood_at is None else likelihood_at))
        return log_prior + self.term.log_likelihood_at(theta, rest)

    @cached_property
    def scale(self) -> Array:
        """A typical move in each free coordinate."""
        spread = self.box.free(self.prior.sobol(SCALE_POINTS, 0)).std(axis=0)
        is_bounded = np.isfinite(self.prior.support[:, 0])
        return np.where(is_bounded, np.minimum(spread, LARGEST_LOG_STEP), spread)

    def given(self, rest: Statistical, points: Array) -> Callable[[Array], Array]:
        """The log posterior of rows of θ, in its own units, with the `rest` held. It is meant for θ like `points`."""
        conditional = Conditional(self.term, rest, points)

        def log_posterior(theta: Array) -> Array:
            x = np.hstack([theta, np.tile(rest, (len(theta), 1))])
            return conditional.log_likelihood(theta) + self.prior.log_densities(x)

        return log_posterior
