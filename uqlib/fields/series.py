"""Calibration against an observed series."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..emulation.many import MultiOutputFit
from ..gate.axes import Axis, listed
from ..gate.checks import as_floats, as_vector
from ..gate.labels import axes_of
from ..gate.screening import without_fill_values
from .calibration import FieldCalibration, require_plain


class SeriesCalibration(FieldCalibration):
    """The observed series is the emulator's at θ, plus a discrepancy that is correlated in time.

    The discrepancy's covariance is sill · (nugget · 1[t = t′] + exp(−decay · abs(t − t′))). It stands for the errors of
    both the simulator and the observations. `FieldCalibration` has the methods.

    Parameters
    ----------
    emulator
        From ``Emulator().fit(X, series)``, with a series for each run and no transform.
    observed : array, Series or DataArray
        Like one run, with NaN where there is no observation. If it has labels, it may hold only some of the times.
    times : array of shape (k,)
        The time of each of the emulator's outputs. The default is their labels, with dates counted in days, or else
        0, 1, 2, ...
    sill
        The variance of the discrepancy's correlated part, or 0 for no discrepancy. It is needed unless `prior` has one.
    prior
        A range, a frozen ``scipy.stats`` distribution or a fixed number, for any parameter and for ``sill``, ``nugget``
        and ``decay``. By default θ is uniform over the runs' range, and the nugget is log-uniform from 0.001 to 1.
        1/decay is log-uniform from the shortest gap between observations to ten times their span.
    """

    def __init__(
        self,
        emulator: MultiOutputFit,
        observed: Any,
        times: Any = None,
        *,
        sill: float | None = None,
        prior: Mapping[Any, Any] | None = None,
    ) -> None:
        require_plain(emulator)
        if len(emulator.layout.shape) != 1:
            raise ValueError(f"emulator's outputs have shape {emulator.layout.shape}; fit it to one series a run.")
        (axis,) = emulator.layout.axes or [Axis(owner="emulator")]
        when, values = _times(times, axis, len(emulator.outputs)), _values(observed, axis, emulator)
        values = without_fill_values(values, "observed", allow_nan=True, beside=emulator.Y[:, emulator.seen].ravel())
        seen = np.sort(when[~np.isnan(values)])
        ranges = (np.diff(seen).min(), 10 * np.ptp(seen)) if len(seen) > 1 else (1, 10)
        super().__init__(emulator, values, lambda k: np.abs(when[k, None] - when[k]), ranges, sill, prior)


def _times(times: Any, axis: Axis, size: int) -> Array:
    if times is not None:
        when = as_vector(times, "times", size, axis)
    elif axis.labels is None:
        when = np.arange(size, dtype=float)
    elif axis.labels.dtype.kind in "mM" or hasattr(axis.labels[0], "year"):
        when = np.array([(label - axis.labels[0]).total_seconds() / 86_400 for label in axis.labels])
    else:
        try:
            when = as_floats(axis.labels, "times")
        except ValueError:
            raise ValueError(f"emulator's outputs are called {listed(axis.keys)}; give their times as times.") from None
    distinct, repeats = np.unique(when, return_counts=True)
    if repeats.max() > 1:
        raise ValueError(f"times has {distinct[repeats.argmax()]:g} more than once; give each output its own time.")
    return when


def _values(observed: Any, axis: Axis, emulator: MultiOutputFit) -> Array:
    """A value or NaN for each of the emulator's times."""
    own = axes_of(observed, "observed")
    if len(own) != 1 or not own[0].keys or not axis.keys or (own[0].numbered and not axis.numbered):
        return emulator.flatten(observed, "observed")
    place, keys = {key: k for k, key in enumerate(axis.keys)}, own[0].keys
    if unknown := [key for key in keys if key not in place]:
        raise ValueError(f"observed has the times {listed(unknown)}, which the runs lack; select those that they have.")
    if len(set(keys)) < len(keys):
        raise ValueError("observed has some time more than once; keep or average one value for each.")
    values = np.full(len(place), np.nan)
    values[[place[key] for key in keys]] = as_floats(observed, "observed", allow_nan=True)
    return values
