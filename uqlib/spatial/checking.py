"""A check of the separable emulator's covariance against its own left-out runs."""

from collections.abc import Callable

import numpy as np
import scipy

from ..core.arrays import Array
from ..core.parallel import one_thread
from ..core.warnings import warn
from .emulator import MapFit
from .model import MapTerm, Statistical

TOLERATED = 2
"""Intervals that are too narrow by less than this factor pass without a warning."""

FALSE_ALARMS = 1e-3
"""The chance of a warning when the covariance is right, and the runs are few."""


def overconfidence(fit: MapFit, products: Callable[[float], Array]) -> float:
    """How far the typical left-out run's error would shift θ, over what the likelihood expects. It should be 1 or less.

    ``products(share)`` gives Y Λ Yᵀ, (p, p), for that share of the emulator's covariance plus the discrepancy's. Each
    error e is projected on the maps' slopes g in θ, which come from a regression on the other runs. If the covariance
    is right, (gᵀΛe)ᵀ (gᵀΛg)⁻¹ (gᵀΛe) is at most χ², with a degree of freedom for each slope.
    """
    # Errors and slopes are both weighted sums of the runs' maps, and are held as those weights.
    errors, shares = fit.separable.left_out()
    typical_share = float(np.median(shares))
    errors = errors * np.sqrt(typical_share / shares)[:, None]  # so that one Λ serves for all
    among_runs = products(typical_share)
    U = fit.inputs.standardise(fit.theta)[:, fit.inputs.varies]

    squared_shifts = []
    for run, error in enumerate(errors):
        others = np.arange(len(U)) != run
        slopes = np.linalg.pinv(U[others] - U[others].mean(axis=0))
        score = slopes @ among_runs[others] @ error
        information = slopes @ among_runs[np.ix_(others, others)] @ slopes.T
        squared_shifts.append(score @ np.linalg.pinv(information, hermitian=True) @ score)
    expected = scipy.special.chdtri(U.shape[1], 0.5)  # the median of χ²
    return float(np.sqrt(max(np.median(squared_shifts), 0) / expected))


def _by_chance(runs: int, q: int) -> float:
    """The overconfidence that a right covariance exceeds only rarely. A sample's median is at a beta quantile."""
    tail = scipy.special.betaincinv((runs + 1) // 2, runs // 2 + 1, FALSE_ALARMS)
    return np.sqrt(scipy.special.chdtri(q, tail) / scipy.special.chdtri(q, 0.5))


def check_covariance(term: MapTerm, rest: Statistical) -> None:
    """Warn if the emulator is overconfident at these parameters, unless so few runs could show that by chance."""
    fit = term.emulator

    def products(share: float) -> Array:
        return term.quadratic(share * rest.emulator_sill, rest.discrepancy, term.maps[:-1]).products

    with one_thread():
        excess = overconfidence(fit, products)
    if excess > max(TOLERATED, _by_chance(len(fit.theta), int(fit.inputs.varies.sum()))):
        warn(
            f"The emulator's covariance does not fit its left-out runs: their errors shift θ {excess:.0f} times as far "
            "as the likelihood expects, so the intervals will be too narrow. Use Emulator().fit(X, maps) in place of "
            "emulate_maps, and check it with perfect_model_test."
        )
