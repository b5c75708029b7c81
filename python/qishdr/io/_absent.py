"""Frames that a file has room for, but does not hold."""

import bisect
import math
import warnings
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from .._files.errors import FileError, naming
from .._frames.cycle import Cycle
from .._frames.stack import Region, Stack
from .._frames.stream import Stream
from .._warnings import FileWarning
from ._brightness import Probe, Turn, chunk_height
from ._choose import ChoiceNeededError
from ._omitted import implausible_gap

_ONE_EXPOSURE = Cycle((1.0,))
#: Nobody records this many samples that are all zero, or this many that nearly all are.
_HUGE, _VAST = 2**32, 2**36
_MOST_CHUNKS = 2**22
#: Minus the log of a chance too small to matter.
_CERTAIN = 20
#: Fewer lit frames than this do not show that the light was steady.
_FEWEST_STEADY = 4


def check_written(stream: Stream, cycle: Cycle | None, *, allow_gaps: bool) -> None:
    """Refuse gaps, which would count as dark frames, or warn where they may really be dark."""
    for stack, region, offset in stream.regions(range(len(stream))):
        series = stack.series
        with naming(series.path):
            # Asking also settles which chunks exist, so that one lost later is missed.
            boxes = series.written() if series.written else None
            if allow_gaps:
                continue
            if boxes is None:
                _warn_if_stopped(stack, region, cycle or _ONE_EXPOSURE, offset)
                continue
            is_empty, boxes = len(boxes) == 0, _within(stack, region, boxes)
            if series.omits_zeros and not _is_absurdly_empty(stack, region, boxes):
                _warn_if_implausible(stack, region, boxes, cycle or _ONE_EXPOSURE, offset)
                if is_empty:
                    warnings.warn(
                        f"{series.path}: it has no chunks, so it is read as all dark; its frames "
                        "may never have been written, or their files may be missing",
                        FileWarning,
                        stacklevel=2,
                    )
            elif gaps := list(_gaps(stack, region, boxes)):
                raise _refusal(stack, region, gaps, offset)


def _within(stack: Stack, region: Region, boxes: NDArray[np.int64]) -> NDArray[np.int64]:
    bounds = np.array([(span.start, span.stop) for span in stack.stored_ranges(region)])
    boxes = boxes.clip(bounds[:, :1], bounds[:, 1:])
    return boxes[(boxes[..., 0] < boxes[..., 1]).all(1)]


def _is_absurdly_empty(stack: Stack, region: Region, boxes: NDArray[np.int64]) -> bool:
    samples = math.prod(map(len, stack.stored_ranges(region)))
    held = int(np.diff(boxes).prod(1).sum())
    is_vast = samples > _VAST or len(stack) // chunk_height(stack) > _MOST_CHUNKS
    return (samples > _HUGE and held == 0) or (is_vast and held < samples // 1000)


def _warn_if_implausible(
    stack: Stack, region: Region, boxes: NDArray[np.int64], cycle: Cycle, offset: int
) -> None:
    gap = implausible_gap(stack, region, boxes, cycle, offset) if len(boxes) else None
    if gap is not None:
        warnings.warn(
            f"{stack.series.path}: frames {gap.start} to {gap.stop - 1} lack chunks, but those "
            "beside them are bright, so the chunks were probably never written or are missing; "
            f"to leave those frames out, give {_longest_run(stack, [gap], offset)}",
            FileWarning,
            stacklevel=2,
        )


def _warn_if_stopped(stack: Stack, region: Region, cycle: Cycle, offset: int) -> None:
    """Where room was made in advance, a capture that stopped leaves zeros after steady light."""
    axis, may_end_early = stack.time_axis, stack.series.may_end_early
    if axis is None or may_end_early is None or not may_end_early(axis):
        return
    probe, last = Probe(stack, region), len(stack) - 1
    if probe.lit(last):
        return
    end = bisect.bisect_left(range(last), True, key=lambda frame: not probe.lit(frame))
    # A short exposure may well be empty, but not a whole cycle.
    if len(stack) - end < cycle.period:
        return
    side = probe.side(Turn(_ONE_EXPOSURE, 0, 0), range(end - 1, -1, -1))
    is_steady = len(side.lit) >= _FEWEST_STEADY and min(side.lit) > 0
    if is_steady and side.surprise(len(stack) - end) > _CERTAIN:
        warnings.warn(
            f"{stack.series.path}: its frames from {end} on are empty, but those before are "
            "bright, so they were probably never written; to leave them out, give "
            + _longest_run(stack, [range(end, len(stack))], offset),
            FileWarning,
            stacklevel=2,
        )


def _refusal(stack: Stack, region: Region, gaps: list[range], offset: int) -> FileError:
    series = stack.series
    if gaps == [region.frames]:
        return FileError(f"{series.path}: its frames {series.gap_cause}, all {len(stack):,}")
    if gaps[-1].stop == len(stack):
        gaps[-1] = range(_end_of_writing(stack, region, gaps[-1].start), len(stack))
    return ChoiceNeededError(
        f"{series.path}: {sum(map(len, gaps)):,} of its {len(stack):,} frames, from frame "
        f"{gaps[0].start} on, {series.gap_cause}; to read those that exist, give "
        f"{_longest_run(stack, gaps, offset)}. A frame_range over the others reads them as zeros"
    )


def _end_of_writing(stack: Stack, region: Region, end: int) -> int:
    """A capture may stop within the chunk that ends at `end`, and leave the rest of it empty."""
    if chunk_height(stack) == 1:
        return end
    side = Probe(stack, region).side(Turn(_ONE_EXPOSURE, 0, 0), range(end - 1, -1, -1))
    is_steady = side.lit and min(side.lit) > 0
    return end - side.empty if is_steady and side.surprise(0) > _CERTAIN else end


def _longest_run(stack: Stack, gaps: list[range], offset: int) -> str:
    """The option that reads the most frames between `gaps`."""
    edges = [0, *(edge for gap in gaps for edge in (gap.start, gap.stop)), len(stack)]
    start, stop = max(zip(edges[::2], edges[1::2], strict=True), key=lambda e: e[1] - e[0])
    start, stop = (0 if start == 0 else offset + start), offset + stop
    return f"frame_range=({start}, {stop}) (--frame-range {start} {stop})"


def _gaps(stack: Stack, region: Region, boxes: NDArray[np.int64]) -> Iterator[range]:
    """The runs of frames that lack some of `region`."""
    spans = stack.stored_ranges(region)
    others = [axis for axis in range(len(spans)) if axis != stack.time_axis]
    samples = (boxes[:, others, 1] - boxes[:, others, 0]).prod(1)
    times = boxes[:, stack.time_axis] if stack.time_axis is not None else np.array([[0, 1]])
    times = np.broadcast_to(times, (len(boxes), 2))
    # The samples that a frame has change only where a box starts or ends.
    edges = np.unique([region.frames.start, region.frames.stop, *times.ravel()])
    changes = np.zeros(len(edges), np.int64)
    np.add.at(changes, np.searchsorted(edges, times), samples[:, None] * [1, -1])
    lacks = changes.cumsum()[:-1] < math.prod(len(spans[axis]) for axis in others)
    for start, stop in edges[np.flatnonzero(np.diff([False, *lacks, False]))].reshape(-1, 2):
        yield range(start, stop)
