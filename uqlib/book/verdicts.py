"""Judging a paper's claim: an estimate with its interval, a criterion, and a control."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy

from ..core.arrays import Array
from ..gate.checks import as_floats, count

VERDICTS = ("reproduced", "reproduced in kind", "differs", "undecided", "cannot be tested")
RESAMPLES = 1000  # leaves 25 beyond each end of a 95% interval


class Estimate(NamedTuple):
    """A value and its 95% interval. It formats as, say, 0.84 (0.80 to 0.88).

    Examples
    --------
    >>> from uqlib.book import page
    >>> share = page.Estimate(0.84, low=0.80, high=0.88)
    >>> f"{share:.2f}"
    '0.84 (0.80 to 0.88)'
    >>> f"{page.estimate([2.9, 3.1, 3.0, 3.4]):.1f}"
    '3.1 (2.8 to 3.4)'
    """

    value: float
    low: float
    high: float

    def __format__(self, spec: str) -> str:
        value, low, high = (format(x, f"z{spec}").replace("-", "−") for x in self)
        return f"{value} ({low} to {high})"


def estimate(replicates: Any, statistic: Callable[[Array], float] | None = None, *, block: int = 1) -> Estimate:
    """The mean of independent replicates, with Student's interval, or Wilson's if they are booleans.

    Or else a `statistic` of them, with a bootstrap interval. Whole rows are resampled, so pairs stay together; a
    `block` of several consecutive rows allows for correlation in time.
    """
    values = as_floats(replicates, "replicates")
    n = len(replicates)
    if n < 2 * count(block, "block"):
        raise ValueError(f"An interval needs at least {2 * block} replicates, and there are {n}.")
    if statistic is not None or block > 1:
        return _bootstrap(values, statistic or np.mean, block)
    if values.ndim != 1:
        raise ValueError(f"replicates has shape {values.shape}; give one number for each, or a statistic.")
    mean = values.mean()
    if np.asarray(replicates).dtype == bool:
        low, high = scipy.stats.binomtest(int(values.sum()), n).proportion_ci(method="wilson")
        return Estimate(mean, low, high)
    half = scipy.stats.t.ppf(0.975, n - 1) * values.std(ddof=1) / np.sqrt(n)
    return Estimate(mean, mean - half, mean + half)


def _bootstrap(values: Array, statistic: Callable[[Array], float], block: int) -> Estimate:
    """Each resample joins blocks of consecutive rows, which wrap round at the end."""
    n = len(values)
    blocks = math.ceil(n / block)
    firsts = np.random.default_rng(0).integers(n, size=(RESAMPLES, blocks, 1))
    joined = (firsts + np.arange(block)).reshape(RESAMPLES, -1)
    resamples = joined[:, :n] % n
    value = float(statistic(values))
    low, high = np.quantile([statistic(values[rows]) for rows in resamples], [0.025, 0.975])
    return Estimate(value, low, high)


def verdict(holds: Any, *, in_kind: bool = False) -> str:
    """The verdict on a claim that holds or fails beyond doubt: on the paper's own data, or `in_kind` on other data."""
    if not holds:
        return "differs"
    return "reproduced in kind" if in_kind else "reproduced"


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

    sides = {"over": above, "under": below}
    limits = [f"{word} {x:{spec}}".replace("-", "−") for word, x in sides.items() if np.isfinite(x)]
    if not limits or not above < below:
        raise ValueError("Give the criterion as above, below, or both, with above the smaller.")
    control_name, controlled = control
    outcome = "fails" if fails(controlled) else "does not clearly fail"
    text = (
        f"{measure}: {ours:{spec}}, where the claim needs {' and '.join(limits)}. "
        f"The control, {control_name}, {outcome}: {controlled:{spec}}."
    )
    holds = above < ours.low <= ours.high < below
    if fails(controlled) and (holds or fails(ours)):
        return claim, text, verdict(holds, in_kind=in_kind)
    return claim, text, "undecided"
