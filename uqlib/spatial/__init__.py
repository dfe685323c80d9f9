"""Calibration against maps by block composite likelihood, after Chang, Haran, Olson and Keller."""

from .adjustments import Information
from .calibration import MapCalibration
from .emulator import MapFit, emulate_maps
from .geometry import geodesic, tessellate
from .likelihood import BlockLikelihood, ExactLikelihood
from .regridding import regrid

__all__ = [
    "BlockLikelihood",
    "ExactLikelihood",
    "Information",
    "MapCalibration",
    "MapFit",
    "emulate_maps",
    "geodesic",
    "regrid",
    "tessellate",
]
