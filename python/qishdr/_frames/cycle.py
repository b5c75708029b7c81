"""Which exposure each frame of a stream has, and when it was taken."""

import bisect
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._validation import checks, durations


@dataclass(frozen=True)
class Cycle:
    """From a stream's first frame on, `exposures` take turns, `run_length` frames at a time."""

    exposures: tuple[float, ...]
    run_length: int = 1
    #: The time that each frame takes besides its exposure. None if frames are evenly spaced.
    readout: float | None = None
    #: For each frame that was lost, the number of the next one that was stored. They are sorted.
    lost: tuple[int, ...] = ()

    @classmethod
    def of(cls, exposures: object, run_length: object = 1, readout: object = None) -> "Cycle":
        seconds = tuple(map(durations.seconds, durations.one_or_several(exposures)))
        if not seconds:
            raise ValueError("the list of exposures is empty")
        return cls(
            seconds,
            checks.integer("run_length", run_length, 1, _core.MAX_SUM),
            None if readout is None else durations.duration("readout", readout, zero=True),
        )

    def losing(self, lost: object, frames: int) -> "Cycle":
        """With the option `lost`, for a stream that has stored that many frames."""
        if isinstance(lost, str | bytes | dict) or not isinstance(lost, Iterable | None):
            raise TypeError(f"lost must be a list of frame numbers, such as [600], got {lost!r}")
        places = (
            checks.integer("each of lost", n, 0, frames) for n in (() if lost is None else lost)
        )
        return replace(self, lost=tuple(sorted(places)))

    @property
    def period(self) -> int:
        return self.run_length * len(self.exposures)

    def taken(self, frames: range | NDArray[np.int64]) -> NDArray[np.int64]:
        """The numbers that stored frames would have if none had been lost."""
        if isinstance(frames, range):
            frames = np.arange(frames.start, frames.stop, frames.step)
        return frames + np.searchsorted(self.lost, frames, "right") if self.lost else frames

    def places(self, frames: range) -> NDArray[np.int64]:
        """Each frame's index into `exposures`."""
        return self.taken(frames) // self.run_length % len(self.exposures)

    def seconds(self, frames: range, summed: int) -> tuple[NDArray[np.float64], ...]:
        """The start and the middle of each frame. With no `readout`, a frame lasts 1."""
        readout = self.readout or 0
        lengths = summed * np.array(
            [1.0 if self.readout is None else t + readout for t in self.exposures]
        )
        runs, within = np.divmod(self.taken(frames), self.run_length)
        turns, places = np.divmod(runs, len(lengths))
        before = turns * lengths.sum() + (lengths.cumsum() - lengths)[places]
        starts = before * self.run_length + within * lengths[places]
        return starts, starts + (lengths[places] - readout) / 2

    def split(self, frames: range, groups: Sequence[int]) -> Iterator[tuple[int, slice]]:
        """Cover `frames` with few slices, each of one group. `groups` has one for each exposure."""
        if len(groups) == 1:
            yield groups[0], slice(None)
            return
        period = self.period // math.gcd(self.period, frames.step)
        losses = self.lost[
            bisect.bisect(self.lost, frames[0]) : bisect.bisect(self.lost, frames[-1])
        ]
        breaks = sorted({0, *(bisect.bisect_left(frames, n) for n in losses), len(frames)})
        for first, end in itertools.pairwise(breaks):
            found = np.take(groups, self.places(frames[first:end]))
            edges = [0, *(np.flatnonzero(np.diff(found)) + 1).tolist(), len(found)]
            if period < len(edges) - 1:
                yield from ((int(found[n]), slice(first + n, end, period)) for n in range(period))
            else:
                for start, stop in itertools.pairwise(edges):
                    yield int(found[start]), slice(first + start, first + stop)
