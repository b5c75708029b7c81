"""What long-running and parallel programs need."""

import multiprocessing
import pickle
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import psutil
import pytest
from threadpoolctl import threadpool_limits

import qishdr
from qishdr import Accumulator, Bracket, Sensor, accumulate, fuse, theory
from systems import needs

pytestmark = pytest.mark.timeout(120)
SENSOR = Sensor(bits=1, read_noise=0.25)
FLUX = np.geomspace(100, 3e4, 40_000).reshape(200, 200)


def capture(sensor=SENSOR):
    return [qishdr.simulate_bracket(FLUX, sensor, t, 300, seed=0) for t in (1e-3, 1e-4)]


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("start", [pytest.param("fork", marks=needs("fork")), "spawn"])
def test_process_pools_after_threads_have_run(start):
    work = partial(fuse, sensor=SENSOR, threads=2)
    expected = work(capture())
    with multiprocessing.get_context(start).Pool(2) as pool:
        for hdr in [*pool.map(work, [capture()] * 2), work(capture())]:
            np.testing.assert_array_equal(hdr.sigma, expected.sigma)


def test_many_threads_with_more_sensors_than_the_cache_holds():
    sensors = [Sensor(bits=1 + i % 3, read_noise=i / 40) for i in range(12)]
    captures = list(map(capture, sensors))
    expected = [hdr.flux for hdr in map(fuse, captures, sensors)]
    with ThreadPoolExecutor(8) as pool:
        found = [hdr.flux for hdr in pool.map(fuse, captures * 5, sensors * 5)]
    np.testing.assert_array_equal(found, expected * 5)


@pytest.mark.skipif(not qishdr.build_info()["openmp"], reason="built without OpenMP")
@needs("OpenMP library of its own, so ours is linked in, where threadpoolctl cannot see it")
def test_threadpoolctl_is_obeyed():
    before = qishdr.build_info()["threads"]
    with threadpool_limits(1, "openmp"):
        assert qishdr.build_info()["threads"] == 1
    assert qishdr.build_info()["threads"] == before


def test_public_objects_pickle():
    plan = theory.plan(SENSOR, (1, 10), 100)
    for value in (SENSOR, theory.ConventionalSensor(), theory.dynamic_range(SENSOR, 1, 99), plan):
        assert pickle.loads(pickle.dumps(value)) == value
    frames = np.arange(900 * 6).reshape(900, 2, 3) % 251
    for split in (0, 10, 800):
        live = Accumulator("1ms")
        live.add(frames[:split])
        live = pickle.loads(pickle.dumps(live))
        live.add(frames[split:])
        bracket = pickle.loads(pickle.dumps(live.bracket()))
        np.testing.assert_array_equal(bracket.counts, frames.sum(0))
        assert (bracket.frames, bracket.peak) == (900, 250)


def test_objects_unpickled_from_misaligned_buffers_work():
    def over_a_network(value):
        buffers = []
        data = pickle.dumps(value, 5, buffer_callback=buffers.append)
        return pickle.loads(data, buffers=[memoryview(b"x" + bytes(b))[1:] for b in buffers])

    expected = fuse(capture(), SENSOR)
    np.testing.assert_array_equal(fuse(over_a_network(capture()), SENSOR).flux, expected.flux)
    np.testing.assert_array_equal(over_a_network(expected).sigma, expected.sigma)


class OnlyDLPack:
    def __init__(self, array):
        self._array = array

    def __dlpack__(self, **options):
        return self._array.__dlpack__(**options)

    def __dlpack_device__(self):
        return self._array.__dlpack_device__()


@pytest.mark.parametrize("wrap", [OnlyDLPack, lambda array: np.broadcast_to(array, array.shape)])
def test_dlpack_and_read_only_inputs_are_not_copied(wrap):
    frames = np.ones((100, 200, 200), np.uint16)
    assert np.shares_memory(Bracket(wrap(frames[0]), 1, 1).counts, frames)
    tracemalloc.start()
    counts = accumulate(wrap(frames), 1).counts
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < frames.nbytes / 20
    assert (counts == 100).all()


def test_changing_exposures_do_not_grow_memory():
    def resident_after(calls):
        for call in calls:
            fuse([Bracket([[5]], 300, 1 + call), Bracket([[1]], 300, 0.1 + call / 10)], SENSOR)
        return psutil.Process().memory_info().rss

    warm = resident_after(range(200))
    assert resident_after(range(200, 10_200)) - warm < 5e6


def test_arrays_past_two_to_the_31_elements():
    # Untouched zeros take no memory.
    frames = np.zeros((2100, 1024, 1024), np.uint8)
    frames[-1, -1, -1] = frames[2049, 0, 0] = 1
    for stack in (frames, frames[::-1], frames[::2099]):
        counts = accumulate(stack, 1).counts
        assert (counts[-1, -1], counts.sum()) == (1, 1 + (len(stack) > 2))


def test_a_thread_with_a_small_stack_can_fuse():
    script = """
import threading, qishdr
brackets = [qishdr.Bracket([[5]], 1000, 0.5**m) for m in range(8)]
options = {"method": "mle", "denoise": True}
threading.stack_size(128 * 1024)
work = lambda: print(qishdr.fuse(brackets, qishdr.Sensor(bits=1), **options).flux.shape)
threading.Thread(target=work).start()
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "(1, 1)\n"
