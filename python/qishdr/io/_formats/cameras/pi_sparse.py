"""Pi Imaging's sparse 1-bit files: the indices of the lit pixels, with a marker between frames.

The marker is the number of pixels. A file is indexed by counting the markers in each part of it,
which takes far less memory than an offset for each frame.
"""

from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...._frames.series import Index, Series
from ..._mapped import FileArray
from ..._options import Options
from . import raw

_WORD = np.dtype("<u4")
_PART_WORDS = 1 << 15


def describe(side: int, path: Path, options: Options) -> Series:
    """Its frames are packed, as those of the dense files are."""
    words, marker = _words(path, options), side * side
    count = words.shape[0]
    first, last = _read(words, 0, 1)[0], _read(words, count - 1, count)[0]
    is_open_ended = bool(last != marker)
    if first == marker and is_open_ended and count > 1:
        # Here a marker starts each frame, so the first one ends none.
        words = FileArray(path, _WORD.itemsize, (count - 1,), _WORD)
    ended = np.cumsum([0, *_count_markers(words, marker)])
    frames, findings = int(ended[-1]) + is_open_ended, []
    if is_open_ended and first != marker and frames == 1:
        raise ValueError(
            f"it holds pixel indices (the sparse variant), but no {marker} to end a frame"
        )
    reaches_end = options.frame_range is None or options.frame_range[1] >= frames
    is_cut = path.stat().st_size % _WORD.itemsize != 0
    if is_open_ended and reaches_end and (is_cut or first != marker):
        findings.append(
            "no marker ends its last sparse frame, which may be cut off; to leave it out, give "
            "frame_range (--frame-range)"
        )
    storage = _SparseFrames(words, side, ended)
    return Series(
        path,
        (frames, side, side // 8),
        np.dtype(np.uint8),
        lambda: nullcontext(storage),
        chunks=(1, side, side // 8),
        parallel=True,
        findings=findings,
    )


def _words(path: Path, options: Options) -> FileArray:
    count, rest = divmod(path.stat().st_size, _WORD.itemsize)
    if rest == 0 and raw.ends_stream(path):
        count -= 1
    if count == 0 or (rest and options.frame_range is None):
        raise ValueError(
            "it is a sparse file that is cut off; take the whole frames with frame_range "
            "(--frame-range)"
        )
    return FileArray(path, 0, (count,), _WORD)


def _read(words: FileArray, start: int, stop: int) -> NDArray[Any]:
    return words.copy((slice(start, min(stop, words.shape[0])),))


def _count_markers(words: FileArray, marker: int) -> list[int]:
    counts = []
    for start in range(0, words.shape[0], _PART_WORDS):
        part = _read(words, start, start + _PART_WORDS)
        if part.max() > marker:
            raise ValueError(
                f"it is read as sparse, but holds the index {part.max():,}, beyond the "
                f"{marker:,} pixels of the sensor; it is damaged, or needs another format"
            )
        counts.append(int(np.count_nonzero(part == marker)))
    return counts


@dataclass(frozen=True)
class _SparseFrames:
    words: FileArray
    side: int
    #: How many frames have ended before each part, and after the last.
    ended: NDArray[Any]

    def __getitem__(self, index: Index) -> NDArray[Any]:
        start, stop = index[0].start, index[0].stop
        packed = np.zeros((stop - start, self.side * self.side // 8), np.uint8)
        first_part = int(np.searchsorted(self.ended[1:], start))
        stop_part = int(np.searchsorted(self.ended[:-1], stop))
        for part in range(first_part, stop_part):
            frames, pixels = self._photons(part)
            wanted = slice(*np.searchsorted(frames, [start, stop]))
            frames, pixels = frames[wanted], pixels[wanted]
            places = (frames - start) * packed.shape[1] + pixels // 8
            np.bitwise_or.at(packed.ravel(), places, (0x80 >> pixels % 8).astype(np.uint8))
        return packed.reshape(len(packed), self.side, -1)[:, *index[1:]]

    def _photons(self, part: int) -> tuple[NDArray[Any], NDArray[Any]]:
        """The frame and the pixel of each photon in a part."""
        words = _read(self.words, part * _PART_WORDS, (part + 1) * _PART_WORDS)
        marker = self.side * self.side
        is_marker = words == marker
        frames = self.ended[part] + np.cumsum(is_marker)
        if frames[-1] != self.ended[part + 1] or words.max() > marker:
            raise ValueError("it was rewritten after it was opened")
        return frames[~is_marker], words[~is_marker]
