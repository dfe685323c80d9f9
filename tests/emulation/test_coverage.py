"""The default emulator's intervals are honest, and it is its devices that make them so. This needs no download."""

import numpy as np

import uqlib as uq
from tests.benchmarks.functions import APART
from tests.devices import OTHERS, without

SMALL = [(p, simulator) for p, simulator in APART.values() if p <= 6]
"""Functions on which nothing was tuned, and which are quick to fit."""


def coverage():
    """Of 95% intervals, over designs of four and of eight runs an input."""
    rng, shares = np.random.default_rng(0), []
    for p, simulator in SMALL:
        for runs in (4 * p, 8 * p):
            X, new = uq.latin_hypercube(runs, p, rng=rng).to_numpy(), rng.random((200, p))
            shares.append(uq.Validation(simulator(new), uq.Emulator().fit(X, simulator(X)).predict(new)).coverage())
    return np.mean(shares)


def test_the_default_covers_at_least_90_percent_and_would_not_without_its_devices():
    assert 0.9 <= coverage() <= 0.99
    with without(*OTHERS):
        assert coverage() < 0.9
