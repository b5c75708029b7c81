"""From dark and flat captures to a Calibration."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import _calibration, _core
from .._bracket import Bracket, alike
from .._calibration import Calibration
from .._colour import mosaics
from .._fuse import fuse_brackets
from .._fusion import inspection
from .._fusion.recipe import Recipe
from .._image import HDRImage
from .._sensor import Sensor, core_sensor
from .._validation import checks
from .._validation.maps import either
from .._warnings import CalibrationWarning, ExposureWarning

_Mask: TypeAlias = NDArray[np.bool_]
_Map: TypeAlias = NDArray[np.float32]


def pixel_maps(
    sensor: Sensor,
    *,
    darks: Iterable[Bracket] = (),
    flats: Iterable[Bracket] = (),
    calibration: Calibration | None = None,
    false_alarm: float = 1e-6,
    hot: float = 5,
    dead: float = 0.2,
) -> Calibration:
    """Measure each pixel's dark rate and gain, and find the bad ones.

    Args:
        sensor: The sensor, with its true read noise; see `fit_sensor`.
        darks: Captures with no light, at any exposures. They give `.dark`.
        flats: Captures of one even light, at any exposures. They give `.gain`, with a mean of 1 in
            each colour.
        calibration: The result of `fit_pixels`, with which the captures were summed. Its read
            noise, offsets and bad pixels are allowed for, and kept.
        false_alarm: The highest chance that noise alone gets a sound pixel marked bad.
        hot: A pixel is bad if its dark rate is over this many times the mean of the sound ones.
        dead: A pixel is bad if its gain is under this share of the median, or over the inverse.

    Warns:
        UserWarning: If the flats hold too little light to tell a dead pixel from noise.

    >>> from qishdr import simulate_bracket
    >>> rates = np.full((20, 20), 10.0)
    >>> rates[3, 4] = 500
    >>> dark = simulate_bracket(rates, Sensor(bits=1), "1ms", 5000, seed=0)
    >>> np.argwhere(pixel_maps(Sensor(bits=1), darks=[dark]).bad).tolist()
    [[3, 4]]
    """
    core_sensor(sensor)
    darks, flats = alike(darks), alike(flats)
    if not darks and not flats:
        raise ValueError("give darks, flats or both")
    if darks and flats and darks[0].shape != flats[0].shape:
        raise ValueError(f"the darks have shape {darks[0].shape}, but the flats {flats[0].shape}")
    check_limits(false_alarm, hot, dead)
    # The false alarms are shared out over all the tests that a pixel takes.
    chance = false_alarm / (len(darks) + 3 * len(flats))
    known = _calibration.checked(calibration)
    known = known and _calibration.checked(_calibration.changed(known, dark=None, gain=None))
    tests = _Tests(replace(sensor, dark_current=0), chance, known)

    dark, gain, typical = None, None, sensor.dark_current
    bad = np.zeros((darks or flats)[0].shape, np.bool_)
    if darks:
        dark, bad, typical = _from_darks(darks, tests, hot)
    if flats:
        gain, bad = _from_flats(
            flats, tests, typical if dark is None else dark, hot * typical, bad, dead
        )
    if bad.mean() > 0.5:
        raise ValueError(
            f"{bad.mean():.0%} of the pixels come out bad; check the exposures, and that all the "
            "flats are of one level of light"
        )
    if known is not None and known.shape != bad.shape:
        raise ValueError(
            "maps are measured on brackets that are not binned, if there is a calibration"
        )
    return _calibration.changed(
        known, dark=dark, gain=gain, bad=either(bad, known.bad if known else None)
    )


def check_limits(false_alarm: float, hot: float, dead: float) -> None:
    checks.within("false_alarm", false_alarm, 1e-10, 0.1)
    checks.within("hot", hot, 1, 1e12)
    checks.within("dead", dead, 1e-3, 0.99)


class _Tests:
    """Whether sums are too low or too high for a rate to have given them by chance."""

    def __init__(self, sensor: Sensor, chance: float, known: Calibration | None) -> None:
        self.sensor, self._chance, self._known = sensor, chance, known

    def recipe(self, brackets: Sequence[Bracket]) -> Recipe:
        return Recipe(tuple(brackets), self.sensor, "mle", clip=False, calibration=self._known)

    def likely(self, bracket: Bracket, rate: float, chance: float = 0) -> tuple[int, int]:
        core = core_sensor(self.sensor)
        return _core.likely_range(
            core, bracket.exposure, bracket.frames, rate, chance or self._chance
        )

    def tells_apart(self, bracket: Bracket, rate: float, limit: float) -> bool:
        """Whether 99% of the pixels at `rate` would be found to lie below `limit`."""
        return self.likely(bracket, rate, 0.01)[1] < self.likely(bracket, limit)[0]

    def outside(self, brackets: Sequence[Bracket], low: float | None, high: float) -> _Mask:
        if self._known is not None and self._known.read_noise is not None:
            return self._outside_sigmas(brackets, low, high)
        found = np.zeros(brackets[0].shape, np.bool_)
        for bracket in brackets:
            found |= bracket.counts > self.likely(bracket, high)[1]
            if low is not None:
                found |= bracket.counts < self.likely(bracket, low)[0]
        return found

    def _outside_sigmas(self, brackets: Sequence[Bracket], low: float | None, high: float) -> _Mask:
        """Each pixel's sums have their own distribution, so its rate is judged by its sigma."""
        # The map of read noise has errors of its own.
        reach = -1.5 * NormalDist().inv_cdf(self._chance)
        image = fuse_brackets(self.recipe(brackets), inspect=False)[0]

        def margin(limit: float) -> _Map:
            # The mean of the two sigmas allows for the skew of few counts.
            at_limit = HDRImage(np.full_like(image.flux, limit), image._recipe).sigma
            return np.asarray(reach * (image.sigma + at_limit) / 2, np.float32)

        found = image.saturated | (image.flux > high + margin(high))
        return found if low is None else found | (image.flux < low - margin(low))


def _measured(name: str, recipe: Recipe) -> HDRImage:
    """As `fuse`, whose warnings give advice that suits a scene and not a calibration."""
    image, findings = fuse_brackets(recipe, inspect=False)
    if disagreement := inspection.inspect(image._recipe)[0]:
        problem, _ = inspection.describe_disagreement(image._recipe, disagreement)
        cure = "check the exposure times and the read noise, and that the light stayed the same"
        findings.append(ExposureWarning(f"in the {name}, {problem}; {cure}"))
    for finding in findings:
        warnings.warn(finding, stacklevel=4)
    return image


def _from_darks(darks: Sequence[Bracket], tests: _Tests, hot: float) -> tuple[_Map, _Mask, float]:
    measured = _measured("darks", tests.recipe(darks))
    if measured.saturated.mean() > 0.5:
        raise ValueError(
            "most pixels are full in the darks; keep the light out, or expose for less"
        )
    rates = measured.flux
    typical = max(float(np.median(rates)), 0) + float(np.median(measured.sigma))
    for _ in range(8):
        bad = tests.outside(darks, None, hot * typical)
        typical = max(float(rates[~bad].mean(dtype=np.float64)), 0) if not bad.all() else typical
    return _not_negative(rates, ~bad, typical), bad, typical


def _not_negative(rates: _Map, sound: _Mask, mean: float) -> _Map:
    """Lower all rates by as much as keeps their mean when the negative ones are raised to 0."""
    values = rates[sound]
    if values.min(initial=0) >= 0:
        return np.maximum(rates, 0)
    low, high = 0.0, max(float(values.max()), 0)
    for _ in range(24):
        middle = (low + high) / 2
        too_high = np.maximum(values - middle, 0).mean(dtype=np.float64) > mean
        low, high = (middle, high) if too_high else (low, middle)
    return (rates - high).clip(0)


def _from_flats(
    flats: Sequence[Bracket],
    tests: _Tests,
    dark: _Map | float,
    most_dark: float,
    hot: _Mask,
    dead: float,
) -> tuple[_Map, _Mask]:
    measured = _measured("flats", tests.recipe(flats))
    light = measured.flux - np.asarray(dark, np.float32)
    gain, bad = np.ones_like(light), hot | measured.saturated
    median_dark = float(np.median(dark))
    for colour in _colours(flats[0]):
        level = float(np.median(light[colour]))
        bright = float(np.percentile(np.where(hot, level, light)[colour], 90))
        _check_light(flats, tests, level, bright, float(np.median(measured.sigma[colour])))
        if not any(tests.tells_apart(flat, median_dark, dead * level) for flat in flats):
            warnings.warn(
                "the flats hold too little light to be sure of finding dead pixels; take more "
                "frames, or raise false_alarm or dead",
                CalibrationWarning,
                stacklevel=3,
            )
        bad |= colour & tests.outside(flats, dead * level, level / dead + most_dark)
        if (sound := colour & ~bad).any():
            gain[sound] = np.maximum(light[sound], dead * level)
            gain[sound] /= gain[sound].mean(dtype=np.float64)
    return gain, bad


def _check_light(
    flats: Sequence[Bracket], tests: _Tests, level: float, bright: float, sigma: float
) -> None:
    if level < -sigma:
        raise ValueError("the flats are darker than the darks; have the two been swapped?")
    shortest = min(flats, key=lambda bracket: bracket.exposure)
    full = shortest.frames * tests.sensor.max_count * shortest.scale
    if tests.likely(shortest, max(1.5 * bright, 0))[1] == full:
        raise ValueError(
            "the flats are too near saturation to give a gain; dim the light, expose for less or "
            "take more frames"
        )
    if level < 5 * sigma:
        raise ValueError(
            f"the flats are too faint to give a gain: a pixel's SNR is {abs(level) / sigma:.1f}, "
            "and it takes at least 5; brighten the light or take more frames"
        )


def _colours(bracket: Bracket) -> list[_Mask]:
    shape = bracket.shape
    if bracket.bayer is not None:
        labels = mosaics.colours(bracket.bayer, shape)
    else:
        labels = np.broadcast_to(np.arange(shape[2] if shape[2:] else 1), shape)
    return [labels == label for label in range(labels.max() + 1)]
