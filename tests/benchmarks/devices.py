"""The worth of the default's devices: python -m tests.benchmarks.devices [usual|few|ensembles|scarce|many]

Each is taken away in turn. Every variant meets the same designs, so its scores are paired with the default's.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import uqlib as uq
from tests.benchmarks.emulator import crps, real_problems
from tests.benchmarks.functions import APART, TUNING
from tests.benchmarks.measure import row
from tests.devices import FAMILIES, OF_MANY_OUTPUTS, OTHERS, without
from uqlib.results.distributions import Empirical

OF_ONE_OUTPUT = {"nothing": []} | {name: [name] for name in FAMILIES | OTHERS} | {"the last seven": list(OTHERS)}


def one_output(fit, new, truth):
    return uq.Validation(truth, fit.predict(new))


def each_output(fit, new, truth):
    return fit.validate(new, truth).pooled


def their_sum(fit, new, truth):
    """Only joint draws can get the sum over all the outputs right."""
    sums = np.nansum(fit.sample(new, 400, rng=0).reshape(400, len(new), -1), axis=2)
    return uq.Validation(np.nansum(truth.reshape(len(new), -1), axis=1), uq.Prediction(Empirical(sums)))


def scored(variants, validate, problem, rng):
    warnings.simplefilter("ignore")
    name, draw = problem
    X, y, new, truth = draw(rng)
    found = []
    for variant, devices in variants.items():
        with without(*devices):
            fit = uq.Emulator().fit(X, y)
        check = validate(fit, new, truth)
        found.append((name, variant, check.rmse, crps(check.prediction, check.observed), check.coverage()))
    return found


def compare(variants, problems, validate=one_output):
    """Ratios are geometric means over the problems, and the standard error is that of the mean over them."""
    found = uq.replicate(lambda problem, rng: scored(variants, validate, problem, rng), problems, rng=2027, n_jobs=-1)
    table = pd.DataFrame(sum(found, []), columns=["problem", "without", "rmse", "crps", "coverage"])
    means = table.groupby(["problem", "without"], sort=False).mean().unstack(sort=False)
    row(
        "without",
        "RMSE",
        "CRPS",
        "its standard error",
        "worst CRPS",
        "coverage",
        "its change's standard error",
        "least",
    )
    for variant in variants:
        error, score = (np.log(means[name][variant] / means[name]["nothing"]) for name in ("rmse", "crps"))
        ratios = np.exp(error.mean()), np.exp(score.mean()), score.sem(), np.exp(score.max())
        inside = means.coverage[variant]
        change = inside - means.coverage["nothing"]
        row(
            variant,
            *(f"{ratio:.3f}" for ratio in ratios),
            f"{inside.mean():.1%}",
            f"{change.sem():.1%}",
            f"{inside.min():.0%}",
        )


def on_functions(runs_an_input):
    def problem(name, p, simulator):
        def draw(rng):
            X = uq.latin_hypercube(max(runs_an_input * p, p + 6), p, rng=rng).to_numpy()
            new = rng.random((300, p))
            return X, simulator(X), new, simulator(new)

        return [(name, draw)] * (1 if p > 10 else 3)

    compare(OF_ONE_OUTPUT, [each for name, spec in (TUNING | APART).items() for each in problem(name, *spec)])


def ensembles():
    compare(OF_ONE_OUTPUT, real_problems(share=1 / 3))


def scarce():
    """The real ensembles again, with only six runs more than they have inputs."""

    def thinned(draw):
        def fewer(rng):
            X, y, new, truth = draw(rng)
            runs = X.shape[1] + 6
            return X[:runs], y[:runs], new[:100], truth[:100]

        return fewer

    problems = [(name, thinned(draw)) for name, draw in real_problems() if name != "GOLDSTEIN, 60"]
    compare(OF_ONE_OUTPUT, problems)


def many():
    def split(X, Y):
        def draw(rng):
            train, test = np.split(rng.permutation(len(X)), [80])
            return X.values[train], Y.values[train], X.values[test], Y.values[test]

        return draw

    famous, ice = uq.datasets.load("famous"), uq.datasets.load("sicopolis")
    variants = {"nothing": []} | {name: [name] for name in OF_MANY_OUTPUTS}
    for name, X, Y in (("FAMOUS", famous.inputs, famous.forest), ("Sicopolis", ice.inputs, ice.mass)):
        for check in (each_output, their_sum):
            print(name, check.__name__)
            compare(variants, [(k, split(X, Y)) for k in range(5)], check)


if __name__ == "__main__":
    parts = {"usual": lambda: on_functions(10), "few": lambda: on_functions(4)}
    parts |= {"ensembles": ensembles, "scarce": scarce, "many": many}
    for part in sys.argv[1:] or parts:
        print(part)
        parts[part]()
