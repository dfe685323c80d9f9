"""Compare each part of an answer with what is right, and choose a hint. Leave this file as it is.

The checks in a notebook and the hidden tests both use this code, on different inputs. A part is plain data, so it can
be handed out with no solution in it.
"""

import json
import linecache
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import Any

import numpy as np

if __package__:  # the marking code's copy
    from . import ban
else:
    import ban  # type: ignore[no-redef]

EXACT = 1e-6  # the relative tolerance for what a function returns: room for another order of arithmetic
TYPED = 1e-3  # the same for a result, which may have been typed to four significant figures
SMALL = 0.01  # an entry below this share of the largest is allowed the same error as one of this size
DIAGNOSIS_MARKS = 6
NEAR_MISSES = 2  # so many wrong causes still earn half. A guess does that well about once in a hundred.
NOT_FINITE = (
    "it is not finite. Look for a division by 0, or a root, logarithm or arccosine that is out of range. "
    "If densities underflow, work with logarithms, and subtract the largest before you take exponentials."
)
FORM_ONLY = 'Only its form was checked. To check your method, run the notebook once with `student = "practice"`.'


@dataclass(frozen=True)
class Result:
    """How one part went."""

    part: str
    earned: float
    marks: float
    note: str = ""

    def __str__(self) -> str:
        return f"{self.part}: {self.earned:g} of {self.marks:g}. {self.note}".strip()


class Work:
    """A student's names. Functions get copies of their arguments, so that one part cannot spoil the next.

    They cannot call uqlib, unless the `task` is one that allows it.
    """

    def __init__(self, namespace: Mapping[str, Any], task: str = "") -> None:
        self._namespace = namespace
        self._unaided = task not in ban.ALLOWED_TASKS

    def __getattr__(self, name: str) -> Any:
        value = self.uncopied(name)
        return (lambda *arguments: value(*deepcopy(arguments))) if callable(value) else value

    def uncopied(self, name: str) -> Any:
        if name not in self._namespace:
            raise Unanswered(f"`{name}` is not defined, so its cell is blank, stopped early or has not been run.")
        value = self._namespace[name]
        return ban.unaided(value) if callable(value) and self._unaided else value


class Unanswered(Exception):
    """There is nothing to compare. The message says why."""


def failure(error: Exception) -> str:
    """What to tell a student whose code raised `error`."""
    if isinstance(error, NotImplementedError):
        return "No answer was given."
    if isinstance(error, Unanswered | ban.LibraryCall):
        return str(error)
    place = ""
    for frame, number in traceback.walk_tb(error.__traceback__):
        if frame.f_globals.get("__name__") == "__main__":  # the notebook's own code
            line = linecache.getline(frame.f_code.co_filename, number).strip()
            place = f"\n  It was in `{frame.f_code.co_name}`, at: {line}"
    return f"Your code raised {type(error).__name__}: {error}{place}"


@dataclass(frozen=True)
class Answer:
    """Where to find an answer: a variable, or what a function returns for `arguments`. Index it for one element."""

    name: str
    arguments: tuple | None = None
    element: int | None = None

    def __getitem__(self, element: int) -> "Answer":
        return replace(self, element=element)

    def __call__(self, work: Work) -> Any:
        found = getattr(work, self.name)
        if self.arguments is not None:
            if not callable(found):
                raise Unanswered(f"`{self.name}` is not a function. Has a later cell used its name for something else?")
            found = found(*self.arguments)
        if found is None:
            raise Unanswered(f"`{self.name}` gave None. Is a `return` missing?")
        return found if self.element is None else found[self.element]


def call(name: str, *arguments: Any) -> Answer:
    return Answer(name, arguments)


@dataclass(frozen=True)
class Part:
    """All of the marks if the answer is `right`. `mistakes` maps a hint to the value that its mistake would give."""

    name: str
    marks: float
    answer: Callable[[Work], Any]
    right: Any
    mistakes: Mapping[str, Any] = field(default_factory=dict)
    advice: str = "go through the formula term by term, on a case small enough to do by hand."
    tolerance: float = EXACT

    def judge(self, work: Work, same_data: bool = True) -> Result:
        """If this part was made from other data than the student's, a variable can be checked only for its form."""
        try:
            value = np.asarray(self.answer(work), dtype=float)
        except Exception as error:
            return Result(self.name, 0, self.marks, failure(error))
        if value.size == 1 and np.ndim(self.right) == 0:  # a product of matrices leaves a number in an array
            value = value.reshape(())
        if not same_data and isinstance(self.answer, Answer) and self.answer.arguments is None:
            if fault := self._fault_of_form(value):
                return Result(self.name, 0, self.marks, f"Hint: {fault}")
            return Result(self.name, self.marks, self.marks, FORM_ONLY)
        if self.matches(value, self.right):
            return Result(self.name, self.marks, self.marks)
        return Result(self.name, 0, self.marks, f"Hint: {self._hint(value)}")

    def matches(self, value: Any, reference: Any) -> bool:
        reference = np.asarray(reference, dtype=float)
        if np.shape(value) != reference.shape or not np.isfinite(reference).all():
            return False
        floor = self.tolerance * SMALL * np.abs(reference).max()
        return np.allclose(value, reference, rtol=self.tolerance, atol=floor)

    def _fault_of_form(self, value: np.ndarray) -> str:
        if value.shape != np.shape(self.right):
            return f"the shape is {value.shape}, and should be {np.shape(self.right)}."
        return "" if np.isfinite(value).all() else NOT_FINITE

    def _hint(self, value: np.ndarray) -> str:
        right = np.asarray(self.right, dtype=float)
        anywhere = {
            "the sign is wrong.": -right,
            "the rows and the columns have changed places.": right.T,
            "that is the square of what was asked for.": right**2,
            "that is the square root of what was asked for.": np.sqrt(np.abs(right)),
            "that is twice what was asked for.": 2 * right,
            "that is half of what was asked for.": right / 2,
        }
        for hint, wrong in (*self.mistakes.items(), *anywhere.items()):
            if self.matches(value, wrong):
                return hint
        return self._fault_of_form(value) or self.advice


def result(name: str, marks: float, right: Any, mistakes: Mapping[str, Any] | None = None) -> Part:
    """A part for the variable `name`, which holds what a student found from the data."""
    advice = (
        "this is not what the data give. Mend any function that failed above, and check the question's settings. "
        "If you typed the numbers in, check that they came from your own identifier."
    )
    return Part(name, marks, Answer(name), right, mistakes or {}, advice, TYPED)


@dataclass(frozen=True)
class Diagnosis:
    """The list `causes`, against the true ones. `signs` has a hint for each cause."""

    causes: list[str]
    signs: Mapping[str, str]

    def judge(self, work: Work, same_data: bool = True) -> Result:
        try:
            named = [str(cause) for cause in work.causes]
        except Exception as error:
            return Result("causes", 0, DIAGNOSIS_MARKS, failure(error))
        if len(named) != len(self.causes) or not set(named) <= set(self.signs):
            hint = f"Hint: give a list of {len(self.causes)} words, each from {list(self.signs)}."
            return Result("causes", 0, DIAGNOSIS_MARKS, hint)
        if not same_data:
            return Result("causes", DIAGNOSIS_MARKS, DIAGNOSIS_MARKS, FORM_ONLY)

        missed = [true for true, given in zip(self.causes, named, strict=True) if true != given]
        lines = [f"{len(named) - len(missed)} of the {len(named)} are right."]
        lines += [f"  Hint: {sign}" for cause, sign in self.signs.items() if cause in missed]
        earned = DIAGNOSIS_MARKS / 2 if missed else DIAGNOSIS_MARKS
        if len(missed) > NEAR_MISSES:
            earned = 0
            lines.append("  Hint: check that `student` is your own identifier. Other data have other causes.")
        return Result("causes", earned, DIAGNOSIS_MARKS, "\n".join(lines))


Parts = Iterator[Part | Diagnosis]
Results = Iterator[Result]
RECORDS = {kind.__name__: kind for kind in (Answer, Part, Diagnosis, SimpleNamespace)}


def to_json(tasks: Mapping[str, Iterable[Part | Diagnosis]]) -> str:
    return json.dumps({task: [_plain(part) for part in parts] for task, parts in tasks.items()})


def from_json(text: str, task: str) -> list[Part | Diagnosis]:
    return [_restored(part) for part in json.loads(text).get(task, [])]


def _plain(value: Any) -> Any:
    """A number, a string or None as it is, and anything else as a list that starts with its kind."""
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray):
        return ["array", value.dtype.name, value.shape, value.ravel().tolist()]
    if isinstance(value, tuple | list):
        return ["tuple" if isinstance(value, tuple) else "list", *map(_plain, value)]
    if isinstance(value, Mapping):
        return ["dict", {key: _plain(each) for key, each in value.items()}]
    if type(value).__name__ in RECORDS:
        return [type(value).__name__, _plain(vars(value))]
    raise ValueError(f"A check that is handed out can hold only numbers, text and arrays, and not {value!r}.")


def _restored(value: Any) -> Any:
    if not isinstance(value, list):
        return value
    kind, *content = value
    if kind == "array":
        dtype, shape, entries = content
        return np.array(entries, dtype).reshape(shape)
    if kind in ("tuple", "list"):
        items = [_restored(each) for each in content]
        return tuple(items) if kind == "tuple" else items
    if kind == "dict":
        return {key: _restored(each) for key, each in content[0].items()}
    return RECORDS[kind](**_restored(content[0]))
