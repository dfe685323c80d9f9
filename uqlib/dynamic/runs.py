"""Reading an ensemble of series and its forcings, and turning its variables into regressors."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from ..core.arrays import Array, Indices
from ..gate.axes import Axis
from ..gate.checks import as_floats, row_name
from ..gate.labels import aligned, axis_of
from ..gate.screening import without_fill_values
from .terms import evaluate


def read_series(series: Any, argument: str, runs: int) -> Array:
    """A series for each run, (n, times). A gap, a fill value or a short run is named by its run and time."""
    if isinstance(series, list | tuple) and all(np.ndim(run) == 1 for run in series):
        lengths = [len(run) for run in series]
        if len(set(lengths)) > 1:
            raise ValueError(
                f"{argument} has runs of unequal length: run {np.argmin(lengths)} has no value at time {min(lengths)}, "
                f"but others have {max(lengths)} values. Cut every run to {min(lengths)}, or drop the short ones."
            )
    values = as_floats(series, argument, allow_nan=True)
    if values.ndim != 2 or len(values) != runs:
        raise ValueError(
            f"{argument} has shape {values.shape}; give a row for each of {runs} runs and a column per time."
        )
    if np.isnan(values).any():
        run, time = (int(i) for i in np.argwhere(np.isnan(values))[0])
        times = axis_of(series, argument, position=1).labels
        label = "" if times is None else f" (labelled {times[time]})"
        raise ValueError(
            f"{argument} has a gap in {row_name(series, run).replace('row', 'run', 1)} at time {time}{label}. "
            "Drop that run, or keep only the times that every run has."
        )
    return without_fill_values(values, argument, series)


def time_axis(series: Any) -> Axis:
    """The times of a table or a list of series."""
    is_list = isinstance(series, list | tuple) and series
    return axis_of(series[0], "series", "time") if is_list else axis_of(series, "series", "time", 1)


def read_forcing(forcing: Any, runs: int, times: int, rows: Axis, when: Axis) -> tuple[tuple[str, ...], Array]:
    """The names of f forcings, and their values, (n, times, f). One series may stand for every run."""
    named = {} if forcing is None else forcing if isinstance(forcing, Mapping) else {"forcing": forcing}
    values = np.empty((runs, times, len(named)))
    for k, (name, given) in enumerate(named.items()):
        shared = np.iterable(given) and all(np.ndim(value) == 0 for value in islice(np.asarray(given, object), 2))
        given = aligned(given, f"forcing[{name!r}]", *([when] if shared else [rows, when]))
        one = read_series([given] if shared else given, f"forcing[{name!r}]", 1 if shared else runs)
        if one.shape[1] != times:
            raise ValueError(f"forcing[{name!r}] has {one.shape[1]} times; it needs {times}, like the series.")
        values[..., k] = one
    return tuple(map(str, named)), values


@dataclass(frozen=True, eq=False)
class Regressors:
    """g(xₜ): products of powers of the p inputs and the f forcings, each first shifted and scaled."""

    powers: Indices  # (q, p + f)
    shift: Array  # (p + f,)
    scale: Array  # (p + f,)

    def forced(self, p: int) -> Any:
        """Which terms involve a forcing, as q booleans."""
        return self.powers[:, p:].any(axis=1)

    def __call__(self, X: Array, forcing: Array) -> tuple[Array, Array]:
        """The static terms, (n, q_static), and the forced ones, (n, times, q_forced)."""
        p, forced = X.shape[1], self.forced(X.shape[1])
        values = np.concatenate([np.repeat(X[:, None], forcing.shape[1], axis=1), forcing], axis=2)
        values = (values - self.shift) / self.scale
        return evaluate(self.powers[~forced, :p], values[:, 0, :p]), evaluate(self.powers[forced], values)
