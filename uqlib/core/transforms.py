"""Scales on which an output may be modelled, and the way back to its own."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import scipy

from ..gate.checks import place
from .arrays import Array

NODES = 24


@cache
def _hermite() -> tuple[Array, Array]:
    """Gauss–Hermite nodes, and a rule for the coefficient of each orthonormal Hermite polynomial, (nodes, degrees)."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(NODES)
    norms = np.sqrt(scipy.special.factorial(np.arange(NODES)))
    return nodes, np.polynomial.hermite_e.hermevander(nodes, NODES - 1) / norms * (weights / weights.sum())[:, None]


@dataclass(frozen=True, eq=False)
class Transform:
    """An increasing map z = g(y) of the outputs between `low` and `high`, its inverse, and log g′(y)."""

    name: str
    low: float
    high: float
    _forward: Callable[[Array], Array]
    back: Callable[[Array], Array]
    log_slope: Callable[[Array], Array]

    def __reduce__(self) -> Any:
        return _named, (self.name,)  # so that a fit can be sent to another process

    def admits(self, y: Array) -> Any:
        return ~((y <= self.low) | (y >= self.high))

    def require(self, y: Array, argument: str, source: Any) -> None:
        if not (fine := self.admits(y)).all():
            index = tuple(int(i) for i in np.argwhere(~fine)[0])
            raise ValueError(
                f"{argument} is {y[index]:g} at {place(source, index)}, and the {self.name} transform needs values "
                f"strictly between {self.low:g} and {self.high:g}. Shift or rescale them, or use no transform."
            )

    def __call__(self, y: Array) -> Array:
        """g(y), which is infinite beyond the limits."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.admits(y), self._forward(y), np.where(y <= self.low, -np.inf, np.inf))

    def _expansion(self, mean: Array, variance: Array) -> Array:
        nodes, rule = _hermite()
        return self.back(mean[..., None] + np.sqrt(variance)[..., None] * nodes) @ rule

    def moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """The mean and variance of y, taking z as normal: the exponential of a Student-t variable has neither."""
        if self is IDENTITY:
            return mean, variance
        terms = self._expansion(mean, variance)
        return terms[..., 0], np.sum(terms[..., 1:] ** 2, axis=-1)

    def joint_moments(self, mean: Array, covariance: Array) -> tuple[Array, Array]:
        """The same jointly. By Mehler's formula, Cov(y, y′) = Σₖ aₖ a′ₖ ρᵏ for the Hermite coefficients aₖ, k ≥ 1."""
        if self is IDENTITY:
            return mean, covariance
        terms, sd = self._expansion(mean, covariance.diagonal()), np.sqrt(covariance.diagonal())
        rho, result = np.clip(covariance / np.maximum(np.outer(sd, sd), 1e-300), -1, 1), np.zeros_like(covariance)
        for a in terms.T[:0:-1]:
            result = rho * (result + np.outer(a, a))
        return terms[:, 0], result


def _named(name: str) -> Transform:
    return TRANSFORMS[name]


def _exp(z: Array) -> Array:
    return np.exp(np.minimum(z, 340))  # its square must not overflow


IDENTITY = Transform("none", -np.inf, np.inf, np.asarray, np.asarray, np.zeros_like)
TRANSFORMS = {
    transform.name: transform
    for transform in (
        IDENTITY,
        Transform("log", 0, np.inf, np.log, _exp, lambda y: -np.log(y)),
        Transform("negative log", -np.inf, 0, lambda y: -np.log(-y), lambda z: -_exp(-z), lambda y: -np.log(-y)),
        Transform("sqrt", 0, np.inf, np.sqrt, lambda z: np.maximum(z, 0) ** 2, lambda y: -np.log(4 * y) / 2),
        Transform(
            "logit", 0, 1, lambda y: np.log(y / (1 - y)), lambda z: 1 / (1 + _exp(-z)), lambda y: -np.log(y * (1 - y))
        ),
    )
}
