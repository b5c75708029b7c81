"""One pass through the frames in time order, which keeps a few numbers for each."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .. import _core, theory
from .._bracket import Bracket, photons
from .._calibration import Calibration
from .._frames import chunks
from .._frames.feed import Feed
from .._frames.groups import Groups
from .._frames.recording import Recording
from .._sensor import Sensor, core_sensor
from .._simulate import simulate_bracket
from .._validation.durations import describe

_MOST_VALUES = 4096


@dataclass(frozen=True)
class Scan:
    groups: Groups
    #: The sum of each frame's counts.
    totals: NDArray[np.float64]
    #: Whether a frame equals the one before it, or the last one of its exposure.
    is_copy: NDArray[np.bool_]
    #: As `dark_excess` gives it.
    excess: tuple[float, float] = (0, 0)

    @classmethod
    def of(
        cls, recording: Recording, sensor: Sensor, threads: int, progress: Callable[[float], object]
    ) -> "Scan":
        count, groups = len(recording), recording.groups()
        feed = Feed(recording, sensor, threads, in_order=count)
        totals, is_copy = np.zeros(count), np.zeros(count, np.bool_)
        latest: dict[int, bytes] = {}
        previous, first = b"", 0
        while first < count:
            portion = feed(first, count - first)
            own = _core.frame_totals(portion, chunks.sides(feed.shape), threads)
            totals[first : first + len(own)] = own / core_sensor(sensor).count_scale
            for n, frame in enumerate(portion.samples, first):
                content, exposure = frame.tobytes(), int(groups.of_frame[n])
                is_copy[n] = content in (previous, latest.get(exposure))
                previous = latest[exposure] = content
            first += len(own)
            progress(first / count)
        feed.finish()
        return cls(groups, totals, is_copy)

    def exposure_name(self, frame: int) -> str:
        return describe(self.groups.kinds[self.groups.of_frame[frame]][0])

    def expectations(
        self, brackets: list[Bracket], sensor: Sensor
    ) -> Iterator[tuple[NDArray[np.intp], "Expectation"]]:
        """For each exposure that is among the brackets, its frames and what to expect of one."""
        by_exposure = {bracket.exposure: bracket for bracket in brackets}
        for m, (seconds, summed) in enumerate(self.groups.kinds):
            if seconds in by_exposure:
                frames = np.flatnonzero(self.groups.of_frame == m)
                yield frames, Expectation.of(by_exposure[seconds], sensor, summed, self.excess)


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
    def of(
        cls, bracket: Bracket, sensor: Sensor, summed: int, excess: tuple[float, float]
    ) -> "Expectation":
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
            dark=samples * float(dark) + summed * excess[0],
            dark_sigma=math.sqrt(samples * float(dark_variance) + summed * excess[1]),
            full=samples * sensor.max_count,
            sigma=math.sqrt(max(float(pixels @ variance) + summed * excess[1], 1)),
            response=summed * float(pixels @ (slope * (theta - dark_theta))),
            variety=float(pixels @ np.minimum(variance, 0.3)),
        )


def dark_excess(sensor: Sensor, calibration: Calibration | None) -> tuple[float, float]:
    """What a map of read noise adds to the mean and the variance of a dark frame's total."""
    if calibration is None or calibration.read_noise is None:
        return 0, 0
    sensor, frames = replace(sensor, dark_current=0), 16
    noise = Calibration(read_noise=calibration.read_noise)
    night = np.zeros(calibration.read_noise.shape)
    first, second = (
        photons(simulate_bracket(night, sensor, 1, frames, seed=seed, calibration=noise)).astype(
            np.float64
        )
        for seed in range(2)
    )
    mean, variance, _ = theory.moments(0.0, sensor)
    return (
        float((first + second).sum() / (2 * frames) - night.size * mean),
        max(float(((first - second) ** 2).sum() / (2 * frames) - night.size * variance), 0),
    )


def spans(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The start and stop of each span of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[0::2], edges[1::2], strict=True))
