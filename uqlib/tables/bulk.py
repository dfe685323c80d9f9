"""The middle of a long table, which pandas parses. Its first and last lines have already shown the layout."""

import csv
import io
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .cells import Column

if TYPE_CHECKING:
    import pandas as pd

ENDS = 300
LONG = 20_000
"""A file with more lines than this is cut into its first and last `ENDS` lines, and a middle."""
MISSING = ["", "NA", "N/A", "NaN", "nan", "NULL", "null", "None"]


@dataclass(frozen=True)
class Cut:
    """A long text, as its two ends joined together, and its middle."""

    ends: str
    middle: str
    lines: int  # in the middle

    @classmethod
    def of(cls, text: str) -> "Cut | None":
        """None if the text is not long."""
        lines = text.count("\n")
        if lines <= LONG:
            return None
        first = -1
        last = len(text)
        for _ in range(ENDS):
            first = text.index("\n", first + 1)
            last = text.rindex("\n", 0, last)
        ends = text[: first + 1] + text[last + 1 :]
        middle = text[first + 1 : last + 1]
        return cls(ends, middle, lines - 2 * ENDS + 1)

    def line_in_file(self, line: int) -> int:
        """Where a line of the `ends` is in the whole text."""
        return line if line <= ENDS else line + self.lines

    def columns(self, numeric: list[bool], delimiter: str, decimal: str) -> list[Column] | None:
        """The middle's columns; or None unless it has only plain values, the right number on every line."""
        width = len(numeric)
        if any(mark in self.middle for mark in "#%\ufeff\u200b"):
            return None
        if delimiter != " " and self.middle.count(delimiter) != self.lines * (width - 1):
            return None
        try:
            table = _parsed(self.middle, numeric, delimiter, decimal)
        except (ValueError, csv.Error):
            return None
        if table.shape != (self.lines, width):
            return None
        if delimiter == " " and len(self.middle.split()) != table.size:
            return None
        if table.loc[:, numeric].isna().all(axis=1).any():  # blank rows, which the careful reader passes over
            return None
        columns: list[Column] = []
        for k in range(width):
            if numeric[k]:
                columns.append(np.where(np.isinf(table[k]), np.nan, table[k]))
            else:
                columns.append(tuple([cell.strip() for cell in table[k]]))
        return columns


def _parsed(text: str, numeric: list[bool], delimiter: str, decimal: str) -> "pd.DataFrame":
    import pandas as pd

    version = tuple(map(int, pd.__version__.split(".")[:2]))
    exact = {"float_precision": "round_trip"} if version < (3, 1) else {}  # it is the default from then on
    return pd.read_csv(
        io.BytesIO(text.encode()),
        sep=r"\s+" if delimiter == " " else delimiter,
        header=None,
        dtype={k: float if is_number else object for k, is_number in enumerate(numeric)},
        na_values={k: MISSING for k, is_number in enumerate(numeric) if is_number},
        keep_default_na=False,
        decimal=decimal,
        skipinitialspace=" " in text,
        **exact,
    )
