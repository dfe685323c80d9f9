"""Turn a notebook's plain Markdown into the MyST from which the site is built."""

import copy
import html
import re
from itertools import groupby

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell, new_output

from . import PRIVATE, UNSEEN, prose

DETAILS = re.compile(r"(?<!`)<details>\s*<summary>(?P<title>.*?)</summary>\s*(?P<text>.*?)\s*</details>", re.S)
GLUED_TEXT = re.compile(r"\{glue:text\}`(\w+)`")
FENCE = "`" * 5  # longer than any that the text inside would use


def translated(notebook: NotebookNode, label: str) -> NotebookNode:
    """A copy of a filled notebook, in MyST. Anything that is MyST already passes through."""
    staged = copy.deepcopy(notebook)
    staged.cells = _with_exercises([cell for cell in staged.cells if "install" not in prose.tags(cell)], label)
    values = {name: text for name, text in prose.named_numbers(staged) if text}
    captioned = {found["name"] for cell in prose.markdown(staged) for found in prose.CAPTION.finditer(cell.source)}
    for k, cell in enumerate(staged.cells):
        cell.id = f"cell-{k}"
        cell.metadata.pop("jupyter", None)
        if cell.cell_type == "markdown":
            # MyST-NB's own role would read a value as a float, and so drop its trailing zeros.
            text = GLUED_TEXT.sub(lambda m: prose.as_text(values[m[1]]) if m[1] in values else m[0], cell.source)
            cell.source = _directives(text, label)
        elif cell.cell_type == "code":
            cell.outputs = _outputs(cell.outputs, captioned, quiet="hide-input" in prose.tags(cell))
    return staged


def _directives(text: str, label: str) -> str:
    def figure(found: re.Match[str]) -> str:
        name = found["name"]
        alt = " ".join(html.unescape(found["alt"]).split())
        options = f"---\nname: {label}-{name}\nalt: |-\n  {alt}\n---"
        return f'<div id="fig-{name}"></div>\n\n{FENCE}{{glue:figure}} {name}\n{options}\n{found["text"]}\n{FENCE}'

    def equation(found: re.Match[str]) -> str:
        # MathJax would leave room for a tag on both sides, which a phone cannot spare. So the number is set apart.
        tag = re.search(r"\\tag\{([^}]*)\}", found[0])
        number = f'<div class="equation-number">({html.escape(tag[1])})</div>' if tag else ""
        formula = f"{FENCE}{{math}}\n:nowrap:\n\n\\[\n{found['tex']}\n\\]\n{FENCE}"
        return f'<div class="equation" id="eq-{found["name"]}">\n\n{formula}\n\n{number}</div>\n'

    text = prose.CAPTION.sub(figure, text)
    text = prose.EQUATION.sub(equation, text)
    text = prose.REFERENCE.sub(lambda m: re.sub(r"\[(.*)\]\((#.*)\)", r'<a href="\2">\1</a>', m[0]), text)
    text = prose.CITATION.sub(r"{cite:\g<style>}`\g<key>`", text)
    text = with_dropdowns(text)
    return prose.LOCAL_LINK.sub(lambda found: found[0].replace("../jupyter-book/", "../"), text)


def with_dropdowns(text: str) -> str:
    """Turn each folded note into the theme's kind."""
    return DETAILS.sub(rf"`{FENCE}{{admonition}} \g<title>\n:class: dropdown\n\n\g<text>\n`{FENCE}", text)


def _with_exercises(cells: list[NotebookNode], label: str) -> list[NotebookNode]:
    """Put each exercise, and each run of cells tagged ``solution``, into sphinx-exercise's boxes."""
    result = []
    k = 0  # the number of the last exercise
    for solution, group in groupby(cells, lambda cell: "solution" in prose.tags(cell)):
        if solution and k > 0:
            inside = [cell for cell in group if cell.source != prose.SOLUTION]
            opening = new_markdown_cell(f"```{{solution-start}} exercise-{label}-{k}\n:class: dropdown\n```")
            result += [opening, *inside, new_markdown_cell("```{solution-end}\n```")]
            continue
        for cell in group:
            if cell.cell_type == "markdown" and prose.EXERCISE.match(cell.source):
                k += 1
                question = prose.EXERCISE.sub("", cell.source)
                cell.source = f"``{FENCE}{{exercise}}\n:label: exercise-{label}-{k}{question}\n``{FENCE}"
            result.append(cell)
    return result


def _outputs(outputs: list[NotebookNode], captioned: set[str], quiet: bool) -> list[NotebookNode]:
    """Hide figures that their captions will show. Print other numbers than the prose's on one line.

    Code that is folded, or that draws, prints none.
    """
    result = []
    outputs = [output for output in outputs if "landing" not in output.get("metadata", {}).get("uqlib", {})]
    quiet = quiet or any(prose.name_of(output) in captioned for output in outputs)
    for are_numbers, group in groupby(outputs, lambda output: prose.number_in(output) is not None):
        some = list(group)
        shown = []
        for output in some:
            if are_numbers and "text/plain" in output.data:
                line = output.data.pop("text/plain")
                if output.data.pop("text/html", None) != UNSEEN:
                    shown.append(line)
            if prose.name_of(output) in captioned and "image/png" in output.data:
                output.data = {PRIVATE + mime: data for mime, data in output.data.items()}
                output.metadata.scrapbook.mime_prefix = PRIVATE
        result += some
        if shown and not quiet:
            result.append(new_output("stream", name="stdout", text=", ".join(shown) + "\n"))
    return result
