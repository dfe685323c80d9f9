"""The paper's emulator and calibration, saved, pickled and printed."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import uqlib as uq
from tests.spatial import small
from tests.spatial.small import AT, LIKE, MAPS, NEW, NEW_MAPS, calibration, fit
from tests.support import REFERENCE
from uqlib import spatial

pytestmark = pytest.mark.filterwarnings("ignore::uqlib.SamplingWarning")  # the chains are short


def copies(thing, tmp_path):
    thing.save(tmp_path / "saved")
    return uq.load(tmp_path / "saved"), pickle.loads(pickle.dumps(thing))


def test_a_copy_of_a_fit_gives_the_same_labelled_results(tmp_path):
    expected = fit().cross_validate(2).errors
    for copy in copies(fit(), tmp_path):
        xr.testing.assert_identical(copy.cross_validate(2).errors, expected)
        xr.testing.assert_identical(copy.sample(NEW[:1], 2, rng=0), fit().sample(NEW[:1], 2, rng=0))
        pd.testing.assert_frame_equal(copy.predict(NEW[:1]).to_frame(), fit().predict(NEW[:1]).to_frame())
        assert copy.validate(NEW, NEW_MAPS.values).rmse == fit().validate(NEW, NEW_MAPS).rmse


def test_a_file_without_blocks_does_all_but_cross_validate(tmp_path):
    for old in copies(uq.load(REFERENCE / "map-format-1.npz"), tmp_path):
        assert old.validate(old.theta[:1], old.sample(old.theta[:1], 1, rng=0)).errors.shape == (1, len(old.lat))
        with pytest.raises(ValueError, match="does not hold the likelihood's blocks"):
            old.cross_validate()


@pytest.mark.parametrize("likelihood", [LIKE, spatial.ExactLikelihood(LIKE.lat[:0:-1], LIKE.lon[:0:-1])])
def test_a_copy_of_a_calibration_gives_identical_draws(likelihood, tmp_path):
    original = calibration(likelihood)
    expected = original.sample(30, warmup=30, rng=0)
    for copy in copies(original, tmp_path):
        assert type(copy) is spatial.MapCalibration and repr(copy) == repr(original)
        xr.testing.assert_identical(copy.sample(30, warmup=30, rng=0), expected)
        np.testing.assert_array_equal(copy.conditional(NEW, AT), original.conditional(NEW, AT))


def test_a_copy_gives_the_same_perfect_model_test_with_any_workers(tmp_path):
    options = {"truths": 2, "folds": 1, "rng": 0, "adjustment": "normal"}
    expected = calibration().perfect_model_test(n_jobs=1, **options).intervals
    loaded, _ = copies(calibration(), tmp_path)
    pd.testing.assert_frame_equal(loaded.perfect_model_test(n_jobs=2, **options).intervals, expected)


def test_the_committed_files_open():
    found = small.answers(uq.load(REFERENCE / "map-with-blocks.npz"), uq.load(REFERENCE / "map-calibration.npz"))
    for name, expected in json.loads((REFERENCE / "maps-with-blocks.json").read_text()).items():
        is_searched_for = name in ("mode", "cross-validated rmse")
        assert found[name] == pytest.approx(expected, rel=0.02 if is_searched_for else 1e-7), name


def test_a_prior_of_ones_own_class_pickles_but_is_not_saved(tmp_path):
    prior = {"a": stats.rv_histogram(([1, 2], [0.5, 1, 1.5]), density=True)()}
    cal = spatial.MapCalibration(fit(), NEW_MAPS[0], LIKE, sill=0.2, prior=prior)
    assert pickle.loads(pickle.dumps(cal)).log_likelihood(AT) == cal.log_likelihood(AT)
    with pytest.raises(ValueError, match="files hold no code"):
        cal.save(tmp_path / "saved")


@pytest.mark.parametrize("name", ["blocks_labels", "observed", "lat", "emulator_maps"])
def test_a_file_whose_parts_do_not_fit_is_refused(name, tmp_path):
    with np.load(REFERENCE / "map-calibration.npz") as saved:
        np.savez(tmp_path / "short.npz", **{**saved, name: saved[name][..., 1:]})
    with pytest.raises(ValueError, match="damaged"):
        uq.load(tmp_path / "short.npz")


def test_the_summary_needs_no_search():
    cal = calibration()
    text = repr(cal)
    assert "on 19 of 24 cells" in text and "3 blocks" in text and "emulator_sill" in text and "_modes" not in vars(cal)
    assert "exact" in calibration(spatial.ExactLikelihood(MAPS.lat, MAPS.lon))._repr_html_()


def test_the_term_gives_the_calibrations_likelihood():
    cal = calibration()
    U = np.random.default_rng(0).normal(size=(3, 6))
    theta, (psi,) = cal._posterior.from_normal(U)
    assert list(cal._posterior.log_likelihood(U)) == [cal.log_likelihood(x) for x in np.hstack([theta, psi])]
