"""A local Dask cluster for the tests."""

from contextlib import contextmanager

import pytest
from distributed import Client, LocalCluster

from systems import ON_WINDOWS


@contextmanager
def two_processes():
    if ON_WINDOWS:
        pytest.skip("tests on a Dask cluster do not finish under Wine, for a reason not yet known")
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
