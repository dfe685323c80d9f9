"""Calibration against an observed map (equation 3.2), and the adjustments that make its posterior honest."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from ..core.arrays import Array, Seed
from ..core.memory import require_memory
from ..core.parallel import one_thread
from ..core.sphere import arcs
from ..core.warnings import warn
from ..emulation.many import MultiOutputFit
from ..fields.discrepancy import NAMES, covariance_at, simulate
from ..gate.cells import Cells
from ..gate.checks import by_name, choice, count, number
from ..gate.reading import Runs
from ..gate.screening import outlier_notes
from ..sampling.bounds import Box
from ..sampling.chains import Sampler, as_dataset, chains_at
from ..sampling.diagnostics import diagnose, in_order
from ..sampling.modes import Mode, Search, rivals
from ..sampling.perfect import Repeatable
from ..sampling.space import Space
from .blocks import Exponential
from .checking import check_covariance
from .emulator import MapFit, emulate_maps
from .godambe import Information, score_moments
from .likelihood import BlockLikelihood
from .patterns import calibrate_patterns

if TYPE_CHECKING:
    import xarray as xr

STATISTICAL = ("emulator_sill", "nugget", "sill", "decay")


def _inverse_gamma(shape: float, mode: float) -> Any:
    return scipy.stats.invgamma(shape, scale=mode * (shape + 1))


def _power(matrix: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * values**exponent @ vectors.T


class MapCalibration(Repeatable[MapFit]):
    """The observed map is the emulator's at θ, plus a discrepancy with the exponential covariance of equation 3.4.

    Given a fit of many outputs from `uqlib.Emulator`, this returns a `uqlib.FieldCalibration`, which is the one to use
    with several parameters. Its likelihood is exact, so `likelihood` gives only the cells. `sill` is then fixed, and
    may be 0; the nugget and 1/decay are log-uniform, the nugget from 0.001 to 1; and a number in `prior` fixes any
    parameter. The rest describes the paper's form, which warns if its left-out runs belie its emulator's covariance.

    The parameters are θ and four statistical ones: ``emulator_sill`` (the paper's κ_s), and the discrepancy's
    ``nugget`` (ζ_d), ``sill`` (κ_d) and ``decay`` (φ_d, per km). By default those have the paper's priors. The first
    three are inverse gamma, with shapes 20, 2 and 10,000, and modes at the emulator's estimate, 0.01 and `sill`. The
    decay is uniform.

    Parameters
    ----------
    emulator
        From `emulate_maps`, or from ``Emulator().fit(X, maps)``.
    observed : array of shape (n,), or a DataArray with latitudes and longitudes
        At the likelihood's cells. Those that are NaN are left out.
    likelihood
        A `BlockLikelihood` or an `ExactLikelihood` on the same cells.
    sill
        The discrepancy's variance, to which the paper's prior all but fixes it. It is needed unless `prior` has one.
    prior
        Ranges or frozen ``scipy.stats`` distributions for any of the parameters. θ is by default uniform over the
        runs' range.
    min_range_km
        The default prior keeps 1/decay between this and 20,000 km.
    """

    def __new__(cls, emulator: Any = None, *arguments: Any, **options: Any) -> Any:
        if isinstance(emulator, MultiOutputFit):
            return calibrate_patterns(emulator, *arguments, **options)
        return super().__new__(cls)

    def __init__(
        self,
        emulator: MapFit | MultiOutputFit,
        observed: Any,
        likelihood: BlockLikelihood,
        *,
        sill: float | None = None,
        prior: Mapping[str, Any] | None = None,
        min_range_km: float = 50,
    ) -> None:
        if not isinstance(emulator, MapFit):
            raise ValueError("emulator must come from emulate_maps, or from Emulator().fit with a map for each run.")
        inputs, given = emulator.inputs, dict(prior or {})
        spare = np.isnan(emulator.maps).any(axis=0)
        runs = emulator.maps[:, likelihood.cells.among(Cells(emulator.lat, emulator.lon), "emulator", spare)]
        if clash := set(inputs.names) & set(STATISTICAL):
            raise ValueError(f"The emulator's parameter {clash.pop()!r} has the name of a statistical one; rename it.")
        if (sill is None) == ("sill" not in given):
            raise ValueError(
                "Give the discrepancy's variance as sill, or a distribution as prior['sill'], but not both."
            )
        self.names, self._emulator, self._q = (*inputs.names, *STATISTICAL), emulator, len(inputs.names)
        defaults: dict[str, Any] = dict(zip(inputs.names, zip(inputs.low, inputs.high, strict=True), strict=True))
        defaults |= {"emulator_sill": _inverse_gamma(20, emulator.sill), "nugget": _inverse_gamma(2, 0.01)}
        defaults["sill"] = None if sill is None else _inverse_gamma(10_000, number(sill, "sill", 0, ends="()"))
        defaults["decay"] = (1 / 20_000, 1 / number(min_range_km, "min_range_km", 0, 20_000, ends="()"))
        self._prior = Space(
            defaults | {choice(k, "Each name in prior", self.names): v for k, v in given.items()}, "prior"
        )
        if (self._prior.support[self._q :, 0] < 0).any():
            raise ValueError(f"The priors of {', '.join(STATISTICAL)} must allow only positive values.")
        of_theta = dict(zip(inputs.names, self._prior.marginals, strict=False))
        Space.over(inputs, of_theta)  # warns if the prior lies far outside the runs

        maps = np.vstack([runs, likelihood.cells.read(observed, "observed", beside=runs[~np.isnan(runs)])])
        for note in outlier_notes(maps[-1], "observed"):
            warn(note)
        self._like, self._box = likelihood.algebra.at(seen := ~np.isnan(maps).any(axis=0)), Box(self._prior.support)
        self._maps, self._shape = maps[:, seen], Exponential(1.0, 1 / emulator.range_km, emulator.nugget)
        self._emulator_tables = self._like.tables(self._shape)  # only its sill changes from here on
        self._likelihood, self._all_maps, self._own_sill = likelihood, maps, "emulator_sill" in given

    def _terms(self, emulator_sill: float, x: Array, maps: Array) -> tuple[float, Array]:
        table, H = self._like.tables(Exponential(x[-2], x[-1], x[-3]))
        table = scipy.linalg.blas.daxpy(self._emulator_tables[0], table, a=emulator_sill)
        return self._like.terms(table, H + emulator_sill * self._emulator_tables[1], maps)

    def _log_likelihood(self, x: Array) -> float:
        (weights,), (share,) = self._emulator.weights(x[None, : self._q])
        try:
            level, products = self._terms(share * x[self._q], x, (np.append(-weights, 1) @ self._maps)[None])
        except np.linalg.LinAlgError:
            return np.nan
        return level - products[0, 0] / 2

    def _values(self, parameters: Any) -> Array:
        listed = by_name(parameters, "parameters", self.names)
        least = [-np.inf] * self._q + [0] * len(STATISTICAL)
        return np.array([number(v, k, low) for k, v, low in zip(self.names, listed, least, strict=True)])

    def log_likelihood(self, parameters: Any) -> float:
        """The log likelihood of the observed map, at parameters given by name or in the order of `names`."""
        return float(self._log_likelihood(self._values(parameters)))

    def _log_prior(self, u: Array) -> float:
        return self._box.density(self._prior.log_density)(u)

    def _density(self, u: Array, adjusted: Array | None = None) -> float:
        """The log posterior of the free coordinates u; the likelihood may be read at `adjusted` instead."""
        if (prior := self._log_prior(u)) == -np.inf:
            return prior
        return prior + self._log_likelihood(self._box.bounded(u if adjusted is None else adjusted))

    @cached_property
    def _scale(self) -> Array:
        """A typical move in each free coordinate. A bounded parameter's is kept small, as its scale is logarithmic."""
        spread = self._box.free(self._prior.sobol(64, 0)).std(axis=0)
        return np.where(np.isfinite(self._prior.support[:, 0]), np.minimum(spread, 0.3), spread)

    @cached_property
    def _modes(self) -> list[Mode]:
        """In free coordinates. θ is surveyed by `conditional`, with the rest held at the best peak so far."""
        q, search = self._q, Search(self._density, self._scale)
        # A range far shorter than the cells' spacing has no slope to climb, and a uniform decay favours such ranges.
        decays = np.geomspace(self._prior.marginals[-1].ppf(1e-3), self._prior.marginals[-1].ppf(0.9), 8)
        starts = np.tile([marginal.median() for marginal in self._prior.marginals], (16, 1))
        starts[:, :q], starts[:, -1] = self._prior.sobol(16, 0)[:, :q], np.tile(decays, 2)
        starts = self._box.free(starts)
        with one_thread():
            search.explore(starts, 1)
            if not search.peaks:
                raise ValueError("The likelihood cannot be computed anywhere in the prior; check the sill's units.")
            for _ in range(3):
                before = search.peaks[0]
                search.branch([np.append(search.best[:-1], decay) for decay in starts[:8, -1]], 1)
                search.branch(self._other_hills(search.best), 3)
                if search.peaks[0].height < before.height + 1:
                    break
            return search.modes(reach=1.0)

    def _other_hills(self, peak: Array) -> list[Array]:
        """The highest peaks in θ alone that might rival this one."""
        q, x = self._q, self._box.bounded(peak)
        box, thetas = Box(self._prior.support[:q]), self._prior.sobol(256 * min(q * q, 16), 0)[:, :q]
        # The emulator is surest at its runs, so the likelihood can have a spike at each.
        inside = ((self._emulator.theta > box.low) & (self._emulator.theta < box.high)).all(axis=1)
        thetas = np.vstack([x[:q], self._emulator.theta[inside], thetas])
        held, points = self._held(x, thetas), box.free(thetas)
        heights, density = held(thetas), box.density(lambda theta: held(theta[None])[0])
        best = np.argsort(-np.round(heights, 6), kind="stable")[:128]
        found = Search(density, self._scale[:q]).explore(points[best], 4 * q, 1500 * q, heights[best])
        level = density(peak[:q])
        others = [
            p
            for p in found.peaks
            if p.height > level - 15 and np.abs((p.point - peak[:q]) / self._scale[:q]).max() > 0.1
        ]
        return [np.append(p.point, peak[q:]) for p in others[:8]]

    @cached_property
    def _peak(self) -> Array:
        if others := rivals(self._modes):
            there = dict(zip(self.names[: self._q], self._box.bounded(others[0].centre).tolist(), strict=False))
            warn(
                "The posterior has another mode that matters, near "
                + ", ".join(f"{name} = {value:.3g}" for name, value in there.items())
                + ". The mode and the adjustments describe only the largest; sample with adjustment=None to see all."
            )
        return self._modes[0].centre

    @property
    def mode(self) -> dict[str, float]:
        """The posterior mode, with bounded parameters on a logit or log scale. The adjustments are centred on it."""
        return dict(zip(self.names, self._box.bounded(self._peak).tolist(), strict=True))

    def information(self, parameters: Any = None) -> Information:
        """P, Q and the Godambe information, at `parameters` or else the mode.

        The emulator's mean has a kink at each run. There, its slope is taken as the mean of the two sides'.
        """
        x = self._box.bounded(self._peak) if parameters is None else self._values(parameters)
        q, fit = self._q, self._emulator
        share, steps = max(fit.weights(x[None, :q])[1][0], 1e-12), np.diag(1e-5 * fit.inputs.width)
        up, down = (np.column_stack(fit.weights(x[:q] + sign * steps)) for sign in (1, -1))
        slopes = (up - down) / (2 * steps.diagonal()[:, None])
        chain = np.diag(np.append(np.ones(q), 1 / x[q:]))  # θ also moves the emulator's variance
        chain[q, :q] = slopes[:, -1] / share
        with one_thread():
            P, Q = score_moments(
                self._like,
                replace(self._shape, sill=share * x[q]),
                Exponential(x[-2], x[-1], x[-3]),
                slopes[:, :-1] @ self._maps[:-1],
            )
        return Information(self.names, chain.T @ P @ chain, chain.T @ Q @ chain)

    @cached_property
    def _sandwich(self) -> tuple[Array, Array, Array]:
        """A unit for each free coordinate, and P and Q in those units.

        The priors' curvature is added to both. Two of the priors say more than the data do, and need no adjustment.
        """
        u, steps, found = self._peak, 0.01 * self._scale, self.information()
        slope = (self._box.bounded(u + steps) - self._box.bounded(u - steps)) / (2 * steps)
        bend = [
            2 * self._log_prior(u) - self._log_prior(u + step) - self._log_prior(u - step) for step in np.diag(steps)
        ]
        P, Q = (
            matrix * np.outer(slope, slope) + np.diag(np.maximum(bend, 0) / steps**2) for matrix in (found.P, found.Q)
        )
        unit = np.diag(Q) ** -0.5
        return unit, P * np.outer(unit, unit), Q * np.outer(unit, unit)

    def _check_covariance(self) -> None:
        x = self._box.bounded(self._modes[0].centre)
        with one_thread():
            check_covariance(self._emulator, lambda share: self._terms(share * x[self._q], x, self._maps[:-1])[1])

    def _labelled(self, u: Array, chains: list[Any]) -> "xr.Dataset":
        return as_dataset(dict(zip(self.names, np.moveaxis(self._box.bounded(u), 2, 0), strict=True)), chains)

    def sample(
        self,
        draws: int = 1500,
        *,
        adjustment: str | None = "sandwich",
        warmup: int = 300,
        chains: int = 2,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> "xr.Dataset":
        """Draw from the posterior. The other arguments and the result are as for `metropolis`.

        `adjustment` gives the draws the covariance G⁻¹ where the composite posterior has Q⁻¹. ``"sandwich"``
        stretches the draws afterwards, ``"curvature"`` stretches the likelihood, and ``"normal"`` needs no chain: it
        draws from the normal limit. None leaves them alone, and an exact likelihood is never stretched. All work on
        the logit or log scale of a bounded parameter, and so respect its bounds.
        """
        choice(adjustment or "normal", "adjustment, if not None,", ("sandwich", "curvature", "normal"))
        self._check_covariance()
        if adjustment == "normal":
            unit, P, Q = self._sandwich
            shape = count(chains, "chains"), count(draws, "draws"), len(unit)
            noise = np.random.default_rng(rng).standard_normal(shape)
            return self._labelled(self._peak + unit * (noise @ _power(P, 0.5) @ np.linalg.inv(Q)), [])
        density: Any = self._density
        if adjustment == "curvature" and self._like.means:
            unit, P, Q = self._sandwich
            C = unit[:, None] * (_power(Q, -0.5) @ _power(Q @ np.linalg.solve(P, Q), 0.5)) / unit

            def density(u: Array) -> float:
                return self._density(u, self._peak + C @ (u - self._peak))

        def finish(records: Array, finished: list[Any]) -> "xr.Dataset":
            top = max(self._density(mode.centre) for mode in self._modes)
            if adjustment != "curvature" and (excess := max(chain.highest for chain in finished) - top) > 5:
                warn(
                    f"A chain rose {excess:.0f} above the mode's log density, so trust neither mode nor an adjustment."
                )
            result = diagnose(self._labelled(records, finished))
            return self.sandwich(result) if adjustment == "sandwich" else result

        started = chains_at(density, self._modes[: 1 if adjustment == "curvature" else None], chains, warmup, rng)
        return Sampler(density, finish, n_jobs, progress).run(started, warmup, draws)

    def sandwich(self, draws: "xr.Dataset") -> "xr.Dataset":
        """Apply the open-faced sandwich, Q⁻¹ P^½ Q^½, to draws that were made with ``adjustment=None``."""
        if not self._like.means:
            return draws
        unit, P, Q = self._sandwich
        draws = in_order(draws)
        u = self._box.free(np.stack(by_name(dict(draws.data_vars), "draws", self.names), axis=-1))
        u = self._peak + unit * ((u - self._peak) / unit @ np.linalg.solve(Q, _power(P, 0.5) @ _power(Q, 0.5)).T)
        return draws.copy(data=dict(zip(self.names, np.moveaxis(self._box.bounded(u), -1, 0), strict=True)))

    def _priors(self) -> dict[str, Any]:
        prior = dict(zip(self.names, self._prior.marginals, strict=True))
        if not self._own_sill:
            del prior["emulator_sill"]  # its default follows each new emulator
        return prior

    def _candidates(self) -> Runs:
        unseen = np.isnan(self._all_maps[-1])
        return Runs(self._emulator.inputs, self._emulator.theta, np.where(unseen, np.nan, self._all_maps[:-1]))

    def _read_truths(self, outputs: Any, argument: str, rows: Any) -> Array:
        return np.where(np.isnan(self._all_maps[-1]), np.nan, self._likelihood.cells.read(outputs, argument, rows))

    def _refitted(self, kept: Any) -> MapFit:
        theta = dict(zip(self._emulator.inputs.names, self._emulator.theta[kept].T, strict=True))
        return emulate_maps(theta, self._all_maps[:-1][kept], self._likelihood)

    def _observing(self, emulator: MapFit, observed: Array) -> "MapCalibration":
        return MapCalibration(emulator, observed, self._likelihood, prior=self._priors())

    def _draw_error(self, rng: np.random.Generator) -> Array:
        points = self._likelihood.cells.points
        require_memory(4 * len(points) ** 2, f"A discrepancy on {len(points)} cells", "Use noise=False.")
        values = np.array([self._priors()[name].rvs(random_state=rng) for name in NAMES])
        return simulate(covariance_at(values), arcs(points, points), rng)

    def conditional(self, theta: Any, parameters: Any) -> Array:
        """The log posterior at each row of `theta`, up to a constant, with the others held at `parameters`.

        θ reaches the covariance only through one number, the emulator's variance. The likelihood is interpolated in
        that from six factorisations, however many rows there are. This puts an exact likelihood of thousands of cells
        within reach.
        """
        points = self._emulator.inputs.read(theta, "theta")
        return self._held(self._values(parameters), points)(points)

    def _held(self, x: Array, points: Array) -> Callable[[Array], Array]:
        """`conditional` as a function of θ, (m, q), for the range of the emulator's variance that `points` span."""
        # The emulator's variance matters on a log scale, until it is lost beside the discrepancy's.
        q, floor = self._q, 1e-3 * x[-2]
        spanned = np.log(floor + self._emulator.weights(points)[1] * x[q])
        nodes = spanned.min() + (np.ptp(spanned) + 1e-3) * (1 - np.cos(np.linspace(0, np.pi, 6))) / 2
        with one_thread():
            levels, products = map(
                np.array, zip(*(self._terms(np.exp(v) - floor, x, self._maps) for v in nodes), strict=True)
            )
        blend = scipy.interpolate.BarycentricInterpolator(nodes, np.eye(6))

        def log_posterior(thetas: Array) -> Array:
            weights, shares = self._emulator.weights(thetas)
            mix = np.column_stack([-weights, np.ones(len(thetas))])
            at_nodes = levels[:, None] - np.sum(mix @ products * mix, axis=2) / 2
            wanted = np.clip(np.log(floor + shares * x[q]), nodes[0], nodes[-1])
            return np.sum(blend(wanted) * at_nodes.T, axis=1) + self._prior.log_densities(
                np.hstack([thetas, np.tile(x[q:], (len(thetas), 1))])
            )

        return log_posterior
