"""The saved-file format: a NumPy ``.npz`` archive of plain arrays and one versioned JSON header."""

import json
import math
import os
import uuid
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array

FORMAT_VERSION = 2
FilePath: TypeAlias = str | os.PathLike[str]
Json: TypeAlias = dict[str, Any]

MOST_COMPRESSION = 1100
"""Deflate shrinks nothing by more than 1,032 times."""

LONGEST_AXIS = 1e9
"""An empty array can claim an axis of any length, and some step would then try to cover it."""


def located(path: FilePath) -> Path:
    """The path with ``~`` expanded. Unlike pathlib, this leaves a name such as ``~runs.csv`` as it is."""
    return Path(os.path.expanduser(path))


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """Give a scratch path that takes the place of `path` only once it has been written in full."""
    target = located(path).resolve()
    if target.is_dir():
        raise ValueError(f"path {os.fspath(path)!r} is a folder; give the name of a file.")
    if not target.parent.is_dir():
        raise ValueError(f"The folder of path {os.fspath(path)!r} does not exist; create it first.")
    scratch = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        yield scratch
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write(path: FilePath, header: Json, arrays: Mapping[str, ArrayLike]) -> None:
    """Write to exactly `path`, with no suffix added."""
    text = json.dumps({"format": "uqlib", "version": FORMAT_VERSION, **header}, allow_nan=False)
    members: dict[str, Any] = {name: np.asarray(values, dtype=float) for name, values in arrays.items()}
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, header=np.array(text), **members)
        file.flush()
        os.fsync(file.fileno())


def _require_honest_sizes(archive: zipfile.ZipFile, file_size: int) -> None:
    """NumPy sets aside whatever an array's header claims, before it finds that the data are not there."""
    for member in archive.infolist():
        with archive.open(member) as file:
            if np.lib.format.read_magic(file) == (1, 0):
                shape, _, dtype = np.lib.format.read_array_header_1_0(file)
            else:
                shape, _, dtype = np.lib.format.read_array_header_2_0(file)
        claimed = math.prod(shape) * dtype.itemsize
        if not claimed <= member.file_size <= MOST_COMPRESSION * file_size or max(shape, default=0) > LONGEST_AXIS:
            raise ValueError


def read(path: FilePath) -> tuple[Json, dict[str, Array]]:
    """The header and the arrays of a saved file."""
    unreadable = f"{os.fspath(path)!r} is not a file saved by uqlib, or it is damaged."
    with located(path).open("rb") as file:
        try:
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                assert archive.zip is not None
                _require_honest_sizes(archive.zip, os.fstat(file.fileno()).st_size)
                arrays = dict(archive)
            header = json.loads(str(arrays.pop("header")))
            is_ours = header["format"] == "uqlib"
            is_newer = header["version"] > FORMAT_VERSION
        except (ValueError, TypeError, KeyError, EOFError, OSError, RuntimeError, zipfile.BadZipFile, zlib.error):
            raise ValueError(unreadable) from None
    if not is_ours:
        raise ValueError(unreadable)
    if is_newer:
        raise ValueError(
            f"{os.fspath(path)!r} has format version {header['version']}, and this uqlib reads up to "
            f"{FORMAT_VERSION}. Upgrade uqlib."
        )
    return header, arrays
