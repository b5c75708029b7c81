"""Arrays that lie uncompressed in a file."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core, _system
from .._frames.series import Index, Series
from .._validation import checks


@dataclass(frozen=True)
class FileArray:
    """Each block is mapped into memory on its own, and unmapped after use."""

    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    #: In bytes, falling from each axis to the next. By default there are no gaps.
    strides: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if not self.strides:
            sizes = [math.prod(self.shape[axis + 1 :]) for axis in range(len(self.shape))]
            vars(self)["strides"] = tuple(size * self.dtype.itemsize for size in sizes)
        if (size := self.path.stat().st_size) < self.end:
            raise ValueError(f"it is cut off: it has {size:,} bytes, but should have {self.end:,}")

    @property
    def end(self) -> int:
        return self.offset + self.span(self.shape)

    def span(self, shape: tuple[int, ...]) -> int:
        """The bytes from the first sample of a block to the end of its last."""
        steps = sum((size - 1) * stride for size, stride in zip(shape, self.strides, strict=True))
        return steps + self.dtype.itemsize if all(shape) else 0

    def series(self, **description: Any) -> Series:
        return Series(self.path, self.shape, self.dtype, self.open, **description)

    @contextmanager
    def open(self) -> Iterator["_OpenArray"]:
        with self.path.open("rb", buffering=0) as file:
            yield _OpenArray(self, file.fileno())

    def whole(self) -> NDArray[Any]:
        """A copy, for an array no larger than one image."""
        checks.plausible_size(self.shape)
        return self.copy(tuple(slice(0, size) for size in self.shape))

    def copy(self, index: Index) -> NDArray[Any]:
        """A checked copy of one block. Threads may call it at once."""
        with self.open() as array:
            values = array[index].copy()
            array.check()
        return values


class _OpenArray:
    def __init__(self, array: FileArray, descriptor: int) -> None:
        self._array, self._descriptor = array, descriptor
        self._mappings: list[_core.Mapping] = []

    def __getitem__(self, index: Index) -> NDArray[Any]:
        array = self._array
        skipped = sum(part.start * step for part, step in zip(index, array.strides, strict=True))
        shape = tuple(part.stop - part.start for part in index)
        handle = _system.handle_of(self._descriptor)
        try:
            mapping = _core.Mapping(handle, array.offset + skipped, array.span(shape))
        except OSError:
            # Windows maps nothing beyond the end of a file.
            self.check()
            raise
        self._mappings.append(mapping)
        return np.ndarray(shape, array.dtype, memoryview(mapping), strides=array.strides)

    def check(self) -> None:
        """Raise unless the blocks so far held the file's own bytes."""
        lost, self._mappings = any(mapping.lost for mapping in self._mappings), []
        if not self._array.path.exists():
            raise ValueError("it vanished while it was being read")
        if os.fstat(self._descriptor).st_size < self._array.end:
            raise ValueError("it shrank after it was opened")
        if lost:
            raise ValueError("it was rewritten while it was being read, or its disk failed")
