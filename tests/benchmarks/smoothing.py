"""The energy balance model and its two samplers, on one core: python -m tests.benchmarks.smoothing"""

import warnings

import numpy as np
from scipy import linalg, stats

import uqlib as uq
from tests.benchmarks.measure import row, timed
from tests.simulators import ode
from uqlib.core.parallel import one_thread
from uqlib.sampling.diagnostics import arviz

COMPONENTS = uq.datasets.load("forcing").sel(year=slice(2003)).to_dataframe()


def model():
    forcing = COMPONENTS.sum(axis=1).to_numpy()
    run, ours = timed(lambda: uq.simulators.energy_balance(forcing))
    exact = ode.solve(forcing, 3, 90, 2000, rtol=1e-9, atol=1e-11)
    errors = np.abs([run.temperature, run.heat_content] - exact).max(axis=1)
    row("239 years", ours, "largest errors", *errors)
    for tolerance in 10.0 ** -np.arange(1, 8):  # the loosest tolerance that is as accurate
        theirs, seconds = timed(lambda: ode.solve(forcing, 3, 90, 2000, rtol=tolerance, atol=tolerance / 100), 0.3)  # noqa: B023
        if (np.abs(theirs - exact).max(axis=1) <= errors).all():
            return row("solve_ivp", seconds, "times ours", seconds / ours), ours


def samplers(one_run):
    """Chapter 3's main analysis, with every forcing scale 1."""
    stored, load = uq.datasets.load("variability"), uq.datasets.load
    seen = {name: load(name).sel(year=slice(1861, 2003)) for name in ("temperature", "heat_content")}
    factors = {"temperature": {}, "heat_content": {"sd_factor": 1.8, "variance_factor": 1.25}}
    weather = {
        name: uq.Autoregression(stored[f"{name}_coefficients"], float(stored[f"{name}_noise_variance"]))
        for name in seen
    }
    R = linalg.block_diag(
        *(weather[name].error_covariance(data.year, data.sd, **factors[name]) for name, data in seen.items())
    )
    prior = {"sensitivity": (1, 10), "diffusivity": (100, 10_000), "mixed_layer_depth": stats.norm(90, 10)}
    prior |= {"temperature_offset": stats.norm(-0.35, 0.25), "heat_offset": stats.norm(-15, 10)}
    climate = uq.simulators.ClimateRecord(COMPONENTS, *(data.year for data in seen.values()))
    observed = np.concatenate([data[name] for name, data in seen.items()])
    problem = uq.Smoothing(climate, prior, uq.OrnsteinUhlenbeck(1, 18), COMPONENTS.index, observed, R)
    row(
        "sampler", "iterations", "s", "model runs' worth per iteration", "effective sample of S", "per second", "mean S"
    )
    for method, draws, warmup in (("bridge", 28_000, 2000), ("linear", 4700, 300)):
        found, seconds = timed(lambda: problem.sample(draws, method=method, warmup=warmup, chains=1, rng=0))  # noqa: B023
        S, total = uq.summarise(found).loc["sensitivity"], draws + warmup
        row(method, total, seconds, seconds / total / one_run, round(S.ess), S.ess / seconds, S["mean"])


if __name__ == "__main__":
    warnings.simplefilter("ignore", uq.SamplingWarning)
    arviz()  # imported now, so that it is not timed
    with one_thread():
        samplers(model()[1])
