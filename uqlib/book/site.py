"""Stage the pages and the executed notebooks in one folder, and build the site from it."""

import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import joblib
import nbformat
import yaml

from . import notebooks, pages


def build(root: Path, profile: str | None, into: Path | None = None) -> Path:
    """Build the book with warnings as errors, and return its front page.

    Notebooks are executed at `profile`; with None, their committed outputs are used.
    """
    stage, site = (into or root / "_build") / "book", (into or root / "_build") / "html"
    shutil.rmtree(stage, ignore_errors=True)  # Sphinx would let a cached page's warnings pass the second time
    shutil.copytree(root / "jupyter-book", stage)
    shutil.copytree(root / "figures", stage / "figures")
    (stage / "chapters").mkdir()
    (stage / "launch.md").write_text(pages.launch_note(_configure(stage / "_config.yml")), "utf-8")
    # Two at a time, so that one notebook's serial cells overlap another's parallel ones.
    jobs = [joblib.delayed(_stage)(notebook, profile, stage / "chapters") for notebook in notebooks.find(root)]
    workers = min(2, len(jobs), joblib.cpu_count()) if profile else 1
    for report in joblib.Parallel(workers, batch_size=1, return_as="generator_unordered")(jobs):
        print(report, flush=True)
    (stage / "catalogue.md").write_text(pages.catalogue_table(), "utf-8")
    (stage / "gathered.md").write_text(pages.gathered_claims(stage / "chapters"), "utf-8")
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build", str(stage)]
    result = subprocess.run(
        [*command, "-W", "-n", "--keep-going", "-q"], capture_output=True, text=True, errors="replace"
    )
    if result.returncode:
        raise ValueError(
            f"Jupyter Book could not build the site:\n{result.stderr.split('Traceback')[0] or result.stderr}"
        )
    shutil.rmtree(site, ignore_errors=True)
    shutil.move(stage / "_build" / "html", site)
    return site / "index.html"


def _configure(file: Path) -> str:
    """Switch the launch buttons on if the repository's address is known, and return it."""
    config = yaml.safe_load(file.read_text("utf-8"))
    address = os.environ.get("UQLIB_REPOSITORY") or config.get("repository", {}).get("url") or ""
    address = address.rstrip("/").removesuffix(".git")
    if address and not re.fullmatch(r"https://github\.com/[\w.-]+/[\w.-]+", address):
        raise ValueError(f"The repository's address must look like https://github.com/OWNER/REPO, not {address!r}.")
    if address:
        config["repository"] = {"branch": "main"} | config.get("repository", {}) | {"url": address}
        hosts = {"binderhub_url": "https://mybinder.org", "colab_url": "https://colab.research.google.com"}
        config["launch_buttons"] = hosts | {"notebook_interface": "jupyterlab"}
        file.write_text(yaml.safe_dump(config), "utf-8")
    return address


def _stage(notebook: notebooks.Notebook, profile: str | None, folder: Path) -> str:
    if reason := notebook.missing_data() if profile else "Execution is off.":
        shutil.copy(notebook.committed, folder)
        return f"{notebook.name}: not executed; built from its committed outputs. {reason}"
    began = time.perf_counter()
    executed = notebook.execute(folder, {} if profile == "book" else {"profile": profile})
    nbformat.write(notebooks.tidied(nbformat.read(executed, 4)), executed)
    return f"{notebook.name}: executed in {time.perf_counter() - began:.0f} s"


def refresh(root: Path, *wanted: str) -> None:
    """Execute notebooks, and bring their committed outputs and figures up to date."""
    for notebook in notebooks.find(root, *wanted):
        if reason := notebook.missing_data():
            print(f"{notebook.name}: skipped. {reason}")
            continue
        folder = root / "_build" / "refresh" / notebook.name
        shutil.rmtree(folder, ignore_errors=True)
        began = time.perf_counter()
        changed = notebook.commit_outputs(notebook.execute(folder, {}))
        for figure in (folder / "figures").iterdir():
            notebooks.write_if_changed(root / "figures" / figure.name, figure.read_bytes())
        print(
            f"{notebook.name}: {'updated' if changed else 'unchanged'}, {time.perf_counter() - began:.0f} s",
            flush=True,
        )
