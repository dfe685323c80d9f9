"""The checks that students see: they catch mistakes before the work is handed in, and give no marks away."""

import re
from types import SimpleNamespace

import numpy as np
import pytest

from tests.book.coursework import (
    NAMES,
    available,
    checked,
    checked_task,
    desk_of,
    edited,
    inside,
    new_course,
    role,
    source,
    working_in,
)
from tests.book.mistakes import MISTAKES


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    return new_course(tmp_path_factory.mktemp("course"))


@pytest.fixture
def parts(course):
    with working_in(desk_of(course, NAMES[0])):
        import parts

        yield parts


@pytest.mark.parametrize("name", NAMES)
def test_every_test_cell_has_a_check_between_it_and_its_answer(course, name):
    last_checked = None
    for cell in source(course, name).cells:
        kind, _, task = role(cell).partition("-")
        last_checked = None if kind == "answer" else checked_task(cell) or last_checked
        assert kind != "test" or last_checked == task


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("student", ["practice", "s01"])
def test_the_model_answer_passes_every_check(course, name, student):
    printed = checked(course, name, student)
    diagnosis = printed.pop("diagnosis")
    assert all("passed" in text and "NOT YET" not in text for text in printed.values()), printed
    assert ("not judged. Only its form" if student == "s01" else "passed") in diagnosis


@pytest.mark.parametrize("name", NAMES)
def test_a_blank_answer_passes_no_check_and_is_told_so_plainly(course, name):
    notebook = source(course, name)
    for cell in notebook.cells:
        cell.source = re.sub(
            r"# BEGIN SOLUTION.*?# END SOLUTION", "raise NotImplementedError()", cell.source, flags=re.S
        )
    for text in checked(course, name, "s01", notebook).values():
        assert "passed" not in text and "raised" not in text
        assert "No answer was given" in text or "is not defined" in text


@pytest.mark.parametrize(("name", "mistake"), [(name, each) for name in NAMES for each in MISTAKES[name]])
def test_a_mistake_gets_its_hint_before_it_is_handed_in(course, name, mistake):
    printed = checked(course, name, "practice", edited(source(course, name), mistake.right, mistake.wrong))
    assert any(mistake.hint in printed[task] and "NOT YET" in printed[task] for task in mistake.lost), printed


@pytest.mark.parametrize("name", NAMES)
def test_no_value_that_is_released_earns_a_mark(course, name):
    text = (desk_of(course, name) / "data/checks.json").read_text()
    with inside(course, name) as marking:
        from handout.parts import Diagnosis, Work, from_json

        for student in ("s01", "s02", "s03"):
            for task in available(course, name):
                hidden = marking.parts_of(name, task, marking.seed_of(student, name))
                for ours, theirs in zip(hidden, from_json(text, task), strict=True):
                    if isinstance(ours, Diagnosis):
                        assert ours.judge(Work({"causes": theirs.causes})).earned == 0
                        continue
                    for value in (theirs.right, *theirs.mistakes.values()):
                        assert not ours.matches(value, ours.right), (task, ours.name)


def test_arguments_come_back_from_the_released_file_as_they_went_in(parts):
    arguments = np.arange(3), np.array([True]), np.empty((0, 2)), (np.float64(0.1), 2), [None, "a"]
    data = SimpleNamespace(z=np.array([np.nan, np.pi]))
    text = parts.to_json({"task": [parts.Part("a", 1, parts.call("f", *arguments, data)[1], 0.0)]})
    (part,) = parts.from_json(text, "task")
    assert repr(part.answer) == repr(parts.call("f", *arguments[:3], (0.1, 2), arguments[4], data)[1])
    assert part.answer.arguments[-1].z[1] == np.pi
    with pytest.raises(ValueError, match="only numbers, text and arrays"):
        parts.to_json({"task": [parts.Part("a", 1, lambda work: 0, 0.0)]})


@pytest.mark.parametrize(
    ("function", "note"),
    [
        (lambda x: -x, "the sign is wrong"),
        (lambda x: x.T, "changed places"),
        (lambda x: x**2, "the square of"),
        (lambda x: x[0], "the shape is (3,), and should be (2, 3)"),
        (lambda x: x * np.nan, "not finite"),
        (lambda x: None, "Is a `return` missing?"),
        (lambda x: x @ x, "Your code raised ValueError"),
        (3.0, "is not a function"),
    ],
)
def test_slips_that_any_part_may_have_are_named(parts, function, note):
    x = np.arange(6.0).reshape(2, 3)
    result = parts.Part("a", 1, parts.call("f", x), x).judge(parts.Work({"f": function}))
    assert result.earned == 0 and note in result.note


def test_a_variable_from_other_data_is_checked_only_for_its_form(parts):
    part = parts.result("scores", 2, [1.0, 2.0])
    assert "Only its form" in part.judge(parts.Work({"scores": [5, 6]}), same_data=False).note
    assert part.judge(parts.Work({"scores": [5]}), same_data=False).earned == 0
    assert part.judge(parts.Work({"scores": [5, 6]})).earned == 0


def test_a_rehearsal_adds_its_own_results_and_an_unknown_check_is_refused(parts, capsys):
    import coursework

    coursework.check("other", {"runs": 3}, lambda work: [parts.Result("runs", work.runs, 4, "Hint: one more.")])
    assert capsys.readouterr().out == "runs: NOT YET. Hint: one more.\n"
    with pytest.raises(ValueError, match="no check called 'other'"):
        coursework.check("other", {})
