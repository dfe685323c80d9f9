"""A book of one small case study."""

import nbformat
from bs4 import BeautifulSoup

from tests.support import ROOT
from uqlib.book import site

HEADER = """# ---
# jupyter:
#   jupytext:
#     formats: ipynb,py:percent
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   uqlib: {datasets: []}
# ---
"""
BODY = """
# %% [markdown]
# # A study

# %% tags=["parameters"]
seed = 1
profile = "book"

# %%
print("answer", 6 * 7 * seed)
"""


def small_book(root, patch):
    """Write the book in `root`, and go there, with no mirror of data. Returns its script."""
    for folder in ("chapters", "jupyter-book", "figures"):
        (root / folder).mkdir(exist_ok=True)
    (root / "jupyter-book/_config.yml").write_text("execute: {execute_notebooks: 'off'}\nonly_build_toc_files: true")
    (root / "jupyter-book/_toc.yml").write_text("format: jb-book\nroot: chapters/1-study")
    (root / "pyproject.toml").write_bytes((ROOT / "pyproject.toml").read_bytes())
    (root / "chapters/1-study.py").write_text(HEADER + BODY)
    patch.chdir(root)
    patch.setenv("UQLIB_OFFLINE", "1")
    patch.setenv("UQLIB_CACHE", str(root / "cache"))
    patch.delenv("UQLIB_DATA", raising=False)
    patch.delenv("CI", raising=False)
    return root / "chapters/1-study.py"


def article(script):
    return BeautifulSoup((script.parents[1] / "_build/html/chapters/1-study.html").read_text("utf-8"), "html.parser")


def staged(script, capsys, profile="book", **options):
    """What staging the book says, and the notebook that it would publish."""
    folder = script.parents[1] / "_build/book"
    site.stage(script.parents[1], profile, folder, **options)
    return capsys.readouterr().out, nbformat.read(folder / "downloads/1-study.ipynb", 4)
