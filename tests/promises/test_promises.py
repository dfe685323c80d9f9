"""Programs that were written against a release keep working, and the files that they saved keep opening."""

import json
import os

import numpy as np
import pytest
import xarray as xr

import uqlib as uq
from tests.promises import problems, seeded
from tests.promises.surface import surface

PROMISED = json.loads((seeded.RELEASED / "surface.json").read_text("utf-8"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")

TOLERANCE = float(os.environ.get("UQLIB_TOLERANCE", 1e-3))
"""Optimisers stop a little apart on different processors. On one machine, rewritten code should pass 1e-11."""

FROM_A_MODE = {"metropolis", "plugged_in_calibration", "map_calibration", "dynamic_samplers"}
FROM_A_MODE |= {"bridge_sampler", "linear_sampler"}
"""These chains start from a rounded mode, which another processor may round the other way. That moves them further."""


def still_accepts(promised, now):
    """Whether every call that fitted the `promised` parameters means the same to those of `now`."""
    if promised is None or now is None:
        return promised == now
    by_position = [each for each in promised if each[1] in POSITIONAL]
    added = [each for each in now if each not in promised]
    kept = now[: len(by_position)] == by_position and all(each in now for each in promised)
    return kept and all(default is not None or kind.startswith("VAR") for _, kind, default in added)


def breaks(promised, now):
    found = [f"{name} is gone" for part in promised for name in promised[part] if name not in now[part]]
    for name, parameters in promised["library"].items():
        if not still_accepts(parameters, now["library"].get(name, parameters)):
            found.append(f"{name} takes other arguments")
    for command, flags in promised["commands"].items():
        present = now["commands"].get(command, {})
        for flag, facts in flags.items():
            mine = present.get(flag)
            if mine and facts["values"] == "*":  # it may be left out, though older Pythons call it required
                mine = mine | {"required": facts["required"]}
            if not mine or mine | {"choices": facts["choices"]} != facts or {*facts["choices"]} - {*mine["choices"]}:
                found.append(f"uqlib {command} {flag} has changed")
        found += [
            f"uqlib {command} needs {flag}" for flag in present.keys() - flags.keys() if present[flag]["required"]
        ]
    for notebook, parameters in promised["notebooks"].items():
        present = now["notebooks"].get(notebook, {})
        found += [f"{notebook} has changed {name}" for name in parameters if present.get(name) != parameters[name]]
    return found


def test_the_released_surface_still_stands():
    assert not breaks(PROMISED, surface())


@pytest.mark.parametrize(
    "damage",
    [
        lambda now: now["library"].pop("uqlib.EmulatorFit.lengthscales"),
        lambda now: now["library"]["uqlib.Emulator.fit"].reverse(),
        lambda now: now["library"]["uqlib.Emulator.fit"].append(["extra", "KEYWORD_ONLY", None]),
        lambda now: now["library"]["uqlib.Emulator.fit"][-1].__setitem__(2, "None"),
        lambda now: now["commands"]["book"].pop("--no-execute"),
        lambda now: now["commands"]["book"]["--profile"]["choices"].pop(),
        lambda now: now["notebooks"]["1-bacco"].pop("toy_runs"),
    ],
)
def test_a_break_would_be_seen(damage):
    now = json.loads(json.dumps(PROMISED))
    damage(now)
    assert len(breaks(PROMISED, now)) == 1


@pytest.mark.filterwarnings("ignore::uqlib.UqlibWarning")
def test_results_have_the_attributes_that_their_docstrings_promised():
    one, many, calibration, maps = map(problems.fitted, ("fixed", "many", "calibration", "map"))
    X, series = problems.NEW, problems.series(problems.NEW)
    field = uq.SeriesCalibration(many, series[0], sill=0.01, prior={"c": 0.0})
    draws = xr.Dataset({name: (("chain", "draw"), [X[name]]) for name in X})
    results = [one, one.predict(X), one.leave_one_out(), one.validate(X, problems.output(X)), maps]
    results += [many, many.predict(X), many.validate(X, series), calibration, calibration.stage1, calibration.stage2]
    results += [field, field.predict(draws), uq.uncertainty(one, problems.RANGES, points=8, draws=2)]
    results += [problems.fitted("dynamic"), problems.fitted("dynamic").leave_one_out([0], draws=3)]
    for result in results:
        promised = [name.split(".")[-1] for name in PROMISED["library"] if f".{type(result).__name__}." in name]
        assert promised and not [name for name in promised if not hasattr(result, name)]


def test_what_the_released_notebooks_use_beyond_the_manual_is_there():
    reduced = problems.fitted("many").reduced
    rank, outputs = reduced.patterns.shape
    assert reduced.centre.shape == (outputs,) and reduced.remainder.shape == (len(problems.X), outputs)
    assert reduced.correlation.shape == (rank, rank)
    match = uq.HistoryMatch(problems.RANGES, {"y": problems.fitted("fixed")}, 1.5)
    assert match.space.sobol(4, 0).shape == (4, 3)


def assert_same(found, expected, tolerance):
    assert len(found) == len(expected)
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=tolerance * np.ma.masked_invalid(np.abs(theirs)).max())


@pytest.mark.parametrize("name", seeded.METHODS)
def test_a_seeded_result_is_as_recorded(name):
    tolerance = 30 * TOLERANCE if name in FROM_A_MODE else TOLERANCE
    assert_same(seeded.result(name), seeded.recorded(name), tolerance)


@pytest.mark.parametrize("name", problems.FITS)
def test_a_released_file_gives_the_same_answers_and_can_be_saved_again(name, tmp_path):
    functions = problems.FUNCTIONS.get(name, {})
    fit = uq.load(seeded.RELEASED / f"{name}.npz", **functions)
    fit.save(tmp_path / "again")
    for each in (fit, uq.load(tmp_path / "again", **functions)):
        found = seeded.as_lists(problems.answers(name, each))
        assert_same(found, seeded.recorded(f"{name}-saved"), min(TOLERANCE, 1e-5))
