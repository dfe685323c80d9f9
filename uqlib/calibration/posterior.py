"""The posterior of θ and of any unknown hyperparameters: its modes, and chains on it."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from ..core.arrays import Array, Seed
from ..core.gaussian import cholesky
from ..core.parallel import one_thread, workers
from ..gate.checks import count
from ..sampling.bounds import Box
from ..sampling.chains import Sampler, as_dataset, chains_at
from ..sampling.diagnostics import diagnose
from ..sampling.metropolis import Chain, Proposal
from ..sampling.mixtures import Mixture, adapted
from ..sampling.modes import Mode, Search
from ..sampling.space import Prior
from .reality import Reality, Rest
from .unknowns import Unknowns

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False)
class Posterior:
    """Chains run on u: θ in free coordinates, and then, unless stage 2 is plugged in, the scores of the unknowns."""

    prior: Prior
    reality: Reality
    unknowns: Unknowns

    @cached_property
    def box(self) -> Box:
        return Box(self.prior.support)

    def log_likelihood(self, theta: Array, rest: Rest | None = None) -> float:
        return self.reality.log_likelihood(self.reality.given(theta, rest or self.unknowns.estimate))

    def log_posterior(self, theta: Array, rest: Rest | None = None) -> float:
        log_prior = self.prior.log_density(theta)
        return log_prior + self.log_likelihood(theta, rest) if np.isfinite(log_prior) else -np.inf

    def joint_density(self, u: Array) -> float:
        p = len(self.prior.names)
        rest = self.unknowns.rest(self.unknowns.values(u[p:]))
        try:
            return self.box.density(lambda theta: self.log_posterior(theta, rest))(u[:p]) - float(u[p:] @ u[p:]) / 2
        except np.linalg.LinAlgError:  # a noise so small that rounding in the emulator's covariance outweighs it
            return np.nan

    @cached_property
    def _survey(self) -> Array:
        """Some points of the prior of θ in free coordinates: places to start from."""
        return self.box.free(self.prior.sobol(128 * min(len(self.prior.names), 16), 0))

    @cached_property
    def modes(self) -> list[Mode]:
        """Of θ alone, with stage 2 plugged in."""
        search = Search(self.box.density(self.log_posterior), self._survey.std(axis=0))
        with one_thread():
            search.explore(self._survey[:64], 12, budget=200 + 60 * len(search.scale))
            return search.probe(self._survey[64:], 2 * len(self._survey) + 300, self.box.bounded).modes()

    @cached_property
    def _joint_modes(self) -> list[Mode]:
        """Climbed from each mode of θ alone."""
        scores = self.unknowns.estimated_scores
        search = Search(self.joint_density, np.append(self._survey.std(axis=0), np.ones(len(scores))), ftol=1e-4)
        with one_thread():
            for mode in self.modes:
                search.climb(np.append(mode.centre, scores))
            return search.modes(reach=0.2)

    @cached_property
    def peak(self) -> Array:
        """The highest point in θ's own coordinates, which may lie on a bound."""
        search = Search(lambda u: self.log_posterior(self.box.bounded(u)), self._survey.std(axis=0))
        with one_thread():
            for mode in self.modes:
                search.climb(mode.centre)
            return self.box.bounded(search.explore(self._survey[:16], 1).best)

    def sample(
        self, draws: int, warmup: int, chains: int, plug_in: bool, rng: Seed, n_jobs: int | None, progress: bool
    ) -> "xr.Dataset":
        p, k = len(self.prior.names), 0 if plug_in else len(self.unknowns.names)
        prior = Mode(self._survey.mean(axis=0), cholesky(np.atleast_2d(np.cov(self._survey.T))))
        if k:
            density: Any = self.joint_density
            started, warmup = self._joint_chains(prior, chains, warmup, np.random.default_rng(rng), n_jobs)
        else:
            density = self.box.density(self.log_posterior)
            started = chains_at(density, self.modes, chains, warmup, rng)
            for chain in started:
                chain.broad = Proposal(prior.centre, prior.root, 1.0, 1.0)

        def finish(records: Array, finished: list[Any]) -> "xr.Dataset":
            thetas = np.moveaxis(self.box.bounded(records[..., :p]), 2, 0)
            result = diagnose(as_dataset(dict(zip(self.prior.names, thetas, strict=True)), finished))
            if k:
                self.unknowns.attach(result, thetas[0], self.unknowns.values(records[..., p:]))
            if k and len(self.modes) > 1:
                nearest = Mixture.of(self.modes).nearest(records[..., :p].reshape(-1, p))
                result.attrs["mode_shares"] = [float(np.mean(nearest == j)) for j in range(len(self.modes))]
            return result

        return Sampler(density, finish, n_jobs, progress).run(started, warmup, draws)

    def _joint_densities(self, points: Array) -> Array:
        with one_thread():
            return np.array([self.joint_density(u) for u in points])

    def _joint_chains(
        self, prior: Mode, chains: int, warmup: int, rng: np.random.Generator, n_jobs: int | None
    ) -> tuple[list[Chain], int]:
        """The chains spend their warm-up together, on one mixture that all then jump by. Returns what is left of it."""
        from joblib import delayed

        k, size = len(self.unknowns.names), max(count(chains, "chains") * count(warmup, "warmup", 0), 1200)
        broad = Mode(np.append(prior.centre, np.zeros(k)), scipy.linalg.block_diag(prior.root, np.eye(k)))
        with workers(n_jobs) as pool, one_thread():

            def densities(points: Array) -> Array:
                return np.concatenate(pool(delayed(self._joint_densities)(some) for some in np.array_split(points, 4)))

            mixture, points, weights = adapted(densities, self._joint_modes, broad, size, rng)
        root, started = mixture.roots[mixture.shares.argmax()] * 0.8, []
        for own in rng.spawn(chains):
            started.append(Chain(own.choice(points, p=weights), root, 0, own))
            started[-1].broad, started[-1].broad_share = mixture, 0.85
        return started, warmup // 6
