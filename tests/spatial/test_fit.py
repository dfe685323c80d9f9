"""What the emulator of maps can do as one of the fits."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import uqlib as uq
from tests.spatial import literal
from tests.spatial.small import LABELS, LIKE, MAPS, NEW, NEW_MAPS, X, fit
from tests.support import assert_close
from uqlib import spatial

FLAT = MAPS.values.reshape(len(X), -1)
PLAIN = spatial.BlockLikelihood(LIKE.lat, LIKE.lon, LABELS)


def test_a_prediction_is_flat_and_keeps_the_cells_labels_and_the_units():
    prediction = fit().predict(NEW[:1])
    assert type(prediction) is uq.Prediction and prediction.mean.shape == (24,) and prediction.units == "K"
    assert prediction.to_frame().loc[(-5.0, 10.0), "mean"] == prediction.mean[8]


def test_runs_are_matched_by_label_though_only_the_maps_name_their_dimension():
    assert X.index.name is None
    np.testing.assert_array_equal(spatial.emulate_maps(X, MAPS[::-1], LIKE).maps, FLAT)


def test_draws_have_the_predicted_mean_and_the_covariance_in_space():
    prediction, draws = fit().predict(NEW[:1]), fit().sample(NEW[:1], 40_000, rng=0)
    assert draws.dims == ("draw", "lat", "lon") and draws.units == "K" and draws[:, 0, 0].isnull().all()
    standardised = ((draws.values.reshape(-1, 24) - prediction.mean) / prediction.sd)[:, 1:]
    distances = literal.distances(LIKE.lat[1:], LIKE.lon[1:])
    expected = literal.exponential(distances, 1 / (1 + fit().nugget), fit().range_km, fit().nugget)
    assert expected[0, 1] > 0.5 and np.abs(standardised.mean(axis=0)).max() < 0.03
    np.testing.assert_allclose(np.cov(standardised.T), expected, atol=0.03)
    xr.testing.assert_identical(fit().sample(NEW[:1], 2, rng=0), fit().sample(NEW[:1], 2, rng=0))


def test_validation_equals_predicting_each_run_whatever_the_order():
    shuffled = NEW_MAPS[::-1, ::-1].transpose("lon", "member", "lat")
    check = fit().validate(NEW, shuffled)
    assert isinstance(check, uq.MultiValidation) and check.errors.units == "K"
    assert check.errors.dims == MAPS.dims and list(check.errors.member) == list("xyz")
    for run in NEW.index:
        prediction = fit().predict(NEW.loc[run])
        expected = (NEW_MAPS.sel(member=run).values.ravel() - prediction.mean) / prediction.sd
        np.testing.assert_allclose(check.standardised.sel(member=run).values.ravel(), expected)


@pytest.mark.parametrize("one", [NEW_MAPS[:1], NEW_MAPS[0], NEW_MAPS[0].T, NEW_MAPS[0].values.ravel(), [NEW_MAPS[0]]])
def test_one_run_can_be_validated(one):
    np.testing.assert_allclose(fit().validate(NEW[:1], one).errors, fit().validate(NEW, NEW_MAPS).errors[:1])


@pytest.mark.filterwarnings("ignore::uqlib.ExtrapolationWarning")
def test_cross_validation_equals_fitting_without_each_run():
    some = spatial.emulate_maps(X[:5], MAPS[:5], LIKE)
    check = some.cross_validate(5, n_jobs=1)
    for run in X.index[:5]:
        others = X.index[:5].drop(run)
        expected = spatial.emulate_maps(X.loc[others], MAPS.sel(member=list(others)), LIKE).predict(X.loc[run])
        assert_close(check.prediction.mean.sel(member=run).values.ravel()[1:], expected.mean[1:])
        assert_close(check.prediction.sd.sel(member=run).values.ravel()[1:], expected.sd[1:])


def test_results_have_the_type_of_the_maps():
    assert spatial.emulate_maps(X.values, FLAT, PLAIN).sample([1, 15], 2).shape == (2, 24)
    frame = pd.DataFrame(FLAT, X.index, [f"cell {k}" for k in range(24)])
    errors = spatial.emulate_maps(X.values, frame, PLAIN).cross_validate(2).errors
    assert errors.index.equals(frame.index) and errors.columns.equals(frame.columns)


def test_results_say_where_they_are_if_the_cells_had_no_labels():
    on_plain = spatial.emulate_maps(X.values, MAPS[:, ::-1], PLAIN)
    observed = on_plain.validate(NEW.values, NEW_MAPS).observed
    assert observed.dims == ("member", "cell") and list(observed.member) == list("xyz")
    np.testing.assert_array_equal(observed, NEW_MAPS.sel(lat=observed.lat, lon=observed.lon))


def test_stacked_maps_work_too():
    stacked = MAPS.stack(cell=("lat", "lon"))
    again = spatial.emulate_maps(X, stacked, spatial.BlockLikelihood(stacked.lat, stacked.lon, LABELS))
    np.testing.assert_array_equal(again.sample(NEW[:1], 2).lon, stacked.lon)
    assert again.validate(NEW, NEW_MAPS).errors.shape == (3, 24)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit().sample(NEW), "one setting at a time"),
        (lambda: fit().sample(NEW[:1], 0), "draws must be"),
        (lambda: fit().sample(NEW[:1], 10**13), "GB of memory"),
        (lambda: fit().validate(NEW.values, NEW_MAPS.values[:2]), "3 rows and maps has 2"),
        (lambda: fit().validate(NEW, NEW_MAPS[0]), "3 rows and maps has 1"),
        (lambda: fit().validate(NEW[:0], NEW_MAPS[:0]), "no rows"),
        (lambda: fit().validate(NEW, NEW_MAPS[:, 1:]), "mismatched grids"),
        (lambda: fit().validate(NEW, NEW_MAPS * np.nan), "nothing to validate"),
        (lambda: fit().cross_validate(1), "folds must be"),
        (lambda: fit().cross_validate(11), "folds must be"),
        (lambda: spatial.emulate_maps(X[:4], MAPS[:4], LIKE).cross_validate(2), "only 2 of the 4 runs"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
