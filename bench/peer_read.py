"""Builds and calls stream_read.cpp, tuned for this machine."""

import ctypes
import os
import subprocess
import tempfile
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from race import Work


@cache
def _library() -> ctypes.CDLL | None:
    source = Path(__file__).with_name("stream_read.cpp")
    flags = ["-O3", "-march=native", "-fopenmp", "-shared", "-fPIC"]
    with tempfile.TemporaryDirectory() as folder:
        built = f"{folder}/stream_read.so"
        try:
            subprocess.run([os.environ.get("CXX", "c++"), *flags, source, "-o", built], check=True)
        except (OSError, subprocess.CalledProcessError):
            return None
        library = ctypes.CDLL(built)
    library.stream_read.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int]
    library.stream_read.restype = ctypes.c_uint64
    return library


def ways(*arrays: NDArray[Any]) -> list[Work]:
    """Reading the arrays as 1, 4 and 8 streams a thread; which is fastest depends on the CPU."""
    if (library := _library()) is None:
        return []

    def read(streams: int) -> list[int]:
        return [library.stream_read(a.ctypes.data, a.nbytes // 8, streams) for a in arrays]

    expected = [np.bitwise_xor.reduce(a.reshape(-1).view(np.uint64)) for a in arrays]
    found = [partial(read, streams) for streams in (1, 4, 8)]
    assert all(way() == expected for way in found)
    return found
