"""Where the folders that ship beside the library are."""

from pathlib import Path

_PACKAGE = Path(__file__).parent

ROOT = _PACKAGE / "_resources" if (_PACKAGE / "_resources").is_dir() else _PACKAGE.parent
"""Holds ``data/`` and the book's sources. A wheel carries a copy inside the package; a checkout has it at the top."""
