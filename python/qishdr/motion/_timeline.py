"""Each frame's exposure and time, as the core takes them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._burst import Burst
from .._frames.lighting import FOR_ALIGNMENT, MOST_GROUPS, UNLIT
from ._feed import Frames, Reader


@dataclass(frozen=True)
class Timeline:
    #: The seconds of each exposure that has frames, and the sensor's frames in a stored one.
    exposures: list[tuple[float, int]]
    exposure_of: NDArray[np.uint8]
    #: The middle of each frame. Empty if they are evenly spaced.
    times: NDArray[np.float64]
    #: The light level by which each exposure was multiplied.
    levels: list[float]
    #: The burst's frames that had light, which are all that the core is given.
    frames: NDArray[np.intp]

    @classmethod
    def of(cls, burst: Burst, light: ArrayLike | None = None) -> "Timeline":
        groups, times = burst._groups(), frame_times(burst)
        if (count := len(groups.seconds)) > MOST_GROUPS:
            raise ValueError(f"a burst can have {MOST_GROUPS} exposures, but has {count}")
        if light is not None:
            groups = groups.by_light(light, FOR_ALIGNMENT)
        frames = np.flatnonzero(groups.of_frame != UNLIT)
        if len(frames) < len(burst):
            times = times[frames] if len(times) else frames.astype(np.float64)
        seconds = np.multiply(groups.seconds, groups.levels).tolist()
        exposures = list(zip(seconds, groups.summed, strict=True))
        return cls(
            exposures, groups.of_frame[frames].astype(np.uint8), times, groups.levels, frames
        )

    def nearest(self, frame: int) -> int:
        """The index into `frames` of the one that is nearest to this frame of the burst."""
        return int(abs(self.frames - frame).argmin())

    def reader(self, feed: Reader) -> Reader:
        """Gives the core `frames` alone."""
        skipped = self.frames - np.arange(len(self.frames))

        def read(first: int, count: int) -> Frames:
            unbroken = int(skipped.searchsorted(skipped[first], "right")) - first
            return feed(int(self.frames[first]), min(count, unbroken))

        return read if skipped[-1] else feed

    def schedule(self, frames: slice) -> tuple[tuple[float, int], ...]:
        """The seconds of each exposure, and all the sensor's frames of it among these."""
        stored = np.bincount(self.exposure_of[frames], minlength=len(self.exposures)).tolist()
        return tuple((t, n * summed) for (t, summed), n in zip(self.exposures, stored, strict=True))


def frame_times(burst: Burst) -> NDArray[np.float64]:
    """The middle of each frame, in seconds if there is a readout time. Empty if they are even."""
    segments = burst._segments
    if segments[0].cycle.readout is None and len({s.frames.step for s in segments}) == 1:
        return np.empty(0)
    parts, start = [], 0.0
    for segment in segments:
        # The frames that a slice steps over take their time too.
        cycle, frames = segment.cycle, segment.frames
        every = range(frames.start, frames[-1] + frames.step)
        lit = np.take(cycle.exposures, cycle.places(every))
        lengths = np.ones(len(every)) if cycle.readout is None else lit + cycle.readout
        lengths *= segment.stream.encoding.summed
        ends = start + lengths.cumsum()
        parts.append((ends - (lengths + (cycle.readout or 0)) / 2)[:: frames.step])
        start = ends[-1]
    return np.concatenate(parts)
