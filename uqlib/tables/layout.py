"""Find the table among a file's rows: its delimiter, its header, and what is only a title, comment or footnote."""

import re
import unicodedata
from collections import Counter

import numpy as np

from ..core.warnings import warn
from . import cells
from .cells import Rows
from .numbers import is_missing, is_number, value

COMMENT_MARKS = ("#", "%")
SUMMARY = re.compile(
    r"((grand )?totals?|sum|mean|average|avg|median|variance|count|range|(25|50|75)%|min(imum)?|max(imum)?"
    r"|sd|std?\.? ?dev\w*\.?|std|standard (deviation|error)|summe|mittelwert|moyenne)( of .*)?:?",
    re.IGNORECASE,
)


def _is_comment(row: list[str]) -> bool:
    """A cell such as #N/A or ##### is a missing value, and starts no comment."""
    return row[0].startswith(COMMENT_MARKS) and not (is_missing(row[0]) and any(map(is_number, row)))


def _numbers(row: list[str]) -> int:
    return sum(map(is_number, row))


def _is_data(row: list[str]) -> bool:
    return any(map(is_number, row)) and not _is_comment(row)


def _fitness(text: str, delimiter: str) -> tuple[float, ...]:
    """The right delimiter gives rows of one width under a header of that width, and the most numbers.

    Results are compared as tuples, so each entry only breaks ties between those before it.
    """
    try:
        rows = [row for _, row in cells.split(text, delimiter)[:300]]
    except ValueError:
        return (-1,)
    data = [row for row in rows if _is_data(row)]
    if 2 * len(data) < len(rows) - 12 or not data:
        return (0,)
    width = Counter(map(len, data)).most_common(1)[0][0]
    above = {len(_words(row, width)) for row in rows if 2 * _numbers(row) < len(row) or row is rows[0]}
    body = [row for row in rows[rows.index(data[0]) :] if not _is_comment(row)]
    filled = [cell for row in body for cell in row if not is_missing(cell)]
    has_header = width in above or width - 1 in above  # R gives no name to its column of row names
    share_of_numbers = round(_numbers(filled) / len(filled), 1)
    return has_header, share_of_numbers, width in above, width


def find_delimiter(text: str) -> str:
    head = "".join(text[:200_000].splitlines(keepends=True)[:1000])
    return max("\t;|, ", key=lambda mark: _fitness(head, mark))


def _words(row: list[str], width: int) -> list[str]:
    """A row read as names. A comment mark is dropped, unless it is itself a column's name."""
    if not _is_comment(row) or (row[0] == "#" and len(row) == width):
        return row
    return row[1:] if row[0] in COMMENT_MARKS else [row[0][1:].strip(), *row[1:]]


def _header_line(rows: Rows, width: int) -> int:
    typical = np.median([_numbers(row) for _, row in rows if _is_data(row)])

    def starts_the_data(row: list[str]) -> bool:
        values = [cell for cell in row if is_number(cell) or (cell != "" and is_missing(cell))]
        return _is_data(row) and len(row) >= width and not any(row[width:]) and 2 * len(values) > typical

    def could_be_names(row: list[str]) -> bool:
        named = [cell for cell in row if not is_missing(cell)]
        return len(_words(row, width)) >= width - 1 and not _is_data(row) and 2 * len(named) > typical

    first = next((i for i, (_, row) in enumerate(rows) if starts_the_data(row)), 0)
    found = {line: row for line, row in rows[:first] if could_be_names(row) and not _is_comment(row)}
    # Comments are passed over, but for those just above the data that fit it, which is how NumPy writes a header.
    for line, row in reversed(rows[:first]):
        if not _is_comment(row) or len(_words(row, width)) != width:
            break
        found[line] = row
    of_full_width = [line for line, row in found.items() if len(_words(row, width)) == width]
    lines = sorted(of_full_width or found)
    if not lines and first > 0:
        line, row = rows[first - 1]
        if _is_comment(row) and len(_names(row, width)) == width:
            return line
    if len(lines) == 1:
        return lines[0]
    if lines:
        problem = f"Lines {lines[-2]} and {lines[-1]} could both be the header"
    else:
        problem = f"No line above line {rows[first][0]} names its {width} columns"
    raise ValueError(f"{problem}. Keep one line of names, or give its number with the header option.")


def _names(row: list[str], width: int) -> list[str]:
    words = _words(row, width)
    if _is_comment(row) and len(words) == 1 and width > 1:  # a commented header may have a delimiter of its own
        words = re.split(r"[,;\s]+", words[0])
    return [unicodedata.normalize("NFC", " ".join(word.split())) for word in words]


def _without_comments(body: Rows, width: int) -> Rows:
    like_runs = [line for line, row in body if _is_comment(row) and len(row) >= width and is_number(row[-1])]
    if like_runs:
        warn(f"Rows that start with # or % are left out as comments: {len(like_runs)}, from line {like_runs[0]}.")
    return [(line, row) for line, row in body if not _is_comment(row)]


def _with_unnamed_column(names: list[str], body: Rows, header: int, delimiter: str) -> list[str]:
    """A header is one name short if the rows end in a delimiter, or if R has left out the name of its row names."""
    full = [row for _, row in body if len(row) > len(names)]
    if not any(row[-1] for row in full):
        return [*names, ""]
    labels = [row[0] for row in full]
    counted = labels == [str(k + 1) for k in range(len(labels))]
    if not counted and (delimiter in (",", ";") or any(is_number(cell) and not cell.isdecimal() for cell in labels)):
        raise ValueError(
            f"Line {header} names {len(names)} columns, but the rows have {len(names) + 1} values; name each."
        )
    if not counted and any(map(is_number, labels)):
        warn(f"Line {header} is one name short, so the first column is taken as row names, as R writes them.")
    return ["", *names]


def _is_extreme(row: list[str], above: Rows) -> bool:
    """Whether the last value of a row labelled min or max is that of its column, as a run so called need not be."""
    last = max((k for k, cell in enumerate(row) if is_number(cell)), default=0)
    column = [other[last] for _, other in above if len(other) > last] + [row[last]]
    *others, own = (value(cell, ".") or value(cell, ",") or 0.0 for cell in column)
    return bool(others) and bool(np.isclose(own, [min(others), max(others)], rtol=1e-3).any())


def _without_footer(body: Rows, width: int) -> Rows:
    numbered = 2 * sum(is_number(row[0]) for _, row in body) > len(body)

    def is_note(row: list[str]) -> bool:
        labelled = numbered and not is_number(row[0]) and not is_missing(row[0])
        remark = not _numbers(row) and (len(row) < width or not any(row[1:]))
        return bool(SUMMARY.fullmatch(row[0])) or labelled or remark

    end = len(body)
    while end and is_note(body[end - 1][1]):
        end -= 1
    footer = [row for _, row in body[end:]]
    only_extremes = all(row[0][:3].lower() in ("min", "max") for row in footer)
    if not numbered and only_extremes and not all(_is_extreme(row, body[:end]) for row in footer):
        return body
    for line, row in body[end:]:
        warn(f"Line {line}, which starts with {row[0][:30]!r}, is taken as a note and left out.")
    return body[:end]


def find_table(rows: Rows, header: int | None, delimiter: str) -> tuple[list[str], Rows]:
    """The columns' names, and the rows of data, all of one width. A column of row names has the name ''."""
    widths = Counter(len(row) for _, row in rows if _is_data(row))
    if not widths:
        raise ValueError("It holds no rows of numbers.")
    width = widths.most_common(1)[0][0]
    header = _header_line(rows, width) if header is None else header
    top = dict(rows).get(header)
    if top is None:
        raise ValueError(f"Line {header} is blank or beyond the end, so it cannot be the header.")
    names = _names(top, width)
    body = _without_comments([(line, row) for line, row in rows if line > header and row != top], width)
    if len(body) > 1 and not _numbers(body[0][1]):
        warn(f"Line {body[0][0]} holds no number. It is taken as units or a failed run, and left out.")
        body = body[1:]
    body = _without_footer(body, width)
    if len(names) == width - 1:
        names = _with_unnamed_column(names, body, header, delimiter)
    for line, row in body:
        short = len(row) < len(names) and (delimiter == " " or any(names[len(row) :]))
        if short or any(row[len(names) :]):
            raise ValueError(
                f"Line {line} has {len(row)} values, but line {header} names {len(names)} columns. "
                "Write NA for a missing value, and put quotes around one that holds the delimiter."
            )
    blanks = [""] * len(names)
    return names, [(line, (row + blanks)[: len(names)]) for line, row in body]
