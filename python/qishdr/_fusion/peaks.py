"""Checks the frames' highest values against the sensor's bit depth."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._bracket import Bracket
from .._sensor import Sensor, check_counting, depends_on_exposure
from .._validation.durations import describe
from .._warnings import QishdrWarning, SensorWarning


def check_peaks(brackets: Sequence[Bracket], sensor: Sensor) -> None:
    for finding in peak_findings(brackets, sensor):
        warnings.warn(finding, stacklevel=3)


def peak_findings(brackets: Sequence[Bracket], sensor: Sensor) -> list[QishdrWarning]:
    """Raises if the sensor cannot have given them, and warns if the frames stop short."""
    for m, bracket in enumerate(brackets):
        check_counting(f"bracket {m}", bracket._soft, sensor)
        if bracket.peak is not None and bracket.peak > sensor.max_count:
            raise ValueError(
                f"bracket {m} has a frame value of {bracket.peak}, above the sensor's max_count of "
                f"{sensor.max_count}; check the bit depth, and whether the frames are bit-packed, "
                "scaled or analogue (which take a gain and a max_count)"
            )
    if sensor.counting == "soft":  # They were clipped at this very sensor's max_count.
        return []
    if depends_on_exposure(sensor) and (findings := _dead_time_findings(brackets, sensor)):
        return findings
    peak = max(bracket.peak or 0 for bracket in brackets)
    is_bit_depth = peak & (peak + 1) == 0
    # Analogue frames can have been clipped at any small number.
    suspect = 0 < peak < sensor.max_count and (is_bit_depth or peak < 32)
    if suspect and any(b.peak == peak and _is_clipped(b, peak, sensor) for b in brackets):
        bits = peak.bit_length()
        advice = (
            f"this is {bits}-bit data, use bits={bits}"
            if is_bit_depth
            else f"they were clipped there, use max_count={peak}"
        )
        problem = f"the frames top out at {peak}, but the sensor's max_count is {sensor.max_count}"
        return [SensorWarning(f"{problem}; if {advice}")]
    return []


def _dead_time_findings(brackets: Sequence[Bracket], sensor: Sensor) -> list[QishdrWarning]:
    for m, bracket in enumerate(brackets):
        # Pixels differ a little in their dead times.
        if bracket.peak and (bracket.peak - 1) * sensor.dead_time > 1.1 * bracket.exposure:
            message = (
                f"bracket {m} has a frame with {bracket.peak} counts, which do not fit into "
                f"{describe(bracket.exposure)} with a dead time of {describe(sensor.dead_time)}; "
                "check both times and their units"
            )
            return [SensorWarning(message)]
    return []


def _is_clipped(bracket: Bracket, peak: int, sensor: Sensor) -> bool:
    """Whether frames this bright could not all have stayed at or below `peak` by chance."""
    counts = bracket.counts.ravel()[:: bracket.counts.size // 65536 | 1]
    if depends_on_exposure(sensor):
        return _frames_above(peak, counts / bracket.frames, bracket, sensor) > 50
    if bracket.frames == 1:
        at_peak, below = np.count_nonzero(counts == peak), np.count_nonzero(counts == peak - 1)
        return bool(at_peak > 2 * below + 30)
    # Unclipped, a pixel's n photons fall on its frames at random. This is about the
    # number of frames that would then hold exactly peak + 1.
    frames, k = bracket.frames, peak + 1
    n = counts[counts >= k].astype(np.float64)
    log_chance = k * np.log((n - peak / 2) / frames) + (n - k) * math.log1p(-1 / frames)
    expected = frames * np.exp(log_chance - math.lgamma(k + 1)).sum()
    return bool(expected > 50)


def _frames_above(peak: int, means: NDArray[Any], bracket: Bracket, sensor: Sensor) -> float:
    """About how many frames a counter with a dead time would take past `peak`."""
    from .. import theory

    # The brightest pixels may owe their means to chance, and so count for less light.
    margin = 2 * math.sqrt(peak / bracket.frames) if bracket.frames < 30 else 0
    levels, pixels = np.unique(np.round(np.maximum(means - margin, 0), 1), return_counts=True)
    levels, pixels = levels[-64:], pixels[-64:]
    theta = np.minimum(theory.inverse_mean(levels, sensor, exposure=bracket.exposure), 1e30)
    lower, higher = (
        theory.moments(theta, replace(sensor, max_count=top), exposure=bracket.exposure)[0]
        for top in (peak, peak + 1)
    )
    return float(bracket.frames * pixels @ (higher - lower))
