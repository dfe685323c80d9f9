"""From a file to rows of text: sizes, encodings, delimiters and spreadsheets."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import TypeAlias

from ..core.arrays import Array

Rows: TypeAlias = list[tuple[int, list[str]]]
"""The line number and the cells of each row that is not blank."""

Texts: TypeAlias = tuple[str, ...]
Column: TypeAlias = Array | Texts
"""A column of numbers, or of cells as they are written."""

MAX_BYTES = 50_000_000
MARKS = {"utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)}
CONTROL_CHARACTERS = [chr(code) for code in (*range(9), *range(14, 26))]
WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')
END_COMMENT = re.compile(r'(?<=\d)[ \t]+# [^,;|"\t\r\n]*(?=[\r\n]|$)')


def read_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        content = b"" if path.stat().st_size > MAX_BYTES else file.read(MAX_BYTES + 1)
    if max(path.stat().st_size, len(content)) > MAX_BYTES:
        raise ValueError(
            f"It is over the limit of {MAX_BYTES // 10**6} MB. Keep only the rows and columns that you need."
        )
    return content


def _unicode_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark names; or UTF-16 if about half the bytes are NUL; or else None."""
    for name, marks in MARKS.items():
        if content.startswith(marks):
            return name
    head = content[:200]
    if head.count(0) <= len(head) / 3:
        return None
    return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"


def decode(content: bytes, encoding: str | None) -> str:
    """By its byte-order mark; or as UTF-16 if half is NUL, as UTF-8 if that is valid, and else as Latin-1."""
    encoding = encoding or _unicode_encoding(content)
    candidates = [encoding] if encoding else ["utf-8", "cp1252", "latin-1"]
    for name in candidates:
        try:
            text = content.decode(name).rstrip("\x1a\x00")
        except (UnicodeError, LookupError):
            continue
        if any(character in text for character in CONTROL_CHARACTERS):
            raise ValueError("It is not a text table or an xlsx workbook. Save it as CSV or xlsx.")
        return text
    raise ValueError(f"It cannot be read as {encoding}; it may be cut short, or in another encoding.")


def _tidy(cell: str) -> str:
    return re.sub("[\ufeff\u200b]", "", cell).strip()


def _filled(rows: Iterable[tuple[int, list[str]]], most: int | None = None) -> Rows:
    """The first `most` rows that are not blank, without stray spaces in the cells."""
    tidied = ((line, [_tidy(cell) for cell in cells]) for line, cells in rows)
    return list(islice(((line, cells) for line, cells in tidied if any(cells)), most))


def _words_of(line: str) -> list[str]:
    return [quoted.replace('""', '"') or bare for quoted, bare in WORD.findall(line)]


def split(text: str, delimiter: str) -> Rows:
    """A space stands for any run of white space."""
    lines = io.StringIO(END_COMMENT.sub("", text.replace("\ufeff", "")), newline=None)
    if delimiter == " ":
        return _filled([(number, _words_of(line)) for number, line in enumerate(lines, 1)])
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        return _filled([(reader.line_num, cells) for cells in reader])
    except csv.Error:
        raise ValueError(f"A quotation mark before line {reader.line_num} is never closed.") from None


def require_closed_quotes(rows: Rows, delimiter: str) -> None:
    """A quoted cell may run over several lines, but not over ones that look like rows of the table."""
    for end, row in rows:
        inner = [line for cell in row for line in cell.split("\n")[1:]]
        if any(line.count(delimiter) >= max(len(row) - 1, 1) and re.search(r"\d", line) for line in inner):
            raise ValueError(f"A quotation mark on line {end - len(inner)} is not closed there; remove or close it.")


def workbook(content: bytes, sheet: str | None, most: int | None = None) -> Rows:
    """The only sheet that holds anything, or the one named, up to `most` rows of it."""
    sheets = _sheets(content, most)
    filled = [name for name, rows in sheets.items() if rows]
    if sheet not in sheets and (sheet is not None or len(filled) > 1):
        raise ValueError(f"It has the sheets {filled}; choose one with the sheet option.")
    rows = sheets[sheet or filled[0]] if filled else []
    width = max((len(cells) for _, cells in rows), default=0)
    return [(line, cells + [""] * (width - len(cells))) for line, cells in rows]


def _sheets(content: bytes, most: int | None) -> dict[str, Rows]:
    """The first `most` rows of each sheet, by its name."""
    import openpyxl

    sheets = {}
    try:
        members = zipfile.ZipFile(io.BytesIO(content)).infolist()
        if sum(member.file_size for member in members) > 10 * MAX_BYTES:
            raise OverflowError
        with warnings.catch_warnings(action="ignore"):
            for page in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets:
                page.reset_dimensions()
                texts = ((line, [_text(value) for value in row]) for line, row in enumerate(page.values, 1))
                sheets[page.title] = _filled(texts, most)
    except OverflowError:
        raise ValueError(f"It unpacks to over {MAX_BYTES // 10**5} MB. Keep only the sheet that you need.") from None
    except Exception:  # a damaged workbook can fail anywhere in zipfile, the XML parser or openpyxl
        raise ValueError("It is not an xlsx workbook, or it is damaged. Save it again as xlsx or CSV.") from None
    return sheets


def _text(value: object) -> str:
    """A cell as text. Numbers are written so that no digit is lost or misread."""
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.17e}"
    return str(value)
