"""Tell a reader who runs a cell by hand which sentences of the prose it has made untrue.

Running a cell cannot change the prose. So a note under the cell quotes each such sentence, with its new numbers.
"""

import json
import os
import re
from functools import lru_cache
from pathlib import Path
from typing import Any

from IPython import get_ipython
from IPython.display import display

from . import prose

OPEN_NOTEBOOK = "JPY_SESSION_NAME"
"""The variable in which Jupyter tells a kernel the path of its notebook."""

HEADING = "The text was written for another run. With this one's numbers, it reads:"
BLOCK_START = re.compile(r"\n\s*\n|\n(?=\s*(?:[-*|>]|\d+\.) )")
SENTENCE_END = re.compile(r"(?<=[.?!])(?<!et al\.)\s+(?=[A-Z*$\[`<])")
MARKUP = re.compile(r"<a id=[^>]*></a>|\*\*|</?(?:details|summary)>|^\s*(?:[-*>]|#+|\d+\.) ")
LINK = re.compile(r"\[([^\[\]]*)\]\([^\s()]*(?: \"[^\"]*\")?\)")

_latest: dict[str, str] = {}  # every value that this run has given, by name
_in_this_cell: set[str] = set()  # the names of those that the running cell has given


def sentences_of(text: str) -> list[str]:
    """The sentences, items and rows of some Markdown, each on one line, with no markup but numbers and formulas."""
    found = []
    for block in BLOCK_START.split(text):
        plain = LINK.sub(r"\1", MARKUP.sub("", block))
        line = " ".join(plain.split())
        found += SENTENCE_END.split(line)
    return found


@lru_cache(maxsize=1)
def _saved_sentences(file: Path, modified: int) -> list[str]:
    cells = json.loads(file.read_text("utf-8"))["cells"]
    texts = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown"]
    return sentences_of("\n\n".join(texts))


def _open_sentences() -> list[str]:
    """Those of the notebook that is running, as it was last saved. There are none if it cannot be found."""
    try:
        file = Path(os.environ[OPEN_NOTEBOOK]).with_suffix(".ipynb")
        return _saved_sentences(file, file.stat().st_mtime_ns)
    except (KeyError, OSError, ValueError):
        return []


def forget() -> None:
    """A new run begins, so an earlier one's values must not be mixed with its own."""
    _latest.clear()


def compare_with_prose(name: str, text: str) -> bool:
    """Say whether the prose quotes a value. If it has another, a note will follow the cell."""
    _latest[name] = text
    if not any(name in _names_in(sentence) for sentence in _open_sentences()):
        return False
    if not _in_this_cell:
        get_ipython().events.register("post_run_cell", _show_note)
    _in_this_cell.add(name)
    return True


def _names_in(sentence: str) -> set[str]:
    return {span["name"] for span in prose.NUMBER.finditer(sentence)}


def _is_stale(span: re.Match[str]) -> bool:
    name = span["name"]
    return name in _latest and span["text"].split() != prose.as_text(_latest[name]).split()


def _corrected(span: re.Match[str]) -> str:
    if not _is_stale(span):
        return span["text"]
    new = f"<b>{prose.as_text(_latest[span['name']])}</b>"
    return f"{new} <small>(was {span['text']})</small>" if span["text"] else new


def _show_note(_: Any) -> None:
    """A sentence waits for the cell that gives the last of its numbers, so that it never mixes two runs."""
    get_ipython().events.unregister("post_run_cell", _show_note)
    items = []
    for sentence in _open_sentences():
        names = _names_in(sentence)
        is_due = names & _in_this_cell and names <= set(_latest)
        if is_due and any(map(_is_stale, prose.NUMBER.finditer(sentence))):
            items.append("- " + prose.NUMBER.sub(_corrected, sentence))
    _in_this_cell.clear()
    if items:
        display(note("\n".join([f"**{HEADING}**", "", *items])), raw=True)


def sentence_with(words: str) -> str | None:
    """The sentence of the open notebook that holds some words, with those struck out."""
    for sentence in _open_sentences():
        if words in sentence:
            struck = sentence.replace(words, f"<del>{words}</del>")
            return prose.NUMBER.sub(_corrected, struck)
    return None


def note(text: str) -> dict[str, str]:
    """An output that sets some Markdown apart from a cell's results."""
    quoted = "\n".join(f"> {line}" for line in text.split("\n"))
    return {"text/markdown": quoted, "text/plain": text}
