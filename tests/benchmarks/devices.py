"""What each device of the default emulator is worth: python -m tests.benchmarks.devices [PART ...]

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

OF_ONE_OUTPUT = {"nothing": []} | {name: [name] for name in FAMILIES | OTHERS} | {"the last eight": list(OTHERS)}


def scored(variants, problem, rng):
    warnings.simplefilter("ignore")
    name, draw = problem
    X, y, new, truth = draw(rng)
    found = []
    for variant, devices in variants.items():
        with without(*devices):
            fit = uq.Emulator().fit(X, y)
        check = fit.validate(new, truth).pooled if np.ndim(y) > 1 else uq.Validation(truth, fit.predict(new))
        found.append((name, variant, check.rmse, crps(check.prediction, check.observed), check.coverage()))
    return found


def compare(variants, problems):
    """Ratios are geometric means over the problems, and the standard error is that of the mean over them."""
    found = uq.replicate(lambda problem, rng: scored(variants, problem, rng), problems, rng=2027, n_jobs=-1)
    table = pd.DataFrame(sum(found, []), columns=["problem", "without", "rmse", "crps", "coverage"])
    means = table.groupby(["problem", "without"], sort=False).mean().unstack(sort=False)
    row("without", "RMSE", "CRPS", "its standard error", "worst CRPS", "coverage", "least")
    for variant in variants:
        error, score = (np.log(means[name][variant] / means[name]["nothing"]) for name in ("rmse", "crps"))
        ratios = np.exp(error.mean()), np.exp(score.mean()), score.sem(), np.exp(score.max())
        inside = means.coverage[variant]
        row(variant, *(f"{ratio:.3f}" for ratio in ratios), f"{inside.mean():.1%}", f"{inside.min():.0%}")


def on_functions(runs_an_input, variants=OF_ONE_OUTPUT, most_inputs=20):
    def problem(name, p, simulator):
        def draw(rng):
            X = uq.latin_hypercube(max(runs_an_input * p, p + 6), p, rng=rng).to_numpy()
            new = rng.random((300, p))
            return X, simulator(X), new, simulator(new)

        return [(name, draw)] * (1 if p > 10 else 3)

    functions = {name: spec for name, spec in (TUNING | APART).items() if spec[0] <= most_inputs}
    compare(variants, [each for name, spec in functions.items() for each in problem(name, *spec)])


def dense():
    """The jitter matters only where the errors are tiny."""
    on_functions(40, {"nothing": [], "growth of the jitter": ["growth of the jitter"]}, most_inputs=3)


def ensembles():
    compare(OF_ONE_OUTPUT, real_problems(share=1 / 3))


def many():
    def split(X, Y):
        def draw(rng):
            train, test = np.split(rng.permutation(len(X)), [80])
            return X.values[train], Y.values[train], X.values[test], Y.values[test]

        return draw

    famous, ice = uq.datasets.load("famous"), uq.datasets.load("sicopolis")
    variants = {"nothing": []} | {name: [name] for name in OF_MANY_OUTPUTS}
    for name, X, Y in (("FAMOUS", famous.inputs, famous.forest), ("Sicopolis", ice.inputs, ice.mass)):
        print(name)
        compare(variants, [(k, split(X, Y)) for k in range(5)])


if __name__ == "__main__":
    parts = {"usual": lambda: on_functions(10), "few": lambda: on_functions(4), "ensembles": ensembles}
    parts |= {"dense": dense, "many": many}
    for part in sys.argv[1:] or parts:
        print(part)
        parts[part]()
