"""Aligning and fusing a burst."""

import warnings
from collections.abc import Callable
from typing import Literal

from numpy.typing import ArrayLike

from .._burst import Burst, checked_recording
from .._calibration import Calibration, checked
from .._frames.groups import checked_light
from .._fusion.denoising import Denoiser
from .._image import HDRImage
from .._sensor import Sensor
from .._validation import checks
from ._alignment import align
from ._reel import Reel
from ._settings import Settings


def fuse(
    burst: Burst,
    sensor: Sensor,
    *,
    at: int | None = None,
    scale: int | None = None,
    light: ArrayLike | None = None,
    method: Literal["mle", "snr"] = "mle",
    clip: bool = True,
    denoise: bool = False,
    denoiser: Denoiser | None = None,
    strength: float = 1,
    calibration: Calibration | None = None,
    threads: int | None = None,
    progress: Callable[[float], object] | None = None,
) -> HDRImage:
    """The scene at one instant, from all the frames that can be aligned with it.

    It follows camera shake and vibration, moving objects and smooth changes of shape, also in very
    dim light. The result's `coverage` is the share of the frames that each pixel used, and its
    `sigma` grows where that is low. If motion could not be followed in a good part of the image,
    it gives a `MotionWarning`.

    Args:
        burst: The frames. Their exposures may be interleaved or come one after another.
        sensor: The sensor that took them.
        at: The frame whose instant is shown; by default, ``len(burst) // 2``.
        scale: From 1 to 4, it makes the image that many times as high and as wide, with the detail
            that the motion shows between the sensor's pixels. Flux stays per pixel of the sensor.
            A mosaic comes out in colour. If too little moved, it gives a `MotionWarning`.
        light: Each frame's light level, as for `Burst.brackets`. If frame `at` had no light, the
            nearest that had some is shown.
        method: As for `qishdr.fuse`. The default differs, because some pixels keep few frames.
        clip, denoise, denoiser, strength, calibration, threads: As for `qishdr.fuse`.
        progress: A function that is told, now and then, the share of the work that is done.

    >>> frames = simulate(np.full((16, 16), 500.0), Sensor(bits=1), "1ms", 60, seed=0)
    >>> hdr = motion.fuse(Burst(frames, "1ms"), Sensor(bits=1))
    >>> hdr.at, round(float(hdr.coverage.mean()), 1)
    (30, 1.0)
    """
    recording = checked_recording(burst, sensor, checked(calibration))
    checks.choice("method", method, "mle", "snr")
    checks.progress(progress)
    settings = Settings.checked(
        sensor,
        method=method,
        clip=clip,
        denoise=denoise,
        denoiser=denoiser,
        strength=strength,
        calibration=calibration,
        threads=threads,
        scale=scale,
    )
    settings.image_shape(recording.shape, recording.bayer, len(recording.kinds))
    levels = None if light is None else checked_light(light, len(burst))
    at = len(burst) // 2 if at is None else checks.integer("at", at, 0, len(burst) - 1)
    reel = Reel.of(recording, 0, levels, settings)
    image, findings = align(reel, range(len(burst)), settings, at=at, progress=progress)
    for finding in findings:
        warnings.warn(finding, stacklevel=2)
    return image
