"""A Linux wheel brings its own OpenMP, which must live beside another package's."""

import importlib.metadata
import importlib.util
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(
    "manylinux" not in (importlib.metadata.distribution("qishdr").read_text("WHEEL") or "")
    or not importlib.util.find_spec("sklearn"),
    reason="it needs a manylinux wheel and scikit-learn, as `make wheels` sets up",
)
SCRIPT = """
import {first}, {second}
import os, warnings
import numpy as np, threadpoolctl

warnings.simplefilter("ignore", DeprecationWarning)
rng = np.random.default_rng(0)
frames = rng.integers(0, 2, (200, 256, 256), np.uint8)
def fused(**options):
    return qishdr.fuse([qishdr.accumulate(frames, 1, **options)], qishdr.Sensor(bits=1), **options)
def threads():
    return len(os.listdir("/proc/self/task"))

sklearn.cluster.KMeans(3, n_init=1).fit(rng.random((5000, 4)))
runtimes = threadpoolctl.ThreadpoolController().select(user_api="openmp").info()
folders = sorted(one["filepath"].split("/")[-2] for one in runtimes)
assert folders == ["qishdr.libs", "scikit_learn.libs"], folders

before = threads()
with threadpoolctl.threadpool_limits(1):
    flux = fused().flux
assert threads() == before
assert (fused().flux == flux).all() and threads() > before

if os.fork() == 0:
    before = threads()
    os._exit(0 if (fused().flux == flux).all() and threads() > before else 1)
assert os.wait()[1] == 0
assert (fused().flux == flux).all()
"""


@pytest.mark.parametrize("order", [1, -1])
def test_fork_and_thread_limits_hold_beside_the_openmp_of_scikit_learn(order, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    first, second = ["qishdr", "sklearn.cluster"][::order]
    script = SCRIPT.format(first=first, second=second)
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert (run.returncode, run.stderr.decode()) == (0, "")
