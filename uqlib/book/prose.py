"""The plain Markdown that the notebooks are written in, and the parts of it that are filled in from the code.

``contributing.md`` shows each form. Text in any other form, MyST included, is left as it is.
"""

from __future__ import annotations

import html
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from . import PRIVATE, UNSEEN

if TYPE_CHECKING:  # a notebook's kernel uses this file too, and may have no nbformat
    from nbformat import NotebookNode

NUMBER = re.compile(r'<span data-n="(?P<name>[^"]+)">(?P<text>.*?)</span>', re.S)
CAPTION = re.compile(
    r'<a id="fig-(?P<name>[\w-]+)" title="(?P<alt>[^"]*)"></a>\s*\*\*Figure[^*]*\*\*\s*(?P<text>.*?)(?=\n\n|\Z)', re.S
)
EQUATION = re.compile(r'<a id="eq-(?P<name>[\w-]+)"></a>\s*\$\$\s*(?P<tex>.*?)\s*(?:\\tag\{[^}]*\}\s*)?\$\$', re.S)
REFERENCE = re.compile(r"\[[^\[\]]*\]\(#(?P<kind>fig|eq)-(?P<name>[\w-]+)\)")
CITATION = re.compile(r'\[[^\[\]]*\]\(\S+\s+"cite:(?P<style>[tp]) (?P<key>[\w-]+)"\)')
EXERCISE = re.compile(r"\A### Exercise(?: \w+\.\d+)?$", re.M)
SOLUTION = "#### Solution"
UNMET = "<mark>(not so in this run)</mark>"
LOCAL_LINK = re.compile(r"(?<=\]\()(?![a-z]+:|#)[^)\s]+")
REPOSITORY = re.compile(r'^repository = ".*?"', re.M)

Value = TypeVar("Value")


def tags(cell: NotebookNode) -> list[str]:
    return cell.metadata.get("tags", [])


def markdown(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "markdown"]


def code(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def name_of(output: NotebookNode) -> str | None:
    """The name under which `page` stored an output."""
    return output.get("metadata", {}).get("scrapbook", {}).get("name")


def number_in(output: NotebookNode) -> str | None:
    """The text of a value from `page.numbers`."""
    return output.get("data", {}).get(f"{PRIVATE}text/plain")


def named_outputs(notebook: NotebookNode) -> Iterator[tuple[str, NotebookNode]]:
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            name = name_of(output)
            if name:
                yield name, output


def named_numbers(notebook: NotebookNode) -> Iterator[tuple[str, str]]:
    """The name and text of each value from `page.numbers`."""
    for name, output in named_outputs(notebook):
        text = number_in(output)
        if text is not None:
            yield name, text


def recorded(notebook: NotebookNode, key: str) -> list[Any]:
    """What `page` has recorded in the outputs: ``"claims"``, or ``"unmet"`` conditions of the prose."""
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    records = [output.get("metadata", {}).get("uqlib", {}) for output in outputs]
    return [record[key] for record in records if key in record]


def as_text(value: str) -> str:
    """Keep Markdown and HTML from reading anything in a value as markup."""
    return re.sub(r"[\\`*_\[\]$|~{}\n]", lambda found: f"&#{ord(found[0])};", html.escape(value, quote=False))


class _Known(dict[str, Value]):
    """A mapping that says what the prose asked for, if it lacks it."""

    def __init__(self, complaint: str, pairs: Iterable[tuple[str, Value]]) -> None:
        super().__init__()
        self.complaint = complaint
        for name, value in pairs:
            if self.setdefault(name, value) != value:
                raise ValueError(f"The name {name!r} is given to two different things; rename one.")

    def __missing__(self, name: str) -> Value:
        raise ValueError(self.complaint.format(repr(name)))


def read_citations(file: Path) -> dict[str, tuple[str, str, str]]:
    """The authors, year and address of each entry of a BibTeX file."""
    from pybtex.database import parse_file

    if not file.exists():
        return {}
    found = {}
    for key, entry in parse_file(file, encoding="utf-8").entries.items():
        surnames = [" ".join(person.prelast_names + person.last_names) for person in entry.persons.get("author", [])]
        names = [re.sub("[{}]", "", surname) for surname in surnames]
        authors = " and ".join(names) if len(names) < 3 else f"{names[0]} et al."
        address = entry.fields.get("url", f"../jupyter-book/{file.name}")
        if entry.fields.get("doi"):
            address = f"https://doi.org/{entry.fields['doi']}"
        address = address.replace("(", "%28").replace(")", "%29")
        found[key] = authors or key, entry.fields.get("year", "no date"), address
    return found


def _counted(text: str, label: str) -> Iterator[tuple[str, str]]:
    """The anchor and number of each figure and equation."""
    for kind, pattern in (("fig", CAPTION), ("eq", EQUATION)):
        for k, found in enumerate(pattern.finditer(text), 1):
            yield f"{kind}-{found['name']}", f"{label}.{k}"


def fill(notebook: NotebookNode, label: str, citations: Mapping[str, tuple[str, str, str]]) -> None:
    """Write an executed notebook's numbers and citations into its prose, and count its figures from `label`.1."""
    cells = markdown(notebook)
    text = "\n\n".join(cell.source for cell in cells)
    quoted = {found["name"] for found in NUMBER.finditer(text)}
    values = _Known(
        "The prose quotes {}, which no call of page.numbers gives.",
        ((name, value) for name, value in named_numbers(notebook) if name in quoted),
    )
    figures = _Known(
        "There is a caption for {}, which no call of page.figure draws.",
        ((name, output) for name, output in named_outputs(notebook) if "image/png" in output.data),
    )
    counted = _Known("The prose refers to {}, which has no anchor.", _counted(text, label))
    cited = _Known("The prose cites {}, which is not in references.bib.", citations.items())

    def caption(found: re.Match[str]) -> str:
        output = figures[found["name"]]
        alt = html.unescape(found["alt"])
        output.metadata.setdefault("image/png", {})["alt"] = alt
        slider = output.data.get("text/html")
        if slider:
            output.data["text/html"] = re.sub(r'<img alt="[^"]*"', lambda _: f'<img alt="{html.escape(alt)}"', slider)
        return re.sub(r"\*\*Figure[^*]*\*\*", f"**Figure {counted['fig-' + found['name']]}.**", found[0], count=1)

    def equation(found: re.Match[str]) -> str:
        name = "eq-" + found["name"]
        return f'<a id="{name}"></a>\n\n$$\n{found["tex"]}\n\\tag{{{counted[name]}}}\n$$'

    def reference(found: re.Match[str]) -> str:
        name = f"{found['kind']}-{found['name']}"
        return f"[Figure {counted[name]}](#{name})" if found["kind"] == "fig" else f"[({counted[name]})](#{name})"

    def citation(found: re.Match[str]) -> str:
        authors, year, address = cited[found["key"]]
        shown = f"{authors} ({year})" if found["style"] == "t" else f"({authors}, {year})"
        return f'[{shown}]({address} "cite:{found["style"]} {found["key"]}")'

    def number(found: re.Match[str]) -> str:
        return f'<span data-n="{found["name"]}">{as_text(values[found["name"]])}</span>'

    for cell in cells:
        cell.source = NUMBER.sub(number, cell.source)
        cell.source = CAPTION.sub(caption, cell.source)
        cell.source = EQUATION.sub(equation, cell.source)
        cell.source = REFERENCE.sub(reference, cell.source)
        cell.source = CITATION.sub(citation, cell.source)
    for name, output in named_outputs(notebook):
        if name in quoted and number_in(output) is not None:
            output.data["text/html"] = UNSEEN
    exercises = [cell for cell in cells if EXERCISE.match(cell.source)]
    for k, cell in enumerate(exercises, 1):
        cell.source = EXERCISE.sub(f"### Exercise {label}.{k}", cell.source)


def flag_unmet(notebook: NotebookNode) -> None:
    """Put a warning right after any words of the prose that the results do not bear out."""
    for words in dict.fromkeys(recorded(notebook, "unmet")):
        across_lines = r"\s+".join(map(re.escape, words.split()))
        outside_tags = re.compile(rf"{across_lines}(?![^<>]*></a>)")  # alt text may have the same words
        for cell in markdown(notebook):
            cell.source = outside_tags.sub(lambda found: f"{found[0]} {UNMET}", cell.source)


def fold(notebook: NotebookNode) -> None:
    """Have JupyterLab fold solutions and code tagged ``hide-input``, and Colab fold solutions.

    This is kept in the notebook, and not in the script.
    """
    headings: list[str] = []
    for cell in notebook.cells:
        if "hide-input" in tags(cell):
            cell.metadata["jupyter"] = {"source_hidden": True}
        if cell.cell_type == "markdown" and cell.source == SOLUTION:
            cell.metadata["jp-MarkdownHeadingCollapsed"] = True
            cell.metadata["id"] = f"solution-{len(headings) + 1}"
            headings.append(cell.metadata["id"])
    if headings:
        notebook.metadata["colab"] = {"collapsed_sections": headings}


def set_repository(notebook: NotebookNode, address: str) -> None:
    """Tell the cell tagged ``install`` where to get uqlib."""
    for cell in notebook.cells:
        if "install" in tags(cell):
            cell.source = REPOSITORY.sub(lambda _: f'repository = "{address}"', cell.source)


def move_links(notebook: NotebookNode, chapters: str) -> None:
    """Keep relative links working in a notebook that leaves the folder whose address is `chapters`."""
    for cell in markdown(notebook):
        cell.source = LOCAL_LINK.sub(lambda found: f"{chapters}/{found[0]}".replace("/chapters/../", "/"), cell.source)
