"""The sums of a window that slides along a stream."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .. import _core
from .._bracket import Bracket, changed, counted
from .._burst import Burst
from .._validation.checks import Counts
from ._feed import Feed


class _Stretch(NamedTuple):
    frames: range
    brackets: list[Bracket]


class SlidingSums(NamedTuple):
    """Each frame is summed once. The totals gain the sums that enter, and lose those that leave.

    A step makes a new object, so one that is interrupted changes nothing.
    """

    stretches: tuple[_Stretch, ...] = ()
    totals: Mapping[float, Counts] = {}
    #: The first frame that has not been summed.
    end: int = 0

    def plus(self, frames: range, brackets: list[Bracket]) -> "SlidingSums":
        totals = dict(self.totals)
        for one in brackets:
            totals[one.exposure] = np.add(totals.get(one.exposure, 0), one.counts, dtype=np.uint32)
        return SlidingSums((*self.stretches, _Stretch(frames, brackets)), totals, frames.stop)

    def since(self, frame: int) -> "SlidingSums":
        totals = dict(self.totals)
        leaving = [stretch for stretch in self.stretches if stretch.frames.start < frame]
        for stretch in leaving:
            for one in stretch.brackets:
                totals[one.exposure] = totals[one.exposure] - one.counts
        return SlidingSums(self.stretches[len(leaving) :], totals, self.end)

    def brackets(self, exposures: list[float]) -> list[Bracket]:
        found = []
        for exposure in exposures:
            parts = [b for one in self.stretches for b in one.brackets if b.exposure == exposure]
            if parts:
                frames, peak = sum(b.frames for b in parts), max(b.peak or 0 for b in parts)
                counts = self.totals[exposure]
                found.append(changed(parts[0], counts=counts, frames=frames, peak=peak))
        return found


def is_read_in_blocks(burst: Burst, frames: int) -> bool:
    """Whether reading that many frames would decode, or page in, many more."""
    for segment in burst._segments:
        stack = segment.stream.stacks[0]
        series, axis = stack.series, stack.time_axis
        if series.is_in_memory or axis is None:
            continue
        if axis != 0 or (series.chunks is not None and series.chunks[0] > frames):
            return True
    return False


def is_plainly_packed(burst: Burst) -> bool:
    (segment, *others) = burst._segments
    return not others and segment.stream.stays_packed


def packed_brackets(part: Burst, feed: Feed, threads: int) -> list[Bracket]:
    """As `part.brackets()`, without its setting up, which would rival the sum of a short window."""
    (segment,), exposures = part._segments, part._exposures()
    groups = [exposures.index(exposure) for exposure in segment.cycle.exposures]
    sums = [_core.Accumulator(*(*part.shape, 1)[:3]) for _ in exposures]
    left = segment.frames
    for samples, kind, _ in feed.read(segment.stream, segment.frames):
        for group, which in segment.cycle.split(left[: len(samples)], groups):
            sums[group].add(samples[which], kind, None, threads)
        left = left[len(samples) :]
    return [
        Bracket(total.counts().reshape(part.shape), total.frames, seconds, peak=1, bayer=part.bayer)
        for total, seconds in zip(sums, exposures, strict=True)
        if total.frames
    ]


def fed_brackets(part: Burst, first: int, feed: Feed, threads: int) -> list[Bracket]:
    """As `part.brackets()`, through a feed that keeps its blocks, in which `part` is at `first`."""
    groups, soft = part._groups(), part._segments[0].stream.soft
    sums = [_core.Accumulator(*(*part.shape, 1)[:3]) for _ in groups.seconds]
    done = 0
    while done < len(part):
        samples, kind, rounding = feed(first + done, len(part) - done)
        own = groups.of_frame[done : done + len(samples)]
        for group, total in enumerate(sums):
            chosen = np.flatnonzero(own == group).astype(np.uintp)
            total.add_chosen(samples, chosen, kind, rounding, threads)
        done += len(samples)
    found: dict[float, Bracket] = {}
    for total, seconds, summed in zip(sums, groups.seconds, groups.summed, strict=True):
        counts = total.counts().reshape(part.shape)
        bracket = counted(Bracket(counts, total.frames * summed, seconds, bayer=part.bayer), soft)
        bracket = changed(bracket, peak=math.ceil(total.peak / bracket.scale / summed))
        found[seconds] = found[seconds] + bracket if seconds in found else bracket
    return list(found.values())
