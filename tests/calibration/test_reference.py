"""Agreement with the R package calibrator, and with quadrature."""

import numpy as np
import pytest
from scipy import stats

import uqlib as uq
from tests.support import assert_close, gaussian_kernel, reference
from uqlib.calibration import integrals

CASES = {case["name"]: case for case in reference("calibrator")["cases"]}
WITH_POSTERIORS = ["full_matrices", "one_x_one_theta"]


def heaviside(x):
    return np.c_[x[:, 0] < 0.5, x[:, 1] > 0.5]


def fitted(given, **settings):
    D1, p = np.array(given["D1"]), len(given["Omega_x"])
    names = tuple("abc"[: D1.shape[1] - p])
    return uq.Calibration(
        {names: stats.multivariate_normal(given["theta_mean"], given["theta_cov"])},
        basis=given["h1"],
        discrepancy_basis=heaviside if given["h2"] == "heaviside" else given["h2"],
        rho=given["rho"],
        noise_variance=given["lambda"],
        code_variance=given["sigma1_sq"],
        discrepancy_variance=given["sigma2_sq"],
        B_x=given["Omega_x"],
        B_theta=given["Omega_t"],
        B_discrepancy=given["Omega_delta"],
        **settings,
    ).fit(D1[:, :p], D1[:, p:], given["y"], given["D2"], given["z"])


def literal(given, theta):
    """The joint covariance and basis of all the data, formed in full: the slow twin of the Schur complement."""
    D1, D2, rho = np.array(given["D1"]), np.array(given["D2"]), given["rho"]
    both, N, p = np.vstack([D1, np.c_[D2, np.tile(theta, (len(D2), 1))]]), len(D1), D2.shape[1]
    scale = np.r_[np.ones(N), np.full(len(D2), rho)]
    V = gaussian_kernel(both[:, :p], both[:, :p], given["Omega_x"]) * gaussian_kernel(
        both[:, p:], both[:, p:], given["Omega_t"]
    )
    V *= given["sigma1_sq"] * np.outer(scale, scale)
    V[N:, N:] += given["sigma2_sq"] * gaussian_kernel(D2, D2, given["Omega_delta"]) + given["lambda"] * np.eye(len(D2))
    H1 = np.c_[np.ones(len(both)), both][:, : 1 if given["h1"] == "constant" else None] * scale[:, None]
    H2 = heaviside(D2) if given["h2"] == "heaviside" else np.ones((len(D2), 1))
    return V, np.c_[H1, np.vstack([np.zeros((N, H2.shape[1])), H2])]


def coefficients(fit, theta):
    """The posterior of (β₁, β₂) given θ, by conditioning β₁'s stage-1 posterior on z."""
    reality, rest = fit._reality, fit._term.estimate
    code, given, variance = (
        reality.at_sites,
        reality.model.regress(*reality.at_sites.moments(theta), rest),
        fit.stage1.code_variance,
    )
    (process,), points = code.processes, code.points(theta)
    first, q1, q2 = process.regression, len(process.regression.beta), len(given.beta)
    unseen = process.condition(*code.surrogate.features(points))[2]
    cross = rest.rho * variance * np.linalg.solve(first.M.T, unseen)
    mean, T, U = given.condition(np.vstack([cross, np.zeros((q2, len(reality.z)))]).T, np.eye(q1 + q2)[:, q1:])
    to_user, prior = np.eye(q1 + q2), np.zeros((q1 + q2, q1 + q2))
    to_user[:q1, :q1], prior[:q1, :q1] = code.surrogate.basis.to_user, variance * first.W
    mean[:q1] += first.beta
    return to_user @ mean, to_user @ (prior - T.T @ T + U.T @ U) @ to_user.T


@pytest.mark.parametrize("name", CASES)
def test_every_field_agrees(name):
    given = CASES[name]["inputs"]
    koh, exact, thetas = fitted(given, stage2_variance="koh"), fitted(given), np.array(given["thetas"])
    assert exact.stage2.integration == "closed form"
    reality, code = exact._reality, exact._reality.at_sites
    a, x, L = code.variances[0] * code.own_factors[0], reality.x, code.processes[0].regression.L
    single, double, shift = integrals.kernel_expectations(
        code, np.array(given["theta_mean"]), np.array(given["theta_cov"])
    )
    betas, Ws = zip(*(coefficients(exact, theta) for theta in thetas), strict=True)
    ours = {
        "V1": code.variances[0] * L @ L.T,
        "V2": reality.model.V_delta(x, x, exact._term.estimate),
        "beta1hat": exact.stage1.coefficients,
        "W1": exact.stage1.coefficient_covariance,
        "stage1_log": exact.stage1.log_likelihood,
        "t_bar": a * single,
        "tt_obs01": np.outer(a[0], a[1]) * double,
        "ht_obs01": a[1]
        * single
        * np.c_[np.ones(len(shift)), np.tile(x[0], (len(shift), 1)), given["theta_mean"] + shift].T,
        "eta_bar": exact.stage2.code_mean,
        "Ez": reality.terms(x) @ given["beta2_probe"] + given["rho"] * exact.stage2.code_mean,
        "V_z_koh": koh.stage2.covariance,
        "beta2hat": koh.stage2.coefficients,
        "stage2_log_koh": koh.stage2.log_likelihood,
        "cov_of_conditional_mean": (exact.stage2.covariance - koh.stage2.covariance) / given["rho"] ** 2,
        "V_z_exact": exact.stage2.covariance,
        "beta2hat_exact": exact.stage2.coefficients,
        "stage2_log_exact": exact.stage2.log_likelihood,
        "betahat": betas,
        "W": Ws,
        "theta_log_lik": exact.log_likelihood(thetas),
        "theta_log_post": exact.log_posterior(thetas),
        "pred_mean": [exact.predict(given["X_pred"], theta=theta[None]).mean for theta in thetas],
        "pred_cov": [exact.covariance(given["X_pred"], theta=theta[None]) for theta in thetas],
    }
    ours["Vd_first_theta"], ours["H_first_theta"] = literal(given, thetas[0])
    for field, expected in (CASES[name]["expected"] | CASES[name]["numpy_only"]).items():
        if not field.startswith(("theta_posterior", "calibrated")):
            print(field)
            assert_close(ours[field], expected)


@pytest.mark.parametrize("name", CASES)
def test_the_likelihood_equals_that_of_the_full_matrix(name):
    given = CASES[name]["inputs"]
    theta, d = np.full(len(given["theta_mean"]), 0.37), np.r_[given["y"], given["z"]]
    V, H = literal(given, theta)
    information = H.T @ np.linalg.solve(V, H)
    residual = d - H @ np.linalg.solve(information, H.T @ np.linalg.solve(V, d))
    slow = -(np.linalg.slogdet(V)[1] + np.linalg.slogdet(information)[1] + residual @ np.linalg.solve(V, residual)) / 2
    assert fitted(given).log_likelihood(theta[None]) == pytest.approx(slow)


@pytest.mark.parametrize("name", CASES)
def test_quasi_monte_carlo_equals_the_closed_form(name):
    fit = fitted(CASES[name]["inputs"])
    code = fit._reality.at_sites
    exact = integrals.integrate(code, fit._space, 2, None)
    slow = integrals.quasi_monte_carlo(code, fit._space.sobol(4096, 0))
    for moment in ("mean", "within", "between"):
        assert_close(getattr(slow, moment), getattr(exact, moment), 5e-3)


@pytest.mark.parametrize("name", WITH_POSTERIORS)
@pytest.mark.parametrize("method", ["sample", "weigh"])
def test_the_posterior_equals_quadrature(name, method):
    given, exact = CASES[name]["inputs"], CASES[name]["numpy_only"]
    fit = fitted(given)
    draws = getattr(fit, method)(4096, rng=0)
    values = np.array([draws[name].values.ravel() for name in fit.stage3])
    weights, sd = draws.get("weight"), np.sqrt(np.diag(exact["theta_posterior_cov"]))
    ess = draws.attrs.get("ess") or min(draws[name].attrs["ess"] for name in fit.stage3)
    assert ess > 500
    assert (np.abs(np.average(values, 1, weights) - exact["theta_posterior_mean"]) < 4 * sd / np.sqrt(ess)).all()
    assert_close(np.atleast_2d(np.cov(values, aweights=weights)), exact["theta_posterior_cov"], 0.07)
    settings = {"theta": draws, "draws": 1000, "rng": 0}
    assert_close(fit.predict(given["X_pred"], **settings).mean, exact["calibrated_mean"], 0.002)
    assert_close(fit.covariance(given["X_pred"], **settings), exact["calibrated_cov"], 0.03)
