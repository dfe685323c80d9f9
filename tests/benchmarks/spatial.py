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

RUNS, TRUTH = np.array([1.14, 1.64, 2.62, 3.11, 3.98, 5.36, 6.51, 8.20, 11.23]), 2.153


def evaluation(times):
    """On the real ocean's cells, each split into `times` along its latitude."""
    grid = uq.datasets.load("ocean_grid")
    lat, basin = np.repeat(grid.lat.values, times), np.repeat(grid.basin.values, times)
    lon = np.add.outer(grid.lon.values, 3.6 * np.arange(times) / times).ravel()
    labels, residual = (
        spatial.tessellate(lat, lon, 50 * times, basin, rng=0),
        np.random.default_rng(0).normal(0, 400, len(lat)),
    )
    ranges, began = itertools.count(690), time.perf_counter()
    with one_thread():
        like = spatial.BlockLikelihood(lat, lon, labels)
        setup, ours = (
            time.perf_counter() - began,
            timed(lambda: like.log_density(residual, 1.6e5, next(ranges), 0.01))[1],
        )
        blocks = [np.exp(-spatial.geodesic(lat[labels == k], lon[labels == k]) / 690).T for k in range(50 * times)]
        bare = timed(lambda: [lapack.dpotrf(A, lower=True, clean=False)[1] for A in blocks])[1]
    return len(lat), 50 * times, setup, ours, ours / bare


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
    emulator, factor = spatial.emulate_maps({"S": RUNS}, maps[:-1], like), discrepancy_factor(maps)
    exact, grid = spatial.ExactLikelihood(maps.lat, maps.lon), np.linspace(RUNS[0], RUNS[-1], 1000)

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
