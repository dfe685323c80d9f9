"""Emulating and calibrating computer models.

The public interface is what ``__all__`` lists here, in the submodules that it names, in ``book.page``,
and in ``book.grading``. The rest may change.
"""

from importlib import import_module
from typing import Any

from .calibration.calibration import Calibration
from .calibration.fit import CalibrationFit
from .calibration.stages import Stage1, Stage2
from .core.parallel import replicate
from .core.warnings import ExtrapolationWarning, SamplingWarning, UqlibWarning
from .dynamic.emulator import DynamicEmulator
from .dynamic.fit import DynamicFit
from .dynamic.prior import DynamicPrior
from .dynamic.selection import Selection, stepwise
from .emulation.conjugate import ConjugatePrior
from .emulation.effects import main_effects
from .emulation.emulator import Emulator
from .emulation.fit import EmulatorFit
from .emulation.many import MultiOutputFit
from .emulation.sensitivity import sobol_indices
from .emulation.uncertainty import MultiUncertainty, Uncertainty, uncertainty
from .fields.calibration import FieldCalibration
from .fields.series import SeriesCalibration
from .history.match import HistoryMatch
from .joint.calibration import JointCalibration
from .loading import load
from .projection.projection import Projection
from .results.prediction import FieldPrediction, MultiPrediction, Prediction
from .results.series import SeriesValidation
from .results.validation import HeldOut, MultiValidation, Validation
from .sampling.chains import extend, metropolis
from .sampling.designs import latin_hypercube
from .sampling.diagnostics import summarise
from .sampling.perfect import PerfectModelTest
from .smoothing.crossvalidation import PseudoLikelihood
from .smoothing.ornstein import OrnsteinUhlenbeck
from .smoothing.smoothing import Smoothing
from .smoothing.variability import Autoregression
from .tables.reading import read_table

__version__ = "0.1.0"

_SUBMODULES = ("datasets", "plots", "simulators", "spatial")

__all__ = [
    "Autoregression",
    "Calibration",
    "CalibrationFit",
    "ConjugatePrior",
    "DynamicEmulator",
    "DynamicFit",
    "DynamicPrior",
    "Emulator",
    "EmulatorFit",
    "ExtrapolationWarning",
    "FieldCalibration",
    "FieldPrediction",
    "HeldOut",
    "HistoryMatch",
    "JointCalibration",
    "MultiOutputFit",
    "MultiPrediction",
    "MultiUncertainty",
    "MultiValidation",
    "OrnsteinUhlenbeck",
    "PerfectModelTest",
    "Prediction",
    "Projection",
    "PseudoLikelihood",
    "SamplingWarning",
    "Selection",
    "SeriesCalibration",
    "SeriesValidation",
    "Smoothing",
    "Stage1",
    "Stage2",
    "Uncertainty",
    "UqlibWarning",
    "Validation",
    "datasets",
    "extend",
    "latin_hypercube",
    "load",
    "main_effects",
    "metropolis",
    "plots",
    "read_table",
    "replicate",
    "simulators",
    "sobol_indices",
    "spatial",
    "stepwise",
    "summarise",
    "uncertainty",
]


def __getattr__(name: str) -> Any:
    """Import submodules, some of which need Matplotlib, xarray or Numba, on first use."""
    if name in _SUBMODULES:
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module 'uqlib' has no attribute {name!r}")
