"""nbgrader's settings for this course. Run nbgrader from this folder, and keep students out of it."""

import sys
from pathlib import Path

from nbgrader.converters import Autograde, GenerateAssignment, GenerateFeedback
from nbgrader.preprocessors import ClearHiddenTests, Execute

from uqlib.book.grading import protect

c = get_config()  # type: ignore[name-defined]  # noqa: F821
root = Path(__file__).resolve().parent

c.CourseDirectory.course_id = "uq"
c.CourseDirectory.root = str(root)
c.Exchange.root = str(root / "exchange")  # for a real class, a folder outside this one that students can write to
c.Execute.timeout = 120  # seconds for one cell

(root / "exchange").mkdir(exist_ok=True)
sys.path.insert(0, str(root))
c.GenerateAssignment.preprocessors = [*GenerateAssignment.preprocessors.default(), "marking.preprocessors.DealData"]
c.Autograde.autograde_preprocessors = [
    "marking.preprocessors.ExecuteAsStudent" if step is Execute else step
    for step in Autograde.autograde_preprocessors.default()
]
c.GenerateFeedback.preprocessors = [ClearHiddenTests, *GenerateFeedback.preprocessors.default()]
protect(c)  # keep this last: it adds to the steps above
