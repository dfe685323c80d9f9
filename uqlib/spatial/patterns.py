"""Calibration against a map through the emulator of many outputs: matching its outputs to the cells."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..emulation.many import MultiOutputFit
from ..fields.calibration import FieldCalibration, require_plain
from ..gate.checks import number
from .geometry import arcs
from .likelihood import BlockLikelihood


def calibrate_patterns(
    emulator: MultiOutputFit,
    observed: Any,
    likelihood: BlockLikelihood,
    *,
    sill: float | None = None,
    prior: Mapping[Any, Any] | None = None,
    min_range_km: float = 50,
) -> FieldCalibration:
    """The likelihood gives only the cells. A labelled emulator or map may have others too, which are left out."""
    require_plain(emulator)
    cells, k = likelihood.cells, len(emulator.outputs)
    numbered = emulator.layout.shaped(np.arange(k, dtype=float))
    positions = np.ravel(cells.flat(numbered, "emulator", more=True)).astype(int)
    if len(positions) != cells.lat.size or (len(emulator.layout.shape) > 1 and _turned(emulator, cells.lat.shape)):
        raise ValueError(
            f"emulator's maps have shape {emulator.layout.shape}, but the likelihood's cells have {cells.lat.shape}. "
            "Fit it to maps on those cells, or to a DataArray with latitudes and longitudes."
        )
    values, points = np.full(k, np.nan), np.zeros((k, 3))
    values[positions] = cells.read(observed, "observed", beside=emulator.Y[:, emulator.seen].ravel(), more=True)
    points[positions] = cells.points
    ranges = number(min_range_km, "min_range_km", 0, 20_000, ends="()"), 20_000
    return FieldCalibration(emulator, values, lambda some: arcs(points[some], points[some]), ranges, sill, prior)


def _turned(emulator: MultiOutputFit, shape: tuple[int, ...]) -> bool:
    """Whether maps with no labels lie on a grid of another shape, so that their positions cannot be trusted."""
    return emulator.layout.kind == "array" and len(shape) > 1 and emulator.layout.shape != shape
