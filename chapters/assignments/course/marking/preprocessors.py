"""Two steps in nbgrader's own pipelines, which give each student different data."""

import os
from typing import Any
from unittest.mock import patch

from nbgrader.api import Gradebook
from nbgrader.preprocessors import Execute, NbGraderPreprocessor

from handout.coursework import SEED_VARIABLE

from .cases import ROOT, has_cases, released_files, seed_of
from .statements import is_off_at

IN_KERNEL = "import marking.statements as _statements; _statements"


class DealData(NbGraderPreprocessor):
    """Release a file of data for each student in the gradebook, and the checks that their notebooks run."""

    def preprocess(self, nb: Any, resources: Any) -> tuple[Any, Any]:
        if not has_cases(assignment := resources["nbgrader"]["assignment"]):
            return nb, resources
        with Gradebook(resources["nbgrader"]["db_url"]) as gradebook:
            students = [student.id for student in gradebook.students]
        if not students:
            self.log.warning(
                "The class is empty, so only practice data are released. Add students with `nbgrader db student add` "
                "or `nbgrader db student import`, and then generate the assignment again with --force."
            )
        resources.setdefault("outputs", {}).update(released_files(assignment, students))
        return nb, resources


class ExecuteAsStudent(Execute):
    """Run a submission on the data of the student whom nbgrader is marking, whatever the notebook says."""

    def preprocess(self, nb: Any, resources: Any = None, km: Any = None) -> tuple[Any, Any]:
        student, assignment = resources["nbgrader"]["student"], resources["nbgrader"]["assignment"]
        settings = {
            SEED_VARIABLE: str(seed_of(student, assignment)),
            "COURSEWORK_ASSIGNMENT": assignment,
            "PYTHONPATH": os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")])),
        }
        self._has_switch = False
        with patch.dict(os.environ, settings):  # the kernel inherits these
            return super().preprocess(nb, resources, km)

    def preprocess_cell(self, cell: Any, resources: Any, index: int) -> tuple[Any, Any]:
        """Switch uqlib on or off for each cell. An assignment that the teacher has added is left alone."""
        if cell.cell_type == "code" and has_cases(resources["nbgrader"]["assignment"]):
            if not self._has_switch and not self._succeeds(f"{IN_KERNEL}.install(get_ipython())"):
                raise RuntimeError("The kernel could not import the course's marking.")
            self._has_switch = True
            self._succeeds(f"{IN_KERNEL}.SWITCH.turn({is_off_at(self.nb.cells, index)}, get_ipython().user_ns)")
        return super().preprocess_cell(cell, resources, index)

    def _succeeds(self, code: str) -> bool:
        reply = self.wait_for_reply(self.kc.execute(code, silent=True))
        return reply is not None and reply["content"]["status"] == "ok"
