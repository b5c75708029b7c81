"""Pi Imaging's files and streams: the SPAD512, and the SPAD Alpha at twice the side."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...._frames.series import Packing, Series
from ..._options import Options
from ..names import is_pi_imaging
from . import pi_sparse, raw

#: Above the index of any pixel of either camera.
_INDEX_LIMIT = 1 << 21
_TURN = partial(np.rot90, axes=(1, 2))


def fits(side: int, path: Path) -> bool:
    if not is_pi_imaging(path):
        return False
    rest = path.stat().st_size % (side * side // 8)
    return rest in (0, len(raw.END_OF_STREAM)) and not _is_sparse(path)


def fits_sparse(path: Path) -> bool:
    return is_pi_imaging(path) and _is_sparse(path)


def describe(side: int, path: Path, options: Options) -> Series:
    if options.dtype or (options.shape and _seems_multi_bit(path)):
        return _describe_multi_bit(side, path, options)
    if options.shape in (None, (side, side), [side, side]) and _is_sparse(path):
        return describe_sparse(side, path, options)
    # Frames are turned, so a narrow one is stored with fewer rows.
    width = _checked_width(side, options.shape or (side, side))
    array = raw.whole_frames(path, (width, side // 8), np.dtype(np.uint8), options)
    findings = []
    if raw.ends_stream(path) and _seems_multi_bit(path):
        findings.append(
            "it is read as 1-bit frames, but its bytes look like counts; for a multi-bit stream, "
            "give shape (--shape) and dtype (--dtype)"
        )
    elif options.shape is None and _seems_narrow(side, path):
        findings.append(
            f"it is read as frames {side} pixels wide, but their halves show the same scene, as "
            "when narrower frames lie side by side; give both format (--format) and "
            f"shape=({side}, width) (--shape)"
        )
    return _as_bits(array.series(findings=findings))


def describe_sparse(side: int, path: Path, options: Options) -> Series:
    return _as_bits(pi_sparse.describe(side, path, options))


def _as_bits(series: Series) -> Series:
    return replace(series, axes=("time", "y", "x"), packing=Packing(), arrange=_TURN)


def _describe_multi_bit(side: int, path: Path, options: Options) -> Series:
    if not (options.shape and options.dtype):
        raise ValueError(
            f"a multi-bit stream states neither its width nor its depth; give shape=({side}, "
            "width) (--shape) and dtype (--dtype): uint8 up to 8 bits, or uint16 from 9 bits or "
            "with pile-up correction"
        )
    _checked_width(side, options.shape)
    if np.dtype(options.dtype) not in (np.dtype("u1"), np.dtype("<u2")):
        raise ValueError(f"this camera sends uint8 or uint16, not {options.dtype}")
    return raw.describe(path, options)


def _checked_width(side: int, shape: Sequence[int]) -> int:
    if len(shape) != 2 or shape[0] != side or shape[1] > side:
        raise ValueError(
            f"this camera sends {side} rows of up to {side} pixels, not {tuple(shape)}"
        )
    return shape[1]


def _is_sparse(path: Path) -> bool:
    """Bits would set the top byte of a 32-bit word as often as any other; indices never do."""
    head = raw.head(path).removesuffix(raw.END_OF_STREAM)
    words = np.frombuffer(head, "<u4", len(head) // 4)
    if len(words) == 0:
        return False
    return bool(np.mean(words != 0) > 0.5 and np.mean(words < _INDEX_LIMIT) > 0.9)


def _seems_multi_bit(path: Path) -> bool:
    """Neighbouring pixels are lit about equally often; the bits of a count are not."""
    head = raw.head(path)
    pairs = np.frombuffer(head, np.uint8, len(head) // 2 * 2).reshape(-1, 2)
    times_set = np.unpackbits(pairs, axis=1).sum(0)
    return bool(times_set.max() > 2 * times_set.min() + 500)


def _seems_narrow(side: int, path: Path) -> bool:
    """Whether the halves of the first frames are far more alike than the bands within a half."""
    frame_bytes = side * side // 8
    frames = min(path.stat().st_size // frame_bytes, 2)
    bits = np.unpackbits(np.fromfile(path, np.uint8, frames * frame_bytes))
    bands = bits.reshape(frames, 2, 8, side // 16, side).sum((0, 3), np.uint16)
    first, second = bands.reshape(2, 8, 16, -1).sum(3, float)
    noise = np.mean((first - second) ** 2) / 2
    return bool(first.var(0, ddof=1).mean() > 3 * noise + 1)
