"""Fill in and run the assignments of a course that `uqlib init` wrote, with nbgrader or without it."""

import ast
import io
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import warnings
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout, suppress
from functools import cache
from importlib import import_module
from typing import NamedTuple
from unittest.mock import patch

import matplotlib.pyplot as plt
import nbformat

from uqlib.book.assignments import FOLDER
from uqlib.book.course import write_copy

NAMES = sorted(script.stem for script in FOLDER.glob("*.py"))


class Marked(NamedTuple):
    marks: dict[str, float]
    feedback: dict[str, str]
    names: dict


def new_course(folder, secret="the tests' secret"):
    write_copy(folder, student=False, assignments=True)
    (folder / "secret.txt").write_text(secret)
    return folder


def source(course, name):
    return nbformat.read(course / "source" / name / f"{name}.ipynb", 4)


def role(cell):
    return cell.metadata.get("nbgrader", {}).get("grade_id", "given")


def checked_task(cell):
    """The task that a cell checks in the student's sight, if any."""
    found = cell.cell_type == "code" and re.search(r'^coursework\.check\("(\w+)"', cell.source, re.MULTILINE)
    return found[1] if found else None


@contextmanager
def inside(course, name):
    with working_in(course / "source" / name, course):
        yield import_module("marking")


@contextmanager
def working_in(folder, *others):
    """The course's modules are imported afresh from these folders, and forgotten afterwards."""
    path = [*map(str, (folder, *others)), *sys.path]
    try:
        with chdir(folder), patch.object(sys, "path", path), patch.dict(os.environ):
            yield
    finally:
        for module in list(sys.modules):
            if module.split(".")[0] in ("marking", "handout", "coursework", "ban", "parts", "unknown"):
                del sys.modules[module]


def marked(course, name, student, notebook=None, strict=False):
    """The marks and feedback of each test cell, and the notebook's names.

    Plots, checks and rehearsals are skipped, and errors pass, unless it is `strict`. Then every cell must run cleanly.
    """
    names, marks, feedback = {}, {}, {}
    with inside(course, name) as marking, warnings.catch_warnings(action="ignore"):
        os.environ["COURSEWORK_SEED"] = str(marking.seed_of(student, name))
        cells, switch = (notebook or source(course, name)).cells, marking.statements.SWITCH
        for index, cell in enumerate(cells):
            switch.turn(marking.statements.is_off_at(cells, index), names)
            kind, _, task = role(cell).partition("-")
            skipped = is_illustration(cell) or checked_task(cell)
            with redirect_stdout(io.StringIO()) as printed:
                if kind == "test":
                    marks[task], feedback[task] = marking.mark(task, names), printed.getvalue()
                elif cell.cell_type == "code" and strict:
                    with switch.applied():
                        run_cleanly(cell.source, names)
                elif cell.cell_type == "code" and not skipped:
                    run_as_marked(cell.source, names, switch)
    return Marked(marks, feedback, names)


def run_as_marked(code, names, switch):
    """Run a cell a statement at a time, as the marking's kernel does."""
    for node in ast.parse(code).body:
        statement = compile(ast.Module([node], []), "<cell>", "exec")
        try:
            with switch.applied():
                exec(statement, names)
        except Exception as error:
            if not switch.skips(statement, error):
                return


def is_illustration(cell):
    return role(cell).startswith("given-") and ("rng" in cell.source or "plt." in cell.source)


@cache
def desk_of(course, name):
    """A folder with what is released to the student s01, and nothing of the teacher's."""
    folder = course / "desks" / name
    shutil.copytree(course / "source" / name, folder, ignore=shutil.ignore_patterns("*.ipynb", "__pycache__"))
    (folder / "data").mkdir()
    with inside(course, name) as marking:
        for path, content in marking.cases.released_files(name, ["s01"]).items():
            (folder / path).write_bytes(content)
    return folder


def checked(course, name, student, notebook=None):
    """What each visible check prints in the folder of `student`, who is "s01" or "practice". No check may raise."""
    names, printed = {}, {}
    with working_in(desk_of(course, name)), warnings.catch_warnings(action="ignore"):
        for cell in (notebook or source(course, name)).cells:
            with redirect_stdout(io.StringIO()) as output:
                if task := checked_task(cell):
                    exec(cell.source, names)
                    printed[task] = output.getvalue()
                elif cell.cell_type == "code" and not role(cell).startswith("test") and not is_illustration(cell):
                    with suppress(Exception):
                        exec(cell.source.replace('student = "practice"', f"student = {student!r}"), names)
    return printed


def run_cleanly(code, names):
    """Run a cell and draw its figures. It must not fail, warn or write to stderr."""
    plt.close("all")  # another test's
    with warnings.catch_warnings(action="error"), redirect_stderr(io.StringIO()) as stderr, patch.object(plt, "show"):
        exec(code, names)
        for number in plt.get_fignums():
            plt.figure(number).canvas.draw()
    plt.close("all")
    assert not stderr.getvalue()


def available(course, name):
    """The marks for each test cell."""
    tests = [cell for cell in source(course, name).cells if role(cell).startswith("test")]
    return {role(cell).removeprefix("test-"): cell.metadata.nbgrader.points for cell in tests}


def edited(notebook, right, wrong):
    """The notebook, with one piece of one answer replaced."""
    (cell,) = [cell for cell in notebook.cells if role(cell).startswith("answer") and right in cell.source]
    cell.source = cell.source.replace(right, wrong)
    return notebook


def handed_in(course, name):
    """The released notebook, with the model answers typed into it."""
    notebook = nbformat.read(course / "release" / name / f"{name}.ipynb", 4)
    for theirs, ours in zip(notebook.cells, source(course, name).cells, strict=True):
        if role(theirs).startswith("answer"):
            theirs.source = "\n".join(line for line in ours.source.split("\n") if " SOLUTION" not in line)
    return notebook


def nbgrader(folder, *arguments, home):
    """Run one of nbgrader's commands in `folder`, with Jupyter's own files kept in `home`. Returns its log."""
    settings = {f"JUPYTER_{kind}_DIR": str(home) for kind in ("CONFIG", "DATA", "RUNTIME")}
    settings["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]  # nbgrader calls alembic by name
    command = [sys.executable, "-m", "nbgrader", *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, env=os.environ | settings, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    return done.stderr
