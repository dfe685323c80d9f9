"""The checks of the paper's form against its own runs."""

import numpy as np
import pytest

import uqlib as uq
from tests.fields.ensembles import LIKE, MAPS, NEW_MAPS, X
from uqlib.spatial import ExactLikelihood, MapCalibration, emulate_maps
from uqlib.spatial.checking import overconfidence


def test_the_papers_form_is_tested_in_the_same_way():
    cal = MapCalibration(emulate_maps(X[:12], MAPS[:12], LIKE), NEW_MAPS[0], LIKE, sill=0.01)
    test = cal.perfect_model_test(2, folds=1, rng=0, adjustment="normal")
    assert list(test.by_parameter().index) == ["a", "b"] and test.coverage >= 0.75


def separable(errors_along_the_slope):
    """Runs that are linear in θ, with errors that are either independent between cells or shaped like the slope."""
    rng, theta = np.random.default_rng(0), np.linspace(0, 1, 25)
    like, slope = ExactLikelihood(*rng.uniform(-60, 60, (2, 200))), rng.standard_normal(200)
    maps = np.outer(theta + rng.normal(0, errors_along_the_slope, 25), slope) + rng.normal(0, 0.1, (25, 200))
    return emulate_maps(theta, maps, like), maps[12] + rng.normal(0, 0.03, 200), like


def test_the_papers_form_warns_only_when_its_covariance_misleads():
    MapCalibration(*separable(0), sill=0.001).sample(adjustment="normal", rng=0)
    fit, observed, like = separable(0.1)
    with pytest.warns(uq.UqlibWarning, match="does not fit its left-out runs"):
        MapCalibration(fit, observed, like, sill=0.001).sample(adjustment="normal", rng=0)
    drowned = MapCalibration(fit, observed, like, sill=10, prior={"decay": (0.01, 0.02)})
    drowned.sample(adjustment="normal", rng=0)


def test_overconfidence_is_1_for_maps_from_the_emulators_own_prior():
    fit, rng = emulate_maps(X, MAPS, LIKE), np.random.default_rng(0)
    found = []
    for maps in fit.separable.L @ rng.standard_normal((40, len(X), 50)):
        found.append(overconfidence(fit, lambda share, maps=maps: maps @ maps.T / share))
    assert np.mean(found) == pytest.approx(1, abs=0.08)
