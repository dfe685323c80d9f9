"""The committed notebooks are what their scripts say, whole and clean."""

import ast
import os
import re
import shutil
from functools import cache
from itertools import pairwise

import nbformat
import pytest
from jupytext import TextFileContentsManager

from tests.support import ROOT
from uqlib.book import UNSEEN, course, notebooks, prose

pytestmark = pytest.mark.parametrize("notebook", notebooks.find(ROOT), ids=lambda notebook: notebook.name)
REFRESH = "run: python3 run.py refresh"


@cache
def cells(notebook):
    return nbformat.read(notebook.committed, 4).cells


def test_the_pair_is_in_step(notebook):
    assert notebook.as_script(nbformat.read(notebook.committed, 4)) == notebook.script.read_text("utf-8"), REFRESH


@pytest.fixture(scope="module")
def student_copy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("student")
    course.write_copy(folder, student=True)
    return folder


@pytest.mark.parametrize("student", [False, True], ids=["checkout", "student"])
@pytest.mark.parametrize("newer", [".py", ".ipynb"])
def test_jupyter_opens_the_pair_whichever_is_newer_and_saves_the_same_script(
    notebook, newer, student, student_copy, tmp_path
):
    original, settings = (student_copy, "jupytext.toml") if student else (ROOT, "pyproject.toml")
    (tmp_path / "chapters").mkdir()
    for name in (settings, f"chapters/{notebook.script.name}", f"chapters/{notebook.committed.name}"):
        shutil.copy(original / name, tmp_path / name)
    script, path = tmp_path / "chapters" / notebook.script.name, f"chapters/{notebook.committed.name}"
    before, manager = script.read_text("utf-8"), TextFileContentsManager(root_dir=str(tmp_path))
    manager.notary.db_file, manager.notary.secret = ":memory:", b"test"
    for suffix in (".py", ".ipynb"):
        os.utime(script.with_suffix(suffix), (1.7e9, 1.7e9 + 1000 * (suffix == newer)))
    model = manager.get(path)
    for opened, saved in zip(model["content"].cells, nbformat.read(tmp_path / path, 4).cells, strict=True):
        assert opened.get("outputs") == saved.get("outputs") and saved.metadata.items() <= opened.metadata.items()
    manager.save(model, path)
    assert script.read_text("utf-8") == before


def test_numbers_citations_and_folds_are_those_that_refresh_would_write(notebook):
    assert notebook.readable(notebook.committed).cells == cells(notebook), REFRESH


def test_the_prose_is_plain_markdown_and_its_links_lead_to_files(notebook):
    text = "\n".join(cell.source for cell in prose.markdown(notebook.read()))
    assert not re.findall(r"```\{|\{[\w:]+\}`|^:::|\$\$ \(", text, re.M)
    assert text.count("$$") == 2 * len(prose.EQUATION.findall(text)), "each displayed equation has an anchor"
    for link in prose.LOCAL_LINK.findall(text):
        assert (notebook.script.parent / link.split("#")[0]).is_file(), link


def test_any_viewer_can_show_each_output(notebook):
    assert all("text/plain" in o.data for cell in cells(notebook) for o in cell.get("outputs", []) if "data" in o)


def test_code_is_narrow_enough_for_the_site(notebook):
    lines = [line for cell in cells(notebook) if cell.cell_type == "code" for line in cell.source.splitlines()]
    assert not [line for line in lines if len(line) > 88]


def test_it_installs_uqlib_as_the_others_do_before_it_imports_it(notebook):
    first, second = ([c for c in cells(n) if c.cell_type == "code"][1] for n in (notebook, notebooks.find(ROOT)[0]))
    assert "install" in prose.tags(first) and first.source == second.source


def test_every_cell_was_executed_in_order_without_complaint(notebook):
    code = [cell for cell in cells(notebook) if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    outputs = [output for cell in code for output in cell.outputs]
    assert not [output for output in outputs if output.output_type == "error" or output.get("name") == "stderr"]


def test_it_is_small_and_holds_no_local_path(notebook):
    assert notebook.committed.stat().st_size < 2.5e6
    assert not re.search(r"""[\s"'(]/(home|Users|root|tmp|work)/""", notebook.committed.read_text("utf-8"))


def test_one_cell_holds_the_parameters(notebook):
    (cell,) = [cell for cell in cells(notebook) if "parameters" in cell.metadata.get("tags", [])]
    assert "seed = " in cell.source and 'profile = "book"' in cell.source


def test_every_figure_ends_its_cell_and_has_alt_text_and_a_caption_below(notebook):
    for cell, following in zip(cells(notebook), [*cells(notebook)[1:], None], strict=True):
        for output in (output for output in cell.get("outputs", []) if "image/png" in output.get("data", {})):
            caption = prose.CAPTION.match(following.source)
            assert output is cell.outputs[-1] and caption["name"] == prose.name_of(output)
            assert caption["alt"] and caption["text"]


def test_no_list_of_names_clutters_the_page(notebook):
    numbers = [o for cell in cells(notebook) for o in cell.get("outputs", []) if prose.number_in(o) is not None]
    assert not [prose.name_of(output) for output in numbers if output.data.get("text/html") != UNSEEN]


def test_solutions_are_folded_on_colab_and_after_run_all(notebook):
    saved = nbformat.read(notebook.committed, 4)
    headings = [cell for cell in saved.cells if cell.source == prose.SOLUTION]
    folded = saved.metadata.get("colab", {}).get("collapsed_sections", [])
    assert folded == [cell.metadata.id for cell in headings] == [cell.id for cell in headings]
    for cell, following in pairwise(saved.cells):
        if "solution" in prose.tags(cell) and "solution" not in prose.tags(following):
            assert re.match("#{1,3} ", following.source), "a fold reaches to the next heading"
    assert "solution" not in prose.tags(saved.cells[-1]), "Run All ends on the last cell, and would unfold it"


def test_downloads_are_declared(notebook):
    from uqlib.datasets import catalogue

    loaded = re.findall(r'datasets\.load\("(\w+)"\)', notebook.script.read_text("utf-8"))
    needed = {name for name in loaded if not catalogue().shipped[name]}
    assert needed == set(notebook.downloads())


def test_each_condition_quotes_words_of_the_prose_and_holds(notebook):
    words = " ".join(" ".join(cell.source for cell in prose.markdown(notebook.read())).split())
    calls = [node for node in ast.walk(ast.parse(notebook.script.read_text("utf-8"))) if isinstance(node, ast.Call)]
    quoted = [call.args[1].value for call in calls if ast.unparse(call.func) == "page.expect"]
    assert not [some for some in quoted if some not in words]
    assert not prose.recorded(nbformat.read(notebook.committed, 4), "unmet")


def test_every_claim_is_judged_by_the_rules(notebook):
    text = notebook.script.read_text("utf-8")
    for row in sum(prose.recorded(nbformat.read(notebook.committed, 4), "claims"), []):
        if row["verdict"] == "cannot be tested":
            continue
        assert re.search("(The control|A check of the code), .*, fails", row["ours"]), row
        assert "The interval comes from" in row["ours"], row
        assert row["says"] and f'<a id="{row["evidence"]}"' in text, row
        if row["verdict"] == "differs":
            assert re.search("The positive control, .*, passes", row["ours"]), row
