"""The cells of a map, and reading values on them whatever their order, shape or convention of longitude."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from ..core.arrays import Array, Indices
from .axes import Axis, is_pandas, is_xarray
from .checks import as_floats, unmasked
from .labels import aligned, axes_of, axis_of, listed_in_order
from .screening import without_fill_values

SAME_PLACE = 2e-5
"""In Earth radii: 130 m, which allows for coordinates rounded to three decimals."""

NAMES = ("lat", "latitude", "nav_lat", "tlat", "lats"), ("lon", "longitude", "nav_lon", "tlong", "long", "lons")


def _on_sphere(lat: Array, lon: Array) -> Array:
    phi, lam = np.radians(lat).ravel(), np.radians(lon).ravel()
    return np.column_stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])


def _coordinates(values: Any) -> list[Any] | None:
    """A DataArray's own latitudes and longitudes, found by their names or their CF attributes."""
    found = []
    for names in NAMES if is_xarray(values) else ():
        coords = [
            c
            for key, c in values.coords.items()
            if str(key).lower() in names or c.attrs.get("standard_name") == names[1]
        ]
        found += [c for c in coords if c.ndim][:1]
    return found if len(found) == 2 else None


def as_xarray(values: Any) -> Any:
    """A pandas object that is indexed by latitude and longitude, with those as coordinates."""
    if not is_pandas(values):
        return values
    import xarray as xr

    converted = xr.DataArray(values, dims=[axis.name or f"dim_{k}" for k, axis in enumerate(values.axes)])
    return converted if _coordinates(converted) else values


@dataclass(frozen=True, eq=False)
class Cells:
    """n places. `lat` and `lon` keep the shape that they came in, and `axes` the labels that they came with."""

    lat: Array
    lon: Array
    axes: tuple[Axis, ...] = ()

    @classmethod
    def at(cls, lat: Any, lon: Any, names: tuple[str, str] = ("lat", "lon")) -> "Cells":
        """From degrees for each cell, or from the two DataArrays that are the axes of a grid."""
        if is_xarray(lat) and is_xarray(lon) and lat.ndim == lon.ndim == 1 and lat.dims != lon.dims and lat.indexes:
            lat, lon = (
                lat.broadcast_like(lon).transpose(*lat.dims, ...),
                lon.broadcast_like(lat).transpose(*lat.dims, ...),
            )
        axes = tuple(axes_of(lat, names[0]))
        lats, lons = as_floats(lat, names[0]), as_floats(aligned(lon, names[1], *axes), names[1])
        if lats.shape != lons.shape:
            raise ValueError(
                f"{names[0]} has shape {lats.shape} and {names[1]} {lons.shape}; give both for every cell. "
                "For the axes of a grid, use numpy.meshgrid first."
            )
        if (np.abs(lats) > 90).any():
            worst = np.abs(lats).argmax()
            hint = (
                "latitude and longitude seem to be swapped" if (np.abs(lons) <= 90).all() else "latitudes end at ±90°"
            )
            raise ValueError(f"{names[0]} is {lats.flat[worst]:g} at position {worst}: {hint}.")
        if (np.abs(lons) > 720).any():
            raise ValueError(f"{names[1]} is {np.abs(lons).max():g} at position {np.abs(lons).argmax()}; give degrees.")
        return cls(lats, lons, axes)

    @cached_property
    def points(self) -> Array:
        """Points of the unit sphere, (n, 3), where the date line and the poles are nothing special."""
        return _on_sphere(self.lat, self.lon)

    def name_of(self, k: int) -> str:
        return f"latitude {self.lat.flat[k]:g}, longitude {self.lon.flat[k]:g}"

    def among(self, other: "Cells", owner: str, spare: Any = False) -> Indices:
        """Where each of these cells is in `other`, which may have no more cells but those that are `spare`."""
        if self.points.shape == other.points.shape and (np.abs(self.points - other.points) < SAME_PLACE).all():
            return np.arange(len(self.points))
        gaps, where = scipy.spatial.KDTree(other.points).query(self.points)
        remedy = "Select the same cells, or use regrid to move a map between grids."
        if (absent := gaps > SAME_PLACE).any():
            raise ValueError(
                f"There are mismatched grids: {owner} lacks {absent.sum()} of the {len(gaps)} cells, such as "
                f"{self.name_of(absent.argmax())}. {remedy}"
            )
        if (extra := ~np.isin(np.arange(len(other.points)), where) & ~np.asarray(spare)).any():
            raise ValueError(
                f"There are mismatched grids: {owner} has values at {extra.sum()} more cells, such as "
                f"{other.name_of(extra.argmax())}. {remedy}"
            )
        return where

    def flat(self, values: Any, argument: str, runs: Axis | None = None, *, more: bool = False) -> Any:
        """One map as (n,), or a map for each of `runs` as (runs, n), in these cells' order. Nothing is converted.

        A map with its own latitudes and longitudes is matched by them; else by its labels; else by position. In the
        first case it may have values at other cells too, if `more` allows.
        """
        if runs and isinstance(values, list | tuple) and all(np.ndim(one) for one in values):
            return [self.flat(one, f"{argument}[{k}]") for k, one in enumerate(listed_in_order(values, argument, runs))]
        values, lead = as_xarray(values), [runs] if runs else []
        if own := _coordinates(values):
            places = Cells.at(own[0], own[1], (f"The latitude of {argument}", f"The longitude of {argument}"))
            dims = [axis.name for axis in places.axes]
            values = values.squeeze([d for d in values.dims if d not in dims and values.sizes[d] == 1])
            if values.ndim != len(dims) + len(lead):
                raise ValueError(
                    f"{argument} has the dimensions {values.dims}; give {'a map per run' if runs else 'one map'}."
                )
            values = aligned(values.transpose(..., *dims), argument, *lead, *places.axes)
            table = np.asarray(unmasked(values)).reshape(*values.shape[: len(lead)], -1)
            return table[..., self.among(places, argument, more | np.atleast_2d(table != table).all(axis=0))]
        spatial = [dim for names in NAMES for dim in getattr(values, "dims", ()) if str(dim).lower() in names]
        if len(spatial) == self.lat.ndim == 2 and not self.axes:  # the cells came from numpy.meshgrid, either way round
            values = values.transpose(..., *spatial[:: 1 if np.ptp(self.lat[:, 0]) else -1])
        values = aligned(values, argument, *lead, *(self.axes or [Axis()] * self.lat.ndim))
        if self.lat.ndim > 1 and np.shape(values)[len(lead) :] == self.lat.shape:
            return np.reshape(np.asarray(unmasked(values)), (*np.shape(values)[: len(lead)], -1))
        return values

    def read(
        self, values: Any, argument: str, runs: Axis | None = None, beside: Any = (), *, more: bool = False
    ) -> Array:
        """`flat`, as numbers, with NaN where a value is missing."""
        maps = as_floats(self.flat(values, argument, runs, more=more), argument, allow_nan=True)
        if maps.ndim != 1 + bool(runs) or maps.shape[-1] != self.lat.size:
            raise ValueError(
                f"{argument} has shape {maps.shape}, but the grid has {self.lat.size} cells. "
                "Give a value for each cell, in the order of lat and lon; regrid moves a map between grids."
            )
        return without_fill_values(maps, argument, allow_nan=True, beside=beside)

    def codes(self, labels: Any, argument: str) -> Indices:
        """One label per cell, as numbers from 0."""
        values = self.flat(labels, argument)
        if np.ndim(values) > 1:
            raise ValueError(
                f"{argument} has shape {np.shape(values)}, and lat has {self.lat.shape}; give them the same shape."
            )
        if np.ma.is_masked(labels):
            raise ValueError(f"{argument} is masked at some cells; label every cell, or leave those cells out.")
        values = np.ravel(values)
        if len(values) != self.lat.size:
            raise ValueError(
                f"{argument} has {len(values)} labels, and there are {self.lat.size} cells; give one for each cell."
            )
        values = values.astype(str) if values.dtype.kind == "O" else values
        return np.unique(as_floats(values, argument) if values.dtype.kind == "f" else values, return_inverse=True)[1]


def runs_of(maps: Any) -> Axis:
    """The dimension of some maps that is not one of place."""
    maps = as_xarray(maps)
    if own := _coordinates(maps):
        others = [k for k, dim in enumerate(maps.dims) if all(dim not in c.dims for c in own) and maps.shape[k] > 1]
        return axis_of(maps, "maps", position=others[0] if others else 0)
    return Axis("run", "maps")
