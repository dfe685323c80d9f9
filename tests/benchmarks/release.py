"""This checkout's speed beside another's: python -m tests.benchmarks.release OTHER_CHECKOUT [WORKLOAD ...]

Each library has a process of its own, and the two take turns at each workload. The least processor time counts.
The workloads are those of the other benchmarks, made smaller and written with the released calls alone.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import stats

import uqlib as uq

TURNS = 5
QUIET = {"rng": 0, "progress": False}


def runs(n, p):
    X = uq.latin_hypercube(n, p, rng=0).to_numpy()
    return X, np.sin(3 * X[:, 0] * X[:, 1]) + np.sin(2 * X).sum(axis=1), np.random.default_rng(1).random((500, p))


def emulating(n, p, times=1, **settings):
    X, y, new = runs(n, p)
    return lambda: [uq.Emulator(**settings).fit(X, y).predict(new).interval() for _ in range(times)]


def predicting():
    X, y, new = runs(100, 5)
    fit = uq.Emulator().fit(X, y)
    return lambda: fit.predict(np.tile(new, (10, 1))).interval()


def many_outputs():
    ice = uq.datasets.load("sicopolis")
    return lambda: uq.Emulator().fit(ice.inputs[:80], ice.mass[:80]).validate(ice.inputs[80:], ice.mass[80:]).coverage()


def history_matching():
    X, y, _ = runs(40, 4)
    match = uq.HistoryMatch({f"x{k}": (0, 1) for k in range(4)}, {"y": uq.Emulator(draws=4).fit(X, y)}, 3, threshold=1)
    return lambda: match.sample(300, rng=0)


def calibrating(then):
    toy = uq.simulators.calibration_toy(rng=0)
    return lambda: then(uq.Calibration(**toy.model).fit(*toy.data))


def dynamic(then):
    data = uq.datasets.load("overturning")
    X, series = data.inputs.values[:150], data.amoc.values[:150, 33:]
    fit = uq.DynamicEmulator().fit(X, series)
    return lambda: then(fit, X, series)


def smoothing(method, draws):
    forcing = uq.datasets.load("forcing").sel(year=slice(2003)).to_dataframe()
    seen = [uq.datasets.load(name).sel(year=slice(1861, 2003)) for name in ("temperature", "heat_content")]
    climate = uq.simulators.ClimateRecord(forcing, seen[0].year, seen[1].year)
    prior = {"sensitivity": (1, 10), "diffusivity": (100, 10_000), "mixed_layer_depth": stats.norm(90, 10)}
    prior |= {"temperature_offset": stats.norm(-0.35, 0.25), "heat_offset": stats.norm(-15, 10)}
    observed = np.concatenate([seen[0].temperature, seen[1].heat_content])
    variances = np.repeat([0.02, 9], [len(each.year) for each in seen])
    problem = uq.Smoothing(climate, prior, uq.OrnsteinUhlenbeck(1, 18), forcing.index, observed, variances)
    return lambda: problem.sample(draws, method=method, warmup=50, chains=1, **QUIET)


def maps(cells, then):
    values = np.array([1.14, 1.64, 2.62, 3.11, 3.98, 5.36, 6.51, 8.2, 2.153])
    ocean = uq.simulators.ocean_warming(values)
    ocean = ocean.isel(cell=np.sort(np.random.default_rng(0).permutation(ocean.shape[1])[:cells]))
    like = uq.spatial.BlockLikelihood(ocean.lat, ocean.lon, uq.spatial.tessellate(ocean.lat, ocean.lon, 50, rng=0))
    observed = ocean.values[-1] + np.random.default_rng(0).normal(0, 400, ocean.shape[1])
    return lambda: then(like, {"S": values[:-1]}, ocean.values[:-1], observed)


def block_likelihood(like, _, __, observed):
    return [like.log_density(observed, 1.6e5, 690 + k, 0.01) for k in range(40)]


def papers_calibration(like, theta, maps, observed):
    emulator = uq.spatial.emulate_maps(theta, maps, like)
    return uq.spatial.MapCalibration(emulator, observed, like, sill=1.6e5).sample(300, warmup=100, chains=1, **QUIET)


def series_calibration():
    ice = uq.datasets.load("sicopolis")
    fit = uq.Emulator().fit(ice.inputs[1:], ice.mass[1:])
    return lambda: uq.SeriesCalibration(fit, ice.mass[0], sill=1e8).sample(**QUIET)


def metropolis():
    def two_modes(x):
        return np.logaddexp(-np.sum((x - 3) ** 2), -np.sum((x + 3) ** 2))

    return lambda: uq.metropolis(two_modes, dict.fromkeys("abc", 2.0), draws=1000, **QUIET)


def tables():
    file = Path(tempfile.mkdtemp(), "long.csv")
    rows = "".join("{:.4f},{:.4f},{:.4f}\n".format(*some) for some in np.random.default_rng(0).random((10_000, 3)))
    file.write_text("a,b,y\n" + rows * 100)
    return lambda: uq.read_table(file)


WORKLOADS = {
    "fixed kernel": lambda: emulating(20, 2, 100, kernel="gaussian", lengthscales=0.3),
    "default, 20 runs": lambda: emulating(20, 2, 3),
    "default, 80 runs": lambda: emulating(80, 8),
    "default, 600 runs": lambda: emulating(600, 4),
    "Matérn, 40 runs": lambda: emulating(40, 4, kernel="matern52"),
    "predicting": predicting,
    "many outputs": many_outputs,
    "history matching": history_matching,
    "three stages": lambda: calibrating(lambda fit: fit.stage3),
    "averaged calibration": lambda: calibrating(lambda fit: fit.sample(**QUIET)),
    "dynamic fit": lambda: dynamic(lambda _, X, series: uq.DynamicEmulator().fit(X, series)),
    "dynamic paths": lambda: dynamic(lambda fit, X, _: fit.sample(X[0], 10_000, rng=0)),
    "roughness": lambda: dynamic(lambda fit, *_: fit.sample_roughness(100, warmup=50, chains=1, **QUIET)),
    "bridge sampler": lambda: smoothing("bridge", 300),
    "linear sampler": lambda: smoothing("linear", 150),
    "block likelihood": lambda: maps(10_000, block_likelihood),
    "the paper's maps": lambda: maps(1000, papers_calibration),
    "series calibration": series_calibration,
    "metropolis": metropolis,
    "tables": tables,
}


def serve():
    """For each name on standard input, print the processor time of that workload."""
    warnings.simplefilter("ignore")
    prepared = {}
    for name in map(str.strip, sys.stdin):
        if name not in prepared:
            prepared[name] = WORKLOADS[name]()
        began = time.process_time()
        prepared[name]()
        print(time.process_time() - began, flush=True)


def server(checkout):
    environment = os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1", "PYTHONUTF8": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
    return subprocess.Popen([sys.executable, "-P", __file__], env=environment, **pipes)


def ask(process, name):
    print(name, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def compare(other, names):
    with server(Path(other).resolve()) as theirs, server(Path(__file__).parents[2]) as ours:
        print("| workload | theirs (s) | ours (s) | ratio |")
        for name in names:
            before, now = np.min([[ask(theirs, name), ask(ours, name)] for _ in range(TURNS)], axis=0)
            print(f"| {name} | {before:.2f} | {now:.2f} | {now / before:.2f} |", flush=True)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        compare(sys.argv[1], sys.argv[2:] or WORKLOADS)
    else:
        serve()
