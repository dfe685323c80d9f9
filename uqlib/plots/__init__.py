"""Standard pictures, and the book's style."""

from .emulation import band, predicted, sobol, validation
from .history import implausibility
from .style import COLOURS, use_style

__all__ = ["COLOURS", "band", "implausibility", "predicted", "sobol", "use_style", "validation"]
