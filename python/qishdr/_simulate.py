"""Frames drawn from the sensor model."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _calibration, _core
from ._bracket import Bracket, counted
from ._calibration import Calibration
from ._colour import mosaics
from ._sensor import Sensor, SoftCounting, core_sensor
from ._validation import checks, durations


def simulate(
    flux: ArrayLike,
    sensor: Sensor,
    exposure: durations.Duration,
    frames: int,
    *,
    seed: int,
    packed: bool = False,
    bayer: mosaics.Pattern | None = None,
    calibration: Calibration | None = None,
    threads: int | None = None,
) -> NDArray[Any]:
    """Draw frames of a still scene: uint8, or uint16 if `max_count` is above 255.

    A sensor with soft counting gives float32 samples in electrons, to be summed with ``gain=1``.

    Args:
        flux: Photoelectrons per second per pixel, of shape (H, W) or (H, W, C).
        sensor: The sensor.
        exposure: The time of one frame, as seconds, a timedelta or text such as ``"10us"``.
        frames: The number of frames, which is the first axis of the result.
        seed: Fixes the noise. Different exposures get independent noise from one seed.
        packed: Return 1-bit frames with eight pixels a byte along the width, high bit first.
        bayer: See an (H, W, 3) scene through this mosaic of filters, giving (H, W) frames.
        calibration: Gives each pixel its dark rate, gain and read noise.
        threads: The number of threads, which does not change the result.

    >>> simulate(np.full((4, 6), 500.0), Sensor(bits=1), "1ms", 10, seed=0).shape
    (10, 4, 6)
    """
    core, image, draw = _arguments(
        flux, sensor, exposure, frames, seed, bayer, calibration, threads
    )
    if checks.flag("packed", packed):
        stack = _core.simulate_packed(core, np.atleast_3d(image), *draw)
        return stack if image.ndim == 3 else stack.reshape(stack.shape[:3])
    return _core.simulate(core, image, *draw).reshape(-1, *image.shape)


def simulate_bracket(
    flux: ArrayLike,
    sensor: Sensor,
    exposure: durations.Duration,
    frames: int,
    *,
    seed: int,
    bayer: mosaics.Pattern | None = None,
    calibration: Calibration | None = None,
    threads: int | None = None,
) -> Bracket:
    """The sum of exactly the frames that `simulate` would draw, without storing them."""
    core, image, draw = _arguments(
        flux, sensor, exposure, frames, seed, bayer, calibration, threads
    )
    sums, peak = _core.simulate_sum(core, image, *draw)
    counts = sums.astype(np.uint16) if int(frames) * peak <= 0xFFFF else sums
    peak = math.ceil(peak / core.count_scale)
    bracket = Bracket(counts.reshape(image.shape), frames, exposure, peak=peak, bayer=bayer)
    return counted(bracket, SoftCounting.of(sensor, calibration._noise_crc if calibration else 0))


def _arguments(
    flux: ArrayLike,
    sensor: Sensor,
    exposure: object,
    frames: object,
    seed: object,
    bayer: object,
    calibration: object,
    threads: object,
) -> tuple[_core.Sensor, NDArray[np.float64], tuple[float, int, int, int, NDArray[np.float32]]]:
    core = core_sensor(sensor)
    seconds = durations.seconds(exposure)
    count = checks.integer("frames", frames, 1, _core.MAX_SUM)
    _core.validate(core, seconds, count)
    image = checks.numeric("flux", flux)
    checks.image_shape("flux", image.shape)
    image = mosaics.sample(image, bayer)
    noise = np.empty(0, np.float32)
    if (maps := _calibration.checked(calibration)) is not None:
        _calibration.check_shape(maps, image.shape)
        noise = noise if maps.read_noise is None else maps.read_noise
        if maps.gain is not None:
            image = np.multiply(image, maps.gain, dtype=np.float64)
        if maps.dark is not None:
            # The core must still see a flux that is below 0.
            image = np.where(image < 0, image, np.add(image, maps.dark, dtype=np.float64))
            core = core_sensor(replace(sensor, dark_current=0))
    draw = (
        seconds,
        count,
        checks.integer("seed", seed, 0, 2**64 - 1),
        checks.threads(threads),
        noise,
    )
    return core, np.require(image, np.float64, ["C", "A"]), draw
