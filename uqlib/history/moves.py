"""The moves of subset simulation: describing a population by Gaussians, and proposing new points from them.

Z holds n points of p inputs, in coordinates where the whole space is standard normal. The numbers here were set by
trial. They affect how fast the points mix, and not the distribution that the moves preserve.
"""

import numpy as np

from ..core.arrays import Array

SPLITS = 4
"""How many times over a population may be cut in two."""

CUTS_TRIED = 6
"""So many directions, the most promising by themselves, are judged in all the inputs together."""

WIDE_SHARE = 0.25
"""Each Gaussian gives this share of its weight to a wider twin, or points in the tails would stick there."""

LEAST_SD = 1e-13
"""Added in every direction, so that a flat cluster still has a density."""


class Gaussians:
    """K Gaussians that describe a population, and a step that leaves their mixture q unchanged."""

    def __init__(self, Z: Array) -> None:
        p = Z.shape[1]
        distinct = np.unique(Z, axis=0)
        if len(distinct) <= p + 1:  # too few for a covariance, so use points with the whole space's
            distinct = np.sqrt(p) * np.vstack([np.eye(p), -np.eye(p)])
        clusters = _clusters(distinct, SPLITS)
        sizes = [len(cluster) for cluster in clusters]
        means = [cluster.mean(axis=0) for cluster in clusters]
        roots = [_root(cluster) for cluster in clusters]
        widening = 1 + 2 / np.sqrt(p)
        wide_roots = [widening * root for root in roots]

        self.weights = np.outer([1 - WIDE_SHARE, WIDE_SHARE], sizes).ravel() / sum(sizes)
        self.means = np.array([*means, *means])
        self.roots = np.array([*roots, *wide_roots])

    def propose(self, Z: Array, steps: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """New points, (n, p), and the log of their Metropolis ratios, (n,).

        Each point picks a Gaussian that could have made it, and there takes the step w′ = √(1 − s²) w + s ε. A step
        of s = 1 is a fresh draw from all of q. That carries points between separate pieces, and sets their shares.
        """
        rows = np.arange(len(Z))
        W, log_heights = self._whitened(Z)
        # Adding Gumbel noise and taking the largest picks each Gaussian in proportion to its height.
        origin = np.argmax(log_heights + rng.gumbel(size=log_heights.shape), axis=0)

        s = steps[:, None]
        moved = np.sqrt(1 - s**2) * W[origin, rows] + s * rng.standard_normal(Z.shape)

        any_gaussian = rng.choice(len(self.weights), len(Z), p=self.weights)
        destination = np.where(steps == 1, any_gaussian, origin)
        under_each = self.means[:, None] + moved @ self.roots
        proposed = under_each[destination, rows]

        _, new_log_heights = self._whitened(proposed)
        return proposed, np.logaddexp.reduce(log_heights) - np.logaddexp.reduce(new_log_heights)

    def _whitened(self, Z: Array) -> tuple[Array, Array]:
        """Z as each Gaussian sees it, (K, n, p), and the log of its weighted density over the standard normal's."""
        W = (Z - self.means[:, None]) @ np.linalg.inv(self.roots)
        log_peaks = np.log(self.weights) - np.linalg.slogdet(self.roots)[1]
        return W, log_peaks[:, None] - (np.sum(W**2, axis=2) - np.sum(Z**2, axis=1)) / 2


def _root(Z: Array) -> Array:
    """R, with RᵀR the covariance of Z. Forming the covariance would lose a thin direction to rounding."""
    n, p = Z.shape
    deviations = (Z - Z.mean(axis=0)) / np.sqrt(n)
    return np.asarray(np.linalg.qr(np.vstack([deviations, LEAST_SD * np.eye(p)]), mode="r"))


def _cost(Z: Array) -> float:
    """−log likelihood of Z as one Gaussian of a mixture, but for a constant per point."""
    log_width = np.log(np.abs(np.diag(_root(Z)))).sum()
    return float(len(Z) * (log_width - np.log(len(Z))))


def _total_cost(clusters: list[Array]) -> float:
    return sum(_cost(cluster) for cluster in clusters)


def _clusters(Z: Array, splits: int) -> list[Array]:
    """Cut Z in two, again and again, for as long as two Gaussians fit clearly better than one."""
    n, p = Z.shape
    smallest = 2 * p + 8  # enough points for a rough covariance
    if splits == 0 or n < 2 * smallest:
        return [Z]
    lower, upper = min(_promising_cuts(Z, smallest), key=_total_cost)
    extra_parameters = (p + 1) * (p + 2) / 2  # a weight, a mean and a covariance: Akaike's penalty
    if _total_cost([lower, upper]) + extra_parameters > _cost(Z):
        return [Z]
    return _clusters(lower, splits - 1) + _clusters(upper, splits - 1)


def _promising_cuts(Z: Array, smallest: int) -> list[list[Array]]:
    """Ways to cut Z across an input or a principal axis, into two parts of at least `smallest` points."""
    centred = Z - Z.mean(axis=0)
    principal_axes = np.linalg.svd(centred, full_matrices=False)[2].T
    along = np.hstack([centred, centred @ principal_axes])  # a column for each direction
    order = np.argsort(along, axis=0)
    increasing = np.take_along_axis(along, order, axis=0) / (along.std(axis=0) + 1e-300)

    cost_below = _running_costs(increasing, smallest)
    cost_above = _running_costs(increasing[::-1], smallest)[::-1]
    costs = cost_below + cost_above  # (places to cut, directions)

    cuts = []
    for direction in np.argsort(costs.min(axis=0))[:CUTS_TRIED]:
        place = smallest + costs[:, direction].argmin()
        cuts.append(np.split(Z[order[:, direction]], [place]))
    return cuts


def _running_costs(values: Array, smallest: int) -> Array:
    """`_cost` in one dimension, of the first `smallest`, ..., n − `smallest` values of each column."""
    n = len(values)
    size = np.arange(1.0, n + 1)[:, None]
    mean = np.cumsum(values, axis=0) / size
    variance = np.cumsum(values**2, axis=0) / size - mean**2
    sd = np.sqrt(np.maximum(variance, 1e-14))  # rounding can take the difference below zero
    costs = size * np.log(sd / size)
    return costs[smallest - 1 : n - smallest]
