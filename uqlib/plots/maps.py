"""Maps of values on scattered or gridded cells."""

from typing import Any

import numpy as np

from ..gate.cells import Cells
from ..gate.labels import axes_of
from .style import axes_or_new, literal


def cells(lat: Any, lon: Any, values: Any, *, ax: Any = None, label: str | None = None, **style: Any) -> Any:
    """Draw the cells of a regular grid, centred on the Pacific; the rest is grey. Returns the axes.

    A `label` adds a colour bar. Other arguments go to Matplotlib's ``pcolormesh``.
    """
    places, ax = Cells.at(lat, lon), axes_or_new(ax)
    lats, lons = places.lat, places.lon
    axes = [np.unique(np.round(angle.ravel(), 6), return_inverse=True) for angle in (lats, (lons - 20) % 360 + 20)]
    (rows, i), (columns, j) = axes
    if len(rows) * len(columns) > max(20 * lats.size, 1e5):
        raise ValueError("lat and lon do not lie on a regular grid; draw them with Matplotlib's scatter.")
    grid = np.full((len(rows), len(columns)), np.nan)
    grid[i, j] = places.read(
        values if axes_of(values, "values") or np.ndim(values) == 1 else np.ravel(values), "values"
    )
    mesh = ax.pcolormesh(columns, rows, grid, **style)
    ax.set(facecolor="0.85", aspect="equal", ylim=(-90, 90))
    ax.set_xticks([90, 180, 270], ["90°E", "180°", "90°W"])
    ax.set_yticks([-60, 0, 60], ["60°S", "0°", "60°N"])
    if label is not None:
        colour_bar(ax, mesh, grid, label)
    return ax


def colour_bar(ax: Any, mesh: Any, values: Any, label: str) -> None:
    """A colour bar, with an arrow at any end that the values pass."""
    beyond = int(np.nanmin(values) < mesh.norm.vmin) + 2 * int(np.nanmax(values) > mesh.norm.vmax)
    arrows = ("neither", "min", "max", "both")[beyond]
    ax.figure.colorbar(mesh, ax=ax, label=literal(label), shrink=0.75, extend=arrows)
