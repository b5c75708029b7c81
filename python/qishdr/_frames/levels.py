"""Pictures of 1-bit frames, in which white stands for one photon."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from . import chunks

#: Sums of frames, each with its number of frames.
Sums = Sequence[tuple[NDArray[Any], int]]


def is_two_level(frames: NDArray[Any], white: int, threads: int = 0) -> bool:
    """Whether the frames hold only 0 and `white`."""
    if frames.dtype not in (np.uint8, np.uint16):
        return bool(((frames == 0) | (frames == white)).all())
    if white > np.iinfo(frames.dtype).max:
        return not frames.any()
    portions = chunks.portions(frames, None, None, threads)
    return all(_core.is_two_level(portion.samples, white, threads) for portion in portions)


class Levels:
    """Finds out, as frames go by, whether they are black and white.

    Args:
        depths: The bit depths of the frames, if they are pictures.
        binary: What the user said.
        max_count: The sensor's, if it is known.
    """

    def __init__(self, depths: frozenset[int], binary: bool | None, max_count: int | None) -> None:
        self._depths, self._binary, self._max_count = depths, binary, max_count
        self._whites = {255, *(2**depth - 1 for depth in depths or [16] if 1 < depth <= 16)}
        if binary is None and max_count is not None:
            self._whites = {white for white in self._whites if white == 255 or white > max_count}
        #: Whether all that was seen so far is black or white.
        self.holds = bool(depths) if binary is None else binary
        #: 0 until a pixel is lit.
        self.white = 0
        self._changes_elsewhere = False

    def see(self, frames: NDArray[Any], peak: int, threads: int) -> None:
        """`peak` is the highest value so far, with these frames."""
        self._check_depths(peak)
        if not self.holds or peak == 0:
            return
        if self.white == 0 and peak in self._whites:
            self.white = peak
        self.holds = peak == self.white and is_two_level(frames, peak, threads)
        if self._binary and not self.holds:
            raise ValueError(
                f"binary is set, but it holds values other than 0 and {self.white or 255}"
            )

    def needs_others(self, sums: Sums) -> bool:
        """Whether these frames alone cannot tell a white photon from a full pixel."""
        if self._binary or not (self.holds and self.white) or self._changes(sums):
            return False
        is_mostly_white = all(2 * np.count_nonzero(counts) > counts.size for counts, _ in sums)
        return is_mostly_white or self.divisor(sums) == 1

    def see_others(self, frames: Iterable[NDArray[Any]]) -> None:
        """Judge also by single frames that are not summed."""
        first = None
        for frame in frames:
            self.see(frame, max(self.white, int(frame.max())), 1)
            if not self.holds:
                return
            first = frame.copy() if first is None else first
            self._changes_elsewhere |= not np.array_equal(frame, first)

    def divisor(self, sums: Sums) -> int:
        """What the samples must be divided by, given their sums and numbers of frames."""
        if not (self.holds and self.white):
            return 1
        if self.white >= 255 or self._binary or self._max_count is not None:
            return self.white
        # Few-bit pictures in which no pixel ever changes could show a sensor that is full.
        return self.white if self._changes_elsewhere or self._changes(sums) else 1

    def _changes(self, sums: Sums) -> bool:
        return any(((c > 0) & (c < frames * self.white)).any() for c, frames in sums)

    def _check_depths(self, peak: int) -> None:
        if len(self._depths) < 2 or self._binary is False:
            return
        if peak > 1 and peak >= 2 ** min(self._depths) - 1:
            depths = " and ".join(f"{depth}-bit" for depth in sorted(self._depths))
            raise ValueError(
                f"its images are of mixed depths, {depths}, so the value {peak} is ambiguous; "
                "save them at one depth, or give binary=False (--no-binary) if all are counts"
            )
