"""Running several Markov chains: workers, progress, interruption, and the result as an xarray Dataset."""

import builtins
import copy
import os
import sys
import time
import weakref
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Array, Seed
from ..core.memory import require_memory
from ..core.parallel import one_thread, workers
from ..core.warnings import SamplingWarning, UnweighedModes, warn
from ..gate.checks import count, number
from .bounds import Box
from .diagnostics import diagnose, r_hat_and_ess
from .metropolis import Chain, Overlay
from .modes import Density, Mode, Search, natural_scale, scattered

if TYPE_CHECKING:
    import xarray as xr

ROUND_SECONDS = 1.5
SHARE_ERROR_AT_MOST = 0.025
"""The largest standard error of a mode's share of the draws that passes without a warning."""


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
                if not rounds:
                    size = 3 * len(chains) * total * records[0].shape[1]
                    require_memory(size, f"Keeping {total} steps of {len(chains)} chains", "Ask for fewer draws.")
                rounds.append(records)
                done += steps
                bar.update(steps)
                steps = max(1, int(steps * min(3, ROUND_SECONDS / (time.perf_counter() - began))))
    except KeyboardInterrupt:
        if done <= warmup:
            raise
        warn(f"Interrupted: each chain keeps its first {done - warmup} of {draws} draws.", SamplingWarning)
    return list(chains), np.concatenate(rounds, axis=1)[:, warmup:]


@dataclass(frozen=True, eq=False)
class Sampler:
    """Runs chains on a `model`, has `finish` turn their records into a Dataset, and keeps what `extend` needs."""

    model: Any
    finish: Callable[[Array, list[Any]], "xr.Dataset"]
    n_jobs: int | None
    progress: bool

    def run(self, chains: Sequence[Any], warmup: int, draws: int, earlier: Array | None = None) -> "xr.Dataset":
        finished, records = run_chains(chains, self.model, warmup, draws, self.n_jobs, self.progress)
        records = records if earlier is None else np.concatenate([earlier, records], axis=1)
        result = self.finish(records, finished)
        _weigh_modes(finished, result)
        # A Dataset must stay plain, to be saved and compared. So its chains are kept here for as long as it lives.
        _PAUSED[id(result)] = self, finished, records
        weakref.finalize(result, _PAUSED.pop, id(result))
        return result


_PAUSED: dict[int, tuple[Sampler, list[Any], Array]] = {}


def can_extend(draws: Any) -> bool:
    return id(draws) in _PAUSED


def extend(draws: "xr.Dataset", more: int) -> "xr.Dataset":
    """Continue the chains behind a sampler's result by `more` draws each, and return all the draws.

    The result is what one longer run would have given. `draws` is not changed.
    """
    if not can_extend(draws):
        raise ValueError(
            "draws has no chains to continue. Pass the very Dataset that a sampler returned in this process, and not "
            "a copy or a part of it."
        )
    sampler, chains, records = _PAUSED[id(draws)]
    chains = copy.deepcopy(chains)
    for chain in chains:
        chain.resumed = True
    return sampler.run(chains, 0, count(more, "more"), records)


def _weigh_modes(chains: Sequence[Any], result: "xr.Dataset") -> None:
    """Record each known mode's share of the draws, and warn if the chains hopped too seldom to measure it."""
    if (overlay := getattr(chains[0], "overlay", None)) is None:
        return
    visits, poor = np.array([c.visits[: min(len(c.visits) for c in chains)] for c in chains]), False
    result.attrs["mode_shares"] = shares = [float(np.mean(visits == k)) for k in range(len(overlay.shares))]
    for k, (share, expected) in enumerate(zip(shares, overlay.shares, strict=True)):
        hops = np.count_nonzero(np.diff(visits == k))
        if share * (1 - share) > SHARE_ERROR_AT_MOST**2 * max(hops / 4, 1):
            worth = r_hat_and_ess(1.0 * (visits == k))[1]
            poor |= share * (1 - share) > SHARE_ERROR_AT_MOST**2 * worth
        poor |= not hops and 0.1 < expected < 0.9
    if poor:
        warn(
            f"The posterior has {len(shares)} modes, and the chains hopped between them too seldom to weigh them. "
            "Raise draws, or narrow the prior to one mode.",
            UnweighedModes,
        )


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


def chains_at(density: Density, modes: Sequence[Mode], chains: int, warmup: int, rng: Seed) -> list[Chain]:
    """Chains dealt out among the modes, and scattered more widely than each, so that R̂ means something."""
    result, first = [], modes[0]
    with one_thread():
        for k, own in enumerate(np.random.default_rng(rng).spawn(count(chains, "chains"))):
            mode, p = modes[k % len(modes)], len(first.centre)
            tries = (mode.centre + 1.5 * 0.8**i * mode.root @ own.standard_normal(p) for i in range(30))
            start = next((u for u in tries if np.isfinite(density(u))), mode.centre)
            chain = Chain(start, first.root, count(warmup, "warmup", 0), own)
            chain.proposal = replace(chain.proposal, centre=first.centre, jump_share=0.5, worth=3 * p**2)
            chain.overlay, chain.mode = Overlay(modes) if len(modes) > 1 else None, k % len(modes)
            result.append(chain)
    return result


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

    It first searches for modes, from points across any `bounds` and up to a thousand of the density's widths from
    `start`. Chains start in all that it finds and hop between them, which weights them rightly; their shares are then
    in ``attrs["mode_shares"]``. No search can promise to find a narrow mode that is far away in many dimensions.

    The warm-up tunes a mixture of a random walk and independent jumps, and is discarded. A run that is too short
    warns, and `extend` continues it. An interrupted run returns the draws made so far.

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
    budget = max(
        count(chains, "chains") * (count(warmup, "warmup", 0) + min(count(draws, "draws"), 10_000)) * 0.75, 300
    )
    with one_thread():
        search = Search(density, natural_scale(density, origin)).climb(origin)
        search.scale = natural_scale(density, search.best)
        search.explore(_dispersed(search, ends, 60), 100, budget / 4)
        search.probe(_dispersed(search, ends, min(int(budget * 0.6), 1000 * len(ends))), budget, box.bounded)
        modes = search.modes(rescale=True)

    def finish(records: Array, finished: list[Any]) -> "xr.Dataset":
        return diagnose(as_dataset(dict(zip(start, np.moveaxis(box.bounded(records), 2, 0), strict=True)), finished))

    return Sampler(density, finish, n_jobs, progress).run(chains_at(density, modes, chains, warmup, rng), warmup, draws)


def _dispersed(search: Search, ends: Array, size: int) -> Array:
    """Points at many distances from the highest peak. For half, a parameter with two bounds is spread between them."""
    p, finite = len(ends), np.isfinite(ends).sum(axis=1)
    widths = np.exp(np.interp(np.arange(size) / size, [0, 0.85, 1], np.log([1, 25, 500])))[:, None] * search.scale
    points = scattered(search.best, np.minimum(widths, np.choose(finite, [np.inf, 6, 3])), size)
    across = (np.arange(size) % 4 < 2)[:, None] & (finite == 2)
    return np.where(across, scattered(np.zeros(p), 1.4, size), points)
