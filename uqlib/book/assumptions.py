"""Turn a notebook's parameters into what it works with: checked numbers, priors, random streams and a reader's data."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ..core.storage import located
from ..core.terminal import visible
from ..gate.checks import choice, count
from ..tables import columns as table_columns
from ..tables.reading import read_table


def require(name: str, value: Any, low: float, high: float = np.inf, *, ends: str = "[]", whole: bool = False) -> None:
    """Refuse a parameter unless it is a number from `low` to `high`, and a `whole` one if that is asked.

    A round bracket in `ends`, as in ``"(]"``, leaves that limit out.
    """
    kinds = (int, np.integer) if whole else (int, float, np.integer, np.floating)
    if isinstance(value, kinds) and not isinstance(value, bool) and np.isfinite(value):
        high_enough = value >= low if ends[0] == "[" else value > low
        low_enough = value <= high if ends[1] == "]" else value < high
        if high_enough and low_enough:
            return
    kind = "a whole number" if whole else "a number"
    limits = f"at least {low:g}" if ends[0] == "[" else f"above {low:g}"
    if np.isfinite(high):
        limits += f" and at most {high:g}" if ends[1] == "]" else f" and below {high:g}"
    raise ValueError(f"{name} must be {kind} that is {limits}, not {value!r}.")


def truncated(whole: Any, low: float, high: float) -> Any:
    """A continuous distribution of `scipy.stats`, without its tails below `low` and above `high`."""
    below, up_to = whole.cdf([low, high])
    kept = up_to - below
    if not kept > 0:
        raise ValueError(f"The distribution has no probability from {low:g} to {high:g}. Widen that range.")

    class Truncated(stats.rv_continuous):
        def _pdf(self, x: Any) -> Any:
            return whole.pdf(x) / kept

        def _cdf(self, x: Any) -> Any:
            return (whole.cdf(x) - below) / kept

        def _ppf(self, share: Any) -> Any:
            return whole.ppf(below + share * kept)

    return Truncated(a=low, b=high).freeze()


def streams(seed: int, *names: str) -> Callable[[str], np.random.Generator]:
    """A source of random numbers for each experiment that is named, independent of the others.

    ``stream(name)`` starts that source from its beginning. So a cell that calls it draws the same numbers however
    often it is run. A name that is added at the end changes none of the others.
    """
    seed = count(seed, "seed", 0)
    repeated = sorted({name for name in names if names.count(name) > 1})
    if repeated:
        raise ValueError(f"{repeated} are named twice. Give each experiment a name of its own.")

    def stream(name: str) -> np.random.Generator:
        index = names.index(choice(name, "name", names))
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index,)))

    return stream


def own_table(
    file: str,
    columns: Mapping[str, tuple[float, float]],
    *,
    optional: Collection[str] = (),
    key: str | None = None,
    least: int = 1,
) -> pd.DataFrame:
    """Read a reader's own file as `uqlib.read_table` does, and refuse it unless it has what the notebook needs.

    `columns` gives the range of each column that is wanted; their names may be in any case, and others are ignored.
    Those named as `optional` may be absent or empty. There must be at `least` so many rows. A `key`, such as the year,
    must hold distinct whole numbers, and becomes the sorted index.
    """
    read = read_table(file)
    name = visible(located(file).name)
    absent = [column for column in optional if read[table_columns.called(read, column)].isna().all(axis=None)]
    wanted = {column: ends for column, ends in columns.items() if column not in absent}
    taken = table_columns.within(read, wanted, name)
    if len(taken) < least:
        raise ValueError(f"{name} needs at least {least} rows of numbers, and has {len(taken)}.")
    if key is not None:
        table_columns.require_a_key(taken, key, name)
        taken = taken.astype({key: int}).set_index(key).sort_index()
    taken.attrs.clear()
    return taken
