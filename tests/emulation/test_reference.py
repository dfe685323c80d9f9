"""Agreement with the R package emulator, on synthetic cases and on C-GOLDSTEIN."""

import json

import numpy as np
import pytest

import uqlib as uq
from tests.support import assert_close, downloaded, mirrored, reference
from uqlib.core.gaussian import solve_lower, squared_norms

SYNTHETIC = {case["name"]: case for case in reference("emulator")["cases"]}
GOLDSTEIN = ["goldstein_sat_27", "goldstein_sat_80"]


def load(name):
    cases = (
        SYNTHETIC.values()
        if name in SYNTHETIC
        else json.loads(mirrored("goldstein-reference.json").read_text())["cases"]
    )
    return next(case for case in cases if case["name"] == name)


def fitted(given, **settings):
    basis = given["basis"].removesuffix("_diagonal")
    return uq.Emulator(basis, "gaussian", **settings).fit(given["X"], given["d"])


def half_width(prediction):
    low, high = prediction.interval(0.95)
    return (high - low) / 2


def results(given):
    """Every field of a reference case, by our route."""
    fit, points = fitted(given, B=given["B"]), np.array(given["X_test"])
    new, process = fit.predict(points), fit.model.processes[0]
    cross = process.setting.correlation(process.data.X, fit.inputs.standardise(points))
    ours = {
        "A": process.regression.L @ process.regression.L.T,
        "betahat": fit.coefficients["mean"],
        "beta_cov": fit.coefficient_covariance,
        "beta_marginal_sd": fit.coefficients["sd"],
        "sigmahat_sq": fit.variance,
        "residual_ss": fit.variance * (fit.dof - 2),
        "trend": fit.model.basis(points) @ process.regression.beta,
        "mean": new.mean,
        "c_known_beta": 1 - squared_norms(solve_lower(process.regression.L, cross)),
        "c_star": new.sd**2 / fit.variance,
        "sd": new.sd,
        "cov": fit.covariance(points[: given["n_cov_points"]]),
        "loo_mean": fit.leave_one_out().prediction.mean,
        "log_likelihood": fit.log_likelihood,
        "probe_log_likelihood": [
            fitted(given, lengthscales=np.power(row, -0.5)).log_likelihood for row in given["probe_scales"]
        ],
        "dof": fit.dof,
        "half_width_95": half_width(new),
    }
    if prior := given.get("prior"):
        fit = fitted(given, B=given["B"], prior=uq.ConjugatePrior(prior["z"], prior["V"], prior["a"], prior["r"]))
        new = fit.predict(points)
        ours |= {
            "informative_betahat": fit.coefficients["mean"],
            "informative_Vstar_inv": np.linalg.inv(fit.coefficient_covariance / fit.variance),
            "informative_sigmahat_sq": fit.variance,
            "informative_mean": new.mean,
            "informative_c_star": new.sd**2 / fit.variance,
            "informative_dof": fit.dof,
            "informative_half_width_95": half_width(new),
        }
    if "d_test" in given:
        check = fit.validate(points, given["d_test"])
        least_squares = fitted(given, lengthscales=1e-6).validate(points, given["d_test"])
        ours |= {
            "cond_A": np.linalg.cond(ours["A"]),
            "holdout_rmse": check.rmse,
            "holdout_mae": np.abs(check.errors).mean(),
            "holdout_max_error": np.abs(check.errors).max(),
            "holdout_covered_95": check.inside().sum(),
            "holdout_rmse_ols": least_squares.rmse,
        }
    return ours


pytestmark = pytest.mark.filterwarnings("ignore::uqlib.ExtrapolationWarning")


@pytest.mark.parametrize("name", [*SYNTHETIC, *GOLDSTEIN])
def test_every_field_agrees(name):
    case = load(name)
    ours = results(case["inputs"])
    for field, expected in (case["expected"] | case["numpy_only"]).items():
        print(field)
        assert_close(ours[field], expected, 1e-6 if field == "sd" or "half_width" in field else 1e-8)


@pytest.mark.parametrize("name", ["toy6d_linear", "toy6d_constant", "quadratic_basis", *GOLDSTEIN])
def test_the_maximum_likelihood_is_at_least_that_of_r(name):
    case = load(name)
    best = fitted(case["inputs"], estimate="likelihood")
    assert best.log_likelihood >= case["optimal_scales"]["r_log_likelihood"] - 1e-6


def test_the_loader_gives_the_reference_runs():
    given, data = load("goldstein_sat_27")["inputs"], downloaded("goldstein")
    assert list(data.input.values) == given["input_names"]
    assert_close(((data.inputs - data.low) / (data.high - data.low))[:27], given["X"])
    assert_close(data.temperature[27:], given["d_test"])
