"""The regressors g of a dynamic emulator, from the name of a basis or from a list of terms."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.arrays import Array, Indices, Mask
from ..core.memory import require_memory
from ..gate.series import SeriesRuns
from .selection import select
from .terms import Powers, Regressors, parse

NAMED_BASES = ("stepwise", "linear", "constant")

DEGREE = 3
RUNS_PER_TERM = 10
"""Each stepwise regression has terms up to this degree, and at most one for so many runs. Set by trial."""

STILL = 1e-12
"""A forcing that moves by less than this share of its first value is constant, but for rounding."""

SHARED = 1e-9
"""Runs whose scaled forcings end closer together than this share one forcing, but for rounding."""


def regressors_for(basis: str | Sequence[str], runs: SeriesRuns) -> Regressors:
    """Listed terms are formed from the variables as given, and those of a named basis from standardised ones."""
    variables = len(runs.variables)
    if not isinstance(basis, str):
        return Regressors(parse(list(basis), runs.variables), np.zeros(variables), np.ones(variables))

    shift, scale, moves = _standardisation(runs)
    require_memory(3 * variables**2, f"Forming terms in {variables} variables", "Drop some inputs.")
    constant = np.zeros((1, variables), dtype=np.intp)
    if basis == "constant":
        return Regressors(constant, shift, scale)
    each_variable = np.eye(variables, dtype=np.intp)[moves]
    linear = Regressors(np.vstack([constant, each_variable]), shift, scale)
    if basis == "linear":
        return linear
    return replace(linear, powers=_stepwise_terms(runs, linear, moves))


def _standardisation(runs: SeriesRuns) -> tuple[Array, Array, Mask]:
    """A shift and a scale for each variable, and whether it moves at all.

    Inputs are centred. A forcing is measured from where it starts, so its terms vanish until it moves.
    """
    first = runs.forcing[:, 0].mean(axis=0)
    reach = np.abs(runs.forcing - first).max(axis=(0, 1), initial=0)
    moves = np.append(runs.inputs.varies, reach > STILL * np.abs(first))
    shift = np.append(runs.inputs.centre, first)
    scale = np.append(runs.inputs.width / 2, reach)
    return shift, np.where(moves, scale, 1), moves


def _stepwise_terms(runs: SeriesRuns, linear: Regressors, moves: Mask) -> Indices:
    """Terms that explain the mean of each series' first quarter, and terms that explain its change to the last."""
    n, p = runs.X.shape
    quarter = max(runs.series.shape[1] // 4, 1)
    early = runs.series[:, :quarter].mean(axis=1)
    change = runs.series[:, -quarter:].mean(axis=1) - early

    final = np.hstack([runs.X, runs.forcing[:, -quarter:].mean(axis=1)])
    final = np.where(moves, (final - linear.shift) / linear.scale, 0)
    inputs_alone = final.copy()
    inputs_alone[:, p:] = 0

    def grown(root: Powers, values: Array, y: Array) -> list[Powers]:
        return select(values, y, root, DEGREE, penalty=None, most=max(n // RUNS_PER_TERM, 2))

    constant = (0,) * len(runs.variables)
    forcings = [tuple(row) for row in linear.powers[linear.forced(p)]]
    chosen = [constant, *forcings]
    chosen += grown(constant, inputs_alone, early - early.mean())
    if np.ptp(final[:, p:], axis=0).max(initial=0) > SHARED:  # forcings that differ between runs drive the change
        for forcing in forcings:
            if (final @ forcing).any():
                chosen += grown(forcing, final, change)
    else:
        chosen += grown(constant, final, change - change.mean())
    return np.array(sorted(set(chosen), key=lambda term: (sum(term), term[::-1])))
