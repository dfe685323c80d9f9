"""History matching: ruling out inputs at which the simulator cannot resemble the observations."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import scipy

from ..core.arrays import Array, Mask, Seed
from ..core.saved import Contents, Functions, Saved, contents_of
from ..core.summary import Summarised
from ..emulation.fit import EmulatorFit
from ..emulation.many import MultiOutputFit
from ..gate.axes import Data, listed
from ..gate.candidates import UsedInputs, as_frame, read_candidates, read_crashes
from ..gate.checks import count, number
from ..gate.reading import Runs
from ..gate.targets import Given, as_arguments, read_targets
from ..sampling.priors import Priors
from ..sampling.space import Space
from . import drawing, saving
from .crashes import Crashes
from .wave import CrashTest, Criterion, Wave

if TYPE_CHECKING:
    import pandas as pd

ENOUGH = 100
"""With fewer points kept, a count errs by over 10%, and is a worse estimate of the volume than subset simulation's."""

CANDIDATES_PER_RUN = 10
LEAST_CANDIDATES = 1000
"""A design is picked from so many draws. More would make it a little more even, at a cost that grows as the square."""


@dataclass(frozen=True, eq=False, repr=False)
class HistoryMatch(Summarised, Saved):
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

    Attributes
    ----------
    space
        The `inputs`, as read. ``space.names`` gives the order of their columns, and ``space.sobol(points, rng)`` an
        array of points that are spread evenly through them.

    Examples
    --------
    >>> import uqlib as uq
    >>> ranges = {"a": (0, 1), "b": (0, 1)}
    >>> X = uq.latin_hypercube(20, ranges, rng=1)
    >>> fit = uq.Emulator().fit(X, X.a**2 + X.b**2)
    >>> match = uq.HistoryMatch(ranges, {"y": fit}, observed={"y": (0.5, 1.0)})
    >>> print(match.keeps({"a": [0.1, 0.6], "b": [0.1, 0.6]}))
    [False  True]
    >>> print(f"{match.fraction_left(rng=1):.1f}")  # a quarter of a ring, of area π/8
    0.4
    >>> match.design(5, rng=1).shape
    (5, 2)
    """

    inputs: Priors
    emulators: Mapping[str, EmulatorFit | MultiOutputFit] | MultiOutputFit
    observed: Given
    _: KW_ONLY
    observation_variance: Given = 0.0
    discrepancy_variance: Given = 0.0
    threshold: float = 3.0
    rank: int = 1
    previous: "HistoryMatch | None" = None
    crashes: tuple[Data, Data] | Crashes | None = None
    crash_threshold: float = 0.9

    _kind = "history match"
    _takes = ("basis",)

    def __post_init__(self) -> None:
        object.__setattr__(self, "emulators", _checked(self.emulators))
        number(self.threshold, "threshold", 0, ends="()")
        number(self.crash_threshold, "crash_threshold", 0, 1, ends="()")
        if not isinstance(self.previous, HistoryMatch | None):
            raise ValueError(f"previous must be the last wave's HistoryMatch, not {type(self.previous).__name__}.")
        if self.previous is not None and set(self.previous.space.names) != set(self.space.names):
            raise ValueError("previous is a wave over other inputs; give both the same ones.")
        if not isinstance(self.crashes, Crashes | None):  # it is stored as learnt, so `replace` does not fit it again
            object.__setattr__(self, "crashes", Crashes.learnt_from(read_crashes(self.crashes)))
        outputs = len(self._labels)
        if count(self.rank, "rank") > outputs:
            raise ValueError(f"rank is {self.rank}, but there are only {outputs} outputs.")

    @cached_property
    def space(self) -> Space:
        return Space(self.inputs, "inputs")

    @cached_property
    def _wave(self) -> Wave:
        """All the arguments, as arrays."""
        names = self.space.names
        if isinstance(self.emulators, MultiOutputFit):
            fits: dict[str, EmulatorFit | MultiOutputFit] = {"emulators": self.emulators}
            runs: Runs | dict[str, Runs] = self.emulators.runs
        else:
            fits = {f"emulators[{name!r}]": fit for name, fit in self.emulators.items()}
            runs = {name: fit.runs for name, fit in self.emulators.items()}
        used = [UsedInputs.of(fit.inputs, names, called) for called, fit in fits.items()]
        crash_test = None
        if isinstance(self.crashes, Crashes):
            used_inputs = UsedInputs.of(self.crashes.runs.inputs, names, "crashes")
            crash_test = CrashTest(self.crashes, used_inputs, self.crash_threshold)
        targets = read_targets(runs, self.observed, self.observation_variance, self.discrepancy_variance)
        criteria = [Criterion(*parts) for parts in zip(fits.values(), used, targets, strict=True)]
        previous = None if self.previous is None else self.previous._wave  # noqa: SLF001
        return Wave(names, criteria, self.threshold, self.rank, crash_test, previous)

    @property
    def _labels(self) -> list[str]:
        return [label for criterion in self._wave.criteria for label in criterion.target.labels]

    def implausibility(self, X: Data) -> "pd.DataFrame":
        """This wave's implausibility of each row of X, with a column per output. The rows keep their labels."""
        points, rows = read_candidates(self.space.names, X)
        return as_frame(self._wave.implausibility(points), self._labels, rows)

    def crash_probability(self, X: Data) -> Array:
        """The probability that the simulator crashes at each row of X, (m,), as learnt from this wave's `crashes`."""
        if self._wave.crash_test is None:
            raise ValueError("This wave knows of no crashes; give it crashes=(X, crashed).")
        points, _ = read_candidates(self.space.names, X)
        return scipy.special.expit(self._wave.crash_test.log_odds(points, np.arange(len(points))))

    def score(self, X: Data) -> Array:
        """The implausibility of the chosen `rank`, (m,); infinite where an earlier wave or `crashes` rule X out."""
        points, _ = read_candidates(self.space.names, X)
        return self._wave.score(points)

    def keeps(self, X: Data) -> Mask:
        """Whether each row of X is not ruled out yet, as m booleans."""
        points, _ = read_candidates(self.space.names, X)
        return self._wave.keeps(points)

    def fraction_ruled_out(self, points: int = 8192, *, rng: Seed = None) -> float:
        """The share of the whole space that this wave and earlier ones rule out, from Sobol points."""
        kept = self._wave.keeps(self.space.sobol(count(points, "points"), rng))
        return float(1 - kept.mean())

    def fraction_left(self, points: int = 8192, *, rng: Seed = None) -> float:
        """The share that is not ruled out, to about 10 or 15% of itself, however small. It is 0 if none is found.

        If fewer than 100 of the Sobol `points` are kept, it comes from subset simulation.
        """
        rng = np.random.default_rng(rng)
        share = 1 - self.fraction_ruled_out(points, rng=rng)
        if share * points >= ENOUGH:
            return share
        population = drawing.population_of(self._wave, self.space, rng)
        return population.volume if population.descend() else share

    def sample(self, draws: int, *, tries: int = 1_000_000, rng: Seed = None) -> "pd.DataFrame":
        """Uniform draws from what is not ruled out; or, if `inputs` has distributions, draws from those within it.

        They are independent, by rejection, if `tries` points promise to be enough. Otherwise they come from subset
        simulation, which may try as many points again to find the space, and they are slightly dependent.
        """
        draws = count(draws, "draws")
        tries = count(tries, "tries")
        points = drawing.draw(self._wave, self.space, draws, tries, np.random.default_rng(rng))
        return as_frame(points, self.space.names)

    def design(self, runs: int, *, tries: int = 1_000_000, rng: Seed = None) -> "pd.DataFrame":
        """The next wave's design: `runs` points that are spread evenly through what is not ruled out.

        They are picked in turn from many more draws of `sample`, so the first rows are a good design too.
        """
        runs = count(runs, "runs")
        tries = count(tries, "tries")
        draws = max(CANDIDATES_PER_RUN * runs, LEAST_CANDIDATES)
        candidates = drawing.draw(self._wave, self.space, draws, tries, np.random.default_rng(rng))
        return as_frame(candidates[drawing.evenly(candidates, runs)], self.space.names)

    def _summary(self) -> tuple[str, dict[str, str], None]:
        facts = {
            "inputs": ", ".join(self.space.names),
            "outputs": listed(self._labels, 8),
            "ruled out if": f"the implausibility of rank {self.rank} exceeds {self.threshold:g}",
        }
        if self.crashes is not None:
            facts["or if"] = f"the chance of a crash exceeds {self.crash_threshold:g} ({self.crashes})"
        return f"History match, wave {self._wave.number}", facts, None

    def _contents(self) -> Contents:
        header: dict[str, Any] = {
            "inputs": saving.inputs_contents(self.space.spec),
            "threshold": float(self.threshold),
            "rank": int(self.rank),
            "crash_threshold": float(self.crash_threshold),
            "emulators": [],
        }
        arrays: dict[str, Array] = {}
        for k, criterion in enumerate(self._wave.criteria):
            part = saving.criterion_contents(criterion)
            header["emulators"].append(part.header)
            arrays |= part.under(f"{k}.")
        if isinstance(self.crashes, Crashes):
            part = saving.crashes_contents(self.crashes)
            header["crashes"] = part.header
            arrays |= part.under("crashes.")
        if self.previous is not None:
            part = contents_of(self.previous)
            header["previous"] = part.header
            arrays |= part.under("previous.")
        return Contents(header, arrays)

    @classmethod
    def _restore(cls, contents: Contents, functions: Functions) -> Self:
        header = contents.header
        fits: dict[Any, Any] = {}
        targets = []
        for k, entry in enumerate(header["emulators"]):
            fit, target = saving.restored_criterion(contents.part(entry, f"{k}."), functions)
            fits[target.name] = fit
            targets.append(target)
        crashes = None
        if "crashes" in header:
            crashes = saving.restored_crashes(contents.part(header["crashes"], "crashes."))
        previous = None
        if "previous" in header:
            previous = cls._restore(contents.part(header["previous"], "previous."), functions)
        return cls(
            inputs=saving.restored_inputs(header["inputs"]),
            emulators=fits.get(None, fits),  # a fit of many outputs may be given alone, with no name
            **as_arguments(targets),
            threshold=header["threshold"],
            rank=header["rank"],
            previous=previous,
            crashes=crashes,
            crash_threshold=header["crash_threshold"],
        )


def _checked(emulators: object) -> dict[str, EmulatorFit | MultiOutputFit] | MultiOutputFit:
    """The emulators, with any names as text."""
    if isinstance(emulators, MultiOutputFit):
        return emulators
    by_name = dict(emulators) if isinstance(emulators, Mapping) else {}
    if not by_name or not all(isinstance(fit, EmulatorFit | MultiOutputFit) for fit in by_name.values()):
        raise ValueError(
            "emulators must map each output's name to the result of Emulator().fit, or be a fit of many outputs."
        )
    return {str(name): fit for name, fit in by_name.items()}
