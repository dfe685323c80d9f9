"""Regression bases h(x) for the mean of a Gaussian process."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from ..core.arrays import Array
from ..gate.checks import as_floats, choice
from ..gate.inputs import Inputs, column_names

BasisSpec: TypeAlias = str | Callable[[Array], Any]
DEGREES = {"constant": 0, "linear": 1, "quadratic": 2}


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
        self.spec, self.inputs, self.argument = spec, inputs, argument
        if callable(spec):
            returned = spec(X.copy())
            size = self._checked(returned, len(X)).shape[1]
            self.names = column_names(returned, argument) or tuple(f"h{j}" for j in range(size))
            self.to_user = np.eye(size)
            return
        varying = [name for name, varies in zip(inputs.terms, inputs.varies, strict=True) if varies]
        p, size = len(varying), 1 + DEGREES[spec] * len(varying)
        self.names = ("constant", *varying, *(f"{name}^2" for name in varying))[:size]
        # u = a + b x, so u² = a² + 2ab x + b² x².
        b = 1 / inputs.width[inputs.varies]
        a = -inputs.centre[inputs.varies] * b
        rows: list[list[Any]] = [
            [np.ones((1, 1)), a, a**2],
            [np.zeros((p, 1)), np.diag(b), np.diag(2 * a * b)],
            [np.zeros((p, 1)), np.zeros((p, p)), np.diag(b**2)],
        ]
        self.to_user = np.block(rows)[:size, :size]

    @classmethod
    def restore(
        cls, name: str | None, given: BasisSpec | None, inputs: Inputs, X: Array, H: Any, argument: str = "basis"
    ) -> "Basis":
        """The basis of a saved fit: a polynomial by `name`, or the `given` function if it reproduces H."""
        if name is not None:
            if given is not None:
                raise ValueError(f"This fit has the built-in {name!r} basis; load it without {argument}=.")
            return cls(name, inputs, X, argument)
        if not callable(given):
            raise ValueError(
                f"This fit used a basis function, and files hold no code: call load(path, {argument}=function)."
            )
        basis = cls(given, inputs, X, argument)
        if basis(X).shape != H.shape or (np.abs(basis(X) - H) > 1e-9 * np.abs(H).max(axis=0)).any():
            raise ValueError(f"{argument} is not the function that this fit was made with: its values differ.")
        return basis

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
        U = self.inputs.standardise(X)[:, self.inputs.varies]
        return np.hstack([np.ones((len(X), 1)), *(U**k for k in range(1, DEGREES[self.spec] + 1))])

    def _checked(self, returned: Any, rows: int) -> Array:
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
        left = np.zeros(H.shape[1])
        left[: min(H.shape)] = np.abs(np.diag(np.linalg.qr(H / np.where(norms > 0, norms, 1), mode="r")))
        if (left < 1e-9).any():
            raise ValueError(
                f"The term {self.names[int(np.argmax(left < 1e-9))]!r} of {self.argument} is a linear "
                "combination of the terms before it at these points. Drop that column or term, or use a "
                "smaller basis."
            )
