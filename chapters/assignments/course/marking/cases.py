"""A student's data, as a function of the course's secret, the identifier and the assignment."""

import hmac
import io
from collections.abc import Iterable
from copy import deepcopy
from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from types import ModuleType, SimpleNamespace

import numpy as np

from handout.coursework import CHECKS, PRACTICE, canonical, file_of
from handout.parts import Diagnosis, Part, to_json

ROOT = Path(__file__).resolve().parents[1]


@dataclass(frozen=True)
class Case:
    """The arrays that a student gets, and the causes behind the eight cases to diagnose, which stay here."""

    data: SimpleNamespace
    causes: list[str]


def shuffled_twice(causes: tuple[str, ...], rng: np.random.Generator) -> list[str]:
    """Four causes have 2,520 such orders, so a classmate's list is next to useless."""
    return rng.permutation(2 * causes).tolist()


def seed_of(student: str, assignment: str) -> int:
    file = ROOT / "secret.txt"
    if not file.is_file() or not (secret := file.read_bytes().strip()):
        raise ValueError(f"{file} is missing or empty. Restore it: the students' data cannot be made again without it.")
    return int.from_bytes(hmac.digest(secret, assignment.encode() + b"/" + canonical(student), "sha256"))


def has_cases(assignment: str) -> bool:
    """False for an assignment that the teacher has added without a module here."""
    name = assignment.rpartition("-")[2]
    return Path(__file__).with_name(f"{name}.py").is_file() and hasattr(module_of(assignment), "deal")


def module_of(assignment: str) -> ModuleType:
    return import_module(f".{assignment.rpartition('-')[2]}", __package__)


@lru_cache(maxsize=2)  # a notebook asks many times for its student's case, and for the practice one
def _dealt(assignment: str, seed: int) -> Case:
    return module_of(assignment).deal(np.random.default_rng([seed, 0]))


def case_of(assignment: str, seed: int) -> Case:
    """A fresh copy, so that a student who changes the data does not change what is right."""
    return deepcopy(_dealt(assignment, seed))


def inputs_rng(seed: int) -> np.random.Generator:
    """The source of the inputs on which a student's functions are tried."""
    return np.random.default_rng([seed, 1])


def parts_of(assignment: str, task: str, seed: int) -> list[Part | Diagnosis]:
    check = getattr(module_of(assignment), f"check_{task}", None)
    return list(check(case_of(assignment, seed), inputs_rng(seed))) if check else []


def released_files(assignment: str, students: Iterable[str]) -> dict[str, bytes]:
    """Each student's data, and the checks for the practice case. They hold no seed, so the truth stays here."""
    files = {}
    for student in (PRACTICE, *students):
        file = io.BytesIO()
        np.savez(file, **vars(case_of(assignment, seed_of(student, assignment)).data))
        files[file_of(student)] = file.getvalue()
    tasks = [name.removeprefix("check_") for name in vars(module_of(assignment)) if name.startswith("check_")]
    seed = seed_of(PRACTICE, assignment)
    files[CHECKS] = to_json({task: parts_of(assignment, task, seed) for task in tasks}).encode()
    return files
