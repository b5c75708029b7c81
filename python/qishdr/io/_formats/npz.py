"""NumPy .npz archives, compressed or not."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from .._options import Options
from .._stack import Stack, array_stack, choose_dataset
from .npy import read_header


class Member:
    """One array of an archive, decompressed as it is sliced."""

    def __init__(self, file: IO[bytes], size: int) -> None:
        self._file = file
        self.shape, self.dtype, self.reverse = read_header(file)
        self._start = file.tell()
        if self._start + math.prod(self.shape) * self.dtype.itemsize > size:
            raise ValueError(f"it is cut off: it is too short for an array of shape {self.shape}")

    def __getitem__(self, rows: slice) -> NDArray[Any]:
        row_bytes = math.prod(self.shape[1:]) * self.dtype.itemsize
        self._file.seek(self._start + rows.start * row_bytes)
        data = self._file.read((rows.stop - rows.start) * row_bytes)
        return np.frombuffer(data, self.dtype).reshape(rows.stop - rows.start, *self.shape[1:])

    def whole(self) -> NDArray[Any]:
        array = np.frombuffer(self._file.read(), self.dtype).reshape(self.shape)
        return array.T if self.reverse else array


@contextmanager
def member(path: Path, name: str) -> Iterator[Member]:
    with zipfile.ZipFile(path) as archive, archive.open(f"{name}.npy") as file:
        yield Member(file, archive.getinfo(f"{name}.npy").file_size)


def names(path: Path) -> list[str]:
    with zipfile.ZipFile(path) as archive:
        return [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]


def open_file(path: Path, options: Options) -> Stack:
    shapes, unreadable = {}, None
    for name in names(path):
        try:
            with member(path, name) as array:
                shapes[name] = array.shape
        except ValueError as error:
            # Pickled metadata beside the frames does no harm.
            if "pickled" not in str(error):
                raise
            unreadable = error
    if unreadable and not shapes:
        raise unreadable
    chosen = choose_dataset(shapes, options)
    with member(path, chosen) as array:
        return array_stack(
            path, array, options, reopen=lambda: member(path, chosen), reverse=array.reverse
        )
