"""Distances on a spherical Earth."""

import numpy as np
import scipy

from .arrays import Array

RADIUS_KM = 6371.0


def arcs(a: Array, b: Array) -> Array:
    """Great-circle distances in km between unit vectors, (n, 3) and (m, 3), as (n, m).

    They come from the chords, which keep short distances accurate. The table may be large, so it is changed in place.
    """
    d = scipy.spatial.distance.cdist(a / 2, b / 2)
    np.minimum(d, 1, out=d)
    np.arcsin(d, out=d)
    d *= 2 * RADIUS_KM
    return d
