"""Data and tests for assignment 1. The references take other routes than the model answer, so each checks the other."""

from itertools import product
from types import SimpleNamespace

import numpy as np
from numpy.linalg import inv, slogdet
from numpy.random import Generator
from scipy import stats
from scipy.spatial.distance import cdist
from scipy.special import softmax

from handout.parts import Diagnosis, Part, Parts, call

from .cases import Case, shuffled_twice

# What the questions state.
RUNS, LATER_RUNS, YEARS = 40, 60, (2, 5, 10, 30)
SETTINGS = list(product([1.0, 1.5, 2.2], [0.4, 0.6, 0.9], [0.2, 0.4, 0.8]))  # two length scales, and a nugget
THETAS = np.linspace(0, 2, 801)
NOISE_SD, OFFSET_SD, DELTA_SD, DELTA_LENGTH = 0.05, 0.03, 0.05, 3
CASE_LENGTHS, CASE_NUGGET, THRESHOLD = np.array([1.5, 0.6]), 0.4, 0.7

# The faults are sized so that each makes a largest standardised error near 4, which therefore cannot tell them apart.
SHIFT, STEP = 0.32, 0.55  # in units of σ
YEARS_OVERSTATED = 3
# A case is drawn again unless its evidence is clearly on the right side. See `_is_clear`.
CALM, ROUGH = 1.35, 2.0  # D for each run: below the first is as claimed, and above the second is not
FAINT, STRONG = 2.5, 4.5  # the same for a pattern's size, in its own standard deviations
LEAD = 1.3  # the true pattern's size is at least this many times the other's

SIGNS = {
    "sound": "a sound emulator has D near the number of runs, and no pattern is many standard deviations from 0.",
    "noise": "extra weather makes D large, and it stays large whichever pattern you take out.",
    "shift": "a shift is fitted better by a constant than by a step. Weight the fit by the inverse of C.",
    "regime": "a new regime is fitted better by a step, which is 1 where the parameter is high, than by a constant.",
}


def _gaussian(X1: np.ndarray, X2: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    return np.exp(-cdist(X1 / lengths, X2 / lengths, "sqeuclidean"))


def _correlation(X1: np.ndarray, X2: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The chapter's kernel, once each longitude has become a point on a circle."""

    def on_circle(X: np.ndarray) -> np.ndarray:
        angle = np.radians(X[:, 0])
        return np.column_stack([np.cos(angle), np.sin(angle), X[:, 1:]])

    return _gaussian(on_circle(X1), on_circle(X2), np.insert(lengths, 0, lengths[0]))


def _basis(X: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(X)), X[:, 1:]])


def _fit(A: np.ndarray, H: np.ndarray, y: np.ndarray) -> tuple:
    """Ordinary least squares, on runs that have been whitened. Here and below, A includes the weather."""
    root = np.linalg.cholesky(A)
    white_H = np.linalg.solve(root, H)
    beta, (squares,), *_ = np.linalg.lstsq(white_H, np.linalg.solve(root, y))
    return beta, squares / (len(y) - len(beta) - 2), inv(white_H.T @ white_H)


def _predict(A: np.ndarray, H: np.ndarray, y: np.ndarray, t: np.ndarray, h: np.ndarray, c: np.ndarray) -> tuple:
    """The mean and covariance, from the kriging system that has H as its border."""
    n, q = H.shape
    sides = np.vstack([t, h])
    weights = np.linalg.solve(np.block([[A, H], [H.T, np.zeros((q, q))]]), sides)
    _, variance, _ = _fit(A, H, y)
    return y @ weights[:n], variance * (c - sides.T @ weights)


def _log_likelihood(A: np.ndarray, H: np.ndarray, y: np.ndarray) -> float:
    n, q = H.shape
    _, variance, W = _fit(A, H, y)
    return (slogdet(W).logabsdet - slogdet(A).logabsdet - (n - q) * np.log(variance)) / 2


def _emulate(runs: SimpleNamespace, lengths: np.ndarray, nugget: float) -> tuple:
    """The log likelihood of one setting, and its mean and covariance for the climates of the later runs."""
    A = _correlation(runs.X, runs.X, lengths) + np.diag(nugget / runs.years)
    H = _basis(runs.X)
    t = _correlation(runs.X, runs.X_test, lengths)
    c = _correlation(runs.X_test, runs.X_test, lengths)
    return _log_likelihood(A, H, runs.y), *_predict(A, H, runs.y, t, _basis(runs.X_test).T, c)


def _posterior(mu: np.ndarray, V: np.ndarray, z: np.ndarray) -> np.ndarray:
    """V has a whole covariance matrix for each row of mu."""
    return softmax([stats.multivariate_normal.logpdf(z, mean, cov) for mean, cov in zip(mu, V, strict=True)])


def _simulated_runs(lengths: np.ndarray, nugget: float, rng: Generator, overstated: float = 1) -> SimpleNamespace:
    """Runs of a simulator drawn from the emulator's own model, with σ = 1. The later ones may overstate their years."""
    designs = [stats.qmc.LatinHypercube(2, rng=rng).random(count) for count in (RUNS, LATER_RUNS)]
    X = np.vstack(designs) * [360, 1]
    years = rng.choice(YEARS, len(X))
    weather = nugget / years
    weather[RUNS:] *= overstated
    root = np.linalg.cholesky(_correlation(X, X, lengths) + np.diag(weather))
    y = _basis(X) @ rng.normal([10, 0], 3) + root @ rng.normal(size=len(X))
    first = {"X": X[:RUNS], "y": y[:RUNS], "years": years[:RUNS]}
    return SimpleNamespace(**first, X_test=X[RUNS:], y_test=y[RUNS:], years_test=years[RUNS:])


def _is_clear(cause: str, runs: SimpleNamespace) -> bool:
    """Whether the statistics that the question describes point to `cause`, with room to spare."""
    _, mean, covariance = _emulate(runs, CASE_LENGTHS, CASE_NUGGET)
    A = _correlation(runs.X, runs.X, CASE_LENGTHS) + np.diag(CASE_NUGGET / runs.years)
    _, variance, _ = _fit(A, _basis(runs.X), runs.y)
    precision = inv(covariance + variance * np.diag(CASE_NUGGET / runs.years_test))
    errors = runs.y_test - mean
    D = errors @ precision @ errors

    def size(pattern: np.ndarray) -> float:
        return abs(pattern @ precision @ errors) / np.sqrt(pattern @ precision @ pattern)

    constant = size(np.ones(LATER_RUNS))
    step = size(runs.X_test[:, 1] > THRESHOLD)
    strongest = max(constant, step)
    left = (D - strongest**2) / LATER_RUNS
    return {
        "sound": strongest < FAINT and D / LATER_RUNS < CALM,
        "noise": strongest < FAINT and left > ROUGH,
        "shift": constant > max(STRONG, LEAD * step) and left < CALM,
        "regime": step > max(STRONG, LEAD * constant) and left < CALM,
    }[cause]


def _faulty_runs(cause: str, rng: Generator) -> SimpleNamespace:
    while True:
        runs = _simulated_runs(CASE_LENGTHS, CASE_NUGGET, rng, YEARS_OVERSTATED if cause == "noise" else 1)
        faults = {"shift": SHIFT, "regime": STEP * (runs.X_test[:, 1] > THRESHOLD)}
        runs.y_test += rng.choice([-1, 1]) * faults.get(cause, 0)
        if _is_clear(cause, runs):
            return runs


def deal(rng: Generator) -> Case:
    data = _simulated_runs(rng.uniform([1.2, 0.5], [1.9, 0.8]), rng.uniform(0.3, 0.6), rng)

    data.x = np.linspace(0.2, 4, 20)
    data.theta = np.array(rng.uniform(0.6, 1.2))
    reality = data.theta * data.x / (1 + data.x / rng.uniform(15, 25))
    data.z = reality + rng.normal(0, OFFSET_SD) + rng.normal(0, NOISE_SD, len(data.x))

    causes = shuffled_twice(tuple(SIGNS), rng)
    cases = [vars(_faulty_runs(cause, rng)) for cause in causes]
    for name in cases[0]:
        setattr(data, f"case_{name}", np.array([case[name] for case in cases]))
    return Case(data, causes)


def _points(count: int, inputs: int, rng: Generator) -> np.ndarray:
    X = rng.random((count, inputs))
    X[:, 0] *= 360
    return X


def check_correlation(case: Case, rng: Generator) -> Parts:
    for name, inputs in {"a longitude alone": 1, "with two more inputs": 3}.items():
        X1, X2 = _points(4, inputs, rng), _points(6, inputs, rng)
        X1[0, 0], X2[0, 0] = rng.uniform([340, 0], [360, 20])  # neighbours, on the two sides of 0°
        lengths = rng.uniform(0.6, 0.9, inputs)
        right = _correlation(X1, X2, lengths)

        degrees = X1[:, :1] - X2[:, 0]
        angle = np.radians(degrees)
        others = _gaussian(X1[:, 1:], X2[:, 1:], lengths[1:])
        gaps = {
            "that is the chapter's kernel, in which 359° is far from 1°. Use the chord.": degrees,
            "in radians too, the plain difference makes the two ends of the range far apart. Use the chord.": angle,
            "that is the distance round the circle. Use the chord, which cuts across it.": np.arccos(np.cos(angle)),
            "NumPy's sines and cosines take radians, and the longitudes are in degrees.": 2 * np.sin(degrees / 2),
            "that is half of the chord. Opposite points should be 2 apart.": np.sin(angle / 2),
            "that makes opposite points the same. They should be 2 apart.": np.sin(angle),
        }
        mistakes = {hint: others * np.exp(-((gap / lengths[0]) ** 2)) for hint, gap in gaps.items()}
        mistakes["this book's correlation has no factor of ½ in its exponent."] = np.sqrt(right)
        mistakes["divide each gap by its length scale before you square it."] = _correlation(X1, X2, np.sqrt(lengths))
        yield Part(name, 2, call("correlation", X1, X2, lengths), right, mistakes)


def _problem(rng: Generator) -> tuple:
    """The arguments of `fit` for 14 runs, and the further ones of `predict` for 5 new points."""
    X, new = _points(14, 3, rng), _points(5, 3, rng)
    lengths = rng.uniform(0.6, 0.9, 3)
    years = rng.permutation(np.resize(YEARS, len(X)))
    runs = _correlation(X, X, lengths), _basis(X), rng.normal(size=len(X)), rng.uniform(0.3, 0.8), years
    return runs, (_correlation(X, new, lengths), _basis(new).T, _correlation(new, new, lengths))


def _with_weather(A: np.ndarray, nugget: float, years: np.ndarray) -> tuple:
    """A with the weather on its diagonal, and by their hints, the wrong matrices that might be used in its place."""
    wrong = {
        "that is the chapter's emulator, whose runs are exact. Each run's weather adds to its variance.": 0 * years,
        "every run has been given one year's weather, but a mean of many years has less.": nugget + 0 * years,
        "more years make a run less noisy, so divide by them.": nugget * years,
        "it is the standard deviation of a mean that falls with √years. You need its variance.": nugget / years**0.5,
        "the variance of a mean falls with the number of years, and not with its square.": nugget / years**2,
        "the nugget is a variance already, so do not square it.": nugget**2 / years,
    }
    return A + np.diag(nugget / years), {hint: A + np.diag(added) for hint, added in wrong.items()}


def check_fit(case: Case, rng: Generator) -> Parts:
    runs, _ = _problem(rng)
    A, H, y, nugget, years = runs
    noisy, wrong = _with_weather(A, nugget, years)
    wrong["that is ordinary least squares. The runs are correlated, so weight them."] = np.eye(len(y))
    right = _, variance, W = _fit(noisy, H, y)
    n, q = H.shape
    squares = variance * (n - q - 2)
    own_mistakes = {
        "beta": {},
        "variance": {
            "divide by n − q − 2, which makes it the posterior mean of σ².": squares / (n - q),
            "dividing by n ignores the coefficients that were estimated.": squares / n,
            "the divisor n − q − 2 needs q, the number of columns of H.": squares / (n - 2),
        },
        "W": {"W is the inverse of what you gave.": inv(W), "W does not include the variance.": variance * W},
    }
    advice = "the weather belongs on the diagonal of A alone, and that matrix takes the place of A everywhere in (1.3)."
    for index, (name, own) in enumerate(own_mistakes.items()):
        mistakes = {hint: _fit(matrix, H, y)[index] for hint, matrix in wrong.items()}
        yield Part(name, 2, call("fit", *runs)[index], right[index], mistakes | own, advice)


def check_predict(case: Case, rng: Generator) -> Parts:
    runs, new = _problem(rng)
    A, H, y, nugget, years = runs
    t, h, c = new
    noisy, wrong = _with_weather(A, nugget, years)
    beta, variance, W = _fit(noisy, H, y)
    mean, covariance = _predict(noisy, H, y, *new)
    exact_weights = np.linalg.solve(A, t)
    forgotten = "the weather is in your fit, but it must be in every A⁻¹ here as well."

    mistakes = {hint: _predict(matrix, H, y, *new)[0] for hint, matrix in wrong.items()} | {
        "that is the trend alone. Add the interpolation of its residuals.": beta @ h,
        "interpolate the residuals, and not y, or the trend is counted twice.": beta @ h + y @ inv(noisy) @ t,
        forgotten: beta @ h + (y - H @ beta) @ exact_weights,
    }
    yield Part("mean", 3, call("predict", *runs, *new)[0], mean, mistakes)

    from_gaps = variance * (c - t.T @ inv(noisy) @ t)
    from_trend = covariance - from_gaps
    exact_u = h - H.T @ exact_weights
    mistakes = {hint: _predict(matrix, H, y, *new)[1] for hint, matrix in wrong.items()} | {
        "you have left out uᵀWu, the price of not knowing β.": from_gaps,
        "doubt about the trend adds to the variance, so uᵀWu has a plus sign.": from_gaps - from_trend,
        "u is only the part of h that the runs fail to reproduce.": from_gaps + variance * h.T @ W @ h,
        "that is c* alone. Multiply it by the estimated variance.": covariance / variance,
        "two new points start with the correlation c, and not 1.": covariance + variance * (1 - c),
        "we want the climate, which has no weather of its own.": covariance + variance * nugget * np.eye(len(c)),
        "those are the variances alone. Return the whole matrix.": np.diag(covariance),
        forgotten: variance * (c - t.T @ exact_weights + exact_u.T @ W @ exact_u),
    }
    chapters = "those are the chapter's variances. Allow for the runs' weather, and return the whole matrix."
    mistakes[chapters] = np.diag(_predict(A, H, y, *new)[1])
    yield Part("covariance", 3, call("predict", *runs, *new)[1], covariance, mistakes)


def check_likelihood(case: Case, rng: Generator) -> Parts:
    runs, _ = _problem(rng)
    A, H, y, nugget, years = runs
    noisy, wrong = _with_weather(A, nugget, years)
    _, variance, W = _fit(noisy, H, y)
    right = _log_likelihood(noisy, H, y)
    log_W, log_A = slogdet(W).logabsdet, slogdet(noisy).logabsdet
    n, q = H.shape
    mistakes = {hint: _log_likelihood(matrix, H, y) for hint, matrix in wrong.items()} | {
        "the term in |W|, which comes from integrating β out, is missing.": right - log_W / 2,
        "the term in |W| has the wrong sign.": right - log_W,
        "the term in |A| is missing.": right + log_A / 2,
        "the term in |A| has the wrong sign.": right + log_A,
        "the term in the variance has the wrong sign.": right + (n - q) * np.log(variance),
        "the variance's power has ν = n − q, and not n.": right - q * np.log(variance) / 2,
        "the variance's power has ν = n − q, and not n − q − 2.": right + np.log(variance),
        "the determinant of A needs the weather too.": right + (log_A - slogdet(A).logabsdet) / 2,
        "return the logarithm.": np.exp(right),
        "that is the chapter's likelihood. Add the weather, and take the logarithm.": np.exp(_log_likelihood(A, H, y)),
    }
    yield Part("log likelihood", 3, call("log_likelihood", *runs), right, mistakes)


def check_emulator(case: Case, rng: Generator) -> Parts:
    data = case.data
    each = [_emulate(data, np.array([first, second]), nugget) for first, second, nugget in SETTINGS]
    scores, means, covariances = map(np.array, zip(*each, strict=True))
    variances = np.diagonal(covariances, axis1=1, axis2=2)
    chances = softmax(scores)
    mean = chances @ means
    sd = np.sqrt(chances @ (variances + means**2) - mean**2)

    answer = call("emulate", data.X, data.y, data.years, data.X_test)
    advice = "mend any function that failed above. Then check that you use `basis`, and `settings` in its own order."
    plugged_in = "that plugs in the best setting. Average over them all."
    mistakes = {
        "those are the log likelihoods. Turn them into probabilities.": scores,
        "take the exponentials of the log likelihoods before you make them sum to 1.": scores / scores.sum(),
    }
    yield Part("chances", 2, answer[0], chances, mistakes, advice)
    mistakes = {plugged_in: means[scores.argmax()], "weight each setting by its chance.": means.mean(axis=0)}
    yield Part("mean", 2, answer[1], mean, mistakes, advice)
    mistakes = {
        plugged_in: np.sqrt(variances[scores.argmax()]),
        "the settings disagree, so add the variance of their means.": np.sqrt(chances @ variances),
        "average the variances, and not the sds. Then add the variance of the means.": chances @ np.sqrt(variances),
        "the variance of the means is weighted by the chances too.": np.sqrt(chances @ variances + means.var(axis=0)),
        "take the square root of the variance.": sd**2,
    }
    yield Part("sd", 3, answer[2], sd, mistakes, advice)


def _posterior_part(name: str, marks: int, mu: np.ndarray, C: np.ndarray, z: np.ndarray, rng: Generator) -> Part:
    identity = np.eye(len(z))
    sites = rng.random((len(z), 1))
    V_delta = 0.1 * _gaussian(sites, sites, np.ones(1))
    noise_sd, offset_sd = rng.uniform(0.3, 0.5, 2)
    noise, offset = noise_sd**2 * identity, offset_sd**2
    V = C + V_delta + noise + offset
    wrong = {
        "that is the chapter's likelihood, which has no offset.": V - offset,
        "the offset is shared, so it adds to every covariance, and not just the diagonal.": (
            V - offset + offset * identity
        ),
        "offset_sd is a standard deviation, so square it.": V - offset + offset_sd,
        "noise_sd is a standard deviation, so square it.": V - noise + noise_sd * identity,
        "the emulator's covariance C is missing.": V - C,
        "the emulator errs alike at neighbouring sites, so use the whole of C.": V - C + C * identity,
        "the discrepancy's covariance is missing.": V - V_delta,
        "both the discrepancy and the offset are missing.": C + noise,
    }
    mistakes = {hint: _posterior(mu, matrices, z) for hint, matrices in wrong.items()}
    distances = np.array([(z - mean) @ inv(cov) @ (z - mean) for mean, cov in zip(mu, V, strict=True)])
    mistakes["V changes with θ, so its determinant does not cancel."] = softmax(-distances / 2)
    mistakes["the log density has a factor of ½."] = softmax(-distances - slogdet(V).logabsdet)
    answer = call("posterior", mu, C, z, V_delta, noise_sd, offset_sd)
    return Part(name, marks, answer, _posterior(mu, V, z), mistakes)


def check_posterior(case: Case, rng: Generator) -> Parts:
    mu = rng.normal(0, 0.3, (9, 6))
    C = np.array([np.cov(rng.normal(0, 0.4, (6, 10))) for _ in mu])
    z = rng.normal(0, 0.3, 6)
    yield _posterior_part("a fair fit", 3, mu, C, z, rng)
    # Every θ misses by far, and by nearly the same. So each density underflows, but no probability is negligible.
    far = z + 30 * (-1) ** np.arange(6)
    yield _posterior_part("a very poor fit", 1, mu / 100, C[[0] * len(mu)], far, rng)


def check_calibration(case: Case, rng: Generator) -> Parts:
    x, z = case.data.x, case.data.z
    noise = NOISE_SD**2 * np.eye(len(x))
    errors = noise + OFFSET_SD**2
    shape = _gaussian(x[:, None], x[:, None], np.array([DELTA_LENGTH]))
    growth = np.outer(x, x)
    as_longitudes = _correlation(x[:, None], x[:, None], np.array([DELTA_LENGTH]))

    def summary(V: np.ndarray) -> np.ndarray:
        weights = softmax(stats.multivariate_normal.logpdf(z - np.outer(THETAS, x), cov=V))
        mean = weights @ THETAS
        return np.array([mean, np.sqrt(weights @ (THETAS - mean) ** 2)])

    for name, sd in {"no discrepancy": 0.0, "with a discrepancy": DELTA_SD}.items():
        V_delta = sd**2 * growth**2 * shape
        right = summary(errors + V_delta)
        mistakes = {
            "the observations share an offset, as in part 6.": summary(noise + V_delta),
            "that discrepancy is as large at small forcings as at large ones.": summary(errors + sd**2 * shape),
            "a covariance takes a factor of x² from each of its two sites.": summary(errors + sd**2 * growth * shape),
            "this book's kernel has no factor of ½ in its exponent.": summary(errors + sd**2 * growth**2 * shape**0.5),
            "your `correlation` takes its first input for a longitude. A forcing needs the plain difference.": (
                summary(errors + sd**2 * growth**2 * as_longitudes)
            ),
            "u_sd is a standard deviation, so square it.": summary(errors + sd * growth**2 * shape),
            "return the standard deviation, and not the variance.": right ** [1, 2],
        }
        advice = "mend `posterior` if it failed. Then check the prior, the offset, and the covariance of δ."
        yield Part(name, 2, call("calibrate", x, z, sd), right, mistakes, advice)


def check_diagnosis(case: Case, rng: Generator) -> Parts:
    yield Diagnosis(case.causes, SIGNS)
