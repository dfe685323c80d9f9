"""The separable emulator of maps: Cov(Y(s, θ), Y(s′, θ′)) = K_s(s, s′) K_θ(θ, θ′), with mean zero."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from ..core.arrays import Array, frozen
from ..core.gaussian import cholesky, half_log_det, solve_lower, squared_norms
from ..core.memory import require_memory
from ..core.parallel import one_thread
from ..core.saved import Contents, Functions, Saved
from ..core.summary import Summarised
from ..core.warnings import warn
from ..gate.axes import Axis
from ..gate.cells import runs_of
from ..gate.inputs import Inputs, as_table
from ..gate.labels import axis_of, leading
from ..gate.reading import sound_runs
from ..gate.screening import outlier_notes
from ..results.distributions import StudentMixture
from ..results.prediction import Prediction
from ..sampling.modes import Search, scattered
from .blocks import Exponential
from .likelihood import BlockLikelihood


def _correlation(A: Array, B: Array, decay: Array) -> Array:
    return np.exp(-scipy.spatial.distance.cdist(A * decay, B * decay, "cityblock"))


@dataclass(frozen=True, eq=False, repr=False)
class MapFit(Summarised, Saved):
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

    _kind = "map emulator"

    inputs: Inputs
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

    def weights(self, theta: Array) -> tuple[Array, Array]:
        # The map at each of m values of θ has mean weights · maps, and covariance share · K_s: (m, p) and (m,).
        white = solve_lower(self._factor, _correlation(self.theta, theta, self.theta_decay))
        share = np.maximum(1 + self.theta_nugget - squared_norms(white), 0)
        return solve_lower(self._factor, white, transposed=True).T, share

    def left_out(self) -> tuple[Array, Array]:
        # Each run less its prediction from the others is mixes · maps, with covariance share · K_s: (p, p) and (p,).
        white = solve_lower(self._factor, np.eye(len(self.theta)))
        shares = 1 / squared_norms(white)
        return shares[:, None] * (white.T @ white), shares

    def predict(self, theta: Any) -> Prediction:
        """The map at one setting of the parameters, cell by cell. A cell that some run lacks is NaN."""
        point = self.inputs.read(theta, "theta")
        if len(point) != 1:
            raise ValueError(f"theta has {len(point)} rows; give one setting at a time.")
        weights, share = self.weights(point)
        mean = weights @ self.maps
        return Prediction(StudentMixture(mean, 0 * mean + np.sqrt(share * self.sill * (1 + self.nugget))))

    def _summary(self) -> tuple[str, dict[str, str], Any]:
        scales = ", ".join(f"{name} {1 / d:.2g}" for name, d in zip(self.inputs.names, self.theta_decay, strict=True))
        facts = {
            "in space": f"sill {self.sill:.2g}, range {self.range_km:.2g} km, nugget {self.nugget:.1g}",
            "in the parameters": f"length scales {scales}; nugget {self.theta_nugget:.1g}",
        }
        return "Emulator of {} maps on {} cells".format(*self.maps.shape), facts, None

    def _contents(self) -> Contents:
        header = {"names": self.inputs.names, "labelled": self.inputs.labelled}
        numbers, arrays = ({key: getattr(self, key) for key in keys} for keys in (_NUMBERS, _ARRAYS))
        return Contents(header | numbers, arrays)

    @classmethod
    def _restore(cls, contents: Contents, functions: Functions) -> Any:
        return restore(contents.header, dict(contents.arrays), None)


def restore(header: dict[str, Any], arrays: dict[str, Any], basis: Any) -> MapFit:
    if basis is not None:
        raise ValueError("An emulator of maps has no basis; load it without basis=.")
    fields: dict[str, Any] = {key: frozen(arrays[key]) for key in _ARRAYS} | {key: header[key] for key in _NUMBERS}
    return MapFit(Inputs.spanning(header["names"], arrays["theta"], header["labelled"]), **fields)


_ARRAYS = ("lat", "lon", "theta", "maps", "theta_decay")
_NUMBERS = ("sill", "range_km", "nugget", "theta_nugget", "log_likelihood")


def _over_theta(v: Array, gaps: Array, n: int, level: float, products: Array) -> tuple[float, Array, float]:
    """The log likelihood of p maps at the best sill, its gradient in v, and that sill.

    v holds the logs of the q decays and of the nugget, and `gaps`, (q, p, p), the distances between the runs. The
    Kronecker product leaves only p×p algebra.
    """
    decay, p = np.exp(v[:-1]), len(products)
    C = np.exp(-np.tensordot(decay, gaps, 1))
    L = cholesky(C + np.exp(v[-1]) * np.eye(p))
    white = solve_lower(L, np.eye(p))
    spread = white @ products @ white.T
    sill = np.trace(spread) / (n * p)
    G = white.T @ (spread / sill - n * np.eye(p)) @ white / 2  # each slope is tr(G ∂K_θ)
    gradient = np.append(-decay * np.tensordot(gaps, G * C), np.exp(v[-1]) * np.trace(G))
    return p * level - n * half_log_det(L) - n * p / 2 * (np.log(sill) + 1), gradient, sill


def emulate_maps(theta: Any, maps: Any, likelihood: BlockLikelihood) -> MapFit:
    """Fit the separable emulator by maximising the runs' composite likelihood.

    Parameters
    ----------
    theta : array or DataFrame of shape (p, q), or (p,) for one parameter
    maps : array of shape (p, n), or a DataArray such as (run, lat, lon)
        Each run's output at the likelihood's cells. A cell that is NaN in any run is left out. But a run that lacks
        much of what the others have is taken to have failed, and is itself left out, with a warning.
    likelihood
        A `BlockLikelihood`, or an `ExactLikelihood`.
    """
    theta = as_table(theta, "theta", Axis("run", name=runs_of(maps).name))
    rows = leading(axis_of(theta, "theta"), runs_of(maps))
    (described, runs), outputs = Inputs.of(theta, "theta", "theta"), likelihood.cells.read(maps, "maps", rows)
    if len(runs) != len(outputs) or len(runs) < 3:
        raise ValueError(
            f"theta has {len(runs)} rows and maps has {len(outputs)}; give both for each of at least 3 runs."
        )
    require_memory(len(runs) ** 2 * (runs.shape[1] + 8), f"Emulating {len(runs)} maps", "Use a subset of the runs.")
    same = np.argwhere(np.triu((runs[:, None] == runs).all(axis=2), 1))
    if len(same):
        raise ValueError("theta is the same in rows {} and {}; drop or average the repeat.".format(*same[0]))
    notes, kept = outlier_notes(outputs, "maps", rows), sound_runs(outputs, rows, "maps")
    runs, outputs = runs[kept], outputs[kept]
    inputs = Inputs.spanning(described.names, runs, described.labelled)
    if notes := notes + inputs.notes(runs, "theta"):
        warn(" ".join(notes))
    like = likelihood.algebra.at(seen := ~np.isnan(outputs).any(axis=0))
    Y, U, (p, q), n = outputs[:, seen], inputs.standardise(runs), runs.shape, seen.sum()
    if not (size := np.sqrt(np.mean(Y**2))):
        raise ValueError("maps is 0 everywhere, so there is nothing to emulate.")

    gaps = np.abs(U.T[:, :, None] - U.T[:, None])

    def in_space(u: Array) -> tuple[float, Array]:
        return like.terms(*like.tables(Exponential(1, *np.exp(u))), Y / size)

    def search(log_density: Any, bounds: list[Any], with_gradient: Any = None) -> Search:
        settings: dict[str, Any] = {"bounds": np.array(bounds, float), "steepness": n * p, "ftol": 1e-11, "gtol": 1e-6}
        return Search(log_density, np.ones(len(bounds)), with_gradient=with_gradient, **settings)

    def in_theta(u: Array) -> Search:
        terms = in_space(u)

        def with_gradient(v: Array) -> tuple[float, Array]:
            return _over_theta(v, gaps, n, *terms)[:2]

        return search(lambda v: with_gradient(v)[0], [(-7, 5)] * q + [(-16, 2)], with_gradient).climb(first)

    first = np.array([-1.0] * q + [-9])
    with one_thread():
        outer = search(lambda u: in_theta(u).peaks[0].height, [(np.log(1 / 20_000), 2), (-12, 5)])
        u = outer.climb(np.array([-7.0, -4])).explore([[-9, -1], [-9, -8], [-5, -2]], 1).best
        v = in_theta(u).explore(np.clip(scattered(np.append(first[:q], -4), 2, 8), -7, 2), 4).best
        value, _, sill = _over_theta(v, gaps, n, *in_space(u))
    (decay, nugget), v = np.exp(u).tolist(), np.exp(v)
    arrays = likelihood.lat, likelihood.lon, frozen(runs), frozen(outputs), frozen(v[:q] / inputs.width)
    return MapFit(
        inputs,
        *arrays,
        float(sill * size**2),
        1 / decay,
        nugget,
        float(v[q]),
        float(value - n * p * np.log(size)),
    )
