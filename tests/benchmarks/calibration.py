"""Calibration's speed and coverage: python -m tests.benchmarks.calibration [speed|coverage]"""

import sys
import warnings

import numpy as np

import uqlib as uq
from tests.benchmarks.measure import in_fresh_process, row, timed
from uqlib.core.parallel import one_thread


def stages(runs, observations):
    toy = uq.simulators.calibration_toy(runs, observations, rng=0)

    def all_three():
        fit = uq.Calibration(**toy.model).fit(*toy.data)
        return fit, fit.log_posterior(fit.stage3)[0]

    A = np.eye(runs + observations) + 0.5
    with one_thread():
        (fit, at_mode), seconds = timed(all_three)
        baseline = timed(lambda: np.linalg.cholesky(A), 0.5)[1]
    finite = np.isfinite([fit.stage1.log_likelihood, fit.stage2.log_likelihood, at_mode]).all()
    return seconds, round(seconds / baseline), fit.stage2.integration, finite


def speed():
    row("runs × observations", "s", "× one Cholesky factor", "integrals", "finite", "GB")
    for size in ((74, 78), (740, 780)):
        result, memory = in_fresh_process(stages, *size)
        row("{} × {}".format(*size), *result, memory)


def one_problem(_, rng):
    warnings.simplefilter("ignore", uq.SamplingWarning)
    toy, result = uq.simulators.calibration_toy(rng=rng), []
    truth = np.array(list(toy.theta.values()))
    for settings in (toy.hyperparameters, {}, {"stage2_variance": "koh"}):
        fit = uq.Calibration(**toy.model, **settings).fit(*toy.data)
        draws = fit.sample(1000, warmup=400, chains=2, rng=rng).to_array().values.reshape(3, -1)
        low, high = np.quantile(draws, [0.05, 0.95], axis=1)
        result.append([*((low < truth) & (truth < high)), np.mean((draws.mean(axis=1) - truth) ** 2)])
    return result


def coverage():
    scores = np.mean(uq.replicate(one_problem, 200, rng=0, n_jobs=-1), axis=0)
    row("hyperparameters", "A", "B", "C", "all", "RMSE of θ")
    for name, (*inside, error) in zip(("true", "estimated", 'estimated, "koh"'), scores, strict=True):
        row(name, *(f"{share:.1%}" for share in (*inside, np.mean(inside))), np.sqrt(error))


if __name__ == "__main__":
    for part in sys.argv[1:] or ["speed", "coverage"]:
        {"speed": speed, "coverage": coverage}[part]()
