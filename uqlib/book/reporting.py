"""The part of marking that runs in a student's kernel: run a test, and write down how it ended.

This undoes the ordinary ways to get in a test's way. It shares a process with the student's code, so it is no sandbox.
"""

import ast
import builtins
import io
import json
import sys
from contextlib import redirect_stdout
from importlib import import_module
from importlib.util import find_spec
from numbers import Real
from pathlib import Path
from types import ModuleType
from typing import Any

from IPython import get_ipython

_ORIGINALS: dict[ModuleType, dict[str, Any]] = {}


def prepare() -> None:
    """Before any of the student's code, remember the names that tests rely on."""
    shell: Any = get_ipython()
    shell.ask_exit = lambda: None  # or `exit()` would end the kernel during some later cell
    modules = [builtins, import_module("marking")] if find_spec("marking") else [builtins]
    for module in modules:
        _ORIGINALS[module] = dict(vars(module))


def run_test(source: str, report: str) -> None:
    """If the test is interrupted, no report is written."""
    for module, originals in _ORIGINALS.items():
        sys.modules[module.__name__] = module
        module.__dict__.update(originals)
    value, error = None, None
    with redirect_stdout(io.StringIO()) as printed:
        try:
            value = _value_of(source)
        except (Exception, SystemExit) as raised:
            error = repr(raised)
    marks = float(value) if isinstance(value, Real) and not isinstance(value, bool) else None
    Path(report).write_text(json.dumps({"printed": printed.getvalue(), "value": marks, "error": error}), "utf-8")


def _value_of(source: str) -> Any:
    """Run code among the notebook's names, and return the value of its last line, as a cell would show it."""
    shell: Any = get_ipython()
    names = shell.user_ns
    names.pop("globals", None)  # a test hands those names to the marking with `globals()`
    statements = ast.parse(shell.transform_cell(source)).body
    last = statements.pop() if statements and isinstance(statements[-1], ast.Expr) else None
    exec(compile(ast.Module(statements, []), "<test>", "exec"), names)
    if isinstance(last, ast.Expr):
        return eval(compile(ast.Expression(last.value), "<test>", "eval"), names)
    return None
