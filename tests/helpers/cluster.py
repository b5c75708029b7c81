"""A local Dask cluster for the tests."""

from contextlib import contextmanager

from distributed import Client, LocalCluster


@contextmanager
def two_processes():
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        ) as cluster,
        Client(cluster),
    ):
        yield
