"""Checks of the paper's calibration against the emulator's own runs."""

from collections.abc import Callable

import numpy as np
import scipy

from ..core.arrays import Array
from ..core.warnings import warn
from .emulator import MapFit


def overconfidence(fit: MapFit, products: Callable[[float], Array]) -> float:
    """How far the typical left-out run's error would shift θ, over what the likelihood expects. It should be 1 or less.

    ``products(share)`` gives the runs' products, (p, p), under the precision of that share of the emulator's covariance
    plus the discrepancy's. Each error is projected on the maps' slopes in θ, which come from a regression on the other
    runs. If the covariance is right, the projection's squared length is at most χ², with a degree of freedom a slope.
    """
    mixes, shares = fit.left_out()
    typical, U = float(np.median(shares)), fit.inputs.standardise(fit.theta)[:, fit.inputs.varies]
    gram, ratios = products(typical), []
    for run, error in enumerate(mixes * np.sqrt(typical / shares)[:, None]):
        others = np.arange(len(U)) != run
        slopes = np.linalg.pinv(U[others] - U[others].mean(axis=0))
        score, information = slopes @ gram[others] @ error, slopes @ gram[np.ix_(others, others)] @ slopes.T
        ratios.append(score @ np.linalg.pinv(information, hermitian=True) @ score)
    return float(np.sqrt(max(np.median(ratios), 0) / scipy.special.chdtri(U.shape[1], 0.5)))


def check_covariance(fit: MapFit, products: Callable[[float], Array]) -> None:
    """Warn of overconfidence by a factor of 2, unless so few runs could show that much by chance."""
    runs, q = len(fit.theta), int(fit.inputs.varies.sum())
    # The median of the runs' χ² variables is at a beta-distributed quantile.
    chance = scipy.special.chdtri(q, scipy.special.betaincinv((runs + 1) // 2, runs // 2 + 1, 1e-3))
    if (excess := overconfidence(fit, products)) > max(2, np.sqrt(chance / scipy.special.chdtri(q, 0.5))):
        warn(
            f"The emulator's covariance does not fit its left-out runs: their errors shift θ {excess:.0f} times as far "
            "as the likelihood expects, so the intervals will be too narrow. Use Emulator().fit(X, maps) in place of "
            "emulate_maps, and check it with perfect_model_test."
        )
