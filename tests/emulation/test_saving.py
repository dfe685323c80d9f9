import numpy as np
import pandas as pd
import pytest

import uqlib as uq
from tests.support import REFERENCE, assert_close, smooth_runs
from uqlib.core import storage

X, y, NEW = smooth_runs()
FRAME = pd.DataFrame(X, columns=["a", "b", "°C"])
FIT = uq.Emulator(lengthscales=1).fit(X, y)


@pytest.mark.parametrize(
    "settings",
    [
        {"draws": 5, "nugget": "estimate"},
        {"log_inputs": ["b"]},
        {"kernel": "anova_matern32", "lengthscales": 0.5, "draws": 3},
        {"kernel": "power_exponential", "power": 1.5, "estimate": "mode"},
        {"B": np.eye(3) + 0.5, "prior": uq.ConjugatePrior(np.ones(4), np.eye(4), 1, 2)},
    ],
)
def test_a_loaded_fit_is_the_saved_one(settings, tmp_path):
    fit = uq.Emulator(**settings).fit(FRAME, y)
    fit.save(tmp_path / "fit.any")
    loaded = uq.load(tmp_path / "fit.any")
    assert repr(loaded) == repr(fit)
    np.testing.assert_array_equal(loaded.sample(NEW, 3, rng=0), fit.sample(NEW, 3, rng=0))
    assert [file.name for file in tmp_path.iterdir()] == ["fit.any"]


def test_format_1_still_opens():
    fit = uq.load(REFERENCE / "emulator-format-1.npz")
    expected = pd.read_csv(REFERENCE / "emulator-format-1.csv")
    assert_close(fit.predict(expected).to_frame(), expected[["mean", "sd", "low", "high"]], 1e-7)


@pytest.mark.parametrize("kind", ["emulator", "many"])
def test_format_2_still_opens(kind):
    expected = pd.read_csv(REFERENCE / f"{kind}-format-2.csv")
    prediction = uq.load(REFERENCE / f"{kind}-format-2.npz").predict(expected)
    for name in ("mean", "sd"):
        found = np.reshape(np.asarray(getattr(prediction, name)), (len(expected), -1))
        np.testing.assert_allclose(found, expected.filter(like=name), rtol=1e-4)


def test_a_user_basis_is_asked_for_and_checked(tmp_path):
    fit = uq.Emulator(np.sin, lengthscales=1).fit(X, y)
    fit.save(tmp_path / "fit")
    with pytest.raises(ValueError, match="basis=function"):
        uq.load(tmp_path / "fit")
    with pytest.raises(ValueError, match="not the function"):
        uq.load(tmp_path / "fit", basis=np.cos)
    assert_close(uq.load(tmp_path / "fit", basis=np.sin).predict(NEW).mean, fit.predict(NEW).mean)


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(file, **_):
        file.write(b"half")
        raise OSError("No space left")

    (tmp_path / "fit").write_text("old")
    monkeypatch.setattr(np, "savez_compressed", full_disk)
    with pytest.raises(OSError, match="No space"):
        FIT.save(tmp_path / "fit")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-40], lambda b: b[:300] + b"\0" * 9 + b[309:], lambda b: b"a,b\n"]
)
def test_a_damaged_file_is_refused(damage, tmp_path):
    FIT.save(path := tmp_path / "fit")
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(ValueError, match="damaged"):
        uq.load(path)


def test_pickles_and_newer_formats_are_refused(tmp_path):
    np.savez(tmp_path / "pickle.npz", header=np.array({"format": "uqlib"}))
    with pytest.raises(ValueError, match="not a file saved by uqlib"):
        uq.load(tmp_path / "pickle.npz")
    storage.write(tmp_path / "newer", {"kind": "emulator", "version": 99}, {})
    with pytest.raises(ValueError, match="version 99.*Upgrade"):
        uq.load(tmp_path / "newer")
