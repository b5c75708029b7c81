"""Frames in time order."""

import functools
import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._accumulate import Accumulator
from ._bracket import Bracket, changed, photons
from ._colour import mosaics
from ._frames import arrays
from ._frames.cycle import Cycle
from ._frames.lighting import FOR_SUMS, Groups
from ._frames.series import Packing
from ._frames.stream import Encoding, Progress, Stream, Watcher
from ._sensor import Sensor, check_counting, core_sensor, describe_counting
from ._validation import checks, durations

Exposures = durations.Duration | Iterable[durations.Duration]


@dataclass(frozen=True)
class Segment:
    """Some frames of one stream."""

    stream: Stream
    cycle: Cycle
    frames: range
    #: Gives a public call that makes a burst with these frames, and the slice of it that they are.
    recipe: Callable[[range], tuple[Callable[[], "Burst"], slice]]


class Burst:
    """Frames in time order, each with its exposure. Nothing is read until it is needed.

    ``len(burst)`` is the number of frames, and ``burst[n]`` is one frame's photon counts. A slice
    is a burst in which each frame keeps its exposure. ``a + b`` is `a` followed by `b`.

    Args:
        frames: An array of shape (T, H, W) or (T, H, W, C), which may be memory-mapped, h5py, Zarr
            or Dask; or a list of frames. It is not copied.
        exposures: The time of one frame; or several, through which the frames cycle.
        run_length: The number of frames in a row that have the same exposure.
        readout: The time that each frame takes besides its exposure. By default, frames are
            evenly spaced in time.
        packed, width, bit_order, gain, offset, max_count, sensor, bayer: As for `accumulate`.

    >>> burst = Burst(np.ones((6, 4, 5), bool), ["1ms", "10us"])
    >>> [bracket.frames for bracket in burst[1:].brackets()]
    [2, 3]
    """

    def __init__(
        self,
        frames: ArrayLike | Sequence[ArrayLike],
        exposures: Exposures,
        *,
        run_length: int = 1,
        readout: durations.Duration | None = None,
        packed: bool = False,
        width: int | None = None,
        bit_order: Literal["big", "little"] = "big",
        gain: ArrayLike | None = None,
        offset: ArrayLike = 0,
        max_count: int | None = None,
        sensor: Sensor | None = None,
        bayer: mosaics.Pattern | None = None,
    ) -> None:
        cycle, array = Cycle.of(exposures, run_length, readout), arrays.sliceable(frames)
        options: dict[str, Any] = {
            "packed": packed,
            "width": width,
            "bit_order": bit_order,
            "gain": gain,
            "offset": offset,
            "max_count": max_count,
            "sensor": sensor,
            "bayer": bayer,
        }
        checked = Accumulator(1, **options)
        stack = arrays.stack_of(array)
        checked._image_shape(array)
        packing = packed and Packing(bit_order, width)
        stream = Stream([stack], Encoding(packing, checked._analogue, bayer=bayer))
        recipe = functools.partial(_array_recipe, array, cycle, options)
        self._segments: tuple[Segment, ...] = (Segment(stream, cycle, range(len(stack)), recipe),)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of one frame: (H, W) or (H, W, C)."""
        return self._segments[0].stream.shape

    @property
    def bayer(self) -> mosaics.Pattern | None:
        """The pattern, if the frames are a colour mosaic."""
        return self._segments[0].stream.bayer

    def __len__(self) -> int:
        return sum(len(segment.frames) for segment in self._segments)

    def __repr__(self) -> str:
        exposures = ", ".join(f"{exposure:g}" for exposure in self._exposures())
        return f"Burst(frames={len(self)}, shape={self.shape}, exposures=[{exposures}])"

    @overload
    def __getitem__(self, which: slice) -> "Burst": ...
    @overload
    def __getitem__(self, which: int) -> NDArray[Any]: ...
    def __getitem__(self, which: slice | int) -> "Burst | NDArray[Any]":
        if isinstance(which, int | np.integer) and not isinstance(which, np.timedelta64):
            if not -len(self) <= which < len(self):
                raise IndexError(f"there is no frame {which} in a burst of {len(self)} frames")
            return photons(self[which : which + 1 or None].brackets()[0])
        if not isinstance(which, slice):
            raise TypeError(f"a burst takes a frame's number or a slice of frames, got {which!r}")
        wanted = range(len(self))[which]
        if wanted.step < 0:
            raise ValueError("a burst's frames are in time order, so a slice cannot go backwards")
        segments, offset = [], 0
        for segment in self._segments:
            start = wanted.start - offset
            start = start if start >= 0 else start % wanted.step
            if frames := segment.frames[start : max(wanted.stop - offset, 0) : wanted.step]:
                segments.append(replace(segment, frames=frames))
            offset += len(segment.frames)
        return from_segments(segments or [replace(self._segments[0], frames=range(0))])

    def __add__(self, other: "Burst") -> "Burst":
        if not isinstance(other, Burst):
            return NotImplemented
        for name in ("shape", "bayer"):
            if (own := getattr(self, name)) != (others := getattr(other, name)):
                raise ValueError(f"cannot join bursts that differ in {name}: {own} and {others}")
        segments = self._segments + other._segments
        first, second = (burst._segments[0].stream.soft for burst in (self, other))
        if first != second:
            kinds = f"{describe_counting(first)} and {describe_counting(second)}"
            raise ValueError(f"cannot join bursts that have {kinds}")
        if len({segment.cycle.readout is None for segment in segments}) > 1:
            raise ValueError("cannot join a burst that has a readout time to one that has none")
        return from_segments([segment for segment in segments if segment.frames] or segments[:1])

    def __reduce__(self) -> tuple[Any, ...]:
        """Public calls that make the burst again. Files are named, not copied."""
        if len(self._segments) > 1:
            return functools.reduce, (operator.add, [from_segments([s]) for s in self._segments])
        make, which = self._segments[0].recipe(self._segments[0].frames)
        return operator.getitem, (_Call(make), which)

    def brackets(
        self, *, light: ArrayLike | None = None, threads: int | None = None
    ) -> list[Bracket]:
        """Sum the frames. There is one bracket for each exposure, in the order they were given.

        Args:
            light: Each frame's light level, as from `calibrate.fit_light`. An exposure then gives
                up to ten brackets of nearly even light, each with its exposure multiplied by its
                level, and frames with no light are left out. `fuse` gives the flux at level 1.
            threads: The number of threads; by default, all that the process may use.
        """
        if light is None or len(self) == 0:
            return self._brackets(checks.threads(threads))
        return self._lit_brackets(light, checks.threads(threads))

    def _brackets(self, threads: int, progress: Progress | None = None) -> list[Bracket]:
        if len(self) == 0:
            raise ValueError("there are no frames to sum")
        number = {exposure: m for m, exposure in enumerate(self._exposures())}
        totals: dict[int, Bracket] = {}
        for segment in self._segments:
            groups = [number[exposure] for exposure in segment.cycle.exposures]
            sums = segment.stream.sums(segment.frames, segment.cycle, groups, threads, progress)
            totals |= {m: totals[m] + part if m in totals else part for m, part in sums.items()}
        return [totals[m] for m in sorted(totals)]

    def _lit_brackets(
        self,
        light: ArrayLike,
        threads: int,
        progress: Progress | None = None,
        watcher: Watcher | None = None,
    ) -> list[Bracket]:
        groups = self._groups().by_light(light, FOR_SUMS)
        kinds = list(zip(groups.seconds, groups.levels, strict=True))
        totals: dict[tuple[float, float], Bracket] = {}
        start = 0
        for segment in self._segments:
            own = replace(groups, of_frame=groups.of_frame[start : start + len(segment.frames)])
            start += len(segment.frames)
            sums = segment.stream.sums(
                segment.frames, segment.cycle, own, threads, progress, watcher
            )
            for m, part in sums.items():
                totals[kinds[m]] = totals[kinds[m]] + part if kinds[m] in totals else part
        return [
            changed(totals[seconds, level], exposure=seconds * level, _light=level)
            for seconds, level in dict.fromkeys(kinds)
        ]

    def _groups(self) -> Groups:
        """The frames, grouped by exposure."""
        number: dict[tuple[float, int], int] = {}
        parts = []
        for segment in self._segments:
            summed = segment.stream.encoding.summed
            own = [number.setdefault((t, summed), len(number)) for t in segment.cycle.exposures]
            parts.append(np.take(own, segment.cycle.places(segment.frames)))
        used, of_frame = np.unique(np.concatenate(parts), return_inverse=True)
        seconds, sums = np.array(list(number))[used].T
        return Groups(seconds.tolist(), sums.astype(int).tolist(), [1.0] * len(used), of_frame)

    def _exposures(self) -> list[float]:
        return list(dict.fromkeys(t for s in self._segments for t in s.cycle.exposures))


def check_burst(burst: object, sensor: Sensor) -> None:
    parts = burst if isinstance(burst, list | tuple) else [burst]
    if any(isinstance(part, Bracket) for part in parts):
        raise TypeError(
            "a Bracket is a sum, in which the frames' time order is lost; give a Burst of the "
            "frames themselves"
        )
    if not isinstance(burst, Burst):
        raise TypeError(
            f"burst must be a qishdr.Burst, got {type(burst).__name__}; make one with "
            "qishdr.Burst(frames, exposures) or qishdr.read_burst(path, exposures)"
        )
    if len(burst) == 0:
        raise ValueError("the burst has no frames")
    core_sensor(sensor)
    check_counting("the burst", burst._segments[0].stream.soft, sensor)


def from_segments(segments: Iterable[Segment]) -> Burst:
    burst = Burst.__new__(Burst)
    burst._segments = tuple(segments)
    return burst


@dataclass(frozen=True)
class _Call:
    """Unpickles as the result of a call."""

    function: Callable[[], object]

    def __reduce__(self) -> tuple[Any, ...]:
        return self.function, ()


def _array_recipe(
    array: Any, cycle: Cycle, options: dict[str, Any], frames: range
) -> tuple[Callable[[], Burst], slice]:
    """Holds only the cycles that `frames` touch, unless the array pickles without its values."""
    start = 0
    if not hasattr(array, "oindex") and not hasattr(array, "dask"):  # Neither Zarr nor Dask.
        start = frames.start - frames.start % (cycle.run_length * len(cycle.exposures))
        stop = frames[-1] + 1 if frames else 1
        array = np.asarray(array[(slice(start, stop),)])
    timing: dict[str, Any] = {"run_length": cycle.run_length, "readout": cycle.readout}
    make = functools.partial(Burst, array, cycle.exposures, **timing, **options)
    return make, slice(frames.start - start, frames.stop - start, frames.step)
