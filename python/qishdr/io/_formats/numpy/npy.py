"""NumPy .npy arrays, photon cubes included."""

import io
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...._frames.series import Series
from ..._mapped import FileArray
from ..._options import Options

#: NumPy reads all that a header claims as its length before it refuses a long one.
_LONGEST_HEADER = 1 << 14


class PickledError(ValueError):
    """The array is sound, but only pickle could load it."""


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any], bool]:
    """The shape as stored (slowest axis first), the type, and whether it is column-major."""
    npy = np.lib.format
    try:
        is_first = npy.read_magic(file) == (1, 0)
        length = file.read(2 if is_first else 4)
        header = file.read(min(int.from_bytes(length, "little"), _LONGEST_HEADER))
        read = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
        shape, reverse, dtype = read(io.BytesIO(length + header))
    except ValueError as error:
        raise ValueError(f"it is not a .npy array ({error})") from error
    if dtype.hasobject:
        raise PickledError("it holds pickled Python objects, which are never loaded")
    if min(shape, default=0) < 0:
        raise ValueError(f"it is damaged: it claims the shape {shape}")
    return shape[:: -1 if reverse else 1], dtype, reverse


def locate(path: Path) -> tuple[FileArray, bool]:
    """The array as it is stored, and whether it is column-major."""
    with path.open("rb") as file:
        shape, dtype, column_major = read_header(file)
        return FileArray(path, file.tell(), shape, dtype), column_major


def describe(path: Path, options: Options) -> Series:
    array, column_major = locate(path)
    return array.series(column_major=column_major)
