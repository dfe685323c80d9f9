"""Many outputs a run: reading them as one table, and giving results back in the form that they came in."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.warnings import warn
from .axes import Axis, is_pandas, is_xarray, listed
from .checks import as_floats, row_name, unmasked
from .inputs import as_table, column_names
from .labels import aligned, axes_of, axis_of
from .screening import fill_values, report_fill_values, suspects


def is_many(y: Any) -> bool:
    """Whether y has several values a run. A table of one row or one column is a single output."""
    if isinstance(y, Mapping):
        return True
    try:
        shape = np.shape(unmasked(y) if isinstance(y, list | tuple) else y)
    except ValueError:  # it is ragged, which the reader reports
        return False
    return len(shape) > 2 or (len(shape) == 2 and min(shape) > 1)


@dataclass(frozen=True, eq=False)
class Layout:
    """The shape and labels of one run's outputs. `kind` is array, frame or xarray."""

    kind: str
    shape: tuple[int, ...]
    axes: tuple[Axis, ...] = ()
    coords: Any = None  # a DataArray's, as {name: (dimensions, values)}
    run: str = "run"

    @cached_property
    def names(self) -> tuple[str, ...]:
        """A name for each output, in the order of the flat table."""
        keys = [axis.keys for axis in self.axes] or [[]] * len(self.shape)
        return tuple(map(", ".join, product(*(k or map(str, range(n)) for k, n in zip(keys, self.shape, strict=True)))))

    def flat(self, values: Any, argument: str, *rows: Axis) -> Array:
        """One run's outputs as (k,), or those of `rows` as (runs, k), matched by label. NaN is allowed."""
        values = _stacked(values, argument, *rows)
        if is_xarray(values):
            values = self._same_longitudes(values.squeeze() if values.ndim > len(self.shape) + len(rows) else values)
        for own, wanted in zip(axes_of(values, argument)[len(rows) :], self.axes, strict=False):
            if is_pandas(values) and not (own.numbered or wanted.numbered or set(own.keys) & set(wanted.keys)):
                raise ValueError(f"{argument} has the outputs {listed(own.keys)}, and not {listed(wanted.keys)}.")
        values = aligned(values, argument, *rows, *(self.axes or [Axis()] * len(self.shape)))
        table = as_floats(values, argument, allow_nan=True)
        if table.shape[len(rows) :] not in (self.shape, (len(self.names),)):
            raise ValueError(f"{argument} has shape {table.shape}, but one run's outputs have shape {self.shape}.")
        return table.reshape(*table.shape[: len(rows)], -1)

    def _same_longitudes(self, values: Any) -> Any:
        """Longitudes in this layout's convention, be that from 0 or from −180."""
        for axis in self.axes:
            if re.fullmatch("lon(gitude)?", str(axis.name).lower()) and axis.keys and axis.name in values.indexes:
                west = axis.labels.min() - 1e-4
                turns = np.floor((values[axis.name].values - west) / 360)
                values = values.assign_coords({axis.name: values[axis.name].values - 360 * turns})
        return values

    def shaped(self, table: Array, *lead: Axis) -> Any:
        """A flat table, with an axis in front for each of `lead`, in the form that the outputs came in."""
        import pandas as pd
        import xarray as xr

        values = table.reshape(*table.shape[: len(lead)], *self.shape)
        if self.kind == "frame" and len(lead) < 2:
            columns = self.axes[0].labels
            return pd.DataFrame(values, lead[0].labels, columns) if lead else pd.Series(values, columns)
        if self.kind != "xarray":
            return values
        dims = ["draw" if axis.kind == "draw" else self.run for axis in lead]
        coords = {dim: axis.labels.to_numpy() for dim, axis in zip(dims, lead, strict=True) if axis.labels is not None}
        return xr.DataArray(values, coords | self.coords, [*dims, *(axis.name for axis in self.axes)])

    def contents(self) -> dict[str, Any]:
        """As JSON."""
        coords = {name: [dims, *_encoded(values)] for name, (dims, values) in (self.coords or {}).items()}
        axes = [[axis.name, None if axis.labels is None else _encoded(np.asarray(axis.labels))] for axis in self.axes]
        return {"kind": self.kind, "shape": self.shape, "axes": axes, "coords": coords, "run": self.run}

    @classmethod
    def restore(cls, saved: dict[str, Any]) -> "Layout":
        import pandas as pd

        axes = tuple(Axis("", "y", name, labels and pd.Index(_decoded(*labels))) for name, labels in saved["axes"])
        coords = {name: (tuple(dims), _decoded(*values)) for name, (dims, *values) in saved["coords"].items()}
        return cls(saved["kind"], tuple(saved["shape"]), axes, coords, saved["run"])


def _encoded(values: Any) -> list[Any]:
    """Labels as text, and the type to read them back as. Objects other than numbers and dates stay text."""
    plain = values.dtype.kind in "biufmM"
    text = values.astype("int64" if values.dtype.kind in "bm" else values.dtype).astype(str) if plain else None
    return [(np.vectorize(str, otypes=[object])(values) if text is None else text).tolist(), values.dtype.str * plain]


def _decoded(text: Any, dtype: str) -> Any:
    return np.array(text, dtype="int64" if dtype[1:2] in ("b", "m") else None).astype(dtype or object)


def _stacked(values: Any, argument: str, *rows: Axis) -> Any:
    """A mapping, a Dataset or a list of labelled runs, as one object."""
    import pandas as pd

    if isinstance(values, Mapping):
        if len(values) == 1 and np.ndim(only := next(iter(values.values()))) > len(rows):
            return only
        if any(np.ndim(each) != len(rows) for each in values.values()):
            raise ValueError(f"{argument} has several variables, and not all are one number a run; give one of them.")
        return as_table(values, argument, rows[0]) if rows else pd.Series({k: unmasked(v) for k, v in values.items()})
    if rows and isinstance(values, list | tuple) and values and (inner := axes_of(values[0], argument)):
        import xarray as xr

        runs = aligned(values, argument, *rows, *[Axis()] * len(inner))
        if is_pandas(runs[0]):
            return pd.DataFrame(np.array(runs), rows[0].labels, runs[0].index) if len(inner) == 1 else np.array(runs)
        first = runs[0].drop_vars([name for name, coord in runs[0].coords.items() if not coord.ndim])
        return xr.DataArray(as_floats(runs, argument, allow_nan=True), first.coords, ("run", *first.dims))
    return values


def read_outputs(y: Any, argument: str, rows: Axis, count: int) -> tuple[Layout, Array, Axis]:
    """The layout of y, its table of `count` runs in the order of `rows`, and its own view of the runs."""
    y = _stacked(y, argument, rows)
    if is_xarray(y):
        ranks = [(size == count, axis.resembles(rows)) for axis, size in zip(axes_of(y, ""), y.shape, strict=True)]
        y = y.transpose(y.dims[ranks.index(max(ranks))], ...)
    y = aligned(y, argument, rows, *[Axis()] * (len(axes_of(y, argument)) - 1))
    values, axes = as_floats(y, argument, allow_nan=True), tuple(axes_of(y, argument)[1:])
    if len(values) != count:
        raise ValueError(f"{argument} has shape {values.shape}, but X has {count} rows; put the runs first.")
    if is_xarray(y):
        coords = {str(name): (c.dims, c.values) for name, c in y.coords.items() if c.dims and y.dims[0] not in c.dims}
        layout = Layout("xarray", values.shape[1:], axes, coords, str(y.dims[0]))
    else:
        layout = Layout("frame" if column_names(y, argument) else "array", values.shape[1:], axes)
    own = axis_of(y, argument)
    return layout, screened_outputs(values.reshape(count, -1), argument, y), rows if own.labels is None else own


def screened_outputs(table: Array, argument: str, source: Any) -> Array:
    """NaN in the place of fill values. Each output is judged by itself, and one that is always the mark by the rest."""
    found = fill_values(table) & (np.ptp(table, axis=0) == 0)
    for k in np.flatnonzero(suspects(table).any(axis=0)):
        found[:, k] |= fill_values(table[:, k])
    if found.any():
        report_fill_values(found, table, argument, source if np.ndim(source) == 2 else None, allow_nan=True)
    return np.where(found, np.nan, table)


def sound_runs(table: Array, rows: Axis, argument: str) -> Any:
    """Which runs to keep. One is dropped if it lacks half of the usual cells, or alone would cost a quarter of them."""
    gaps = np.isnan(table)
    usual = gaps[:, gaps.mean(axis=0) <= 0.5]
    if not usual.size:
        raise ValueError(f"Every cell of {argument} is missing in most runs; drop the runs that failed.")
    failed = (usual.mean(axis=1) > 0.5) | ((usual & (usual.sum(axis=0) == 1)).mean(axis=1) > 0.25)
    if failed.any():
        named = listed(row_name(rows, run) for run in np.flatnonzero(failed))
        said = f"{argument} lacks {usual[failed].mean():.0%} of the other runs' cells in {named}"
        if (~failed).sum() < 3:
            raise ValueError(f"{said}, which leaves fewer than 3 whole runs; add some.")
        warn(f"{said}. Those runs are taken to have failed, and are left out.")
    if (lost := usual[~failed].any(axis=0).mean()) > 0.1:
        worst = row_name(rows, np.where(failed, -1, usual.sum(axis=1)).argmax())
        warn(f"{lost:.0%} of the cells are left out, as some run of {argument} lacks them; {worst} lacks the most.")
    return ~failed
