"""An exact sampler that is fast when the model is nearly linear in the path.

Write the path as mean + L z, with z standard normal. If the whitened residuals were exactly r − Bz, the constants
would have the marginal likelihood N(r; 0, I + BBᵀ), and with standard normal noise (e₁, e₂),

    z = e₁ + Bᵀ(I + BBᵀ)⁻¹(r − Be₁ − e₂)

would be a draw of the path given them. The chain runs on the constants and that noise, so a move of the constants
carries the path along. Weighting by the true likelihood over the linear one makes it exact for any model.
"""

import numpy as np
import scipy

from ..core.arrays import Array
from ..core.gaussian import cholesky, half_log_det, solve_lower
from ..sampling.metropolis import Chain
from .bridge import PathChain
from .posterior import Posterior, Run
from .process import colour


def path_root(posterior: Posterior) -> Array:
    """L, (T, T), lower triangular."""
    assert posterior.process is not None
    return colour(posterior.process, posterior.times, np.eye(len(posterior.times)))


class Linearisation:
    """The model at given constants, linearised about the path that stays at its mean."""

    def __init__(self, posterior: Posterior, root: Array, u: Array) -> None:
        self.root, self.log_marginal = root, posterior.log_prior(u)
        if self.log_marginal == -np.inf:
            return
        self.constants = posterior.constants(u)
        base = posterior.run(self.constants, posterior.level)
        self.r, J = base.residual, self._jacobian(posterior, base)
        if not (np.isfinite(self.r).all() and np.isfinite(J).all()):
            self.log_marginal = np.nan
            return
        self.B, self.factor = J[posterior.seen], np.empty((0, 0))
        if len(self.r):
            blas = scipy.linalg.blas
            Bt = blas.dtrmm(1.0, root, self.B.T, lower=True, trans_a=True, overwrite_b=True)
            Bt = blas.dtrmm(1.0, posterior.whitener, Bt, side=1, lower=True, trans_a=True, overwrite_b=True)
            S = blas.dsyrk(1.0, Bt, trans=1, lower=True)
            S[np.diag_indices(len(S))] += 1
            self.B, self.factor = Bt.T, cholesky(S, overwrite=True)
        white = solve_lower(self.factor, self.r)
        self.log_marginal -= half_log_det(self.factor) + float(white @ white) / 2

    def _jacobian(self, posterior: Posterior, base: Run) -> Array:
        if hasattr(posterior.model, "jacobian"):
            J = np.asarray(posterior.model.jacobian(self.constants), dtype=float)
            if J.shape != (len(base.fitted), len(self.root)):
                raise ValueError(
                    f"model.jacobian returned shape {J.shape}; give a row per observation and a column per time."
                )
            return J
        step = 1e-3 * self.root[0, 0]
        nudged = (posterior.level + step * unit for unit in np.eye(len(self.root)))
        runs = [posterior.run(self.constants, path, k, base.stored).fitted for k, path in enumerate(nudged)]
        return (np.array(runs) - base.fitted).T / step

    def realise(self, posterior: Posterior, noise: Array) -> tuple[float, Array, Run]:
        """The log weight of the path that this noise gives, with the path and its run."""
        e1, e2 = np.split(noise, [len(self.root)])
        gap = solve_lower(self.factor, self.r - self.B @ e1 - e2)
        z = e1 + solve_lower(self.factor, gap, transposed=True) @ self.B
        path, linear = posterior.level + self.root @ z, self.r - self.B @ z
        run = posterior.run(self.constants, path)
        return run.log_likelihood + linear @ linear / 2, path, run


class LinearChain(PathChain):
    """Moves the constants with the noise held, and then the noise with the constants held."""

    def __init__(self, posterior: Posterior, constants: Chain, thin: int, warmup: int) -> None:
        super().__init__(constants, thin)
        self.here, self.warmup, self.refresh = Linearisation(posterior, path_root(posterior), constants.x), warmup, 1.0
        self.noise = np.zeros(len(posterior.times) + len(posterior.seen))
        self.log_weight, self.path, self.run = self.here.realise(posterior, self.noise)
        if np.isnan(self.log_weight):
            raise ValueError("model gave NaN on the path that its linearisation suggests; use method='bridge'.")

    def sweep(self, posterior: Posterior) -> None:
        tried = []

        def log_density(u: Array) -> float:
            there = Linearisation(posterior, self.here.root, u)
            if not np.isfinite(there.log_marginal):
                return there.log_marginal
            tried.append((there, *there.realise(posterior, self.noise)))
            return there.log_marginal + tried[0][1]

        before = self.constants.x
        self.constants.step(log_density, self.here.log_marginal + self.log_weight)
        if self.constants.x is not before:
            self.here, self.log_weight, self.path, self.run = tried[0]

        # This step keeps the noise standard normal. The less linear the model, the smaller it is tuned to be.
        noise = np.sqrt(1 - self.refresh**2) * self.noise + self.refresh * self.rng.standard_normal(len(self.noise))
        log_weight, path, run = self.here.realise(posterior, noise)
        if accept := self.accepts(log_weight - self.log_weight):
            self.noise, self.log_weight, self.path, self.run = noise, log_weight, path, run
        if self.path_moves <= self.warmup:
            self.refresh = min(1.0, self.refresh * np.exp((accept - 0.3) / np.sqrt(self.path_moves)))
