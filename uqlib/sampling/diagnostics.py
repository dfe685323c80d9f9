"""How far to trust a set of draws. The diagnostics are ArviZ's."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Array
from ..core.warnings import SamplingWarning, warn
from ..gate.checks import number

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

R_HAT_AT_MOST = 1.05
ESS_AT_LEAST = 100


def arviz() -> Any:
    """ArviZ's statistics of arrays. Unlike those of the ``arviz`` package, they are the same on every Python."""
    from arviz_stats.base import array_stats

    return array_stats


def r_hat_and_ess(draws: Array) -> tuple[float, float]:
    """The rank-normalised split R̂, and the bulk effective sample size, of draws of shape (chain, draw)."""
    if draws.shape[1] < 8 or not np.ptp(draws, axis=1).all():
        return np.inf, 0.0
    halves = draws if len(draws) > 1 else draws[:, : draws.size // 2 * 2].reshape(2, -1)
    with warnings.catch_warnings(action="ignore"):
        return float(arviz().rhat(halves)), float(arviz().ess(draws))


def in_order(draws: "xr.Dataset") -> "xr.Dataset":
    """Draws over (chain, draw, ...) as a sampler gave them, however they have been transposed or shuffled since."""
    shuffled = [dim for dim, index in draws.indexes.items() if dim in draws.dims and not index.is_monotonic_increasing]
    unique = [dim for dim in shuffled if draws.indexes[dim].is_unique]
    return (draws.sortby(unique) if unique else draws).transpose("chain", "draw", ..., missing_dims="ignore")


def _scalars(draws: "xr.Dataset") -> dict[str, Any]:
    return {str(name): v for name, v in draws.data_vars.items() if set(v.dims) == {"chain", "draw"}}


def diagnose(draws: "xr.Dataset") -> "xr.Dataset":
    """Attach R̂ and the effective sample size to each scalar parameter, and warn if either is poor."""
    poor = []
    for name, variable in _scalars(draws).items():
        r_hat, ess = r_hat_and_ess(variable.values)
        variable.attrs.update(r_hat=r_hat, ess=ess)
        if not (r_hat <= R_HAT_AT_MOST and ess >= ESS_AT_LEAST):
            poor.append(f"{name} (R-hat {r_hat:.2f}, effective sample {ess:.0f})")
    if poor:
        warn(
            f"The chains are too short to trust for {', '.join(poor)}. Raise draws and warmup; if R-hat stays "
            "high, look for a second mode.",
            SamplingWarning,
        )
    return draws


def summarise(draws: "xr.Dataset", level: float = 0.95) -> "pd.DataFrame":
    """A row per scalar parameter of a sampler's draws: mean, sd, the central interval, R̂ and effective size."""
    import pandas as pd

    tail, scalars = (1 - number(level, "level", 0, 1, ends="()")) / 2, _scalars(in_order(draws))
    if not scalars:
        raise ValueError("draws has no variable with dimensions (chain, draw); pass what a sampler returned.")
    rows = [
        [v.values.mean(), v.values.std(), *np.quantile(v.values, [tail, 1 - tail]), *r_hat_and_ess(v.values)]
        for v in scalars.values()
    ]
    return pd.DataFrame(rows, index=list(scalars), columns=["mean", "sd", "low", "high", "r_hat", "ess"])
