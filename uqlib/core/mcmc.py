"""Running several Markov chains: workers, progress, interruption, and the result as an xarray Dataset."""

import builtins
import os
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .bounds import Box, laplace
from .checks import Array, SamplingWarning, Seed, count, number, warn
from .diagnostics import diagnose
from .metropolis import Chain
from .parallel import one_thread, workers

if TYPE_CHECKING:
    import xarray as xr

ROUND_SECONDS = 1.5


def _advance(chain: Any, model: Any, steps: int) -> tuple[Any, Array]:
    with one_thread():
        return chain, chain.advance(model, steps)


def run_chains(
    chains: Sequence[Any], model: Any, warmup: int, draws: int, n_jobs: int | None, progress: bool
) -> tuple[list[Any], Array]:
    """Advance chains in short rounds, and return them with their records after the warm-up, (chain, draw, k).

    ``chain.advance(model, steps)`` returns a row of k numbers per step. A chain carries its own generator, so
    neither the workers nor the length of the rounds changes the result. An interrupt ends the run at the last
    whole round; during the warm-up there is nothing to keep, and it is passed on.
    """
    from joblib import delayed
    from tqdm import tqdm

    total, done, steps = count(warmup, "warmup", 0) + count(draws, "draws"), 0, 25
    rounds: list[Sequence[Array]] = []
    watched = sys.stderr.isatty() or hasattr(builtins, "get_ipython")
    hidden = not (progress and watched) or bool(os.environ.get("TQDM_DISABLE"))
    try:
        with tqdm(total=total, disable=hidden, delay=1, leave=False, unit="step") as bar, workers(n_jobs) as pool:
            while done < total:
                steps, began = min(steps, total - done), time.perf_counter()
                chains, records = zip(*pool(delayed(_advance)(c, model, steps) for c in chains), strict=True)
                rounds.append(records)
                done += steps
                bar.update(steps)
                steps = max(1, int(steps * min(3, ROUND_SECONDS / (time.perf_counter() - began))))
    except KeyboardInterrupt:
        if done <= warmup:
            raise
        warn(f"Interrupted: each chain keeps its first {done - warmup} of {draws} draws.", SamplingWarning)
    return list(chains), np.concatenate(rounds, axis=1)[:, warmup:]


def as_dataset(variables: Mapping[str, Any], chains: Sequence[Any], **coords: Any) -> "xr.Dataset":
    """Label draws, (chain, draw) or (dims, values), and record how the chains' moves fared."""
    import xarray as xr

    if reserved := {"chain", "draw"} & set(variables):
        raise ValueError(f"A parameter may not be called {reserved.pop()!r}; rename it.")
    labelled = {name: v if isinstance(v, tuple) else (("chain", "draw"), v) for name, v in variables.items()}
    result = xr.Dataset(labelled, coords)
    result = result.assign_coords({dim: np.arange(result.sizes[dim]) for dim in ("chain", "draw")})
    rate = float(np.mean([chain.acceptance for chain in chains] or 1))
    return result.assign_attrs(acceptance=rate, failed_proposals=sum(chain.failed for chain in chains))


def chains_around(
    density: Callable[[Array], float], normal: tuple[Array, Array], chains: int, warmup: int, rng: Seed
) -> list[Chain]:
    """Chains scattered more widely than a `normal` approximation from `laplace`, so that R̂ means something."""
    (peak, root), result = normal, []
    with one_thread():
        for own in np.random.default_rng(rng).spawn(count(chains, "chains")):
            tries = (peak + 1.5 * 0.8**k * root @ own.standard_normal(len(peak)) for k in range(30))
            chain = Chain(
                next((u for u in tries if np.isfinite(density(u))), peak), root, count(warmup, "warmup", 0), own
            )
            chain.proposal = replace(chain.proposal, centre=peak, jump_share=0.5, worth=3 * len(peak) ** 2)
            result.append(chain)
    return result


def chains_near_peak(
    density: Callable[[Array], float], start: Array, scale: Array, chains: int, warmup: int, rng: Seed
) -> list[Chain]:
    """Chains around the peak above `start`."""
    with one_thread():
        return chains_around(density, laplace(density, start, scale), chains, warmup, rng)


def metropolis(
    log_density: Callable[[Array], float],
    start: Mapping[str, float],
    *,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    draws: int = 2000,
    warmup: int = 1000,
    chains: int = 4,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool = True,
) -> "xr.Dataset":
    """Sample a density by adaptive Metropolis.

    Chains start around the peak nearest to `start`. The warm-up tunes a mixture of a random walk and
    independent jumps, and is discarded. A run that is too short warns. An interrupted run returns the draws
    made so far.

    Parameters
    ----------
    log_density
        A function of an array of the parameters, in the order of `start`. It need not be normalised. Where it
        gives NaN, the proposal is rejected and counted in ``attrs["failed_proposals"]``.
    start
        Each parameter's name, and a value at which the density is positive.
    bounds
        ``(low, high)`` for any bounded parameter, with None for an open end. They are never crossed.
    draws, warmup, chains
        The draws to keep and to discard in each chain, and the number of chains.
    rng, n_jobs
        As for `replicate`.
    progress
        Whether to show a progress bar in a terminal or a notebook.

    Returns
    -------
    xarray.Dataset
        A variable per parameter, with dimensions (chain, draw) and attributes ``r_hat`` and ``ess``.
    """
    if not isinstance(start, Mapping) or not start:
        raise ValueError("start must map each parameter's name to its first value.")
    if unknown := set(bounds or {}) - set(start):
        raise ValueError(f"bounds names {sorted(unknown)}, which start does not; it has {list(start)}.")
    given = [(bounds or {}).get(name, (None, None)) for name in start]
    if any(not np.iterable(pair) or len(pair) != 2 for pair in given):
        raise ValueError("Each entry of bounds must be a pair (low, high), with None for an open end.")
    ends = np.array([(-np.inf if a is None else a, np.inf if b is None else b) for a, b in given], dtype=float)
    first = np.array([number(start[k], f"start[{k!r}]", *e, ends="()") for k, e in zip(start, ends, strict=True)])
    if not np.isfinite(value := log_density(first.copy())):
        raise ValueError(f"log_density is {value} at start; begin where it is finite.")
    box = Box(ends)
    density, origin = box.density(log_density), box.free(first)
    scale = np.array([_reach(density, origin, axis) for axis in np.eye(len(origin))])
    started = chains_near_peak(density, origin, scale, chains, warmup, rng)
    finished, records = run_chains(started, density, warmup, draws, n_jobs, progress)
    return diagnose(as_dataset(dict(zip(start, np.moveaxis(box.bounded(records), 2, 0), strict=True)), finished))


def _reach(density: Callable[[Array], float], origin: Array, axis: Array) -> float:
    """A power of 2 near the distance along `axis` over which the log density bends by a few units."""
    here, step = density(origin), 1.0

    def bent(step: float) -> bool:
        return not abs(2 * here - density(origin + step * axis) - density(origin - step * axis)) < 8

    while step > 1e-30 and bent(step):
        step /= 2
    while 1 <= step < 1e30 and not bent(2 * step):
        step *= 2
    return step
