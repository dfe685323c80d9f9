"""The dynamic emulator's speed, on one core: python -m tests.benchmarks.dynamic"""

from itertools import combinations

import numpy as np

import uqlib as uq
from tests.benchmarks.measure import row, timed
from tests.dynamic.literal import literal_filter
from uqlib.core.parallel import one_thread


def paper_sized(runs, repeats=1):
    """Stand-in runs with 7 lags and 60 terms, of which 17 are in CO₂, as in the paper's Table 1."""
    data = uq.datasets.load("overturning").isel(run=slice(runs))
    X, years = data.inputs.to_pandas(), np.r_[33:40, np.tile(np.arange(40, 120), repeats)]
    co2 = np.outer(X.co2_rate, np.maximum(years - 49, 0)) / 2.8
    names = list(X)[:8]
    pairs = [f"{a}*{b}" for a, b in combinations(names, 2)]
    basis = [
        "1",
        *names,
        *pairs,
        *(f"{a}^2" for a in names[:6]),
        "co2",
        "co2^2",
        *(f"{t}*co2" for t in names + pairs[:7]),
    ]
    U = 2 * (X - X.mean()) / (X.max() - X.min())
    fit = uq.DynamicEmulator(basis=basis, roughness=1, nugget=0.5).fit(U, data.amoc.values[:, years], {"co2": co2})
    return fit, U, co2


def filtering(fit):
    model = fit._emulator.spec.model
    return timed(lambda: model.filter(model.factor(fit._emulator.kappa, 0.5)).m)[1]


def literal_arguments(fit):
    model, K_root = fit._emulator.spec.model, fit._emulator.K_root
    ensemble = model.ensemble
    rows = [
        np.column_stack([window[:, 1:], ensemble.static, ensemble.forced[:, t]])
        for t, window in enumerate(ensemble.windows())
    ]
    prior = uq.DynamicPrior(model.prior.m, model.prior.C_star, model.prior.n, model.prior.d)
    return ensemble.series, rows, K_root @ K_root.T, prior, 0.9, 0.8, False


if __name__ == "__main__":
    with one_thread():
        fit, U, co2 = paper_sized(400)
        fast = filtering(fit)
        arguments = literal_arguments(fit)
        slow = timed(lambda: literal_filter(*arguments))[1]
        row(
            "filter, 400 runs, 80 years",
            f"{fit.states.sizes['coefficient']} coefficients",
            fast,
            "literal",
            slow,
            slow / fast,
        )
        row("160 and 320 years, over 80", *(filtering(paper_sized(400, k)[0]) / fast for k in (2, 4)))
        paths = timed(lambda: fit.sample(U.iloc[0], 100_000, forcing={"co2": co2[0]}, rng=0))[1]
        plain = timed(lambda: np.random.default_rng(0).standard_normal((100_000, 80)))[1]
        row("100,000 paths", paths, "times one normal per value", paths / plain)
        fit = paper_sized(300)[0]
        for method in ("marginal", "gibbs"):
            draws, seconds = timed(lambda: fit.sample_roughness(3000, method=method, rng=0, n_jobs=1))  # noqa: B023
            row(f"{method} sampler, 300 runs", seconds, "least effective sample", uq.summarise(draws).ess.min())
