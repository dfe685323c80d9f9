"""Data and hidden tests for the capstone. The simulators that are marked are made here, and never released."""

from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import integrate, stats
from scipy.special import softmax

from handout.parts import Diagnosis, Part, Parts, Result, Results, Work, call, failure
from handout.unknown import DISCREPANCY_SD, FUTURE, INPUTS, OBSERVATION_SD, PAST, Simulator, Surface

from .cases import Case, shuffled_twice

WORLDS, POINTS, REALITIES = 3, 8192, 4000
ERROR_SD = np.hypot(OBSERVATION_SD, DISCREPANCY_SD)
# For each measure: its marks, the value that earns them all, the value that earns none, and a hint.
SCALES = {
    "runs near the observations": (4, 8, 3, "spend later runs where the first ones leave room for a match."),
    "emulator's CRPS": (5, 0.14, 0.25, "spread the first runs well, and report honest standard deviations."),
    "share ruled out": (2, 0.85, 0.5, "rule out by the largest implausibility, with a cut-off of 3."),
    "posterior kept": (2, 0.8, 0.5, "allow for the emulator's variance, the observations' and the discrepancy's."),
    "forecast's CRPS over the ideal": (
        9,
        1.15,
        1.45,
        "weight by the likelihood, and add up the doubt from θ, the emulator and the discrepancy.",
    ),
}
SIGNS = {
    "sound": "a sound match leaves a small region.",
    "vague": "if much of the space is left, compare the emulator's standard deviation with the other errors.",
    "outlier": "if nothing is left, see whether dropping one observation mends that.",
    "range": "if no single observation is to blame, see where in the square the best inputs lie.",
}


def _crps(mean: np.ndarray, sd: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """E|X − truth| − E|X − X′|/2, for independent draws X and X′ from the forecast."""
    sd = np.maximum(sd, 1e-12)
    z = np.abs(truth - mean) / sd
    return sd * (2 * stats.norm.pdf(z) + z * (1 - 2 * stats.norm.sf(z)) - 1 / np.sqrt(np.pi))


def deal(rng: Generator) -> Case:
    axis, causes, cases = np.linspace(0, 1, 21), shuffled_twice(tuple(SIGNS), rng), []
    points = np.array(np.meshgrid(axis, axis)).reshape(2, -1).T
    for cause in causes:
        angles = rng.permutation(6) * np.pi / 6 + rng.uniform(0, np.pi)
        slopes, theta = np.array([np.cos(angles), np.sin(angles)]), rng.uniform(0.25, 0.75, 2)
        if cause == "range":
            theta[rng.integers(2)] = rng.choice([-0.6, 1.6])
        observed = theta @ slopes + 0.05 * stats.truncnorm.rvs(-1.5, 1.5, size=6, random_state=rng)
        observed[rng.integers(6)] += rng.choice([-0.8, 0.8]) * (cause == "outlier")
        sd = rng.uniform(0.5, 1.5, (len(points), 6)) * (0.3 if cause == "vague" else 0.02)
        cases.append((points @ slopes, sd, observed))
    means, sds, records = (np.array(arrays, np.float32) for arrays in zip(*cases, strict=True))
    return Case(SimpleNamespace(points=points, case_mean=means, case_sd=sds, case_observed=records), causes)


def check_crps(case: Case, rng: Generator) -> Parts:
    mean, sd, truth = rng.normal(size=5), rng.uniform(0.3, 2, 5), rng.normal(size=5)
    below = integrate.quad_vec(lambda gap: stats.norm.cdf(truth - gap, mean, sd) ** 2, 0, 40)[0]
    above = integrate.quad_vec(lambda gap: stats.norm.sf(truth + gap, mean, sd) ** 2, 0, 40)[0]
    right = below + above
    mistakes = {
        "the score has the output's units, so multiply by the standard deviation.": right / sd,
        "the last term is 1/√π, and not 1/π.": right + sd * (np.pi**-0.5 - 1 / np.pi),
    }
    yield Part("CRPS", 4, call("crps", mean, sd, truth), right, mistakes)


def judge_design(work: Work, case: Case, rng: Generator) -> Results:
    def slices(work: Work) -> np.ndarray:
        return np.sort(np.floor(17 * np.asarray(work.design(17, 3, rng))), axis=0).T

    advice = "each input needs exactly one run in each of its equal slices."
    yield (latin := Part("one run in each slice", 2, slices, np.tile(np.arange(17), (3, 1)), advice=advice).judge(work))

    def spread(work: Work) -> bool:
        """The closest pair of a single random hypercube is this far apart about one time in eight."""
        designs = [np.asarray(work.design(20, 4, generator)) for generator in rng.spawn(5)]
        gaps = [np.linalg.norm(X[:, None] - X, axis=2)[np.triu_indices(20, 1)].min() for X in designs]
        return bool(latin.earned and min(gaps) > 0.27 and not np.array_equal(designs[0], designs[1]))

    advice = "of at least 100 Latin hypercubes from `rng`, keep the one whose closest pair is furthest apart."
    yield Part("well spread", 2, spread, True, advice=advice).judge(work)


def check_weights(case: Case, rng: Generator) -> Parts:
    mean, sd, z, error = rng.normal(0, 0.4, (8, 3)), rng.uniform(0.1, 0.6, (8, 3)), rng.normal(0, 0.4, 3), 0.3
    total = np.hypot(sd, error)

    def posterior(observed: np.ndarray, scale: Any) -> np.ndarray:
        return softmax(stats.norm.logpdf(observed, mean, scale).sum(axis=1))

    mistakes = {
        "the emulator's variance belongs in the likelihood too.": posterior(z, error),
        "add the variances, and not the standard deviations.": posterior(z, sd + error),
        "the variance differs between points, so the density's factor of 1/sd does not cancel.": softmax(
            -np.sum(((z - mean) / total) ** 2, axis=1) / 2
        ),
    }
    yield Part("a fair fit", 3, call("weights", mean, sd, z, error), posterior(z, total), mistakes)
    yield Part("a very poor fit", 1, call("weights", mean, 0 * sd, z + 40, error), posterior(z + 40, error))


def _pair(name: str, given: Any, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    mean, sd = (np.asarray(array, dtype=float) for array in given)
    if not mean.shape == sd.shape == shape or not np.isfinite([mean, sd]).all() or (sd < 0).any():
        raise ValueError(f"`{name}` must return finite means, and standard deviations of 0 or more, of shape {shape}.")
    return mean, sd


def _world(rng: Generator) -> tuple:
    """A simulator, the points, its outputs there, observations, and the points' true posterior.

    A posterior that rests on a few points would make the marks a matter of luck, so such a world is drawn again.
    """
    while True:
        surface, points = Surface(rng), stats.qmc.Sobol(INPUTS, rng=rng).random(POINTS)
        truth, observed = surface(points), surface.observe(points[rng.integers(POINTS)], rng)
        posterior = softmax(-np.sum(((truth[:, :PAST] - observed) / ERROR_SD) ** 2, axis=1) / 2)
        if 1 / np.sum(posterior**2) >= 30:
            return Simulator(surface), points, truth, observed, posterior


def _measures(work: Work, rng: Generator) -> list[float | Exception]:
    """Put one unknown simulator through the student's procedure. An error is kept in place of what it prevented."""
    simulator, points, truth, observed, posterior = _world(rng)
    realities = rng.choice(truth[:, PAST:], REALITIES, p=posterior) + rng.normal(0, DISCREPANCY_SD, (REALITIES, FUTURE))
    found: list[float | Exception] = []
    try:
        work.uncopied("spend")(simulator, observed.copy(), rng.spawn(1)[0])
        near = np.abs(simulator.Y[:, :PAST] - observed).max(axis=1, initial=0) < 0.8
        found.append(len(np.unique(simulator.X[near], axis=0)))
        mean, sd = _pair("emulate", work.emulate(simulator.X, simulator.Y, points), truth.shape)
        found.append(_crps(mean, sd, truth).mean())
    except Exception as error:
        return found + [error] * (len(SCALES) - len(found))
    try:
        kept = np.asarray(work.keeps(mean, sd, observed))
        if kept.shape != (POINTS,) or kept.dtype != bool:
            raise ValueError("`keeps` must return True or False for each point.")
        found += [1 - kept.mean(), posterior @ kept]
    except Exception as error:
        found += [error, error]
    try:
        score = _crps(*_pair("forecast", work.forecast(mean, sd, observed), (FUTURE,)), realities).mean()
        found.append(score / _crps(realities.mean(axis=0), realities.std(axis=0), realities).mean())
    except Exception as error:
        found.append(error)
    return found


def judge_analysis(work: Work, case: Case, rng: Generator) -> Results:
    worlds = [_measures(work, generator) for generator in rng.spawn(WORLDS)]
    shares, notes = {}, {}
    for (name, (_, full, none, hint)), values in zip(SCALES.items(), zip(*worlds, strict=True), strict=True):
        if errors := [value for value in values if isinstance(value, Exception)]:
            shares[name], notes[name] = 0.0, failure(errors[0])
            continue
        shares[name] = float(np.clip((np.mean(values) - none) / (full - none), 0, 1))
        notes[name] = f"It is {np.mean(values):.3g}." + (f" Hint: {hint}" if shares[name] < 1 else "")
    # To rule out everything, or nothing, is no skill, so the two halves of the match are multiplied.
    shares["share ruled out"] = shares["posterior kept"] = shares["share ruled out"] * shares["posterior kept"]
    for name, (marks, *_) in SCALES.items():
        yield Result(name, round(marks * shares[name], 1), marks, notes[name])


def check_diagnosis(case: Case, rng: Generator) -> Parts:
    yield Diagnosis(case.causes, SIGNS)
