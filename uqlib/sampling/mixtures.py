"""A mixture of Student-t distributions that is fitted to a posterior, so that a chain can cross it in one jump.

One ellipsoid cannot follow a curved ridge or a funnel, which hyperparameters often make. A few can.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ..core.arrays import Array, Indices
from ..core.gaussian import solve_lower
from .modes import Mode

COMPONENTS, PATCHES = 4, 20
"""So many components are fitted by EM, and so many small ones are then put where those are too thin."""

ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Mixture:
    """K components in p dimensions."""

    shares: Array  # (K,)
    centres: Array  # (K, p)
    roots: Array  # (K, p, p), lower triangular
    dof: float = 12

    @classmethod
    def of(cls, modes: Sequence[Mode], dof: float = dof) -> "Mixture":
        shares = np.array([mode.share for mode in modes])
        return cls(shares / shares.sum(), np.array([m.centre for m in modes]), np.array([m.root for m in modes]), dof)

    @property
    def modes(self) -> list[Mode]:
        return list(map(Mode, self.centres, self.roots, self.shares))

    @cached_property
    def _whiteners(self) -> tuple[Array, Array]:
        inverses = np.array([solve_lower(root, np.eye(len(root))).T for root in self.roots])
        return inverses, np.log(self.shares) + np.log(np.diagonal(inverses, axis1=1, axis2=2)).sum(axis=1)

    def _each(self, points: Array) -> Array:
        """The log of each component's share times its density, (K, m)."""
        inverses, levels = self._whiteners
        white = (points - self.centres[:, None]) @ inverses
        return levels[:, None] - (self.dof + points.shape[1]) / 2 * np.log1p(np.vecdot(white, white) / self.dof)

    def log_density(self, points: Array) -> Array:
        """Less a constant, which is the same for all mixtures of one dimension and `dof`."""
        return np.logaddexp.reduce(self._each(points), axis=0)

    def nearest(self, points: Array) -> Indices:
        """The component that each point is likeliest to be from."""
        return self._each(points).argmax(axis=0)

    def from_unit(self, V: Array) -> Array:
        """Carry uniform points, (m, p + 2), to this distribution."""
        V = np.clip(V, 1e-12, 1 - 1e-12)
        k = np.searchsorted(np.cumsum(self.shares)[:-1], V[:, 0])
        white = scipy.special.ndtri(V[:, 2:]) * np.sqrt(self.dof / scipy.special.chdtri(self.dof, V[:, 1:2]))
        return self.centres[k] + np.einsum("mij,mj->mi", self.roots[k], white)

    def draw(self, x: Array, rng: np.random.Generator) -> tuple[Array, float, bool]:
        """A jump, as `Proposal.draw` makes."""
        (candidate,) = self.from_unit(rng.random((1, len(x) + 2)))
        here, there = self.log_density(np.array([x, candidate]))
        return candidate, float(here - there), True

    def refitted(self, points: Array, weights: Array, lean: float, floor: float = 0.0) -> "Mixture":
        """One step of EM on points whose weights sum to 1.

        Each shape leans on their average by as much as `lean` points would, and each share is raised by `floor`.
        """
        held = scipy.special.softmax(self._each(points), axis=0) * weights + 1e-12 / len(points)
        shares = held.sum(axis=1)
        centres = held @ points / shares[:, None]
        gaps = points - centres[:, None]
        sums, lean = (gaps * held[..., None]).mT @ gaps, lean * float(weights @ weights)
        pooled = sums.sum(axis=0)
        spreads = (sums + lean * pooled) / (shares + lean)[:, None, None] + 1e-9 * np.diag(pooled.diagonal())
        return Mixture((shares + floor) / np.sum(shares + floor), centres, np.linalg.cholesky(spreads), self.dof)

    def patched(self, broad: Sequence[Mode], points: Array, heights: Array) -> "Mixture":
        """Add the `broad` components, and then one on each point whose log density, `heights`, is worst covered.

        EM leaves gaps between its components, and a chain that lands in one sticks there.
        """
        modes, share = [*self.modes, *broad], 0.8 / PATCHES
        covered, nearest = Mixture.of(modes, self.dof).log_density(points), self.nearest(points)
        for _ in range(PATCHES):
            k = np.argmax(heights - covered)
            modes.append(Mode(points[k], self.roots[nearest[k]], share))
            covered = np.logaddexp(covered, Mixture.of(modes[-1:], self.dof).log_density(points) + np.log(share))
        return Mixture.of(modes, self.dof)


def worth(log_weights: Array) -> float:
    """The effective sample size."""
    return float(1 / np.sum(scipy.special.softmax(log_weights) ** 2))


def tempered(base: Array, heights: Array, least: float) -> Array:
    """The log weights base + power · heights, at the highest power, up to 1, that leaves them worth `least` points."""
    each = (base + power * heights for power in 0.8 ** np.arange(160))
    return next((log_weights for log_weights in each if worth(log_weights) >= least), base)
