"""Numbers as they are written: decimal points or commas, grouped thousands, and Fortran's exponents."""

import re
from collections.abc import Iterable
from functools import lru_cache

MISSING = re.compile(
    r"|na|n/a|[+-]?nan|null|none|missing|[-–—.?]|\*+|##+|#[a-z/0]+[!?]?|[+-]?inf(inity)?", re.IGNORECASE
)


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group}'’ \xa0\u202f]\d{{3}})+)"
    # Fortran writes D for E, and drops the letter when the exponent has three digits.
    return re.compile(
        rf"([+-]?)({whole})?(?:[{decimal}](\d*))?(?:[eEdD]([+-]?\d+)|(?<=[{decimal}]\d|\d\d)([+-]\d{{3}}))?", re.ASCII
    )


PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
SCIENTIFIC = re.compile(r"[+-]?\d*[.,]\d+[eEdD][+-]?\d+")
PLAIN = str.maketrans("−０１２３４５６７８９．－", "-0123456789.-")


@lru_cache(maxsize=4096)
def value(cell: str, decimal: str) -> float | None:
    """The number in a cell under one decimal mark, or None if it holds none."""
    text = cell.translate(PLAIN)
    if SCIENTIFIC.fullmatch(text):  # thousands are never grouped here, so either mark is the decimal one
        text = text.replace(",", ".")
        decimal = "."
    match = PATTERNS[decimal].fullmatch(text)
    if match is None:
        return None
    sign, whole, fraction, exponent, bare = match.groups()
    if not (whole or fraction) or (bare and fraction is None) or (decimal == "," and fraction == ""):
        return None
    digits = re.sub("[^0-9]", "", whole or "0")
    return float(f"{sign}{digits}.{fraction or 0}e{exponent or bare or 0}")


def is_number(cell: str) -> bool:
    return value(cell, ".") is not None or value(cell, ",") is not None


def is_missing(cell: str) -> bool:
    return MISSING.fullmatch(cell) is not None


def decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str) -> str:
    """The mark that the cells, each with its line number, bear out. A value such as 1,234 alone bears out neither."""
    # For each mark: the first cell that is a number only under it, and the first that holds it and reads two ways.
    proof: dict[str, tuple[int, str]] = {}
    doubtful: dict[str, tuple[int, str]] = {}
    for line, cell in cells:
        with_point = value(cell, ".")
        with_comma = value(cell, ",")
        if with_point == with_comma:
            continue
        if with_comma is None:
            proof.setdefault(".", (line, cell))
        elif with_point is None:
            proof.setdefault(",", (line, cell))
        else:
            doubtful.setdefault("," if "," in cell else ".", (line, cell))
    if len(proof) == 2:
        raise ValueError(
            f"It mixes decimal points, as in {_cited(*proof['.'])}, with decimal commas, as in {_cited(*proof[','])}. "
            "Use one throughout."
        )
    proven = next(iter(proof), None)
    for mark in _unsafe_marks(proven, delimiter):
        if mark in doubtful:
            raise ValueError(
                f"{_cited(*doubtful[mark])} could have a decimal mark or a thousands separator. Say which is the "
                "decimal mark, with the decimal option."
            )
    return proven or "."


def _cited(line: int, cell: str) -> str:
    return f"{cell!r} on line {line}"


def _unsafe_marks(proven: str | None, delimiter: str) -> list[str]:
    """The marks whose meaning cannot be assumed in a value such as 1,234 or 1.234."""
    if proven is None:  # a point is usually decimal, but not in the countries that use semicolons
        return [",", "."] if delimiter == ";" else [","]
    if delimiter == ",":
        return []
    return [","] if proven == "." else ["."]


DRESSED = re.compile(r"\((?P<bracketed>[^-+()]+)\)|(?P<trailing>[^-+]+)[-−]")


def negative(cell: str) -> str | None:
    """An accountant's negative number, (15.2) or 15.2-, with a plain minus sign; or None if the cell is not one."""
    found = DRESSED.fullmatch(cell)
    if found is None:
        return None
    plain = "-" + (found["bracketed"] or found["trailing"]).strip()
    return plain if is_number(plain) else None


def percentage(cell: str) -> str | None:
    """The number before a per cent sign, or None if the cell is not one."""
    if not cell.endswith("%"):
        return None
    plain = cell[:-1].strip()
    return plain if is_number(plain) else None
