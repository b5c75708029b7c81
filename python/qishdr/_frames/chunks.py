"""Cuts a stack of frames into portions that the summing kernels can read, in bounded memory."""

import mmap
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core, _system
from .._validation import checks
from .._validation.checks import Counts
from .analogue import Analogue
from .series import Packing

# Ctrl-C is seen between portions, so even those that cost no memory are bounded.
IN_PLACE_BYTES = 1 << 30
MAPPED_BYTES = 32 << 20
COPIED_BYTES = 8 << 20
KERNEL_TYPES = (np.uint8, np.uint16, np.bool_)
_TYPE_NAMES = {1: "uint8", 2: "uint16", 4: "float32"}


class Portion(NamedTuple):
    """Frames as the core takes them."""

    #: uint8, uint16 or float32, of shape (frames, H, row).
    samples: NDArray[Any]
    type: _core.SampleType
    #: What the kernel has still to do to them.
    rounding: _core.Analogue | None


def portions(
    stack: NDArray[Any],
    packing: Packing | None,
    analogue: Analogue | None,
    threads: int,
    *,
    convert: bool = False,
) -> Iterator[Portion]:
    """Together they cover `stack`. They are views where possible, unless `convert` is set."""
    mapping = _shared_mapping(stack)
    frame_bytes = stack[0].nbytes
    in_place = is_in_place(stack, analogue) and not convert
    budget = IN_PLACE_BYTES if in_place else COPIED_BYTES
    if mapping is not None:
        budget = min(budget, MAPPED_BYTES)
        # Reading part of a frame brings in the pages around it too.
        frame_bytes = max(frame_bytes, abs(stack.strides[0]))
    step = max(1, budget // frame_bytes)
    for start in range(0, stack.shape[0], step):
        portion = checks.numeric("frames", stack[start : start + step])
        rounding = None
        if is_frames_last(portion):
            portion = frames_first(portion, threads)
        if analogue is not None:
            portion, rounding = analogue.prepare(portion)
            portion = portion if _has_readable_rows(portion) else portion.copy()
        elif convert or not _is_readable(portion):
            portion = _converted(portion, packing is not None)
        if portion.dtype == np.bool_:
            portion = portion.view(np.uint8)
        yield Portion(
            portion.reshape(*portion.shape[:2], -1), sample_type(portion, packing), rounding
        )
        release(stack)


def sides(shape: tuple[int, ...]) -> tuple[int, int, int]:
    """An image's height, width and channels."""
    return shape[0], shape[1], shape[2] if len(shape) > 2 else 1


def sample_type(samples: NDArray[Any], packing: Packing | None) -> _core.SampleType:
    name = f"packed_{packing.bit_order}" if packing else _TYPE_NAMES[samples.itemsize]
    kind: _core.SampleType = getattr(_core.SampleType, name)
    return kind


def is_in_place(stack: NDArray[Any], analogue: Analogue | None) -> bool:
    """Whether the kernels can sum these frames without a copy."""
    return _is_readable(stack) and (not analogue or stack.itemsize == 2)


def release(stack: NDArray[Any]) -> None:
    """Take a mapped file's pages out of this process. They stay in the system's cache."""
    if (mapping := _shared_mapping(stack)) is not None:
        _system.drop_pages(mapping)


def is_frames_last(stack: NDArray[Any]) -> bool:
    """Whether `frames_first` applies."""
    is_adjacent = stack.strides[0] == stack.itemsize < min(map(abs, stack.strides[1:]))
    return stack.ndim == 3 and stack.itemsize <= 2 and is_adjacent


def suits_summing_by_pixel(stack: NDArray[Any]) -> bool:
    """Whether each pixel has a long row of samples, and no mapped pages need releasing."""
    is_long = len(stack) >= 64 and stack.flags.aligned
    return is_long and is_frames_last(stack) and _shared_mapping(stack) is None


def frames_first(stack: NDArray[Any], threads: int) -> NDArray[Any]:
    """A copy, with contiguous frames, of a stack that holds each pixel's samples side by side."""
    size = stack[0].size
    # The gap keeps a pixel's samples out of each other's cache sets.
    frames = np.empty((len(stack), size + 64), stack.dtype)[:, :size].reshape(stack.shape)
    _core.transpose(stack, frames, threads)
    return frames


def _is_readable(stack: NDArray[Any]) -> bool:
    """Whether the kernels can read this memory as it is."""
    return stack.dtype in KERNEL_TYPES and _has_readable_rows(stack)


def _has_readable_rows(stack: NDArray[Any]) -> bool:
    frame_stride, row_stride = stack.strides[:2]
    row = stack[0, 0]
    return (
        stack.flags.aligned
        and row.flags.c_contiguous
        and (frame_stride != 0 or len(stack) == 1)
        and (abs(row_stride) >= row.nbytes or stack.shape[1] == 1)
    )


def _converted(portion: NDArray[Any], packed: bool) -> Counts:
    highest = checks.whole_numbers("frames", portion, 0xFF if packed else _core.MAX_COUNT)
    return np.array(portion, dtype=np.uint8 if highest <= 0xFF else np.uint16, order="C")


def _shared_mapping(stack: object) -> mmap.mmap | None:
    """The file mapping under `stack`, if dropping its pages loses nothing."""
    shared = False
    while isinstance(stack, np.ndarray):
        shared = isinstance(stack, np.memmap) and stack.mode in ("r", "r+", "w+")
        stack = stack.base
    return stack if shared and isinstance(stack, mmap.mmap) else None


def is_array_in_memory(value: object) -> bool:
    return (
        hasattr(value, "__array__") or hasattr(value, "__dlpack__") or isinstance(value, memoryview)
    )


def is_stored_array(value: object) -> bool:
    """Whether `value` is read by slicing, as h5py and Zarr arrays are."""
    return not hasattr(value, "__dlpack__") and all(
        hasattr(value, name) for name in ("shape", "dtype", "__getitem__")
    )
