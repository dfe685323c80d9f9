"""Stage the pages and the executed notebooks in one folder, and build the site from it."""

import shutil
import subprocess
import sys
import time
from pathlib import Path

from ..datasets import catalogue
from . import notebooks


def build(root: Path, profile: str) -> Path:
    """Execute every notebook and build the book, with warnings as errors. Returns its front page."""
    stage, site = root / "_build" / "book", root / "_build" / "html"
    shutil.rmtree(stage, ignore_errors=True)  # Sphinx would let a cached page's warnings pass the second time
    shutil.copytree(root / "jupyter-book", stage)
    shutil.copytree(root / "figures", stage / "figures")
    (stage / "chapters").mkdir()
    (stage / "catalogue.md").write_text(_catalogue_table(), "utf-8")
    for notebook in notebooks.find(root):
        if reason := notebook.missing_data():
            print(f"{notebook.name}: not executed; built from its committed outputs. {reason}", flush=True)
            shutil.copy(notebook.committed, stage / "chapters")
            continue
        began = time.perf_counter()
        notebook.execute(stage / "chapters", {} if profile == "book" else {"profile": profile})
        print(f"{notebook.name}: executed in {time.perf_counter() - began:.0f} s", flush=True)
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build", str(stage)]
    result = subprocess.run([*command, "-W", "-n", "--keep-going", "-q"], capture_output=True, text=True)
    if result.returncode:
        raise ValueError(f"Jupyter Book could not build the site:\n{result.stderr.split('Traceback')[0]}")
    shutil.rmtree(site, ignore_errors=True)
    shutil.move(stage / "_build" / "html", site)
    return site / "index.html"


def _catalogue_table() -> str:
    rows = [
        f"| `{name}` | {row.title} | {row.kind}, {'shipped' if row.shipped else 'downloaded'} | "
        f"{row.credit}. Licence: {row.licence}. |"
        for name, row in catalogue().iterrows()
    ]
    return "\n".join(["| name | what | kind | credit |", "|---|---|---|---|", *rows])


def refresh(root: Path, *wanted: str) -> None:
    """Execute notebooks, and bring their committed outputs and figures up to date."""
    folder = root / "_build" / "refresh"
    for notebook in notebooks.find(root, *wanted):
        if reason := notebook.missing_data():
            print(f"{notebook.name}: skipped. {reason}")
            continue
        shutil.rmtree(folder, ignore_errors=True)
        began = time.perf_counter()
        changed = notebook.commit_outputs(notebook.execute(folder, {}))
        for figure in (folder / "figures").iterdir():
            notebooks.write_if_changed(root / "figures" / figure.name, figure.read_bytes())
        print(
            f"{notebook.name}: {'updated' if changed else 'unchanged'}, {time.perf_counter() - began:.0f} s",
            flush=True,
        )
