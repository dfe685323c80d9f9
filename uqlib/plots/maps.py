"""Maps of values on scattered or gridded cells."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection

from ..core.arrays import Array
from ..gate.axes import Data
from ..gate.cells import Cells
from ..gate.plotted import read_gridded
from .style import axes_or_new, literal

WEST_EDGE = 20
"""In degrees east. Cutting the map through Africa keeps the oceans whole."""


def cells(
    lat: Data, lon: Data, values: Data, *, ax: Axes | None = None, label: str | None = None, **style: Any
) -> Axes:
    """Draw the cells of a regular grid, centred on the Pacific; the rest is grey. Returns the axes.

    A `label` adds a colour bar. Other arguments go to Matplotlib's ``pcolormesh``.
    """
    places = Cells.at(lat, lon)
    lats = places.lat.ravel()
    lons = (places.lon.ravel() - WEST_EDGE) % 360 + WEST_EDGE
    rows, row_of_cell = np.unique(np.round(lats, 6), return_inverse=True)
    columns, column_of_cell = np.unique(np.round(lons, 6), return_inverse=True)
    require_regular(len(rows) * len(columns), len(lats))
    grid = np.full((len(rows), len(columns)), np.nan)
    grid[row_of_cell, column_of_cell] = read_gridded(places, values)

    ax = axes_or_new(ax)
    mesh = ax.pcolormesh(columns, rows, grid, **style)
    ax.set(facecolor="0.85", aspect="equal", ylim=(-90, 90))
    ax.set_xticks([90, 180, 270], ["90°E", "180°", "90°W"])
    ax.set_yticks([-60, 0, 60], ["60°S", "0°", "60°N"])
    if label is not None:
        colour_bar(ax, mesh, grid, label)
    return ax


def require_regular(grid_size: float, given: int) -> None:
    """Scattered places fit only on a grid that is both huge and nearly empty."""
    if grid_size > max(20 * given, 1e5):
        raise ValueError("lat and lon do not lie on a regular grid; draw them with Matplotlib's scatter.")


def colour_bar(ax: Axes, mesh: Collection, values: Array, label: str) -> None:
    """A colour bar, with an arrow at any end that the values pass."""
    lowest, highest = mesh.get_clim()
    below = np.nanmin(values) < lowest
    above = np.nanmax(values) > highest
    if below and above:
        arrows = "both"
    elif below:
        arrows = "min"
    elif above:
        arrows = "max"
    else:
        arrows = "neither"
    ax.figure.colorbar(mesh, ax=ax, label=literal(label), shrink=0.75, extend=arrows)
