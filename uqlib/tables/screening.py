"""Telling inputs from run numbers, and results from the marks of failed runs."""

import re
from typing import TYPE_CHECKING

import numpy as np

from ..core.arrays import Array, Mask
from ..core.warnings import warn
from ..gate.screening import FILL_VALUES

if TYPE_CHECKING:
    import pandas as pd

RUN_NUMBER = re.compile(
    r"((\w+[ _.-])?(run|member|job|reali[sz]ation|id)|sim(ulation)?|file|case|row|exp(eriment)?|sample)?"
    r"[ _.-]?(id|no\.?|nr|num(ber)?|index|#)?",
    re.IGNORECASE,
)
MAYBE_FILL = re.compile(r"-?(99+(\.9+)?|3276[78]|6553[56]|214748364[78]|1e\+\d+|10{6,})")


def _counts_the_runs(values: Array, rows: int) -> bool:
    """Whether whole numbers are all different and all but consecutive."""
    if len(np.unique(values)) < len(values):
        return False
    span = np.ptp(values)
    consecutive = span == len(values) - 1
    with_a_few_gaps = span < 1.25 * rows and values.min() in (0, 1)
    return bool(consecutive or with_a_few_gaps)


def likely_inputs(table: "pd.DataFrame") -> list[str]:
    """Every column but those of text and of run numbers, which are reported."""
    chosen = []
    for name in table:
        values = table[name].dropna().to_numpy()
        if not len(values):
            warn(f"Column {name!r} is empty, and is left out.")
        elif values.dtype.kind != "f":
            warn(f"Column {name!r} holds text, such as {values[0][:30]!r}, and is left out.")
        elif (values % 1 == 0).all() and (RUN_NUMBER.fullmatch(name) or _counts_the_runs(values, len(table))):
            warn(f"Column {name!r} looks like run numbers, and is left out. If it is an input, list it in --inputs.")
        else:
            chosen.append(name)
    if not chosen:
        raise ValueError("No column is left to be an input; list the inputs in --inputs.")
    return chosen


def _failed(values: Array) -> Mask:
    """A value such as −99 or 9999 could be real, so it counts only if it lies far from all the others."""
    failed = np.isnan(values) | np.isclose(values[:, None], FILL_VALUES, rtol=1e-6, atol=0).any(axis=1)
    if failed.all():
        return failed
    usual_size = np.quantile(np.abs(values[~failed]), 0.25)
    failed |= np.abs(values) > max(1e29, 1e6 * usual_size)
    doubtful = np.array([MAYBE_FILL.fullmatch(f"{value:.10g}") is not None for value in values])
    rest = values[~failed & ~doubtful]
    if len(np.unique(rest)) < 5:
        return failed
    far = np.abs(values - np.median(rest)) > 10 * np.ptp(rest)
    return failed | (doubtful & far)


def failed_cells(table: "pd.DataFrame") -> Mask:
    """Which cells are missing, or hold a value that programs write for missing."""
    return np.column_stack([_failed(column) for column in table.to_numpy().T])
