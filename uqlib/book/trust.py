"""Let JupyterLab show the book's own sliders, which it would otherwise freeze until each notebook is run."""

from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.sign import NotebookNotary

from ..resources import ROOT


def _outputs(notebook: NotebookNode) -> list[NotebookNode]:
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def trust_shipped_outputs(project: Path, notary: NotebookNotary) -> None:
    """Sign each chapter whose every output came with this uqlib, which the user is running already."""
    for shipped in (ROOT / "chapters").glob("*.ipynb"):
        try:
            theirs = nbformat.read(project / "chapters" / shipped.name, 4)
        except (OSError, ValueError, nbformat.ValidationError):  # JupyterLab will say what is wrong with it
            continue
        ours = _outputs(nbformat.read(shipped, 4))
        if all(output in ours for output in _outputs(theirs)):
            notary.sign(theirs)
