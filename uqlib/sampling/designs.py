"""Space-filling designs."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from ..core.arrays import Array, Seed
from ..core.memory import require_memory
from ..gate.checks import count
from .space import Space

if TYPE_CHECKING:
    import pandas as pd


def latin_hypercube(
    runs: int, inputs: int | Mapping[Any, Any], *, maximin: bool = False, rng: Seed = None
) -> "pd.DataFrame":
    """A design with one run in each of `runs` equally probable slices of every input.

    Parameters
    ----------
    runs
        The number of rows.
    inputs
        A mapping from each input's name to its range ``(low, high)`` or its frozen ``scipy.stats``
        distribution. A number p stands for ``x0``, ``x1``, ... on [0, 1].
    maximin
        Whether to rearrange the columns so that the closest runs lie far apart, on the probability scale.
    rng
        A seed or a NumPy generator.

    Returns
    -------
    DataFrame of shape (runs, p)
    """
    import pandas as pd

    if not isinstance(inputs, Mapping):
        inputs = {f"x{k}": (0, 1) for k in range(count(inputs, "inputs, if not a mapping of names to ranges,"))}
    prior, rng = Space(inputs, "inputs"), np.random.default_rng(rng)
    U = scipy.stats.qmc.LatinHypercube(len(prior.names), rng=rng).random(count(runs, "runs"))
    if maximin and runs > 2 and U.shape[1] > 1:
        U = _spread(U, rng)
    return pd.DataFrame(prior.from_unit(U), columns=list(prior.names))


def _spread(U: Array, rng: np.random.Generator) -> Array:
    """Swap entries within columns, which keeps a Latin hypercube one, while Σ distance⁻²⁰ falls.

    The closest pairs dominate that sum, so runs are picked in proportion to their share of it.
    """
    n, p = U.shape
    require_memory(2 * n**2, f"A maximin design of {n} runs", "Use maximin=False: so many runs fill the space anyway.")

    def crowding(rows: list[int]) -> Array:
        squared = scipy.spatial.distance.cdist(U[rows], U, "sqeuclidean")
        squared[range(len(rows)), rows] = np.inf
        return squared**-10.0

    pairs = crowding(list(range(n)))
    share = np.cumsum(pairs.sum(axis=1))
    for _ in range(min(100 * n, 10_000)):
        i = int(np.searchsorted(share, rng.random() * share[-1]))
        rows, k = [i, (i + int(rng.integers(1, n))) % n], rng.integers(p)
        U[rows, k] = U[rows[::-1], k]
        trial = crowding(rows)
        if trial.sum() < pairs[rows].sum() * (1 - 1e-9):
            pairs[rows], pairs[:, rows] = trial, trial.T
            share = np.cumsum(pairs.sum(axis=1))
        else:
            U[rows, k] = U[rows[::-1], k]
    return U
