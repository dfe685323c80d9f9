"""Data and tests for assignment 2."""

from types import SimpleNamespace

import numpy as np
from numpy.linalg import inv
from numpy.random import Generator
from scipy import signal, stats

import uqlib as uq
from handout.parts import Diagnosis, Part, Parts, call

from .cases import Case, shuffled_twice

# The settings that part 4 states.
FIRST_MEAN, FIRST_VARIANCE, NOISE_VARIANCE = 17, 3**2, 1.5
WITHHELD = 5  # of the 17 inner years, which gives 6,188 different records

# The ensembles of part 7. Each fault is about five standard errors of the statistic that shows it.
RUNS, YEARS = 20, 80
SPIN_UP = 30  # years in which a run forgets its start
LEARNING = 5  # years whose errors the question drops
LOST_SHARE = 0.02
SECOND_LAG = 0.2  # its coefficient, of either sign
SD_FACTOR = 1.25  # by which the noise grows or shrinks
SHARED = 0.07  # the correlation between two runs' noises
CLEAR, QUIET = 4.5, 2  # standard errors: a fault's statistic is beyond the first, and all others within the second
SIGNS = {
    "sound": "luck alone moves a statistic by a standard deviation or two. Compare yours with tables of pure noise.",
    "lag": "a missing lag shows as a correlation, of either sign, between a run's errors in successive years.",
    "variance": "compare the errors' variance in the first half with that in the second. It may have risen or fallen.",
    "shared": "if runs share their weather, the yearly mean of their errors has a variance of more than 1/20.",
}


def deal(rng: Generator) -> Case:
    record = uq.datasets.load("rapid")
    inner = np.arange(1, record.sizes["year"] - 1)
    withheld = rng.choice(inner, WITHHELD, replace=False)
    causes = shuffled_twice(tuple(SIGNS), rng)
    data = SimpleNamespace(
        years=np.delete(record.year.values, withheld),
        amoc=np.delete(record.amoc.values, withheld),
        case_series=np.array([_clear_ensemble(cause, rng) for cause in causes]),
    )
    return Case(data, causes)


def _clear_ensemble(cause: str, rng: Generator) -> np.ndarray:
    """Draw again until luck has neither hidden the fault nor mimicked another."""
    while True:
        series = _ensemble(cause, rng)
        surprises = _surprises(_forecast_errors(series))
        own = surprises.pop(cause, np.inf)
        if own > CLEAR and max(surprises.values()) < QUIET:
            return series


def _ensemble(cause: str, rng: Generator) -> np.ndarray:
    """Runs by years. Their spread, and their correlation from year to year, say nothing of the cause."""
    weather = rng.normal(size=(RUNS, SPIN_UP + YEARS))
    sign = rng.choice([-1, 1])
    if cause == "shared":
        weather = np.sqrt(1 - SHARED) * weather + np.sqrt(SHARED) * rng.normal(size=SPIN_UP + YEARS)
    if cause == "variance":
        change = SPIN_UP + YEARS // 2 + rng.integers(-4, 5)
        weather[:, change:] *= SD_FACTOR**sign
    second = sign * SECOND_LAG if cause == "lag" else 0
    first = rng.uniform(0.6, 0.8) * (1 - second)
    series = signal.lfilter([1], [1, -first, -second], weather)[:, SPIN_UP:]
    series = rng.uniform(-1, 1) + rng.uniform(1.2, 1.6) * series / series.std()
    series[rng.random(series.shape) < LOST_SHARE] = np.nan
    return series


def _forecast_errors(series: np.ndarray) -> np.ndarray:
    """The standardised errors, years by runs. With no discount the filter is a regression on all the earlier years."""
    F = series.T[1:]
    H = np.stack([series.T[:-1], np.ones_like(F)], axis=-1)
    usable = np.isfinite(F + H[..., 0])
    rows = np.where(usable[..., None], np.dstack([H, F]), 0)
    sums = np.cumsum(rows.mT @ rows, axis=0)[LEARNING - 1 : -1]
    counts = np.cumsum(usable.sum(axis=1))[LEARNING - 1 : -1]
    unscaled = inv(sums[:, :2, :2])
    m = unscaled @ sums[:, :2, 2:]
    S = (sums[:, 2, 2] - (sums[:, 2:, :2] @ m).ravel()) / counts
    F, H = F[LEARNING:], H[LEARNING:]
    Q = S[:, None] * (1 + np.sum(H @ unscaled * H, axis=-1))
    return (F - (H @ m)[..., 0]) / np.sqrt(Q)


def _surprises(errors: np.ndarray) -> dict[str, float]:
    """Each fault's statistic, in the standard errors that it has for independent normals."""
    variance = np.nanvar(errors)
    count = np.isfinite(errors).sum()
    early, late = np.array_split(errors, 2)
    memory = np.nanmean(errors[1:] * errors[:-1]) / variance
    change = np.log(np.nanvar(late) / np.nanvar(early))
    together = np.log(RUNS * np.nanmean(errors, axis=1).var() / variance)
    return {
        "lag": abs(memory) * np.sqrt(count),
        "variance": abs(change) * np.sqrt(count / 8),
        "shared": abs(together) * np.sqrt(len(errors) / 2),
    }


def _covariance(size: int, rng: Generator) -> np.ndarray:
    return np.cov(rng.normal(size=(size, 2 * size + 2)))


def _correlation(x: np.ndarray) -> np.ndarray:
    return 0.7 * np.exp(-5 * np.abs(x[:, None] - x) ** 1.9) + 0.3 * np.eye(len(x))


def check_implausibility(case: Case, rng: Generator) -> Parts:
    mean, variance, z = rng.normal(size=(6, 3)), rng.uniform(0.1, 0.8, (6, 3)), rng.normal(size=3)
    observation, discrepancy = _covariance(3, rng), _covariance(3, rng)
    misses = z - mean
    emulator = variance[:, :, None] * np.eye(3)
    V = emulator + observation + discrepancy

    def length(covariance: np.ndarray) -> np.ndarray:
        return np.sqrt(np.abs(np.einsum("...i,...ij,...j", misses, inv(covariance), misses)))

    def mapped(matrix: np.ndarray) -> np.ndarray:
        return np.linalg.norm(matrix @ misses[:, :, None], axis=(1, 2))

    alone = np.abs(misses) / np.sqrt(np.diagonal(V, axis1=1, axis2=2))
    root = np.linalg.cholesky(V)
    lopsided = variance[:, None] + observation + discrepancy
    mirrored = np.tril(lopsided) + np.tril(lopsided, -1).mT  # as a Cholesky factor reads it
    mistakes = {
        "that judges each output alone, as the chapter did. Whiten the whole vector of misses.": alone.max(axis=1),
        "the errors are related, so use the entries off the diagonals too.": length(V * np.eye(3)),
        "the emulators' variances are missing.": length(observation + discrepancy),
        "the discrepancy's covariance is missing.": length(V - discrepancy),
        "the observations' covariance is missing.": length(V - observation),
        "the emulators' variances belong on the diagonal alone. Use np.diag.": length(lopsided),
        "your V is not symmetric. The emulators' variances belong on the diagonal alone.": length(mirrored),
        "`variance` is a variance already, so do not square it.": length(V - emulator + emulator**2),
        "solve with the Cholesky factor, and not with the covariance itself.": mapped(inv(V)),
        "solve with the lower Cholesky factor. SciPy gives the upper unless it is asked.": mapped(inv(root.mT)),
        "multiplying by the factor adds correlation. To remove it, solve.": mapped(root),
        "that is the squared length. Take its root.": length(V) ** 2,
    }
    answer = call("joint_implausibility", mean, variance, z, observation, discrepancy)
    yield Part("joint implausibility", 5, answer, length(V), mistakes)


def _filter(gaps: np.ndarray, values: np.ndarray, m: float, C: float, v: float, delta_w: float) -> SimpleNamespace:
    """The beliefs about the level before and after each value, found by adding precisions."""
    steps = []
    for gap, value in zip(gaps, values, strict=True):
        before = m, C / delta_w**gap
        C = 1 / (1 / before[1] + 1 / v)
        m = C * (before[0] / before[1] + value / v)
        steps.append((*before, m, C))
    forecast, R, m, C = np.transpose(steps)
    score = stats.norm.logpdf(values, forecast, np.sqrt(R + v)).sum()
    return SimpleNamespace(forecast=forecast, R=R, m=m, C=C, score=score)


def _smoother(gains: np.ndarray, m: np.ndarray, C: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the whole covariance. Each level, less its gain times the next, is independent of the others."""
    links = inv(np.eye(len(m)) - np.diag(gains, 1))
    own_share = 1 - np.append(gains, 0)
    return links @ (own_share * m), links @ np.diag(own_share * C) @ links.T


def _gaps(years: np.ndarray) -> np.ndarray:
    return np.diff(years, prepend=years[0] - 1)


def _uneven_years(rng: Generator) -> np.ndarray:
    """Eight years, whose gaps do not read the same backwards."""
    return 1990 + np.cumsum([1, 2, *rng.permutation([1, 1, 2, 3, 5]), 4])


def check_filter(case: Case, rng: Generator) -> Parts:
    years, values = _uneven_years(rng), rng.normal(17, 2, 8)
    m, C, v, delta_w = rng.uniform(14, 16), rng.uniform(2, 3), rng.uniform(1.3, 2), rng.uniform(0.6, 0.85)
    gaps = _gaps(years)
    right = _filter(gaps, values, m, C, v, delta_w)
    wrong_gaps = {
        "that discounts once for each measurement, as the chapter did. Discount for every year that has passed.": (
            np.ones(8)
        ),
        "the first belief is for the year before the first measurement, so it is discounted once.": [0, *gaps[1:]],
        "a gap widens the belief before the measurement that ends it. Yours comes one step early.": [*gaps[1:], 1],
        "discounting should widen the belief, so divide by δ_w.": -gaps,
        "each year divides by δ_w again, so a gap gives a power, and not a multiple.": (
            1 - np.log(gaps) / np.log(delta_w)
        ),
        "measurements in successive years are one discount apart. You count only the empty years.": gaps - 1,
    }
    variants = {hint: _filter(wrong, values, m, C, v, delta_w) for hint, wrong in wrong_gaps.items()}
    variants["v is a variance already, so do not square it."] = _filter(gaps, values, m, C, v**2, delta_w)
    means = {hint: wrong.m for hint, wrong in variants.items()}
    means["return the belief after each update, and not before it."] = right.forecast
    variances = {hint: wrong.C for hint, wrong in variants.items()}
    variances["return the belief after each update, and not before it."] = right.R

    def score(centre: np.ndarray, variance: float | np.ndarray) -> float:
        return stats.norm.logpdf(values, centre, np.sqrt(variance)).sum()

    Q = right.R + v
    scores = {hint: wrong.score for hint, wrong in variants.items()} | {
        "SciPy's normal takes a standard deviation, and Q is a variance.": score(right.forecast, Q**2),
        "a measurement has noise too, so its forecast's variance is Q, and not R.": score(right.forecast, right.R),
        "the level is uncertain too, so the forecast's variance is Q, and not v.": score(right.forecast, v),
        "score each measurement before you update with it.": score(right.m, Q),
        "score each measurement before you update, and with the variance Q.": score(right.m, right.C + v),
        "keep the constant of the normal density.": right.score + len(values) * np.log(2 * np.pi) / 2,
    }
    answer = call("filter_gaps", years, values, m, C, v, delta_w)
    yield Part("means", 2, answer[0], right.m, means)
    yield Part("variances", 2, answer[1], right.C, variances)
    yield Part("log likelihood", 2, answer[2], right.score, scores)


def check_smoother(case: Case, rng: Generator) -> Parts:
    years, delta_w = _uneven_years(rng), rng.uniform(0.6, 0.85)
    m, C = rng.normal(17, 1, 8), rng.uniform(0.3, 0.9, 8)
    gains = delta_w ** np.diff(years)
    mean, covariance = _smoother(gains, m, C)
    wrong_gains = {
        "that steps back one year at a time, as the chapter did. Over a longer gap the gain is smaller.": (
            np.full(7, delta_w)
        ),
        "a step back crosses the gap after a measurement. You use the gap before it.": delta_w ** _gaps(years)[:-1],
        "the gain is the share of the later variance that the earlier level supplies. You use the rest.": 1 - gains,
    }
    variants = {hint: _smoother(wrong, m, C) for hint, wrong in wrong_gains.items()}
    from_filter = "work backwards, and take the later level's smoothed values, and not the filter's."
    means = {hint: wrong[0] for hint, wrong in variants.items()}
    means[from_filter] = np.append(m[:-1] + gains * np.diff(m), m[-1])
    if_known = np.append(1 - gains, 1) * C
    variances = {hint: np.diag(wrong[1]) for hint, wrong in variants.items()} | {
        "that is the variance if the later level were known. Add the doubt that it passes on.": if_known,
        "multiplying a quantity by the gain multiplies its variance by the gain's square.": _smoother(gains, C, C)[0],
        from_filter: if_known + np.append(gains**2 * C[1:], 0),
    }
    answer = call("smooth_gaps", years, m, C, delta_w)
    advice = "start from the filter's last belief, and work backwards. Do not write over values that you still need."
    yield Part("means", 3, answer[0], mean, means, advice)
    yield Part("variances", 3, answer[1], np.diag(covariance), variances, advice)


def check_rapid(case: Case, rng: Generator) -> Parts:
    years, amoc = case.data.years, case.data.amoc
    delta_w = rng.uniform(0.8, 0.95)  # high enough for the first and last levels to be clearly correlated
    gaps = _gaps(years)
    filtered = _filter(gaps, amoc, FIRST_MEAN, FIRST_VARIANCE, NOISE_VARIANCE, delta_w)
    level, covariance = _smoother(delta_w ** gaps[1:], filtered.m, filtered.C)
    fall = level[0] - level[-1]
    falls = {
        "the filter's first level has seen one value. Use the smoother's.": filtered.m[0] - filtered.m[-1],
        "those are the measurements, which hold weather. Use the smoothed levels.": amoc[0] - amoc[-1],
        "the fall is the first level less the last.": -fall,
    }
    apart, shared = covariance[0, 0] + covariance[-1, -1], covariance[0, -1]
    by_count = delta_w ** (len(years) - 1) * covariance[-1, -1]
    variances = {
        "the two levels are correlated, so their variances do not just add.": apart,
        "the variance of a difference loses twice the covariance.": apart - shared,
        "what the two levels share cancels in their difference, so subtract the covariance.": apart + 2 * shared,
        "the gains multiply to one discount for each year, and not for each measurement.": apart - 2 * by_count,
        "count the steps between the two years. You have one too many.": apart - 2 * delta_w * shared,
    }
    sds = {hint: np.sqrt(abs(wrong)) for hint, wrong in variances.items()}
    answer = call("find_fall", years, amoc, delta_w)
    advice = "get parts 2 and 3 to pass first, and then check the settings that you give them."
    yield Part("log likelihood", 1, answer[0], filtered.score, advice=advice)
    yield Part("the fall's mean", 2, answer[1], fall, falls, advice)
    advice = "the covariance is the last level's variance, times the product of all the backward gains."
    yield Part("the fall's sd", 3, answer[2], np.sqrt(apart - 2 * shared), sds, advice)


def _update(
    belief: tuple, F: np.ndarray, H: np.ndarray, K_inverse: np.ndarray, delta_w: float, delta_v: float
) -> tuple:
    """One year with nothing missing, in the form that adds precisions."""
    m, C, n, d = belief
    before = delta_w * d / n * inv(C)
    precision = before + H @ K_inverse @ H.T
    mean = np.linalg.solve(precision, before @ m + H @ K_inverse @ F)
    miss, move = F - H.T @ mean, mean - m
    n = delta_v * n + len(F)
    d = delta_v * d + miss @ K_inverse @ miss + move @ before @ move
    return mean, d / n * inv(precision), n, d


def check_update(case: Case, rng: Generator) -> Parts:
    belief = rng.normal(size=3), _covariance(3, rng), rng.uniform(4, 8), rng.uniform(10, 20)
    F, H, K = rng.normal(size=8), rng.normal(size=(3, 8)), _correlation(rng.random(8))
    delta_w, delta_v = rng.uniform(0.8, 0.9), rng.uniform(0.6, 0.7)
    order = rng.permutation(8)
    F[order[:2]] = np.nan
    H[0, order[2]] = np.nan
    usable = np.sort(order[3:])
    block = np.ix_(usable, usable)
    seen = belief, F[usable], H[:, usable]
    K_inverse = inv(K[block])
    right = _update(*seen, K_inverse, delta_w, delta_v)

    filled = _update(belief, np.nan_to_num(F), np.nan_to_num(H), inv(K), delta_w, delta_v)
    unrelated = _update(*seen, np.eye(len(usable)), delta_w, delta_v)
    cut_late = _update(*seen, inv(K)[block], delta_w, delta_v)
    narrowed = _update(*seen, K_inverse, 1 / delta_w, delta_v)
    unfaded = _update(*seen, K_inverse, delta_w, 1)
    m, C, n, d = right
    shared = {
        "a missing value is not a zero. Leave its run out.": filled,
        "the runs' noises are correlated, so Q needs the usable rows and columns of K.": unrelated,
        "cut K down to the usable runs before you invert anything.": cut_late,
        "discounting should widen the belief, so divide C by δ_w.": narrowed,
    }
    means, covariances, sums = ({hint: wrong[i] for hint, wrong in shared.items()} for i in (0, 1, 3))
    fading = "n and d both fade by δ_v before this year is added."
    covariances[fading] = unfaded[1]
    covariances["rescale C by the new estimate of the variance over the old."] = C * belief[3] / belief[2] / (d / n)
    counts = {
        "you count every run, as the chapter did. Drop those with a NaN from F, H and K, or it spreads.": n + 3,
        "a run whose regressor is missing is of no use either. Look for NaN in H as well as in F.": n + 1,
        "n counts values, and a year brings one for each usable run.": n - len(usable) + 1,
        fading: unfaded[2],
    }
    sums[fading] = unfaded[3]
    faded = delta_v * belief[3]
    sums["the squared errors that are added to d need the factor S."] = faded + (d - faded) * belief[2] / belief[3]

    answer = call("update_some", belief, F, H, K, delta_w, delta_v)
    yield Part("n", 1, answer[2], n, counts)
    yield Part("m", 2, answer[0], m, means)
    yield Part("d", 1, answer[3], d, sums)
    yield Part("C", 2, answer[1], C, covariances)
    empty = call("update_some", belief, np.full(8, np.nan), H, K, delta_w, delta_v)
    unchanged = {"a year passes even if nothing is seen, so the belief must still be discounted.": belief[1]}
    advice = "with no usable run, discount C, n and d, and add nothing."
    yield Part("C after an empty year", 0.5, empty[1], belief[1] / delta_w, unchanged, advice)
    for i, name in ((2, "n"), (3, "d")):
        unfaded_still = {f"{name} fades by δ_v in an empty year too.": belief[i]}
        yield Part(f"{name} after an empty year", 0.25, empty[i], delta_v * belief[i], unfaded_still, advice)


def check_steering(case: Case, rng: Generator) -> Parts:
    x = np.append([0.15, 0.45] + rng.uniform(0, 0.1, 2), rng.uniform(0, 0.7, 6))  # the two new runs come first
    joint, r, v = _correlation(x), rng.normal(size=6), rng.uniform(2.2, 3)
    K, k_a, k_b, rho = joint[2:, 2:], joint[0, 2:], joint[1, 2:], joint[0, 1]
    precision = inv(joint)
    left = inv(precision[:2, :2])  # the new runs' covariance given r, over v
    mean_a, mean_b = -left @ precision[:2, 2:] @ r
    mean = mean_a - mean_b
    apart = np.trace(left)
    share = apart - 2 * left[0, 1]
    before = 2 - 2 * rho
    mistakes = {
        "that is (2.16) for one run. We want the difference between two.": (mean_a, v * left[0, 0]),
        "that steers each run separately. Their residuals are correlated, even given r.": (mean, v * apart),
        "the old runs explain a part of ρ, so less of it is left once r is known.": (mean, v * (apart - 2 * rho)),
        "the variance of a difference loses twice the covariance.": (mean, v * (apart - left[0, 1])),
        "before r is seen, the difference's variance depends on ρ.": (mean, v * (share + 2 * rho)),
        "before r is seen, the difference's variance loses twice the covariance, vρ.": (mean, v * (share + rho)),
        "before r is seen, the difference's variance is not v.": (mean, v * (share - before + 1)),
        "seeing r makes the variance smaller.": (mean, v * before),
        "that is the share of the variance that is left. Multiply it by v.": (mean, share),
        "return the variance, and not the standard deviation.": (mean, np.sqrt(v * share)),
        "we want a's residual less b's.": (-mean, v * share),
    }
    advice = "condition as in (2.16), with the difference's own variance and covariances. The weights need K⁻¹."
    answer = call("steer_difference", K, k_a, k_b, rho, r, v)
    yield Part("mean and variance", 4, answer, (mean, v * share), mistakes, advice)


def check_diagnosis(case: Case, rng: Generator) -> Parts:
    yield Diagnosis(case.causes, SIGNS)
