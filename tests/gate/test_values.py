"""Masks, fill values, runs that blew up, and inputs that want a logarithm."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import uqlib as uq
from tests.support import smooth_runs
from uqlib import spatial
from uqlib.gate.screening import blown_up, fill_values

X, Y, NEW = smooth_runs()
FIXED, DYNAMIC = uq.Emulator(lengthscales=0.7), uq.DynamicEmulator(1, basis="linear", roughness=1, nugget=0.5)
SERIES = Y[:, None] + np.random.default_rng(0).normal(size=(24, 10))
LAT, LON = np.random.default_rng(1).uniform(-60, 60, (2, 40))
LIKE, THETA = spatial.ExactLikelihood(LAT, LON), np.arange(1.0, 8)
MAPS = np.outer(THETA**0.5, 2 + np.sin(LAT / 20))
FILLS = [-999, -9999.9, 1e20, np.float32(1e20), 9.969209968386869e36, 9.97e36]


def spoilt(values, where, value):
    values = np.array(values, dtype=float)
    values[where] = value
    return values


@pytest.mark.parametrize("fill", FILLS)
def test_a_fill_value_is_refused_where_nan_is(fill):
    for call, place in {
        lambda: FIXED.fit(X, spoilt(Y, 3, fill)): "y .* row 3",
        lambda: FIXED.fit(spoilt(X, (5, 1), fill), Y): "X .* row 5, column 1",
        lambda: FIXED.fit(X, Y).validate(NEW[:2], [0.3, fill]): "y .* row 1",
        lambda: uq.stepwise(X, spoilt(Y, 3, fill)): "y .* row 3",
        lambda: DYNAMIC.fit(X, spoilt(SERIES, (4, 8), fill)): "series .* row 4, column 8",
        lambda: DYNAMIC.fit(X, SERIES, spoilt(SERIES, (4, 8), fill)): "forcing.* row 4, column 8",
        lambda: uq.Autoregression.fit(spoilt(Y, 3, fill), 2): "series .* row 3",
        lambda: uq.HistoryMatch(dict.fromkeys("abc", (0, 1)), {"y": FIXED.fit(X, Y)}, float(fill)): "observed",
    }.items():
        with pytest.raises(ValueError, match=f"(?=.*fill value){place}"):
            call()


@pytest.mark.parametrize("fill", FILLS[::2])
def test_a_fill_value_is_missing_where_nan_is(fill):
    model, x = (
        uq.Calibration({"t": (0, 1)}, discrepancy=False, noise_variance=0.01, points=8),
        np.array([0.2, 0.5, 0.8]),
    )
    for result in (
        lambda gap: model.fit(X[:, 0], X[:, 2], Y, x, [0.9, gap, 0.1]).log_likelihood(0.5),
        lambda gap: LIKE.log_density(spoilt(MAPS[0], 3, gap), 1, 500),
        lambda gap: spatial.regrid([[1, gap], [1, 1]], [2], [2], source_lat=[0, 10], source_lon=[0, 10]),
    ):
        with pytest.warns(uq.UqlibWarning, match="fill value"):
            assert result(fill) == pytest.approx(result(np.nan))


def test_masks_survive_in_lists_and_in_undecoded_netcdf():
    gappy = spoilt(MAPS, (slice(None), LAT > 40), 123.0)
    expected = spatial.emulate_maps(THETA, np.where(gappy == 123, np.nan, gappy), LIKE).maps
    for maps in ([np.ma.masked_equal(one, 123) for one in gappy], xr.DataArray(gappy, attrs={"_FillValue": 123})):
        np.testing.assert_array_equal(spatial.emulate_maps(THETA, maps, LIKE).maps, expected)
    with pytest.raises(ValueError, match="gap in run 4 at time 8"):
        DYNAMIC.fit(X, [np.ma.masked_equal(run, 123) for run in spoilt(SERIES, (4, 8), 123)])
    with pytest.raises(ValueError, match="NaN at row 1"):
        FIXED.fit(X, [Y[0], np.ma.masked, *Y[2:]])


def test_runs_that_blew_up_are_named():
    with pytest.warns(uq.UqlibWarning, match="row 3, row 9"):
        assert "row 3, row 9" in FIXED.fit(X, spoilt(Y, [3, 9], [-1.6e7, 4e3])).notes[0]
    with pytest.warns(uq.UqlibWarning, match="series reaches .* row 4"):
        DYNAMIC.fit(X, spoilt(SERIES, (4, 9), 1e4))
    with pytest.warns(uq.UqlibWarning, match="maps reaches .* row 2"):
        spatial.emulate_maps(THETA, spoilt(MAPS, (2, 5), 1e7), LIKE)


@pytest.mark.parametrize("law", [stats.norm(), stats.t(2), stats.cauchy(), stats.lognorm(2), stats.pareto(1)])
def test_heavy_tails_seldom_raise_the_alarm(law):
    samples = [law.rvs(size, random_state=seed) for seed in range(200) for size in (20, 100)]
    assert np.mean([len(blown_up(sample)) > 0 for sample in samples]) <= 0.01


@given(st.sampled_from([1e-20, 1, 1e20]), st.floats(-1e3, 1e3))
def test_the_alarm_does_not_depend_on_units(unit, zero):
    assert blown_up(unit * (spoilt(Y, 3, 500) + zero)).tolist() == [3] and not len(blown_up(unit * (Y + zero)))


@pytest.mark.parametrize(
    "values",
    [
        np.arange(-2000.0, 0),
        np.linspace(0, 1e20, 30),
        np.geomspace(1e15, 1e20, 6),
        np.append(1e20, 10 ** (19.5 + X[:, 0])),
    ],
)
def test_a_real_value_that_looks_like_a_fill_value_is_kept(values):
    assert not fill_values(values).any()


@pytest.mark.parametrize("kept", [0, 3, 25])
def test_one_failed_run_is_named_and_costs_no_cell(kept):
    with pytest.warns(uq.UqlibWarning, match="row 2.*left out"):
        fit = spatial.emulate_maps(THETA, spoilt(MAPS, (2, slice(kept, None)), np.nan), LIKE)
    expected = spatial.emulate_maps(np.delete(THETA, 2), np.delete(MAPS, 2, axis=0), LIKE)
    assert fit.predict(3.5).mean == pytest.approx(expected.predict(3.5).mean)


def test_only_an_input_crowded_near_zero_wants_a_logarithm():
    design = uq.latin_hypercube(24, {"k": stats.loguniform(1e-8, 1e-2), "even": (1e-8, 1e-2)}, rng=0)
    with pytest.warns(uq.UqlibWarning, match="logarithm"):
        (note,) = uq.Emulator(lengthscales=1e-6).fit(design, Y).notes
    assert "'k'" in note


@pytest.mark.parametrize(
    ("enough", "too_little"),
    [
        ([-1, 50], [-1, 150]),
        ([-400, -401], [-600, -601]),
        ([0, 500, 900], [0, 900]),
        (np.pi * np.arange(-450, 500, 100), np.pi * np.arange(-450, 400, 100)),
    ],
    ids=["far beyond their range", "twice their size", "the only negative one", "the only round one"],
)
def test_each_reason_to_take_minus_999_as_missing_has_its_limit(enough, too_little):
    assert fill_values(np.append(-999.0, enough))[0]
    assert not fill_values(np.append(-999.0, too_little))[0]
