"""Read noise and dark current from dark captures."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._bracket import Bracket, alike
from .._fuse import fuse
from .._fusion.peaks import check_peaks
from .._sensor import Sensor, core_sensor


def fit_sensor(darks: Iterable[Bracket], sensor: Sensor) -> Sensor:
    """`sensor` with the `read_noise` and mean `dark_current` that its dark captures show.

    Dark current grows with the exposure and read noise does not, so the read noise is the one for
    which the dark electrons are in proportion to the exposure. Hot pixels are left out. Read
    noise that causes too few counts to be told from none, as below about 0.12 e⁻, comes out as 0.

    Args:
        darks: Captures of 20 frames or more with no light, at exposures that differ by a factor of
            two or more. A factor of 100 measures best.
        sensor: It gives the bit depth and the threshold.

    >>> from qishdr import simulate_bracket
    >>> truth, night = Sensor(bits=1, read_noise=0.25, dark_current=40), np.zeros((64, 64))
    >>> darks = [simulate_bracket(night, truth, t, 2000, seed=0) for t in ("1ms", "10us")]
    >>> found = fit_sensor(darks, Sensor(bits=1))
    >>> round(found.read_noise, 2), round(found.dark_current)
    (0.25, 40)
    """
    core_sensor(sensor)
    if sensor.counting == "soft":
        raise ValueError(
            "soft counts already depend on the read noise, so they cannot measure it; use "
            "fit_histogram on the raw samples, or darks that were rounded"
        )
    if sensor.dead_time:
        raise ValueError(
            "a sensor with a dead_time has no read noise to fit; pixel_maps measures its dark rates"
        )
    brackets = alike(darks)
    check_peaks(brackets, sensor)
    if not can_fit_sensor(brackets):
        raise ValueError(
            "telling read noise from dark current takes darks at two exposures, one at least twice "
            f"the other; got {sorted(b.exposure for b in brackets)} s"
        )
    if min(bracket.frames for bracket in brackets) < 20:
        raise ValueError("measuring the read noise takes at least 20 frames in each dark")
    sound = np.ones(brackets[0].shape, np.bool_)
    for bracket in brackets:
        limit = 5 * (np.median(bracket.counts) + 1)
        most = min(limit + 6 * np.sqrt(limit), 0.7 * bracket.frames * sensor.max_count)
        sound &= bracket.counts <= most
    if sound.mean() < 0.5:
        raise ValueError("the darks are nearly full; keep the light out, or expose for less")
    darkness = _Darkness(brackets, sound)

    def line_at(read_noise: float) -> _Line:
        return darkness.line(replace(sensor, read_noise=read_noise, dark_current=0))

    line, low, high = line_at(0), 0.0, 0.0
    if line.slope < -6 * line.slope_error:
        raise ValueError(
            "the darks are brighter at the shorter exposure; check the exposures' order"
        )
    if line.intercept > 3 * line.intercept_error:
        high = 0.25
        while high < 100 and line_at(high).intercept > 0:
            low, high = high, min(2 * high, 100)
        for _ in range(20):
            middle = (low + high) / 2
            low, high = (middle, high) if line_at(middle).intercept > 0 else (low, middle)
    return replace(sensor, read_noise=low, dark_current=max(line_at(low).slope, 0))


class _Line(NamedTuple):
    """The mean electrons of a frame against the exposure, with standard errors."""

    slope: float
    intercept: float
    slope_error: float
    intercept_error: float


class _Darkness:
    def __init__(self, brackets: Sequence[Bracket], sound: NDArray[np.bool_]) -> None:
        self._brackets = brackets
        self._tallies = [np.unique(b.counts[sound], return_counts=True) for b in brackets]

    def line(self, sensor: Sensor) -> _Line:
        """Each pixel is inverted before the mean is taken, because their rates differ."""
        means, errors = [], []
        for bracket, (sums, pixels) in zip(self._brackets, self._tallies, strict=True):
            theta = fuse([Bracket(sums[None], bracket.frames, 1)], sensor, method="mle", clip=False)
            means.append(pixels @ theta.flux[0].astype(float) / pixels.sum())
            errors.append(np.sqrt(pixels @ theta.sigma[0].astype(float) ** 2) / pixels.sum())
        exposures = [bracket.exposure for bracket in self._brackets]
        fit, covariance = np.polyfit(exposures, means, 1, w=1 / np.array(errors), cov="unscaled")
        return _Line(*fit.tolist(), *np.sqrt(covariance.diagonal()).tolist())


def can_fit_sensor(darks: Iterable[Bracket]) -> bool:
    exposures = [bracket.exposure for bracket in darks]
    return bool(exposures) and max(exposures) >= 2 * min(exposures)
