"""Find the table in a file's rows, and make a DataFrame of it."""

import re
import unicodedata
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.checks import choice, warn
from ..core.storage import FilePath
from . import cells
from .cells import Rows
from .numbers import decimal_mark, is_missing, is_number, value

if TYPE_CHECKING:
    import pandas as pd

SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|avg|median|sd|std|stdev|min|max|count):?", re.IGNORECASE)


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
    file = Path(path).expanduser()
    if decimal is not None:
        choice(decimal, "decimal", (".", ","))
    try:
        content = cells.read_bytes(file)
        if content.startswith(b"PK\x03\x04"):
            delimiter, rows = "", cells.workbook(content, sheet)
        else:
            text = cells.decode(content, encoding)
            delimiter = max("\t;|, ", key=lambda mark: _fitness(text[:200_000], mark))
            rows = cells.split(text, delimiter)
        names, body = _layout(rows, header, delimiter)
        return _frame(names, body, delimiter, decimal, file.name)
    except ValueError as error:
        raise ValueError(f"Cannot read {file.name}. {error}") from None


def _is_data(row: list[str]) -> bool:
    return any(map(is_number, row)) and not row[0].startswith("#")


def _fitness(text: str, delimiter: str) -> tuple[float, ...]:
    """The right delimiter gives rows of one width under a header of that width, and the most numbers."""
    try:
        rows = [row for _, row in cells.split(text, delimiter)[:300]]
    except ValueError:
        return (-1,)
    data = [row for row in rows if _is_data(row)]
    if 2 * len(data) < len(rows) - 12 or not data:
        return (0,)
    width = Counter(map(len, data)).most_common(1)[0][0]
    above = {len(row) - (row[0] == "#") for row in rows if 2 * sum(map(is_number, row)) < len(row) or row is rows[0]}
    filled = [cell for row in data for cell in row if not is_missing(cell)]
    return bool(above & {width, width - 1}), round(sum(map(is_number, filled)) / len(filled), 1), width in above, width


def _layout(rows: Rows, header: int | None, delimiter: str) -> tuple[list[str], Rows]:
    """The columns' names, and the rows of data, all of one width. A column of row names has the name ''."""
    if not any(_is_data(row) for _, row in rows):
        raise ValueError("It holds no rows of numbers.")
    typical = np.median([sum(map(is_number, row)) for _, row in rows if _is_data(row)])
    width = Counter(len(row) for _, row in rows if _is_data(row)).most_common(1)[0][0]

    def words(row: list[str]) -> list[str]:
        return row[1:] if row[0] == "#" else [row[0].removeprefix("#").strip(), *row[1:]]

    if header is None:
        like_data = (_is_data(row) and len(row) >= width and 2 * sum(map(is_number, row)) > typical for _, row in rows)
        first = next(i for i, yes in enumerate(like_data) if yes)
        full = [(line, row) for line, row in rows[:first] if len(words(row)) >= width - 1 and not _is_data(row)]
        full = [(line, row) for line, row in full if 2 * sum(not is_missing(c) for c in row) > typical]
        # Comments are passed over, but for one just above the data, which is how NumPy writes a header.
        last = [pair for pair in full[-1:] if pair[0] == rows[first - 1][0] and len(words(pair[1])) == width]
        full = [pair for pair in full if pair[1][0][:1] != "#" or pair in last]
        full = [pair for pair in full if len(words(pair[1])) == width] or full
        if len(full) != 1:
            found = (
                f"Lines {full[-2][0]} and {full[-1][0]} could both be the header"
                if full
                else f"No line above line {rows[first][0]} names its {width} columns"
            )
            raise ValueError(f"{found}. Keep one line of names, or give its number with the header option.")
        header = full[0][0]
    if header not in dict(rows):
        raise ValueError(f"Line {header} is blank or beyond the end, so it cannot be the header.")
    names = [unicodedata.normalize("NFC", " ".join(name.split())) for name in words(dict(rows)[header])]
    body = [(line, row) for line, row in rows if line > header and row != dict(rows[:50]).get(header)]
    comments = {line: row for line, row in body if row[0].startswith("#") and not is_missing(row[0])}
    if dropped := [line for line, row in comments.items() if len(row) >= width and is_number(row[-1])]:
        warn(f"{len(dropped)} rows, from line {dropped[0]}, start with # and are left out as comments.")
    body = [(line, row) for line, row in body if line not in comments]
    if len(names) == width - 1:  # R leaves out the name of its row names; others leave a delimiter at the end
        names = [*names, ""] if all(not row[-1] for _, row in body if len(row) == width) else ["", *names]
        if not names[0] and (delimiter in ",;" or any(is_number(r[0]) and not r[0].isdecimal() for _, r in body)):
            raise ValueError(f"Line {header} names {width - 1} columns, but the rows have {width} values; name each.")
    if len(body) > 1 and not any(map(is_number, body[0][1])):
        warn(f"Line {body.pop(0)[0]} holds no number. It is taken as units or a failed run, and left out.")
    while body and (
        SUMMARY.fullmatch(body[-1][1][0]) or not any(map(is_number, body[-1][1])) and not any(body[-1][1][1:])
    ):
        warn(f"Line {body[-1][0]}, which starts with {body[-1][1][0][:30]!r}, is taken as a note and left out.")
        body.pop()
    for line, row in body:
        if len(row) != len(names) and (
            any(row[len(names) :]) or len(row) < len(names) and (delimiter == " " or any(names[len(row) :]))
        ):
            raise ValueError(
                f"Line {line} has {len(row)} values, but line {header} names {len(names)} columns. "
                "Write NA for a missing "
                "value, and put quotes around one that holds the delimiter."
            )
    return names, [(line, (row + [""] * len(names))[: len(names)]) for line, row in body]


def _frame(names: list[str], body: Rows, delimiter: str, decimal: str | None, file: str) -> "pd.DataFrame":
    import pandas as pd

    if not body:
        raise ValueError("It has no rows under its header.")
    lines, columns = [line for line, _ in body], list(zip(*(row for _, row in body), strict=True))
    kept = [(name, column) for name, column in zip(names, columns, strict=True) if name or any(column)]
    labels = list(kept.pop(0)[1]) if kept and not kept[0][0] and len(set(kept[0][1])) == len(lines) else None
    for name, times in Counter(name for name, _ in kept).items():
        if not name or times > 1:
            raise ValueError(
                f"More than one column is called {name!r}; rename one."
                if name
                else "A column has values but no name; name it."
            )
    numeric = {
        name: column
        for name, column in kept
        if 2 * sum(map(is_number, column)) >= sum(not is_missing(c) for c in column)
    }
    decimal = decimal or decimal_mark(
        (pair for column in numeric.values() for pair in zip(lines, column, strict=True)), delimiter
    )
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
