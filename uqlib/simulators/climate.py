"""The energy balance model as a function, and as a model of an observed record."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, Indices, frozen
from ..gate.axes import Data
from ..gate.checks import choice, number
from ..gate.forcing import ForcingTable, read_forcing
from .upwelling import LAYERS, integrate

MAX_SENSITIVITY = 20
"""In K. The model is not run at or above this."""

TEMPERATURE = 0
HEAT_CONTENT = 1
"""The rows of a run's annual means."""

DEFAULTS = {
    "temperature_offset": 0.0,
    "heat_offset": 0.0,
    "sensitivity": 3.0,
    "mixed_layer_depth": 90.0,
    "diffusivity": 2000.0,
}

PULSE = 1e-3
"""In W m⁻²: a forcing small enough for the response to be linear."""


@dataclass(frozen=True, eq=False)
class EnergyBalance:
    """A run of `energy_balance`.

    Attributes
    ----------
    temperature, heat_content : arrays of shape (years,)
        Annual means of the global surface warming in K, and of the heat gained by layers 1 to 7 in 10²² J.
    ocean : array of shape (years, 40, 2)
        The warming at the end of each year, by layer from the mixed layer down, and by hemisphere, north first.

    Examples
    --------
    The warming after 70 years of doubled CO₂ is still short of the sensitivity:

    >>> import numpy as np
    >>> import uqlib as uq
    >>> run = uq.simulators.energy_balance(np.full(70, 3.71), sensitivity=3)
    >>> print(f"{run.temperature[-1]:.1f} K")
    2.6 K
    >>> run.ocean.shape
    (70, 40, 2)
    """

    temperature: Array
    heat_content: Array
    ocean: Array


class Trajectory(NamedTuple):
    """A run, with all that is needed to restart it from any year."""

    states: Array  # (years + 1, 40, 2): the ocean at the start of each year, and at the end of the last
    annual: Array  # (2, years)


def _run(
    forcing: Array,
    diffusivity: Array,
    sensitivity: float,
    depth: float,
    first: int = 0,
    before: Trajectory | None = None,
) -> Trajectory:
    """Run from rest; or from the year `first`, taking the earlier years from a run `before`."""
    states = np.empty((len(forcing) + 1, LAYERS, 2))
    annual = np.empty((2, len(forcing)))
    if before is None:
        first = 0
        states[0] = 0
    else:
        states[: first + 1] = before.states[: first + 1]
        annual[:, :first] = before.annual[:, :first]
    integrate(forcing, diffusivity, float(sensitivity), float(depth), first, states, annual)
    return Trajectory(states, annual)


def energy_balance(
    forcing: Data, sensitivity: float = 3, mixed_layer_depth: float = 90, diffusivity: Data = 2000
) -> EnergyBalance:
    """Run the upwelling-diffusion model of Tomassini et al. from rest.

    Parameters
    ----------
    forcing : array of shape (years,)
        In W m⁻², constant within each year.
    sensitivity
        The equilibrium warming, in K, for doubled CO₂. It must be under 20.
    mixed_layer_depth
        In m.
    diffusivity
        The ocean's vertical diffusivity in m² a year: one number, or one for each year.
    """
    Q, K = read_forcing(forcing, diffusivity)
    S = number(sensitivity, "sensitivity", 0, MAX_SENSITIVITY, ends="()")
    h = number(mixed_layer_depth, "mixed_layer_depth", 0, ends="()")
    states, annual = _run(Q, K, S, h)
    if not np.isfinite(annual).all():
        raise ValueError("The run blew up; check that forcing is in W m⁻².")
    return EnergyBalance(frozen(annual[TEMPERATURE]), frozen(annual[HEAT_CONTENT]), frozen(states[1:]))


class ClimateRecord:
    """`energy_balance` as a model for `Smoothing`: it returns the temperatures and then the heat contents observed.

    Its constants are ``sensitivity``, ``mixed_layer_depth``, ``diffusivity``, ``temperature_offset`` and
    ``heat_offset``, and a scale for each component of the forcing, under that component's name.

    Parameters
    ----------
    forcing : DataFrame
        A row for each of consecutive years, and a column for each component, in W m⁻².
    temperature_years, heat_years
        The years observed.
    varying
        Whether the path is added to the ``"forcing"``, or takes the place of the ``"diffusivity"``.
    fixed
        Values for constants that are not sampled. Otherwise scales are 1, offsets 0, and the rest as by default.

    Examples
    --------
    >>> import numpy as np
    >>> import uqlib as uq
    >>> forcing = uq.datasets.load("forcing").sel(year=slice(1900, 1999)).to_dataframe()
    >>> record = uq.simulators.ClimateRecord(forcing, temperature_years=[1950, 1990], heat_years=[1990])
    >>> no_extra_forcing = np.zeros(100)
    >>> low = record({"sensitivity": 2}, no_extra_forcing)
    >>> high = record({"sensitivity": 4}, no_extra_forcing)
    >>> print(high > low)  # two temperatures, and a heat content
    [ True  True  True]
    """

    def __init__(
        self,
        forcing: Data,
        temperature_years: Data,
        heat_years: Data,
        *,
        varying: str = "forcing",
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        table = ForcingTable.read(forcing)
        self._varying = choice(varying, "varying", ("forcing", "diffusivity"))
        temperature_rows = table.rows_of(temperature_years, "temperature_years")
        heat_rows = table.rows_of(heat_years, "heat_years")
        self._components = table.values
        self._names = table.names

        # For each observation: what it observes, and in which year of the run.
        self._output = np.repeat([TEMPERATURE, HEAT_CONTENT], [len(temperature_rows), len(heat_rows)])
        self._year = np.concatenate([temperature_rows, heat_rows])
        self._is_heat = self._output == HEAT_CONTENT
        self.offsets = {
            "temperature_offset": np.where(self._is_heat, 0.0, 1.0),
            "heat_offset": np.where(self._is_heat, 1.0, 0.0),
        }

        scales = dict.fromkeys(table.names, 1.0)
        self._defaults = _overridden(scales | DEFAULTS, fixed or {})
        self.constant_names = tuple(self._defaults)

    def resume(
        self, constants: Mapping[str, float], path: Array, first: int, stored: Trajectory | None
    ) -> tuple[Array, Trajectory | None]:
        """Predict, rerunning only from the index `first` of a `stored` run. Unphysical values give NaN."""
        values = _overridden(self._defaults, constants)
        years = len(self._components)
        if len(path) != years:
            raise ValueError(f"The path has {len(path)} times, and the forcing {years} years; make them the same.")

        Q = self._components @ [values[name] for name in self._names]
        if self._varying == "forcing":
            Q = Q + path
            K = np.full(years, float(values["diffusivity"]))
        else:
            K = np.array(path, float)
        sensitivity = values["sensitivity"]
        depth = values["mixed_layer_depth"]
        if not (K.min() >= 0 and depth > 0 and 0 < sensitivity < MAX_SENSITIVITY):
            return np.full(len(self._year), np.nan), None

        run = _run(Q, K, sensitivity, depth, first, stored)
        offset = np.where(self._is_heat, values["heat_offset"], values["temperature_offset"])
        return run.annual[self._output, self._year] + offset, run

    def __call__(self, constants: Mapping[str, float], path: Array) -> Array:
        predictions, _ = self.resume(constants, path, 0, None)
        return predictions

    def jacobian(self, constants: Mapping[str, float]) -> Array:
        """The response of each observation to each year's forcing, taken from one pulse given to the model at rest."""
        if self._varying != "forcing":
            raise ValueError("The model is not nearly linear in its diffusivity; use method='bridge'.")
        values = _overridden(self._defaults, constants)
        years = len(self._components)
        pulse = np.zeros(years)
        pulse[0] = PULSE
        K = np.full(years, float(values["diffusivity"]))
        response = _run(pulse, K, values["sensitivity"], values["mixed_layer_depth"]).annual / PULSE
        before_the_pulse = np.zeros((2, years))
        return np.take(np.hstack([before_the_pulse, response]), self._response_places)

    @cached_property
    def _response_places(self) -> Indices:
        """Where each entry of the Jacobian lies in a table of the two outputs' responses, at lags from −years on."""
        years = len(self._components)
        lag = self._year[:, None] - np.arange(years)  # negative for forcing that comes after the observation
        return np.ravel_multi_index((self._output[:, None], years + lag), (2, 2 * years))


def _overridden(defaults: dict[str, float], constants: Mapping[str, float]) -> dict[str, float]:
    """Every constant's value: the one given, or else its default."""
    values = defaults | dict(constants)
    if len(values) > len(defaults):
        raise ValueError(f"The model has no constant {list(values)[-1]!r}; it has {list(defaults)}.")
    return values
