"""Frames on their way to the core."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._bracket import Bracket, counted
from .._frames.feed import Feed
from .._frames.groups import Groups, Reader
from .._frames.recording import Recording
from .._sensor import core_sensor
from .._warnings import ExposureWarning
from ._settings import Settings


@dataclass(frozen=True)
class Reel:
    """The frames of a stream from `start` on. As far as an image can tell, it ends with them."""

    recording: Recording
    start: int
    light: NDArray[np.float64] | None
    read: Reader
    #: That of the frames that `read` gives, and what turns their sum into the recording's.
    shape: tuple[int, ...]
    finished: Callable[[NDArray[Any]], NDArray[Any]]
    #: Is called after each image, and returns any finding of lost frames.
    finish: Callable[[], Sequence[ExposureWarning]]

    @classmethod
    def of(
        cls,
        recording: Recording,
        start: int,
        light: NDArray[np.float64] | None,
        settings: Settings,
        every: int = 0,
    ) -> "Reel":
        """If it is not aligned, it will be read in order, `every` frames at a time."""
        plain = not settings.align
        feed = Feed(
            recording,
            settings.sensor,
            settings.threads,
            start=start,
            in_order=every * plain,
            as_stored=plain,
        )
        return cls(recording, start, light, feed, feed.shape, feed.finished, feed.finish)

    @property
    def end(self) -> int:
        return self.start + len(self.recording)

    def part(self, frames: range) -> Recording:
        return self.recording[frames.start - self.start : frames.stop - self.start]

    def lit(self, groups: Groups, frames: range, most: int) -> Groups:
        """The groups of these frames, cut by their light if that is known."""
        if self.light is None:
            return groups
        return groups.by_light(
            self.light[frames.start - self.start : frames.stop - self.start], most
        )

    def brackets(self, groups: Groups, sums: Sequence[_core.Accumulator]) -> list[Bracket]:
        """From the core's sums of these groups."""
        soft, bayer = self.recording.soft, self.recording.bayer
        conversion = self.recording.conversion
        scale = core_sensor(soft.sensor).count_scale if soft else 1
        parts = []
        for group, total in enumerate(sums):
            if total.frames:
                seconds, summed = groups.kinds[group]
                counts = self.finished(total.counts().reshape(self.shape))
                peak = math.ceil(total.peak / scale / summed)
                bracket = Bracket(counts, total.frames * summed, seconds, peak=peak, bayer=bayer)
                parts.append((group, counted(bracket, soft, conversion)))
        return groups.joined(parts)
