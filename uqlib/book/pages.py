"""The parts of the site that are written from the project itself, so that they cannot fall out of date."""

import re
from pathlib import Path

import nbformat

from ..datasets import catalogue


def catalogue_table() -> str:
    rows = [
        f"| `{name}` | {row.title} | {row.kind}, {'shipped' if row.shipped else 'downloaded'} | "
        f"{row.credit}. Licence: {row.licence}. |"
        for name, row in catalogue().iterrows()
    ]
    return "\n".join(["| name | what | kind | credit |", "|---|---|---|---|", *rows])


def gathered_claims(chapters: Path) -> str:
    """Each executed notebook's own table of claims, under its title."""
    sections = []
    for file in sorted(chapters.glob("*.ipynb")):
        cells = nbformat.read(file, 4).cells
        for output in (output for cell in cells for output in cell.get("outputs", [])):
            if output.get("metadata", {}).get("scrapbook", {}).get("name") == "claims":
                title = re.search(r"^# (.+)", "\n".join(c.source for c in cells if c.cell_type == "markdown"), re.M)
                link = f"[{title[1] if title else file.stem}](chapters/{file.name})"
                sections.append(f"## {link}\n\n```{{raw}} html\n{output.data['text/html']}\n```\n")
    return "\n".join(sections)


def launch_note(repository: str) -> str:
    if not repository:
        return ""
    return (
        "The rocket at the top of a notebook opens it on Binder or Colab. On Colab, first run\n"
        f"`%pip install git+{repository}` in a cell.\n"
    )
