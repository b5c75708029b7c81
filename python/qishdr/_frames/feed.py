"""Gives the core the frames of a recording, in whatever order it asks for them."""

import bisect
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from .._files.errors import naming
from .._sensor import Sensor, check_can_be_packed
from .._warnings import ExposureWarning
from . import chunks, losses
from .chunks import Portion
from .recording import Recording
from .stream import Segment, Stream

#: Alignment works outwards both ways in time, so it needs a window at each end.
_WINDOWS = 2


class Feed:
    """Frames are read in place where that can be done, and else a window of whole chunks at a time.

    Args:
        start: The number by which the core asks for the recording's first frame.
        in_order: That many frames will be read in time order before each call to `finish`.
        as_stored: Packed frames that are cropped or turned need not be; see `finished`.
    """

    def __init__(
        self,
        recording: Recording,
        sensor: Sensor,
        threads: int,
        *,
        start: int = 0,
        in_order: int = 0,
        as_stored: bool = False,
    ) -> None:
        self._segments, self._max_count, self._threads = (
            recording.segments,
            sensor.max_count,
            threads,
        )
        self._starts = [start + first for first, _ in recording.numbered()]
        streams = {segment.stream for segment in self._segments}
        if any(stream.packing for stream in streams):
            check_can_be_packed(sensor.max_count)
        stream = self._segments[0].stream
        self.is_as_stored = bool(
            as_stored and len(streams) == 1 and stream.packing and not stream.stays_packed
        )
        #: That of the frames that it gives.
        self.shape = stream.stored_shape if self.is_as_stored else stream.shape
        self._streams = in_order > 0 and not any(_overshoots(one, in_order) for one in streams)
        self.watches = [losses.watch_of(segment) for segment in self._segments]
        self._seen: set[int] = set()
        self._unwatched: tuple[int, Portion, range] | None = None
        #: By the frames that they hold, the least recently used first.
        self._windows: dict[range, list[Portion]] = {}
        #: What is being streamed, its frames that are left, and the portion that starts them.
        self._ahead: Iterator[Portion] = iter(())
        self._left = range(0)
        self._portion: Portion | None = None

    def __call__(self, first: int, count: int) -> Portion:
        """From 1 to `count` frames, from `first` on."""
        self._watch()
        number = bisect.bisect_right(self._starts, first) - 1
        segment, start = self._segments[number], self._starts[number]
        wanted = segment.frames[first - start :][:count]
        if (series := segment.stream.stacks[0].series).is_in_memory:
            with series.open() as array:
                # Frames that need converting are taken a few at a time.
                most = max(chunks.MAPPED_BYTES // array[(slice(1),)].nbytes, 1)
                some = array[(slice(wanted.start, wanted[:most].stop, wanted.step),)]
            portion = next(portions_of(segment.stream, some, self._max_count, self._threads))
        elif self._streams:
            portion = self._streamed(segment.stream, wanted, first)
        else:
            portion = self._windowed(segment, start, first)
        portion = Portion(portion.samples[:count], *portion[1:])
        self._unwatched = number, portion, wanted
        return portion

    def at_hand(self, frames: range) -> "Feed | Portion":
        """Those frames if they lie ready in memory, which spares the core its calls; or itself."""
        number = bisect.bisect_right(self._starts, frames.start) - 1
        segment = self._segments[number]
        wanted = segment.frames[frames.start - self._starts[number] :][: len(frames)]
        stream, series = segment.stream, segment.stream.stacks[0].series
        if len(wanted) < len(frames) or not series.is_in_memory or stream.encoding.analogue:
            return self
        with series.open() as array:
            stored = array[(slice(wanted.start, wanted.stop, wanted.step),)]
        if not (chunks.is_in_place(stored, None) and stream.is_counted(stored, self._threads)):
            return self
        portion = next(chunks.portions(stored, stream.packing, None, self._threads))
        if len(portion.samples) < len(frames):
            return self
        self._watch()
        self._unwatched = number, portion, wanted
        return portion

    def _watch(self) -> None:
        """Show the last portion to its watch. By now the core's threads have paged it in."""
        if self._unwatched is None:
            return
        (number, portion, frames), self._unwatched = self._unwatched, None
        if watch := self.watches[number]:
            watch.see(portion, chunks.sides(self.shape), frames.start, frames.step, self._threads)
            self._seen.add(number)

    def finished(self, image: NDArray[Any]) -> NDArray[Any]:
        """An image of `shape`, in the shape of the recording."""
        return self._segments[0].stream.finished(image[None])[0] if self.is_as_stored else image

    def finish(self) -> list[ExposureWarning]:
        """Let the reader check its file and close it. Returns any finding of lost frames."""
        self._watch()
        self._close()
        seen, self._seen = sorted(self._seen), set()
        return [one for n in seen for one in losses.findings(self.watches[n], self._segments[n])]

    def _close(self) -> None:
        self._left, self._portion = range(0), None
        for _ in self._ahead:
            pass

    def _streamed(self, stream: Stream, wanted: range, first: int) -> Portion:
        if first not in self._left:
            self._close()
            self._ahead, self._left = self._read(stream, wanted), range(first, first + len(wanted))
        while self._portion is None or first - self._left.start >= len(self._portion.samples):
            self._left = self._left[len(self._portion.samples) if self._portion else 0 :]
            self._portion = None  # A large chunk must go before the next is decoded.
            self._portion = next(self._ahead)
        return self._portion._replace(samples=self._portion.samples[first - self._left.start :])

    def _windowed(self, segment: Segment, start: int, first: int) -> Portion:
        held = next((held for held in self._windows if first in held), None)
        if held is None:
            if len(self._windows) == _WINDOWS:
                del self._windows[next(iter(self._windows))]
            own = _window(segment, first - start, self.is_as_stored)
            held = range(start + own.start, start + own.stop)
            parts = self._read(segment.stream, segment.frames[own.start : own.stop])
            # Copies let the reader check its file, and let go of it.
            self._windows[held] = [part._replace(samples=part.samples.copy()) for part in parts]
        window = self._windows[held] = self._windows.pop(held)
        skipped = first - held.start
        for part in window:
            if skipped < len(part.samples):
                break
            skipped -= len(part.samples)
        return part._replace(samples=part.samples[skipped:])

    def _read(self, stream: Stream, frames: range) -> Iterator[Portion]:
        """Each portion is valid until the next is asked for."""
        for stored in stream.stored(frames, self._threads):
            with naming(stream.path):
                yield from portions_of(
                    stream, stored, self._max_count, self._threads, self.is_as_stored
                )


def portions_of(
    stream: Stream, stored: NDArray[Any], max_count: int, threads: int, as_stored: bool = False
) -> Iterator[Portion]:
    """Frames of the stream, counted as a sensor with this `max_count` counts them."""
    if as_stored or stream.stays_packed:
        return chunks.portions(stored, stream.packing, None, threads)
    if analogue := stream.encoding.analogue:
        analogue = replace(analogue, max_count=min(analogue.max_count, max_count))
    return chunks.portions(stream.unpacked(stored, max_count, threads), None, analogue, threads)


def _overshoots(stream: Stream, frames: int) -> bool:
    """Whether reading that many frames would decode, or page in, many more."""
    series, axis = stream.stacks[0].series, stream.stacks[0].time_axis
    if series.is_in_memory or axis is None:
        return False
    return axis != 0 or (series.chunks is not None and series.chunks[0] > frames)


def _window(segment: Segment, index: int, as_stored: bool) -> range:
    """The indices into the segment's frames that are read together with `index`."""
    stream, frames = segment.stream, segment.frames
    stack = stream.stacks[0]
    series = stack.series
    frame_bytes = math.prod(stack.shape) * series.dtype.itemsize
    if stream.packing and not (stream.stays_packed or as_stored):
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
