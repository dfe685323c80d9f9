"""Doubling a chain until its diagnostics pass."""

import numpy as np
import pytest
import xarray as xr
from matplotlib import colormaps
from PIL import Image

import uqlib as uq
from uqlib.book import figures, page


def sampler(draws):
    """Independent draws of a, and a parameter whose two chains never meet."""
    a, stuck = np.random.default_rng(0).normal(size=(2, 2, draws))
    return xr.Dataset({"a": (("chain", "draw"), a), "stuck": (("chain", "draw"), stuck + [[0], [9]])})


def test_draws_are_doubled_until_the_watched_parameters_pass():
    assert page.settled(sampler, 100, "book", watch=["a"], ess=600).sizes["draw"] == 400


def test_chains_that_never_settle_warn_except_at_the_quick_profile_which_only_says_so(capsys):
    assert page.settled(sampler, 100, "quick", watch=["a"], ess=50, r_hat=1.1).sizes["draw"] == 100
    assert not capsys.readouterr().out
    assert page.settled(sampler, 100, "quick", ess=50, r_hat=1.1).sizes["draw"] == 100
    assert "have not settled for stuck." in capsys.readouterr().out
    with pytest.warns(uq.SamplingWarning, match="for stuck after 1600"):
        page.settled(sampler, 100, "book")


def test_an_interrupted_run_is_not_started_again():
    with pytest.warns(uq.SamplingWarning):
        assert page.settled(lambda draws: sampler(draws // 2), 100, "book").sizes["draw"] == 50


def test_a_chain_is_continued_and_not_started_again():
    calls = []

    def sample(draws):
        calls.append(draws)
        return uq.metropolis(lambda x: -x @ x / 2, {"a": 0}, draws=draws, warmup=100, chains=2, rng=0)

    assert page.settled(sample, 50, "book", ess=300).sizes["draw"] > 50 and calls == [50]


@pytest.mark.parametrize("profile", ["quick", "book"])
def test_a_misspelt_name_is_refused(profile):
    with pytest.raises(ValueError, match=r"watch names \['b'\]"):
        page.settled(sampler, 100, profile, watch=["a", "b"])


@pytest.mark.parametrize(
    ("estimated", "truth"),
    [
        (lambda rng: page.estimate(rng.normal(size=5)), 0),
        (lambda rng: page.estimate(rng.random(40) < 0.8), 0.8),
        (lambda rng: page.estimate(np.convolve(rng.normal(size=121), [1, 1], "valid"), block=8), 0),
    ],
    ids=["mean", "share", "correlated"],
)
def test_intervals_hold_the_truth(estimated, truth):
    found = np.array([estimated(np.random.default_rng(seed)) for seed in range(200)])
    assert 0.88 < np.mean((found[:, 1] < truth) & (truth < found[:, 2])) < 0.99


def test_a_constant_that_the_climate_model_holds_may_be_watched():
    forcing = uq.datasets.load("forcing").sel(year=slice(1990, 2000)).to_dataframe()
    model = uq.simulators.ClimateRecord(forcing, [2000], [2000], fixed={"sensitivity": 3})
    problem = uq.Smoothing(model, {"diffusivity": (100, 5000)}, None, forcing.index, [0.5, 5], 1.0)
    found = page.settled(problem.sample, 20, "quick", watch=["sensitivity", "diffusivity"], warmup=10, rng=0)
    assert "sensitivity" not in found


def test_a_flat_grey_is_not_tinted_by_the_colours_around_it():
    shades = colormaps["Greens"](np.linspace(0, 1, 200), bytes=True)[:, :3]
    pixels = (shades * np.linspace(0.3, 1, 200)[:, None, None]).astype(np.uint8)  # as where they meet a dark line
    pixels[:50] = 217
    reduced = np.asarray(figures.in_few_colours(Image.fromarray(pixels)).convert("RGB"))
    assert np.all(reduced[:50] == 217) and np.abs(reduced.astype(int) - pixels).max() < 25
