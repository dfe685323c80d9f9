"""Bilinear interpolation of a map with missing cells."""

import numpy as np
import scipy

from ..core.arrays import Array, Indices, Mask
from ..gate.axes import Data
from ..gate.cells import Cells
from ..gate.maps import Grid, read_grid

WIDEST_STEP = 1.5
"""A grid goes round the globe unless one gap in its longitudes is this many times the next widest.

That is midway between no missing column and one.
"""

LEAST_WEIGHT = 0.5
"""The share of a place's weight that must fall on cells with values."""

ROUNDING = 1e-9
"""A place that is exactly on a limit counts as within it."""


def regrid(
    field: Data, lat: Data, lon: Data, *, source_lat: Data | None = None, source_lon: Data | None = None
) -> Array:
    """Interpolate a gridded map bilinearly to other places. The result has the shape of `lat`.

    Missing cells, NaN or masked, are left out and the other weights rescaled. The result is NaN where they hold
    over half of the weight, and more than half a cell outside the grid. A global grid wraps around.

    Parameters
    ----------
    field
        An xarray DataArray over latitude and longitude; or an array, (latitudes, longitudes), whose axes are
        `source_lat` and `source_lon`. The axes may be in any order and either convention.
    lat, lon
        The places wanted, in degrees; or the two coordinates of a DataArray, for its whole grid.
    """
    grid = read_grid(field, source_lat, source_lon)
    places = Cells.at(lat, lon)
    return _interpolated(grid, places.lat.ravel(), places.lon.ravel()).reshape(places.lat.shape)


def _interpolated(grid: Grid, lat: Array, lon: Array) -> Array:
    columns, east, west_margin = _west_to_east(grid.lon)
    wanted_east = (lon - grid.lon[columns[0]] + west_margin) % 360 - west_margin
    inside = _within_half_a_cell(grid.lat, east, lat, wanted_east)

    # Interpolating 1 for each cell that has a value gives the weight that those cells hold.
    values = grid.values[:, columns]
    layers = np.stack([np.nan_to_num(values), ~np.isnan(values)], axis=-1)
    nearest = np.column_stack([np.clip(lat, grid.lat[0], grid.lat[-1]), np.clip(wanted_east, 0, east[-1])])
    total, weight = scipy.interpolate.interpn((grid.lat, east), layers, nearest).T

    known = inside & (weight > LEAST_WEIGHT - ROUNDING)
    return np.divide(total, weight, out=np.full(len(lat), np.nan), where=known)


def _west_to_east(lon: Array) -> tuple[Indices, Array, float]:
    """The columns from the grid's western edge, their degrees east of it, and how far west of it a place may lie.

    The grid begins after its widest gap. One that goes round the globe ends with its first column again.
    """
    gaps = np.diff(lon, append=lon[0] + 360)
    first = (gaps.argmax() + 1) % len(gaps)
    columns = np.roll(np.arange(len(gaps)), -first)
    is_global = gaps.max() < WIDEST_STEP * np.sort(gaps)[-2]
    if is_global:
        columns = np.append(columns, first)
    east = np.append(0, np.cumsum(gaps[columns[:-1]]))
    return columns, east, 0.0 if is_global else east[1] / 2


def _within_half_a_cell(rows: Array, east: Array, lat: Array, wanted_east: Array) -> Mask:
    """Whether each place is no further than that outside the grid. None is too far west, as longitudes wrap."""
    south_limit = 1.5 * rows[0] - rows[1] / 2 - ROUNDING
    north_limit = 1.5 * rows[-1] - rows[-2] / 2 + ROUNDING
    east_limit = 1.5 * east[-1] - east[-2] / 2
    return (south_limit <= lat) & (lat <= north_limit) & (wanted_east <= east_limit)
