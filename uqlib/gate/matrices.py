"""Readers of vectors and matrices whose entries belong to named inputs or terms."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array, frozen
from .axes import Axis, Data
from .checks import as_floats, covariance_matrix
from .labels import axis_of, positions_of, reordered, square

ROUNDING = 1e-10
"""How far a matrix with a unit diagonal may be from symmetric and positive semidefinite."""


def read_matrix(values: Data, argument: str, names: Sequence[str]) -> Array:
    """A matrix with its rows and columns in the order of `names`, if those are its labels. The shape is not checked."""
    return np.atleast_2d(as_floats(reordered(values, argument, names), argument))


def matrix_root(B: Array) -> Array:
    """M with M Mᵀ = B, so that dᵀB d = |dᵀM|². B must be symmetric and positive semidefinite."""
    scale = np.sqrt(np.abs(np.diag(B)))
    scale[scale == 0] = 1
    unit = B / np.outer(scale, scale)
    values, vectors = np.linalg.eigh(unit)
    if not np.allclose(unit, unit.T, atol=ROUNDING) or values.min() < -ROUNDING:
        raise ValueError("B must be symmetric and positive semidefinite.")
    return scale[:, None] * vectors * np.sqrt(np.maximum(values, 0))


def read_normal(mean: Data, covariance: Data, argument: str) -> tuple[Array, Array, Axis]:
    """A prior's mean, its covariance (called `argument`) in the same order, and the labels of their terms."""
    terms = axis_of(mean, "mean", "term")
    vector = as_floats(mean, "mean").ravel()
    matrix = covariance_matrix(square(covariance, argument, terms), argument, len(vector))
    return frozen(vector), frozen(matrix), terms


def in_order_of(names: Sequence[str], mean: Array, covariance: Array, terms: Axis) -> tuple[Array, Array]:
    """What `read_normal` gave, in the order of `names`, if the terms were labelled with those."""
    order = positions_of(names, terms, len(mean))
    return mean[order], covariance[np.ix_(order, order)]
