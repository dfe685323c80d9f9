"""Markov chains for a likelihood that is far cheaper for many points at once than for one at a time.

The prior is standard normal in p dimensions. Importance sampling first fits a mixture to the posterior. The chains then
propose independent jumps from that mixture, so a whole round of their candidates is evaluated in one call.
"""

from collections.abc import Callable

import numpy as np
import scipy

from ..core.arrays import Array
from ..core.gaussian import squared_norms
from .mixtures import Mixture, tempered, worth
from .modes import Mode

LogLikelihood = Callable[[Array], Array]
"""From m points, (m, p), to m values."""

BATCH = 512
DOF = 10
BROAD = 0.07
"""The weight, against 1 for the fit, of the prior and of a wide copy of the whole fit, so no tail is starved."""


def _fitted(U: Array, log_weights: Array, rng: np.random.Generator) -> tuple[Mixture, list[Mode]]:
    """A mixture for weighted points, with as many parts as their worth can bear, and two broad parts to go with it."""
    size, p, weights = worth(log_weights), U.shape[1], scipy.special.softmax(log_weights)
    U, weights = U[weights > 1e-4 / size], weights[weights > 1e-4 / size]
    weights /= weights.sum()
    centre = weights @ U
    whole = (weights * (U - centre).T) @ (U - centre) + 1e-18 * np.eye(p)
    K = int(np.clip(size / (p * (p + 3) / 4 + 5), 1, 24))
    firsts = U[rng.choice(len(U), K, replace=False, p=weights)]
    found = Mixture(np.full(K, 1 / K), firsts, np.tile(np.linalg.cholesky(whole / K ** (1 / p)), (K, 1, 1)), DOF)
    for _ in range(12):
        found = found.refitted(U, weights, p + 2)
    return found, [Mode(centre, 1.4 * np.linalg.cholesky(whole), BROAD), Mode(np.zeros(p), np.eye(p), BROAD)]


class JumpChain:
    """Metropolis–Hastings with independent proposals. It is exact however poor they are, but then it sticks."""

    def __init__(self, start: Array, proposal: Mixture, rng: np.random.Generator) -> None:
        self.x, self.proposal, self.rng = start, proposal, rng
        self.steps = self.accepted = self.failed = 0

    @property
    def acceptance(self) -> float:
        return self.accepted / max(self.steps, 1)

    def advance(self, log_likelihood: LogLikelihood, steps: int) -> Array:
        """Take `steps` steps, and return the state after each, (steps, p)."""
        uniform = self.rng.random((steps, len(self.x) + 3))
        U = np.vstack([self.x, self.proposal.from_unit(uniform[:, 1:])])
        weights = log_likelihood(U) - squared_norms(U.T) / 2 - self.proposal.log_density(U)
        here, visited = 0, []
        for step, needed in enumerate(np.log1p(-uniform[:, 0]), 1):
            if weights[step] - weights[here] > needed:
                here, self.accepted = step, self.accepted + 1
            visited.append(here)
        self.x, self.steps, self.failed = U[here], self.steps + steps, self.failed + int(np.isnan(weights).sum())
        return U[visited]


def jump_chains(
    log_likelihood: LogLikelihood, p: int, chains: int, budget: int, rng: np.random.Generator
) -> list[JumpChain]:
    """Chains that start in the posterior, with a proposal that is tuned on at most about `budget` points.

    Each batch is drawn from a fit to all the points so far, with the likelihood raised to as high a power as they can
    bear. It stops early once the power is 1, and the points are worth a thirtieth of the budget.
    """
    proposals = [Mixture(np.ones(1), np.zeros((1, p)), np.eye(p)[None], DOF)]
    U, heights, drawn = np.empty((0, p)), np.empty(0), np.empty(0)
    while True:
        batch = proposals[-1].from_unit(rng.random((BATCH, p + 2)))
        earlier = np.logaddexp.reduce([each.log_density(batch) for each in proposals])
        drawn = np.append(np.logaddexp(drawn, proposals[-1].log_density(U)), earlier)
        U, heights = np.vstack([U, batch]), np.append(heights, log_likelihood(batch))
        base = -squared_norms(U.T) / 2 - drawn  # every point is weighed as if it came from all the proposals together
        least = min(20 + 8 * p, BATCH / 4)
        found, broad = _fitted(U, log_weights := tempered(base, heights, least), rng)
        proposals.append(Mixture.of([*found.modes, *broad], DOF))
        if len(U) >= budget or (len(proposals) > 3 and worth(base + heights) >= max(least, budget / 30)):
            break
    starts = U[rng.choice(len(U), chains, p=scipy.special.softmax(log_weights))]
    final = found.patched(broad, U, log_weights + drawn)
    return [JumpChain(start, final, own) for start, own in zip(starts, rng.spawn(chains), strict=True)]
