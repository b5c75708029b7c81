"""A counter's dead time, from how regular its counts are."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import theory
from .._burst import Burst, checked_recording
from .._files.errors import naming
from .._frames.recording import Recording
from .._sensor import Sensor
from .._validation import checks
from .._validation.durations import describe

_Floats = NDArray[np.float64]

_MOST_PIXELS, _MOST_FRAMES, _FEWEST_FRAMES = 2**16, 2048, 8
_CLASSES = 16
_LARGEST_ERROR = 0.02
#: Real counts are not Poisson's to better than this share of their variance.
_MODEL_ERROR = 0.002
#: A pixel is left out if its mean is within this many standard deviations of the counter's limit.
_CLEAR_OF_LIMIT = 2


class _Classes(NamedTuple):
    """The pixels of one exposure, pooled by their means."""

    exposure: float
    means: _Floats
    variances: _Floats
    #: The standard errors of the variances' logarithms.
    errors: _Floats
    #: The share of the variance that all the pixels have in common.
    flicker: float


def fit_dead_time(flats: Burst, sensor: Sensor) -> Sensor:
    """`sensor` with the `dead_time` that its frames of a steady light show.

    A dead time makes a pixel's counts vary less from frame to frame than Poisson's do. The light
    need not be known, or even. A light that takes away a quarter or more of the counts measures
    best. Up to 2,048 frames of each exposure are read.

    Args:
        flats: At least 8 frames of a still scene, at one exposure or several.
        sensor: It gives the counter's depth.

    Raises:
        ValueError: If the frames are too dim, or too few, to fix the dead time to 2%.

    >>> truth = Sensor(bits=8, dead_time="70ns")
    >>> frames = simulate(np.full((32, 32), 1e7), truth, "10us", 200, seed=0)
    >>> round(calibrate.fit_dead_time(Burst(frames, "10us"), Sensor(bits=8)).dead_time * 1e9)
    70
    """
    recording = checked_recording(flats, sensor)
    if sensor.max_count == 1:
        raise ValueError("a 1-bit pixel is full after one count, so it cannot show a dead time")
    replace(sensor, dead_time=1e-9)  # It refuses a sensor that cannot have one.
    classes = [one for one in _measure(recording, sensor) if len(one.means)]
    if not classes:
        raise ValueError(
            "the flats cannot show a dead time, because their pixels are dark, stuck, or near the "
            "counter's limit; change the light or the exposure"
        )

    def misfits(dead_time: float) -> _Floats:
        model = replace(sensor, dead_time=dead_time)
        return np.concatenate([_misfits(one, model) for one in classes])

    # No mean can reach what one dead time after another gives.
    longest = min(one.exposure / max(one.means.max() - 1, 1) for one in classes)
    trials = np.geomspace(1e-4 * longest, 0.999 * longest, 60)
    for _ in range(4):
        best = int(np.argmin([np.sum(misfits(trial) ** 2) for trial in trials]))
        found = float(trials[best])
        trials = np.geomspace(trials[max(best - 1, 0)], trials[min(best + 1, len(trials) - 1)], 9)
    left = misfits(found)
    slopes = (left - misfits(0.999 * found)) / 0.001
    scatter = max(math.sqrt(np.mean(left**2)), 1)
    error = scatter / max(math.sqrt(np.sum(slopes**2)), 1e-9)
    flicker = max(one.flicker for one in classes)
    bias = (_MODEL_ERROR + flicker) / max(_lost_variance(classes), 1e-9)
    if math.hypot(error, bias) > _LARGEST_ERROR:
        raise ValueError(_refusal(classes, is_steady=scatter < 4 and flicker < 0.01))
    return replace(sensor, dead_time=found)


def _measure(flats: Recording, sensor: Sensor) -> Iterator[_Classes]:
    groups = flats.groups()
    if any(summed > 1 for _, summed in groups.kinds):
        raise ValueError("a dead time shows in single frames, but these are sums of several")
    if np.bincount(groups.of_frame).min() < _FEWEST_FRAMES:
        raise ValueError(f"a dead time takes at least {_FEWEST_FRAMES} frames of each exposure")
    scatters = [_Scatter() for _ in groups.kinds]
    for frame, group in zip(_frames(flats, sensor), groups.of_frame.tolist(), strict=False):
        if scatters[group].frames < _MOST_FRAMES:
            scatters[group].add(frame)
        elif all(scatter.frames == _MOST_FRAMES for scatter in scatters):
            break
    _check_depth(scatters, sensor)
    for (exposure, _), scatter in zip(groups.kinds, scatters, strict=True):
        yield _classes(exposure, scatter, sensor)


def _check_depth(scatters: "list[_Scatter]", sensor: Sensor) -> None:
    """Counts that a shallower counter has clipped vary too little, as under a longer dead time."""
    peak = max(scatter.peak for scatter in scatters)
    piles_up = any(one.peak == peak and one.share_at_peak > 0.01 for one in scatters)
    if 1 < peak < sensor.max_count and peak & (peak + 1) == 0 and piles_up:
        raise ValueError(
            f"the flats top out at {peak}, but the sensor's max_count is {sensor.max_count}; if "
            f"this is {peak.bit_length()}-bit data, use bits={peak.bit_length()}, and otherwise "
            "change the exposure"
        )


def _frames(flats: Recording, sensor: Sensor) -> Iterator[NDArray[Any]]:
    """A sample of each frame's pixels."""
    step = math.prod(flats.shape) // _MOST_PIXELS | 1
    for segment in flats.segments:
        stream = segment.stream
        if stream.packing or stream.encoding.analogue:
            raise ValueError("a dead time shows in a counter's frames, not packed or analogue ones")
        for frames in stream.stored(segment.frames, 0):
            sample = frames.reshape(len(frames), -1)[:, ::step]
            with naming(stream.path):
                checks.whole_numbers("the frames", sample, sensor.max_count)
            yield from sample.astype(np.float64)


class _Scatter:
    """Each pixel's mean, and its variance from one frame to the next, which drift hardly raises."""

    def __init__(self) -> None:
        self.frames = self.peak = 0
        self._common = self._at_peak = 0.0
        self._total = self._squares = self._last = np.zeros(1)

    def add(self, frame: _Floats) -> None:
        if self.frames:
            change = frame - self._last
            self._squares = self._squares + change**2
            self._common += float(change.mean()) ** 2
        if (peak := int(frame.max())) > self.peak:
            self.peak, self._at_peak = peak, 0.0
        self._at_peak += float(np.mean(frame == self.peak))
        self._total, self._last = self._total + frame, frame
        self.frames += 1

    @property
    def share_at_peak(self) -> float:
        return self._at_peak / self.frames

    def flicker(self) -> float:
        """The share of the variance that is common to the pixels, beyond what chance gives."""
        by_chance = (1 + 5 * math.sqrt(3 / self.frames)) / self._squares.size
        return max(self._common / max(float(self._squares.mean()), 1e-9) - by_chance, 0)

    def moments(self) -> tuple[_Floats, _Floats]:
        return self._total / self.frames, self._squares / (2 * (self.frames - 1))


def _classes(exposure: float, scatter: _Scatter, sensor: Sensor) -> _Classes:
    means, variances = scatter.moments()
    usable = (variances > 0) & (means < sensor.max_count)
    order = np.argsort(means[usable])
    means, variances = means[usable][order], variances[usable][order]
    # Classes are narrow, since the variance is not linear in the mean.
    span = np.linspace(0, means.max(initial=0), _CLASSES + 1)
    rows = []
    for first, stop in itertools.pairwise(means.searchsorted(span, "right").tolist()):
        own_means, own = means[first:stop], variances[first:stop]
        if len(own) * scatter.frames < 200:
            continue
        # A pixel that blinks would pass for one with less dead time.
        steady = own < (2 + 100 / scatter.frames) * np.median(own)
        mean, variance = own_means[steady].mean(), own[steady].mean()
        if mean + _CLEAR_OF_LIMIT * math.sqrt(variance) < sensor.max_count:
            error = math.sqrt((3 + 1 / variance) / (steady.sum() * (scatter.frames - 1)))
            rows.append((mean, variance, math.hypot(error, _MODEL_ERROR)))
    means, variances, errors = np.reshape(rows, (-1, 3)).T
    return _Classes(exposure, means, variances, errors, scatter.flicker())


def _misfits(classes: _Classes, sensor: Sensor) -> _Floats:
    theta = theory.inverse_mean(classes.means, sensor, exposure=classes.exposure)
    variances = theory.moments(np.minimum(theta, 1e30), sensor, exposure=classes.exposure)[1]
    misfits: _Floats = np.log(classes.variances / np.maximum(variances, 1e-30)) / classes.errors
    return misfits


def _lost_variance(classes: list[_Classes]) -> float:
    """The most by which a class varies less than Poisson's counts do, as a logarithm."""
    return max(float(np.log(one.means / one.variances).max()) for one in classes)


def _refusal(classes: list[_Classes], *, is_steady: bool) -> str:
    if not is_steady:
        return (
            "the flats do not vary as a counter with a dead time does; check that the light is "
            "steady, that the scene is still, and the exposures"
        )
    if _lost_variance(classes) > 1:
        return (
            f"the flats cannot fix the dead time to {_LARGEST_ERROR:.0%}, because they are too few "
            "or their counts hardly vary; take more frames, with less light or a longer exposure"
        )
    brightest = max(classes, key=lambda one: one.means.max())
    return (
        f"the flats are too dim, or too few, to show a dead time to {_LARGEST_ERROR:.0%}: they "
        f"reach {brightest.means.max():.3g} counts in {describe(brightest.exposure)}; use more "
        "light with a shorter exposure, or more frames, unless the counter has none"
    )
