"""Runs in a standard form for a search, in which units and the order of rows and columns leave no trace.

A search amplifies differences in the last digit. So the least-squares trend is removed, which changes the likelihood
only by a constant; everything is scaled and rounded; and the rows and columns are sorted.
"""

from dataclasses import replace

import numpy as np

from ..core.arrays import Array, Indices, Mask
from .process import Training
from .setting import Setting

GRAIN = 2.0**-24
"""Values are rounded to this, which is single precision: far above rounding error, and far below any real feature."""

LEAST_SPREAD = 1e-8
"""Residuals smaller than this share of the output are mostly rounding, and are not scaled up."""


def _rounded(values: Array) -> Array:
    return np.round(values / GRAIN) * GRAIN


def canonical(data: Training) -> tuple[Training, Indices]:
    """The runs in that form, and the order in which their inputs were taken."""
    size = np.where(data.H.any(axis=0), np.abs(data.H).max(axis=0), 1)
    trend = np.linalg.lstsq(data.H / size, data.y)[0] / size
    spread = max(np.std(data.y - data.H @ trend), np.sqrt(data.a / data.dof), LEAST_SPREAD * np.abs(data.y).max())
    if spread == 0:
        spread = 1.0

    X = _rounded(data.X)
    H = _rounded(data.H / size)
    y = _rounded((data.y - data.H @ trend) / spread)
    rows = np.lexsort((*X.T, y))
    inputs = np.lexsort(X[rows][::-1])
    terms = np.lexsort(H[rows][::-1])

    prior_rows = None
    if data.prior_rows is not None:
        prior_H = data.prior_rows[:, :-1]
        prior_y = data.prior_rows[:, -1]
        prior_rows = np.column_stack([(prior_H / size)[:, terms], (prior_y - prior_H @ trend) / spread])
    X = X[np.ix_(rows, inputs)]
    H = H[np.ix_(rows, terms)]
    return Training(X, H, y[rows], data.dof, prior_rows, data.a / spread**2), inputs


def among_all_inputs(setting: Setting, used: Mask, order: Indices) -> Setting:
    """A setting that was found for canonical runs of the `used` inputs, put back among all the inputs."""

    def put_back(values: Array, elsewhere: float) -> Array:
        result = np.full(len(used), elsewhere)
        result[np.flatnonzero(used)[order]] = values
        return result

    metric = put_back(setting.metric, 0.0)
    shares = None if setting.shares is None else put_back(setting.shares, 1.0)
    bends = None if setting.bends is None else put_back(setting.bends, 0.0)
    return replace(setting, metric=metric, shares=shares, bends=bends)


def some_of(data: Training, rows: Indices) -> Training:
    """Some of the runs, under the same prior."""
    dropped = len(data.y) - len(rows)
    return replace(data, X=data.X[rows], H=data.H[rows], y=data.y[rows], dof=data.dof - dropped)


def evenly_spaced(size: int, count: int) -> Indices:
    """At most `count` of the positions from 0 to ``size - 1``."""
    return np.linspace(0, size - 1, min(count, size)).astype(int)


def thinned(data: Training, count: int) -> Training:
    """At most `count` runs. Canonical runs are sorted by their residuals, so these span them all."""
    return some_of(data, evenly_spaced(len(data.y), count))
