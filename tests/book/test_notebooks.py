"""The committed notebooks are what their scripts say, whole and clean."""

import ast
import re

import nbformat
import pytest

from tests.support import ROOT
from uqlib.book import notebooks

pytestmark = pytest.mark.parametrize("notebook", notebooks.find(ROOT), ids=lambda notebook: notebook.name)


def cells(notebook):
    return nbformat.read(notebook.committed, 4).cells


def test_the_pair_is_in_step(notebook):
    def sources(some):
        return [(cell.cell_type, cell.source, cell.metadata.get("tags", [])) for cell in some]

    assert sources(cells(notebook)) == sources(notebook.read().cells), "run: python3 run.py refresh"


def test_every_cell_was_executed_in_order_without_complaint(notebook):
    code = [cell for cell in cells(notebook) if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    outputs = [output for cell in code for output in cell.outputs]
    assert not [output for output in outputs if output.output_type == "error" or output.get("name") == "stderr"]


def test_it_is_small_and_holds_no_local_path(notebook):
    assert notebook.committed.stat().st_size < 1.5e6
    assert not re.search(r"""[\s"'(]/(home|Users|root|tmp|work)/""", notebook.committed.read_text("utf-8"))


def test_one_cell_holds_the_parameters(notebook):
    (cell,) = [cell for cell in cells(notebook) if "parameters" in cell.metadata.get("tags", [])]
    assert "seed = " in cell.source and 'profile = "book"' in cell.source


def test_every_figure_is_shown_with_alt_text_and_a_caption(notebook):
    script = notebook.script.read_text("utf-8")
    calls = (node for node in ast.walk(ast.parse(script)) if isinstance(node, ast.Call))
    drawn = [call.args[1].value for call in calls if ast.unparse(call.func) == "page.figure"]
    assert drawn == re.findall(r"\{glue:figure\} (\w+)\n# :alt: .+\n#\n# \S", script)


def test_downloads_are_declared(notebook):
    from uqlib.datasets import catalogue

    loaded = re.findall(r'datasets\.load\("(\w+)"\)', notebook.script.read_text("utf-8"))
    needed = {name for name in loaded if not catalogue().shipped[name]}
    assert needed == set(notebook.downloads())
