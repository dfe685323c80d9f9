"""The perfect-model test: calibrate to runs whose parameters are known, and see whether the intervals hold them."""

import numbers
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Array, Seed
from ..core.parallel import replicate
from ..core.summary import Summarised
from ..core.warnings import SamplingWarning, UqlibWarning
from ..gate.axes import Axis
from ..gate.checks import count, number
from ..gate.inputs import Inputs
from ..gate.labels import axis_of
from .diagnostics import summarise

if TYPE_CHECKING:
    import pandas as pd


class PerfectModelTest(Summarised):
    """Credible intervals beside the true parameters of held-out runs. It is made by ``perfect_model_test``.

    Attributes
    ----------
    intervals : DataFrame
        A row for each ``truth`` and ``parameter``, with the ``true`` value, the interval's ``low`` and ``high`` ends,
        whether the value is ``inside``, and the ``width`` as a share of the runs' range. A truth is numbered by its
        position among the runs.
    level : float
        The share that the intervals claim to hold.
    coverage, width : float
        The share that they do hold, and their mean width.
    converged : float
        The share of the truths whose chains gave no `SamplingWarning`.
    doubted : float
        The share of the truths whose calibration gave any other warning.
    """

    def __init__(self, intervals: "pd.DataFrame", level: float, converged: float, doubted: float) -> None:
        self.intervals, self.level, self.converged, self.doubted = intervals, level, converged, doubted
        self.coverage, self.width = float(intervals.inside.mean()), float(intervals.width.mean())

    def by_parameter(self) -> "pd.DataFrame":
        """A row per parameter, with its ``coverage`` and mean ``width``."""
        table = self.intervals.groupby("parameter", sort=False)[["inside", "width"]].mean()
        return table.rename(columns={"inside": "coverage"}).rename_axis(None)

    def _summary(self) -> tuple[str, dict[str, str], Any]:
        inside = self.intervals.inside
        each = inside.groupby("truth").mean()  # one truth's parameters tend to miss together
        error = f", with a standard error of {100 * each.sem():.0f} points" if each.sem() > 0 else ""
        facts = {
            f"inside {100 * self.level:g}% intervals": f"{inside.sum()} of {len(inside)} ({self.coverage:.0%}{error})",
            "mean width": f"{self.width:.2f} of the runs' range",
            "chains converged": f"for {self.converged:.0%} of the truths",
            "other warnings": f"for {self.doubted:.0%} of the truths",
        }
        return f"Perfect-model test on {len(each)} held-out runs", facts, self.by_parameter()


@dataclass(frozen=True, eq=False)
class Trial:
    """What the test needs from a calibration. Outputs are flat, with NaN wherever there is no real observation."""

    emulator: Any
    X: Array  # (runs, q)
    Y: Array  # (runs, outputs)
    read: Callable[[Any, Axis], Array]  # other runs' outputs, in the form of Y
    refit: Callable[[Any], Any]  # the emulator, from some of the runs
    calibrate: Callable[[Any, Array], Any]  # the calibration, from an emulator and a row of Y
    discrepancy: Callable[[np.random.Generator], Array]  # a draw from its prior, (outputs,)

    def _unseen(self, truths: Any) -> tuple[Array, Array]:
        inputs: Inputs = self.emulator.inputs
        if not isinstance(truths, tuple) or len(truths) != 2:
            raise ValueError("truths must be a number of runs to hold out, or a pair (X, outputs) of other runs.")
        table = inputs.table(truths[0], "truths[0]")
        X, Y = inputs.read(table, "truths[0]"), self.read(truths[1], axis_of(table, "truths[0]"))
        if len(X) != len(Y) or not len(X):
            raise ValueError(f"truths has {len(X)} rows of inputs and {len(Y)} of outputs; give both for each run.")
        if (known := (X[:, None] == self.X).all(axis=2).any(axis=1)).any():
            raise ValueError(f"Row {known.argmax()} of truths is one of the emulator's own runs; leave it out of one.")
        return X, Y

    def _held_out(self, truths: Any, folds: int, rng: np.random.Generator, n_jobs: int | None) -> tuple[Any, list[Any]]:
        """Some runs at random, and for each an emulator that has not seen it."""
        number(count(truths, "truths"), "truths", 1, len(self.X))
        rows = np.lexsort(self.X.T)[rng.permutation(len(self.X))[:truths]]
        groups = np.array_split(rows, min(count(folds, "folds"), truths))
        if 2 * len(groups[0]) > len(self.X):
            raise ValueError(f"Each fold would hold out {len(groups[0])} of the {len(self.X)} runs; raise folds.")

        def without(group: Any, _: np.random.Generator) -> Any:
            return self.refit(~(self.X[:, None] == self.X[group]).all(axis=2).any(axis=1))  # repeats go too

        fits = replicate(without, groups, n_jobs=n_jobs)
        return rows, [fit for fit, group in zip(fits, groups, strict=True) for _ in group]

    def run(
        self,
        truths: Any,
        folds: int,
        noise: bool,
        level: float,
        rng: Seed,
        n_jobs: int | None,
        options: Mapping[str, Any],
    ) -> PerfectModelTest:
        import pandas as pd

        level, rng, inputs = number(level, "level", 0, 1, ends="()"), np.random.default_rng(rng), self.emulator.inputs
        if isinstance(truths, numbers.Real):
            rows, fits = self._held_out(truths, folds, rng, n_jobs)
            X, Y = self.X[rows], self.Y[rows]
        else:
            X, Y = self._unseen(truths)
            rows, fits = range(len(X)), [self.emulator] * len(X)
        calibrate, discrepancy = self.calibrate, self.discrepancy

        def one(job: tuple[Any, Array, Array], own: np.random.Generator) -> tuple[Any, bool, bool]:
            fit, theta, outputs = job
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", UqlibWarning)
                calibration = calibrate(fit, outputs + discrepancy(own) if noise else outputs)
                draws = calibration.sample(**{"progress": False, **options}, rng=own, n_jobs=1)
            unsettled = [
                issubclass(w.category, SamplingWarning) for w in caught if issubclass(w.category, UqlibWarning)
            ]
            table = pd.DataFrame({"true": theta, "range": inputs.high - inputs.low}, list(inputs.names))
            table = table.join(summarise(draws, level)[["low", "high"]], how="inner")
            return table, not any(unsettled), not all(unsettled)

        tables, converged, doubted = zip(
            *replicate(one, zip(fits, X, Y, strict=True), rng=rng, n_jobs=n_jobs), strict=True
        )
        table = pd.concat(tables, keys=list(rows), names=["truth", "parameter"])
        table["inside"] = table["true"].between(table.low, table.high)
        table["width"] = (table.high - table.low) / table.pop("range")
        return PerfectModelTest(table, level, float(np.mean(converged)), float(np.mean(doubted)))
