"""Estimating the separable emulator's covariance, by maximising the runs' likelihood in separable.py.

A step in the two parameters of space must factor every block, and a step in those of θ needs only p by p algebra. So
the search is nested: at each point of the outer one, in space, the inner one finds the best values for θ. The sill
has a closed form. Both work in logarithms, and on θ scaled to a range of 1.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Array
from ..core.kernels import Exponential
from ..core.parallel import one_thread
from ..sampling.modes import Search, scattered
from .blocks import Blocks
from .composite import Quadratic
from .separable import kronecker_likelihood

LONGEST_RANGE_KM = 20_000
"""Half of the way round the Earth."""

# The other limits and the starts are logarithms, and were set by trial.
SPACE_BOUNDS = np.array([(np.log(1 / LONGEST_RANGE_KM), 2), (-12, 5)])  # the decay per km, and the nugget
SPACE_START = np.array([-7.0, -4.0])  # a range of 1,100 km, and a nugget of 2%
OTHER_SPACE_STARTS = [[-9, -1], [-9, -8], [-5, -2]]  # the best of these is climbed too
DECAY_BOUNDS = (-7, 5)
NUGGET_BOUNDS = (-16, 2)
DECAY_START = -1.0
NUGGET_START = -9.0

# At the end, the search for θ is tried again from the best few of some scattered points, which have larger nuggets.
RESTART_POINTS = 8
RESTART_CLIMBS = 4
RESTART_NUGGET = -4.0
RESTART_SPREAD = 2
RESTART_LIMITS = (-7, 2)

FTOL = 1e-11
GTOL = 1e-6
"""Tighter than usual, as the outer search takes finite differences of the inner one's result."""


@dataclass(frozen=True, eq=False)
class SeparableEstimate:
    """The covariance at which the runs' likelihood is greatest, and that log likelihood."""

    in_space: Exponential
    theta_decay: Array  # (q,), for θ scaled to a range of 1
    theta_nugget: float
    log_likelihood: float


@dataclass(frozen=True, eq=False)
class _RunsLikelihood:
    """u holds the logarithms of the decay and the nugget in space, and v those of the q decays and the nugget in θ."""

    blocks: Blocks
    U: Array  # (p, q)
    Y: Array  # (p, n)

    @cached_property
    def gaps(self) -> Array:
        return np.abs(self.U.T[:, :, None] - self.U.T[:, None])

    def in_space(self, u: Array) -> Quadratic:
        decay, nugget = np.exp(u)
        K = Exponential(sill=1, nugget=nugget, decay=decay)
        return self.blocks.quadratic(self.blocks.covariances(K), self.Y)

    def at(self, v: Array, in_space: Quadratic) -> tuple[float, Array, float]:
        return kronecker_likelihood(np.exp(v[:-1]), np.exp(v[-1]), self.gaps, in_space, self.Y.shape[1])

    def climbed_in_theta(self, u: Array) -> Search:
        """The inner search, after one climb."""
        in_space = self.in_space(u)
        q = self.U.shape[1]

        def height(v: Array) -> float:
            return self.at(v, in_space)[0]

        def with_gradient(v: Array) -> tuple[float, Array]:
            return self.at(v, in_space)[:2]

        bounds = np.array([DECAY_BOUNDS] * q + [NUGGET_BOUNDS], dtype=float)
        search = Search(
            height,
            np.ones(q + 1),
            with_gradient=with_gradient,
            bounds=bounds,
            steepness=self.Y.size,
            ftol=FTOL,
            gtol=GTOL,
        )
        return search.climb(np.append(np.full(q, DECAY_START), NUGGET_START))

    def best_in_space(self) -> Array:
        def height(u: Array) -> float:
            return self.climbed_in_theta(u).peaks[0].height

        search = Search(height, np.ones(2), bounds=SPACE_BOUNDS, steepness=self.Y.size, ftol=FTOL, gtol=GTOL)
        return search.climb(SPACE_START).explore(OTHER_SPACE_STARTS, 1).best

    def best_in_theta(self, u: Array) -> Array:
        centre = np.append(np.full(self.U.shape[1], DECAY_START), RESTART_NUGGET)
        starts = np.clip(scattered(centre, RESTART_SPREAD, RESTART_POINTS), *RESTART_LIMITS)
        return self.climbed_in_theta(u).explore(starts, RESTART_CLIMBS).best


def estimate(blocks: Blocks, U: Array, Y: Array) -> SeparableEstimate:
    """From the runs' scaled parameters U, (p, q), and their maps Y, (p, n), in which no cell is missing."""
    # The search sees maps of size 1, so that their units cannot change where it stops.
    size = np.sqrt(np.mean(Y**2))
    if size == 0:
        raise ValueError("maps is 0 everywhere, so there is nothing to emulate.")
    likelihood = _RunsLikelihood(blocks, U, Y / size)

    with one_thread():
        u = likelihood.best_in_space()
        v = likelihood.best_in_theta(u)
        value, _, sill = likelihood.at(v, likelihood.in_space(u))

    decay, nugget = np.exp(u).tolist()
    in_theta = np.exp(v)
    return SeparableEstimate(
        in_space=Exponential(sill=float(sill * size**2), nugget=nugget, decay=decay),
        theta_decay=in_theta[:-1],
        theta_nugget=float(in_theta[-1]),
        log_likelihood=float(value - Y.size * np.log(size)),
    )
