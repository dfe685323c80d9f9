"""Read whatever a student handed in, and make it fit to be marked. What was handed in is never altered."""

import io
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import nbformat
from nbconvert import NotebookExporter
from nbgrader.coursedir import CourseDirectory
from nbgrader.preprocessors import NbGraderPreprocessor

from .rebuilding import rebuilt

UNREADABLE = "uqlib_unreadable"  # a key of the resources that nbconvert passes from step to step
MODULE_SUFFIXES = (".py", ".pyc", ".so", ".pyd")


def adopt_renamed(notebooks: list[str], **_: Any) -> None:
    """If a student's only notebook has another name, such as ``1-emulation (1).ipynb``, copy it to the right one."""
    given = Path(notebooks[0])
    assignment = given.parent.name
    expected = list(Path("release", assignment).glob("*.ipynb"))  # nbgrader works in the course's folder
    if len(notebooks) == len(expected) == 1 and given.name != expected[0].name:
        notebooks[0] = str(shutil.copyfile(given, given.with_name(expected[0].name)))


class ReadLeniently(NotebookExporter):
    """Take a file that is not a notebook for an empty one, so that its student gets marks of 0, and the reason."""

    def from_filename(self, filename: str, resources: Any = None, **options: Any) -> Any:
        text = Path(filename).read_text("utf-8-sig", errors="replace")
        resources["metadata"] = {"name": Path(filename).stem, "path": str(Path(filename).parent)}
        try:
            notebook = nbformat.read(io.StringIO(text), 4)
            resources[UNREADABLE] = not all(isinstance(cell.source, str) for cell in notebook.cells)
        except Exception:  # nbformat has no one error for a damaged file
            resources[UNREADABLE] = True
        if resources[UNREADABLE]:
            notebook = nbformat.v4.new_notebook()
        return self.from_notebook_node(notebook, resources, **options)


class Rebuild(NbGraderPreprocessor):
    """Put a student's work into the released notebook, and say at its top what had to be mended."""

    def preprocess(self, nb: Any, resources: Any) -> tuple[Any, Any]:
        student, assignment = resources["nbgrader"]["student"], resources["nbgrader"]["assignment"]
        name = resources["nbgrader"]["notebook"] + ".ipynb"
        course = CourseDirectory(config=self.config)
        source = Path(course.format_path(course.source_directory, ".", assignment))
        release = Path(course.format_path(course.release_directory, ".", assignment))
        submitted = Path(course.format_path(course.submitted_directory, student, assignment))
        autograded = Path(course.format_path(course.autograded_directory, student, assignment))
        if not (release / name).is_file():
            raise ValueError(f"Marking needs {release / name}. Restore it, or generate the assignment again.")

        notebook, notes = rebuilt(nb, nbformat.read(release / name, 4))
        if resources.get(UNREADABLE):
            notes = ["The file is damaged, and could not be read as a notebook. Ask your teacher what to do."]
        notes += _other_notebooks(submitted / name, release)
        notes += _remove_impostors(autograded, source)
        for note in notes:
            self.log.warning("%s, %s: %s", student, assignment, note)
        if notes:
            text = "\n".join(["**Notes from the marking**\n", *(f"- {note}" for note in notes)])
            notebook.cells.insert(0, nbformat.v4.new_markdown_cell(text))
        return notebook, resources


def _other_notebooks(marked: Path, release: Path) -> list[str]:
    notes = []
    for file in sorted(marked.parent.glob("*.ipynb")):
        if not (release / file.name).exists():
            same = file.read_bytes() == marked.read_bytes()
            notes.append(f"{file.name!r} was {'marked as' if same else 'not marked, but only'} {marked.name!r}.")
    return notes


def _remove_impostors(folder: Path, source: Path) -> list[str]:
    """Remove from the marking's copy each module that Python would import in place of ours, or of an installed one."""
    ours = {file.stem for file in source.glob("*.py")}
    notes = []
    for path in sorted(folder.glob("*")):
        module = path.name.partition(".")[0]
        importable = any(path.glob("__init__.*")) if path.is_dir() else path.suffix in MODULE_SUFFIXES
        if importable and not (source / path.name).exists() and (module in ours or _is_installed(module)):
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()
            notes.append(f"{path.name!r} was left out, as the marking has a module of that name.")
    return notes


def _is_installed(module: str) -> bool:
    if not module.isidentifier():
        return False
    if module in sys.modules:
        return True
    found = find_spec(module)
    return found is not None and found.origin is not None  # any folder at all is found, but with no origin
