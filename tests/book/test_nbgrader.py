"""A small class, from release to marks, through nbgrader's own commands.

Every assignment goes through nbgrader right, wrong and blank, and the first does for the whole class. The other
submissions differ only in whose data they get, so the same hidden tests mark them here, without a kernel each.
"""

import csv
import html
import os
import re
import subprocess
import sys
from functools import cache, partial

import nbformat
import pytest

from tests.book.coursework import (
    NAMES,
    available,
    edited,
    handed_in,
    inside,
    marked,
    nbgrader,
    new_course,
    role,
    source,
)
from tests.book.mistakes import MISTAKES

pytestmark = pytest.mark.skipif(os.name == "nt", reason="nbgrader's exchange does not run on Windows")

MODELS = ["007", "NA", 'é "o\'x" 1e3']
BLANK, MISTAKEN, COPIER = "s01", "s02", "s03"
CLASS = [*MODELS, BLANK, MISTAKEN, COPIER]
AT_ONCE = {name: mistakes[:3] for name, mistakes in MISTAKES.items()}  # later ones may edit the same lines
GRADED = {name: CLASS if name == NAMES[0] else [MODELS[0], BLANK, MISTAKEN] for name in NAMES}  # by nbgrader


def submission(course, name, student):
    if student == BLANK:
        return nbformat.read(course / "release" / name / f"{name}.ipynb", 4)
    notebook = handed_in(course, name)
    if student == MISTAKEN:
        for mistake in AT_ONCE[name]:
            edited(notebook, mistake.right, mistake.wrong)
    if student == COPIER:  # types in another's diagnosis, and that student's identifier
        causes = [str(cause) for cause in marked(course, name, MODELS[0]).names["causes"]]
        for cell in notebook.cells:
            cell.source = cell.source.replace('student = "practice"', f"student = {MODELS[0]!r}")
            if role(cell) == "answer-diagnosis":
                cell.source = f"causes = {causes}"
    return notebook


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """A student's own folder."""
    return tmp_path_factory.mktemp("desk")


@pytest.fixture(scope="module")
def course(tmp_path_factory, desk):
    """One submission goes through the exchange. The rest are put where `collect` would put them, to save time."""
    course, home = new_course(tmp_path_factory.mktemp("a course")), tmp_path_factory.mktemp("jupyter")
    teacher, first = partial(nbgrader, course, home=home), NAMES[0]
    settings = "--course=uq", f"--Exchange.root={course / 'exchange'}", f"--CourseDirectory.student_id={MODELS[0]}"
    with (course / "class.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([["id"], *([student] for student in CLASS)])
    teacher("db", "student", "import", "class.csv")
    assert "No notebooks were matched" not in teacher("generate_assignment", "*")
    teacher("release_assignment", first)
    nbgrader(desk, "fetch_assignment", first, *settings, home=home)
    for name in NAMES:
        for student in GRADED[name]:
            folder = desk / name if (student, name) == (MODELS[0], first) else course / "submitted" / student / name
            folder.mkdir(parents=True, exist_ok=True)
            nbformat.write(submission(course, name, student), folder / f"{name}.ipynb")
    nbgrader(desk, "submit", first, *settings, home=home)
    teacher("collect", first)
    teacher("autograde", "*", "--Execute.timeout=900")  # so that a busy machine loses no marks
    teacher("generate_feedback", "*")
    teacher("export")
    return course


@cache
def marked_here(course, name, student):
    return marked(course, name, student, submission(course, name, student), strict=student in MODELS)


def score(course, name, student):
    with (course / "grades.csv").open(encoding="utf-8") as file:
        (row,) = [row for row in csv.DictReader(file) if (row["assignment"], row["student_id"]) == (name, student)]
    assert float(row["max_score"]) == 50
    return float(row["score"])


def feedback(course, name, student):
    if student not in GRADED[name]:
        return "".join(marked_here(course, name, student).feedback.values())
    page = (course / "feedback" / student / name / f"{name}.html").read_text("utf-8")
    return html.unescape(re.sub(r"<[^>]+>", "", page))


def by_task(course, name, student):
    if student not in GRADED[name]:
        return marked_here(course, name, student).marks
    page = (course / "feedback" / student / name / f"{name}.html").read_text("utf-8")
    return {task: float(marks) for task, marks in re.findall(r'"#test-(\w+)">Test cell</a> \(Score: (\S+)', page)}


@pytest.mark.parametrize("name", NAMES)
def test_the_model_answer_gets_every_automatic_mark_and_a_blank_none(course, name):
    assert score(course, name, BLANK) == 0
    for student in MODELS:
        if student not in GRADED[name]:
            assert sum(marked_here(course, name, student).marks.values()) == 40
            continue
        assert score(course, name, student) == 40
        cells = nbformat.read(course / "autograded" / student / name / f"{name}.ipynb", 4).cells
        outputs = [output for cell in cells for output in cell.get("outputs", [])]
        assert not [output for output in outputs if output.output_type == "error" or output.get("name") == "stderr"]


@pytest.mark.parametrize("name", NAMES)
def test_mistakes_lose_their_marks_and_get_their_hints(course, name):
    left = {
        task: marks - max(mistake.lost.get(task, 0) for mistake in AT_ONCE[name])
        for task, marks in available(course, name).items()
    }
    assert by_task(course, name, MISTAKEN) == left and score(course, name, MISTAKEN) == sum(left.values())
    for mistake in AT_ONCE[name]:
        assert mistake.hint in feedback(course, name, MISTAKEN)
        assert mistake.hint not in feedback(course, name, MODELS[0])


@pytest.mark.parametrize("name", NAMES)
def test_a_copied_diagnosis_fails_even_under_its_owners_identifier(course, name):
    assert by_task(course, name, COPIER) == available(course, name) | {"diagnosis": 0}


@pytest.mark.parametrize("name", NAMES)
def test_nothing_leaks(course, name):
    folder, whole = course / "release" / name, source(course, name)
    released = nbformat.read(folder / f"{name}.ipynb", 4)
    modules = {"coursework.py", "ban.py", "parts.py", "unknown.py"}
    assert {file.name for file in folder.iterdir()} <= {f"{name}.ipynb", "data", *modules}
    assert set(released.metadata) == {"kernelspec"} and not any(cell.get("outputs") for cell in released.cells)
    for ours, theirs in zip(whole.cells, released.cells, strict=True):
        hidden = re.findall(r"# BEGIN .*?\n(.*?)# END", ours.source, re.DOTALL)
        assert hidden or ours.cell_type == "markdown" or role(ours).startswith("given")
        assert not {line for text in hidden for line in text.split("\n") if line.strip()} & {*theirs.source.split("\n")}
        assert set(theirs.metadata) <= {"nbgrader", "deletable", "editable"}
    assert released.cells[-1].source == "YOUR ANSWER HERE"

    with inside(course, name) as marking:
        private = [(course / "secret.txt").read_text(), *(str(marking.seed_of(student, name)) for student in CLASS)]
    texts = [file.read_text("latin-1") for file in folder.rglob("*.*")] + [feedback(course, name, s) for s in CLASS]
    for words in (*private, "HIDDEN TESTS", "BEGIN SOLUTION", "def check_"):
        assert not any(words in text for text in texts), words
    assert whole.cells[-1].source[:20] not in feedback(course, name, BLANK)


def test_a_student_fetches_the_data_that_marking_uses(course, desk):
    def load(student):
        code = f"import coursework; print(coursework.load({student!r}).z.tolist())"
        return subprocess.run([sys.executable, "-c", code], cwd=desk / NAMES[0], capture_output=True, text=True)

    seen = [load(student).stdout.strip() for student in MODELS]
    assert seen == [str(marked(course, NAMES[0], student).names["data"].z.tolist()) for student in MODELS]
    assert len(set(seen)) == 3 and "practice data" in load("practice").stdout
    assert "no data for '7'" in load("7").stderr and "in quotes" in load(7).stderr
