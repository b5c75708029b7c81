"""Each frame's light level, from the frames themselves."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _calibration
from .._burst import Burst, checked_recording
from .._calibration import Calibration
from .._frames.feed import Feed
from .._sensor import Sensor, core_sensor
from .._validation import checks
from .._validation.durations import describe
from .._warnings import CalibrationWarning, ExposureWarning

_NOISY, _OUT_OF_STEP = 1, 3


def fit_light(
    burst: Burst,
    sensor: Sensor,
    *,
    calibration: Calibration | None = None,
    threads: int | None = None,
) -> NDArray[np.float64]:
    """Each frame's light level, with mean 1, for `Burst.brackets` and `motion.fuse`.

    The light must change by the same factor all over the image. Changes that are within the noise
    are left out, so steady light gives all ones.

    Args:
        burst: The frames. Their exposures may be interleaved or come one after another.
        sensor: The sensor that took them.
        calibration: Its dark rates are allowed for, and its bad and hot pixels are left out. So
            are pixels whose read noise is far from the median.
        threads: The number of threads, which does not change the result.

    Warns:
        CalibrationWarning: If the pixels are too few, or too dark, to measure the light.
        ExposureWarning: If the stream has lost frames, or its exposures are out of step.

    >>> sensor, scene = Sensor(bits=1), np.full((200, 200), 1000.0)
    >>> dim, bright = (simulate(scene * k, sensor, "1ms", 20, seed=k) for k in (1, 3))
    >>> light = calibrate.fit_light(Burst(dim, "1ms") + Burst(bright, "1ms"), sensor)
    >>> light[[0, -1]].round(1).tolist()
    [0.5, 1.5]
    """
    calibration = _calibration.checked(calibration)
    recording, threads = checked_recording(burst, sensor, calibration), checks.threads(threads)
    dark = bad = noise = None
    if (calibration := _calibration.fitted(calibration, recording.conversion)) is not None:
        _calibration.check_shape(calibration, recording.shape)
        dark, bad, noise = calibration.dark, calibration.bad, calibration.read_noise
    feed = Feed(recording, sensor, threads, in_order=len(recording), as_stored=True)
    if feed.is_as_stored:
        dark, noise = (None if one is None else _as_stored(feed, one, 0) for one in (dark, noise))
        bad = _as_stored(feed, np.zeros(recording.shape, np.bool_) if bad is None else bad, True)
    groups = recording.groups()
    frames = groups.burst(feed, 0, feed.shape)
    light, fault, *pair, error = frames.fit_light(core_sensor(sensor), dark, bad, noise, threads)
    findings = feed.finish()
    own, shorter = (describe(groups.kinds[m][0]) for m in pair)
    if fault == _OUT_OF_STEP and not findings:
        findings.append(
            ExposureWarning(
                f"the frames of {shorter} seem to have had {error:.3g} times the light of those of "
                f"{own}, although they take turns; unless the lamp keeps pace with them, the flux "
                "will be wrong: check the exposures' order and times, or give the lost frames, "
                "such as lost=[0] (--lost 0) if the stream starts within a cycle"
            )
        )
    for finding in findings:
        warnings.warn(finding, stacklevel=2)
    if fault and fault != _OUT_OF_STEP:
        message = (
            f"too few pixels are lit and clear of saturation to measure the light in the frames of "
            f"{own}: each level is uncertain by {f'{error:.0%}' if error < 1 else '100% or more'}, "
            "so flicker may remain; use a larger part of the image"
            if fault == _NOISY
            else f"too few pixels are measured by both {own} and {shorter} to compare their light, "
            "so the flux may step between them; add an exposure between them, or more frames"
        )
        warnings.warn(message, CalibrationWarning, stacklevel=2)
    return light


def _as_stored(feed: Feed, values: NDArray[Any], beyond: float) -> NDArray[Any]:
    """A map for frames that are not yet cropped or turned. What is cropped away is `beyond`."""
    found = np.full(feed.shape, beyond, values.dtype)
    found.put(feed.finished(np.arange(math.prod(feed.shape)).reshape(feed.shape)), values)
    return found
