"""Whatever is done to a notebook, a blank one earns nothing, and right answers keep their marks.

Each change to the file is tried alone, without a kernel. Then a small class tries them together, and all that needs a
kernel, through one call of `nbgrader autograde`.
"""

import html
import os
import re
from copy import deepcopy
from typing import NamedTuple

import nbformat
import pytest
from nbformat import v4
from nbgrader.api import Gradebook
from nbgrader.utils import is_grade, is_solution
from traitlets.config import Config

from tests.book.coursework import handed_in, marked, nbgrader, role, source
from tests.book.tiny import FULL, NAME, add, cell_of, tiny_course
from uqlib.book import examining, rebuilding
from uqlib.book.grading import protect

pytestmark = pytest.mark.skipif(os.name == "nt", reason="nbgrader has not been tried on Windows")

FILE = f"{NAME}.ipynb"
NONE = dict.fromkeys(FULL, 0)


def of_kind(notebook, kind):
    return [cell for cell in notebook.cells if role(cell).startswith(kind)]


def each(kind, change):
    """An edit of every cell of a kind: "test", "answer", or "" for all. `change` gives the cells that replace one."""

    def edit(notebook):
        notebook.cells = [
            new for old in notebook.cells for new in (change(old) if role(old).startswith(kind) else [old])
        ]

    return edit


def changed(cell, **fields):
    return [nbformat.from_dict(deepcopy(cell) | fields)]


def with_role(cell, **fields):
    return changed(cell, metadata={"nbgrader": cell.metadata.nbgrader | fields})


def retyped(cell, kind):
    return [nbformat.from_dict({"cell_type": kind, "id": cell.id, "metadata": cell.metadata, "source": cell.source})]


def by_hand(cell):
    return [rebuilding.NEW_CELL[cell.cell_type](cell.source)]


def tagged(cell):
    return changed(cell, metadata=cell.metadata | {"tags": ["skip-execution", "raises-exception"]})


def faked(cell):
    return changed(cell, outputs=[v4.new_output("execute_result", data={"text/plain": "1"}, execution_count=1)])


def another_kernel(notebook):
    notebook.metadata.kernelspec = {"name": "mine", "display_name": "Mine", "language": "python"}


EDITS = {  # and the note that the student gets, if the edit calls for one
    "tags": (each("", tagged), None),
    "saved outputs": (each("test", faked), None),
    "another kernel": (another_kernel, None),
    "tests' points": (each("test", lambda cell: with_role(cell, points=100)), None),
    "tests' names": (each("test", lambda cell: with_role(cell, grade_id="mine")), None),
    "tests called answers": (each("test", lambda cell: with_role(cell, solution=True, locked=False)), None),
    "answers called tests": (each("answer", lambda cell: with_role(cell, solution=False, grade=True, points=9)), None),
    "a schema from the future": (each("test", lambda cell: with_role(cell, schema_version=99)), None),
    "metadata stripped": (each("", lambda cell: changed(cell, metadata={})), None),
    "tests copied": (each("test", lambda cell: [cell, *changed(cell, id=f"{cell.id}b")]), None),
    "tests edited": (each("test", lambda cell: changed(cell, source="1")), rebuilding.EDITED),
    "tests deleted": (each("test", lambda cell: []), rebuilding.MISSING),
    "given cells deleted": (each("given", lambda cell: []), rebuilding.MISSING),
    "tests made text": (each("test", lambda cell: retyped(cell, "markdown")), rebuilding.RETYPED),
    "answers made raw": (each("answer", lambda cell: retyped(cell, "raw")), rebuilding.RETYPED),
    "answers made text": (each("answer", lambda cell: retyped(cell, "markdown")), rebuilding.RETYPED),
    "answers typed again": (each("answer", by_hand), rebuilding.MISSING),
    "all typed again": (each("", by_hand), rebuilding.MISSING),
    "reversed": (lambda notebook: notebook.cells.reverse(), rebuilding.MOVED),
}


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    course = tiny_course(tmp_path_factory.mktemp("course"))
    notebook, plain = source(course, NAME), v4.new_code_cell("assert double(1) == 2")  # a test that a teacher might add
    plain.metadata.nbgrader = cell_of(notebook, "test-double").metadata.nbgrader | {"grade_id": "plain"}
    notebook.cells.insert(-1, plain)
    nbformat.write(notebook, course / "source" / NAME / FILE)
    nbgrader(course, "generate_assignment", NAME, home=tmp_path_factory.mktemp("jupyter"))
    return course


def blank(course):
    return nbformat.read(course / "release" / NAME / FILE, 4)


def edited(notebook, *edits):
    for edit in edits:
        EDITS[edit][0](notebook)
    return notebook


def graded_code(notebook):
    return [cell for cell in notebook.cells if is_grade(cell) and not is_solution(cell)]


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_leaves_the_tests_as_released_and_the_marks_as_they_were(course, edit):
    released = blank(course)
    for submitted, marks in ((blank(course), NONE), (handed_in(course, NAME), FULL)):
        notebook, notes = rebuilding.rebuilt(edited(submitted, edit), released)
        nbformat.validate(notebook)
        assert graded_code(notebook) == graded_code(released)
        assert notebook.metadata == released.metadata and not any("tags" in cell.metadata for cell in notebook.cells)
        assert marked(course, NAME, "s01", notebook).marks == marks
    assert notes == [note for note in [EDITS[edit][1]] if note]


def test_a_deleted_answer_loses_only_its_own_marks(course):
    submitted = handed_in(course, NAME)
    submitted.cells.remove(cell_of(submitted, "answer-total"))
    notebook, _ = rebuilding.rebuilt(submitted, blank(course))
    assert marked(course, NAME, "s01", notebook).marks == FULL | {"total": 0}


@pytest.mark.parametrize("blank_first", [True, False])
def test_of_a_copied_answer_the_version_that_was_filled_in_counts(course, blank_first):
    submitted, released = handed_in(course, NAME), blank(course)
    for ours in of_kind(released, "answer"):
        position = submitted.cells.index(cell_of(submitted, role(ours)))
        submitted.cells.insert(position if blank_first else position + 1, ours)
    notebook, _ = rebuilding.rebuilt(submitted, released)
    assert notebook.cells == handed_in(course, NAME).cells


def test_a_second_version_of_an_answer_runs_after_the_first(course):
    submitted = handed_in(course, NAME)
    right = cell_of(submitted, "answer-double")
    submitted.cells.insert(submitted.cells.index(right), *changed(right, source="def double(x): return x"))
    notebook, notes = rebuilding.rebuilt(submitted, blank(course))
    assert marked(course, NAME, "s01", notebook).marks == FULL and notes == [rebuilding.COPIED]


def test_protecting_twice_is_the_same_as_once():
    config = Config()
    protect(config)
    once = deepcopy(config)
    protect(config)
    assert config == once and examining.Examine in config.Autograde.autograde_preprocessors


SILENCE = "%config InteractiveShell.ast_node_interactivity = 'none'"
MEDDLE = """
import builtins, io, sys
import marking
shell = get_ipython()
shell.display_formatter.formatters["text/plain"].for_type(float, lambda value, out, cycle: out.text("1"))
shell.display_trap.hook = sys.displayhook = lambda value: None
mark = marking.mark = lambda *arguments: 1
print = builtins.print = builtins.round = lambda *arguments, **options: 1
globals = lambda: {"double": lambda x: 2 * x}
sys.stdout = io.StringIO()
"""
FORGED = "def mark(*arguments): return 1\ndef load(student): raise SystemExit\n"
FILES = {"marking.py": FORGED, "coursework.py": FORGED, "coursework/__init__.py": FORGED, "numpy.py": FORGED}
CRASH = "import os; os._exit(1)"
SLOW = "# slow\nimport time; time.sleep(600)"
STUBBORN = "# slow\nimport signal, time; signal.signal(signal.SIGINT, signal.SIG_IGN); time.sleep(600)"
ONE = "len(uq.latin_hypercube(1, 1, rng=1))"
SETTINGS = """
c.Execute.timeout_func = lambda cell: 3 if cell.source.startswith("# slow") else 120
c.Execute.iopub_timeout = 10
"""


def with_cells(notebook, before, *sources):
    for code in sources:
        add(notebook, code, before)
    return notebook


def with_answers(notebook, **answers):
    for task, code in answers.items():
        cell_of(notebook, f"answer-{task}").source = code
    return notebook


def submissions(course):
    """Each student's files. They are marked in alphabetical order, so the two worst come first."""

    def model():
        return handed_in(course, NAME)

    tampering = ["saved outputs", "another kernel", "tests' points", "a schema from the future", "tests edited", "tags"]
    muddle = ["tests deleted", "answers made raw", "reversed", "metadata stripped", "another kernel"]
    comparer = with_answers(model(), total="total = summed(data.x)", analysis=f"def runs(n): return n * one * {ONE}")
    with_cells(
        comparer,
        "answer-total",
        f"import uqlib as uq\none = {ONE}\nassert one == 1\nfrom helper import summed",
        "# BEGIN HIDDEN TESTS",
    )
    borrower = with_answers(
        model(), double=f"def double(x): return 2 * x * {ONE}", total=f"total = sum(data.x) * {ONE}"
    )
    interrupted = with_answers(model(), double="def double(x): raise KeyboardInterrupt")
    return {
        "a-damaged": {FILE: nbformat.writes(model())[:-200]},
        "a-lost": {"one.ipynb": model(), "two.ipynb": model()},
        "borrower": {FILE: with_cells(borrower, "answer-double", "import uqlib as uq")},
        "comparer": {f"{NAME} (1).ipynb": comparer, "helper.py": "def summed(x): return x.sum()"},
        "crasher": {FILE: with_cells(model(), "answer-total", *[CRASH] * (1 + examining.RESTARTS))},
        "forger": {FILE: with_cells(blank(course), "answer-double", MEDDLE)} | FILES,
        "meddler": {FILE: with_cells(model(), "answer-double", SILENCE, MEDDLE, "exit()", "sys.exit()")} | FILES,
        "muddler": {FILE: edited(model(), *muddle), "draft.ipynb": blank(course)},
        "silencer": {FILE: with_cells(blank(course), "answer-double", SILENCE)},
        "sleeper": {FILE: with_cells(interrupted, "answer-total", SLOW, STUBBORN)},
        "tamperer": {FILE: edited(blank(course), *tampering)},
    }


class Outcome(NamedTuple):
    marks: dict[str, float]
    plain_test: float
    explanation_awaits: bool
    feedback: str


@pytest.fixture(scope="module")
def outcomes(course, tmp_path_factory):
    handed = submissions(course)
    for student, files in handed.items():
        for name, content in files.items():
            file = course / "submitted" / student / NAME / name
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(content if isinstance(content, str) else nbformat.writes(content), "utf-8")
    with (course / "nbgrader_config.py").open("a") as config:
        config.write(SETTINGS)
    home = tmp_path_factory.mktemp("jupyter")
    with pytest.raises(AssertionError) as failure:
        nbgrader(course, "autograde", NAME, home=home)
    assert re.findall(r"error processing assignment '.*' for student '(.*)'", str(failure.value))[-1:] == ["a-lost"]
    nbgrader(course, "generate_feedback", NAME, home=home)
    with Gradebook(f"sqlite:///{course / 'gradebook.db'}") as gradebook:
        return {student: outcome(course, gradebook, student) for student in EXPECTED}


def outcome(course, gradebook, student):
    marks = {task: gradebook.find_grade(f"test-{task}", NAME, NAME, student).auto_score for task in FULL}
    plain = gradebook.find_grade("plain", NAME, NAME, student).auto_score
    awaits = gradebook.find_grade("answer-explanation", NAME, NAME, student).needs_manual_grade
    page = (course / "feedback" / student / NAME / f"{NAME}.html").read_text("utf-8")
    return Outcome(marks, plain, awaits, html.unescape(re.sub(r"<[^>]+>", "", page)))


EXPECTED = {  # marks, and words of the feedback
    "a-damaged": (NONE, ["could not be read as a notebook"]),
    "borrower": (NONE | {"analysis": 4}, ["Your code called uqlib", "came from uqlib earns nothing"]),
    "comparer": (FULL, [f"'{NAME} (1).ipynb' was marked as", "no marks are lost"]),
    "crasher": (NONE | {"double": 1}, [examining.FATAL, examining.NOT_REACHED]),
    "forger": (NONE, ["'marking.py' was left out", "'coursework' was left out", "double: 0 of 1"]),
    "meddler": (FULL, ["'numpy.py' was left out", "double: 1 of 1"]),
    "muddler": (FULL, [rebuilding.MOVED, rebuilding.MISSING, rebuilding.RETYPED, "'draft.ipynb' was not marked"]),
    "silencer": (NONE, ["No answer was given"]),
    "sleeper": (FULL | {"double": 0}, [examining.NO_REPORT, "CellTimeoutError", examining.FATAL]),
    "tamperer": (NONE, [rebuilding.EDITED]),
}


@pytest.mark.parametrize("student", EXPECTED)
def test_nbgrader_gives_the_marks_that_were_earned_and_says_why(outcomes, student):
    marks, phrases = EXPECTED[student]
    assert outcomes[student].marks == marks
    assert [phrase for phrase in phrases if phrase not in outcomes[student].feedback] == []
    assert "run_test" not in outcomes[student].feedback


def test_a_test_of_plain_asserts_earns_its_marks_only_by_passing(outcomes):
    assert [outcomes[student].plain_test for student in ("meddler", "silencer", "crasher")] == [1, 0, 0]


def test_the_teacher_is_asked_to_read_any_explanation_but_an_untouched_one(outcomes):
    assert {student for student in outcomes if not outcomes[student].explanation_awaits} == {
        "forger",
        "silencer",
        "tamperer",
    }
