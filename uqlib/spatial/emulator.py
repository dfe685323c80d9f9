"""The separable emulator of maps: Cov(Y(s, θ), Y(s′, θ′)) = K_s(s, s′) K_θ(θ, θ′), with mean zero."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from ..core import storage
from ..core.checks import Array, frozen, same_row_order, warn
from ..core.gaussian import cholesky, half_log_det, solve_lower
from ..core.inputs import Inputs
from ..core.parallel import one_thread
from ..core.prediction import Prediction
from ..core.summary import Summarised
from .likelihood import BlockLikelihood, Exponential


def _correlation(A: Array, B: Array, decay: Array) -> Array:
    return np.exp(-np.abs(A[:, None] - B) @ decay)


@dataclass(frozen=True, eq=False, repr=False)
class MapFit(Summarised):
    """An emulator of maps on n cells, from p runs in q parameters. It is made by `emulate_maps`.

    K_s is sill · (nugget · 1[s = s′] + exp(−d/range_km)), and K_θ is theta_nugget · 1[θ = θ′] + exp(−Σ theta_decay
    abs(Δθ)). The paper gives each a sill, but only their product can be learnt, so that of K_θ is 1.

    Attributes
    ----------
    lat, lon : arrays of shape (n,)
    theta, maps : arrays of shapes (p, q) and (p, n)
    sill, range_km, nugget, theta_nugget : float
    theta_decay : array of shape (q,)
    log_likelihood : float
        The runs' log composite likelihood at these values.
    """

    _inputs: Inputs
    lat: Array
    lon: Array
    theta: Array
    maps: Array
    theta_decay: Array
    sill: float
    range_km: float
    nugget: float
    theta_nugget: float
    log_likelihood: float

    @cached_property
    def _factor(self) -> Array:
        return cholesky(
            _correlation(self.theta, self.theta, self.theta_decay) + self.theta_nugget * np.eye(len(self.theta))
        )

    def _weights(self, theta: Array) -> tuple[Array, float]:
        """The map at θ has mean weights · maps, and covariance share · K_s. Returns the weights and the share."""
        white = solve_lower(self._factor, _correlation(self.theta, theta[None], self.theta_decay)[:, 0])
        return solve_lower(self._factor, white, transposed=True), max(1 + self.theta_nugget - float(white @ white), 0)

    def predict(self, theta: Any) -> Prediction:
        """The map at one setting of the parameters, cell by cell. A cell that some run lacks is NaN."""
        point = self._inputs.read(theta, "theta")
        if len(point) != 1:
            raise ValueError(f"theta has {len(point)} rows; give one setting at a time.")
        weights, share = self._weights(point[0])
        mean = (weights @ self.maps)[None]
        return Prediction._of(mean, 0 * mean + np.sqrt(share * self.sill * (1 + self.nugget)))

    def _summary(self) -> tuple[str, dict[str, str], Any]:
        scales = ", ".join(f"{name} {1 / d:.2g}" for name, d in zip(self._inputs.names, self.theta_decay, strict=True))
        facts = {
            "in space": f"sill {self.sill:.2g}, range {self.range_km:.2g} km, nugget {self.nugget:.1g}",
            "in the parameters": f"length scales {scales}; nugget {self.theta_nugget:.1g}",
        }
        return "Emulator of {} maps on {} cells".format(*self.maps.shape), facts, None

    def save(self, path: storage.FilePath) -> None:
        """Write the fit to `path`, for `uqlib.load`."""
        header = {"names": self._inputs.names, "labelled": self._inputs.labelled}
        numbers, arrays = ({key: getattr(self, key) for key in keys} for keys in (_NUMBERS, _ARRAYS))
        storage.write(path, "map emulator", header | numbers, arrays)

    @classmethod
    def _restore(cls, header: dict[str, Any], arrays: dict[str, Any], basis: Any) -> "MapFit":
        if basis is not None:
            raise ValueError("An emulator of maps has no basis; load it without basis=.")
        fields: dict[str, Any] = {key: frozen(arrays[key]) for key in _ARRAYS} | {key: header[key] for key in _NUMBERS}
        return cls(Inputs.spanning(header["names"], arrays["theta"], header["labelled"]), **fields)


_ARRAYS = ("lat", "lon", "theta", "maps", "theta_decay")
_NUMBERS = ("sill", "range_km", "nugget", "theta_nugget", "log_likelihood")


def emulate_maps(theta: Any, maps: Any, likelihood: BlockLikelihood) -> MapFit:
    """Fit the separable emulator by maximising the runs' composite likelihood.

    Parameters
    ----------
    theta : array or DataFrame of shape (p, q), or (p,) for one parameter
    maps : array of shape (p, n)
        Each run's output at the likelihood's cells. A cell that is NaN in any run is left out.
    likelihood
        A `BlockLikelihood`, or an `ExactLikelihood`.
    """
    (inputs, runs), outputs = Inputs.of(theta, "theta", "theta"), likelihood._read(maps, "maps", 2)
    same_row_order(theta=theta, maps=maps)
    if len(runs) != len(outputs) or len(runs) < 3:
        raise ValueError(
            f"theta has {len(runs)} rows and maps has {len(outputs)}; give both for each of at least 3 runs."
        )
    same = np.argwhere(np.triu((runs[:, None] == runs).all(axis=2), 1))
    if len(same):
        raise ValueError("theta is the same in rows {} and {}; drop or average the repeat.".format(*same[0]))
    if notes := inputs.constant_notes("theta"):
        warn(" ".join(notes))
    like = likelihood._at(seen := ~np.isnan(outputs).any(axis=0))
    Y, U, (p, q), n = outputs[:, seen], inputs.standardise(runs), runs.shape, seen.sum()
    if not (size := np.sqrt(np.mean(Y**2))):
        raise ValueError("maps is 0 everywhere, so there is nothing to emulate.")
    best: dict[str, Any] = {}

    def over_theta(v: Array, level: float, products: Array) -> tuple[float, float]:
        """The Kronecker product leaves only p×p algebra. Returns the log likelihood at the best sill, and that sill."""
        L = cholesky(_correlation(U, U, np.exp(v[:q])) + np.exp(v[q]) * np.eye(p))
        sill = np.trace(solve_lower(L, solve_lower(L, products).T)) / (n * p)
        return p * level - n * half_log_det(L) - n * p / 2 * (np.log(sill) + 1), sill

    def cost(u: Array) -> float:
        terms = like._terms(*like._tables(Exponential(1, *np.exp(u))), Y / size)
        v = _search(lambda v: -over_theta(v, *terms)[0] / (n * p), [-1] * q + [-9], [(-7, 5)] * q + [(-16, 2)])
        value, sill = over_theta(v, *terms)
        if value >= best.get("value", -np.inf):
            best.update(value=value, sill=sill, u=u.copy(), v=v)
        return -value / (n * p)

    with one_thread():
        _search(cost, [-7, -4], [(np.log(1 / 20_000), 2), (-12, 5)])
    (decay, nugget), v = np.exp(best["u"]).tolist(), np.exp(best["v"])
    arrays = likelihood.lat, likelihood.lon, frozen(runs), frozen(outputs), frozen(v[:q] / inputs.width)
    return MapFit(
        inputs,
        *arrays,
        float(best["sill"] * size**2),
        1 / decay,
        nugget,
        float(v[q]),
        float(best["value"] - n * p * np.log(size)),
    )


def _search(cost: Any, start: list[int], bounds: list[Any]) -> Array:
    options = {"eps": 1e-5, "ftol": 1e-11, "gtol": 1e-6}
    return scipy.optimize.minimize(cost, start, method="L-BFGS-B", bounds=bounds, options=options).x
