"""A course from an earlier release keeps working, and gets the mended marking by the steps in teaching.md.

reference/released/course.zip is never written again. It holds what that release's `uqlib init --assignments` wrote for
nbgrader, less four of the notebooks, after three students had been added and `1-emulation` generated.
"""

import csv
import os
import re
import shlex
import zipfile

import nbformat
import numpy as np
import pytest
from nbgrader.api import Gradebook

from tests.book.coursework import handed_in, inside, nbgrader, role
from tests.support import ROOT

pytestmark = pytest.mark.skipif(os.name == "nt", reason="nbgrader has not been tried on Windows")

NAME = "1-emulation"


@pytest.fixture
def course(tmp_path):
    with zipfile.ZipFile(ROOT / "tests/reference/released/course.zip") as archive:
        archive.extractall(tmp_path / "course")
    return tmp_path / "course"


def documented(language):
    page = (ROOT / "jupyter-book/teaching.md").read_text("utf-8")
    section = page.split("### A course that you have already begun")[1]
    return re.search(rf"```{language}\n(.*?)```", section, re.DOTALL)[1]


def hand_in(course):
    released = course / "release" / NAME / f"{NAME}.ipynb"
    skipper, silencer = nbformat.read(released, 4), nbformat.read(released, 4)
    for cell in skipper.cells:
        if role(cell).startswith("test"):
            cell.metadata.tags = ["skip-execution"]
    silencer.cells.insert(0, nbformat.v4.new_code_cell("%config InteractiveShell.ast_node_interactivity = 'none'"))
    for student, notebook in {"model": handed_in(course, NAME), "skipper": skipper, "silencer": silencer}.items():
        (course / "submitted" / student / NAME).mkdir(parents=True)
        nbformat.write(notebook, course / "submitted" / student / NAME / f"{NAME}.ipynb")


def contents(course):
    files = [file for folder in ("release", "submitted") for file in (course / folder).rglob("*.*")]
    return {file: file.read_bytes() for file in [*files, course / "secret.txt"]}


def test_its_students_data_are_still_those_that_were_released(course):
    with inside(course, NAME) as marking:
        from coursework import file_of

        dealt = marking.case_of(NAME, marking.seed_of("model", NAME)).data
    with np.load(course / "release" / NAME / file_of("model")) as released:
        assert set(released) == set(vars(dealt))
        for key, array in vars(dealt).items():
            np.testing.assert_allclose(array, released[key], atol=1e-4)  # a nearly singular matrix is factorised


def test_two_lines_take_unearned_marks_away_and_change_nothing_else(course, tmp_path):
    hand_in(course)
    nbgrader(course, "autograde", NAME, home=tmp_path)
    with Gradebook(f"sqlite:///{course / 'gradebook.db'}") as gradebook:
        assert [submission.score for submission in gradebook.assignment_submissions(NAME)] == [40, 40, 40]
        gradebook.find_grade("answer-explanation", NAME, NAME, "model").manual_score = 7
        gradebook.find_grade("test-fit", NAME, NAME, "model").manual_score = 5  # of 6
        gradebook.find_comment("answer-explanation", NAME, NAME, "model").manual_comment = "Well argued."
        gradebook.db.commit()
    before = contents(course)

    with (course / "nbgrader_config.py").open("a") as config:
        config.write(documented("python"))
    for command in documented("sh").splitlines():
        nbgrader(course, *shlex.split(command)[1:], home=tmp_path)

    with (course / "grades.csv").open(encoding="utf-8") as file:
        scores = {row["student_id"]: float(row["score"]) for row in csv.DictReader(file)}
    assert scores == {"model": 39 + 7, "skipper": 0, "silencer": 0}
    assert "Well argued." in (course / "feedback/model" / NAME / f"{NAME}.html").read_text("utf-8")
    assert contents(course) == before
