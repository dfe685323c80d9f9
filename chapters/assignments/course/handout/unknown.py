"""The capstone's simulated worlds, and how a procedure is scored on them. Leave this file as it is.

Rehearsals and marking both use this code. They differ only in the seed from which the worlds are drawn.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import stats

if __package__:  # the marking code's copy
    from . import parts
else:
    import parts  # type: ignore[no-redef]

INPUTS, PAST, FUTURE, BUDGET = 3, 4, 2, 30
OBSERVATION_SD, PAST_DISCREPANCY_SD = 0.08, 0.06
ERROR_SD = np.hypot(OBSERVATION_SD, PAST_DISCREPANCY_SD)
FUTURE_DISCREPANCY_SD = 0.15  # K: the larger part of an ideal projection's variance in the low scenario

# The past is nearly linear, so a first wave rules much out. The future turns too often for 30 runs to follow it
# through the whole cube, but not within what the observations leave. That is why waves pay.
PAST_SLOPE, PAST_RIPPLE, PAST_FREQUENCY = 4.0, 0.35, 2.5
FUTURE_SLOPE, FUTURE_FREQUENCY = 2.0, 6.0
TYPICAL_WARMING, WARMING_SCALE = np.array([1.9, 4.4]), np.array([0.3, 0.8])  # K, in the low and the high scenario
COSINES = 32

SEARCHED = 2**16  # inputs on which the true posterior is found. Some dozens of them carry its weight.
FUTURES = 4000
WORLDS = 8  # enough that a sound procedure is seldom unlucky, and few enough for a slow one to finish
MARKS, ALL_AT, NONE_AT = 20, 0.1, 0.75  # the marks, and the mean regrets that earn all of them and none
WORST_REGRET = 3.0  # no world counts for more, so one accident does not lose everything

# These choose the hints, and have no part in the marks.
NEAR = 5 * ERROR_SD  # a run is near the observations if it misses none by more
FEW_NEAR = 4  # one hypercube seldom has more than one such run, and waves have a dozen
TOO_NARROW, TOO_WIDE = 1.25, 0.8  # root mean squares of the standardised errors, which should be about 1


class Ripples:
    """Random smooth functions with a spread of about 1. The higher the `frequency`, the more often they turn."""

    def __init__(self, outputs: int, frequency: float, rng: Generator) -> None:
        self.frequencies = rng.normal(0, frequency, (INPUTS, COSINES))
        self.phases = rng.uniform(0, 2 * np.pi, COSINES)
        self.heights = rng.normal(0, np.sqrt(2 / COSINES), (COSINES, outputs))

    def __call__(self, X: np.ndarray) -> np.ndarray:
        return np.cos(X @ self.frequencies + self.phases) @ self.heights


class Surface:
    """A made-up climate model: each output is a random plane with random ripples. It has no physics."""

    def __init__(self, rng: Generator) -> None:
        # With slopes at right angles, the past constrains every direction in the cube about equally.
        self.past_slopes = PAST_SLOPE * stats.ortho_group.rvs(PAST, random_state=rng)[:INPUTS]
        self.past_ripples = Ripples(PAST, PAST_FREQUENCY, rng)
        direction = rng.normal(size=(INPUTS, 1))
        self.future_slopes = FUTURE_SLOPE * direction / np.linalg.norm(direction)
        self.future_ripples = Ripples(FUTURE, FUTURE_FREQUENCY, rng)

    def past(self, X: np.ndarray) -> np.ndarray:
        return (X - 0.5) @ self.past_slopes + PAST_RIPPLE * self.past_ripples(X)

    def future(self, X: np.ndarray) -> np.ndarray:
        return TYPICAL_WARMING + WARMING_SCALE * ((X - 0.5) @ self.future_slopes + self.future_ripples(X))


class Simulator:
    """Runs a surface at the rows of X, (runs, 3), until the budget is spent. `X` and `Y` record every run."""

    def __init__(self, surface: Surface) -> None:
        self._surface = surface
        self.X = np.empty((0, INPUTS))
        self.Y = np.empty((0, PAST + FUTURE))

    @property
    def left(self) -> int:
        return BUDGET - len(self.X)

    def __call__(self, X: Any) -> np.ndarray:
        X = np.atleast_2d(np.asarray(X, dtype=float))
        if X.shape[1:] != (INPUTS,):
            raise ValueError(f"X has shape {X.shape}; give a row for each run, and {INPUTS} columns.")
        if not ((X >= 0) & (X <= 1)).all():
            raise ValueError("Every input must lie between 0 and 1. Nothing was run.")
        if len(X) > self.left:
            raise ValueError(f"That is over budget: {len(X)} runs were asked for, and {self.left} are left.")
        Y = np.hstack([self._surface.past(X), self._surface.future(X)])
        self.X = np.vstack([self.X, X])
        self.Y = np.vstack([self.Y, Y])
        return Y


class World:
    """A surface, its best input, the observations, and the reality that follows.

    `futures`, (4000, 2), are all that could follow: draws of reality, given the surface and the observations.
    """

    def __init__(self, rng: Generator) -> None:
        self.surface = Surface(rng)
        self.best_input = rng.random(INPUTS)
        self.observed = rng.normal(self.surface.past(self.best_input), ERROR_SD)
        self.reality = rng.normal(self.surface.future(self.best_input), FUTURE_DISCREPANCY_SD)

        inputs = stats.qmc.Sobol(INPUTS, rng=rng).random(SEARCHED)
        misses = (self.surface.past(inputs) - self.observed) / ERROR_SD
        likelihood = np.exp(-np.sum(misses**2, axis=1) / 2)
        drawn = rng.choice(inputs, FUTURES, p=likelihood / likelihood.sum())
        self.futures = rng.normal(self.surface.future(drawn), FUTURE_DISCREPANCY_SD)
        self.seed = rng.integers(2**63)  # every procedure gets the same random numbers here

    def score(self, mean: np.ndarray, sd: np.ndarray) -> float:
        """The log score of a normal projection, averaged over the futures and the scenarios."""
        return -stats.norm.logpdf(self.futures, mean, sd).mean()


@dataclass(frozen=True)
class Trial:
    """What a procedure did in one world: its runs, and its projection."""

    world: World
    X: np.ndarray
    Y: np.ndarray
    mean: np.ndarray
    sd: np.ndarray

    @property
    def regret(self) -> float:
        """How much worse it scores than the best normal projection, up to a limit."""
        futures = self.world.futures
        ideal = self.world.score(futures.mean(axis=0), futures.std(axis=0))
        return min(self.world.score(self.mean, self.sd) - ideal, WORST_REGRET)


def worlds(seed: int | Generator, count: int = WORLDS) -> list[World]:
    return [World(rng) for rng in np.random.default_rng(seed).spawn(count)]


def trial(spend: Callable, project: Callable, world: World) -> Trial:
    """Put one world through a procedure."""
    simulator = Simulator(world.surface)
    rng = np.random.default_rng(world.seed)
    spend(simulator, world.observed.copy(), rng)
    returned = project(simulator.X.copy(), simulator.Y.copy(), world.observed.copy(), rng)
    projection = np.asarray(returned, dtype=float)
    if projection.shape != (2, FUTURE) or not np.isfinite(projection).all() or (projection[1] <= 0).any():
        raise ValueError("`project` must return two finite means, and then two standard deviations above 0.")
    return Trial(world, simulator.X, simulator.Y, *projection)


def assess(work: parts.Work, some_worlds: Sequence[World]) -> tuple[parts.Result, list[float]]:
    """The marks for a student's `spend` and `project`, and the regret in each world."""
    trials, errors, regrets = [], [], []
    for world in some_worlds:
        try:
            trials.append(trial(work.uncopied("spend"), work.uncopied("project"), world))
            regrets.append(trials[-1].regret)
        except Exception as error:
            errors.append(error)
            regrets.append(WORST_REGRET)

    share = np.clip((NONE_AT - np.mean(regrets)) / (NONE_AT - ALL_AT), 0, 1)
    earned = round(MARKS * float(share), 1)
    lines = []
    if trials:
        lines.append(f"The mean regret is {np.mean(regrets):.2f}, which is worth {earned:g} marks.")
    if errors:
        lines.append(f"It stopped in {len(errors)} of the {len(regrets)} worlds. {parts.failure(errors[0])}")
    elif earned < MARKS:
        lines += [f"Hint: {hint}" for hint in _hints(trials)]
    return parts.Result("projection", earned, MARKS, "\n  ".join(lines)), regrets


def rehearsal(work: parts.Work) -> parts.Results:
    """The marking, on worlds that everyone can see."""
    yield assess(work, worlds(seed=0))[0]


def _hints(trials: Sequence[Trial]) -> list[str]:
    misses = [np.abs(each.Y[:, :PAST] - each.world.observed).max(axis=1) for each in trials]
    near = np.mean([np.sum(miss < NEAR) for miss in misses])
    errors = np.array([(each.world.futures - each.mean) / each.sd for each in trials])
    sizes = np.sqrt(np.mean(errors**2, axis=(0, 1)))
    found = f"Your errors are {sizes[0]:.1f} and {sizes[1]:.1f} times your standard deviations."

    hints = []
    if any(len(each.X) < BUDGET for each in trials):
        hints.append("some of the budget was not spent.")
    if near < FEW_NEAR:
        hints.append("few of your runs are near the observations. Spend later waves in what is not ruled out.")
    if sizes.max() > TOO_NARROW:
        hints.append(f"the projection is too narrow. {found} Count the inputs, the emulator and the discrepancy.")
    elif sizes.min() < TOO_WIDE:
        hints.append(f"the projection is too wide. {found} Weight the inputs, and add variances, each only once.")
    return hints or ["the projection is honest, but vague. Spread the later runs through all that is not ruled out."]
