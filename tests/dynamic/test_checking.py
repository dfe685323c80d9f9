"""Predictions, validations and cross-validations of series, and what a file must hold for them."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import uqlib as uq
from tests.support import REFERENCE, assert_close
from uqlib.core import storage

pytestmark = pytest.mark.filterwarnings("ignore::uqlib.ExtrapolationWarning")

DATA = uq.datasets.load("overturning").isel(run=slice(52), year=slice(33, None, 8))
X = DATA.inputs.to_pandas()[["mixing", "freshwater", "co2_rate"]].rename(index="run {}".format).rename_axis("member")
YEARS = pd.Index(1900 + 8 * np.arange(11), name="year")
SERIES = xr.DataArray(DATA.amoc.values, [X.index, YEARS], attrs={"units": "Sv"})
CO2 = xr.DataArray(np.outer(X.co2_rate, np.arange(11)), [X.index, YEARS])
OLD, NEW = slice(40), slice(40, None)
EMULATOR = uq.DynamicEmulator(2)


def runs(some):
    return X[some], SERIES[some], {"co2": CO2[some]}


@pytest.fixture(scope="module")
def fit():
    return EMULATOR.fit(*runs(OLD))


@pytest.fixture(scope="module")
def check(fit):
    return fit.validate(*runs(NEW), rng=0)


def test_a_prediction_sums_up_the_paths_with_the_times_and_the_units(fit):
    arguments = {"x": X.iloc[45], "draws": 300, "forcing": {"co2": CO2[45]}, "rng": 1}
    paths, prediction = fit.sample(**arguments), fit.predict(**arguments)
    assert_close([prediction.mean, prediction.sd], [paths.mean(axis=0), paths.std(axis=0)])
    assert_close(prediction.interval(0.8), np.quantile(paths, [0.1, 0.9], axis=0, method="weibull"))
    assert_close(prediction.quantile(0.5), np.median(paths, axis=0))
    assert_close(prediction.cdf(SERIES[45][::-1]), np.mean(paths <= SERIES[45].values, axis=0))
    assert prediction.to_frame().index.equals(YEARS) and prediction.units == "Sv"


@pytest.mark.parametrize("start", [None, "regression", "own"])
def test_validation_equals_sampling_each_run(fit, start):
    found = fit.validate(*runs(NEW), draws=5, start=start, rng=3)
    for k, rng in enumerate(np.random.default_rng(3).spawn(12)):
        first = SERIES[40 + k, :2] if start == "own" else start
        forcing = {"co2": CO2[40 + k]}
        assert_close(found.draws[k], fit.sample(X.iloc[40 + k], 5, first, forcing=forcing, rng=rng))
        assert_close(found.forecast[k], fit.forecast(X.iloc[40 + k], first, forcing=forcing))
    assert np.array_equal(found.observed, SERIES[NEW])


def test_fresh_runs_are_matched_by_their_labels(fit, check):
    inputs, series, forcing = runs(NEW)
    other = fit.validate(inputs.iloc[:, ::-1], series[::-1, ::-1].T, {"co2": forcing["co2"][::-1]}, rng=0)
    assert np.array_equal(other.draws, check.draws) and other.rmse == check.rmse


def test_a_forcing_that_every_run_shared_need_not_be_given_again():
    shared = uq.DynamicEmulator(1, basis="linear", roughness=1, nugget=0.5).fit(X[OLD], SERIES[OLD], np.arange(11))
    given = shared.validate(X[NEW], SERIES[NEW], np.arange(11), draws=3, rng=0)
    assert np.array_equal(shared.validate(X[NEW], SERIES[NEW], draws=3, rng=0).draws, given.draws)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"X": X[NEW].drop(columns="mixing")}, "lacks the columns"),
        ({"X": X[:0]}, "no rows"),
        ({"series": SERIES[NEW].values[1:]}, "each of 12 runs"),
        ({"series": SERIES[NEW].values[:, 1:]}, "has 10 times; it needs 11"),
        ({"series": SERIES[NEW].assign_coords(year=YEARS + 8)}, "the fit and series have different time labels"),
        ({"series": SERIES[NEW].where(SERIES.year != 1916)}, r"gap in run 0 \(labelled run 40\) at time 2"),
        ({"forcing": None}, r"these runs' series for \['co2'\]"),
        ({"start": "first"}, "start"),
        ({"draws": 0}, "draws"),
    ],
)
def test_bad_fresh_runs_are_refused(fit, change, message):
    arguments = dict(zip(("X", "series", "forcing"), runs(NEW), strict=True))
    with pytest.raises(ValueError, match=message):
        fit.validate(**arguments | change)


def test_cross_validation_equals_fitting_afresh():
    inputs, co2 = X[OLD], CO2[OLD]
    series = SERIES[OLD].copy(data=SERIES[OLD].values + 3 * (inputs / inputs.std()).values.sum(axis=1)[:, None])
    whole = EMULATOR.fit(inputs, series, {"co2": co2})
    found = whole.cross_validate(2, draws=3, start="own", rng=5)
    group = np.empty(40, int)
    group[np.lexsort(inputs.values.T)] = np.random.default_rng(5).permutation(40) % 2
    for held in (group == 0, group == 1):
        rest = EMULATOR.fit(inputs[~held], series[~held], {"co2": co2[~held]})
        assert rest.terms != whole.terms and rest.roughness != whole.roughness
        for k in np.flatnonzero(held):
            assert_close(found.forecast[k], rest.forecast(inputs.iloc[k], series[k, :2], forcing={"co2": co2[k]}))
    assert np.array_equal(found.observed, series) and found.pooled.prediction.units == "Sv"


def test_cross_validation_keeps_a_roughness_that_was_given(fit):
    given = uq.DynamicEmulator(2, roughness=[1, 2, 3], nugget=fit.nugget).fit(*runs(OLD))
    first = fit.with_roughness([1, 2, 3]).cross_validate(2, draws=3)
    assert np.array_equal(first.draws, given.cross_validate(2, draws=3, n_jobs=2).draws)


def test_bad_folds_are_refused(fit):
    for folds in (1, 41, 2.5):
        with pytest.raises(ValueError, match="folds"):
            fit.cross_validate(folds)
    few = uq.DynamicEmulator(1, basis="linear", roughness=1, nugget=0.5).fit(X[:8], SERIES[:8])
    with pytest.raises(ValueError, match="4 of the 8 runs held out. Too few runs"):
        few.cross_validate(2)


def test_the_scores_agree_with_each_other(check):
    errors = (check.observed - check.forecast)[:, 2:]
    for table in (check.errors, check.standardised, check.inside()):
        assert table.shape == (12, 11) and np.isnan(table[:, :2]).all()
    assert_close(check.errors[:, 2:], errors)
    assert_close(check.standardised[:, 2:], errors / check.draws.std(axis=1)[:, 2:])
    assert check.pooled.rmse == pytest.approx(check.rmse) == np.sqrt(np.nanmean(check.errors**2))
    for level in (0.5, 0.95):
        low, high = check.interval(level)
        inside = ((low <= check.observed) & (check.observed <= high))[:, 2:]
        assert np.array_equal(check.inside(level)[:, 2:], inside)
        assert np.array_equal(check.pooled.inside(level), inside.ravel())
        assert check.coverage(level) == inside.mean() == check.pooled.coverage(level)


def test_a_validation_can_be_drawn(check):
    figure = uq.plots.validation(check.pooled)
    assert len(figure.axes) == 3
    plt.close(figure)


def test_a_loaded_or_unpickled_fit_keeps_its_times_units_and_settings(tmp_path):
    prior = uq.DynamicPrior(pd.Series([5, 0, 0.5], ["1", "co2", "lag 1"]), np.diag([9.0, 4, 1]), 2, 2)
    first = uq.DynamicEmulator(1, basis=["1", "co2"], roughness=[1, 2, 3], prior=prior).fit(*runs(OLD))
    first.save(tmp_path / "fit")
    expected = first.cross_validate(2, draws=3).draws
    for other in (uq.load(tmp_path / "fit"), pickle.loads(pickle.dumps(first))):
        prediction = other.predict(X.iloc[0], 5, forcing={"co2": CO2[0]})
        assert prediction.labels.equals(YEARS) and prediction.units == "Sv"
        assert np.array_equal(other.cross_validate(2, draws=3).draws, expected)


@pytest.mark.parametrize(
    "times",
    [pd.date_range("2000-01-01", periods=11, freq="YS"), pd.period_range("2000", periods=11, freq="M"), YEARS / 8],
)
def test_a_loaded_fit_matches_times_of_any_kind(times, tmp_path):
    series, forcing = pd.DataFrame(SERIES.values, X.index, times), pd.Series(np.arange(11.0), times)
    first = uq.DynamicEmulator(1, basis="linear", roughness=1, nugget=0.5).fit(X, series, forcing)
    first.save(tmp_path / "fit")
    found = uq.load(tmp_path / "fit").validate(X[:2], series.iloc[:2, ::-1], forcing[::-1], draws=2)
    assert_close(found.forecast[1], first.forecast(X.iloc[1]))
    assert np.array_equal(found.observed, SERIES[:2])


def test_a_file_with_settings_still_opens(fit):
    old = uq.load(REFERENCE / "dynamic-format-2.npz")
    prediction = old.predict(X.iloc[0], 5, forcing={"co2": CO2[0]})
    assert prediction.labels.equals(YEARS) and prediction.units == "Sv"
    assert_close(old.cross_validate(2, draws=2).forecast, fit.cross_validate(2, draws=2).forecast, 1e-3)


def test_a_file_without_settings_refuses_only_cross_validation(tmp_path):
    uq.load(REFERENCE / "dynamic-format-1.npz").save(tmp_path / "again")
    old = uq.load(tmp_path / "again")
    forcing = {"c": pd.read_csv(REFERENCE / "dynamic-format-1.csv").c}
    assert old.predict({"a": 0.3, "b": 0.9}, 5, forcing=forcing).labels is None
    for each in (old, old.with_roughness(1)):
        with pytest.raises(ValueError, match="does not hold the settings"):
            each.cross_validate()


@pytest.mark.parametrize(
    "damage",
    [{"times": ["year", [["1"], "<i8"]]}, {"settings": {"basis": "linear", "roughness": [1], "nugget": None}}],
)
def test_a_damaged_file_is_refused(damage, tmp_path):
    header, arrays = storage.read(REFERENCE / "dynamic-format-2.npz")
    storage.write(tmp_path / "fit", header | damage, arrays)
    with pytest.raises(ValueError, match="damaged"):
        uq.load(tmp_path / "fit")


def test_a_fit_cannot_be_changed(fit):
    with pytest.raises(AttributeError):
        fit.nugget = 0
