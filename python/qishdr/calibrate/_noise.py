"""Read noise and dark current from dark captures."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .. import theory
from .._bracket import Bracket, alike
from .._fuse import check_peaks
from .._sensor import Sensor, core_sensor


def fit_sensor(darks: Iterable[Bracket], sensor: Sensor) -> Sensor:
    """`sensor` with the `read_noise` and mean `dark_current` that its dark captures show.

    Dark current grows with the exposure and read noise does not, so the read noise is the one for
    which the dark electrons are in proportion to the exposure. Hot pixels are left out. Below about
    0.12 e⁻, read noise hardly ever causes a count, and comes out anywhere from 0 to that.

    Args:
        darks: Captures with no light, at exposures that differ by a factor of two or more.
        sensor: It gives the bit depth and the threshold.

    >>> from qishdr import simulate_bracket
    >>> truth, night = Sensor(bits=1, read_noise=0.25, dark_current=40), np.zeros((64, 64))
    >>> darks = [simulate_bracket(night, truth, t, 2000, seed=0) for t in ("1ms", "10us")]
    >>> found = fit_sensor(darks, Sensor(bits=1))
    >>> round(found.read_noise, 2), round(found.dark_current)
    (0.25, 40)
    """
    core_sensor(sensor)
    brackets = alike(darks)
    check_peaks(brackets, sensor)
    if not can_fit_sensor(brackets):
        raise ValueError(
            "telling read noise from dark current takes darks at two exposures, one at least twice "
            f"the other; got {sorted(b.exposure for b in brackets)} s"
        )
    sound = np.ones(brackets[0].shape, np.bool_)
    for bracket in brackets:
        limit = 5 * (np.median(bracket.counts) + 1)
        sound &= bracket.counts <= limit + 6 * np.sqrt(limit)
        sound &= bracket.counts < bracket.frames * sensor.max_count + (bracket.frames < 30)
    means = np.array(
        [b.counts[sound].mean() / b.frames if sound.any() else np.inf for b in brackets]
    )
    if means.max() > 0.5 * sensor.max_count:
        raise ValueError("the darks are over half full; keep the light out, or expose for less")

    exposures = np.array([bracket.exposure for bracket in brackets])
    frames = np.array([bracket.frames for bracket in brackets])
    weights = np.sqrt(frames / (means + 1 / (frames * sound.sum())))

    def line(read_noise: float) -> tuple[float, float]:
        theta = theory.inverse_mean(means, replace(sensor, read_noise=read_noise))
        slope, intercept = np.polyfit(exposures, theta, 1, w=weights)
        return float(slope), float(intercept)

    low, high = 0.0, 100.0
    for _ in range(36):
        middle = (low + high) / 2
        low, high = (middle, high) if line(middle)[1] > 0 else (low, middle)
    return replace(sensor, read_noise=low, dark_current=max(line(low)[0], 0))


def can_fit_sensor(darks: Iterable[Bracket]) -> bool:
    exposures = [bracket.exposure for bracket in darks]
    return bool(exposures) and max(exposures) >= 2 * min(exposures)
