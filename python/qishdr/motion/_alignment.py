"""One call to the core's alignment."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import _calibration, _core
from .._burst import Burst
from .._fusion.dark import under_light
from .._fusion.denoising import core_denoising
from .._fusion.findings import conflict_doubts
from .._fusion.peaks import peak_doubts
from .._image import HDRImage
from .._sensor import core_sensor
from .._warnings import MotionWarning, QishdrWarning
from . import _samples
from ._feed import Reader
from ._settings import Settings
from ._timeline import Timeline


class VideoImage(NamedTuple):
    """Which image of a video is wanted from a burst that holds the frames in its reach."""

    video: _core.AlignedVideo
    number: int
    #: The burst's frames that are in the image's window.
    window: slice


def align(
    burst: Burst,
    timeline: Timeline,
    read: Reader,
    settings: Settings,
    shown: int | VideoImage,
    *,
    at: int,
    progress: Callable[[float], object] | None = None,
) -> tuple[HDRImage, list[QishdrWarning]]:
    """The image, and the warnings that go with it.

    `shown` is otherwise an index into the timeline. `at` is what the image says that it shows.
    """
    video, number, window = shown if isinstance(shown, VideoImage) else (None, shown, slice(None))
    recipe = settings.recipe(
        brackets=(),
        schedule=timeline.schedule(window),
        pixels=_calibration.PixelGrid(burst.shape, burst.bayer is not None),
        bayer=burst.bayer,
        at=at,
    )
    recipe = under_light(recipe, timeline.levels)
    flux, sigma, coverage, saturated, weights, conflict, unfollowed = _core.fuse_moving(
        timeline.reader(read),
        burst.shape,
        timeline.exposures,
        timeline.exposure_of,
        timeline.times,
        core_sensor(recipe.sensor),
        number,
        getattr(_core.Method, recipe.method),
        recipe.clip,
        recipe.processing(),
        *core_denoising(recipe.denoise, settings.strength, settings.denoiser),
        progress,
        video,
        recipe.threads,
    )
    image = HDRImage(flux, recipe)
    image.sigma, image.coverage = sigma, coverage
    image.saturated, image.weights = saturated.view(np.bool_), weights.reshape(-1, *flux.shape)

    doubts = []
    if recipe.sensor.max_count > 1:
        sample = _samples.brightest(burst, timeline, recipe.threads)
        if (sample.peak or 0) < recipe.sensor.max_count:
            doubts += peak_doubts([sample], recipe.sensor)
    used = float(coverage.mean())
    conflict = conflict or _samples.rejected_conflict(burst, timeline, recipe, used)
    doubts += conflict_doubts(recipe, conflict)
    if unfollowed is not None:
        doubts.append(
            MotionWarning(
                f"motion could not be followed in {unfollowed:.0%} of the image, so few frames "
                "were used there; coverage shows where. If little moved, check that the light was "
                "steady, and the sensor's read noise"
            )
        )
    return image, doubts
