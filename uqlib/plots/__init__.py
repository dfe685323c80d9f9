"""Standard pictures, and the book's style."""

from .emulation import band, predicted, sobol, validation
from .style import COLOURS, use_style

__all__ = ["COLOURS", "band", "predicted", "sobol", "use_style", "validation"]
