"""Which exposure each frame of a stream has."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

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
    #: The frames of the cycle that went before the stream's first.
    phase: int = 0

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

    def places(self, frames: range) -> NDArray[np.intp]:
        """Each frame's index into `exposures`."""
        indices = np.arange(frames.start, frames.stop, frames.step)
        return (indices + self.phase) // self.run_length % len(self.exposures)

    def split(self, frames: range, groups: Sequence[int]) -> Iterator[tuple[int, slice]]:
        """Cover `frames` with few slices, each of one group. `groups` has one for each exposure."""
        if len(groups) == 1:
            yield groups[0], slice(None)
            return
        found = np.take(groups, self.places(frames))
        edges = [0, *(np.flatnonzero(np.diff(found)) + 1).tolist(), len(frames)]
        length = self.run_length * len(groups)
        period = length // math.gcd(length, frames.step)
        if period < len(edges) - 1:
            for first in range(period):
                yield int(found[first]), slice(first, None, period)
        else:
            for start, stop in itertools.pairwise(edges):
                yield int(found[start]), slice(start, stop)
