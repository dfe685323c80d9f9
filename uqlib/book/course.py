"""Write a working copy of the book, with or without the solutions."""

import re
from pathlib import Path
from typing import Any

import jupytext
import nbformat

from ..resources import ROOT

PAIRING = 'formats = "ipynb,py:percent"\ncell_metadata_filter = "tags,-all"\n'
OPENING, CLOSING = re.compile(r"```\{solution-start\}"), re.compile(r"```\{solution-end\}\s*```")


def without_solutions(notebook: Any) -> Any:
    """Put an empty cell in the place of each solution. No other cell depends on one."""
    cells, hiding = [], False
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            if hiding and (closing := CLOSING.search(cell.source)):
                cell.source, hiding = cell.source[closing.end() :].strip(), False
            if not hiding and (opening := OPENING.search(cell.source)):
                cell.source, hiding = cell.source[: opening.start()].strip(), True
                cells += [cell, nbformat.v4.new_code_cell("# Your answer")]
                continue
        if not hiding and cell.source:
            cells.append(cell)
    notebook.cells = cells
    return notebook


def _content(file: Path, student: bool) -> bytes:
    if not student or file.parent.name != "chapters":
        return file.read_bytes()
    if file.suffix == ".ipynb":
        return nbformat.writes(without_solutions(nbformat.read(file, 4))).encode()
    return jupytext.writes(without_solutions(jupytext.read(file)), "py:percent").encode()


def write_copy(folder: Path, student: bool) -> int:
    """Nothing is written unless every file is new. Returns the number of files."""
    sources = [file for name in ("chapters", "jupyter-book", "figures") for file in sorted((ROOT / name).rglob("*"))]
    sources = [
        f for f in sources if f.is_file() and not any(p.startswith((".", "__")) for p in f.relative_to(ROOT).parts)
    ]
    files = {folder / file.relative_to(ROOT): _content(file, student) for file in sources}
    files[folder / "jupytext.toml"] = PAIRING.encode()
    for path in files:
        for place in (path, *(parent for parent in path.parents if not parent.is_dir())):
            if place.exists() or place.is_symlink():
                raise ValueError(f"{place} already exists, so nothing was written. Choose an empty folder.")
    for path, content in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(content)
    return len(files)
