"""The one sampler that is fitted by importance: chains of independent jumps, from a mixture like the posterior.

The prior is standard normal in p dimensions. Importance sampling first fits a mixture to the posterior. The chains then
propose independent jumps from that mixture, so a whole round of their candidates is evaluated in one call.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from ..core.arrays import Array
from ..core.gaussian import squared_norms
from .mixtures import Mixture
from .modes import Mode
from .space import EDGE

LogLikelihood = Callable[[Array], Array]
"""From m points, (m, p), to m values. NaN is a failure, and counts as a likelihood of 0."""

BATCH = 512
"""So many points are drawn between one fit of the mixture and the next."""

LEAST_BATCHES = 3
ENOUGH = 30
"""The fitting may stop after so many batches, once its points are worth the budget over this."""

COOLING = 0.8 ** np.arange(160)
"""The powers of the likelihood that are tried, down to 10⁻¹⁵."""

HOPELESS = -1e300
"""The log likelihood of a point at which it failed. Unlike −∞, it can be multiplied by a power of 0."""

COMPONENTS_AT_MOST = 24
EM_STEPS = 12

BROAD = 0.07
WIDER = 1.4
"""The prior, and a copy of the whole fit that is so much wider, each get this weight, so that no tail is starved."""

KNOWN = 0.25
"""The weight of the known modes together, which is enough for each batch to measure them."""

MENDING = 1.25
"""A rugged posterior gets so many times the budget again, to mend its proposal. Set by trial."""

WALK_EVERY = 4
SHORTEST_STRIDE = 0.2
"""A chain that walks does so at every fourth move, by this share of a component's size or more. Set by trial."""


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


class Survey:
    """The points that importance sampling has tried. Each is weighed as if it came from all the proposals together."""

    def __init__(self, log_likelihood: LogLikelihood, p: int, known: list[Mode], rng: np.random.Generator) -> None:
        self.log_likelihood = log_likelihood
        self.known = known  # modes that every proposal keeps, as tempering can lose sight of one
        self.rng = rng
        self.least = min(20 + 8 * p, BATCH / 4)  # the worth that a fit needs
        self.proposals: list[Mixture] = []
        self.U = np.empty((0, p))
        self.heights = np.empty(0)  # the log likelihood of each point
        self.log_drawn = np.empty(0)  # the log of the sum of the proposals' densities there

    def add(self, proposal: Mixture) -> None:
        """Try one batch, and fit a mixture to all the points, at as high a power of the likelihood as they can bear."""
        self.proposals.append(proposal)
        batch = proposal.from_unit(self.rng.random((BATCH, self.U.shape[1] + 2)))
        of_earlier = np.logaddexp(self.log_drawn, proposal.log_density(self.U))
        of_batch = np.logaddexp.reduce([each.log_density(batch) for each in self.proposals])
        heights = np.nan_to_num(self.log_likelihood(batch), nan=HOPELESS, posinf=HOPELESS, neginf=HOPELESS)
        self.U = np.vstack([self.U, batch])
        self.heights = np.append(self.heights, heights)
        self.log_drawn = np.append(of_earlier, of_batch)

        of_prior = -squared_norms(self.U.T) / 2 - self.log_drawn
        self.worth = worth(of_prior + self.heights)
        self.log_weights = _tempered(of_prior, self.heights, self.least)
        self.fit, broad = _fitted(self.U, self.log_weights, self.rng)
        self.broad = broad + self.known

    def smooth_proposal(self) -> Mixture:
        return Mixture.of([*self.fit.modes, *self.broad])

    def patched_proposal(self) -> Mixture:
        """The same, with a small component wherever a point had far more than its share of the weight."""
        return self.fit.patched(self.broad, self.U, self.log_weights + self.log_drawn)


class Place(NamedTuple):
    """A point, with its two log densities."""

    point: Array
    log_posterior: float
    log_proposal: float

    @property
    def log_weight(self) -> float:
        return self.log_posterior - self.log_proposal


class JumpChain:
    """Metropolis–Hastings with independent proposals. It is exact however poor they are, but then it sticks.

    It sticks at a point of high *weight*, which is the posterior density over the proposal's. If it `walks`, every few
    moves are short random steps instead, which take it off such a point.
    """

    def __init__(self, start: Array, proposal: Mixture, walks: bool, rng: np.random.Generator) -> None:
        self.x = start
        self.proposal = proposal
        self.walks = walks
        self.rng = rng
        self.steps = 0
        self.accepted = 0
        self.failed = 0

    @property
    def acceptance(self) -> float:
        return self.accepted / max(self.steps, 1)

    def _strides(self, uniform: Array) -> Array:
        """Symmetric random steps, shaped like the proposal's heaviest component, and of many lengths."""
        root = self.proposal.roots[self.proposal.shares.argmax()]
        length = SHORTEST_STRIDE ** uniform[:, 1:2]
        return length * scipy.special.ndtri(np.clip(uniform[:, 2:], EDGE, 1 - EDGE)) @ root.T

    def advance(self, log_likelihood: LogLikelihood, steps: int) -> Array:
        """Take `steps` steps, and return the state after each, (steps, p)."""

        def log_posterior(U: Array) -> Array:
            return log_likelihood(U) - squared_norms(U.T) / 2

        # Each step has a row of random numbers: one to decide, and the rest for its candidate.
        uniform = self.rng.random((steps, len(self.x) + 3))
        needed = np.log1p(-uniform[:, 0])
        is_walk = self.walks & ((self.steps + np.arange(steps)) % WALK_EVERY == 0)
        strides = iter(self._strides(uniform[is_walk, 1:]))

        # The jumps do not depend on where the chain is, so they are all evaluated at once, with its present place.
        U = np.vstack([self.x, self.proposal.from_unit(uniform[~is_walk, 1:])])
        jumps = map(Place, U, log_posterior(U), self.proposal.log_density(U))
        here = next(jumps)
        states = np.empty((steps, len(self.x)))
        for step in range(steps):
            if is_walk[step]:
                point = (here.point + next(strides))[None]
                there = Place(point[0], log_posterior(point)[0], self.proposal.log_density(point)[0])
                log_ratio = there.log_posterior - here.log_posterior
            else:
                there = next(jumps)
                log_ratio = there.log_weight - here.log_weight
            if np.isnan(there.log_posterior):
                self.failed += 1
            elif log_ratio > needed[step]:
                here = there
                self.accepted += 1
            states[step] = here.point
        self.x = here.point
        self.steps += steps
        return states


def jump_chains(
    log_likelihood: LogLikelihood,
    p: int,
    chains: int,
    budget: int,
    rng: np.random.Generator,
    *,
    modes: Sequence[Mode] = (),
    rugged: bool = False,
) -> list[JumpChain]:
    """Chains that start in the posterior, with a proposal that is fitted on at most about `budget` points.

    The fit starts from the prior, and from any `modes` that are known.

    A `rugged` posterior has funnels and long thin tails, as hyperparameters give it. More points then go on the
    places that the proposal covers worst, and the chains also walk.
    """
    known = [Mode(mode.centre, mode.root, KNOWN / len(modes)) for mode in modes]
    survey = Survey(log_likelihood, p, known, rng)
    survey.add(Mixture.of([Mode(np.zeros(p), np.eye(p), KNOWN), *known]))
    while len(survey.U) < budget:
        if len(survey.proposals) >= LEAST_BATCHES and survey.worth >= max(survey.least, budget / ENOUGH):
            break
        survey.add(survey.smooth_proposal())
    if rugged:
        for _ in range(0, int(MENDING * budget), BATCH):
            survey.add(survey.patched_proposal())

    starts = survey.U[rng.choice(len(survey.U), chains, p=scipy.special.softmax(survey.log_weights))]
    proposal = survey.patched_proposal()
    return [JumpChain(start, proposal, rugged, own) for start, own in zip(starts, rng.spawn(chains), strict=True)]
