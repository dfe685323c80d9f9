"""A small labelled ensemble of maps. `python -m tests.spatial.small` writes its saved files, if they are missing."""

import json
from functools import cache

import numpy as np
import xarray as xr
from scipy import stats

import uqlib as uq
from tests.support import REFERENCE
from uqlib import spatial

LAT, LON = np.arange(-10.0, 10, 5), np.arange(0.0, 30, 5)
RANGES = {"a": (0, 2), "b": (10, 20)}
X = uq.latin_hypercube(10, RANGES, rng=0).set_axis(list("ABCDEFGHIJ"))
NEW = uq.latin_hypercube(3, {"a": (0.4, 1.6), "b": (12, 18)}, rng=1).set_axis(list("xyz"))
AT = {"a": 1.1, "b": 14.0, "emulator_sill": 1.0, "nugget": 0.1, "sill": 0.2, "decay": 1 / 700}


def maps_at(X, seed):
    """Two patterns and noise, with one cell masked."""
    lat, lon = np.meshgrid(LAT, LON, indexing="ij")
    values = np.tensordot(np.column_stack([X.a, X.b / 10]), [1 + lon / 20, np.sin(lat / 6)], 1)
    values += np.random.default_rng(seed).normal(0, 0.1, values.shape)
    values[:, 0, 0] = np.nan
    return xr.DataArray(values, {"member": list(X.index), "lat": LAT, "lon": LON}, attrs={"units": "K"})


MAPS, NEW_MAPS = maps_at(X, 0), maps_at(NEW, 1)
LABELS = spatial.tessellate(MAPS.lat, MAPS.lon, 3, rng=0)
LIKE = spatial.BlockLikelihood(MAPS.lat, MAPS.lon, LABELS, subsample=5, rng=3)


@cache
def fit():
    return spatial.emulate_maps(X, MAPS, LIKE)


def calibration(likelihood=LIKE):
    observed = NEW_MAPS[0].where(NEW_MAPS.lon < 25)
    return spatial.MapCalibration(fit(), observed, likelihood, sill=0.2, prior={"a": stats.norm(1, 0.3)})


def answers(fit, calibration):
    return {
        "mean": fit.predict(NEW[:1]).mean[1:].tolist(),
        "cross-validated rmse": fit.cross_validate(2).rmse,
        "log likelihood": calibration.log_likelihood(AT),
        "mode": list(calibration.mode.values()),
    }


if __name__ == "__main__" and not (REFERENCE / "maps-with-blocks.json").exists():
    fit().save(REFERENCE / "map-with-blocks.npz")
    calibration().save(REFERENCE / "map-calibration.npz")
    (REFERENCE / "maps-with-blocks.json").write_text(json.dumps(answers(fit(), calibration())) + "\n")
