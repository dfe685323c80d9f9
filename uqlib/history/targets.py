"""What each emulator's outputs should match: a value or a range, and the variance allowed around it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array, Indices
from ..emulation.fit import EmulatorFit
from ..emulation.many import MultiOutputFit
from ..gate.axes import listed
from ..gate.checks import by_name, number
from ..gate.screening import without_fill_values

VARIANCES = ("observation_variance", "discrepancy_variance")


@dataclass(frozen=True, eq=False)
class Target:
    """The k outputs of one fit that are matched. `columns` says where they lie among its outputs."""

    fit: EmulatorFit | MultiOutputFit
    labels: list[str]
    columns: Indices
    low: Array
    high: Array
    variance: Array

    def implausibility(self, X: Any, least_sd: float = 0.0) -> Array:
        """The distance to each range, in standard deviations of at least `least_sd` times the output's size, (m, k)."""
        if isinstance(self.fit, MultiOutputFit):
            mean, sd, runs = (
                values[:, self.columns]
                for values in (*self.fit.model.moments(self.fit.inputs.read(X, "X")), self.fit.Y)
            )
        else:
            prediction = self.fit.predict(X)
            mean, sd, runs = (values[:, None] for values in (prediction.mean, prediction.sd, self.fit.y))
        gap = np.maximum(np.maximum(self.low - mean, mean - self.high), 0)
        sd = np.maximum(np.sqrt(sd**2 + self.variance), least_sd * np.abs(runs).max(axis=0))
        return np.divide(gap, sd, out=np.where(gap > 0, np.inf, 0), where=sd > 0)


def read_targets(emulators: Any, observed: Any, *variances: Any) -> list[Target]:
    """A target for each fit, from the arguments of `HistoryMatch`."""
    if isinstance(emulators, MultiOutputFit):
        return [_of_many(emulators, None, observed, variances)]
    arguments = zip((observed, *variances), ("observed", *VARIANCES), strict=True)
    each = zip(emulators.items(), *(by_name(values, called, emulators) for values, called in arguments), strict=True)
    return [(_of_many if isinstance(f, MultiOutputFit) else _of_one)(f, name, z, v) for (name, f), z, *v in each]


def _ends(target: Any, argument: str, runs: Array) -> tuple[float, float]:
    """A range, or a number as a range of no width."""
    if not isinstance(target, tuple | list) and np.ndim(target) == 0:
        low = high = number(target, argument, ends="[)")
    elif len(target) == 2:
        low, high = (
            float(end) if np.ndim(end) == 0 and end == far else number(end, f"Each end of {argument}, if not {far},")
            for end, far in zip(target, (-np.inf, np.inf), strict=True)
        )
    else:
        raise ValueError(f"{argument} has {len(target)} entries; give one number, or a range (low, high).")
    if low > high or (low, high) == (-np.inf, np.inf):
        raise ValueError(f"{argument} runs from {low:g} to {high:g}; give low first, and at least one finite end.")
    if low == high:
        without_fill_values(np.array(low), argument, beside=runs)
    return low, high


def _of_one(fit: Any, name: str, observed: Any, variances: Any) -> Target:
    low, high = _ends(observed, f"observed[{name!r}]", fit.y)
    variance = sum(
        number(v, f"{called}[{name!r}]", 0, ends="[)") for v, called in zip(variances, VARIANCES, strict=True)
    )
    return Target(fit, [name], np.arange(1), np.array([low]), np.array([high]), np.array([variance]))


def _of_many(fit: Any, name: str | None, observed: Any, variances: Any) -> Target:
    """Outputs that are not observed, or that are masked or constant in the runs, cannot tell inputs apart."""
    key = "" if name is None else f"[{name!r}]"
    low, high = _flat_ends(fit, observed, f"observed{key}")
    columns = np.flatnonzero(~np.isnan(low + high) & (np.ptp(fit.Y, axis=0) > 0))  # a masked output's spread is NaN
    if not len(columns):
        raise ValueError(f"observed{key} has no value for any output that varies between the runs.")
    outputs, variance = [fit.outputs[k] for k in columns], np.zeros(len(columns))
    for given, called in zip(variances, VARIANCES, strict=True):
        values = _flat(fit, given, called + key)[columns]
        if len(bad := np.flatnonzero(~(values >= 0))):
            raise ValueError(f"{called}{key} is missing or negative for {listed(outputs[k] for k in bad)}.")
        variance += values
    labels = outputs if name is None else [f"{name}[{output}]" for output in outputs]
    return Target(fit, labels, columns, low[columns], high[columns], variance)


def _named(fit: Any, values: Mapping[Any, Any], argument: str) -> list[tuple[int, Any, str]]:
    """The column, the value and the full name of each entry."""
    if unknown := [str(name) for name in values if str(name) not in fit.outputs]:
        raise ValueError(f"{argument} names {listed(unknown)}, but the outputs are {listed(fit.outputs, 8)}.")
    return [(fit.outputs.index(str(name)), value, f"{argument}[{name!r}]") for name, value in values.items()]


def _flat(fit: Any, values: Any, argument: str) -> Array:
    """A number or NaN for each output, from one number, some by name, or one run's worth."""
    flat = np.full(len(fit.outputs), np.nan)
    if isinstance(values, Mapping):
        for k, value, called in _named(fit, values, argument):
            flat[k] = number(value, called)
    else:
        one = not isinstance(values, tuple | list) and np.ndim(values) == 0
        flat[:] = number(values, argument) if one else fit.runs.layout.flat(values, argument)
    return flat


def _flat_ends(fit: Any, observed: Any, argument: str) -> Array:
    """The ends for each output, (2, outputs). A pair is a range only under an output's name, or if of two arrays."""
    ends = np.full((2, len(fit.outputs)), np.nan)
    if isinstance(observed, Mapping):
        for k, target, called in _named(fit, observed, argument):
            ends[:, k] = _ends(target, called, fit.Y[:, k])
        return ends
    pair = isinstance(observed, tuple) and len(observed) == 2 and all(getattr(end, "ndim", 0) for end in observed)
    runs = fit.Y[~np.isnan(fit.Y)]
    given = [_flat(fit, end, argument) for end in (observed if pair else [observed])]
    ends[:] = [without_fill_values(end, argument, allow_nan=True, beside=runs) for end in given]
    if len(bad := np.flatnonzero(ends[0] > ends[1])):
        raise ValueError(f"{argument} has low above high for {listed(fit.outputs[k] for k in bad)}; give low first.")
    return ends
