"""What the default emulator chooses for itself: its kernels and trend, and the scale of the output."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.kernels import spacing_of
from ..core.transforms import IDENTITY, TRANSFORMS, Transform
from ..results.prediction import mixture
from . import families as averaging
from .fit import Hyperparameters
from .learning import JITTER, Runs, canonical, spread_over
from .process import Process

DRAWS = {200: 24, 500: 8}
"""How many posterior draws to average over, by the most runs. With more, one family's mode is used."""

PILOT, SEARCHED = 200, 2000
"""So many runs compare families or transforms, and so many place a mode. Predictions always use all."""

MARGIN, CLEARLY = 2.0, 8.0
"""The gains in log evidence for which a transform is chosen, and for which one is suggested."""


class Choice:
    """The families of kernels, fitted to runs whose outputs are on the scale of `transform`.

    `varies` says which inputs do. With `trend`, the basis is linear and its slopes are to be shrunk.
    """

    def __init__(self, runs: Runs, transform: Transform, varies: Any, trend: bool, noisy: bool) -> None:
        self._given, self.transform, self._varies, self._options = runs, transform, varies, (trend, noisy)
        H, y = runs.Hy[:, :1] if trend else runs.Hy[:, :-1], runs.Hy[:, -1]
        z, dof = transform(y), len(y) - H.shape[1]
        self._runs, self._order = canonical(Runs(runs.U[:, varies], np.column_stack([H, z]), None, 0.0, dof))
        # The search sees z in units of its spread about the trend. This carries its density back to y.
        spread = max(np.std(z - H @ np.linalg.lstsq(H, z)[0]), 1e-8 * np.abs(z).max(), 1e-300)
        self._jacobian = transform.log_slope(y).mean() - np.log(spread)

    @cached_property
    def _pilots(self) -> list[averaging.Candidate]:
        many = len(self._runs.U) > max(DRAWS)
        return averaging.climbed(self._runs.thinned(PILOT) if many else self._runs, *self._options)

    def _evidence(self, candidate: averaging.Candidate) -> float:
        return candidate.evidence + candidate.runs.dof * self._jacobian

    @property
    def evidence(self) -> float:
        """The best family's log evidence, as a density of y."""
        return max(map(self._evidence, self._pilots))

    def hyperparameters(self, draws: int | None, rng: np.random.Generator) -> Hyperparameters:
        n = len(self._runs.U)
        if usual := next((count for most, count in DRAWS.items() if n <= most), 0):
            method, settings = "posterior", averaging.averaged(self._pilots, draws or usual, rng)
        else:
            best = averaging.best_on_many(self._runs.thinned(SEARCHED), *self._options, self._pilots)
            method, settings = "mode", [best.setting(best.peak.z, best.widening)]
        return Hyperparameters(method, [spread_over(each, self._varies, self._order) for each in settings], JITTER)

    @cached_property
    def risk(self) -> float:
        """The log of the squared error plus the variance, on y's own scale, at runs that are left out.

        A logarithm can suit the runs well, and yet be so unsure of the largest outputs that its mean is absurd.
        """
        H, y, U = self._given.Hy[:, :-1], self._given.Hy[:, -1], self._given.U
        rows = np.argsort(y, kind="stable")[np.linspace(0, len(y) - 1, min(len(y), max(DRAWS))).astype(int)]
        runs = Runs(U[rows], np.column_stack([H, self.transform(y)])[rows], None, 0.0, len(rows) - H.shape[1])
        settings = averaging.averaged(self._pilots, 12, np.random.default_rng(0))
        spacing = spacing_of(runs.U)
        each = [Process(runs, spread_over(s, self._varies, self._order), JITTER, spacing) for s in settings]
        with np.errstate(all="ignore"):
            location, scale = np.stack([process.left_out for process in each], axis=1)
            prediction = mixture(location, scale * np.sqrt([[s.widening] for s in settings]), runs.dof, self.transform)
            return float(np.log(np.mean((prediction.mean - y[rows]) ** 2 + prediction.sd**2)))

    def advice(self) -> list[str]:
        """A sentence if the best family would clearly rather model log y. Over a narrow range that is the same."""
        y = self._given.Hy[:, -1]
        if self.transform is not IDENTITY or not 0 < 2 * y.min() < y.max():
            return []
        best = max(self._pilots, key=self._evidence)
        logged = Choice(self._given, TRANSFORMS["log"], self._varies, *self._options)
        (rival,) = averaging.climbed(logged._runs.thinned(len(best.runs.U)), *self._options, [best.family])
        if logged._evidence(rival) - self._evidence(best) > CLEARLY:
            return ["The runs clearly favour the logarithm of the output: try the transform 'log' or 'auto'."]
        return []


def best_transform(outputs: Sequence[Runs], values: Array, varies: Any, trend: bool, noisy: bool) -> list[Choice]:
    """A choice for each of some outputs, on the scale with the most evidence that does not raise their risk.

    It must admit all the `values`.
    """
    allowed = [transform for transform in TRANSFORMS.values() if transform.admits(values).all()]
    plain, *others = [[Choice(runs, transform, varies, trend, noisy) for runs in outputs] for transform in allowed]

    def gain(some: list[Choice]) -> float:
        return sum(a.evidence - b.evidence - MARGIN for a, b in zip(some, plain, strict=True))

    for some in sorted(others, key=gain, reverse=True):
        if gain(some) > 0 and sum(a.risk - b.risk for a, b in zip(some, plain, strict=True)) < 0:
            return some
    return plain
