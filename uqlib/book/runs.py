"""Run one notebook with other parameters, and record what the result depends on."""

import ast
import json
import math
import os
import platform
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from importlib import metadata
from itertools import count
from pathlib import Path
from typing import Any
from urllib.parse import quote

import nbformat

from ..core.storage import located
from ..datasets.sources import CATALOGUE, checksum, files
from ..gate.checks import choice
from . import PROFILES, prose
from .notebooks import Notebook, show, write_if_changed

FILE_ENDING = "_file"  # of the name of a parameter that gives the path of a reader's own file


def defaults(notebook: Notebook) -> dict[str, Any]:
    """The plain assignments in the cell tagged ``parameters``."""
    source = "\n".join(c.source for c in notebook.read().cells if "parameters" in c.metadata.get("tags", []))
    try:
        assignments = [node for node in ast.parse(source).body if isinstance(node, ast.Assign)]
        return {ast.unparse(node.targets[0]): ast.literal_eval(node.value) for node in assignments}
    except (SyntaxError, ValueError):
        raise ValueError(f"The parameters cell of {notebook.name} must assign only plain numbers and text.") from None


def read_parameters(notebook: Notebook, pairs: Sequence[Sequence[str]]) -> dict[str, Any]:
    """Check names against the notebook's, and give each value the kind of its default."""
    known = defaults(notebook)
    given = {}
    for name, text in pairs:
        if name not in known:
            valid = ", ".join(f"{key} (now {value})" for key, value in known.items())
            raise ValueError(f"{notebook.name} has no parameter {name!r}. It has: {valid}.")
        if name.endswith(FILE_ENDING) and text:
            text = _existing(text, name)
        given[name] = text if isinstance(known[name], str) else _like(known[name], name, text)
    choice(given.get("profile", "book"), "profile", PROFILES)
    return given


def _existing(file: str, name: str) -> str:
    """A file's whole path, as the notebook runs in another folder."""
    path = located(file)
    if not path.is_file():
        raise ValueError(f"{name} must name a file, and there is none at {file!r}.")
    return str(path.resolve())


def _like(default: object, name: str, text: str) -> object:
    try:
        value = ast.literal_eval(text)
    except (ValueError, SyntaxError):
        value = None
    if type(default) in (int, float):
        kind = "number"
        fits = type(value) in (int, float) and math.isfinite(value)
    else:
        kind = type(default).__name__
        fits = isinstance(value, type(default))
    if not fits:
        raise ValueError(f"{name} must be a {kind} such as {default}, not {text!r}.")
    return value


def record(notebook: Notebook, parameters: dict[str, Any]) -> dict[str, Any]:
    requirements = metadata.requires("uqlib") or []
    needed = [re.split(r"[^\w-]", line)[0] for line in requirements if "extra ==" not in line]
    versions = {name: metadata.version(name) for name in ["uqlib", *needed]}
    # Simulators read shipped data too, so every shipped file is listed, with this notebook's downloads.
    names = [name for name, entry in CATALOGUE.items() if "file" in entry] + notebook.downloads()
    data = {name: files(name) for name in names}
    data |= {name: [Path(path)] for name, path in parameters.items() if name.endswith(FILE_ENDING) and path}
    return {
        "notebook": notebook.name,
        "script_sha256": checksum(notebook.script),
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "parameters": defaults(notebook) | parameters,
        "versions": {"python": platform.python_version()} | versions,
        "data_sha256": {name: {file.name: checksum(file) for file in some} for name, some in data.items()},
    }


def run(notebook: Notebook, pairs: Sequence[Sequence[str]], folder: Path | None) -> Path:
    """Execute into `folder`, or a new one under ``runs/``. Neither the sources nor an earlier run is ever replaced."""
    parameters = read_parameters(notebook, pairs)
    facts = record(notebook, parameters)
    folder = folder or _new_folder(notebook)
    if folder.exists() and any(folder.iterdir()):
        raise ValueError(f"{folder} is not empty. Choose a new folder, so that nothing is overwritten.")
    folder.mkdir(parents=True, exist_ok=True)
    _write(facts, folder)  # a run that fails still says what it was
    executed = notebook.execute(folder, parameters)
    content = notebook.readable(executed)
    claims = [row for table in prose.recorded(content, "claims") for row in table]
    _write(facts | {"claims": claims}, folder)
    content.metadata.get("jupytext", {}).pop("formats", None)  # a run has no script to pair with
    prose.move_links(content, _way_to(notebook.script.parent, executed.parent))
    write_if_changed(executed, nbformat.writes(content).encode())
    show(notebook.complaints(content))
    return executed


def _new_folder(notebook: Notebook) -> Path:
    numbered = (Path("runs", f"{notebook.name}-{k}") for k in count(1))
    return next(folder for folder in numbered if not folder.exists())


def _write(facts: dict[str, Any], folder: Path) -> None:
    write_if_changed(folder / "run.json", (json.dumps(facts, indent=2) + "\n").encode())


def _way_to(target: Path, start: Path) -> str:
    try:
        return quote(Path(os.path.relpath(target.resolve(), start)).as_posix())
    except ValueError:  # they are on different drives
        return target.resolve().as_uri()
