"""The notebooks as a student meets them, in JupyterLab with no extension but the pairing."""

import os
import re
import shutil
import time

import nbformat
import pytest
from playwright.sync_api import expect

from tests.book.browser import move_each_slider
from tests.book.lab import lab, open_notebook, read_notebook
from tests.support import ROOT
from uqlib.book import course, notebooks, prose, staleness

PATIENCE = {"timeout": 90_000}


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("course")
    course.write_copy(folder, student=False)
    for script in folder.glob("chapters/*.py"):  # older than their notebooks, so that jupytext compares the two
        os.utime(script, (1.7e9, 1.7e9))
    return folder


@pytest.fixture(scope="module")
def tab(copy, tmp_path_factory):
    with lab(copy, tmp_path_factory.mktemp("jupyter")) as tab:
        yield tab


@pytest.mark.parametrize("notebook", notebooks.find(ROOT), ids=lambda notebook: notebook.name)
def test_it_reads_as_a_finished_chapter(tab, notebook):
    shown, saved = read_notebook(tab, notebook.name), nbformat.read(notebook.committed, 4)
    text = "\n\n".join(cell.source for cell in prose.markdown(saved))
    expect(shown.locator(".jp-RenderedMarkdown")).to_have_count(len(prose.markdown(saved)), **PATIENCE)
    expect(shown.locator("mjx-container[display=true]")).to_have_count(len(prose.EQUATION.findall(text)), **PATIENCE)
    expect(
        shown.locator(".jp-RenderedMarkdown", has_text=re.compile(r"glue:|```|cite:|<span|\*\*|\$|\]\("))
    ).to_have_count(0)
    assert not shown.locator("mjx-merror, details[open]").count()
    expect(shown.locator(".jp-OutputArea img")).to_have_count(len(prose.CAPTION.findall(text)))
    expect(shown.locator(".jp-InputPlaceholder")).to_have_count(sum("hide-input" in prose.tags(c) for c in saved.cells))
    assert shown.locator("img").evaluate_all("all => all.every(e => e.naturalWidth >= 2 * e.clientWidth)")
    assert move_each_slider(tab, shown) == notebook.script.read_text("utf-8").count("page.slider(")


def test_an_untrusted_notebook_shows_one_frame_and_says_how_to_move_it(tab, copy):
    shutil.copy(copy / "chapters/0-primer.ipynb", file := copy / "chapters/foreign.ipynb")
    foreign = nbformat.read(file, 4)
    del foreign.metadata["jupytext"]
    nbformat.write(foreign, file)
    box = read_notebook(tab, "foreign").locator(".uq-slider").first
    expect(box.locator("img")).to_be_visible(**PATIENCE)
    expect(box.get_by_text("trust the notebook")).to_be_visible()
    assert box.locator("img").evaluate("e => e.naturalWidth") and not box.locator("input:visible").count()


def test_a_student_can_follow_links_unfold_edit_run_and_save(tab, copy):
    script = copy / "chapters/1-bacco.py"
    before, shown = script.read_text("utf-8"), open_notebook(tab, "1-bacco")
    value = re.search(r'data-n="widest_sd">(.+?)<', before)[1]
    expect(shown.locator(".jp-RenderedMarkdown", has_text=f"grows to {value} in the gap")).to_be_visible(**PATIENCE)

    solution = shown.locator(".jp-RenderedMarkdown", has_text="Only the regression is left")
    expect(solution).to_be_hidden()
    shown.locator(".jp-showHiddenCellsButton").first.click()
    expect(solution).to_be_visible()
    shown.locator(".jp-RenderedMarkdown", has_text="Far from every run").get_by_role("link", name="(1.").click()
    expect(shown.locator(".jp-RenderedMarkdown", has_text="Here it is by hand")).to_be_in_viewport()

    tab.get_by_text(re.compile(r"\| Idle")).wait_for()
    shown.locator(".cm-line", has_text="toy_runs = 20").click()
    tab.keyboard.press("End")
    tab.keyboard.insert_text("\nprint(seed * 4321)")
    tab.keyboard.press("ControlOrMeta+Enter")
    expect(shown.locator(".jp-OutputArea-output", has_text="4321")).to_be_visible(**PATIENCE)
    tab.keyboard.press("ControlOrMeta+s")
    deadline = time.monotonic() + 60
    while "4321" not in script.read_text("utf-8") and time.monotonic() < deadline:
        tab.wait_for_timeout(200)
    assert script.read_text("utf-8") == before.replace("toy problem\n", "toy problem\nprint(seed * 4321)\n", 1)

    shown.get_by_role("link", name="about a second").click()
    expect(tab.locator(".lm-TabBar-tabLabel", has_text="benchmarks.md")).to_be_visible(**PATIENCE)


def command(tab, name, **arguments):
    tab.evaluate(
        "async ([name, arguments_]) => { await jupyterapp.commands.execute(name, arguments_) }", [name, arguments]
    )


def test_a_link_from_the_manual_opens_its_chapter(tab):
    read_notebook(tab, "1d-details")  # to load JupyterLab
    command(tab, "docmanager:open", path="jupyter-book/teaching.md", factory="Markdown Preview")
    tab.locator(".jp-MarkdownViewer:visible a[href*='/chapters/0b-climate.ipynb']").first.click()
    expect(tab.get_by_role("heading", name="A primer on climate")).to_be_visible(**PATIENCE)


def test_reading_changes_no_file_and_a_rerun_shows_what_is_stale(tab, copy):
    pair = [copy / f"chapters/0b-climate.{suffix}" for suffix in ("py", "ipynb")]
    before = [file.read_text("utf-8") for file in pair]
    saved = pair[1].stat().st_mtime_ns
    shown = open_notebook(tab, "0b-climate")
    tab.wait_for_function("jupyterapp.shell.currentWidget?.model.getMetadata('language_info')?.version")
    command(tab, "docmanager:save")
    assert pair[1].stat().st_mtime_ns != saved
    assert [file.read_text("utf-8") for file in pair] == before

    link = shown.locator(".jp-RenderedMarkdown a[href^='#fig-']:visible").last
    landing = f"[data-jupyter-id='{link.get_attribute('href')[1:]}']"
    link.click()
    expect(shown.locator(f".jp-OutputArea:has({landing}) img")).to_be_in_viewport(ratio=0.95)

    shown.locator(".cm-line", has_text="sensitivity = 3.0").click()
    tab.keyboard.press("End")
    tab.keyboard.insert_text("\nsensitivity = 4.5")
    command(tab, "notebook:run-all-cells")
    notes = shown.locator(".jp-OutputArea-output blockquote", has_text=staleness.HEADING)
    expect(notes.locator("small").first).to_be_visible(**PATIENCE)
    assert not re.search(
        r"^\w+ = \S+$", "\n".join(shown.locator(".jp-OutputArea-output:visible").all_inner_texts()), re.M
    )
    expect(shown.locator(".jp-showHiddenCellsButton")).to_have_count(before[0].count(prose.SOLUTION))
