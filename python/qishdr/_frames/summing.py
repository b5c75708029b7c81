"""Sums the frames of a segment by group, in the order in which its files hold them."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._bracket import Bracket, counted
from .._files.errors import naming
from . import change, chunks, frame_axis, losses
from .glimpses import Glimpses
from .stack import Region, Stack
from .stream import Segment, within
from .tally import Tally

#: Is told the number of stored samples that have just been read.
Progress = Callable[[int], object]
#: Is told, for some of the exposures, the share of the image that changed during each.
Watcher = Callable[[float], object]


class Grouping(NamedTuple):
    #: The exposure of each group.
    seconds: dict[int, float]
    #: Given some of the stream's frames, each group among them and which they are.
    split: Callable[[range], Iterator[tuple[int, slice | NDArray[np.intp]]]]
    #: The bytes to read at once, if that should be more than usual.
    room: int = 0


def by_cycle(segment: Segment, groups: Sequence[int]) -> Grouping:
    """`groups` has one for each of the cycle's exposures."""
    seconds = dict(zip(groups, segment.cycle.exposures, strict=True))
    return Grouping(seconds, lambda span: segment.cycle.split(span, groups))


def by_frame(segment: Segment, of_frame: NDArray[np.uint8], seconds: Sequence[float]) -> Grouping:
    """`of_frame` has the group of each of the segment's frames, or UNLIT."""

    def split(span: range) -> Iterator[tuple[int, NDArray[np.intp]]]:
        own = of_frame[segment.frames.index(span[0]) :][: len(span)]
        for group in np.flatnonzero(np.bincount(own)[: len(seconds)]).tolist():
            yield group, np.flatnonzero(own == group)

    # Each block costs a pass over every group's sums, so it should outweigh them.
    room = min(16 * len(seconds) * math.prod(segment.stream.shape), 4 * chunks.MAPPED_BYTES)
    return Grouping(dict(enumerate(seconds)), split, room)


def sums(
    segment: Segment,
    grouping: Grouping,
    threads: int,
    progress: Progress | None = None,
    watcher: Watcher | None = None,
) -> dict[int, Bracket]:
    """The sum of each group that has frames."""
    summing = _Summing(segment, grouping, threads or _core.default_threads(), watcher)
    is_doubtful = len(segment.cycle.exposures) == 1 and len(segment.stream.stacks[0].shape) == 2
    for stack, region, offset in segment.stream.regions(segment.frames):
        sample = frame_axis.Sample(region) if is_doubtful and stack.is_guessed else None
        is_doubtful = False
        with naming(stack.series.path):
            summing.read(stack, region, offset, sample, progress)
        if sample:
            sample.warn(stack)
    return summing.finish()


class _Summing:
    def __init__(
        self, segment: Segment, grouping: Grouping, threads: int, watcher: Watcher | None
    ) -> None:
        self._segment, self._stream, self._grouping = segment, segment.stream, grouping
        stream, analogue = segment.stream, segment.stream.encoding.analogue
        self._threads, self._watcher = threads, watcher
        # Where threads are decoding, more for the sum would only take their time.
        self._summers = 1 if stream.stacks[0].series.parallel else threads
        self._tally = Tally(stream.packing, analogue, self._summers)
        self._levels, self._losses = stream.levels(), losses.watch_of(segment)
        self._glimpses = None
        if watcher is not None:
            rows, self._columns = stream.shown_part()
            tally = Tally(stream.packing, analogue and analogue.rough(), 1)
            self._glimpses = Glimpses(segment.frames, segment.cycle, rows, tally)

    def read(
        self,
        stack: Stack,
        region: Region,
        offset: int,
        sample: frame_axis.Sample | None,
        progress: Progress | None,
    ) -> None:
        """`offset` is the number of the stack's first frame in the stream."""
        middle = (len(region.rows) // 2, len(region.columns) // 2)
        for block in stack.tiles(region, self._threads, self._grouping.room):
            span, part = within(self._segment.frames, offset + block.first, block.frames)
            if span:
                self._add(
                    span,
                    part,
                    block.top - region.rows.start,
                    block.left - region.columns.start,
                    middle,
                )
            if sample:
                sample.add(block)
            if progress is not None:
                progress(block.frames.size)
            del block, part  # A large chunk must go before the next is decoded.

    def finish(self) -> dict[int, Bracket]:
        with naming(self._stream.path):
            brackets = self._brackets()
        if self._glimpses and self._watcher is not None:
            white = self._levels.white if self._levels.holds and self._levels.white else 1
            for glimpsed in self._glimpses.sums(self._columns):
                self._watcher(change.changed_share(glimpsed, white))
        for finding in losses.findings(self._losses, self._segment):
            warnings.warn(finding, stacklevel=5)
        return brackets

    def _add(
        self, span: range, tile: NDArray[Any], top: int, left: int, middle: tuple[int, int]
    ) -> None:
        if len(self._grouping.seconds) > 1 and chunks.is_frames_last(tile):
            tile = chunks.frames_first(tile, self._threads)
        for group, which in self._grouping.split(span):
            self._tally.add(group, tile, top, left, which)
        self._levels.see(tile, self._tally.peak, self._summers)
        self._check_peak(0 if self._levels.holds else self._tally.peak)
        if self._glimpses:
            self._glimpses.add(span, tile, top, left)
        is_middle = 0 <= middle[0] - top < tile.shape[1] and 0 <= middle[1] - left < tile.shape[2]
        if self._losses and is_middle:
            losses.see_stored(self._losses, span, tile, self._stream.packing)
        chunks.release(tile)

    def _check_peak(self, peak: int) -> None:
        summed, max_count = self._stream.encoding.summed, self._stream.encoding.max_count
        if max_count is not None and peak > max_count * summed:
            limit = f"{summed} frames of " * (summed > 1) + f"the sensor's max_count of {max_count}"
            raise ValueError(
                f"it holds the value {peak}, above {limit}; check the bit depth, or give "
                + (
                    "packed (--packed) for a photon cube"
                    if self._stream.may_be_packed
                    else "summed (--summed) for sums, or gain (--gain) for analogue frames"
                )
            )
        # Even a dark photon cube soon sets the top bit of a byte.
        if max_count is None and peak >= 128 and self._stream.may_be_packed:
            raise ValueError(
                f"it holds bytes up to {peak}, so it may be bit-packed; give packed=True for a "
                "photon cube, packed=False for 8-bit counts, or binary=True for 0 and 255"
            )

    def _brackets(self) -> dict[int, Bracket]:
        stream, tally, levels = self._stream, self._tally, self._levels
        sums = {group: tally.take(group) for group in tally.groups}
        totals = [(counts, images) for counts, images, _ in sums.values()]
        is_part = sum(images for _, images in totals) < len(stream.witnesses)
        if is_part and levels.needs_others(totals):
            import random

            # At random, so as not to fall in step with a cycle of exposures.
            some = random.Random(0).sample(stream.witnesses, min(len(stream.witnesses), 16))
            levels.see_others(part for n in some for part in stream.stored(range(n, n + 1), 1))
        white = levels.divisor(totals)
        summed = self._stream.encoding.summed
        brackets = {}
        for group, (counts, images, peak) in sums.items():
            bracket = Bracket(
                stream.finished((counts // white if white > 1 else counts)[None])[0],
                images * summed,
                self._grouping.seconds[group],
                # Of a summed image, this is the least that its highest frame can have held.
                peak=math.ceil(peak / white / summed),
                bayer=stream.bayer,
            )
            brackets[group] = counted(bracket, stream.encoding.soft, stream.conversion)
        return brackets
