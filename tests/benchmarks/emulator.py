"""The emulator beside its peers: python -m tests.benchmarks.emulator [functions|ensembles|speed|many]"""

import sys
import time
import warnings

import numpy as np
import pandas as pd

import uqlib as uq
from tests.benchmarks.functions import APART, TUNING, friedman
from tests.benchmarks.measure import in_fresh_process, row, timed
from uqlib.core.parallel import one_thread
from uqlib.results.distributions import StudentMixture


def ours(**settings):
    return lambda X, y: uq.Emulator(**settings).fit(X, y).predict


def normal(mean, sd):
    return uq.Prediction(StudentMixture(np.reshape(mean, (1, -1)), np.reshape(sd, (1, -1))))


def pylibkriging(trend):
    def fit(X, y):
        from pylibkriging import Kriging

        model = Kriging(y.copy(), np.array(X, order="C"), "matern5_2", trend, False, "BFGS", "LMP")
        return lambda new: normal(*model.predict(np.array(new, order="C"), True, False, False)[:2])

    return fit


def scikit_learn(X, y):
    """Started at a length that suits the dimension, as it often finds no signal from its own default."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    kernel = kernels.ConstantKernel() * kernels.RBF(np.full(X.shape[1], 0.2 * np.sqrt(X.shape[1])))
    model = GaussianProcessRegressor(kernel, alpha=1e-8, normalize_y=True).fit(X, y)
    return lambda new: normal(*model.predict(new, return_std=True))


PEERS = {"constant": pylibkriging("constant"), "linear": pylibkriging("linear"), "scikit-learn": scikit_learn}
OURS = {"default": ours(), "auto": ours(transform="auto")}


def crps(prediction, truth):
    """Twice the quantile loss, averaged over ten evenly spaced probabilities."""
    gaps = {level: truth - prediction.quantile(level) for level in np.arange(0.05, 1, 0.1)}
    return 2 * np.mean([gap * (level - (gap < 0)) for level, gap in gaps.items()])


def scores(methods, problems):
    """Mean scores by method and problem. Each problem is a name, and a function of `rng` that gives its runs."""

    def score(problem, rng):
        warnings.simplefilter("ignore")
        __import__("pylibkriging"), __import__("sklearn.gaussian_process")
        (X, y, new, truth), found = problem[1](rng), []
        for name, method in methods.items():
            began = time.process_time()
            prediction = method(X, y)(new)
            seconds, check = time.process_time() - began, uq.Validation(truth, prediction)
            found.append((problem[0], name, check.rmse, crps(prediction, truth), check.coverage(), seconds))
        return found

    columns = ["problem", "method", "rmse", "crps", "coverage", "seconds"]
    table = pd.DataFrame(sum(uq.replicate(score, problems, rng=2026, n_jobs=-1), []), columns=columns)
    return table.groupby(columns[:2], sort=False).mean().unstack(sort=False)


def geometric(values):
    return float(np.exp(np.log(values).mean()))


def functions():
    def runs(p, simulator, rng):
        X, new = uq.latin_hypercube(10 * p, p, rng=rng).to_numpy(), rng.random((500, p))
        return X, simulator(X), new, simulator(new)

    for title, half in (("tuning", TUNING), ("apart", APART)):
        problems = [(name, lambda rng, spec=spec: runs(*spec, rng)) for name, spec in half.items()]
        table = scores(OURS | PEERS, [each for each in problems for _ in range(2 if half[each[0]][0] > 10 else 6)])
        error, score = (table[name].div(table[name][list(PEERS)].min(axis=1), axis=0) for name in ("rmse", "crps"))
        cost = table.seconds.div(table.seconds["linear"], axis=0)
        print(pd.concat([error[list(OURS)], table.coverage[list(OURS)], cost["default"]], axis=1).round(2))
        row(title, "error", "worst", "CRPS", "coverage", "least", "time: in total", "geometric mean")
        for name in OURS | PEERS:
            inside, total = table.coverage[name], table.seconds[name].sum() / table.seconds["linear"].sum()
            errors = geometric(error[name]), error[name].max(), geometric(score[name])
            row(name, *errors, f"{inside.mean():.1%}", f"{inside.min():.0%}", total, geometric(cost[name]))


def real_problems(share=1.0):
    """Random splits of the real ensembles, or a `share` as many."""

    def split(X, y, runs):
        def draw(rng):
            train, test = np.split(rng.permutation(len(y)), [runs])
            return X.values[train], y.values[train], X.values[test], y.values[test]

        return draw

    goldstein, famous, ice, jules = map(uq.datasets.load, ("goldstein", "famous", "sicopolis", "jules"))
    jules = jules.sel(run=jules.wave == 0).dropna("run", subset=["outputs"])
    problems = [(f"GOLDSTEIN, {n}", split(goldstein.inputs, goldstein.temperature, n)) for n in (27, 60)] * round(
        20 * share
    )
    problems += [(f"FAMOUS {y.region.item()}", split(famous.inputs, y, 70)) for y in famous.regional.T] * round(
        6 * share
    )
    problems += [(f"Sicopolis {t}", split(ice.inputs, ice.mass.sel(year=t), 60)) for t in (2100, 2500)] * round(
        10 * share
    )
    return problems + [(f"JULES {y.output.item()}", split(jules.inputs, y, 250)) for y in jules.outputs.T] * round(
        2 * share
    )


def ensembles():
    table = scores(OURS | {"Matérn": ours(kernel="matern52")}, real_problems())
    error, score = (table[name].div(table[name]["Matérn"], axis=0)[list(OURS)] for name in ("rmse", "crps"))
    print(pd.concat({"error": error, "CRPS": score, "coverage": table.coverage}, axis=1).round(2).to_string())
    row("geometric means", *map(geometric, error.T.values), *map(geometric, score.T.values))


def ten_inputs(X):
    """Friedman's function of five inputs, with five more that act weakly."""
    return friedman(*X.T[:5]) + np.sin(3 * X[:, 5:]).sum(axis=1) / 2


def many_points():
    X, new = uq.latin_hypercube(1000, 10, rng=0).to_numpy(), np.random.default_rng(1).random((200_000, 10))
    fit = uq.Emulator().fit(X, ten_inputs(X))
    return timed(lambda: fit.predict(new).interval())[1]


def speed():
    X, new = uq.latin_hypercube(1000, 10, rng=0).to_numpy(), np.random.default_rng(1).random((500, 10))
    row("1,000 runs", "seconds", "RMSE", "inside 95%")
    for name, method in ({"default": ours(), "Matérn": ours(kernel="matern52")} | PEERS).items():
        prediction, seconds = timed(lambda: method(X, ten_inputs(X))(new))  # noqa: B023
        check = uq.Validation(ten_inputs(new), prediction)
        row(name, seconds, check.rmse, f"{check.coverage():.0%}")
    row("200,000 predictions: seconds, GB", *in_fresh_process(many_points))


def components_with_pylibkriging(X, Y, new, truth):
    """The RMSE at each number of principal components up to 10, for each trend."""
    left, sizes, patterns = np.linalg.svd(Y - Y.mean(axis=0), full_matrices=False)
    errors = []
    for trend in ("constant", "linear"):
        means = np.array([pylibkriging(trend)(X, score)(new).mean for score in (left * sizes).T[:10]])
        errors += [np.mean((Y.mean(axis=0) + means[:k].T @ patterns[:k] - truth) ** 2) ** 0.5 for k in range(1, 11)]
    return errors


def many():
    famous, ice = uq.datasets.load("famous"), uq.datasets.load("sicopolis")
    row("ensemble", "error over the peer's best", "coverage", "on the most variable tenth", "seconds")
    for name, X, Y in (("FAMOUS", famous.inputs, famous.forest), ("Sicopolis", ice.inputs, ice.mass)):
        found, peer, unit = [], [], ((X - X.min("run")) / (X.max("run") - X.min("run"))).values
        for test in np.random.default_rng(2026).permuted(np.tile(np.arange(100), (2, 1)), axis=1).reshape(10, 20):
            train = np.setdiff1d(np.arange(100), test)
            fit, seconds = timed(lambda: uq.Emulator().fit(X[train], Y[train]), 1e-9)  # noqa: B023
            check, varies = fit.validate(X[test], Y[test]), np.ptp(fit.Y, axis=0) > 0
            spread, flat = fit.Y[:, varies].std(axis=0), Y.values.reshape(100, -1)[:, varies]
            top = check.by_output().coverage[spread >= np.quantile(spread, 0.9)].mean()
            found.append((check.rmse, check.coverage(), top, seconds))
            peer.append(components_with_pylibkriging(unit[train], flat[train], unit[test], flat[test]))
        rmse, *rest = np.mean(found, axis=0)
        row(name, rmse / np.mean(peer, axis=0).min(), *rest)
    lat, lon = (np.ravel(each) for each in np.meshgrid(famous.lat, famous.lon, indexing="ij"))
    maps = famous.forest.values.reshape(100, -1)[:80]
    land = ~np.isnan(maps[0]) & (np.abs(lat) < 90)
    like = uq.spatial.BlockLikelihood(lat[land], lon[land], uq.spatial.tessellate(lat[land], lon[land], 20, rng=0))
    row("emulate_maps on FAMOUS", timed(lambda: uq.spatial.emulate_maps(famous.inputs[:80], maps[:, land], like))[1])


if __name__ == "__main__":
    __import__("pylibkriging")  # loaded first, so that its BLAS is limited too
    warnings.simplefilter("ignore")
    parts = {job.__name__: job for job in (functions, ensembles, speed, many)}
    with one_thread():
        for part in sys.argv[1:] or parts:
            parts[part]()
