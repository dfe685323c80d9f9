"""Data and hidden tests for assignment 3."""

from types import SimpleNamespace

import numpy as np
from numpy.linalg import inv
from numpy.random import Generator
from scipy import signal, stats
from scipy.special import softmax

from handout.parts import Diagnosis, Part, Parts, call, result

from .cases import Case, shuffled_twice

YEARS, SENSITIVITIES, SIGMAS = np.arange(80), np.linspace(1, 7, 241), np.array([0, 0.1, 0.2, 0.4, 0.8, 1.6])
SIGNS = {
    "sound": "a sound record's residuals have a spread near 0.05 K, and no pattern.",
    "forcing": "a missing forcing makes residuals that wander, while their yearly changes stay small.",
    "noise": "extra noise makes the residuals' yearly changes large throughout the record.",
    "jump": "the ocean is slow, so one large and lasting change within a year points to the thermometer.",
}


def _covariance(times: np.ndarray, sigma: float, tau: float) -> np.ndarray:
    return sigma**2 * np.exp(-np.abs(np.subtract.outer(times, times)) / tau)


def _response(years: int, sensitivity: float, capacity: float) -> np.ndarray:
    """The recursion, run on a pulse in each year."""
    keep = np.exp(-3.71 / sensitivity / capacity)
    return signal.lfilter([(1 - keep) * sensitivity / 3.71], [1, -keep], np.eye(years), axis=0)


def _left_out(covariance: np.ndarray, residual: np.ndarray) -> float:
    """Each conditional density is the joint density over that of the rest."""
    density, rests = stats.multivariate_normal.logpdf, ~np.eye(len(residual), dtype=bool)
    others = sum(density(residual[rest], cov=covariance[np.ix_(rest, rest)]) for rest in rests)
    return len(residual) * density(residual, cov=covariance) - others


def _wandering(rng: Generator) -> np.ndarray:
    return np.linalg.cholesky(_covariance(YEARS, 1, 15)) @ rng.normal(size=80)


def deal(rng: Generator) -> Case:
    data, causes, records = SimpleNamespace(), shuffled_twice(tuple(SIGNS), rng), []
    data.forcing, data.sensitivity = 0.03 * YEARS, np.array(rng.uniform(2, 4))
    data.y = _response(80, data.sensitivity, 8) @ (data.forcing + 0.4 * _wandering(rng)) + rng.normal(0, 0.05, 80)
    G = _response(80, 3, 8)
    for cause in causes:
        drift = G @ _wandering(rng)
        faults = {
            "forcing": 0.15 * drift / np.sqrt(np.mean(drift**2)),
            "noise": rng.normal(0, 0.18, 80),
            "jump": rng.choice([-0.7, 0.7]) * (YEARS > rng.integers(20, 70)),
        }
        records.append(G @ data.forcing + rng.normal(0, 0.05, 80) + faults.get(cause, 0))
    data.case_y = np.array(records)
    return Case(data, causes)


def _problem(rng: Generator) -> tuple:
    """Seven correlated observations of a path of nine years."""
    V, R = _covariance(np.arange(9), rng.uniform(0.4, 0.8), 4), _covariance(np.arange(7), rng.uniform(0.4, 0.8), 1)
    return rng.normal(size=(7, 9)), V, R, rng.normal(size=7)


def check_covariance(case: Case, rng: Generator) -> Parts:
    times, sigma, tau = np.sort(rng.uniform(0, 30, 6)), rng.uniform(0.3, 0.8), rng.uniform(5, 15)
    right = _covariance(times, sigma, tau)
    mistakes = {
        "σ is a standard deviation, so square it.": right / sigma,
        "the times need not be evenly spaced, so use their values.": _covariance(np.arange(6), sigma, tau),
        "the gap in time is not squared.": sigma**2 * np.exp(-((np.subtract.outer(times, times) / tau) ** 2)),
    }
    yield Part("covariance", 3, call("ou_covariance", times, sigma, tau), right, mistakes)


def check_response(case: Case, rng: Generator) -> Parts:
    S, C = rng.uniform(1.5, 3), rng.uniform(5, 12)
    G = _response(7, S, C)
    mistakes = {
        "a row is a year of temperature, and a column a year of forcing; yours is transposed.": G.T,
        "a forcing cannot warm earlier years, so G is 0 above its diagonal.": G + np.tril(G, -1).T,
        "a steady forcing of 3.71 must settle at S, so a factor is missing.": G * 3.71 / S,
    }
    yield Part("response", 4, call("response", 7, S, C), G, mistakes)


def check_path(case: Case, rng: Generator) -> Parts:
    G, V, R, residual = problem = _problem(rng)

    def posterior(errors: np.ndarray) -> tuple:
        covariance = inv(inv(V) + G.T @ inv(errors) @ G)
        return covariance @ G.T @ inv(errors) @ residual, covariance

    right, diagonal = posterior(R), posterior(np.diag(np.diag(R)))
    gain, correlated = V @ G.T @ inv(G @ V @ G.T), "the errors are correlated, so use the whole of R."
    exact = "you treat the observations as exact. Their covariance needs R as well."
    means = {exact: gain @ residual, correlated: diagonal[0]}
    covariances = {exact: V - gain @ G @ V, correlated: diagonal[1]}
    yield Part("mean", 3, call("path_posterior", *problem)[0], right[0], means)
    yield Part("covariance", 3, call("path_posterior", *problem)[1], right[1], covariances)


def check_bridge(case: Case, rng: Generator) -> Parts:
    V, path = _covariance(np.arange(10), rng.uniform(0.4, 0.8), rng.uniform(3, 6)), rng.normal(size=10)

    def given_rest(years: int, inside: np.ndarray) -> tuple:
        precision, rest = inv(V[:years, :years])[inside], np.delete(np.arange(years), inside)
        covariance = inv(precision[:, inside])
        return -covariance @ precision[:, rest] @ path[rest], covariance

    middle, first = np.arange(3, 7), np.arange(3)
    right, forwards = given_rest(10, middle), given_rest(7, middle)
    hint = "a bridge is tied at both ends, so condition on the later years too."
    yield Part("mean", 2, call("bridge", V, path, middle)[0], right[0], {hint: forwards[0]})
    yield Part("covariance", 2, call("bridge", V, path, middle)[1], right[1], {hint: forwards[1]})
    advice = "a stretch at the start has no year before it, but is still tied to the years after it."
    yield Part("at the start", 2, call("bridge", V, path, first)[0], given_rest(10, first)[0], advice=advice)


def check_acceptance(case: Case, rng: Generator) -> Parts:
    G, V, R, residual = problem = _problem(rng)
    paths = rng.normal(0, 0.5, (2, 9))
    fits = stats.multivariate_normal.logpdf(residual - paths @ G.T, cov=R)
    old, new = paths = paths[fits.argsort()]  # the new path fits better, so a cap at 0 shows for every student
    right = np.ptp(fits)
    (prior,) = np.diff(stats.multivariate_normal.logpdf(paths, cov=V))
    mistakes = {
        "the bridge is drawn from the prior, which cancels; you have counted it twice.": right + prior,
        "the ratio is the new path's over the old one's.": -right,
        "do not cap the logarithm at 0.": 0,
    }
    yield Part("log ratio", 3, call("log_acceptance", old, new, *problem), right, mistakes)


def check_pseudo(case: Case, rng: Generator) -> Parts:
    _, covariance, _, _ = _problem(rng)
    residual = rng.normal(0, 0.5, 9)
    mistakes = {
        "condition each observation on all the others.": stats.norm.logpdf(residual, 0, covariance[0, 0] ** 0.5).sum(),
        "that is the joint density, which conditions each observation on the earlier ones only.": (
            stats.multivariate_normal.logpdf(residual, cov=covariance)
        ),
    }
    right = _left_out(covariance, residual)
    yield Part("pseudo-likelihood", 4, call("pseudo_likelihood", covariance, residual), right, mistakes)


def check_sensitivity(case: Case, rng: Generator) -> Parts:
    def errors(S: float, sigma: float) -> tuple:
        G = _response(80, S, 8)
        return G @ _covariance(YEARS, sigma, 15) @ G.T + 0.05**2 * np.eye(80), case.data.y - G @ case.data.forcing

    def log_density(covariance: np.ndarray, residual: np.ndarray) -> float:
        return -(np.linalg.slogdet(covariance)[1] + residual @ np.linalg.solve(covariance, residual)) / 2

    def pseudo(covariance: np.ndarray, residual: np.ndarray) -> float:
        precision = inv(covariance)
        return stats.norm.logpdf(precision @ residual / np.diag(precision), 0, np.diag(precision) ** -0.5).sum()

    yield result("scores", 2, [pseudo(*errors(3, sigma)) for sigma in SIGMAS])
    for name, sigma in {"rigid": 0, "flexible": 0.4}.items():
        right = softmax([log_density(*errors(S, sigma)) for S in SENSITIVITIES])
        stale = softmax([log_density(errors(3, sigma)[0], errors(S, sigma)[1]) for S in SENSITIVITIES])
        mistakes = {"G depends on S, and so the covariance of the observations does too.": stale}
        yield result(name, 3, right, mistakes)


def check_diagnosis(case: Case, rng: Generator) -> Parts:
    yield Diagnosis(case.causes, SIGNS)
