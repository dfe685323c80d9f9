"""Settings shared by the tests and by nbval's check of the notebooks."""

import os

import matplotlib
import pytest
from hypothesis import settings

from uqlib.book.notebooks import Notebook
from uqlib.core.storage import located

matplotlib.use("Agg")
settings.register_profile("quick", max_examples=15, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

if os.environ.get("UQLIB_DATA"):  # kernels start in chapters/
    os.environ["UQLIB_DATA"] = str(located(os.environ["UQLIB_DATA"]).resolve())


def pytest_collectstart(collector: pytest.Collector) -> None:
    if collector.path.suffix == ".ipynb" and hasattr(collector, "skip_compare"):
        collector.skip_compare += ("stderr",)


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    """Skip the cells of a case study whose data cannot be had."""
    notebooks = {item.path for item in items if item.path.suffix == ".ipynb"}
    try:
        reasons = {path: Notebook(path.with_suffix(".py")).missing_data() for path in notebooks}
    except OSError as error:
        raise pytest.UsageError(str(error)) from None
    for item in items:
        if reason := reasons.get(item.path):
            item.add_marker(pytest.mark.skip(reason=f"{item.path.stem} is not checked. {reason}"))
