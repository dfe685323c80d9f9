"""Named inputs with distributions: ranges, `scipy.stats` priors, or one multivariate normal."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy

from ..core.arrays import Array, Seed
from ..core.gaussian import cholesky, half_log_det, solve_lower, squared_norms
from ..core.warnings import ExtrapolationWarning, warn
from ..gate.checks import as_floats, by_name, covariance_matrix, number
from ..gate.inputs import Inputs


def is_distribution(spec: Any) -> bool:
    return hasattr(spec, "dist") and hasattr(spec, "ppf")


def as_distribution(spec: Any, argument: str) -> Any:
    """Check a frozen distribution, or make a uniform one of a range."""
    if is_distribution(spec) and isinstance(spec.dist, scipy.stats.rv_continuous):
        median = spec.median()
        if np.ndim(median) or not np.isfinite(median):
            raise ValueError(f"{argument} has invalid parameters; check that each is one number, in range.")
        return spec
    if isinstance(spec, tuple | list | np.ndarray) and len(spec) == 2:
        low, high = as_floats(spec, argument)
        if not low < high:
            raise ValueError(f"{argument} runs from {low:g} to {high:g}; low must be less than high.")
        return scipy.stats.uniform(low, high - low)
    raise ValueError(
        f"{argument} must be a range (low, high) or a frozen continuous distribution such as "
        f"scipy.stats.norm(0, 1), not {spec!r}."
    )


def log_moments(distribution: Any) -> tuple[float, float] | None:
    """The mean and standard deviation of the logarithm, if the distribution is log-normal."""
    if distribution.dist.name != "lognorm" or distribution.support()[0] != 0:
        return None
    middle, upper = np.log(distribution.ppf(scipy.special.ndtr([0, 1])))
    return middle, upper - middle


class Prior:
    """The joint distribution of p named inputs, read from a mapping.

    A key is a name, with a range or a frozen `scipy.stats` distribution, or else a tuple of names, with a
    ``scipy.stats.multivariate_normal``. Different entries are independent.
    """

    def __init__(self, spec: Any, argument: str) -> None:
        if not isinstance(spec, Mapping) or not spec:
            raise ValueError(f"{argument} must map each name to a range (low, high) or a scipy.stats distribution.")
        names: list[str] = []
        self.marginals: list[Any] = []
        blocks = []
        for key, value in spec.items():
            label = f"{argument}[{key!r}]"
            if not isinstance(key, tuple):
                names.append(str(key))
                self.marginals.append(as_distribution(value, label))
                blocks.append(np.ones((1, 1)))
                continue
            if type(value).__name__ != "multivariate_normal_frozen":
                raise ValueError(f"{label} names several inputs, so it must be a scipy.stats.multivariate_normal.")
            covariance = covariance_matrix(value.cov, f"The covariance of {label}", len(key))
            sd = np.sqrt(np.diag(covariance))
            names.extend(map(str, key))
            self.marginals.extend(scipy.stats.norm(m, s) for m, s in zip(value.mean, sd, strict=True))
            blocks.append(covariance / np.outer(sd, sd))
        if len(set(names)) < len(names):
            raise ValueError(f"{argument} gives an input more than one distribution: {names}.")
        self.spec, self.names = dict(spec), tuple(names)
        self.correlation = scipy.linalg.block_diag(*blocks)
        self.independent = bool(np.count_nonzero(self.correlation) == len(names))
        self.support = np.array([marginal.support() for marginal in self.marginals], dtype=float)
        self._normal = np.array([marginal.dist.name == "norm" for marginal in self.marginals])
        normals = [marginal for marginal in self.marginals if marginal.dist.name == "norm"]
        uniform = np.array([marginal.dist.name == "uniform" for marginal in self.marginals])
        self._constant = -np.log(np.diff(self.support[uniform])).sum()  # SciPy's logpdf costs more than many models
        logs = [log_moments(marginal) for marginal in self.marginals]
        self._logged = np.array([pair is not None for pair in logs])
        self._log_mean, self._log_sd = np.reshape([pair for pair in logs if pair], (-1, 2)).T
        self._constant -= np.log(np.sqrt(2 * np.pi) * self._log_sd).sum()
        self._inverse = np.array([m.dist.name == "invgamma" and m.support()[0] == 0 for m in self.marginals])
        inverse = [self.marginals[k] for k in np.flatnonzero(self._inverse)]
        self._shape = np.array([m.args[0] if m.args else m.kwds["a"] for m in inverse], dtype=float)
        self._rate = np.array([m.median() for m in inverse]) * scipy.special.gammaincinv(self._shape, 0.5)
        self._constant += np.sum(self._shape * np.log(self._rate) - scipy.special.gammaln(self._shape))
        self._others = np.flatnonzero(~self._normal & ~uniform & ~self._logged & ~self._inverse)
        self._mean = np.array([marginal.mean() for marginal in normals])
        sd = np.array([marginal.std() for marginal in normals])
        self._root = sd[:, None] * cholesky(self.correlation)[np.ix_(self._normal, self._normal)]
        self._constant -= len(normals) * np.log(2 * np.pi) / 2 + half_log_det(self._root)

    @property
    def gaussian(self) -> tuple[Array, Array] | None:
        """The mean, (p,), and covariance, (p, p), if the whole prior is Gaussian."""
        return (self._mean, self._root @ self._root.T) if self._normal.all() else None

    def from_unit(self, U: Array) -> Array:
        """Carry uniform points of the unit cube, (m, p), to this distribution."""
        U = np.clip(U, 1e-12, 1 - 1e-12)
        X = np.empty_like(U)
        X[:, self._normal] = self._mean + scipy.special.ndtri(U[:, self._normal]) @ self._root.T
        for k in np.flatnonzero(~self._normal):
            X[:, k] = self.marginals[k].ppf(U[:, k])
        return X

    def sobol(self, points: int, rng: Seed) -> Array:
        """Scrambled Sobol points from this distribution, (points, p). A power of 2 is the most even."""
        engine = scipy.stats.qmc.Sobol(len(self.names), rng=np.random.default_rng(rng))
        return self.from_unit(engine.random_base2(int(np.ceil(np.log2(points))))[:points])

    def log_density(self, x: Array) -> float:
        """The normalised log density at one point, (p,)."""
        return float(self.log_densities(x[None])[0])

    def log_densities(self, X: Array) -> Array:
        """The same at each of m points, (m, p)."""
        result = self._constant - squared_norms(solve_lower(self._root, (X[:, self._normal] - self._mean).T)) / 2
        if len(self._log_mean):
            logs = np.log(np.maximum(X[:, self._logged], 1e-300))
            result -= np.sum(logs + ((logs - self._log_mean) / self._log_sd) ** 2 / 2, axis=1)
        if len(self._shape):
            values = np.maximum(X[:, self._inverse], 1e-150)
            result -= np.log(values) @ (self._shape + 1) + (self._rate / values).sum(axis=1)
        for k in self._others:
            result += self.marginals[k].logpdf(X[:, k])
        result[((X < self.support[:, 0]) | (X > self.support[:, 1])).any(axis=1)] = -np.inf
        return result


class Spread:
    """A distribution over all the inputs of a design, some of which may be held at a number."""

    def __init__(self, design: Inputs, inputs: Any) -> None:
        if not isinstance(inputs, Mapping):
            inputs = dict(zip(design.names, by_name(inputs, "inputs", design.names), strict=True))
        held = {str(name): number(v, f"inputs[{name!r}]") for name, v in inputs.items() if np.isscalar(v)}
        if len(held) == len(inputs):
            raise ValueError("inputs holds every input at a number; give at least one a range or a distribution.")
        self.prior = Prior({name: v for name, v in inputs.items() if not np.isscalar(v)}, "inputs")
        self._base = np.array(by_name(held | dict.fromkeys(self.prior.names, 0.0), "inputs", design.names))
        self._columns = [design.names.index(name) for name in self.prior.names]
        far = design.outside(self.sobol(1024, 0))
        if (share := far.any(axis=1).mean()) > 0.01:
            warn(
                f"{share:.0%} of the distribution in inputs lies far outside the design, above all in "
                f"{design.names[far.sum(axis=0).argmax()]!r}. Narrow it, or add runs there.",
                ExtrapolationWarning,
            )

    def complete(self, uncertain: Array) -> Array:
        """Put the held inputs beside the uncertain ones, in the design's order."""
        X = np.tile(self._base, (len(uncertain), 1))
        X[:, self._columns] = uncertain
        return X

    def sobol(self, points: int, rng: Seed) -> Array:
        return self.complete(self.prior.sobol(points, rng))
