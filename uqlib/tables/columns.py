"""Take the columns that are wanted from a user's table."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ..core.terminal import visible

if TYPE_CHECKING:
    import pandas as pd

Range = tuple[float, float]


def spelt_out(name: str) -> str:
    """A name without control characters or semicolons.

    Quotes cannot protect a semicolon: a spreadsheet that splits at those heeds no quote that follows a comma.
    """
    return visible(name).replace(";", r"\x3b")


def called(table: "pd.DataFrame", wanted: str) -> list[str]:
    """The columns with this name, whatever its case. The name may be typed as it is printed."""
    name = " ".join(wanted.split())
    if name in table:
        return [name]
    return [column for column in table if spelt_out(column).casefold() == spelt_out(name).casefold()]


def column_of(table: "pd.DataFrame", wanted: str, file: str) -> str:
    """The one column that is so `called`, which must hold numbers."""
    found = called(table, wanted)
    if len(found) != 1:
        how_many = "more than one" if found else "no"
        name = " ".join(wanted.split())
        raise ValueError(f"{file} has {how_many} column {name!r}. Its columns are: {', '.join(table)}.")
    name = found[0]
    if table[name].dtype.kind != "f":
        example = table[name].iloc[0][:30]
        raise ValueError(f"Column {name!r} of {file} holds text, such as {example!r}; it must be numbers.")
    return name


def within(table: "pd.DataFrame", ranges: Mapping[str, Range], file: str) -> "pd.DataFrame":
    """The columns that `ranges` names, under those names. Every value must be there, and in its range."""
    taken = table[[column_of(table, name, file) for name in ranges]]
    taken = taken.set_axis(list(ranges), axis=1).reset_index(drop=True)
    for name, (low, high) in ranges.items():
        for line, value in zip(table.attrs["lines"], taken[name], strict=True):
            if not np.isfinite(value):
                raise ValueError(f"Line {line} of {file} has no finite {name}. Fill it in, or remove the line.")
            if not low <= value <= high:
                raise ValueError(f"Line {line} of {file} has {name} = {value:g}; it must be from {low:g} to {high:g}.")
    return taken


def require_a_key(table: "pd.DataFrame", name: str, file: str) -> None:
    """Check that a column tells the rows apart by whole numbers, as years do."""
    first_lines: dict[float, int] = {}
    for line, value in zip(table.attrs["lines"], table[name], strict=True):
        if not float(value).is_integer():
            raise ValueError(f"Line {line} of {file} has {name} = {value:g}; it must be a whole number.")
        if value in first_lines:
            raise ValueError(f"Lines {first_lines[value]} and {line} of {file} both have {name} = {value:g}. Keep one.")
        first_lines[value] = line
