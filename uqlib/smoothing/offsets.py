"""Constants that only shift the predictions, and have normal priors, are integrated out and drawn afterwards.

An offset is tied tightly, and not linearly, to every other constant, so a chain that had to carry it would crawl.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..sampling.priors import is_distribution


class Offsets:
    """k constants that add ``value * model.offsets[name]`` to the n predictions."""

    def __init__(self, model: Any, prior: Mapping[Any, Any], n: int) -> None:
        shifts = getattr(model, "offsets", {})
        normal = [name for name, p in prior.items() if name in shifts and is_distribution(p) and p.dist.name == "norm"]
        self.names = normal[: len(prior) - 1]  # the chain needs at least one constant
        if any(np.shape(shifts[name]) != (n,) for name in self.names):
            raise ValueError(f"observed has {n} values, and the model predicts another number; make them the same.")
        self.means = {name: float(prior[name].mean()) for name in self.names}
        self._sd = np.array([prior[name].std() for name in self.names])
        self._shifts = self._sd * np.reshape([shifts[name] for name in self.names], (len(self.names), n)).T

    @property
    def covariance(self) -> Array:
        """What the offsets add to the errors' covariance when they are held at their prior means, (n, n)."""
        return self._shifts @ self._shifts.T

    def draw(self, residuals: Array, whitener: Array, seen: Any, rng: np.random.Generator) -> tuple[Array, Array]:
        """The offsets given residuals, (..., seen), as (..., k); and their shift of the predictions, (..., n)."""
        B = whitener @ self._shifts[seen]
        V = np.linalg.inv(np.eye(len(self.names)) + B.T @ B)
        z = residuals @ (whitener.T @ B @ V)
        # The noise is drawn in the order of the steps, so that a longer run begins as a shorter one does.
        z += rng.standard_normal(z.swapaxes(0, 1).shape).swapaxes(0, 1) @ np.linalg.cholesky(V).T
        return list(self.means.values()) + self._sd * z, z @ self._shifts.T
