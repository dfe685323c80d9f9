"""When the commands execute a notebook, and what they keep of it."""

import papermill
import pytest

from tests.book.study import BODY, HEADER, staged
from uqlib import cli
from uqlib.book import notebooks, prose, site
from uqlib.book.cache import Entry

DRAWS = """
# %%
import os, pathlib
pathlib.Path(os.environ["UQLIB_FIGURES"], "{name}.png").write_text("a figure");
"""


def test_each_profile_is_kept_apart_and_comes_back_as_it_was_executed(script, capsys):
    script.write_text(HEADER + BODY + "print(profile)\n")
    first = {profile: staged(script, capsys, profile) for profile in ("book", "quick")}
    for profile, (said, notebook) in first.items():
        assert "executed in" in said and prose.code(notebook)[-1].outputs[0].text == f"answer 42\n{profile}\n"
        assert staged(script, capsys, profile) == ("1-study: up to date\n", notebook)


def test_a_refresh_serves_the_build_which_then_executes_only_what_changed(script, capsys):
    root = script.parents[1]
    script.write_text(HEADER + BODY + DRAWS.format(name="old"))
    script.with_name("2-other.py").write_text(HEADER + BODY)
    assert cli.main(["refresh"]) == 0
    assert capsys.readouterr().out.count("updated") == 2 and (root / "figures/old.png").exists()
    assert staged(script, capsys)[0].count("up to date") == 2

    (root / "figures/old.png").unlink()
    script.write_text(HEADER + BODY.replace("6 * 7", "6 * 8") + DRAWS.format(name="new"))
    said, notebook = staged(script, capsys)
    assert "1-study: executed" in said and "2-other: up to date" in said
    assert notebook.cells[2].outputs[0].text == "answer 48\n"
    assert [file.name for file in (root / "_build/book/chapters/figures").iterdir()] == ["new.png"]


def test_force_executes_again_and_an_interruption_leaves_nothing_to_be_served(script, capsys, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    entry = Entry(notebooks.Notebook(script))
    staged(script, capsys)
    assert entry.current()
    monkeypatch.setattr(papermill, "execute_notebook", interrupted)
    assert cli.main(["book", "--force"]) == 130
    assert entry.current() is None


def test_force_cannot_go_with_no_execute(script, capsys):
    with pytest.raises(SystemExit):
        cli.main(["book", "--force", "--no-execute"])
    assert "not allowed with" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["chapters/1-study.py", "data/mine.csv", "elsewhere.txt"])
def test_nothing_is_kept_if_an_input_is_edited_while_it_runs_even_if_the_edit_is_undone(script, capsys, name):
    file = script.parents[1] / name
    file.parent.mkdir(exist_ok=True)
    file.write_text("first")
    code = f"file = __import__('pathlib').Path('../../..', {name!r})\nbefore = file.read_bytes()\n"
    script.write_text(HEADER + BODY + code + "file.write_text('other')\nfile.write_bytes(before)\n")
    assert f"{file.name} changed while it ran" in staged(script, capsys)[0]
    assert Entry(notebooks.Notebook(script)).current() is None


def test_a_site_is_known_by_what_was_staged_for_it_and_can_show_the_librarys_source(script, tmp_path):
    pages = tmp_path / "jupyter-book"
    (pages / "equations").mkdir()
    (pages / "equations/page.md").write_text("# Source\n\n```{literalinclude} ../uqlib/book/verdicts.py\n```\n")
    (pages / "_toc.yml").write_text("format: jb-book\nroot: chapters/1-study\nchapters: [{file: equations/page}]")
    assert cli.main(["refresh"]) == cli.main(["book"]) == 0
    html = tmp_path / "_build/html"
    assert "RESAMPLES" in (html / "equations/page.html").read_text("utf-8")

    site.stage(tmp_path, None, tmp_path / "again")
    assert site.was_rendered_from(html, tmp_path / "again")
    (pages / "equations/page.md").write_text("# Other words\n")
    site.stage(tmp_path, None, tmp_path / "again")
    assert not site.was_rendered_from(html, tmp_path / "again")
