"""Turn what users pass into arrays and numbers, or say what is wrong with it."""

import numbers
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ..core.arrays import Array
from .axes import Axis, is_pandas, is_xarray
from .labels import aligned, axis_of


def row_name(source: Any, row: Any) -> str:
    """Name a row by its position from 0, and by its label if it has a different one."""
    labels = (source if isinstance(source, Axis) else axis_of(source, "")).labels
    if labels is not None and row < len(labels) and str(labels[row]) != str(row):
        return f"row {row} (labelled {labels[row]})"
    return f"row {row}"


def place(source: Any, index: tuple[int, ...]) -> str:
    """Name an entry of a table."""
    if not index:
        return "its only entry"
    if len(index) == 1:
        return row_name(source, index[0])
    labels = axis_of(source, "", position=1).labels
    column = index[1] if labels is None else repr(labels.tolist()[index[1]])
    return f"{row_name(source, index[0])}, column {column}"


def unmasked(values: Any) -> Any:
    """NaN in the place of whatever is marked as missing: by a mask, or by the attributes of undecoded netCDF."""
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(float if values.dtype.kind in "biuf" else object), np.nan)
    if is_xarray(values) and {"_FillValue", "missing_value", "scale_factor", "add_offset"} & set(values.attrs):
        marks = np.hstack([values.attrs.get(key, []) for key in ("_FillValue", "missing_value")]).astype(values.dtype)
        decoded = values.where(~values.isin(marks)) * values.attrs.get("scale_factor", 1)
        return (decoded + values.attrs.get("add_offset", 0)).drop_attrs(deep=False)
    if isinstance(values, list | tuple) and not set(map(type, values)) <= {int, float}:
        return [unmasked(item) for item in values]
    return values


def as_floats(values: Any, argument: str, *, allow_nan: bool = False) -> Array:
    """Copy `values` into a finite float array. Masked and missing entries count as NaN."""
    try:
        raw = np.asarray(unmasked(values))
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
                    f"{argument} holds {entry!r:.60} at {place(values, index)}; every entry must be a number."
                ) from None
    array[np.isnan(array)] = np.nan  # R's NA is a kind of NaN with which arithmetic warns
    bad = np.isinf(array) if allow_nan else ~np.isfinite(array)
    if bad.any():
        index = tuple(int(i) for i in np.argwhere(bad)[0])
        what = "NaN" if np.isnan(array[index]) else "an infinite value"
        others = f" (and {bad.sum() - 1} more)" if bad.sum() > 1 else ""
        raise ValueError(f"{argument} has {what} at {place(values, index)}{others}; correct or remove it.")
    return array


def as_vector(values: Any, argument: str, length: int, rows: Axis, *, allow_nan: bool = False) -> Array:
    """Read one number for each of the `length` rows of another argument, matched by label if both have labels."""
    array = as_floats(aligned(values, argument, rows), argument, allow_nan=allow_nan)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.shape != (length,):
        raise ValueError(
            f"{argument} has shape {array.shape}, but {rows.owner} has {length} rows; give one value for each row."
        )
    return array


def number(value: Any, argument: str, low: float = -np.inf, high: float = np.inf, *, ends: str = "[]") -> float:
    """Check that `value` is a finite number in an interval whose brackets are `ends`."""
    if (isinstance(value, np.ndarray) or is_xarray(value)) and value.ndim == 0:
        value = np.asarray(unmasked(value)).item()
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


def named_by(values: Any, names: Collection[str]) -> bool:
    """Whether each of `names` labels a row."""
    return set(names) <= set(axis_of(values, "").keys)


def by_name(values: Any, argument: str, names: Collection[str]) -> list[Any]:
    """Order a mapping or Series by `names`; pass a sequence through; repeat a single value."""
    if is_xarray(values) and values.ndim == 1:
        values = values.to_series()
    if is_pandas(values) and values.ndim == 1:
        if not values.index.is_unique:
            raise ValueError(f"{argument} gives some name more than once; keep one of each.")
        values = values.to_dict() if values.index.dtype.kind != "i" or named_by(values, names) else values.to_numpy()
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


def numbers_by_name(values: Any, argument: str, names: Collection[str], low: float, ends: str = "[)") -> Array:
    """A number above `low` for each name, from anything that `by_name` takes."""
    listed = zip(names, by_name(values, argument, names), strict=True)
    return np.array([number(value, f"{argument}[{name!r}]", low, ends=ends) for name, value in listed])
