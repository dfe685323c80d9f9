"""The commands, on a book of one small case study."""

import pytest

from tests.support import ROOT
from uqlib import cli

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


@pytest.fixture
def script(tmp_path, monkeypatch):
    for folder in ("chapters", "jupyter-book", "figures"):
        (tmp_path / folder).mkdir()
    (tmp_path / "jupyter-book/_config.yml").write_text(
        "execute: {execute_notebooks: 'off'}\nonly_build_toc_files: true"
    )
    (tmp_path / "jupyter-book/_toc.yml").write_text("format: jb-book\nroot: chapters/1-study")
    (tmp_path / "pyproject.toml").write_bytes((ROOT / "pyproject.toml").read_bytes())
    (tmp_path / "chapters/1-study.py").write_text(HEADER + BODY)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("UQLIB_OFFLINE", "1")
    monkeypatch.setenv("UQLIB_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("UQLIB_DATA", raising=False)
    monkeypatch.delenv("CI", raising=False)
    return tmp_path / "chapters/1-study.py"


def test_without_data_a_case_study_is_built_from_its_outputs_except_in_ci(script, capsys, monkeypatch):
    assert cli.main(["refresh"]) == cli.main(["refresh", "1"]) == 0
    assert "1-study: unchanged" in capsys.readouterr().out
    script.write_text(HEADER.replace("[]", "[goldstein]") + BODY + "raise RuntimeError\n")
    assert cli.main(["book"]) == 0
    assert "built from its committed outputs" in capsys.readouterr().out
    assert "answer 42" in (script.parents[1] / "_build/html/chapters/1-study.html").read_text("utf-8")
    monkeypatch.setenv("CI", "true")
    assert cli.main(["book"]) == 1
    assert "may not be skipped" in capsys.readouterr().err


def test_a_failing_cell_fails_the_build(script, capsys):
    script.write_text(HEADER + BODY + "1 / 0\n")
    assert cli.main(["book"]) == 1
    assert "cell 2 with ZeroDivisionError" in capsys.readouterr().err


def test_a_broken_reference_fails_the_build(script, capsys):
    script.write_text(HEADER + BODY + "\n# %% [markdown]\n# {ref}`nowhere`\n")
    assert cli.main(["book"]) == 1
    assert "nowhere" in capsys.readouterr().err


def test_a_warning_is_not_committed(script, capsys):
    script.write_text(HEADER + BODY + "import warnings; warnings.warn('look here')\n")
    assert cli.main(["refresh"]) == 1
    assert "look here" in capsys.readouterr().err
    assert not script.with_suffix(".ipynb").exists()
