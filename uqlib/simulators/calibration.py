"""Problems to calibrate: Hankin's toy, and a zonal energy balance model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ..core.arrays import Array, Seed
from ..core.gaussian import jittered_cholesky
from ..core.kernels import Kernel
from ..gate.checks import by_name, count
from ..sampling.designs import latin_hypercube
from .functions import on


@dataclass(frozen=True, eq=False)
class CalibrationToy:
    """A problem drawn from Kennedy and O'Hagan's model, with two inputs x and three parameters A, B and C.

    Attributes
    ----------
    data : tuple
        The arguments of `Calibration.fit`.
    model : dict
        The `prior` and `discrepancy_basis` to give `Calibration`.
    hyperparameters : dict
        The true hyperparameters, also as arguments of `Calibration`.
    theta : dict
        The true θ.
    """

    data: tuple[Any, ...]
    model: dict[str, Any]
    hyperparameters: dict[str, Any]
    theta: dict[str, float]


def _steps(x: Array) -> Array:
    return np.column_stack([x[:, 0] < 0.5, x[:, 1] > 0.5]).astype(float)


def _draw(points: Array, lengths: Array, variance: float, rng: np.random.Generator) -> Array:
    L = jittered_cholesky(Kernel().between(points / lengths, points / lengths) + 1e-10 * np.eye(len(points)))[0]
    return np.sqrt(variance) * L @ rng.standard_normal(len(points))


def calibration_toy(runs: int = 74, observations: int = 78, theta: Any = None, *, rng: Seed = None) -> CalibrationToy:
    """Simulate the toy problem of Hankin's section 5, with θ drawn from its prior unless it is given.

    The variances, the length scales and the step-shaped basis of the discrepancy are the paper's. It gives no
    coefficients or prior, so those are this book's: 0, 1, ..., 5 for the code, ±1 for the discrepancy, and
    N(0.5, 0.25²) for each parameter.
    """
    rng, prior = np.random.default_rng(rng), dict.fromkeys("ABC", scipy.stats.norm(0.5, 0.25))
    truth = rng.normal(0.5, 0.25, 3) if theta is None else np.array(by_name(theta, "theta", "ABC"), dtype=float)
    code_lengths, delta_lengths = np.array([10, 0.1, 10, 1, 0.1]) ** -0.5, np.array([2, 3]) ** -0.5
    design = latin_hypercube(runs, 5, rng=rng).to_numpy()
    x = latin_hypercube(count(observations, "observations"), 2, rng=rng).to_numpy()
    points = np.vstack([design, np.column_stack([x, np.tile(truth, (len(x), 1))])])
    code = points @ np.arange(1, 6) + _draw(points, code_lengths, 0.4, rng)
    delta = _steps(x) @ [1, -1] + _draw(x, delta_lengths, 0.3, rng)
    z = code[runs:] + delta + rng.normal(0, np.sqrt(0.2), len(x))
    hyperparameters = {
        "code_variance": 0.4,
        "x_lengthscales": code_lengths[:2],
        "theta_lengthscales": code_lengths[2:],
        "rho": 1.0,
        "noise_variance": 0.2,
        "discrepancy_variance": 0.3,
        "discrepancy_lengthscales": delta_lengths,
    }
    data = design[:, :2], design[:, 2:], code[:runs], x, z
    model = {"prior": prior, "discrepancy_basis": _steps}
    return CalibrationToy(data, model, hyperparameters, dict(zip("ABC", truth.tolist(), strict=True)))


@on(latitude=(-90, 90), emission=(195, 215), diffusivity=(0.4, 1.0), ice_albedo=(0.45, 0.65))
def zonal_climate(latitude: Array, emission: Array, diffusivity: Array, ice_albedo: Array) -> Array:
    """The annual mean temperature, in °C, of a planet with no longitude, seasons or continents.

    With s = sin(latitude), sunlight balances emission and the diffusion of heat towards the poles:

        340 (1 − 0.48 P₂(s)) (1 − albedo) = emission + 2.1 T − diffusivity · d/ds (1 − s²) dT/ds,

    in W m⁻². The albedo is 0.3 + 0.08 P₂(s), and turns smoothly into `ice_albedo` below about −10 °C.
    """
    settings, which = np.unique(np.column_stack([emission, diffusivity, ice_albedo]), axis=0, return_inverse=True)
    s, weights = np.polynomial.legendre.leggauss(48)
    P, degree = np.polynomial.legendre.legvander(s, 15), np.arange(16)
    project = weights[:, None] * P * (degree + 0.5)
    A, D, ice = settings.T[:, :, None]
    modes = np.zeros((len(settings), 16))
    modes[:, 0] = 30  # of the possible equilibria, find the warmest
    for _ in range(400):  # diffusion is diagonal in Legendre polynomials, so only the albedo needs iterating
        frozen = scipy.special.expit((-10 - modes @ P.T) / 5)
        albedo = frozen * ice + (1 - frozen) * (0.3 + 0.08 * P[:, 2])
        modes = (340 * (1 - 0.48 * P[:, 2]) * (1 - albedo) - A) @ project / (2.1 + D * degree * (degree + 1))
    return np.sum(np.polynomial.legendre.legvander(np.sin(np.radians(latitude)), 15) * modes[which.ravel()], axis=1)
