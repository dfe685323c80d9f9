"""A fitted emulator: predictions, draws, diagnostics and its saved form."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from ..core import storage
from ..core.arrays import Array, Seed, frozen
from ..core.kernels import KERNELS, Kernel, Setting, spacing_of
from ..core.memory import require_memory
from ..core.parallel import one_thread
from ..core.summary import Summarised
from ..core.transforms import IDENTITY, TRANSFORMS, Transform
from ..gate.axes import Axis
from ..gate.checks import as_vector, choice, count
from ..gate.inputs import Inputs, shared_rows
from ..gate.labels import aligned, axis_of
from ..gate.screening import screened
from ..results.prediction import Prediction, mixture
from ..results.validation import HeldOut, Validation
from .bases import Basis, BasisSpec
from .process import ConjugatePrior, Process, runs_for
from .sections import Section

if TYPE_CHECKING:
    import pandas as pd

JOINT_AT_MOST = 15_000
COLUMNS = ("metrics", "shares", "nuggets", "details", "trends", "bends", "widenings")

METHODS = {
    "fixed": "fixed",
    "posterior": "averaged over their posterior",
    "mode": "at their posterior mode",
    "likelihood": "at the maximum of the likelihood",
}


@dataclass(frozen=True, eq=False)
class Hyperparameters:
    """K equally likely settings of the correlation function, and how they were found."""

    method: str
    settings: Sequence[Setting]
    jitter: float


def require_room(n: int, settings: int) -> None:
    """Each setting of the length scales keeps a factor of the runs' correlation matrix."""
    remedy = "Use a subset of the runs" + (", or fewer draws." if settings > 1 else ".")
    require_memory((settings + 2) * n**2, f"An emulator of {n} runs", remedy)


class EmulatorFit(Summarised):
    """An emulator conditioned on n runs in p inputs. It is made by `Emulator.fit`, and cannot be changed.

    It holds K settings of the kernel, its length scales and the nugget: many if they are averaged over, otherwise one.
    With a transform, predictions, draws and diagnostics are on y's own scale; `coefficients` and `variance` are not.

    Attributes
    ----------
    X, y : arrays of shapes (n, p) and (n,)
        The runs, with exact repeats merged.
    names : tuple of str
        The inputs' names, in the order of the columns of `X`.
    dof : float
        The Student-t degrees of freedom ν.
    jitter : float
        What was added to the correlation matrix's diagonal, beyond the nugget, to keep it computable.
    transform : str or None
        The scale on which y is modelled, if not its own.
    notes : tuple of str
        Anything unusual about the runs.
    """

    X: Array
    y: Array
    names: tuple[str, ...]
    dof: float
    jitter: float
    notes: tuple[str, ...]
    transform: str | None
    inputs: Inputs
    _transform: Transform
    _basis: Basis
    _prior: ConjugatePrior | None
    _found: Hyperparameters
    _processes: tuple[Process, ...]

    def __init__(
        self,
        inputs: Inputs,
        X: Array,
        y: Array,
        basis: Basis,
        transform: Transform,
        prior: ConjugatePrior | None,
        found: Hyperparameters,
        notes: tuple[str, ...],
    ) -> None:
        require_room(len(X), len(found.settings))
        prior = prior and prior.over(basis.names)
        runs = runs_for(inputs.standardise(X), basis(X), transform(y), basis, prior)
        spacing = spacing_of(runs.U) if any(setting.detail for setting in found.settings) else None
        with one_thread():
            processes = tuple(Process(runs, setting, found.jitter, spacing) for setting in found.settings)
        vars(self).update(X=frozen(X), y=frozen(y), names=inputs.names, dof=processes[0].runs.dof, notes=notes)
        vars(self).update(_transform=transform, transform=None if transform is IDENTITY else transform.name)
        vars(self).update(inputs=inputs, _basis=basis, _prior=prior, _found=found, _processes=processes)
        vars(self).update(jitter=max(process.jitter for process in processes))

    def __setattr__(self, name: str, value: Any = None) -> NoReturn:
        raise AttributeError("A fit cannot be changed; make a new Emulator and fit again.")

    __delattr__ = __setattr__

    def _features(self, X: Array) -> tuple[Array, Array]:
        return self.inputs.standardise(X), self._basis(X)

    def _read_jointly(self, X: Any) -> Array:
        points = self.inputs.read(X, "X")
        job, remedy = f"The joint covariance of the {len(points)} points in X", "Use fewer points, or use predict."
        require_memory(4 * len(points) ** 2, job, remedy, at_most=32 * JOINT_AT_MOST**2)
        return points

    def predict(self, X: Any, *, include_nugget: bool = True) -> Prediction:
        """The distribution of the output at each of m points, given as (m, p) or by column name.

        With a nugget, it describes a new run; ``include_nugget=False`` gives the smooth function beneath.
        """
        X = self.inputs.table(X, "X")
        return self.at(self.inputs.read(X, "X"), include_nugget, axis_of(X, "X"))

    def at(self, points: Array, include_nugget: bool = True, labels: Axis | None = None) -> Prediction:
        # `predict`, at points that have been read.
        def parts(rows: slice) -> tuple[Array, Array]:
            U, H = self._features(points[rows])
            with one_thread():
                both = np.array([process.marginals(U, H, include_nugget) for process in self._processes])
            return both[:, 0], both[:, 1]

        return Prediction(parts, len(points), self.dof, len(self._processes), labels, self._transform)

    def covariance(self, X: Any, *, include_nugget: bool = True) -> Array:
        """The joint posterior covariance of the output at m points, shape (m, m)."""
        return self._covariance(self._read_jointly(X), include_nugget)

    def section(self, own: Array, shared: Any, variance: float | None, settings: int) -> Section:
        # Over at most so many of the settings, evenly spaced so that each kernel keeps its share.
        size, total = min(settings, len(self._processes)), len(self._processes)
        some = [self._processes[(2 * k + 1) * total // (2 * size)] for k in range(size)]
        return Section(self.inputs, self._basis, self._transform, some, own, np.asarray(shared), variance)

    def _covariance(self, points: Array, include_nugget: bool) -> Array:
        U, H = self._features(points)
        means, within = [], np.zeros((len(U), len(U)))
        with one_thread():
            for process in self._processes:
                mean, c_star = process.joint(U, H, include_nugget)
                mean, covariance = self._transform.joint_moments(mean, process.variance * c_star)
                means.append(mean)
                within += covariance
        spread = means - np.mean(means, axis=0)
        return (within + spread.T @ spread) / len(means)

    def sample(self, X: Any, draws: int = 100, *, include_nugget: bool = True, rng: Seed = None) -> Array:
        """Joint draws of the output at m points, shape (draws, m). Each row is one possible simulator."""
        return self.draws_at(self._read_jointly(X), count(draws, "draws"), include_nugget, np.random.default_rng(rng))

    def draws_at(self, points: Array, draws: int, include_nugget: bool, rng: np.random.Generator) -> Array:
        # `sample`, at points that have been read.
        U, H = self._features(points)
        result = np.empty((draws, len(U)))
        with one_thread():
            for process, rows in self._shares(draws, rng):
                result[rows] = process.sample(U, H, len(rows), include_nugget, rng)
        return self._transform.back(result)

    def _shares(self, draws: int, rng: np.random.Generator) -> Iterator[tuple[Process, Any]]:
        """Deal the draws out to the settings, evenly and at random."""
        owner = rng.permutation(np.resize(rng.permutation(len(self._processes)), draws))
        return ((self._processes[k], np.flatnonzero(owner == k)) for k in np.unique(owner))

    def simulators(self, draws: int, rng: np.random.Generator) -> Iterator[tuple[int, Callable[[Array, Array], Array]]]:
        # For each draw, a function that draws one simulator at some anchors and interpolates it to many points.
        def through(process: Process, anchors: Array, points: Array) -> Array:
            return self._transform.back(process.sample_through(self._features(anchors), self._features(points), 1, rng))

        return ((row, partial(through, process)) for process, rows in self._shares(draws, rng) for row in rows)

    def leave_one_out(self) -> Validation:
        """Predict each run from the others, in closed form.

        β and σ² are refitted each time, but the length scales are not. If they were estimated from few
        runs, the result flatters the emulator; `validate` on fresh runs does not.
        """
        if self._processes[0].runs.prior_rows is None:
            leverage = np.sum(np.linalg.qr(self._basis(self.X))[0] ** 2, axis=1)
            if leverage.max() > 1 - 1e-10:
                raise ValueError(
                    f"Run {leverage.argmax()} alone determines a coefficient, so it cannot be left out. "
                    "Use a smaller basis, or validate on fresh runs."
                )
        both = np.array([process.left_out for process in self._processes])
        return Validation(self.y, mixture(both[:, 0], both[:, 1], self.dof - 1, self._transform))

    def validate(self, X: Any, y: Any, *, rng: Seed = 0) -> HeldOut:
        """Compare predictions with m runs that the emulator has not seen.

        `rng` matters only when length scales are averaged over or y is transformed, as the distribution of the
        Mahalanobis distance must then be simulated.
        """
        rows = shared_rows(X=self.inputs.table(X, "X"), y=y)
        X, y = self.inputs.table(X, "X", rows), aligned(y, "y", rows)
        points = self._read_jointly(X)
        if not len(points):
            raise ValueError("X has no rows; give at least one run to validate on.")
        observed = screened(as_vector(y, "y", len(points), Axis(owner="X")), "y", y, beside=self.y)
        if not any(setting.nugget for setting in self._found.settings):
            seen = set(map(tuple, self.X.tolist()))
            for row, point in enumerate(map(tuple, points.tolist())):
                if point in seen:
                    raise ValueError(f"Row {row} of X repeats a training run or an earlier row; leave it out.")
                seen.add(point)
        simulated = len(self._processes) > 1 or self.transform
        draws = self.draws_at(points, 4000, True, np.random.default_rng(rng)) if simulated else None
        return HeldOut(observed, self.at(points, True), self._covariance(points, True), draws)

    @property
    def _betas(self) -> Array:
        return np.array([self._basis.to_user @ process.regression.beta for process in self._processes])

    @property
    def coefficient_covariance(self) -> Array:
        """The posterior covariance of β, shape (q, q). It is σ̂²W, plus the spread between settings."""
        T, spread = self._basis.to_user, self._betas - self._betas.mean(axis=0)
        within = sum(process.variance * process.regression.beta_covariance for process in self._processes)
        return (T @ within @ T.T + spread.T @ spread) / len(spread)

    @property
    def coefficients(self) -> "pd.DataFrame":
        """The posterior ``mean`` and ``sd`` of each term's coefficient, in the user's units."""
        import pandas as pd

        sd = np.sqrt(np.diag(self.coefficient_covariance))
        return pd.DataFrame({"mean": self._betas.mean(axis=0), "sd": sd}, index=list(self._basis.names))

    @property
    def variance(self) -> float:
        """σ̂², the posterior mean of σ²."""
        return float(np.mean([process.variance for process in self._processes]))

    @property
    def lengthscale_draws(self) -> Array:
        """ℓ in the inputs' units for each setting, shape (K, p). With a full B it is 1/√diag(B).

        An ANOVA kernel's is ℓ/√w, which is long for an input that matters little, as with any other kernel.
        """
        rates = np.array([setting.rates for setting in self._found.settings])
        return np.divide(self.inputs.width, rates, out=np.full(rates.shape, np.inf), where=rates > 0)

    @property
    def lengthscales(self) -> Array:
        """ℓ in the inputs' units, shape (p,). It is the posterior median, if they are averaged over."""
        return np.median(self.lengthscale_draws, axis=0)

    @property
    def nugget(self) -> float:
        """The nugget as a multiple of σ². It is the posterior median, if it is averaged over."""
        nuggets = [process.setting.nugget for process in self._processes]
        if len(self.kernels) > 1:  # each kernel has a σ² of its own size
            return float(np.median(np.multiply(nuggets, [each.variance for each in self._processes])) / self.variance)
        return float(np.median(nuggets))

    @property
    def kernels(self) -> dict[str, float]:
        """Each kernel's share of the settings, the largest first."""
        counts = Counter(setting.kernel.name for setting in self._found.settings)
        return {name: count / counts.total() for name, count in counts.most_common()}

    @property
    def log_likelihood(self) -> float:
        """−(ν/2) log σ̂² − ½ log|A| + ½ log|W|, averaged over the settings, with any transform's Jacobian."""
        each = [process.runs.log_likelihood(process.regression) for process in self._processes]
        trends, slopes = [s.trend for s in self._found.settings if s.trend], len(self._basis.names) - 1
        volume = -slopes / 2 * np.log(trends).mean() if trends else self._basis.log_volume
        return float(np.mean(each) + volume + self._transform.log_slope(self.y).sum())

    def _summary(self) -> tuple[str, dict[str, str], Any]:
        import pandas as pd

        spec, first, kernels = self._basis.spec, self._found.settings[0], self.kernels
        prior = "slopes shrunk" if first.trend else "weak prior" if self._prior is None else "informative prior"
        kernel = first.kernel.name + (f", power {first.kernel.power:g}" if first.kernel.power != 2 else "")
        facts = {
            "mean": f"{'user' if callable(spec) else spec} basis, q = {len(self._basis.names)}, {prior}",
            "kernel": kernel if len(kernels) == 1 else ", ".join(f"{name} {w:.0%}" for name, w in kernels.items()),
            "hyperparameters": METHODS[self._found.method],
            "process sd": f"{np.sqrt(self.variance):.3g}, on {self.dof:g} degrees of freedom",
            "nugget": f"{self.nugget:.2g}",
        }
        unusual = {
            "transform": self.transform,
            "log inputs": ", ".join(self.inputs.logged),
            "notes": " ".join(self.notes),
        }
        facts |= {name: fact for name, fact in unusual.items() if fact}
        columns = {"low": self.inputs.low, "high": self.inputs.high, "length scale": self.lengthscales}
        return f"Emulator of {len(self.y)} runs", facts, pd.DataFrame(columns, index=list(self.names))

    def save(self, path: storage.FilePath) -> None:
        """Write the fit to `path`, for `uqlib.load`. A basis function is not saved: pass it to `load`."""
        storage.write(path, "emulator", *self.contents())

    def contents(self) -> tuple[dict[str, Any], dict[str, Any]]:
        # The header and the arrays that `restore` reads.
        spec, prior, found = self._basis.spec, self._prior, self._found
        header = {
            "names": self.names,
            "labelled": self.inputs.labelled,
            "log_inputs": self.inputs.logged,
            "transform": self.transform,
            "basis": None if callable(spec) else spec,
            "kernels": [setting.kernel.name for setting in found.settings],
            "power": found.settings[0].kernel.power,
            "method": found.method,
            "jitter": found.jitter,
            "prior": None if prior is None else {"a": prior.a, "r": prior.r},
            "notes": self.notes,
        }
        ones = np.ones(len(self.names))
        rows = [
            (s.metric, _or(s.shares, ones), s.nugget, s.detail, s.trend or 0, _or(s.bends, 0 * ones), s.widening)
            for s in found.settings
        ]
        arrays = {"X": self.X, "y": self.y} | dict(zip(COLUMNS, zip(*rows, strict=True), strict=True))
        arrays |= {"H": self._basis(self.X)} if callable(spec) else {}
        return header, arrays | ({} if prior is None else {"prior_mean": prior.mean, "prior_V": prior.V})


def _or(values: Array | None, otherwise: Array) -> Array:
    return otherwise if values is None else values


def restore(header: dict[str, Any], arrays: dict[str, Any], spec: BasisSpec | None) -> EmulatorFit:
    X, count = arrays["X"], len(arrays["nuggets"])
    if header["version"] == 1:  # it had one radial kernel, and nothing was transformed
        header = header | {"kernels": [header["kernel"]] * count, "log_inputs": [], "transform": None}
        arrays = dict.fromkeys(COLUMNS, np.zeros(count)) | {"widenings": np.ones(count)} | arrays
    inputs = replace(Inputs.spanning(header["names"], X, header["labelled"]), logged=tuple(header["log_inputs"]))
    basis = Basis.restore(header["basis"], spec, inputs, X, arrays.get("H"))
    prior = header["prior"] and ConjugatePrior(arrays["prior_mean"], arrays["prior_V"], **header["prior"])
    settings = []
    for k in range(count):
        kernel = Kernel(choice(header["kernels"][k], "The file's kernel", KERNELS), header["power"])
        metric, shares, nugget, detail, trend, bends, widening = (arrays[name][k] for name in COLUMNS)
        shares, bends = shares if kernel.form == "anova" else None, bends if bends.any() else None
        settings.append(Setting(kernel, metric, shares, nugget, detail, trend or None, bends, widening))
    found, transform = Hyperparameters(header["method"], settings, header["jitter"]), header["transform"] or "none"
    return EmulatorFit(inputs, X, arrays["y"], basis, TRANSFORMS[transform], prior, found, tuple(header["notes"]))
