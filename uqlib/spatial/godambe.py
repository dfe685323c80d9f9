"""How much a composite likelihood overstates or understates what the data say, in closed form.

The log composite likelihood is a signed sum of Gaussian log densities of linear maps of the data. So with residual r,
its score in a parameter a is μₐᵀΛr + ½ rᵀMₐr less a constant. Λ is the same signed sum of the terms' precisions S⁻¹,
and Mₐ that of S⁻¹SₐS⁻¹. If the data truly have covariance Σ,

    P = Cov(score)  = μₐᵀΛΣΛμ_b + ½ tr(MₐΣM_bΣ)
    Q = −E(Hessian) = μₐᵀΛμ_b + ½ (signed sum of) tr(S⁻¹SₐS⁻¹S_b).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ..core.arrays import Array, blocks
from ..core.memory import require_memory
from ..core.sphere import arcs
from .blocks import Blocks, Exponential


@dataclass(frozen=True, eq=False)
class Information:
    """Matrices over the parameters `names`, in their own units.

    Attributes
    ----------
    names : tuple of str
    P : array
        The covariance of the composite score.
    Q : array
        The expected negative Hessian. An exact likelihood has P = Q.
    """

    names: tuple[str, ...]
    P: Array
    Q: Array

    @cached_property
    def G(self) -> Array:
        """The Godambe information, Q P⁻¹ Q."""
        scale = np.sqrt(np.diag(self.P))
        return self.Q / scale @ np.linalg.pinv(self.P / np.outer(scale, scale)) @ (self.Q / scale).T


def _directions(emulator: Exponential, discrepancy: Exponential, d: Array) -> list[Array]:
    """Derivatives of the covariance in the logs of the emulator's sill and the discrepancy's nugget, sill and decay."""
    own = discrepancy(d)
    return [emulator(d), discrepancy.sill * discrepancy.nugget * (d == 0), own, -discrepancy.decay * d * own]


def _term(directions: Array) -> tuple[Array, Array]:
    """For one Gaussian term: S⁻¹ stacked on each S⁻¹SₐS⁻¹, and its part of Q."""
    inverse = np.linalg.inv(directions[0] + directions[2])
    left = inverse @ directions
    return np.concatenate([inverse[None], left @ inverse]), np.einsum("aij,bji->ab", left, left) / 2


def score_moments(like: Blocks, emulator: Exponential, discrepancy: Exponential, slopes: Array) -> tuple[Array, Array]:
    """P and Q, block diagonal: for k parameters of the mean, with `slopes` (k, n), and then for the four `_directions`.

    Σ is formed a strip at a time, so memory grows only with n times the largest block.
    """
    sizes, spans, points, mu = like.sizes, like.spans, like.points[like.order], slopes[:, like.order].T
    size = 12 * len(points) * sizes.max() + 5 * np.sum(sizes**2.0)
    require_memory(size, f"P and Q for a block of {sizes.max()} cells", "Use smaller blocks.")
    starts, within, traces = [span.start for span in spans], [], np.zeros((4, 4))
    between = np.zeros((5, len(sizes), len(sizes)))
    for i, group in enumerate(like.groups):
        directions = np.array(_directions(emulator, discrepancy, arcs(group, group)))
        (stack, added), (own, removed) = _term(directions), _term(directions.mean(axis=(1, 2), keepdims=True))
        within.append(stack)
        traces += added - removed * bool(like.means)
        between[:, i, i] = -own[:, 0, 0] * bool(like.means)
    if means := like.means:
        parts = [emulator.of_means(means), discrepancy.sill * discrepancy.nugget * means.white()]
        stack, added = _term(
            np.array([*parts, discrepancy.of_means(means), discrepancy.sill * means.slope(discrepancy.decay)])
        )
        between, traces = between + stack, traces + added

    def averaged(V: Array) -> Array:
        return np.add.reduceat(V, starts) / sizes[:, None]

    def applied(a: int, V: Array, mean: Array, first: int = 0) -> Array:
        """Λ V for a = 0, and otherwise MₐV, given the block means of V. Both hold the rows from block `first` on."""
        result, top = np.repeat(between[a, first:] @ mean / sizes[first:, None], sizes[first:], axis=0), starts[first]
        for span, stack in zip(spans[first:], within[first:], strict=True):
            rows = slice(span.start - top, span.stop - top)
            result[rows] += stack[a] @ V[rows]
        return result

    def strip(cells: slice, top: int = 0) -> Array:
        d = arcs(points[top:], points[cells])
        return emulator(d) + discrepancy(d)

    weights = applied(0, mu, averaged(mu))
    passes = [(averaged(columns := strip(cells)), weights.T @ columns) for cells in blocks(len(points), 64)]
    mean_rows, weighted = (np.hstack(part) for part in zip(*passes, strict=True))
    fourth = np.zeros((4, 4))
    # tr(XY) is the sum over pairs of blocks of Xᵢⱼ times Yⱼᵢ. The pairs with j < i give the transpose of the rest.
    for i, span in enumerate(spans):
        columns, later = strip(span, span.start), mean_rows[:, span.start :]
        rows = [columns @ within[i][a] + (between[a, i] @ later / sizes[i])[:, None] for a in range(1, 5)]
        others = [applied(a, columns, mean_rows[:, span], i) for a in range(1, 5)]
        for other in others:
            other[: sizes[i]] /= 2
        part = np.array([[np.vdot(row, other) for other in others] for row in rows])
        fourth += (part + part.T) / 2
    return scipy.linalg.block_diag(weighted @ weights, fourth), scipy.linalg.block_diag(mu.T @ weights, traces)
