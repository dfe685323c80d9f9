"""The calibration model's settings, and the steps from runs and observations to a fit."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import scipy

from ..core.arrays import Array, Seed
from ..core.memory import require_memory
from ..core.parallel import one_thread
from ..core.warnings import ExtrapolationWarning, warn
from ..emulation.bases import Basis, BasisSpec, check_basis
from ..emulation.emulator import Emulator
from ..emulation.fit import EmulatorFit
from ..gate.axes import Axis
from ..gate.checks import as_floats, as_vector, choice, count
from ..gate.inputs import Inputs, distinct_rows, refuse_fill_values, shared_rows
from ..gate.labels import aligned
from ..gate.screening import screened
from ..sampling.space import Prior, is_distribution
from .fit import CalibrationFit
from .hyperparameters import Geometry, Hyperparameter, Objective, log_normal
from .integrals import integrate
from .posterior import Posterior
from .reality import Code, Reality, Rest
from .stages import plugged_in, split, stage2_of
from .unknowns import SCORES, Unknowns, quantiles

OF_STAGE_1 = ("code_variance", "x_lengthscales", "theta_lengthscales", "B_x", "B_theta")


@dataclass(frozen=True, eq=False)
class Calibration:
    """Kennedy and O'Hagan's model: an observation at x is z = ρ η(x, θ) + δ(x) + noise.

    The code η and the discrepancy δ are Gaussian processes, by default with Gaussian correlations. Each hyperparameter
    below may be a number, which fixes it; a frozen ``scipy.stats`` distribution, which is its hyperprior; or
    None, for a weak hyperprior scaled to the data. Length scales take one such value, a sequence, or a mapping.

    Parameters
    ----------
    prior
        For each component of θ, a range ``(low, high)`` or a frozen ``scipy.stats`` distribution. A tuple
        of names may share a ``scipy.stats.multivariate_normal``.
    emulator
        An `Emulator` for the code, in place of stage 1: for another kernel, a transform, or a noisy code. Its inputs
        are the columns of x and then those of θ.
    basis
        The code's basis, as for `Emulator`. A function receives the columns of x and then those of θ.
    discrepancy_basis
        The discrepancy's basis, a function of x alone; None gives it a mean of zero. Its coefficients have
        a flat prior, so the data say nothing about any effect of θ that this basis can mimic.
    discrepancy
        Whether there is one. By default there is, unless there is no x and no `discrepancy_variance`.
    rho
        The code's scale factor ρ. With no x it is 1 by default.
    noise_variance
        λ. It may also be an array with a known variance for each observation.
    code_variance, x_lengthscales, theta_lengthscales
        The hyperparameters of stage 1.
    discrepancy_variance, discrepancy_lengthscales
        With `rho` and `noise_variance`, the hyperparameters of stage 2.
    B_x, B_theta, B_discrepancy
        Fixed matrices in place of length scales: the correlation is exp(−dᵀBd).
    stage2_variance
        ``"exact"`` uses the whole variance of z given the runs. ``"koh"`` leaves out the variance over θ of
        the code's mean, as the R package does.
    points
        How many Sobol points integrate over θ when there is no closed form.
    restarts
        How many random starts each of stages 1 and 2 adds to its first.
    """

    prior: Mapping[Any, Any]
    _: KW_ONLY
    emulator: Emulator | None = None
    basis: BasisSpec = "linear"
    discrepancy_basis: BasisSpec | None = "constant"
    discrepancy: bool | None = None
    rho: Any = None
    noise_variance: Any = None
    code_variance: Any = None
    x_lengthscales: Any = None
    theta_lengthscales: Any = None
    discrepancy_variance: Any = None
    discrepancy_lengthscales: Any = None
    B_x: Any = None
    B_theta: Any = None
    B_discrepancy: Any = None
    stage2_variance: str = "exact"
    points: int = 512
    restarts: int = 1

    def __post_init__(self) -> None:
        Prior(self.prior, "prior")
        check_basis(self.basis, "basis")
        if self.discrepancy_basis is not None:
            check_basis(self.discrepancy_basis, "discrepancy_basis")
        choice(self.stage2_variance, "stage2_variance", ("exact", "koh"))
        count(self.points, "points", 2)
        count(self.restarts, "restarts", 0)
        described = (self.discrepancy_variance, self.discrepancy_lengthscales, self.B_discrepancy)
        if self.discrepancy is False and any(setting is not None for setting in described):
            raise ValueError("discrepancy=False leaves no use for the discrepancy's variance or length scales.")
        if self.emulator is not None:
            if not isinstance(self.emulator, Emulator):
                raise ValueError("emulator must be an Emulator that has not been fitted. Give a fit to fit_with.")
            self._refuse_stage1()

    def _refuse_stage1(self) -> None:
        given = [name for name in OF_STAGE_1 if getattr(self, name) is not None] + ["basis"] * (self.basis != "linear")
        if given:
            raise ValueError(f"{given[0]} belongs to stage 1, which your emulator replaces. Set it on the Emulator.")

    def fit(self, x_runs: Any, theta_runs: Any, y: Any, x_observed: Any, z: Any, *, rng: Seed = 0) -> CalibrationFit:
        """Estimate the hyperparameters: the code's from the runs, and then the rest from the observations.

        Runs are matched between the first three arguments by their labels, if they have any, and so are observations
        between the last two.

        Parameters
        ----------
        x_runs : array, DataFrame or DataArray of shape (N, p), or None if there is no x
        theta_runs : array or DataFrame of shape (N, len(θ))
            Named columns are matched to `prior` by name, and others by its order.
        y : array of shape (N,)
            The code's outputs.
        x_observed : array or DataFrame of shape (n, p), or None if there is no x
        z : array of shape (n,)
            The observations. Those that are NaN are left out.
        rng
            Seeds the restarts and the Sobol points. The default is fixed, so fitting twice gives one answer.
        """
        prior, rng = Prior(self.prior, "prior"), np.random.default_rng(rng)
        if (x_runs is None) != (x_observed is None):
            raise ValueError("Give both x_runs and x_observed, or None for both if the code has no x.")
        named = Inputs.named(prior.names)
        rows = shared_rows(x_runs=x_runs, theta_runs=named.table(theta_runs, "theta_runs"), y=y)
        theta_runs, y = named.table(theta_runs, "theta_runs", rows), aligned(y, "y", rows)
        thetas = named.read(theta_runs, "theta_runs", check_range=False)
        refuse_fill_values(thetas, "theta_runs", theta_runs)
        theta_inputs = Inputs.spanning(prior.names, thetas)
        x_inputs, xs = (Inputs.named(()), thetas[:, :0]) if x_runs is None else Inputs.of(x_runs, "x_runs", rows=rows)
        if len(xs) != len(thetas):
            raise ValueError(f"x_runs has {len(xs)} rows and theta_runs has {len(thetas)}; give both for every run.")
        outputs = screened(as_vector(y, "y", len(thetas), Axis(owner="theta_runs")), "y", y)
        runs = np.hstack([xs, thetas])
        if self.emulator is not None:
            import pandas as pd

            fit = self.emulator.fit(pd.DataFrame(runs, columns=x_inputs.names + prior.names), outputs, rng=rng)
            return self._with(fit, x_inputs.labelled, x_observed, z, rng)
        remedy = "Correct one, or use emulator=Emulator(nugget='estimate') if the code is noisy."
        kept = distinct_rows(runs, outputs, theta_runs, "theta_runs, with x_runs,", remedy)
        observations = self._observations(x_inputs, x_observed, z, outputs[kept], len(prior.names))
        if notes := x_inputs.notes(xs, "x_runs") + theta_inputs.notes(thetas, "theta_runs"):
            warn(" ".join(notes))
        _check_prior(theta_inputs, prior)
        with one_thread():
            code = self._stage1(x_inputs, theta_inputs, runs[kept], outputs[kept], rng)
            return self._stage2(code, prior, *observations, rng)

    def fit_with(self, emulator: EmulatorFit, x_observed: Any, z: Any, *, rng: Seed = 0) -> CalibrationFit:
        """Calibrate with an emulator that has been fitted, and perhaps checked, already.

        Its inputs that `prior` names are θ, and the others are x. If it has a nugget, η is the smooth function
        beneath. The other arguments are as for `fit`.
        """
        if not isinstance(emulator, EmulatorFit):
            raise ValueError(
                f"emulator must be the fit of one output over x and θ, not a {type(emulator).__name__}. For maps or "
                "series, see MapCalibration and SeriesCalibration."
            )
        if self.emulator is not None:
            raise ValueError("This Calibration has an emulator of its own. Use fit, or leave out emulator=.")
        self._refuse_stage1()
        return self._with(emulator, emulator.inputs.labelled, x_observed, z, np.random.default_rng(rng))

    def _with(
        self, emulator: EmulatorFit, labelled: bool, x_observed: Any, z: Any, rng: np.random.Generator
    ) -> CalibrationFit:
        prior = Prior(self.prior, "prior")
        if missing := [name for name in prior.names if name not in emulator.names]:
            raise ValueError(f"prior names {missing}, but the emulator's inputs are {list(emulator.names)}.")
        columns = [emulator.names.index(name) for name in prior.names]
        x, theta = split(emulator.inputs, columns)
        if (x_observed is None) != (not x.names):
            raise ValueError(
                f"x_observed must give the emulator's inputs that prior does not name, or be None: {list(x.names)}."
            )
        for name, (low, _) in zip(prior.names, prior.support, strict=True):
            if name in theta.logged and low < 0:
                raise ValueError(f"The emulator takes the logarithm of {name!r}, so its prior must be positive.")
        _require_variation(emulator.y)
        code = Code(emulator, replace(x, labelled=labelled), theta, columns)
        observations = self._observations(code.x, x_observed, z, emulator.y, len(columns))
        _check_prior(theta, prior)
        with one_thread():
            return self._stage2(code, prior, *observations, rng)

    def _observations(
        self, inputs: Inputs, x_observed: Any, z: Any, y: Array, parameters: int
    ) -> tuple[Array, Array, Callable[[float], Hyperparameter]]:
        """x and z without the missing observations, and a reader of their noise."""
        sites = shared_rows(x_observed=inputs.table(x_observed, "x_observed"), z=z)
        x, observed, seen = _present(inputs, x_observed, z, sites, y)
        size = (len(y) ** 2 + len(x) ** 2) * ((x.shape[1] + parameters) / 2 + 10)
        job = f"Calibrating {len(y)} runs against {len(x)} observations"
        require_memory(size, job, "Use a subset of the larger of the two, or average it.")
        if np.abs(observed - np.median(y)).min() > 10 * np.ptp(y) > 0:
            warn(f"Every z is far from the runs, which span {y.min():g} to {y.max():g}. Check the units.")
        return x, observed, partial(self._noise, sites, seen)

    def _stage1(self, x: Inputs, theta: Inputs, runs: Array, y: Array, rng: np.random.Generator) -> Code:
        basis = Basis(self.basis, Inputs.spanning(x.names + theta.names, runs), runs)
        H, p = basis(runs), len(x.names)
        if len(y) < H.shape[1] + 2:
            raise ValueError(
                f"Too few runs: there are {len(y)}, and a basis of {H.shape[1]} terms needs {H.shape[1] + 2}."
            )
        _require_variation(y)
        basis.require_full_rank(H)
        residual = max(np.var(y - H @ np.linalg.lstsq(H, y)[0]), 1e-12 * np.var(y))
        variance = Hyperparameter.read(self.code_variance, "code_variance", log_normal(2 * residual, 2))
        if variance.value == 0:
            raise ValueError("code_variance must be greater than 0.")
        by_x = Geometry.read(x, self.x_lengthscales, self.B_x, "x", 1.0)
        by_theta = Geometry.read(theta, self.theta_lengthscales, self.B_theta, "theta", 1.0)
        blocks = [(by_x, runs[:, :p]), (by_theta, runs[:, p:])]
        Objective(blocks, np.column_stack([H, y]), variance).maximise(self.restarts, rng)
        return plugged_in(by_x, by_theta, runs, y, basis, variance.value)

    def _stage2(
        self,
        code: Code,
        prior: Prior,
        x: Array,
        z: Array,
        read_noise: Callable[[float], Hyperparameter],
        rng: np.random.Generator,
    ) -> CalibrationFit:
        known, has_x = code.x, x.shape[1] > 0
        moments = integrate(code.at(x), prior, self.points, rng)
        M = _positive_part(moments.within + moments.between * (self.stage2_variance == "exact"))
        size = np.var(z) + np.var(moments.mean) + moments.between.diagonal().mean()  # sets the default hyperpriors

        present = self.discrepancy if self.discrepancy is not None else has_x or self.discrepancy_variance is not None
        inputs = Inputs.spanning(known.names, np.vstack([x, known.low, known.high]))
        lengths = self.discrepancy_lengthscales if present else 1.0
        geometry = Geometry.read(inputs, lengths, self.B_discrepancy, "discrepancy", 0.5)
        spec = self.discrepancy_variance if present else 0.0
        variance = Hyperparameter.read(spec, "discrepancy_variance", log_normal(0.02 * size, 2.5))
        basis, H = None, x[:, :0]
        if present and has_x and self.discrepancy_basis is not None:
            basis = Basis(self.discrepancy_basis, inputs, x, "discrepancy_basis")
            if len(z) <= (H := basis(x)).shape[1]:
                raise ValueError(
                    f"The {H.shape[1]} terms of discrepancy_basis would absorb all {len(z)} observations. "
                    "Use discrepancy_basis=None, or add observations."
                )
            basis.require_full_rank(H)
        rho = Hyperparameter.read(
            1.0 if self.rho is None and not has_x else self.rho, "rho", scipy.stats.norm(1, 0.3), False
        )
        noise = read_noise(size)

        objective = Objective([(geometry, x)], np.column_stack([H, z]), variance, noise, rho, (moments.mean, M))
        try:
            objective.maximise(self.restarts, rng)
        except np.linalg.LinAlgError:
            raise ValueError("The observations' covariance is singular; give a larger noise_variance.") from None
        estimate = Rest(rho.value, variance.value, noise.value, np.array([ell.value for ell in objective.lengths]))
        reality = Reality(code, basis, np.eye(x.shape[1]) if geometry.root is None else geometry.root, x, z)

        if spec is None:  # a half-normal sd. Stage 2's hyperprior would put too much weight near no discrepancy.
            variance = replace(variance, prior=scipy.stats.chi2(1, scale=size / 4))
        unknowns = _unknowns([rho, variance, noise, *objective.lengths], known, estimate)
        return CalibrationFit(Posterior(prior, reality, unknowns), stage2_of(reality, moments, M, estimate))

    def _noise(self, sites: Axis, seen: Any, size: float) -> Hyperparameter:
        given = self.noise_variance
        if given is None or is_distribution(given) or np.ndim(given) == 0:
            return Hyperparameter.read(given, "noise_variance", log_normal(0.005 * size, 3))
        each = as_vector(given, "noise_variance", len(seen), sites, allow_nan=True)
        if (bad := seen & ~(each >= 0)).any():
            raise ValueError(f"noise_variance is {each[bad][0]} at row {bad.argmax()}; it must be 0 or more.")
        return Hyperparameter(each[seen])


def _unknowns(every: list[Hyperparameter], x: Inputs, estimate: Rest) -> Unknowns:
    names = ["rho", "discrepancy_variance", "noise_variance", *(f"discrepancy_lengthscale_{name}" for name in x.names)]
    places = [k for k, hyperparameter in enumerate(every) if hyperparameter.prior is not None]
    tables = np.reshape([quantiles(every[k].prior, every[k].positive) for k in places], (-1, len(SCORES)))
    return Unknowns([names[k] for k in places], places, tables, estimate)


def _require_variation(y: Array) -> None:
    if np.ptp(y) == 0:
        raise ValueError(f"y is {y[0]:g} in every run, so the observations can say nothing about θ.")


def _present(inputs: Inputs, x_observed: Any, z: Any, sites: Axis, y: Array) -> tuple[Array, Array, Any]:
    """x and z without the missing observations, and which rows are left."""
    if x_observed is None:
        z = np.atleast_1d(as_floats(z, "z", allow_nan=True))
        x = np.empty((len(z), 0))
    else:
        x = inputs.read(inputs.table(x_observed, "x_observed", sites), "x_observed", allow_nan=True)
    z = aligned(z, "z", sites)
    values = as_vector(z, "z", len(x), Axis(owner="x_observed"), allow_nan=True)
    values = screened(values, "z", z, allow_nan=True, beside=y)
    seen = ~np.isnan(values)
    if not seen.any():
        raise ValueError("z holds no observation; give at least one that is not NaN.")
    refuse_fill_values(as_floats(np.where(seen[:, None], x, x[seen.argmax()]), "x_observed"), "x_observed", None)
    return x[seen], values[seen], seen


def _check_prior(theta: Inputs, prior: Prior) -> None:
    outside = theta.outside(prior.sobol(1024, 0), margin=0.1)
    if (share := outside.any(axis=1).mean()) > 0.5:
        k = outside.sum(axis=0).argmax()
        warn(
            f"{share:.0%} of the prior lies outside the design, above all in {theta.names[k]!r}, whose runs span "
            f"{theta.low[k]:g} to {theta.high[k]:g}. The emulator is guessing there: narrow the prior, or add runs.",
            ExtrapolationWarning,
        )


def _positive_part(M: Array) -> Array:
    """M with any eigenvalue that rounding has made negative set to 0."""
    values, vectors = np.linalg.eigh(M)
    return M - (vectors * np.minimum(values, 0)) @ vectors.T
