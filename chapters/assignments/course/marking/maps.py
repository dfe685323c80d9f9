"""Data and hidden tests for assignment 4."""

from types import SimpleNamespace

import numpy as np
from numpy.linalg import inv
from numpy.random import Generator
from scipy import stats

from handout.parts import Diagnosis, Part, Parts, call, result
from uqlib import spatial

from .cases import Case, shuffled_twice

SIGNS = {
    "sound": "once a sound map is whitened, its values look like independent standard normal ones.",
    "sill": "a larger sill makes broad patterns and fine ones too strong by the same factor.",
    "nugget": "a larger nugget makes the fine patterns much too strong, and leaves the broadest nearly right.",
    "cell": "one bad cell is very far from what its neighbours predict, while most of the rest are not.",
}


def _covariance(lat: np.ndarray, lon: np.ndarray, sill: float, range_km: float, nugget: float) -> np.ndarray:
    return sill * (np.exp(-spatial.geodesic(lat, lon) / range_km) + nugget * np.eye(len(lat)))


def _members(labels: np.ndarray) -> np.ndarray:
    return np.equal.outer(np.unique(labels), labels)


def _averaging(labels: np.ndarray) -> np.ndarray:
    return np.linalg.pinv(_members(labels).T.astype(float))


def _pieces(K: np.ndarray, labels: np.ndarray) -> tuple:
    """The precisions of the blocks, of all their means, and of each mean alone."""
    B = _averaging(labels)
    H = B @ K @ B.T
    return inv(K * np.equal.outer(labels, labels)), B.T @ inv(H) @ B, B.T @ (B / np.diag(H)[:, None])


def _precision(K: np.ndarray, labels: np.ndarray) -> np.ndarray:
    blocks, means, each = _pieces(K, labels)
    return blocks + means - each


def _sandwich(g: np.ndarray, precision: np.ndarray, K: np.ndarray) -> tuple:
    """The estimate is a linear map of the cells, so its covariance follows from theirs."""
    claimed = inv(g.T @ precision @ g)
    estimator = claimed @ g.T @ precision
    return claimed, estimator @ K @ estimator.T


def deal(rng: Generator) -> Case:
    lat, lon = (axis.ravel() for axis in np.meshgrid(np.arange(10.0, 34, 2), np.arange(160.0, 200, 2), indexing="ij"))
    data, causes, maps = SimpleNamespace(lat=lat, lon=lon), shuffled_twice(tuple(SIGNS), rng), []
    root = np.linalg.cholesky(_covariance(lat, lon, 1, 690, 0.01))
    wave = np.sin(2 * np.pi * lon / rng.uniform(20, 30) + rng.uniform(0, 6)) * np.cos((lat - 21) / 8)
    data.g, data.theta = np.column_stack([np.ones(240), wave]), rng.uniform(1, 3, 2)
    data.z = data.g @ data.theta + root @ rng.normal(size=240)
    data.tilings = np.array([spatial.tessellate(lat, lon, blocks, rng=rng) for blocks in (1, 4, 12, 40, 240)])
    for cause in causes:
        field = root @ rng.normal(size=240)
        faults = {"sill": 2 * field, "nugget": rng.normal(size=240), "cell": 10 * (np.arange(240) == rng.integers(240))}
        maps.append(rng.choice([-1, 1]) * (field + faults.get(cause, 0)))
    data.case_maps = np.array(maps)
    return Case(data, causes)


def _problem(rng: Generator) -> tuple:
    """Twelve cells in no order, in blocks of unequal sizes whose labels have gaps."""
    lat, lon = rng.uniform(30, 45, 12), rng.uniform(0, 20, 12)
    return lat, lon, _covariance(lat, lon, 2, 690, 0.1), rng.permutation(np.repeat([2, 5, 6, 9], [4, 1, 5, 2]))


def check_covariance(case: Case, rng: Generator) -> Parts:
    lat, lon, _, _ = _problem(rng)
    sill, reach, across = rng.uniform(2, 4), rng.uniform(500, 900), (lon + 350) % 360 - 180
    right, flat = _covariance(lat, lon, sill, reach, 0), np.hypot(lat[:, None] - lat, lon[:, None] - lon)
    misread = np.degrees(np.arcsin(np.sin(lat))), np.degrees(lon + np.pi * (np.cos(lat) < 0)) % 360
    radians = _covariance(*misread, sill, reach, 0)
    mistakes = {
        "NumPy's sines and cosines take radians, and the cells are in degrees.": radians,
        "a degree of longitude shrinks towards the poles.": sill * np.exp(-6371 * np.radians(flat) / reach),
    }
    yield Part("no nugget", 2, call("covariance", lat, lon, sill, reach, 0), right, mistakes, tolerance=1e-5)
    yield Part("over the date line", 1, call("covariance", lat, across, sill, reach, 0), right, tolerance=1e-5)
    share = {"the nugget is a share of the sill, so multiply it by the sill.": right + 0.2 * np.eye(12)}
    whole = right + 0.2 * sill * np.eye(12)
    yield Part("the nugget", 2, call("covariance", lat, lon, sill, reach, 0.2), whole, share, tolerance=1e-5)


def check_averaging(case: Case, rng: Generator) -> Parts:
    *_, labels = _problem(rng)
    mistakes = {
        "those rows give sums. Divide each by its block's size.": _members(labels),
        "the blocks need not be of one size.": _members(labels) / 3,
    }
    yield Part("averaging", 3, call("averaging", labels), _averaging(labels), mistakes)


def check_composite(case: Case, rng: Generator) -> Parts:
    lat, lon, K, uneven = _problem(rng)
    r = rng.normal(size=12)

    def part(name: str, marks: int, labels: np.ndarray) -> Parts:
        right = spatial.BlockLikelihood(lat, lon, labels).log_density(r, sill=2, range_km=690, nugget=0.1)
        constant = np.log(_members(labels).sum(axis=1)).sum()
        independent = stats.multivariate_normal.logpdf(r, cov=K * np.equal.outer(labels, labels))
        means = "the covariances between the blocks' means have been left out."
        mistakes = {"each block needs its log nᵢ.": right - constant, means: independent + constant}
        mistakes["you treat the blocks as independent, but their means are not."] = independent
        yield Part(name, marks, call("composite", r, K, labels), right, mistakes)

    yield from part("equal blocks", 4, np.arange(12) // 3)
    yield from part("unequal blocks", 3, uneven)


def check_precision(case: Case, rng: Generator) -> Parts:
    _, _, K, labels = _problem(rng)
    blocks, means, each = _pieces(K, labels)
    mistakes = {
        "each mean is counted twice, in its block and among the means. Subtract it once.": blocks + means,
        "the terms for the means are missing.": blocks,
        "that is the exact likelihood's precision.": inv(K),
    }
    yield Part("precision", 5, call("precision", K, labels), blocks + means - each, mistakes)


def check_sandwich(case: Case, rng: Generator) -> Parts:
    _, _, K, labels = _problem(rng)
    problem = rng.normal(size=(12, 3)), _precision(K, labels), K
    claimed, adjusted = _sandwich(*problem)
    inverse = "that is an information. A covariance is its inverse."
    mistakes = {inverse: inv(adjusted), "that is the claim again. The estimate is Mz, so find MKMᵀ.": claimed}
    yield Part("claimed", 2, call("sandwich", *problem)[0], claimed, {inverse: inv(claimed)})
    yield Part("adjusted", 4, call("sandwich", *problem)[1], adjusted, mistakes)


def check_blocks(case: Case, rng: Generator) -> Parts:
    data, K = case.data, _covariance(case.data.lat, case.data.lon, 1, 690, 0.01)
    precisions = [_precision(K, labels) for labels in data.tilings]
    variances = np.array([_sandwich(data.g, precision, K) for precision in precisions])[..., 1, 1].T
    estimates = [np.linalg.solve(data.g.T @ each @ data.g, data.g.T @ each @ data.z)[1] for each in precisions]
    root = "take the square root of the variance."
    yield result("estimates", 4, estimates)
    yield result("claimed", 2, variances[0] ** 0.5, {root: variances[0]})
    yield result("adjusted", 2, variances[1] ** 0.5, {root: variances[1]})


def check_diagnosis(case: Case, rng: Generator) -> Parts:
    yield Diagnosis(case.causes, SIGNS)
