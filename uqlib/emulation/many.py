"""A fitted emulator of a table, series or maps, with its predictions and their validation."""

from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from ..core import storage
from ..core.arrays import Array, Seed, frozen
from ..core.gaussian import t_variance
from ..core.memory import require_memory
from ..core.parallel import replicate
from ..core.summary import Summarised
from ..core.transforms import IDENTITY, TRANSFORMS, Transform
from ..gate.axes import Axis
from ..gate.checks import count, number
from ..gate.inputs import Inputs
from ..gate.labels import axis_of
from ..gate.outputs import Layout, screened_outputs
from ..results.prediction import Prediction, mixture
from ..results.validation import Validation
from . import fit as single
from .bases import BasisSpec
from .components import Components

if TYPE_CHECKING:
    import pandas as pd

    from .emulator import Emulator

STORED = ("centre", "patterns", "remainder", "correlation")


class MultiPrediction:
    """What is believed about many outputs at m points. Each result has the form that y had, with a run per point.

    Attributes
    ----------
    mean, sd : of shape (m, ...)
    """

    def __init__(self, flat: Prediction, seen: Any, layout: Layout, rows: Axis) -> None:
        self._flat, self._seen, self._layout, self._rows = flat, seen, layout, rows
        self.mean, self.sd = self._shaped(flat.mean), self._shaped(flat.sd)

    def _shaped(self, values: Array) -> Any:
        table = np.full((len(values) // self._seen.sum(), len(self._seen)), np.nan)
        table[:, self._seen] = values.reshape(-1, self._seen.sum())
        return self._layout.shaped(table, self._rows)

    def quantile(self, probability: float) -> Any:
        """The value that each output stays below with the given probability."""
        return self._shaped(self._flat.quantile(probability))

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The ends ``(low, high)`` of each output's central interval."""
        low, high = self._flat.interval(level)
        return self._shaped(low), self._shaped(high)

    def __len__(self) -> int:
        return len(self.mean)

    def __repr__(self) -> str:
        return f"MultiPrediction of shape {self.mean.shape}"


class MultiValidation(Summarised):
    """Predictions of m runs beside their outputs. Summaries leave out the outputs that are masked or never vary.

    Attributes
    ----------
    errors : of shape (m, ...)
        Observed minus predicted.
    rmse : float
        The root mean squared error over all outputs, which makes sense if they share a unit.
    """

    def __init__(self, fit: "MultiOutputFit", observed: Array, moments: tuple[Array, Array], rows: Axis) -> None:
        self._names, self._used = fit.outputs, ~np.isnan(observed + moments[0]) & (np.ptp(fit.Y, axis=0) > 0)
        if not self._used.any():
            raise ValueError("y has no value for any output that varies, so there is nothing to validate.")
        self._check = Validation(observed[self._used], fit.distribution(*(each[self._used] for each in moments)))
        self.errors, self.rmse = fit.layout.shaped(self._table(self._check.errors), rows), self._check.rmse

    def _table(self, values: Array) -> Array:
        table = np.full(self._used.shape, np.nan)
        table[self._used] = values
        return table

    def coverage(self, level: float = 0.95) -> float:
        """The share of values that lie in their central intervals."""
        return self._check.coverage(level)

    def by_output(self, level: float = 0.95) -> "pd.DataFrame":
        """A row per output, with its ``rmse`` and ``coverage``."""
        import pandas as pd

        errors, inside = (pd.DataFrame(self._table(x)) for x in (self._check.errors, self._check.inside(level)))
        table = pd.DataFrame({"rmse": (errors**2).mean() ** 0.5, "coverage": inside.mean()})
        return table.set_axis(list(self._names)).dropna()

    def _summary(self) -> tuple[str, dict[str, str], Any]:
        table = self.by_output()
        facts = {"inside 95% intervals": f"{self.coverage():.0%} of {self._used.sum()} values"}
        if len(table) > 12:
            return "Validation", {"RMSE": f"{self.rmse:.3g}"} | facts, None
        return "Validation", facts, table


class MultiOutputFit(Summarised):
    """An emulator of k outputs a run, through their principal components. It is made by `Emulator.fit`.

    Each output's variance is that of the components' emulators, plus that of what the components leave out.

    Attributes
    ----------
    X, Y : arrays of shapes (n, p) and (n, k)
        The runs, with each one's outputs flattened.
    names, outputs : tuples of str
        The names of the inputs, and of the columns of `Y`.
    components : tuple of EmulatorFit
        An emulator of each component's score.
    transform : str or None
        The scale on which all outputs are modelled, if not their own.
    notes : tuple of str
    """

    X: Array
    Y: Array
    names: tuple[str, ...]
    outputs: tuple[str, ...]
    components: tuple[single.EmulatorFit, ...]
    transform: str | None
    notes: tuple[str, ...]
    inputs: Inputs
    layout: Layout
    seen: Any  # (k,): whether every run has the output
    reduced: Components  # of the outputs that are seen
    _emulator: "Emulator"
    _transform: Transform

    def __init__(
        self, emulator: "Emulator", Y: Array, layout: Layout, reduced: Components, transform: Transform, notes: Any
    ) -> None:
        first = reduced.fits[0]
        vars(self).update(X=first.X, Y=frozen(Y), names=first.names, inputs=first.inputs, notes=tuple(notes))
        vars(self).update(outputs=layout.names, layout=layout, seen=~np.isnan(Y).any(axis=0), reduced=reduced)
        vars(self).update(components=tuple(reduced.fits), _emulator=emulator, _transform=transform)
        vars(self).update(transform=None if transform is IDENTITY else transform.name)

    def __setattr__(self, name: str, value: Any = None) -> NoReturn:
        raise AttributeError("A fit cannot be changed; make a new Emulator and fit again.")

    __delattr__ = __setattr__

    def _points(self, X: Any, copies: int) -> tuple[Array, Axis]:
        points = self.inputs.read(X := self.inputs.table(X, "X"), "X")
        job = f"{len(self.outputs)} outputs at each of {len(points)} points"
        require_memory(copies * len(points) * len(self.outputs), job, "Use fewer points at a time.")
        return points, axis_of(X, "X")

    def scores(self, points: Array) -> Array:
        # The components' means and standard deviations, (2, r, m), at points that have been read.
        return np.stack([(p.mean, p.sd) for p in (fit.at(points) for fit in self.components)], axis=1)

    def modelled(self, points: Array) -> tuple[Array, Array]:
        # Means and variances on the modelled scale, (m, k), at points that have been read.
        both = np.full((2, len(points), len(self.outputs)), np.nan)
        both[:, :, self.seen] = self.reduced.moments(*self.scores(points))
        return both[0], both[1]

    def distribution(self, mean: Array, variance: Array) -> Prediction:
        # Student's t with those moments, flattened.
        dof = min(fit.dof for fit in self.components)
        return mixture(mean.reshape(1, -1), np.sqrt(variance / t_variance(dof)).reshape(1, -1), dof, self._transform)

    def moments(self, X: Any) -> tuple[Array, Array]:
        # The mean and sd of the flat outputs, each (m, k).
        mean, variance = self._transform.moments(*self.modelled(self._points(X, 6)[0]))
        return mean, np.sqrt(variance)

    def flatten(self, values: Any, argument: str) -> Array:
        # One run's worth of values, as (k,).
        return self.layout.flat(values, argument)

    def predict(self, X: Any) -> MultiPrediction:
        """The distribution of each output at each of m points, given as (m, p) or by column name."""
        points, rows = self._points(X, 10)
        flat = self.distribution(*(each[:, self.seen] for each in self.modelled(points)))
        return MultiPrediction(flat, self.seen, self.layout, rows)

    def sample(self, X: Any, draws: int = 100, *, rng: Seed = None) -> Any:
        """Joint draws of all outputs at m points, shape (draws, m, ...). Each is a coherent table, series or map.

        What the components leave out has the runs' covariance between outputs, and is independent between points.
        """
        (points, rows), rng, reduced = (
            self._points(X, 3 * count(draws, "draws")),
            np.random.default_rng(rng),
            self.reduced,
        )
        require_memory(4 * len(points) ** 2, f"The joint covariance of {len(points)} points", "Use fewer points.")
        scores = np.stack([fit.draws_at(points, draws, True, rng) for fit in self.components], axis=-1)
        means, sds = self.scores(points).transpose(0, 2, 1)
        scores = means + sds * (np.divide(scores - means, sds, out=0 * scores, where=sds > 0) @ reduced.root.T)
        rest = rng.standard_normal((draws, len(points), len(reduced.remainder))) @ reduced.remainder
        table = np.full((draws, len(points), len(self.outputs)), np.nan)
        table[..., self.seen] = self._transform.back(reduced.centre + scores @ reduced.patterns + rest)
        return self.layout.shaped(table, Axis("draw"), rows)

    def validate(self, X: Any, y: Any) -> MultiValidation:
        """Compare predictions with m runs that the emulator has not seen."""
        points, rows = self._points(X, 10)
        observed = screened_outputs(self.layout.flat(y, "y", rows), "y", y)
        if len(observed) != len(points):
            raise ValueError(f"y has {len(observed)} runs, but X has {len(points)} rows; give both for each run.")
        return MultiValidation(self, observed, self.modelled(points), rows)

    def refitted(self, rows: Any) -> "MultiOutputFit":
        # The same recipe, on some of the runs.
        return self._emulator.fit_table(self.inputs, self.X[rows], self.Y[rows], self.layout, self._transform)

    def cross_validate(self, folds: int = 5, *, rng: Seed = 0, n_jobs: int | None = None) -> MultiValidation:
        """Predict each of `folds` random groups of runs from a new fit to the rest, components and all."""
        number(count(folds, "folds"), "folds", 2, len(self.X))
        group = np.empty(len(self.X), int)
        group[np.lexsort(self.X.T)] = np.random.default_rng(rng).permutation(len(self.X)) % folds
        parts = replicate(lambda k, _: self.refitted(group != k).modelled(self.X[group == k]), folds, n_jobs=n_jobs)
        both = np.empty((2, *self.Y.shape))
        for k, part in enumerate(parts):
            both[:, group == k] = part
        return MultiValidation(self, self.Y, (both[0], both[1]), Axis("run"))

    def _summary(self) -> tuple[str, dict[str, str], Any]:
        constant, masked = int(np.sum(np.ptp(self.Y, axis=0) == 0)), int(np.sum(~self.seen))
        facts = {
            "inputs": ", ".join(self.inputs.terms),
            "outputs": f"{len(self.outputs)}, of which {constant} are constant and {masked} masked",
            "components": str(len(self.components)),
            "transform": self.transform,
            "notes": " ".join(self.notes),
        }
        return f"Emulator of {len(self.X)} runs", {name: fact for name, fact in facts.items() if fact}, None

    def save(self, path: storage.FilePath) -> None:
        """Write the fit to `path`, for `uqlib.load`. A basis function is not saved: pass it to `load`."""
        parts, reduced = [fit.contents() for fit in self.components], self.reduced
        header = {"components": [part[0] for part in parts], "layout": self.layout.contents(), "notes": self.notes}
        header |= {"transform": self._transform.name, "emulator": self._emulator.recipe(self.inputs)}
        arrays = {f"{k}.{name}": values for k, part in enumerate(parts) for name, values in part[1].items()}
        arrays |= {"Y": self.Y} | {name: getattr(reduced, name) for name in STORED}
        storage.write(path, "many-output emulator", header, arrays)


def restore(header: dict[str, Any], arrays: dict[str, Any], spec: BasisSpec | None) -> MultiOutputFit:
    from .emulator import Emulator

    fits = []
    for k, part in enumerate(header["components"]):
        own = {name.removeprefix(f"{k}."): values for name, values in arrays.items() if name.startswith(f"{k}.")}
        fits.append(single.restore(part | {"version": header["version"]}, own, spec))
    reduced = Components(fits, *(arrays[name] for name in STORED))
    emulator, layout = Emulator(**{"basis": spec} | header["emulator"]), Layout.restore(header["layout"])
    return MultiOutputFit(emulator, arrays["Y"], layout, reduced, TRANSFORMS[header["transform"]], header["notes"])
