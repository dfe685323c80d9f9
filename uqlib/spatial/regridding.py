"""Bilinear interpolation of a map with missing cells."""

from typing import Any

import numpy as np
import scipy

from ..core.arrays import Array
from ..gate.axes import Axis
from ..gate.cells import Cells, as_xarray
from ..gate.checks import as_floats
from ..gate.labels import aligned, axis_of
from ..gate.screening import without_fill_values


def _axes_of(field: Any) -> tuple[Any, Any, Any]:
    found = [[dim for dim in getattr(field, "dims", ()) if str(dim).lower().startswith(key)] for key in ("lat", "lon")]
    if list(map(len, found)) != [1, 1] or field.ndim != 2 or not all(dims[0] in field.coords for dims in found):
        raise ValueError(
            "field must be a DataArray with coordinates lat and lon only; or give source_lat and source_lon."
        )
    (lat,), (lon,) = found
    return field.transpose(lat, lon), field[lat].values, field[lon].values


def regrid(field: Any, lat: Any, lon: Any, *, source_lat: Any = None, source_lon: Any = None) -> Array:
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
    if source_lat is None and source_lon is None:
        field, source_lat, source_lon = _axes_of(as_xarray(field))
    given = {"source_lat": source_lat, "source_lon": source_lon}
    axes = [Axis("", key, axis_of(v, key).name, np.ravel(v)) for key, v in given.items()]
    field = aligned(field, "field", *axes)
    values = without_fill_values(as_floats(field, "field", allow_nan=True), "field", allow_nan=True)
    lats, lons = (cells := Cells.at(lat, lon)).lat, cells.lon
    rows, columns = as_floats(source_lat, "source_lat"), as_floats(source_lon, "source_lon") % 360
    if rows.ndim != 1 or columns.ndim != 1 or values.shape != (len(rows), len(columns)) or min(values.shape) < 2:
        raise ValueError(
            f"field has shape {values.shape}, which does not match its grid of {rows.size} latitudes by {columns.size} "
            "longitudes. Give two axes of at least 2 points, and transpose field if they are swapped."
        )
    if np.abs(rows).max() > 90:
        raise ValueError(f"source_lat reaches {np.abs(rows).max():g}; latitude and longitude may be swapped.")
    (rows, by_row), (columns, by_column) = np.unique(rows, return_index=True), np.unique(columns, return_index=True)
    if len(rows) < len(values) or len(columns) < max(values.shape[1] - 1, 2):  # a map may repeat its first longitude
        raise ValueError("The grid of field repeats a latitude or a longitude; give each once.")

    gaps = np.diff(columns, append=columns[0] + 360)  # the grid begins after its widest gap
    first, whole = (gaps.argmax() + 1) % len(gaps), gaps.max() < 1.5 * np.sort(gaps)[-2]
    order = np.append(np.roll(np.arange(len(gaps)), -first), [first] * int(whole)).astype(int)
    east = np.append(0, np.cumsum(gaps[order[:-1]]))
    margin = 0 if whole else east[1] / 2
    wanted = np.stack([lats, (lons - columns[first] + margin) % 360 - margin], axis=-1)
    inside = (lats >= 1.5 * rows[0] - rows[1] / 2 - 1e-9) & (lats <= 1.5 * rows[-1] - rows[-2] / 2 + 1e-9)
    inside &= wanted[..., 1] <= 1.5 * east[-1] - east[-2] / 2

    values = values[np.ix_(by_row, by_column[order])]
    layers = np.stack([np.nan_to_num(values), ~np.isnan(values)], axis=-1)
    both = scipy.interpolate.interpn(
        (rows, east), layers, np.clip(wanted, [rows[0], 0], [rows[-1], east[-1]]).reshape(-1, 2)
    )
    total, weight = both.T.reshape(2, *lats.shape)
    return np.where(inside & (weight > 0.5 - 1e-9), total / np.maximum(weight, 0.25), np.nan)
