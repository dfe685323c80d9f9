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


def test_a_stream_starts_again_whatever_was_drawn_or_spawned_from_it():
    stream = page.streams(7, "design", "chain")
    first = stream("chain").random(), stream("chain").spawn(1)[0].random()
    assert (stream("chain").random(), stream("chain").spawn(1)[0].random()) == first
    assert first[0] == np.random.default_rng(7).spawn(2)[1].random() != stream("design").random()
    assert page.streams(7, "design", "chain", "later")("chain").random() == first[0]


def test_a_stream_needs_a_whole_seed_and_a_name_of_its_own():
    with pytest.raises(ValueError, match="seed must be a whole number"):
        page.streams(1.5, "a")
    with pytest.raises(ValueError, match="named twice"):
        page.streams(1, "a", "a")
    with pytest.raises(ValueError, match="one of 'a', not 'b'"):
        page.streams(1, "a")("b")


def own_table(tmp_path, text):
    (tmp_path / "mine.csv").write_text(text)
    columns = {"year": (1850, 2030), "warming": (-5, 5), "sd": (0.001, 5)}
    return page.own_table(tmp_path / "mine.csv", columns, optional=["sd"], key="year", least=2)


def test_a_readers_table_is_read_as_any_other_and_sorted(tmp_path):
    table = own_table(tmp_path, "Station;Warming;YEAR\nKew;0,5;2001\nKew;0,25;2000\n")
    assert table.to_dict() == {"warming": {2000: 0.25, 2001: 0.5}} and list(table.index) == [2000, 2001]
    assert list(own_table(tmp_path, "year,warming,SD\n2000,0,1\n2001,0,2\n").sd) == [1, 2]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("year,t\n2000,1\n2001,1\n", "mine.csv has no column 'warming'. Its columns are: year, t."),
        ("year,warming\n2000,1\n2001,\n", "Line 3 of mine.csv has no finite warming"),
        ("year,warming\n2000,288\n2001,1\n", "Line 2 of mine.csv has warming = 288; it must be from -5 to 5."),
        ("year,warming,sd\n2000,1,0\n2001,1,1\n", "Line 2 of mine.csv has sd = 0"),
        ("year,warming\n2000,1\n2000.5,1\n", "Line 3 of mine.csv has year = 2000.5; it must be a whole number."),
        ("year,warming\n2000,1\n2001,1\n2000,2\n", "Lines 2 and 4 of mine.csv both have year = 2000"),
        ("year,warming\n2000,1\n", "at least 2 rows"),
    ],
)
def test_a_readers_table_is_refused_with_the_line_at_fault(tmp_path, text, complaint):
    with pytest.raises(ValueError, match=complaint):
        own_table(tmp_path, text)
