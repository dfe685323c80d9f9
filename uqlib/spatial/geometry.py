"""Places on a spherical Earth: distances, and division into blocks."""

from typing import Any

import numpy as np
import scipy

from ..core.arrays import Array, Indices, Seed
from ..core.memory import require_memory
from ..core.sphere import RADIUS_KM, arcs
from ..gate.cells import Cells
from ..gate.checks import count


def require_distinct(points: Array) -> None:
    pairs = scipy.spatial.KDTree(points).query_pairs(1e-3 / RADIUS_KM, output_type="ndarray")
    if len(pairs):
        i, j = min(map(tuple, pairs))
        raise ValueError(
            f"Cells {i} and {j} of lat and lon are the same location; drop or average repeats. Longitudes 360° apart "
            "are one place, and so is every longitude at a pole."
        )


def geodesic(lat: Any, lon: Any, other_lat: Any = None, other_lon: Any = None) -> Array:
    """Great-circle distances in km, (n, m), from n places to m others, or by default to themselves."""
    points = Cells.at(lat, lon).points
    others = points if other_lat is None and other_lon is None else Cells.at(other_lat, other_lon).points
    require_memory(
        len(points) * len(others), f"{len(points)} by {len(others)} distances", "Take a few places at a time."
    )
    return arcs(points, others)


def tessellate(lat: Any, lon: Any, blocks: int, regions: Any = None, *, rng: Seed = None) -> Indices:
    """Choose `blocks` cells at random as centres, and give each cell the label of the nearest in its own region.

    `regions` labels each cell, for instance with its ocean basin. Each region gets at least one centre, and no block
    crosses two. Returns a label from 0 to ``blocks - 1`` for each cell. The cells are given as for
    `BlockLikelihood`.
    """
    cells = Cells.at(lat, lon)
    points = cells.points
    require_distinct(points)
    region = np.zeros(len(points), np.intp) if regions is None else cells.codes(regions, "regions")
    if not region.max(initial=0) < count(blocks, "blocks") <= len(points):
        raise ValueError(
            f"blocks must be from {region.max(initial=0) + 1}, one per region, to {len(points)}, one per cell."
        )
    order = np.random.default_rng(rng).permutation(len(points))
    first = np.unique(region[order], return_index=True)[1]
    centres, labels = np.append(order[first], np.delete(order, first))[:blocks], np.empty(len(points), np.intp)
    for k in range(len(first)):
        own = np.flatnonzero(region[centres] == k)
        tree, nearest = scipy.spatial.KDTree(points[centres[own]]), np.arange(1, min(len(own), 16) + 1)
        chords, near = tree.query(points[region == k], nearest)
        # On a grid many cells lie midway between two centres. Rounding makes the same one win on any processor.
        distances = np.round(2 * RADIUS_KM * np.arcsin(np.minimum(chords / 2, 1)), 4)
        labels[region == k] = own[np.where(distances == distances[:, :1], near, len(own)).min(axis=1)]
    return labels
