"""One wave's verdict on m points of its space, (m, p). It works on arrays, and asks each emulator as little as it can.

A point faces up to three kinds of test, in this order: the earlier waves, the chance of a crash, and equation 2.1.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ..core.arrays import Array, Indices, Mask, blocks
from ..core.memory import require_memory
from ..emulation.fit import EmulatorFit
from ..emulation.many import MultiOutputFit
from ..gate.candidates import UsedInputs
from ..gate.targets import Target
from .crashes import Crashes
from .implausibility import implausibility, nearest_in_range, ranked

VALUES_AT_ONCE = 2**22
"""Points times matched outputs in one call of an emulator: 32 MB a table."""

VALUES_IN_CACHE = 2**16
"""Equation 2.1 is worked on so many values at a time. On whole tables of maps, its steps wait for the memory."""

TABLES = 6
"""About so many tables of points by outputs are in memory at once."""

TRACE = 1e-13
"""The least standard deviation in `Wave.excess`, as a share of an output's size. It is about that of rounding."""

RUNG = 1000
"""More than the logarithm of any float."""


@dataclass(frozen=True, eq=False)
class Criterion:
    """One emulator, and the `target` of its k outputs that are matched."""

    fit: EmulatorFit | MultiOutputFit
    used_inputs: UsedInputs
    target: Target

    @cached_property
    def _size(self) -> Array:
        return np.abs(self.fit.runs.Y[:, self.target.columns]).max(axis=0)

    def implausibility(self, points: Array, rows: Indices, least_sd: float = 0.0) -> Array:
        """Equation 2.1 at some rows of the points, (rows, k), with a denominator of at least `least_sd` × size."""
        outputs = self.fit.runs.Y.shape[1]
        job = f"{outputs} outputs at each of {len(rows)} points"
        require_memory(TABLES * len(rows) * outputs, job, "Use fewer points at a time.")
        mean, sd = self.fit.model.moments(self.used_inputs.take(points, rows))

        result = np.empty((len(rows), len(self.target.columns)))
        for some in blocks(len(rows), max(VALUES_IN_CACHE // outputs, 1)):
            result[some] = self._from_moments(mean[some], sd[some], least_sd)
        return result

    def _from_moments(self, mean: Array, sd: Array, least_sd: float) -> Array:
        matched = self.target.columns
        E_f = mean.take(matched, axis=1)
        V_emulator = sd.take(matched, axis=1) ** 2
        V_observation = self.target.observation_variance[matched]
        V_discrepancy = self.target.discrepancy_variance[matched]
        if least_sd > 0:
            V_emulator = np.maximum(V_emulator, (least_sd * self._size) ** 2 - V_observation - V_discrepancy)
        z = nearest_in_range(E_f, self.target.low[matched], self.target.high[matched])
        return implausibility(z, E_f, V_emulator, V_observation, V_discrepancy)


@dataclass(frozen=True, eq=False)
class CrashTest:
    """The rule that a point is ruled out if its chance of a crash exceeds the `threshold`."""

    crashes: Crashes
    used_inputs: UsedInputs
    threshold: float

    def log_odds(self, points: Array, rows: Indices) -> Array:
        """Of a crash, at some rows of the points."""
        if self.crashes.fit is None:
            return np.full(len(rows), -np.inf)
        mean, _ = self.crashes.fit.model.moments(self.used_inputs.take(points, rows))
        return self.crashes.intercept + self.crashes.slope * mean[:, 0]

    def margin(self, points: Array, rows: Indices) -> Array:
        """By how much they fail, in log odds. It is at most 0 for those that pass."""
        return self.log_odds(points, rows) - scipy.special.logit(self.threshold)


@dataclass(frozen=True, eq=False)
class Wave:
    """The tests of one wave, whose points have the columns `names`."""

    names: tuple[str, ...]
    criteria: list[Criterion]
    threshold: float
    rank: int
    crash_test: CrashTest | None
    previous: "Wave | None"

    @property
    def number(self) -> int:
        """Which wave this is, counted from 1."""
        return 1 if self.previous is None else self.previous.number + 1

    def implausibility(self, points: Array) -> Array:
        """That of every output that this wave matches, (m, outputs)."""
        rows = np.arange(len(points))
        return np.hstack([criterion.implausibility(points, rows) for criterion in self.criteria])

    def keeps(self, points: Array) -> Mask:
        return self.score(points, limit=self.threshold) <= self.threshold

    def score(self, points: Array, limit: float = np.inf) -> Array:
        """The ranked implausibility, or infinity if an earlier test fails. Above `limit` it is only a lower bound."""
        rows = np.arange(len(points))
        if self.previous is not None:
            rows = rows[self.previous.keeps(self._in_order_of(self.previous, points))]
        if self.crash_test is not None:
            rows = rows[self.crash_test.margin(points, rows) <= 0]
        result = np.full(len(points), np.inf)
        result[rows] = self._ranked(points, rows, limit)
        return result

    def excess(self, points: Array, level: float) -> Array:
        """For subset simulation: 0 where points are kept. Unlike `score`, it is finite elsewhere, and falls on the way.

        It is log(1 + the margin by which a point fails its first test), plus `RUNG` for each test after that. Above
        `level` it is only a lower bound. An exact emulator gets a trace of variance, so that its misses can be ranked.
        """
        result = np.zeros(len(points))
        if self.previous is not None:
            own_tests = 1 if self.crash_test is None else 2
            result = self.previous.excess(self._in_order_of(self.previous, points), level - RUNG * own_tests)

        if self.crash_test is not None:
            alive = np.flatnonzero(result == 0)
            result += RUNG
            result[alive] = _excess_of(self.crash_test.margin(points, alive))

        alive = np.flatnonzero(result == 0)
        limit = self.threshold + _margin_of(level)
        result += RUNG
        result[alive] = _excess_of(self._ranked(points, alive, limit, TRACE) - self.threshold)
        return result

    def _in_order_of(self, other: "Wave", points: Array) -> Array:
        """The same points, for a wave that may list its inputs in another order."""
        return points[:, [self.names.index(name) for name in other.names]]

    def _ranked(self, points: Array, rows: Indices, limit: float, least_sd: float = 0.0) -> Array:
        """``ranked(self.implausibility(points[rows]), rank)``, wherever that is at most `limit`.

        Only each point's `rank` largest values so far are kept. More outputs can only raise the least of those, so
        once it passes `limit`, no more emulators are asked about that point.
        """
        largest = np.zeros((len(rows), self.rank))
        for criterion in self.criteria:
            hopeful = np.flatnonzero(ranked(largest, self.rank) <= limit)
            at_once = max(VALUES_AT_ONCE // len(criterion.target.columns), 1)
            for block in blocks(len(hopeful), at_once):
                some = hopeful[block]
                found = criterion.implausibility(points, rows[some], least_sd)
                together = np.hstack([largest[some], found])
                largest[some] = np.partition(together, -self.rank, axis=1)[:, -self.rank :]
        return ranked(largest, self.rank)


def _excess_of(margin: Array) -> Array:
    """log(1 + margin) for a test that is failed, and 0 for one that is passed. It is always below `RUNG`."""
    return np.log1p(np.clip(margin, 0, 1e300))


def _margin_of(excess: float) -> float:
    """The inverse of `_excess_of`."""
    if excess >= 700:  # its exponential would overflow
        return np.inf
    return np.expm1(max(excess, 0))
