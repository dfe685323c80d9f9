"""Execute a submission, so that a test earns marks only by running to its end.

nbgrader gives full marks to a test cell that shows nothing, and a student's code controls what cells show. So each
test reports through a file, and its cell's outputs are written here, after the kernel has gone.
"""

import json
from copy import deepcopy
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from nbclient.exceptions import CellTimeoutError, DeadKernelError
from nbformat import NotebookNode, v4
from nbgrader.preprocessors import Execute
from nbgrader.utils import is_grade, is_solution
from traitlets import Integer

RESTARTS = 3  # enough for a few accidents, and a bound on what one submission can cost
IN_KERNEL = "import uqlib.book.reporting as _reporting; _reporting"
FATAL = "This cell crashed Python, or could not be interrupted, so the notebook was run again without it."
NOT_REACHED = "This test was never reached, as Python kept crashing. It earns nothing."
NO_REPORT = "This test did not run to its end, so it earns nothing. Did it run out of time?"


class Examine(Execute):
    """A cell that stops the kernel costs only what depends on it, as the notebook is run again without it."""

    iopub_timeout = Integer(30).tag(config=True)  # seconds for a cell's last output, with room for a busy machine

    def preprocess(self, nb: Any, resources: Any = None, km: Any = None) -> tuple[Any, Any]:
        self._fatal: set[int] = set()
        for _ in range(1 + RESTARTS):
            notebook = deepcopy(nb)
            self._outputs = {index: [_error(NOT_REACHED)] for index, cell in enumerate(nb.cells) if _is_test(cell)}
            self._running: int | None = None
            try:
                super().preprocess(notebook, resources, km)
                break
            except (DeadKernelError, CellTimeoutError):
                if self._running is None:  # no code of the student's had begun
                    raise
                self.log.warning("Cell %d stopped the kernel, and is left out.", self._running + 1)
                self._fatal.add(self._running)
        self._outputs |= {index: [_error(FATAL)] for index in self._fatal}
        for index, outputs in self._outputs.items():
            notebook.cells[index].outputs = outputs
        return notebook, resources

    def preprocess_cell(self, cell: Any, resources: Any, index: int) -> tuple[Any, Any]:
        if index == 0:
            self._prepare()
        if cell.cell_type != "code" or index in self._fatal:
            return cell, resources
        self._running = index
        if not _is_test(cell):
            return super().preprocess_cell(cell, resources, index)
        source = cell.source
        with TemporaryDirectory() as folder:
            report = Path(folder, "report.json")
            cell.source = f"{IN_KERNEL}.run_test({source!r}, {str(report)!r})"
            try:
                super().preprocess_cell(cell, resources, index)
            finally:
                cell.source = source
            self._outputs[index] = _reported(report, cell.metadata.nbgrader.points)
        return cell, resources

    def _prepare(self) -> None:
        reply = self.wait_for_reply(self.kc.execute(f"{IN_KERNEL}.prepare()", silent=True))
        if not reply or reply["content"]["status"] != "ok":
            raise RuntimeError(f"The kernel cannot import uqlib, or the course's marking: {reply and reply['content']}")


def _is_test(cell: NotebookNode) -> bool:
    return cell.cell_type == "code" and is_grade(cell) and not is_solution(cell)


def _error(message: str) -> NotebookNode:
    return v4.new_output("error", ename="NoMarks", evalue=message, traceback=[message])


def _reported(file: Path, points: float) -> list[NotebookNode]:
    """The outputs from which nbgrader will read a test's marks. A test of plain asserts has no value, and earns all."""
    try:
        report = json.loads(file.read_text("utf-8"))
    except (OSError, ValueError):
        return [_error(NO_REPORT)]
    printed = [v4.new_output("stream", text=report["printed"])] if report["printed"] else []
    marks = points if report["value"] is None else report["value"]
    if report["error"]:
        return [*printed, _error(f"This test was stopped by {report['error']}. It earns nothing.")]
    if not 0 <= marks <= points:
        return [*printed, _error(f"This test gave {marks}, which is not between 0 and {points}. Tell your teacher.")]
    return [*printed, v4.new_output("execute_result", data={"text/plain": str(marks)}, execution_count=None)]
