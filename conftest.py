"""Settings shared by the tests and by nbval's check of the notebooks."""

import os

import matplotlib
import pytest
from hypothesis import settings

from uqlib.book.notebooks import Notebook
from uqlib.core.storage import located

pytest_plugins = ["tests.book.comparing", "tests.book.replay"]

# Workers take whole files in this order, so that neither is left alone with a long one at the end.
SLOWEST = [
    "test_again.py",
    "test_nbgrader.py",
    "test_browser.py",
    "test_reruns.py",
    "test_lab.py",
    "test_course.py",
    "test_earlier_course.py",
    "test_submissions.py",
    "test_samplers.py",
    "test_site.py",
]

matplotlib.use("Agg")
settings.register_profile("quick", max_examples=15, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

if os.environ.get("UQLIB_DATA"):  # kernels start in chapters/
    os.environ["UQLIB_DATA"] = str(located(os.environ["UQLIB_DATA"]).resolve())


def pytest_configure(config: pytest.Config) -> None:
    config.option.loadscopereorder = False  # xdist would start with the files that have the most tests
    if config.getoption(
        "numprocesses", None
    ):  # workers inherit this; their BLAS threads would spin on each other's core
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def turn(item: pytest.Item) -> int:
    """The slowest files come first, then the notebooks, which nbval may have to execute, and then the rest."""
    if item.path.name in SLOWEST:
        return SLOWEST.index(item.path.name)
    return len(SLOWEST) if item.path.suffix == ".ipynb" else len(SLOWEST) + 1


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    """Order the workers' files, and skip the cells of a case study whose data cannot be had."""
    if hasattr(config, "workerinput"):
        items.sort(key=turn)
    notebooks = {item.path for item in items if item.path.suffix == ".ipynb"}
    try:
        reasons = {path: Notebook(path.with_suffix(".py")).missing_data() for path in notebooks}
    except OSError as error:
        raise pytest.UsageError(str(error)) from None
    for item in items:
        if reason := reasons.get(item.path):
            item.add_marker(pytest.mark.skip(reason=f"{item.path.stem} is not checked. {reason}"))
