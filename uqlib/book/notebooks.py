"""Find, execute and tidy the paired notebooks."""

import os
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jupytext
import matplotlib.font_manager  # noqa: F401  (lists the fonts once, of which a new machine's kernels would warn)
import nbformat
import papermill
from jupytext.config import JupytextConfiguration, load_jupytext_config
from nbformat import NotebookNode

from ..core.storage import located, replacing
from ..core.terminal import MultilineError, say
from ..datasets.sources import DataUnavailable, files, is_set
from . import prose, staleness, watcher

# One statement with no value, which leaves no name behind in the notebook.
START_WATCHER = "__import__('runpy').run_path(__import__('os').environ['UQLIB_WATCHER'], run_name='__main__');"


@dataclass(frozen=True)
class Notebook:
    """A percent-format script in ``chapters/``, and the executed notebook that is paired with it."""

    script: Path

    @property
    def name(self) -> str:
        return self.script.stem

    @property
    def committed(self) -> Path:
        return self.script.with_suffix(".ipynb")

    @property
    def label(self) -> str:
        return self.name.split("-")[0]

    @property
    def _pairing(self) -> JupytextConfiguration | None:
        """The settings under which JupyterLab reads and writes the script."""
        return load_jupytext_config(str(self.script))

    def read(self) -> NotebookNode:
        return jupytext.read(self.script, config=self._pairing)

    def as_script(self, notebook: NotebookNode) -> str:
        return jupytext.writes(notebook, "py:percent", config=self._pairing)

    def readable(self, executed: Path) -> NotebookNode:
        """The executed copy in a file, `filled`."""
        return self.filled(nbformat.read(executed, 4))

    def filled(self, notebook: NotebookNode) -> NotebookNode:
        """Put an executed copy's numbers in its prose, and fold its solutions."""
        citations = prose.read_citations(self.script.parents[1] / "jupyter-book" / "references.bib")
        try:
            prose.fill(notebook, self.label, citations)
        except ValueError as error:
            raise ValueError(f"{self.name}: {error}") from None
        prose.flag_unmet(notebook)
        prose.fold(notebook)
        return notebook

    def downloads(self) -> list[str]:
        """The data sets that the script's header lists."""
        return list(self.read().metadata.get("uqlib", {}).get("datasets", []))

    def missing_data(self) -> str | None:
        """Why the downloads cannot be had, or None if they can.

        Continuous integration skips nothing, so there the reason is raised.
        """
        try:
            for name in self.downloads():
                files(name)
        except DataUnavailable as error:
            if is_set("CI"):
                raise DataUnavailable(f"{self.name} may not be skipped when CI is set. {error}") from error
            return str(error)
        return None

    def execute(
        self, folder: Path, parameters: Mapping[str, Any], cores: int | None = None, log: Path | None = None
    ) -> Path:
        """Run the script through papermill, on at most `cores`. It goes to `folder`, and its figures below that.

        The kernel lists the files that it opens in `log`.
        """
        figures = folder.resolve() / "figures"
        output = folder.resolve() / self.committed.name
        figures.mkdir(parents=True, exist_ok=True)
        # Kernels inherit the environment. A mirror's path must survive their change of folder.
        settings = {"UQLIB_FIGURES": str(figures), "TQDM_DISABLE": "1"}
        settings[staleness.OPEN_NOTEBOOK] = ""  # in case this is called from another notebook
        if cores:
            settings["LOKY_MAX_CPU_COUNT"] = str(cores)
        if os.environ.get("UQLIB_DATA"):
            settings["UQLIB_DATA"] = str(located(os.environ["UQLIB_DATA"]).resolve())
        arguments = ["--IPKernelApp.log_level=CRITICAL"]
        if log:
            settings[watcher.LOG_VARIABLE] = str(log)
            settings["UQLIB_WATCHER"] = watcher.__file__
            arguments.append(f"--IPKernelApp.code_to_run={START_WATCHER}")
        with tempfile.TemporaryDirectory() as scratch, _environment(settings):
            source = Path(scratch, output.name)
            nbformat.write(self.read(), source)
            try:
                papermill.execute_notebook(
                    source,
                    output,
                    dict(parameters),
                    cwd=folder,
                    progress_bar=False,
                    request_save_on_cell_execute=False,
                    extra_arguments=arguments,
                )
            except papermill.PapermillExecutionError as error:
                raise MultilineError(
                    f"{self.name} stopped in cell {error.exec_count} with {error.ename}: {error.evalue}\n"
                    f"The notebook so far, with the full traceback, is {output}"
                ) from None
        return output

    def complaints(self, executed: NotebookNode) -> list[str]:
        """What each cell wrote to stderr, where warnings go. Progress bars are off, so nothing else does."""
        found = []
        for cell in prose.code(executed):
            text = "".join(output.text for output in cell.outputs if output.get("name") == "stderr")
            if text:
                found.append(f"Cell {cell.execution_count} of {self.name} wrote to stderr:\n{text.rstrip()}")
        return found

    def commit(self, notebook: NotebookNode) -> bool:
        """Write both files of the pair from one notebook, so that they agree. Says whether that changed anything."""
        refuse(self.complaints(notebook))
        unmet = prose.recorded(notebook, "unmet")
        if unmet:
            raise ValueError(f"The results of {self.name} do not bear out these words: {'; '.join(unmet)}")
        as_notebook = nbformat.writes(notebook) + "\n"
        as_script = self.as_script(notebook)
        notebook_changed = write_if_changed(self.committed, as_notebook.encode())
        script_changed = write_if_changed(self.script, as_script.encode())
        return notebook_changed or script_changed


def refuse(complaints: list[str]) -> None:
    """Stop if there are any `Notebook.complaints`."""
    if complaints:
        remedy = "A chapter may not warn. Mend the cause, or if the warning is the lesson, catch it and print it."
        raise MultilineError("\n".join([*complaints, remedy]))


def show(complaints: list[str]) -> None:
    """Repeat any `Notebook.complaints` in the terminal."""
    for complaint in complaints:
        say(*complaint.split("\n"), file=sys.stderr)


def tidied(notebook: NotebookNode) -> NotebookNode:
    """An executed notebook without timings, paths or anything else that differs from run to run."""
    for index, cell in enumerate(notebook.cells):
        cell.id = cell.metadata.get("id", f"cell-{index}")  # Colab knows a folded heading by either
        cell.metadata.pop("papermill", None)
        cell.metadata.pop("execution", None)
        cell.metadata = {name: value for name, value in cell.metadata.items() if value != []}
        if cell.cell_type == "code":
            cell.outputs = _joined(cell.outputs)
    notebook.metadata.pop("papermill", None)
    notebook.metadata.get("jupytext", {}).pop("text_representation", None)
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    return notebook


def _joined(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """Join consecutive pieces of printed text, which a kernel splits by the clock."""
    result: list[NotebookNode] = []
    for output in outputs:
        if result and output.output_type == "stream" and result[-1].get("name") == output.name:
            result[-1].text += output.text
        else:
            result.append(output)
    return result


def write_if_changed(path: Path, content: bytes) -> bool:
    if path.exists() and path.read_bytes() == content:
        return False
    with replacing(path) as scratch:
        scratch.write_bytes(content)
    return True


@contextmanager
def _environment(settings: Mapping[str, str]) -> Iterator[None]:
    before = os.environ.copy()
    os.environ.update(settings)
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)


def find(root: Path, *wanted: str) -> list[Notebook]:
    """The notebooks under `root`, in order: all, or those named in full or by their label, such as 1 or 1b."""
    everything = [Notebook(script) for script in sorted((root / "chapters").glob("*.py"))]
    known = {key: notebook for notebook in everything for key in (notebook.label, notebook.name)}
    for key in wanted:
        if key not in known:
            raise ValueError(f"There is no notebook {key!r}. Choose from: {', '.join(n.name for n in everything)}.")
    return [known[key] for key in wanted] or everything
