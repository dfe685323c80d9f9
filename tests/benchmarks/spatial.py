"""The composite likelihood's speed and coverage: python -m tests.benchmarks.spatial [speed|coverage]"""

import itertools
import sys
import time
import warnings

import numpy as np
from scipy.linalg import lapack

import uqlib as uq
from tests.benchmarks.measure import in_fresh_process, row, timed
from uqlib import spatial
from uqlib.core.parallel import one_thread

RUNS = np.array([1.14, 1.64, 2.62, 3.11, 3.98, 5.36, 6.51, 8.20, 11.23])
TRUTH = 2.153


def evaluation(times):
    """On the real ocean's cells, each split into `times` along its latitude."""
    grid = uq.datasets.load("ocean_grid")
    lat = np.repeat(grid.lat.values, times)
    lon = np.add.outer(grid.lon.values, 3.6 * np.arange(times) / times).ravel()
    count = 50 * times
    labels = spatial.tessellate(lat, lon, count, np.repeat(grid.basin.values, times), rng=0)
    residual = np.random.default_rng(0).normal(0, 400, len(lat))
    ranges = itertools.count(690)  # a new range each time, as in a chain
    began = time.perf_counter()
    with one_thread():
        like = spatial.BlockLikelihood(lat, lon, labels)
        setup = time.perf_counter() - began
        _, ours = timed(lambda: like.log_density(residual, 1.6e5, next(ranges), 0.01))
        blocks = [np.exp(-spatial.geodesic(lat[labels == k], lon[labels == k]) / 690).T for k in range(count)]
        _, bare = timed(lambda: [lapack.dpotrf(A, lower=True, clean=False)[1] for A in blocks])
    return len(lat), count, setup, ours, ours / bare


def discrepancy_factor(maps):
    return np.linalg.cholesky(
        1.6e5 * (np.exp(-spatial.geodesic(maps.lat, maps.lon) / 690) + 0.01 * np.eye(maps.shape[1]))
    )


def speed():
    row("cells", "blocks", "set-up, s", "evaluation, s", "× bare Cholesky", "GB")
    for times in (1, 10):
        result, memory = in_fresh_process(evaluation, times)
        row(*result, memory)
    maps = uq.simulators.ocean_warming([*RUNS, TRUTH])
    like = spatial.BlockLikelihood(maps.lat, maps.lon, spatial.tessellate(maps.lat, maps.lon, 50, maps.basin, rng=0))
    observed = maps[-1] + discrepancy_factor(maps) @ np.random.default_rng(0).standard_normal(maps.shape[1])
    with one_thread():
        cal = spatial.MapCalibration(spatial.emulate_maps({"S": RUNS}, maps[:-1], like), observed, like, sill=1.6e5)
        draws, seconds = timed(lambda: cal.sample(14_700, chains=1, rng=0))
    row(
        "15,000 iterations, with the mode and the sandwich",
        seconds,
        "effective sample of S",
        round(draws.S.attrs["ess"]),
    )


def coverage():
    maps = uq.simulators.ocean_warming([*RUNS, TRUTH])
    maps = maps.isel(cell=np.random.default_rng(0).choice(maps.shape[1], 1000, replace=False))
    like = spatial.BlockLikelihood(maps.lat, maps.lon, spatial.tessellate(maps.lat, maps.lon, 50, maps.basin, rng=0))
    emulator = spatial.emulate_maps({"S": RUNS}, maps[:-1], like)
    factor = discrepancy_factor(maps)
    exact = spatial.ExactLikelihood(maps.lat, maps.lon)
    grid = np.linspace(RUNS[0], RUNS[-1], 1000)

    def one(_, rng):
        warnings.simplefilter("ignore", uq.SamplingWarning)
        observed = maps.values[-1] + factor @ rng.standard_normal(1000)
        cal = spatial.MapCalibration(emulator, observed, like, sill=1.6e5)
        plain = cal.sample(1200, adjustment=None, warmup=150, chains=1, rng=rng)
        draws = plain, cal.sandwich(plain), cal.sample(4000, adjustment="normal", rng=rng)
        log_p = spatial.MapCalibration(emulator, observed, exact, sill=1.6e5).conditional(grid, cal.mode)
        last = np.quantile(grid, [0.025, 0.975], weights=np.exp(log_p - log_p.max()), method="inverted_cdf")
        return [*(np.quantile(d.S, [0.025, 0.975]) for d in draws), last]

    low, high = np.array(uq.replicate(one, 200, rng=0, n_jobs=-1)).T
    row("posterior", "inside 95%", "mean width, K")
    for name, a, b in zip(("unadjusted", "sandwich", "normal limit", "exact"), low, high, strict=True):
        row(name, f"{np.mean((a < TRUTH) & (TRUTH < b)):.1%}", np.mean(b - a))


if __name__ == "__main__":
    for part in sys.argv[1:] or ["speed", "coverage"]:
        {"speed": speed, "coverage": coverage}[part]()
