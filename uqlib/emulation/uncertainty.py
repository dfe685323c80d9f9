"""What uncertain inputs do to the output, seen through an emulator (Oakley and O'Hagan 2002)."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from ..core.arrays import Array, Seed, frozen
from ..core.memory import require_memory
from ..core.parallel import one_thread
from ..core.summary import Summarised
from ..core.warnings import ExtrapolationWarning
from ..gate.checks import as_floats, count, number
from ..sampling.space import Spread
from .fit import EmulatorFit

if TYPE_CHECKING:
    import pandas as pd


class Uncertainty(Summarised):
    """The distribution of an output over its uncertain inputs, under each of several possible simulators.

    Every summary has an entry per simulator drawn, so its spread is the emulator's own uncertainty.

    Attributes
    ----------
    outputs : array of shape (draws, points)
        Each simulator's output at each input point.
    mean, variance : arrays of shape (draws,)
        The mean and the variance over the inputs.
    """

    def __init__(self, outputs: Array) -> None:
        self.outputs = frozen(outputs)
        self.mean, self.variance = frozen(outputs.mean(axis=1)), frozen(outputs.var(axis=1))

    def cdf(self, values: Any) -> Array:
        """The probability that the output is at most each of `values`, with a first axis of draws."""
        values = as_floats(values, "values")
        counts = [np.searchsorted(row, values, side="right") for row in np.sort(self.outputs)]
        return np.array(counts) / self.outputs.shape[1]

    def quantile(self, probability: float) -> Array:
        """A quantile of the output, shape (draws,)."""
        return np.quantile(self.outputs, number(probability, "probability", 0, 1), axis=1)

    def _summary(self) -> tuple[str, dict[str, str], Any]:
        import pandas as pd

        rows = {"mean": self.mean, "sd": np.sqrt(self.variance)}
        rows |= {f"{p:.0%} point": self.quantile(p) for p in (0.05, 0.5, 0.95)}
        table = pd.DataFrame(_estimates(np.array(list(rows.values())).T, ""), index=list(rows))
        return "Uncertainty distribution", {"low, high": "95% interval from the emulator's uncertainty"}, table


def _estimates(draws: Array, name: str) -> dict[str, Array]:
    low, high = np.quantile(draws, [0.025, 0.975], axis=0)
    prefix = f"{name}_" if name else ""
    return {name or "estimate": draws.mean(axis=0), f"{prefix}low": low, f"{prefix}high": high}


def _spread(fit: EmulatorFit, inputs: Any) -> Spread:
    if not isinstance(fit, EmulatorFit):
        raise ValueError(f"fit must be an emulator of one output, not a {type(fit).__name__}.")
    return Spread(fit.inputs, inputs)


def uncertainty(
    fit: EmulatorFit, inputs: Mapping[Any, Any], *, points: int = 1024, draws: int = 200, rng: Seed = None
) -> Uncertainty:
    """The distribution of the output when the inputs are uncertain.

    Whole simulators are drawn from the emulator, jointly at scrambled Sobol points of the inputs. All share
    those points, so their spread leaves out the error of the quadrature; raise `points` to check it.
    The output is that of a run, so it includes the nugget's noise if the fit has one.

    Parameters
    ----------
    fit
        The emulator.
    inputs
        For each input's name: a range ``(low, high)``, a frozen ``scipy.stats`` distribution, or a number
        to hold it at. A tuple of names may share a ``scipy.stats.multivariate_normal``.
    points, draws
        How many input points, and how many simulators.
    rng
        A seed or a NumPy generator.
    """
    spread, rng = _spread(fit, inputs), np.random.default_rng(rng)
    X = spread.sobol(int(number(count(points, "points"), "points", 2, 8192)), rng)
    with warnings.catch_warnings(action="ignore", category=ExtrapolationWarning):  # Spread has judged that
        return Uncertainty(fit.sample(X, draws, rng=rng))


def sobol_indices(
    fit: EmulatorFit,
    inputs: Mapping[Any, Any],
    *,
    points: int = 1024,
    draws: int = 32,
    support: int = 256,
    rng: Seed = None,
) -> "pd.DataFrame":
    """The share of the output's variance that is due to each input, alone and with the others.

    Each simulator drawn from the emulator has its indices estimated on fresh Sobol points, so the intervals
    hold the emulator's uncertainty and the quadrature's error. A nugget counts for no input.

    Parameters
    ----------
    fit, inputs, rng
        As for `uncertainty`. The inputs must be independent.
    points
        The base sample, a power of 2. Each simulator is evaluated ``points * (p + 2)`` times.
    draws
        How many simulators.
    support
        Each simulator is drawn at this many points and interpolated between them.

    Returns
    -------
    DataFrame
        A row per uncertain input, with columns first, first_low, first_high, total, total_low and total_high:
        the posterior means and 95% intervals.
    """
    import pandas as pd

    spread, rng = _spread(fit, inputs), np.random.default_rng(rng)
    prior, p = spread.prior, len(spread.prior.names)
    if not prior.independent:
        raise ValueError("inputs are correlated, and Sobol indices are defined only for independent ones.")
    if count(points, "points", 2) & (points - 1):
        raise ValueError(f"points must be a power of 2, such as 1024, not {points}.")
    size = 4 * count(support, "support") ** 2 + points * (p + 2) * (support + len(fit.y) + 3 * p)
    require_memory(size, f"Sobol indices of {p} inputs", "Lower points or support.")
    first, total = np.empty((2, count(draws, "draws"), p))
    with one_thread():
        for row, simulator in fit.simulators(draws, rng):
            unit = scipy.stats.qmc.Sobol(2 * p, rng=rng).random(points)
            A, B = prior.from_unit(unit[:, :p]), prior.from_unit(unit[:, p:])
            X = np.vstack([A, B, *(np.where(np.arange(p) == k, B, A) for k in range(p))])
            f = simulator(spread.sobol(support, rng), spread.complete(X)).reshape(p + 2, 1, -1)
            # SciPy cannot take one input and one output together, so the output is given twice.
            f = np.repeat(f, 2, axis=1)
            found = scipy.stats.sobol_indices(func={"f_A": f[0], "f_B": f[1], "f_AB": f[2:]}, n=points)
            first[row], total[row] = found.first_order[0], found.total_order[0]
    return pd.DataFrame(_estimates(first, "first") | _estimates(total, "total"), index=list(prior.names))
