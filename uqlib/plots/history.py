"""A picture of the space that history matching leaves."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import scipy
from matplotlib.figure import Figure

from ..core.arrays import Seed
from ..gate.checks import choice, count
from ..history.match import HistoryMatch
from .style import literal


def implausibility(
    match: HistoryMatch, inputs: Sequence[str] | None = None, *, points: int = 16384, bins: int = 12, rng: Seed = None
) -> Figure:
    """Draw what is not ruled out, for each pair of `inputs` (by default, all). Returns the figure.

    Below the diagonal is the share of the other inputs' space that is kept, and on it the same for one input.
    Above it is the least implausibility found. Both come from binning Sobol points.
    """
    X = pd.DataFrame(match.space.sobol(count(points, "points"), rng), columns=list(match.space.names))
    names = [choice(name, "Each of inputs", list(X)) for name in inputs or X]
    score, k = np.minimum(match.score(X), 1e9), len(names)
    kept = 1.0 * (score <= match.threshold)
    side = max(1.5 * k, 4.2)
    figure, axes = plt.subplots(k, k, figsize=(side + 1.6, side), squeeze=False, layout="constrained")
    meshes = {}
    for (i, j), ax in np.ndenumerate(axes):
        x, y = X[names[j]], X[names[i]]
        if i == j:
            share, edges, _ = scipy.stats.binned_statistic(x, kept, bins=bins)
            ax.stairs(np.nan_to_num(share) * np.ptp(y) + y.min(), edges, baseline=y.min(), fill=True, color="0.75")
        else:
            found = scipy.stats.binned_statistic_2d(x, y, *((kept, "mean") if i > j else (score, "min")), bins=bins)
            style = {"vmax": 1, "cmap": "viridis"} if i > j else {"vmax": 2 * match.threshold, "cmap": "RdBu_r"}
            meshes[i > j] = ax.pcolormesh(found.x_edge, found.y_edge, found.statistic.T, vmin=0, **style)
        ax.set(xlabel=literal(names[j]), ylabel=literal(names[i]), xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
        ax.label_outer()
        if i == 0 and j == k - 1 > 0:  # the first row's input is named on its right
            ax.yaxis.set_label_position("right")
            ax.set(ylabel=literal(names[0]))
            ax.tick_params(right=True, labelright=True)
    axes[0, 0].set_yticks(axes[0, 0].get_ylim(), ["0", "1"])  # the one diagonal panel whose axis is labelled
    axes[0, 0].set(ylabel="share kept")
    for below, mesh in meshes.items():
        rows = axes[k // 2 :] if below else axes[: k // 2]
        figure.colorbar(mesh, ax=rows, label="share kept" if below else "least implausibility")
    return figure
