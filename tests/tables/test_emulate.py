import io

import pandas as pd
import pytest

import uqlib as uq
from tests.support import assert_close, smooth_runs
from uqlib.cli import main

X, y, NEW = smooth_runs(20, 2)
RUNS = pd.DataFrame({"Run": range(1, 21), "a": X[:, 0], "=b": X[:, 1], "SAT": y, "who": "me"})


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RUNS.to_csv("runs.csv", index=False)
    pd.DataFrame(NEW[:, ::-1], columns=["=B", " A"]).to_csv("new.csv", index=False)


def test_it_prints_only_csv_and_reports_what_it_left_out(capsys):
    RUNS.assign(SAT=RUNS.SAT.replace({y[3]: -1e30, y[5]: float("nan")})).to_csv("runs.csv", index=False)
    assert main(["emulate", "runs.csv", "--output", "sat", "--at", "new.csv", "--save", "fit"]) == 0
    out, err = capsys.readouterr()
    printed, kept = pd.read_csv(io.StringIO(out)), RUNS.drop([3, 5])
    assert list(printed) == ["a", "'=b", "mean", "sd", "low", "high"]
    assert_close(printed.iloc[:, 2:], uq.Emulator().fit(kept[["a", "=b"]], kept.SAT).predict(NEW).to_frame())
    assert_close(printed["mean"], uq.load("fit").predict(NEW).mean)
    assert all(text in err for text in ("'Run' looks like run numbers", "'who'", "2 of 20 (line 5, line 7)", "RMSE"))


def test_the_report_goes_to_standard_output(capsys):
    assert main(["emulate", "runs.csv", "--output", "SAT", "--inputs", "A, =b"]) == 0
    out, err = capsys.readouterr()
    assert "Emulator of 20 runs" in out and "inside 95% intervals" in out and not err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("nowhere.csv --output SAT", "nowhere.csv"),
        (". --output SAT", "uqlib: "),
        ("runs.csv --output T", "no column 'T'. Its columns are: Run, a"),
        ("runs.csv --output who", "holds text"),
        ("runs.csv --output SAT --inputs a,SAT", "includes the output"),
        ("runs.csv --output SAT --inputs a,Run --at new.csv", "new.csv has no column 'Run'"),
        ("runs.csv --output SAT --save runs.csv", "would overwrite"),
        ("runs.csv --output SAT --save no/fit", "does not exist"),
        ("new.csv --output A --basis quadratic --header 3", "uqlib: "),
    ],
)
def test_a_mistake_gets_a_message(capsys, arguments, message):
    assert main(["emulate", *arguments.split()]) == 1
    assert message in capsys.readouterr().err


def test_conflicting_repeats_name_their_lines_and_the_flag(capsys):
    pd.concat([RUNS, RUNS[:1].assign(SAT=9)]).to_csv("runs.csv", index=False)
    assert main(["emulate", "runs.csv", "--output", "SAT", "--inputs", "a,=b"]) == 1
    err = capsys.readouterr().err
    assert "line 2)" in err and "line 22)" in err and "--noisy" in err
