"""A pytest plugin with which nbval judges papermill's execution of a notebook, and so need not execute it again.

nbval still collects the cells, reads each one's messages, and compares them with the committed outputs. Only its
kernel is replaced, and only where `uqlib book` or `uqlib refresh` has left an execution that is up to date.
"""

from collections import deque
from functools import partial
from pathlib import Path
from typing import Any

import pytest
from nbformat import NotebookNode
from nbval.plugin import IPyNbCell, IPyNbFile

from uqlib.book import prose
from uqlib.book.cache import Entry
from uqlib.book.notebooks import Notebook

REQUEST = "replay"  # the identifier that ties a kernel's messages to the cell that caused them


class Replay:
    """As much of a running kernel as nbval uses. It answers with the outputs of cells that were executed earlier."""

    def __init__(self, executed: NotebookNode) -> None:
        self.cells = prose.code(executed)
        self.messages: deque[dict[str, Any]] = deque()

    def load(self, item: IPyNbCell) -> None:
        """Queue the messages of the cell that nbval is about to ask for."""
        committed = prose.code(item.parent.nb)
        if len(committed) != len(self.cells):
            item.raise_cell_error(f"{len(committed)} cells are committed, but {len(self.cells)} were executed")
        cell = self.cells[item.cell_num]
        if cell.source != item.cell.source:
            item.raise_cell_error("The script has other code in this cell")
        self.messages.clear()
        for output in cell.outputs:
            self._send(output.output_type, output)
        self._send("status", {"execution_state": "idle"})

    def _send(self, kind: str, content: dict[str, Any]) -> None:
        self.messages.append({"msg_type": kind, "content": content, "parent_header": {"msg_id": REQUEST}})

    def execute_cell_input(self, source: str, allow_stdin: bool) -> str:
        return REQUEST

    def get_message(self, stream: str, timeout: float) -> dict[str, Any]:
        return self.messages.popleft()

    def is_alive(self) -> bool:
        return True

    def await_reply(self, request: str, timeout: float) -> None:
        """There is nothing to wait for."""

    await_idle = await_reply

    def stop(self) -> None:
        """There is no process to end."""


def _set_up(file: IPyNbFile, executed: NotebookNode) -> None:
    file.kernel = Replay(executed)
    file.setup_sanitize_files()


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--live", action="store_true", help="have nbval execute even the notebooks that are up to date")


def pytest_collectstart(collector: pytest.Collector) -> None:
    """Decide now, before any test can leave the environment changed."""
    if not isinstance(collector, IPyNbFile) or collector.config.getoption("live"):
        return
    execution = Entry(Notebook(collector.path.with_suffix(".py"))).current()
    if execution:
        collector.setup = partial(_set_up, collector, execution.content)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_call(item: pytest.Item) -> None:
    if not isinstance(item, IPyNbCell):
        return
    replayed = isinstance(item.parent.kernel, Replay)
    item.user_properties.append(("replayed", replayed))
    if replayed:
        item.parent.kernel.load(item)


def pytest_terminal_summary(terminalreporter: "pytest.TerminalReporter") -> None:
    reports = terminalreporter.getreports("passed") + terminalreporter.getreports("failed")
    for replayed, words in ((True, "judged papermill's execution of"), (False, "executed")):
        names = {Path(report.fspath).stem for report in reports if ("replayed", replayed) in report.user_properties}
        if names:
            terminalreporter.write_line(f"nbval {words}: {', '.join(sorted(names))}")
