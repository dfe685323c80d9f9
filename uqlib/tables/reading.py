"""From a file to a DataFrame."""

import re
from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.checks import choice, warn
from ..core.storage import FilePath, located
from . import cells
from .cells import Rows
from .layout import find_delimiter, find_table
from .numbers import decimal_mark, is_missing, is_number, value

if TYPE_CHECKING:
    import pandas as pd


def read_table(
    path: FilePath,
    *,
    sheet: str | None = None,
    header: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> "pd.DataFrame":
    """Read a table with a header from a CSV, TSV, whitespace-separated or xlsx file of at most 50 MB.

    The encoding, delimiter, decimal mark and header's line are detected. Where a file is ambiguous, the error names
    the line and the option that settles it. Numeric columns are floats, with NaN for missing values; other text in
    them becomes NaN with a warning. Row names, as R writes them, become the index. ``attrs["lines"]`` has each row's
    line in the file.

    Parameters
    ----------
    sheet
        The sheet of a workbook that has several.
    header
        The line that names the columns, counted from 1.
    decimal
        ``"."`` or ``","``.
    encoding
        Such as ``"cp1250"``. A file that is not Unicode is otherwise taken as Latin-1, which can affect only its text.
    """
    return read_at_most(path, None, sheet=sheet, header=header, decimal=decimal, encoding=encoding)


def read_at_most(
    path: FilePath,
    limit: int | None,
    *,
    sheet: str | None = None,
    header: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> "pd.DataFrame":
    """`read_table` with a limit on the rows. A file that is far over it is refused before it is parsed."""
    file = located(path)
    if decimal is not None:
        choice(decimal, "decimal", (".", ","))

    def check(rows: int, margin: int) -> None:
        if limit is not None and rows > margin * limit:
            raise ValueError(f"It is over the limit of {limit} rows. Use a subset.")

    try:
        content = cells.read_bytes(file)
        if content.startswith(b"PK\x03\x04"):
            delimiter, rows = "", cells.workbook(content, sheet, limit and 2 * limit + 1)
            check(len(rows), 2)
        else:
            text = cells.decode(content, encoding)
            if limit is not None:
                check(len(re.findall(r"\d[^\r\n]*", text)), 2)  # the lines that hold a digit
            rows = cells.split(text, delimiter := find_delimiter(text))
            cells.require_closed_quotes(rows, delimiter)
        names, body = find_table(rows, header, delimiter)
        check(len(body), 1)
        return _frame(names, body, delimiter, decimal, file.name)
    except ValueError as error:
        raise ValueError(f"Cannot read {file.name}. {error}") from None


def _is_numeric(column: tuple[str, ...]) -> bool:
    """Whether most cells are numbers. A word such as FAILED counts once, however often it is repeated."""
    return sum(map(is_number, column)) >= len({cell for cell in column if not is_missing(cell) and not is_number(cell)})


def _are_labels(column: tuple[str, ...]) -> bool:
    return all(cell.isdecimal() for cell in column) or len(set(column)) == len(column)


def _frame(names: list[str], body: Rows, delimiter: str, decimal: str | None, file: str) -> "pd.DataFrame":
    import pandas as pd

    if not body:
        raise ValueError("It has no rows under its header.")
    lines, columns = [line for line, _ in body], list(zip(*(row for _, row in body), strict=True))
    kept = [(name, column) for name, column in zip(names, columns, strict=True) if name or any(column)]
    labels = list(kept.pop(0)[1]) if kept and not kept[0][0] and _are_labels(kept[0][1]) else None
    for name, column in kept:
        if not name:
            raise ValueError(f"The column that holds {next(filter(None, column))[:30]!r} has no name; name it.")
    for name, times in Counter(name for name, _ in kept).items():
        if times > 1:
            raise ValueError(f"More than one column is called {name!r}; rename one.")
    numeric = {name: column for name, column in kept if _is_numeric(column)}
    written = (pair for column in numeric.values() for pair in zip(lines, column, strict=True))
    decimal = decimal or decimal_mark(written, delimiter)
    table: dict[str, Any] = dict(kept)
    for name, column in numeric.items():
        table[name] = np.array([value(cell, decimal) for cell in column], dtype=float)
        odd = [(lines[i], column[i]) for i in np.flatnonzero(np.isnan(table[name])) if not is_missing(column[i])]
        if odd:
            warn(
                f"{file} has {odd[0][1][:30]!r} on line {odd[0][0]} of column {name!r}. "
                f"Text is read as missing in {len(odd)} of its rows."
            )
    frame = pd.DataFrame(table, index=labels)
    frame.attrs["lines"] = lines
    return frame
