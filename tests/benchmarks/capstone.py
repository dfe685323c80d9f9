"""The capstone's marks: python -m tests.benchmarks.capstone marks [STUDENTS], or diagnosis [STUDENTS]

`marks` puts sound procedures and shortcuts through the marking, for students on whom nothing was tuned. `diagnosis`
measures how plain the faults are, and how often a careful reading names them all.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.measure import row
from tests.book.coursework import inside, new_course
from tests.book.procedures import (
    HYPERCUBE,
    MODEL,
    NAME,
    OTHERS,
    SHORTCUTS,
    SOUND,
    careful_causes,
    least_implausibilities,
    outcomes,
)

SECRET = "the capstone's benchmark"


def marks(course, students="20"):
    procedures = SOUND | SHORTCUTS | OTHERS
    found = {label: [] for label in procedures}
    for number in range(int(students)):
        for label, outcome in outcomes(course, f"s{number:02}", procedures).items():
            found[label].append(outcome)
        print(f"{number + 1} of {students} marked", file=sys.stderr)
    tabulate(found)


def tabulate(found):
    row("procedure", "students", "regret", "of 20", "least", "most", "of 40")
    for label, own in found.items():
        analysis, total, regrets, _ = map(np.array, zip(*own, strict=True))
        row(label, len(own), regrets.mean(), analysis.mean(), analysis.min(), analysis.max(), total.mean())

    row("one hypercube's regret, less that of", "mean", "standard error", "students for whom it is higher")
    for label in (MODEL, "waves of 15 and 15", "waves of 20 and 10"):
        pairs = zip(found[HYPERCUBE], found[label], strict=True)
        gains = np.array([np.mean(cube.regrets) - np.mean(waves.regrets) for cube, waves in pairs])
        row(label, gains.mean(), gains.std(ddof=1) / np.sqrt(len(gains)), int(np.sum(gains > 0)))


def diagnosis(course, students="100"):
    with inside(course, NAME) as marking:
        cases = [marking.case_of(NAME, marking.seed_of(f"s{number:02}", NAME)) for number in range(int(students))]
    causes = np.array([case.causes for case in cases])
    least = np.array([least_implausibilities(case.data) for case in cases])

    row("cause", "least implausibility: lowest", "median", "highest")
    for cause in np.unique(causes):
        row(cause, *np.quantile(least[causes == cause], [0, 0.5, 1]))

    # A glance ranks the groups by that one number, and is told in which order the causes tend to come.
    order = sorted(np.unique(causes), key=lambda cause: least[causes == cause].mean())
    glanced = np.repeat(order, 2)[least.argsort().argsort()]
    careful = np.array([careful_causes(case.data) for case in cases])
    row("method", "students", "with all eight right")
    for method, named in {"a glance": glanced, "a careful reading": careful}.items():
        row(method, len(cases), int((named == causes).all(axis=1).sum()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        {"marks": marks, "diagnosis": diagnosis}[sys.argv[1]](new_course(Path(scratch), SECRET), *sys.argv[2:])
