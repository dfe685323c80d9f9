"""Note which files a kernel opens. It runs there before the first cell, and needs only the standard library."""

import json
import os
import sys
from contextlib import suppress
from importlib.util import source_from_cache
from typing import Any

LOG_VARIABLE = "UQLIB_OPENED"
OVERWRITES = os.O_WRONLY | os.O_TRUNC | os.O_EXCL  # a file opened with any of these gives the notebook nothing


def stamp(path: str | os.PathLike[str]) -> list[int] | None:
    """A file's time and size, which change even if an edit is undone. None if there is no such file."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return [status.st_mtime_ns, status.st_size]


def watch(log: str) -> None:
    """Append a line of JSON to `log` when a path is first used: the path, whether it is read, and its `stamp`."""
    descriptor = os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    seen: set[str] = set()

    def note(path: str, is_read: bool) -> None:
        if path not in seen:
            seen.add(path)
            os.write(descriptor, json.dumps([path, is_read, stamp(path)]).encode() + b"\n")

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event not in ("open", "os.listdir", "os.scandir") or isinstance(arguments[0], int):
            return
        with suppress(OSError, ValueError):  # an error here would be raised in the notebook
            path = os.path.abspath(os.fsdecode(arguments[0] or "."))
            if event != "open":
                if path not in map(os.path.abspath, sys.path):  # every import lists those
                    note(path, is_read=True)
            elif "__pycache__" in path:
                note(source_from_cache(path), is_read=True)
            elif not os.path.isdir(path):
                note(path, is_read=not arguments[2] & OVERWRITES)

    sys.addaudithook(hook)


if __name__ == "__main__":
    watch(os.environ.pop(LOG_VARIABLE))
