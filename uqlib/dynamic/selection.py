"""Choosing terms by stepwise selection: grow a polynomial, and then prune it, to lower n log(RSS) + penalty · terms."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, frozen
from ..core.gaussian import solve_lower, squared_norms, triangle_of_qr
from ..core.memory import require_memory
from ..core.warnings import warn
from ..gate.axes import Data
from ..gate.checks import count, number
from ..gate.reading import read_one_each
from .terms import Powers, evaluate, spell

EXACT = 1e-20
"""A residual sum of squares under this share of yᵀy is rounding error: the fit is exact."""

COLLINEAR = 1e-10
"""A candidate is passed over if the chosen terms explain all but this share of its sum of squares."""

TIE = 1e-9
"""Candidates that are this close are tied, and the first is taken, so that rounding does not decide."""


def select(values: Array, y: Array, root: Powers, degree: int, penalty: float | None, most: int) -> list[Powers]:
    """At `most` so many terms in the columns of `values`, (n, p), each of which contains the term `root`.

    The default penalty is BIC's log n plus twice the log of the number of variables, so that the best of many
    useless candidates is seldom taken.
    """
    n, p = values.shape
    if penalty is None:
        penalty = np.log(n) + 2 * np.log(p)
    price = np.exp(penalty / n)  # the factor by which a term must divide the RSS
    chosen = [root]
    while len(chosen) < most:
        require_memory(len(chosen) * p * (p + 3 * n), f"Choosing terms in {p} variables", "Drop some inputs.")
        best = _worth_adding(values, y, chosen, _candidates(chosen, root, degree), price)
        if best is None:
            break
        chosen.append(best)
    while True:
        worst = _worth_dropping(values, y, chosen, root, price)
        if worst is None:
            return chosen
        chosen.remove(worst)


def _with_power(term: Powers, variable: int, change: int) -> Powers:
    return (*term[:variable], term[variable] + change, *term[variable + 1 :])


def _factors(term: Powers, root: Powers) -> list[Powers]:
    """The terms one power lower that still contain the root."""
    return [_with_power(term, j, -1) for j in range(len(term)) if term[j] > root[j]]


def _candidates(chosen: list[Powers], root: Powers, degree: int) -> list[Powers]:
    """A chosen term times one variable, if all the factors of that product have been chosen.

    That rule keeps the fit from depending on where each variable's 0 is.
    """
    can_grow = [term for term in chosen if sum(term) < degree]
    grown = {_with_power(term, j, 1) for term in can_grow for j in range(len(root))}
    taken = set(chosen)
    return sorted(term for term in grown - taken if taken.issuperset(_factors(term, root)))


def _worth_adding(
    values: Array, y: Array, chosen: list[Powers], candidates: list[Powers], price: float
) -> Powers | None:
    """The candidate that lowers the RSS the most, if it pays its price."""
    if not candidates:
        return None
    Q = np.linalg.qr(evaluate(chosen, values))[0]
    residual = y - Q @ (Q.T @ y)
    rss = residual @ residual

    columns = evaluate(candidates, values)
    fresh = columns - Q @ (Q.T @ columns)  # the part of each that the chosen terms lack
    size = squared_norms(fresh)
    is_new = size > COLLINEAR * squared_norms(columns)
    drop = (residual @ fresh) ** 2 / np.where(is_new, size, np.inf)
    if rss <= EXACT * (y @ y) or (rss - drop.max()) * price >= rss:
        return None
    tied = drop >= drop.max() * (1 - TIE)
    return candidates[int(np.argmax(tied))]


def _worth_dropping(values: Array, y: Array, chosen: list[Powers], root: Powers, price: float) -> Powers | None:
    """The term whose loss raises the RSS the least, if it does not pay its price. Another's factor must stay."""
    beta, W, rss = _least_squares(evaluate(chosen, values), y)
    needed = {root} | {factor for term in chosen for factor in _factors(term, root)}
    rise = beta**2 / np.diag(W)
    rise[[term in needed for term in chosen]] = np.inf
    if rise.min() < max(rss, EXACT * float(y @ y)) * (price - 1):
        return chosen[int(rise.argmin())]
    return None


def _least_squares(H: Array, y: Array) -> tuple[Array, Array, float]:
    """β̂, W = (HᵀH)⁻¹ and the RSS. It is the emulator's `Regression` with A = I, but forms no n × n matrix."""
    q = H.shape[1]
    R = triangle_of_qr(np.column_stack([H, y]))
    M = R[:q, :q].T
    beta = solve_lower(M, R[:q, q], transposed=True)
    inverse_M = solve_lower(M, np.eye(q))
    return beta, inverse_M.T @ inverse_M, float(R[q, q] ** 2)


@dataclass(frozen=True, eq=False)
class Selection:
    """A polynomial fitted by least squares.

    Attributes
    ----------
    terms : tuple of str
        Such as ``"1"``, ``"a"`` and ``"a*b^2"``.
    coefficients, covariance : arrays of shapes (q,) and (q, q)
    residual_sd : float

    Examples
    --------
    >>> import uqlib as uq
    >>> X = uq.latin_hypercube(40, {"a": (-1, 1), "b": (-1, 1)}, rng=1)
    >>> chosen = uq.stepwise(X, 1 + 3 * X.a + X.a**2)
    >>> chosen.terms
    ('1', 'a', 'a^2')
    >>> chosen.coefficients.round(6).tolist()
    [1.0, 3.0, 1.0]
    """

    terms: tuple[str, ...]
    coefficients: Array
    covariance: Array
    residual_sd: float


def stepwise(
    X: Data, y: Data, *, degree: int = 3, involving: str | None = None, penalty: float | None = None
) -> Selection:
    """Choose powers and interactions of the columns of X by forward selection and backward deletion.

    A product enters only after its factors. Terms are formed from the columns as given, so centre and scale them.

    Parameters
    ----------
    X, y : (n, p) and (n,)
    degree
        The highest total power of a term.
    involving
        A column that every term must contain, so that the fit has no intercept and vanishes with that column.
    penalty
        The price of a term, in units of n log(RSS). AIC's is 2. The default, log n + 2 log p, is strict.
    """
    runs = read_one_each(X, y)
    for note in runs.notes:
        warn(note)
    names = runs.inputs.names
    n = len(runs.X)
    if involving is not None and (involving not in names or not runs.X[:, names.index(involving)].any()):
        raise ValueError(f"involving must name a column of X that is not all zero, from {list(names)}.")
    if n < 4:
        raise ValueError(f"Too few runs: X has {n} rows, and selection needs at least 4.")
    penalty = None if penalty is None else number(penalty, "penalty", 0)
    degree = count(degree, "degree")

    root = tuple(1 if name == involving else 0 for name in names)
    chosen = select(runs.X, runs.y, root, degree, penalty, most=n // 2)
    beta, W, rss = _least_squares(evaluate(chosen, runs.X), runs.y)
    variance = rss / (n - len(chosen))
    return Selection(spell(chosen, names), frozen(beta), frozen(variance * W), variance**0.5)
