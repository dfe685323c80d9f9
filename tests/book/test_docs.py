"""The manual's examples run, the API page is complete, and the README quotes the chapters."""

import re

import nbformat
import pytest

import uqlib as uq
from tests.support import ROOT
from uqlib.book import prose

PAGES = [
    "README.md",
    *(
        f"jupyter-book/{name}.md"
        for name in ("emulator", "calibration", "history", "joint", "dynamic", "smoothing", "spatial")
    ),
]


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_run_without_warnings(page):
    examples = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    assert examples
    exec("\n".join(examples), {})


def test_the_api_page_lists_the_public_names():
    listed = re.findall(r"\.\. auto\w+:: (?:uqlib\.)?(\w+)", (ROOT / "jupyter-book/api.md").read_text("utf-8"))
    assert set(listed) - {"book"} == set(uq.__all__)


def printed(name):
    """The numbers that a notebook's prose may quote, and its tables with single spaces."""
    notebook = nbformat.read(ROOT / "chapters" / f"{name}.ipynb", 4)
    outputs = [output for cell in prose.code(notebook) for output in cell.outputs]
    tables = " ".join(output.get("data", {}).get("text/plain", "") for output in outputs)
    return dict(prose.named_numbers(notebook)), " ".join(tables.split())


def test_the_readmes_two_answers_are_the_chapters_own():
    readme = " ".join((ROOT / "README.md").read_text("utf-8").split())
    warming, _ = printed("7-warming")
    assert f"{warming['plain']} K" in readme and f"{warming['trusted']} K" in readme

    _, tables = printed("6-sea-level")
    rises = re.findall(r"(\d+) cm \((?:90%: )?(\d+) to (\d+)\)", readme)
    assert len(rises) == 2 and all(f"RCP8.5 {low} {median} {high}" in tables for median, low, high in rises)


@pytest.mark.parametrize("page", [ROOT / "README.md", *ROOT.glob("jupyter-book/**/*.md")], ids=lambda page: page.name)
def test_links_lead_to_files_of_the_checkout_as_jupyterlab_needs(page):
    text = re.sub(r"(`+).*?\1", "", page.read_text("utf-8"), flags=re.DOTALL)
    links = prose.LOCAL_LINK.findall(text) + re.findall(r'<img src="([^"]+)"', text)
    assert not [link for link in links if not (page.parent / link.split("#")[0]).is_file()]


def test_the_claims_page_links_to_every_notebook_that_has_verdicts():
    linked = re.findall(r"\.\./chapters/([\w-]+)\.ipynb", (ROOT / "jupyter-book/claims.md").read_text("utf-8"))
    files = sorted(ROOT.glob("chapters/*.ipynb"))
    assert linked == [file.stem for file in files if prose.recorded(nbformat.read(file, 4), "claims")]
