"""The energy balance model as a function, and as a model of an observed record."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array, frozen
from ..gate.axes import Axis, is_pandas
from ..gate.checks import as_floats, choice, number
from ..gate.inputs import as_table
from ..gate.labels import aligned, axis_of
from ..gate.screening import without_fill_values
from .upwelling import LAYERS, integrate


@dataclass(frozen=True, eq=False)
class EnergyBalance:
    """A run of `energy_balance`.

    Attributes
    ----------
    temperature, heat_content : arrays of shape (years,)
        Annual means of the global surface warming in K, and of the heat gained by layers 1 to 7 in 10²² J.
    ocean : array of shape (years, 40, 2)
        The warming at the end of each year, by layer from the mixed layer down, and by hemisphere, north first.
    """

    temperature: Array
    heat_content: Array
    ocean: Array


def _run(
    forcing: Array, diffusivity: Array, sensitivity: float, depth: float, first: int = 0, before: Any = None
) -> Any:
    """The states and the annual means. Those up to the year `first` are taken from a run `before`."""
    states, annual = np.empty((len(forcing) + 1, LAYERS, 2)), np.empty((2, len(forcing)))
    if before is None:
        states[0], first = 0, 0
    else:
        states[: first + 1], annual[:, :first] = before[0][: first + 1], before[1][:, :first]
    integrate(forcing, diffusivity, float(sensitivity), float(depth), first, states, annual)
    return states, annual


def energy_balance(
    forcing: Any, sensitivity: float = 3, mixed_layer_depth: float = 90, diffusivity: Any = 2000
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
    forcing = aligned(forcing, "forcing", Axis("time"))
    diffusivity = aligned(diffusivity, "diffusivity", axis_of(forcing, "forcing", "time"))
    Q, K = without_fill_values(as_floats(forcing, "forcing"), "forcing", forcing), as_floats(diffusivity, "diffusivity")
    if Q.ndim != 1 or K.shape not in ((), Q.shape):
        raise ValueError(
            f"forcing has shape {Q.shape} and diffusivity {K.shape}; give one value a year of each, or one diffusivity."
        )
    if (K < 0).any():
        raise ValueError(f"diffusivity is negative{f' in year {K.argmin()}' if K.ndim else ''}; it must be 0 or more.")
    S = number(sensitivity, "sensitivity", 0, 20, ends="()")
    h = number(mixed_layer_depth, "mixed_layer_depth", 0, ends="()")
    states, annual = _run(Q, K + np.zeros(len(Q)), S, h)
    if not np.isfinite(annual).all():
        raise ValueError("The run blew up; check that forcing is in W m⁻².")
    return EnergyBalance(frozen(annual[0]), frozen(annual[1]), frozen(states[1:]))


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
    """

    def __init__(
        self,
        forcing: Any,
        temperature_years: Any,
        heat_years: Any,
        *,
        varying: str = "forcing",
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        forcing = aligned(as_table(forcing, "forcing", Axis("time")), "forcing", Axis("time"), Axis())
        if not is_pandas(forcing) or forcing.ndim != 2 or not len(forcing) or (np.diff(forcing.index) != 1).any():
            raise ValueError("forcing must be a DataFrame with a row for each of consecutive years, indexed by year.")
        self._components, self._names = (
            without_fill_values(as_floats(forcing, "forcing"), "forcing", forcing),
            [str(name) for name in forcing],
        )
        self._varying, rows = choice(varying, "varying", ("forcing", "diffusivity")), []
        for argument, years in (("temperature_years", temperature_years), ("heat_years", heat_years)):
            rows.append(forcing.index.get_indexer(listed := as_floats(years, argument).ravel()))
            if (rows[-1] < 0).any():
                raise ValueError(
                    f"{argument} holds {listed[rows[-1].argmin()]:g}, outside the period of forcing, "
                    f"{forcing.index[0]} to {forcing.index[-1]}. Drop that observation, or extend the forcing."
                )
        self._output, self._year = np.repeat([0, 1], [len(r) for r in rows]), np.concatenate(rows)
        self.offsets = {"temperature_offset": 1.0 - self._output, "heat_offset": 1.0 * self._output}
        lag = self._year[:, None] - np.arange(len(forcing))
        self._response_index = np.where(lag >= 0, self._output[:, None] * len(forcing) + lag, -1)
        self._defaults = dict.fromkeys(self._names, 1.0) | {"temperature_offset": 0.0, "heat_offset": 0.0}
        self._defaults |= {"sensitivity": 3.0, "mixed_layer_depth": 90.0, "diffusivity": 2000.0}
        self._defaults = self._complete(fixed or {})
        self.constant_names = tuple(self._defaults)

    def _complete(self, constants: Mapping[str, float]) -> dict[str, float]:
        values = self._defaults | dict(constants)
        if len(values) > len(self._defaults):
            raise ValueError(f"The model has no constant {list(values)[-1]!r}; it has {list(self._defaults)}.")
        return values

    def resume(self, constants: Mapping[str, float], path: Array, first: int, stored: Any) -> tuple[Array, Any]:
        """Predict, rerunning only from the index `first` of a `stored` run. Unphysical values give NaN."""
        c, years = self._complete(constants), len(self._components)
        if len(path) != years:
            raise ValueError(f"The path has {len(path)} times, and the forcing {years} years; make them the same.")
        Q = self._components @ [c[name] for name in self._names]
        if self._varying == "forcing":
            Q, K = Q + path, np.full(years, float(c["diffusivity"]))
        else:
            K = np.array(path, float)
        if not (K.min() >= 0 and c["mixed_layer_depth"] > 0 and 0 < c["sensitivity"] < 20):
            return np.full(len(self._year), np.nan), None
        run = _run(Q, K, c["sensitivity"], c["mixed_layer_depth"], first, stored)
        return run[1][self._output, self._year] + np.where(self._output, c["heat_offset"], c["temperature_offset"]), run

    def __call__(self, constants: Mapping[str, float], path: Array) -> Array:
        return self.resume(constants, path, 0, None)[0]

    def jacobian(self, constants: Mapping[str, float]) -> Array:
        """The response of each observation to each year's forcing, taken from one pulse given to the model at rest."""
        if self._varying != "forcing":
            raise ValueError("The model is not nearly linear in its diffusivity; use method='bridge'.")
        c, pulse = self._complete(constants), np.zeros(len(self._components))
        pulse[0] = 1e-3
        annual = _run(pulse, np.full(len(pulse), float(c["diffusivity"])), c["sensitivity"], c["mixed_layer_depth"])[1]
        return np.append(annual / pulse[0], 0)[self._response_index]
