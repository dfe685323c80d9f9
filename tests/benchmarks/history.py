"""Drawing from a small space, beside rejection: python -m tests.benchmarks.history

Times are processor seconds on one thread.
"""

import time

import numpy as np

import uqlib as uq
from tests import pieces
from tests.benchmarks.measure import row
from uqlib.core.parallel import one_thread
from uqlib.history.subsets import Population

DRAWS, SEEDS = 1000, range(100, 120)
SPACE = dict.fromkeys("abcd", (0, 1))


def clocked(job, *arguments, **options):
    began = time.process_time()
    return job(*arguments, **options), time.process_time() - began


def emulated():
    """Four default emulators of 60 runs. They leave a piece near a = 0.2, and one a third as large near a = 0.8."""
    X = uq.latin_hypercube(60, SPACE, maximin=True, rng=0)
    outputs = {"a": (X.a - 0.5) ** 2, "b": X.b * 3 ** ((X.a - 0.2) / 0.6), "c": X.c + X.a * X.d / 2, "d": X.d}
    fits = {name: uq.Emulator().fit(X, y + 1e-3 * np.sin(X.sum(axis=1))) for name, y in outputs.items()}
    row("share left", "estimate", "in the smaller piece", "sample (s)", "rejection alone (s)")
    for volume in (1e-2, 1e-4, 1e-6):
        w = (volume * 3 / 4) ** (1 / 4) / 2
        ends = {"a": ((0.3 - w) ** 2, (0.3 + w) ** 2)} | dict.fromkeys("bcd", (0.6 - w, 0.6 + w))
        match = uq.HistoryMatch(SPACE, fits, ends)
        draws, seconds = clocked(match.sample, DRAWS, rng=0)
        each = clocked(match.keeps, match.space.sobol(2**14, 0))[1] / 2**14
        row(volume, match.fraction_left(2**16, rng=0), np.mean(draws.a > 0.5), seconds, round(each * DRAWS / volume))


def known(shape, size, inputs, seed):
    population = Population(lambda U, _: np.minimum(*shape(U, 1e-6, size)) - 1, inputs, np.random.default_rng(seed))
    population.descend()
    near, _ = shape(population.draw(DRAWS), 1e-6, size)
    return population.volume * 1e6, np.mean(near <= 1), population.tried


if __name__ == "__main__":
    with one_thread():
        emulated()
        row("pieces", "inputs that matter", "volume over the truth", "share, truly 0.25", "points tried")
        cases = [(pieces.ball_and_box, *sizes) for sizes in [(2, 2), (8, 8), (6, 32)]]
        for shape, size, inputs in [*cases, (pieces.corners, 6, 6), (pieces.shells, 2, 2), (pieces.shells, 4, 4)]:
            volume, share, tried = np.transpose([known(shape, size, inputs, seed) for seed in SEEDS])
            spreads = (f"{values.mean():.2f} ± {values.std(ddof=1):.2f}" for values in (volume, share))
            row(shape.__name__, f"{size} of {inputs}", *spreads, int(round(tried.mean(), -3)))
