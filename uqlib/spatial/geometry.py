"""Places on a spherical Earth: checks, distances, and division into blocks."""

from typing import Any

import numpy as np
import scipy

from ..core.checks import Array, Indices, Seed, as_floats, count, same_row_order

RADIUS_KM = 6371.0


def read_places(lat: Any, lon: Any, names: tuple[str, str] = ("lat", "lon")) -> tuple[Array, Array]:
    """Latitudes and longitudes in degrees, of one shape. Longitudes may follow either convention."""
    lats, lons = as_floats(lat, names[0]), as_floats(lon, names[1])
    same_row_order(lat=lat, lon=lon)
    if lats.shape != lons.shape:
        raise ValueError(
            f"{names[0]} has shape {lats.shape} and {names[1]} {lons.shape}; give both for every cell. "
            "For the axes of a grid, use numpy.meshgrid first."
        )
    if (np.abs(lats) > 90).any():
        hint = "latitude and longitude seem to be swapped" if (np.abs(lons) <= 90).all() else "latitudes end at ±90°"
        raise ValueError(
            f"{names[0]} is {lats.flat[np.abs(lats).argmax()]:g} at position {np.abs(lats).argmax()}: {hint}."
        )
    if (np.abs(lons) > 720).any():
        raise ValueError(f"{names[1]} is {np.abs(lons).max():g} at position {np.abs(lons).argmax()}; give degrees.")
    return lats, lons


def unit_vectors(lat: Any, lon: Any) -> Array:
    """Points of the unit sphere, (n, 3), where the date line and the poles are nothing special."""
    phi, lam = (np.radians(angle).ravel() for angle in read_places(lat, lon))
    return np.column_stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])


def arcs(a: Array, b: Array) -> Array:
    """Great-circle distances in km between unit vectors, from chords, which keep short distances accurate."""
    d = scipy.spatial.distance.cdist(a / 2, b / 2)
    np.arcsin(np.minimum(d, 1, out=d), out=d)
    d *= 2 * RADIUS_KM
    return d


def require_distinct(points: Array) -> None:
    pairs = scipy.spatial.KDTree(points).query_pairs(1e-3 / RADIUS_KM, output_type="ndarray")
    if len(pairs):
        i, j = min(map(tuple, pairs))
        raise ValueError(
            f"Cells {i} and {j} of lat and lon are the same location; drop or average repeats. Longitudes 360° apart "
            "are one place, and so is every longitude at a pole."
        )


def geodesic(lat: Any, lon: Any, other_lat: Any = None, other_lon: Any = None) -> Array:
    """Great-circle distances in km, (n, m), from n places to m others, or by default to themselves."""
    points = unit_vectors(lat, lon)
    return arcs(points, points if other_lat is None and other_lon is None else unit_vectors(other_lat, other_lon))


def label_codes(labels: Any, argument: str, shape: tuple[int, ...]) -> Indices:
    """One label per cell, as numbers from 0."""
    values, cells = np.ravel(labels), int(np.prod(shape))
    if np.ndim(labels) > 1 and np.shape(labels) != shape:
        raise ValueError(f"{argument} has shape {np.shape(labels)}, and lat has {shape}; give them the same shape.")
    if values.dtype.kind == "O":
        values = values.astype(str)
    if len(values) != cells:
        raise ValueError(f"{argument} has {len(values)} labels, and there are {cells} cells; give one for each cell.")
    return np.unique(as_floats(values, argument) if values.dtype.kind == "f" else values, return_inverse=True)[1]


def tessellate(lat: Any, lon: Any, blocks: int, regions: Any = None, *, rng: Seed = None) -> Indices:
    """Choose `blocks` cells at random as centres, and give each cell the label of the nearest in its own region.

    `regions` labels each cell, for instance with its ocean basin. Each region gets at least one centre, and no block
    crosses two. Returns a label from 0 to ``blocks - 1`` for each cell.
    """
    points = unit_vectors(lat, lon)
    require_distinct(points)
    region = np.zeros(len(points), np.intp) if regions is None else label_codes(regions, "regions", np.shape(lat))
    if not region.max(initial=0) < count(blocks, "blocks") <= len(points):
        raise ValueError(
            f"blocks must be from {region.max(initial=0) + 1}, one per region, to {len(points)}, one per cell."
        )
    order = np.random.default_rng(rng).permutation(len(points))
    first = np.unique(region[order], return_index=True)[1]
    centres, labels = np.append(order[first], np.delete(order, first))[:blocks], np.empty(len(points), np.intp)
    for k in range(len(first)):
        own = np.flatnonzero(region[centres] == k)
        # On a grid many cells lie midway between two centres. Rounding makes the same one win on any processor.
        labels[region == k] = own[np.round(arcs(points[region == k], points[centres[own]]), 4).argmin(axis=1)]
    return labels
