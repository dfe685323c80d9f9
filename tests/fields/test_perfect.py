"""The perfect-model test."""

import numpy as np
import pytest

import uqlib as uq
from tests.fields.ensembles import LIKE, MAPS, NEW, NEW_MAPS, NEW_SERIES, X, map_fit, series_fit
from uqlib.spatial import MapCalibration

SHORT = {"draws": 200, "warmup": 1500}


def test_intervals_hold_simulated_truths_and_are_informative():
    test = MapCalibration(map_fit(), NEW_MAPS[0], LIKE, sill=0.002).perfect_model_test(30, folds=10, rng=0, **SHORT)
    assert 0.85 <= test.coverage < 1 and test.width < 0.6 and test.converged > 0.8
    truths = test.intervals["true"].unstack()
    np.testing.assert_array_equal(truths, X.loc[truths.index])
    assert list(test.by_parameter().index) == ["a", "b"] and "30 held-out runs" in repr(test)


def test_it_catches_a_discrepancy_that_was_not_allowed_for():
    cal, shape = uq.SeriesCalibration(series_fit(), NEW_SERIES[0], sill=0), np.linspace(0, 1, 25) ** 2
    sound, biased = (cal.perfect_model_test((NEW, NEW_SERIES + k * shape), rng=0, **SHORT) for k in (0, 0.3))
    assert sound.coverage > 0.8 and biased.by_parameter().coverage["a"] == 0


def test_no_truth_is_in_its_emulator_and_each_gets_noise_where_there_are_observations(monkeypatch):
    seen, observe = [], uq.FieldCalibration.__init__
    cal = uq.SeriesCalibration(series_fit(), NEW_SERIES[0, :20], sill=1.0, prior={"nugget": 0, "decay": 10})
    monkeypatch.setattr(uq.FieldCalibration, "__init__", lambda *given: seen.append(given[1:3]) or observe(*given))
    rows = cal.perfect_model_test(6, folds=2, rng=0, n_jobs=1, **SHORT).intervals.index.unique("truth")
    for row, (fit, observed) in zip(rows, seen, strict=True):
        assert len(fit.X) == 27 and X.a[row] not in fit.X[:, 0] and np.isnan(observed[20:]).all()
    noise = np.array([observed for _, observed in seen]) - series_fit().Y[rows]
    assert np.nanstd(noise) == pytest.approx(1, abs=0.2)


def test_chains_that_are_too_short_are_counted():
    cal = uq.SeriesCalibration(series_fit(), NEW_SERIES[0], sill=0)
    assert cal.perfect_model_test((NEW[:2], NEW_SERIES[:2]), rng=0, draws=10, warmup=500).converged == 0


@pytest.mark.parametrize(
    ("truths", "options", "message"),
    [
        (31, {}, "truths must be"),
        (2.5, {}, "whole number"),
        (30, {"folds": 1}, "raise folds"),
        ([1, 2], {}, "or a pair"),
        ((X, MAPS), {}, "emulator's own runs"),
        ((NEW.values, NEW_MAPS.values[:3]), {}, "give both for each run"),
        (3, {"level": 95}, "level must be"),
    ],
)
def test_bad_input_is_named(truths, options, message):
    with pytest.raises(ValueError, match=message):
        MapCalibration(map_fit(), NEW_MAPS[0], LIKE, sill=0).perfect_model_test(truths, **options)
