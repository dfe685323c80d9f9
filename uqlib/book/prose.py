"""The plain Markdown that the notebooks are written in, and the parts of it that are filled in from the code.

``contributing.md`` shows each form. Text in any other form, MyST included, is left as it is.
"""

import html
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from . import PRIVATE

NUMBER = re.compile(r'<span data-n="(?P<name>[^"]+)">.*?</span>', re.S)
CAPTION = re.compile(
    r'<a id="fig-(?P<name>[\w-]+)" title="(?P<alt>[^"]*)"></a>\s*\*\*Figure[^*]*\*\*\s*(?P<text>.*?)(?=\n\n|\Z)', re.S
)
EQUATION = re.compile(r'<a id="eq-(?P<name>[\w-]+)"></a>\s*\$\$\s*(?P<tex>.*?)\s*(?:\\tag\{[^}]*\}\s*)?\$\$', re.S)
REFERENCE = re.compile(r"\[[^\[\]]*\]\(#(?P<kind>fig|eq)-(?P<name>[\w-]+)\)")
CITATION = re.compile(r'\[[^\[\]]*\]\(\S+\s+"cite:(?P<style>[tp]) (?P<key>[\w-]+)"\)')
EXERCISE = re.compile(r"\A### Exercise(?: \w+\.\d+)?$", re.M)
SOLUTION = "#### Solution"
LOCAL_LINK = re.compile(r"(?<=\]\()(?![a-z]+:|#)[^)\s]+")
REPOSITORY = re.compile(r'^repository = ".*?"', re.M)


def tags(cell: Any) -> list[str]:
    return cell.metadata.get("tags", [])


def markdown(notebook: Any) -> list[Any]:
    return [cell for cell in notebook.cells if cell.cell_type == "markdown"]


def code(notebook: Any) -> list[Any]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def name_of(output: Any) -> str | None:
    """The name under which `page` stored an output."""
    return output.get("metadata", {}).get("scrapbook", {}).get("name")


def number_in(output: Any) -> str | None:
    """The text of a value from `page.numbers`."""
    return output.get("data", {}).get(f"{PRIVATE}text/plain")


def named_outputs(notebook: Any) -> Iterator[tuple[str, Any]]:
    for cell in notebook.cells:
        yield from ((name, output) for output in cell.get("outputs", []) if (name := name_of(output)))


def recorded(notebook: Any, key: str) -> list[Any]:
    """What `page` has recorded in the outputs: ``"claims"``, or ``"unmet"`` conditions of the prose."""
    records = (o.get("metadata", {}).get("uqlib", {}) for cell in notebook.cells for o in cell.get("outputs", []))
    return [record[key] for record in records if key in record]


def as_text(value: str) -> str:
    """Keep Markdown and HTML from reading anything in a value as markup."""
    return re.sub(r"[\\`*_\[\]$|~{}\n]", lambda found: f"&#{ord(found[0])};", html.escape(value, quote=False))


class _Known(dict[str, Any]):
    """A mapping that says what the prose asked for, if it lacks it."""

    def __init__(self, complaint: str, pairs: Any) -> None:
        super().__init__()
        self.complaint = complaint
        for name, value in pairs:
            if self.setdefault(name, value) != value:
                raise ValueError(f"The name {name!r} is given to two different things; rename one.")

    def __missing__(self, name: str) -> Any:
        raise ValueError(self.complaint.format(repr(name)))


def read_citations(file: Path) -> dict[str, tuple[str, str, str]]:
    """The authors, year and address of each entry of a BibTeX file."""
    from pybtex.database import parse_file

    found = {}
    for key, entry in parse_file(file, encoding="utf-8").entries.items() if file.exists() else ():
        names = [re.sub("[{}]", "", " ".join(p.prelast_names + p.last_names)) for p in entry.persons.get("author", [])]
        authors = " and ".join(names) if len(names) < 3 else f"{names[0]} et al."
        doi, url = entry.fields.get("doi"), entry.fields.get("url", f"../jupyter-book/{file.name}")
        address = (f"https://doi.org/{doi}" if doi else url).replace("(", "%28").replace(")", "%29")
        found[key] = authors or key, entry.fields.get("year", "no date"), address
    return found


def fill(notebook: Any, label: str, citations: Mapping[str, tuple[str, str, str]]) -> None:
    """Write an executed notebook's numbers and citations into its prose, and count its figures from `label`.1."""
    cells, outputs = markdown(notebook), list(named_outputs(notebook))
    text = "\n\n".join(cell.source for cell in cells)
    quoted = set(NUMBER.findall(text))
    values = _Known(
        "The prose quotes {}, which no call of page.numbers gives.",
        ((name, number_in(output)) for name, output in outputs if name in quoted and number_in(output) is not None),
    )
    figures = _Known(
        "There is a caption for {}, which no call of page.figure draws.",
        ((name, output) for name, output in outputs if "image/png" in output.data),
    )
    counted = _Known(
        "The prose refers to {}, which has no anchor.",
        (
            (f"{kind}-{found['name']}", f"{label}.{k}")
            for kind, pattern in (("fig", CAPTION), ("eq", EQUATION))
            for k, found in enumerate(pattern.finditer(text), 1)
        ),
    )
    cited = _Known("The prose cites {}, which is not in references.bib.", citations.items())

    def caption(found: re.Match[str]) -> str:
        output, alt = figures[found["name"]], html.unescape(found["alt"])
        output.metadata.setdefault("image/png", {})["alt"] = alt
        if slider := output.data.get("text/html"):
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
        for pattern, written in zip(
            (NUMBER, CAPTION, EQUATION, REFERENCE, CITATION),
            (number, caption, equation, reference, citation),
            strict=True,
        ):
            cell.source = pattern.sub(written, cell.source)
    for k, cell in enumerate((cell for cell in cells if EXERCISE.match(cell.source)), 1):
        cell.source = EXERCISE.sub(f"### Exercise {label}.{k}", cell.source)


def fold(notebook: Any) -> None:
    """Have JupyterLab fold solutions, and code tagged ``hide-input``. This is kept in the notebook, not the script."""
    for cell in notebook.cells:
        if "hide-input" in tags(cell):
            cell.metadata["jupyter"] = {"source_hidden": True}
        if cell.cell_type == "markdown" and cell.source == SOLUTION:
            cell.metadata["jp-MarkdownHeadingCollapsed"] = True


def set_repository(notebook: Any, address: str) -> None:
    """Tell the cell tagged ``install`` where to get uqlib."""
    for cell in notebook.cells:
        if "install" in tags(cell):
            cell.source = REPOSITORY.sub(lambda _: f'repository = "{address}"', cell.source)


def move_links(notebook: Any, chapters: str) -> None:
    """Keep relative links working in a notebook that leaves the folder whose address is `chapters`."""
    for cell in markdown(notebook):
        cell.source = LOCAL_LINK.sub(lambda found: f"{chapters}/{found[0]}".replace("/chapters/../", "/"), cell.source)
