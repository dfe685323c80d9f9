"""The columns of a design: their names and ranges, and reading new points in the same order."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Array, frozen
from ..core.warnings import ExtrapolationWarning, warn
from .axes import Axis, is_pandas, is_xarray
from .checks import as_floats, named_by, row_name, unmasked
from .labels import aligned, axes_of, axis_of, leading, transposed
from .screening import fill_values, report_fill_values

FAR_OUTSIDE = 0.5
"""How far beyond the design, as a share of an input's range, a point may lie without a warning."""


def as_table(X: Any, argument: str, rows: Axis | None = None, names: Sequence[str] = ()) -> Any:
    """X with a row per point, in the order of `rows`: a DataFrame if its columns have names, and else as it came.

    `names` helps to tell which dimension holds the inputs.
    """
    rows = rows or Axis("run")
    if isinstance(X, Mapping):
        X = _from_columns(X, argument)
    elif isinstance(X, list | tuple) and X and len(axes_of(X[0], argument)) == 1 and not axis_of(X[0], "").numbered:
        import pandas as pd

        points = aligned(X, argument, rows, Axis("input"))  # each is labelled by the inputs' names
        X = pd.DataFrame(list(map(np.asarray, points)), columns=axis_of(points[0], argument).labels)
    X = transposed(X, rows, Axis("input", labels=list(names)))
    if is_xarray(X) and X.ndim == 2 and not axis_of(X, argument, position=1).numbered:
        X = unmasked(X).to_pandas()
    return aligned(X, argument, rows, *[Axis()] * (len(axes_of(X, argument)) - 1))


def _from_columns(X: Mapping[Any, Any], argument: str) -> Any:
    """A DataFrame of a Dataset, of columns that are matched by their own labels, or of single values."""
    import pandas as pd

    rows = leading(Axis("run"), *(axis_of(values, f"{argument}[{name!r}]") for name, values in X.items()))
    columns = {name: aligned(values, f"{argument}[{name!r}]", rows) for name, values in X.items()}
    try:
        plain = {name: np.asarray(unmasked(values))[()] for name, values in columns.items()}
        table = pd.DataFrame(plain, index=rows.labels if any(map(np.ndim, plain.values())) else [0])
    except ValueError:
        raise ValueError(f"{argument} has columns of different lengths; give each a value per row.") from None
    return table if rows.labels is not None else table.rename_axis(rows.name)


def shared_rows(**arguments: Any) -> Axis:
    """The order of the runs among arguments that each have a row per run: that of the first with labels.

    A design whose own dimensions do not say which holds the runs is taken to share that one with the others.
    """
    flat = leading(Axis("run"), *(axis_of(v, k) for k, v in arguments.items() if len(axes_of(v, k)) == 1))
    hint = Axis("run", name=flat.name)
    return leading(*(axis_of(as_table(values, name, hint), name) for name, values in arguments.items()))


def column_names(X: Any, argument: str) -> tuple[str, ...] | None:
    """The column names of a DataFrame, or the name of a Series, as text."""
    if not is_pandas(X):
        return None
    if X.ndim == 1:
        return None if X.name is None else (str(X.name),)
    names = tuple(str(name) for name in X.columns)
    for name, times in Counter(names).items():
        if times > 1:
            raise ValueError(f"{argument} has more than one column called {name!r}; rename or drop one.")
    return names


@dataclass(frozen=True, eq=False)
class Inputs:
    """Names and ranges of p inputs. `labelled` says whether the names came from the user.

    The inputs in `logged` are standardised on a logarithmic scale, to which `width` and `centre` then refer.
    """

    names: tuple[str, ...]
    labelled: bool
    low: Array
    high: Array
    logged: tuple[str, ...] = ()

    @classmethod
    def of(cls, X: Any, argument: str, prefix: str = "x", rows: Axis | None = None) -> tuple["Inputs", Array]:
        """Read a design of shape (n, p), or (n,) for one input, and describe its columns."""
        X = as_table(X, argument, rows)
        names = column_names(X, argument)
        values = as_floats(X, argument)
        if values.ndim not in (1, 2) or values.size == 0:
            raise ValueError(f"{argument} has shape {values.shape}; give a row per run and a column per input.")
        values = values.reshape(len(values), -1)
        refuse_fill_values(values, argument, X)
        numbered = tuple(f"{prefix}{k}" for k in range(values.shape[1]))
        return cls.spanning(names or numbered, values, names is not None), values

    @classmethod
    def spanning(cls, names: Sequence[str], X: Array, labelled: bool = True) -> "Inputs":
        """Named inputs with the ranges of X, (n, p)."""
        return cls(tuple(names), labelled, frozen(X.min(axis=0)), frozen(X.max(axis=0)))

    def spanned(self, X: Array) -> "Inputs":
        """The same inputs, with the ranges of X."""
        return replace(self, low=frozen(X.min(axis=0)), high=frozen(X.max(axis=0)))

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
        return np.where(self.varies, self._warped(self.high) - self._warped(self.low), 1.0)

    @cached_property
    def centre(self) -> Array:
        return (self._warped(self.low) + self._warped(self.high)) / 2

    @property
    def terms(self) -> list[str]:
        """What a regression calls each input."""
        return [f"log {name}" if name in self.logged else name for name in self.names]

    def _warped(self, X: Array) -> Array:
        return np.log(X, out=X.copy(), where=np.isin(self.names, self.logged)) if self.logged else X

    def with_logarithms(self, names: Any, X: Array, source: Any) -> "Inputs":
        """The same inputs, with those that are given by name or by position on a logarithmic scale."""
        logged = []
        for name in [names] if isinstance(names, str | int) else names:
            position = isinstance(name, int | np.integer) and not isinstance(name, bool) and 0 <= name < len(self.names)
            if str(name) not in self.names and not position:
                raise ValueError(f"log_inputs names {name!r}, but the inputs are {list(self.names)}.")
            logged.append(str(name) if str(name) in self.names else self.names[int(name)])
        inputs = replace(self, logged=tuple(logged))
        inputs.require_positive(X, source, "X")
        return inputs

    def require_positive(self, X: Array, source: Any, argument: str) -> None:
        for name in self.logged:
            if (column := X[:, self.names.index(name)]).min(initial=1) <= 0:
                raise ValueError(
                    f"{argument} has {name!r} = {column.min():g} in {row_name(source, column.argmin())}, and that "
                    "input is in log_inputs, so it must be positive."
                )

    def standardise(self, X: Array) -> Array:
        """Map the design's box to [-1/2, 1/2] in each input, and constant inputs to 0."""
        return (self._warped(X) - self.centre) * (self.varies / self.width)

    def notes(self, X: Array, argument: str) -> list[str]:
        """A sentence for each input that the design X says nothing about, or that is crowded towards zero."""
        notes, (small, middle, large) = [], np.quantile(np.abs(X), [0.1, 0.5, 0.9], axis=0)
        for k, (name, low, high) in enumerate(zip(self.names, self.low, self.high, strict=True)):
            if not self.varies[k]:
                notes.append(f"Column {name!r} of {argument} is {low:g} in every run, so its effect cannot be learnt.")
            elif name in self.logged:
                continue
            elif (low > 0 or high < 0) and large[k] > 100 * small[k] and middle[k] < 0.1 * self.width[k]:
                notes.append(
                    f"Column {name!r} of {argument} spans {abs(np.log10(high / low)):.0f} powers of ten, and most runs "
                    "are crowded at one end. Its logarithm would probably be a better input."
                )
        return notes

    def table(self, X: Any, argument: str, rows: Axis | None = None) -> Any:
        """New points with a row each, and still with their labels. One point may be given by name."""
        one_point = len(axes_of(X, argument)) == 1 and (len(self.names) > 1 or named_by(X, self.names))
        if is_xarray(X) and one_point:
            X = unmasked(X).to_series()
        if one_point:
            X = X.to_numpy() if X.index.dtype.kind == "i" and not named_by(X, self.names) else X.to_frame().T
        if self.labelled and is_pandas(X) and X.ndim == 1 and isinstance(X.name, str):
            X = X.to_frame()
        return as_table(X, argument, rows, self.names)

    def read(self, X: Any, argument: str, *, check_range: bool = True, allow_nan: bool = False) -> Array:
        """Read new points as (m, p). Named columns are matched by name, and others by position."""
        X, p = self.table(X, argument), len(self.names)
        named = is_pandas(X) and X.ndim == 2 and (not axis_of(X, argument, position=1).numbered or X.shape[1] != p)
        if is_pandas(X) and X.ndim == 2 and (self.labelled and named or set(self.names) <= set(map(str, X.columns))):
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
        self.require_positive(values, X, argument)
        if check_range:
            self._warn_if_outside(values, X, argument)
        return values

    def outside(self, X: Array, margin: float = FAR_OUTSIDE) -> Any:
        """Which entries of X, (m, p), lie more than `margin` ranges beyond the design."""
        slack = np.where(self.varies, margin * self.width, 1e-9 * np.abs(self.low))
        X, low, high = map(self._warped, (X, self.low, self.high))
        return np.less(X, low - slack) | np.greater(X, high + slack)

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


def refuse_fill_values(X: Array, argument: str, source: Any) -> None:
    """Each column of a design is judged by itself, as each has its own units."""
    if (found := np.column_stack([fill_values(column) for column in X.T] or [X[:, :0]])).any():
        report_fill_values(found, X, argument, source, allow_nan=False)


def distinct_rows(X: Array, y: Array, source: Any, argument: str, remedy: str) -> list[int]:
    """The first of each set of identical runs. Equal inputs must give equal outputs."""
    first: dict[tuple[float, ...], int] = {}
    for row, point in enumerate(X.tolist()):
        earlier = first.setdefault(tuple(point), row)
        if np.any(y[earlier] != y[row]):
            a, b = (np.ravel(y[k])[np.argmax(y[earlier] != y[row])] for k in (earlier, row))
            raise ValueError(
                f"{argument} has the same inputs in {row_name(source, earlier)} and {row_name(source, row)}, "
                f"but the outputs are {a} and {b}. {remedy}"
            )
    return list(first.values())
