"""Headerless frames of a stated shape, and the rule for files that end within a frame."""

import io
import math
from pathlib import Path
from typing import Any

import numpy as np

from ...._frames.series import Packing, Series
from ..._mapped import FileArray
from ..._options import Options
from ..names import is_pi_imaging

#: Pi Imaging's software sends this after the last frame.
END_OF_STREAM = b"DONE"
_HEAD_BYTES = 1 << 16


def describe(path: Path, options: Options) -> Series:
    if options.shape is None:
        raise ValueError("raw frames need their shape in pixels: give shape (--shape)")
    dtype = np.dtype(options.dtype or "uint8")
    if dtype.kind not in "buif":
        raise ValueError(f"dtype must be a type of number, got {options.dtype!r}")
    height, width, *channels = options.shape
    if options.width not in (None, width):
        raise ValueError(f"width is {options.width}, but shape says {width}")
    stored = (height, (width + 7) // 8 if options.packed else width, *channels)
    array, findings = whole_frames(path, stored, dtype, options), []
    if not (options.dtype or options.packed or channels) and _seems_16_bit(path, options):
        findings.append(
            "it is read as uint8, but every other byte is nearly dark, as in 16-bit counts; "
            "give dtype (--dtype)"
        )
    if not (options.format or options.dtype) and height in (512, 1024) and is_pi_imaging(path):
        findings.append(
            "with only a shape, it is read as headerless frames; for Pi Imaging's 1-bit frames, "
            "which are stored turned, give format (--format) spad512 or spad-alpha too, and "
            "otherwise raw"
        )
    return array.series(
        axes=("time", "y", "x", "colour")[: 1 + len(stored)],
        packing=Packing(options.bit_order, width) if options.packed else False,
        findings=findings,
    )


def head(path: Path, skipped: int = 0) -> bytes:
    with path.open("rb") as file:
        file.seek(skipped)
        return file.read(_HEAD_BYTES)


def _seems_16_bit(path: Path, options: Options) -> bool:
    start = np.frombuffer(head(path, options.header_bytes), np.uint8)
    darker, brighter = sorted([int(start[::2].sum()), int(start[1::2].sum())])
    return brighter > 8 * darker and int(np.count_nonzero(start)) > 200


def whole_frames(
    path: Path, shape: tuple[int, ...], dtype: np.dtype[Any], options: Options
) -> FileArray:
    """All the frames in a file. A partial one is an error, unless a frame range was chosen."""
    size = max(path.stat().st_size - options.header_bytes, 0)
    frame_bytes = math.prod(shape) * dtype.itemsize
    frames, rest = divmod(size, frame_bytes)
    if rest == len(END_OF_STREAM) and ends_stream(path):
        rest = 0
    if frames == 0 or (rest and options.frame_range is None):
        raise ValueError(
            f"its last frame is cut off: it holds {frames} frames of {frame_bytes:,} bytes and "
            f"{rest:,} bytes more; check the format and shape, or take the whole frames with "
            "frame_range (--frame-range)"
        )
    return FileArray(path, options.header_bytes, (frames, *shape), dtype)


def frames_to_read(claimed: int, held: int, options: Options) -> int:
    """The same rule, for a file whose header claims a number of frames."""
    if held < claimed and (held <= 0 or options.frame_range is None):
        advice = "; take those with frame_range (--frame-range)" if held > 0 else ""
        raise ValueError(f"it is cut off: it holds {max(held, 0):,} of {claimed:,} frames{advice}")
    return min(claimed, held)


def ends_stream(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(file.seek(0, io.SEEK_END) - len(END_OF_STREAM), 0))
        return file.read() == END_OF_STREAM
