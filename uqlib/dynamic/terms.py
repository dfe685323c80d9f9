"""Regressors that are products of powers of named variables. A term is held as the power of each variable."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..core.arrays import Array, Indices, Mask

Powers: TypeAlias = tuple[int, ...]


def parse(terms: Sequence[str], variables: Sequence[str]) -> Indices:
    """The power of each variable in terms such as ``"1"``, ``"a"`` and ``"a*b^2"``, shape (q, variables)."""
    powers = np.zeros((len(terms), len(variables)), dtype=np.intp)
    for row, term in enumerate(terms):
        powers[row] = _parse_term(str(term), variables)
    if len(np.unique(powers, axis=0)) < len(powers):
        raise ValueError(f"basis lists a term twice: {list(terms)}.")
    return powers


def _parse_term(term: str, variables: Sequence[str]) -> Indices:
    """A variable's name may itself hold a * or a ^, so whole names are tried first."""
    powers = np.zeros(len(variables), dtype=np.intp)
    if term in variables:
        powers[variables.index(term)] = 1
        return powers
    if term.strip() == "1":
        return powers
    for factor in term.split("*"):
        if factor in variables:
            powers[variables.index(factor)] += 1
            continue
        name, _, power = (part.strip() for part in factor.partition("^"))
        power = power or "1"
        if name not in variables or not power.isdecimal():
            raise ValueError(
                f"basis has the term {term!r}. A term is '1', or a product such as 'a*b^2' of {list(variables)}."
            )
        powers[variables.index(name)] += int(power)
    return powers


def spell(powers: Indices | Sequence[Powers], variables: Sequence[str]) -> tuple[str, ...]:
    """The inverse of `parse`."""
    terms = []
    for row in powers:
        used = [(name, power) for name, power in zip(variables, row, strict=True) if power]
        factors = [f"{name}^{power}" if power > 1 else name for name, power in used]
        terms.append("*".join(factors) or "1")
    return tuple(terms)


def evaluate(powers: Indices | Sequence[Powers], values: Array) -> Array:
    """The terms, (..., q), at values of the variables, (..., variables)."""
    result = np.ones((*values.shape[:-1], len(powers)))
    for term, variable in zip(*np.array(powers).nonzero(), strict=True):
        result[..., term] *= values[..., variable] ** powers[term][variable]
    return result


@dataclass(frozen=True, eq=False)
class Regressors:
    """g(xₜ): products of powers of the p inputs and the f forcings, each first shifted and scaled."""

    powers: Indices  # (q, p + f)
    shift: Array  # (p + f,)
    scale: Array  # (p + f,)

    def forced(self, inputs: int) -> Mask:
        """Which terms involve a forcing, (q,), given how many of the variables are `inputs`."""
        return np.asarray(self.powers[:, inputs:].any(axis=1))

    def __call__(self, X: Array, forcing: Array) -> tuple[Array, Array]:
        """The static terms, (runs, static terms), and the forced ones, (runs, times, forced terms)."""
        p = X.shape[1]
        is_forced = self.forced(p)
        X_at_each_time = np.repeat(X[:, None], forcing.shape[1], axis=1)
        variables = np.concatenate([X_at_each_time, forcing], axis=2)
        variables = (variables - self.shift) / self.scale
        static = evaluate(self.powers[~is_forced, :p], variables[:, 0, :p])
        forced = evaluate(self.powers[is_forced], variables)
        return static, forced
