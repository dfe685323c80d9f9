"""Starting the two samplers of the roughnesses, and naming their draws. Their densities are in roughness.py."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..core.arrays import Array, Seed
from ..core.parallel import one_thread
from ..core.warnings import SamplingWarning, warn
from ..sampling.chains import Sampler, as_dataset, chains_at
from ..sampling.diagnostics import diagnose
from ..sampling.metropolis import Chain
from ..sampling.modes import Density, Mode, rivals
from .conditioned import ConditionedEmulator
from .roughness import GibbsChain, log_marginal_of_root, modes_of_root

if TYPE_CHECKING:
    import xarray as xr


def marginal(
    emulator: ConditionedEmulator,
    names: Sequence[str],
    chains: int,
    warmup: int,
    rng: Seed,
    n_jobs: int | None,
    progress: bool,
) -> tuple[Sampler, list[Chain]]:
    """Adaptive Metropolis on w = κ^⅓."""
    density, modes = _posterior_of_root(emulator)
    finish = partial(_named, names, _cube)
    return Sampler(density, finish, n_jobs, progress), chains_at(density, modes, chains, warmup, rng)


def gibbs(
    emulator: ConditionedEmulator,
    names: Sequence[str],
    step_sd: Array | None,
    chains: int,
    warmup: int,
    rng: Seed,
    n_jobs: int | None,
    progress: bool,
) -> tuple[Sampler, list[GibbsChain]]:
    """The paper's sampler on u = log κ = 3 log w. Its chains start where those of `marginal` would."""
    density, modes = _posterior_of_root(emulator)
    of_root = chains_at(density, modes, chains, warmup, rng)
    if step_sd is None:  # the step that those would take, times du/dw
        proposal = of_root[0].proposal
        step_sd = 3 * proposal.step * np.diag(proposal.root) / modes[0].centre
    if rivals(modes):
        warn("κ has several modes, which the Gibbs sampler cannot weigh. Use method='marginal'.", SamplingWarning)
    started = [GibbsChain(3 * np.log(chain.x), step_sd, emulator.nugget, chain.rng) for chain in of_root]
    finish = partial(_named, names, np.exp)
    return Sampler(emulator.spec.model, finish, n_jobs, progress), started


def _posterior_of_root(emulator: ConditionedEmulator) -> tuple[Density, list[Mode]]:
    model = emulator.spec.model
    with one_thread():
        modes = modes_of_root(model, emulator.nugget, emulator.kappa)
    return partial(log_marginal_of_root, model, emulator.nugget), modes


def _cube(w: Array) -> Array:
    return w**3


def _named(
    names: Sequence[str], to_kappa: Callable[[Array], Array], records: Array, finished: Sequence[Chain | GibbsChain]
) -> "xr.Dataset":
    kappa = to_kappa(records)
    variables = {name: kappa[..., k] for k, name in enumerate(names)}
    return diagnose(as_dataset(variables, finished))
