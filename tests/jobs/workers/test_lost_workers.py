import pytest
from distributed import Client, LocalCluster

from poissonrec.jobs.workers import cluster
from poissonrec.jobs.workers.pools import WorkerError


def test_a_cluster_without_workers_ends_the_wait(monkeypatch):
    monkeypatch.setattr(cluster, "LOST_SECONDS", 0.3)
    local = {"processes": False, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, protocol="tcp", scheduler_port=0, **local) as servers,
        Client(servers, set_as_default=False) as client,
    ):
        pool = cluster.Cluster(client)
        assert list(pool.run([int])) == [(0, 0)]
        servers.sync(servers.workers[0].close)
        with pytest.raises(WorkerError, match="no workers"):
            list(pool.run([int]))
