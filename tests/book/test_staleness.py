"""A cell that is run by hand says which sentences it has made untrue."""

import nbformat
import pytest
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from traitlets.config import Config

from tests.support import ROOT
from uqlib.book import UNSEEN, notebooks, prose, staleness

TEXT = """## A title

As [Smith et al. (2009)](https://example.org "cite:t smith") found, the chains have
settled. The mean of $S$ is <span data-n="S">1.2</span> K, from
<span data-n="records">100</span> records. That is **low**.

- Its sd is <span data-n="sd">−0.3</span>
- And so on"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a cell of an open notebook, and gives the data of its outputs."""
    nbformat.write(new_notebook(cells=[new_markdown_cell(TEXT)]), tmp_path / "open.ipynb")
    monkeypatch.setenv(staleness.OPEN_NOTEBOOK, str(tmp_path / "open.ipynb"))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    shell = InteractiveShell.instance(config=Config(HistoryManager={"enabled": False}), user_ns={})
    staleness.forget()

    def run(source):
        with capture_output() as captured:
            shell.run_cell("from uqlib.book import page\n" + source).raise_error()
        return [output.data for output in captured.outputs]

    yield run
    shell.restore_sys_module_state()
    InteractiveShell.clear_instance()


def test_numbers_that_agree_are_unseen_but_are_there_for_nbval(run):
    shown = run("page.numbers('.1f', S=1.23, sd=-0.3)")
    assert [(data["text/plain"], data["text/html"]) for data in shown] == [("S = 1.2", UNSEEN), ("sd = -0.3", UNSEEN)]


def test_one_note_quotes_each_stale_sentence_once_and_goes_when_the_numbers_agree_again(run):
    *_, note = run("page.numbers('.1f', S=2.5, sd=-0.3); page.numbers('d', records=100)")
    quoted = "- The mean of $S$ is <b>2.5</b> <small>(was 1.2)</small> K, from 100 records."
    assert note["text/plain"].splitlines()[2:] == [quoted]
    assert len(run("page.numbers('.1f', S=1.2)")) == 1


def test_a_sentence_waits_for_the_last_of_its_numbers(run):
    assert len(run("page.numbers('.1f', S=2.5)")) == 1
    assert "<b>2.5</b>" in run("page.numbers('d', records=100)")[-1]["text/markdown"]


def test_a_value_stays_text_in_the_note(run):
    *_, note = run("page.numbers('s', sd='<i>*x*')")
    assert note["text/markdown"].endswith("Its sd is <b>&lt;i&gt;&#42;x&#42;</b> <small>(was −0.3)</small>")


def test_a_number_is_shown_if_the_prose_lacks_it_or_cannot_be_found(run, tmp_path):
    assert ["text/html" in data for data in run("page.numbers('d', mine=1)")] == [False]
    (tmp_path / "open.ipynb").write_text("half saved")
    assert ["text/html" in data for data in run("page.numbers('d', S=9)")] == [False]


def test_words_that_are_not_borne_out_are_struck_out_of_their_sentence(run):
    assert not run("page.expect(True, 'the chains have settled')")
    (note,) = run("page.expect(False, 'the chains have settled')")
    assert note["text/markdown"].endswith("As Smith et al. (2009) found, <del>the chains have settled</del>.")


def test_a_rerun_flags_those_words_where_they_stand():
    unmet = new_output("display_data", metadata={"uqlib": {"unmet": "the chains have settled"}})
    caption = '<a id="fig-a" title="the chains have settled"></a>'
    notebook = new_notebook(cells=[new_code_cell(outputs=[unmet]), new_markdown_cell(f"{caption}\n{TEXT}")])
    prose.flag_unmet(notebook)
    assert notebook.cells[1].source == caption + "\n" + TEXT.replace("settled", f"settled {prose.UNMET}")


@pytest.mark.parametrize("notebook", notebooks.find(ROOT), ids=lambda notebook: notebook.name)
def test_every_number_of_the_book_has_a_sentence_that_can_be_quoted(notebook):
    text = "\n\n".join(cell.source for cell in prose.markdown(notebook.read()))
    quotable = [sentence for sentence in staleness.sentences_of(text) if prose.NUMBER.search(sentence)]
    assert sum(len(prose.NUMBER.findall(sentence)) for sentence in quotable) == len(prose.NUMBER.findall(text))
    for sentence in quotable:
        words = prose.NUMBER.sub("0", sentence)
        assert words.count("$") % 2 == 0 and len(words.split()) < 80 and "](" not in words, sentence
