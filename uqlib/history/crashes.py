"""The chance that a simulator crashes, learnt from the runs that did and those that did not."""

from typing import Any

import numpy as np
import scipy

from ..core.arrays import Array
from ..emulation.emulator import Emulator
from ..gate.axes import Axis
from ..gate.checks import as_vector, row_name
from ..gate.inputs import Inputs, as_table, shared_rows
from ..gate.labels import aligned


class Crashes:
    """logit P(crash at x) = a + b m(x), where m is the mean of an emulator of the runs' zeros and ones.

    a and b ≥ 0 are fitted to each run's prediction from the others. So if the inputs say nothing about crashes, b is
    small, and the probability stays near the share of runs that crashed.
    """

    def __init__(self, crashes: Any) -> None:
        if not isinstance(crashes, tuple | list) or len(crashes) != 2:
            raise ValueError("crashes must be a pair (X, crashed): the inputs of every run, and whether each crashed.")
        rows = shared_rows(**{"crashes[0]": crashes[0], "crashes[1]": crashes[1]})
        X, flags = as_table(crashes[0], "crashes[0]", rows), aligned(crashes[1], "crashes[1]", rows)
        self.inputs, design = Inputs.of(X, "crashes[0]")
        crashed = as_vector(flags, "crashes[1]", len(design), Axis(owner="crashes[0]"))
        if len(odd := np.flatnonzero((crashed != 0) & (crashed != 1))):
            raise ValueError(f"crashes[1] has {crashed[odd[0]]:g} at {row_name(flags, odd[0])}; give True or False.")
        if crashed.all():
            raise ValueError("crashes says that every run crashed; give the runs that finished too.")
        self._fit = None
        if crashed.any():
            self._fit = Emulator("constant", "matern52", nugget="estimate", estimate="mode").fit(X, crashed)
            self._line = _logistic(self._fit.leave_one_out().prediction.mean, crashed)

    def log_odds(self, X: Any) -> Array:
        if self._fit is None:
            return np.full(len(X), -np.inf)
        return self._line[0] + self._line[1] * self._fit.predict(X).mean


def _logistic(m: Array, crashed: Array) -> Array:
    """a and b. The zeros and ones are softened by Laplace's rule, so that few runs cannot give certainty."""
    ones, zeros = crashed.sum(), (1 - crashed).sum()
    soft, H = np.where(crashed, (ones + 1) / (ones + 2), 1 / (zeros + 2)), np.column_stack([np.ones(len(m)), m])

    def loss(line: Array) -> tuple[float, Array]:
        odds = H @ line
        return np.sum(np.logaddexp(0, odds) - soft * odds), (scipy.special.expit(odds) - soft) @ H

    return scipy.optimize.minimize(loss, np.zeros(2), jac=True, bounds=[(None, None), (0, None)]).x
