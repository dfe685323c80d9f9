"""The one sampler that is fitted by importance: chains of independent jumps, from a mixture like the posterior.

The prior is standard normal in p dimensions. Importance sampling first fits a mixture to the posterior. The chains then
propose independent jumps from that mixture, so a whole round of their candidates is evaluated in one call.
"""

from collections.abc import Callable

import numpy as np
import scipy

from ..core.arrays import Array
from ..core.gaussian import squared_norms
from .mixtures import Mixture
from .modes import Mode

LogLikelihood = Callable[[Array], Array]
"""From m points, (m, p), to m values. NaN is a failure, and counts as a likelihood of 0."""

BATCH = 512
"""So many points are drawn between one fit of the mixture and the next."""

LEAST_BATCHES = 3
ENOUGH = 30
"""The fitting may stop after so many batches, once its points are worth the budget over this."""

COOLING = 0.8 ** np.arange(160)
"""The powers of the likelihood that are tried, down to 10⁻¹⁵."""

COMPONENTS_AT_MOST = 24
EM_STEPS = 12

BROAD = 0.07
WIDER = 1.4
"""The prior, and a copy of the whole fit that is so much wider, each get this weight, so that no tail is starved."""


def worth(log_weights: Array) -> float:
    """The effective sample size."""
    return float(1 / np.sum(scipy.special.softmax(log_weights) ** 2))


def _tempered(base: Array, heights: Array, least: float) -> Array:
    """The log weights base + power · heights, at the highest power, up to 1, that leaves them worth `least` points."""
    for power in COOLING:
        log_weights = base + power * heights
        if worth(log_weights) >= least:
            return log_weights
    return base


def _fitted(U: Array, log_weights: Array, rng: np.random.Generator) -> tuple[Mixture, list[Mode]]:
    """A mixture for weighted points, with as many parts as their worth can bear, and two broad parts to go with it."""
    p = U.shape[1]
    size = worth(log_weights)
    weights = scipy.special.softmax(log_weights)
    matters = weights > 1e-4 / size
    U = U[matters]
    weights = weights[matters] / weights[matters].sum()
    centre = weights @ U
    whole = (weights * (U - centre).T) @ (U - centre) + 1e-18 * np.eye(p)

    points_a_component = p * (p + 3) / 4 + 5  # half a point for each number that describes one, and a few more
    K = int(np.clip(size / points_a_component, 1, COMPONENTS_AT_MOST))
    centres = U[rng.choice(len(U), K, replace=False, p=weights)]
    root = np.linalg.cholesky(whole / K ** (1 / p))
    found = Mixture(np.full(K, 1 / K), centres, np.tile(root, (K, 1, 1)))
    for _ in range(EM_STEPS):
        found = found.refitted(U, weights, lean=p + 2)
    return found, [Mode(centre, WIDER * np.linalg.cholesky(whole), BROAD), Mode(np.zeros(p), np.eye(p), BROAD)]


class JumpChain:
    """Metropolis–Hastings with independent proposals. It is exact however poor they are, but then it sticks."""

    def __init__(self, start: Array, proposal: Mixture, rng: np.random.Generator) -> None:
        self.x = start
        self.proposal = proposal
        self.rng = rng
        self.steps = 0
        self.accepted = 0
        self.failed = 0

    @property
    def acceptance(self) -> float:
        return self.accepted / max(self.steps, 1)

    def advance(self, log_likelihood: LogLikelihood, steps: int) -> Array:
        """Take `steps` steps, and return the state after each, (steps, p).

        A jump is accepted with the probability min(1, its weight over the present one), where a point's weight is its
        posterior density over its proposal density.
        """
        uniform = self.rng.random((steps, len(self.x) + 3))
        U = np.vstack([self.x, self.proposal.from_unit(uniform[:, 1:])])
        log_weights = log_likelihood(U) - squared_norms(U.T) / 2 - self.proposal.log_density(U)
        here = 0
        visited = []
        for step, needed in enumerate(np.log1p(-uniform[:, 0]), 1):
            if log_weights[step] - log_weights[here] > needed:
                here = step
                self.accepted += 1
            visited.append(here)
        self.x = U[here]
        self.steps += steps
        self.failed += int(np.count_nonzero(np.isnan(log_weights)))
        return U[visited]


def jump_chains(
    log_likelihood: LogLikelihood, p: int, chains: int, budget: int, rng: np.random.Generator
) -> list[JumpChain]:
    """Chains that start in the posterior, with a proposal that is tuned on at most about `budget` points.

    Each batch is drawn from a fit to all the points so far, with the likelihood raised to as high a power as they can
    bear. Every point is weighed as if it came from all the proposals together, so none is wasted.
    """
    least = min(20 + 8 * p, BATCH / 4)  # the worth that a fit needs
    proposals = [Mixture.of([Mode(np.zeros(p), np.eye(p))])]
    U = np.empty((0, p))
    heights = np.empty(0)  # the log likelihood of each point
    log_drawn = np.empty(0)  # the log of the sum of the proposals' densities there
    while True:
        newest = proposals[-1]
        batch = newest.from_unit(rng.random((BATCH, p + 2)))
        of_earlier = np.logaddexp(log_drawn, newest.log_density(U))
        of_batch = np.logaddexp.reduce([proposal.log_density(batch) for proposal in proposals])
        log_drawn = np.append(of_earlier, of_batch)
        U = np.vstack([U, batch])
        heights = np.append(heights, np.nan_to_num(log_likelihood(batch), nan=-1e300, posinf=-1e300, neginf=-1e300))

        of_prior = -squared_norms(U.T) / 2 - log_drawn
        log_weights = _tempered(of_prior, heights, least)
        found, broad = _fitted(U, log_weights, rng)
        settled = len(proposals) >= LEAST_BATCHES and worth(of_prior + heights) >= max(least, budget / ENOUGH)
        if settled or len(U) >= budget:
            break
        proposals.append(Mixture.of([*found.modes, *broad]))

    starts = U[rng.choice(len(U), chains, p=scipy.special.softmax(log_weights))]
    final = found.patched(broad, U, log_weights + log_drawn)
    return [JumpChain(start, final, own) for start, own in zip(starts, rng.spawn(chains), strict=True)]
