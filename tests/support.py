"""Helpers for several test modules."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

import uqlib as uq
from uqlib.datasets.sources import is_set

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"


def reference(name):
    return json.loads((REFERENCE / f"{name}.json").read_text("utf-8"))


def unavailable(reason):
    """Skip a test, except in continuous integration, where nothing may be skipped."""
    (pytest.fail if is_set("CI") else pytest.skip)(reason)


def downloaded(name):
    try:
        return uq.datasets.load(name)
    except uq.datasets.DataUnavailable as error:
        unavailable(str(error))


def mirrored(name):
    """A file that holds third-party data, and so is read where it lies."""
    path = Path(os.environ.get("UQLIB_DATA", "no-mirror"), name)
    if not path.is_file():
        unavailable(f"{name} is not in the folder that UQLIB_DATA names")
    return path


def assert_close(actual, expected, tolerance=1e-8):
    """Agreement to a share of the largest magnitude expected."""
    expected = np.asarray(expected, dtype=float)
    assert np.shape(actual) == expected.shape
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max())


def gaussian_kernel(X1, X2, B):
    gaps = np.asarray(X1)[:, None] - np.asarray(X2)
    return np.exp(-np.einsum("ijk,kl,ijl->ij", gaps, B, gaps))


def smooth_runs(n=24, p=3, seed=0):
    """A design, the outputs of a smooth function on it, and some new points."""
    rng = np.random.default_rng(seed)
    X = uq.latin_hypercube(n, p, rng=rng).to_numpy().copy()
    return X, np.sin(4 * X[:, 0]) + X[:, -1] ** 2 * np.cos(2 * X[:, 0]), rng.random((7, p))
