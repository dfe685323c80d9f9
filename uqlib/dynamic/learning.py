"""From runs and settings to a conditioned emulator: choose the terms, find the roughnesses, and filter."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, Mask
from ..core.memory import require_memory
from ..core.parallel import one_thread
from ..gate.series import SeriesRuns
from .basis import regressors_for
from .conditioned import ConditionedEmulator
from .prior import DynamicPrior, arranged_for
from .roughness import ModeSearch
from .specification import Specification, coefficient_names
from .terms import Regressors, spell

ALL_ACTIVE_UP_TO = 12
"""With more inputs than this, the process sees only those in the basis, and the nugget stands for the rest."""


@dataclass(frozen=True, eq=False)
class DynamicSettings:
    """A `DynamicEmulator`'s arguments, once they have been checked and put in the order of the inputs."""

    order: int
    basis: str | tuple[str, ...]
    b: Array  # (inputs,)
    kappa: Array | None  # (inputs,), unless it is to be estimated
    nugget: float | None  # unless it is to be estimated
    power: float
    delta_w: float
    delta_v: float
    prior: DynamicPrior | None


def learn(runs: SeriesRuns, settings: DynamicSettings) -> ConditionedEmulator:
    with one_thread():
        spec = _specify(runs, settings)
        given = None if settings.kappa is None else settings.kappa[spec.active]
        try:
            kappa, nugget = ModeSearch(spec.model, given, settings.nugget).best()
            return ConditionedEmulator(spec, kappa, nugget)
        except np.linalg.LinAlgError:
            raise ValueError(
                "The filter broke down: some lags or terms are exactly collinear for a long time, or the series "
                "has no noise. Lower the order, drop terms, or move coefficient_discount nearer to 1."
            ) from None


def _specify(runs: SeriesRuns, settings: DynamicSettings) -> Specification:
    regressors = regressors_for(settings.basis, runs)
    n, times = runs.series.shape
    c = settings.order + len(regressors.powers)
    job = f"Filtering {c} coefficients over {times} times"
    require_memory(4 * times * c * (c + n), job, "Lower the order, or use fewer terms.")

    prior = settings.prior
    if prior is not None:
        terms = spell(regressors.powers, runs.variables)
        prior = arranged_for(coefficient_names(settings.order, terms), prior)
    return Specification(
        runs=runs,
        regressors=regressors,
        active=_active_inputs(runs, regressors, settings),
        b=settings.b,
        order=settings.order,
        power=settings.power,
        delta_w=settings.delta_w,
        delta_v=settings.delta_v,
        prior=prior,
    )


def _active_inputs(runs: SeriesRuns, regressors: Regressors, settings: DynamicSettings) -> Mask:
    """The inputs that the Gaussian process sees."""
    varies = runs.inputs.varies
    if settings.kappa is not None or varies.sum() <= ALL_ACTIVE_UP_TO:
        return varies
    in_basis = regressors.powers[:, : len(varies)].any(axis=0)
    return varies & in_basis
