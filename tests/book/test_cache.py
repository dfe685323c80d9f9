"""An execution is used again while it is up to date, and never once it is stale."""

import json
import os
import shutil
import sys
from contextlib import contextmanager

import h5py
import pytest

from tests.book.study import BODY, HEADER, small_book, staged
from uqlib.book import dependencies, notebooks, site
from uqlib.book.cache import Entry

READER = """
# %%
import os, sys, h5py
from pathlib import Path

outside = Path(os.environ["OUTSIDE"])
sys.path.append(str(outside / "modules"))
import helper

print((outside / "read.txt").read_text(), os.listdir(outside / "listed"), os.environ.get("MY_SETTING"))
print(list(h5py.File("../../../compiled.h5")), os.path.exists("../../../optional.txt"))
try:
    open(outside / "absent.txt")
except FileNotFoundError:
    pass
(outside / "written.txt").write_text("a result")
Path(os.environ["UQLIB_FIGURES"], "drawn.png").write_text("a figure")
"""
ENTRY = "_build/executed/book/1-study"
INPUTS = [
    "library/emulation/process.py",
    "library/datasets/catalogue.toml",
    "shipped/data/forcing.csv",
    "book/data/mine.csv",
    "book/chapters/tables/beside.csv",
    "outside/read.txt",
    "outside/listed/first.txt",
    "outside/modules/helper.py",
    "packages/numpy-2.0.0.dist-info/METADATA",
]


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    """A folder with a book that has been executed once, and stand-ins for the library and the installed packages."""
    world = tmp_path_factory.mktemp("world")
    for name in INPUTS:
        (world / name).parent.mkdir(parents=True, exist_ok=True)
        (world / name).write_text("first = 1")
    h5py.File(world / "book/compiled.h5", "w").close()
    with pytest.MonkeyPatch.context() as patch:
        script = small_book(world / "book", patch)
        script.write_text(HEADER + BODY + READER)
        patch.setattr(dependencies, "LIBRARY", world / "library")
        patch.setattr(dependencies, "ROOT", world / "shipped")
        patch.setattr(dependencies.site, "getusersitepackages", lambda: str(world / "packages"))
        patch.setenv("OUTSIDE", str(world / "outside"))
        site.stage(world / "book", "book", world / "book/_build/book")
        yield world


@pytest.fixture
def entry(world):
    """It is up to date before each change, and again once that is undone."""
    entry = Entry(notebooks.find(world / "book")[0])
    assert entry.current()
    yield entry
    assert entry.current()


@contextmanager
def altered(file, change):
    """Give a file other bytes, or with None remove it. It keeps its time, so only its content can tell."""
    before = file.read_bytes() if file.exists() else None
    times = (file.stat().st_atime_ns, file.stat().st_mtime_ns) if file.exists() else (0, 0)

    def put(content):
        file.unlink(missing_ok=True)
        if content is not None:
            file.write_bytes(content)
            os.utime(file, ns=times)

    put(change(before))
    try:
        yield
    finally:
        put(before)


def last_byte_changed(content):
    return content[:-1] + b"2" if content else b"new"


@pytest.mark.parametrize("change", [last_byte_changed, lambda _: None], ids=["changed", "removed"])
@pytest.mark.parametrize(
    "name",
    [
        "library/emulation/process.py",
        "library/datasets/catalogue.toml",
        "shipped/data/forcing.csv",
        "book/data/mine.csv",
        "book/chapters/tables/beside.csv",
        "book/compiled.h5",
        "outside/read.txt",
        "outside/modules/helper.py",
        f"book/{ENTRY}/1-study.ipynb",
        f"book/{ENTRY}/figures/drawn.png",
        f"book/{ENTRY}.json",
    ],
)
def test_a_change_to_an_input_or_to_what_was_kept_makes_it_stale(world, entry, name, change):
    with altered(world / name, change):
        assert entry.current() is None


@pytest.mark.parametrize(
    "name",
    [
        "library/new.py",
        "book/data/new.csv",
        "book/optional.txt",
        "outside/absent.txt",
        "outside/listed/second.txt",
        "packages/numpy-2.0.1.dist-info",
        f"book/{ENTRY}/figures/foreign.png",
    ],
)
def test_a_new_file_or_package_makes_it_stale(world, entry, name):
    with altered(world / name, last_byte_changed):
        assert entry.current() is None


@pytest.mark.parametrize(
    ("old", "new"),
    [(b"6 * 7", b"6 * 8"), (b"seed = 1", b"seed = 2"), (b' tags=["parameters"]', b""), (b"name: python3", b"name: r")],
)
def test_other_code_or_another_kernel_makes_it_stale(entry, old, new):
    with altered(entry.notebook.script, lambda text: text.replace(old, new)):
        assert entry.current() is None


@pytest.mark.parametrize("name", ["MY_SETTING", "UQLIB_MAX_GB", "OPENBLAS_CORETYPE", "NUMBA_DISABLE_JIT", "PYTHONPATH"])
def test_a_variable_that_can_change_results_makes_it_stale(entry, name, monkeypatch):
    monkeypatch.setenv(name, "another")
    assert entry.current() is None


def test_another_python_makes_it_stale(entry, monkeypatch):
    monkeypatch.setattr(sys, "version", "3.99.0")
    assert entry.current() is None


def test_a_record_that_has_lost_an_input_is_not_believed(entry):
    def without_reads(text):
        fields, checksum = json.loads(text)
        return json.dumps([fields | {"read": {}}, checksum]).encode()

    with altered(entry.record_file, without_reads):
        assert entry.current() is None


def test_a_copy_of_the_project_does_not_lean_on_the_originals_files(entry, tmp_path):
    shutil.copytree(entry.root, tmp_path / "copy")
    assert Entry(notebooks.find(tmp_path / "copy")[0]).current() is None


@pytest.mark.parametrize(
    "name", ["book/chapters/2-other.py", "book/jupyter-book/page.md", "outside/unread.txt", "outside/written.txt"]
)
def test_what_it_does_not_depend_on_may_change(world, entry, name, monkeypatch):
    for variable in ("UQLIB_REPOSITORY", "OPENBLAS_NUM_THREADS", "UNRELATED"):
        monkeypatch.setenv(variable, "1")
    with altered(world / name, last_byte_changed):
        assert entry.current()


def test_new_prose_and_the_kept_figures_are_staged_without_executing(entry, capsys):
    with altered(entry.notebook.script, lambda text: text.replace(b"A study", b"New words")):
        said, notebook = staged(entry.notebook.script, capsys)
    assert said == "1-study: up to date\n"
    assert notebook.cells[0].source == "# New words" and notebook.cells[2].outputs[0].text == "answer 42\n"
    assert (entry.root / "_build/book/chapters/figures/drawn.png").read_text() == "a figure"
