"""One chain of adaptive Metropolis on an unbounded space."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .checks import Array
from .gaussian import cholesky, solve_lower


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


class Chain:
    """A chain that tunes its proposal for `warmup` steps and then holds it fixed, which keeps it exact.

    Tuning looks only at whether a move was accepted, never at the acceptance probability. Rounding errors
    in the density therefore do not feed back, and a seed gives the same chain on different processors.
    If a `broad` proposal is set, a tenth of the moves are its jumps, which can reach other modes.
    """

    def __init__(self, start: Array, root: Array, warmup: int, rng: np.random.Generator) -> None:
        self.x, self.rng = start, rng
        self.broad: Proposal | None = None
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
        proposal = self.broad if self.broad and self.rng.random() < 0.1 else self.proposal
        candidate, log_ratio, jump = proposal.draw(self.x, self.rng)
        log_new = log_density(candidate)
        if not log_new < np.inf:  # NaN or +∞: the model broke down there
            self.failed, log_new = self.failed + 1, -np.inf
        accept = bool(-self.rng.standard_exponential() < log_new - log_p + log_ratio)
        if accept:
            self.x, log_p = candidate, log_new
        self.steps += 1
        if self.steps > len(self._history):
            self.accepted += accept
        else:
            if proposal is self.proposal:
                self._tally(accept, jump)
            self._tune()
        return log_p

    def advance(self, log_density: Callable[[Array], float], steps: int) -> Array:
        """Take `steps` steps, and return the state after each, (steps, p)."""
        states, log_p = np.empty((steps, len(self.x))), log_density(self.x)
        for i in range(steps):
            log_p = self.step(log_density, log_p)
            states[i] = self.x
        return states

    def _tally(self, accept: bool, jump: bool) -> None:
        if jump:
            self._jumps, self._landed = self._jumps + 1, self._landed + accept
        else:
            self._walks += 1
            target = 0.234 + 0.2 / len(self.x)  # near the best rates: 0.44 in one dimension, 0.234 in many
            self.proposal.step *= np.exp((accept - target) / np.sqrt(self._walks))

    def _tune(self) -> None:
        self._history[self.steps - 1] = self.x
        if self.steps in self._window_ends or self.steps == len(self._history):
            if self.steps in self._window_ends:
                self.proposal.reshape(self._history[self.steps // 3 : self.steps])
            rate = (self._landed + 1) / (self._jumps + 5)
            self.proposal.jump_share = float(np.clip(3 * rate, 0.1, 0.8))
            self._walks, self._jumps, self._landed = 0, 0, 0
