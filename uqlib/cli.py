"""The ``uqlib`` command."""

import argparse
import importlib.util
import os
import subprocess
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from . import UqlibWarning, __version__
from .book import PROFILES
from .core.storage import located
from .core.terminal import MultilineError, say, visible
from .resources import ROOT
from .tables.runs import emulate

TOGETHER = ["--numprocesses=2", "--dist=loadfile"]  # a notebook's cells must stay in one process


def _project(otherwise: Path | None = None) -> Path:
    """The nearest folder, from here upwards, that holds the book's sources."""
    for folder in (Path.cwd(), *Path.cwd().parents):
        if (folder / "chapters").is_dir() and (folder / "jupyter-book").is_dir():
            return folder
    if otherwise:
        return otherwise
    raise ValueError("There is no book here. Go to one, or write a copy with `uqlib init DIR`.")


def _require(extra: str, *modules: str) -> None:
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise ValueError(f"This needs {module}, which is not installed. Install uqlib with its [{extra}] extra.")


def _book(arguments: argparse.Namespace) -> int:
    _require("book", "jupytext", "papermill", "jupyter_book")
    from .book import site

    profile = None if arguments.no_execute else arguments.profile
    front_page = site.build(_project(), profile, force=arguments.force)
    say(f"The book is at {front_page}")
    return 0


def _run(arguments: argparse.Namespace) -> int:
    _require("book", "jupytext", "papermill")
    from .book import notebooks, runs

    (notebook,) = notebooks.find(_project(otherwise=ROOT), arguments.notebook)
    pairs = list(arguments.parameter)
    if arguments.profile:
        pairs.append(("profile", arguments.profile))
    executed = runs.run(notebook, pairs, arguments.output)
    say(f"The executed notebook is {executed}")
    return 0


def _init(arguments: argparse.Namespace) -> int:
    _require("book", "jupytext")
    from .book import course

    if arguments.assignments:
        if arguments.student:
            raise ValueError(
                "--assignments writes the teacher's course, with model answers, so it cannot go with --student. "
                "Students get their assignments from the teacher, through nbgrader."
            )
        _require("teach", "nbgrader")
    written = course.write_copy(located(arguments.folder), arguments.student, arguments.assignments)
    say(f"Wrote {written} files to {arguments.folder}. Go there, and try `uqlib lab`, `uqlib run 1` or `uqlib book`.")
    if arguments.assignments:
        say("Keep students out of it, and back up secret.txt. jupyter-book/teaching.md says how to run the course.")
    return 0


def _refresh(arguments: argparse.Namespace) -> int:
    _require("book", "jupytext", "papermill")
    from .book.refreshing import refresh

    refresh(_project(), *arguments.notebooks)
    return 0


def _test(arguments: argparse.Namespace) -> int:
    _require("test", "pytest", "nbval", "xdist")
    options = arguments.passed_on or TOGETHER
    if arguments.library:
        options = [*TOGETHER, "--ignore=tests/book", "--ignore-glob=chapters/*", *arguments.passed_on]
    return subprocess.call([sys.executable, "-m", "pytest", *options], cwd=_project())


def _lab(arguments: argparse.Namespace) -> int:
    _require("book", "jupyterlab", "jupytext")
    from nbformat.sign import NotebookNotary

    from .book.lab import COMMAND
    from .book.trust import trust_shipped_outputs

    trust_shipped_outputs(_project(), NotebookNotary())
    return subprocess.call([*COMMAND, *arguments.passed_on], cwd=_project())


def _data(_: argparse.Namespace) -> int:
    from .datasets.sources import CATALOGUE, DataUnavailable, cache_folder, files

    status = 0
    downloads = [name for name, entry in CATALOGUE.items() if "repository" in entry]
    for name in downloads:
        try:
            size = sum(file.stat().st_size for file in files(name))
            say(f"{name}: ready, {size / 1e3:.0f} kB")
        except DataUnavailable as error:
            status = 1
            say(f"{name}: not available. {error}", file=sys.stderr)
    say(f"Downloads are kept in {cache_folder()}")
    return status


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(visible(message))  # it may quote an argument


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="uqlib", description="Emulating and calibrating climate models.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    book = commands.add_parser("book", help="execute the notebooks and build the site in _build/html")
    book.add_argument("--profile", choices=PROFILES, default="book", help="the size of the analyses")
    outputs = book.add_mutually_exclusive_group()
    outputs.add_argument("--no-execute", action="store_true", help="use the committed outputs")
    outputs.add_argument("--force", action="store_true", help="execute even the notebooks that are up to date")
    book.set_defaults(run=_book)

    run = commands.add_parser("run", help="execute one notebook into a folder of its own")
    run.add_argument("notebook", help="a label such as 3 or 1b")
    run.add_argument("-p", "--parameter", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"))
    run.add_argument("--profile", choices=PROFILES, help="the size of the analyses")
    run.add_argument("-o", "--output", type=located, metavar="FOLDER", help="by default a new folder under runs/")
    run.set_defaults(run=_run)

    init = commands.add_parser("init", help="write a working copy of the chapters and the book")
    init.add_argument("folder", type=Path, metavar="DIR")
    init.add_argument("--student", action="store_true", help="leave the solutions out")
    init.add_argument("--assignments", action="store_true", help="add the teacher's nbgrader course")
    init.set_defaults(run=_init)

    table = commands.add_parser("emulate", help="fit and check an emulator from a table of runs")
    table.add_argument("runs", help="a CSV, TSV, whitespace-separated or xlsx file with a row per run")
    table.add_argument(
        "--output", required=True, action="append", metavar="A,B", help="the column or columns to emulate"
    )
    table.add_argument("--inputs", metavar="A,B", help="by default, all other numeric columns but run numbers")
    table.add_argument("--at", metavar="FILE", help="predict at this table's rows, and print only CSV")
    table.add_argument("--save", metavar="FILE", help="save the fit, for uqlib.load")
    table.add_argument("--noisy", action="store_true", help="estimate a nugget")
    table.add_argument("--basis", choices=("auto", "constant", "linear", "quadratic"), default="auto")
    table.add_argument("--transform", choices=("log", "sqrt", "logit", "auto"), help="model outputs on this scale")
    table.add_argument("--log-inputs", metavar="A,B", help="model these inputs by their logarithms")
    table.add_argument("--sheet", help="the sheet of a workbook of runs")
    table.add_argument("--header", type=int, metavar="LINE", help="the line that names the runs' columns")
    table.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    table.add_argument("--encoding", help="such as cp1250")
    table.set_defaults(run=emulate)

    refresh = commands.add_parser("refresh", help="update the committed notebooks and figures from the scripts")
    refresh.add_argument("notebooks", nargs="*", help="labels such as 1 or 1b; all by default")
    refresh.set_defaults(run=_refresh)

    test = commands.add_parser("test", help="run pytest and nbval; other arguments go to pytest")
    test.add_argument("--library", action="store_true", help="leave out the notebooks, the site and the course")
    test.set_defaults(run=_test)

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
    if hasattr(sys.stdout, "reconfigure"):  # a terminal that cannot show a column's name should not stop the report
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UqlibWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"uqlib: warning: {message}", file=sys.stderr)
            return arguments.run(arguments)
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except MultilineError as error:
        say(*f"uqlib: {error}".split("\n"), file=sys.stderr)
        return 1
    except (ValueError, OSError) as error:
        say(f"uqlib: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
