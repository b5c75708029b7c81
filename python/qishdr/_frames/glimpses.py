"""Sums of a few rows at a few times, gathered while a stream is read for its brackets."""

import bisect
import math
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .cycle import Cycle
from .tally import Tally

_T = TypeVar("_T")
_ROWS = 24
_TIMES = 4
_MOST_WATCHED = 4
#: A glimpse has this many frames, or more in a long stream, whose frames tend to be darker.
_FRAMES, _MOST_FRAMES, _LONG_STREAM_SHARE = 32, 4096, 1 / 64


def spread(items: Sequence[_T]) -> Sequence[_T]:
    """The exposures or streams to watch, so that the cost does not grow with their number."""
    return items[:: math.ceil(len(items) / _MOST_WATCHED)]


class Glimpses:
    """Each glimpse is two sums of alternate frames, whose difference shows the noise.

    Args:
        frames: Those of the stream that are summed.
        cycle: Their exposures.
        rows: The rows of the sum that the image is made from.
        tally: An empty one, which reads samples as the stream does.
    """

    def __init__(self, frames: range, cycle: Cycle, rows: range, tally: Tally) -> None:
        step = math.ceil(len(rows) / _ROWS)
        self._rows, self._tally = rows[step // 2 :: step], tally
        #: The frames of each of the tally's groups.
        self._frames: list[list[int]] = []
        #: The groups of each exposure.
        self._groups: list[range] = []
        for place in spread(range(len(cycle.exposures))):
            first = len(self._frames)
            for glimpse in _choose(frames, cycle, place):
                self._frames += [glimpse[0::2], glimpse[1::2]]
            if len(self._frames) > first:
                self._groups.append(range(first, len(self._frames)))

    def add(self, span: range, frames: NDArray[Any], top: int, left: int) -> None:
        """`frames` are one tile of the stream's frames `span`."""
        above = bisect.bisect_left(self._rows, top)
        if above == len(self._rows) or self._rows[above] >= top + frames.shape[1]:
            return
        rows = frames[:, self._rows[above] - top : self._rows.stop - top : self._rows.step]
        first, stop = span[0], span[-1] + 1
        for group, own in enumerate(self._frames):
            if own[0] >= stop or own[-1] < first:
                continue
            if chosen := own[bisect.bisect_left(own, first) : bisect.bisect_left(own, stop)]:
                self._tally.add(group, rows, above, left, (np.array(chosen) - first) // span.step)

    def sums(self, columns: range) -> Iterator[NDArray[Any]]:
        """For each exposure that has enough frames, an array of (time, half, sample)."""
        for groups in self._groups:
            sums = [self._tally.take(group)[0][:, columns.start : columns.stop] for group in groups]
            yield np.reshape(sums, (len(groups) // 2, 2, -1))


def _choose(frames: range, cycle: Cycle, place: int) -> Iterator[list[int]]:
    """Equal numbers of the frames at one place in the cycle, from the first of them to the last."""
    own: Sequence[int] | NDArray[np.intp] = range(len(frames))
    if len(cycle.exposures) > 1:
        own = np.flatnonzero(cycle.places(frames) == place)
    count = len(own)
    times = min(_TIMES, count // 2)
    if times < 2:
        return
    wanted = max(_FRAMES, int(count * _LONG_STREAM_SHARE))
    length = min(wanted, _MOST_FRAMES, count // times) // 2 * 2
    for time in range(times):
        start = (count - length) * time // (times - 1)
        yield [frames[n] for n in own[start : start + length]]
