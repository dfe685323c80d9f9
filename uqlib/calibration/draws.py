"""How draws of ψ travel with those of θ, and the reader of the values of θ that a prediction averages over.

A Dataset's variables are θ alone. Each ψ is kept in its attributes, under the first component of the θ that it came
with. So any selection or reordering of the draws still finds its own.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ..core.arrays import Array, Indices
from ..core.warnings import warn
from ..gate.checks import count
from ..sampling.diagnostics import in_order
from .model import Psi
from .term import KennedyOHagan

if TYPE_CHECKING:
    import xarray as xr

Draw: TypeAlias = tuple[Array, Psi]


def with_hyperparameters(draws: "xr.Dataset", names: Sequence[str], first: Array, values: Array) -> "xr.Dataset":
    """The draws, with the `values` of ψ, (m, k), that came with each value of the `first` component of θ, (m,)."""
    keys, rows = np.unique(first, return_index=True)
    table = np.column_stack([keys, values[rows]])
    return draws.assign_attrs(hyperparameters=", ".join(names), hyperparameter_draws=table.ravel())


def attached(draws: "xr.Dataset", names: Sequence[str], first: Array) -> Array | None:
    """The values of ψ for these values of the first component, or None if the draws hold none for some."""
    if not names or draws.attrs.get("hyperparameters") != ", ".join(names):
        return None
    table = np.reshape(draws.attrs["hyperparameter_draws"], (-1, 1 + len(names)))
    rows = np.minimum(np.searchsorted(table[:, 0], first), len(table) - 1)
    if not np.array_equal(table[rows, 0], first):
        return None
    return table[rows, 1:]


def read_draws(term: KennedyOHagan, theta: Any, most: int, rng: np.random.Generator) -> list[Draw]:
    """Equally weighted values of θ and ψ: the user's own values of θ, or at most so many from a Dataset."""
    inputs = term.reality.code.theta
    if not hasattr(theta, "data_vars"):
        values = inputs.read(theta, "theta", check_range=False)
        if not len(values):
            raise ValueError("theta has no rows; give at least one value of θ.")
        return [(row, term.estimate) for row in values]

    most = count(most, "draws")
    draws = in_order(theta)
    columns = {name: variable.values.ravel() for name, variable in draws.data_vars.items()}
    values = inputs.read(columns, "theta", check_range=False)
    if "weight" in columns and "weight" not in inputs.names:
        values = values[_resampled(columns["weight"], most, rng)]
    else:
        values = values[np.linspace(0, len(values) - 1, min(most, len(values))).astype(int)]

    psis = attached(draws, term.nuisance.names, values[:, 0])
    if psis is not None:
        return [(row, term.psi(psi)) for row, psi in zip(values, psis, strict=True)]
    if term.nuisance.names and "hyperparameters" in draws.attrs:
        warn("These are not this calibration's draws as sample made them, so stage 2's estimates are plugged in.")
    return [(row, term.estimate) for row in values]


def _resampled(weights: Array, size: int, rng: np.random.Generator) -> Indices:
    """Systematic resampling. It shuffles first, as every other Sobol point would cover only half of the prior."""
    shuffled = rng.permutation(len(weights))
    running_total = np.cumsum(weights[shuffled])
    marks = running_total[-1] * (np.arange(size) + rng.random()) / size
    return shuffled[np.searchsorted(running_total, marks)]
