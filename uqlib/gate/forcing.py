"""Reading the series that drive the energy balance model, and the years in which it is observed."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, Indices, Mask
from .axes import Axis, Data, is_pandas
from .checks import as_floats
from .inputs import as_table
from .labels import aligned, axis_of
from .screening import without_fill_values


def read_forcing(forcing: Data, diffusivity: Data) -> tuple[Array, Array]:
    """The forcing and the diffusivity in each year, in order of time, as two arrays of shape (years,)."""
    forcing = aligned(forcing, "forcing", Axis("time"))
    diffusivity = aligned(diffusivity, "diffusivity", axis_of(forcing, "forcing", "time"))
    Q = without_fill_values(as_floats(forcing, "forcing"), "forcing", forcing)
    K = as_floats(diffusivity, "diffusivity")
    if Q.ndim != 1 or K.shape not in ((), Q.shape):
        raise ValueError(
            f"forcing has shape {Q.shape} and diffusivity {K.shape}; give one value a year of each, or one diffusivity."
        )
    if (K < 0).any():
        when = f" in year {K.argmin()}" if K.ndim else ""
        raise ValueError(f"diffusivity is negative{when}; it must be 0 or more.")
    return Q, np.full(len(Q), K)


@dataclass(frozen=True, eq=False)
class ForcingTable:
    """The k named components of a forcing, in consecutive years."""

    names: list[str]
    years: Array  # (years,)
    values: Array  # (years, k)

    @classmethod
    def read(cls, forcing: Data) -> "ForcingTable":
        table = aligned(as_table(forcing, "forcing", Axis("time")), "forcing", Axis("time"), Axis())
        if not is_pandas(table) or table.ndim != 2 or not len(table) or (np.diff(table.index) != 1).any():
            raise ValueError("forcing must be a DataFrame with a row for each of consecutive years, indexed by year.")
        values = without_fill_values(as_floats(table, "forcing"), "forcing", table)
        return cls([str(name) for name in table], table.index.to_numpy(), values)

    def rows_of(self, years: Data, argument: str) -> Indices:
        """The row of each of some years."""
        wanted = as_floats(years, argument).ravel()
        outside = wanted[~np.isin(wanted, self.years)]
        if len(outside):
            raise ValueError(
                f"{argument} holds {outside[0]:g}, outside the period of forcing, "
                f"{self.years[0]} to {self.years[-1]}. Drop that observation, or extend the forcing."
            )
        return np.searchsorted(self.years, wanted)


def read_period(period: Data, argument: str, years: Array) -> Mask:
    """Which of the increasing `years` lie in a period that is given by its first and its last."""
    ends = as_floats(period, argument)
    if ends.shape != (2,) or not years[0] <= ends[0] <= ends[1] <= years[-1] or (ends % 1).any():
        raise ValueError(f"{argument} must be a first and a last year from {years[0]} to {years[-1]}, not {period!r}.")
    return (years >= ends[0]) & (years <= ends[1])
