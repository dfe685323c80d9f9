"""Recognising rows of totals and averages by their values, whatever they are called."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from ..core.arrays import Array, Mask

Statistic: TypeAlias = Callable[[Array], float | np.floating]

STATISTICS: tuple[Statistic, ...] = (
    np.sum,
    np.mean,
    np.median,
    np.std,
    partial(np.std, ddof=1),
    partial(np.var, ddof=1),
)
EXTREMES: tuple[Statistic, ...] = (np.min, np.max)

MOST = 10
"""So many of the last rows are examined."""

LEAST_RUNS = 4
"""A statistic of fewer values than this is not looked for."""

SUSPECT = 0.01
SURE = 1e-4
"""A row is reported, or left out, if a run would have less than this chance of looking like it. Set by trial."""


def _rounding(value: float) -> float:
    """A little over half a unit in the last decimal place."""
    decimals = np.format_float_positional(value).split(".")[1]
    return 0.51 * 10.0 ** -len(decimals)


def _midrange(column: Array) -> float:
    return (column.min() + column.max()) / 2


def _chance(row: Array, above: Array, statistics: Sequence[Statistic]) -> float:
    """How likely a run is to equal one statistic of the rows `above` as closely as `row` does; 1 if it equals none."""
    values = []
    columns = []
    for value, column in zip(row, above.T, strict=True):
        known = column[~np.isnan(column)]
        if not np.isnan(value) and len(known) >= LEAST_RUNS and np.ptp(known) > 0:
            values.append(value)
            columns.append(known)
    if not columns:
        return 1.0
    spread = np.array([column.std() for column in columns])
    slack = np.array([_rounding(value) for value in values]) + 1e-3 * spread

    def equals(statistic: Statistic) -> Mask:
        expected = np.array([statistic(column) for column in columns])
        return np.abs(expected - values) <= slack

    if not any(equals(statistic).all() for statistic in statistics):
        return 1.0
    chance = float(np.prod(np.minimum(slack / spread, 1)))
    # A control run at the centre of its design equals the median, and can equal the mean.
    central = equals(np.median).all() or equals(_midrange).mean() >= 0.5
    return max(chance, SURE) if central else chance


def _forms(labels: Sequence[str]) -> set[str]:
    """The labels with their numbers all alike, so that run 7 and run 12 have one form."""
    return {re.sub(r"\d+", "0", label) for label in labels}


def summary_rows(values: Array, labels: Sequence[str]) -> tuple[int, bool]:
    """How many of the last rows of `values`, (rows, columns), seem to summarise the rest, and whether that is sure."""
    for tail in range(min(MOST, len(values) - LEAST_RUNS), 0, -1):
        usual = _forms(labels[:-tail][-20:])
        if usual & _forms(labels[-tail:]):  # a row named as the runs are is a run
            continue
        # Among runs with names of their own, one may well be the lowest or the highest in every column.
        statistics = STATISTICS + EXTREMES if len(usual) == 1 else STATISTICS
        chances = [_chance(row, values[:-tail], statistics) for row in values[-tail:]]
        if max(chances) < SUSPECT:
            return tail, min(chances) < SURE
    return 0, False
