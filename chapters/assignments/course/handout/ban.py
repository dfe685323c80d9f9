"""Switch uqlib off, for the tasks in which a student is to write the method. Leave this file as it is.

Python tells a trace function of every call, so it does not matter by what name, or through what, uqlib is reached.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

ALLOWED_TASKS = {"analysis", "diagnosis"}  # their answers may use all of uqlib
ALWAYS_ON = {"book", "datasets", "plots", "simulators"}  # the parts of uqlib that hold no method
IMPORTING = {"<module>", "__getattr__"}  # what `import uqlib` and `uqlib.spatial` call
COURSE = {"marking", "handout", "coursework", "parts", "unknown"}  # our own modules, which may use uqlib
NOTEBOOK = "__main__"


class LibraryCall(Exception):
    """A student's code called uqlib while it was switched off."""

    def _render_traceback_(self) -> list[str]:
        """What IPython shows in a cell. Only the marking switches uqlib off for a whole cell."""
        return [
            "The marking skipped a statement here that calls uqlib. If it was only a comparison, no marks are lost."
        ]


@contextmanager
def switched_off() -> Iterator[None]:
    trace, profile = sys.gettrace(), sys.getprofile()
    sys.settrace(_refuse)
    try:
        yield
    finally:
        sys.settrace(trace)
        sys.setprofile(profile)


def unaided(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same function, with uqlib switched off while it runs."""

    def guarded(*arguments: Any, **keywords: Any) -> Any:
        with switched_off():
            return function(*arguments, **keywords)

    return guarded


def _refuse(frame: FrameType, event: str, _: Any) -> None:
    if event == "call" and _is_a_method(frame) and _was_called_by_the_student(frame):
        # Python removes a hook that raises. With both hooks set, one is left for code that catches this and goes on.
        sys.settrace(_refuse)
        sys.setprofile(_refuse)
        raise LibraryCall(
            f"Your code called uqlib ({frame.f_code.co_qualname.removesuffix('.__init__')}), which earns nothing here: "
            "the task is to write the method. To compare your answer with uqlib's, call it in a cell of your own."
        )


def _module(frame: FrameType) -> str:
    return frame.f_globals.get("__name__") or NOTEBOOK


def _is_a_method(frame: FrameType) -> bool:
    package, _, below = _module(frame).partition(".")
    return package == "uqlib" and below.partition(".")[0] not in ALWAYS_ON and frame.f_code.co_name not in IMPORTING


def _was_called_by_the_student(frame: FrameType) -> bool:
    """The nearest caller that we know decides. Others, such as SciPy or a student's own module, are passed over."""
    caller = frame.f_back
    while caller and _module(caller) not in (NOTEBOOK, __name__):
        if _module(caller).partition(".")[0] in {"uqlib", *COURSE}:
            return False
        caller = caller.f_back
    return True
