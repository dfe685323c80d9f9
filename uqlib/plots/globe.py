"""World maps on an equal-area projection, with a graticule and coastlines."""

from functools import cache
from typing import Any

import numpy as np
import scipy
from contourpy import contour_generator
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patches import Polygon

from ..core.arrays import Array
from ..datasets import load
from ..gate.cells import Cells
from .maps import colour_bar
from .style import axes_or_new

EQUAL_EARTH = np.polynomial.Polynomial([0, 1.340264, 0, -0.081106, 0, 0, 0, 0.000893, 0, 0.003796])


def project(lat: Any, lon: Any) -> Array:
    """The Equal Earth projection of degrees, with longitudes from −180 to 180, as (..., 2) in Earth radii."""
    angle = np.arcsin(np.sqrt(3) / 2 * np.sin(np.radians(lat)))
    x = 2 / np.sqrt(3) * np.radians(lon) * np.cos(angle) / EQUAL_EARTH.deriv()(angle)
    return np.stack(np.broadcast_arrays(x, EQUAL_EARTH(angle)), axis=-1)


@cache
def _coasts() -> list[Array]:
    """The edge of the shipped ocean grid, which is where the sea is 200 m deep, smoothed over about a cell."""
    ocean = load("ocean_grid")
    lat, lon = np.arange(-89.1, 90, 1.8), np.arange(-181.8, 182, 3.6)
    wet = np.zeros((len(lat), len(lon) - 2))
    wet[np.searchsorted(lat, ocean.lat - 0.1), np.searchsorted(lon[1:], (ocean.lon + 180) % 360 - 180.1)] = 1
    wet = scipy.ndimage.gaussian_filter(wet, (0.5, 0.4), mode=("nearest", "wrap"))
    lines: Any = contour_generator(lon, lat, np.pad(wet, [(0, 0), (1, 1)], "wrap")).lines(0.5)
    return [project(line[:, 1], line[:, 0]) for line in lines]


def _step(angles: Array) -> float:
    gaps = np.diff(np.unique(np.round(angles, 4)))
    return float(gaps.min()) if len(gaps) else 1.0


def world(lat: Any, lon: Any, values: Any, *, ax: Any = None, label: str | None = None, **style: Any) -> Any:
    """Draw the cells of an evenly spaced grid on the Equal Earth projection; the rest is grey. Returns the axes.

    The coastlines are coarse: they follow the edge of the continental shelf on the shipped ocean grid. A `label` adds a
    colour bar. `cmap`, `norm`, `vmin` and `vmax` are as in Matplotlib.
    """
    places, ax = Cells.at(lat, lon), axes_or_new(ax)
    lats, lons, shown = places.lat.ravel(), (places.lon.ravel() + 180) % 360 - 180, places.read(values, "values")
    height, width = _step(lats), _step(lons)
    if np.ptp(lats) / height * np.ptp(lons) / width > max(20 * lats.size, 1e5):
        raise ValueError("lat and lon do not lie on a regular grid; draw them with Matplotlib's scatter.")
    split = np.abs(lons) + width / 2 > 180  # a cell on the date line is drawn at both edges
    lats, lons = np.append(lats, lats[split]), np.append(lons, lons[split] - 360 * np.sign(lons[split]))
    corners = project(
        np.clip(lats[:, None] + height / 2 * np.array([-1, -1, 1, 1]), -90, 90),
        np.clip(lons[:, None] + width / 2 * np.array([-1, 1, 1, -1]), -180, 180),
    )
    limits = style.pop("vmin", None), style.pop("vmax", None)
    mesh = PolyCollection(list(corners), array=np.append(shown, shown[split]), antialiased=False, lw=0, **style)
    mesh.set_clim(*limits)
    mesh.autoscale_None()

    along, parallels, meridians = np.linspace(-90, 90, 91), np.arange(-60, 61, 30), np.arange(-120, 121, 60)
    outline = np.vstack([project(along, -180), project(along[::-1], 180)])
    graticule = [project(along, m) for m in meridians] + [project(p, np.array([-180, 180])) for p in parallels]
    ax.add_patch(Polygon(outline, facecolor="0.9", lw=0, zorder=0))
    ax.add_collection(mesh)
    ax.add_collection(LineCollection(graticule, colors="0.5", linewidths=0.3, alpha=0.6))
    frame = ax.add_patch(Polygon(outline, fill=False, edgecolor="0.3", lw=0.6, zorder=3))
    ax.add_collection(LineCollection(_coasts(), colors="0.15", linewidths=0.5)).set_clip_path(frame)
    marks = {"fontsize": "x-small", "color": "0.3", "textcoords": "offset points"}
    for p in parallels:
        name = f"{abs(p)}°" + ("", "N", "S")[np.sign(p)]
        ax.annotate(name, project(p, -180), (-2 - abs(p) / 15, 0), ha="right", va="center", **marks)
    for m in meridians[::2]:
        ax.annotate(f"{abs(m)}°" + ("", "E", "W")[np.sign(m)], project(-90, m), (0, -2), ha="center", va="top", **marks)
    ax.set(aspect="equal", xlim=(-2.72, 2.72), ylim=(-1.33, 1.33))
    ax.set_axis_off()
    if label is not None:
        colour_bar(ax, mesh, shown, label)
    return ax
