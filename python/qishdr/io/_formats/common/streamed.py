"""Arrays in a stream of bytes that is cheap to read only forwards, such as a compressed one."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ...._frames import chunks
from ...._frames.series import Index

STEP_BYTES = 1 << 20


class ByteStream(Protocol):
    def seek(self, position: int, /) -> object: ...

    def read(self, size: int, /) -> bytes: ...


@dataclass(frozen=True)
class StreamedArray:
    """A `Storage` for a C-ordered array that starts at `offset`."""

    stream: ByteStream
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __getitem__(self, index: Index) -> NDArray[Any]:
        shape = tuple(part.stop - part.start for part in index)
        strides = [math.prod(self.shape[axis + 1 :]) for axis in range(len(shape))]
        first = sum(part.start * stride for part, stride in zip(index, strides, strict=True))
        span = 1 + sum((size - 1) * stride for size, stride in zip(shape, strides, strict=True))
        itemsize = self.dtype.itemsize
        if span > math.prod(shape) and span * itemsize > chunks.MAPPED_BYTES:
            return self._in_parts(index, shape)
        data = read_at(self.stream, self.offset + first * itemsize, span * itemsize)
        return np.ndarray(shape, self.dtype, data, strides=[s * itemsize for s in strides])

    def _in_parts(self, index: Index, shape: tuple[int, ...]) -> NDArray[Any]:
        """Read a block whose samples lie far apart, without holding what is between them."""
        axis = next(axis for axis, size in enumerate(shape) if size > 1)
        block = np.empty(shape, self.dtype)
        for n, place in enumerate(range(index[axis].start, index[axis].stop)):
            part = (*index[:axis], slice(place, place + 1), *index[axis + 1 :])
            block[(slice(None),) * axis + (slice(n, n + 1),)] = self[part]
        return block


def read_at(stream: ByteStream, position: int, size: int) -> NDArray[np.uint8]:
    """A new array, filled in steps so that the bytes are never held twice."""
    stream.seek(position)
    data = np.empty(size, np.uint8)
    for start in range(0, size, STEP_BYTES):
        part = data[start : start + STEP_BYTES]
        part[:] = np.frombuffer(read_exactly(stream, len(part)), np.uint8)
    return data


def read_exactly(stream: ByteStream, size: int) -> bytes:
    data = stream.read(size)
    if len(data) < size:
        raise ValueError("it is cut off")
    return data


def read_to_end(stream: ByteStream) -> None:
    """A compressed stream compares its checksum at its end."""
    while stream.read(STEP_BYTES):
        pass
