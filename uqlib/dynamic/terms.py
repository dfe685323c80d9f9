"""Regressors that are products of powers of named variables, and their choice by stepwise selection."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array, Indices, frozen
from ..core.gaussian import squared_norms
from ..core.memory import require_memory
from ..emulation.process import Regression
from ..gate.axes import Axis
from ..gate.checks import as_vector, count, number
from ..gate.inputs import Inputs, shared_rows
from ..gate.labels import aligned
from ..gate.screening import screened

Powers = tuple[int, ...]


def parse(terms: Sequence[str], variables: Sequence[str]) -> Indices:
    """The power of each variable in terms such as ``"1"``, ``"a"`` and ``"a*b^2"``, shape (q, variables)."""
    powers = np.zeros((len(terms), len(variables)), dtype=np.intp)
    for row, term in zip(powers, map(str, terms), strict=True):
        for factor in [term] if term in variables else [] if term.strip() == "1" else term.split("*"):
            name, _, power = (factor, "", "") if factor in variables else (s.strip() for s in factor.partition("^"))
            if name not in variables or not (power or "1").isdecimal():
                raise ValueError(
                    f"basis has the term {term!r}. A term is '1', or a product such as 'a*b^2' of {list(variables)}."
                )
            row[variables.index(name)] += int(power or 1)
    if len(np.unique(powers, axis=0)) < len(powers):
        raise ValueError(f"basis lists a term twice: {list(terms)}.")
    return powers


def spell(powers: Any, variables: Sequence[str]) -> tuple[str, ...]:
    """The inverse of `parse`."""
    return tuple(
        "*".join(name + f"^{k}" * int(k > 1) for name, k in zip(variables, row, strict=True) if k) or "1"
        for row in powers
    )


def evaluate(powers: Any, values: Array) -> Array:
    """The terms, (..., q), at values of the variables, (..., variables)."""
    result = np.ones((*values.shape[:-1], len(powers)))
    for term, variable in zip(*np.nonzero(powers), strict=True):
        result[..., term] *= values[..., variable] ** powers[term][variable]
    return result


def select(values: Array, y: Array, root: Powers, degree: int, penalty: float | None, most: int) -> list[Powers]:
    """Grow a polynomial from the term `root`, then prune it, to lower n log(RSS) + penalty · terms.

    A candidate is a chosen term times one variable. The default penalty is BIC's log n plus twice the log of the
    number of variables, so that the best of many useless candidates is seldom taken.
    """
    n, p = values.shape
    gain = np.exp((np.log(n) + 2 * np.log(p) if penalty is None else penalty) / n)
    chosen, floor = [root], 1e-20 * (y @ y)
    while len(chosen) < most:
        require_memory(len(chosen) * p * (p + 3 * n), f"Choosing terms in {p} variables", "Drop some inputs.")
        grown = {tuple(k + (i == j) for i, k in enumerate(t)) for t in chosen if sum(t) < degree for j in range(p)}
        # A product may enter only after its factors, so that the fit does not depend on where each variable's 0 is.
        candidates = sorted(t for t in grown - set(chosen) if all(f in chosen for f in _factors(t, root)))
        if not candidates:
            break
        Q, C = np.linalg.qr(evaluate(chosen, values))[0], evaluate(candidates, values)
        residual, fresh = y - Q @ (Q.T @ y), C - Q @ (Q.T @ C)
        size, rss = squared_norms(fresh), residual @ residual
        drop = (residual @ fresh) ** 2 / np.where(size > 1e-10 * squared_norms(C), size, np.inf)
        if rss <= floor or (rss - drop.max()) * gain >= rss:
            break
        chosen.append(candidates[int(np.argmax(drop >= drop.max() * (1 - 1e-9)))])
    while True:
        fit, needed = least_squares(evaluate(chosen, values), y), {f for t in chosen for f in _factors(t, root)}
        rise = np.where([t in needed or t == root for t in chosen], np.inf, fit.beta**2 / np.diag(fit.W))
        if not rise.min() < max(fit.S, floor) * (gain - 1):
            return chosen
        del chosen[int(rise.argmin())]


def _factors(term: Powers, root: Powers) -> list[Powers]:
    """The terms one power lower that still contain the root."""
    return [tuple(k - (i == j) for i, k in enumerate(term)) for j in range(len(term)) if term[j] > root[j]]


def least_squares(H: Array, y: Array) -> Regression:
    return Regression(np.eye(len(y)), H, y)


@dataclass(frozen=True, eq=False)
class Selection:
    """A polynomial fitted by least squares.

    Attributes
    ----------
    terms : tuple of str
        Such as ``"1"``, ``"a"`` and ``"a*b^2"``.
    coefficients, covariance : arrays of shapes (q,) and (q, q)
    residual_sd : float
    """

    terms: tuple[str, ...]
    coefficients: Array
    covariance: Array
    residual_sd: float


def stepwise(
    X: Any, y: Any, *, degree: int = 3, involving: str | None = None, penalty: float | None = None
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
    rows = shared_rows(X=X, y=y)
    (inputs, values), y = Inputs.of(X, "X", rows=rows), aligned(y, "y", rows)
    outputs = screened(as_vector(y, "y", len(values), Axis(owner="X")), "y", y)
    if involving is not None and (involving not in inputs.names or not values[:, inputs.names.index(involving)].any()):
        raise ValueError(f"involving must name a column of X that is not all zero, from {list(inputs.names)}.")
    if len(values) < 4:
        raise ValueError(f"Too few runs: X has {len(values)} rows, and selection needs at least 4.")
    root = tuple(int(name == involving) for name in inputs.names)
    price = None if penalty is None else number(penalty, "penalty", 0)
    chosen = select(values, outputs, root, count(degree, "degree"), price, len(values) // 2)
    fit = least_squares(evaluate(chosen, values), outputs)
    variance = fit.S / (len(values) - len(chosen))
    return Selection(spell(chosen, inputs.names), frozen(fit.beta), frozen(variance * fit.W), variance**0.5)
