"""Shuffling or transposing a labelled argument changes no result, and labels that differ are refused."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

import uqlib as uq
from uqlib import spatial
from uqlib.gate.axes import Axis

RNG = np.random.default_rng(0)
MEMBERS, NAMES, YEARS = [f"r{k}" for k in range(1, 15)], ["a", "b"], np.arange(1990, 2002)


def labelled(values=None, **coords):
    shape = [len(labels) for labels in coords.values()]
    return xr.DataArray(RNG.random(shape) if values is None else values, list(coords.items()))


X, NEW = labelled(member=MEMBERS, parameter=NAMES), 0.3 + labelled(site=["p", "q", "s"], parameter=NAMES) / 3
Y = np.sin(4 * X.sel(parameter="a", drop=True)) + X.sel(parameter="b", drop=True) ** 2
Z, POINT, ELL = labelled(site=["p", "q", "s"]), NEW.isel(site=0, drop=True), labelled([0.5, 2], parameter=NAMES)
B = labelled([[3, 1], [1, 2]], parameter=NAMES, other=NAMES)
TERMS = ["constant", "a", "b"]
PRIOR_MEAN, PRIOR_V = labelled(term=TERMS), labelled(np.diag([1.0, 2, 3]) + 0.5, term=TERMS, other=TERMS)
CO2, SERIES = labelled(member=MEMBERS, year=YEARS), Y + labelled(member=MEMBERS, year=YEARS)
RECORD, R = labelled(year=YEARS), labelled(np.diag(1 + RNG.random(12)) + 0.3, year=YEARS, other=YEARS)
GRID = labelled(lat=np.arange(-30.0, 31, 20), lon=np.arange(20.0, 360, 70))
MAPS, BASINS = Y * GRID + labelled(member=MEMBERS) * GRID**2, (GRID > 0.5).astype(int)
SEEN = MAPS[3].drop_vars("member") + 0.05
FIXED, DYNAMIC = uq.Emulator(lengthscales=0.7), uq.DynamicEmulator(2, basis="linear", roughness=1, nugget=0.5)
FIT, DYNAMIC_FIT = FIXED.fit(X, Y), DYNAMIC.fit(X, SERIES, {"co2": CO2})
LIKE = spatial.BlockLikelihood(GRID.lat, GRID.lon, BASINS)
DRAWS = xr.Dataset({"b": labelled(chain=[0, 1], draw=np.arange(40))})
GIVEN = {"code_variance": 1, "x_lengthscales": 0.5, "theta_lengthscales": 0.5, "rho": 1, "discrepancy": False}


def calibrated(x, theta, y, sites, z, noise):
    return uq.Calibration({"b": (0, 1)}, noise_variance=noise, points=8, **GIVEN).fit(x, theta, y, sites, z)


@cache
def map_fit():
    return spatial.emulate_maps(X, MAPS, LIKE)


def map_likelihood(observed, like=LIKE):
    at = {"a": 0.4, "b": 0.5, "emulator_sill": 1, "nugget": 0.1, "sill": 1, "decay": 1e-3}
    return spatial.MapCalibration(map_fit(), observed, like, sill=1).log_likelihood(at)


def smoothed(observed, covariance):
    problem = uq.Smoothing(lambda c, path: c["k"] * RECORD.values**2, {"k": (0, 3)}, None, YEARS, observed, covariance)
    fitted = labelled(np.linspace(0, 1, 480).reshape(1, 40, 12), chain=[0], draw=range(40), observation=range(12))
    return problem.pseudo_likelihood(xr.Dataset({"fitted": fitted})).harmonic


CALIBRATION = X.sel(parameter=["a"]), X.sel(parameter=["b"]), Y, NEW.sel(parameter=["a"]), Z, Z / 10
CASES = {
    "Emulator.fit": (lambda X, y, ell: uq.Emulator(lengthscales=ell).fit(X, y).predict(NEW).sd, X, Y, ELL),
    "B": (lambda B: uq.Emulator(B=B).fit(X, Y).predict(NEW).mean, B),
    "ConjugatePrior": (
        lambda m, V: uq.Emulator(lengthscales=1, prior=uq.ConjugatePrior(m, V, 1, 1)).fit(X, Y).predict(NEW).mean,
        PRIOR_MEAN,
        PRIOR_V,
    ),
    "predict": (lambda new, x: [*np.sort(FIT.predict(new).mean), *FIT.predict(x).mean], NEW, POINT),
    "validate": (lambda X, y: FIT.validate(X, y).mahalanobis, NEW, Z),
    "Validation": (lambda X, y: [uq.Validation(y, FIT.predict(X)).rmse, FIT.predict(X).cdf(y).sum()], NEW, Z),
    "stepwise": (lambda X, y: uq.stepwise(X, y).residual_sd, X, Y),
    "HistoryMatch": (
        lambda z, X: np.sort(
            uq.HistoryMatch({"a": (0, 1), "b": (0, 1)}, {"a": FIT, "b": FIT}, z, discrepancy_variance=z).score(X)
        ),
        ELL,
        NEW,
    ),
    "Calibration.fit": (lambda *data: calibrated(*data).log_likelihood([0.2, 0.6]), *CALIBRATION),
    "CalibrationFit.predict": (lambda draws: calibrated(*CALIBRATION).predict(0.5, theta=draws, draws=9).mean, DRAWS),
    "summarise": (lambda draws: uq.summarise(draws).to_numpy(), DRAWS),
    "DynamicEmulator.fit": (lambda X, series, co2: DYNAMIC.fit(X, series, {"co2": co2}).log_likelihood, X, SERIES, CO2),
    "DynamicFit.sample": (
        lambda x, start, co2: DYNAMIC_FIT.sample(x, 2, start, forcing={"co2": co2}, rng=0),
        POINT,
        SERIES[0, :2],
        CO2[0],
    ),
    "SeriesValidation": (
        lambda *data: [uq.SeriesValidation(*data, skip=3).rmse, uq.SeriesValidation(*data, skip=3).coverage(0.5)],
        SERIES,
        SERIES + labelled(draw=np.arange(9), member=MEMBERS, year=YEARS) - 0.5,
        CO2,
    ),
    "Smoothing": (smoothed, RECORD, R),
    "OrnsteinUhlenbeck": (lambda path: uq.OrnsteinUhlenbeck(1, 3).log_density(YEARS, path), RECORD),
    "Autoregression.fit": (lambda series: uq.Autoregression.fit(series, 2).autocovariance(3), RECORD.cumsum()),
    "error_covariance": (lambda sd: uq.Autoregression([0.5], 1).error_covariance(RECORD.year, sd), RECORD),
    "energy_balance": (lambda Q, K: uq.simulators.energy_balance(Q, 3, 90, K).temperature, RECORD, 3000 * CO2[0]),
    "BlockLikelihood": (
        lambda lat, lon, blocks, residual: spatial.BlockLikelihood(lat, lon, blocks).log_density(residual, 1, 3000),
        *(GRID.lat, GRID.lon, BASINS, SEEN),
    ),
    "tessellate": (lambda regions: spatial.tessellate(GRID.lat, GRID.lon, 4, regions, rng=0), BASINS),
    "MapCalibration": (
        lambda z, lat: map_likelihood(z, spatial.BlockLikelihood(lat, GRID.lon, BASINS)),
        SEEN,
        GRID.lat,
    ),
    "regrid": (lambda field: spatial.regrid(field, [0, 12], [50, 200]), SEEN),
    "plots.cells": (
        lambda v: uq.plots.cells(GRID.lat, GRID.lon, v, ax=Figure().gca()).collections[0].get_array(),
        SEEN,
    ),
}


def jumbled(value, rng):
    """The same data, shuffled along every dimension, with the dimensions in any order, and perhaps in pandas."""
    value = value.isel({dim: rng.permutation(size) for dim, size in value.sizes.items()})
    value = value.transpose(*map(str, rng.permutation(list(value.dims))))
    if isinstance(value, xr.Dataset) or value.name or value.ndim > 2 or rng.random() < 0.5:
        return value
    return value.to_dataset("parameter") if "member" in value.dims and "parameter" in value.dims else value.to_pandas()


@cache
def expected(name):
    return CASES[name][0](*CASES[name][1:])


@pytest.mark.parametrize("name", CASES)
@settings(max_examples=8)
@given(st.integers(0, 2**32))
def test_shuffling_and_transposing_change_nothing(name, seed):
    (result, *arguments), rng = CASES[name], np.random.default_rng(seed)
    np.testing.assert_allclose(result(*(jumbled(value, rng) for value in arguments)), expected(name), rtol=1e-7)


@settings(max_examples=2)
@given(st.integers(0, 2**32))
def test_maps_are_matched_by_run_and_by_place_in_any_form(seed):
    rng = np.random.default_rng(seed)
    western = MAPS.assign_coords(lon=((MAPS.lon + 180) % 360 - 180).astype("f4")).rename(lat="latitude")
    for maps in (jumbled(western, rng), jumbled(MAPS.stack(cell=["lon", "lat"]), rng), MAPS.values, list(western)):
        np.testing.assert_array_equal(spatial.emulate_maps(X, maps, LIKE).maps, map_fit().maps)


def test_the_labelled_results_are_those_of_plain_arrays():
    assert FIT.names == ("a", "b")
    assert FIT.predict(NEW).mean == pytest.approx(FIXED.fit(X.values, Y.values).predict(NEW.values).mean)
    assert DYNAMIC_FIT.log_likelihood == DYNAMIC.fit(X.values, SERIES.values, {"co2": CO2.values}).log_likelihood
    lon, lat = np.meshgrid(GRID.lon, GRID.lat)
    plain = spatial.BlockLikelihood(lat.ravel(), lon.ravel(), BASINS.values.ravel())
    assert LIKE.log_density(SEEN, 1, 3000) == plain.log_density(SEEN.values.ravel(), 1, 3000)


def test_a_list_of_labelled_runs_is_matched_by_time():
    runs = [run[:: (-1) ** k] for k, run in enumerate(SERIES)]
    assert DYNAMIC.fit(X, runs, {"co2": CO2}).log_likelihood == DYNAMIC_FIT.log_likelihood


def test_a_model_may_label_its_predictions():
    def model(constants, path):
        return (constants["k"] * RECORD)[::-1]

    problem = uq.Smoothing(model, {"k": stats.norm(0, 5)}, None, YEARS, 2 * RECORD, 1e-4)
    assert problem.sample(200, warmup=50, chains=1, rng=0).k.mean() == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: FIXED.fit(X[:-1], Y[1:]), "only X has r1, and only y has r14"),
        (lambda: DYNAMIC.fit(X, SERIES, {"co2": CO2.assign_coords(year=YEARS + 1)}), "time labels.*1990.*2002"),
        (lambda: FIXED.fit(X[[0, 0, *range(1, 14)]], Y[[*range(14), 0]]), "repeated row labels"),
        (
            lambda: map_likelihood(SEEN.assign_coords(lon=SEEN.lon + 1)),
            "lacks 20 of the 20 cells, such as latitude -30",
        ),
        (lambda: map_likelihood(SEEN.reindex(lat=[*SEEN.lat.values, 50], fill_value=1)), "5 more cells"),
        (lambda: map_likelihood(MAPS), "give one map"),
    ],
)
def test_labels_that_differ_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_default_row_numbers_in_another_order_are_matched_but_doubted():
    with pytest.warns(uq.UqlibWarning, match="only numbered"):
        fit = FIXED.fit(pd.DataFrame(X.values), pd.Series(Y.values)[::-1])
    assert (fit.y == Y.values).all()


@pytest.mark.parametrize(
    "series",
    [
        xr.DataArray(SERIES.values, dims=("start_year", "lead")),
        SERIES.rename(year="month").assign_coords(month=np.roll(np.arange(1, 13), 3)),
        list(SERIES)[::-1],
        SERIES.rename(member="run").assign_coords(name=("run", MEMBERS)).drop_vars("run")[::-1],
    ],
    ids=["a year that names the runs", "a water year", "a list", "names that are no index"],
)
def test_unusual_labels_are_not_misread(series):
    assert DYNAMIC.fit(X, series).log_likelihood == DYNAMIC.fit(X, SERIES).log_likelihood


def test_ages_that_count_down_keep_their_order():
    with pytest.warns(uq.UqlibWarning, match="ages"):
        fit = DYNAMIC.fit(X, SERIES.rename(year="time").assign_coords(time=np.arange(12, 0, -1)))
    assert fit.log_likelihood == DYNAMIC.fit(X, SERIES).log_likelihood


def test_points_in_a_list_keep_their_names_and_a_table_its_rows():
    assert FIT.predict([POINT[::-1]]).mean == FIT.predict(POINT).mean
    assert FIXED.fit([row for _, row in X.to_pandas().iterrows()], Y.values).names == ("a", "b")
    assert FIXED.fit(pd.DataFrame(X.values).rename_axis("input"), Y.values).X.shape == (14, 2)


def test_a_field_is_matched_to_plain_axes():
    axes = {"source_lat": GRID.lat.values, "source_lon": GRID.lon.values}
    assert spatial.regrid(SEEN[::-1].T, [5], [60], **axes) == spatial.regrid(SEEN, [5], [60])


def test_a_dimension_is_known_by_its_name_then_by_its_labels_then_by_what_is_usual():
    wanted = Axis("run", name="year", labels=MEMBERS)
    strongest_first = [
        Axis(name="year"),
        Axis(name="member", labels=MEMBERS),
        Axis(name="time", labels=MEMBERS),
        Axis(name="member"),
        Axis(name="other"),
        Axis(name="time"),
    ]
    assert (np.diff([axis.resembles(wanted) for axis in strongest_first]) < 0).all()


def test_two_usual_names_turn_a_table():
    table = pd.DataFrame(X.values.T).rename_axis(index="input", columns="run")
    assert FIXED.fit(table, Y.values).X.shape == (14, 2)


def test_years_that_count_down_are_sorted():
    assert DYNAMIC.fit(X, SERIES[:, ::-1]).log_likelihood == DYNAMIC.fit(X, SERIES).log_likelihood
