"""The ``uqlib`` command."""

import argparse
import importlib.util
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from . import __version__


def _project() -> Path:
    """The nearest folder, from here upwards, that holds the book's sources."""
    for folder in (Path.cwd(), *Path.cwd().parents):
        if (folder / "chapters").is_dir() and (folder / "jupyter-book").is_dir():
            return folder
    raise ValueError("There is no book here. Go to a folder that holds chapters/ and jupyter-book/.")


def _require(extra: str, *modules: str) -> None:
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise ValueError(f"This needs {module}, which is not installed. Install uqlib with its [{extra}] extra.")


def _book(arguments: argparse.Namespace) -> int:
    _require("book", "jupytext", "papermill", "jupyter_book")
    from .book import site

    print(f"The book is at {site.build(_project(), arguments.profile)}")
    return 0


def _refresh(arguments: argparse.Namespace) -> int:
    _require("book", "jupytext", "papermill")
    from .book import site

    site.refresh(_project(), *arguments.notebooks)
    return 0


def _test(arguments: argparse.Namespace) -> int:
    _require("test", "pytest", "nbval")
    return subprocess.call([sys.executable, "-m", "pytest", *arguments.passed_on], cwd=_project())


def _lab(arguments: argparse.Namespace) -> int:
    _require("book", "jupyterlab", "jupytext")
    return subprocess.call([sys.executable, "-m", "jupyterlab", *arguments.passed_on], cwd=_project())


def _data(_: argparse.Namespace) -> int:
    from .datasets.sources import CATALOGUE, DataUnavailable, cache_folder, files

    failures = 0
    for name in (name for name, entry in CATALOGUE.items() if "repository" in entry):
        try:
            print(f"{name}: ready, {sum(file.stat().st_size for file in files(name)) / 1e3:.0f} kB", flush=True)
        except DataUnavailable as error:
            failures += 1
            print(f"{name}: not available. {error}", file=sys.stderr)
    print(f"Downloads are kept in {cache_folder()}")
    return int(failures > 0)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="uqlib", description="Emulating and calibrating climate models.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    book = commands.add_parser("book", help="execute the notebooks and build the site in _build/html")
    book.add_argument("--profile", choices=("quick", "book", "paper"), default="book", help="the size of the analyses")
    book.set_defaults(run=_book)

    refresh = commands.add_parser("refresh", help="update the committed notebooks and figures from the scripts")
    refresh.add_argument("notebooks", nargs="*", help="labels such as 1 or 1b; all by default")
    refresh.set_defaults(run=_refresh)

    commands.add_parser("test", help="run pytest and nbval; other arguments go to pytest").set_defaults(run=_test)
    commands.add_parser("lab", help="open JupyterLab; other arguments go to it").set_defaults(run=_lab)
    commands.add_parser("data", help="download every data set, for use offline").set_defaults(run=_data)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    parser = _parser()
    arguments, passed_on = parser.parse_known_args(argv)
    if passed_on and arguments.run not in (_test, _lab):
        parser.error(f"unrecognised arguments: {' '.join(passed_on)}")
    arguments.passed_on = passed_on
    try:
        return arguments.run(arguments)
    except (ValueError, OSError) as error:
        print(f"uqlib: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
