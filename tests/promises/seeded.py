"""A seeded result of each method. `python -m tests.promises.seeded [NAME ...]` records them, and saves the fits.

Record one again only when a method is meant to give another answer. A saved file is never written again.
"""

import json
import sys
import warnings
from functools import partial

import numpy as np
from scipy import stats

import uqlib as uq
from tests.promises import problems
from tests.promises.problems import NEW, RANGES, X, fitted, moments, output, series
from tests.support import REFERENCE

RELEASED = REFERENCE / "released"
SHORT = {"draws": 12, "chains": 2, "rng": 0}


def values(draws):
    return [draws[name] for name in draws.data_vars]


def validation():
    check = fitted("default").validate(NEW, output(NEW))
    many = fitted("many").validate(NEW, series(NEW, 9))
    crossed = fitted("many-scales").cross_validate(3)
    return [check.pivoted, check.mahalanobis_interval, [many.rmse, many.coverage(0.5)], crossed.errors]


def sensitivity():
    spread = uq.uncertainty(fitted("default"), RANGES | {"c": 0.1}, points=32, draws=4, rng=0)
    return [spread.mean, uq.sobol_indices(fitted("default"), RANGES, points=32, draws=3, support=32, rng=0)]


def history_match():
    crashes = X, X.a + X.c > 2.2
    first = uq.HistoryMatch(RANGES, {"y": fitted("fixed")}, {"y": (1, 2)}, crashes=crashes)
    second = uq.HistoryMatch(RANGES, fitted("many"), series(NEW, 9)[0], observation_variance=0.1, previous=first)
    return [first.implausibility(NEW), first.crash_probability(NEW), first.design(4, rng=0), second.sample(4, rng=0)]


def subset_simulation():
    match = uq.HistoryMatch(RANGES, {"y": fitted("fixed")}, {"y": 1.5}, threshold=0.02)
    return [[match.fraction_left(256, rng=0)]]


def metropolis():
    def two_modes(x):
        return np.logaddexp(-((x[0] - 4) ** 2), -((x[0] + 4) ** 2)) + np.log(x[1]) - x[1]

    return values(uq.metropolis(two_modes, {"a": 3, "b": 1}, bounds={"b": (0, None)}, warmup=200, **SHORT))


def plugged_in_calibration():
    fit = fitted("calibration")
    draws = fit.sample(warmup=60, plug_in=True, **SHORT)
    mean = fit.mean_over({"c": (-1, 1)}, theta=draws, draws=4, points=16, rng=0)
    joint = fit.covariance([0.1, 0.2], theta=draws, quantity="discrepancy")
    return [*values(draws), list(fit.stage3.values()), fit.weigh(16, rng=0).weight, *moments(mean), joint]


def series_calibration():
    calibration = uq.SeriesCalibration(fitted("many"), series(NEW, 9)[0], sill=0.01, prior={"c": 0.0})
    draws = calibration.sample(warmup=1500, **SHORT)
    real = calibration.predict(draws)
    test = calibration.perfect_model_test((NEW[:2], series(NEW[:2], 9)), rng=0, draws=40, warmup=512)
    facts = [calibration.power, *calibration.discrepancy.values()]
    return [calibration.log_likelihood(NEW), facts, *values(draws), real.mean, real.sd, test.intervals.width]


def map_calibration():
    calibration = uq.spatial.MapCalibration(fitted("map"), problems.maps(NEW, 9)[0], problems.blocks(), sill=0.05)
    draws = calibration.sample(warmup=40, **SHORT)
    held = calibration.conditional(NEW[["a", "b"]], calibration.mode)
    return [*values(draws), np.log(calibration.information().G.diagonal()), held]


def map_likelihoods():
    exact = uq.spatial.ExactLikelihood(problems.LAT, problems.LON)
    return [[like.log_density(problems.noise(0, 24), 1.5, 700, 0.1) for like in (exact, problems.blocks())]]


def dynamic_samplers():
    fit = fitted("dynamic")
    draws = [fit.sample_roughness(method=method, warmup=30, **SHORT) for method in ("marginal", "gibbs")]
    return [*values(draws[0]), *values(draws[1]), fit.leave_one_out([0, 5], draws=3, rng=0).draws]


def stepwise():
    chosen = uq.stepwise(X, output(X), penalty=2)
    return [chosen.coefficients, chosen.covariance]


def drifting(constants, path):
    return constants["level"] + constants["gain"] * np.cumsum(path) / 4


def smoothing(hyperprior=None, **options):
    prior = {"level": stats.norm(0, 1), "gain": stats.lognorm(0.3)}
    process = uq.OrnsteinUhlenbeck(0.7, 4)
    problem = uq.Smoothing(drifting, prior, process, np.arange(8), problems.noise(1, 8), 0.5, hyperprior=hyperprior)
    draws = problem.sample(30, warmup=40, chains=2, rng=0, **options)
    return [*values(draws.isel(draw=slice(None, None, 10))), [problem.pseudo_likelihood(draws).harmonic]]


def processes():
    process = uq.OrnsteinUhlenbeck(0.7, 4, mean=1)
    paths = process.sample(np.arange(40.0), 2, start=0, end=2, rng=0)
    memory = uq.Autoregression.fit(paths[0], 3)
    return [paths, process.log_density(np.arange(40.0), paths), memory.error_covariance([0, 1, 3], 0.1)]


def designs():
    return [uq.latin_hypercube(6, RANGES | {"d": stats.gamma(2)}, maximin=True, rng=0)]


def of_fit(name):
    return problems.answers(name, fitted(name))


METHODS = {name: partial(of_fit, name) for name in problems.FITS}
for method in (
    validation,
    sensitivity,
    history_match,
    subset_simulation,
    metropolis,
    plugged_in_calibration,
    series_calibration,
    map_calibration,
    map_likelihoods,
    dynamic_samplers,
    stepwise,
    processes,
    designs,
):
    METHODS[method.__name__] = method
METHODS["bridge_sampler"] = partial(smoothing, {"sd": (0.1, 2)}, intervals=3)
METHODS["linear_sampler"] = partial(smoothing, method="linear", ridge="gain")


def as_lists(arrays):
    return [[float(f"{value:.12g}") for value in np.ravel(np.asarray(array, dtype=float))] for array in arrays]


def result(name):
    with warnings.catch_warnings(action="ignore", category=uq.UqlibWarning):  # the chains are far too short
        return as_lists(METHODS[name]())


def recorded(name):
    return json.loads((RELEASED / f"{name}.json").read_text())


def write(name, lists):
    (RELEASED / f"{name}.json").write_text("[" + ",\n".join(map(json.dumps, lists)) + "]\n")


if __name__ == "__main__":
    for name in sys.argv[1:] or METHODS:
        write(name, result(name))
        if name in problems.FITS and not (RELEASED / f"{name}.npz").exists():
            fitted(name).save(RELEASED / f"{name}.npz")
            write(f"{name}-saved", result(name))
