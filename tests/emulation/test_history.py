from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot as plt
from scipy import stats

import uqlib as uq
from tests.support import assert_close

BOX = {"a": (-1, 1), "b": (-1, 1)}
DESIGN = uq.latin_hypercube(30, BOX, rng=0)
FITS = {name: uq.Emulator("constant", lengthscales=20).fit(DESIGN[[name]][:12], DESIGN[name][:12]) for name in BOX}
SQUARE = uq.HistoryMatch(BOX, FITS, 0, observation_variance=0.006, discrepancy_variance=0.004)  # |a|, |b| < 0.3


def test_implausibility_adds_the_three_variances():
    rough = uq.Emulator(lengthscales=0.3).fit(DESIGN, np.sin(3 * DESIGN.a))
    match = uq.HistoryMatch(BOX, {"y": rough}, {"y": 0.2}, observation_variance=0.01, discrepancy_variance=0.03)
    new = uq.latin_hypercube(9, BOX, rng=1)
    p = rough.predict(new)
    assert_close(match.implausibility(new[["b", "a"]]).y, np.abs(0.2 - p.mean) / np.sqrt(p.sd**2 + 0.04))


@pytest.mark.parametrize(("rank", "kept"), [(1, 0.3**2), (2, 1 - 0.7**2)])
def test_the_fraction_is_the_known_area(rank, kept):
    assert replace(SQUARE, rank=rank).fraction_ruled_out(rng=0) == pytest.approx(1 - kept, abs=0.005)


def test_draws_are_uniform_on_what_two_waves_leave():
    second = uq.HistoryMatch(BOX, {"a": FITS["a"]}, 0.3, observation_variance=0.01, previous=SQUARE)
    draws = second.sample(2000, rng=0)
    assert stats.kstest(draws.a, stats.uniform(0, 0.3).cdf).pvalue > 0.01
    assert stats.kstest(draws.b, stats.uniform(-0.3, 0.6).cdf).pvalue > 0.01


def test_an_empty_space_is_reported():
    with pytest.raises(ValueError, match="Only 0 of 1000 points"):
        replace(SQUARE, observed=9).sample(5, tries=1000, rng=0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rank": 3}, "only 2 outputs"),
        ({"observed": {"a": 0}}, "must name exactly"),
        ({"inputs": {"a": (0, 1)}}, "does not list"),
    ],
)
def test_bad_settings_are_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        replace(SQUARE, **changes)


def test_the_plot_shows_the_share_kept():
    figure = uq.plots.implausibility(SQUARE, bins=20, rng=0)
    assert figure.axes[2].collections[0].get_array().mean() == pytest.approx(0.09, abs=0.005)
    plt.close(figure)
