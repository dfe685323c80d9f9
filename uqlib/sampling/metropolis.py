"""One chain of adaptive Metropolis on an unbounded space.

From x, the chain proposes a candidate x′ with density q(x′ | x), and moves there with probability

    min(1, p(x′) q(x | x′) / (p(x) q(x′ | x))).

A candidate comes from a *walk* near x, from a *jump* that ignores x, or from a *hop* to the matching point of another
mode. The tuned numbers decide how fast the chain mixes, and never what it converges to. Those that are given no reason
were set by trial.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..core.arrays import Array
from ..core.gaussian import cholesky, half_log_det, solve_lower, t_falloff
from .curvature import Density
from .modes import Mode

# Walks.

BEST_STEP = 2.38
"""A walk on a normal density in p dimensions mixes fastest with steps of 2.38/√p standard deviations."""

BEST_RATE = 0.234
EXTRA_RATE = 0.2
"""It then accepts 0.44 of its moves in one dimension, and 0.234 in many. The warm-up aims at 0.234 + 0.2/p."""

WINDOW_ENDS = (0.05, 0.1, 0.2, 0.3, 0.45, 0.65, 0.9)
"""The proposal is reshaped at these shares of the warm-up: often at first, while it is poor. The last tenth is left
for tuning the step to the final shape."""

FORGOTTEN = 3
"""Reshaping ignores the first third of the history, when the chain may still have been on its way in."""

FEWEST_MOVES = 3
"""A history with fewer accepted moves than this is not used."""

# Jumps.

FEWEST_DOF = 3
"""Each coordinate of a jump is Student-t, so that a chain does not stick in the long tail of any one parameter. Very
heavy tails cost too much in many dimensions, so the degrees of freedom are p − 2, but no fewer than this."""

PRIOR_LANDED = 1
PRIOR_JUMPS = 5
"""The rate at which jumps are accepted is estimated as if one of five more had been, for a window may hold none."""

JUMPS_PER_RATE = 3
FEWEST_JUMPS = 0.1
MOST_JUMPS = 0.8
"""The share of jumps is three times that rate, within limits that keep both walks and jumps in use."""

BROAD_SHARE = 0.1
"""The share of moves that come from a broad proposal, if there is one."""

# Hops.

FEWEST_HOPS = 0.05
HOPS_PER_SHARE = 2
MOST_HOPS = 1 / 3
"""The share of hops is 0.05 plus twice the mass outside the first mode, and at most a third."""

OVERLAY_DOF = 10
"""Points are shared among modes by Student-t densities, so that a wide mode does not claim another's tail."""

SAME_DENSITY = 1e-6
"""The relative change in the log density, at the point where a chain stopped, that is put down to rounding."""


@dataclass
class Proposal:
    """A mixture of a Gaussian random walk and independent jumps, both shaped like the chain so far.

    The walk is safe on any posterior. The jumps cross a nearly Gaussian one in a single step.
    """

    centre: Array
    root: Array  # lower triangular; root rootᵀ estimates the posterior covariance
    step: float
    jump_share: float = 0.0
    worth: float = 0.0  # how many moves of history the present centre and shape are worth

    def draw(self, x: Array, rng: np.random.Generator) -> tuple[Array, float, bool]:
        """A candidate, log q(x | candidate) − log q(candidate | x), and whether it is a jump."""
        if rng.random() < self.jump_share:
            candidate, log_ratio = self._jump(x, rng)
            return candidate, log_ratio, True
        move = self.root @ rng.standard_normal(len(x))
        return x + self.step * move, 0.0, False  # a walk is as likely to go back as forth

    def _jump(self, x: Array, rng: np.random.Generator) -> tuple[Array, float]:
        p = len(x)
        dof = max(FEWEST_DOF, p - 2)
        white_there = rng.standard_t(dof, p)
        white_here = solve_lower(self.root, x - self.centre)
        # In each coordinate this is t_falloff(there², dof, 1) − t_falloff(here², dof, 1), with one logarithm for two.
        ratios = (dof + white_there**2) / (dof + white_here**2)
        log_ratio = (dof + 1) / 2 * np.log(ratios).sum()
        return self.centre + self.root @ white_there, float(log_ratio)

    def reshape(self, history: Array) -> None:
        """Blend the mean and covariance of `history`, (steps, p), with the present ones.

        The covariances are blended in the coordinates that the present shape makes uncorrelated.
        """
        p = history.shape[1]
        moved = np.any(np.diff(history, axis=0) != 0, axis=1)
        moves = int(np.count_nonzero(moved))
        if moves < FEWEST_MOVES:
            return

        # A walk needs some p moves for each independent draw, and correlations need some p draws. So they are shrunk.
        seen = np.atleast_2d(np.cov(solve_lower(self.root, history.T)))
        kept = moves / (moves + p**2)
        seen = kept * seen + (1 - kept) * np.diag(np.diag(seen))

        # If the step had to be shortened, the present shape was too wide by that much.
        former = np.eye(p) * min(1.0, self.step**2 * p / BEST_STEP**2)
        trust = moves / (moves + p + self.worth)

        self.root = self.root @ cholesky(trust * seen + (1 - trust) * former)
        self.centre = np.average([history.mean(axis=0), self.centre], axis=0, weights=[moves, self.worth])
        self.step = BEST_STEP / np.sqrt(p)


class Overlay:
    """Several modes laid over the first, each by the affine map that matches their normal approximations.

    The chain runs on (k, v): the mode that it is in, and its place in the first mode's coordinates. The target is
    p(u) rₖ(u) |Lₖ| at u = Tₖ(v), where the rₖ(u) share each point among the modes and sum to 1. So u has the density p
    exactly, however poor the approximations. One proposal for v suits every mode, and a hop changes only k.
    """

    def __init__(self, modes: Sequence[Mode]) -> None:
        self.modes = modes
        self.shares = np.array([mode.share for mode in modes])
        self.odds = np.sqrt(self.shares)  # of hopping to each; flattened, as the shares are only estimates
        self.hop_share = min(MOST_HOPS, FEWEST_HOPS + HOPS_PER_SHARE * (1 - self.shares[0]))
        self._centres = np.array([mode.centre for mode in modes])
        self._whiteners = np.array([solve_lower(mode.root, np.eye(len(mode.root))) for mode in modes])  # Lₖ⁻¹
        self._log_volumes = np.array([half_log_det(mode.root) for mode in modes])  # log |Lₖ|
        self._log_peaks = np.log(self.shares) - self._log_volumes

    def carry(self, u: Array, start: int, end: int) -> Array:
        """The point of mode `end` that lies over the point u of mode `start`."""
        if start == end:
            return u
        white = self._whiteners[start] @ (u - self._centres[start])
        return self._centres[end] + self.modes[end].root @ white

    def log_weight(self, u: Array, k: int) -> float:
        """log rₖ(u) |Lₖ|, where rₖ(u) is in proportion to mode k's share times its Student-t density at u."""
        white = np.einsum("kij,kj->ki", self._whiteners, u - self._centres)
        squared = (white**2).sum(axis=1)
        log_claims = self._log_peaks - t_falloff(squared, OVERLAY_DOF, len(u))
        log_r = log_claims[k] - np.logaddexp.reduce(log_claims)
        return float(log_r + self._log_volumes[k])

    def hop(self, k: int, rng: np.random.Generator) -> tuple[int, float]:
        """Another mode j, and the log of the chance of proposing the way back over that of the way there.

        The chance of proposing j from k is oddsⱼ / (total − oddsₖ).
        """
        others = self.odds.copy()
        others[k] = 0
        j = int(np.searchsorted(np.cumsum(others), rng.random() * others.sum(), side="right"))

        total = self.odds.sum()
        back = self.odds[k] * (total - self.odds[k])
        there = self.odds[j] * (total - self.odds[j])
        return j, float(np.log(back / there))


@dataclass(slots=True)
class ProposedMove:
    """Where a chain might go next."""

    kind: Literal["walk", "jump", "broad", "hop"]
    candidate: Array
    mode: int
    log_ratio: float  # log q(x | candidate) − log q(candidate | x)


class Chain:
    """A chain that tunes its proposal for `warmup` steps and then holds it fixed, which keeps it exact.

    Tuning looks only at whether a move was accepted, never at the acceptance probability. Rounding errors
    in the density therefore do not feed back, and a seed gives the same chain on different processors.
    If a `broad` proposal is set, `broad_share` of the moves are its jumps, which can reach modes that nobody found.
    If an `overlay` of known modes is set, up to a third of the moves try to hop between them.
    """

    def __init__(self, start: Array, root: Array, warmup: int, rng: np.random.Generator) -> None:
        self.x = start
        self.mode = 0
        self.rng = rng

        # How it moves.
        self.proposal = Proposal(start, root, BEST_STEP / np.sqrt(len(start)))
        self.broad: Proposal | None = None
        self.broad_share = BROAD_SHARE
        self.overlay: Overlay | None = None

        # How it has fared.
        self.steps = 0
        self.accepted = 0  # since the warm-up
        self.failed = 0  # candidates at which the model broke down
        self.highest = -np.inf  # the greatest log density so far
        self.visits: list[int] = []  # the mode after each step since the warm-up, if there are several

        # What the warm-up learns from. The three counts start again in each window.
        self._warmup = warmup
        self._history = np.empty((warmup, len(start)))
        self._window_ends = {round(warmup * share) for share in WINDOW_ENDS}
        self._walks = 0
        self._jumps = 0
        self._landed = 0

        # Whether it is being continued after a pause, and the log density where it stopped.
        self.resumed = False
        self._left_at: float | None = None

    @property
    def acceptance(self) -> float:
        """The share of moves accepted since the warm-up."""
        return self.accepted / max(self.steps - self._warmup, 1)

    def advance(self, log_density: Density, steps: int) -> Array:
        """Take `steps` steps, and return the state after each, (steps, p)."""
        log_p = log_density(self.x)
        if self.resumed:
            self._require_same_density(log_p)
            self.resumed = False

        states = np.empty((steps, len(self.x)))
        for i in range(steps):
            log_p = self.step(log_density, log_p)
            states[i] = self.x
        self._left_at = log_p
        return states

    def _require_same_density(self, log_p: float) -> None:
        if self._left_at is not None and abs(log_p - self._left_at) > SAME_DENSITY * (1 + abs(log_p)):
            raise ValueError("The log density has changed since these chains stopped, so they cannot be continued.")

    def step(self, log_density: Density, log_p: float) -> float:
        """Make one move from `x`, where the log density is `log_p`. Returns the log density after it."""
        move = self._propose()
        log_ratio = move.log_ratio
        if self.overlay is not None:
            log_ratio += self.overlay.log_weight(move.candidate, move.mode) - self.overlay.log_weight(self.x, self.mode)

        log_new = log_density(move.candidate)
        if not log_new < math.inf:  # NaN or +∞: the model broke down there
            self.failed += 1
            log_new = -math.inf

        log_uniform = -self.rng.standard_exponential()
        accept = log_uniform < log_new - log_p + log_ratio
        if accept:
            self.x = move.candidate
            self.mode = move.mode
            log_p = log_new

        self.steps += 1
        if log_p > self.highest:
            self.highest = log_p
        if self.steps <= self._warmup:
            self._learn(move, accept)
        else:
            self._record(accept)
        return log_p

    def _propose(self) -> ProposedMove:
        """Choose a kind of move at random, and draw its candidate."""
        if self.broad is not None and self.rng.random() < self.broad_share:
            candidate, log_ratio, _ = self.broad.draw(self.x, self.rng)
            return ProposedMove("broad", candidate, self.mode, log_ratio)

        if self.overlay is None:
            candidate, log_ratio, is_jump = self.proposal.draw(self.x, self.rng)
        elif self.rng.random() < self.overlay.hop_share:
            mode, log_ratio = self.overlay.hop(self.mode, self.rng)
            return ProposedMove("hop", self.overlay.carry(self.x, self.mode, mode), mode, log_ratio)
        else:
            candidate, log_ratio, is_jump = self.proposal.draw(self._in_first_mode(), self.rng)
            candidate = self.overlay.carry(candidate, 0, self.mode)
        return ProposedMove("jump" if is_jump else "walk", candidate, self.mode, log_ratio)

    def _in_first_mode(self) -> Array:
        """The chain's place in the coordinates that its proposal is shaped for."""
        if self.overlay is None:
            return self.x
        return self.overlay.carry(self.x, self.mode, 0)

    def _record(self, accepted: bool) -> None:
        """Count a step after the warm-up."""
        if accepted:
            self.accepted += 1
        if self.overlay is not None:
            self.visits.append(self.mode)

    def _learn(self, move: ProposedMove, accepted: bool) -> None:
        """Tune the proposal after a step of the warm-up."""
        self._history[self.steps - 1] = self._in_first_mode()
        if move.kind == "walk":
            self._tune_step(accepted)
        elif move.kind == "jump":
            self._jumps += 1
            if accepted:
                self._landed += 1

        if self.steps in self._window_ends:
            self.proposal.reshape(self._history[self.steps // FORGOTTEN : self.steps])
            self._end_window()
        elif self.steps == self._warmup:
            self._end_window()

    def _tune_step(self, accepted: bool) -> None:
        """Lengthen the step after a success and shorten it after a failure, by less each time.

        The changes cancel when walks are accepted at the target rate.
        """
        self._walks += 1
        target = BEST_RATE + EXTRA_RATE / len(self.x)
        surplus = 1 - target if accepted else -target
        self.proposal.step *= np.exp(surplus / math.sqrt(self._walks))

    def _end_window(self) -> None:
        """Jump more often if jumps have been landing, and start counting afresh."""
        rate = (self._landed + PRIOR_LANDED) / (self._jumps + PRIOR_JUMPS)
        self.proposal.jump_share = float(np.clip(JUMPS_PER_RATE * rate, FEWEST_JUMPS, MOST_JUMPS))
        self._walks = 0
        self._jumps = 0
        self._landed = 0
