"""HDF5 files whose writer is still running, or has died."""

import subprocess
import sys
from contextlib import contextmanager

import h5py
import numpy as np
import pytest

from camera_checks import expect, refuse
from qishdr.io._formats.hdf5 import chunks

FRAMES = np.random.default_rng(0).integers(0, 200, (12, 10, 14), np.uint16)
WRITER = """if True:
    import h5py, numpy, os, sys
    if sys.platform == "win32":  # Even os._exit lets HDF5 close its files there.
        os._exit = lambda _: os.kill(os.getpid(), 9)
    file = h5py.File("a.h5", "w", libver="latest")
    data = file.create_dataset(
        "frames", (0, 10, 14), "u2", maxshape=(None, 10, 14), chunks=(2, 10, 14), compression={}
    )
    if {}:
        file.swmr_mode = True
    data.resize(12, 0)
    data[:] = numpy.load("frames.npy")
    file.flush()
    print(flush=True)
    sys.stdin.read()
    os._exit(0)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@contextmanager
def writing(compression=None, swmr=True):
    """The writer dies when the block ends."""
    np.save("frames.npy", FRAMES)
    command = [sys.executable, "-c", WRITER.format(repr(compression), swmr)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        yield


@pytest.mark.parametrize("compression", [None, "gzip"])
def test_what_was_flushed_is_read(compression):
    with writing(compression), pytest.warns(UserWarning, match="writer is still running"):
        expect(FRAMES, "a.h5")
    with pytest.warns(UserWarning, match="ended without closing"):
        expect(FRAMES, "a.h5")
    layout = h5py.VirtualLayout(FRAMES.shape, "u2")
    layout[:] = h5py.VirtualSource("a.h5", "frames", FRAMES.shape)
    with h5py.File("master.h5", "w", libver="latest") as file:
        file.create_virtual_dataset("frames", layout)
    expect(FRAMES, "master.h5")


def test_a_writer_that_allows_no_readers():
    with writing(swmr=False):
        refuse("another program has it open|its writer has not closed it", "a.h5")
    refuse("h5clear -s", "a.h5")


def test_an_h5py_without_its_private_lock(monkeypatch):
    with h5py.File("a.h5", "w") as file:
        data = file.create_dataset("frames", data=FRAMES, chunks=FRAMES.shape)
        monkeypatch.delattr(h5py, "_objects")
        assert chunks._stored_chunk(data, [0, 0, 0]) == (0, FRAMES.tobytes())
