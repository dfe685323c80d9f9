"""Calibrating with any emulator, and saving the result."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import uqlib as uq
from tests.support import REFERENCE, assert_close, gaussian_kernel

PRIOR = {"b": stats.norm(0.8, 0.1), "a": stats.norm(1.5, 0.15)}
RUNS = uq.latin_hypercube(30, {"a": (1, 2), "x": (0, 1), "b": (0.4, 1.2)}, rng=0)
X, NEW, THETA = np.linspace(0.05, 0.95, 7), np.array([0.3, 0.6]), {"a": 1.4, "b": 0.7}
KNOWN = {"rho": 0.9, "noise_variance": 1e-3, "discrepancy_variance": 0.01, "discrepancy_lengthscales": 0.5}


def code(a, x, b):
    return np.exp(np.sin(3 * a * x) * b)


Y, Z = code(**RUNS), code(x=X, **THETA)


@pytest.mark.parametrize(
    "settings",
    [
        {"draws": 6},
        {"draws": 3, "nugget": "estimate"},
        {"kernel": "matern32", "estimate": "mode", "log_inputs": ["a"]},
        {"kernel": "anova_matern52", "draws": 2, "transform": "log"},
        {"kernel": "gaussian", "B": np.eye(3) * 4 + 1},
    ],
)
def test_it_equals_conditioning_the_emulators_own_joint_prediction(settings):
    emulator = uq.Emulator(**settings).fit(RUNS, Y)
    fit = uq.Calibration(PRIOR | {"a": (1, 2)}, discrepancy_basis=None, points=8, **KNOWN).fit_with(emulator, X, Z)
    x = np.r_[X, NEW]
    points = pd.DataFrame({"x": x, **THETA})
    mean = 0.9 * emulator.predict(points).mean
    V = 0.81 * emulator.covariance(points, include_nugget=False) + 0.01 * gaussian_kernel(x[:, None], x[:, None], [[4]])
    seen = V[:7, :7] + 1e-3 * np.eye(7)
    slow = stats.multivariate_normal(mean[:7], seen).logpdf(Z) + 3.5 * np.log(2 * np.pi)
    assert fit.log_likelihood(THETA) == pytest.approx(slow, rel=1e-3)
    gain = np.linalg.solve(seen, V[:7, 7:]).T
    assert_close(fit.predict(NEW, theta=THETA).mean, mean[7:] + gain @ (Z - mean[:7]), 1e-3)
    assert_close(fit.covariance(NEW, theta=THETA), V[7:, 7:] - gain @ V[:7, 7:], 1e-3)


def test_a_gaussian_kernel_keeps_the_closed_form():
    emulator = uq.Emulator(kernel="gaussian", lengthscales=[0.8, 0.3, 1], nugget=1e-3).fit(RUNS, Y)
    exact = uq.Calibration(PRIOR, **KNOWN).fit_with(emulator, X, Z).stage2
    nearly = PRIOR | {"a": stats.t(1e6, 1.5, 0.15)}
    slow = uq.Calibration(nearly, points=4096, **KNOWN).fit_with(emulator, X, Z).stage2
    assert (exact.integration, slow.integration) == ("closed form", "quasi-Monte Carlo")
    assert_close(exact.covariance, slow.covariance, 5e-3)


def test_a_noisy_code_with_repeats_is_calibrated():
    runs = pd.concat([RUNS, RUNS], ignore_index=True)
    noisy = code(**runs) + np.random.default_rng(0).normal(0, 0.03, 60)
    data, known = (runs.x, runs[["a", "b"]], noisy, X, Z), {"rho": 1, "discrepancy": False, "noise_variance": 1e-4}
    with pytest.raises(ValueError, match="nugget='estimate'"):
        uq.Calibration(PRIOR, **known).fit(*data)
    fit = uq.Calibration(PRIOR, emulator=uq.Emulator(nugget="estimate", draws=2), points=32, **known).fit(*data)
    found = uq.summarise(fit.sample(500, warmup=200, chains=2, rng=0), 0.99)
    assert fit.emulator.nugget > 0 and fit.stage1.theta_lengthscales.shape == (2,)
    assert ((found.low - pd.Series(THETA) < 0) & (found.high - pd.Series(THETA) > 0) & (found.sd < 0.08)).all()


def test_stage_1_is_an_emulator_that_can_be_checked():
    fit = uq.Calibration(PRIOR, **KNOWN).fit(RUNS.x, RUNS[["a", "b"]], Y, X, Z)
    assert fit.emulator.names == ("x", "b", "a")
    assert_close(fit.emulator.predict(RUNS).mean, Y, 1e-4)
    assert fit.emulator.leave_one_out().rmse < 0.3 * Y.std()


def test_bad_input_is_refused():
    fixed = uq.Emulator(lengthscales=1)
    one, many = fixed.fit(RUNS, Y), fixed.fit(RUNS, np.c_[Y, Y**2])
    logged = uq.Emulator(lengthscales=1, log_inputs=["a"]).fit(RUNS, Y)
    for call, message in (
        (lambda: uq.Calibration(PRIOR, emulator=one), "fit_with"),
        (lambda: uq.Calibration(PRIOR, emulator=fixed, x_lengthscales=1), "x_lengthscales belongs to stage 1"),
        (lambda: uq.Calibration(PRIOR, basis="constant").fit_with(one, X, Z), "basis belongs to stage 1"),
        (lambda: uq.Calibration(PRIOR).fit_with(many, X, Z), "one output"),
        (lambda: uq.Calibration({"c": (0, 1)}).fit_with(one, X, Z), r"prior names \['c'\]"),
        (lambda: uq.Calibration(PRIOR).fit_with(one, None, Z), r"x_observed must give .*\['x'\]"),
        (lambda: uq.Calibration(PRIOR).fit_with(logged, X, Z), "logarithm of 'a'"),
    ):
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize(
    "settings",
    [
        {"noise_variance": np.full(7, 1e-3), "rho": stats.uniform(0.5, 1)},
        {
            "prior": {("a", "b"): stats.multivariate_normal([1.5, 0.8], [[0.02, 0.01], [0.01, 0.01]])},
            "B_discrepancy": 3,
        },
        {
            "prior": {"a": (1, 2), "b": stats.truncnorm(-3, np.inf, loc=0.8, scale=0.1)},
            "emulator": uq.Emulator(draws=2, transform="log"),
            "discrepancy": False,
        },
    ],
)
def test_a_loaded_calibration_is_the_saved_one(settings, tmp_path):
    fit = uq.Calibration(**{"prior": PRIOR, "points": 16} | settings).fit(RUNS.x, RUNS[["a", "b"]], Y, X, Z)
    fit.save(tmp_path / "fit")
    loaded, u = uq.load(tmp_path / "fit"), np.full((1, 2 + len(fit._term.nuisance.names)), 0.9)
    assert repr(loaded) == repr(fit) and loaded.log_posterior(THETA) == fit.log_posterior(THETA)
    assert loaded._posterior.log_likelihood(u) == fit._posterior.log_likelihood(u)
    np.testing.assert_array_equal(loaded.predict(NEW, theta=THETA).sd, fit.predict(NEW, theta=THETA).sd)


def test_functions_are_asked_for_and_classes_are_refused(tmp_path):
    data, path = (RUNS.x, RUNS[["a", "b"]], Y, X, Z), tmp_path / "fit"
    fit = uq.Calibration(PRIOR, discrepancy_basis=np.sin, points=16).fit(*data)
    fit.save(path)
    with pytest.raises(ValueError, match="discrepancy_basis=function"):
        uq.load(path)
    with pytest.raises(ValueError, match="not the function"):
        uq.load(path, discrepancy_basis=np.cos)
    own = stats.rv_histogram(([1, 2], [1, 1.5, 2]))()
    with pytest.raises(ValueError, match="prior of 'a' is a class of your own"):
        uq.Calibration(PRIOR | {"a": own}, points=16).fit(*data).save(path)
    assert uq.load(path, discrepancy_basis=np.sin).log_posterior(THETA) == fit.log_posterior(THETA)


def test_format_2_still_opens():
    fit, expected = uq.load(REFERENCE / "calibration-format-2.npz"), pd.read_csv(REFERENCE / "calibration-format-2.csv")
    assert_close(fit.log_posterior(expected), expected.log_posterior, 1e-5)
    assert_close(fit.predict(expected, theta=expected).sd, expected.sd, 1e-4)
    assert list(fit.hyperparameters(fit.sample(500, rng=0))) == [
        "rho",
        "discrepancy_variance",
        "noise_variance",
        "discrepancy_lengthscale_x",
    ]
