"""A model with constants and one time-dependent parameter, joined to its observations."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Array, Seed
from ..core.gaussian import cholesky, solve_lower
from ..core.memory import require_memory
from ..core.parallel import one_thread
from ..gate.axes import Axis
from ..gate.checks import as_floats, choice, count, covariance_matrix, number
from ..gate.labels import aligned, axis_of, square
from ..gate.screening import screened
from ..sampling.chains import Sampler, as_dataset, chains_at
from ..sampling.diagnostics import diagnose, in_order
from ..sampling.modes import Search
from ..sampling.space import Space
from .bridge import BridgeChain, PathChain
from .crossvalidation import PseudoLikelihood, conditional_log_densities, pseudo_likelihood
from .linear import LinearChain, Linearisation, path_root
from .offsets import Offsets
from .posterior import Posterior
from .process import OrnsteinUhlenbeck, read_times
from .ridge import Ridge

if TYPE_CHECKING:
    import xarray as xr

RESERVED = {"path", "fitted", "time", "observation", "process_sd", "process_timescale"}


def _whitener(R: Array) -> Array:
    root = cholesky(covariance_matrix(R, "covariance")) if len(R) else R
    return np.asfortranarray(solve_lower(root, np.eye(len(R))))


class Smoothing:
    """Observations y ~ N(model(constants, path), covariance), where the path is an Ornstein-Uhlenbeck process.

    Parameters
    ----------
    model
        A function of a dict of constants and a path, (T,), that predicts the n observations. Where it gives NaN,
        the proposal is rejected and counted. It may have three attributes that make sampling faster.
        ``resume(constants, path, first, stored)`` returns the predictions and anything that it wants stored. If
        `stored` is not None, it came from a run with the same constants, and the same path before the index
        `first`; it must not be changed. ``jacobian(constants)`` returns a rough ∂predictions/∂path, (n, T).
        ``offsets`` maps any constant that only adds a multiple of a vector to the predictions to that vector, (n,).
    prior
        For each constant, a range ``(low, high)`` or a frozen ``scipy.stats`` distribution.
    process
        The path's prior. None holds the path at 0.
    times : array of shape (T,)
    observed : array of shape (n,)
        Those that are NaN are left out.
    covariance
        The errors' covariance, (n, n); or their variances, one number or (n,).
    hyperprior
        Priors for the process's ``"sd"``, its ``"timescale"`` or both, to sample them too. The process gives
        their first values.
    """

    def __init__(
        self,
        model: Callable[[dict[str, float], Array], Any],
        prior: Mapping[Any, Any],
        process: OrnsteinUhlenbeck | None,
        times: Any,
        observed: Any,
        covariance: Any,
        *,
        hyperprior: Mapping[str, Any] | None = None,
    ) -> None:
        grid, rows = read_times(times), axis_of(observed, "observed", "observation")
        if set(rows.keys) == set((when := Axis("time", "times", None, grid)).keys):  # an observation at each time
            observed = aligned(observed, "observed", when)
            rows = axis_of(observed, "observed", "observation")
        constants, y = Space(prior, "prior"), as_floats(observed, "observed", allow_nan=True)
        y, covariance = screened(y, "observed", observed, allow_nan=True), square(covariance, "covariance", rows)
        job = f"Smoothing {y.size} observations"
        require_memory(7 * y.size**2, job, "Thin or average the observations.")
        if clash := RESERVED & set(constants.names):
            raise ValueError(f"A constant may not be called {clash.pop()!r}; rename it in prior.")
        if not (process is None or isinstance(process, OrnsteinUhlenbeck)):
            raise ValueError(f"process must be an OrnsteinUhlenbeck, or None, not {process!r}.")
        R = as_floats(covariance, "covariance", allow_nan=True)
        if y.ndim != 1 or R.shape not in ((), y.shape, 2 * y.shape):
            raise ValueError(f"observed has shape {y.shape} and covariance {R.shape}; give (n,) and (n, n).")
        seen, R = ~np.isnan(y), R if R.ndim == 2 else np.diag(R + np.zeros(len(y)))
        self._names, self._offsets = constants.names, Offsets(model, prior, len(y))
        self._whitener = _whitener(R[np.ix_(seen, seen)])
        hyper = None if hyperprior is None else Space(hyperprior, "hyperprior")
        for name, (low, high) in zip(hyper.names, hyper.support, strict=True) if hyper else ():
            if process is None or low < 0:
                raise ValueError("hyperprior needs a process, and distributions on positive values.")
            first = getattr(process, choice(name, "Each name in hyperprior", ("sd", "timescale")))
            number(first, f"The process's {name}, where its hyperprior is positive,", low, high, ends="()")
        sampled = Space({name: spec for name, spec in prior.items() if name not in self._offsets.names}, "prior")
        whitener = _whitener((R + self._offsets.covariance)[np.ix_(seen, seen)])
        self._posterior = Posterior(model, sampled, self._offsets.means, process, grid, y, rows, whitener, hyper)

    def sample(
        self,
        draws: int = 2000,
        *,
        method: str = "bridge",
        intervals: int = 10,
        ridge: str | None = None,
        thin: int = 1,
        start: Mapping[str, float] | None = None,
        warmup: int = 500,
        chains: int = 4,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> "xr.Dataset":
        """Draw from the posterior of the constants and the path.

        Parameters
        ----------
        method
            ``"bridge"`` is the paper's sampler, and suits any model. ``"linear"`` is also exact for any model, and
            much faster for one that is nearly linear in the path and has a ``jacobian``.
        intervals
            How many random subintervals the bridge sampler cuts the path into in each sweep.
        ridge
            A constant that trades off against the others along a curve. The chain then moves along that curve.
        thin
            Sweeps per draw, in the warm-up too. Thinning saves memory, as every draw holds a path.
        start
            Constants at which the model runs. The default is each prior's median.
        draws, warmup, chains, rng, n_jobs, progress
            As for `metropolis`.

        Returns
        -------
        xarray.Dataset
            A variable per constant, ``process_sd`` and ``process_timescale`` if they are sampled, ``path`` over
            (chain, draw, time), and ``fitted`` over (chain, draw, observation).
        """
        posterior = replace(self._posterior, soft=ridge is not None)
        sweeps = count(warmup, "warmup", 0) * count(thin, "thin")
        linear = choice(method, "method", ("bridge", "linear")) == "linear" and posterior.process is not None
        if linear and posterior.hyperprior is not None:
            raise ValueError("Only method='bridge' samples the hyperparameters.")
        if linear:
            T, n = len(posterior.times), len(posterior.observed)
            require_memory(
                count(chains, "chains") * 3 * (T + n) ** 2, f"Linearising over {T} times", "Use method='bridge'."
            )
        root, rng = path_root(posterior) if linear else np.empty(0), np.random.default_rng(rng)

        def density(u: Array) -> float:
            if linear:
                return Linearisation(posterior, root, u).log_marginal
            return posterior.log_conditional(u, posterior.level)[0]

        survey = posterior.box.free(posterior.prior.sobol(64, 0))
        with one_thread():
            search = Search(density, survey.std(axis=0)).climb(posterior.box.free(self._first(start)))
            modes = search.explore(
                survey[:32], 12, budget=count(chains, "chains") * (sweeps + count(draws, "draws")) / 4
            ).modes()
            if ridge is not None:
                axis = posterior.prior.names.index(choice(ridge, "ridge", posterior.prior.names))
                traced = Ridge.trace(density, modes[0], search.scale, axis)
                posterior = replace(posterior, ridge=traced)
                straight = Search(density, search.scale)
                for mode in modes:
                    straight.climb(traced.straighten(mode.centre))
                modes = straight.modes()
            started: list[PathChain] = [
                LinearChain(posterior, chain, thin, sweeps)
                if linear
                else BridgeChain(posterior, chain, thin, count(intervals, "intervals"), sweeps)
                for chain in chains_at(density, modes, chains, sweeps, rng)
            ]
        finish = partial(self._labelled, seed=int(rng.integers(2**62)))
        return Sampler(posterior, finish, n_jobs, progress).run(started, warmup, draws)

    def _labelled(self, records: Array, finished: list[PathChain], seed: int) -> "xr.Dataset":
        """Name the chains' records, and draw the offsets that were integrated out."""
        posterior = self._posterior
        hyperparameters = posterior.hyperprior.names if posterior.hyperprior else ()
        names = [*posterior.prior.names, *(f"process_{name}" for name in hyperparameters)]
        scalars, path, fitted = np.split(records, [len(names), len(names) + len(posterior.times)], axis=2)
        variables: dict[str, Any] = dict(zip(names, np.moveaxis(scalars, 2, 0), strict=True))
        residuals = (posterior.observed - fitted)[..., posterior.seen]
        offsets, shift = self._offsets.draw(residuals, self._whitener, posterior.seen, np.random.default_rng(seed))
        variables |= dict(zip(self._offsets.names, np.moveaxis(offsets, 2, 0), strict=True))
        variables, fitted = {name: variables[name] for name in self._names} | variables, fitted + shift
        variables |= {"path": (("chain", "draw", "time"), path), "fitted": (("chain", "draw", "observation"), fitted)}
        held = [name for name in getattr(posterior.model, "constant_names", ()) if name not in variables]
        rate = sum(chain.path_accepted for chain in finished) / max(sum(chain.path_moves for chain in finished), 1)
        return diagnose(
            as_dataset(variables, finished, time=posterior.times, observation=np.arange(fitted.shape[2]))
        ).assign_attrs(path_acceptance=rate, held=", ".join(held))

    def _first(self, start: Mapping[str, float] | None) -> Array:
        """The starting constants, once the model is known to run there."""
        posterior, prior = self._posterior, self._posterior.prior
        values = {name: float(m.median()) for name, m in zip(prior.names, prior.marginals, strict=True)}
        for name, value in (start or {}).items():
            if name in posterior.held:
                continue
            ends = prior.support[prior.names.index(choice(name, "Each name in start", prior.names))]
            values[name] = number(value, f"start[{name!r}]", *ends, ends="()")
        try:
            run = posterior.run(values | posterior.held, posterior.level)
        except (ArithmeticError, KeyError, IndexError, RuntimeError, ValueError) as error:
            raise ValueError(f"model failed at the starting point {values}: {error!r}") from error
        if len(bad := np.flatnonzero(~np.isfinite(run.fitted))):
            raise ValueError(
                f"model gave {run.fitted[bad[0]]} for observation {bad[0]} at the starting point {values}. "
                "Pass start= with constants at which it runs."
            )
        return np.array(list(values.values()))

    def pseudo_likelihood(self, draws: "xr.Dataset") -> PseudoLikelihood:
        """Score how well each observation is predicted by the others, from the result of `sample`."""
        posterior = self._posterior
        if "fitted" not in draws or draws.sizes["observation"] != len(posterior.observed) or draws.sizes["draw"] < 30:
            raise ValueError("draws must come from this problem's sample, with at least 30 in each chain.")
        if not len(posterior.seen):
            raise ValueError("observed holds no observation to leave out.")
        residuals = (posterior.observed - in_order(draws).fitted.values)[..., posterior.seen]
        return pseudo_likelihood(conditional_log_densities(residuals, self._whitener), posterior.seen)
