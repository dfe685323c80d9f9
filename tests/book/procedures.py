"""Ways to do the capstone, sound and unsound, for its tests and its benchmark.

Each takes the names that the model answer defines, and returns those that it would replace.
"""

import hashlib
import os
import warnings
from contextlib import redirect_stdout
from io import StringIO
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from scipy.spatial.distance import cdist

import uqlib as uq
from tests.book.coursework import available, checked_task, inside, is_illustration, role, source

NAME = "5-capstone"
RANGES = dict.fromkeys(["clouds", "mixing", "haze"], (0, 1))
VARIANCES = {"observation_variance": 0.08**2, "discrepancy_variance": 0.06**2}


def split(*waves):
    return lambda model: {"WAVES": waves}


def scaled(factor):
    """The model answer, with its projection's standard deviations multiplied."""

    def procedure(model):
        def project(*arguments):
            mean, sd = model["project"](*arguments)
            return mean, factor * sd

        return {"project": project}

    return procedure


def without(*variances):
    """The model answer, with some of the projection's three variances left out."""

    def combine(weight, mean, sd, discrepancy_sd):
        centre = weight @ mean
        each = {"inputs": weight @ (mean - centre) ** 2, "emulator": weight @ sd**2, "discrepancy": discrepancy_sd**2}
        return centre, np.sqrt(sum(variance for name, variance in each.items() if name not in variances))

    return lambda model: {"combine": combine}


def one_variance_and_added_sds(model):
    def weights(mean, sd, observed, error_sd, density):
        return model["weights"](mean, 0 * sd, observed, sd + error_sd, density)

    return without("emulator", "discrepancy")(model) | {"weights": weights}


def _quadratic(X, Y, points):
    def terms(X):
        with_one = np.column_stack([np.ones(len(X)), X])
        first, second = np.triu_indices(4)
        return with_one[:, first] * with_one[:, second]

    return terms(points) @ np.linalg.lstsq(terms(X), Y)[0]


def _nearest_first(outputs, observed):
    return np.argsort(np.linalg.norm(outputs[:, :4] - observed, axis=1))


def _hypercube_and_jitter(jittered, size, aimed=False):
    """The last runs are copies of the best run, or of the input that a quadratic says is best, moved a little."""

    def spend(simulator, observed, rng):
        simulator(uq.latin_hypercube(simulator.left - jittered, 3, maximin=True, rng=rng))
        points, outputs = simulator.X, simulator.Y
        if aimed:
            points = rng.random((2**15, 3))
            outputs = _quadratic(simulator.X, simulator.Y, points)
        best = points[_nearest_first(outputs, observed)[0]]
        simulator(np.clip(rng.normal(best, size, (jittered, 3)), 0, 1))

    return spend


def least_squares(aimed=False):
    def project(X, Y, observed, rng):
        outputs = _quadratic(X, Y, rng.random((2**15, 3)))
        nearest = outputs[_nearest_first(outputs, observed)[:100]]
        return nearest[:, 4:].mean(axis=0), [0.25, 0.4]

    return lambda model: {"spend": _hypercube_and_jitter(7, 0.02, aimed), "project": project}


def constants(model):
    """The best that there are: the mean and the spread of reality over all worlds."""
    return {"spend": _hypercube_and_jitter(10, 0.001), "project": lambda *_: ([1.9, 4.4], [0.38, 0.94])}


def jitter_for_waves(model):
    return {"spend": _hypercube_and_jitter(10, 0.001)}


def by_hand(model):
    """No uqlib: a plain Gaussian process, SciPy's hypercube, and later waves that are drawn at random."""

    def emulate(X, Y, points):
        terms = np.column_stack([np.ones(len(X)), X])
        slopes = np.linalg.lstsq(terms, Y)[0]
        residuals = Y - terms @ slopes

        def fitted(length):
            A = np.exp(-cdist(X, X, "sqeuclidean") / length**2) + 1e-8 * np.eye(len(X))
            variance = np.sum(residuals * np.linalg.solve(A, residuals), axis=0) / (len(X) - 4)
            deviance = len(X) * np.log(variance).mean() + np.linalg.slogdet(A)[1]
            return deviance, length, np.linalg.inv(A), variance

        _, length, inverse, variance = min(map(fitted, np.geomspace(0.15, 1, 10)), key=lambda fit: fit[0])
        t = np.exp(-cdist(points, X, "sqeuclidean") / length**2)
        gains = t @ inverse
        unexplained = np.maximum(1 - np.sum(gains * t, axis=1), 0)
        return slopes[0] + points @ slopes[1:] + gains @ residuals, np.sqrt(np.outer(unexplained, variance))

    def spend(simulator, observed, rng):
        simulator(stats.qmc.LatinHypercube(3, rng=rng).random(12))
        while simulator.left:
            points = rng.random((10_000, 3))
            mean, sd = emulate(simulator.X, simulator.Y[:, :4], points)
            largest = np.max(np.abs(mean - observed) / np.hypot(sd, 0.1), axis=1)
            simulator(rng.choice(points[largest <= max(3, np.sort(largest)[6])], 6, replace=False))

    return {"emulate": emulate, "spend": spend}


def library(**settings):
    """Chapter 5's calls, in two waves of 15, with these settings for every emulator."""

    def fitted(X, Y):
        return uq.Emulator(**settings).fit(pd.DataFrame(X, columns=list(RANGES)), Y)

    def spend(simulator, observed, rng):
        simulator(uq.latin_hypercube(15, RANGES, maximin=True, rng=rng))
        match = uq.HistoryMatch(RANGES, fitted(simulator.X, simulator.Y[:, :4]), observed, **VARIANCES)
        try:
            simulator(match.design(15, rng=rng))
        except ValueError:  # nothing is left, so take the least implausible
            points = rng.random((10_000, 3))
            simulator(points[np.argsort(match.score(points))[:15]])

    def project(X, Y, observed, rng):
        calibration = uq.JointCalibration(RANGES, fitted(X, Y[:, :4]), observed, **VARIANCES)
        draws = calibration.sample(rng=rng, n_jobs=1)
        projection = calibration.project(fitted(X, Y[:, 4:]), draws, discrepancy_variance=0.15**2)
        return projection.mean, projection.sd

    return lambda model: {"spend": spend, "project": project}


MODEL = "the model answer: waves of 14, 8 and 8"
HYPERCUBE = "one hypercube of 30"
SLOWEST = "chapter 5's calls, default emulator"
SOUND = {
    MODEL: lambda model: {},
    "waves of 15 and 15": split(15, 15),
    "waves of 20 and 10": split(20, 10),
    "four waves, by hand": by_hand,
    "chapter 5's calls, quick emulator": library(kernel="gaussian", estimate="mode"),
    SLOWEST: library(),
}
SHORTCUTS = {
    HYPERCUBE: split(30),
    "inputs' variance alone, and weights that add sds": one_variance_and_added_sds,
    "sd halved": scaled(0.5),
    "quadratic least squares": least_squares(),
    "constants": constants,
}
OTHERS = {
    "no variance from the inputs": without("inputs"),
    "no variance from the emulator": without("emulator"),
    "no discrepancy": without("discrepancy"),
    "sd times 1.25": scaled(1.25),
    "sd doubled": scaled(2),
    "jittered copies in place of waves": jitter_for_waves,
    "least squares, with its last runs aimed": least_squares(aimed=True),
}


class Outcome(NamedTuple):
    analysis: float  # of 20
    total: float  # of 40, if the parts that the procedure leaves alone are right
    regrets: list[float]
    feedback: str


def model_answer(course):
    """The names that it defines. Call this inside the course."""
    names = {}
    for cell in source(course, NAME).cells:
        skipped = role(cell).startswith("test") or is_illustration(cell) or checked_task(cell)
        if cell.cell_type == "code" and not skipped:
            exec(cell.source, names)
    return names


def _remembering(emulate):
    """Many procedures fit the same emulators, and that is most of their time."""
    known = {}

    def remembered(*arrays):
        key = hashlib.sha256(b"".join(array.tobytes() for array in arrays)).digest()
        if key not in known:
            known[key] = emulate(*arrays)
        return known[key]

    return remembered


def outcomes(course, student, procedures):
    """How each procedure fares in the worlds on which this student is marked."""
    found = {}
    others = [task for task in available(course, NAME) if task != "analysis"]
    with inside(course, NAME) as marking, warnings.catch_warnings(action="ignore"), redirect_stdout(StringIO()):
        from handout import parts, unknown

        seed = marking.seed_of(student, NAME)
        os.environ["COURSEWORK_SEED"] = str(seed)
        worlds = unknown.worlds(marking.inputs_rng(seed))
        names = model_answer(course)  # its functions look each other up here, so they see what is replaced
        model = names | {"emulate": _remembering(names["emulate"])}
        for label, procedure in procedures.items():
            names.update(model | procedure(model))
            result, regrets = unknown.assess(parts.Work(names, "analysis"), worlds)
            rest = sum(marking.mark(task, names) for task in others)
            found[label] = Outcome(result.earned, result.earned + rest, regrets, result.note)
    return found


def _implausibilities(data):
    """(groups, points, observations)"""
    return np.abs(data.case_observed[:, None] - data.case_mean) / np.hypot(data.case_sd, 0.05)


def least_implausibilities(data):
    return _implausibilities(data).max(axis=2).min(axis=1)


def careful_causes(data):
    """Not the model answer's rule: it compares standard deviations, and looks at where an empty match is nearest."""
    causes = []
    for largest, sd in zip(_implausibilities(data).max(axis=2), data.case_sd, strict=True):
        if largest.min() < 3:
            causes.append("unfinished" if np.median(sd[largest < 3]) > 0.05 else "sound")
        else:
            on_edge = np.isin(data.points[largest.argmin()], (0, 1)).any()
            causes.append("range" if on_edge else "outlier")
    return causes
