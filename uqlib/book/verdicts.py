"""Judging a paper's claim: an estimate with its interval, a criterion, and a control."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy

from ..gate.checks import as_floats, count

VERDICTS = ("reproduced", "reproduced in kind", "differs", "undecided", "cannot be tested")
RESAMPLES = 1000


class Estimate(NamedTuple):
    """A value and its 95% interval. It formats as, say, 0.84 (0.80 to 0.88)."""

    value: float
    low: float
    high: float

    def __format__(self, spec: str) -> str:
        value, low, high = (format(x, f"z{spec}").replace("-", "−") for x in self)
        return f"{value} ({low} to {high})"


def estimate(replicates: Any, statistic: Callable[[Any], float] | None = None, *, block: int = 1) -> Estimate:
    """The mean of independent replicates, with Student's interval, or Wilson's if they are booleans.

    Or else a `statistic` of them, with a bootstrap interval. Whole rows are resampled, so pairs stay together; a
    `block` of several consecutive rows allows for correlation in time.
    """
    values, n = as_floats(replicates, "replicates"), len(replicates)
    if n < 2 * count(block, "block"):
        raise ValueError(f"An interval needs at least {2 * block} replicates, and there are {n}.")
    if statistic is None and block == 1:
        if values.ndim != 1:
            raise ValueError(f"replicates has shape {values.shape}; give one number for each, or a statistic.")
        if np.asarray(replicates).dtype == bool:
            return Estimate(values.mean(), *scipy.stats.binomtest(int(values.sum()), n).proportion_ci(method="wilson"))
        half = scipy.stats.t.ppf(0.975, n - 1) * values.std(ddof=1) / np.sqrt(n)
        return Estimate(values.mean(), values.mean() - half, values.mean() + half)
    statistic = statistic or np.mean
    firsts = np.random.default_rng(0).integers(n, size=(RESAMPLES, -(-n // block), 1))
    rows = (firsts + np.arange(block)).reshape(RESAMPLES, -1)[:, :n] % n
    return Estimate(float(statistic(values)), *np.quantile([statistic(values[some]) for some in rows], [0.025, 0.975]))


def verdict(holds: Any, *, in_kind: bool = False) -> str:
    """The verdict on a claim that holds or fails beyond doubt: on the paper's own data, or `in_kind` on other data."""
    return VERDICTS[in_kind] if holds else "differs"


def judge(
    claim: str,
    measure: str,
    ours: Estimate,
    *,
    above: float = -np.inf,
    below: float = np.inf,
    control: tuple[str, Estimate],
    spec: str = ".2f",
    in_kind: bool = True,
) -> tuple[str, str, str]:
    """A row for `claims`. The claim holds if the quantity that `measure` names is `above` and `below` the limits.

    It is undecided if our interval straddles a limit. `control` names a case in which the claim is false, and gives the
    same estimate for it. Unless that clearly fails, the test shows nothing, and is undecided too.
    """

    def fails(some: Estimate) -> bool:
        return some.high <= above or some.low >= below

    limits = [
        f"{word} {x:{spec}}".replace("-", "−") for word, x in (("over", above), ("under", below)) if np.isfinite(x)
    ]
    if not limits or not above < below:
        raise ValueError("Give the criterion as above, below, or both, with above the smaller.")
    decided = fails(control[1]) and (fails(ours) or above < ours.low <= ours.high < below)
    text = (
        f"{measure}: {ours:{spec}}, where the claim needs {' and '.join(limits)}. The control, {control[0]}, "
        f"{'fails' if fails(control[1]) else 'does not clearly fail'}: {control[1]:{spec}}."
    )
    return claim, text, verdict(not fails(ours), in_kind=in_kind) if decided else "undecided"
