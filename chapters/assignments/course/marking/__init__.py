"""The teacher's side of the assignments: each student's data, and the hidden tests. Never hand it out.

An assignment such as ``3-forcing`` has a module of its last word. That holds ``deal(rng)``, which makes a `Case`,
and for each test cell one or both of these:

- ``check_NAME(case, rng)`` yields parts, which are plain data. Made from a student's case and seed, they are the
  hidden test. Made from the practice ones, they are handed out as the notebook's check.
- ``judge_NAME(work, case, rng)`` yields results, for what no fixed value can test. It is never handed out.
"""

import io
import os
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

from handout.coursework import PRACTICE, SEED_VARIABLE
from handout.parts import Diagnosis, Part, Work

from . import statements
from .cases import Case, case_of, inputs_rng, module_of, parts_of, seed_of


def _current() -> tuple[str, int]:
    """The assignment whose folder this is, and the seed of the student who is being marked."""
    assignment = Path(os.environ.get("COURSEWORK_ASSIGNMENT") or Path.cwd()).name
    return assignment, int(os.environ.get(SEED_VARIABLE) or seed_of(PRACTICE, assignment))


def current_case() -> Case:
    return case_of(*_current())


def public_parts(task: str) -> list[Part | Diagnosis]:
    """What the students' copies of this notebook check a task against."""
    assignment, _ = _current()
    return parts_of(assignment, task, seed_of(PRACTICE, assignment))


def mark(task: str, namespace: dict[str, Any]) -> float:
    """Print how each part of a task went. nbgrader reads the value, as a cell's last, as partial credit."""
    assignment, seed = _current()
    work = Work(namespace, task)
    parts = parts_of(assignment, task, seed)
    judge = getattr(module_of(assignment), f"judge_{task}", None)
    if not parts and not judge:
        raise ValueError(f"The marking module of {assignment} has neither check_{task} nor judge_{task}.")
    # nbgrader gives nothing for a cell that writes to stderr, as a harmless warning in a student's code would.
    with redirect_stderr(io.StringIO()), redirect_stdout(io.StringIO()):
        results = [part.judge(work) for part in parts]
        if judge:
            results += judge(work, current_case(), inputs_rng(seed))
    print(*results, sep="\n")
    if statements.SWITCH.skipped and any(result.earned < result.marks for result in results):
        print(statements.NOTE)
    return round(float(sum(result.earned for result in results)), 2)
