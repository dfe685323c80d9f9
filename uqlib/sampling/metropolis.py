"""One chain of adaptive Metropolis on an unbounded space."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.gaussian import cholesky, half_log_det, solve_lower
from .mixtures import Mixture
from .modes import Mode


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
        if rng.random() >= self.jump_share:
            return x + self.step * (self.root @ rng.standard_normal(len(x))), 0.0, False
        # Each coordinate is Student-t, so that a chain does not stick in the long tail of any one parameter.
        # Very heavy tails cost too much in many dimensions.
        dof = max(3, len(x) - 2)
        noise, here = rng.standard_t(dof, len(x)), solve_lower(self.root, x - self.centre)
        log_ratio = (dof + 1) / 2 * np.log((dof + noise**2) / (dof + here**2)).sum()
        return self.centre + self.root @ noise, float(log_ratio), True

    def reshape(self, history: Array) -> None:
        """Blend the mean and covariance of `history`, (steps, p), with the present ones."""
        p = history.shape[1]
        moves = int(np.any(np.diff(history, axis=0) != 0, axis=1).sum())
        if moves > 2:
            # A walk needs some p moves for each independent draw, and correlations need some p draws.
            # So correlations are shrunk, in the coordinates that the present shape makes uncorrelated.
            seen = np.atleast_2d(np.cov(solve_lower(self.root, history.T)))
            trust, kept = moves / (moves + p + self.worth), moves / (moves + p**2)
            seen = kept * seen + (1 - kept) * np.diag(np.diag(seen))
            former = np.eye(p) * min(1.0, self.step**2 * p / 2.38**2)
            self.root = self.root @ cholesky(trust * seen + (1 - trust) * former)
            self.centre = np.average([history.mean(axis=0), self.centre], 0, [moves, self.worth])
            self.step = 2.38 / np.sqrt(p)


class Overlay:
    """Several modes laid over the first, each by the affine map that matches their normal approximations.

    The chain runs on (k, v): the mode that it is in, and its place in the first mode's coordinates. The target is
    p(u) rₖ(u) |Lₖ| at u = Tₖ(v), where the rₖ(u) share each point among the modes and sum to 1. So u has the density p
    exactly, however poor the approximations. One proposal for v suits every mode, and a hop changes only k.
    """

    def __init__(self, modes: Sequence[Mode]) -> None:
        self.modes, self.shares = modes, np.array([mode.share for mode in modes])
        self._centres = np.array([mode.centre for mode in modes])
        self._whiteners = np.array([solve_lower(mode.root, np.eye(len(mode.root))) for mode in modes])
        self._volumes = np.array([half_log_det(mode.root) for mode in modes])
        self.odds = np.sqrt(self.shares)  # of hopping to each; flattened, as the shares are only estimates

    def carry(self, u: Array, start: int, end: int) -> Array:
        """The point of mode `end` that lies over the point u of mode `start`."""
        if start == end:
            return u
        return self._centres[end] + self.modes[end].root @ (self._whiteners[start] @ (u - self._centres[start]))

    def log_weight(self, u: Array, k: int) -> float:
        """log rₖ(u) |Lₖ|. The shares follow Student-t densities, so that a wide mode does not claim another's tail."""
        white = np.einsum("kij,kj->ki", self._whiteners, u - self._centres)
        each = np.log(self.shares) - self._volumes - (len(u) + 10) / 2 * np.log1p((white**2).sum(axis=1) / 10)
        return float(each[k] - np.logaddexp.reduce(each) + self._volumes[k])

    def hop(self, k: int, rng: np.random.Generator) -> tuple[int, float]:
        """Another mode, and the log of the chance of proposing the way back over that of the way there."""
        odds, total = np.where(np.arange(len(self.odds)) == k, 0, self.odds), self.odds.sum()
        j = int(np.searchsorted(np.cumsum(odds), rng.random() * odds.sum(), side="right"))
        return j, float(np.log(self.odds[k] * (total - self.odds[k]) / (self.odds[j] * (total - self.odds[j]))))


class Chain:
    """A chain that tunes its proposal for `warmup` steps and then holds it fixed, which keeps it exact.

    Tuning looks only at whether a move was accepted, never at the acceptance probability. Rounding errors
    in the density therefore do not feed back, and a seed gives the same chain on different processors.
    If a `broad` proposal is set, `broad_share` of the moves are its jumps, which can reach modes that nobody found.
    If an `overlay` of known modes is set, up to a third of the moves try to hop between them.
    """

    def __init__(self, start: Array, root: Array, warmup: int, rng: np.random.Generator) -> None:
        self.x, self.rng = start, rng
        self.broad: Proposal | Mixture | None = None
        self.broad_share = 0.1
        self.overlay: Overlay | None = None
        self.mode, self.highest = 0, -np.inf
        self.resumed, self._left_at = False, np.nan
        self.visits: list[int] = []  # the mode after each step since the warm-up, if there are several
        self.proposal = Proposal(start, root, 2.38 / np.sqrt(len(start)))
        self.steps = self.accepted = self.failed = 0
        self._history = np.empty((warmup, len(start)))
        self._window_ends = {round(warmup * share) for share in (0.05, 0.1, 0.2, 0.3, 0.45, 0.65, 0.9)}
        self._walks, self._jumps, self._landed = 0, 0, 0

    @property
    def acceptance(self) -> float:
        """The share of moves accepted since the warm-up."""
        return self.accepted / max(self.steps - len(self._history), 1)

    def step(self, log_density: Callable[[Array], float], log_p: float) -> float:
        """Make one move from `x`, where the log density is `log_p`. Returns the log density after it."""
        mode, jump, overlay = self.mode, False, self.overlay
        proposal: Any = self.broad if self.broad and self.rng.random() < self.broad_share else self.proposal
        if overlay is None or proposal is self.broad:
            candidate, log_ratio, jump = proposal.draw(self.x, self.rng)
        elif self.rng.random() < min(1 / 3, 0.05 + 2 * (1 - overlay.shares[0])):
            proposal, (mode, log_ratio) = None, overlay.hop(mode, self.rng)
            candidate = overlay.carry(self.x, self.mode, mode)
        else:
            candidate, log_ratio, jump = proposal.draw(overlay.carry(self.x, mode, 0), self.rng)
            candidate = overlay.carry(candidate, 0, mode)
        if overlay is not None:
            log_ratio += overlay.log_weight(candidate, mode) - overlay.log_weight(self.x, self.mode)
        log_new = log_density(candidate)
        if not log_new < np.inf:  # NaN or +∞: the model broke down there
            self.failed, log_new = self.failed + 1, -np.inf
        accept = bool(-self.rng.standard_exponential() < log_new - log_p + log_ratio)
        if accept:
            self.x, self.mode, log_p = candidate, mode, log_new
        self.steps, self.highest = self.steps + 1, max(self.highest, log_p)
        if self.steps > len(self._history):
            self.accepted += accept
            self.visits += [self.mode] * (overlay is not None)
        else:
            if proposal is self.proposal:
                self._tally(accept, jump)
            self._tune()
        return log_p

    def advance(self, log_density: Callable[[Array], float], steps: int) -> Array:
        """Take `steps` steps, and return the state after each, (steps, p)."""
        states, log_p = np.empty((steps, len(self.x))), log_density(self.x)
        if abs(log_p - self._left_at) > 1e-6 * (1 + abs(log_p)) and self.resumed:
            raise ValueError("The log density has changed since these chains stopped, so they cannot be continued.")
        self.resumed = False
        for i in range(steps):
            log_p = self.step(log_density, log_p)
            states[i] = self.x
        self._left_at = log_p
        return states

    def _tally(self, accept: bool, jump: bool) -> None:
        if jump:
            self._jumps, self._landed = self._jumps + 1, self._landed + accept
        else:
            self._walks += 1
            target = 0.234 + 0.2 / len(self.x)  # near the best rates: 0.44 in one dimension, 0.234 in many
            self.proposal.step *= np.exp((accept - target) / np.sqrt(self._walks))

    def _tune(self) -> None:
        self._history[self.steps - 1] = self.overlay.carry(self.x, self.mode, 0) if self.overlay else self.x
        if self.steps in self._window_ends or self.steps == len(self._history):
            if self.steps in self._window_ends:
                self.proposal.reshape(self._history[self.steps // 3 : self.steps])
            rate = (self._landed + 1) / (self._jumps + 5)
            self.proposal.jump_share = float(np.clip(3 * rate, 0.1, 0.8))
            self._walks, self._jumps, self._landed = 0, 0, 0
