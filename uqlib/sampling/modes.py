"""The one search for a density's peaks, and the normal approximation at each."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ..core.arrays import Array
from ..core.gaussian import half_log_det, solve_lower, squared_norms

Density = Callable[[Array], float]

SHALLOW = 1.0
"""Two peaks are one if the log density between them dips by less than this."""

NEGLIGIBLE = 1e-3
"""A mode with less than this share of the largest one's mass is dropped."""


@dataclass(frozen=True, eq=False)
class Peak:
    point: Array
    height: float


@dataclass(frozen=True, eq=False)
class Mode:
    """A peak, a Cholesky factor of the normal covariance that matches it, and its estimated share of the mass."""

    centre: Array
    root: Array
    share: float = 1.0


def _safely(log_density: Density, point: Array) -> float:
    """A search strays far, to where a model may overflow or refuse to run. Such a place has no mass."""
    try:
        with np.errstate(all="ignore"):
            value = float(log_density(point))
    except (ArithmeticError, AssertionError, IndexError, RuntimeError, ValueError):
        return -np.inf
    return value if np.isfinite(value) else -np.inf


class Search:
    """Climbs from dispersed starts, and keeps each distinct peak.

    Parameters
    ----------
    scale
        A typical move in each coordinate.
    with_gradient
        Gives the log density and its gradient. Otherwise slopes are finite differences.
    bounds
        The coordinates' limits, (p, 2).
    steepness
        L-BFGS-B's first step within bounds is the whole gradient, so the density is divided by this typical slope.
    options
        For L-BFGS-B.
    """

    def __init__(
        self,
        log_density: Density,
        scale: Array,
        *,
        with_gradient: Callable[[Array], tuple[float, Array]] | None = None,
        bounds: Array | None = None,
        steepness: float = 1.0,
        **options: float,
    ) -> None:
        self._log_density, self._with_gradient, self.scale, self._bounds = log_density, with_gradient, scale, bounds
        self._steepness, self._options = steepness, {"eps": 1e-5, "ftol": 1e-10, "gtol": 1e-3 / steepness} | options
        self.peaks: list[Peak] = []  # the highest first
        self.evaluations = 0
        self._normals: dict[Any, tuple[Array, Array]] = {}

    def height(self, point: Array) -> float:
        self.evaluations += 1
        return _safely(self._log_density, point)

    def explore(self, starts: Any, climbs: int, budget: float = np.inf, heights: Any = None) -> "Search":
        """Climb from at most `climbs` of the starts, (m, p), and begin none after `budget` evaluations.

        The highest start goes first. Then come those furthest from any higher one, as they are the likeliest to lie on
        another hill. Their `heights` may be given, roughly, if they are known.
        """
        with warnings.catch_warnings(action="ignore"):
            points = np.asarray(starts, dtype=float)
            heights = np.round([self.height(point) for point in points] if heights is None else heights, 6)
            ranked = np.argsort(-heights, kind="stable")[: np.isfinite(heights).sum()]
            places = np.arcsinh((points[ranked] - points[ranked[:1]]) / self.scale)
            known = np.reshape([peak.point for peak in self.peaks], (-1, len(self.scale)))
            higher = (
                np.vstack([np.arcsinh((known - points[ranked[:1]]) / self.scale), places]) if len(ranked) else known
            )
            apart = [
                np.linalg.norm(higher[: len(known) + k] - place, axis=1).min(initial=np.inf)
                for k, place in enumerate(places)
            ]
            for k in np.argsort(-np.round(apart, 6), kind="stable")[:climbs]:
                if self.evaluations < budget or not self.peaks:
                    self.climb(points[ranked[k]])
        return self

    def probe(self, points: Array, budget: float, warp: Callable[[Array], Array] = np.asarray) -> "Search":
        """Climb from those of many points, (m, p), that are much higher than the known peaks can explain.

        That costs one evaluation a point, where a climb costs dozens. The peaks are taken as normal after `warp`, which
        acts on each coordinate alone. It stops at `budget` evaluations, or after six climbs that find nothing new.
        """
        with warnings.catch_warnings(action="ignore"):
            heights, explained = np.array([self.height(point) for point in points]), np.full(len(points), -np.inf)
            counted: set[Peak] = set()
            fruitless = 0
            while fruitless < 6 and self.evaluations < budget:
                for peak in set(self.peaks) - counted:
                    root, step = self._normal(peak, 0.02, True)[1], 1e-4 * self.scale
                    slope = (warp(peak.point + step) - warp(peak.point - step)) / (2 * step)
                    white = solve_lower(root, ((warp(points) - warp(peak.point)) / slope).T)
                    explained, fruitless = np.fmax(explained, peak.height - squared_norms(white) / 2), 0
                    counted.add(peak)
                top = self.peaks[0].height + 2 * len(self.scale)
                fall = np.round(np.nan_to_num((top - heights) / (top - explained), nan=np.inf), 6)
                if fall.min() > 0.9:
                    break
                self.climb(points[fall.argmin()])
                heights[fall.argmin()], fruitless = -np.inf, fruitless + 1
        return self

    def branch(self, starts: Any, climbs: int) -> "Search":
        """Climb from the highest few of the starts that are not on the slope of a known peak: for costly densities."""
        candidates = [Peak(point, round(self.height(point), 6)) for point in starts]
        for here in sorted(candidates, key=lambda peak: -peak.height):
            known = any(here.height < peak.height + 0.01 and self._joined(here, peak) for peak in self.peaks)
            if climbs and np.isfinite(here.height) and not known:
                self.climb(here.point)
                climbs -= 1
        return self

    def climb(self, start: Array) -> "Search":
        """Go up from `start`, and stop early on the slope of a peak that is known."""
        base, joined = self.height(start), []

        def cost(w: Array) -> Any:
            point = start + self.scale * w
            if self._with_gradient is None:
                return min((base - self.height(point)) / self._steepness, 1e10)
            self.evaluations += 1
            try:
                value, gradient = self._with_gradient(point)
            except np.linalg.LinAlgError:
                return 1e10, 0 * w
            return (base - value) / self._steepness, -gradient * self.scale / self._steepness

        def watch(intermediate_result: Any) -> None:
            here = Peak(start + self.scale * intermediate_result.x, base - self._steepness * intermediate_result.fun)
            for peak in self.peaks:
                near = np.abs((here.point - peak.point) / self.scale).max() < 1
                if near and 0 <= peak.height - here.height < 1 + len(start) / 2 and self._joined(here, peak):
                    joined.append(peak)
                    raise StopIteration

        bounds = None if self._bounds is None else (self._bounds - start[:, None]) / self.scale[:, None]
        settings = {"jac": self._with_gradient is not None, "bounds": bounds, "options": self._options}
        top = scipy.optimize.minimize(cost, 0 * start, method="L-BFGS-B", callback=watch, **settings)
        if not joined and np.isfinite(base):
            self._keep(Peak(start + self.scale * top.x, base - self._steepness * top.fun))
        return self

    def _joined(self, a: Peak, b: Peak) -> bool:
        between = (a.point + share * (b.point - a.point) for share in (0.5, 0.25, 0.75, 0.1, 0.9))
        return all(self.height(point) > min(a.height, b.height) - SHALLOW for point in between)

    def _keep(self, new: Peak) -> None:
        """A peak displaces an earlier one only if it is clearly higher, so that rounding never decides."""
        same = [peak for peak in self.peaks if self._joined(new, peak)]
        if all(new.height > peak.height + 0.01 for peak in same):
            self.peaks = [peak for peak in self.peaks if peak not in same]
            self.peaks.insert(sum(peak.height > new.height - 0.01 for peak in self.peaks), new)

    @property
    def best(self) -> Array:
        if not self.peaks:
            raise np.linalg.LinAlgError("The density is not finite at any starting point.")
        return self.peaks[0].point

    def _normal(self, peak: Peak, reach: float, rescale: bool) -> tuple[Array, Array]:
        if (key := (peak, reach, rescale)) not in self._normals:
            scale = natural_scale(self.height, peak.point) if rescale else self.scale
            self._normals[key] = _normal(self.height, peak.point, scale, reach)
        return self._normals[key]

    def modes(self, reach: float = 0.02, rescale: bool = False) -> list[Mode]:
        """The peaks that hold enough mass to matter, the heaviest first.

        The curvature is measured over `reach` times the scale, which should be wide if the density has kinks. With
        `rescale`, each peak's scale is found afresh.
        """
        floor, normals, masses = self.height(self.best) - 15 - 3 * len(self.scale), [], []
        for peak in (peak for peak in self.peaks if peak.height > floor):
            normals.append(self._normal(peak, reach, rescale))
            masses.append(round(peak.height + half_log_det(normals[-1][1]), 1))
        shares = np.exp(masses - np.logaddexp.reduce(masses))
        kept = [k for k in np.argsort(-shares, kind="stable") if shares[k] >= NEGLIGIBLE * shares.max()]
        return [Mode(normals[k][0], normals[k][1], float(shares[k] / shares[kept].sum())) for k in kept]


def _normal(log_density: Density, peak: Array, scale: Array, reach: float) -> tuple[Array, Array]:
    """The peak and a factor of the covariance. Both are rounded, as they only start a chain and their last digits
    differ between processors.

    Long steps misjudge a narrow ridge, so they are taken twice more, along the axes of the estimate so far.
    """
    root = np.diag(scale)
    for _ in range(3 if reach > 0.5 else 1):
        root = root @ _root_along(log_density, peak, reach * root.T, reach)
    grain = 2.0 ** np.floor(np.log2(np.diag(root) / 16))
    return np.round(peak / grain) * grain, np.round(root / grain[:, None]) * grain[:, None]


def _root_along(log_density: Density, peak: Array, steps: Array, reach: float) -> Array:
    """In units of the rows of `steps` over `reach`. No direction is made wider than two of those."""
    top = log_density(peak)
    up, down = (np.array([log_density(peak + sign * step) for step in steps]) for sign in (1, -1))
    with np.errstate(invalid="ignore", over="ignore"):
        curvature = np.diag(2 * top - up - down)
        for i, j in zip(*np.triu_indices(len(peak), 1), strict=True):
            both = log_density(peak + steps[i] + steps[j]) + log_density(peak - steps[i] - steps[j])
            curvature[i, j] = curvature[j, i] = (2 * top - both - curvature[i, i] - curvature[j, j]) / 2
        values, vectors = np.linalg.eigh(np.nan_to_num(curvature / reach**2, posinf=0, neginf=0))
    return np.linalg.cholesky(vectors / np.clip(values, 0.25, 1e13) @ vectors.T)


def natural_scale(log_density: Density, origin: Array) -> Array:
    """For each coordinate, a power of 2 near the distance over which the log density bends by a few units."""
    here, steps = log_density(origin), np.ones(len(origin))

    def bent(move: Array) -> bool:
        return not abs(2 * here - _safely(log_density, origin + move) - _safely(log_density, origin - move)) < 8

    for k, axis in enumerate(np.eye(len(origin))):
        while steps[k] > 1e-30 and bent(steps[k] * axis):
            steps[k] /= 2
        while 1 <= steps[k] < 1e30 and not bent(2 * steps[k] * axis):
            steps[k] *= 2
    return steps


def scattered(centre: Array, scale: Any, count: int) -> Array:
    """`count` points of a normal distribution, in opposite pairs. They are always the same, and use no one's seed."""
    noise = np.random.default_rng(0).standard_normal(((count + 1) // 2, len(centre)))
    return centre + scale * np.stack([noise, -noise], axis=1).reshape(-1, len(centre))[:count]


def rivals(modes: Sequence[Mode]) -> list[Mode]:
    """The modes after the first that hold enough to change an interval."""
    return [mode for mode in modes[1:] if mode.share > 0.025]
