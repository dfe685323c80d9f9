"""The ``uqlib emulate`` command: from a table of runs to a report, predictions and a saved fit."""

import argparse
import csv
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..core.checks import warn
from ..emulation.emulator import Emulator
from .reading import read_table

MAX_RUNS = 3000
LABEL = re.compile(
    r"#|(run|sim(ulation)?|member|file|case|row|job|exp(eriment)?|sample)?[ _.-]?(id|no\.?|nr|num(ber)?|index|#)?",
    re.IGNORECASE,
)
FILL_VALUES = (-999, -999.9, -999.99, -9999, -9999.9, -99999, -99.99, -(2**30), 1e20, -1e20)


def _column(table: Any, wanted: str, file: str) -> str:
    """The column with this name, whatever its case."""
    name = " ".join(wanted.split())
    found = [name] if name in table else [c for c in table if c.casefold() == name.casefold()]
    if len(found) != 1:
        raise ValueError(
            f"{file} has {'more than one' if found else 'no'} column {name!r}. Its columns are: {', '.join(table)}."
        )
    if table[found[0]].dtype.kind != "f":
        raise ValueError(
            f"Column {found[0]!r} of {file} holds text, such as {table[found[0]].iloc[0][:30]!r}; it must be numbers."
        )
    return found[0]


def _inputs(table: Any, output: str) -> list[str]:
    """Every other column, but for text and run numbers."""
    chosen = []
    for name in table.columns.drop(output):
        values = table[name].dropna()
        if values.dtype.kind != "f" or values.empty:
            warn(f"Column {name!r} holds no numbers, and is left out.")
        elif (
            values.is_unique
            and (values % 1 == 0).all()
            and (
                LABEL.fullmatch(name)
                or np.ptp(values) == len(values) - 1
                or np.ptp(values) < 1.25 * len(table)
                and values.min() in (0, 1)
                or (np.diff(values) == 1).all()
            )
        ):
            warn(f"Column {name!r} looks like run numbers, and is left out. If it is an input, list it in --inputs.")
        else:
            chosen.append(name)
    if not chosen:
        raise ValueError("No column is left to be an input; list the inputs in --inputs.")
    return chosen


def _failed(table: Any) -> Any:
    """Which cells are missing, or hold a value that programs write for missing."""
    values = table.to_numpy()
    wild = np.abs(values) > np.maximum(1e29, 1e6 * table.abs().quantile(0.25).to_numpy())
    return np.isnan(values) | wild | np.isclose(values[..., None], FILL_VALUES, rtol=1e-7, atol=0).any(axis=2)


def _as_text(name: str) -> str:
    """Keep a spreadsheet from taking a column's name for a formula."""
    return f"'{name}" if name.startswith(("=", "+", "-", "@")) else name


def _write(points: Any, prediction: Any) -> None:
    names = [f"input {name}" if name in prediction else name for name in points]
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow([*map(_as_text, names), *prediction])
    writer.writerows([f"{value:.12g}" for value in row] for row in np.hstack([points, prediction]))


def _points(file: str, inputs: Sequence[str], options: dict[str, Any]) -> Any:
    try:
        table = read_table(file, **options)
    except ValueError as error:
        raise ValueError(f"{error} (--header and --sheet apply only to the runs, so edit this file.)") from None
    points = table[[_column(table, name, file) for name in inputs]].set_axis(list(inputs), axis=1)
    points.index = [f"line {line}" for line in table.attrs["lines"]]
    if (gaps := _failed(points)).any():
        row, column = np.argwhere(gaps)[0]
        raise ValueError(
            f"{file} has no value for {inputs[column]!r} on {points.index[row]}; fill it in, or drop the line."
        )
    return points


def emulate(arguments: argparse.Namespace) -> int:
    file, shared = arguments.runs, {"decimal": arguments.decimal, "encoding": arguments.encoding}
    if arguments.save and Path(arguments.save).resolve() in [
        Path(name).resolve() for name in (file, arguments.at) if name
    ]:
        raise ValueError(f"--save would overwrite the table {arguments.save}; give another name.")
    table = read_table(file, sheet=arguments.sheet, header=arguments.header, **shared)
    if len(table) > MAX_RUNS:
        raise ValueError(f"{file} has {len(table)} runs, and the limit is {MAX_RUNS}. Use a subset.")
    output = _column(table, arguments.output, file)
    inputs = (
        [_column(table, name, file) for name in arguments.inputs.split(",")]
        if arguments.inputs
        else _inputs(table, output)
    )
    if len({output, *inputs}) <= len(inputs):
        raise ValueError("--inputs repeats a column, or includes the output; list each input once.")
    runs = table[[*inputs, output]].set_axis([f"line {line}" for line in table.attrs["lines"]])
    if (failed := _failed(runs).any(axis=1)).any():
        listed = ", ".join(runs.index[failed][:20]) + (", ..." if failed.sum() > 20 else "")
        warn(
            f"Failed runs left out, as a value is missing or is a fill value: {failed.sum()} of {len(runs)} ({listed})."
        )
    if failed.all():
        raise ValueError(f"Every run in {file} lacks an input or the output.")
    points = _points(arguments.at, inputs, shared) if arguments.at else None

    emulator = Emulator(arguments.basis, nugget="estimate" if arguments.noisy else 0)
    try:
        fit = emulator.fit(runs[~failed][inputs], runs[~failed][output])
    except ValueError as error:
        message = str(error).replace("nugget='estimate'", "--noisy").replace("basis='constant'", "--basis constant")
        raise ValueError(re.sub(r"\bX\b", lambda _: file, message)) from None
    report = sys.stderr if arguments.at else sys.stdout
    print(f"Output: {output}\n{fit}\n", file=report)
    try:
        print(f"Each run predicted from the others. {fit.leave_one_out()}", file=report)
    except ValueError:
        warn("The fit is not validated, as an input differs from its usual value in only one run. Add runs.")
    if arguments.save:
        fit.save(arguments.save)
        print(f"Saved to {arguments.save}", file=report)
    if points is not None:
        _write(points, fit.predict(points).to_frame())
    return 0
