"""Each frame's light level, from the frames themselves."""

import itertools
import math
import warnings

import numpy as np
from numpy.typing import NDArray

from .. import _calibration
from .._burst import Burst, check_burst
from .._calibration import Calibration
from .._frames.lighting import Groups
from .._sensor import Sensor, check_light_can_change
from .._validation import checks
from .._validation.durations import describe
from .._warnings import CalibrationWarning
from . import _light_sample
from ._light_model import Bins, Floats, Model

_BINS = 40
#: In standard deviations, what a change of the light must reach to be believed.
_SIGNIFICANT = 4.5
#: An exposure's level can be out by the first, from classing pixels, plus the second over frames.
_CLASS_BIAS, _FEW_FRAMES_BIAS = 0.003, 0.5
#: The errors that earn a warning: of one frame's level, and of the ratio of two exposures' levels.
_LARGEST_NOISE, _LARGEST_TIE_ERROR = 0.1, 0.03
#: An exposure matters if it is the best for this share of the pixels.
_NOTABLE_SHARE = 0.01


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
        calibration: Its dark rates are allowed for, and its bad and hot pixels are left out.
        threads: The number of threads, which does not change the result.

    Warns:
        CalibrationWarning: If the pixels are too few, or too dark, to measure the light.

    >>> sensor, scene = Sensor(bits=1), np.full((200, 200), 1000.0)
    >>> dim, bright = (simulate(scene * k, sensor, "1ms", 20, seed=k) for k in (1, 3))
    >>> light = calibrate.fit_light(Burst(dim, "1ms") + Burst(bright, "1ms"), sensor)
    >>> light[[0, -1]].round(1).tolist()
    [0.5, 1.5]
    """
    check_burst(burst, sensor)
    check_light_can_change(sensor)
    if (calibration := _calibration.checked(calibration)) is not None:
        _calibration.check_shape(calibration, burst.shape)
    exposures = burst._groups()
    sample = _light_sample.take(burst, sensor, calibration, checks.threads(threads))
    totals = sample.frame_totals / np.take(exposures.summed, exposures.of_frame)
    members = [np.flatnonzero(exposures.of_frame == m) for m in range(len(exposures.seconds))]

    def modelled(changing: list[bool]) -> tuple[Model, NDArray[np.intp]]:
        bins, bin_of = _binned(totals, exposures, members, changing)
        return Model(bins, sample.pixel_totals, sensor, sample.dark), bin_of

    def changes(model: Model, bin_of: NDArray[np.intp]) -> list[bool]:
        variances = model.variances[bin_of] / np.take(exposures.summed, exposures.of_frame)
        return [_changes(totals[own], variances[own]) for own in members]

    model, bin_of = modelled([False] * len(members))
    least_change = _least_change(model.bins.frames.min())
    if not any(changes(model, bin_of)) and model.exposures_agree(_SIGNIFICANT, least_change):
        _warn_of_noise(model, exposures, {})
        return np.ones(len(burst))

    model, bin_of = modelled([True] * len(members))
    model.fit()
    if not all(changing := changes(model, bin_of)):
        model, bin_of = modelled(changing)
        model.fit()
    light = model.levels[bin_of]
    for m in np.flatnonzero(changing):
        own = members[m]
        light[own] = _frame_levels(model, bin_of[own], totals[own], exposures.summed[m])
    tie_errors = _tie(light, model, exposures, members)
    _warn_of_noise(model, exposures, tie_errors)
    return np.ones(len(burst)) if np.ptp(light) < 1e-9 else light / light.mean()


def _least_change(frames: float) -> float:
    """The least difference of exposures' levels that the fit's own bias cannot explain."""
    return _CLASS_BIAS + _FEW_FRAMES_BIAS / frames


def _binned(
    totals: Floats, exposures: Groups, members: list[NDArray[np.intp]], changing: list[bool]
) -> tuple[Bins, NDArray[np.intp]]:
    """The bins, and each frame's. An exposure under steady light has one."""
    place = exposures.of_frame * _BINS
    for own in itertools.compress(members, changing):
        roots = np.sqrt(np.maximum(totals[own], 0))
        place[own] += ((roots - roots.min()) / (np.ptp(roots) or 1) * (_BINS - 0.5)).astype(np.intp)
    used, bin_of = np.unique(place, return_inverse=True)
    exposure, stored = used // _BINS, np.bincount(bin_of).astype(np.float64)
    seconds, summed = np.take(exposures.seconds, exposure), np.take(exposures.summed, exposure)
    return Bins(exposure, seconds, stored * summed, np.bincount(bin_of, totals) / stored), bin_of


def _changes(totals: Floats, variances: Floats) -> bool:
    """Whether the totals scatter more than their noise does, by a chi-squared test."""
    freedom = len(totals) - 1
    if freedom == 0:
        return False
    # Fitted rates follow the noise, and so understate it.
    expected = variances.mean() * len(totals) / freedom
    spread = 2 / (9 * freedom) * (1 + 1 / (2 * expected + 1e-9))  # Small totals have long tails.
    return bool(totals.var(ddof=1) > expected * (1 + _SIGNIFICANT * math.sqrt(spread)) ** 3)


def _frame_levels(model: Model, bin_of: NDArray[np.intp], totals: Floats, summed: int) -> Floats:
    """The levels of one exposure's frames, each drawn by its noise towards the likely levels."""
    own = slice(bin_of.min(), bin_of.max() + 1)
    centres, levels = model.bins.totals[own], model.levels[own]
    variances = np.maximum(model.variances[own] / summed, 0.25 / summed**2)
    likelihood = np.exp(-(np.subtract.outer(centres, centres) ** 2) / (2 * variances))
    likelihood /= np.sqrt(variances)
    # Expectation-maximisation finds how the true levels are distributed.
    prior = seen = model.bins.frames[own]
    for _ in range(30):
        prior = prior * ((seen / (likelihood @ prior)) @ likelihood)
    expected = likelihood @ (prior * levels) / (likelihood @ prior)
    return np.asarray(np.interp(totals, centres, expected))


def _tie(
    light: Floats, model: Model, exposures: Groups, members: list[NDArray[np.intp]]
) -> dict[tuple[int, int], float]:
    """Give neighbouring exposures the same mean level, unless they differ beyond doubt.

    Returns the standard error of each pair's ratio.
    """
    covariance = model.exposure_covariance()
    means = [max(light[own].mean(), 1e-9) for own in members]
    frames = np.bincount(model.bins.exposure, model.bins.frames)
    errors, scale = {}, 1.0
    for a, b in itertools.pairwise(np.argsort(exposures.seconds)[::-1].tolist()):
        variance = covariance[a, a] + covariance[b, b] - 2 * covariance[a, b]
        errors[a, b] = error = math.sqrt(max(variance, 0))
        doubt = _SIGNIFICANT * error + _least_change(min(frames[a], frames[b]))
        if abs(math.log(means[a] / means[b])) < doubt:
            scale *= means[a] / means[b]
        light[members[b]] *= scale
    return errors


def _warn_of_noise(
    model: Model, exposures: Groups, tie_errors: dict[tuple[int, int], float]
) -> None:
    bins, matters = model.bins, model.exposure_shares() >= _NOTABLE_SHARE
    # Each frame counts by its light, and its error is relative to its own level.
    weights = bins.frames * model.levels
    signal = np.bincount(bins.exposure, weights * model.levels * model.slopes)
    scatter = np.bincount(bins.exposure, weights * np.sqrt(np.maximum(model.variances, 1)))
    noise = scatter / np.sqrt(exposures.summed) / signal * matters
    names = [describe(seconds) for seconds in exposures.seconds]
    untied = [
        (a, b)
        for (a, b), error in tie_errors.items()
        if error > _LARGEST_TIE_ERROR and matters[a] and matters[b]
    ]
    if noise.max() > _LARGEST_NOISE:
        size = f"{noise.max():.0%}" if noise.max() < 1 else "100% or more"
        message = (
            f"too few pixels are lit and clear of saturation to measure the light in the frames of "
            f"{names[noise.argmax()]}: each level is uncertain by {size}, so flicker may remain; "
            "use a larger part of the image"
        )
    elif untied:
        message = (
            f"too few pixels are measured by both {names[untied[0][0]]} and {names[untied[0][1]]} "
            "to compare their light, so the flux may step between them; add an exposure between "
            "them, or more frames"
        )
    else:
        return
    warnings.warn(message, CalibrationWarning, stacklevel=3)
