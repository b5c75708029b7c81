"""What a `Burst` holds."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._bracket import Bracket
from .._calibration import Calibration, Conversion, joined
from .._colour import mosaics
from .._sensor import SoftCounting, describe_counting
from . import summing
from .glimpses import spread
from .groups import FOR_SUMS, Groups
from .stream import Segment
from .summing import Progress, Watcher


@dataclass(frozen=True)
class Recording:
    """Segments that follow each other in time. There is always one, though it may be empty."""

    segments: tuple[Segment, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.segments[0].stream.shape

    @property
    def bayer(self) -> mosaics.Pattern | None:
        return self.segments[0].stream.bayer

    @property
    def soft(self) -> SoftCounting | None:
        return self.segments[0].stream.encoding.soft

    @property
    def conversion(self) -> Conversion | None:
        return joined((max(s.cycle.exposures), s.stream.conversion) for s in self.segments)

    def calibrated(self, calibration: Calibration | None) -> "Recording":
        """The same frames, counted with its offsets and read noise."""
        if calibration is None:
            return self
        streams = {s.stream: s.stream.calibrated(calibration) for s in self.segments}
        return Recording(tuple(replace(s, stream=streams[s.stream]) for s in self.segments))

    @property
    def exposures(self) -> list[float]:
        return list(dict.fromkeys(t for s in self.segments for t in s.cycle.exposures))

    @property
    def kinds(self) -> list[tuple[float, int]]:
        """Each exposure of the cycles, and the sensor's frames in a stored one."""
        pairs = ((t, s.stream.encoding.summed) for s in self.segments for t in s.cycle.exposures)
        return list(dict.fromkeys(pairs))

    @property
    def work(self) -> int:
        """The total that the `progress` of `brackets` is told of."""
        return sum(segment.stream.work(segment.frames) for segment in self.segments)

    def __len__(self) -> int:
        return sum(len(segment.frames) for segment in self.segments)

    def __getitem__(self, which: slice) -> "Recording":
        wanted = range(len(self))[which]
        if wanted.step < 0:
            raise ValueError("a burst's frames are in time order, so a slice cannot go backwards")
        segments = []
        for first, segment in self.numbered():
            start = wanted.start - first
            start = start if start >= 0 else start % wanted.step
            if frames := segment.frames[start : max(wanted.stop - first, 0) : wanted.step]:
                segments.append(replace(segment, frames=frames))
        return Recording(tuple(segments or [replace(self.segments[0], frames=range(0))]))

    def __add__(self, other: "Recording") -> "Recording":
        for name in ("shape", "bayer"):
            if (own := getattr(self, name)) != (others := getattr(other, name)):
                raise ValueError(f"cannot join bursts that differ in {name}: {own} and {others}")
        if self.soft != other.soft:
            kinds = f"{describe_counting(self.soft)} and {describe_counting(other.soft)}"
            raise ValueError(f"cannot join bursts that have {kinds}")
        segments = self.segments + other.segments
        if len({segment.cycle.readout is None for segment in segments}) > 1:
            raise ValueError("cannot join a burst that has a readout time to one that has none")
        return Recording(tuple(segment for segment in segments if segment.frames) or segments[:1])

    def numbered(self) -> Iterator[tuple[int, Segment]]:
        """Each segment, after the number of its first frame."""
        firsts = itertools.accumulate((len(s.frames) for s in self.segments), initial=0)
        return zip(firsts, self.segments, strict=False)

    def groups(self, kinds: list[tuple[float, int]] | None = None) -> Groups:
        """The frames, grouped by these `kinds`; by default, those that have frames."""
        if kinds is None:
            kinds, used = self.kinds, set()
            for segment in self.segments:
                # Unless frames were lost, one cycle meets all the places that the others do.
                cycle, summed = segment.cycle, segment.stream.encoding.summed
                places = cycle.places(segment.frames[: None if cycle.lost else cycle.period])
                used |= {(cycle.exposures[m], summed) for m in np.unique(places).tolist()}
            kinds = [kind for kind in kinds if kind in used]
        if len(kinds) > _core.MAX_BRACKETS:
            raise ValueError(
                f"a burst can have {_core.MAX_BRACKETS} exposures, but has {len(kinds)}"
            )
        number, of_frame = {kind: m for m, kind in enumerate(kinds)}, np.empty(len(self), np.uint8)
        for first, segment in self.numbered():
            cycle, summed = segment.cycle, segment.stream.encoding.summed
            own = [number.get((t, summed), _core.UNLIT) for t in cycle.exposures]
            # A part at a time, since the places take many times the room of the groups.
            for start in range(0, len(segment.frames), 1 << 16):
                places = cycle.places(segment.frames[start : start + (1 << 16)])
                of_frame[first + start :][: len(places)] = np.take(own, places)
        return Groups(kinds, [1.0] * len(kinds), of_frame)

    @property
    def is_timed(self) -> bool:
        return self.segments[0].cycle.readout is not None

    def times(self) -> NDArray[np.float64]:
        """The middle of each frame, in seconds if it `is_timed`. Empty if they are even."""
        steps = {s.frames.step for s in self.segments}
        has_gaps = any(
            np.ptp(np.searchsorted(s.cycle.lost, [s.frames.start, s.frames.stop], "right"))
            for s in self.segments
            if s.cycle.lost
        )
        if not self.is_timed and len(steps) == 1 and not has_gaps:
            return np.empty(0)
        return np.concatenate(list(self._middles(slice(None))))

    def time_of(self, frame: int) -> float:
        return float(list(self[: frame + 1]._middles(slice(-1, None)))[-1][0])

    def brackets(
        self,
        threads: int,
        light: ArrayLike | None = None,
        progress: Progress | None = None,
        watcher: Watcher | None = None,
    ) -> list[Bracket]:
        """As `Burst.brackets`."""
        if len(self) == 0:
            raise ValueError("there are no frames to sum")
        kinds = [(t, 1) for t in self.exposures]
        groups = Groups(kinds, [1.0] * len(kinds), np.empty(0, np.uint8))
        if light is not None:
            groups = self.groups().by_light(light, FOR_SUMS)
        totals: dict[int, Bracket] = {}
        watched = spread(self.segments)
        for first, segment in self.numbered():
            if light is None:
                numbers = [kinds.index((t, 1)) for t in segment.cycle.exposures]
                grouping = summing.by_cycle(segment, numbers)
            else:
                seconds = [t for t, _ in groups.kinds]
                grouping = summing.by_frame(segment, groups.of_frame[first:], seconds)
            own = watcher if any(segment is one for one in watched) else None
            sums = summing.sums(segment, grouping, threads, progress, own)
            totals |= {m: totals[m] + part if m in totals else part for m, part in sums.items()}
        return groups.joined(totals.items())

    def _middles(self, which: slice) -> Iterator[NDArray[np.float64]]:
        """For each segment, the times of the frames that `which` picks from it."""
        elapsed = 0.0
        for segment in self.segments:
            cycle, frames, summed = segment.cycle, segment.frames, segment.stream.encoding.summed
            # The frames that a slice steps over take their time too.
            span = frames[-1] + frames.step - frames[0]
            start, end = cycle.seconds(range(frames[0], frames[0] + span + 1, span), summed)[0]
            yield cycle.seconds(frames[which], summed)[1] - start + elapsed
            elapsed += end - start
