"""Names for the kinds of array that the library passes around, and two helpers."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Seed: TypeAlias = int | np.random.Generator | None

BLOCK = 1024
"""Points worked on at a time: enough to hide Python's overhead, and few enough to keep temporaries small."""


def frozen(values: ArrayLike) -> Array:
    """Copy `values` into an array that cannot be written to."""
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


def blocks(size: int, step: int = BLOCK) -> Iterator[slice]:
    """Slices that cover `size` points, `step` at a time."""
    for start in range(0, size, step):
        yield slice(start, min(start + step, size))
