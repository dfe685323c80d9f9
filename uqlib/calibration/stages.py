"""The paper's stages 1 and 2: the emulator that the first makes, and what both found."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from ..core.arrays import Array, frozen
from ..core.kernels import Setting
from ..core.transforms import IDENTITY
from ..emulation.bases import Basis
from ..emulation.fit import EmulatorFit, Hyperparameters
from ..gate.inputs import Inputs
from .hyperparameters import JITTER, KERNEL, Geometry
from .integrals import Moments
from .reality import Code, Reality, Rest


def split(inputs: Inputs, columns: Any) -> tuple[Inputs, Inputs]:
    """An emulator's inputs as x and θ, where θ is in `columns`."""

    def part(some: Any) -> Inputs:
        names = tuple(inputs.names[k] for k in some)
        logged = tuple(name for name in inputs.logged if name in names)
        return replace(inputs, names=names, low=inputs.low[some], high=inputs.high[some], logged=logged)

    return part([k for k in range(len(inputs.names)) if k not in columns]), replace(part(columns), labelled=True)


def plugged_in(x: Geometry, theta: Geometry, runs: Array, y: Array, basis: Basis, variance: float) -> Code:
    """The emulator with stage 1's length scales. Its inputs are x and then θ."""
    inputs, estimated = basis.inputs, x.estimated or theta.estimated
    metric = inputs.width[:, None] * scipy.linalg.block_diag(x.metric, theta.metric)
    found = Hyperparameters("mode" if estimated else "fixed", [Setting(KERNEL, metric)], JITTER * estimated)
    emulator = EmulatorFit(replace(inputs, labelled=x.inputs.labelled), runs, y, basis, IDENTITY, None, found, ())
    return Code(emulator, x.inputs, theta.inputs, list(range(len(x.metric), runs.shape[1])), variance)


@dataclass(frozen=True, eq=False)
class Stage1:
    """The code's hyperparameters, from the N runs alone.

    Attributes
    ----------
    code_variance : float
    x_lengthscales, theta_lengthscales : arrays
        In the inputs' units.
    coefficients, coefficient_covariance : arrays of shapes (q,) and (q, q)
        The posterior of β₁.
    log_likelihood : float
        The log density of y with β₁ integrated out, less its powers of 2π. With an emulator of your own, all of these
        are that fit's.
    """

    code_variance: float
    x_lengthscales: Array
    theta_lengthscales: Array
    coefficients: Array
    coefficient_covariance: Array
    log_likelihood: float


def stage1_of(reality: Reality) -> Stage1:
    code, seen = reality.code, reality.seen
    fit, process = code.emulator, seen.processes[0]
    if code.variance is None:
        variance, W, log_likelihood = fit.variance, fit.coefficient_covariance, fit.log_likelihood
        beta = fit.coefficients["mean"].to_numpy()
    else:
        variance, T, given = code.variance, seen.basis.to_user, process.regression
        beta, W = T @ given.beta, variance * T @ given.beta_covariance @ T.T
        misfit = process.runs.dof * np.log(variance) + given.misfit / variance
        log_likelihood = given.log_volume + seen.basis.log_volume - misfit / 2
    arrays = np.delete(fit.lengthscales, code.columns), fit.lengthscales[code.columns], beta, W
    by_x, by_theta, beta, W = map(frozen, arrays)
    return Stage1(variance, by_x, by_theta, beta, W, log_likelihood)


@dataclass(frozen=True, eq=False)
class Stage2:
    """The other hyperparameters, from the n observations, with θ integrated over its prior.

    Attributes
    ----------
    rho, noise_variance, discrepancy_variance : float
        The noise variance is an array if it was given as one.
    discrepancy_lengthscales : array
    coefficients : array
        The estimate of β₂.
    code_mean : array of shape (n,)
        The code's mean at the observed x.
    covariance : array of shape (n, n)
        The variance of z given the runs and β₂, in the form that `stage2_variance` chose.
    log_likelihood : float
        The log density of z, taken as normal, with β₂ integrated out, less its powers of 2π.
    integration : str
        ``"closed form"`` or ``"quasi-Monte Carlo"``.
    """

    rho: float
    noise_variance: Any
    discrepancy_variance: float
    discrepancy_lengthscales: Array
    coefficients: Array
    code_mean: Array
    covariance: Array
    log_likelihood: float
    integration: str


def stage2_of(reality: Reality, moments: Moments, code_covariance: Array, rest: Rest) -> Stage2:
    fit = reality.regress(moments.mean, code_covariance, rest)
    return Stage2(
        rest.rho,
        frozen(rest.noise) if np.ndim(rest.noise) else rest.noise,
        rest.variance,
        frozen(1 / np.linalg.norm(reality.axes / rest.lengths, axis=1)),
        frozen(reality.basis.to_user @ fit.beta if reality.basis else []),
        frozen(moments.mean),
        frozen(reality.covariance(code_covariance, rest)),
        reality.log_likelihood(fit),
        moments.method,
    )
