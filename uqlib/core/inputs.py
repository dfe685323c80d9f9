"""The columns of a design: their names and ranges, and reading new points in the same order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .checks import Array, ExtrapolationWarning, as_floats, frozen, is_pandas, row_name, warn

FAR_OUTSIDE = 0.5
"""How far beyond the design, as a share of an input's range, a point may lie without a warning."""


def as_table(X: Any, argument: str) -> Any:
    """Turn a mapping of columns, or of single values, into a DataFrame; leave anything else alone."""
    if not isinstance(X, Mapping):
        return X
    import pandas as pd

    try:
        return pd.DataFrame(dict(X), index=None if any(np.ndim(v) for v in X.values()) else [0])
    except ValueError:
        raise ValueError(f"{argument} has columns of different lengths; give each a value per row.") from None


def column_names(X: Any, argument: str) -> tuple[str, ...] | None:
    """The column names of a DataFrame, or the name of a Series, as text."""
    if not is_pandas(X):
        return None
    if X.ndim == 1:
        return None if X.name is None else (str(X.name),)
    names = tuple(str(name) for name in X.columns)
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"{argument} has more than one column called {name!r}; rename or drop one.")
    return names


@dataclass(frozen=True, eq=False)
class Inputs:
    """Names and ranges of p inputs. `labelled` says whether the names came from the user."""

    names: tuple[str, ...]
    labelled: bool
    low: Array
    high: Array

    @classmethod
    def of(cls, X: Any, argument: str, prefix: str = "x") -> tuple["Inputs", Array]:
        """Read a design of shape (n, p), or (n,) for one input, and describe its columns."""
        X = as_table(X, argument)
        names = column_names(X, argument)
        values = as_floats(X, argument)
        if values.ndim not in (1, 2) or values.size == 0:
            raise ValueError(f"{argument} has shape {values.shape}; give a row per run and a column per input.")
        values = values.reshape(len(values), -1)
        numbered = tuple(f"{prefix}{k}" for k in range(values.shape[1]))
        return cls.spanning(names or numbered, values, names is not None), values

    @classmethod
    def spanning(cls, names: Sequence[str], X: Array, labelled: bool = True) -> "Inputs":
        """Named inputs with the ranges of X, (n, p)."""
        return cls(tuple(names), labelled, frozen(X.min(axis=0)), frozen(X.max(axis=0)))

    @classmethod
    def named(cls, names: Sequence[str]) -> "Inputs":
        """Named inputs with no known ranges, for reading columns only."""
        return cls.spanning(names, np.zeros((1, len(names))))

    @cached_property
    def varies(self) -> Any:
        """Which inputs differ between runs by more than rounding, as p booleans."""
        return self.high - self.low > 1e-14 * np.maximum(np.abs(self.low), np.abs(self.high))

    @cached_property
    def width(self) -> Array:
        """The range of each input, or 1 if it is constant."""
        return np.where(self.varies, self.high - self.low, 1.0)

    @cached_property
    def centre(self) -> Array:
        return (self.low + self.high) / 2

    def standardise(self, X: Array) -> Array:
        """Map the design's box to [-1/2, 1/2] in each input, and constant inputs to 0."""
        return (X - self.centre) * (self.varies / self.width)

    def constant_notes(self, argument: str) -> list[str]:
        """A sentence for each input that the design says nothing about."""
        return [
            f"Column {name!r} of {argument} is {value:g} in every run, so its effect cannot be learnt."
            for name, value, varies in zip(self.names, self.low, self.varies, strict=True)
            if not varies
        ]

    def read(self, X: Any, argument: str, *, check_range: bool = True, allow_nan: bool = False) -> Array:
        """Read new points as (m, p). Named columns are matched by name, and others by position."""
        X, p = as_table(X, argument), len(self.names)
        if is_pandas(X) and X.ndim == 1 and (p > 1 or self.names[0] in X.index):
            X = X.to_numpy() if X.index.dtype.kind == "i" else X.to_frame().T
        if self.labelled and is_pandas(X) and X.ndim == 1 and isinstance(X.name, str):
            X = X.to_frame()
        if is_pandas(X) and X.ndim == 2 and (self.labelled or set(self.names) <= set(map(str, X.columns))):
            given = column_names(X, argument) or ()
            if missing := [name for name in self.names if name not in given]:
                raise ValueError(f"{argument} lacks the columns {missing}; it has {list(given)}.")
            X = X.iloc[:, [given.index(name) for name in self.names]]
        values = as_floats(X, argument, allow_nan=allow_nan)
        shape = values.shape
        if values.ndim < 2:
            values = values.reshape(-1, 1) if p == 1 else values.reshape(1, -1)
        if values.ndim != 2 or values.shape[1] != p:
            raise ValueError(f"{argument} has shape {shape}; give a row per point and {p} columns, one per input.")
        if check_range:
            self._warn_if_outside(values, X, argument)
        return values

    def outside(self, X: Array, margin: float = FAR_OUTSIDE) -> Any:
        """Which entries of X, (m, p), lie more than `margin` ranges beyond the design."""
        slack = np.where(self.varies, margin * self.width, 1e-9 * np.abs(self.low))
        return np.less(X, self.low - slack) | np.greater(X, self.high + slack)

    def _warn_if_outside(self, values: Array, source: Any, argument: str) -> None:
        far = self.outside(values)
        if far.any():
            row, k = (int(i) for i in np.unravel_index(far.argmax(), far.shape))
            warn(
                f"{far.any(axis=1).sum()} of {len(values)} points in {argument} lie far outside the design: "
                f"{row_name(source, row)} has {self.names[k]!r} = {values[row, k]:g}, and the runs span "
                f"{self.low[k]:g} to {self.high[k]:g}. Check the units, or add runs there.",
                ExtrapolationWarning,
            )


def distinct_rows(X: Array, y: Array, source: Any, argument: str, remedy: str) -> list[int]:
    """The first of each set of identical runs. Equal inputs must give equal outputs."""
    first: dict[tuple[float, ...], int] = {}
    for row, point in enumerate(X.tolist()):
        earlier = first.setdefault(tuple(point), row)
        if y[earlier] != y[row]:
            raise ValueError(
                f"{argument} has the same inputs in {row_name(source, earlier)} and {row_name(source, row)}, "
                f"but the outputs are {y[earlier]} and {y[row]}. {remedy}"
            )
    return list(first.values())
