"""Hamamatsu's DCIMG files.

Some cameras write a mark over the first 8 bytes of one row in each frame. The pixels that belong
there are kept in a footer: the file's in version 7, and each frame's in later versions.
"""

import struct
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...._frames.series import Index, Series
from ...._validation import checks
from ..._mapped import FileArray
from ..._options import Options
from .raw import frames_to_read

_SIGNATURE = b"DCIMG"
_OLD, _NEW, _NEWEST = 0x7, 0x1000000, 0x2000000
_MARK = np.array([0, 0xFFFF, 0, 0xFFFF], "<u2").view(np.uint8)
#: Where the displaced pixels lie in a frame's footer.
_PLACE_IN_FOOTER = 12
#: The sensor's row that is marked in version 0x1000000.
_MARKED_SENSOR_ROW = 1023
_SAMPLED_FRAMES = 64


class _Image(NamedTuple):
    pixel_bytes: int
    height: int
    width: int
    row_bytes: int
    size: int


class _Displaced(NamedTuple):
    row: int
    #: Of shape (frames, pixels).
    pixels: FileArray


def fits(path: Path) -> bool:
    return path.suffix.lower() == ".dcimg" and path.is_file()


def describe(path: Path, options: Options) -> Series:
    with path.open("rb") as file:
        if file.read(len(_SIGNATURE)) != _SIGNATURE:
            raise ValueError("it is not a DCIMG file")
        version, sessions, total, session = _fields(file, 8, "<I20xIII")
        if version == _OLD:
            frames, displaced = _old_layout(path, file, session)
        elif version in (_NEW, _NEWEST):
            frames, displaced = _new_layout(path, file, session, version, options)
        else:
            raise ValueError(f"its DCIMG version, {version:#x}, is unknown")
    findings = []
    if sessions > 1:
        findings.append(f"it holds {sessions} recording sessions, of which only the first is read")
    elif total > frames.shape[0] and options.frame_range is None:
        findings.append(f"it claims {total:,} frames, but its session has only {frames.shape[0]:,}")
    described: dict[str, Any] = {"axes": ("time", "y", "x"), "packing": False, "findings": findings}
    if displaced is None:
        return frames.series(**described)
    storage = _Mended(frames, displaced)
    return Series(
        path, frames.shape, frames.dtype, lambda: nullcontext(storage), parallel=True, **described
    )


def _fields(file: IO[bytes], offset: int, layout: str) -> tuple[int, ...]:
    size = struct.calcsize(layout)
    if offset + size > file.seek(0, 2):
        raise ValueError(f"it is cut off or damaged: it has no header or footer at byte {offset:,}")
    file.seek(offset)
    return struct.unpack(layout, file.read(size))


def _check(image: _Image) -> None:
    if image.pixel_bytes not in (1, 2):
        raise ValueError(f"its pixel type is {image.pixel_bytes}; only 8 and 16-bit grey are read")
    checks.image_shape("each frame", (image.height, image.width))
    checks.plausible_size((image.height, image.width))
    is_narrow = image.row_bytes < image.width * image.pixel_bytes
    if is_narrow or image.size != image.row_bytes * image.height:
        raise ValueError(
            f"it is damaged: {image.height} rows of {image.width} pixels do not fit its "
            f"{image.row_bytes:,} bytes a row and {image.size:,} bytes an image"
        )


def _frames(path: Path, offset: int, count: int, image: _Image, step: int) -> FileArray:
    if count == 0:
        raise ValueError("it claims no frames; the recording may not have been closed")
    shape, strides = (count, image.height, image.width), (step, image.row_bytes, image.pixel_bytes)
    return FileArray(path, offset, shape, np.dtype(f"<u{image.pixel_bytes}"), strides)


def _displaced_pixels(frames: FileArray, offset: int, step: int) -> FileArray:
    count, _, width = frames.shape
    size = frames.dtype.itemsize
    shape = (count, min(len(_MARK) // size, width))
    return FileArray(frames.path, offset, shape, frames.dtype, (step, size))


def _old_layout(path: Path, file: IO[bytes], session: int) -> tuple[FileArray, _Displaced | None]:
    fields = _fields(file, session + 32, "<II4xIIII8xIQ")
    count, pixel_bytes, width, row_bytes, height, size, data, data_end = fields
    image = _Image(pixel_bytes, height, width, row_bytes, size)
    _check(image)
    frames = _frames(path, session + data, count, image, size)

    footer = session + data_end
    version, table, footer_bytes = _fields(file, footer, "<I4xQ24xI")
    if version != _OLD or footer < frames.end:
        raise ValueError("it is damaged: its footer is not where its header says")
    pixels, place_in_frame = _fields(file, footer + table + 88, "<Q4xI")
    if footer_bytes != pixels + len(_MARK) * count:
        return frames, None
    row = place_in_frame // row_bytes
    return frames, _Displaced(row, _displaced_pixels(frames, footer + pixels, len(_MARK)))


def _new_layout(
    path: Path, file: IO[bytes], session: int, version: int, options: Options
) -> tuple[FileArray, _Displaced | None]:
    fields = _fields(file, session + 60, "<II4xIIII8xQ20xI")
    count, pixel_bytes, width, height, row_bytes, size, data, footer_bytes = fields
    image = _Image(pixel_bytes, height, width, row_bytes, size)
    _check(image)
    offset, step = session + data, size + footer_bytes
    count = frames_to_read(count, (path.stat().st_size - offset) // step, options)
    frames = _frames(path, offset, count, image, step)
    if footer_bytes != 32 and footer_bytes < 512:
        return frames, None

    pixels = _displaced_pixels(frames, offset + size + _PLACE_IN_FOOTER, step)
    expected = 0
    if version == _NEW:
        has_region = data >= 720
        top, rows = _fields(file, session + 716, "<HH") if has_region else (0, height)
        binning = max(rows // height, 1)
        expected = (_MARKED_SENSOR_ROW - top) // binning
    row = _displaced_row(frames, pixels, expected)
    return frames, None if row is None else _Displaced(row, pixels)


def _displaced_row(frames: FileArray, pixels: FileArray, expected: int) -> int | None:
    """The header does not state it, and public readers disagree, so the mark decides."""
    count, height, _ = frames.shape
    row_starts = (slice(0, height), slice(0, pixels.shape[1]))
    is_marked = np.ones(height, bool)
    for frame in (0, count - 1):
        starts = frames.copy((slice(frame, frame + 1), *row_starts))[0].view(np.uint8)
        is_marked &= (starts == _MARK[: starts.shape[1]]).all(1)
    marked = np.flatnonzero(is_marked).tolist()
    if len(marked) == 1:
        return int(marked[0])
    if not 0 <= expected < height:
        return None
    # With no mark and empty footers, the camera has displaced nothing.
    sampled = range(0, count, max(count // _SAMPLED_FRAMES, 1))
    footers = (pixels.copy((slice(n, n + 1), row_starts[1])) for n in sampled)
    return expected if expected in marked or any(f.any() for f in footers) else None


@dataclass(frozen=True)
class _Mended:
    """Frames with their displaced pixels put back."""

    frames: FileArray
    displaced: _Displaced

    def __getitem__(self, index: Index) -> NDArray[Any]:
        times, rows, columns = index
        block, (row, pixels) = self.frames.copy(index), self.displaced
        stop = min(columns.stop, pixels.shape[1])
        if rows.start <= row < rows.stop and columns.start < stop:
            own = pixels.copy((times, slice(columns.start, stop)))
            block[:, row - rows.start, : own.shape[1]] = own
        return block
