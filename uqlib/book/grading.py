"""Make nbgrader's marks depend on a student's answers, and on nothing else that was done to the notebook.

A course's ``nbgrader_config.py`` ends by calling `protect`. The steps live here, so that a course gets any mend to
them with the package.
"""

from typing import Any

from nbgrader.converters import Autograde
from nbgrader.preprocessors import Execute
from traitlets.utils.importstring import import_item

from .examining import Examine
from .submissions import ReadLeniently, Rebuild, adopt_renamed

__all__ = ["protect"]


def protect(config: Any) -> None:
    """Add to the steps of ``nbgrader autograde``, as `config` has them so far.

    Each submission is rebuilt on the notebook that was released, and a test that did not run to its end earns nothing.
    """
    autograde = config.Autograde
    autograde.exporter_class = ReadLeniently
    autograde.setdefault("pre_convert_hook", adopt_renamed)
    autograde.sanitize_preprocessors = [Rebuild, *_steps(autograde, "sanitize_preprocessors")]
    steps = _steps(autograde, "autograde_preprocessors")
    autograde.autograde_preprocessors = [_examining(step) if _only_executes(step) else step for step in steps]


def _steps(autograde: Any, setting: str) -> list[Any]:
    steps = autograde.get(setting, getattr(Autograde, setting).default())
    classes = [import_item(step) if isinstance(step, str) else step for step in steps]
    return [step for step in classes if step is not Rebuild]


def _only_executes(step: Any) -> bool:
    return isinstance(step, type) and issubclass(step, Execute) and not issubclass(step, Examine)


def _examining(step: type) -> type:
    """The course's own way to execute a notebook, inside ours."""
    return Examine if step is Execute else type(step.__name__, (Examine, step), {})
