import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import uqlib as uq
from tests.support import REFERENCE, assert_close
from uqlib.core import storage

pytestmark = pytest.mark.filterwarnings("ignore::uqlib.SamplingWarning")

SITES = list("pqrstu")
OBSERVED = pd.Series([1.1, 1.3, np.nan, 1.9, 1.6, 1.8], SITES)
R = 0.1 * 0.4 ** np.abs(np.subtract.outer(range(6), range(6)))
PRIOR = {"level": stats.norm(1, 2), "gain": stats.norm(0, 1), "bend": (0, 1)}
PROCESS = uq.OrnsteinUhlenbeck(0.3, 4, mean=0.1)
SHORT = {"draws": 30, "warmup": 10, "chains": 2, "rng": 0}


def model(constants, path):
    return constants["level"] + constants["gain"] * path + constants["bend"] * path**2


model.offsets = {"level": np.ones(6)}


def problem(function=model, process=PROCESS, prior=PRIOR, **options):
    return uq.Smoothing(function, prior, process, np.arange(6), OBSERVED, R, **options)


@pytest.fixture
def path(tmp_path):
    problem().save(tmp_path / "problem")
    return tmp_path / "problem"


@pytest.mark.parametrize(
    ("settings", "method"),
    [
        ({"hyperprior": {"sd": stats.lognorm(0.5, scale=0.3), "timescale": (1, 9)}}, "bridge"),
        ({"prior": {"level": (0, 3), ("gain", "bend"): stats.multivariate_normal([1, 0], np.eye(2) + 1)}}, "linear"),
        ({"process": None}, "bridge"),
    ],
)
def test_a_loaded_or_unpickled_problem_gives_identical_draws(settings, method, tmp_path):
    first = problem(**settings)
    first.save(tmp_path / "first")
    uq.load(tmp_path / "first", model=model).save(tmp_path / "again")
    draws = first.sample(method=method, **SHORT)
    for other in (uq.load(tmp_path / "again", model=model), pickle.loads(pickle.dumps(first))):
        assert other.sample(method=method, **SHORT).identical(draws)
        assert other.pseudo_likelihood(draws).harmonic == first.pseudo_likelihood(draws).harmonic


def test_the_observations_keep_their_labels(path):
    def backwards(constants, path):
        return pd.Series(model(constants, path), SITES)[::-1]

    assert isinstance(uq.load(path, model=backwards), uq.Smoothing)


@pytest.mark.parametrize(
    ("functions", "message"),
    [
        ({}, "pass it as model="),
        ({"model": lambda c, path: model(c, path) + 1e-3}, "for observation 0 at the point that was saved"),
        ({"model": lambda c, path: model(c | {"gain": -c["gain"]}, path)}, "point that was saved"),  # its median is 0
        ({"model": lambda c, path: model(c, path[::-1])}, "point that was saved"),
        ({"model": lambda c, path: np.full(6, np.nan)}, "gives nan"),
        ({"model": lambda c, path: c["other"]}, "failed at the point.*KeyError"),
        ({"model": lambda c, path: path[:3]}, "returned shape"),
        ({"model": "model.py"}, "not callable"),
        ({"model": model, "basis": np.sin}, "without basis="),
    ],
)
def test_another_model_is_refused(path, functions, message):
    with pytest.raises(ValueError, match=message):
        uq.load(path, **functions)


def test_a_model_that_runs_in_only_part_of_the_prior_is_saved(tmp_path):
    def fragile(constants, path):
        if constants["bend"] < 0.8:
            raise RuntimeError("diverged")
        return np.sqrt(path - 0.099)  # only a path that stays near its mean will do

    problem(fragile).save(tmp_path / "fragile")
    assert isinstance(uq.load(tmp_path / "fragile", model=fragile), uq.Smoothing)


def test_a_model_that_never_runs_is_not_saved(tmp_path):
    with pytest.raises(ValueError, match="no finite predictions"):
        problem(lambda c, path: np.full(6, np.nan)).save(tmp_path / "broken")
    assert not list(tmp_path.iterdir())


def test_a_damaged_file_is_refused(path):
    header, arrays = storage.read(path)
    storage.write(path, header, arrays | {"covariance": np.eye(5)})
    with pytest.raises(ValueError, match="damaged"):
        uq.load(path, model=model)


def test_format_2_still_opens():
    old = uq.load(REFERENCE / "smoothing-format-2.npz", model=model)
    fresh = problem(hyperprior={"sd": (0.1, 2)})
    assert_close(old.sample(**SHORT).path, fresh.sample(**SHORT).path)
