"""Calibration against an observed map (equation 3.2), and the adjustments that make its posterior honest."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from ..core.bounds import Box, laplace
from ..core.checks import Array, Seed, by_name, choice, count, number
from ..core.diagnostics import diagnose
from ..core.mcmc import as_dataset, chains_around, run_chains
from ..core.parallel import one_thread
from ..core.priors import Prior, Spread
from .emulator import MapFit
from .geometry import unit_vectors
from .godambe import Information, score_moments
from .likelihood import BlockLikelihood, Exponential

if TYPE_CHECKING:
    import xarray as xr

STATISTICAL = ("emulator_sill", "nugget", "sill", "decay")


def _inverse_gamma(shape: float, mode: float) -> Any:
    return scipy.stats.invgamma(shape, scale=mode * (shape + 1))


def _power(matrix: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * values**exponent @ vectors.T


class MapCalibration:
    """The observed map is the emulator's at θ, plus a discrepancy with the exponential covariance of equation 3.4.

    The parameters are θ and four statistical ones: ``emulator_sill`` (the paper's κ_s), and the discrepancy's
    ``nugget`` (ζ_d), ``sill`` (κ_d) and ``decay`` (φ_d, per km). By default those have the paper's priors. The first
    three are inverse gamma, with shapes 20, 2 and 10,000, and modes at the emulator's estimate, 0.01 and `sill`. The
    decay is uniform.

    Parameters
    ----------
    emulator
        From `emulate_maps`.
    observed : array of shape (n,)
        At the emulator's cells. Those that are NaN are left out.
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

    def __init__(
        self,
        emulator: MapFit,
        observed: Any,
        likelihood: BlockLikelihood,
        *,
        sill: float | None = None,
        prior: Mapping[str, Any] | None = None,
        min_range_km: float = 50,
    ) -> None:
        inputs, given = emulator._inputs, dict(prior or {})
        if len(emulator.lat) != len(likelihood.lat) or not np.allclose(
            unit_vectors(emulator.lat, emulator.lon), likelihood._points, atol=1e-6
        ):
            raise ValueError(
                f"emulator and likelihood are on mismatched grids, of {len(emulator.lat)} and {len(likelihood.lat)} "
                "cells. Give both the same cells, in the same order."
            )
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
        self._prior = Prior(
            defaults | {choice(k, "Each name in prior", self.names): v for k, v in given.items()}, "prior"
        )
        if (self._prior.support[self._q :, 0] < 0).any():
            raise ValueError(f"The priors of {', '.join(STATISTICAL)} must allow only positive values.")
        of_theta = dict(zip(inputs.names, self._prior.marginals, strict=False))
        Spread(inputs, of_theta)  # warns if the prior lies far outside the runs

        maps = np.vstack([emulator.maps, likelihood._read(observed, "observed")])
        self._like, self._box = likelihood._at(seen := ~np.isnan(maps).any(axis=0)), Box(self._prior.support)
        self._maps, self._shape = maps[:, seen], Exponential(1.0, 1 / emulator.range_km, emulator.nugget)
        self._emulator_tables = self._like._tables(self._shape)  # only its sill changes from here on

    def _terms(self, emulator_sill: float, x: Array, maps: Array) -> tuple[float, Array]:
        table, H = self._like._tables(Exponential(x[-2], x[-1], x[-3]))
        table = scipy.linalg.blas.daxpy(self._emulator_tables[0], table, a=emulator_sill)
        return self._like._terms(table, H + emulator_sill * self._emulator_tables[1], maps)

    def _log_likelihood(self, x: Array) -> float:
        weights, share = self._emulator._weights(x[: self._q])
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
    def _normal(self) -> tuple[Array, Array]:
        """The posterior mode in free coordinates, and a rough root of the covariance."""
        starts = np.tile([marginal.median() for marginal in self._prior.marginals], (16, 1))
        starts[:, [*range(self._q), -1]] = self._prior.sobol(16, 0)[:, [*range(self._q), -1]]
        with one_thread():
            best = max(self._box.free(starts), key=lambda u: np.nan_to_num(self._density(u), nan=-np.inf))
            return laplace(self._density, best, self._scale, reach=1.0)

    @property
    def _peak(self) -> Array:
        return self._normal[0]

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
        share, steps = max(fit._weights(x[:q])[1], 1e-12), 1e-5 * fit._inputs.width
        change = [
            np.hstack(fit._weights(x[:q] + step)) - np.hstack(fit._weights(x[:q] - step)) for step in np.diag(steps)
        ]
        slopes = np.array(change) / (2 * steps[:, None])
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
        if adjustment == "normal":
            unit, P, Q = self._sandwich
            shape = count(chains, "chains"), count(draws, "draws"), len(unit)
            noise = np.random.default_rng(rng).standard_normal(shape)
            return self._labelled(self._peak + unit * (noise @ _power(P, 0.5) @ np.linalg.inv(Q)), [])
        density: Any = self._density
        if adjustment == "curvature" and self._like._means:
            unit, P, Q = self._sandwich
            C = unit[:, None] * (_power(Q, -0.5) @ _power(Q @ np.linalg.solve(P, Q), 0.5)) / unit

            def density(u: Array) -> float:
                return self._density(u, self._peak + C @ (u - self._peak))

        started = chains_around(density, self._normal, chains, warmup, rng)
        finished, records = run_chains(started, density, warmup, draws, n_jobs, progress)
        result = diagnose(self._labelled(records, finished))
        return self.sandwich(result) if adjustment == "sandwich" else result

    def sandwich(self, draws: "xr.Dataset") -> "xr.Dataset":
        """Apply the open-faced sandwich, Q⁻¹ P^½ Q^½, to draws that were made with ``adjustment=None``."""
        if not self._like._means:
            return draws
        unit, P, Q = self._sandwich
        u = self._box.free(np.stack(by_name(dict(draws.data_vars), "draws", self.names), axis=-1))
        u = self._peak + unit * ((u - self._peak) / unit @ np.linalg.solve(Q, _power(P, 0.5) @ _power(Q, 0.5)).T)
        return draws.copy(data=dict(zip(self.names, np.moveaxis(self._box.bounded(u), -1, 0), strict=True)))

    def conditional(self, theta: Any, parameters: Any) -> Array:
        """The log posterior at each row of `theta`, up to a constant, with the others held at `parameters`.

        θ reaches the covariance only through one number, the emulator's variance. The likelihood is interpolated in
        that from six factorisations, however many rows there are. This puts an exact likelihood of thousands of cells
        within reach.
        """
        x, points = self._values(parameters), self._emulator._inputs.read(theta, "theta")
        weights, shares = map(np.array, zip(*map(self._emulator._weights, points), strict=True))
        # The emulator's variance matters on a log scale, until it is lost beside the discrepancy's.
        floor = 1e-3 * x[-2]
        wanted, mix = np.log(floor + shares * x[self._q]), np.column_stack([-weights, np.ones(len(points))])
        nodes = wanted.min() + (np.ptp(wanted) + 1e-3) * (1 - np.cos(np.linspace(0, np.pi, 6))) / 2
        with one_thread():
            terms = [self._terms(np.exp(node) - floor, x, self._maps) for node in nodes]
        at_nodes = np.array([level - np.sum(mix @ products * mix, axis=1) / 2 for level, products in terms])
        blend = scipy.interpolate.barycentric_interpolate(nodes, np.eye(6), wanted)
        log_likelihood = np.sum(blend * at_nodes.T, axis=1)
        return log_likelihood + [self._prior.log_density(np.append(point, x[self._q :])) for point in points]
