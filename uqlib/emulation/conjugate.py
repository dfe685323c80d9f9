"""The informative prior on the coefficients β and the variance σ² (equation 1d.1), and runs joined to a prior."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.gaussian import cholesky, solve_lower
from ..gate.axes import Axis
from ..gate.checks import number
from ..gate.matrices import in_order_of, read_normal
from .bases import Basis
from .process import Training

SPARE_RUNS = 3
"""A Student-t prediction needs so many degrees of freedom to have a variance."""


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

    Examples
    --------
    Three runs are too few for the weak prior, but not for this one.

    >>> import numpy as np, uqlib as uq
    >>> prior = uq.ConjugatePrior(mean=[0, 1], V=np.eye(2), a=1, r=4)
    >>> uq.Emulator(lengthscales=0.3, prior=prior).fit([0.1, 0.5, 0.9], [0.2, 0.4, 1.1]).dof
    7.0
    """

    mean: Any
    V: Any
    a: float
    r: float
    terms: Axis = field(init=False, repr=False)

    def __post_init__(self) -> None:
        mean, V, terms = read_normal(self.mean, self.V, "V")
        object.__setattr__(self, "mean", mean)
        object.__setattr__(self, "V", V)
        object.__setattr__(self, "terms", terms)
        object.__setattr__(self, "a", number(self.a, "a", 0))
        object.__setattr__(self, "r", number(self.r, "r", 0))

    def over(self, names: tuple[str, ...]) -> "ConjugatePrior":
        """The same prior with its terms in the order of `names`, if its mean was labelled with them."""
        mean, V = in_order_of(names, self.mean, self.V, self.terms)
        return replace(self, mean=mean, V=V)


def require_runs(n: int, q: int) -> None:
    if n < q + SPARE_RUNS:
        raise ValueError(
            f"Too few runs: X has {n} distinct rows, and a basis of {q} terms needs at least {q + SPARE_RUNS}. "
            "Add runs, drop inputs, or use a smaller basis such as basis='constant'."
        )


def training_for(X: Array, y: Array, basis: Basis, prior: ConjugatePrior | None) -> Training:
    """Runs in the user's units, as a `Process` takes them."""
    scaled = basis.inputs.standardise(X)
    H = basis(X)
    n, q = H.shape
    if prior is None:
        basis.require_full_rank(H)
        return Training(scaled, H, y, dof=n - q)
    if len(prior.mean) != q:
        raise ValueError(f"prior has {len(prior.mean)} coefficients; give one for each of {list(basis.names)}.")
    if n + prior.r < SPARE_RUNS:
        raise ValueError(f"Too few runs: the {n} rows of X and the prior's r must add up to at least {SPARE_RUNS}.")
    prior = prior.over(basis.names)
    # The prior says as much as q observations would, that β is its mean with errors of covariance V.
    prior_rows = solve_lower(cholesky(prior.V), np.column_stack([basis.to_user, prior.mean]))
    return Training(scaled, H, y, dof=n + prior.r, prior_rows=prior_rows, a=prior.a)


def with_shrunk_slopes(data: Training, variance: float) -> Training:
    """Give each slope the prior N(0, variance · σ²). Then only the constant costs a degree of freedom."""
    q = data.H.shape[1]
    prior_rows = np.eye(q + 1)[1:q] / np.sqrt(variance)
    return replace(data, prior_rows=prior_rows, dof=len(data.y) - 1)
