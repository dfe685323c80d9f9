"""The prior on the coefficients β and the variance σ², and the Student-t process that it leads to."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Array, frozen
from ..core.gaussian import Regression, cholesky, jittered_cholesky, solve_lower, squared_norms, t_variance
from ..core.kernels import Setting, fine_detail
from ..gate.axes import Axis
from ..gate.checks import as_floats, covariance_matrix, number
from ..gate.labels import axis_of, positions_of, square
from .bases import Basis
from .learning import Runs


@dataclass(frozen=True, eq=False)
class ConjugatePrior:
    """An informative prior: β | σ² ~ N(mean, σ² V), and a/σ² ~ χ² with r degrees of freedom.

    Parameters
    ----------
    mean : array of shape (q,)
        The prior mean of the coefficients (Hankin's z), in the units of the inputs and the output.
    V : array of shape (q, q)
        Their prior covariance, divided by σ².
    a, r : float
        The prior is worth `r` earlier runs whose squared residuals added up to `a`.
    """

    mean: Any
    V: Any
    a: float
    r: float
    terms: Axis = field(init=False, repr=False)

    def __post_init__(self) -> None:
        mean, terms = as_floats(self.mean, "mean").ravel(), axis_of(self.mean, "mean", "term")
        object.__setattr__(self, "terms", terms)
        object.__setattr__(self, "mean", frozen(mean))
        object.__setattr__(self, "V", frozen(covariance_matrix(square(self.V, "V", terms), "V", len(mean))))
        object.__setattr__(self, "a", number(self.a, "a", 0))
        object.__setattr__(self, "r", number(self.r, "r", 0))

    def over(self, names: Sequence[str]) -> "ConjugatePrior":
        """The same prior with its terms in the order of `names`, if its mean was labelled with them."""
        k = positions_of(names, self.terms, len(self.mean))
        return replace(self, mean=self.mean[k], V=self.V[np.ix_(k, k)])


def require_runs(n: int, q: int) -> None:
    if n < q + 3:
        raise ValueError(
            f"Too few runs: X has {n} distinct rows, and a basis of {q} terms needs at least {q + 3}. "
            "Add runs, drop inputs, or use a smaller basis such as basis='constant'."
        )


def runs_for(U: Array, H: Array, y: Array, basis: Basis, prior: ConjugatePrior | None) -> Runs:
    (n, q), Hy = H.shape, np.column_stack([H, y])
    if prior is None:
        basis.require_full_rank(H)
        return Runs(U, Hy, None, 0.0, n - q)
    if len(prior.mean) != q:
        raise ValueError(f"prior has {len(prior.mean)} coefficients; give one for each of {list(basis.names)}.")
    if n + prior.r < 3:
        raise ValueError(f"Too few runs: the {n} rows of X and the prior's r must add up to at least 3.")
    prior = prior.over(basis.names)
    rows = solve_lower(cholesky(prior.V), np.column_stack([basis.to_user, prior.mean]))
    return Runs(U, Hy, rows, prior.a, n + prior.r)


class Process:
    """The posterior of the simulator for one setting of the covariance. `spacing` is that of the runs."""

    def __init__(self, runs: Runs, setting: Setting, jitter: float, spacing: float | None = None) -> None:
        if setting.trend is not None:  # the slopes have a proper prior, and so cost no degrees of freedom
            rows = np.eye(runs.Hy.shape[1])[1:-1] / np.sqrt(setting.trend)
            runs = replace(runs, prior_rows=rows, dof=len(runs.U) - 1)
        self.runs, self.setting, self.spacing = runs, setting, spacing
        A = self.between(runs.U, runs.U)
        A.flat[:: len(A) + 1] += setting.nugget + jitter
        L, further = jittered_cholesky(A)
        self.jitter = jitter + further
        self.regression = Regression.solve(L, runs.Hy, runs.prior_rows)
        self.squared_scale = setting.widening * (runs.a + self.regression.misfit) / runs.dof
        self.variance = self.squared_scale * t_variance(runs.dof)  # σ̂²

    def between(self, U1: Array, U2: Array) -> Array:
        setting = self.setting
        c = setting.kernel.between(setting.scaled(U1), setting.scaled(U2), setting.shares)
        return c + setting.detail * fine_detail(U1, U2, self.spacing) if setting.detail else c

    def noise(self, include_nugget: bool) -> float:
        # The default's smoothest fits take their last misfit for jitter. It is not noise, and grows between runs.
        floor = self.jitter * (1 if self.setting.widening == 1 else 9)
        return floor + (self.setting.nugget if include_nugget else 0.0)

    def _condition(self, U: Array, H: Array) -> tuple[Array, Array, Array]:
        return self.regression.condition(self.between(U, self.runs.U), H)

    def marginals(self, U: Array, H: Array, include_nugget: bool) -> tuple[Array, Array]:
        """The location m*(x) of equation 3, and the Student-t scale √(c*(x, x) S/ν), each (m,)."""
        mean, T, V = self._condition(U, H)
        prior = 1 + self.setting.detail + self.noise(include_nugget)
        c_star = np.maximum(prior - squared_norms(T) + squared_norms(V), 0)
        return mean, np.sqrt(self.squared_scale * c_star)

    def joint(self, U: Array, H: Array, include_nugget: bool) -> tuple[Array, Array]:
        """m*(x), (m,), and c*(x, x′) = c(x, x′) − t(x)ᵀA⁻¹t(x′) + u(x)ᵀW u(x′), (m, m)."""
        mean, T, V = self._condition(U, H)
        c_star = self.between(U, U) - T.T @ T + V.T @ V
        np.fill_diagonal(c_star, np.maximum(c_star.diagonal() + self.noise(include_nugget), 0))
        return mean, c_star

    def _surprises(self, c_star: Array, draws: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """A factor of c*, and white Student-t noise for it, (m, draws). Each draw has one σ² of its own."""
        sigma = np.sqrt(self.squared_scale * self.runs.dof / rng.chisquare(self.runs.dof, draws))
        L = jittered_cholesky(c_star + 2e-12 * np.eye(len(c_star)))[0]
        return L, sigma * rng.standard_normal((len(L), draws))

    def sample(self, U: Array, H: Array, draws: int, include_nugget: bool, rng: np.random.Generator) -> Array:
        """Joint draws, (draws, m)."""
        mean, c_star = self.joint(U, H, include_nugget)
        L, white = self._surprises(c_star, draws, rng)
        return mean + (L @ white).T

    def sample_through(
        self, support: tuple[Array, Array], points: tuple[Array, Array], draws: int, rng: np.random.Generator
    ) -> Array:
        """Draw at the `support` (U, H), and interpolate each draw to many `points`, giving (draws, m).

        This is Oakley and O'Hagan's device: the cost is linear in m, and detail finer than the support is lost.
        """
        L, white = self._surprises(self.joint(*support, False)[1], draws, rng)
        alpha = solve_lower(L, white, transposed=True)
        (_, T0, V0), (mean, T, V) = self._condition(*support), self._condition(*points)
        prior = self.between(points[0], support[0])
        return mean + (prior @ alpha - T.T @ (T0 @ alpha) + V.T @ (V0 @ alpha)).T

    @cached_property
    def left_out(self) -> tuple[Array, Array]:
        """Each run's location and scale given the others, with β and σ² refitted, on ν − 1 degrees of freedom.

        The error is αᵢ/Pᵢᵢ, its c* is 1/Pᵢᵢ, and leaving the run out lowers the misfit by αᵢ²/Pᵢᵢ.
        """
        alpha, P = self.regression.weights, self.regression.precision().diagonal()
        misfit = np.maximum(self.runs.a + self.regression.misfit - alpha**2 / P, 0)
        return self.runs.Hy[:, -1] - alpha / P, np.sqrt(misfit / (self.runs.dof - 1) / P)
