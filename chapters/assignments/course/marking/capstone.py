"""Data and hidden tests for the capstone. The worlds that are marked are drawn here, and never released."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import stats
from scipy.spatial.distance import cdist
from scipy.special import softmax

from handout import unknown
from handout.parts import Diagnosis, Part, Parts, Results, Work, call

from .cases import Case, shuffled_twice

SIGNS = {
    "sound": "in a finished match something is left, and there the emulator's variance is the smaller part.",
    "unfinished": "compare the emulator's variance with the rest within what is left, and not over the whole square.",
    "outlier": "if nothing is left, see whether the second largest implausibility leaves a region inside the square.",
    "range": "if nothing is left, see whether the implausibility is still falling at an edge of the square.",
}

# The cases to diagnose.
AXIS = np.linspace(0, 1, 25)
POINTS = np.array(np.meshgrid(AXIS, AXIS)).reshape(2, -1).T
RECORDS = 8
ERROR_SD = 0.05
BEND = 0.1  # the size of the outputs' curvature, beside slopes of 1
USUAL_SD, GAP_SD, GAP_WIDTH = 0.012, 0.1, 0.3  # every emulator is good, but for one gap in its design
INSIDE = (0.15, 0.85)  # where a best input lies
BEYOND = (0.15, 0.3)  # how far outside the square it lies, if the range is at fault
SLIP = (5, 8)  # the size of a copying error, in standard deviations

# A case is drawn again unless it is this clearly on the right side of the cut-off, and of half of the variance.
CUT_OFF = 3
MET, MISSED = 2.5, 3.1
SMALL_SHARE, LARGE_SHARE = 0.25, 0.6
EMPTY_BY = (4, 5)  # the least implausibility of an empty match, whatever its cause, so that this tells nothing


def deal(rng: Generator) -> Case:
    causes = shuffled_twice(tuple(SIGNS), rng)
    means, sds, records = zip(*(_clear_case(cause, rng) for cause in causes), strict=True)
    data = SimpleNamespace(
        points=POINTS,
        case_mean=np.array(means, np.float32),
        case_sd=np.array(sds, np.float32),
        case_observed=np.array(records),
    )
    return Case(data, causes)


def _clear_case(cause: str, rng: Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    while True:
        case = _case(cause, rng)
        if _clear_cause(*case) == cause:
            return case


def _case(cause: str, rng: Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """An emulator's means and standard deviations at the points, and the observations."""
    best = rng.uniform(*INSIDE, 2)
    if cause == "range":
        beyond = rng.uniform(*BEYOND)
        best[rng.integers(2)] = rng.choice([-beyond, 1 + beyond])
    inputs = np.vstack([POINTS, best])

    angles = np.pi * (rng.permutation(RECORDS) / RECORDS + rng.uniform())
    slopes = np.array([np.cos(angles), np.sin(angles)])
    mean = inputs @ slopes + BEND * np.sin(inputs @ rng.normal(0, 2, (2, RECORDS)))

    gap = best if cause == "unfinished" else rng.uniform(*INSIDE, 2)
    in_gap = np.exp(-cdist(inputs, [gap], "sqeuclidean") / GAP_WIDTH**2)
    sd = (USUAL_SD + GAP_SD * in_gap) * rng.uniform(0.8, 1.2, RECORDS)

    observed = rng.normal(mean[-1], np.hypot(sd[-1], ERROR_SD))
    if cause == "outlier":
        observed[rng.integers(RECORDS)] += rng.choice([-1, 1]) * rng.uniform(*SLIP) * ERROR_SD
    return mean[:-1], sd[:-1], observed


def _clear_cause(mean: np.ndarray, sd: np.ndarray, observed: np.ndarray) -> str | None:
    """The cause to which all the signs point, if there is one."""
    variance = sd**2 + ERROR_SD**2
    ranked = np.sort(np.abs(observed - mean) / np.sqrt(variance), axis=1)
    largest, second = ranked[:, -1], ranked[:, -2]
    if largest.min() < MET:
        share = np.mean((sd**2 / variance)[largest < CUT_OFF])
        if SMALL_SHARE <= share <= LARGE_SHARE:
            return None
        return "sound" if share < SMALL_SHARE else "unfinished"
    if not EMPTY_BY[0] < largest.min() < EMPTY_BY[1]:
        return None
    on_edge = np.isin(POINTS[[largest.argmin(), second.argmin()]], (0, 1)).any(axis=1)
    if second.min() < MET and not on_edge.any():
        return "outlier"
    return "range" if second.min() > MISSED and on_edge.all() else None


def check_score(case: Case, rng: Generator) -> Parts:
    mean, true_mean = rng.normal(size=(2, 5))
    sd, true_sd = rng.uniform(0.3, 2, (2, 5))
    # The score is quadratic in the truth, so its mean over these two truths is its expectation.
    truths = np.array([true_mean - true_sd, true_mean + true_sd])
    right = -stats.norm.logpdf(truths, mean, sd).mean(axis=0)
    constant = np.log(2 * np.pi) / 2
    squares = right - np.log(sd) - constant
    mistakes = {
        "that is the score if the truth is exactly its mean. Its spread adds to the expected squared miss.": (
            -stats.norm.logpdf(true_mean, mean, sd)
        ),
        "keep the constant, ½ log 2π.": right - constant,
        "the term in log s is missing. It is the price of being vague.": right - np.log(sd),
        "the logarithm is of the standard deviation, and not of the variance.": right + np.log(sd),
        "the squared miss is divided by twice the variance.": right + squares,
        "divide by the variance, and not by the standard deviation.": right + squares * (sd - 1),
    }
    yield Part("expected score", 2, call("expected_score", mean, sd, true_mean, true_sd), right, mistakes)


def check_design(case: Case, rng: Generator) -> Parts:
    runs = 8
    candidates = rng.uniform(0.2, 0.8, (120, 3))
    made = rng.uniform(0.1, 0.9, (10, 3))

    def picked(gaps_from: Callable) -> np.ndarray:
        """The candidates that are picked in turn, if `gaps_from(chosen)` says how far each is from the runs."""
        chosen = np.empty((0, 3))
        for _ in range(runs):
            chosen = np.vstack([chosen, candidates[np.argmax(gaps_from(chosen))]])
        return chosen

    def distances(*groups: np.ndarray) -> np.ndarray:
        return cdist(candidates, np.vstack(groups))

    right = picked(lambda chosen: distances(made, chosen).min(axis=1))
    at_first = distances(made).min(axis=1)
    mistakes = {
        "each run that you pick counts as made when you pick the next, or they will all crowd into one gap.": (
            candidates[np.argsort(-at_first)[:runs]]
        ),
        "you pick one candidate again and again. Once picked, it counts as made.": picked(lambda chosen: at_first),
        "keep away from the runs of earlier waves at every pick, and not only at the first.": picked(
            lambda chosen: distances(chosen if len(chosen) else made).min(axis=1)
        ),
        "keep away from all the runs that you have picked, and not only from the last.": picked(
            lambda chosen: distances(made, chosen[-1:]).min(axis=1)
        ),
        "what counts is the distance to the nearest run, and not the sum or the mean of the distances.": picked(
            lambda chosen: distances(made, chosen).sum(axis=1)
        ),
        "return only the new runs.": np.vstack([made, right]),
        "return the rows themselves, and not their positions.": cdist(right, candidates).argmin(axis=1),
    }
    advice = "return rows of `candidates`, in the order picked. A hypercube ignores what is left, and what was run."
    yield Part("a later wave", 4, call("design", runs, candidates, made), right, mistakes, advice)


def check_weights(case: Case, rng: Generator) -> Parts:
    mean = rng.normal(0, 0.4, (8, 3))
    sd = rng.uniform(0.1, 0.6, (8, 3))
    observed = rng.normal(0, 0.4, 3)
    density = rng.uniform(0.3, 3, 8)
    error_sd = 0.3
    total_sd = np.hypot(sd, error_sd)

    def posterior(scale: Any = total_sd, density: Any = density) -> np.ndarray:
        return softmax(stats.norm.logpdf(observed, mean, scale).sum(axis=1) - np.log(density))

    mistakes = {
        "the likelihood alone is right only for points drawn from the prior. Allow for their `density`.": (
            posterior(density=1)
        ),
        "crowded points already count many times over, so each needs less weight, and not more.": (
            posterior(density=1 / density)
        ),
        "the emulator's variance belongs in the likelihood too.": posterior(error_sd),
        "the further error, `error_sd`, belongs in the likelihood too.": posterior(sd),
        "add the variances, and not the standard deviations.": posterior(sd + error_sd),
        "a variance stands where a standard deviation should.": posterior(total_sd**2),
        "the variance differs between points, so the normal density's factor of 1/sd does not cancel.": (
            posterior(density=density / total_sd.prod(axis=1))
        ),
    }
    right = posterior()
    yield Part("a fair fit", 3, call("weights", mean, sd, observed, error_sd, density), right, mistakes)

    # Every point misses one more observation by the same vast amount. That changes no weight, but it underflows.
    zeros = np.zeros((8, 1))
    arguments = np.hstack([mean, zeros]), np.hstack([sd, zeros]), np.append(observed, 40), error_sd, density
    yield Part("a very poor fit", 1, call("weights", *arguments), right, mistakes)


def check_combine(case: Case, rng: Generator) -> Parts:
    """The three variances are of one size here, so none can be left out unseen."""
    weight = rng.dirichlet(np.ones(8))
    mean = rng.normal(3, 0.4, (8, 3))
    sd = rng.uniform(0.1, 0.7, (8, 3))
    discrepancy_sd = rng.uniform(0.3, 0.5)

    centre = np.average(mean, axis=0, weights=weight)
    inputs = np.diag(np.cov(mean.T, aweights=weight, bias=True))
    emulator = np.average(sd**2, axis=0, weights=weight)
    discrepancy = discrepancy_sd**2
    wrong_variances = {
        "the emulator's variance is missing. It is unsure even at the right input.": inputs + discrepancy,
        "the discrepancy is missing, so that is a projection of the simulator, and not of reality.": inputs + emulator,
        "the doubt about the inputs is missing: the emulator's mean varies between points.": emulator + discrepancy,
        "that is the doubt about the inputs alone. The emulator and the discrepancy each add a variance.": inputs,
        "add the three variances, and not their standard deviations.": (
            (np.sqrt(inputs) + np.sqrt(emulator) + discrepancy_sd) ** 2
        ),
        "average the emulator's variances, and not its standard deviations.": inputs + (weight @ sd) ** 2 + discrepancy,
        "the spread of the means needs the weights too.": mean.var(axis=0) + emulator + discrepancy,
        "the emulator's variances need the weights too.": inputs + np.mean(sd**2, axis=0) + discrepancy,
        "square the discrepancy's standard deviation.": inputs + emulator + discrepancy_sd,
        "return a standard deviation, and not a variance.": (inputs + emulator + discrepancy) ** 2,
    }
    mistakes = {hint: np.array([centre, np.sqrt(variance)]) for hint, variance in wrong_variances.items()}
    right = np.array([centre, np.sqrt(inputs + emulator + discrepancy)])
    yield Part("three variances", 4, call("combine", weight, mean, sd, discrepancy_sd), right, mistakes)


def check_diagnosis(case: Case, rng: Generator) -> Parts:
    yield Diagnosis(case.causes, SIGNS)


def judge_analysis(work: Work, case: Case, rng: Generator) -> Results:
    yield unknown.assess(work, unknown.worlds(rng))[0]
