"""One call to the core's alignment."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .. import _calibration, _core
from .._colour import mosaics
from .._frames.feed import Feed
from .._frames.groups import FOR_ALIGNMENT, Groups
from .._fusion.denoising import core_denoising
from .._fusion.inspection import describe_contradiction
from .._fusion.light import under_light
from .._fusion.peaks import peak_findings
from .._image import HDRImage
from .._sensor import core_sensor
from .._warnings import ExposureWarning, MotionWarning, QishdrWarning
from ._reel import Reel
from ._settings import Settings

_SAMPLE_FRAMES = 32
TOO_STILL = "moved too little to show detail between the pixels"


def align(
    reel: Reel,
    window: range,
    settings: Settings,
    *,
    at: int,
    video: dict[str, float] | None = None,
    shared: tuple[_core.AlignedVideo, int, range] | None = None,
    progress: Callable[[float], object] | None = None,
) -> tuple[HDRImage, list[QishdrWarning]]:
    """The image of frame `at` from the frames in `window`, and the warnings that go with it.

    `shared` is a video that keeps its work, the image's number in it, and the frames in its reach.
    """
    aligned, number, frames = shared or (None, at - window.start, window)
    part = reel.part(frames)
    groups = reel.lit(part.groups(), frames, FOR_ALIGNMENT)
    recipe = settings.recipe(
        brackets=(),
        schedule=groups.schedule(slice(window.start - frames.start, window.stop - frames.start)),
        pixels=_calibration.PixelGrid(part.shape, part.bayer is not None),
        bayer=part.bayer,
        at=at,
        video=video,
    )
    recipe = replace(recipe, calibration=_calibration.fitted(recipe.calibration, part.conversion))
    recipe = under_light(recipe, groups.levels)
    shape = settings.image_shape(part.shape, part.bayer, len(groups.kinds))
    read = reel.read.at_hand(frames) if isinstance(reel.read, Feed) else reel.read
    *layers, weights, pair, unfollowed, still = groups.burst(
        read, frames.start, part.shape, part.times()
    ).fuse(
        core_sensor(recipe.sensor),
        number,
        getattr(_core.Method, recipe.method),
        recipe.clip,
        recipe.processing(),
        *core_denoising(recipe.denoise, settings.strength, settings.denoiser),
        progress,
        aligned,
        settings.scale or 0,
        mosaics.index(part.bayer),
        recipe.threads,
    )
    flux, sigma, coverage, saturated = (np.asarray(one).reshape(shape) for one in layers)
    if video is None and reel.light is not None:
        lit = np.flatnonzero(groups.of_frame != _core.UNLIT)
        recipe = replace(recipe, at=int(lit[abs(lit - at).argmin()]))
    image = HDRImage(flux, recipe)
    image.sigma, image.coverage = sigma, coverage
    image.saturated, image.weights = saturated.view(np.bool_), weights.reshape(-1, *shape)

    findings = _clipping(reel, groups, frames.start, settings)
    # Lost frames would explain why the exposures disagree.
    if lost := reel.finish():
        findings += lost
    elif pair is not None:
        findings.append(ExposureWarning("; ".join(describe_contradiction(recipe, *pair))))
    if unfollowed:
        findings.append(
            MotionWarning(
                f"motion could not be followed in {unfollowed:.0%} of the image, so few frames "
                "were used there; coverage shows where. If little moved, check that the light was "
                "steady, and the sensor's read noise"
            )
        )
    if still:
        findings.append(
            MotionWarning(
                f"{still:.0%} of the view {TOO_STILL}, so the image is only interpolated there; "
                "let the camera drift by a few pixels or, if it did, take more frames"
            )
        )
    return image, findings


def _clipping(reel: Reel, groups: Groups, first: int, settings: Settings) -> list[QishdrWarning]:
    """From some frames of the longest exposure, which is the likeliest to have been clipped."""
    sensor = settings.sensor
    if sensor.max_count == 1:
        return []
    longest = groups.exposures.index(max(groups.exposures))
    of_frame = np.full_like(groups.of_frame, _core.UNLIT)
    of_frame[np.flatnonzero(groups.of_frame == longest)[:_SAMPLE_FRAMES]] = 0
    some = Groups([groups.kinds[longest]], [groups.levels[longest]], of_frame)
    sums = some.burst(reel.read, first, reel.shape).sums(core_sensor(sensor), settings.threads)
    (sample,) = reel.brackets(some, sums)
    return peak_findings([sample], sensor) if (sample.peak or 0) < sensor.max_count else []
