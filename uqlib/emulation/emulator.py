"""The emulator's settings, and the steps from a table of runs to a fit."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from ..core.arrays import Array, Seed
from ..core.kernels import Kernel, Setting, matrix_root
from ..core.memory import require_memory
from ..core.parallel import one_thread
from ..core.transforms import IDENTITY, TRANSFORMS, Transform
from ..core.warnings import warn
from ..gate.axes import Axis
from ..gate.checks import as_floats, as_vector, by_name, choice, count, number
from ..gate.inputs import Inputs, as_table, distinct_rows, shared_rows
from ..gate.labels import aligned, axes_of, axis_of, by_names
from ..gate.outputs import Layout, is_many, read_outputs, sound_runs
from ..gate.screening import outlier_notes, without_fill_values
from .bases import DEGREES, Basis, BasisSpec, check_basis
from .choosing import DRAWS, Choice, best_transform
from .components import reduce
from .fit import EmulatorFit, Hyperparameters, require_room
from .learning import JITTER, Posterior, Runs, canonical, spread_over
from .many import MultiOutputFit
from .process import ConjugatePrior, require_runs, runs_for

AVERAGE_UP_TO = 200
"""With more runs than this, averaging over the length scales costs much and changes little."""

SEARCH_BYTES = 8e9


@dataclass(frozen=True, eq=False)
class Emulator:
    """A Gaussian process emulator of one output or many: η(x) ~ GP(h(x)ᵀβ, σ² c(x, x′)).

    β and σ² are integrated out, so predictions are Student-t. Inputs and outputs may be in any units.

    By default it weighs several kernels, and how much of a linear trend to keep, by the evidence in the runs. Name a
    `kernel` to use that alone. Any of `lengthscales`, `B`, `prior`, `isotropic`, `restarts`, a fixed positive `nugget`,
    or an `estimate` that plugs in values also means one kernel: the Matérn 5/2, unless another is named.

    Parameters
    ----------
    basis
        ``"constant"``, ``"linear"``, ``"quadratic"`` (1, the inputs, their squares), or a function from
        an array of points, (n, p), to an array of terms, (n, q). ``"auto"`` is linear, with its slopes shrunk if the
        kernels are weighed.
    kernel
        ``"matern52"``, ``"matern32"``, ``"gaussian"`` for exp(−Σ(d/ℓ)²), ``"cauchy"`` for 1/(1 + Σ(d/ℓ)²), or
        ``"power_exponential"`` for exp(−Σ abs(d/ℓ)^power). Put ``product_`` before any of the first four for a product
        of a factor cₖ for each input, or ``anova_`` for Π(1 − wₖ + wₖcₖ), whose shares wₖ are always estimated.
    lengthscales
        The fixed ℓ in the inputs' units: one number, a sequence, or a mapping by name. Estimated by default.
    nugget
        The variance of noise that is independent from run to run, as a multiple of σ²; or ``"estimate"``.
    B
        A fixed positive semidefinite matrix, (p, p), in place of `lengthscales`: the squared distance is dᵀBd.
    power
        The power exponential's power, in (0, 2]. It is 1.9 by default.
    prior
        A `ConjugatePrior`. The default is the weak prior, p(β, σ²) ∝ 1/σ².
    estimate
        How to treat what is not fixed. ``"posterior"`` averages predictions over its posterior under a
        robust prior; ``"mode"`` plugs in that posterior's mode; ``"likelihood"`` maximises the integrated
        likelihood alone. ``"auto"`` is ``"posterior"`` up to 200 runs, or 500 if the kernels are weighed, and
        ``"mode"`` beyond. Asking for ``"posterior"`` beyond 500 runs means one kernel.
    isotropic
        Whether to estimate one length scale for all inputs, as a multiple of each one's range.
    restarts
        How many random starts to add to the search's own. The default is 10 for ``"likelihood"``, which often has
        several peaks, and otherwise none.
    draws
        How many posterior draws ``"posterior"`` averages over: by default 96, or 24 if the kernels are weighed (8
        beyond 200 runs, and for each component of many outputs).
    transform
        Model the ``"log"``, ``"sqrt"`` or ``"logit"`` of the output. ``"auto"`` takes whichever has the most evidence,
        or none. Results are on the output's own scale.
    log_inputs
        The names or positions of inputs to model by their logarithms. Points are still given in their own units; the
        length scales and coefficients refer to the logarithms.
    """

    basis: BasisSpec = "auto"
    kernel: str = "auto"
    lengthscales: Any = None
    nugget: float | str = 0.0
    _: KW_ONLY
    B: Any = None
    power: float | None = None
    prior: ConjugatePrior | None = None
    estimate: str = "auto"
    isotropic: bool = False
    restarts: int | None = None
    draws: int | None = None
    transform: str | None = None
    log_inputs: Any = ()

    def __post_init__(self) -> None:
        check_basis(self._basis, "basis")
        kernel = self._kernel
        choice(self.estimate, "estimate", ("auto", "posterior", "mode", "likelihood"))
        if self.draws is not None:
            count(self.draws, "draws")
        if self.transform is not None:
            choice(self.transform, "transform", ("auto", *TRANSFORMS))
        if self.transform == "auto" and self.prior is not None:
            raise ValueError("prior is in the units of one scale, so name the transform in place of 'auto'.")
        if self.restarts is not None:
            count(self.restarts, "restarts", 0)
        if self.nugget != "estimate":
            number(self.nugget, "nugget, if not 'estimate',", 0)
        if (self.lengthscales is not None) + (self.B is not None) + bool(self.isotropic) > 1:
            raise ValueError("Give only one of lengthscales, B and isotropic.")
        if self.B is not None and (kernel.power != 2 or kernel.form != "radial"):
            raise ValueError(f"B needs a Gaussian or Matérn kernel of one distance; give {kernel.name} lengthscales.")
        if self.prior is not None and not isinstance(self.prior, ConjugatePrior):
            raise ValueError(f"prior must be a ConjugatePrior, or None for the weak prior, not {self.prior!r}.")

    @property
    def _basis(self) -> BasisSpec:
        return "linear" if self.basis == "auto" else self.basis

    @property
    def _kernel(self) -> Kernel:
        return Kernel.named("matern52" if self.kernel == "auto" else self.kernel, self.power)

    @property
    def _weighs(self) -> bool:
        plain = all(given is None for given in (self.lengthscales, self.B, self.prior, self.restarts))
        free = self.nugget in (0, "estimate") and self.estimate in ("auto", "posterior") and not self.isotropic
        return self.kernel == "auto" and plain and free

    def fit(self, X: Any, y: Any, *, rng: Seed = 0) -> Any:
        """Condition on runs of the simulator. One output gives an `EmulatorFit`, and more a `MultiOutputFit`.

        Parameters
        ----------
        X : array, DataFrame, DataArray or Dataset of shape (n, p)
            The inputs. If they have names, later points are matched to them by name.
        y : array, Series, DataFrame, DataArray or Dataset of shape (n,) or (n, ...)
            The output of each run, or a table, series or map for each. Runs are matched to X's by label if both have
            labels. An output that is NaN in any run is left out, and predicted as NaN.
        rng
            Seeds the restarts and the posterior draws. The default is fixed, so fitting twice gives one answer.
        """
        if is_many(y):
            return self._fit_many(X, y, rng)
        rows = shared_rows(X=X, y=y)
        X, y = as_table(X, "X", rows), aligned(y, "y", rows)
        inputs, design = self._inputs(X)
        source = y if axes_of(y, "y") else X
        outputs = without_fill_values(as_vector(y, "y", len(design), Axis(owner="X")), "y", source)
        if self.transform in TRANSFORMS:
            TRANSFORMS[self.transform].require(outputs, "y", source)
        notes = inputs.notes(design, "X") + outlier_notes(outputs, "y", source)
        kept = self._distinct(inputs, design, outputs, X)
        merged = len(design) - len(kept)
        repeats = [f"Exact repeats merged: {merged} of {len(design)} rows."] if merged else []
        with one_thread():
            return self._fit_one(inputs, design[kept], outputs[kept], np.random.default_rng(rng), notes, repeats)

    def _fit_many(self, X: Any, y: Any, rng: Seed) -> MultiOutputFit:
        if self.prior is not None:
            raise ValueError("prior describes one output, and y has several. Fit them one at a time, or drop it.")
        inputs, design = self._inputs(X := as_table(X, "X"))
        layout, Y, rows = read_outputs(y, "y", replace(axis_of(X, "X"), owner="X"), len(design))
        if self.transform in TRANSFORMS:
            TRANSFORMS[self.transform].require(Y, "y", y if np.ndim(y) == 2 else rows)
        notes, sound = outlier_notes(Y, "y", rows, own_units=len(layout.names) <= 200), sound_runs(Y, rows, "y")
        design, Y = design[sound], Y[sound]
        if np.isnan(Y).any(axis=0).all():
            raise ValueError("Every output in y is missing in some run; drop the runs that failed.")
        if notes := notes + inputs.spanned(design).notes(design, "X"):
            warn(" ".join(notes))
        kept = self._distinct(inputs, design, Y[:, ~np.isnan(Y).any(axis=0)], X[sound] if hasattr(X, "iloc") else None)
        return self.fit_table(
            inputs, design[kept], Y[kept], layout, TRANSFORMS.get(self.transform or "none"), notes, rng
        )

    def fit_table(
        self,
        inputs: Inputs,
        design: Array,
        Y: Array,
        layout: Layout,
        transform: Transform | None,
        notes: Sequence[str] = (),
        rng: Seed = 0,
    ) -> MultiOutputFit:
        # Many outputs that have been read. With no transform given, up to six of them choose one for all.
        inputs, seen = inputs.spanned(design), Y[:, ~np.isnan(Y).any(axis=0)]
        seed = np.random.default_rng(rng).integers(2**32)  # the same for every component, so their order is no matter

        def emulate(scores: Array, rough: bool) -> EmulatorFit:
            draws = 2 if rough else self.draws or (8 if self._weighs else None)
            return Emulator._fit_one(replace(self, draws=draws), inputs, design, scores, np.random.default_rng(seed))

        with one_thread():
            if transform is None:
                ranked = seen.T[np.argsort(seen.std(axis=0) / (np.abs(seen).max(axis=0) + 1e-300))]
                varied = ranked[np.ptp(ranked, axis=1) > 0]
                some = [self._runs(inputs, design, y)[1] for y in varied[:: 1 + len(varied) // 6]]
                some = [runs for runs in some if not _on_the_trend(runs)]
                transform = best_transform(some, seen, *self._options(inputs))[0].transform if some else IDENTITY
            reduced = reduce(transform(seen), emulate)
        return MultiOutputFit(self, Y, layout, reduced, transform, notes)

    def recipe(self, inputs: Inputs) -> dict[str, Any]:
        # The settings as JSON, but for a basis function. What is given by input is put in the order of `inputs`.
        settings = {name: np.asarray(value).tolist() for name, value in vars(self).items() if not callable(value)}
        if self.lengthscales is not None:
            lengths = by_name(self.lengthscales, "lengthscales", inputs.names)
            settings["lengthscales"] = [min(float(ell), 1e300) for ell in lengths]
        if self.B is not None:
            settings["B"] = np.asarray(by_names(self.B, "B", inputs.names)).tolist()
        return settings | {"log_inputs": inputs.logged}

    def _inputs(self, X: Any) -> tuple[Inputs, Array]:
        inputs, design = Inputs.of(X, "X")
        return inputs.with_logarithms(self.log_inputs, design, X), design

    def _distinct(self, inputs: Inputs, design: Array, outputs: Array, source: Any) -> list[int]:
        if self.nugget != 0:  # a repeat is then evidence about the noise
            return list(range(len(design)))
        remedy = "Correct one, or use nugget='estimate' if the simulator is noisy."
        return distinct_rows(design[:, inputs.varies], outputs, source, "X", remedy)

    def _runs(self, inputs: Inputs, design: Array, y: Array) -> tuple[Basis, Runs]:
        if self.prior is None and not callable(self._basis):  # before a basis of very many inputs is built
            require_runs(len(design), 1 + DEGREES[self._basis] * inputs.varies.sum())
        basis = Basis(self._basis, inputs, design)
        if self.prior is None:
            require_runs(len(design), len(basis.names))
        runs = runs_for(inputs.standardise(design), basis(design), y, basis, self.prior)
        if not inputs.varies.any():
            raise ValueError("Every run in X has the same inputs; vary at least one of them.")
        if self._weighs or self.transform == "auto":
            _require_room_to_search(*design.shape)
        return basis, runs

    def _options(self, inputs: Inputs) -> tuple[Any, bool, bool]:
        """The last three arguments of `Choice`."""
        return inputs.varies, self.basis == "auto" and self._weighs, self.nugget != 0

    def _fit_one(
        self,
        inputs: Inputs,
        design: Array,
        y: Array,
        rng: np.random.Generator,
        notes: list[str] | None = None,
        asides: Sequence[str] = (),
    ) -> EmulatorFit:
        """`notes` are warned of and `asides` only kept. A principal component has neither, and is not transformed."""
        (basis, own), chosen = self._runs(inputs, design, y), None
        asked = "none" if notes is None else self.transform
        transform = TRANSFORMS.get(asked or "", IDENTITY)
        if asked == "auto" and not _on_the_trend(own):
            (chosen,) = best_transform([own], y, *self._options(inputs))
            transform = chosen.transform
        runs = replace(own, Hy=np.column_stack([own.Hy[:, :-1], transform(y)]))
        exact = self.prior is None and _on_the_trend(runs)
        if notes is not None:
            notes = notes + [f"y is constant: it is {y[0]:g} in every run."] * bool(np.ptp(y) == 0)
            notes += ["The basis fits y exactly, so predictions follow it and claim no uncertainty."] * exact
            if notes:
                warn(" ".join(notes))
        if self._weighs and not exact and (self.estimate == "auto" or len(y) <= max(DRAWS)):
            require_room(len(y), self.draws or 1)
            chosen = chosen or Choice(own, transform, *self._options(inputs))
            found = chosen.hyperparameters(self.draws, rng)
            asides = [*asides, *(chosen.advice() if asked is None else [])]
        else:
            found = self._hyperparameters(runs, self._kernel, inputs, exact, rng)
        fit = EmulatorFit(inputs, design, y, basis, transform, self.prior, found, (*(notes or ()), *asides))
        if fit.jitter > found.jitter:
            warn(
                f"The correlation matrix is numerically singular, so {fit.jitter:g} was added to its diagonal. "
                "Shorter length scales or a nugget would avoid that."
            )
        return fit

    def _fixed_metric(self, inputs: Inputs) -> Array | None:
        """The user's length scales or B, as they act on standardised inputs."""
        p = len(inputs.names)
        if self.B is not None:
            B = np.atleast_2d(as_floats(by_names(self.B, "B", inputs.names), "B"))
            if B.shape != (p, p):
                raise ValueError(f"B has shape {B.shape}; X has {p} columns, so it must be {p} by {p}.")
            return inputs.width[:, None] * matrix_root(B)
        if self.lengthscales is None:
            return None
        lengths = by_name(self.lengthscales, "lengthscales", inputs.names)
        return inputs.width / [
            np.inf if np.all(ell == np.inf) else number(ell, f"lengthscales[{name!r}]", 0, ends="()")
            for name, ell in zip(inputs.names, lengths, strict=True)
        ]

    def _hyperparameters(
        self, runs: Runs, kernel: Kernel, inputs: Inputs, exact: bool, rng: np.random.Generator
    ) -> Hyperparameters:
        metric = self._fixed_metric(inputs)
        nugget = None if isinstance(self.nugget, str) else float(self.nugget)
        if metric is not None and nugget is not None and kernel.form != "anova":
            return Hyperparameters("fixed", [Setting(kernel, metric, None, nugget)], 0.0)
        n, p = runs.U.shape
        if exact:  # there are no residuals to learn from
            metric, shares = (
                1.0 * inputs.varies if metric is None else metric,
                np.ones(p) if kernel.form == "anova" else None,
            )
            return Hyperparameters("fixed", [Setting(kernel, metric, shares, nugget or 0.0)], JITTER)

        _require_room_to_search(n, p, 1 if kernel.form == "radial" else 3)
        method = self.estimate if self.estimate != "auto" else "posterior" if n <= AVERAGE_UP_TO else "mode"
        used, draws = inputs.varies | (metric is not None), self.draws or 96
        U = runs.U[:, used] if metric is None else runs.U @ (np.diag(metric) if metric.ndim == 1 else metric)
        search, order = canonical(replace(runs, U=U))
        fixed = None if metric is None else np.zeros(p)
        posterior = Posterior(search, kernel, fixed, nugget, self.isotropic, robust=method != "likelihood")
        if method == "posterior":
            require_room(n, draws)
        restarts = self.restarts if self.restarts is not None else 10 * (method == "likelihood")
        found = posterior.search(restarts, 5 if method == "posterior" else 1, rng)
        states = posterior.sample(found, draws, rng) if method == "posterior" else found.best[None]
        settings = [spread_over(posterior.setting(state), used, order) for state in states]
        return Hyperparameters(method, [s if metric is None else replace(s, metric=metric) for s in settings], JITTER)


def _require_room_to_search(n: int, p: int, copies: int = 1) -> None:
    job = f"Estimating length scales from {n} runs in {p} inputs"
    remedy = "Estimate them from a subset of X, and pass them as lengthscales."
    require_memory(n**2 * (copies * p + 12) / 2, job, remedy, at_most=SEARCH_BYTES)


def _on_the_trend(runs: Runs) -> bool:
    """Whether least squares on the basis leaves nothing but rounding."""
    R: Any = np.linalg.qr(runs.Hy, mode="r")
    return bool(abs(R[-1, -1]) <= 1e-14 * np.linalg.norm(runs.Hy[:, -1]))
