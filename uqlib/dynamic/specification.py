"""An ensemble with the choices made for it, and its translation into the filter's arrays."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Array, Indices
from ..gate.inputs import Inputs
from ..gate.labels import positions_of
from .filtering import Ensemble
from .prior import DynamicPrior
from .roughness import Model
from .runs import Regressors
from .terms import spell


@dataclass(frozen=True, eq=False)
class Specification:
    """The filter works on the series less its mean, with the static terms first. `to_user` undoes both."""

    inputs: Inputs
    X: Array
    series: Array
    forcing_names: tuple[str, ...]
    forcing: Array
    regressors: Regressors
    active: Any  # (p,) booleans: the inputs that the Gaussian process sees
    b: Array
    order: int
    power: float
    delta_w: float
    delta_v: float
    prior: DynamicPrior | None

    @cached_property
    def terms(self) -> tuple[str, ...]:
        return spell(self.regressors.powers, self.inputs.names + self.forcing_names)

    @property
    def coefficients(self) -> list[str]:
        return [*(f"lag {j}" for j in range(1, self.order + 1)), *self.terms]

    def __post_init__(self) -> None:
        if (prior := self.prior) is not None:  # its coefficients may be labelled, in any order
            k = positions_of(self.coefficients, prior.terms, len(prior.mean))
            object.__setattr__(self, "prior", replace(prior, mean=prior.mean[k], C=prior.C[np.ix_(k, k)]))

    @cached_property
    def _constant(self) -> Any:
        """Which of the order + q coefficients is the intercept, as 0s and 1s."""
        return np.append(np.zeros(self.order), ~self.regressors.powers.any(axis=1))

    @cached_property
    def offset(self) -> float:
        """Taken from the series to keep the lags from being collinear with the intercept, if there is one."""
        return float(self.series.mean() * self._constant.any())

    @cached_property
    def to_user(self) -> tuple[Array, Array]:
        """A and c with ψ_user = A ψ + c: the intercept gains offset · (1 − Σθ), and the terms are reordered."""
        forced, k = self.regressors.forced(len(self.inputs.names)), len(self._constant)
        order = np.append(np.arange(self.order), self.order + np.argsort(forced, kind="stable"))
        A = np.eye(k) - self.offset * np.outer(self._constant, np.arange(k) < self.order)
        return A[:, order], self.offset * self._constant

    def unit(self, X: Array) -> Array:
        return self.inputs.standardise(X)[:, self.active]

    def without(self, run: int) -> "Specification":
        kept: Indices = np.delete(np.arange(len(self.X)), run)
        return replace(self, X=self.X[kept], series=self.series[kept], forcing=self.forcing[kept])

    @cached_property
    def model(self) -> Model:
        static, forced = self.regressors(self.X, self.forcing[:, self.order :])
        ensemble, (n, q) = Ensemble(self.series - self.offset, static, forced), static.shape
        if n < q + 3:
            raise ValueError(f"Too few runs: X has {n} rows, and a basis with {q} static terms needs {q + 3}.")
        if not len(self._constant):
            raise ValueError("With order=0, basis needs at least one term.")
        size = np.sqrt(np.append(np.mean(static**2, axis=0), np.mean(forced**2, axis=(0, 1))))
        if not size.all():
            term = self.terms[np.abs(self.to_user[0][self.order :, self.order + size.argmin()]).argmax()]
            raise ValueError(f"The term {term!r} of basis is 0 in every run; drop it.")
        prior = self._weak_prior(ensemble, size) if self.prior is None else self._translated(self.prior)
        return Model(ensemble, self.unit(self.X), self.power, prior, self.delta_w, self.delta_v, self.b[self.active])

    def _weak_prior(self, ensemble: Ensemble, size: Array) -> DynamicPrior:
        """Lags have standard deviation ½, any one term could explain the whole spread, and v₀ is worth two runs."""
        step = np.mean(np.diff(self.series) ** 2) / 2 or np.var(self.series)
        variance = np.append(np.full(self.order, 0.25), np.mean(ensemble.series**2) / size**2)
        return DynamicPrior(np.zeros(len(variance)), np.diag(variance / step), 2, 2 * step)

    def _translated(self, prior: DynamicPrior) -> DynamicPrior:
        if len(prior.mean) != len(self._constant):
            raise ValueError(
                f"prior has {len(prior.mean)} coefficients; it needs {self.order} for the lags and {len(self.terms)} "
                "for the terms."
            )
        inverse = np.linalg.inv(self.to_user[0])
        return replace(prior, mean=inverse @ (prior.mean - self.to_user[1]), C=inverse @ prior.C @ inverse.T)
