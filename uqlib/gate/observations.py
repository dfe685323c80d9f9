"""The readers of what a calibration is given: a code's runs, observations at sites, and an observed series."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array, Mask
from .axes import Axis, Data, listed
from .checks import as_floats, as_vector
from .inputs import Inputs, refuse_fill_values, shared_rows
from .labels import aligned, axes_of, axis_of
from .outputs import Layout, units_of
from .reading import Runs
from .screening import screened, without_fill_values

SECONDS_A_DAY = 86_400


def read_code_runs(x_runs: Data | None, theta_runs: Data, y: Data, names: Sequence[str]) -> Runs:
    """Runs whose inputs are the columns of x, if there are any, and then the components of θ called `names`."""
    named = Inputs.named(names)
    rows = shared_rows(x_runs=x_runs, theta_runs=named.table(theta_runs, "theta_runs"), y=y)
    table = named.table(theta_runs, "theta_runs", rows)
    given = aligned(y, "y", rows)
    thetas = named.read(table, "theta_runs", check_range=False)
    refuse_fill_values(thetas, "theta_runs", table)
    if x_runs is None:
        of_x = Inputs.named(())
        xs = np.empty((len(thetas), 0))
    else:
        of_x, xs = Inputs.of(x_runs, "x_runs", rows=rows)
    if len(xs) != len(thetas):
        raise ValueError(f"x_runs has {len(xs)} rows and theta_runs has {len(thetas)}; give both for every run.")
    outputs = screened(as_vector(given, "y", len(thetas), Axis(owner="theta_runs")), "y", given)
    X = np.hstack([xs, thetas])
    inputs = Inputs.spanning([*of_x.names, *names], X, of_x.labelled)
    return Runs(inputs, X, outputs[:, None], Layout(units=units_of(y)), axis_of(table, "theta_runs"))


def split(inputs: Inputs, columns: Sequence[int]) -> tuple[Inputs, Inputs]:
    """An emulator's inputs as x and θ, where θ is in `columns`."""

    def part(some: list[int]) -> Inputs:
        names = tuple(inputs.names[k] for k in some)
        logged = tuple(name for name in inputs.logged if name in names)
        return replace(inputs, names=names, low=inputs.low[some], high=inputs.high[some], logged=logged)

    others = [k for k in range(len(inputs.names)) if k not in columns]
    return part(others), replace(part(list(columns)), labelled=True)


@dataclass(frozen=True, eq=False)
class Observations:
    """n observations z at the sites x. Those that were missing are left out."""

    x: Array  # (n, p)
    z: Array  # (n,)
    sites: Axis  # the labels of all that were given
    present: Mask  # which of those are kept

    def read_variances(self, given: Data, argument: str) -> Array:
        """A variance for each observation, (n,), from one for each that was given."""
        each = as_vector(given, argument, len(self.present), self.sites, allow_nan=True)
        bad = self.present & ~(each >= 0)
        if bad.any():
            raise ValueError(f"{argument} is {each[bad][0]} at row {bad.argmax()}; it must be 0 or more.")
        return each[self.present]


def read_observations(inputs: Inputs, x_observed: Data | None, z: Data, y: Array) -> Observations:
    """`inputs` are those of x, and the runs' outputs `y` help to tell a fill value from an observation."""
    sites = shared_rows(x_observed=inputs.table(x_observed, "x_observed"), z=z)
    if x_observed is None:
        z = np.atleast_1d(as_floats(z, "z", allow_nan=True))
        x = np.empty((len(z), 0))
    else:
        x = inputs.read(inputs.table(x_observed, "x_observed", sites), "x_observed", allow_nan=True)
    given = aligned(z, "z", sites)
    values = as_vector(given, "z", len(x), Axis(owner="x_observed"), allow_nan=True)
    values = screened(values, "z", given, allow_nan=True, beside=y)
    present = ~np.isnan(values)
    if not present.any():
        raise ValueError("z holds no observation; give at least one that is not NaN.")
    # A site with no observation may be anything. A real one stands in for it, so that errors name the right rows.
    checked = np.where(present[:, None], x, x[present.argmax()])
    refuse_fill_values(as_floats(checked, "x_observed"), "x_observed", None)
    return Observations(x[present], values[present], sites, present)


def read_observed_series(runs: Runs, observed: Data, times: Data | None) -> tuple[Array, Array]:
    """The time of each of the runs' k outputs, and the observation there or NaN."""
    layout = runs.layout
    if len(layout.shape) != 1:
        raise ValueError(f"emulator's outputs have shape {layout.shape}; fit it to one series a run.")
    axis = layout.axes[0] if layout.axes else Axis(owner="emulator")
    when = _times_of(axis, len(layout.names)) if times is None else as_vector(times, "times", len(layout.names), axis)
    distinct, repeats = np.unique(when, return_counts=True)
    if repeats.max() > 1:
        raise ValueError(f"times has {distinct[repeats.argmax()]:g} more than once; give each output its own time.")
    values = _series_values(observed, layout)
    return when, without_fill_values(values, "observed", allow_nan=True, beside=runs.Y[:, runs.seen].ravel())


def _times_of(axis: Axis, size: int) -> Array:
    """The labels as numbers, with dates counted in days, or else 0, 1, 2, ..."""
    if axis.labels is None:
        return np.arange(size, dtype=float)
    if axis.labels.dtype.kind in "mM" or hasattr(axis.labels[0], "year"):
        return np.array([(label - axis.labels[0]).total_seconds() / SECONDS_A_DAY for label in axis.labels])
    try:
        return as_floats(axis.labels, "times")
    except ValueError:
        raise ValueError(f"emulator's outputs are called {listed(axis.keys)}; give their times as times.") from None


def _series_values(observed: Data, layout: Layout) -> Array:
    """A value or NaN for each time of a series with this layout. Labelled values may be at only some of the times."""
    given = axes_of(observed, "observed")
    times = layout.axes[0] if layout.axes else Axis()
    both_labelled = len(given) == 1 and given[0].keys and times.keys
    if not both_labelled or (given[0].numbered and not times.numbered):
        return layout.flat(observed, "observed")

    keys: Sequence[str] = given[0].keys
    position = {key: k for k, key in enumerate(times.keys)}
    unknown = [key for key in keys if key not in position]
    if unknown:
        raise ValueError(f"observed has the times {listed(unknown)}, which the runs lack; select those that they have.")
    if len(set(keys)) < len(keys):
        raise ValueError("observed has some time more than once; keep or average one value for each.")
    values = np.full(len(position), np.nan)
    values[[position[key] for key in keys]] = as_floats(observed, "observed", allow_nan=True)
    return values
