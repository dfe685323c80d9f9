"""A stand-in for a climate model's maps of ocean warming: independent columns under the energy balance model."""

from typing import TYPE_CHECKING, Any

import numba
import numpy as np

from ..gate.checks import as_floats, number
from .climate import energy_balance

if TYPE_CHECKING:
    import xarray as xr

LAYERS, THICKNESS = 30, 100.0  # m; the top layer is the mixed layer


def _years(period: Any, argument: str, available: Any) -> Any:
    ends = as_floats(period, argument)
    if ends.shape != (2,) or not available[0] <= ends[0] <= ends[1] <= available[-1] or (ends % 1).any():
        raise ValueError(
            f"{argument} must be a first and a last year from {available[0]} to {available[-1]}, not {period!r}."
        )
    return (available >= ends[0]) & (available <= ends[1])


def ocean_warming(sensitivity: Any, before: Any = (1955, 1964), after: Any = (2000, 2009)) -> "xr.DataArray":
    """The change in temperature between two periods, integrated over the top 2,000 m, in °C m.

    The result is over (sensitivity, cell), on the 1.8° × 3.6° ocean of the data set ``ocean_grid``. Each column has
    its real depth. Its surface follows the global warming of `energy_balance`, and heat diffuses downwards at a rate
    inversely proportional to the observed buoyancy frequency. Two things change the pattern with the sensitivity:
    warming from above adds to the stratification, most where there was little; and it melts the sea ice that shields
    the coldest water. There are no currents.
    """
    import xarray as xr

    from ..datasets import load

    grid, forcing = load("ocean_grid"), load("forcing").to_dataframe().sum(axis=1)
    early, late = _years(before, "before", forcing.index), _years(after, "after", forcing.index)
    weight = (late / late.sum() - early / early.sum())[: np.flatnonzero(early | late)[-1] + 1]
    values = [number(S, "sensitivity", 0, 20, ends="()") for S in as_floats(sensitivity, "sensitivity").ravel()]
    top = THICKNESS * np.arange(LAYERS)[:, None]
    wet, counted = top < grid.depth.values, np.clip(np.minimum(grid.depth.values, 2000) - top, 0, THICKNESS)
    sst, stability, maps = grid.surface_temperature.values, grid.stratification.values, []
    for S in values:
        T, change = np.zeros(wet.shape), np.zeros(wet.shape)
        for warming, share in zip(energy_balance(forcing.values, S).temperature, weight, strict=False):
            T[0] = 0.9 * warming * (0.2 + 0.8 / (1 + np.exp(-(sst + warming) / 0.7)))  # open water begins near 0 °C
            added = 9.81 * 1.5e-4 * np.maximum(T[0] - T[8], 0) / 800
            # A diffusivity of 3,000 m² a year, about 1 cm²/s, where the squared buoyancy frequency is 2×10⁻⁵ s⁻².
            _diffuse(T, wet[1:] * (3000 * np.sqrt(2e-5 / (stability + added)) / THICKNESS**2))
            if share:
                change += share * T
        maps.append((change * counted).sum(axis=0))
    coords = {"sensitivity": values, "lat": grid.lat, "lon": grid.lon, "basin": grid.basin}
    return xr.DataArray(
        np.array(maps), coords, ("sensitivity", "cell"), "warming", {"units": "°C m", "kind": "simulated"}
    )


@numba.njit(cache=True, error_model="numpy")
def _diffuse(T: Any, exchange: Any) -> None:
    """One implicit yearly step of every column, with the top layer held. `exchange[i]` joins layers i and i + 1."""
    layers, cells = T.shape
    follows = np.zeros(T.shape)  # layer i will be follows[i] · layer (i − 1) + T[i]
    for i in range(layers - 1, 0, -1):
        lower = min(i + 1, layers - 1)
        for j in range(cells):
            below = exchange[i, j] if i < lower else 0.0
            inverse = 1 / (1 + exchange[i - 1, j] + below * (1 - follows[lower, j]))
            follows[i, j], T[i, j] = exchange[i - 1, j] * inverse, (T[i, j] + below * T[lower, j]) * inverse
    for i in range(1, layers):
        for j in range(cells):
            T[i, j] += follows[i, j] * T[i - 1, j]
