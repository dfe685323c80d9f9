"""A fitted dynamic emulator: draws, forecasts, the roughnesses' posterior, diagnostics and its saved form."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Array, Seed, frozen
from ..core.parallel import one_thread, replicate
from ..core.saved import Contents, Functions, Saved
from ..core.summary import Summarised
from ..core.warnings import SamplingWarning, warn
from ..gate.axes import Axis
from ..gate.checks import as_floats, choice, count, numbers_by_name
from ..gate.inputs import Inputs
from ..gate.labels import aligned
from ..gate.screening import without_fill_values
from ..results.series import SeriesValidation
from ..sampling.chains import Sampler, as_dataset, chains_at
from ..sampling.diagnostics import diagnose
from ..sampling.modes import rivals
from .filtering import Filter
from .paths import Path, Start
from .prior import DynamicPrior
from .roughness import GibbsChain
from .runs import Regressors, read_forcing
from .specification import Specification

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False)
class DynamicFit(Summarised, Saved):
    """A dynamic emulator with its roughnesses fixed. It is made by `DynamicEmulator.fit`, and cannot be changed.

    Attributes
    ----------
    nugget : float
        Δ, the share of the residual variance that is noise.
    """

    _kind = "dynamic emulator"

    _spec: Specification
    _kappa: Array
    nugget: float
    _times: Axis = Axis("time")  # a saved file does not keep their labels

    @cached_property
    def _L(self) -> Array:
        with one_thread():
            return self._spec.model.factor(self._kappa, self.nugget)

    @cached_property
    def _filter(self) -> Filter:
        with one_thread():
            return self._spec.model.filter(self._L)

    @cached_property
    def _start(self) -> Start:
        return Start(self._spec.model.ensemble)

    def __post_init__(self) -> None:
        self._filter  # noqa: B018  (a filter that breaks down does so now)

    @property
    def terms(self) -> tuple[str, ...]:
        """The regressors g."""
        return self._spec.terms

    @property
    def roughness(self) -> dict[str, float]:
        """κ for each input that the Gaussian process sees."""
        names = (name for name, active in zip(self._spec.inputs.names, self._spec.active, strict=True) if active)
        return dict(zip(names, self._kappa.tolist(), strict=True))

    @property
    def log_likelihood(self) -> float:
        """The log density of the ensemble given its first `order` values, with ψ and v integrated out."""
        return self._filter.log_likelihood

    @property
    def states(self) -> "xr.Dataset":
        """The filter's results at each modelled time, for the coefficients of the lags and then of `terms`.

        ``m``, ``C``, ``n`` and ``d`` are the paper's mₜ, Cₜ, nₜ and dₜ, and ``smoothed`` is the mean of ψₜ given
        all the data. Terms that the emulator chose itself are in standardised variables.
        """
        import xarray as xr

        (A, c), fit, p = self._spec.to_user, self._filter, self._spec.order
        B, names = fit.roots @ A.T, self._spec.coefficients
        variables = {
            "m": (("time", "coefficient"), fit.means @ A.T + c),
            "C": (("time", "coefficient", "other"), (fit.d / fit.n)[:, None, None] * B.swapaxes(1, 2) @ B),
            "n": ("time", frozen(fit.n)),
            "d": ("time", frozen(fit.d)),
            "smoothed": (("time", "coefficient"), fit.smoothed @ A.T + c),
        }
        return xr.Dataset(variables, {"time": p + np.arange(len(B)), "coefficient": names, "other": names})

    def with_roughness(self, roughness: Any) -> "DynamicFit":
        """The same emulator with another κ, given like `roughness` or in its order."""
        return DynamicFit(
            self._spec, numbers_by_name(roughness, "roughness", self.roughness, 0), self.nugget, self._times
        )

    def _read(self, x: Any, forcing: Any) -> tuple[Array, Array]:
        spec = self._spec
        point = spec.inputs.read(x, "x")
        if len(point) != 1:
            raise ValueError(f"x has {len(point)} rows; give one input at a time.")
        if forcing is None and (spec.forcing == spec.forcing[0]).all():
            return point, spec.forcing[:1]
        names, values = read_forcing(forcing, 1, spec.series.shape[1], Axis("run"), self._times)
        if set(names) != set(spec.forcing_names):
            raise ValueError(f"forcing names {list(names)}; give this run's series for {list(spec.forcing_names)}.")
        return point, values[..., [names.index(name) for name in spec.forcing_names]]

    def _path(self, point: Array, forcing: Array) -> tuple[Path, Array]:
        spec, model = self._spec, self._spec.model
        static, forced = spec.regressors(point, forcing[:, spec.order :])
        cross = model.cross(spec.unit(point)[0], self._kappa, self.nugget)
        return Path.at(self._filter, model.ensemble, self._L, cross, static[0], forced[0]), static[0]

    def _first_values(self, start: Any, static: Array) -> Array:
        if start is None or isinstance(start, str):
            choice(start or "regression", "start, if not None or the first values,", ("regression",))
            return self._start.mean(static)
        values = np.atleast_1d(as_floats(start, "start"))
        values = without_fill_values(values, "start", beside=self._spec.series)
        if values.shape != (self._spec.order,):
            raise ValueError(f"start has shape {values.shape}; give the run's first {self._spec.order} values.")
        return values - self._spec.offset

    def _sample(self, point: Array, forcing: Array, draws: int, start: Any, rng: np.random.Generator) -> Array:
        with one_thread():
            path, static = self._path(point, forcing)
            first = np.tile(self._first_values(start, static), (count(draws, "draws"), 1))
            result = path.sample(self._start.sample(static, draws, rng) if start is None else first, rng)
        result += self._spec.offset
        if start is not None and not isinstance(start, str):
            result[:, : self._spec.order] = start  # to the last digit
        return result

    def sample(self, x: Any, draws: int = 100, start: Any = None, *, forcing: Any = None, rng: Seed = None) -> Array:
        """Evolve possible runs at one input, giving (draws, times). The first `order` values are the start.

        Parameters
        ----------
        x
            One input, as a row or by name.
        draws
            How many paths. Each has coefficients and variances of its own, drawn backwards from the filter.
        start
            The run's first `order` values, if they are known. By default they are drawn from a regression on the
            static terms, with its error. ``"regression"`` leaves that error out, as the paper does.
        forcing
            The run's forcing series by name, unless every training run had the same.
        rng
            A seed or a NumPy generator.
        """
        return self._sample(
            *self._read(x, forcing), draws, aligned(start, "start", Axis("time")), np.random.default_rng(rng)
        )

    def forecast(self, x: Any, start: Any = None, *, forcing: Any = None) -> Array:
        """The forecast function, (times,): the path with no noise, under the posterior mean of the coefficients.

        It differs slightly from the mean of `sample`, as a path is not linear in the lags' coefficients.
        """
        return self._forecast(*self._read(x, forcing), aligned(start, "start", Axis("time")))

    def _forecast(self, point: Array, forcing: Array, start: Any) -> Array:
        path, static = self._path(point, forcing)
        return path.forecast(self._first_values(start, static)) + self._spec.offset

    def leave_one_out(
        self,
        runs: Iterable[int] | None = None,
        *,
        draws: int = 200,
        start: str | None = None,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> SeriesValidation:
        """Predict each of `runs`, by default all, from the others. The terms and the roughnesses stay as they are.

        `start` is None or ``"regression"``, as for `sample`, or ``"own"`` for each run's own first values.
        """
        spec = self._spec
        chosen = list(range(len(spec.X)) if runs is None else runs if np.iterable(runs) else [])
        if not chosen or max(count(run, "Each of runs", 0) for run in chosen) >= len(spec.X):
            raise ValueError(f"runs must list positions from 0 to {len(spec.X) - 1}.")
        choice("own" if start is None else start, "start, if not None,", ("own", "regression"))

        def one(run: int, rng: np.random.Generator) -> tuple[Array, Array]:
            rest, where = DynamicFit(spec.without(run), self._kappa, self.nugget), (spec.X[[run]], spec.forcing[[run]])
            first = spec.series[run, : spec.order] if start == "own" else start
            return rest._sample(*where, draws, first, rng), rest._forecast(*where, first)

        paths, forecasts = zip(*replicate(one, chosen, rng=rng, n_jobs=n_jobs), strict=True)
        return SeriesValidation(spec.series[chosen], paths, forecasts, skip=spec.order)

    def sample_roughness(
        self,
        draws: int = 1500,
        *,
        method: str = "marginal",
        step_sd: Any = None,
        warmup: int = 300,
        chains: int = 2,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> "xr.Dataset":
        """Draw from the posterior of κ, at this fit's nugget. The result has a variable per input.

        ``"marginal"`` runs adaptive Metropolis on the filter's likelihood, with ψ and v integrated out.
        ``"gibbs"`` is the paper's Metropolis within Gibbs; its random walk on log κ has the standard deviations
        `step_sd`, by default from the posterior's curvature. The other arguments are as for `metropolis`.
        """
        if not self.roughness:
            raise ValueError("This fit has no roughness to sample, as its Gaussian process sees no input.")
        gibbs = choice(method, "method", ("marginal", "gibbs")) == "gibbs"
        if step_sd is not None and not gibbs:
            raise ValueError("step_sd applies only to method='gibbs'.")
        model, target = self._spec.model, partial(self._spec.model.log_marginal_of_root, nugget=self.nugget)
        with one_thread():
            modes = model.modes_of_root(self._kappa, self.nugget)
        started: list[Any] = chains_at(target, modes, chains, warmup, rng)
        if gibbs:
            steps = 3 * started[0].proposal.step * np.diag(started[0].proposal.root) / modes[0].centre
            if step_sd is not None:
                steps = numbers_by_name(step_sd, "step_sd", self.roughness, 0, "()")
            started = [GibbsChain(3 * np.log(chain.x), steps, self.nugget, chain.rng) for chain in started]
            if rivals(modes):
                warn(
                    "κ has several modes, which the Gibbs sampler cannot weigh. Use method='marginal'.", SamplingWarning
                )

        def finish(records: Array, finished: list[Any]) -> "xr.Dataset":
            kappa = np.moveaxis(np.exp(records) if gibbs else records**3, 2, 0)
            return diagnose(as_dataset(dict(zip(self.roughness, kappa, strict=True)), finished))

        return Sampler(model if gibbs else target, finish, n_jobs, progress).run(started, warmup, draws)

    def _summary(self) -> tuple[str, dict[str, str], Any]:
        spec = self._spec
        facts = {
            "coefficients": f"{spec.order} lags and {len(self.terms)} terms",
            "discounts": f"{spec.delta_w:g} for the coefficients, {spec.delta_v:g} for the variance",
            "nugget": f"{self.nugget:.2f}",
            "roughness": ", ".join(f"{name} {value:.2g}" for name, value in self.roughness.items()) or "no input",
        }
        return "Dynamic emulator of {} runs at {} times".format(*spec.series.shape), facts, None

    def _contents(self) -> Contents:
        spec, prior = self._spec, self._spec.prior
        header = {"names": spec.inputs.names, "labelled": spec.inputs.labelled, "forcing_names": spec.forcing_names}
        numbers = {key: float(getattr(spec, key)) for key in _NUMBERS}
        numbers |= {"order": int(spec.order), "nugget": self.nugget}
        arrays = {key: getattr(spec, key) for key in _ARRAYS} | vars(spec.regressors) | {"kappa": self._kappa}
        arrays |= {} if prior is None else {f"prior_{key}": getattr(prior, key) for key in _PRIOR}
        return Contents(header | numbers, arrays)

    @classmethod
    def _restore(cls, contents: Contents, functions: Functions) -> Any:
        return restore(contents.header, dict(contents.arrays), None)


def restore(header: dict[str, Any], arrays: dict[str, Any], basis: Any) -> DynamicFit:
    if basis is not None:
        raise ValueError("A dynamic emulator's terms are in its file; load it without basis=.")
    if not 0 <= header["order"] < arrays["series"].shape[1] or not (np.abs(arrays["powers"]) < 1e6).all():
        raise IndexError
    prior = DynamicPrior(*(arrays[f"prior_{k}"] for k in _PRIOR)) if "prior_C" in arrays else None
    spec = Specification(
        inputs=Inputs.spanning(header["names"], arrays["X"], header["labelled"]),
        forcing_names=tuple(header["forcing_names"]),
        regressors=Regressors(arrays["powers"].astype(np.intp), arrays["shift"], arrays["scale"]),
        prior=prior,
        **{key: header[key] for key in ("order", *_NUMBERS)},
        **{key: arrays[key] for key in _ARRAYS} | {"active": arrays["active"].astype(bool)},
    )
    return DynamicFit(spec, arrays["kappa"], header["nugget"])


_PRIOR = ("mean", "C", "n", "d")
_NUMBERS = ("power", "delta_w", "delta_v")
_ARRAYS = ("X", "series", "forcing", "active", "b")
