"""Data and hidden tests for assignment 2."""

from types import SimpleNamespace

import numpy as np
from numpy.linalg import inv
from numpy.random import Generator
from scipy import stats

from handout.parts import Diagnosis, Part, Parts, call, result

from .cases import Case, shuffled_twice

DISCOUNTS = np.array([0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0])
SIGNS = {
    "sound": "a sound model's errors have a steady spread, and are unrelated from year to year and from run to run.",
    "lag": "a missing lag shows as a correlation between one year's error and the next year's, in the same run.",
    "variance": "compare the spread of the errors in the early years with that in the late ones.",
    "shared": "if runs share their weather, the errors' mean over the runs varies far more than 1/√20.",
}


def _regressors(series: np.ndarray, g: np.ndarray, t: int, order: int) -> np.ndarray:
    return np.vstack([*(series[:, t - lag] for lag in range(1, order + 1)), g.T])


def _update(state: tuple, H: np.ndarray, F: np.ndarray, K: np.ndarray, delta_w: float, delta_v: float) -> tuple:
    """The filter in information form, which adds precisions."""
    m, C, n, d = state
    before, weights = delta_w * d / n * inv(C), inv(K)
    precision = before + H @ weights @ H.T
    mean = np.linalg.solve(precision, before @ m + H @ weights @ F)
    miss, move = F - H.T @ mean, mean - m
    n, d = delta_v * n + len(F), delta_v * d + miss @ weights @ miss + move @ before @ move
    return mean, d / n * inv(precision), n, d


def _shape(state: tuple, H: np.ndarray, K: np.ndarray, delta_w: float) -> np.ndarray:
    _, C, n, d = state
    return H.T @ C @ H / delta_w + d / n * K


def _log_predictive(state: tuple, H: np.ndarray, F: np.ndarray, K: np.ndarray, delta_w: float, delta_v: float) -> float:
    return stats.multivariate_t.logpdf(F, H.T @ state[0], _shape(state, H, K, delta_w), df=delta_v * state[2])


def _correlation(x: np.ndarray) -> np.ndarray:
    return 0.7 * np.exp(-5 * np.abs(x[:, None] - x) ** 1.9) + 0.3 * np.eye(len(x))


def _faulty(cause: str, rng: Generator) -> np.ndarray:
    """Twenty runs of 80 years, after 30 in which they forget their start."""
    weather, series = rng.normal(size=(20, 110)), np.zeros((20, 110))
    if cause == "shared":
        weather = 0.8 * weather + 0.6 * rng.normal(size=110)
    if cause == "variance":
        weather[:, 70:] *= 2.5
    first, second = (0.9, -0.55) if cause == "lag" else (rng.uniform(0.4, 0.7), 0)
    for t in range(2, 110):
        series[:, t] = first * series[:, t - 1] + second * series[:, t - 2] + weather[:, t]
    return rng.uniform(12, 18) + series[:, 30:] / series[:, 30:].std()


def deal(rng: Generator) -> Case:
    data, causes = SimpleNamespace(x=np.sort(rng.uniform(-0.5, 0.5, 12))), shuffled_twice(tuple(SIGNS), rng)
    weather = 0.4 * np.linalg.cholesky(_correlation(data.x)) @ rng.normal(size=(12, 100))
    data.true_effect = rng.uniform(1, 2) - rng.uniform(3, 5) / (1 + np.exp((rng.uniform(40, 60) - np.arange(100)) / 6))
    data.series = np.zeros((12, 100))
    for t in range(2, 100):
        data.series[:, t] = data.series[:, [t - 1, t - 2]] @ [0.5, 0.2] + data.true_effect[t] * data.x + weather[:, t]
    data.series = data.series[:, 2:]
    data.true_effect = data.true_effect[2:]
    data.case_series = np.array([_faulty(cause, rng) for cause in causes])
    return Case(data, causes)


def _problem(rng: Generator) -> tuple:
    state = rng.normal(size=3), np.cov(rng.normal(size=(3, 9))), rng.uniform(4, 8), rng.uniform(10, 20)
    K = _correlation(rng.random(5))
    return state, rng.normal(size=(3, 5)), rng.normal(size=5), K, rng.uniform(0.8, 0.9), rng.uniform(0.6, 0.7)


def check_regressors(case: Case, rng: Generator) -> Parts:
    series, g = rng.normal(size=(6, 12)), rng.normal(size=(6, 2))
    right, early = _regressors(series, g, 8, 3), _regressors(series, g, 2, 2)
    mistakes = {
        "put the most recent year first.": right[[2, 1, 0, 3, 4]],
        "year t is what we predict, so its own value cannot be a regressor.": _regressors(series, g, 9, 3),
    }
    yield Part("a late year", 3, call("regressors", series, g, 8, 3), right, mistakes)
    advice = "check the order of the lags, and that a slice that runs backwards can reach year 0."
    yield Part("the first year", 1, call("regressors", series, g, 2, 2), early, advice=advice)


def check_update(case: Case, rng: Generator) -> Parts:
    state, H, F, K, delta_w, delta_v = problem = _problem(rng)
    right = _update(*problem)
    rescaled = right[1] * (state[3] / state[2]) / (right[3] / right[2])
    variants = {
        "discounting should widen the prior, so divide C by δ_w.": _update(state, H, F, K, 1 / delta_w, delta_v),
        "the runs' residuals are correlated, so Q needs K.": _update(state, H, F, np.eye(5), delta_w, delta_v),
        "n and d both fade by δ_v before this year is added.": _update(state, H, F, K, delta_w, 1),
        "rescale C by the new estimate of the variance over the old.": (right[0], rescaled, *right[2:]),
        "n counts values, and each year brings one for every run.": (*right[:2], right[2] - 4, right[3]),
    }

    def part(index: int, marks: int) -> Parts:
        mistakes = {hint: wrong[index] for hint, wrong in variants.items()}
        yield Part("mCnd"[index], marks, call("update", *problem)[index], right[index], mistakes)

    for index, marks in enumerate((3, 3, 1, 3)):
        yield from part(index, marks)


def check_predictive(case: Case, rng: Generator) -> Parts:
    state, H, F, K, delta_w, delta_v = problem = _problem(rng)
    normal = stats.multivariate_normal.logpdf(F, H.T @ state[0], _shape(state, H, K, delta_w))
    mistakes = {
        "the variance is only estimated, so the forecast is Student-t, and not normal.": normal,
        "the degrees of freedom fade too: they are δ_v n.": _log_predictive(state, H, F, K, delta_w, 1),
        "forecast from this year's prior R, and not from C.": _log_predictive(state, H, F, K, 1, delta_v),
    }
    yield Part("log density", 4, call("log_predictive", *problem), _log_predictive(*problem), mistakes)


def check_residual(case: Case, rng: Generator) -> Parts:
    joint, r, v = _correlation(rng.uniform(0, 0.6, 7)), rng.normal(size=6), rng.uniform(2, 3)
    K, k, precision = joint[1:, 1:], joint[0, 1:], inv(joint)[0]
    repeated = {"neighbouring runs repeat each other's news, so weight them by K⁻¹k, and not by k.": k @ r}
    unscaled = {"that is the share of the variance that is left. Multiply it by v.": 1 / precision[0]}
    yield Part("mean", 2, call("new_residual", K, k, r, v)[0], -precision[1:] @ r / precision[0], repeated)
    yield Part("variance", 2, call("new_residual", K, k, r, v)[1], v / precision[0], unscaled)


def check_implausibility(case: Case, rng: Generator) -> Parts:
    mean, emulator, z = rng.normal(size=(30, 3)), rng.random((30, 3)), rng.normal(0, 0.3, 3)
    observation, discrepancy = rng.uniform(0.1, 1, (2, 3))
    gaps, sd = z - mean, np.sqrt(emulator + observation + discrepancy)
    mistakes = {
        "a miss on either side counts, so take the absolute value.": (gaps / sd).max(axis=1),
        "add the variances, and then take the root; standard deviations do not add.": np.max(
            np.abs(gaps) / (emulator**0.5 + observation**0.5 + discrepancy**0.5), axis=1
        ),
        "divide by a standard deviation, and not by a variance.": np.abs(gaps / sd**2).max(axis=1),
        "that is the square of the implausibility. Take its root.": ((gaps / sd) ** 2).max(axis=1),
    }
    arguments, right = (mean, emulator, z, observation, discrepancy), np.abs(gaps / sd).max(axis=1)
    yield Part("largest implausibility", 4, call("implausibility", *arguments), right, mistakes)


def check_discount(case: Case, rng: Generator) -> Parts:
    series, g, K = case.data.series, case.data.x[:, None], _correlation(case.data.x)
    scores, effects = np.zeros(len(DISCOUNTS)), np.zeros((len(DISCOUNTS), series.shape[1] - 2))
    for row, delta_w in enumerate(DISCOUNTS):
        state = np.zeros(3), np.eye(3), 2.0, 1.0
        for t in range(2, series.shape[1]):
            step = _regressors(series, g, t, 2), series[:, t], K, delta_w, 0.95
            scores[row] += _log_predictive(state, *step)
            state = _update(state, *step)
            effects[row, t - 2] = state[0][2]
    yield result("scores", 4, scores)
    mistakes = {"use the discount with the highest score.": effects[scores.argmin()]}
    yield result("effect", 4, effects[scores.argmax()], mistakes)


def check_diagnosis(case: Case, rng: Generator) -> Parts:
    yield Diagnosis(case.causes, SIGNS)
