"""Pictures of an emulator's predictions, validation and sensitivity."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import scipy
from matplotlib.figure import Figure

from ..core.gaussian import t_variance
from ..gate.checks import as_vector
from ..results.prediction import Prediction
from ..results.validation import HeldOut, Validation
from .style import COLOURS, axes_or_new, literal


def band(x: Any, prediction: Prediction, *, ax: Any = None, colour: str = COLOURS[0], label: str = "mean") -> Any:
    """Draw a prediction along one input `x`, as its mean and 95% band. Returns the axes."""
    ax, x = axes_or_new(ax), as_vector(x, "x", len(prediction), prediction.rows)
    order = np.argsort(x)
    low, high = prediction.interval()
    ax.fill_between(x[order], low[order], high[order], color=colour, alpha=0.2, linewidth=0)
    ax.plot(x[order], prediction.mean[order], color=colour, label=literal(label))
    return ax


def predicted(check: Validation, *, ax: Any = None, label: str = "output") -> Any:
    """Draw predictions and their 95% intervals against the runs, marking the misses. Returns the axes."""
    ax, inside = axes_or_new(ax), check.inside()
    low, high = check.prediction.interval()
    for rows, colour, marker, name in (
        (inside, COLOURS[0], "o", "inside"),
        (~inside, COLOURS[1], "s", "outside"),
    ):
        ax.vlines(check.observed[rows], low[rows], high[rows], color=colour, linewidth=0.8)
        text = f"{rows.sum()} {name} the 95% interval"
        ax.plot(check.observed[rows], check.prediction.mean[rows], marker, color=colour, ms=2.5, label=text)
    ax.axline((check.observed[0],) * 2, slope=1, color="0.6", linewidth=0.8, zorder=0)
    ax.set(xlabel=f"run's {literal(label)}", ylabel=f"emulated {literal(label)}")
    ax.legend(loc="upper left")
    return ax


def validation(check: Validation, *, label: str = "output") -> Figure:
    """Draw predictions against runs, the standardised errors, and a quantile plot. Returns the figure.

    Held-out runs get a fourth panel of pivoted errors, and their quantile plot is of those.
    """
    joint = isinstance(check, HeldOut)
    figure, grid = plt.subplots(*((2, 2) if joint else (1, 3)), figsize=(7, 5.4) if joint else (8, 2.9))
    figure.set_layout_engine("constrained")
    axes, errors = grid.ravel(), check.standardised
    predicted(check, ax=axes[0], label=label)
    _errors(axes[1], check.prediction.mean, errors, f"emulated {literal(label)}", "standardised error")
    if isinstance(check, HeldOut):
        errors = check.pivoted
        _errors(axes[2], np.arange(1, len(errors) + 1), errors, "pivoting order", "pivoted error")
    dof, levels = check.prediction.dof, (np.arange(len(errors)) + 0.5) / len(errors)
    axes[-1].plot(scipy.special.stdtrit(dof, levels) / np.sqrt(t_variance(dof)), np.sort(errors), "o", ms=3)
    axes[-1].axline((0, 0), slope=1, color="0.6", linewidth=0.8, zorder=0)
    axes[-1].set(xlabel="Student-t quantile", ylabel=f"sorted {'pivoted' if joint else 'standardised'} error")
    return figure


def _errors(ax: Any, x: Any, errors: Any, xlabel: str, ylabel: str) -> None:
    ax.axhspan(-2, 2, color="0.92", zorder=0)
    ax.plot(x, errors, "o", ms=3)
    ax.set(xlabel=xlabel, ylabel=ylabel)


def sobol(indices: Any, *, ax: Any = None) -> Any:
    """Draw the table from `uqlib.sobol_indices`, the largest total effect at the top. Returns the axes."""
    ax, table = axes_or_new(ax), indices.sort_values("total")
    rows = np.arange(len(table))
    for shift, name, marker, colour in ((0.15, "first", "o", COLOURS[0]), (-0.15, "total", "s", COLOURS[1])):
        ax.hlines(rows + shift, table[f"{name}_low"], table[f"{name}_high"], color=colour)
        ax.plot(table[name], rows + shift, marker, color=colour, label="first-order" if name == "first" else "total")
    ax.set_yticks(rows, [literal(str(name)) for name in table.index])
    ax.set(xlabel="share of the output's variance")
    ax.legend(loc="lower right")
    return ax
