import joblib
import pytest
from scipy import stats

import uqlib as uq

distributed = pytest.importorskip("distributed")


def test_a_dask_cluster_gives_the_serial_results():
    toy = uq.simulators.calibration_toy(20, 10, rng=0)
    cal = uq.Calibration(**toy.model, **toy.hyperparameters).fit(*toy.data)
    process, prior = uq.OrnsteinUhlenbeck(0.1, 2), {"a": stats.norm(0, 0.1)}
    problem = uq.Smoothing(lambda c, path: c["a"] + path, prior, process, [0, 1, 2], [1, 2, 0], 1)

    def analyses():
        grid = uq.replicate(lambda sd, rng: rng.normal(0, sd), [1, 2, 3], rng=0)
        return cal.sample(chains=2, rng=0), problem.sample(600, chains=2, intervals=2, rng=0), grid

    serial = analyses()
    cluster = distributed.LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, distributed.Client(cluster) as client, joblib.parallel_config("dask"):
        parallel = analyses()
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 5
    assert serial[0].equals(parallel[0]) and serial[1].equals(parallel[1]) and serial[2] == parallel[2]
