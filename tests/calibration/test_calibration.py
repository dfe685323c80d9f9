import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import uqlib as uq
from tests.support import assert_close
from uqlib.calibration.hyperparameters import Hyperprior, Stage
from uqlib.emulation.process import Training

RNG = np.random.default_rng(0)
x_runs, theta_runs = uq.latin_hypercube(30, 2, rng=0).to_numpy().T
x_seen, NEW = np.linspace(0.02, 0.98, 20), np.array([0.2, 0.55, 0.9])
PRIOR = {"a": stats.norm(0.5, 0.2)}


def code(x, a):
    return np.sin(3 * x + 2 * a) + 2 * a * x


y, z = code(x_runs, theta_runs), code(x_seen, 0.6) + RNG.normal(0, 0.03, 20)
DATA = (x_runs, theta_runs, y, x_seen, z)
THETAS = np.linspace(0.3, 0.8, 5)


@pytest.fixture(scope="module")
def default():
    return uq.Calibration(PRIOR).fit(*DATA)


def relative(fit, thetas=THETAS):
    log_posterior = fit.log_posterior(thetas)
    return log_posterior - log_posterior[0]


@pytest.mark.parametrize(
    "variant",
    [
        {},
        {"discrepancy": False},
        {"discrepancy": False, "rho": 1, "noise_variance": 0.03**2},
        {"noise_variance": np.full(20, 0.03**2), "discrepancy_basis": None},
        {"basis": "quadratic", "discrepancy_basis": "linear", "stage2_variance": "koh"},
        {"prior": {"a": stats.beta(2, 2)}, "basis": "constant", "rho": stats.uniform(0.9, 0.2)},
        {"x_lengthscales": 0.7, "noise_variance": stats.halfnorm(0, 0.01)},
    ],
)
def test_every_variant_finds_theta_and_predicts_reality(variant):
    fit = uq.Calibration(**{"prior": PRIOR} | variant).fit(*DATA)
    draws = fit.sample(rng=0)
    assert abs(draws.a.mean() - 0.6) < 0.08 and draws.a.std() < 0.1  # the prior has 0.5 ± 0.2
    real = fit.predict(NEW, theta=draws, draws=50)
    # Both are below one observation's noise.
    assert (np.abs(real.mean - code(NEW, 0.6)) < 0.03).all() and (real.sd < 0.03).all()
    one = draws.isel(chain=[0], draw=[7])
    rho = variant["rho"] if variant.get("rho") == 1 else fit.hyperparameters(one).rho.item()
    for theta, scale in ((one, rho), (THETAS, fit.stage2.rho)):
        whole, eta, delta = (fit.predict(NEW, quantity=q, theta=theta).mean for q in ("process", "code", "discrepancy"))
        assert_close(scale * eta + delta, whole, 1e-6)


def test_the_fixed_calls(default):
    draws = default.sample(rng=1)
    assert draws.a.dims == ("chain", "draw")
    low, high = default.predict(NEW, rng=1).interval(0.999)
    assert ((low < code(NEW, 0.6)) & (code(NEW, 0.6) < high)).all()


@pytest.mark.parametrize("discrepancy_variance", [None, 0.04])
def test_with_no_x_a_linear_code_has_the_conjugate_posterior(discrepancy_variance):
    runs, seen = np.linspace(-0.5, 1.5, 9), np.array([2.1, 2.3, np.nan, 2.2])
    fit = uq.Calibration(PRIOR, noise_variance=0.03, discrepancy_variance=discrepancy_variance)
    fit, error = fit.fit(None, runs, 1 + 2 * runs, None, seen), 0.01 + (discrepancy_variance or 0)
    precision = 1 / 0.04 + 4 / error
    mean = (0.5 / 0.04 + 2 * 1.2 / error) / precision
    assert fit.stage3["a"] == pytest.approx(mean, abs=1e-3)
    draws = fit.sample(2000, rng=0)
    assert (draws.a.mean(), draws.a.std()) == pytest.approx((mean, precision**-0.5), rel=0.04)
    assert fit.predict(quantity="code", theta=draws).mean == pytest.approx([1 + 2 * mean], abs=0.02)


def test_both_modes_of_a_symmetric_code_are_found():
    runs = np.linspace(-2, 2, 11)
    fit = uq.Calibration({"a": (-2, 2)}, noise_variance=0.04).fit(None, runs, runs**2, None, 1.0)
    assert (fit.sample(3000, rng=0).a > 0).mean("draw").values == pytest.approx(0.5, abs=0.2)


def test_the_gradient_equals_finite_differences():
    free, of_any_sign = Hyperprior(stats.gamma(2)), Hyperprior(stats.gamma(2), positive=False)
    X, A, Hv = RNG.random((12, 2)), RNG.normal(size=(12, 12)), RNG.normal(size=(12, 3))
    stage = Stage(Training(X, Hv[:, :2], Hv[:, 2], 10), [free, free], free, free, of_any_sign, (A[0], A @ A.T / 12))
    v = np.array([-0.5, 0.2, 0.1, -1, 0.8])
    slow = optimize.approx_fprime(v, lambda v: stage.with_gradient(v)[0], 1e-7)
    assert_close(stage.with_gradient(v)[1], slow, 1e-5)


def test_stage_2_maximises_the_likelihood_that_it_reports():
    toy = uq.simulators.calibration_toy(30, 40, rng=0)

    def fitted(rho):
        return uq.Calibration(**toy.model, **toy.hyperparameters | {"rho": rho}).fit(*toy.data).stage2

    best = fitted(stats.uniform(0, 3))
    assert all(fitted(best.rho + step).log_likelihood < best.log_likelihood for step in (-0.01, 0.01))


def test_hyperparameters_are_recovered_from_plenty_of_data():
    toy = uq.simulators.calibration_toy(300, 300, rng=0)
    fit = uq.Calibration(**toy.model, restarts=0).fit(*toy.data)
    assert fit.stage1.x_lengthscales == pytest.approx(toy.hyperparameters["x_lengthscales"], rel=0.2)
    assert fit.stage1.theta_lengthscales == pytest.approx(toy.hyperparameters["theta_lengthscales"], rel=0.2)
    assert fit.stage2.noise_variance == pytest.approx(0.2, rel=0.25)


def test_stage_3_is_the_mode(default):
    grid = np.linspace(0.3, 0.9, 601)
    assert default.stage3["a"] == pytest.approx(grid[default.log_posterior(grid).argmax()], abs=1e-3)


def test_missing_observations_are_left_out(default):
    gappy = uq.Calibration(PRIOR).fit(x_runs, theta_runs, y, np.r_[0.3, x_seen, np.nan], np.r_[np.nan, z, np.nan])
    np.testing.assert_array_equal(gappy.log_posterior(THETAS), default.log_posterior(THETAS))


@settings(max_examples=6)
@given(st.permutations(range(30)), st.sampled_from([1e-5, 1e5]), st.sampled_from([1e-6, 1e6]))
def test_units_and_row_order_do_not_matter(default, rows, unit, output_unit):
    prior = {"a": stats.norm(0.5 / unit, 0.2 / unit)}
    data = (
        unit * x_runs[rows],
        theta_runs[rows] / unit,
        output_unit * y[rows],
        unit * x_seen[::-1],
        output_unit * z[::-1],
    )
    other = uq.Calibration(prior).fit(*data)
    assert_close(relative(other, THETAS / unit), relative(default), 0.01)


def test_named_columns_may_come_in_any_order():
    toy = uq.simulators.calibration_toy(30, 20, rng=0)
    x1, t, outputs, x2, seen = toy.data
    model = uq.Calibration(**toy.model, **toy.hyperparameters)
    x1, t, x2 = (
        pd.DataFrame(x1, columns=["u", "v"]),
        pd.DataFrame(t, columns=list("ABC")),
        pd.DataFrame(x2, columns=["u", "v"]),
    )
    named = model.fit(x1, t[["C", "A", "B"]], outputs, x2[["v", "u"]], seen)
    assert_close(named.log_posterior(toy.theta), model.fit(*toy.data).log_posterior(list(toy.theta.values())))


def test_the_mean_over_x_is_the_integral_of_the_prediction(default):
    grid = (np.arange(200) + 0.5) / 200
    average = default.mean_over({"x0": (0, 1)}, theta=THETAS, rng=0)
    assert average.mean == pytest.approx(default.predict(grid, theta=THETAS).mean.mean(), rel=1e-3)
    assert average.sd**2 == pytest.approx(default.covariance(grid, theta=THETAS).mean(), rel=0.01)


def test_a_prior_outside_the_design_warns():
    with pytest.warns(uq.ExtrapolationWarning, match="of the prior lies outside the design.*'a'"):
        uq.Calibration({"a": stats.norm(1.5, 0.3)}).fit(*DATA)


def test_too_few_effective_draws_warn(default):
    with pytest.warns(uq.SamplingWarning, match="worth only"):
        default.weigh(64, rng=0)


@pytest.mark.parametrize(
    ("options", "data", "message"),
    [
        ({}, (x_runs, theta_runs[1:], y, x_seen, z), "x_runs has 30 rows and theta_runs has 29"),
        ({}, (x_runs, np.c_[theta_runs, x_runs], y, x_seen, z), "theta_runs has shape"),
        ({}, (x_runs, theta_runs, y, None, z), "both x_runs and x_observed"),
        ({}, (x_runs, theta_runs, y, x_seen, z[1:]), "z has shape"),
        ({}, (x_runs, theta_runs, y, x_seen, z * np.nan), "no observation"),
        ({}, (x_runs, theta_runs, y, np.r_[np.nan, x_seen[1:]], z), "x_observed has NaN at row 0"),
        ({}, (x_runs, theta_runs, y, x_seen[:1], z[:1]), "would absorb"),
        ({}, (x_runs, theta_runs, 0 * y, x_seen, z), "in every run"),
        ({"noise_variance": -1}, DATA, "noise_variance"),
        ({"noise_variance": -np.ones(20)}, DATA, "noise_variance is -1.0 at row 0"),
        ({"discrepancy": False, "discrepancy_variance": 1}, DATA, "no use"),
        ({"B_x": np.eye(2)}, DATA, "B_x must be 1 by 1"),
    ],
)
def test_bad_input_is_refused(options, data, message):
    with pytest.raises(ValueError, match=message):
        uq.Calibration(PRIOR, **options).fit(*data)


def test_the_zonal_model_balances_its_energy():
    s, weights = np.polynomial.legendre.leggauss(60)
    T = uq.simulators.zonal_climate(
        {"latitude": np.degrees(np.arcsin(s)), "emission": 205, "diffusivity": 0.6, "ice_albedo": 0.6}
    )
    P2, ice = (3 * s**2 - 1) / 2, 1 / (1 + np.exp((T + 10) / 5))
    absorbed = 340 * (1 - 0.48 * P2) * (1 - 0.6 * ice - (0.3 + 0.08 * P2) * (1 - ice))
    assert weights @ absorbed == pytest.approx(weights @ (205 + 2.1 * T), rel=1e-6)
    assert (weights * P2) @ absorbed == pytest.approx((2.1 + 6 * 0.6) * (weights * P2) @ T, rel=1e-6)


def test_observations_in_other_units_warn():
    with pytest.warns(uq.UqlibWarning, match="Check the units"):
        uq.Calibration(PRIOR).fit(x_runs, theta_runs, y, x_seen, z + 273.15)


def test_resampling_weighted_sobol_points_covers_the_whole_prior():
    toy = uq.simulators.calibration_toy(20, 5, rng=0)
    fit = uq.Calibration(**toy.model, **toy.hyperparameters | {"noise_variance": 1e6}).fit(*toy.data)
    points = fit.weigh(512, rng=0)
    whole, half = (fit.predict([0.5, 0.5], quantity="code", theta=points, draws=n, rng=0).sd for n in (512, 256))
    assert half == pytest.approx(whole, rel=0.08)
