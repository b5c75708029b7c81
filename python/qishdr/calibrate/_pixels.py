"""Each pixel's offset and read noise, from analogue dark frames."""

import math
import os
import warnings
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._burst import Burst, recording_of
from .._calibration import Calibration
from .._frames import chunks
from .._frames.analogue import Analogue, is_whole
from .._validation import checks
from .._validation.maps import either
from .._warnings import CalibrationWarning

_FEWEST_DARKS = 20
#: With fewer, the errors of the maps bias 1-bit frames of 0.02 photons by over 3%.
_ENOUGH_DARKS = 500
#: In standard errors.
_SIGNIFICANT = 6
#: The skewness, excess kurtosis and correlation of neighbouring frames that do no harm.
_HARMLESS = (0.15, 0.3, 0.1)
#: If more pixels than this share are odd, it is the camera or the darks and not those pixels.
_MOST_ODD = 0.25
#: Electrons a frame.
_MOST_LIGHT = 0.002


def fit_pixels(darks: Burst | ArrayLike | Iterable[ArrayLike], *, gain: ArrayLike) -> Calibration:
    """Measure each pixel's `offset` and `read_noise`, and mark as `bad` those that jump or stick.

    Take at least 500 darks, and if you can four times as many as the frames of a scene. Use the
    shortest exposure, so that they hold no electrons. They are read a few at a time.

    Args:
        darks: Raw analogue frames: an array as for `accumulate`, an iterable of frames, or a
            `Burst`, such as ``read_burst(path, exposure)``.
        gain: The counts per electron, or a map of that.

    Warns:
        CalibrationWarning: If the darks are too few, or hold light.

    >>> darks = np.random.default_rng(0).normal(200, [[2, 5]], (4000, 1, 2))
    >>> found = calibrate.fit_pixels(darks, gain=10)
    >>> [round(value, 1) for value in found.read_noise[0].tolist()]
    [0.2, 0.5]
    """
    found, findings, _ = measure_pixels(darks, gain)
    for finding in findings:
        warnings.warn(finding, CalibrationWarning, stacklevel=2)
    return found


class Measured(NamedTuple):
    calibration: Calibration
    findings: list[str]
    frames: int


def measure_pixels(darks: object, gain: object) -> Measured:
    converter = Analogue.of(gain, 0, None)
    if converter is None:
        raise ValueError("give the darks' gain, in counts per electron")
    sums = _Sums()
    for frame in _frames(darks):
        sums.add(frame)
        if sums.frames == 1:
            converter.check_shape(frame.shape)
    offset, variance, shape = sums.statistics()
    noise, count = np.sqrt(variance) / converter.gain, sums.frames
    if (is_stuck := variance == 0).mean() > 0.5:
        raise ValueError("most pixels never change in the darks; give raw analogue frames")
    if sums.zeros > 0.01 * count * offset.size and not sums.has_negatives:
        raise ValueError(
            "the darks are clipped at 0, which hides their noise; give raw frames, from which no "
            "offset has been taken"
        )
    _check_steady(np.array(sums.levels), math.sqrt(np.median(variance)))
    errors = [math.sqrt(factor / count) for factor in (6, 24, 1)]
    skewed, heavy, slow = (
        abs(value) > max(_SIGNIFICANT * error, least)
        for value, error, least in zip(shape, errors, _HARMLESS, strict=True)
    )
    # The third cumulant of a Poisson count is its mean, and read noise has none.
    third, fourth = shape[0] * noise**3, shape[1] * noise**4
    thirds = third[noise <= np.median(noise)]
    light = max(float(np.minimum(thirds, np.percentile(thirds, 99)).mean()), 0)
    # A few dark electrons skew a quiet pixel's samples too, but do no harm.
    stray = _MOST_LIGHT + 2 * light + 6 * math.sqrt(light / count) + 5 / count
    jumps = (skewed & (abs(third) > stray)) | (heavy & ((fourth < 0) | (fourth > 2 * stray)))
    # Noise of under a count takes too few values to look normal.
    is_odd = (jumps & (variance > 0.5 * sums.is_whole)) | slow
    findings = []
    if count < _ENOUGH_DARKS:
        findings.append(
            f"{count} darks give each pixel's read noise only to {1 / math.sqrt(2 * count):.0%}, "
            f"which biases dim light; take at least {_ENOUGH_DARKS}"
        )
    if light > _MOST_LIGHT + 5 * thirds.std() / math.sqrt(thirds.size):
        findings.append(
            f"the darks hold about {light:.2g} electrons a frame, which pass for offset and read "
            "noise; keep the light out, and use the shortest exposure"
        )
    if is_odd.mean() > _MOST_ODD:
        findings.append(
            f"{is_odd.mean():.0%} of the pixels jump or drift in the darks, which is too many to "
            "mark as bad, so dim light may be biased; let the camera's temperature settle"
        )
        is_odd[...] = False
    bad = either(is_odd | is_stuck, converter.bad)
    return Measured(Calibration(bad=bad, read_noise=noise, offset=offset), findings, count)


def _check_steady(levels: NDArray[np.float64], noise: float) -> None:
    """`levels` are the darks' means. `noise` is a pixel's, in counts."""
    distances = abs(levels - np.median(levels))
    if len(odd := np.flatnonzero(distances > max(noise, 12 * np.median(distances)))):
        raise ValueError(
            f"{len(odd)} of the darks are far brighter or darker than the rest, the first being "
            f"dark {odd[0]}; leave them out with --frame-range, or by slicing"
        )


def _frames(darks: object) -> Iterator[NDArray[Any]]:
    if chunks.is_stored_array(darks) or chunks.is_array_in_memory(darks):
        darks = Burst(cast(ArrayLike, darks), 1)
    if isinstance(darks, Burst):
        for segment in recording_of(darks).segments:
            if segment.stream.packing or segment.stream.encoding.summed > 1:
                raise ValueError("the darks must be raw analogue frames, not packed or summed ones")
            for block in segment.stream.stored(segment.frames, 0) if segment.frames else ():
                yield from checks.numeric("darks", block)
                chunks.release(block)
    elif isinstance(darks, Iterable) and not isinstance(darks, str | bytes | os.PathLike):
        for index, item in enumerate(darks):
            frame = checks.numeric(f"dark {index}", item)
            checks.image_shape(f"dark {index}", frame.shape)
            yield frame
    else:
        raise TypeError(
            f"darks must be an array, an iterable of frames or a Burst, got "
            f"{type(darks).__name__}; open files with qishdr.read_burst(path, exposure)"
        )


class _Sums:
    """Of the first four powers of each pixel's distance from its first sample."""

    def __init__(self) -> None:
        self.frames, self.zeros, self.has_negatives, self.is_whole = 0, 0, False, False
        self._origin = self._last = np.zeros(0)
        self.levels: list[float] = []
        #: The last is that of the products of neighbouring frames.
        self._totals = np.zeros((5, 0))

    def add(self, frame: NDArray[Any]) -> None:
        if frame.dtype.kind == "b":
            raise TypeError("darks of bool are photon numbers already; give raw analogue frames")
        if self.frames == 0:
            self._origin, self._last = frame.astype(np.float64), np.zeros(frame.shape)
            self._totals = np.zeros((5, *frame.shape))
            self.is_whole = is_whole(frame)
        elif frame.shape != self._origin.shape:
            raise ValueError(
                f"dark {self.frames} has shape {frame.shape}, but dark 0 has {self._origin.shape}"
            )
        if frame.dtype.kind == "f" and not (abs(frame) < 1e30).all():
            raise ValueError(f"dark {self.frames} holds NaN, infinite or absurdly large values")
        distance = frame - self._origin
        self.levels.append(float(distance.mean()))
        square = distance * distance
        terms = (distance, square, square * distance, square * square, distance * self._last)
        for total, term in zip(self._totals, terms, strict=True):
            total += term
        self._last, self.frames = distance, self.frames + 1
        self.zeros += frame.size - int(np.count_nonzero(frame))
        self.has_negatives |= bool(frame.min() < 0)

    def statistics(self) -> tuple[NDArray[Any], NDArray[Any], list[NDArray[Any]]]:
        """The mean, the variance, and the three measures of shape that are 0 for normal noise."""
        if self.frames < _FEWEST_DARKS:
            raise ValueError(
                f"measuring read noise takes at least {_FEWEST_DARKS} darks, and {_ENOUGH_DARKS} "
                f"to do it well; got {self.frames}"
            )
        mean, second, third, fourth, lagged = self._totals / self.frames
        spread = np.maximum(second - mean**2, 0)
        third, fourth = (
            third - 3 * mean * second + 2 * mean**3,
            fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4,
        )
        # The first distance is 0, and the last has no frame after it.
        lagged = lagged - mean**2 + mean * (self._last - mean) / self.frames
        unit = np.where(spread > 0, spread, 1)
        shape = [third / unit**1.5, fourth / unit**2 - 3, lagged / unit]
        return self._origin + mean, spread * self.frames / (self.frames - 1), shape
