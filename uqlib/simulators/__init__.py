"""Cheap simulators to learn on. Whatever they return is simulated."""

from .functions import borehole, branin, ishigami, otl_circuit

__all__ = ["borehole", "branin", "ishigami", "otl_circuit"]
