"""After Run All, any cell can be run again, and means the same."""

import os
import subprocess
import sys

import pytest
from nbformat.v4 import new_code_cell

from tests.book.again import troubles
from tests.support import ROOT
from uqlib.book import notebooks

START = "import matplotlib.pyplot as plt\nimport numpy as np\nfrom uqlib.book import page"
DRAW = "fig, ax = plt.subplots()\nax.plot(np.random.default_rng().random(3))\npage.figure(fig, 'a')"


@pytest.mark.parametrize("notebook", notebooks.find(ROOT), ids=lambda notebook: notebook.name)
def test_every_cell_of_every_notebook(notebook):
    if reason := notebook.missing_data():
        pytest.skip(reason)
    command = [sys.executable, "-m", "tests.book.again", notebook.script]
    done = subprocess.run(command, cwd=ROOT, env=os.environ | {"TQDM_DISABLE": "1"}, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize(
    ("sources", "complaint"),
    [
        (["a = {}", "dict(**a)", "a = 3"], "raises TypeError"),
        (["a = 1", "def f():\n    return a", "b = f()", "a = 1"], "a is used by `b = f()`, but is set by each of"),
        (["rng = np.random.default_rng(1)", "a = rng.random()"], "rng is a generator"),
        (["a = []", "a.append(1)"], "changes a"),
        ([DRAW], "shows something else"),
    ],
)
def test_each_kind_of_trouble_is_found(sources, complaint):
    assert complaint in " ".join(troubles([new_code_cell(source) for source in [START, *sources]]))


def test_the_text_may_not_lean_on_a_solution():
    cells = [new_code_cell("a = 1", metadata={"tags": ["solution"]}), new_code_cell("a + 1")]
    assert troubles(cells) == ["a belongs to a solution, but is used by `a + 1`."]


def test_a_name_that_stays_in_its_cell_may_be_used_again():
    cell = "rng = stream('a')\nprint(rng.random())"
    assert not troubles([new_code_cell(source) for source in [START, "stream = page.streams(1, 'a')", cell, cell]])
