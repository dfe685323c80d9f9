"""Data and tests for assignment 4. The references take other routes than the model answer, so each checks the other."""

from collections.abc import Iterable
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
from numpy.linalg import inv
from numpy.random import Generator
from scipy import stats
from scipy.spatial.distance import cdist

from handout.parts import Diagnosis, Part, Parts, call

from .cases import Case, shuffled_twice

# What the questions state.
EARTH_KM, RANGE_KM, NUGGET = 6371, 690, 0.01
ROWS, COLUMNS = 12, 20
PRIOR = np.diag([4.0, 1.0])
# A right answer may find distances by an arccosine, which rounds a cell's distance from itself to as much as 0.1 m.
DISTANCE_TOLERANCE = 1e-5

# The larger sill and the larger nugget raise a map's mean power and its largest surprise by much the same.
SILL_FACTOR, EXTRA_NUGGET = 1.9, 0.17
WRONG_BY = 5.0  # the bad cell's error, in standard deviations given its neighbours
# A map is drawn again unless its evidence is clearly on the right side. See `_is_clear`.
CALM, STRONG = 1.15, 1.5  # the mean power: below the first is as claimed, and above the second is not
LEVEL, TILTED = 1.1, 1.9  # the same for the power of the finest third of the patterns, over the broadest third's
ORDINARY, OUTLYING = 3.4, 4.6  # the same for the largest surprise, over their root mean square

SIGNS = {
    "sound": "a sound map has a mean power near 1, and no cell far more surprising than the rest.",
    "sill": "a larger sill raises the power of broad patterns and fine ones alike. Average over many of each.",
    "nugget": "a larger nugget raises the power of the fine patterns, and leaves the broadest nearly right.",
    "cell": "one bad cell is far more surprising than the rest of its own map, whose other surprises are ordinary.",
}


def _distances(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """From the chords between points in space. Here the angles are in radians."""
    points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return 2 * EARTH_KM * np.arcsin(np.minimum(cdist(points, points) / 2, 1))


def _correlation(lat: np.ndarray, lon: np.ndarray, range_km: float, nugget: float) -> np.ndarray:
    return np.exp(-_distances(np.radians(lat), np.radians(lon)) / range_km) + nugget * np.eye(len(lat))


def _covariance(lat: np.ndarray, lon: np.ndarray, sills: np.ndarray, range_km: float, nugget: float) -> np.ndarray:
    scale = np.diag(np.sqrt(sills))
    return scale @ _correlation(lat, lon, range_km, nugget) @ scale


def _members(labels: np.ndarray) -> np.ndarray:
    return np.equal.outer(np.unique(labels), labels)


def _averaging(labels: np.ndarray, areas: np.ndarray) -> np.ndarray:
    """The weighted least squares fit of a level for each block."""
    members = _members(labels)
    return np.linalg.solve(members * areas @ members.T, members * areas)


def _composite(e: np.ndarray, K: np.ndarray, labels: np.ndarray, areas: np.ndarray) -> float:
    """Each block's last cell is replaced by its mean, so that no Jacobian need be written down."""
    log_normal = stats.multivariate_normal.logpdf
    A = _averaging(labels, areas)
    total = log_normal(A @ e, cov=A @ K @ A.T)
    for mean, cells in zip(A, _members(labels), strict=True):
        traded = np.vstack([np.eye(len(e))[cells][:-1], mean])
        total += log_normal(traded @ e, cov=traded @ K @ traded.T) - log_normal(mean @ e, cov=mean @ K @ mean)
    return total


def _precision_of(K: np.ndarray, views: Iterable[np.ndarray]) -> np.ndarray:
    """The sum of the precisions of the densities of M @ e, for each matrix M among the `views`."""
    return sum((M.T @ np.linalg.solve(M @ K @ M.T, M) for M in views), np.zeros_like(K))


def _selections(labels: np.ndarray) -> list[np.ndarray]:
    """For each block, the matrix that picks its cells out of a map."""
    return [np.eye(len(labels))[cells] for cells in _members(labels)]


def _block_precision(K: np.ndarray, labels: np.ndarray, areas: np.ndarray) -> np.ndarray:
    A = _averaging(labels, areas)
    return _precision_of(K, [A, *_selections(labels)]) - _precision_of(K, A[:, None])


def _chain_precision(K: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """From what is left of each block after its regression on the one before."""
    blocks = _selections(labels)
    left = [blocks[0]]
    for before, block in pairwise(blocks):
        left.append(block - block @ K @ before.T @ np.linalg.solve(before @ K @ before.T, before))
    return _precision_of(K, left)


def _estimator(g: np.ndarray, Lambda: np.ndarray, K: np.ndarray, prior: np.ndarray) -> tuple:
    """The matrix that turns a map into the estimate, the claimed covariance, and the real one of its error."""
    claimed = inv(g.T @ Lambda @ g + inv(prior))
    estimator = claimed @ g.T @ Lambda
    shrinkage = estimator @ g - np.eye(len(prior))
    return estimator, claimed, estimator @ K @ estimator.T + shrinkage @ prior @ shrinkage.T


def _is_clear(cause: str, e: np.ndarray, variances: np.ndarray, patterns: np.ndarray, precision: np.ndarray) -> bool:
    """Whether the statistics that the question describes point to `cause`, with room to spare."""
    power = (e @ patterns) ** 2 / variances
    fine, _, broad = power.reshape(3, -1).mean(axis=1)
    surprises = precision @ e / np.sqrt(np.diag(precision))
    worst = np.abs(surprises).max() / np.sqrt(np.mean(surprises**2))
    return {
        "sound": worst < ORDINARY and power.mean() < CALM,
        "sill": worst < ORDINARY and power.mean() > STRONG and fine < LEVEL * broad,
        "nugget": worst < ORDINARY and power.mean() > STRONG and fine > TILTED * broad,
        "cell": worst > OUTLYING,
    }[cause]


def _faulty_maps(causes: list[str], K: np.ndarray, sills: np.ndarray, rng: Generator) -> np.ndarray:
    root, precision = np.linalg.cholesky(K), inv(K)
    variances, patterns = np.linalg.eigh(K)

    def draw(cause: str) -> np.ndarray:
        while True:
            e = root @ rng.normal(size=len(K))
            if cause == "sill":
                e *= np.sqrt(SILL_FACTOR)
            elif cause == "nugget":
                e += rng.normal(0, np.sqrt(EXTRA_NUGGET * sills))
            elif cause == "cell":
                cell = rng.integers(len(K))
                e[cell] += rng.choice([-1, 1]) * WRONG_BY / np.sqrt(precision[cell, cell])
            if _is_clear(cause, e, variances, patterns, precision):
                return e

    return np.array([draw(cause) for cause in causes])


def deal(rng: Generator) -> Case:
    row, column = np.divmod(np.arange(ROWS * COLUMNS), COLUMNS)
    data = SimpleNamespace(lat=50.0 + 2 * row, lon=140.0 + 4 * column, sills=1 + row / (ROWS - 1))
    K = _covariance(data.lat, data.lon, data.sills, RANGE_KM, NUGGET)

    across = np.sin(2 * np.pi * (column / rng.uniform(10, 15) + rng.random()))
    up = np.sin(2 * np.pi * (row / rng.uniform(7, 9) + rng.random()))
    data.g = np.column_stack([np.ones(len(K)), across * up])
    data.theta = rng.normal(0, np.sqrt(np.diag(PRIOR)))
    data.z = data.g @ data.theta + np.linalg.cholesky(K) @ rng.normal(size=len(K))

    data.strips = column // 2
    band, place = row // 2, column // 4
    data.patches = 5 * band + np.where(band % 2, 4 - place, place)  # to and fro, so that each touches the one before

    causes = shuffled_twice(tuple(SIGNS), rng)
    data.case_maps = _faulty_maps(causes, K, data.sills, rng)
    return Case(data, causes)


def _cells(rng: Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The latitudes, longitudes and sills of twelve cells in no order."""
    return rng.uniform(30, 45, 12), rng.uniform(0, 20, 12), rng.uniform(1.5, 4, 12)


def _problem(rng: Generator) -> tuple:
    """Their covariance, labels that skip numbers and make blocks of unequal sizes, and their areas."""
    K = _covariance(*_cells(rng), RANGE_KM, 0.1)
    return K, rng.permutation(np.repeat([2, 5, 6, 9], [4, 1, 5, 2])), rng.uniform(1, 4, 12)


def _covariance_part(name: str, marks: int, lat: np.ndarray, lon: np.ndarray, sills: np.ndarray, nugget: float) -> Part:
    identity = np.eye(len(lat))
    correlation = _correlation(lat, lon, RANGE_KM, nugget)
    scale = np.sqrt(np.outer(sills, sills))
    right = scale * correlation
    places = np.column_stack([lat, lon])
    distances = {
        "NumPy's sines and cosines take radians, and the cells are in degrees.": _distances(lat, lon),
        "the Earth is not flat: use the formula for r.": EARTH_KM * np.radians(cdist(places, places)),
        "the distance has a factor of 2.": _distances(np.radians(lat), np.radians(lon)) / 2,
    }
    mistakes = {hint: scale * (np.exp(-r / RANGE_KM) + nugget * identity) for hint, r in distances.items()} | {
        "that is the chapter's matrix, for a sill of 1. Each cell has a sill of its own.": correlation,
        "that scales by one cell's sill, but a covariance belongs to two cells.": sills * correlation,
        "that scales by the row's sill, but a covariance belongs to two cells.": sills[:, None] * correlation,
        "a sill is a variance, so an error is scaled by its square root.": scale**2 * correlation,
        "the nugget is a share of the sill, so multiply it by the sill.": right + nugget * np.diag(1 - sills),
        "no two cells share the nugget, so it belongs on the diagonal alone.": right + nugget * scale * (1 - identity),
        "the nugget is missing.": right - nugget * np.diag(sills),
    }
    answer = call("covariance", lat, lon, sills, RANGE_KM, nugget)
    return Part(name, marks, answer, right, mistakes, tolerance=DISTANCE_TOLERANCE)


def check_covariance(case: Case, rng: Generator) -> Parts:
    yield _covariance_part("no nugget", 2, *_cells(rng), 0)
    lat, lon, sills = _cells(rng)
    yield _covariance_part("over the date line", 1, lat, (lon + 350) % 360 - 180, sills, 0)
    yield _covariance_part("with a nugget", 2, *_cells(rng), rng.uniform(0.1, 0.3))


def check_averaging(case: Case, rng: Generator) -> Parts:
    _, labels, areas = _problem(rng)
    members = _members(labels)
    counts = members.sum(axis=1, keepdims=True)
    mistakes = {
        "those are the chapter's plain means. Weight each cell by its area.": members / counts,
        "those rows give totals. Divide each by its block's area.": members * areas,
        "divide by the block's area, and not by its number of cells.": members * areas / counts,
        "divide by the block's area, and not by the whole map's.": members * areas / areas.sum(),
    }
    advice = "each row must sum to 1, and the rows go in increasing order of label."
    yield Part("averaging", 3, call("averaging", labels, areas), _averaging(labels, areas), mistakes, advice)


def _composite_part(name: str, marks: int, e: np.ndarray, K: np.ndarray, labels: np.ndarray, areas: np.ndarray) -> Part:
    log_normal = stats.multivariate_normal.logpdf
    right = _composite(e, K, labels, areas)
    A = _averaging(labels, areas)
    H = A @ K @ A.T
    weights = [row[row > 0] for row in A]
    jacobians = -sum(np.log(each[-1]) for each in weights)
    without = right - jacobians
    each_mean = log_normal(A @ e, cov=np.diag(np.diag(H)))
    all_means = log_normal(A @ e, cov=H)
    mistakes = {
        "that is the chapter's likelihood, with plain means.": _composite(e, K, labels, np.ones(len(e))),
        "the chapter's log nᵢ is the Jacobian for equal weights. How far does the last cell move this mean?": (
            without + sum(np.log(len(each)) for each in weights)
        ),
        "each block needs the logarithm of its Jacobian.": without,
        "the Jacobian is upside down. With equal areas it must come to nᵢ.": without - jacobians,
        "trade each block's last cell, and not its first.": without - sum(np.log(each[0]) for each in weights),
        "each mean is counted twice, in its block and among the means. Subtract it once.": right + each_mean,
        "the density of each mean is subtracted, and not added.": right + 2 * each_mean,
        "the blocks' means are correlated, so they need one joint density.": right - all_means + each_mean,
        "the joint density of the means is missing.": right - all_means,
    }
    return Part(name, marks, call("composite", e, K, labels, areas), right, mistakes)


def check_composite(case: Case, rng: Generator) -> Parts:
    K, uneven, areas = _problem(rng)
    e = rng.normal(size=len(K))
    yield _composite_part("blocks of three cells", 4, e, K, np.arange(len(K)) // 3, areas)
    yield _composite_part("blocks of any size", 3, e, K, uneven, areas)


def check_precision(case: Case, rng: Generator) -> Parts:
    K, labels, _ = _problem(rng)
    blocks = _selections(labels)
    pairs = _precision_of(K, map(np.vstack, pairwise(blocks)))
    plain = np.ones(len(K))
    mistakes = {
        "that is the chapter's Λ, with blocks' means. A chain has no means.": _block_precision(K, labels, plain),
        "that treats the blocks as independent. Condition each on the one before.": _precision_of(K, blocks),
        "that is the exact precision. Condition each block on only the one before.": inv(K),
        "those are the pairs' joint densities. Divide each by the density of its earlier block.": pairs,
        "a conditional density is a pair's joint one over its earlier block's. You have not divided by those.": (
            pairs + _precision_of(K, blocks[:1])
        ),
        "the first block needs its own density too.": pairs - _precision_of(K, blocks[:-1]),
        "the last block is in only one pair, so it is not divided out.": pairs - _precision_of(K, blocks[1:]),
        "the two end blocks are in only one pair each, so neither is divided out.": pairs - _precision_of(K, blocks),
        "a density that is divided out has its precision subtracted.": pairs + _precision_of(K, blocks[1:-1]),
    }
    advice = "invert the part of K for a density's own cells, and add the result at those cells' rows and columns."
    yield Part("precision", 5, call("chain_precision", K, labels), _chain_precision(K, labels), mistakes, advice)


def check_sandwich(case: Case, rng: Generator) -> Parts:
    K, labels, areas = _problem(rng)
    g, Lambda = rng.normal(size=(len(K), 3)), _block_precision(K, labels, areas)
    prior = np.cov(rng.normal(0, 0.5, (3, 9)))
    _, claimed, real = _estimator(g, Lambda, K, prior)
    Q, P = g.T @ Lambda @ g, g.T @ Lambda @ K @ Lambda @ g

    answer = call("sandwich", g, Lambda, K, prior)
    flat = "that is the chapter's answer, for a flat prior."
    inverse = "that is an information. A covariance is its inverse."
    not_inverted = "`prior` is a covariance, and R is its inverse."
    mistakes = {flat: inv(Q), inverse: inv(claimed), not_inverted: inv(Q + prior)}
    yield Part("claimed", 2, answer[0], claimed, mistakes)
    mistakes = {
        flat: inv(Q) @ P @ inv(Q),
        inverse: inv(real),
        not_inverted: inv(Q + prior) @ (P + prior) @ inv(Q + prior),
        "that is the claim again. The errors have the covariance K, whatever Λ pretends.": claimed,
        "that is the scatter from e alone. The prior also pulls the estimate from the truth.": claimed @ P @ claimed,
        "the prior's pull is Rθ, and not θ. What is the covariance of that?": claimed @ (P + prior) @ claimed,
        "the bread goes on both sides.": claimed @ (P + inv(prior)),
        "these are matrices, so multiply them with @.": claimed * (P + inv(prior)) * claimed,
    }
    yield Part("real", 4, answer[1], real, mistakes)


def check_blocks(case: Case, rng: Generator) -> Parts:
    data = case.data
    K = _covariance(data.lat, data.lon, data.sills, RANGE_KM, NUGGET)
    exact, chain = inv(K), _chain_precision(K, data.patches)

    def table(areas: np.ndarray, prior: np.ndarray = PRIOR, coefficient: int = 1) -> np.ndarray:
        """A row each for the estimates, and the claimed and real sds."""
        columns = []
        for Lambda in (exact, _block_precision(K, data.patches, areas), chain):
            estimator, claimed, real = _estimator(data.g, Lambda, K, prior)
            columns.append([estimator @ data.z, np.sqrt(np.diag(claimed)), np.sqrt(np.diag(real))])
        return np.array(columns)[:, :, coefficient].T

    areas = np.cos(np.radians(data.lat))
    right = table(areas)
    wrong = {
        "the cells' areas shrink towards the pole.": table(np.ones(len(K))),
        "np.cos takes radians, and the latitudes are in degrees.": table(np.cos(data.lat)),
        "the prior is missing.": table(areas, prior=1e12 * PRIOR),
        "that is the constant's coefficient. The wave's is the second.": table(areas, coefficient=0),
    }
    answer = call("compare", data.z, data.g, data.lat, data.lon, data.sills, data.patches)
    advice = "mend any function that failed above. Then check the order: exact, blocks, chain."
    for index, (name, marks) in enumerate({"estimates": 4, "claimed": 2, "real": 2}.items()):
        mistakes = {hint: rows[index] for hint, rows in wrong.items()}
        yield Part(name, marks, answer[index], right[index], mistakes, advice, DISTANCE_TOLERANCE)


def check_diagnosis(case: Case, rng: Generator) -> Parts:
    yield Diagnosis(case.causes, SIGNS)
