"""The boxes of `Series.written`: box n spans `[n, axis, 0]` up to `[n, axis, 1]`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...._frames.series import Index
from ...._system import memory_bytes

Boxes = NDArray[np.int64]


def none(ndim: int) -> Boxes:
    return np.zeros((0, ndim, 2), np.int64)


def whole(shape: Sequence[int]) -> Boxes:
    return np.array([[(0, size) for size in shape]], np.int64)


def grid(shape: Sequence[int], chunk: Sequence[int]) -> tuple[int, ...]:
    """The number of chunks along each axis."""
    return tuple(-(-size // step) for size, step in zip(shape, chunk, strict=True))


def of_chunks(corners: NDArray[np.int64], chunk: Sequence[int], shape: Sequence[int]) -> Boxes:
    return within(np.stack([corners, corners + chunk], -1), whole(shape)[0])


def within(boxes: Boxes, bounds: NDArray[np.int64]) -> Boxes:
    """The parts of `boxes` that lie in the box `bounds`."""
    parts = boxes[touching(boxes, bounds)]
    return parts.clip(bounds[:, :1], bounds[:, 1:])


def in_block(boxes: Boxes, index: Index) -> Boxes:
    """The parts of `boxes` that lie in the block at `index`, counted from its corner."""
    bounds = of_index(index)
    return within(boxes, bounds) - bounds[:, :1]


def touching(boxes: Boxes, bounds: NDArray[np.int64]) -> NDArray[np.intp]:
    overlaps = (boxes[..., 0] < bounds[:, 1]) & (boxes[..., 1] > bounds[:, 0])
    return np.flatnonzero(overlaps.all(1))


def of_index(index: Index) -> NDArray[np.int64]:
    return np.array([(part.start, part.stop) for part in index], np.int64)


def index_of(box: NDArray[np.int64]) -> Index:
    return tuple(slice(start, stop) for start, stop in box.tolist())


def shape_of(index: Index) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in index)


def constant(index: Index, dtype: np.dtype[Any], value: Any = 0) -> NDArray[Any]:
    """A block of one value, which takes no memory."""
    return np.broadcast_to(np.array(value, dtype), shape_of(index))


def check_chunk(chunk: Sequence[int], dtype: np.dtype[Any]) -> None:
    if not 0 < math.prod(chunk) * dtype.itemsize < memory_bytes() // 2:
        raise ValueError(f"it claims chunks of shape {tuple(chunk)}, which memory cannot hold")


def zero_outside(parts: Boxes, block: NDArray[Any]) -> NDArray[Any]:
    """`block`, with zeros in place of all that is in none of `parts`."""
    if volume(parts) == block.size:
        return block
    result = np.zeros_like(block)
    for part in parts:
        result[index_of(part)] = block[index_of(part)]
    return result


def volume(boxes: Boxes) -> int:
    return int(np.diff(boxes).prod(1).sum())
