"""Load a student's data, and check answers. Leave this file as it is: marking uses the teacher's copy."""

import hashlib
import os
import sys
import unicodedata
from collections.abc import Callable, Iterable
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

if __package__:  # the marking code's copy
    from . import parts
else:
    import parts  # type: ignore[no-redef]

HERE = Path(__file__).resolve().parent
PRACTICE = "practice"
CHECKS = "data/checks.json"
SEED_VARIABLE = "COURSEWORK_SEED"  # set only while nbgrader marks a submission
IN_SOURCE = HERE.parent.name == "source" and (HERE.parents[1] / "marking").is_dir()

if IN_SOURCE:  # the teacher is running the model answer, with its hidden tests
    sys.path.insert(0, str(HERE.parents[1]))


def canonical(student: str) -> bytes:
    """The same bytes for an identifier, whichever way a keyboard or a file system spells its accents."""
    return unicodedata.normalize("NFC", student).encode()


def file_of(student: str) -> str:
    return f"data/{hashlib.sha256(canonical(student)).hexdigest()[:16]}.npz"


def load(student: str) -> SimpleNamespace:
    """The arrays that were dealt to `student`. Marking ignores that argument, and uses the submission's owner."""
    if IN_SOURCE or SEED_VARIABLE in os.environ:
        return import_module("marking").current_case().data
    if not isinstance(student, str):
        raise ValueError(f"Put your identifier in quotes: {student!r} is not text.")
    if not (file := HERE / file_of(student)).is_file():
        raise ValueError(
            f"There are no data for {student!r}. Check its spelling and capitals, and that the folder data/ came with "
            f"this notebook. If so, ask your teacher to add you to the class. Until then, use {PRACTICE!r}."
        )
    if student == PRACTICE:
        print("These are practice data. You will be marked on your own, so give your identifier above.")
    with np.load(file) as arrays:
        return SimpleNamespace(**arrays)


def check(task: str, names: dict[str, Any], rehearsal: Callable[[Any], Iterable[Any]] | None = None) -> None:
    """Try the answer to `task` among the notebook's `names` on public inputs, and print how each part went.

    A `rehearsal` adds checks of its own. It is given the student's `Work`, and yields a `Result` for each.
    """
    work = parts.Work(names, task)
    on_practice_data = SEED_VARIABLE not in os.environ and (IN_SOURCE or names.get("student") == PRACTICE)
    results = [part.judge(work, on_practice_data) for part in _public_parts(task)]
    if rehearsal:
        results += rehearsal(work)
    if not results:
        raise ValueError(f"There is no check called {task!r}.")
    for result in results:
        verdict = "passed" if result.earned == result.marks else "NOT YET"
        if result.note == parts.FORM_ONLY:
            verdict = "not judged"
        print(f"{result.part}: {verdict}. {result.note}".strip())


def _public_parts(task: str) -> list[Any]:
    if IN_SOURCE or SEED_VARIABLE in os.environ:
        return import_module("marking").public_parts(task)
    if not (file := HERE / CHECKS).is_file():
        raise ValueError(f"{CHECKS} is missing. The folder data/ must come with this notebook, so fetch it again.")
    return parts.from_json(file.read_text("utf-8"), task)
