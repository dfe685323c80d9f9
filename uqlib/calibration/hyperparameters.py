"""Stages 1 and 2 are one problem: maximise a Gaussian likelihood, times hyperpriors, over what is not given.

The data are v − ρ m, with mean Hβ and covariance σ² (K + jitter · I) + λ I + ρ² M. Stage 1 has no ρ or λ.
"""

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy

from ..core.arrays import Array
from ..core.gaussian import Regression, cholesky
from ..core.kernels import Kernel, matrix_root
from ..core.pairs import Pairs
from ..gate.checks import as_floats, by_name, number
from ..gate.inputs import Inputs
from ..gate.labels import by_names
from ..sampling.modes import Search, scattered
from ..sampling.space import as_distribution, is_distribution, log_moments

KERNEL = Kernel("gaussian")
JITTER = 1e-9
"""A share of the variance added to the diagonal whenever length scales are estimated."""


@dataclass(eq=False)
class Hyperparameter:
    """A number that is given, or else is estimated under a hyperprior, on the log scale if it is positive."""

    value: Any = None
    prior: Any = None
    positive: bool = True

    @classmethod
    def read(cls, spec: Any, argument: str, default: Any, positive: bool = True) -> "Hyperparameter":
        """From a user's number, a user's distribution, or None for the `default` distribution."""
        if spec is None or is_distribution(spec):
            prior = default if spec is None else as_distribution(spec, argument)
            if positive and prior.support()[1] <= 0:
                raise ValueError(f"The hyperprior for {argument} must allow positive values.")
            return cls(None, prior, positive)
        return cls(number(spec, argument, 0 if positive else -np.inf), None, positive)

    def coordinate(self, value: float) -> float:
        return float(np.log(value)) if self.positive else value

    def natural(self, v: float) -> float:
        return float(np.exp(v)) if self.positive else v

    def search_range(self) -> tuple[float, float, float]:
        """A first value and two limits, as coordinates: quantiles of the hyperprior's admissible part."""
        cut = self.prior.cdf(0) if self.positive else 0
        middle, low, high = self.prior.ppf(cut + (1 - cut) * np.array([0.5, 1e-9, 1 - 1e-9]))
        low = max(low, 1e-14 * middle) if self.positive else low
        return self.coordinate(middle), self.coordinate(low), self.coordinate(high)

    @cached_property
    def _log_normal(self) -> tuple[float, float] | None:
        return log_moments(self.prior) if self.positive else None

    def log_prior(self, v: float) -> tuple[float, float]:
        """The hyperprior as a density of the coordinate, and its slope."""
        if self._log_normal:  # SciPy's logpdf would cost more than the likelihood
            mean, sd = self._log_normal
            return -(((v - mean) / sd) ** 2) / 2 - np.log(sd * np.sqrt(2 * np.pi)), (mean - v) / sd**2
        near = v + np.array([0, -1e-5, 1e-5])
        here, before, after = self.prior.logpdf(np.exp(near)) + near if self.positive else self.prior.logpdf(near)
        return here, (after - before) / 2e-5 if np.isfinite(before + after) else 0.0


def log_normal(median: float, log_sd: float) -> Any:
    return scipy.stats.lognorm(log_sd, scale=median)


@dataclass(eq=False)
class Geometry:
    """How a Gaussian correlation sees some inputs: through a length scale each, or through a fixed matrix B."""

    inputs: Inputs
    lengths: list[Hyperparameter] = field(default_factory=list)
    root: Array | None = None

    @classmethod
    def read(cls, inputs: Inputs, lengths: Any, B: Any, name: str, typical: float) -> "Geometry":
        """By default, a length scale is near `typical` times its input's range."""
        p, argument = len(inputs.names), f"{name}_lengthscales"
        if B is not None:
            B = np.atleast_2d(as_floats(by_names(B, f"B_{name}", inputs.names), f"B_{name}"))
            if lengths is not None or B.shape != (p, p):
                raise ValueError(f"B_{name} must be {p} by {p}, and takes the place of {argument}.")
            return cls(inputs, root=matrix_root(B))
        result = []
        for key, spec, width in zip(inputs.names, by_name(lengths, argument, inputs.names), inputs.width, strict=True):
            result.append(Hyperparameter.read(spec, f"{argument}[{key!r}]", log_normal(typical * width, 1.2)))
            if result[-1].value == 0:
                raise ValueError(f"{argument}[{key!r}] must be greater than 0.")
        return cls(inputs, result)

    @property
    def estimated(self) -> bool:
        return any(length.prior is not None for length in self.lengths)

    def columns(self, X: Array) -> tuple[Array, list[Hyperparameter]]:
        """Coordinates in which the correlation is diagonal, and the length scale of each."""
        if self.root is None:
            return X - self.inputs.centre, self.lengths
        return (X - self.inputs.centre) @ self.root, [Hyperparameter(1.0) for _ in self.inputs.names]

    @property
    def metric(self) -> Array:
        """M, (p, p), such that the correlation is exp(−|(x − x′)M|²)."""
        return np.diag([1 / length.value for length in self.lengths]) if self.root is None else self.root


class Objective:
    """The log posterior of the unknown hyperparameters. `maximise` leaves its answer in their `value`s."""

    def __init__(
        self,
        blocks: list[tuple[Geometry, Array]],
        Hv: Array,
        variance: Hyperparameter,
        noise: Hyperparameter | None = None,
        rho: Hyperparameter | None = None,
        code: tuple[Array, Array] | None = None,
    ) -> None:
        columns, lengths = zip(*(geometry.columns(X) for geometry, X in blocks), strict=True)
        self.lengths = [length for some in lengths for length in some]
        self.Hv, self.variance, self.code, self._columns = Hv, variance, code, np.hstack(columns)
        self.noise, self.rho = noise or Hyperparameter(0.0), rho or Hyperparameter(0.0)
        self.every = [*self.lengths, variance, self.noise, self.rho]
        self.unknown = [h for h in self.every if h.prior is not None]

    def assign(self, v: Array) -> None:
        for hyperparameter, coordinate in zip(self.unknown, v, strict=True):
            hyperparameter.value = hyperparameter.natural(coordinate)

    def with_gradient(self, v: Array, pairs: Pairs) -> tuple[float, Array]:
        """Each slope is −½ tr(G ∂V), with G = P − ααᵀ. ρ also moves the data, which adds αᵀm."""
        self.assign(v)
        log_rate = -np.log([length.value for length in self.lengths])
        variance, noise, rho = self.variance.value, self.noise.value, self.rho.value
        c, Hv = variance * KERNEL.correlation(pairs.distance(log_rate)), self.Hv.copy()
        V = pairs.matrix(c, variance * (1 + JITTER) + noise)
        if self.code is not None:
            V += rho**2 * self.code[1]
            Hv[:, -1] -= rho * self.code[0]
        regression = Regression.solve(cholesky(V, overwrite=True), Hv)
        G = regression.precision(less=1.0)
        slopes = [
            *pairs.chain_rule(log_rate, -c, G) / 2,
            -pairs.total(c, G) / 2 - variance * (1 + JITTER) * np.trace(G) / 2,
            -np.sum(noise * G.diagonal()) / 2,
            0.0,
        ]
        if self.code is not None:
            m, M = self.code
            slopes[-1] = regression.weights @ m - rho * (2 * np.sum(np.tril(G) * M) - G.diagonal() @ M.diagonal())
        priors = np.array([h.log_prior(u) for h, u in zip(self.unknown, v, strict=True)])
        gradient = [slope for slope, h in zip(slopes, self.every, strict=True) if h.prior is not None]
        return regression.log_likelihood + priors[:, 0].sum(), gradient + priors[:, 1]

    def maximise(self, restarts: int, rng: np.random.Generator) -> None:
        """Climb from the hyperpriors' medians with shorter length scales, from `restarts` points around, and afar."""
        if not self.unknown:
            return
        pairs = Pairs(self._columns, KERNEL)
        middle, low, high = np.array([h.search_range() for h in self.unknown]).T
        spread = (high - low) / 12  # about the hyperprior's standard deviation
        first = middle - spread * [h in self.lengths for h in self.unknown]
        starts = np.clip([first, *(first + spread * rng.standard_normal((restarts, len(first))))], low, high)
        with_gradient = partial(self.with_gradient, pairs=pairs)
        with_gradient(first)  # a covariance that is singular even here is the caller's to explain
        search = Search(
            lambda v: with_gradient(v)[0],
            np.ones(len(first)),
            with_gradient=with_gradient,
            bounds=np.c_[low, high],
            steepness=max(len(self.Hv) / 4, 1),
            ftol=1e-11,
            maxls=10,
        )
        for start in starts:
            search.climb(start)
        self.assign(search.explore(np.clip(scattered(middle, spread, 4), low, high), 1).best)
