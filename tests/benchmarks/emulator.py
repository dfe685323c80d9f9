"""The emulator beside pylibkriging and scikit-learn: python -m tests.benchmarks.emulator [accuracy|speed]"""

import sys
import warnings

import numpy as np

import uqlib as uq
from tests.benchmarks.measure import in_fresh_process, row, timed
from uqlib.core.parallel import one_thread


def ours(X, y, **settings):
    fit = uq.Emulator(**settings).fit(X, y)
    return fit.predict


def normal(mean, sd):
    return uq.Prediction._of(np.reshape(mean, (1, -1)), np.reshape(sd, (1, -1)))


def pylibkriging(X, y):
    from pylibkriging import Kriging

    model = Kriging(y, X, "matern5_2", "linear", False, "BFGS", "LMP")
    return lambda new: normal(*model.predict(new, True, False, False)[:2])


def scikit_learn(X, y):
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    kernel = kernels.ConstantKernel() * kernels.Matern(np.ones(X.shape[1]), nu=2.5)
    model = GaussianProcessRegressor(kernel, alpha=1e-8, normalize_y=True).fit(X, y)
    return lambda new: normal(*model.predict(new, return_std=True))


def problem(name, runs, rng):
    """Training and test runs. Inputs are on [0, 1], which the peers need."""
    if name == "C-GOLDSTEIN":
        data = uq.datasets.load("goldstein")
        X, y = ((data.inputs - data.low) / (data.high - data.low)).values, data.temperature.values
        train, test = np.split(rng.permutation(100), [runs])
        return X[train], y[train], X[test], y[test]
    simulator = getattr(uq.simulators, name)
    low, high = np.array(list(simulator.ranges.values())).T
    X, new = np.array(uq.latin_hypercube(runs, len(low), rng=rng), order="C"), rng.random((300, len(low)))
    return X, simulator(low + X * (high - low)), new, simulator(low + new * (high - low))


def accuracy():
    methods = {
        "default": ours,
        "mode": lambda X, y: ours(X, y, estimate="mode"),
        "Gaussian kernel": lambda X, y: ours(X, y, kernel="gaussian"),
        "pylibkriging": pylibkriging,
    }

    def score(case, rng):
        warnings.simplefilter("ignore")
        X, y, new, truth = problem(*case, rng)
        checks = [uq.Validation(truth, method(X, y)(new)) for method in methods.values()]
        return [(check.rmse, check.coverage()) for check in checks]

    row("problem", "runs", *methods)
    cases = [("C-GOLDSTEIN", 27), ("C-GOLDSTEIN", 60), ("borehole", 40), ("ishigami", 60), ("branin", 20)]
    for case in [*cases, ("otl_circuit", 30)]:
        scores = np.mean(uq.replicate(score, [case] * 20, rng=0, n_jobs=-1), axis=0)
        row(*case, *(f"{rmse:#.3g}, {coverage:.0%}" for rmse, coverage in scores))


def ten_inputs(X):
    """Friedman's function of five inputs, with five more that act weakly."""
    main = 10 * np.sin(np.pi * X[:, 0] * X[:, 1]) + 20 * (X[:, 2] - 0.5) ** 2 + 10 * X[:, 3] + 5 * X[:, 4]
    return main + np.sin(3 * X[:, 5:]).sum(axis=1) / 2


def a_million():
    X, new = uq.latin_hypercube(500, 10, rng=0).to_numpy(), np.random.default_rng(1).random((1_000_000, 10))
    fit = uq.Emulator().fit(X, ten_inputs(X))
    return timed(lambda: fit.predict(new).interval())[1]


def speed():
    warnings.simplefilter("ignore")
    methods = {
        "uqlib": lambda X, y: ours(X, y, estimate="mode"),
        "pylibkriging": pylibkriging,
        "scikit-learn": scikit_learn,
    }
    new = np.random.default_rng(1).random((10_000, 10))
    row("runs", "library", "fit, s", "× ours", "predict, s", "× ours", "RMSE", "inside 95%")
    for runs in (100, 1000):
        X, times = np.array(uq.latin_hypercube(runs, 10, rng=0), order="C"), []
        for name, method in methods.items():
            predict, fitting = timed(lambda: method(X, ten_inputs(X)))  # noqa: B023
            prediction, predicting = timed(lambda: predict(new))  # noqa: B023
            times.append(np.array([fitting, predicting]))
            check, ratios = uq.Validation(ten_inputs(new), prediction), times[-1] / times[0]
            row(runs, name, fitting, ratios[0], predicting, ratios[1], check.rmse, f"{check.coverage():.0%}")
    row("a million predictions from 500 runs: seconds, GB", *in_fresh_process(a_million))


if __name__ == "__main__":
    __import__("pylibkriging")  # loaded first, so that its BLAS is limited too

    with one_thread():
        for part in sys.argv[1:] or ["accuracy", "speed"]:
            {"accuracy": accuracy, "speed": speed}[part]()
