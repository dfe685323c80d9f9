"""From a notebook's parameters to checked numbers, priors, random streams and a reader's data."""

import numpy as np
import pytest
from scipy import stats

from uqlib.book import page


@pytest.mark.parametrize("value", [0, 2.5, "1", None, True, np.nan])
def test_a_parameter_is_refused_with_its_limits(value):
    with pytest.raises(ValueError, match="tau must be a number that is above 0 and at most 2, not"):
        page.require("tau", value, 0, 2, ends="(]")


def test_a_limit_is_allowed_unless_its_bracket_is_round():
    for value in (0, 2, np.int64(1)):
        page.require("runs", value, 0, 2, whole=True)
    with pytest.raises(ValueError, match="at least 0 and below 2"):
        page.require("runs", 2, 0, 2, ends="[)")
    for value in (1.0, np.inf):
        with pytest.raises(ValueError, match="a whole number that is at least 0, not"):
            page.require("runs", value, 0, whole=True)


def test_a_truncated_normal_is_scipys():
    ours, theirs = page.truncated(stats.norm(3, 2), 1, 8), stats.truncnorm(-1, 2.5, 3, 2)
    x, shares = np.linspace(0, 9, 20), np.linspace(0, 1, 11)
    assert np.allclose([ours.pdf(x), ours.cdf(x)], [theirs.pdf(x), theirs.cdf(x)])
    assert np.allclose(ours.ppf(shares), theirs.ppf(shares))
    with pytest.raises(ValueError, match="no probability from 2 to 3"):
        page.truncated(stats.uniform(), 2, 3)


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
    assert "sd" not in own_table(tmp_path, "year,warming,sd\n2000,0,\n2001,0,\n")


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
