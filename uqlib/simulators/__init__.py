"""Cheap simulators to learn on. Whatever they return is simulated.

``borehole``, ``branin``, ``ishigami``, ``otl_circuit`` and ``zonal_climate`` take points, as (n, p) or by column
name, and have the usual ``ranges`` of their inputs.
"""

from .calibration import CalibrationToy, calibration_toy, zonal_climate
from .climate import ClimateRecord, EnergyBalance, energy_balance
from .functions import borehole, branin, ishigami, otl_circuit
from .ocean import ocean_warming
from .overturning import overturning

__all__ = [
    "CalibrationToy",
    "ClimateRecord",
    "EnergyBalance",
    "borehole",
    "branin",
    "calibration_toy",
    "energy_balance",
    "ishigami",
    "ocean_warming",
    "otl_circuit",
    "overturning",
    "zonal_climate",
]
