"""History matching: ruling out inputs at which the simulator cannot resemble the observations."""

import warnings
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from ..core.arrays import Array, Seed, blocks
from ..core.warnings import ExtrapolationWarning
from ..emulation.fit import EmulatorFit
from ..emulation.many import MultiOutputFit
from ..gate.checks import count, number
from ..gate.inputs import Inputs
from ..sampling.space import Space
from .crashes import Crashes
from .subsets import Population
from .targets import Target, read_targets

if TYPE_CHECKING:
    import pandas as pd

PATIENCE = 100_000
"""Up to this many points, rejection is given the benefit of the doubt."""

ENOUGH = 100
"""With fewer points kept, a count is a worse estimate of the volume than subset simulation's."""

RUNG = 1000
"""More than the logarithm of any float."""


@dataclass(frozen=True, eq=False)
class HistoryMatch:
    """One wave of history matching. For each output, the implausibility of an input x is

        I(x) = abs(z − E f(x)) / √(Var f(x) + observation variance + discrepancy variance).

    If the target is a range, z is its nearest point to E f(x), so I is 0 inside it.

    Parameters
    ----------
    inputs
        The space searched: each input's range ``(low, high)``, or a distribution in place of the uniform.
    emulators
        A fitted emulator for each name, or one fit of many outputs. One fitted to a DataFrame may use only some of
        the inputs.
    observed
        A mapping by name, or one number for all. An entry is a number, or a range ``(low, high)`` of which one end may
        be infinite. A fit of many outputs takes such a mapping for some of them, or values shaped like one run, or a
        tuple of two such arrays for ranges. Those that are NaN, or masked or constant in the runs, are skipped.
    observation_variance, discrepancy_variance
        In the same forms, but for ranges.
    threshold
        An input is ruled out if its implausibility exceeds this.
    rank
        1 judges an input by its largest implausibility; 2 by the second largest, which forgives one output.
    previous
        An earlier wave. What it ruled out stays ruled out, and this wave's emulators are never asked about it.
    crashes
        A pair ``(X, crashed)``: the inputs of every run that was tried, and whether each one crashed.
    crash_threshold
        An input is ruled out if its `crash_probability` exceeds this, whatever the `rank`.
    """

    inputs: Mapping[Any, Any]
    emulators: Mapping[str, EmulatorFit | MultiOutputFit] | MultiOutputFit
    observed: Any
    _: KW_ONLY
    observation_variance: Any = 0.0
    discrepancy_variance: Any = 0.0
    threshold: float = 3.0
    rank: int = 1
    previous: "HistoryMatch | None" = None
    crashes: Any = None
    crash_threshold: float = 0.9

    def __post_init__(self) -> None:
        fits, kinds = self.emulators, EmulatorFit | MultiOutputFit
        if isinstance(fits, MultiOutputFit):
            used = {"emulators": fits.inputs}
        elif isinstance(fits, Mapping) and fits and all(isinstance(fit, kinds) for fit in fits.values()):
            object.__setattr__(self, "emulators", {str(name): fit for name, fit in fits.items()})
            used = {f"emulators[{name!r}]": fit.inputs for name, fit in fits.items()}
        else:
            raise ValueError(
                "emulators must map each output's name to the result of Emulator().fit, or be a fit of many outputs."
            )
        number(self.threshold, "threshold", 0, ends="()")
        number(self.crash_threshold, "crash_threshold", 0, 1, ends="()")
        if self.previous is not None and set(self.previous.space.names) != set(self.space.names):
            raise ValueError("previous is a wave over other inputs; give both the same ones.")
        if self.crashes is not None:
            if not isinstance(self.crashes, Crashes):  # so `dataclasses.replace` does not fit it again
                object.__setattr__(self, "crashes", Crashes(self.crashes))
            used["crashes"] = self.crashes.inputs
        for called, own in used.items():
            by_position = len(own.names) == len(self.space.names) and not own.labelled
            if not (by_position or set(own.names) <= set(self.space.names)):
                raise ValueError(f"{called} has the inputs {list(own.names)}, which inputs does not list.")
        if count(self.rank, "rank") > (outputs := sum(len(target.labels) for target in self._targets)):
            raise ValueError(f"rank is {self.rank}, but there are only {outputs} outputs.")

    @cached_property
    def space(self) -> Space:
        return Space(self.inputs, "inputs")

    @cached_property
    def _targets(self) -> list[Target]:
        return read_targets(self.emulators, self.observed, self.observation_variance, self.discrepancy_variance)

    def _frame(self, X: Any) -> "pd.DataFrame":
        import pandas as pd

        names = self.space.names
        return pd.DataFrame(Inputs.named(names).read(X, "X", check_range=False), columns=list(names))

    def implausibility(self, X: Any) -> "pd.DataFrame":
        """This wave's implausibility of each row of X, with a column per output."""
        import pandas as pd

        points, labels = self._frame(X), [label for target in self._targets for label in target.labels]
        return pd.DataFrame(np.hstack([target.implausibility(points) for target in self._targets]), columns=labels)

    def crash_probability(self, X: Any) -> Array:
        """The probability that the simulator crashes at each row of X, (m,), as learnt from this wave's `crashes`."""
        if self.crashes is None:
            raise ValueError("This wave knows of no crashes; give it crashes=(X, crashed).")
        return scipy.special.expit(self.crashes.log_odds(self._frame(X)))

    def _ranked(self, points: "pd.DataFrame", limit: float, least_sd: float = 0.0) -> Array:
        """The implausibility of the chosen rank. Once it passes `limit`, no more emulators are asked about a point."""
        largest = np.zeros((len(points), self.rank))
        for target in self._targets:
            hopeful = np.flatnonzero(largest[:, 0] <= limit)
            for some in blocks(len(hopeful), max(2**22 // len(target.labels), 1)):
                rows = hopeful[some]
                each = np.hstack([largest[rows], target.implausibility(points.iloc[rows], least_sd)])
                largest[rows] = np.partition(each, -self.rank, axis=1)[:, -self.rank :]
        return largest[:, 0]

    def _crash_excess(self, points: "pd.DataFrame") -> Array:
        return self.crashes.log_odds(points) - scipy.special.logit(self.crash_threshold)

    def _score(self, points: "pd.DataFrame", limit: float) -> Array:
        alive = np.ones(len(points), bool) if self.previous is None else self.previous.keeps(points)
        if self.crashes is not None:
            alive[alive] = self._crash_excess(points[alive]) <= 0
        result = np.full(len(points), np.inf)
        result[alive] = self._ranked(points[alive], limit)
        return result

    def score(self, X: Any) -> Array:
        """The implausibility of the chosen `rank`, (m,); infinite where an earlier wave or `crashes` rule X out."""
        return self._score(self._frame(X), np.inf)

    def keeps(self, X: Any) -> Any:
        """Whether each row of X is not ruled out yet, as m booleans."""
        return self._score(self._frame(X), self.threshold) <= self.threshold

    def _excess(self, points: "pd.DataFrame", level: float) -> Array:
        """0 where points are kept. Unlike `score`, it is finite elsewhere, and falls on the way there.

        It is log(1 + the margin by which a point fails its first test), plus `RUNG` for each test after that. Above
        `level` it is only a lower bound. An exact emulator gets a trace of variance, so that its misses can be ranked.
        """
        limit = self.threshold + (np.expm1(max(level, 0)) if level < 700 else np.inf)
        tests = [self._crash_excess] * (self.crashes is not None)
        tests.append(lambda points: self._ranked(points, limit, 1e-13) - self.threshold)
        result = np.zeros(len(points))
        if self.previous is not None:
            result = self.previous._excess(points, level - RUNG * len(tests))  # noqa: SLF001
        for test in tests:
            alive = result == 0
            result[~alive] += RUNG
            result[alive] = np.log1p(np.clip(test(points[alive]), 0, 1e300))
        return result

    def _population(self, rng: np.random.Generator) -> Population:
        def excess(U: Array, level: float) -> Array:
            with warnings.catch_warnings(action="ignore", category=ExtrapolationWarning):  # the plain points warned
                return self._excess(self._frame(self.space.from_unit(U)), level)

        return Population(excess, len(self.space.names), rng)

    def fraction_ruled_out(self, points: int = 8192, *, rng: Seed = None) -> float:
        """The share of the whole space that this wave and earlier ones rule out, from Sobol points."""
        return float(1 - self.keeps(self.space.sobol(count(points, "points"), rng)).mean())

    def fraction_left(self, points: int = 8192, *, rng: Seed = None) -> float:
        """The share that is not ruled out, to about 10 or 15% of itself, however small. It is 0 if none is found.

        If fewer than 100 of the Sobol `points` are kept, it comes from subset simulation.
        """
        rng = np.random.default_rng(rng)
        if (share := 1 - self.fraction_ruled_out(points, rng=rng)) * points >= ENOUGH:
            return share
        population = self._population(rng)
        return population.volume if population.descend() else share

    def sample(self, draws: int, *, tries: int = 1_000_000, rng: Seed = None) -> "pd.DataFrame":
        """Uniform draws from what is not ruled out; or, if `inputs` has distributions, draws from those within it.

        They are independent, by rejection, if `tries` points promise to be enough. Otherwise they come from subset
        simulation, which may try as many points again to find the space, and they are slightly dependent.
        """
        draws, tries, rng = count(draws, "draws"), count(tries, "tries"), np.random.default_rng(rng)
        found, tried = np.empty((0, len(self.space.names))), 0
        while len(found) < draws and tried < tries:
            doubt = 3 * np.sqrt(len(found)) + 7 if tried < PATIENCE else 0
            if (len(found) + doubt) * tries < draws * tried:
                break
            size = min(max(2 * draws, tried), 50_000, tries - tried)
            batch = self.space.from_unit(rng.random((size, found.shape[1])))
            found, tried = np.vstack([found, batch[self.keeps(batch)]]), tried + size
        if len(found) >= draws:
            return self._frame(found[:draws])
        if (population := self._population(rng)).descend(tries):
            return self._frame(self.space.from_unit(population.draw(draws)))
        said = f"Only {len(found)} of {tried} points were not ruled out, and {draws} are wanted."
        advice = "If none is left, the simulator cannot match: reconsider the discrepancy."
        if population.tried > tries:
            raise ValueError(f"{said} Raise tries, or narrow inputs. {advice}")
        raise ValueError(f"{said} A search down to {population.volume:.0e} of the space found nothing. {advice}")

    def design(self, runs: int, *, tries: int = 1_000_000, rng: Seed = None) -> "pd.DataFrame":
        """The next wave's design: `runs` points that are spread evenly through what is not ruled out.

        They are picked in turn from many more draws of `sample`, so the first rows are a good design too.
        """
        candidates = self.sample(max(10 * count(runs, "runs"), 1000), tries=tries, rng=rng)
        return candidates.iloc[_evenly(candidates.rank().to_numpy(), runs)].reset_index(drop=True)


def _evenly(points: Array, runs: int) -> list[int]:
    """Rows that each bring those chosen closest to all the points, in energy distance.

    That favours a row far from those chosen but near the rest. Distance from the chosen alone would, in many
    dimensions, put every run on the edge.
    """
    distances = scipy.spatial.distance.cdist
    to_all = np.concatenate([distances(points[rows], points).mean(axis=1) for rows in blocks(len(points), 256)])
    to_chosen, chosen = np.zeros(len(points)), []
    for k in range(runs):
        chosen.append(int(np.argmin(to_all - to_chosen / (k + 1))))
        to_chosen += distances(points[chosen[-1:]], points)[0]
        to_chosen[chosen[-1]] = -np.inf
    return chosen
