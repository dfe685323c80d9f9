"""The density that both samplers target: priors on the constants and the path, and a Gaussian likelihood."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..gate.axes import Axis
from ..gate.checks import unmasked
from ..gate.labels import aligned
from ..sampling.bounds import Box, SoftBox
from ..sampling.space import Space
from .process import OrnsteinUhlenbeck
from .ridge import Ridge


@dataclass(frozen=True, eq=False)
class Run:
    """One run of the model: its predictions, their whitened residuals, and what it needs to restart."""

    fitted: Array
    residual: Array
    stored: Any

    @property
    def log_likelihood(self) -> float:
        return float(-self.residual @ self.residual / 2)


@dataclass(frozen=True, eq=False)
class Posterior:
    """Constants are handled in the free coordinates u of `box`, straightened along the `ridge` if there is one."""

    model: Any
    prior: Space
    held: dict[str, float]  # constants that are integrated out, at their prior means
    process: OrnsteinUhlenbeck | None
    times: Array
    observed: Array  # (n,), with NaN where missing
    rows: Axis  # their labels, for a model whose predictions have labels too
    whitener: Array  # (seen, seen): the inverse Cholesky factor of the errors' covariance
    hyperprior: Space | None
    soft: bool = False  # whether positive constants are on a linear scale, which suits a ridge
    ridge: Ridge | None = None

    @cached_property
    def box(self) -> Box:
        if not self.soft:
            return Box(self.prior.support)
        return SoftBox(self.prior.support, np.array([marginal.median() for marginal in self.prior.marginals]))

    @cached_property
    def seen(self) -> Any:
        return np.flatnonzero(~np.isnan(self.observed))

    @cached_property
    def level(self) -> Array:
        """The path that stays at the process's mean."""
        return np.full(len(self.times), float(self.process.mean if self.process else 0))

    def log_prior(self, u: Array) -> float:
        return self.box.density(self.prior.log_density)(self.ridge.bend(u) if self.ridge else u)

    def values(self, u: Array) -> Array:
        return self.box.bounded(self.ridge.bend(u) if self.ridge else u)

    def constants(self, u: Array) -> dict[str, float]:
        return dict(zip(self.prior.names, self.values(u).tolist(), strict=True)) | self.held

    def run(self, constants: dict[str, float], path: Array, first: int = 0, stored: Any = None) -> Run:
        """Run the model; from the index `first` on, if it can restart from what it `stored`."""
        if hasattr(self.model, "resume"):
            fitted, stored = self.model.resume(constants, path.copy(), first, stored)
        else:
            fitted = self.model(constants, path.copy())
        if type(fitted) is not np.ndarray:
            fitted = unmasked(aligned(fitted, "the model's result", self.rows))
        fitted = np.array(fitted, dtype=float)
        if fitted.shape != self.observed.shape:
            raise ValueError(
                f"model returned shape {fitted.shape}, and observed has {self.observed.shape}. It must predict "
                "each observation, so none may lie outside the period that it runs."
            )
        gap = (self.observed - fitted)[self.seen]
        return Run(fitted, self.whitener @ gap if np.isfinite(fitted).all() else np.full(len(gap) + 1, np.nan), stored)

    def log_conditional(self, u: Array, path: Array) -> tuple[float, Run | None]:
        """The log density of the constants given the path, and the run behind it."""
        if (log_prior := self.log_prior(u)) == -np.inf:
            return log_prior, None
        run = self.run(self.constants(u), path)
        return log_prior + run.log_likelihood, run
