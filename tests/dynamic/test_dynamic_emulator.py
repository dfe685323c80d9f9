from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import uqlib as uq
from tests.support import REFERENCE, assert_close, downloaded
from uqlib.dynamic import roughness, terms

DATA = uq.datasets.load("overturning")
INPUTS, AMOC = DATA.inputs.to_pandas(), DATA.amoc.values[:, 33:]
X, SERIES = INPUTS[["mixing", "freshwater", "co2_rate"]][:60], AMOC[:60, ::3]
CO2 = np.outer(X.co2_rate, np.arange(29))


@pytest.fixture(scope="module")
def fit():
    return uq.DynamicEmulator(2).fit(X, SERIES)


def test_the_default_is_calibrated_on_the_stand_in():
    default = uq.DynamicEmulator().fit(INPUTS[:300], AMOC[:300])
    check = uq.SeriesValidation(AMOC[300:450], [default.sample(INPUTS.iloc[k], rng=k) for k in range(300, 450)], skip=7)
    assert 0.92 <= check.coverage() <= 0.98
    assert check.rmse < 0.5 * np.std(AMOC[300:450] - AMOC[:300].mean(axis=0))


@pytest.mark.filterwarnings("ignore::uqlib.ExtrapolationWarning")
def test_the_default_on_hadgem3_left_out_in_turn():
    data = downloaded("hadgem3_amoc")
    design, series = data.inputs.values, data.amoc.values[:, :198]
    fits = [uq.DynamicEmulator().fit(np.delete(design, k, 0), np.delete(series, k, 0)) for k in range(22)]
    draws = [fit.sample(design[k], 300, series[k, :7], rng=k) for k, fit in enumerate(fits)]
    check = uq.SeriesValidation(series, draws, skip=7)
    assert 0.90 <= check.coverage() <= 0.99 and check.rmse <= 2.1


@settings(max_examples=5)
@given(st.permutations(range(60)), st.permutations(list(X)), st.sampled_from([1e-6, 1e6]))
def test_units_and_order_do_not_matter(rows, columns, unit):
    plain = uq.DynamicEmulator(2).fit(X, SERIES, {"co2": CO2})
    other = uq.DynamicEmulator(2).fit(
        X.iloc[rows][columns] / unit + 3 / unit, unit * (SERIES[rows] + 300), {"co2": 7 + 9 * CO2[rows]}
    )
    forecast = other.forecast(X.iloc[0] / unit + 3 / unit, forcing={"co2": 7 + 9 * CO2[0]})
    assert_close(forecast / unit - 300, plain.forecast(X.iloc[0], forcing={"co2": CO2[0]}), 1e-4)


def test_the_three_kinds_of_start(fit):
    x = X.iloc[0]
    drawn, fixed, own = (fit.sample(x, 20_000, start, rng=0) for start in (None, "regression", [1.0, 2.0]))
    assert drawn.shape == fixed.shape == own.shape == (20_000, 29)
    assert (own[:, :2] == [1, 2]).all() and np.ptp(fixed[:, 0]) == 0
    G = fit._emulator.spec.model.ensemble.static
    beta, misfit = np.linalg.lstsq(G, SERIES[:, :2])[:2]
    assert_close(fixed[0, :2], G[0] @ beta)
    variance = misfit / (60 - G.shape[1] - 2) * (1 + G[0] @ np.linalg.solve(G.T @ G, G[0]))
    np.testing.assert_allclose(drawn[:, :2].var(axis=0), variance, rtol=0.04)


def test_leave_one_out_equals_refitting():
    prior = uq.DynamicPrior([0.5, 5, 0], 9 * np.eye(3), 2, 2)
    emulator = uq.DynamicEmulator(1, basis=["1", "mixing"], roughness=1, nugget=0.5, prior=prior)
    assert not X.iloc[5].isin([*X.min(), *X.max()]).any()  # so the ranges stay the same
    slow = emulator.fit(X.drop(5), np.delete(SERIES, 5, 0)).forecast(X.iloc[5], SERIES[5, :1])
    assert_close(emulator.fit(X, SERIES).leave_one_out([5], start="own", rng=0).forecast[0], slow)


def test_a_loaded_fit_is_the_saved_one(tmp_path):
    saved = uq.DynamicEmulator(2).fit(X, SERIES, CO2)
    saved.save(tmp_path / "fit")
    loaded = uq.load(tmp_path / "fit")
    assert repr(loaded) == repr(saved)
    assert_close(*(one.sample(X.iloc[1], 3, forcing=CO2[1], rng=0) for one in (loaded, saved)), 1e-12)


def test_format_1_still_opens():
    expected = pd.read_csv(REFERENCE / "dynamic-format-1.csv")
    old = uq.load(REFERENCE / "dynamic-format-1.npz")
    assert_close(old.forecast({"a": 0.3, "b": 0.9}, forcing={"c": expected.c}), expected.forecast)


def test_table_1_can_be_expressed():
    names = ["vf1", "ct", "cwland", "ent", "CO2"]
    listed = ("1", "ct^2*ent", "vf1*cwland*CO2", "CO2^2")
    powers = terms.parse(["1", "ent * ct^2", "vf1*cwland*CO2", "CO2*CO2"], names)
    assert terms.spell(powers, names) == listed
    assert terms.evaluate(powers, np.array([2.0, 3, 5, 7, 11])).tolist() == [1, 63, 110, 121]


def test_stepwise_finds_a_known_polynomial_and_its_least_squares_fit():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(-1, 1, (300, 6)), columns=list("abcdef"))
    a, b, c = table.a, table.b, table.c
    y = 1 + a + b + 2 * a * b + a**2 + rng.normal(0, 0.1, 300)
    level = uq.stepwise(table, y)
    assert set(level.terms) == {"1", "a", "b", "a*b", "a^2"}
    H = terms.evaluate(terms.parse(level.terms, list(table)), table.values)
    assert_close(level.coefficients, np.linalg.lstsq(H, y)[0])
    assert_close(level.covariance, level.residual_sd**2 * np.linalg.inv(H.T @ H))
    response = uq.stepwise(table, c * (1 + a) + rng.normal(0, 0.1, 300), involving="c")
    assert response.terms == ("c", "a*c")

    prior = uq.DynamicPrior.from_regressions(level, response, order=2, n=1, d=1)
    assert prior.mean.tolist() == [0.5, 0.5, *level.coefficients, 0, 0]
    assert_close(prior.C[-2:, -2:], response.covariance * [[4, 2], [2, 4]])


@pytest.mark.parametrize(
    ("options", "series", "forcing", "message"),
    [
        (
            {},
            np.where((np.arange(60) == 4)[:, None] & (np.arange(29) == 9), np.nan, SERIES),
            None,
            "gap in run 4 at time 9",
        ),
        ({}, [*SERIES[:59], SERIES[59, :20]], None, "run 59 has no value at time 20"),
        ({}, SERIES[:, :8], None, "run 0 has no value at time 8.*order=7"),
        ({}, SERIES.T, None, r"shape \(29, 60\)"),
        ({}, 0 * SERIES, None, "nothing to emulate"),
        ({}, SERIES, {"co2": CO2[:, 1:]}, "has 28 times"),
        ({}, SERIES, {"mixing": CO2}, "names both"),
        ({"basis": ["1", "mix"]}, SERIES, None, "the term 'mix'"),
        ({"basis": ["1", "mixing", "mixing^1"]}, SERIES, None, "twice"),
        ({"nugget": 2}, SERIES, None, "nugget"),
        ({"basis": ["1"], "prior": uq.DynamicPrior([0], [[1]], 1, 1)}, SERIES, None, "7 for the lags"),
    ],
)
def test_bad_ensembles_are_refused(options, series, forcing, message):
    with pytest.raises(ValueError, match=message):
        uq.DynamicEmulator(**options).fit(X, series, forcing)


def test_bad_requests_are_refused(fit):
    for arguments, message in (((X[:2],), "one input at a time"), ((X[:1], 5, [1.0]), "first 2 values")):
        with pytest.raises(ValueError, match=message):
            fit.sample(*arguments)
    with pytest.raises(ValueError, match=r"series for \['co2'\]"):
        uq.DynamicEmulator(2, roughness=1, nugget=0.5).fit(X, SERIES, {"co2": CO2}).sample(X[:1])


def test_the_roughnesses_are_at_the_higher_of_two_modes():
    """With too small a nugget, the process can turn nearly constant or nearly into noise."""
    X, series = DATA.inputs[:120].to_pandas(), DATA.amoc.values[:120, 60:]
    fit = uq.DynamicEmulator(3, basis="linear", nugget=0.5).fit(X, series)
    density = partial(roughness.log_marginal, fit._emulator.spec.model, 0.5)
    peaks = [optimize.minimize(lambda u: -density(u), np.full(9, np.log(k)), method="L-BFGS-B").fun for k in (0.01, 8)]
    assert np.ptp(peaks) > 5 and density(np.log(list(fit.roughness.values()))) > -min(peaks) - 0.1
