"""Data and hidden tests for assignment 1."""

from itertools import product
from types import SimpleNamespace

import numpy as np
from numpy.linalg import inv, slogdet
from numpy.random import Generator
from scipy.spatial.distance import cdist
from scipy.special import softmax

from handout.parts import Diagnosis, Part, Parts, call, result
from uqlib import latin_hypercube

from .cases import Case, shuffled_twice

LENGTHS = np.linspace(0.15, 0.6, 10)
THETAS = np.linspace(0, 2, 801)
SIGNS = {
    "sound": "a sound emulator's standardised errors are mostly within ±2 or 3, though neighbours go together.",
    "noise": "noise makes large errors of both signs, even right beside a training run.",
    "shift": "a shift makes nearly every error large, and of one sign.",
    "regime": "a new regime leaves most errors small, and the large ones together at one end of an input.",
}


def _correlation(X1: np.ndarray, X2: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    return np.exp(-cdist(X1 / lengths, X2 / lengths, "sqeuclidean"))


def _basis(X: np.ndarray) -> np.ndarray:
    return np.insert(X, 0, 1, axis=1)


def _fit(A: np.ndarray, H: np.ndarray, y: np.ndarray) -> tuple:
    """Ordinary least squares, on runs that have been whitened."""
    white = np.linalg.solve(np.linalg.cholesky(A), np.column_stack([H, y]))
    beta, (squares,), *_ = np.linalg.lstsq(white[:, :-1], white[:, -1])
    return beta, squares / (len(y) - len(beta) - 2), inv(white[:, :-1].T @ white[:, :-1])


def _predict(A: np.ndarray, H: np.ndarray, y: np.ndarray, t: np.ndarray, h: np.ndarray) -> tuple:
    """The mean and variance, from the kriging system that has H as its border."""
    sides = np.hstack([t, h]).T
    weights = np.linalg.solve(np.block([[A, H], [H.T, np.zeros(2 * H.shape[1:])]]), sides)
    return y @ weights[: len(y)], _fit(A, H, y)[1] * (1 - np.sum(sides * weights, axis=0))


def _log_likelihood(A: np.ndarray, fitted: tuple) -> float:
    beta, variance, W = fitted
    return (slogdet(W)[1] - slogdet(A)[1] - (len(A) - len(beta)) * np.log(variance)) / 2


def _posterior(simulated: np.ndarray, z: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    return softmax(-(cdist(simulated, z[None], "mahalanobis", VI=inv(covariance))[:, 0] ** 2) / 2)


def _runs(lengths: np.ndarray, rng: Generator) -> tuple:
    """A design, its outputs, and the same for further runs, of a simulator drawn from a Gaussian process."""
    X = np.vstack([latin_hypercube(25, 2, rng=rng), latin_hypercube(60, 2, rng=rng)])
    root = np.linalg.cholesky(_correlation(X, X, lengths) + 1e-10 * np.eye(len(X)))
    y = _basis(X) @ rng.normal([10, 0, 0], 4) + root @ rng.normal(size=len(X))
    return X[:25], y[:25], X[25:], y[25:]


def deal(rng: Generator) -> Case:
    data, causes, cases = SimpleNamespace(), shuffled_twice(tuple(SIGNS), rng), []
    data.X, data.y, data.X_test, data.y_test = _runs(rng.uniform(0.25, 0.5, 2), rng)
    data.x, data.theta = np.linspace(0.2, 4, 20), np.array(rng.uniform(0.6, 1.2))
    data.z = data.theta * data.x / (1 + data.x / rng.uniform(15, 25)) + rng.normal(0, 0.05, 20)
    for cause in causes:
        X, y, X_test, y_test = _runs(np.full(2, 0.5), rng)
        sign, scale = rng.choice([-1, 1]), rng.lognormal()
        faults = {"noise": rng.normal(0, 0.8, 60), "shift": 0.8, "regime": 1.5 * (X_test[:, rng.integers(2)] > 0.7)}
        cases.append((X, scale * y, X_test, scale * (y_test + sign * faults.get(cause, 0))))
    data.case_X, data.case_y, data.case_X_test, data.case_y_test = map(np.array, zip(*cases, strict=True))
    return Case(data, causes)


def _problem(rng: Generator) -> tuple:
    X, new, lengths = rng.random((14, 3)), rng.random((5, 3)), rng.uniform(0.4, 0.7, 3)
    return _correlation(X, X, lengths), _basis(X), rng.normal(size=14), _correlation(new, X, lengths), _basis(new)


def _check_correlation(part: str, inputs: int, rng: Generator) -> Parts:
    X1, X2, lengths = rng.random((4, inputs)), rng.random((6, inputs)), rng.uniform(0.3, 0.8, inputs)
    mistakes = {
        "this book's correlation has no factor of ½ in its exponent.": _correlation(X1, X2, lengths) ** 0.5,
        "divide each gap by its length scale before you square it.": _correlation(X1, X2, lengths**0.5),
    }
    yield Part(part, 2, call("correlation", X1, X2, lengths), _correlation(X1, X2, lengths), mistakes)


def check_correlation(case: Case, rng: Generator) -> Parts:
    yield from _check_correlation("one input", 1, rng)
    yield from _check_correlation("three inputs", 3, rng)


def check_fit(case: Case, rng: Generator) -> Parts:
    A, H, y, _, _ = _problem(rng)
    (beta, variance, W), plain, (n, q) = _fit(A, H, y), _fit(np.eye(len(y)), H, y), H.shape
    ordinary = "that is ordinary least squares. The runs are correlated, so weight them by the inverse of A."
    divisors = {
        "divide by n − q − 2, which makes it the posterior mean of σ².": variance * (n - q - 2) / (n - q),
        "dividing by n ignores the coefficients that were estimated.": variance * (n - q - 2) / n,
    }
    yield Part("beta", 2, call("fit", A, H, y)[0], beta, {ordinary: plain[0]})
    yield Part("variance", 2, call("fit", A, H, y)[1], variance, divisors | {ordinary: plain[1]})
    yield Part("W", 2, call("fit", A, H, y)[2], W, {"W is the inverse of what you gave.": inv(W)})


def check_predict(case: Case, rng: Generator) -> Parts:
    A, H, y, t, h = _problem(rng)
    fitted, (mean, variance) = _fit(A, H, y), _predict(A, H, y, t, h)
    trend = {"that is the trend alone. Add the interpolation of its residuals.": h @ fitted[0]}
    mistakes = {
        "you have left out uᵀWu, the price of not knowing β.": fitted[1] * (1 - np.diag(t @ inv(A) @ t.T)),
        "that is the bracket alone. Multiply it by the estimated variance.": variance / fitted[1],
        "return the variance, and not its square root.": variance**0.5,
    }
    yield Part("mean", 3, call("predict", A, H, y, fitted, t, h)[0], mean, trend)
    yield Part("variance", 3, call("predict", A, H, y, fitted, t, h)[1], variance, mistakes)


def check_likelihood(case: Case, rng: Generator) -> Parts:
    A, H, y, _, _ = _problem(rng)
    right = _log_likelihood(A, fitted := _fit(A, H, y))
    mistakes = {
        "the term in |W|, which comes from integrating β out, is missing.": right - slogdet(fitted[2])[1] / 2,
        "the term in |A| has the wrong sign.": right + slogdet(A)[1],
    }
    yield Part("log likelihood", 3, call("log_likelihood", A, fitted), right, mistakes)


def check_emulator(case: Case, rng: Generator) -> Parts:
    X, y, new, H = case.data.X, case.data.y, case.data.X_test, _basis(case.data.X)
    grid = np.array(list(product(LENGTHS, repeat=2)))
    scores = np.array([_log_likelihood(A := _correlation(X, X, pair), _fit(A, H, y)) for pair in grid])
    best = grid[scores.argmax()]
    mean, variance = _predict(_correlation(X, X, best), H, y, _correlation(new, X, best), _basis(new))
    swapped = {"rows are for the first input, and columns for the second.": scores.reshape(10, 10).T}
    yield result("scores", 3, scores.reshape(10, 10), swapped)
    yield result("mean", 2, mean)
    yield result("sd", 2, variance**0.5, {"take the square root of the variance.": variance})


def check_posterior(case: Case, rng: Generator) -> Parts:
    x, simulated, z = rng.random((6, 1)), rng.normal(0, 0.3, (9, 6)), rng.normal(0, 0.3, 6)
    covariance = _correlation(x, x, np.ones(1)) + 0.2 * np.eye(6)
    diagonal = _posterior(simulated, z, np.diag(np.diag(covariance)))
    mistakes = {"the errors are correlated, so use the whole covariance matrix.": diagonal}
    right = _posterior(simulated, z, covariance)
    yield Part("a fair fit", 3, call("posterior", simulated, z, covariance), right, mistakes)
    far = _posterior(simulated, z + 200, covariance)
    yield Part("a very poor fit", 1, call("posterior", simulated, z + 200, covariance), far)


def check_calibration(case: Case, rng: Generator) -> Parts:
    x, noise = case.data.x[:, None], 0.05**2 * np.eye(20)
    discrepancy = 0.05**2 * (x @ x.T) ** 2 * _correlation(x, x, np.full(1, 3))
    for name, covariance in {"perfect": noise, "imperfect": noise + discrepancy}.items():
        weights = _posterior(np.outer(THETAS, x), case.data.z, covariance)
        mean = weights @ THETAS
        right = [mean, np.sqrt(weights @ (THETAS - mean) ** 2)]
        yield result(name, 2, right)


def check_diagnosis(case: Case, rng: Generator) -> Parts:
    yield Diagnosis(case.causes, SIGNS)
