"""A tiny assignment, so that tests of the marking are quick, and do not depend on what the real ones ask."""

import shutil

import nbformat

from tests.book.coursework import new_course, role, source
from uqlib.book.assignments import source_notebook

NAME = "9-tiny"
TEST = """
# %% test="{0}" points={1}
# BEGIN HIDDEN TESTS
from marking import mark

mark("{0}", globals())
# END HIDDEN TESTS
"""
SCRIPT = f"""
# %% [markdown]
# # A tiny assignment

# %%
import numpy as np

import coursework

# %% editable=true
student = "practice"

# %%
data = coursework.load(student)

# %% answer="double"
def double(x):
    # BEGIN SOLUTION
    return 2 * x
    # END SOLUTION

# %%
coursework.check("double", globals())
{TEST.format("double", 1)}
# %% answer="total"
# BEGIN SOLUTION
total = data.x.sum()
# END SOLUTION
{TEST.format("total", 2)}
# %% answer="analysis"
def runs(n):
    # BEGIN SOLUTION
    return n
    # END SOLUTION
{TEST.format("analysis", 4)}
# %% [markdown] answer="explanation" points=10
# Because it is so.
"""
MARKING = """
from types import SimpleNamespace

from handout.parts import Part, call, result
from uqlib import latin_hypercube

from .cases import Case


def deal(rng):
    return Case(SimpleNamespace(x=latin_hypercube(5, 1, rng=rng).to_numpy() + rng.random()), [])


def check_double(case, rng):
    x = latin_hypercube(3, 1, rng=rng).to_numpy()
    yield Part("double", 1, call("double", x), 2 * x)


def check_total(case, rng):
    yield result("total", 2, case.data.x.sum())


def check_analysis(case, rng):
    yield Part("runs", 4, call("runs", 7), 7)
"""
FULL = {"double": 1, "total": 2, "analysis": 4}


def tiny_course(folder):
    course = new_course(folder)
    shutil.copytree(course / "source/1-emulation", course / "source" / NAME, ignore=shutil.ignore_patterns("*.ipynb"))
    (course / "tiny.py").write_text(SCRIPT.lstrip())
    nbformat.write(source_notebook(course / "tiny.py"), course / "source" / NAME / f"{NAME}.ipynb")
    (course / "tiny.py").write_text(MARKING)
    (course / "tiny.py").rename(course / "marking/tiny.py")
    return course


def cell_of(notebook, name):
    return next(cell for cell in notebook.cells if role(cell) == name)


def add(notebook, code, before):
    """Add a cell of the student's own."""
    notebook.cells.insert(notebook.cells.index(cell_of(notebook, before)), nbformat.v4.new_code_cell(code))
    return notebook


def answered(course, **answers):
    """The model notebook, with some answers replaced."""
    notebook = source(course, NAME)
    for task, code in answers.items():
        cell_of(notebook, f"answer-{task}").source = code
    return notebook
