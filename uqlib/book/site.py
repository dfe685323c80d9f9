"""Stage the pages and the executed notebooks in one folder, and build the site from it."""

import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import nbformat
import yaml
from nbformat import NotebookNode

from ..core.terminal import MultilineError, say
from . import archive, dependencies, gathering, myst, notebooks, pages, prose
from .cache import Entry, Execution
from .executing import execute_all
from .notebooks import Notebook
from .repository import Repository

WORKING = "_running-"  # starts the name of the folder, beside the staged chapters, in which a notebook is executed
FINGERPRINT = ".staged"  # a file of the site, which says what it was built from
COLOURS = re.compile(r"\x1b\[[\d;]*m")  # Jupyter Book colours its warnings even when they go to no terminal


def build(root: Path, profile: str | None, into: Path | None = None, *, force: bool = False) -> Path:
    """Build the book with warnings as errors, and return its front page.

    Notebooks are executed at `profile`, unless they are up to date and `force` is off. With None, their committed
    outputs are used. Sphinx always starts afresh, as it would let a cached page's warnings pass the second time.
    """
    into = into or root / "_build"
    stage(root, profile, into / "book", force=force)
    return render(into / "book", into / "html")


def stage(root: Path, profile: str | None, folder: Path, *, force: bool = False) -> None:
    """Fill `folder` with all that Sphinx reads. At the book's own profile, a notebook that warns is refused."""
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(root / "jupyter-book", folder)
    shutil.copytree(root / "figures", folder / "figures")
    shutil.copytree(root / "figures", folder / "chapters" / "figures")  # executions write over these
    (folder / "downloads").mkdir()
    _copy_library(folder / "uqlib")
    for page in folder.rglob("*.md"):
        text = myst.with_dropdowns(page.read_text("utf-8"))
        page.write_text(_with_shorter_links(text, depth=len(page.relative_to(folder).parts) - 1), "utf-8")
    repository = Repository.of(root)
    _configure(folder / "_config.yml", repository)
    (folder / "launch.md").write_text(pages.launch_note(repository), "utf-8")
    if any(f"{archive.NAME}.zip" in page.read_text("utf-8") for page in folder.glob("*.md")):
        archive.write(root, folder)
    complaints = []
    for notebook, content, report in _outputs(root, profile, folder, force):
        _write_notebook(notebook, content, folder, repository)
        say(f"{notebook.name}: {report}")
        complaints += notebook.complaints(content)
    if profile == "book":
        notebooks.refuse(complaints)
    notebooks.show(complaints)
    (folder / "catalogue.md").write_text(pages.catalogue_table(), "utf-8")
    (folder / "gathered.md").write_text(gathering.gathered_claims(folder), "utf-8")


def render(staged: Path, site: Path) -> Path:
    """Run Sphinx on a staged book. Only if it gives no warning does the result take the place of `site`."""
    fingerprint = _fingerprint(staged)
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build", str(staged)]
    options = ["-W", "-n", "--keep-going", "-q"]
    result = subprocess.run([*command, *options], capture_output=True, text=True, errors="replace")
    if result.returncode:
        complaint = result.stderr.split("Traceback")[0] or result.stderr
        raise MultilineError(f"Jupyter Book could not build the site:\n{COLOURS.sub('', complaint)}")
    html = staged / "_build" / "html"
    # The download buttons would otherwise serve the MyST.
    shutil.copytree(staged / "downloads", html / "_sources" / "chapters", dirs_exist_ok=True)
    (html / FINGERPRINT).write_text(fingerprint)
    shutil.rmtree(site, ignore_errors=True)
    shutil.move(html, site)
    return site / "index.html"


def was_rendered_from(site: Path, staged: Path) -> bool:
    """Whether `site` was made by this software from the same files as are newly `staged`."""
    file = site / FINGERPRINT
    return file.is_file() and file.read_text() == _fingerprint(staged)


def _fingerprint(staged: Path) -> str:
    return dependencies.digest([dependencies.contents(staged), dependencies.software()])


def _with_shorter_links(text: str, depth: int) -> str:
    """In a checkout, the chapters, the figures and the library are one folder further up than they are when staged."""
    to_top = "../" * depth
    link = re.compile(rf'(\]\(|src="|\{{\w+\}} ){re.escape(to_top)}\.\./(?=(?:chapters|figures|uqlib)/)')
    return link.sub(rf"\1{to_top}", text)


def _copy_library(folder: Path) -> None:
    """Let a page show the library's source with ``literalinclude``, whether or not there is a checkout."""
    for file in dependencies.library_files():
        if file.suffix == ".py":
            copy = folder / file.relative_to(dependencies.LIBRARY)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)


def _configure(file: Path, repository: Repository) -> None:
    """Count by chapter, and switch the launch buttons on if the book is on GitHub."""
    config = yaml.safe_load(file.read_text("utf-8"))
    sphinx = config.get("sphinx") or {}
    sphinx["extra_extensions"] = [*(sphinx.get("extra_extensions") or []), "uqlib.book.numbering"]
    config["sphinx"] = sphinx
    config["exclude_patterns"] = [*config.get("exclude_patterns", []), "downloads/*", f"{WORKING}*"]
    if repository.on_github:
        config["repository"] = {"branch": "main"} | config.get("repository", {}) | {"url": repository.url}
        hosts = {"binderhub_url": "https://mybinder.org", "colab_url": "https://colab.research.google.com"}
        config["launch_buttons"] = hosts | {"notebook_interface": "jupyterlab"}
    file.write_text(yaml.safe_dump(config), "utf-8")


def _outputs(
    root: Path, profile: str | None, staged: Path, force: bool
) -> Iterator[tuple[Notebook, NotebookNode, str]]:
    """Each notebook with its outputs, and where they came from. The files that it writes are staged on the way."""
    to_execute = {}
    for notebook in notebooks.find(root):
        reason = notebook.missing_data() if profile else "Execution is off."
        if reason or not profile:
            content = nbformat.read(notebook.committed, 4)
            yield notebook, content, f"not executed; built from its committed outputs. {reason}"
            continue
        entry = Entry(notebook, profile)
        kept = None if force else entry.current()
        if kept:
            _copy_files(kept, staged)
            yield notebook, kept.content, kept.report
        else:
            to_execute[entry] = staged / f"{WORKING}{notebook.name}"
    for entry, execution in execute_all(to_execute):
        _copy_files(execution, staged)
        yield entry.notebook, execution.content, execution.report


def _copy_files(execution: Execution, staged: Path) -> None:
    shutil.copytree(execution.folder, staged / "chapters", dirs_exist_ok=True)


def _write_notebook(notebook: Notebook, executed: NotebookNode, staged: Path, repository: Repository) -> None:
    """Write a notebook twice: in MyST for its page, and as it is for its download button."""
    content = notebooks.tidied(notebook.filled(executed))
    nbformat.write(myst.translated(content, notebook.label), staged / "chapters" / notebook.committed.name)
    prose.set_repository(content, repository.for_pip)
    if repository.on_github:
        prose.move_links(content, f"{repository.url}/blob/{repository.branch or 'main'}/chapters")
    nbformat.write(content, staged / "downloads" / notebook.committed.name)
