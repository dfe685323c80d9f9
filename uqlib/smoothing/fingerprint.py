"""A file holds no code, so it holds one run of the user's model, by which that model is known again."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..sampling.space import Space
from .target import MODEL_ERRORS, SmoothingTarget

TRIED = 32
"""So many points of the prior are tried, until the model runs at one."""

RELATIVE = 1e-6
OF_THE_LARGEST = 1e-9
"""A prediction may differ by these shares of itself and of the largest, as another processor rounds otherwise."""


@dataclass(frozen=True, eq=False)
class Fingerprint:
    """The model's predictions at some constants and a path."""

    constants: Array  # in the order of the prior's names
    path: Array
    fitted: Array

    @classmethod
    def of(cls, target: SmoothingTarget, prior: Space) -> "Fingerprint":
        """Draws from the priors are used, as models that differ often agree at a median of 0 or on a level path."""
        paths = [target.level]
        if target.process is not None:
            z = np.random.default_rng(0).standard_normal((len(target.times), 1))
            paths.insert(0, target.process.bridge(target.times, z, start=None, end=None)[:, 0])
        for path in paths:
            for constants in prior.sobol(TRIED, 0):
                try:
                    fitted = _predictions(target, prior, constants, path)
                except MODEL_ERRORS:
                    continue
                if np.isfinite(fitted).all():
                    return cls(constants, path, fitted)
        raise ValueError(
            f"model gave no finite predictions at any of {TRIED} points of the prior, and the file needs one run to "
            "know it by. Check the model, or narrow the prior to where it runs."
        )

    def require_same(self, target: SmoothingTarget, prior: Space) -> None:
        remedy = "Pass the model that this Smoothing was saved with."
        try:
            fitted = _predictions(target, prior, self.constants, self.path)
        except (*MODEL_ERRORS, TypeError) as error:
            raise ValueError(f"model failed at the point that was saved: {error!r}. {remedy}") from error
        slack = OF_THE_LARGEST * np.abs(self.fitted).max(initial=0)
        differs = ~np.isclose(fitted, self.fitted, rtol=RELATIVE, atol=slack)
        if differs.any():
            k = differs.argmax()
            raise ValueError(
                f"model gives {fitted[k]:.7g} for observation {k} at the point that was saved, where it gave "
                f"{self.fitted[k]:.7g}. {remedy}"
            )


def _predictions(target: SmoothingTarget, prior: Space, constants: Array, path: Array) -> Array:
    named = dict(zip(prior.names, constants.tolist(), strict=True))
    with np.errstate(all="ignore"):
        return target.run(named, path).fitted
