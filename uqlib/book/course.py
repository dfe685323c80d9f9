"""Write a working copy of the book, with or without the solutions, or with the assignments."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from ..resources import ROOT
from . import prose
from .assignments import FOLDER, SECRET, course_files
from .notebooks import Notebook
from .trust import RECORD

PAIRING = 'formats = "ipynb,py:percent"\n'


def without_solutions(notebook: NotebookNode) -> NotebookNode:
    """Put an empty cell in the place of each solution. No other cell depends on one."""
    cells: list[NotebookNode] = []
    for solution, group in groupby(notebook.cells, lambda cell: "solution" in prose.tags(cell)):
        if solution:
            cells.append(nbformat.v4.new_code_cell("# Your answer", id=f"answer-{len(cells)}"))
        else:
            cells.extend(group)
    notebook.cells = cells
    notebook.metadata.pop("colab", None)  # it lists the solutions
    return notebook


def _content(file: Path, student: bool) -> bytes:
    if not student or file.parent.name != "chapters":
        return file.read_bytes()
    pair = Notebook(file.with_suffix(".py"))
    notebook = without_solutions(nbformat.read(pair.committed, 4))
    if file.suffix == ".ipynb":
        return (nbformat.writes(notebook) + "\n").encode()
    return pair.as_script(notebook).encode()


def _sources() -> Iterator[Path]:
    """The book's files, without hidden ones, Python's caches, the assignments or the record of shipped outputs."""
    for name in ("chapters", "jupyter-book", "figures"):
        for file in sorted((ROOT / name).rglob("*")):
            hidden = any(part.startswith((".", "__")) for part in file.relative_to(ROOT).parts)
            if file.is_file() and not hidden and FOLDER not in file.parents and file != ROOT / RECORD:
                yield file


def write_copy(folder: Path, student: bool, assignments: bool = False) -> int:
    """Nothing is written unless every file is new. Returns the number of files."""
    files = {folder / file.relative_to(ROOT): _content(file, student) for file in _sources()}
    paired = folder / "chapters" if assignments else folder
    files[paired / "jupytext.toml"] = PAIRING.encode()
    if assignments:
        files |= {folder / name: content for name, content in course_files().items()}
    for path in files:
        folders_to_make = [parent for parent in path.parents if not parent.is_dir()]
        for place in (path, *folders_to_make):
            if place.exists() or place.is_symlink():
                raise ValueError(f"{place} already exists, so nothing was written. Choose an empty folder.")
    for path, content in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            if path == folder / SECRET:
                path.chmod(0o600)
            file.write(content)
    return len(files)
