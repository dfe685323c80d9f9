"""The reruns that the manual shows, and each chapter that takes a reader's own priors and files."""

import json
import re
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest

import uqlib as uq
from tests.support import ROOT
from uqlib import cli
from uqlib.book import notebooks, prose
from uqlib.datasets.sources import checksum

MANUAL = (ROOT / "jupyter-book/rerunning.md").read_text("utf-8")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")


class Rerun:
    def __init__(self, command):
        arguments = command.split()[1:]
        (notebook,) = notebooks.find(ROOT, arguments[1])
        if reason := notebook.missing_data():
            pytest.skip(reason)
        assert cli.main(arguments) == 0
        (file,) = Path("runs").glob("*/*.ipynb")
        executed = nbformat.read(file, 4)
        outputs = [output for cell in prose.code(executed) for output in cell.outputs]
        self.record = json.loads(file.with_name("run.json").read_text())
        self.numbers = dict(prose.named_numbers(executed))
        self.prose = " ".join(" ".join(cell.source for cell in prose.markdown(executed)).split())
        self.printed = "\n".join(output.get("text") or output.data.get("text/plain", "") for output in outputs)

    def __getitem__(self, name):
        """The first number in a quoted value."""
        return float(re.search(r"[\d.]+", self.numbers[name])[0])

    def interval(self, parameter):
        """The low and high ends in a table of `uq.summarise`."""
        table = re.search(rf"^ +mean .*\blow\b.*\n(?:.*\n)*?{parameter} .*", self.printed, re.M)[0].splitlines()
        row = dict(zip(table[0].split(), map(float, table[-1].split()[1:]), strict=True))
        return row["low"], row["high"]


def as_in_the_manual(heading):
    section = MANUAL.split(f"### {heading}\n")[1].split("\n#")[0]
    for name, text in re.findall(r"Save this as `(\S+)`.*?```text\n(.*?)```", section, re.S):
        Path(name).write_text(text)
    return Rerun(re.search(r"```sh\n(.*)\n```", section)[1])


def test_an_informed_prior_reaches_the_chain_and_the_grid():
    rerun = as_in_the_manual("An informed prior")
    assert [rerun["S_chain"], rerun["S_main"]] == pytest.approx([2, 2], abs=0.35)
    assert f"the chains have settled {prose.UNMET}" in rerun.prose


def test_a_higher_pliocene_needs_cliffs():
    rerun = as_in_the_manual("Another estimate of the past")
    assert rerun["left_without"] == 0 and 90 < rerun["median_with"] < 115
    assert rerun.record["data_sha256"]["observations_file"] == {"pliocene.csv": checksum(Path("pliocene.csv"))}


def test_a_readers_observations_give_back_their_parameters():
    rerun = as_in_the_manual("Your own observations")
    for parameter, truth, usual in (("sensitivity", 4.5, 3), ("lag", 20, 12)):
        low, high = rerun.interval(parameter)
        assert usual < low < truth < high
    assert rerun.numbers["true_150"] == "not known"


def test_chapter_5_emulates_a_readers_runs():
    runs = uq.latin_hypercube(16, {"sensitivity": (1, 6), "lag": (3, 40), "rising": {0, 1}}, rng=1)
    years = np.arange(1, 151)
    doublings = np.where(runs[["rising"]] == 1, years, np.minimum(years, 70)) / 70
    warming = runs[["sensitivity"]].to_numpy() * doublings * (1 - np.exp(-years / runs[["lag"]].to_numpy() / 2.5))
    runs["uptake"] = 3.7 * (1 - warming[:, 69] / runs.sensitivity)
    runs.join(pd.DataFrame(warming, columns=[f"year_{year}" for year in years])).to_csv("runs.csv", index=False)
    assert Rerun("uqlib run 5 -p runs_file runs.csv")["run_count"] == 16


def test_chapter_1_predicts_a_readers_held_back_observation():
    latitudes = np.array([-45, -30, -15, 0, 15, 30, 45, 60, 70])
    sites = pd.DataFrame({"latitude": latitudes, "emission": 200, "diffusivity": 0.7, "ice_albedo": 0.55})
    sites.assign(temperature=uq.simulators.zonal_climate(sites)).to_csv("mine.csv", sep=";", decimal=",", index=False)
    rerun = Rerun("uqlib run 1 --profile quick -p observations_file mine.csv -p discrepancy_sd 0.5")
    assert rerun["check_60"] == pytest.approx(uq.simulators.zonal_climate(sites)[7], abs=0.06) and rerun["shift"] > 2


@pytest.mark.parametrize(("chapter", "name", "least"), [("3", "S_main", 1.45), ("7", "plain", 2.8)])
def test_a_record_that_warms_faster_raises_the_answer(chapter, name, least):
    shipped = uq.datasets.load("temperature").to_dataframe()
    (1.5 * shipped.temperature).drop(range(1900, 1910))[::-1].to_csv("faster.csv")
    assert Rerun(f"uqlib run {chapter} --profile quick -p temperature_file faster.csv")[name] > least


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("1 -p observations_file bad.csv", "bad.csv has no column 'latitude'"),
        ("3 -p temperature_file bad.csv", "Line 3 of bad.csv has no finite temperature"),
        ("3 -p S_median 30", "S_median, unless it is 0, must be a number that is at least 1 and at most 10"),
        ("5 -p observations_file bad.csv", "bad.csv has no column 'warming'"),
        ("6 -p fastest_cliff 9", "fastest_cliff must be a number that is above 0 and at most 5"),
        ("7 -p temperature_file bad.csv", "Line 3 of bad.csv has no finite temperature"),
    ],
)
def test_a_bad_value_or_file_is_refused_in_the_set_up_cell(arguments, complaint, capsys):
    if reason := notebooks.find(ROOT, arguments[0])[0].missing_data():
        pytest.skip(reason)
    Path("bad.csv").write_text("year,temperature\n1990,0.3\n1991,\n")
    assert cli.main(["run", *arguments.split()]) == 1
    said = capsys.readouterr().err
    assert complaint in said and "stopped in cell 5 " in said  # after the parameters, the given ones and two of imports


def test_a_missing_file_is_refused_before_anything_is_written(capsys):
    assert cli.main(["run", "3", "-p", "temperature_file", "lost.csv"]) == 1
    assert "there is none at 'lost.csv'" in capsys.readouterr().err and not list(Path().iterdir())
