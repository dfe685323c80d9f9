"""How wide a density is about a point, measured by finite differences.

A normal log density with covariance Σ has the curvature (the negative Hessian) Σ⁻¹ everywhere. So the curvature at any
density's peak gives the normal distribution that matches it there, which is Laplace's approximation.
"""

from collections.abc import Callable
from itertools import combinations
from typing import TypeAlias

import numpy as np

from ..core.arrays import Array

Density: TypeAlias = Callable[[Array], float]
"""From a point, (p,), to its log density, which need not be normalised."""

BENT = 8
"""A step is too long once the log density's second difference reaches this. For a normal density that is at 2.8
standard deviations, so the longest power of 2 that falls short of it is between 1.4 and 2.8 of them."""

SHORTEST_STEP = 1e-30
LONGEST_STEP = 1e30
"""These end the search for a step where the density has a jump, or is flat."""

LONG_REACH = 0.5
PASSES = 3
"""Steps longer than `LONG_REACH` scales misjudge a narrow ridge that lies across them. So they are taken `PASSES`
times, each time along the axes of the estimate so far. Both values were set by trial."""

WIDEST = 2
"""One pass makes no direction wider than so many of its scales, as a flat or upturned one has no width of its own."""

SHARPEST = 1e13
"""The greatest curvature. A covariance whose eigenvalues differ by much more cannot be factored in double precision."""

GRAINS = 16
"""A normal approximation is rounded to a power of 2 that is no more than its width divided by this."""


def safely(log_density: Density, point: Array) -> float:
    """The log density, or −∞ where a model overflows or refuses to run. A search strays far, to such places."""
    try:
        with np.errstate(all="ignore"):
            value = float(log_density(point))
    except (ArithmeticError, AssertionError, IndexError, RuntimeError, ValueError):
        return -np.inf
    return value if np.isfinite(value) else -np.inf


def natural_scale(log_density: Density, origin: Array) -> Array:
    """For each coordinate, a power of 2 near the distance over which the log density bends by a few units."""
    here = log_density(origin)

    def nearly_straight(move: Array) -> bool:
        ahead = safely(log_density, origin + move)
        behind = safely(log_density, origin - move)
        return abs(2 * here - ahead - behind) < BENT

    steps = np.ones(len(origin))
    for k, axis in enumerate(np.eye(len(origin))):
        while steps[k] > SHORTEST_STEP and not nearly_straight(steps[k] * axis):
            steps[k] /= 2
        while 1 <= steps[k] < LONGEST_STEP and nearly_straight(2 * steps[k] * axis):
            steps[k] *= 2
    return steps


def normal_at(log_density: Density, peak: Array, scale: Array, reach: float) -> tuple[Array, Array]:
    """The centre, (p,), and a Cholesky factor of the covariance, (p, p), of the normal density that matches a peak.

    The curvature is measured over steps of `reach` times the `scale`. Both results are rounded, as they only start a
    chain, and their last digits differ between processors.
    """
    root = np.diag(scale)
    passes = PASSES if reach > LONG_REACH else 1
    for _ in range(passes):
        steps = reach * root.T
        curvature = _second_differences(log_density, peak, steps)
        root = root @ _covariance_root(curvature, reach)

    grain = 2.0 ** np.floor(np.log2(np.diag(root) / GRAINS))
    return _rounded(peak, grain), _rounded(root, grain[:, None])


def _rounded(values: Array, grain: Array) -> Array:
    return np.round(values / grain) * grain


def _second_differences(log_density: Density, peak: Array, steps: Array) -> Array:
    """The curvature C, (p, p), in coordinates whose unit vectors are the rows of `steps`.

    For a quadratic f, 2f(0) − f(v) − f(−v) = vᵀC v. One step gives Cᵢᵢ, and the sum of two gives Cᵢᵢ + 2Cᵢⱼ + Cⱼⱼ.
    """
    top = log_density(peak)
    ahead = np.array([log_density(peak + step) for step in steps])
    behind = np.array([log_density(peak - step) for step in steps])
    with np.errstate(invalid="ignore", over="ignore"):
        C = np.diag(2 * top - ahead - behind)
        for i, j in combinations(range(len(peak)), 2):
            both_ways = log_density(peak + steps[i] + steps[j]) + log_density(peak - steps[i] - steps[j])
            C[i, j] = (2 * top - both_ways - C[i, i] - C[j, j]) / 2
            C[j, i] = C[i, j]
    return C


def _covariance_root(differences: Array, reach: float) -> Array:
    """A Cholesky factor of the inverse of the curvature, from second differences over steps of length `reach`."""
    with np.errstate(invalid="ignore", over="ignore"):
        curvature = np.nan_to_num(differences / reach**2, posinf=0, neginf=0)  # a failed step says nothing
        values, vectors = np.linalg.eigh(curvature)
    values = np.clip(values, 1 / WIDEST**2, SHARPEST)
    return np.linalg.cholesky((vectors / values) @ vectors.T)
