"""Regression bases h(x) for the mean of a Gaussian process."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ..core.arrays import Array
from ..core.saved import Function
from ..gate.axes import Data
from ..gate.checks import as_floats, choice
from ..gate.inputs import Inputs, column_names

BasisSpec: TypeAlias = str | Callable[[Array], Data]
DEGREES = {"constant": 0, "linear": 1, "quadratic": 2}

ROUNDING = 1e-9
"""Two columns of terms are the same if they differ by less than this share of their size."""


def check_basis(spec: BasisSpec, argument: str) -> None:
    """A basis is a function, or the name of a polynomial."""
    if not callable(spec):
        choice(spec, argument, DEGREES)


class Basis:
    """A basis of q terms on given inputs.

    A polynomial is 1, then each input that varies, then their squares. It is evaluated in standardised
    inputs, which spans the same functions and keeps its columns far from collinear. `to_user`, (q, q),
    maps its coefficients to those of the user's units. A user's function sees the user's units.
    """

    def __init__(self, spec: BasisSpec, inputs: Inputs, X: Array, argument: str = "basis") -> None:
        self.spec = spec
        self.inputs = inputs
        self.argument = argument
        if callable(spec):
            returned = spec(X.copy())
            q = self._checked(returned, len(X)).shape[1]
            self.names = column_names(returned, argument) or tuple(f"h{j}" for j in range(q))
            self.to_user = np.eye(q)
        else:
            varying = [name for name, varies in zip(inputs.terms, inputs.varies, strict=True) if varies]
            q = 1 + DEGREES[spec] * len(varying)
            self.names = ("constant", *varying, *(f"{name}^2" for name in varying))[:q]
            self.to_user = _quadratic_to_user(inputs)[:q, :q]

    @property
    def name(self) -> str | None:
        """The polynomial's name, or None for a function, which a file cannot hold."""
        return None if callable(self.spec) else self.spec

    @cached_property
    def log_volume(self) -> float:
        """What a likelihood gains when β is integrated out in the user's units and not in these."""
        return float(np.log(np.diag(self.to_user)).sum())

    def __call__(self, X: Array) -> Array:
        """H = h(X), of shape (m, q), for X of shape (m, p) in the user's units."""
        if callable(self.spec):
            H = self._checked(self.spec(X.copy()), len(X))
            if H.shape[1] != len(self.names):
                raise ValueError(f"{self.argument} gave {len(self.names)} terms at first, and now {H.shape[1]}.")
            return H
        scaled = self.inputs.standardise(X)[:, self.inputs.varies]
        powers = [scaled**k for k in range(1, DEGREES[self.spec] + 1)]
        return np.hstack([np.ones((len(X), 1)), *powers])

    def _checked(self, returned: Data, rows: int) -> Array:
        H = as_floats(returned, f"The result of {self.argument}")
        if H.ndim not in (1, 2) or len(H) != rows or H.size == 0:
            raise ValueError(
                f"{self.argument} returned shape {H.shape} for {rows} points; it must take an array of "
                "points, (n, p), and return a row of terms for each, (n, q)."
            )
        return H.reshape(rows, -1)

    def require_full_rank(self, H: Array) -> None:
        """Refuse terms whose coefficients the data cannot tell apart."""
        norms = np.linalg.norm(H, axis=0)
        unit_columns = H / np.where(norms > 0, norms, 1)
        new_part = np.zeros(H.shape[1])  # how much of each column the earlier ones do not explain
        new_part[: min(H.shape)] = np.abs(np.diag(np.linalg.qr(unit_columns, mode="r")))
        redundant = new_part < ROUNDING
        if redundant.any():
            raise ValueError(
                f"The term {self.names[int(redundant.argmax())]!r} of {self.argument} is a linear "
                "combination of the terms before it at these points. Drop that column or term, or use a "
                "smaller basis."
            )


def _quadratic_to_user(inputs: Inputs) -> Array:
    """A standardised input is u = a + b x, so u² = a² + 2ab x + b² x². Each column holds one such expansion."""
    b = 1 / inputs.width[inputs.varies]
    a = -inputs.centre[inputs.varies] * b
    p = len(b)
    constant = np.hstack([1, a, a**2])
    linear = np.hstack([np.zeros((p, 1)), np.diag(b), np.diag(2 * a * b)])
    squares = np.hstack([np.zeros((p, 1 + p)), np.diag(b**2)])
    return np.vstack([constant, linear, squares])


def restore_basis(
    name: str | None,
    given: Function | Sequence[Function] | None,
    inputs: Inputs,
    X: Array,
    H: Array | None,
    argument: str = "basis",
) -> Basis:
    """The basis of a saved fit: a polynomial by `name`, or else the `given` function that reproduces H.

    If a list is given, it serves every emulator in the file, so this one may have no use for it.
    """
    is_list = isinstance(given, list | tuple)
    if name is not None:
        if given is not None and not is_list:
            raise ValueError(f"This fit has the built-in {name!r} basis; load it without {argument}=.")
        return Basis(name, inputs, X, argument)
    offered = given if isinstance(given, list | tuple) else [given]
    functions = [function for function in offered if callable(function)]
    if not functions:
        raise ValueError(
            f"This fit used a basis function, and files hold no code: call load(path, {argument}=function)."
        )
    if H is None:
        raise KeyError("H")
    for function in functions:
        try:
            basis = Basis(function, inputs, X, argument)
        except (IndexError, ValueError):  # it may be the basis of other inputs
            continue
        found = basis(X)
        if found.shape == H.shape and (np.abs(found - H) <= ROUNDING * np.abs(H).max(axis=0)).all():
            return basis
    raise ValueError(f"{argument} is not the function that this fit was made with: its values differ.")
