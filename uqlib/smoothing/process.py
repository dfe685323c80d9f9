"""The Ornstein-Uhlenbeck process, exactly, on any grid (Tomassini et al., equations 4 to 7)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ..core.arrays import Array, Seed
from ..gate.axes import Axis
from ..gate.checks import as_floats, count, number
from ..gate.labels import aligned, axis_of


def read_times(times: Any) -> Array:
    grid = as_floats(times, "times")
    if grid.ndim != 1 or not len(grid):
        raise ValueError(f"times has shape {grid.shape}; give a sequence of times.")
    if (np.diff(grid) <= 0).any():
        raise ValueError(f"times must increase, but does not at position {np.argmax(np.diff(grid) <= 0) + 1}; sort it.")
    return grid


@dataclass(frozen=True)
class OrnsteinUhlenbeck:
    """A stationary Gaussian process with covariance sd² exp(−abs(t − s)/timescale), around `mean`.

    It is Markov: given its value at s, its value at a later t is normal, with a mean that has relaxed towards
    `mean` by the factor a = exp(−(t − s)/timescale), and the variance sd² (1 − a²).
    """

    sd: float
    timescale: float
    mean: float = 0.0

    def __post_init__(self) -> None:
        number(self.sd, "sd", 0, ends="()")
        number(self.timescale, "timescale", 0, ends="()")
        number(self.mean, "mean")

    def sample(
        self, times: Any, draws: int = 1, *, start: float | None = None, end: float | None = None, rng: Seed = None
    ) -> Array:
        """Exact paths at increasing `times`, (draws, T). Giving the first and the last value makes a bridge."""
        grid = read_times(times)
        ends = [None if value is None else number(value, name) for name, value in (("start", start), ("end", end))]
        if len(grid) < 2 and None not in ends:
            raise ValueError("A bridge needs at least two times.")
        noise = np.random.default_rng(rng).standard_normal((len(grid), count(draws, "draws")))
        return between(self, grid, ends[0], ends[1], noise).T

    def log_density(self, times: Any, path: Any) -> Any:
        """The log density of a path, (T,), or of each row of several."""
        grid = read_times(times)
        when = Axis("time", "times", axis_of(times, "times").name, grid)
        values = as_floats(aligned(path, "path", *[Axis("draw")] * (np.ndim(path) - 1), when), "path")
        if values.shape[-1:] != grid.shape:
            raise ValueError(f"path has shape {values.shape}; give a value for each of the {len(grid)} times.")
        (a, sd), gap = _steps(self, grid), values - self.mean
        shocks = (gap - a * np.roll(gap, 1, axis=-1)) / sd
        return -np.sum(shocks**2 / 2 + np.log(np.sqrt(2 * np.pi) * sd), axis=-1)


def _steps(process: OrnsteinUhlenbeck, times: Array) -> tuple[Array, Array]:
    """Each step's factor a and standard deviation. The first value has no past, so its a is 0."""
    gaps = np.empty(len(times))
    gaps[0], gaps[1:] = np.inf, (times[1:] - times[:-1]) / process.timescale
    return np.exp(-gaps), process.sd * np.sqrt(-np.expm1(-2 * gaps))


def colour(process: OrnsteinUhlenbeck, times: Array, noise: Array, start: float | None = None) -> Array:
    """Turn white noise, (T, draws), into deviations from the mean. The recursion is a bidiagonal solve."""
    a, sd = _steps(process, times)
    shocks, bands = sd[:, None] * noise, np.zeros((2, len(times)), order="F")
    bands[1, :-1] = -a[1:]
    if start is not None:
        shocks[0] = start - process.mean
    return scipy.linalg.lapack.dtbtrs(bands, shocks, uplo="L", diag="U")[0]


def between(process: OrnsteinUhlenbeck, times: Array, start: float | None, end: float | None, noise: Array) -> Array:
    """Paths, (T, draws), with either end held if given: draw forwards, then regress away the miss at the end."""
    if start is None and end is not None:  # the process is the same run backwards
        return between(process, -times[::-1], end, None, noise)[::-1]
    paths = colour(process, times, noise, start)
    if end is not None:
        since = (times - times[0]) / process.timescale
        weight = np.exp(since - since[-1]) * np.expm1(-2 * since) / np.expm1(-2 * since[-1])
        paths += weight[:, None] * (end - process.mean - paths[-1])
    return paths + process.mean
