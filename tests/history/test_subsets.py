"""Tiny spaces: subset simulation against known volumes, and against rejection."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import uqlib as uq
from tests import pieces
from uqlib.history.subsets import Population

pytestmark = pytest.mark.filterwarnings("ignore:.*(exactly|no uncertainty)")


@pytest.mark.parametrize(
    ("shape", "size", "inputs"),
    [(pieces.ball_and_box, 2, 2), (pieces.ball_and_box, 4, 20), (pieces.corners, 6, 6), (pieces.shells, 4, 4)],
)
def test_a_millionth_in_two_pieces_has_its_volume_and_its_shares(shape, size, inputs):
    population = Population(lambda U, _: np.minimum(*shape(U, 1e-6, size)) - 1, inputs, np.random.default_rng(0))
    assert population.descend() and population.volume == pytest.approx(1e-6, rel=0.35)
    U = population.draw(2000)
    near, far = shape(U, 1e-6, size)
    assert (np.minimum(near, far) <= 1).all() and len(np.unique(U, axis=0)) > 1950
    assert np.mean(near <= 1) == pytest.approx(0.25, abs=0.1 if shape is pieces.shells else 0.04)
    power = 1 if shape is pieces.shells else size  # the volume within a distance grows as this power of it
    assert stats.kstest(np.minimum(near, far) ** power, "uniform").statistic < 0.05


def test_a_plateau_is_crossed():
    def excess(U, _):
        return np.minimum(np.linalg.norm(U - 0.5, axis=1), 0.05) - 0.001

    population = Population(excess, 2, np.random.default_rng(0))
    assert population.descend() and population.volume == pytest.approx(np.pi * 1e-6, rel=0.4)


def exact(space, function):
    """An emulator with no error, of a function that is quadratic in each input."""
    X = uq.latin_hypercube(20, space, rng=0)
    return uq.Emulator("quadratic", "gaussian", lengthscales=1).fit(X, function(X))


def test_a_millionth_is_found_through_two_waves():
    """a² between 0.99 and 1.01 is two slabs, and the range of a cuts one of them in half."""
    space = {"a": (-1, 3), "b": (0, 1), "c": (0, 1)}
    fits = {"a": exact(space, lambda X: X.a**2), "b": exact(space, lambda X: X.b), "c": exact(space, lambda X: X.c)}
    first = uq.HistoryMatch(space, {"a": fits.pop("a")}, {"a": (0.99, 1.01)})
    second = uq.HistoryMatch(space, fits, {"b": (0.5, 0.51), "c": (-np.inf, 0.08 / 3)}, previous=first)
    assert second.fraction_left(rng=0) == pytest.approx(0.015 / 4 * 0.01 * 0.08 / 3, rel=0.35)
    draws = second.sample(1000, rng=0)
    assert second.keeps(draws).all() and np.mean(draws.a < 0) == pytest.approx(1 / 3, abs=0.05)
    assert stats.kstest(draws.b, stats.uniform(0.5, 0.01).cdf).statistic < 0.06
    design = second.design(30, rng=0)
    assert second.keeps(design).all() and np.sum(design.a < 0) == pytest.approx(10, abs=2)


def test_it_agrees_with_rejection_under_priors_and_crashes():
    space = {("a", "b"): stats.multivariate_normal([0, 1], [[1, 0.6], [0.6, 1]]), "c": stats.beta(2, 5)}
    X = uq.latin_hypercube(60, {"a": (-4, 4), "b": (-3, 5), "c": (0, 1)}, rng=0)
    fit = uq.Emulator("constant", "gaussian", lengthscales=[4, 6, 2]).fit(X, X.a * X.b + X.c)
    match = uq.HistoryMatch(space, {"y": fit}, {"y": (3, 3.1)}, crashes=(X, X.c > 0.35), crash_threshold=0.5)
    slow, fast = match.sample(2000, rng=0), match.sample(2000, tries=80_000, rng=1)
    share = match.fraction_left(2**16, rng=0)
    assert 80_000 * share < 2000 < 1e6 * share < 1e6 * replace(match, crashes=None).fraction_left(rng=0)
    assert match.keeps(fast).all() and all(stats.ks_2samp(slow[k], fast[k]).statistic < 0.07 for k in slow)
    assert match.fraction_left(64, rng=0) == pytest.approx(share, rel=0.2)
