"""From a file to a DataFrame."""

import re
import warnings
from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.storage import FilePath, located
from ..core.warnings import warn
from ..gate.checks import choice
from . import bulk, cells
from .cells import Rows
from .layout import find_delimiter, find_table
from .numbers import decimal_mark, is_missing, is_number, negative, percentage, value
from .summaries import summary_rows

if TYPE_CHECKING:
    import pandas as pd

IRREGULAR_AT_MOST = 500_000
"""Lines. Beyond this, reading cell by cell would take minutes."""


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
            delimiter = find_delimiter(text)
            if cut := bulk.Cut.of(text):
                if (frame := _long_frame(cut, header, delimiter, decimal, file.name)) is not None:
                    check(len(frame), 1)
                    return frame
                if cut.lines > IRREGULAR_AT_MOST:
                    raise ValueError(
                        f"With over {IRREGULAR_AT_MOST} lines, it must be plain: one header, and then on every line "
                        "the same number of values, which are numbers or NA. Clean it, or split it."
                    )
            rows = cells.split(text, delimiter)
            cells.require_closed_quotes(rows, delimiter)
        names, body = find_table(rows, header, delimiter)
        check(len(body), 1)
        return _frame(names, *_columns(names, body, delimiter, decimal, file.name)[:2])
    except ValueError as error:
        raise ValueError(f"Cannot read {file.name}. {error}") from None


def _is_numeric(column: tuple[str, ...]) -> bool:
    """Whether most cells are numbers. A word such as FAILED counts once, however often it is repeated."""
    return sum(map(is_number, column)) >= len({cell for cell in column if not is_missing(cell) and not is_number(cell)})


def _are_labels(column: tuple[str, ...]) -> bool:
    return all(cell.isdecimal() for cell in column) or len(set(column)) == len(column)


def _undressed(name: str, column: tuple[str, ...], lines: list[int], file: str) -> tuple[tuple[str, ...], float]:
    """A column without per cent signs or accountants' negatives, and what to divide it by."""
    odd = [k for k, cell in enumerate(column) if cell.endswith((")", "-", "−", "%"))]
    percent, minus = [k for k in odd if percentage(column[k])], [k for k in odd if negative(column[k])]
    if not percent and not minus:
        return column, 1
    plain = tuple(percentage(cell) or negative(cell) or cell for cell in column)
    # Brackets round every value more likely mark standard errors, and percentages among words are labels.
    bracketed = all(cell.endswith(")") or is_missing(cell) for cell in column)
    if (
        bracketed
        or not _is_numeric(plain)
        or (percent and len(set(column)) == len(column) and not is_number(plain[0]) and not is_missing(plain[0]))
    ):
        return column, 1
    first = (percent or minus)[0]
    where = f"{column[first]!r} on line {lines[first]} of column {name!r}"
    if percent and (minus or any(is_number(cell) and (value(cell, ".") or value(cell, ",")) for cell in column)):
        raise ValueError(f"It has {where}, among numbers with no per cent sign. Write them all one way.")
    if minus and any(is_number(cell) and cell.startswith(("-", "−")) for cell in column):
        raise ValueError(f"It has {where}, among numbers with a leading minus sign. Write them all one way.")
    how = "Percentages are read as fractions." if percent else "Numbers written so are read as negative."
    warn(f"{file} has {where}. {how}")
    return plain, 100 if percent else 1


def _long_frame(cut: bulk.Cut, header: int | None, delimiter: str, decimal: str | None, file: str) -> Any:
    """The table, if its ends are plain and its middle is like them. Otherwise None, and nothing has been said."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            rows = cells.split(cut.ends, delimiter)
            rows = [(line + cut.lines * (line > bulk.ENDS), row) for line, row in rows]
            names, body = find_table(rows, header, delimiter)
            lines, columns, decimal = _columns(names, body, delimiter, decimal, file)
        except ValueError:
            return None
    at = lines.index(bulk.ENDS) + 1 if bulk.ENDS in lines and bulk.ENDS + cut.lines + 1 in lines else 0
    numeric = [isinstance(column, np.ndarray) for column in columns]
    blank = any(np.isnan(column).all() for column in columns if isinstance(column, np.ndarray))
    if (
        not at
        or blank
        or any("is taken as" not in str(w.message) for w in caught)
        or not (middle := cut.columns(numeric, delimiter, decimal))
    ):
        return None
    for warning in caught:
        warn(str(warning.message))
    lines = [*lines[:at], *range(bulk.ENDS + 1, bulk.ENDS + cut.lines + 1), *lines[at:]]
    whole = [
        np.insert(ends, at, more) if is_numbers else (*ends[:at], *more, *ends[at:])
        for ends, more, is_numbers in zip(columns, middle, numeric, strict=True)
    ]
    return _frame(names, lines, whole)


def _columns(
    names: list[str], body: Rows, delimiter: str, decimal: str | None, file: str
) -> tuple[list[int], list[Any], str]:
    """Each row's line; each column, as an array if it is named and numeric, and else as text; and the decimal mark."""
    if not body:
        raise ValueError("It has no rows under its header.")
    lines = [line for line, _ in body]
    columns: list[Any] = list(zip(*(row for _, row in body), strict=True))
    plain = {k: _undressed(names[k], column, lines, file) for k, column in enumerate(columns) if names[k]}
    numeric = {k: column for k, (column, _) in plain.items() if _is_numeric(column)}
    written = (pair for column in numeric.values() for pair in zip(lines, column, strict=True))
    decimal = decimal or decimal_mark(written, delimiter)
    for k, column in numeric.items():
        columns[k] = np.array([value(cell, decimal) for cell in column], dtype=float) / plain[k][1]
        odd = [(lines[i], column[i]) for i in np.flatnonzero(np.isnan(columns[k])) if not is_missing(column[i])]
        if odd:
            warn(
                f"{file} has {odd[0][1][:30]!r} on line {odd[0][0]} of column {names[k]!r}. "
                f"Text is read as missing in {len(odd)} of its rows."
            )
    return lines, columns, decimal


def _frame(names: list[str], lines: list[int], columns: list[Any]) -> "pd.DataFrame":
    import pandas as pd

    kept = [(name, column) for name, column in zip(names, columns, strict=True) if name or any(column)]
    numbers = [column for _, column in kept if isinstance(column, np.ndarray)]
    titles = next((column for _, column in kept if not isinstance(column, np.ndarray)), ())
    extra, sure = summary_rows(np.column_stack(numbers), titles) if titles and numbers else (0, False)
    for k in range(-extra, 0):
        fate = (
            "is a summary of the rows above it, and is left out"
            if sure
            else "may be a summary of the rows above it. It is kept, so delete it if it is one"
        )
        warn(f"Line {lines[k]}, labelled {titles[k][:30]!r}, {fate}.")
    if sure:
        lines, kept = lines[:-extra], [(name, column[:-extra]) for name, column in kept]
    labels = list(kept.pop(0)[1]) if kept and not kept[0][0] and _are_labels(kept[0][1]) else None
    for name, column in kept:
        if not name:
            raise ValueError(f"The column that holds {next(filter(None, column))[:30]!r} has no name; name it.")
    for name, times in Counter(name for name, _ in kept).items():
        if times > 1:
            raise ValueError(f"More than one column is called {name!r}; rename one.")
    frame = pd.DataFrame(dict(kept), index=labels, copy=False)
    frame.attrs["lines"] = lines
    return frame
