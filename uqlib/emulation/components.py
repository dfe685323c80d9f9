"""Many outputs as a few patterns: Y = centre + scores · patterns + what the patterns leave."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ..core.arrays import Array
from ..core.gaussian import jittered_cholesky
from .fit import EmulatorFit

AT_MOST = 24
FEW = 8
"""So few outputs keep all their components, so that the rotation can give each an emulator of its own."""

USEFUL, PATIENCE = 0.15, 3
"""Components are added until so many in a row have less than this share of their variance predicted."""

NEGLIGIBLE = 0.02
"""Or until all that is left is this share of the emulators' own squared error."""


@dataclass(frozen=True, eq=False)
class Components:
    """An emulator of each of r scores, for k outputs of n runs."""

    fits: Sequence[EmulatorFit]
    centre: Array  # (k,)
    patterns: Array  # (r, k)
    remainder: Array  # (n, k): its crossproduct is the covariance of what the patterns leave
    correlation: Array  # (r, r), of the emulators' errors

    def moments(self, means: Array, sds: Array) -> tuple[Array, Array]:
        """The outputs' means and variances, (m, k), from the scores' means and standard deviations, (r, m)."""
        variances = sum(((sds.T * column) @ self.patterns) ** 2 for column in self.root.T)
        return self.centre + means.T @ self.patterns, variances + np.sum(self.remainder**2, axis=0)

    @cached_property
    def root(self) -> Array:
        return jittered_cholesky(self.correlation)[0]


def reduce(Y: Array, emulate: Callable[[Array, bool], EmulatorFit]) -> Components:
    """Emulate as many principal components of Y, (n, k), as help. Each output is first given unit variance.

    A component mixes outputs that are easy to emulate with hard ones, so they are rotated until each is as local as it
    can be. `emulate` takes some scores, and whether a rough fit will do.
    """
    varies = np.ptp(Y, axis=0) > 1e-12 * np.abs(Y).max(axis=0)
    centre, scale = np.where(varies, Y.mean(axis=0), Y[0]), np.where(varies, Y.std(axis=0), 0)
    Z = np.divide(Y - centre, scale, out=np.zeros_like(Y), where=varies)
    _, sizes, patterns = np.linalg.svd(Z, full_matrices=False)
    patterns = _signed(Z, patterns[: min(max(np.sum(sizes > 1e-9 * sizes[0]), 1), AT_MOST, len(Y) // 2)])

    count = len(patterns) if varies.sum() <= FEW else _useful(patterns @ Z.T, sizes, emulate)
    remainder, patterns = _remainder(Z, count, Z @ patterns[0]), _signed(Z, _varimax(patterns[:count]))
    fits = [emulate(scores, False) for scores in patterns @ Z.T]
    errors, sds = np.transpose([left_out(fit) for fit in fits], (1, 0, 2))
    surprises = np.divide(errors, sds, out=np.zeros(sds.shape), where=sds > 0)
    products = surprises @ surprises.T + np.eye(count)  # one more run's worth of independence
    correlation = products / np.sqrt(np.outer(products.diagonal(), products.diagonal()))
    return Components(fits, centre, patterns * scale, remainder * scale, correlation)


def _useful(scores: Array, sizes: Array, emulate: Callable[[Array, bool], EmulatorFit]) -> int:
    count, missed = 1, 0.0
    for k, score in enumerate(scores):
        if k >= count + PATIENCE or np.sum(sizes[k:] ** 2) < NEGLIGIBLE * missed:
            break
        missed += (squared := np.sum(left_out(emulate(score, True))[0] ** 2))
        count = k + 1 if squared < (1 - USEFUL) * sizes[k] ** 2 else count
    return count


def _signed(Z: Array, patterns: Array) -> Array:
    """LAPACK's signs are arbitrary. These make each score's skewness positive."""
    return patterns * np.where(np.sum((patterns @ Z.T) ** 3, axis=1) < 0, -1, 1)[:, None]


def _varimax(patterns: Array) -> Array:
    """The rotation of orthonormal rows whose squared entries vary the most, starting from the most telling outputs."""
    target = np.zeros_like(patterns)
    target[range(len(patterns)), scipy.linalg.qr(patterns, mode="r", pivoting=True)[1][: len(patterns)]] = 1
    for _ in range(50):
        left, _, right = np.linalg.svd(target @ patterns.T)
        rotated = left @ right @ patterns
        target = rotated**3 - rotated / patterns.shape[1] * (patterns.shape[1] > len(patterns))
    return rotated


def left_out(fit: EmulatorFit) -> tuple[Array, Array]:
    """The leave-one-out errors, and their standard deviations. There are none if some run cannot be left out."""
    try:
        check = fit.leave_one_out()
    except ValueError:
        return 0 * fit.y, 0 * fit.y
    return check.errors, check.prediction.sd


def _remainder(Z: Array, count: int, order: Array) -> Array:
    """What `count` patterns leave of each run, over √n. They are found without that run, or they would flatter it."""
    folds, result = np.argsort(np.argsort(order)) % 10, np.zeros_like(Z)
    for fold in np.unique(folds):
        others = Z[folds != fold]
        patterns = np.linalg.svd(others - others.mean(axis=0), full_matrices=False)[2][:count]
        held = Z[folds == fold] - others.mean(axis=0)
        result[folds == fold] = held - held @ patterns.T @ patterns
    return result / np.sqrt(len(Z))
