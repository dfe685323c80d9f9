"""The assignments' files, data and hidden tests, without nbgrader."""

import os
import re
import sys
import unicodedata
from functools import cache
from types import FunctionType

import numpy as np
import pytest
from jupytext import TextFileContentsManager

from tests.book.coursework import NAMES, available, edited, inside, marked, new_course, source
from tests.book.mistakes import MISTAKES
from uqlib import cli


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    return new_course(tmp_path_factory.mktemp("course"))


@cache
def model_answer(course, name):
    """The names that it defines."""
    return marked(course, name, "s01").names


@pytest.mark.parametrize("flags", [[], ["--student"]])
def test_other_copies_of_the_book_hold_no_assignment(flags, tmp_path):
    assert cli.main(["init", str(tmp_path), *flags]) == 0
    assert not (tmp_path / "chapters/assignments").exists()
    assert not any(b"HIDDEN TESTS" in file.read_bytes() for file in tmp_path.rglob("*.*py*"))


def test_a_student_copy_with_assignments_is_refused(tmp_path, capsys):
    assert cli.main(["init", str(tmp_path), "--student", "--assignments"]) == 1
    assert "model answers" in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_each_course_has_a_private_secret_that_init_never_replaces(tmp_path, capsys):
    first, second = tmp_path / "a/secret.txt", tmp_path / "b/secret.txt"
    for file in (first, second):
        assert cli.main(["init", str(file.parent), "--assignments"]) == 0
    assert first.read_text() != second.read_text()
    assert os.name == "nt" or first.stat().st_mode & 0o077 == 0
    (tmp_path / "secret.txt").write_text("mine")
    assert cli.main(["init", str(tmp_path), "--assignments"]) == 1
    assert "nothing was written" in capsys.readouterr().err
    assert (tmp_path / "secret.txt").read_text() == "mine" and not (tmp_path / "source").exists()


def test_saving_a_source_notebook_leaves_no_script_to_be_released(course):
    manager = TextFileContentsManager(root_dir=str(course))
    for path in ("source/1-emulation/copy.ipynb", "chapters/copy.ipynb"):
        manager.save({"type": "notebook", "content": source(course, NAMES[0])}, path)
    assert [file.parent.name for file in course.rglob("copy.py")] == ["chapters"]


def test_data_follow_the_secret_the_assignment_and_the_identifier_as_text(tmp_path):
    with inside(new_course(tmp_path), NAMES[0]) as marking:
        seed = marking.seed_of("7", NAMES[0])
        assert len({marking.seed_of(student, NAMES[0]) for student in ("7", "07", "7.0", "7 ", "NA", "na")}) == 6
        assert marking.seed_of("7", NAMES[1]) != seed
        assert marking.seed_of("é", NAMES[0]) == marking.seed_of(unicodedata.normalize("NFD", "é"), NAMES[0])
        (tmp_path / "secret.txt").write_text("another")
        assert marking.seed_of("7", NAMES[0]) != seed
        (tmp_path / "secret.txt").write_text("\n")
        with pytest.raises(ValueError, match="missing or empty"):
            marking.seed_of("7", NAMES[0])


@pytest.mark.parametrize("name", NAMES)
def test_the_headings_and_the_rubric_state_the_marks_that_are_given(course, name):
    cells = source(course, name).cells
    text = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    stated = [int(marks) for marks in re.findall(r"^## .*\((\d+) marks\)$", text, re.MULTILINE)]
    assert stated == [*available(course, name).values(), cells[-1].metadata.nbgrader.points] and sum(stated) == 50
    assert sum(map(int, re.findall(r"^\| (\d) \|", cells[-2].source, re.MULTILINE))) == stated[-1]


@pytest.mark.parametrize(("name", "mistake"), [(name, each) for name in NAMES for each in MISTAKES[name]])
def test_one_mistake_loses_its_own_marks(course, name, mistake):
    done = marked(course, name, "s01", edited(source(course, name), mistake.right, mistake.wrong))
    lost = {task: marks - done.marks[task] for task, marks in available(course, name).items()}
    assert {task: marks for task, marks in lost.items() if marks} == mistake.lost
    assert mistake.hint in "".join(done.feedback.values())


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("constant", [0, 1])
def test_constants_of_the_right_shape_earn_nothing(course, name, constant):
    def flattened(value):
        if isinstance(value, tuple):
            return tuple(map(flattened, value))
        if callable(value):
            return lambda *arguments: flattened(value(*arguments))
        return None if value is None else np.full_like(value, constant)

    names = model_answer(course, name)
    flat = {key: flattened(value) for key, value in names.items() if isinstance(value, FunctionType)}
    flat["causes"] = ["sound"] * 8
    with inside(course, name) as marking:
        os.environ["COURSEWORK_SEED"] = str(marking.seed_of("s01", name))
        assert {marking.mark(task, flat) for task in available(course, name)} == {0}


@pytest.mark.parametrize("name", NAMES)
def test_another_students_diagnosis_earns_nothing(course, name):
    copied = {"causes": model_answer(course, name)["causes"]}
    with inside(course, name) as marking:
        for student, marks in {"s01": 6, "s02": 0}.items():
            os.environ["COURSEWORK_SEED"] = str(marking.seed_of(student, name))
            assert marking.mark("diagnosis", copied) == marks


def test_a_wrong_diagnosis_earns_half_only_if_it_is_nearly_right(course, capsys):
    with inside(course, NAMES[0]) as marking:
        right = marking.current_case().causes
        for wrong, marks in enumerate([6, 3, 3, 0]):
            named = [("noise" if cause == "sound" else "sound") for cause in right[:wrong]] + right[wrong:]
            assert marking.mark("diagnosis", {"causes": named}) == marks
        assert marking.mark("diagnosis", {"causes": "sound"}) == 0
    printed = capsys.readouterr().out
    assert "give a list of 8 words" in printed and printed.count("your own identifier") == 1


def test_a_number_may_come_in_an_array(course):
    right = model_answer(course, "3-forcing")["log_acceptance"]
    theirs = {"log_acceptance": lambda *arguments: np.reshape(right(*arguments), (1, 1))}
    with inside(course, "3-forcing") as marking:
        assert marking.mark("acceptance", theirs) == 5


def test_a_warning_in_a_right_answer_does_not_reach_nbgrader(course, capsys):
    right = model_answer(course, NAMES[0])["correlation"]

    def noisy(*arguments):
        print("a warning", file=sys.stderr)
        return right(*arguments)

    with inside(course, NAMES[0]) as marking:
        assert marking.mark("correlation", {"correlation": noisy}) == 4
    assert not capsys.readouterr().err
