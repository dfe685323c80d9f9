"""The dynamic emulator as users set it up."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from ..core.arrays import Array
from ..core.memory import require_memory
from ..core.warnings import warn
from ..gate.axes import Data
from ..gate.checks import choice, count, number, numbers_by_name
from ..gate.series import read_series_runs
from .basis import NAMED_BASES
from .fit import DynamicFit
from .learning import DynamicSettings, learn
from .prior import DynamicPrior

SMOOTH_BELOW = 0.2
"""A series is smooth if its steps change by less than this share of their size. For a random walk that is √2."""


@dataclass(frozen=True, eq=False)
class DynamicEmulator:
    """An emulator of a time series: fₜ(x) = Σⱼ θₜⱼ fₜ₋ⱼ(x) + βₜᵀg(xₜ) + εₜ(x) + noise.

    The coefficients drift in time, and so does the residual variance vₜ. A share `nugget` of it is noise. The
    rest is a Gaussian process with correlation exp(−Σ κᵢ abs(dᵢ)^power), for inputs scaled to a range of 1.

    Parameters
    ----------
    order
        The number of lags. The first `order` values of each series only start them.
    basis
        ``"stepwise"`` chooses terms that explain where the runs start and how they change. ``"linear"`` and
        ``"constant"`` are also known. Or list the terms, such as ``["1", "a", "a*co2^2"]``, in the names of the
        inputs and forcings; these are formed from the values as given, so centre and scale them first.
    roughness
        The fixed κ: one number, a sequence, or a mapping by name. By default, its marginal posterior mode.
    nugget
        Δ in [0, 1], or ``"estimate"``.
    coefficient_discount, variance_discount
        δ_w and δ_v in (0, 1]. Information fades by this factor at each step; 1 means that nothing drifts.
    power
        The power of the correlation, in (0, 2].
    prior
        A `DynamicPrior` for a listed basis. The default is weak, and scaled to the data.
    half_length_b
        Each input's correlation at half its range has the prior Beta(1, b). One number, or one per input.

    Examples
    --------
    >>> import uqlib as uq
    >>> data = uq.datasets.load("overturning").isel(run=slice(40), year=slice(30))
    >>> emulator = uq.DynamicEmulator(order=2, basis="linear", roughness=1)
    >>> fit = emulator.fit(data.inputs, data.amoc)
    >>> fit.sample(data.inputs[0], draws=5, rng=1).shape
    (5, 30)
    """

    order: int = 7
    _: KW_ONLY
    basis: str | Sequence[str] = "stepwise"
    roughness: Data | None = None
    nugget: float | str = "estimate"
    coefficient_discount: float = 0.9
    variance_discount: float = 0.8
    power: float = 1.9
    prior: DynamicPrior | None = None
    half_length_b: Data = 1.9

    def __post_init__(self) -> None:
        count(self.order, "order", 0)
        if isinstance(self.basis, str) or not np.iterable(self.basis):
            choice(self.basis, "basis, if not a list of terms,", NAMED_BASES)
        if self.prior is not None and (isinstance(self.basis, str) or not isinstance(self.prior, DynamicPrior)):
            raise ValueError("prior must be a DynamicPrior, and needs basis to be the list of terms that it is for.")
        if self.nugget != "estimate":
            number(self.nugget, "nugget, if not 'estimate',", 0, 1)
        number(self.coefficient_discount, "coefficient_discount", 0, 1, ends="(]")
        number(self.variance_discount, "variance_discount", 0, 1, ends="(]")
        number(self.power, "power", 0, 2, ends="(]")

    def fit(self, X: Data, series: Data, forcing: Data | None = None) -> DynamicFit:
        """Filter the ensemble.

        Parameters
        ----------
        X : array or DataFrame of shape (runs, p)
        series : array, DataFrame or DataArray of shape (runs, times)
            Labelled runs are matched to X's, and labelled times to the forcing's. Gaps and runs of unequal
            length are refused.
        forcing : mapping from names to arrays of shape (runs, times), or (times,) if all runs share it
            Inputs that vary in time. They enter the regression, but not the Gaussian process.
        """
        runs = read_series_runs(X, series, forcing, self.order)
        n, p = runs.X.shape
        require_memory(n**2 * (p / 2 + 5), f"A dynamic emulator of {n} runs", "Use a subset of the runs.")
        notes = [*runs.notes, *_smoothness_notes(runs.series)]
        if notes:
            warn(" ".join(notes))
        settings = self._settings(runs.inputs.names)
        return DynamicFit(learn(runs, settings), settings)

    def _settings(self, inputs: tuple[str, ...]) -> DynamicSettings:
        return DynamicSettings(
            order=self.order,
            basis=self.basis if isinstance(self.basis, str) else tuple(self.basis),
            b=numbers_by_name(self.half_length_b, "half_length_b", inputs, 0, "()"),
            kappa=None if self.roughness is None else numbers_by_name(self.roughness, "roughness", inputs, 0),
            nugget=None if isinstance(self.nugget, str) else float(self.nugget),
            power=self.power,
            delta_w=self.coefficient_discount,
            delta_v=self.variance_discount,
            prior=self.prior,
        )


def _smoothness_notes(series: Array) -> list[str]:
    """Noise changes from step to step as much as it moves a series. What all the runs share is not noise."""
    if len(series) > 1:
        series = series - series.mean(axis=0)
    steps = np.diff(series, axis=1)
    if np.diff(steps, axis=1).std() >= SMOOTH_BELOW * steps.std():
        return []
    return [
        "series is smooth, with no internal variability for this emulator to model. Emulator().fit(X, series) is "
        "faster, and usually more accurate, for such series."
    ]
