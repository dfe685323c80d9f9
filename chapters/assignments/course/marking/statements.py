"""Keep uqlib out of the results that a notebook computes, at no cost to a student who only compares with it.

While a submission is marked, uqlib is off in every cell that leads up to a test of the student's own method. A
statement that calls it is skipped, and the cell goes on. So no result can come from uqlib, by however many steps, and
all that does not depend on it is left as it was.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from types import CodeType
from typing import Any

from handout.ban import ALLOWED_TASKS, LibraryCall, switched_off

TEST = "test-"  # how the name of a test cell begins
NOTE = (
    "Note: uqlib is switched off for this part, so the statements above that call it were skipped, with those that "
    "need them. A result that came from uqlib earns nothing. A comparison with it costs nothing."
)


def is_off_at(cells: Sequence[Any], index: int) -> bool:
    """Whether uqlib is off in a cell. That depends on the next test."""
    for cell in cells[index:]:
        name = cell.metadata.get("nbgrader", {}).get("grade_id", "")
        if name.startswith(TEST):
            return name.removeprefix(TEST) not in ALLOWED_TASKS
    return False


@dataclass
class Switch:
    """Whether uqlib is off for a notebook's statements, and those that have been skipped since it went off."""

    off: bool = False
    skipped: list[CodeType] = field(default_factory=list)

    def turn(self, off: bool, names: dict[str, Any]) -> None:
        """When uqlib comes back on, the skipped statements supply any names that are missing, and replace none."""
        self.off = off
        if off or not self.skipped:
            return
        statements, self.skipped = self.skipped, []
        with_uqlib = dict(names)
        for statement in statements:
            with suppress(Exception):
                exec(statement, with_uqlib)
        for name, value in with_uqlib.items():
            names.setdefault(name, value)

    @contextmanager
    def applied(self) -> Iterator[None]:
        with switched_off() if self.off else nullcontext():
            yield

    def skips(self, statement: CodeType, error: BaseException | None) -> bool:
        """Whether a cell goes on after this error. Once a statement has been skipped, any error may be due to that."""
        if isinstance(error, LibraryCall) or (self.skipped and isinstance(error, Exception)):
            self.skipped.append(statement)
            return True
        return False


SWITCH = Switch()


def install(shell: Any) -> None:
    """Put the switch into an IPython kernel, whose `run_code` runs one statement, and says whether to stop the cell."""
    run_code = shell.run_code

    async def run_statement(statement: CodeType, result: Any, **options: Any) -> bool:
        if result.info.silent:  # not a cell, but the marking's own call of `turn`
            return await run_code(statement, result, **options)
        with SWITCH.applied():
            failed = await run_code(statement, result, **options)
        return failed and not SWITCH.skips(statement, result.error_in_exec)

    shell.run_code = run_statement
