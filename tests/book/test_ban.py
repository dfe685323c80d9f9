"""Where the task is to write a method, uqlib's version earns nothing. test_submissions.py tries this in a kernel."""

import sys

import pytest

from tests.book.coursework import checked, marked
from tests.book.tiny import FULL, NAME, add, answered, tiny_course

NOTE = "Your code called uqlib"
ONE = "len(uq.latin_hypercube(4, 1, rng=1)) / 4"  # 1, by way of uqlib
FUNCTIONS = {
    "directly": f"import uqlib as uq\ndef double(x): return 2 * x * {ONE}",
    "by an alias": "from uqlib import latin_hypercube as f\ndef double(x): return x * len(f(2, 1, rng=1))",
    "as the answer itself": "from uqlib import summarise as double",
    "through a helper": f"import uqlib as uq\ndef one(): return {ONE}\ndef double(x): return 2 * x * one()",
    "by a class": "import uqlib\ndef double(x): return uqlib.Emulator() and 2 * x",
    "imported late": """
def double(x):
    from importlib import import_module
    return x * len(import_module("uq" + "lib.sampling.designs").latin_hypercube(2, 1, rng=1))""",
    "through another package": "import uqlib\ndef double(x): return np.apply_along_axis(uqlib.summarise, 0, x)",
    "at the third try": f"""
import uqlib as uq
def double(x):
    for _ in range(2):
        try:
            return 2 * x * {ONE}
        except BaseException:
            pass
    return 2 * x * {ONE}""",
}
RESULTS = {  # a cell of the student's own, and the answer's cell
    "in its cell": ("", f"total = data.x.sum() * {ONE}"),
    "from another cell": (f"one = {ONE}", "total = data.x.sum() * one"),
    "only in another cell": (f"total = data.x.sum() * {ONE}", "pass"),
    "through a helper": (f"def one(): return {ONE}", "total = data.x.sum() * one()"),
    "in place": ("", f"total = np.zeros(1)\nfor x in data.x: total += x * {ONE}"),
}


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    return tiny_course(tmp_path_factory.mktemp("course"))


@pytest.mark.parametrize("how", FUNCTIONS)
def test_a_function_that_calls_uqlib_earns_nothing_and_its_check_says_so(course, how):
    notebook, hooks = answered(course, double=FUNCTIONS[how]), (sys.gettrace(), sys.getprofile())
    done = marked(course, NAME, "s01", notebook)
    assert done.marks == FULL | {"double": 0} and NOTE in done.feedback["double"]
    assert f"NOT YET. {NOTE}" in checked(course, NAME, "s01", notebook)["double"]
    assert (sys.gettrace(), sys.getprofile()) == hooks


@pytest.mark.parametrize("how", RESULTS)
def test_a_result_from_uqlib_earns_nothing(course, how):
    own, answer = RESULTS[how]
    notebook = add(answered(course, total=answer), f"import uqlib as uq\n{own}", "answer-total")
    done = marked(course, NAME, "s01", notebook)
    assert done.marks == FULL | {"total": 0} and "came from uqlib earns nothing" in done.feedback["total"]
    assert done.names["data"].x.sum() == pytest.approx(run_freely(own, answer, done.names["data"]))


def run_freely(own, answer, data):
    names = {"data": data}
    exec(f"import numpy as np, uqlib as uq\n{own}\n{answer}", names)
    return names["total"]


def test_a_comparison_with_uqlib_costs_nothing(course):
    notebook = answered(course, total="total = summed(data.x)")
    before = f"import uqlib as uq\none = {ONE}\nassert one == 1\ndef summed(x): return x.sum()"
    add(notebook, before, "answer-total")
    add(notebook, f"mine = total\ntotal = data.x.sum() * {ONE}\nassert np.isclose(mine, total)", "test-total")
    done = marked(course, NAME, "s01", notebook)
    assert done.marks == FULL and "uqlib" not in "".join(done.feedback.values())


def test_an_allowed_task_has_all_of_uqlib_and_what_was_made_with_it_earlier(course):
    notebook = answered(course, analysis=f"here = {ONE}\ndef runs(n): return n * early * here * {ONE}")
    add(notebook, f"import uqlib as uq\nearly = {ONE}", "answer-double")
    assert marked(course, NAME, "s01", notebook).marks == FULL


def test_building_blocks_and_uqlibs_data_stay_on(course):
    code = """
import uqlib as uq
from scipy.stats import qmc
def double(x):
    assert uq.spatial and len(uq.datasets.catalogue()) > 0
    return x * len(qmc.LatinHypercube(1).random(2))"""
    assert marked(course, NAME, "s01", answered(course, double=code)).marks == FULL
