"""Places on a spherical Earth: distances, and division into blocks."""

import numpy as np
import scipy

from ..core.arrays import Array, Indices, Seed
from ..core.memory import require_memory
from ..core.sphere import RADIUS_KM, arcs
from ..gate.axes import Data
from ..gate.cells import Cells
from ..gate.checks import count
from ..gate.maps import require_distinct

MOST_TIED = 16
"""How many of a cell's nearest centres are compared for a tie."""

TIE_DECIMALS = 4
"""Distances in km that agree to so many places are a tie. Processors differ by far less."""


def geodesic(lat: Data, lon: Data, other_lat: Data | None = None, other_lon: Data | None = None) -> Array:
    """Great-circle distances in km, (n, m), from n places to m others, or by default to themselves."""
    points = Cells.at(lat, lon).points
    others = points if other_lat is None and other_lon is None else Cells.at(other_lat, other_lon).points
    job = f"{len(points)} by {len(others)} distances"
    require_memory(len(points) * len(others), job, "Take a few places at a time.")
    return arcs(points, others)


def tessellate(lat: Data, lon: Data, blocks: int, regions: Data | None = None, *, rng: Seed = None) -> Indices:
    """Choose `blocks` cells at random as centres, and give each cell the label of the nearest in its own region.

    `regions` labels each cell, for instance with its ocean basin. Each region gets at least one centre, and no block
    crosses two. Returns a label from 0 to ``blocks - 1`` for each cell. The cells are given as for
    `BlockLikelihood`.
    """
    cells = Cells.at(lat, lon)
    require_distinct(cells)
    points = cells.points
    region = np.zeros(len(points), np.intp) if regions is None else cells.codes(regions, "regions")
    region_count = region.max(initial=0) + 1
    if not region_count <= count(blocks, "blocks") <= len(points):
        raise ValueError(f"blocks must be from {region_count}, one per region, to {len(points)}, one per cell.")

    centres = _random_centres(region, blocks, np.random.default_rng(rng))
    labels = np.empty(len(points), np.intp)
    for k in range(region_count):
        own = np.flatnonzero(region[centres] == k)
        labels[region == k] = own[_nearest(points[region == k], points[centres[own]])]
    return labels


def _random_centres(region: Indices, blocks: int, rng: np.random.Generator) -> Indices:
    """Shuffle the cells. Take the first of each region, and then the first of the rest."""
    shuffled = rng.permutation(len(region))
    _, firsts = np.unique(region[shuffled], return_index=True)
    return np.append(shuffled[firsts], np.delete(shuffled, firsts))[:blocks]


def _nearest(points: Array, centres: Array) -> Indices:
    """Each point's nearest centre. On a grid many lie midway between two, and the earlier wins on any processor."""
    ranks = np.arange(1, min(len(centres), MOST_TIED) + 1)
    chords, near = scipy.spatial.KDTree(centres).query(points, ranks)
    distances = np.round(2 * RADIUS_KM * np.arcsin(np.minimum(chords / 2, 1)), TIE_DECIMALS)
    is_tied = distances == distances[:, :1]
    return np.where(is_tied, near, len(centres)).min(axis=1)
