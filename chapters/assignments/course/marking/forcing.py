"""Data and tests for assignment 3."""

from functools import cache
from types import SimpleNamespace

import numpy as np
from numpy.linalg import inv
from numpy.random import Generator
from scipy import linalg, signal
from scipy.special import logsumexp, softmax

import uqlib as uq
from handout.parts import Diagnosis, Part, Parts, call

from .cases import Case, shuffled_twice

DOUBLING = 3.71  # W/m²: the forcing of doubled CO₂
CAPACITY, TAU = 8, 15  # as the questions state

# The real record of part 6.
FIRST_OBSERVED, LAST_YEAR = 1861, 2005  # the forcing of later years is a scenario
BASE_PERIOD = np.arange(1961, 1991)
KEPT = 70  # about half of the years, so that two students share about half of theirs
SIGMAS = np.array([0, 0.25, 0.5, 1])
SENSITIVITIES = np.linspace(0.5, 6, 56)

# The simulated records of part 7.
YEARS = np.arange(80)
SENSITIVITY = 3
STATED_SD, LARGER_SD, OFFSET_SD = 0.1, 0.13, 0.15  # K
MISSING_SD = 0.15  # W/m²
STEPS = np.arange(20, 60)[:, None] <= YEARS  # a row for each year in which a jump may come
JUMP_SIZES = 0.12, 0.18  # K
CLEAR = 2  # the log Bayes factor by which the true cause must beat every other: odds of 7 to 1
SIGNS = {
    "sound": "a sound record fits a wider covariance too. It is the volume that tells against those, so keep it.",
    "forcing": "a missing forcing reaches the record through the model, so it adds GVGᵀ to the errors' covariance.",
    "noise": "extra noise changes only the diagonal of Σ, which holds variances, and not standard deviations.",
    "jump": "an offset adds its variance times hhᵀ to Σ. Average the likelihoods over its year, and not their logs.",
}


def deal(rng: Generator) -> Case:
    data = _real_record(rng)
    causes = shuffled_twice(tuple(SIGNS), rng)
    data.case_e = np.array([_clear_misses(cause, rng) for cause in causes])
    return Case(data, causes)


def _real_record(rng: Generator) -> SimpleNamespace:
    forcing = uq.datasets.load("forcing").sel(year=slice(LAST_YEAR)).to_dataframe()
    years = forcing.index.to_numpy()
    kept_years = np.sort(rng.choice(years[years >= FIRST_OBSERVED], KEPT, replace=False))
    observed = uq.datasets.load("temperature").sel(year=kept_years)
    kept, base = kept_years - years[0], BASE_PERIOD - years[0]

    stored = uq.datasets.load("variability")
    weather = uq.Autoregression(stored.temperature_coefficients, float(stored.temperature_noise_variance))
    anomalies = _anomalies(np.eye(len(years)), kept, base)  # the weather is measured from the base period too
    R = anomalies @ weather.error_covariance(years) @ anomalies.T + np.diag(observed.sd.values**2)
    Q = forcing.sum(axis=1).to_numpy()
    return SimpleNamespace(years=years, Q=Q, kept=kept, base=base, y=observed.temperature.values, R=R)


def _clear_misses(cause: str, rng: Generator) -> np.ndarray:
    """Draw again until luck has neither hidden the fault nor mimicked another."""
    while True:
        e = _misses(cause, rng)
        evidence = {name: _mean_density(e, *stacks) for name, stacks in _explanations().items()}
        own = evidence.pop(cause)
        if own - max(evidence.values()) > CLEAR:
            return e


def _misses(cause: str, rng: Generator) -> np.ndarray:
    e = rng.normal(0, LARGER_SD if cause == "noise" else STATED_SD, len(YEARS))
    if cause == "forcing":
        path = np.linalg.cholesky(_covariance(YEARS, MISSING_SD, TAU)) @ rng.normal(size=len(YEARS))
        e += _warming(len(YEARS), SENSITIVITY, CAPACITY) @ path
    if cause == "jump":
        e += rng.choice([-1, 1]) * rng.uniform(*JUMP_SIZES) * rng.choice(STEPS)
    return e


@cache
def _explanations() -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The inverses and log determinants of the covariances that each cause allows."""
    stated = STATED_SD**2 * np.eye(len(YEARS))
    G = _warming(len(YEARS), SENSITIVITY, CAPACITY)
    covariances = {
        "sound": [stated],
        "forcing": [stated + G @ _covariance(YEARS, MISSING_SD, TAU) @ G.T],
        "noise": [LARGER_SD**2 * np.eye(len(YEARS))],
        "jump": [stated + OFFSET_SD**2 * np.outer(h, h) for h in STEPS],
    }
    return {cause: (inv(stack), np.linalg.slogdet(stack)[1]) for cause, stack in covariances.items()}


def _mean_density(e: np.ndarray, precisions: np.ndarray, log_determinants: np.ndarray) -> float:
    """Its logarithm, up to a constant."""
    logs = -(precisions @ e @ e + log_determinants) / 2
    return logsumexp(logs) - np.log(len(logs))


def _covariance(times: np.ndarray, sigmas: float | np.ndarray, tau: float) -> np.ndarray:
    stretch = np.diag(np.broadcast_to(sigmas, times.shape))
    return stretch @ np.exp(-np.abs(np.subtract.outer(times, times)) / tau) @ stretch


def _warming(count: int, S: float, C: float) -> np.ndarray:
    """The box's recursion, run on a pulse in each year."""
    keep = np.exp(-DOUBLING / (S * C))
    return signal.lfilter([(1 - keep) * S / DOUBLING], [1, -keep], np.eye(count), axis=0)


def _anomalies(rows: np.ndarray, kept: np.ndarray, base: np.ndarray) -> np.ndarray:
    return rows[kept] - rows[base].mean(axis=0)


def check_covariance(case: Case, rng: Generator) -> Parts:
    times, sigmas, tau = np.sort(rng.uniform(0, 30, 6)), rng.uniform(0.2, 0.9, 6), rng.uniform(5, 15)
    right = _covariance(times, sigmas, tau)
    correlation = _covariance(times, 1, tau)
    scales = np.outer(sigmas, sigmas)
    one_sigma = "that is the chapter's σ², which leaves V lopsided. Each entry concerns two times, and needs both σs."
    mistakes = {
        one_sigma: sigmas**2 * correlation,
        "each entry concerns two times, so it needs the σ of its column as well.": sigmas[:, None] ** 2 * correlation,
        "that is the correlation. Scale it by the standard deviations.": correlation,
        "the σs are standard deviations already, so take no root.": np.sqrt(scales) * correlation,
        "a covariance has the product of two standard deviations, and not of two variances.": scales**2 * correlation,
        "the times need not be evenly spaced, so use their values.": _covariance(np.arange(6), sigmas, tau),
        "the gap in time is not squared.": scales * np.exp(-(np.log(correlation) ** 2)),
        "the gap between two times is never negative, so take its absolute value.": (
            scales * np.exp(-np.subtract.outer(times, times) / tau)
        ),
    }
    yield Part("covariance", 4, call("path_covariance", times, sigmas, tau), right, mistakes)


def check_response(case: Case, rng: Generator) -> Parts:
    count, kept, base = 12, np.array([1, 2, 5, 7, 8, 11]), np.arange(4, 9)
    S, C = rng.uniform(1.5, 3), rng.uniform(5, 12)
    warming = _warming(count, S, C)
    right = _anomalies(warming, kept, base)
    both_ways = warming + np.tril(warming, -1).T
    a_year_late = np.vstack([np.zeros(count), warming[:-1]])
    mistakes = {
        "that is the chapter's G, for warming from zero in every year. A record has anomalies in some.": warming,
        "that is the warming from zero. Subtract what the base period would average.": warming[kept],
        "keep only the rows of the years that were measured.": _anomalies(warming, np.arange(count), base),
        "average over the whole base period, including years that are not kept.": (
            _anomalies(warming, kept, np.intersect1d(kept, base))
        ),
        "each year's forcing has its own effect on the base period, so average each column separately.": (
            warming[kept] - warming[base].mean()
        ),
        "a row is a year of temperature, and a column a year of forcing.": _anomalies(warming.T, kept, base),
        "a forcing cannot warm earlier years, so start from a matrix that is 0 above its diagonal.": (
            _anomalies(both_ways, kept, base)
        ),
        "a year's forcing already warms that same year, by g.": _anomalies(a_year_late, kept, base),
        "a steady forcing of 3.71 must settle at S, so g lacks a factor.": right * DOUBLING / S,
    }
    yield Part("response", 5, call("anomaly_response", count, kept, base, S, C), right, mistakes)


def _problem(rng: Generator) -> tuple:
    """G, V, R and e, for seven correlated observations of a path of nine years."""
    V = _covariance(np.arange(9), rng.uniform(0.4, 0.8), 4)
    R = _covariance(np.arange(7), rng.uniform(0.4, 0.8), 1)
    return rng.normal(0, 0.5, (7, 9)), V, R, rng.normal(size=7)


def _posterior(G: np.ndarray, V: np.ndarray, R: np.ndarray, e: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In the form that adds precisions."""
    covariance = inv(inv(V) + G.T @ inv(R) @ G)
    return covariance @ G.T @ inv(R) @ e, covariance


def check_offset(case: Case, rng: Generator) -> Parts:
    G, V, R, e = _problem(rng)
    h, offset_sd = 1.0 * (np.arange(7) >= 4), rng.uniform(0.4, 0.7)
    design, prior = np.column_stack([G, h]), linalg.block_diag(V, offset_sd**2)
    mean, covariance = _posterior(design, prior, R, e)
    gain = prior @ design.T @ inv(design @ prior @ design.T)
    variants = {
        "that is the chapter's posterior, with no offset. Treat b as one more unknown, with its own column of G.": (
            _posterior(G, V, R, e)
        ),
        "that is the path alone. Return the offset too, as the last entry.": (mean[:-1], covariance[:-1, :-1]),
        "put the offset last, and not first.": (np.roll(mean, 1), np.roll(covariance, 1, axis=(0, 1))),
        "offset_sd is a standard deviation, so square it.": _posterior(design, linalg.block_diag(V, offset_sd), R, e),
        "the offset touches only the measurements that h marks.": (
            _posterior(np.column_stack([G, np.ones(7)]), prior, R, e)
        ),
        "the errors are correlated, so use the whole of R.": _posterior(design, prior, np.diag(np.diag(R)), e),
        "you treat the observations as exact. Their covariance needs R as well.": (
            gain @ e,
            prior - gain @ design @ prior,
        ),
    }
    means = {hint: wrong[0] for hint, wrong in variants.items()}
    covariances = {hint: wrong[1] for hint, wrong in variants.items()} | {
        "the record takes variance away, so subtract the second term.": 2 * prior - covariance,
        "the path and the offset compete for the same misses, so they end up correlated.": (
            linalg.block_diag(covariance[:-1, :-1], covariance[-1, -1])
        ),
    }
    answer = call("path_and_offset", G, V, R, e, h, offset_sd)
    advice = "stack the path and b. Find the matrix that maps that vector to the misses, and its prior, and use (3.3)."
    yield Part("mean", 3, answer[0], mean, means, advice)
    yield Part("covariance", 3, answer[1], covariance, covariances, advice)


def _given(V: np.ndarray, path: np.ndarray, inside: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the covariance of the years `inside` given the years `known`, from their joint precision."""
    both, k = np.append(inside, known), len(inside)
    precision = inv(V[np.ix_(both, both)])
    covariance = inv(precision[:k, :k])
    return -covariance @ precision[:k, k:] @ path[known], covariance


def _bridge_mistakes(V: np.ndarray, path: np.ndarray, inside: np.ndarray) -> tuple[dict, dict]:
    """Wrong means and wrong covariances, by their hints."""
    years = np.arange(len(path))
    rest = np.delete(years, inside)
    ends = np.intersect1d(rest, [inside[0] - 1, inside[-1] + 1])
    conditions = {
        "that uses the stretch's ends alone, as the chapter did. Here the years beyond them matter too.": ends,
        "a bridge is tied on both sides, so condition on the later years too.": years[: inside[0]],
    }
    variants = {hint: _given(V, path, inside, known) for hint, known in conditions.items()}
    _, covariance = _given(V, path, inside, rest)
    cross, prior = V[np.ix_(inside, rest)], V[np.ix_(inside, inside)]
    V_rest = V[np.ix_(rest, rest)]
    W = cross @ inv(V_rest)
    means = {hint: wrong[0] for hint, wrong in variants.items()} | {
        "the weights are the covariances with the other years, times the inverse of those years' own.": (
            cross @ path[rest]
        ),
        "the other years repeat each other's news. Solve with their whole covariance, and not its diagonal.": (
            cross / np.diag(V_rest) @ path[rest]
        ),
        "cut V down to the other years before you invert it.": cross @ inv(V)[np.ix_(rest, rest)] @ path[rest],
        "the proposal must not depend on the values that it replaces. Condition only on years outside.": path[inside],
        "the bridge's mean is the new stretch itself, and not a change to the old one.": path[inside] + W @ path[rest],
        "the weights must multiply the values of the very years that you conditioned on.": W @ path[: len(rest)],
        "the prior's mean is 0, so do not centre the path.": path.mean() + W @ (path[rest] - path.mean()),
        "a bridge's mean is not a straight line, as it sags towards the prior's. Condition, as in (3.4).": (
            np.interp(inside, rest, path[rest])
        ),
    }
    covariances = {hint: wrong[1] for hint, wrong in variants.items()} | {
        "knowing the other years takes variance away, so subtract the second term.": 2 * prior - covariance,
        "return the covariance, and not its Cholesky factor.": np.linalg.cholesky(covariance),
        "that is the precision. Invert it.": inv(covariance),
    }
    return means, covariances


def check_bridge(case: Case, rng: Generator) -> Parts:
    years = np.arange(12)
    quick = _covariance(years, rng.uniform(0.4, 0.8), rng.uniform(1, 2))
    slow = _covariance(years, rng.uniform(0.4, 0.8), rng.uniform(15, 30))
    V, path = quick + slow, rng.normal(size=12)
    advice = "use (3.4), with every year outside the stretch for E. Take the same years from V and from the path."

    middle = np.arange(4, 8)
    mean, covariance = _given(V, path, middle, np.delete(years, middle))
    means, covariances = _bridge_mistakes(V, path, middle)
    yield Part("mean", 2, call("long_bridge", V, path, middle)[0], mean, means, advice)
    yield Part("covariance", 2, call("long_bridge", V, path, middle)[1], covariance, covariances, advice)

    first = np.arange(3)
    mean, _ = _given(V, path, first, np.delete(years, first))
    means, _ = _bridge_mistakes(V, path, first)
    advice = (
        "mend the mean above first. A stretch at the start has no year before it, and position −1 is the last year."
    )
    yield Part("mean at the start", 1, call("long_bridge", V, path, first)[0], mean, means, advice)


def check_acceptance(case: Case, rng: Generator) -> Parts:
    G, V, R, e = _problem(rng)
    U = _covariance(np.arange(9), rng.uniform(0.9, 1.2), 2)
    old = rng.normal(0, 0.5, 9)
    new = old.copy()
    new[3:6] = rng.normal(0, 0.5, 3)

    def factors(old: np.ndarray, new: np.ndarray, R: np.ndarray) -> tuple[float, float, float]:
        """The logarithms of the three in (3.5)."""
        likelihood = _misfit(e - G @ old, R) - _misfit(e - G @ new, R)
        return likelihood, _misfit(old, V) - _misfit(new, V), _misfit(new, U) - _misfit(old, U)

    if sum(factors(old, new, R)) < 0:  # so that a cap at 0 shows, for every student
        old, new = new, old
    likelihood, prior, hastings = factors(old, new, R)
    right = likelihood + prior + hastings
    mistakes = {
        "that is the likelihoods' ratio alone, as in the chapter. The other two factors cancel only if U is V.": (
            likelihood
        ),
        "this proposal is not symmetric, so it needs its Hastings ratio.": likelihood + prior,
        "the prior's ratio is missing.": likelihood + hastings,
        "the likelihoods' ratio is missing.": prior + hastings,
        "the Hastings ratio has the way back on top.": likelihood + prior - hastings,
        "V is the prior, and U makes the proposals. You have swapped them.": likelihood - prior - hastings,
        "the errors are correlated, so use the whole of R.": sum(factors(old, new, np.diag(np.diag(R)))),
        "the ratio is the new path's over the old one's.": -right,
        "a normal's log density has a factor of a half.": 2 * right,
        "do not cap the logarithm at 0.": 0,
    }
    yield Part("log ratio", 5, call("log_acceptance", old, new, U, V, G, R, e), right, mistakes)


def _misfit(e: np.ndarray, Sigma: np.ndarray) -> float:
    return e @ np.linalg.solve(Sigma, e) / 2


def check_sensitivity(case: Case, rng: Generator) -> Parts:
    data = case.data
    count = len(data.years)
    responses = np.array([_anomalies(_warming(count, S, CAPACITY), data.kept, data.base) for S in SENSITIVITIES])
    misses = data.y - responses @ data.Q

    def terms(growth: float | np.ndarray, variances: np.ndarray = SIGMAS**2) -> tuple[np.ndarray, np.ndarray]:
        """The misfits and the volumes, with a row for each σ and a column for each S."""
        spread = responses @ _covariance(data.years, growth, TAU) @ responses.mT
        Sigma = variances[:, None, None, None] * spread + data.R
        weighted = np.linalg.solve(Sigma, misses[None, :, :, None])[..., 0]
        return np.sum(misses * weighted, axis=-1) / 2, np.linalg.slogdet(Sigma)[1] / 2

    growth = np.interp(data.years, [1850, LAST_YEAR], [0.5, 1])
    misfit, volume = terms(growth)
    logs = -misfit - volume
    variants = {
        "the volume is missing. Σ changes with S and σ, so its determinant is no constant.": -misfit,
        "the volume has the wrong sign. A wider Σ must cost probability.": volume - misfit,
        "the volume is half of the log determinant.": -misfit - 2 * volume,
        "the standard deviation of dQ is σ times `growth`.": -sum(terms(1)),
        "σ is a standard deviation, so it is its square that scales the path's covariance.": (
            -sum(terms(growth, variances=SIGMAS))
        ),
    }
    posteriors = {hint: softmax(wrong, axis=1) for hint, wrong in variants.items()}
    posteriors["each row must sum to 1 by itself."] = softmax(logs)

    evidence = {hint: logsumexp(wrong, axis=1) for hint, wrong in variants.items()}
    evidence["average the likelihoods over S, and not their logarithms."] = logs.mean(axis=1)
    evidence["average the likelihood over S. Its largest value flatters a σ that needs just one S."] = logs.max(axis=1)
    factors = {hint: wrong - wrong[0] for hint, wrong in evidence.items()}
    right = logsumexp(logs, axis=1)
    record = SimpleNamespace(**{name: value for name, value in vars(data).items() if name != "case_e"})
    answer = call("analyse", record)
    advice = "get parts 1 and 2 to pass first. Then see that both the misses and Σ are made afresh for each S."
    yield Part("posteriors", 5, answer[0], softmax(logs, axis=1), posteriors, advice)
    advice = "mend the posteriors first. The evidence comes from the likelihoods before their rows are scaled to 1."
    yield Part("log_factors", 4, answer[1], right - right[0], factors, advice)


def check_diagnosis(case: Case, rng: Generator) -> Parts:
    yield Diagnosis(case.causes, SIGNS)
