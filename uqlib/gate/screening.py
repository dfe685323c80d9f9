"""Values that are not data: the marks that programs write for "missing", and runs that blew up."""

from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.warnings import warn
from .axes import listed
from .checks import place, row_name

FILL_VALUES = (-999, -999.9, -999.99, -9999, -9999.9, -99999, -99.99, -(2**30), 1e20, -1e20, 1e30, -1e30, -1e34, 1e36)
SHORT_FILLS = (-32767, -32768)
NETCDF_FILL = 9.96921e36
"""Unlike the others, this and its neighbours that were printed with fewer digits are never real."""


def _is_round(values: Array, digits: int) -> Any:
    """Whether each value has at most so many significant digits, in single precision."""
    unit = 10.0 ** (np.floor(np.log10(np.maximum(np.abs(values), 1e-290))) + 1 - digits)
    return np.abs(values / unit - np.round(values / unit)) <= 1e-7 * np.abs(values / unit)


def suspects(values: Array) -> Any:
    """Which entries would be fill values, if they were out of place."""
    marks = np.array(FILL_VALUES + SHORT_FILLS)
    return np.isin(values, [marks, marks.astype(np.float32)]) | (np.abs(values) > NETCDF_FILL / 2)


def fill_values(values: Array, beside: Any = ()) -> Any:
    """Which entries are fill values. One such as −999 could be real, so it must be out of place among the others.

    It is if it lies far from them, or has the other sign, or is the only round number. `beside` holds more of the
    same quantity to judge by.
    """
    found = np.abs(np.abs(values) / NETCDF_FILL - 1) < 1e-3
    marks = {mark: (values == mark) | (values == float(np.float32(mark))) for mark in FILL_VALUES + SHORT_FILLS}
    marks = {mark: where for mark, where in marks.items() if where.any()}
    if not marks:
        return found
    rest = np.append(values[~(found | np.isnan(values) | np.any(list(marks.values()), axis=0))], beside)
    for mark, where in marks.items() if len(rest) else ():
        gap = max(rest.min() - mark, mark - rest.max())
        digits = max(len(f"{abs(mark):e}".split("e")[0].rstrip("0")) - 1, 3)
        far = gap > 10 * np.ptp(rest) and abs(mark) > 2 * np.abs(rest).max()
        alone = len(rest) >= 10 and (gap > 0 or mark < 0) and _is_round(rest, digits).mean() < 1e-3
        found |= where & (far or alone or (mark < 0 <= rest.min() and len(rest) >= 3))
    return found


def report_fill_values(found: Any, values: Array, argument: str, source: Any, allow_nan: bool) -> None:
    """Treat fill values as NaN is treated: as missing, with a warning, where that is allowed, and else as an error."""
    index = tuple(int(i) for i in np.argwhere(found)[0])
    others = f" (and {found.sum() - 1} more)" if found.sum() > 1 else ""
    said = f"{argument} has the fill value {values[index]:.4g} at {place(source, index[:2])}{others}"
    if not allow_nan:
        raise ValueError(f"{said}, which marks missing data; correct or remove it.")
    warn(f"{said}. It is taken as missing; write NaN there to say so.")


def without_fill_values(
    values: Array, argument: str, source: Any = None, *, allow_nan: bool = False, beside: Any = ()
) -> Array:
    if (found := fill_values(values, beside)).any():
        report_fill_values(found, values, argument, source, allow_nan)
    return np.where(found, np.nan, values)


def blown_up(values: Array) -> Any:
    """The rows that lie so far out that the tail of the others cannot account for them.

    Rank the rows by their distance from the median. In a tail like Pareto's of index γ, the log ratio of the kth
    distance to the next is exponential with mean γ/k. So estimate γ from the rows below a gap, and ask for a ratio of
    e^(9γ), but at least 20 and at most a million.
    """
    table = values.reshape(len(values), -1)
    table = table[:, ~np.isnan(table).all(axis=0)]
    distance = np.nan_to_num(np.abs(table - np.nanmedian(table, axis=0))).max(axis=1, initial=0)
    ranked = np.argsort(-distance)
    logs = np.log(distance[ranked][distance[ranked] > 1e-12 * np.abs(np.nanmedian(table, axis=0)).max(initial=0)])
    tail = max(len(logs) // 4, 3)
    for k in np.flatnonzero(-np.diff(logs[: max(len(values) // 5, 1) + 1]) > np.log(20))[::-1] + 1:
        below = logs[k : k + tail + 1]
        if len(below) > 3 and logs[k - 1] - logs[k] > min(9 * np.mean(below[:-1] - below[-1]), np.log(1e6)):
            return np.sort(ranked[:k])
    return ranked[:0]


def outlier_notes(values: Array, argument: str, source: Any = None, *, own_units: bool = False) -> list[str]:
    """A sentence that names the rows that seem to have blown up, if any do. The columns may have their `own_units`."""
    scaled = values
    if not len(rows := blown_up(values)) and own_units:
        values = values[:, ~np.isnan(values).all(axis=0)]
        gaps = values - np.nanmedian(values, axis=0)
        spread = np.nanmedian(np.abs(gaps), axis=0)
        rows = blown_up(scaled := np.divide(gaps, spread, out=0 * gaps, where=spread > 0))
    if not len(rows):
        return []
    worst = values[rows].flat[np.nanargmax(np.abs(scaled[rows] - np.nanmedian(scaled)))]
    return [
        f"{argument} reaches {worst:.3g} in {listed(row_name(source, row) for row in rows)}, far beyond all the rest. "
        "If a run blew up or that is a fill value, drop it: it would rule the result."
    ]


def screened(values: Array, argument: str, source: Any = None, *, allow_nan: bool = False, beside: Any = ()) -> Array:
    """`without_fill_values`, with a warning of any rows that seem to have blown up."""
    values = without_fill_values(values, argument, source, allow_nan=allow_nan, beside=beside)
    for note in outlier_notes(values, argument, source) if values.ndim and values.size else ():
        warn(note)
    return values
