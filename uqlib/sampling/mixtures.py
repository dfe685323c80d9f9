"""A mixture of Student-t distributions that is fitted to a posterior, so that a chain can cross it in one jump.

One ellipsoid cannot follow a curved ridge or a funnel, which hyperparameters often make. A few can.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ..core.arrays import Array, Indices
from ..core.gaussian import solve_lower, t_falloff
from .modes import Mode
from .space import EDGE

DOF = 10
"""Tails heavier than the posterior's keep a chain from sticking there. Much heavier ones would waste proposals."""

PATCHES = 20
PATCHED_SHARE = 0.8
"""So many small components are put where the fitted ones are too thin, with this weight in all against 1 for those."""


@dataclass(frozen=True, eq=False)
class Mixture:
    """K components in p dimensions."""

    shares: Array  # (K,)
    centres: Array  # (K, p)
    roots: Array  # (K, p, p): lower triangular factors of their scale matrices

    @classmethod
    def of(cls, modes: Sequence[Mode]) -> "Mixture":
        shares = np.array([mode.share for mode in modes])
        centres = np.array([mode.centre for mode in modes])
        roots = np.array([mode.root for mode in modes])
        return cls(shares / shares.sum(), centres, roots)

    @property
    def modes(self) -> list[Mode]:
        return list(map(Mode, self.centres, self.roots, self.shares))

    @cached_property
    def _whiteners(self) -> Array:
        return np.array([solve_lower(root, np.eye(len(root))).T for root in self.roots])

    @cached_property
    def _heights(self) -> Array:
        """The log of each component's share times its density at its centre."""
        return np.log(self.shares) + np.log(np.diagonal(self._whiteners, axis1=1, axis2=2)).sum(axis=1)

    def _each(self, points: Array) -> Array:
        """The log of each component's share times its density, (K, m)."""
        white = (points - self.centres[:, None]) @ self._whiteners
        return self._heights[:, None] - t_falloff(np.vecdot(white, white), DOF, points.shape[1])

    def log_density(self, points: Array) -> Array:
        """Less a constant, which is the same for all mixtures of one dimension."""
        return np.logaddexp.reduce(self._each(points), axis=0)

    def nearest(self, points: Array) -> Indices:
        """The component that each point is likeliest to be from."""
        return self._each(points).argmax(axis=0)

    def from_unit(self, V: Array) -> Array:
        """Carry uniform points, (m, p + 2), to this distribution. Two of each row pick a component and a scale."""
        V = np.clip(V, EDGE, 1 - EDGE)
        k = np.searchsorted(np.cumsum(self.shares)[:-1], V[:, 0])
        chi_squared = scipy.special.chdtri(DOF, V[:, 1:2])
        white = scipy.special.ndtri(V[:, 2:]) * np.sqrt(DOF / chi_squared)
        return self.centres[k] + np.einsum("mij,mj->mi", self.roots[k], white)

    def refitted(self, points: Array, weights: Array, lean: float) -> "Mixture":
        """One step of EM on points whose weights sum to 1.

        Each shape leans on the average shape by as much as `lean` points would, so that none collapses.
        """
        belongs = scipy.special.softmax(self._each(points), axis=0)
        held = belongs * weights + 1e-12 / len(points)  # no component may be left with nothing
        shares = held.sum(axis=1)
        centres = held @ points / shares[:, None]
        gaps = points - centres[:, None]
        scatters = (gaps * held[..., None]).mT @ gaps
        pooled = scatters.sum(axis=0)
        leaning = lean * float(weights @ weights)
        spreads = (scatters + leaning * pooled) / (shares + leaning)[:, None, None]
        spreads += 1e-9 * np.diag(pooled.diagonal())  # against rounding
        return Mixture(shares / shares.sum(), centres, np.linalg.cholesky(spreads))

    def patched(self, broad: Sequence[Mode], points: Array, heights: Array) -> "Mixture":
        """Add the `broad` components, and then one on each point whose log density, `heights`, is worst covered.

        EM leaves gaps between its components, and a chain that lands in one sticks there.
        """
        modes = [*self.modes, *broad]
        covered = Mixture.of(modes).log_density(points)
        nearest = self.nearest(points)
        for _ in range(PATCHES):
            worst = np.argmax(heights - covered)
            patch = Mode(points[worst], self.roots[nearest[worst]], PATCHED_SHARE / PATCHES)
            modes.append(patch)
            covered = np.logaddexp(covered, Mixture.of([patch]).log_density(points) + np.log(patch.share))
        return Mixture.of(modes)
