"""The dynamic emulator's settings, and the steps from an ensemble of series to a fit."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.memory import require_memory
from ..core.parallel import one_thread
from ..core.warnings import warn
from ..gate.axes import Axis
from ..gate.checks import choice, count, number, numbers_by_name
from ..gate.inputs import Inputs, as_table
from ..gate.labels import aligned, axis_of, leading, transposed
from ..gate.screening import outlier_notes
from . import terms
from .fit import DynamicFit
from .prior import DynamicPrior
from .runs import Regressors, read_forcing, read_series, time_axis
from .specification import Specification

ALL_ACTIVE_UP_TO = 12
"""With more inputs than this, the process sees only those in the basis, and the nugget stands for the rest."""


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
    """

    order: int = 7
    _: KW_ONLY
    basis: str | Sequence[str] = "stepwise"
    roughness: Any = None
    nugget: float | str = "estimate"
    coefficient_discount: float = 0.9
    variance_discount: float = 0.8
    power: float = 1.9
    prior: DynamicPrior | None = None
    half_length_b: Any = 1.9

    def __post_init__(self) -> None:
        count(self.order, "order", 0)
        if isinstance(self.basis, str) or not np.iterable(self.basis):
            choice(self.basis, "basis, if not a list of terms,", ("stepwise", "linear", "constant"))
        if self.prior is not None and (isinstance(self.basis, str) or not isinstance(self.prior, DynamicPrior)):
            raise ValueError("prior must be a DynamicPrior, and needs basis to be the list of terms that it is for.")
        if self.nugget != "estimate":
            number(self.nugget, "nugget, if not 'estimate',", 0, 1)
        number(self.coefficient_discount, "coefficient_discount", 0, 1, ends="(]")
        number(self.variance_discount, "variance_discount", 0, 1, ends="(]")
        number(self.power, "power", 0, 2, ends="(]")

    def fit(self, X: Any, series: Any, forcing: Any = None) -> DynamicFit:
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
        # The series lend the design their name for the runs, in case it cannot tell which of its dimensions is which.
        X = as_table(X, "X", Axis("run", name=axis_of(transposed(series, Axis("run"), Axis("time")), "series").name))
        rows = axis_of(X, "X")
        series = aligned(series, "series", rows, Axis("time"))
        rows, when = leading(rows, axis_of(series, "series")), time_axis(series)
        inputs, design = Inputs.of(X, "X")
        outputs, (n, p) = read_series(series, "series", len(design)), design.shape
        require_memory(n**2 * (p / 2 + 5), f"A dynamic emulator of {n} runs", "Use a subset of the runs.")
        if outputs.shape[1] < self.order + 2:
            raise ValueError(
                f"series is too short: run 0 has no value at time {outputs.shape[1]}, and order={self.order} needs "
                f"at least {self.order + 2} values. Lower the order."
            )
        if np.ptp(outputs) == 0:
            raise ValueError(f"series is {outputs[0, 0]:g} throughout, so there is nothing to emulate.")
        names, forcings = read_forcing(forcing, len(outputs), outputs.shape[1], rows, when)
        if clash := set(names) & set(inputs.names):
            raise ValueError(f"{clash.pop()!r} names both a column of X and a forcing; rename one.")
        if notes := inputs.notes(design, "X") + outlier_notes(outputs, "series", series) + _smoothness_notes(outputs):
            warn(" ".join(notes))

        with one_thread():
            regressors = self._regressors(inputs, design, outputs, names, forcings)
            k, times = self.order + len(regressors.powers), outputs.shape[1]
            job = f"Filtering {k} coefficients over {times} times"
            require_memory(4 * times * k * (k + n), job, "Lower the order, or use fewer terms.")
            active = inputs.varies.copy()
            if self.roughness is None and active.sum() > ALL_ACTIVE_UP_TO:
                active &= regressors.powers[:, : len(active)].any(axis=0)
            b = numbers_by_name(self.half_length_b, "half_length_b", inputs.names, 0, "()")
            kappa = None if self.roughness is None else numbers_by_name(self.roughness, "roughness", inputs.names, 0)
            settings = (self.order, self.power, self.coefficient_discount, self.variance_discount, self.prior)
            spec = Specification(inputs, design, outputs, names, forcings, regressors, active, b, *settings)
            nugget = None if isinstance(self.nugget, str) else float(self.nugget)
            try:
                return DynamicFit(spec, *spec.model.mode(None if kappa is None else kappa[active], nugget), when)
            except np.linalg.LinAlgError:
                raise ValueError(
                    "The filter broke down: some lags or terms are exactly collinear for a long time, or the series "
                    "has no noise. Lower the order, drop terms, or move coefficient_discount nearer to 1."
                ) from None

    def _regressors(
        self, inputs: Inputs, X: Array, series: Array, names: tuple[str, ...], forcing: Array
    ) -> Regressors:
        variables, p = inputs.names + names, len(inputs.names)
        if not isinstance(self.basis, str):
            return Regressors(
                terms.parse(list(self.basis), variables), np.zeros(len(variables)), np.ones(len(variables))
            )
        # Inputs are centred. A forcing is measured from where it starts, so its terms vanish until it moves.
        first = forcing[:, 0].mean(axis=0)
        reach = np.abs(forcing - first).max(axis=(0, 1), initial=0)
        moves = np.append(inputs.varies, reach > 1e-12 * np.abs(first))
        shift, scale = np.append(inputs.centre, first), np.where(moves, np.append(inputs.width / 2, reach), 1)
        require_memory(3 * len(variables) ** 2, f"Forming terms in {len(variables)} variables", "Drop some inputs.")
        linear = np.vstack([np.zeros(len(variables)), np.eye(len(variables))[moves]]).astype(np.intp)
        regressors = Regressors(linear[:1] if self.basis == "constant" else linear, shift, scale)
        if self.basis != "stepwise":
            return regressors

        span, most, constant = max(series.shape[1] // 4, 1), max(len(X) // 10, 2), (0,) * len(variables)
        early, late = series[:, :span].mean(axis=1), series[:, -span:].mean(axis=1)
        final = moves * (np.hstack([X, forcing[:, -span:].mean(axis=1)]) - shift) / scale
        chosen = [tuple(row) for row in linear if not row[:p].any()]
        chosen += terms.select(final * (np.arange(len(variables)) < p), early - early.mean(), constant, 3, None, most)
        change = late - early - np.mean(late - early)
        if names and np.ptp(final[:, p:], axis=0).max() > 1e-9:  # forcings that differ between runs drive the change
            for row in linear[linear[:, p:].any(axis=1)]:
                chosen += terms.select(final, late - early, tuple(row), 3, None, most) if (final @ row).any() else []
        else:
            chosen += terms.select(final, change, constant, 3, None, most)
        return replace(regressors, powers=np.array(sorted(set(chosen), key=lambda t: (sum(t), t[::-1]))))


def _smoothness_notes(series: Array) -> list[str]:
    """Noise changes from step to step as much as it moves a series: the ratio below is √2 for a random walk."""
    steps = np.diff(series - series.mean(axis=0) * (len(series) > 1), axis=1)
    if np.diff(steps, axis=1).std() >= 0.2 * steps.std():
        return []
    return [
        "series is smooth, with no internal variability for this emulator to model. Emulator().fit(X, series) is "
        "faster, and usually more accurate, for such series."
    ]
