"""The paper's sampler (section 3): a random walk for the constants, and bridge proposals on random subintervals."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..sampling.bounds import Box
from ..sampling.metropolis import Chain, Overlay
from .posterior import Posterior, Run
from .process import between


class PathChain:
    """What the two samplers share. A record is the constants, the hyperparameters, the path and the predictions."""

    path: Array
    run: Run

    def __init__(self, constants: Chain, thin: int) -> None:
        self.constants, self.thin, self.rng = constants, thin, constants.rng
        self.hyperparameters = np.empty(0)
        self.path_moves = self.path_accepted = self.path_failed = 0

    @property
    def acceptance(self) -> float:
        return self.constants.acceptance

    @property
    def overlay(self) -> Overlay | None:
        return self.constants.overlay

    @property
    def visits(self) -> list[int]:
        return self.constants.visits[self.thin - 1 :: self.thin]

    @property
    def failed(self) -> int:
        return self.constants.failed + self.path_failed

    def accepts(self, log_ratio: float) -> bool:
        """Decide on a move of the path, and count it. NaN is a failure, and is rejected."""
        accept = bool(-self.rng.standard_exponential() < log_ratio)
        self.path_moves, self.path_accepted = self.path_moves + 1, self.path_accepted + accept
        self.path_failed += bool(np.isnan(log_ratio))
        return accept

    def sweep(self, posterior: Posterior) -> None:
        raise NotImplementedError

    def advance(self, posterior: Posterior, steps: int) -> Array:
        records = []
        for _ in range(steps):
            for _ in range(self.thin):
                self.sweep(posterior)
            constants = posterior.values(self.constants.x)
            records.append(np.concatenate([constants, self.hyperparameters, self.path, self.run.fitted]))
        return np.array(records)


class BridgeChain(PathChain):
    """A bridge is the prior given the rest of the path, so a proposal is accepted by its likelihood alone."""

    def __init__(self, posterior: Posterior, constants: Chain, thin: int, intervals: int, warmup: int) -> None:
        super().__init__(constants, thin)
        self.process, self.path, self.intervals = posterior.process, posterior.level, intervals
        self.run = posterior.run(posterior.constants(constants.x), self.path)
        self.log_prior = posterior.log_prior(constants.x)
        self.hyper: Chain | None = None
        if posterior.hyperprior is not None:
            box, p = Box(posterior.hyperprior.support), len(posterior.hyperprior.names)
            first = box.free(np.array([getattr(self.process, name) for name in posterior.hyperprior.names], float))
            self.hyper = Chain(first, 0.1 * np.eye(p), warmup, self.rng)

    def sweep(self, posterior: Posterior) -> None:
        tried: list[Any] = []

        def log_density(u: Array) -> float:
            value, run = posterior.log_conditional(u, self.path)
            tried.append(run)
            return value

        before = self.constants.x
        self.constants.step(log_density, self.log_prior + self.run.log_likelihood)
        if self.constants.x is not before:
            self.run, self.log_prior = tried[0], posterior.log_prior(self.constants.x)
        if self.process is not None:
            self._move_path(posterior)
            self._move_hyperparameters(posterior)

    def _move_path(self, posterior: Posterior) -> None:
        """Cuts are held fixed, but differ in every sweep. The path's two ends are conditioned on one side only."""
        assert self.process is not None
        T, constants = len(self.path), posterior.constants(self.constants.x)
        cuts = np.sort(self.rng.choice(T, min(self.intervals - 1, T - 1), replace=False)).tolist()
        for left, right in zip([-1, *cuts], [*cuts, T], strict=True):
            if right - left < 2:
                continue
            span = slice(max(left, 0), right + 1)
            ends = (self.path[left] if left >= 0 else None), (self.path[right] if right < T else None)
            times, path = posterior.times[span], self.path.copy()
            path[span] = between(self.process, times, *ends, self.rng.standard_normal((len(times), 1)))[:, 0]
            run = posterior.run(constants, path, left + 1, self.run.stored)
            if self.accepts(run.log_likelihood - self.run.log_likelihood):  # equation 9
                self.path, self.run = path, run

    def _move_hyperparameters(self, posterior: Posterior) -> None:
        """Given the path, the hyperparameters do not depend on the data."""
        prior, process = posterior.hyperprior, self.process
        if self.hyper is None or prior is None or process is None:
            return

        def with_values(values: Array) -> Any:
            return replace(process, **dict(zip(prior.names, values.tolist(), strict=True)))

        box = Box(prior.support)
        density = box.density(lambda v: prior.log_density(v) + with_values(v).log_density(posterior.times, self.path))
        if self.path_accepted > 5 * self.intervals:  # the flat first path would drive the sd to 0
            self.hyper.step(density, density(self.hyper.x))
        self.hyperparameters = box.bounded(self.hyper.x)
        self.process = with_values(self.hyperparameters)
