"""Cheap simulators to learn on. Whatever they return is simulated.

``borehole``, ``branin``, ``ishigami``, ``otl_circuit`` and ``zonal_climate`` take points, as (n, p) or by column
name, and have the usual ``ranges`` of their inputs.
"""

from .calibration import CalibrationToy, calibration_toy, zonal_climate
from .functions import borehole, branin, ishigami, otl_circuit

__all__ = [
    "CalibrationToy",
    "borehole",
    "branin",
    "calibration_toy",
    "ishigami",
    "otl_circuit",
    "zonal_climate",
]
