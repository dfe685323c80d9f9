"""The ``uqlib emulate`` command: from a table of runs to a report, predictions and a saved fit."""

import argparse
import csv
import re
import sys
import unicodedata
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np

from ..core import storage
from ..core.terminal import say
from ..core.warnings import warn
from ..emulation.emulator import Emulator
from ..emulation.fit import EmulatorFit
from ..emulation.many import MultiOutputFit
from ..gate.axes import listed
from .columns import column_of, spelt_out
from .reading import read_at_most, read_table
from .screening import failed_cells, likely_inputs

if TYPE_CHECKING:
    import pandas as pd

FORMULA_SIGNS = ("=", "+", "-", "@")
MAX_RUNS = 3000
SURPRISE = 5
"""A run is named if it is this many standard deviations from what the others predict."""

ROUNDING = 1e-6
"""But not if the errors are under this share of the output's range, as they are when the trend fits exactly."""

OUTPUTS_NAMED = 12
"""The report's first line names at most so many."""


def _outputs(table: "pd.DataFrame", given: Sequence[str], file: str) -> list[str]:
    """The columns that each --output lists. One that is a column's whole name is not split at its commas."""
    names = {spelt_out(name).casefold() for name in table}
    outputs = []
    for text in given:
        is_whole = spelt_out(" ".join(text.split())).casefold() in names
        outputs += [column_of(table, name, file) for name in ([text] if is_whole else text.split(","))]
    return list(dict.fromkeys(outputs))


def _as_text(name: str) -> str:
    """Keep a spreadsheet from splitting a column's name, or taking it for a formula."""
    text = spelt_out(name)
    narrow = unicodedata.normalize("NFKC", text)  # East Asian keyboards have wide forms of the signs
    return f"'{text}" if narrow.startswith(FORMULA_SIGNS) else text


def _write(points: "pd.DataFrame", prediction: "pd.DataFrame") -> None:
    names = [f"input {name}" if name in prediction else name for name in points]
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(_as_text, [*names, *prediction]))
    writer.writerows([f"{value:.12g}" for value in row] for row in np.hstack([points, prediction]))


def _points(file: str, inputs: Sequence[str], decimal: str | None, encoding: str | None) -> "pd.DataFrame":
    """The runs' decimal mark is used only if this file leaves its own in doubt."""
    try:
        try:
            table = read_table(file, encoding=encoding)
        except ValueError:
            table = read_table(file, decimal=decimal, encoding=encoding)
    except ValueError as error:
        raise ValueError(f"{error} (--header and --sheet apply only to the runs, so edit this file.)") from None
    points = table[[column_of(table, name, file) for name in inputs]].set_axis(list(inputs), axis=1)
    points.index = [f"line {line}" for line in table.attrs["lines"]]
    gaps = failed_cells(points)
    if gaps.any():
        row, column = np.argwhere(gaps)[0]
        raise ValueError(
            f"{file} has no value for {inputs[column]!r} on {points.index[row]}; fill it in, or drop the line."
        )
    return points


def _require_replaceable(path: str) -> None:
    """Only an earlier fit is ever overwritten."""
    if storage.located(path).is_file():
        try:
            storage.read(path)
        except ValueError:
            raise ValueError(f"--save would overwrite {path}, which is not a saved fit; give another name.") from None


def _runs(arguments: argparse.Namespace) -> tuple["pd.DataFrame", list[str]]:
    """The runs that did not fail, labelled by line, with their inputs first; and which columns are the outputs."""
    file = arguments.runs
    options = {name: getattr(arguments, name) for name in ("sheet", "header", "decimal", "encoding")}
    table = read_at_most(file, MAX_RUNS, **options)
    outputs = _outputs(table, arguments.output, file)
    if not arguments.inputs and table.shape[1] - len(outputs) >= max(1000, 2 * len(table)):
        raise ValueError(
            f"Too few runs: {file} has {len(table)} rows for {table.shape[1]} columns. List the inputs in --inputs."
        )
    if arguments.inputs:
        inputs = [column_of(table, name, file) for name in arguments.inputs.split(",")]
    else:
        inputs = likely_inputs(table.drop(columns=outputs))
    if len({*outputs, *inputs}) < len(outputs) + len(inputs):
        raise ValueError("--inputs repeats a column, or includes the output; list each input once.")
    runs = table[[*inputs, *outputs]].set_axis([f"line {line}" for line in table.attrs["lines"]])
    return _without_failures(runs, file), outputs


def _without_failures(runs: "pd.DataFrame", file: str) -> "pd.DataFrame":
    empty = [name for name in runs if runs[name].isna().all()]
    if empty:
        raise ValueError(
            f"Column {empty[0]!r} of {file} is empty. If it holds formulas, save the file from a spreadsheet program, "
            "which calculates them."
        )
    failed = failed_cells(runs).any(axis=1)
    if failed.all():
        raise ValueError(f"Every run in {file} lacks an input or the output.")
    if failed.any():
        lines = ", ".join(runs.index[failed][:20]) + (", ..." if failed.sum() > 20 else "")
        warn(f"Failed runs left out, as a value is missing or a fill value: {failed.sum()} of {len(runs)} ({lines}).")
    return runs[~failed]


def _fit(runs: "pd.DataFrame", outputs: list[str], arguments: argparse.Namespace) -> EmulatorFit | MultiOutputFit:
    """Fit, with the library's messages put in the command's terms."""
    terms = {
        "nugget='estimate'": "--noisy",
        "basis='constant'": "--basis constant",
        "transform='sqrt'": "--transform sqrt",
        "log_inputs": "--log-inputs",
        "X": arguments.runs,
        "y": outputs[0] if len(outputs) == 1 else "--output",
    }

    def reworded(message: object) -> str:
        return re.sub(rf"(?<![\w'])({'|'.join(terms)})(?![\w'])", lambda m: terms[m[0]], str(message))

    logged = [column_of(runs, name, arguments.runs) for name in (arguments.log_inputs or "").split(",") if name]
    nugget: Literal["estimate"] | float = "estimate" if arguments.noisy else 0
    emulator = Emulator(arguments.basis, nugget=nugget, transform=arguments.transform, log_inputs=logged)
    try:
        with warnings.catch_warnings(record=True) as caught:
            fit = emulator.fit(runs.drop(columns=outputs), runs[outputs].squeeze(axis=1))
    except ValueError as error:
        raise ValueError(reworded(error)) from None
    for warning in caught:
        warn(reworded(warning.message), warning.category)
    return fit


def _validation(fit: EmulatorFit, runs: "pd.DataFrame") -> str:
    try:
        check = fit.leave_one_out()
    except ValueError:
        return "The fit is not validated, as an input differs from its usual value in only one run. Add runs."
    worst = np.abs(check.standardised).argmax()
    if abs(check.standardised[worst]) > SURPRISE and check.rmse > ROUNDING * np.ptp(fit.y):
        line = _line_of(runs, [*fit.X[worst], fit.y[worst]])
        warn(f"The output {fit.y[worst]:g} on {line} is far from what the other runs predict. Check that run.")
    return f"Each run is predicted from the others.\n{check}"


def _validation_of_many(fit: MultiOutputFit, runs: "pd.DataFrame") -> str:
    """The patterns come from all the runs, so there is no closed form, and each part needs a new fit."""
    try:
        check = fit.cross_validate()
    except ValueError:
        return "The fit is not validated, as it cannot be made without a fifth of the runs. Add runs."
    surprises = np.nan_to_num(np.abs(np.asarray(check.standardised)))
    surprises[np.abs(np.asarray(check.errors)) <= ROUNDING * np.ptp(fit.Y, axis=0)] = 0
    worst, k = np.unravel_index(surprises.argmax(), surprises.shape)
    if surprises[worst, k] > SURPRISE:
        line = _line_of(runs, [*fit.X[worst], *fit.Y[worst]])
        warn(
            f"The value {fit.Y[worst, k]:g} of {fit.outputs[k]!r} on {line} is far from what the other runs predict. "
            "Check that run."
        )
    return f"Each fifth of the runs is predicted from the others.\n{check}"


def _line_of(runs: "pd.DataFrame", values: list[float]) -> str:
    return str(runs.index[(runs == values).all(axis=1)][0])


def _predictions(fit: EmulatorFit | MultiOutputFit, points: "pd.DataFrame") -> "pd.DataFrame":
    """A row for each point. Several outputs have their four columns side by side, as in "SAT mean" and "SAT sd"."""
    import pandas as pd

    table = fit.predict(points).to_frame()
    if isinstance(fit, EmulatorFit):
        return table
    columns = [f"{output} {statistic}" for output in fit.outputs for statistic in table]
    return pd.DataFrame(table.to_numpy().reshape(len(points), -1), columns=columns)


def emulate(arguments: argparse.Namespace) -> int:
    if arguments.save:
        _require_replaceable(arguments.save)
    runs, outputs = _runs(arguments)
    inputs = list(runs.columns.drop(outputs))
    points = None
    if arguments.at:
        points = _points(arguments.at, inputs, arguments.decimal, arguments.encoding)
    fit = _fit(runs, outputs, arguments)
    report = sys.stderr if arguments.at else sys.stdout  # predictions have the standard output to themselves
    if isinstance(fit, EmulatorFit):
        heading, validation = f"Output: {outputs[0]}", _validation(fit, runs)
    else:
        heading, validation = f"Outputs: {listed(outputs, OUTPUTS_NAMED)}", _validation_of_many(fit, runs)
    say(heading, *f"{fit}\n\n{validation}".split("\n"), file=report)
    if arguments.save:
        fit.save(arguments.save)
        say(f"Saved to {arguments.save}", file=report)
    if points is not None:
        _write(points, _predictions(fit, points))
    return 0
