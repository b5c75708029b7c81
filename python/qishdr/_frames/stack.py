"""The frames that were chosen from a series, read a block at a time."""

import bisect
import itertools
import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._validation import checks
from . import chunks
from .series import Index, Series, Storage


class Block(NamedTuple):
    """Some frames, or one tile of them."""

    frames: NDArray[Any]
    #: The index of its first frame, row and column in the stack.
    first: int
    top: int
    left: int


class Region(NamedTuple):
    frames: range
    rows: range
    columns: range


@dataclass(frozen=True)
class Stack:
    series: Series
    #: The stored axis that counts frames. None if there is one frame and no such axis.
    time_axis: int | None
    #: The stored axes of a frame: rows, columns, and colours if there are any.
    image_axes: tuple[int, ...]
    #: The index that was selected along each other axis; 0 by default.
    selected: Mapping[int, int] = field(default_factory=dict)
    #: Whether `time_axis` is only the usual one, which neither the file nor the user named.
    is_guessed: bool = False

    def __post_init__(self) -> None:
        checks.image_shape("each frame", self.shape)
        checks.plausible_size(self.shape)
        if self.series.dtype.kind not in "buif":
            raise ValueError(f"it holds {self.series.dtype}, not photon counts")

    def __len__(self) -> int:
        return 1 if self.time_axis is None else self.series.shape[self.time_axis]

    @property
    def shape(self) -> tuple[int, ...]:
        """That of a frame, as it is stored."""
        return tuple(self.series.shape[axis] for axis in self.image_axes)

    @property
    def whole(self) -> Region:
        return Region(range(len(self)), range(self.shape[0]), range(self.shape[1]))

    def stored_ranges(self, region: Region) -> list[range]:
        """What `region` covers along each stored axis."""
        spans = {axis: range(index, index + 1) for axis, index in self.selected.items()}
        spans |= {axis: range(self.series.shape[axis]) for axis in self.image_axes[2:]}
        axes = (self.time_axis, *self.image_axes[:2])
        spans |= {axis: span for axis, span in zip(axes, region, strict=True) if axis is not None}
        return [spans.get(axis, range(1)) for axis in range(len(self.series.shape))]

    def stated_exposures(self, region: Region) -> NDArray[np.float64] | None:
        """What the file says of each frame in `region`."""
        if self.series.stated_exposures is None:
            return None
        spans = self.stored_ranges(region)
        index = (
            slice(span.start, span.stop) if axis == self.time_axis else span.start
            for axis, span in enumerate(spans)
        )
        return np.atleast_1d(
            np.broadcast_to(self.series.stated_exposures, self.series.shape)[*index]
        )

    def tiles(self, region: Region, threads: int, room: int = 0) -> Iterator[Block]:
        """Cover `region` in the order of the file, so that no chunk is decoded twice.

        `room` asks for larger blocks than usual: up to that many bytes, or more if they are free.
        """
        with self.series.open() as storage:
            if room and self.series.is_in_memory and isinstance(storage, np.ndarray):
                room = room if chunks.is_frames_last(storage) else chunks.IN_PLACE_BYTES
            yield from self._tiles(storage, region, threads, room)

    def in_order(self, region: Region, threads: int) -> Iterator[Block]:
        """Cover `region` with whole frames, in time order."""
        block = self._block()
        if all(block[axis] == self.series.shape[axis] for axis in self.image_axes):
            yield from self.tiles(region, threads)
            return
        shape = (len(region.rows), len(region.columns), *self.shape[2:])
        most = max(1, chunks.MAPPED_BYTES // (math.prod(shape) * self.series.dtype.itemsize))
        with self.series.open() as storage:
            for span in self._spans(region.frames, most):
                frames = np.empty((len(span), *shape), self.series.dtype)
                for tile in self._tiles(storage, region._replace(frames=span), threads):
                    part = tile.frames
                    if chunks.is_frames_last(part):
                        part = chunks.frames_first(part, threads)
                    corner = (
                        tile.first - span.start,
                        tile.top - region.rows.start,
                        tile.left - region.columns.start,
                    )
                    place = (slice(c, c + n) for c, n in zip(corner, part.shape, strict=False))
                    frames[*place] = part
                yield Block(frames, span.start, region.rows.start, region.columns.start)

    def _spans(self, frames: range, most: int) -> Iterator[range]:
        """Cut `frames` into spans of at most `most`, between chunks where that can be done."""
        if self.time_axis is None:
            yield frames
        elif self.series.edges:
            for span in _cut(frames, self.series.edges[self.time_axis]):
                yield from (span[start : start + most] for start in range(0, len(span), most))
        else:
            tall = self._block()[self.time_axis]
            yield from _cut(frames, most - most % tall or most)

    def _block(self, room: int = 0) -> list[int]:
        """The shape to read at once: whole chunks, joined from the fastest axis outwards."""
        shape = self.series.shape
        block = list(map(min, self.series.chunks or (1,) * len(shape), shape))
        if self.series.edges:
            return block
        for axis in self.image_axes[2:]:
            block[axis] = shape[axis]
        budget = (
            chunks.COPIED_BYTES // 2 if self.series.parallel else max(chunks.MAPPED_BYTES, room)
        )
        if self.time_axis == len(shape) - 1:  # Such a block may need a transposed copy.
            budget = min(budget, chunks.MAPPED_BYTES // 2)
        for axis in reversed(range(len(shape))):
            times = budget // (math.prod(block) * self.series.dtype.itemsize)
            block[axis] = min(block[axis] * max(times, 1), shape[axis])
            if block[axis] < shape[axis]:
                break
        return block

    def _tiles(
        self, storage: Storage, region: Region, threads: int, room: int = 0
    ) -> Iterator[Block]:
        block = self._block(room)
        indices = _indices(self.stored_ranges(region), self.series.edges or block)
        if not self.series.parallel or threads == 1:
            for index in indices:
                yield self._read(storage, index)
                if hasattr(storage, "check"):
                    storage.check()
            return
        from concurrent.futures import Future, ThreadPoolExecutor

        # Small blocks are decoded ahead of their use. Of large ones, memory holds one a thread.
        is_small = math.prod(block) * self.series.dtype.itemsize <= chunks.COPIED_BYTES
        ahead = threads + 2 if is_small else max(threads // self.series.decoding_copies, 1)
        waiting: deque[Future[Block]] = deque()
        pool = ThreadPoolExecutor(threads)
        try:
            for index in indices:
                waiting.append(pool.submit(self._read, storage, index))
                if len(waiting) == ahead:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)

    def _read(self, storage: Storage, index: Index) -> Block:
        kept = [axis for axis in (self.time_axis, *self.image_axes) if axis is not None]
        others = [axis for axis in range(len(index)) if axis not in kept]
        samples = np.asanyarray(storage[index]).transpose(*others, *kept)[(0,) * len(others)]
        top, left = (index[axis].start for axis in self.image_axes[:2])
        if self.time_axis is None:
            return Block(samples[None], 0, top, left)
        return Block(samples, index[self.time_axis].start, top, left)


def _cut(span: range, at: int | Sequence[int]) -> Iterator[range]:
    """The parts of `span` between the edges `at`, or between the multiples of one number."""
    edges = at if isinstance(at, Sequence) else range(0, span.stop + at, at)
    first, last = bisect.bisect_right(edges, span.start) - 1, bisect.bisect_left(edges, span.stop)
    for start, stop in itertools.pairwise(edges[first : last + 1]):
        yield range(max(start, span.start), min(stop, span.stop))


def _indices(spans: Sequence[range], block: Sequence[int | Sequence[int]]) -> Iterable[Index]:
    """Lazy along the first axis, where a damaged header can claim any length."""
    inner = [
        [slice(part.start, part.stop) for part in _cut(span, size)]
        for span, size in zip(spans[1:], block[1:], strict=True)
    ]
    for part in _cut(spans[0], block[0]):
        yield from itertools.product([slice(part.start, part.stop)], *inner)
