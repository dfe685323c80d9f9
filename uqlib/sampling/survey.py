"""Looking for the modes of a density of which nothing is known but its bounds and one point with some mass.

All the numbers here were set by trial. They trade the chance of finding a remote mode against the time spent.
"""

import numpy as np

from ..core.arrays import Array
from .bounds import Box
from .curvature import Density, natural_scale
from .modes import Mode, Search, scattered

SEARCH_SHARE = 0.75
"""The search may use this share of the evaluations that the chains will make, so it less than doubles the cost."""

DRAWS_COUNTED = 10_000
"""Draws beyond so many in a chain buy no more searching."""

LEAST_BUDGET = 300
"""Even the shortest run may search with so many evaluations."""

STARTS = 60
EXPLORING_SHARE = 0.25
"""The search first climbs from as many of 60 dispersed starts as a quarter of its budget allows."""

PROBING_SHARE = 0.6
PROBES_PER_DIMENSION = 1000
"""It then looks at as many points as 0.6 of its budget allows, up to 1000p, and climbs from the surprising ones."""

QUANTILES = (0, 0.85, 1)
WIDTHS = (1, 25, 500)
"""The points' spread about the peak, in scales, grows geometrically from 1 to 25 over the first 85% of them, and to
500 over the rest."""

WIDEST_BY_BOUNDS = (np.inf, 6, 3)
"""The greatest spread of a free coordinate with no bound, one or two. On a log or logit scale, more than this would
put the points hard against a bound, or absurdly far from it."""

ACROSS = 1.4
"""A normal spread of this much on the logit scale covers the range between two bounds about evenly."""


def search_budget(chains: int, warmup: int, draws: int) -> float:
    """How many evaluations may go on finding modes, before a run of this size."""
    steps = chains * (warmup + min(draws, DRAWS_COUNTED))
    return max(steps * SEARCH_SHARE, LEAST_BUDGET)


def find_modes(density: Density, box: Box, origin: Array, budget: float) -> list[Mode]:
    """The modes of a `density` of the free coordinates of `box`, from `origin` and about `budget` evaluations."""
    search = Search(density, natural_scale(density, origin))
    search.climb(origin)
    search.scale = natural_scale(density, search.best)  # the width at the peak may be quite another

    starts = _dispersed(search.best, search.scale, box, STARTS)
    search.explore(starts, STARTS, budget * EXPLORING_SHARE)

    size = min(int(budget * PROBING_SHARE), PROBES_PER_DIMENSION * len(origin))
    probes = _dispersed(search.best, search.scale, box, size)
    search.probe(probes, budget, box.bounded)
    return search.modes(rescale=True)


def _dispersed(peak: Array, scale: Array, box: Box, size: int) -> Array:
    """Points at many distances from a peak, (size, p). In half, a parameter with two bounds is spread between them."""
    rank = np.arange(size)
    bounds_each = np.count_nonzero(np.isfinite([box.low, box.high]), axis=0)

    widths = np.exp(np.interp(rank / size, QUANTILES, np.log(WIDTHS)))
    spread = np.minimum(widths[:, None] * scale, np.choose(bounds_each, WIDEST_BY_BOUNDS))
    around_peak = scattered(peak, spread, size)
    across_box = scattered(np.zeros(len(peak)), ACROSS, size)

    every_other_pair = rank % 4 < 2  # `scattered` gives opposite pairs, which stay together
    return np.where(every_other_pair[:, None] & (bounds_each == 2), across_box, around_peak)
