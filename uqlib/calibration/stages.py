"""What the paper's stages 1 and 2 found, as a user reads it."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, frozen
from ..emulation.likelihood import log_volume
from .integrals import Moments
from .model import Psi
from .term import Code, Reality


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

    Examples
    --------
    >>> import uqlib as uq
    >>> toy = uq.simulators.calibration_toy(30, 12, rng=1)
    >>> stage1 = uq.Calibration(**toy.model).fit(*toy.data).stage1
    >>> stage1.x_lengthscales.shape, stage1.theta_lengthscales.shape
    ((2,), (3,))
    """

    code_variance: float
    x_lengthscales: Array
    theta_lengthscales: Array
    coefficients: Array
    coefficient_covariance: Array
    log_likelihood: float


def stage1_of(code: Code) -> Stage1:
    fit = code.emulator
    by_x = frozen(np.delete(fit.lengthscales, code.columns))
    by_theta = frozen(fit.lengthscales[list(code.columns)])
    if code.variance is None:
        beta = frozen(fit.coefficients["mean"])
        return Stage1(fit.variance, by_x, by_theta, beta, frozen(fit.coefficient_covariance), fit.log_likelihood)

    # The emulator integrates σ² out, but stage 1 has fixed it.
    (process,) = fit.model.processes
    regression = process.regression
    to_user = fit.model.basis.to_user
    beta = frozen(to_user @ regression.beta)
    covariance = frozen(code.variance * to_user @ regression.W @ to_user.T)
    misfit = process.data.dof * np.log(code.variance) + regression.S / code.variance
    log_likelihood = log_volume(regression) + fit.model.basis.log_volume - misfit / 2
    return Stage1(code.variance, by_x, by_theta, beta, covariance, log_likelihood)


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

    Examples
    --------
    >>> import uqlib as uq
    >>> toy = uq.simulators.calibration_toy(30, 12, rng=1)
    >>> stage2 = uq.Calibration(**toy.model, rho=1).fit(*toy.data).stage2
    >>> stage2.rho, stage2.covariance.shape
    (1.0, (12, 12))
    """

    rho: float
    noise_variance: float | Array
    discrepancy_variance: float
    discrepancy_lengthscales: Array
    coefficients: Array
    code_mean: Array
    covariance: Array
    log_likelihood: float
    integration: str


def stage2_of(reality: Reality, moments: Moments, M: Array, psi: Psi) -> Stage2:
    """`M` is the covariance of the code that stage 2 used."""
    beta = reality.model.regress(moments.mean, M, psi).beta
    return Stage2(
        rho=psi.rho,
        noise_variance=frozen(psi.noise) if np.ndim(psi.noise) else psi.noise,
        discrepancy_variance=psi.variance,
        discrepancy_lengthscales=frozen(1 / np.linalg.norm(reality.axes / psi.lengths, axis=1)),
        coefficients=frozen([] if reality.basis is None else reality.basis.to_user @ beta),
        code_mean=frozen(moments.mean),
        covariance=frozen(reality.model.V(M, psi)),
        log_likelihood=reality.log_density(moments.mean, M, psi),
        integration=moments.method,
    )
