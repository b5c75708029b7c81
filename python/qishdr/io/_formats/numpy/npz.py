"""NumPy .npz archives, compressed or not."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import imagecodecs
import numpy as np
from numpy.typing import NDArray

from ...._frames.series import Contents, Index, Series, Storage
from ..._mapped import FileArray
from ..._options import Options
from ..common import datasets, zip_members
from ..common.streamed import StreamedArray, read_exactly, read_to_end
from ..common.watch import Watch, Watched
from .npy import PickledError, read_header


class Member:
    """One array of an open archive."""

    def __init__(self, file: IO[bytes], info: zipfile.ZipInfo) -> None:
        self.file, self.info = file, info
        self.shape, self.dtype, self.reverse = read_header(file)
        self.start = file.tell()
        if self.start + math.prod(self.shape) * self.dtype.itemsize > info.file_size:
            raise ValueError(f"it is cut off: it is too short for an array of shape {self.shape}")

    def whole(self) -> NDArray[Any]:
        data = read_exactly(self.file, math.prod(self.shape) * self.dtype.itemsize)
        read_to_end(self.file)
        array = np.frombuffer(data, self.dtype).reshape(self.shape)
        return array.T if self.reverse else array


@contextmanager
def member(path: Path, name: str) -> Iterator[Member]:
    with zipfile.ZipFile(path) as archive, archive.open(f"{name}.npy") as file:
        yield Member(file, archive.getinfo(f"{name}.npy"))


def names(path: Path) -> list[str]:
    with zipfile.ZipFile(path) as archive:
        return [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]


def describe(path: Path, options: Options) -> Contents:
    series, unread, watch = [], [], Watch(path)
    with zipfile.ZipFile(path) as archive:
        for info in archive.infolist():
            name = info.filename.removesuffix(".npy")
            if name == info.filename:
                continue
            try:
                with archive.open(info) as file:
                    array = Member(file, info)
            except PickledError:
                unread.append(f"{name} holds pickled Python objects, which are never loaded")
                continue
            opener = partial(_open, path, name, info.CRC, watch)
            series.append(
                Series(path, array.shape, array.dtype, opener, name, column_major=array.reverse)
            )
    return datasets.contents(path, options, series, unread=unread)


@contextmanager
def _open(path: Path, name: str, crc: int, watch: Watch) -> Iterator[Storage]:
    watch.check()
    with member(path, name) as array:
        if crc != array.info.CRC:
            raise ValueError("it was rewritten after it was opened")
        if zip_members.is_stored(array.info):
            offset = zip_members.data_offset(path, array.info) + array.start
            with FileArray(path, offset, array.shape, array.dtype).open() as mapped:
                yield _Checksummed(mapped, array)
            return
        yield Watched(StreamedArray(array.file, array.start, array.shape, array.dtype), watch)
        row_bytes = math.prod(array.shape[1:]) * array.dtype.itemsize
        if array.info.file_size - array.file.tell() <= row_bytes:
            read_to_end(array.file)


class _Checksummed:
    """A mapped member, whose CRC is compared if it is read from end to end."""

    def __init__(self, mapped: Any, array: Member) -> None:
        self._mapped, self._array = mapped, array
        array.file.seek(0)
        self._crc = imagecodecs.deflate_crc32(array.file.read(array.start))
        self._samples = 0

    def __getitem__(self, index: Index) -> Any:
        block = self._mapped[index]
        first = np.ravel_multi_index([part.start for part in index], self._array.shape)
        if first == self._samples and block.flags.c_contiguous:
            self._crc = imagecodecs.deflate_crc32(block.reshape(-1).view(np.uint8).data, self._crc)
            self._samples += block.size
        return block

    def check(self) -> None:
        self._mapped.check()
        array = self._array
        is_complete = array.start + self._samples * array.dtype.itemsize == array.info.file_size
        if is_complete and self._crc != array.info.CRC:
            raise ValueError(f"it is damaged: the checksum of {array.info.filename} is wrong")
