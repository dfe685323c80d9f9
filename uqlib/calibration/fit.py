"""A calibration: the posterior of θ, and calibrated predictions."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core import storage
from ..core.arrays import Array, Seed
from ..core.memory import require_memory
from ..core.parallel import one_thread
from ..core.summary import Summarised
from ..core.warnings import SamplingWarning, warn
from ..emulation.fit import EmulatorFit
from ..gate.checks import choice, count
from ..gate.labels import axis_of
from ..results.prediction import Prediction, mixture
from ..sampling.diagnostics import ESS_AT_LEAST, in_order
from ..sampling.modes import rivals
from ..sampling.space import Prior, Spread
from . import saving
from .posterior import Posterior
from .reality import Reality, Rest
from .stages import Stage1, Stage2, stage1_of

if TYPE_CHECKING:
    import xarray as xr

QUANTITIES = ("process", "discrepancy", "code")


@dataclass(frozen=True, eq=False, repr=False)
class CalibrationFit(Summarised):
    """A calibration. It is made by `Calibration.fit` or `Calibration.fit_with`, and cannot be changed.

    `sample` and the predictions average over ρ, the noise and the discrepancy's hyperparameters, unless those were
    given as numbers. `stage3`, `weigh` and the two densities plug in the estimates of stage 2, as the paper does.

    Attributes
    ----------
    emulator : EmulatorFit
        The code's emulator, for checking. That of stage 1 takes the columns of x and then those of θ.
    stage1 : Stage1
    stage2 : Stage2
    stage3 : dict
        The most probable θ, by name. The whole posterior, from `sample`, is the better summary.
    """

    _posterior: Posterior
    stage2: Stage2

    @property
    def _prior(self) -> Prior:
        return self._posterior.prior

    @property
    def _reality(self) -> Reality:
        return self._posterior.reality

    @property
    def emulator(self) -> EmulatorFit:
        return self._reality.code.emulator

    @cached_property
    def stage1(self) -> Stage1:
        return stage1_of(self._reality)

    @property
    def stage3(self) -> dict[str, float]:
        if others := rivals(self._posterior.modes):
            warn(f"The posterior of θ has {len(others) + 1} modes that matter, and stage3 is only one. Use sample.")
        return dict(zip(self._prior.names, self._posterior.peak.tolist(), strict=True))

    def _read(self, theta: Any) -> Array:
        return self._reality.code.theta.read(theta, "theta", check_range=False)

    def log_likelihood(self, theta: Any) -> Array:
        """The log density of the runs and observations at each row of `theta`, less its powers of 2π.

        With an emulator of your own, it is that of the observations given the runs.
        """
        runs = 0 if self._reality.code.variance is None else self.stage1.log_likelihood
        with one_thread():
            return runs + np.array([self._posterior.log_likelihood(row) for row in self._read(theta)])

    def log_posterior(self, theta: Any) -> Array:
        """`log_likelihood` plus the log prior density."""
        return self.log_likelihood(theta) + [self._prior.log_density(row) for row in self._read(theta)]

    def sample(
        self,
        draws: int = 1000,
        *,
        warmup: int = 600,
        chains: int = 4,
        plug_in: bool = False,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> "xr.Dataset":
        """Draw from the posterior of θ by MCMC. The other arguments and the result are as for `metropolis`.

        The unknown hyperparameters are drawn with θ, and `hyperparameters` shows them. With `plug_in` they are held at
        the estimates of stage 2, which makes the intervals too narrow.

        Modes are sought from across the prior. Chains hop between them, and now and then try a jump across the prior.
        """
        return self._posterior.sample(draws, warmup, chains, plug_in, rng, n_jobs, progress)

    def hyperparameters(self, draws: "xr.Dataset") -> "xr.Dataset":
        """The hyperparameters that were drawn with the result of `sample`, or with any part of it, a variable each."""
        import xarray as xr

        first, unknowns = self._prior.names[0], self._posterior.unknowns
        if not isinstance(draws, xr.Dataset) or first not in draws:
            raise ValueError("draws must be the Dataset that sample returned, or a selection of its draws.")
        if (values := unknowns.attached(draws, draws[first].values)) is None:
            raise ValueError(
                "No hyperparameters were drawn with these draws: all were given or plugged in, or the draws have been "
                "changed since."
            )
        return xr.Dataset(
            {name: (draws[first].dims, values[..., k]) for k, name in enumerate(unknowns.names)}, draws.coords
        )

    def weigh(self, draws: int = 4096, *, rng: Seed = None) -> "xr.Dataset":
        """Draw θ from its prior, and weight each draw by its likelihood.

        Returns a Dataset along ``draw``, with a variable per parameter and a ``weight`` that sums to 1.
        ``attrs["ess"]`` is the effective sample size, 1/Σ weight². A small one warns.
        """
        import xarray as xr

        if clash := {"weight", "draw"} & set(self._prior.names):
            raise ValueError(f"A parameter may not be called {clash.pop()!r} here; rename it in prior.")
        thetas = self._prior.sobol(count(draws, "draws"), rng)
        log_weight = self.log_likelihood(thetas)
        weight = np.exp(log_weight - np.logaddexp.reduce(log_weight))
        if (ess := float(1 / np.sum(weight**2))) < ESS_AT_LEAST:
            warn(
                f"The {draws} weighted draws are worth only {ess:.0f}. Raise draws, or use sample.",
                SamplingWarning,
            )
        columns = dict(zip(self._prior.names, thetas.T, strict=True)) | {"weight": weight}
        return xr.Dataset({name: ("draw", values) for name, values in columns.items()}, attrs={"ess": ess})

    def _draws(self, theta: Any, draws: int, rng: Seed) -> list[tuple[Array, Rest]]:
        """Equally weighted values of θ and the hyperparameters: the user's own, or at most `draws` from a sample."""
        rng, unknowns = np.random.default_rng(rng), self._posterior.unknowns
        theta = self.sample(rng=rng) if theta is None else theta
        if not hasattr(theta, "data_vars"):
            if not len(values := self._read(theta)):
                raise ValueError("theta has no rows; give at least one value of θ.")
            return [(row, unknowns.estimate) for row in values]
        theta, draws = in_order(theta), count(draws, "draws")
        values = self._read({name: variable.values.ravel() for name, variable in theta.data_vars.items()})
        if "weight" in theta and "weight" not in self._prior.names:  # systematic resampling
            mixed = rng.permutation(len(values))  # every other Sobol point would cover only half of the prior
            values, total = values[mixed], np.cumsum(theta["weight"].values.ravel()[mixed])
            values = values[np.searchsorted(total, total[-1] * (np.arange(draws) + rng.random()) / draws)]
        else:
            values = values[np.linspace(0, len(values) - 1, min(draws, len(values))).astype(int)]
        if (drawn := unknowns.attached(theta, values[:, 0])) is not None:
            return list(zip(values, map(unknowns.rest, drawn), strict=True))
        if unknowns.names and "hyperparameters" in theta.attrs:
            warn("These are not this calibration's draws as sample made them, so stage 2's estimates are plugged in.")
        return [(row, unknowns.estimate) for row in values]

    def _sites(self, x: Any) -> Array:
        inputs = self._reality.code.x
        if (x is None) != (not inputs.names):
            raise ValueError("x must be given." if x is None else "This calibration has no x, so x must be None.")
        return np.empty((1, 0)) if x is None else inputs.read(x, "x")

    def predict(
        self, x: Any = None, *, quantity: str = "process", theta: Any = None, draws: int = 400, rng: Seed = None
    ) -> Prediction:
        """The calibrated prediction at m values of x, averaged over θ. With no x, m is 1.

        Parameters
        ----------
        x : array or DataFrame of shape (m, p), or None if there is no x
        quantity
            ``"process"`` is reality, ρη + δ, without observation noise. ``"discrepancy"`` is δ, and
            ``"code"`` is η.
        theta
            The result of `sample` or `weigh`, or values of θ by row or by name. By default `sample` is called.
            Only its draws bring hyperparameters with them; other values of θ take those of stage 2.
        draws
            How many of a sample's draws to average over.
        rng
            A seed or a NumPy generator.
        """
        x = self._reality.code.x.table(x, "x")
        points, quantity = self._sites(x), choice(quantity, "quantity", QUANTITIES)
        thetas = self._draws(theta, draws, rng)

        def parts(rows: slice) -> tuple[Array, Array]:
            with one_thread():
                means, variances = self._reality.predict(points[rows], thetas, quantity, joint=False)
            return means, np.sqrt(variances)

        return Prediction(parts, len(points), np.inf, len(thetas), axis_of(x, "x"))

    def covariance(
        self, x: Any = None, *, quantity: str = "process", theta: Any = None, draws: int = 400, rng: Seed = None
    ) -> Array:
        """The joint covariance, (m, m), of what `predict` describes."""
        points, quantity = self._sites(x), choice(quantity, "quantity", QUANTITIES)
        _require_room(len(points))
        with one_thread():
            means, within = self._reality.predict(points, self._draws(theta, draws, rng), quantity, joint=True)
        spread = means - means.mean(axis=0)
        return (within + spread.T @ spread) / len(means)

    def mean_over(
        self,
        inputs: Mapping[Any, Any],
        *,
        quantity: str = "process",
        theta: Any = None,
        draws: int = 200,
        points: int = 256,
        rng: Seed = None,
    ) -> Prediction:
        """The mean of a quantity over uncertain x, as a prediction of one number.

        `inputs` gives the distribution of x, as for `uncertainty`, and `points` Sobol points integrate over
        it. The other arguments are as for `predict`.
        """
        spread, rng = Spread(self._reality.code.x, inputs), np.random.default_rng(rng)
        x, quantity = spread.sobol(count(points, "points"), rng), choice(quantity, "quantity", QUANTITIES)
        _require_room(points)
        thetas = self._draws(theta, draws, rng)
        with one_thread():
            each = (self._reality.predict(x, [row], quantity, joint=True) for row in thetas)
            moments = np.array([(mean.mean(), covariance.mean()) for mean, covariance in each])
        return mixture(moments[:, :1], np.sqrt(np.maximum(moments[:, 1:], 0)))

    def save(self, path: storage.FilePath) -> None:
        """Write the calibration to `path`, for `uqlib.load`. A basis function is not saved: pass it to `load`."""
        storage.write(path, "calibration", *saving.contents(self._posterior, self.stage2))

    def _summary(self) -> tuple[str, dict[str, str], Any]:
        def listed(values: Array) -> str:
            return ", ".join(f"{value:.2g}" for value in values) or "none"

        first, second = self.stage1, self.stage2
        facts = {
            "code": f"variance {first.code_variance:.2g}; length scales {listed(first.x_lengthscales)} in x and "
            f"{listed(first.theta_lengthscales)} in θ",
            "discrepancy": f"variance {second.discrepancy_variance:.2g}; length scales "
            f"{listed(second.discrepancy_lengthscales)}"
            if second.discrepancy_variance or len(second.coefficients)
            else "none",
            "ρ": f"{second.rho:.2f}",
            "noise variance": f"{np.mean(second.noise_variance):.2g}" + " on average" * np.ndim(second.noise_variance),
            "integrals over θ": second.integration,
            "sample averages over": ", ".join(self._posterior.unknowns.names) or "θ alone",
        }
        sizes = f"{len(self.emulator.y)} runs, {len(self._reality.z)} observations"
        return f"Calibration of {', '.join(self._prior.names)}: {sizes}", facts, None


def restore(header: dict[str, Any], arrays: dict[str, Any], basis: Any, discrepancy_basis: Any) -> CalibrationFit:
    return CalibrationFit(*saving.parts(header, arrays, basis, discrepancy_basis))


def _require_room(points: int) -> None:
    require_memory(6 * points**2, f"The joint covariance of {points} points", "Use fewer points, or use predict.")
