"""Gives the core the frames of a burst, in whatever order it asks for them."""

import bisect
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from numpy.typing import NDArray

from .. import _core
from .._burst import Burst, Segment
from .._files.errors import naming
from .._frames import chunks
from .._frames.stream import Stream
from .._sensor import Sensor, check_can_be_packed

#: Alignment works outwards both ways in time, so it needs a window at each end.
_WINDOWS = 2


class Frames(NamedTuple):
    samples: NDArray[Any]
    type: _core.SampleType
    rounding: _core.Analogue | None


#: Gives from 1 to `count` frames, from `first` on.
Reader = Callable[[int, int], Frames]


class Feed:
    """Arrays in memory are read in place. Files are read a window of whole chunks at a time."""

    def __init__(self, burst: Burst, sensor: Sensor, threads: int) -> None:
        self._segments, self._max_count, self._threads = burst._segments, sensor.max_count, threads
        self._starts = [0, *itertools.accumulate(len(s.frames) for s in self._segments)]
        #: By the burst's frames that they hold, the least recently used first.
        self._windows: dict[range, list[Frames]] = {}
        if any(segment.stream.packing for segment in self._segments):
            check_can_be_packed(sensor.max_count)

    def __call__(self, first: int, count: int) -> Frames:
        number = bisect.bisect_right(self._starts, first) - 1
        segment, start = self._segments[number], self._starts[number]
        if segment.stream.stacks[0].series.is_in_memory:
            return next(self.read(segment.stream, segment.frames[first - start :][:count]))
        held = next((held for held in self._windows if first in held), None)
        if held is None:
            if len(self._windows) == _WINDOWS:
                del self._windows[next(iter(self._windows))]
            own = _window(segment, first - start)
            held = range(start + own.start, start + own.stop)
            parts = self.read(segment.stream, segment.frames[own.start : own.stop])
            # Copies let the reader check its file, and let go of it.
            self._windows[held] = [part._replace(samples=part.samples.copy()) for part in parts]
        window = self._windows[held] = self._windows.pop(held)
        skipped = first - held.start
        for part in window:
            if skipped < len(part.samples):
                break
            skipped -= len(part.samples)
        return part._replace(samples=part.samples[skipped : skipped + count])

    def read(self, stream: Stream, frames: range) -> Iterator[Frames]:
        """Those frames, without keeping them. Each part is valid until the next is asked for."""
        analogue = stream.encoding.analogue
        if analogue is not None:
            analogue = replace(analogue, max_count=min(analogue.max_count, self._max_count))
        bit_order = stream.packing.bit_order if stream.packing and stream.stays_packed else None
        for stored in stream.stored(frames, self._threads):
            with naming(stream.path):
                counts = stored
                if not stream.stays_packed:
                    counts = stream.unpacked(stored, self._max_count, self._threads)
                pieces = chunks.pieces(counts, stream.stays_packed, analogue, self._threads)
                for samples, rounding in pieces:
                    yield Frames(samples, chunks.sample_type(samples, bit_order), rounding)


def _window(segment: Segment, index: int) -> range:
    """The indices into the segment's frames that are read together with `index`."""
    stream, frames = segment.stream, segment.frames
    stack = stream.stacks[0]
    series = stack.series
    frame_bytes = math.prod(stack.shape) * series.dtype.itemsize
    if stream.packing and not stream.stays_packed:
        frame_bytes *= 8
    size = max(chunks.COPIED_BYTES // frame_bytes, 1)
    if stack.time_axis not in (0, None):  # Each window then costs a pass over the whole file.
        size = max(chunks.MAPPED_BYTES // frame_bytes, 1)
    if series.chunks and stack.time_axis is not None:
        tall = series.chunks[stack.time_axis]
        room = max(chunks.MAPPED_BYTES, math.prod(series.chunks) * series.dtype.itemsize)
        size = min(math.ceil(size / tall) * tall, max(room // frame_bytes, 1))
    start = frames[index] - frames[index] % size
    return range(bisect.bisect_left(frames, start), bisect.bisect_left(frames, start + size))
