"""One pass through the frames in time order, which keeps a few numbers for each."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _core, theory
from ..._bracket import Bracket
from ..._burst import Burst, from_segments
from ..._sensor import Sensor, core_sensor
from ..._validation.durations import describe
from ...motion._feed import Feed
from ...motion._timeline import Timeline

_BLOCK_SAMPLES = 2**22
_MOST_VALUES = 4096
_BIT_ORDERS: dict[_core.SampleType, Any] = {
    _core.SampleType.packed_big: "big",
    _core.SampleType.packed_little: "little",
}


@dataclass(frozen=True)
class Scan:
    timeline: Timeline
    #: The sum of each frame's counts.
    totals: NDArray[np.float64]
    #: Whether a frame equals the one before it, or the last one of its exposure.
    is_copy: NDArray[np.bool_]

    @classmethod
    def of(
        cls, burst: Burst, sensor: Sensor, threads: int, progress: Callable[[float], object]
    ) -> "Scan":
        timeline = Timeline.of(burst)
        totals, is_copy = np.zeros(len(burst)), np.zeros(len(burst), np.bool_)
        latest: dict[int, bytes] = {}
        previous, first, scale = b"", 0, core_sensor(sensor).count_scale
        for block in _blocks(burst, sensor, threads):
            totals[first : first + len(block)] = block.sum(1, dtype=np.uint64) / scale
            for n, frame in enumerate(block, first):
                content, exposure = frame.tobytes(), int(timeline.exposure_of[n])
                is_copy[n] = content in (previous, latest.get(exposure))
                previous = latest[exposure] = content
            first += len(block)
            progress(first / len(burst))
        return cls(timeline, totals, is_copy)

    def exposure_name(self, frame: int) -> str:
        return describe(self.timeline.exposures[self.timeline.exposure_of[frame]][0])

    def expectations(
        self, brackets: list[Bracket], sensor: Sensor
    ) -> Iterator[tuple[NDArray[np.intp], "Expectation"]]:
        """For each exposure that is among the brackets, its frames and what to expect of one."""
        by_exposure = {bracket.exposure: bracket for bracket in brackets}
        for m, (seconds, summed) in enumerate(self.timeline.exposures):
            if seconds in by_exposure:
                frames = np.flatnonzero(self.timeline.exposure_of == m)
                yield frames, Expectation.of(by_exposure[seconds], sensor, summed)


@dataclass(frozen=True)
class Expectation:
    """What the sensor's model says of the total of one stored frame, under steady light."""

    dark: float
    dark_sigma: float
    full: float
    sigma: float
    #: The change in the total for each relative change in the light.
    response: float
    #: Minus the logarithm of the chance that two frames are equal, or less.
    variety: float

    @classmethod
    def of(cls, bracket: Bracket, sensor: Sensor, summed: int) -> "Expectation":
        counts, pixels = np.unique(bracket.counts, return_counts=True)
        if len(counts) > _MOST_VALUES:
            ranks = (np.arange(_MOST_VALUES) + 0.5) * bracket.counts.size / _MOST_VALUES
            counts = counts[np.searchsorted(pixels.cumsum(), ranks)]
            pixels = np.full(_MOST_VALUES, bracket.counts.size / _MOST_VALUES)
        means = np.minimum(counts / bracket.scale / bracket.frames, sensor.max_count)
        theta = theory.inverse_mean(means, sensor, exposure=bracket.exposure)
        theta = theta[is_open := np.isfinite(theta)]
        _, variance, slope = theory.moments(theta, sensor, exposure=bracket.exposure)
        pixels, dark_theta = pixels[is_open], sensor.dark_current * bracket.exposure
        # The variance at a pixel's own mean is too low by one frame's worth.
        variance = variance * summed * bracket.frames / max(bracket.frames - 1, 1)
        samples = bracket.counts.size * summed
        dark, dark_variance, _ = theory.moments(dark_theta, sensor, exposure=bracket.exposure)
        return cls(
            dark=samples * float(dark),
            dark_sigma=math.sqrt(samples * float(dark_variance)),
            full=samples * sensor.max_count,
            sigma=math.sqrt(max(float(pixels @ variance), 1)),
            response=summed * float(pixels @ (slope * (theta - dark_theta))),
            variety=float(pixels @ np.minimum(variance, 0.3)),
        )


def runs(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The start and stop of each stretch of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[0::2], edges[1::2], strict=True))


def only(burst: Burst, kept: NDArray[np.bool_]) -> Burst:
    return from_segments(s for start, stop in runs(kept) for s in burst[start:stop]._segments)


def _blocks(burst: Burst, sensor: Sensor, threads: int) -> Iterator[NDArray[Any]]:
    """Counts, as a bracket has them, with a row for each frame."""
    most = max(_BLOCK_SAMPLES // math.prod(burst.shape), 1)
    for segment in burst._segments:
        feed, first = Feed(from_segments([segment]), sensor, threads), 0
        while first < len(segment.frames):
            samples, kind, rounding = feed(first, most)
            if kind in _BIT_ORDERS:
                rows = samples.reshape(*samples.shape[:2], -1, *burst.shape[2:])
                samples = np.unpackbits(rows, 2, burst.shape[1], _BIT_ORDERS[kind])
            elif rounding is not None:
                sums = [_core.Accumulator(*(*burst.shape, 1)[:3]) for _ in samples]
                for total, frame in zip(sums, samples, strict=True):
                    total.add(frame[None], kind, rounding, threads)
                samples = np.array([total.counts() for total in sums], np.uint32)
            first += len(samples)
            yield samples.reshape(len(samples), -1)
