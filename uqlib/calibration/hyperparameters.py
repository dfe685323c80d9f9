"""Stages 1 and 2 are one problem: maximise a Gaussian likelihood, times hyperpriors, over what is not given.

The data are v − ρ m, with the mean Hβ and the covariance σ² (c + jitter · I) + λ I + ρ² M. In stage 2, m and M are the
code's mean and covariance with θ integrated out, and σ² c is the discrepancy's: equation 1d.2. Stage 1 has no ρ or λ.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import scipy

from ..core.arrays import Array
from ..core.kernels import GAUSSIAN
from ..core.pairs import Pairs
from ..emulation.likelihood import Likelihood
from ..emulation.process import Training
from ..gate.axes import Data
from ..gate.checks import by_name, number
from ..gate.inputs import Inputs
from ..gate.matrices import matrix_root, read_matrix
from ..sampling.modes import Search, scattered
from ..sampling.priors import Distribution, as_distribution, family_of, is_distribution, log_moments
from .model import Psi

JITTER = 1e-9
"""A share of the variance that is added to the diagonal whenever length scales are estimated.

It is more than an emulator's, as the Gaussian kernel's matrices are the nearest to singular, and the integrals over θ
multiply their rounding errors.
"""

LENGTH_LOG_SD = 1.2
"""A default length scale may be ten times shorter or longer than its median."""

TAIL = 1e-9
"""The search stays between the hyperprior's quantiles at this probability, which are six sds out for a normal one."""

STEP = 1e-5
"""For the central difference of a hyperprior that has no formula here."""


@dataclass(frozen=True, eq=False)
class Hyperprior:
    """The prior of a hyperparameter that is to be estimated. The search sees the logarithm of a `positive` one."""

    distribution: Distribution
    positive: bool = True

    def value_at(self, coordinate: float) -> float:
        return float(np.exp(coordinate)) if self.positive else coordinate

    def search_range(self) -> Array:
        """A first value and two limits, as coordinates: quantiles of the hyperprior's admissible part."""
        probabilities = np.array([0.5, TAIL, 1 - TAIL])
        if not self.positive:
            return self.distribution.ppf(probabilities)
        below = self.distribution.cdf(0)
        middle, low, high = self.distribution.ppf(below + (1 - below) * probabilities)
        return np.log([middle, max(low, 1e-14 * middle), high])  # rounding may have put the low end at 0

    @cached_property
    def _as_normal(self) -> tuple[float, float] | None:
        """The mean and sd of the coordinate, if the hyperprior is log-normal. SciPy's logpdf is slow."""
        if self.positive and family_of(self.distribution) == "lognorm":
            return log_moments(self.distribution)
        return None

    def log_density(self, v: float) -> tuple[float, float]:
        """The hyperprior as a density of the coordinate, and its slope."""
        if self._as_normal:
            mean, sd = self._as_normal
            return -(((v - mean) / sd) ** 2) / 2 - np.log(sd * np.sqrt(2 * np.pi)), (mean - v) / sd**2
        near = v + np.array([0, -STEP, STEP])
        if self.positive:
            here, before, after = self.distribution.logpdf(np.exp(near)) + near
        else:
            here, before, after = self.distribution.logpdf(near)
        if not np.isfinite(before + after):
            return here, 0.0
        return here, (after - before) / (2 * STEP)


Hyperparameter: TypeAlias = float | Array | Hyperprior
"""Its value if it is given, or else its prior."""


def read_hyperparameter(spec: object, argument: str, default: Distribution, positive: bool = True) -> Hyperparameter:
    """From a user's number, a user's distribution, or None for the `default` distribution."""
    if spec is not None and not is_distribution(spec):
        return number(spec, argument, 0 if positive else -np.inf)
    distribution = default if spec is None else as_distribution(spec, argument)
    if positive and distribution.support()[1] <= 0:
        raise ValueError(f"The hyperprior for {argument} must allow positive values.")
    return Hyperprior(distribution, positive)


def log_normal(median: float, log_sd: float) -> Distribution:
    return scipy.stats.lognorm(log_sd, scale=median)


@dataclass(frozen=True, eq=False)
class Geometry:
    """How a Gaussian correlation sees some inputs: through a length scale along each of its axes."""

    inputs: Inputs
    axes: Array  # (p, p): the identity, or a root of a fixed matrix B, along which every length scale is 1
    lengths: list[Hyperparameter]

    def columns(self, X: Array) -> Array:
        """Points in the coordinates of the axes."""
        return (X - self.inputs.centre) @ self.axes


def read_geometry(inputs: Inputs, lengths: object, B: Data | None, name: str, typical: float) -> Geometry:
    """By default, a length scale is near `typical` times its input's range."""
    p = len(inputs.names)
    argument = f"{name}_lengthscales"
    if B is not None:
        matrix = read_matrix(B, f"B_{name}", inputs.names)
        if lengths is not None or matrix.shape != (p, p):
            raise ValueError(f"B_{name} must be {p} by {p}, and takes the place of {argument}.")
        return Geometry(inputs, matrix_root(matrix), [1.0] * p)
    found = []
    for key, spec, width in zip(inputs.names, by_name(lengths, argument, inputs.names), inputs.width, strict=True):
        length = read_hyperparameter(spec, f"{argument}[{key!r}]", log_normal(typical * width, LENGTH_LOG_SD))
        if length == 0:
            raise ValueError(f"{argument}[{key!r}] must be greater than 0.")
        found.append(length)
    return Geometry(inputs, np.eye(p), found)


class Stage:
    """The log posterior of one stage's unknown hyperparameters. `data.X` is in the coordinates of the length scales."""

    def __init__(
        self,
        data: Training,
        lengths: list[Hyperparameter],
        variance: Hyperparameter,
        noise: Hyperparameter = 0.0,
        rho: Hyperparameter = 0.0,
        code: tuple[Array, Array] | None = None,
    ) -> None:
        self.data = data
        self.code = code  # m and M
        self.every = [*lengths, variance, noise, rho]
        self.unknown = {k: each for k, each in enumerate(self.every) if isinstance(each, Hyperprior)}

    @cached_property
    def pairs(self) -> Pairs:
        return Pairs(self.data.X, GAUSSIAN)

    def values_at(self, v: Array) -> Psi:
        """All the hyperparameters, with the unknown ones at the coordinates v."""
        values: list[Any] = list(self.every)
        for (k, hyperprior), coordinate in zip(self.unknown.items(), v, strict=True):
            values[k] = hyperprior.value_at(coordinate)
        *lengths, variance, noise, rho = values
        return Psi(rho, variance, noise, np.array(lengths))

    def with_gradient(self, v: Array) -> tuple[float, Array]:
        rho, variance, noise, lengths = self.values_at(v)
        log_rate = -np.log(lengths)
        c = variance * GAUSSIAN.f(self.pairs.distance(log_rate))
        V = self.pairs.matrix(c, variance * (1 + JITTER) + noise)
        data = self.data
        if self.code is not None:
            m, M = self.code
            V += rho**2 * M
            data = replace(data, y=data.y - rho * m)

        def traces(G: Array) -> Array:
            of_lengths = -self.pairs.chain_rule(log_rate, -c, G)
            of_variance = self.pairs.total(c, G) + variance * (1 + JITTER) * np.trace(G)
            of_noise = np.sum(noise * G.diagonal())
            of_rho = 0.0
            if self.code is not None:
                of_rho = 2 * rho * float(2 * np.sum(np.tril(G) * M) - G.diagonal() @ M.diagonal())
            return np.array([*of_lengths, of_variance, of_noise, of_rho])

        likelihood = Likelihood(V, data, has_variance=True)
        gradient = likelihood.gradient(traces)
        if self.code is not None:  # ρ also moves the data
            gradient[-1] += likelihood.regression.alpha @ m
        priors = np.array([hyperprior.log_density(u) for hyperprior, u in zip(self.unknown.values(), v, strict=True)])
        return likelihood.value + priors[:, 0].sum(), gradient[list(self.unknown)] + priors[:, 1]

    def maximise(self, restarts: int, rng: np.random.Generator) -> Psi:
        """Climb from the hyperpriors' medians with shorter length scales, from `restarts` points around, and afar."""
        if not self.unknown:
            return self.values_at(np.empty(0))
        middle, low, high = np.transpose([hyperprior.search_range() for hyperprior in self.unknown.values()])
        sd = (high - low) / 12  # the limits are about six sds either side
        is_length = np.array(list(self.unknown)) < self.data.X.shape[1]
        first = np.where(is_length, middle - sd, middle)  # where the covariance is further from singular
        around = first + sd * rng.standard_normal((restarts, len(first)))
        self.with_gradient(first)  # a covariance that is singular even here is the caller's to explain
        search = Search(
            lambda v: self.with_gradient(v)[0],
            np.ones(len(first)),
            with_gradient=self.with_gradient,
            bounds=np.column_stack([low, high]),
            steepness=max(len(self.data.y) / 4, 1),
            ftol=1e-11,
            maxls=10,
        )
        for start in np.clip([first, *around], low, high):
            search.climb(start)
        search.explore(np.clip(scattered(middle, sd, 4), low, high), 1)
        return self.values_at(search.best)
