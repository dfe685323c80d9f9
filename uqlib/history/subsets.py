"""Subset simulation: uniform draws from a tiny part of the unit cube, and its volume.

The part is where some `excess` is at most 0. A population steps down to it through nested sets, each a third of the
last: the best third is copied, and the copies are moved apart by Metropolis steps. The volume is the product of the
shares that survive. Points are held as Z = Φ⁻¹(U), which is standard normal and has no walls.
"""

from collections.abc import Callable

import numpy as np
import scipy

from ..core.arrays import Array, Indices

SURVIVING = 1 / 3
MOVES, LAST_MOVES = 3, 10
SMALLEST_VOLUME = 1e-18
SPLITS = 4
"""How many times over a population may be cut in two, in describing it by Gaussians."""


def _root(Z: Array) -> Array:
    """R, with RᵀR the covariance of Z. Forming the covariance would lose a thin direction to rounding."""
    rows = np.vstack([(Z - Z.mean(axis=0)) / np.sqrt(len(Z)), 1e-13 * np.eye(Z.shape[1])])
    return np.asarray(np.linalg.qr(rows, mode="r"))


def _cost(Z: Array) -> float:
    """−log likelihood of Z as one Gaussian of a mixture, but for a constant per point."""
    return float(len(Z) * (np.log(np.abs(np.diag(_root(Z)))).sum() - np.log(len(Z))))


def _clusters(Z: Array, splits: int = SPLITS) -> list[Array]:
    """Cut Z in two across an input or a principal axis, for as long as two Gaussians fit clearly better than one."""
    (n, p), least = Z.shape, 2 * Z.shape[1] + 8
    if not splits or n < 2 * least:
        return [Z]
    centred = Z - Z.mean(axis=0)
    along = np.hstack([centred, centred @ np.linalg.svd(centred, full_matrices=False)[2].T])
    order, size = np.argsort(along, axis=0), np.arange(1, n + 1)[:, None]
    along = np.take_along_axis(along, order, axis=0) / (along.std(axis=0) + 1e-300)

    def costs(values: Array) -> Array:  # `_cost` in one dimension, of the first 1, 2, ... values
        variance = np.cumsum(values**2, axis=0) / size - (np.cumsum(values, axis=0) / size) ** 2
        return (size * np.log(np.sqrt(np.maximum(variance, 1e-14)) / size))[least - 1 : n - least]

    both = costs(along) + costs(along[::-1])[::-1]
    cuts = [np.split(Z[order[:, k]], [least + both[:, k].argmin()]) for k in np.argsort(both.min(axis=0))[:6]]
    best = min(cuts, key=lambda parts: sum(map(_cost, parts)))
    if sum(map(_cost, best)) + (p + 1) * (p + 2) / 2 > _cost(Z):  # Akaike's penalty
        return [Z]
    return [cluster for part in best for cluster in _clusters(part, splits - 1)]


class Mixture:
    """Gaussians that describe a population, and a step that leaves their mixture q unchanged."""

    def __init__(self, Z: Array) -> None:
        Z, p = np.unique(Z, axis=0), Z.shape[1]
        parts = _clusters(Z if len(Z) > p + 1 else np.sqrt(p) * np.vstack([np.eye(p), -np.eye(p)]))
        # Each has a wider twin, or points in the tails would stick there.
        self.weights = np.outer([0.75, 0.25], list(map(len, parts))).ravel() / sum(map(len, parts))
        self.means = np.array([part.mean(axis=0) for part in parts] * 2)
        self.roots = np.array([width * _root(part) for width in (1, 1 + 2 / np.sqrt(p)) for part in parts])

    def _whitened(self, Z: Array) -> tuple[Array, Array]:
        """Z as each Gaussian sees it, (K, n, p), and the log of its weighted density over the standard normal's."""
        W = (Z - self.means[:, None]) @ np.linalg.inv(self.roots)
        heights = np.log(self.weights) - np.linalg.slogdet(self.roots)[1]
        return W, heights[:, None] - (np.sum(W**2, axis=2) - np.sum(Z**2, axis=1)) / 2

    def propose(self, Z: Array, steps: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """New points, and the log of their Metropolis ratios.

        Each point picks a Gaussian that could have made it, and there takes the step w′ = √(1 − s²) w + s ε. A step
        of s = 1 is a fresh draw from all of q. That carries points between separate pieces, and sets their shares.
        """
        (W, logs), rows = self._whitened(Z), np.arange(len(Z))
        own = np.argmax(logs + rng.gumbel(size=logs.shape), axis=0)
        moved = np.sqrt(1 - steps**2)[:, None] * W[own, rows] + steps[:, None] * rng.standard_normal(Z.shape)
        own = np.where(steps == 1, rng.choice(len(self.weights), len(Z), p=self.weights), own)
        new = (self.means[:, None] + moved @ self.roots)[own, rows]
        return new, np.logaddexp.reduce(logs) - np.logaddexp.reduce(self._whitened(new)[1])


class Population:
    """Points that are uniform where ``excess(U, level) <= level``, and the `volume` of that set.

    `excess` is told the level so that it can save work: above it, any value above it will do.
    """

    def __init__(self, excess: Callable[[Array, float], Array], inputs: int, rng: np.random.Generator) -> None:
        self.excess, self.rng, self.size = excess, rng, max(3000, 250 * inputs)
        self.Z = rng.standard_normal((4 * self.size, inputs))  # a wide first look, so that fewer pieces are missed
        self.values, self.tried = excess(scipy.special.ndtr(self.Z), np.inf), len(self.Z)
        self.level, self.volume, self.step = np.inf, 1.0, 0.5

    def descend(self, tries: float = np.inf) -> bool:
        """Lower the level to 0. Returns False if it sticks above, or if more than `tries` points have been tried."""
        while self.tried <= tries and self.volume > SMALLEST_VOLUME:
            lower = self.values[self.values < self.values.max()]  # on a plateau, a quantile might not move
            level = np.quantile(self.values, SURVIVING * self.size / len(self.Z), method="lower")
            self.level = max(min(level, lower.max()) if len(lower) else level, 0)
            alive = np.flatnonzero(self.values <= self.level)
            self.volume *= len(alive) / len(self.Z)
            if self.level == 0 or not len(lower):
                return self.level == 0
            self._renew(alive, self.size, MOVES)
        return False

    def draw(self, draws: int) -> Array:
        """Points of the unit cube from the present set, (draws, p)."""
        for _ in range(2):  # the second time, the Gaussians are fitted to a whole population
            self._renew(np.flatnonzero(self.values <= self.level), max(draws, self.size), LAST_MOVES // 2)
        return scipy.special.ndtr(self.rng.permutation(self.Z)[:draws])

    def _renew(self, alive: Indices, size: int, moves: int) -> None:
        """Copy the survivors, and move the copies.

        Gaussians fitted to the very points that they move would bias them. So each half is moved by the other's, and
        copies stay side by side, to keep a family in one half.
        """
        mixtures = [Mixture(self.Z[half]) for half in np.array_split(alive, 2)][::-1]
        parents = alive[((np.arange(size) + self.rng.random()) * len(alive) / size).astype(int)]
        self.Z, self.values = self.Z[parents], self.values[parents]
        for _ in range(moves if self.step > 0.3 else 2 * moves):  # short steps need more of them
            local = self.rng.random(size) < 0.6
            steps = np.where(local, self.step * self.rng.uniform(0.2, 1, size), 1)
            halves = zip(mixtures, np.array_split(self.Z, 2), np.array_split(steps, 2), strict=True)
            new, log_ratio = map(np.concatenate, zip(*(q.propose(Z, s, self.rng) for q, Z, s in halves), strict=True))
            hopeful = np.flatnonzero(log_ratio > -self.rng.exponential(size=size))  # only these cost a prediction
            values = self.excess(scipy.special.ndtr(new[hopeful]), self.level)
            taken = hopeful[values <= self.level]
            self.Z[taken], self.values[taken] = new[taken], values[values <= self.level]
            self.tried += len(hopeful)
            self.step = min(self.step * np.exp(3 * (local[taken].sum() / local.sum() - 0.4)), 1)
