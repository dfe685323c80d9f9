import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import pdist

import uqlib as uq


@given(st.integers(1, 12), st.integers(0, 99), st.booleans())
def test_each_slice_of_each_input_holds_one_run(runs, seed, maximin):
    design = uq.latin_hypercube(
        runs, {"a": (2, 5), "b": stats.lognorm(1), "c": stats.norm(3, 2)}, maximin=maximin, rng=seed
    )
    unit = np.c_[(design.a - 2) / 3, stats.lognorm(1).cdf(design.b), stats.norm(3, 2).cdf(design.c)]
    assert (np.sort(np.floor(unit * runs), axis=0).T == np.arange(runs)).all()


def test_maximin_beats_the_best_of_many_random_designs():
    best = max(pdist(uq.latin_hypercube(30, 4, rng=seed)).min() for seed in range(200))
    assert pdist(uq.latin_hypercube(30, 4, maximin=True, rng=0)).min() > 1.2 * best


@pytest.mark.parametrize(
    ("runs", "inputs", "message"),
    [
        (0, 2, "runs must be"),
        (5, {"a": (2, 1)}, "low must be less than high"),
        (5, {"a": stats.norm}, "frozen continuous"),
        (5, {"a": stats.poisson(2)}, "frozen continuous"),
        (5, {"a": stats.norm(0, -1)}, "invalid parameters"),
        (5, [(0, 1)], "mapping of names"),
    ],
)
def test_bad_requests_are_refused(runs, inputs, message):
    with pytest.raises(ValueError, match=message):
        uq.latin_hypercube(runs, inputs)
