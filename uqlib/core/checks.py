"""Turn what users pass into arrays and numbers, or say what is wrong with it."""

import numbers
import sys
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Seed: TypeAlias = int | np.random.Generator | None


class UqlibWarning(UserWarning):
    """A result was computed, but there is a reason to distrust it."""


class ExtrapolationWarning(UqlibWarning):
    """Inputs lie far outside the design, where only the prior speaks."""


class SamplingWarning(UqlibWarning):
    """A Monte Carlo sample is too small for its purpose, or was cut short."""


def warn(message: str, category: type[Warning] = UqlibWarning) -> None:
    """Issue a warning that points at the caller's line, however deep in the library it arises."""
    library = Path(__file__).parents[1]
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and Path(frame.f_code.co_filename).is_relative_to(library):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def is_pandas(value: Any) -> bool:
    """Tell a DataFrame or Series without importing pandas."""
    return hasattr(value, "iloc")


def row_name(source: Any, row: int) -> str:
    """Name a row by its position from 0, and by its label if it has a different one."""
    if is_pandas(source) and row < len(source) and str(source.index[row]) != str(row):
        return f"row {row} (labelled {source.index[row]})"
    return f"row {row}"


def _place(source: Any, index: tuple[int, ...]) -> str:
    if not index:
        return "its only entry"
    if len(index) == 1:
        return row_name(source, index[0])
    column = repr(source.columns[index[1]]) if is_pandas(source) else index[1]
    return f"{row_name(source, index[0])}, column {column}"


def as_floats(values: Any, argument: str, *, allow_nan: bool = False) -> Array:
    """Copy `values` into a finite float array. Masked and missing entries count as NaN."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        raw = np.asarray(values)
    except ValueError:
        raise ValueError(f"{argument} has rows of different lengths; give a rectangular table.") from None
    if raw.dtype.kind in "cmM":
        raise ValueError(f"{argument} holds {raw.dtype} values; convert them to real numbers.")
    if raw.dtype.kind in "biuf":
        array = np.array(raw, dtype=float, order="C")
    else:
        array = np.empty(raw.shape)
        missing = np.asarray(values.isna()) if is_pandas(values) else np.zeros(raw.shape, bool)
        for index, entry in np.ndenumerate(raw.astype(object)):
            try:
                array[index] = np.nan if missing[index] or entry is None else float(entry)
            except (TypeError, ValueError):
                raise ValueError(
                    f"{argument} holds {entry!r:.60} at {_place(values, index)}; every entry must be a number."
                ) from None
    bad = np.isinf(array) if allow_nan else ~np.isfinite(array)
    if bad.any():
        index = tuple(int(i) for i in np.argwhere(bad)[0])
        what = "NaN" if np.isnan(array[index]) else "an infinite value"
        others = f" (and {bad.sum() - 1} more)" if bad.sum() > 1 else ""
        raise ValueError(f"{argument} has {what} at {_place(values, index)}{others}; correct or remove it.")
    return array


def as_vector(values: Any, argument: str, length: int, rows_of: str, *, allow_nan: bool = False) -> Array:
    """Read one number for each of the `length` rows of the argument called `rows_of`."""
    array = as_floats(values, argument, allow_nan=allow_nan)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.shape != (length,):
        raise ValueError(
            f"{argument} has shape {array.shape}, but {rows_of} has {length} rows; give one value for each row."
        )
    return array


def same_row_order(**tables: Any) -> None:
    """Refuse pandas objects that hold the same row labels in different orders, and doubt different ones."""
    labelled = [(name, table.index) for name, table in tables.items() if is_pandas(table)]
    for name, index in labelled[1:]:
        first, reference = labelled[0]
        if len(index) == len(reference) and set(index) == set(reference) and not index.equals(reference):
            raise ValueError(
                f"{first} and {name} have the same row labels in different orders. Rows are paired by "
                f"position: pass {name}.loc[{first}.index], or plain arrays if the positions are right."
            )
        numbered = any(list(labels) == list(range(len(labels))) for labels in (index, reference))
        if len(index) == len(reference) and not numbered and set(index) != set(reference):
            warn(f"{first} and {name} have different row labels, but are paired by position. Check that they match.")


def number(value: Any, argument: str, low: float = -np.inf, high: float = np.inf, *, ends: str = "[]") -> float:
    """Check that `value` is a finite number in an interval whose brackets are `ends`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        x = float(value)
        above = x >= low if ends[0] == "[" else x > low
        below = x <= high if ends[1] == "]" else x < high
        if np.isfinite(x) and above and below:
            return x
    raise ValueError(f"{argument} must be a finite number in {ends[0]}{low:g}, {high:g}{ends[1]}, not {value!r}.")


def count(value: Any, argument: str, least: int = 1) -> int:
    """Check that `value` is a whole number, no smaller than `least`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise ValueError(f"{argument} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def choice(value: Any, argument: str, options: Collection[str]) -> str:
    """Check that `value` is one of the named options."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{argument} must be one of {', '.join(map(repr, options))}, not {value!r}.")
    return value


def covariance_matrix(values: Any, argument: str, size: int | None = None) -> Array:
    """Check that `values` is a symmetric positive definite matrix, whatever the units of its rows."""
    matrix = np.atleast_2d(as_floats(values, argument))
    size = len(matrix) if size is None else size
    if matrix.shape != (size, size):
        raise ValueError(f"{argument} has shape {matrix.shape}; it must be {size} by {size}.")
    scale = np.sqrt(np.abs(np.diag(matrix)))
    if (np.abs(matrix - matrix.T) > 1e-8 * np.outer(scale, scale)).any():
        raise ValueError(f"{argument} is not symmetric; it must equal its transpose.")
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise ValueError(f"{argument} is not positive definite; check its signs and its diagonal.") from None
    return matrix


def by_name(values: Any, argument: str, names: Collection[str]) -> list[Any]:
    """Order a mapping or Series by `names`; pass a sequence through; repeat a single value."""
    if is_pandas(values) and values.ndim == 1:
        values = values.to_numpy() if values.index.dtype.kind == "i" else values.to_dict()
    if isinstance(values, Mapping):
        given = {str(key): value for key, value in values.items()}
        if set(given) != set(names):
            raise ValueError(f"{argument} names {list(given)}, but must name exactly {list(names)}.")
        return [given[name] for name in names]
    if not isinstance(values, list | tuple) and np.ndim(values) == 0:
        return [values] * len(names)
    if len(values) != len(names):
        raise ValueError(f"{argument} has {len(values)} entries; give one for each of {list(names)}.")
    return list(values)


def frozen(values: Any) -> Array:
    """Copy `values` into an array that cannot be written to."""
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


def numbers_by_name(values: Any, argument: str, names: Collection[str], low: float, ends: str = "[)") -> Array:
    """A number above `low` for each name, from anything that `by_name` takes."""
    listed = zip(names, by_name(values, argument, names), strict=True)
    return np.array([number(value, f"{argument}[{name!r}]", low, ends=ends) for name, value in listed])
