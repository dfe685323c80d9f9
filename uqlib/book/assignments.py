"""Turn ``chapters/assignments/`` into the files of an nbgrader course.

In a script, ``answer="name"`` marks a cell for the student, and ``test="name"`` one of hidden tests. Either may have
``points``. Every other cell is locked, unless it has ``editable=true``.
"""

import secrets
from pathlib import Path

import jupytext
import nbformat
from nbformat import NotebookNode

from ..resources import ROOT

FOLDER = ROOT / "chapters" / "assignments"
SECRET = "secret.txt"
ALWAYS_HANDED_OUT = ("ban", "coursework", "parts")
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def source_notebook(script: Path) -> NotebookNode:
    """The notebook with its model answers and hidden tests, as nbgrader wants it."""
    title, *rest = jupytext.reads(script.read_text("utf-8"), "py:percent").cells
    rules = nbformat.v4.new_markdown_cell((FOLDER / "rules.md").read_text("utf-8").strip())
    cells = [title, rules, *rest]
    for index, cell in enumerate(cells):
        given = cell.metadata
        cell.id = f"cell-{index}"
        cell.metadata = {}
        if given.get("editable"):
            continue
        cell.metadata["nbgrader"] = _role(given, index)
        if "test" in given:
            cell.source = f"# Hidden tests give up to {given['points']} marks here.\n{cell.source}"
    return nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": KERNEL})


def _role(given: NotebookNode, index: int) -> dict[str, object]:
    """nbgrader's metadata for a cell, from those that the script gives it."""
    if "answer" in given:
        name = f"answer-{given['answer']}"
    elif "test" in given:
        name = f"test-{given['test']}"
    else:
        name = f"given-{index}"
    role = {
        "schema_version": 3,
        "grade_id": name,
        "task": False,
        "solution": "answer" in given,
        "locked": "answer" not in given,
        "grade": "points" in given,
    }
    if "points" in given:
        role["points"] = given["points"]
    return role


def course_files() -> dict[str, bytes]:
    """The content of each file, by its path in the course. The secret is new each time."""
    if not FOLDER.is_dir():
        raise ValueError(
            "This copy of the book has no assignments: the site's download leaves them out, as they hold their "
            "answers. Install uqlib from the book's repository."
        )
    template = FOLDER / "course"
    files = {file.relative_to(template).as_posix(): file.read_bytes() for file in sorted(template.rglob("*.py"))}
    for script in sorted(FOLDER.glob("*.py")):
        text = nbformat.writes(source_notebook(script)) + "\n"
        folder = f"source/{script.stem}"
        files[f"{folder}/{script.stem}.ipynb"] = text.encode()
        for module in (template / "handout").glob("*.py"):
            if module.stem in ALWAYS_HANDED_OUT or f"import {module.stem}" in text:
                files[f"{folder}/{module.name}"] = module.read_bytes()
    # Saving a paired notebook would leave its answers in a script, which nbgrader would release as it is.
    files["jupytext.toml"] = b'formats = "ipynb"\n'
    files[".gitignore"] = f"/{SECRET}\n".encode()
    files[SECRET] = f"{secrets.token_hex(32)}\n".encode()
    return files
