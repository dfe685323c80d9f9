"""Calibration against many correlated outputs: what a map and a series have in common."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from ..core.arrays import Array, Indices, Seed
from ..core.memory import require_memory
from ..core.parallel import one_thread
from ..core.summary import Summarised
from ..core.warnings import warn
from ..emulation.many import MultiOutputFit
from ..gate.axes import Axis
from ..gate.checks import choice, count
from ..gate.outputs import screened_outputs
from ..sampling.chains import Sampler, as_dataset
from ..sampling.diagnostics import diagnose, in_order
from ..sampling.jumps import jump_chains
from ..sampling.perfect import PerfectModelTest, Trial
from ..sampling.space import Spread
from .discrepancy import NAMES, Discrepancy, simulate
from .likelihood import FieldLikelihood

if TYPE_CHECKING:
    import xarray as xr

PREDICTED_FROM = 500


@dataclass(frozen=True, eq=False)
class FieldPrediction:
    """The simulator's outputs at the calibrated θ, with no discrepancy. Each has the form of one run.

    Attributes
    ----------
    mean, sd
        Over the draws of θ and the emulator's uncertainty, for every output, observed or not.
    misfit
        The observations less `mean`.
    """

    mean: Any
    sd: Any
    misfit: Any


def require_plain(emulator: Any) -> None:
    if not isinstance(emulator, MultiOutputFit):
        raise ValueError("emulator must be a fit of many outputs, from Emulator().fit(X, Y) with a row of Y per run.")
    if emulator.transform:
        raise ValueError(
            f"emulator models the {emulator.transform} of its outputs, and a discrepancy needs one scale. Transform "
            "the runs and the observations yourself, fit with no transform, and give sill on that scale."
        )


class FieldCalibration(Summarised):
    """Observations = the emulator of many outputs at θ + a correlated discrepancy.

    It is made by `SeriesCalibration`, and by `uqlib.spatial.MapCalibration` from such an emulator. The covariance at θ
    is the sum of three: the emulator's, along its patterns; that of what the patterns leave out of the runs; and the
    discrepancy's, sill · (nugget · 1[d = 0] + exp(−decay · d)). The errors along the patterns are Student-t.

    Outputs that are not observed, or are masked or constant in the runs, are left out. It warns if the observations are
    further from any sum of the patterns, or from the emulator at any θ, than those errors allow.

    Attributes
    ----------
    names : tuple of str
        The parameters that are sampled.
    """

    def __init__(
        self,
        emulator: MultiOutputFit,
        observed: Array,
        distances: Callable[[Indices], Array],
        ranges: tuple[float, float],
        sill: float | None,
        prior: Mapping[Any, Any] | None,
    ) -> None:
        # `observed` is flat, and `distances` gives the table for any of its positions.
        inputs, given = emulator.inputs, dict(prior or {})
        if clash := set(inputs.names) & set(NAMES):
            raise ValueError(f"The emulator's parameter {clash.pop()!r} has the name of a statistical one; rename it.")
        self._discrepancy = Discrepancy(sill, {name: given.pop(name) for name in NAMES if name in given}, ranges)
        named = [name for key in given for name in (key if isinstance(key, tuple) else [key])]
        for name in named:
            choice(name, "Each name in prior", (*inputs.names, *NAMES))
        limits = zip(inputs.names, inputs.low, inputs.high, inputs.varies, strict=True)
        defaults = {name: (low, high) if varies else low for name, low, high, varies in limits if name not in named}
        self._spread, self._distances = Spread(inputs, defaults | given), distances
        self.names = tuple(name for name in inputs.names if name in self._spread.prior.names)
        inputs.require_positive(self._spread.complete(self._spread.prior.support.T), None, "prior")
        self._observe(emulator, observed)

    def _observe(self, emulator: MultiOutputFit, observed: Array) -> None:
        varies = np.ptp(emulator.Y, axis=0) > 1e-12 * np.abs(emulator.Y).max(axis=0)
        self._emulator, self._observed, self._used = emulator, observed, np.flatnonzero(varies & ~np.isnan(observed))
        if not (n := len(self._used)):
            raise ValueError("observed has no value for any output that varies between the runs.")
        require_memory(4 * n**2, f"Calibrating to {n} outputs", "Use a coarser grid, or fewer times.")
        with one_thread():
            self._likelihood = FieldLikelihood(
                emulator, self._used, observed[self._used], self._distances(self._used), self._discrepancy
            )
        if (excess := self._likelihood.beyond_the_patterns()) > 1:
            warn(
                f"The emulator's patterns cannot reconstruct the observations: what is left is {np.sqrt(excess):.2g} "
                "times the most that the discrepancy and the runs allow, whatever θ is. Look at `unexplained`, check "
                "the units, and raise sill or leave out what the simulator cannot match."
            )

    @property
    def power(self) -> float:
        """The power, at most 1, to which `sample` raises the likelihood.

        Real emulators' errors resemble a change of θ more than their covariance says. So each run is left out in turn,
        and asked to pick out its own θ among all the runs'. This is the power with which they do best.
        """
        with one_thread():
            return self._likelihood.power

    @property
    def discrepancy(self) -> dict[str, float]:
        """The posterior means of the discrepancy's ``sill``, ``nugget`` and ``decay``."""
        return dict(zip(NAMES, (self._likelihood.shares @ self._likelihood.settings).tolist(), strict=True))

    @property
    def unexplained(self) -> Any:
        """The observations less the closest sum of the emulator's patterns, in the form of one run.

        In the sum of squares, the emulator's mean comes no closer than this at any θ.
        """
        left = self._observed - self._emulator.Y[0]  # right for the outputs that never vary
        left[self._used] = self._likelihood.unexplained()
        return self._emulator.layout.shaped(left)

    def log_likelihood(self, theta: Any) -> Array:
        """The log density of the observations at each of m rows of `theta`, shape (m,), before `power` is applied.

        What is unknown about the discrepancy is integrated out.
        """
        with one_thread():
            return self._likelihood(self._emulator.inputs.read(theta, "theta"))

    def _theta(self, U: Array) -> Array:
        """From the scale on which the prior is standard normal."""
        return self._spread.complete(self._spread.prior.from_unit(scipy.special.ndtr(U)))

    def sample(
        self,
        draws: int = 750,
        *,
        warmup: int = 10_000,
        chains: int = 4,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> "xr.Dataset":
        """Draw θ from the posterior. The result and the other arguments are as for `metropolis`.

        The chains share one proposal, which importance sampling fits to the posterior. `warmup` is the most values of
        θ that it may try, and it usually needs far fewer.
        """
        count(draws, "draws")
        power, names, p = self.power, self._emulator.names, len(self.names)

        def tempered(U: Array) -> Array:
            return power * self._likelihood(self._theta(U))

        def finish(records: Array, finished: list[Any]) -> "xr.Dataset":
            theta = self._theta(records.reshape(-1, p))
            if self._likelihood.beyond_the_parameters(theta[:: 1 + len(theta) // 64]) > 1:
                warn(
                    "No θ in the prior brings the emulator as near to the observations as the errors allow, so the "
                    "posterior only marks the least bad. Check the units, and widen the prior or raise sill."
                )
            each = {name: theta[:, names.index(name)].reshape(records.shape[:2]) for name in self.names}
            return diagnose(as_dataset(each, finished))

        with one_thread():
            started = jump_chains(
                tempered, p, count(chains, "chains"), count(warmup, "warmup"), np.random.default_rng(rng)
            )
        return Sampler(tempered, finish, n_jobs, progress).run(started, 0, draws)

    def predict(self, draws: "xr.Dataset") -> FieldPrediction:
        """The simulator's outputs, averaged over up to 500 evenly spaced `draws` from `sample`."""
        if missing := [name for name in self.names if name not in getattr(draws, "data_vars", ())]:
            raise ValueError(f"draws lacks {missing}; pass what sample returned.")
        fit, draws = self._emulator, in_order(draws)
        theta = np.column_stack([draws[name].values.ravel() for name in self._spread.prior.names])
        means, sds = fit.moments(self._spread.complete(theta[:: -(-len(theta) // PREDICTED_FROM)]))
        mean, sd = means.mean(axis=0), np.sqrt(np.mean(sds**2, axis=0) + means.var(axis=0))
        return FieldPrediction(*map(fit.layout.shaped, (mean, sd, self._observed - mean)))

    def perfect_model_test(
        self,
        truths: Any = 20,
        *,
        folds: int = 4,
        noise: bool = True,
        level: float = 0.95,
        rng: Seed = None,
        n_jobs: int | None = None,
        **options: Any,
    ) -> PerfectModelTest:
        """Repeat this calibration with held-out runs in place of the observations, and score its intervals.

        The priors and the observed outputs stay the same. Each truth costs one `sample`.

        Parameters
        ----------
        truths
            How many of the emulator's runs to hold out, at random; or a pair ``(X, outputs)`` of runs that it has not
            seen, in which case it is not fitted again.
        folds
            The runs are held out in this many groups, and the emulator is fitted afresh without each.
        noise
            Whether to add to each truth a simulated discrepancy, drawn from its prior.
        level
            The intervals' probability.
        rng, n_jobs
            As for `replicate`.
        options
            For `sample`.
        """
        fit, unseen = self._emulator, np.where(np.isnan(self._observed), np.nan, 0)

        def read(outputs: Any, rows: Axis) -> Array:
            return screened_outputs(fit.layout.flat(outputs, "truths[1]", rows), "truths[1]", outputs) + unseen

        def calibrate(emulator: MultiOutputFit, observed: Array) -> "FieldCalibration":
            FieldCalibration._observe(other := copy(self), emulator, observed)
            return other

        def discrepancy(rng: np.random.Generator) -> Array:
            result, (sill, nugget, decay) = np.zeros(len(unseen)), self._discrepancy.draw(rng)
            if sill:
                result[self._used] = simulate(self._distances(self._used), sill, nugget, decay, rng)
            return result

        trial = Trial(fit, fit.X, fit.Y + unseen, read, fit.refitted, calibrate, discrepancy)
        return trial.run(truths, folds, noise, level, rng, n_jobs, options)

    def _summary(self) -> tuple[str, dict[str, str], Any]:
        found = self.discrepancy
        facts = {
            "parameters": ", ".join(self.names),
            "patterns": str(len(self._emulator.components)),
            "discrepancy": ", ".join(f"{name} {value:.2g}" for name, value in found.items())
            if found["sill"]
            else "none",
            "power": f"{self.power:.2f}",
        }
        return f"Calibration to {len(self._used)} of {len(self._observed)} outputs", facts, None
