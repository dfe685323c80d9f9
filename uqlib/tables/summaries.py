"""Recognising rows of totals and averages by their values, whatever they are called."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array

MOST, SURE = 10, 1e-4
STATISTICS: tuple[Any, ...] = (
    np.sum,
    np.mean,
    np.median,
    np.std,
    lambda v: np.std(v, ddof=1),
    lambda v: np.var(v, ddof=1),
)


def _chance(row: Array, above: Array, extremes: bool) -> float:
    """How likely a run is to equal one statistic of the rows `above` as closely as `row` does; 1 if it equals none."""
    given = [(value, column[~np.isnan(column)]) for value, column in zip(row, above.T, strict=True) if value == value]
    given = [(value, column) for value, column in given if len(column) > 3 and np.ptp(column)]
    spread = np.array([column.std() for _, column in given])
    rounding = np.array([0.51 * 10.0 ** -len(np.format_float_positional(value).split(".")[1]) for value, _ in given])
    slack, values = rounding + 1e-3 * spread, np.array([value for value, _ in given])

    def equals(statistic: Any) -> Any:
        return np.abs([statistic(column) for _, column in given] - values) <= slack

    if not given or not any(equals(statistic).all() for statistic in (*STATISTICS, *(np.min, np.max) * extremes)):
        return 1.0
    chance = float(np.prod(np.minimum(slack / spread, 1)))
    # A control run at the centre of its design equals the median, and can equal the mean.
    central = equals(np.median).all() or equals(lambda v: (v.min() + v.max()) / 2).mean() >= 0.5
    return max(chance, SURE) if central else chance


def summary_rows(values: Array, labels: Sequence[str]) -> tuple[int, bool]:
    """How many of the last rows of `values`, (rows, columns), seem to summarise the rest, and whether that is sure."""
    for tail in range(min(MOST, len(values) - 4), 0, -1):
        forms = [re.sub(r"\d+", "0", label) for label in (*labels[:-tail][-20:], *labels[-tail:])]
        if not (usual := set(forms[:-tail])) & set(forms[-tail:]):  # a row named as the runs are is a run
            chances = [_chance(row, values[:-tail], len(usual) == 1) for row in values[-tail:]]
            if max(chances) < 0.01:
                return tail, min(chances) < SURE
    return 0, False
